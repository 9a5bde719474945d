"""A query as SPARQL that any store can run."""

from orq_rdf._ontology.contents import Contents
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.rewriting.to_sparql import rewritten
from orq_rdf._tasks.equivalences import with_equivalences


def rewrite(query: Query, contents: Contents) -> str:
    return rewritten(query, with_equivalences(query, contents))
