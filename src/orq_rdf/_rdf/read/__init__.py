"""From files and objects to numbered triples."""
