"""Rewriting a conjunctive query under the ontology into a join of unions."""
