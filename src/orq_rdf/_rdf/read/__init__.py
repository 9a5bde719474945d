"""Reading files and Python objects into numbered triples. Start at `inputs.py`.

inputs      what the user names, as files (`folders`), with their `imports`
files       the text of one file, unpacked (`packed`) and as UTF-8
detect      its syntax, whose reader in `syntaxes` gives a document (`documents`)
by_file     each file as a source, and the order of sources (`trust`)
merge       all documents as one set of triples
"""
