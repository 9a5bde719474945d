"""A knowledge base as arrays, in memory and in a file."""
