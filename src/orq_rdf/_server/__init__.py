"""The SPARQL endpoint: an HTTP front, and worker processes that do the work of each request."""
