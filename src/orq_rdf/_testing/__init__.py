"""What `orq_rdf.testing` is made of."""
