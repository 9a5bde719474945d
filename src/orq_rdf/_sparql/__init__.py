"""SPARQL: its algebra and syntax, rewriting under the ontology, and evaluation."""
