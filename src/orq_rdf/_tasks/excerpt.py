"""Deciding whether a few rows of a large store give the very result of the whole."""

from contextlib import suppress

from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.terms import is_blank
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._repairs.semantics.base import Semantics
from orq_rdf._sparql.algebra.blanks import with_shared_blanks
from orq_rdf._sparql.algebra.nodes import Extend, Query, walk
from orq_rdf._sparql.algebra.scope import makes_fresh_terms
from orq_rdf._tasks.naming import named


def excerpt(
    backend: Backend, query: Query, semantics: Semantics, effort: Effort, names: str, ties: bool
) -> State | None:
    """With `ties`, it must also tell whether ties bear on the result."""
    if effort.without or not (store := backend.excerpts()):
        return None
    from orq_rdf._knowledge.backends.lookup import excerpt_for
    from orq_rdf._knowledge.store.excerpts import NeedsWholeError

    forms = [with_shared_blanks(query), query] if ties else [with_shared_blanks(query)]
    with suppress(NeedsWholeError):
        queries = [named(each, store.outline.contents, names) for each in forms]
        if _starts_from_grounded(semantics, store.outline):
            state = excerpt_for(store, queries, may_join=not _shows_join_order(query))
            kept, dropped = semantics.settle(state.graph)
            if (kept | dropped | state.contents.hidden).all():
                return state
    return None


def _starts_from_grounded(semantics: Semantics, state: State) -> bool:
    try:
        return semantics.settle(state.graph).kept is state.graph.grounded.kept
    except Exception:  # it needs the conflicts, or has a fault that deciding will report
        return False


def _shows_join_order(query: Query) -> bool:
    """Whether matches that do not join can change the labels of new blank nodes."""
    return any(is_blank(term) for triple in query.template for term in triple) or any(
        makes_fresh_terms(node) for node in walk(query.select) if isinstance(node, Extend)
    )
