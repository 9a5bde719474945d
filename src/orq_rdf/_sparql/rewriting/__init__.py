"""Rewrite a basic graph pattern under the ontology, into a join of unions over the facts.

Start at `rewrite.py`. `to_sparql.py` writes the result as a query for other stores.
"""
