"""RDF terms, their values and their short names."""
