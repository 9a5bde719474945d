"""Repairs by enumeration, to test semantics against."""
