"""Evaluating queries over the store, keeping track of the facts that each row needs."""
