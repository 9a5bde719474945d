"""What `orq-rdf init` proposes from the data: functional properties, a key, and tolerances."""
