"""A query as SPARQL that any store can run."""

from orq_rdf._base.errors import UnsupportedError
from orq_rdf._base.incomplete import listed_gaps
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.terms import is_blank
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.passes.names import use_main_names
from orq_rdf._sparql.rewriting.to_sparql import rewrite_as_sparql
from orq_rdf._tasks.equivalences import with_equivalences


def rewrite(query: Query, state: State) -> str:
    """It is refused if it could give other answers than the query does."""
    contents = state.contents
    if gaps := state.gaps.on_rewriting(use_main_names(query, contents.names, each=False)):
        problem = "a rewritten query could miss answers, since what we cannot use bears on it:"
        raise UnsupportedError("\n".join([problem, *listed_gaps(gaps)]))
    unnamed = set(filter(is_blank, contents.triples.used_classes(~contents.hidden)))
    return rewrite_as_sparql(query, with_equivalences(query, contents), unnamed)
