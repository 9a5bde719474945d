"""Evaluate queries over the triples, keeping track of the facts that each row rests on.

`evaluate.py` has the operators, `matching.py` the triple patterns, and `tables.py` the joins.
"""
