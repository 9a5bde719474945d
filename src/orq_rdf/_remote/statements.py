"""What every answer from a live store depends on: its axioms, its priorities and its vocabulary.

They are read once and kept, since checking that they are still true fetches almost nothing.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

from orq_rdf._knowledge.planner import FetchPlanner
from orq_rdf._knowledge.relevance import (
    REIFYING,
    Relevance,
    is_statement,
    statements,
)
from orq_rdf._knowledge.state import State, Unfetched
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.reification import is_ours
from orq_rdf._rdf.terms import TYPE, Term
from orq_rdf._remote.copy import Mirror
from orq_rdf._remote.endpoint.dataset import Dataset, Layout, Quad
from orq_rdf._remote.endpoint.http import Endpoint, side_by_side
from orq_rdf._remote.endpoint.paging import Log, Results
from orq_rdf._remote.endpoint.sparql import chunks
from orq_rdf._remote.side_files import SideFiles
from orq_rdf._sparql.rewriting.footprint import Footprint


@dataclass(frozen=True)
class Census:
    """The properties and classes that a store uses, and the number of its quads."""

    properties: frozenset[Term]
    with_literals: frozenset[Term]  # the properties on whose values the store cannot join
    classes: frozenset[Term]
    size: int

    @staticmethod
    def of(dataset: Dataset) -> Census:
        def names(listing: tuple[str, str]) -> frozenset[Term]:
            variable, query = listing
            return frozenset(row[variable] for row in dataset.results.every(query, f"?{variable}"))

        properties, with_literals, classes = side_by_side(names, _listings(dataset))
        return Census(properties, with_literals, classes, dataset.size())

    @cached_property
    def vocabulary(self) -> Footprint:
        return Footprint(set(self.properties), set(self.classes))

    def is_current(self, dataset: Dataset) -> bool:
        """Whether the store would list the same names. It sends only a sum for each list."""

        def is_same(pair: tuple[tuple[str, str], frozenset[Term]]) -> bool:
            (variable, query), known = pair
            tests = (f"?{variable} IN ({', '.join(each)})" for each in chunks(sorted(known)))
            # One new name outweighs all the known ones.
            weight = f"IF({' || '.join(tests) or 'false'}, 1, {len(known) + 1})"
            total = f"COALESCE(SUM({weight}), 0)"  # Virtuoso has no sum of no rows
            return dataset.results.total(total, query) == len(known)

        lists = self.properties, self.with_literals, self.classes
        return all(side_by_side(is_same, zip(_listings(dataset), lists, strict=True)))


def _listings(dataset: Dataset) -> list[tuple[str, str]]:
    """For each list of a census, a variable and the query that gives its values."""
    patterns = [
        ("p", dataset.quad),
        ("p", f"{dataset.quad} FILTER(!isIRI(?o) && !isBlank(?o))"),
        ("o", f"{dataset.of_property(TYPE)} FILTER(isIRI(?o))"),
    ]
    return [(name, f"SELECT DISTINCT ?{name} WHERE {{ {body} }}") for name, body in patterns]


@dataclass(frozen=True, eq=False)
class Statements:
    """The mirror has the store's axioms and priorities.

    With `has_all_blanks`, it also has every other quad with a blank node.
    """

    endpoint: Endpoint
    local: SideFiles
    layout: Layout
    census: Census
    has_all_blanks: bool
    has_links: bool  # by owl:sameAs, through which the store cannot join
    mirror: Mirror

    @staticmethod
    def read(dataset: Dataset, local: SideFiles, has_all_blanks: bool) -> Statements:
        """The store may change meanwhile, so the caller must check what it has read."""
        endpoint, census = dataset.results.endpoint, Census.of(dataset)
        has_links = _has_links(dataset, census, local)
        empty = Statements(
            endpoint, local, dataset.layout, census, has_all_blanks, has_links, Mirror()
        )
        mirror = Mirror().renewed(empty.dataset(), only_statements=True)
        return replace(empty, mirror=replace(mirror, unsettled=frozenset()))

    def __getstate__(self) -> dict[str, object]:
        """Leave out what is worked out from the rest, since constraints cannot be pickled."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def without_other_blanks(self) -> Statements:
        blanks = (q for q in self.mirror.blanks if self.stating.has(q[:3]) or is_statement(q[:3]))
        mirror = replace(self.mirror, blanks=frozenset(blanks))
        return replace(self, has_all_blanks=False, mirror=mirror)

    def is_current(self) -> bool:
        dataset = self.dataset()
        return (
            not self.layout.is_outdated(dataset.results)
            and self.census.is_current(dataset)
            and self.mirror.renewed(dataset, only_statements=True) == self.mirror
            and self.has_links == _has_links(dataset, self.census, self.local)
        )

    def dataset(self, log: Log | None = None) -> Dataset:
        """The store, without the quads with blank nodes that the mirror has."""
        return Dataset(Results(self.endpoint, log), self.layout, self.stating, self.has_all_blanks)

    @cached_property
    def stating(self) -> Footprint:
        """The properties and classes with which the store states axioms and priorities."""
        found = statements(self.census.properties, self.census.classes)
        if any(map(is_ours, found.predicates)):  # a priority on a fact is stated of its reifier
            found |= Footprint(set(REIFYING) & self.census.properties)
        return found

    @cached_property
    def contents(self) -> Contents:
        return self.local.contents(self.mirror.quads)

    @cached_property
    def relevance(self) -> Relevance:
        return Relevance(self.contents, self.local.settings)

    @cached_property
    def planner(self) -> FetchPlanner:
        ontology = self.contents.ontology
        return FetchPlanner(ontology, self.census.with_literals.__contains__, self.local.footprint)

    def examples(self, dataset: Dataset) -> set[Quad]:
        """The facts that tell whether a result is complete, such as one for each misspelt term."""
        relevance, census = self.relevance, self.census
        classes = filter(relevance.is_suspect, census.classes)
        patterns = [f"{dataset.of_property(TYPE)} FILTER(?o = {name})" for name in classes]
        patterns += map(dataset.of_property, filter(relevance.is_suspect, census.properties))
        for end, chunk in product("so", chunks(relevance.suspect_individuals)):
            body = f"{dataset.among(f'?{end}', chunk)} {dataset.quad}"
            used = dataset.results.every(f"SELECT DISTINCT ?{end} WHERE {{ {body} }}", f"?{end}")
            patterns += (f"{dataset.among(f'?{end}', [row[end]])} {dataset.quad}" for row in used)
        return dataset.values_beside(relevance.among_shapes).union(*map(dataset.example, patterns))

    def state(self, quads: Collection[Quad], unfetched: Unfetched) -> State:
        """The state of the quads, which include those of the mirror, and of the local files."""
        contents = self.local.contents(quads)
        # The hierarchies range over all the classes in use, and not only over those fetched.
        classes = [*contents.triples.used_classes(~contents.hidden), *sorted(self.census.classes)]
        visible = [name for name in classes if not is_ours(name)]
        contents = replace(contents, ontology=contents.ontology.with_classes_in_use(visible.copy))
        return replace(self.local.remote_state(contents), unfetched=unfetched)


def _has_links(dataset: Dataset, census: Census, local: SideFiles) -> bool:
    if local.settings.options.links == "ignored":
        return False
    links = f"{dataset.of_property(SAME_AS)} FILTER(?s != ?o)"
    return local.has_links or (SAME_AS in census.properties and dataset.results.exists(links))
