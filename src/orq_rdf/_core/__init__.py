"""Conflicts, priorities and causes over integers. Nothing here knows of RDF."""
