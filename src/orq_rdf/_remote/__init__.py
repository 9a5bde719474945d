"""Data behind a SPARQL endpoint. The store only selects triples; all reasoning is done here.

There are three ways to read it, and `backend` chooses among them:

- `lookups` fetch the matches of one query and their rivals, so a write elsewhere costs nothing.
- A `snapshot` has all the conflicts, of a store of any size.
- A `copy` has everything, for a repair, for links, and for queries that read much.
"""
