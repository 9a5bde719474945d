"""Arrays, graphs, circuits, errors and wording. Nothing here knows of RDF."""
