"""Reading files, and the dictionary-encoded triples that result."""
