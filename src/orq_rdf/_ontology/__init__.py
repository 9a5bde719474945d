"""Axioms read from triples, and the hierarchies that follow from them.

`contents.py` tells axioms from facts. `reader.py` reads the axioms and `normalise.py` reduces them
to the forms of `model.py`, from which `ontology.py` builds the hierarchies.
"""
