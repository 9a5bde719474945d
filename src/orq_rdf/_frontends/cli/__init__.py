"""The `orq-rdf` command."""
