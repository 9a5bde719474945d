"""Copying rdflib's parse tree into our algebra."""
