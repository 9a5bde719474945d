"""SPARQL syntax: reading a query into a small algebra, writing it back, and expressions."""
