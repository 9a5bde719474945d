"""What every answer from a live store depends on: its axioms, its priorities and its vocabulary.

They are read once and kept, since checking that they are still true fetches almost nothing.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

from orq_rdf._knowledge.planner import FetchPlanner
from orq_rdf._knowledge.relevance import Relevance, is_statement, statements
from orq_rdf._knowledge.state import State, Unfetched
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.reification import REIFYING, is_ours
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

    with_resources: frozenset[Term]  # the properties that have an IRI or a blank node as a value
    with_literals: frozenset[Term]  # those with any other value, on which the store cannot join
    classes: frozenset[Term]
    size: int

    @staticmethod
    def of(dataset: Dataset) -> Census:
        every = dataset.results.every
        kinds, typed = side_by_side(lambda each: every(*each), _listings(dataset))
        resources, literals = (
            frozenset(row["p"] for row in kinds if dataset.results.number(row.get("kind")) == kind)
            for kind in (0, 1)
        )
        return Census(resources, literals, frozenset(row["o"] for row in typed), dataset.size())

    @cached_property
    def properties(self) -> frozenset[Term]:
        return self.with_resources | self.with_literals

    @cached_property
    def vocabulary(self) -> Footprint:
        return Footprint(set(self.properties), set(self.classes))

    def is_current(self, dataset: Dataset) -> bool:
        """Whether the store would list the same names. It sends only a sum for each list."""

        def has_only(query: str, is_known: str, count: int) -> bool:
            # One new row outweighs all the known ones. Virtuoso has no sum of no rows.
            total = f"COALESCE(SUM(IF({is_known}, 1, {count + 1})), 0)"
            return dataset.results.total(total, query) == count

        (kinds, _), (typed, _) = _listings(dataset)
        resources, literals = self.with_resources, self.with_literals
        is_known = f"?kind = 0 && {_in('?p', resources)} || ?kind = 1 && {_in('?p', literals)}"
        checks = [
            (kinds, is_known, len(resources) + len(literals)),
            (typed, _in("?o", self.classes), len(self.classes)),
        ]
        return all(side_by_side(lambda each: has_only(*each), checks))


def _listings(dataset: Dataset) -> list[tuple[str, str]]:
    """The queries for the properties and for the classes, each with its variables."""
    kind, typed = "IF(isIRI(?o) || isBlank(?o), 0, 1)", dataset.of_property(TYPE)
    return [
        (f"SELECT DISTINCT ?p ({kind} AS ?kind) WHERE {{ {dataset.quad} }}", "?p ?kind"),
        (f"SELECT DISTINCT ?o WHERE {{ {typed} FILTER(isIRI(?o)) }}", "?o"),
    ]


def _in(variable: str, names: Collection[Term]) -> str:
    tests = (f"{variable} IN ({', '.join(each)})" for each in chunks(sorted(names)))
    return f"({' || '.join(tests) or 'false'})"


@dataclass(frozen=True, eq=False)
class Statements:
    """One reading of a store's vocabulary, and in `mirror` of its axioms and priorities.

    With `has_all_blanks`, the mirror also has every other quad with a blank node.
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
        return dataset.with_other_values(relevance.among_shapes).union(
            *map(dataset.example, patterns)
        )

    def state(self, quads: Collection[Quad], unfetched: Unfetched) -> State:
        """The state of the quads, which include those of the mirror, and of the local files."""
        contents = self.local.contents(quads)
        # The hierarchies range over all the classes in use, and not only over those fetched.
        classes = [*contents.triples.used_classes(~contents.hidden), *sorted(self.census.classes)]
        visible = [name for name in classes if not is_ours(name)]
        contents = replace(contents, ontology=contents.ontology.with_classes_in_use(visible.copy))
        state = self.local.remote_state(contents, self.census.properties)
        return replace(state, unfetched=unfetched)


def _has_links(dataset: Dataset, census: Census, local: SideFiles) -> bool:
    if local.settings.options.links == "ignored":
        return False
    if local.settings.options.link_on:
        return True
    links = f"{dataset.of_property(SAME_AS)} FILTER(?s != ?o)"
    return local.has_links or (SAME_AS in census.properties and dataset.results.exists(links))
