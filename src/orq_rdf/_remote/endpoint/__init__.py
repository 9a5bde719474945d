"""Talking to an endpoint: HTTP, whole results despite row limits, and the SPARQL that we send."""
