"""The part of a store that decides its conflicts.

Any subset that has every conflicting fact has exactly the conflicts of the whole.
"""

from __future__ import annotations

import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.constraints.shape_graph import SHAPE_CLASSES
from orq_rdf._conflicts.detection.derivations import touching_rules
from orq_rdf._conflicts.mismatches import is_misspelt, scheme_twins, wants_literals
from orq_rdf._conflicts.priority.rules import SOURCE, Rule, read_rules
from orq_rdf._conflicts.priority.statements import BY_LEARNING
from orq_rdf._knowledge.remote import clashes
from orq_rdf._knowledge.remote.copy import Copy
from orq_rdf._knowledge.remote.endpoint import literals
from orq_rdf._knowledge.remote.endpoint.census import (
    RESOURCE,
    Census,
    unfetched,
)
from orq_rdf._knowledge.remote.endpoint.dataset import Dataset, Layout, Quad
from orq_rdf._knowledge.remote.endpoint.http import Endpoint
from orq_rdf._knowledge.remote.endpoint.paging import Results
from orq_rdf._knowledge.remote.following import Follower, Known, asserting
from orq_rdf._knowledge.remote.planner import FetchPlanner
from orq_rdf._knowledge.remote.selections import LISTED, Selection, Step
from orq_rdf._knowledge.remote.side_files import SideFiles
from orq_rdf._knowledge.remote.statements import (
    links,
    matters,
    merges,
    statements,
)
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.reification import CLASSIC, CONFIRMED, PREFERRED_TO, RANK, REIFIES
from orq_rdf._rdf.terms import TYPE, is_blank, is_triple, triple_parts
from orq_rdf._sparql.algebra.nodes import Bgp, Path, Query, walk
from orq_rdf._sparql.rewriting.footprint import Footprint

_TRIES = 3


@dataclass(frozen=True)
class Snapshot:
    follower: Follower
    started: float

    @staticmethod
    def take(endpoint: Endpoint, local: SideFiles) -> Snapshot | Copy:
        for _ in range(_TRIES):
            started = time.time()
            dataset, census, held = _opened(endpoint)
            if local.has_trusted_links() or (
                SAME_AS in census.kinds and merges(dataset, local.settings)
            ):
                return Copy.take(endpoint, local)
            stated = statements(dataset, census)
            held |= stated | _ignored(dataset, census)
            contents = local.contents(held)
            footprint, ontology = local.footprint(), contents.ontology
            planner = FetchPlanner(ontology, census.has_literals, footprint)
            constraints = local.settings.constraints.with_axioms(contents)
            denied = [part for each in constraints for part in planner.of_constraint(each)]
            denied += planner.of_footprint(touching_rules(ontology, constraints))
            denied = list(dict.fromkeys([*denied, *clashes.between_roles(ontology, planner)]))
            rules = read_rules(contents, local.settings.default_base)
            read = [*denied, *clashes.alone(ontology, census), *_read_by_rules(rules, planner)]
            if contents.axioms.any() and local.settings.constraints.shapes_see == "inferred":
                # To tell which violations need inference: a plan skips stated types that follow.
                shapes = local.settings.constraints.stated_shapes(contents)
                read += (part for each in shapes for part in planner.of_constraint(each))
            is_learning = local.settings.break_ties == BY_LEARNING
            if is_learning:  # which also looks at undisputed facts
                read += planner.of_footprint(Footprint(everything=True))
            held |= dataset.selected([*read, *clashes.between_concepts(dataset, ontology, census)])
            held |= literals.doubtful(dataset, ontology, census)
            held |= _mismatches(dataset, census, ontology, constraints)
            held |= _surroundings(dataset, contents, local, held)
            rest = unfetched(dataset, held)
            if not any(matters(key, ontology, read) for key in census.moved(dataset)):
                contents = asserting(local.contents(held), census)
                literals.warn_of_durations(dataset, census)
                state = replace(local.remote_state(contents), unfetched=rest)
                follower = Follower(
                    endpoint,
                    dataset.layout,
                    census,
                    local,
                    footprint,
                    denied,
                    read,
                    stated,
                    is_local=not (rules or is_learning),
                    known=Known(frozenset(held), state),
                )
                return Snapshot(follower, started)
        raise endpoint.failure("it kept changing while its conflicts were found")

    @property
    def state(self) -> State:
        return self.follower.known.state

    def for_query(self, query: Query) -> State:
        return self.follower.for_query(query)


def _opened(endpoint: Endpoint) -> tuple[Dataset, Census, set[Quad]]:
    """The dataset, its census, and its triples with blank nodes."""
    results = Results(endpoint)
    dataset = Dataset(results, Layout.of(results))
    census, held = Census.of(dataset), dataset.with_blanks()
    if held is None:
        dataset = Dataset(results, replace(dataset.layout, lacks_blanks=True))
        held = dataset.with_blanks(structural=True)
    if held is None:
        raise dataset.too_many_blanks()
    return dataset, census, held


def _ignored(dataset: Dataset, census: Census) -> set[Quad]:
    """Fetch the shapes and links that we warn about."""
    found = dataset.listed(("?s", TYPE, LISTED), set(SHAPE_CLASSES).intersection(census.classes))
    if SAME_AS in census.kinds:  # they are ignored, and one is enough for the warning
        found |= _example(dataset, links(dataset))
    return found


def _mismatches(
    dataset: Dataset, census: Census, ontology: Ontology, constraints: Sequence[Constraint]
) -> set[Quad]:
    """Fetch one fact for each class and property that `warn_of_mismatches` should name."""
    twins = scheme_twins(ontology, constraints)
    tests = [
        (TYPE, f"?o = {name}") for name in census.classes if name in twins or is_misspelt(name)
    ]
    for name, kinds in census.kinds.items():
        is_data = wants_literals(ontology, name)
        if name in twins or is_misspelt(name):
            tests.append((name, "true"))
        elif is_data and RESOURCE in kinds:
            tests.append((name, "isIRI(?o)"))
        elif is_data is False and census.has_literals(name):
            tests.append((name, "isLiteral(?o)"))
    patterns = (f"{dataset.among('?p', [p])} {dataset.quad} FILTER({test})" for p, test in tests)
    return {quad for pattern in patterns for quad in _example(dataset, pattern)}


def _example(dataset: Dataset, pattern: str) -> set[Quad]:
    # A triple that is held is not fetched again, so it needs all its graphs now.
    found = dataset.matching(pattern, limit=1)
    return dataset.selected([Selection(Step(quad[:3])) for quad in found])


def _read_by_rules(rules: Sequence[Rule], planner: FetchPlanner) -> Iterator[Selection]:
    for rule in rules:
        yield from planner.for_rules(rule.query)
        for node in walk(rule.query.select):
            if isinstance(node, Path):
                yield from planner.of_path(node)
            for triple in node.triples if isinstance(node, Bgp) else ():
                is_about_fact = triple[0] in rule.roles
                if is_about_fact and triple[1] in (*CLASSIC, SOURCE):
                    continue
                yield from planner.of_triple(triple)
                for name in (REIFIES, *CLASSIC) if is_about_fact else ():
                    yield from planner.of_triple(("?reifier", name, "?part"))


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
    ranked = {
        term for s, p, o in stating if p in (RANK, PREFERRED_TO, CONFIRMED) for term in (s, o)
    }
    parts = [triple for triple in (*stating, *known) if triple[0] in ranked]
    quoted = [triple_parts(o) for _, p, o in parts if p == REIFIES and is_triple(o)]
    absent = {triple[0] for triple in quoted if triple not in known}
    classic = [{s: o for s, p, o in parts if p == name} for name in CLASSIC]
    absent |= {s for n, s in classic[0].items() if tuple(c.get(n) for c in classic) not in known}
    graphs = ranked - {quad[3] for quad in (*held, *found)}
    return found | dataset.about(absent) | dataset.samples(graphs)
