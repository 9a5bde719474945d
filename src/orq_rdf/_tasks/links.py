"""Fit a query to data in which `owl:sameAs` gives a thing several names.

Trusted links were merged on loading. Disputed ones are facts that can lose, so they are merged
here, once it is known which are kept, and only for a query that counts or compares things.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, ints
from orq_rdf._base.circuit import Settled
from orq_rdf._base.errors import UnsupportedError
from orq_rdf._base.sets import Sets
from orq_rdf._knowledge.merging import connected_names, renaming_table
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.identity import Identity
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.names import NO_NAMES, Merged, Names, Quads
from orq_rdf._rdf.read.merge import Loaded
from orq_rdf._rdf.terms import is_variable
from orq_rdf._repairs.deciding.decider import Decider
from orq_rdf._sparql.algebra.nodes import Bgp, Filter, Query, variables_of
from orq_rdf._sparql.algebra.scope import beyond_positive, keeps_repeats
from orq_rdf._sparql.passes.comparisons import compare_things, compares_names
from orq_rdf._sparql.passes.names import use_main_names
from orq_rdf._sparql.passes.sources import graph_variables, keep_sources_apart
from orq_rdf._tasks.candidates import UndecidedError
from orq_rdf.options import flag, require_choice


def lists_every_name(names: str) -> bool:
    require_choice("names", names)
    return names == "all"


def fit_query(query: Query, contents: Contents, names: str) -> Query:
    """Rewrite the query to match contents in which a thing may have several names.

    With `names` as `all`, its result has a row for each name of a thing; with `one`, a single row.
    """
    each, identity = lists_every_name(names), contents.identity
    if identity.disputed and not each:
        raise UnsupportedError(
            f"with disputed links, {flag('names', 'one')} needs a semantics that picks one set"
            f" of facts, such as grounded; use that, or {flag('names', 'all')}"
        )
    return _fit(query, contents, identity, each)


def names_to_match(contents: Contents, names: str) -> str:
    """The option `names`, but "all" while links are disputed, since no one name can be chosen."""
    return "all" if contents.identity.disputed else names


def fit_query_for_causes(query: Query, contents: Contents, decider: Decider, names: str) -> Query:
    """As `fit_query`, to match contents whose disputed links are not merged, and so show as causes.

    It still takes two names for one thing exactly where `answer` would merge them.
    """
    with suppress(UndecidedError):
        if (merged := merge_links_for_query(query, contents, decider, names)[0]) is not contents:
            identity = replace(contents.identity, disputed=merged.identity.merged)
            return _fit(query, contents, identity, lists_every_name(names))
    return fit_query(query, contents, names)


def _fit(query: Query, contents: Contents, identity: Identity, each: bool) -> Query:
    """Two sources stay apart even if their names are linked. Two linked names never differ."""
    if graph_variables(query.select) and contents.has_linked_sources:
        query = keep_sources_apart(query)
    query = replace(query, select=compare_things(query.select, identity, is_query=True))
    return use_main_names(query, identity, each)


def merge_links_for_query(
    query: Query, contents: Contents, decider: Decider, names: str
) -> tuple[Contents, Settled]:
    """Decide the disputed links and merge the kept ones, if the query counts or compares things.

    Return the contents to match it in, and what is now settled. Any other query just follows the
    links, so that only those which its matches use have to be decided.
    """
    identity, (kept, dropped) = contents.identity, decider.settled
    if not (identity.disputed and decider.semantics.by_facts):
        return contents, decider.settled
    compares = beyond_positive(query) or compares_names(query.select)
    can_follow = lists_every_name(names) and not compares
    if can_follow and not keeps_repeats(query):
        return contents, decider.settled
    triples = contents.triples
    rows = identity.disputed_links(triples)
    # Merging can make two triples equal, which rules would take for one fact. So decide them all.
    if contents.ontology.axioms.rules:
        ends = (identity.disputed.thing_of(each) for each in (triples.subjects, triples.objects))
        rows = np.flatnonzero(np.maximum(*ends) >= 0)
    rows = rows[~(kept | dropped)[rows]]
    decision = decider.decide_facts(rows)
    if decision.undecided.any():
        if can_follow and _shows_whole_matches(query):
            return contents, decider.settled
        raise UndecidedError
    settled = decider.settled_with(rows, decision)
    return merge_kept_links(contents, settled.kept), settled


def _shows_whole_matches(query: Query) -> bool:
    """Whether no two matches give the same row, so that links cannot change how often it comes."""
    pattern = query.select.pattern
    while isinstance(pattern, Filter):
        pattern = pattern.pattern
    # A variable as predicate would show each spelling that a counted value has under some name.
    if not isinstance(pattern, Bgp) or any(is_variable(each[1]) for each in pattern.triples):
        return False
    return variables_of(pattern) <= set(query.select.variables)


def merge_kept_links(contents: Contents, kept: Mask) -> Contents:
    """The contents as if the disputed links that are kept were trusted."""
    if not contents.identity.disputed:
        return contents
    links = contents.identity.disputed_links(contents.triples)
    links = links[(kept | ~contents.facts)[links] & ~contents.hidden[links]]
    return contents.merged_by_kept_links.get(links.tobytes(), lambda: _merge(contents, links))


def _merge(contents: Contents, links: Ints) -> Contents:
    """Merge the names of these links. Rows keep their numbers, so some triples repeat."""
    triples = replace(contents.triples, terms=Dictionary(contents.triples.terms))
    merged = contents.merged
    if len(links):
        names = connected_names(Loaded(triples, contents.origins, contents.prefixes), links)
        main = renaming_table(names, triples)[0]
        triples = replace(triples, subjects=main[triples.subjects], objects=main[triples.objects])
        # The classes and properties were merged already, and no disputed link has one.
        things = Sets.chained([contents.identity.merged.things, names.things])
        merged = Merged(Names(names.terms, things), Quads._make([ints()] * len(Quads._fields)))
    ontology = contents.ontology.with_links_merged(merged.names if merged else NO_NAMES)
    return replace(contents, triples=triples, ontology=ontology, merged=merged)
