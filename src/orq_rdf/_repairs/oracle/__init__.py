"""What `orq_rdf.testing` exports: small problems, and their answers by enumeration."""
