"""Axioms, denials and shapes, as patterns that must not match."""
