"""What the tasks do about `owl:sameAs` links.

- A query is fitted to linked names before it is matched.
- Disputed links are merged once it is known which of them are kept, to count things or to write
  a repair with one name for each.
- A report shows how a merged fact was stated.
"""

from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, ints
from orq_rdf._base.circuit import Settled
from orq_rdf._base.errors import LimitError, UnsupportedError, warn
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.detection.find import find_conflicts
from orq_rdf._knowledge.merging import connected_names, contents_of, renaming_table
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.identity import Identity
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.names import NO_NAMES, SAME_AS, Merged, Names, Quads
from orq_rdf._rdf.read.merge import PRIORITY, Loaded, sort_quads
from orq_rdf._rdf.terms import Term, Triple
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._repairs.deciding.decider import Decider
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.algebra.scope import beyond_positive, keeps_repeats
from orq_rdf._sparql.passes.comparisons import compare_things, compares_names
from orq_rdf._sparql.passes.names import use_main_names
from orq_rdf._sparql.passes.sources import graph_variables, keep_sources_apart
from orq_rdf._tasks.candidates import UndecidedError
from orq_rdf.options import flag, require_choice

_Quad = tuple[int, ...]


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
    counts = beyond_positive(query) or keeps_repeats(query)
    if lists_every_name(names) and not (counts or compares_names(query.select)):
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
        raise UndecidedError
    settled = decider.settled_with(rows, decision)
    return merge_kept_links(contents, settled.kept), settled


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


def with_main_names(contents: Contents, kept: Mask) -> tuple[Contents, Ints]:
    """The triples of a repair with `--names one`, and for each its row in the contents.

    Only the links keep the names that they were stated with.
    """
    if merged := contents.merged:
        triples, stated = contents.triples, merged.stated
        links = stated.take(triples.predicates[stated.rows] == triples.terms.find(SAME_AS))
        contents = replace(contents, merged=merged._replace(stated=links))
    contents, rows = contents.unmerged
    if not contents.identity.disputed:
        return contents, rows
    contents, former = _merge_kept_facts(contents, kept[rows])
    return contents, rows[former]


def _merge_kept_facts(contents: Contents, kept: Mask) -> tuple[Contents, Ints]:
    """Give the kept facts their main names. Also return the former row of each triple."""
    stated, merged = contents.triples, merge_kept_links(contents, kept).triples
    is_renamed = contents.facts & kept & (stated.predicates != stated.terms.find(SAME_AS))
    subjects = np.where(is_renamed, merged.subjects, stated.subjects)
    objects = np.where(is_renamed, merged.objects, stated.objects)
    columns, graphs = (subjects, stated.predicates, objects), stated.graphs
    quads = [*(column[graphs.owners] for column in columns), graphs.items]
    triples, origins = sort_quads(merged.terms, quads, contents.origins)
    rows, places = np.zeros(len(triples), np.int64), triples.find(*columns)
    rows[places] = np.arange(len(stated))
    rows[places[is_renamed]] = np.flatnonzero(is_renamed)
    masks = contents.facts[rows], contents.hidden[rows], contents.axioms[rows]
    return Contents(triples, origins, contents.prefixes, contents.ontology, *masks), rows


def warn_of_parted_names(state: State, kept: Mask) -> None:
    """Warn if the kept facts conflict once nothing tells that their names were linked."""
    contents, settings = state.contents, state.settings
    removed = contents.facts & ~kept
    if not removed[contents.identity.disputed_links(contents.triples)].any():
        return
    rest = contents.restricted(np.flatnonzero(~removed)).unmerged[0]
    output = contents_of(Loaded(rest.triples, rest.origins, rest.prefixes), settings.options)
    output = replace(output, whole=lambda: rest)  # as a part, it repeats no warning
    example = ""
    try:
        constraints = settings.constraints.with_axioms(output)
        found = find_conflicts(output, constraints, settings.options.max_conflicts).conflicts
        if not found.count:
            return
        facts = ints(found.example()[0])
        lines = map(rest.prefixes.triple, output.triples.decode(facts))
        example = "\n  ".join([", such as:", *lines])
    except LimitError:
        pass
    warn(
        "names whose link is removed count as different when the output is read again, so it"
        f" will show a conflict{example}"
    )


@dataclass(frozen=True)
class StatedTriple:
    """A triple as one source has it. `text` is for people."""

    triple: Triple
    source: Term | None
    text: str

    def __str__(self) -> str:
        return self.text


def how_stated(
    contents: Contents, row: int
) -> tuple[tuple[StatedTriple, ...], tuple[StatedTriple, ...]]:
    """The triples that a fact stands for, and the links from their names to those of the fact.

    Both are empty if the fact was stated only as it is.
    """
    merged, triples, prefixes = contents.merged, contents.triples, contents.prefixes
    if merged is None:
        return (), ()
    own = _as_tuples(merged.of_rows(ints([row])))
    mains = tuple(int(column[row]) for column in triples.columns)
    if all(quad[:3] == mains for quad in own):
        return (), ()
    rows, path = triples.with_predicates([SAME_AS]), []
    for place, main in enumerate(mains):
        is_own = (triples.subjects[rows] == main) & (triples.objects[rows] == main)
        links = merged.of_rows(rows[is_own])
        path += _links_to_main(main, [quad[place] for quad in own], _as_tuples(links))

    def shown(quad: _Quad) -> StatedTriple:
        subject, predicate, value, graph = triples.terms.decode(ints(quad))
        triple = subject, predicate, value
        if graph == DEFAULT_GRAPH:
            return StatedTriple(triple, None, prefixes.triple(triple))
        return StatedTriple(triple, graph, f"{prefixes.triple(triple)} in {prefixes.short(graph)}")

    others = (each for each in dict.fromkeys(path) if each not in own)
    return tuple(map(shown, own)), tuple(map(shown, others))


def _as_tuples(quads: Quads) -> list[_Quad]:
    """The numbers of each quad, except for those of priority files."""
    return list(map(tuple, np.stack(quads.take(quads.origins != PRIORITY)[:4], axis=1).tolist()))


def _links_to_main(main: int, names: Iterable[int], links: list[_Quad]) -> list[_Quad]:
    """The links on a shortest way from each of the names to the main one."""
    neighbours: dict[int, list[tuple[int, _Quad]]] = {}
    for link in links:
        for one, other in (link[0], link[2]), (link[2], link[0]):
            neighbours.setdefault(one, []).append((other, link))
    back: dict[int, tuple[int, _Quad]] = {}
    waiting = deque([main])
    while waiting:
        name = waiting.popleft()
        for other, link in neighbours.get(name, ()):
            if other != main and other not in back:
                back[other] = name, link
                waiting.append(other)
    path = []
    for name in names:
        while name in back:
            name, link = back.pop(name)
            path.append(link)
    return path
