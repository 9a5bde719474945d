"""A snapshot of the conflicts of a store, for a store that is not copied.

Any subset of the data that has every conflicting fact has exactly the conflicts of the whole. So
queries in the store select the facts that may be in a conflict, and only those are fetched, with
the axioms and priorities. Checksums later tell whether the snapshot is still true.
"""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from orq_rdf._base.errors import muted
from orq_rdf._knowledge.relevance import NAMED_INDIVIDUAL, patterns_of
from orq_rdf._knowledge.selections import LISTED
from orq_rdf._knowledge.state import State, Unfetched
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.reification import (
    CLASSIC,
    PRIORITY_PROPERTIES,
    REIFIES,
)
from orq_rdf._rdf.terms import TYPE, Term, is_blank, is_triple, triple_parts
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._remote import clashes
from orq_rdf._remote.checksums import (
    Checksum,
    Checksums,
    changed_blanks,
    changed_properties,
    relevant_properties,
)
from orq_rdf._remote.copy import Copy
from orq_rdf._remote.endpoint.dataset import Dataset, Quad
from orq_rdf._remote.endpoint.http import Endpoint
from orq_rdf._remote.endpoint.paging import BlankNodesError, Log
from orq_rdf._remote.literals import suspect_values
from orq_rdf._remote.lookups import TooManyFactsError
from orq_rdf._remote.side_files import SideFiles
from orq_rdf._remote.statements import Statements
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.rewriting.footprint import Footprint

_READINGS = 4


@dataclass(frozen=True)
class Snapshot:
    """The quads that the conflicts and the priority depend on, and their state."""

    statements: Statements
    sums: dict[Term, Checksum | None]  # of the whole store, just before it was read
    quads: frozenset[Quad]
    state: State
    started: float  # by `time.monotonic`

    @staticmethod
    def take(endpoint: Endpoint, local: SideFiles, query: Query | None = None) -> Snapshot | Copy:
        """Read the conflicts, and the matches of a query, as they were at one moment.

        That is so if no relevant checksum changes meanwhile, or if two readings in a row agree.
        A store with links is copied instead, since it cannot join through them.
        """
        started, last = time.monotonic(), None
        for _ in range(_READINGS):
            dataset = Dataset.of(endpoint)
            sums = Checksums.of(dataset, dataset.quad).sums
            try:
                known = Statements.read(dataset, local, has_all_blanks=True)
            except BlankNodesError:
                known = Statements.read(dataset, local, has_all_blanks=False)
            if known.has_links:
                return Copy.take(endpoint, local)
            dataset, blanks = known.dataset(), known.mirror.blanks
            quads = _conflicting(dataset, known)
            if query:
                quads |= _matches(dataset, known, query)
            rest, named = _without(_count_facts(dataset, known), quads), quads - blanks
            is_repeated = last and last[0] == named and not changed_blanks(last[1], blanks)
            if is_repeated or not _has_changed(known, sums, query):
                return Snapshot(known, sums, quads, known.state(quads, rest), started)
            last = named, blanks
        raise endpoint.failure("it kept changing while its conflicts were found")

    def changed(self) -> set[Term]:
        """The properties that may differ in the store by now."""
        known = self.statements
        if not known.has_all_blanks:  # of which the checksums say nothing
            return {TYPE, *known.census.properties}
        return changed_properties(known.dataset(), self.sums, known.mirror.blanks)

    def renewed(self) -> Snapshot | Copy:
        return Snapshot.take(self.statements.endpoint, self.statements.local)

    def with_matches(self, query: Query, most: int | None) -> State | None:
        """A state for the query, unless what it reads has changed since the snapshot."""
        known, log = self.statements, Log()
        if not known.has_all_blanks:
            return None
        new = _matches(known.dataset(log), known, query, most) - self.quads
        # Matches that are the same before and after the checksums are from their moment.
        if _has_changed(known, self.sums, query) or not log.is_unchanged(known.endpoint):
            return None
        if not new:
            return self.state
        with muted():  # the snapshot gave the same warnings
            return known.state(self.quads | new, _without(self.state.unfetched, new))


def _has_changed(known: Statements, sums: dict[Term, Checksum | None], query: Query | None) -> bool:
    """Whether a property that the conflicts or the query depend on has another checksum by now."""
    changed = changed_properties(known.dataset(), sums, known.mirror.blanks)
    return bool(relevant_properties(changed, known.contents, known.local.settings, query))


def _matches(
    dataset: Dataset, known: Statements, query: Query, most: int | None = None
) -> set[Quad]:
    found = dataset.selected(known.planner.of_query(query), most)
    if most and len(found) >= most:
        raise TooManyFactsError
    return found | dataset.samples(known.planner.graphs_of(query))


def _conflicting(dataset: Dataset, known: Statements) -> frozenset[Quad]:
    """All facts that may be in a conflict, and what the priority and the warnings rest on."""
    contents, census, planner = known.contents, known.census, known.planner
    ontology, constraints = contents.ontology, known.relevance.constraints
    selections = [part for each in constraints for part in planner.of_constraint(each)]
    selections += planner.of_footprint(known.relevance.through_rules | known.relevance.of_shapes)
    selections += clashes.between_roles(ontology, planner)
    selections += clashes.self_contradictory(ontology, census)
    selections += clashes.between_concepts(dataset, ontology, census)
    for rule in known.relevance.priority_rules:
        selections += planner.for_rules(rule.query)
        selections += (each for triple in patterns_of(rule) for each in planner.of_triple(triple))
    if known.relevance.is_learning:  # which also looks at undisputed facts
        selections += planner.of_footprint(Footprint(everything=True))
    quads = known.mirror.quads | dataset.selected(selections) | known.examples(dataset)
    quads |= suspect_values(dataset, ontology)
    return quads | _surroundings(dataset, contents, known.local, quads)


def _surroundings(
    dataset: Dataset, contents: Contents, local: SideFiles, held: Collection[Quad]
) -> set[Quad]:
    """What the store says of the things that axioms, priorities and local facts mention."""
    triples = contents.triples
    stating = triples.decode(np.flatnonzero(contents.axioms | contents.hidden))
    # The store cannot tell what clashes with a local fact, or with a class that has no name.
    fetched = {quad[:3] for quad in held}
    facts = [
        (s, p, o)
        for s, p, o in triples.decode(np.flatnonzero(contents.facts))
        if (p == TYPE and is_blank(o)) or (s, p, o) not in fetched
    ]
    individuals = {term for s, p, o in facts for term in ((s,) if p == TYPE else (s, o))}
    described = {term for s, p, o in stating if p not in CLASSIC for term in (s, o)}
    found = dataset.about(described | individuals | local.subjects())
    found |= dataset.listed(("?s", "?p", LISTED), individuals)

    # Otherwise a priority would seem to refer to a graph or a fact that is not in the data.
    known = fetched | {quad[:3] for quad in found}
    ranked = {term for s, p, o in stating if p in PRIORITY_PROPERTIES for term in (s, o)}
    parts = [triple for triple in (*stating, *known) if triple[0] in ranked]
    quoted = [triple_parts(o) for _, p, o in parts if p == REIFIES and is_triple(o)]
    absent = {triple[0] for triple in quoted if triple not in known}
    classic = [{s: o for s, p, o in parts if p == name} for name in CLASSIC]
    absent |= {s for n, s in classic[0].items() if tuple(c.get(n) for c in classic) not in known}
    graphs = ranked - {quad[3] for quad in (*held, *found)}
    return found | dataset.about(absent) | dataset.samples(graphs)


def _count_facts(dataset: Dataset, known: Statements) -> Unfetched:
    """Count the triples of the store, and the quads of each graph, but for declarations."""
    results = dataset.results
    pattern = f"{dataset.quad} FILTER(?p != {TYPE} || !isIRI(?o) || ?o != {NAMED_INDIVIDUAL})"
    total = results.count(f"SELECT DISTINCT ?s ?p ?o WHERE {{ {pattern} }}")
    named = f"{pattern} FILTER(!BOUND(?g) || isIRI(?g))"
    rows = results.every(f"SELECT ?g (COUNT(*) AS ?n) WHERE {{ {named} }} GROUP BY ?g", "?g")
    sources = {row.get("g", DEFAULT_GRAPH): results.number(row.get("n")) for row in rows}
    return Unfetched(total, sources, known.census.vocabulary)


def _without(counts: Unfetched, fetched: Collection[Quad]) -> Unfetched:
    """Take away what was fetched. That includes all axioms and priorities, so facts remain."""
    counted = [quad for quad in fetched if quad[1:3] != (TYPE, NAMED_INDIVIDUAL)]
    graphs = Counter(graph for *_, graph in counted)
    facts = max(counts.facts - len({quad[:3] for quad in counted}), 0)
    return counts._replace(facts=facts, sources=Counter(counts.sources) - graphs)
