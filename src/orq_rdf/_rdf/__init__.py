"""RDF terms, their values and their short names; triples; reading and writing them."""
