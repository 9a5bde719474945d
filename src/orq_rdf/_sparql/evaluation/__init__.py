"""Evaluating queries over the triples, keeping track of the facts that each row needs."""
