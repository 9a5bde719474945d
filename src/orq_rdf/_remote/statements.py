"""What every answer from a live store depends on: its axioms, priorities and vocabulary."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

from orq_rdf._knowledge.planner import FetchPlanner
from orq_rdf._knowledge.relevance import REIFYING, Relevance, is_statement, statements
from orq_rdf._knowledge.selections import Selection, Step
from orq_rdf._knowledge.state import State, Unfetched
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.reification import is_ours
from orq_rdf._rdf.terms import TYPE, Term
from orq_rdf._remote.endpoint.census import Census
from orq_rdf._remote.endpoint.dataset import Dataset, Layout, Quad
from orq_rdf._remote.endpoint.http import Endpoint
from orq_rdf._remote.endpoint.mirror import Mirror
from orq_rdf._remote.endpoint.paging import Log, Results
from orq_rdf._remote.side_files import SideFiles
from orq_rdf._sparql.rewriting.footprint import Footprint


@dataclass(frozen=True, eq=False)
class Statements:
    """With `has_all_blanks`, the mirror also has every other quad with a blank node."""

    endpoint: Endpoint
    local: SideFiles
    layout: Layout
    census: Census
    has_all_blanks: bool
    has_links: bool  # through which the store cannot join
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
            and self.census.has_same_names(dataset)
            and self.mirror.renewed(dataset, only_statements=True) == self.mirror
            and self.has_links == _has_links(dataset, self.census, self.local)
        )

    def dataset(self, log: Log | None = None) -> Dataset:
        return Dataset(Results(self.endpoint, log), self.layout, self.stating, self.has_all_blanks)

    @cached_property
    def stating(self) -> Footprint:
        """The properties and classes with which the store states axioms and priorities."""
        found = statements(self.census.kinds, self.census.classes)
        if any(map(is_ours, found.predicates)):  # a priority on a fact is stated of its reifier
            found |= Footprint(self.census.kinds.keys() & REIFYING)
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
        return FetchPlanner(ontology, self.census.has_literals, self.local.footprint())

    def examples(self, dataset: Dataset) -> set[Quad]:
        """One fact for each misspelt term and each kind of shape, so that a result can name it."""
        is_suspect = self.relevance.is_suspect
        tests = [(TYPE, f"?o = {name}") for name in self.census.classes if is_suspect(name)]
        tests += [(name, "true") for name in self.census.kinds if is_suspect(name)]
        return {quad for each in tests for quad in example(dataset, *each)}

    def state(self, quads: Collection[Quad], unfetched: Unfetched) -> State:
        """The state of the quads, which include those of the mirror, and of the local files."""
        contents = self.local.contents(quads)
        # The hierarchies range over all the classes in use, and not only over those fetched.
        classes = [*contents.triples.used_classes(~contents.hidden), *self.census.classes]
        visible = [name for name in classes if not is_ours(name)]
        contents = replace(contents, ontology=contents.ontology.with_classes_in_use(visible.copy))
        return replace(self.local.remote_state(contents), unfetched=unfetched)


def example(dataset: Dataset, name: Term, test: str) -> set[Quad]:
    """One triple of the property that passes the test, in all its graphs."""
    found = dataset.matching(f"{dataset.of_property(name)} FILTER({test})", limit=1)
    return dataset.selected([Selection(Step(quad[:3])) for quad in found])


def _has_links(dataset: Dataset, census: Census, local: SideFiles) -> bool:
    if local.settings.options.links == "ignored":
        return False
    links = f"{dataset.of_property(SAME_AS)} FILTER(?s != ?o)"
    return local.has_links or (SAME_AS in census.kinds and dataset.results.exists(links))
