"""Parse a query with rdflib, and copy the result into our algebra. Start at `parse.py`."""
