"""Apply the rules of the ontology, such as property chains, which no rewriting can express.

`program.py` compiles the rules that a query needs, `closure.py` runs them, and `derived.py` turns
the result into triples, each with the facts that it rests on.
"""
