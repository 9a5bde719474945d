"""Conflicts, priorities and semantics, over integers. Nothing here knows of RDF."""
