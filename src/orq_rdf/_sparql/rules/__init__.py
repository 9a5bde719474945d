"""Applying the rules of the ontology to the triples."""
