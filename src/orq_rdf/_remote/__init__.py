"""A SPARQL endpoint as data. It only selects triples; all reasoning is done on those."""
