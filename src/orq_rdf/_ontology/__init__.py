"""Axioms read from triples, and the hierarchies that follow from them."""
