"""A query as SPARQL that any store can run."""

from orq_rdf._base.errors import warn
from orq_rdf._ontology.contents import Contents
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.rewriting.to_sparql import rewritten


def rewrite(query: Query, contents: Contents) -> str:
    if contents.names or contents.ontology.links:
        warn(
            "the rewritten query does not follow owl:sameAs, so it misses the answers that rest"
            " on a link; run it on the output of `repair --names one`, with the names used there"
        )
    return rewritten(query, contents.ontology.merged(None))
