"""The part of a store that decides its conflicts, and that part with the matches of a query.

Any subset that has every conflicting fact has exactly the conflicts of the whole.
"""

from __future__ import annotations

import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orq_rdf._base.arrays import ints
from orq_rdf._base.errors import StaleError
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.detection.derivations import touching_rules
from orq_rdf._conflicts.left_out import SHAPES
from orq_rdf._conflicts.mismatches import is_misspelt, scheme_twins, wants_literals
from orq_rdf._conflicts.priority.rules import SOURCE, Rule, read_rules
from orq_rdf._conflicts.priority.statements import BY_LEARNING
from orq_rdf._knowledge.merging import contents_of
from orq_rdf._knowledge.remote import clashes
from orq_rdf._knowledge.remote.copy import Copy
from orq_rdf._knowledge.remote.endpoint import literals
from orq_rdf._knowledge.remote.endpoint.census import DECLARED, RESOURCE, Census, unfetched, without
from orq_rdf._knowledge.remote.endpoint.dataset import Dataset, Layout, Quad
from orq_rdf._knowledge.remote.endpoint.http import Endpoint
from orq_rdf._knowledge.remote.endpoint.paging import Results
from orq_rdf._knowledge.remote.planner import FetchPlanner
from orq_rdf._knowledge.remote.selections import LISTED, Among, Leaf, Selection, Step, chunks
from orq_rdf._knowledge.remote.side_files import SideFiles
from orq_rdf._knowledge.state import Settings, State
from orq_rdf._ontology.axiom_graph import FIRST, REST, is_schema_class, is_schema_predicate
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.read.merge import DATA, Loaded, indexed
from orq_rdf._rdf.reification import CLASSIC, CONFIRMED, PREFERRED_TO, RANK, REIFIES, is_ours
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_blank, is_triple, triple_parts
from orq_rdf._sparql.algebra.nodes import Bgp, Graph, Path, Query, variables_of, walk
from orq_rdf._sparql.algebra.scope import Operand
from orq_rdf._sparql.rewriting.footprint import Footprint

_TRIES = 3


@dataclass(frozen=True)
class Snapshot:
    endpoint: Endpoint
    layout: Layout
    census: Census
    footprint: Footprint  # of the local triples
    denied: list[Selection]  # the facts that may be in a conflict other than between two concepts
    state: State
    started: float

    @staticmethod
    def take(endpoint: Endpoint, local: SideFiles) -> Snapshot | Copy:
        for _ in range(_TRIES):
            started = time.time()
            dataset, size, held = _opened(endpoint)
            census = Census.of(dataset)
            if local.has_trusted_links() or (
                SAME_AS in census.kinds and _merges(dataset, local.settings)
            ):
                return Copy.take(endpoint, local)
            held |= _statements(dataset, census)
            contents = local.contents(held)
            footprint, ontology = local.footprint(), contents.ontology
            planner = FetchPlanner(ontology, census, footprint)
            constraints = local.settings.constraints.with_axioms(contents)
            denied = [part for each in constraints for part in planner.of_constraint(each)]
            denied += planner.of_footprint(touching_rules(ontology, constraints))
            denied = list(dict.fromkeys([*denied, *clashes.between_roles(ontology, planner)]))
            held |= dataset.selected([*denied, *clashes.alone(ontology, census)])
            held |= dataset.selected(clashes.between_concepts(dataset, ontology, census))
            if contents.axioms.any() and local.settings.constraints.shapes_see == "inferred":
                # To tell which violations need inference: a plan skips stated types that follow.
                shapes = local.settings.constraints.stated_shapes(contents)
                held |= dataset.selected(p for each in shapes for p in planner.of_constraint(each))
            held |= literals.doubtful(dataset, ontology, census)
            held |= _mismatches(dataset, census, ontology, constraints)
            rules = read_rules(contents, local.settings.default_base)
            held |= dataset.selected(_read_by_rules(rules, planner))
            if local.settings.break_ties == BY_LEARNING:  # which also looks at undisputed facts
                held |= dataset.matching(dataset.quad)
            held |= _surroundings(dataset, contents, local, held)
            rest = unfetched(dataset, held)
            if dataset.size() == size:
                contents = _asserting(local.contents(held), census)
                literals.warn_of_durations(dataset, census)
                state = replace(local.remote_state(contents), unfetched=rest)
                return Snapshot(endpoint, dataset.layout, census, footprint, denied, state, started)
        raise endpoint.failure("it kept changing while its conflicts were found")

    def for_query(self, query: Query) -> State:
        """Raises `StaleError` rather than take a fact for safe that the store now contradicts."""
        dataset, before = Dataset(Results(self.endpoint), self.layout), self.state
        ontology, triples = before.contents.ontology, before.contents.triples
        planner = FetchPlanner(ontology, self.census, self.footprint)
        selections = list(planner.of_query(query))
        quads = sorted(dataset.selected(selections) | dataset.samples(_graphs(query, planner)))
        if self.census.misleads(dataset, selections) or _merges(dataset, before.settings):
            raise _stale(self.endpoint)
        columns = (ints(triples.terms.find(quad[place]) for quad in quads) for place in range(3))
        rows = triples.find(*columns).tolist() if len(triples) else [-1] * len(quads)
        unseen = [quad for quad, row in zip(quads, rows, strict=True) if row < 0]
        if not unseen:
            return before
        facts = {quad[:3] for quad in unseen}
        contents = _asserting(_extended(before.contents, unseen), self.census)
        is_same = all(
            getattr(contents, kind).sum() == getattr(before.contents, kind).sum()
            for kind in ("axioms", "hidden")
        )
        if is_same and not (
            clashes.any_clashes(dataset, ontology, facts) or self._any_denied(dataset, facts)
        ):
            after = State.of(contents, before.settings, learned=before.priority.learned)
            if after.conflicts.count == before.conflicts.count:
                rest = without(before.unfetched, unseen)
                return replace(after, files=before.files, unfetched=rest)
        raise _stale(self.endpoint)

    def _any_denied(self, dataset: Dataset, facts: set[Triple]) -> bool:
        relevant = [each for each in self.denied if any(map(each.step.may_match, facts))]
        for selection in relevant:
            step, conditions = selection.step, selection.conditions
            subjects = sorted({fact[0] for fact in facts if step.may_match(fact)})
            narrowed = (
                selection._replace(conditions=(Among(step.triple[0], tuple(chunk)), *conditions))
                for chunk in chunks(subjects)
            )
            if any(quad[:3] in facts for quad in dataset.selected(narrowed)):
                return True
        return self.census.misleads(dataset, relevant)


def _graphs(query: Query, planner: FetchPlanner) -> Iterator[Term]:
    """The graphs whose existence matters to the query, even if nothing in them matches."""
    yield from (*query.default_graphs, *query.named_graphs)
    for node in walk(query.select):
        if isinstance(node, Graph):
            certain = planner.certain(Operand(node.pattern, variables_of(node)))
            if not any(isinstance(each, Leaf) for each in certain):
                yield node.name


def _stale(endpoint: Endpoint) -> StaleError:
    return StaleError(f"{endpoint.name}: it has changed since its conflicts were found")


def _links(dataset: Dataset) -> str:
    return f"{dataset.among('?p', [SAME_AS])} {dataset.quad} FILTER(?s != ?o)"


def _merges(dataset: Dataset, settings: Settings) -> bool:
    return settings.reading.links != "ignored" and dataset.results.exists(_links(dataset))


def _opened(endpoint: Endpoint) -> tuple[Dataset, int, set[Quad]]:
    """The dataset, its size, and its triples with blank nodes."""
    results = Results(endpoint)
    dataset = Dataset(results, Layout.of(results))
    size, held = dataset.size(), dataset.with_blanks()
    if held is None:
        dataset = Dataset(results, replace(dataset.layout, lacks_blanks=True))
        held = dataset.with_blanks(structural=True)
    if held is None:
        raise dataset.too_many_blanks()
    return dataset, size, held


def _statements(dataset: Dataset, census: Census) -> set[Quad]:
    """Fetch the axioms, the priority statements, and the triples that we warn about."""
    names = (n for n in census.kinds if is_schema_predicate(n) or is_ours(n) or n in (FIRST, REST))
    classes = (n for n in census.classes if (is_schema_class(n) or is_ours(n)) and n != DECLARED)
    found = dataset.listed(("?s", LISTED, "?o"), names)
    found |= dataset.listed(("?s", TYPE, LISTED), classes)
    found |= dataset.listed(("?s", TYPE, LISTED), set(SHAPES).intersection(census.classes))
    if SAME_AS in census.kinds:  # they are ignored, and one is enough for the warning
        found |= _example(dataset, _links(dataset))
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


def _asserting(contents: Contents, census: Census) -> Contents:
    """The hierarchies range over all the classes in use, and not only over those fetched."""
    classes = [*contents.triples.used_classes(~contents.hidden), *census.classes]
    visible = [name for name in classes if not is_ours(name)]
    return replace(contents, ontology=contents.ontology.asserting(visible.copy))


def _extended(contents: Contents, quads: list[Quad]) -> Contents:
    triples, graphs = contents.triples, contents.triples.graphs
    used = dict.fromkeys(term for quad in quads for term in quad)
    terms = triples.terms.continued([term for term in used if term not in triples.terms])
    old = [each[graphs.owners] for each in (triples.subjects, triples.predicates, triples.objects)]
    columns = [
        np.concatenate([column, ints(terms.find(quad[place]) for quad in quads)])
        for place, column in enumerate([*old, graphs.items])
    ]
    origins = np.concatenate([contents.origins, np.full(len(quads), DATA, np.uint8)])
    return contents_of(
        Loaded(*indexed(terms, columns, origins), contents.prefixes),
        contents.ontology.axioms.reading,
    )
