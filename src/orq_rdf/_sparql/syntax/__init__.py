"""Reading and writing SPARQL text."""
