"""What `KnowledgeBase` takes and returns: project files, and rdflib's terms and results."""
