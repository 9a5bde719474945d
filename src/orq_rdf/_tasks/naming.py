"""Fit a query to linked names, trusted or disputed."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from orq_rdf._base.circuit import Settled
from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._knowledge.kept_links import merged_by
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.names import NAMES, Names
from orq_rdf._repairs.deciding.decider import Decider
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.algebra.scope import beyond_positive, keeps_repeats
from orq_rdf._sparql.passes.comparisons import compare_things, compares_names
from orq_rdf._sparql.passes.names import use_main_names
from orq_rdf._sparql.passes.sources import graph_variables, keep_sources_apart
from orq_rdf._tasks.candidates import UndecidedError
from orq_rdf.options import flag


def lists_every_name(names: str) -> bool:
    if names not in NAMES:
        raise InputError(f"names must be one of {', '.join(NAMES)}, not '{names}'")
    return names == "all"


def named(query: Query, contents: Contents, names: str) -> Query:
    """The query over the merged contents, with rows for `all` the names of a thing or for `one`."""
    each, links = lists_every_name(names), contents.ontology.links
    if links and not each:
        raise UnsupportedError(
            f"with disputed links, {flag('names', 'one')} needs a semantics that picks one set"
            f" of facts, such as grounded; use that, or {flag('names', 'all')}"
        )
    query = _fitted(query, contents, links.names if links else None)
    return use_main_names(query, contents.names, each)


def named_for_causes(query: Query, contents: Contents, decider: Decider, names: str) -> Query:
    """As `named`, but with the meaning that `answer` gives it by merging the kept links."""
    with suppress(UndecidedError):
        if (merged := by_kept_links(query, contents, decider, names)[0]) is not contents:
            query = _fitted(query, contents, merged.names)
            return use_main_names(query, contents.names, lists_every_name(names))
    return named(query, contents, names)


def _fitted(query: Query, contents: Contents, disputed: Names | None) -> Query:
    """Keep linked sources apart, and the names that disputed links connect together."""
    if graph_variables(query.select) and contents.has_linked_sources:
        query = keep_sources_apart(query)
    if disputed:
        query = replace(query, select=compare_things(query.select, disputed, is_query=True))
    return query


def by_kept_links(
    query: Query, contents: Contents, decider: Decider, names: str
) -> tuple[Contents, Settled]:
    """Merge by the disputed links that are kept, if the query must know what is one thing."""
    links, (kept, dropped) = contents.ontology.links, decider.settled
    if not (links and decider.semantics.by_facts):
        return contents, decider.settled
    counts = beyond_positive(query) or keeps_repeats(query)
    if lists_every_name(names) and not (counts or compares_names(query.select)):
        return contents, decider.settled
    triples = contents.triples
    rows = links.rows(triples)
    if contents.ontology.axioms.rules:  # which take each open triple for one fact
        ends = (links.names.thing_of(each) for each in (triples.subjects, triples.objects))
        rows = np.flatnonzero(np.maximum(*ends) >= 0)
    rows = rows[~(kept | dropped)[rows]]
    decision = decider.decide_facts(rows)
    if decision.undecided.any():
        raise UndecidedError
    settled = decider.settled_with(rows, decision)
    return merged_by(contents, settled.kept), settled
