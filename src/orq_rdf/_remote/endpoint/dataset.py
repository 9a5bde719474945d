"""Fetching quads from an endpoint in one way, though stores differ in what their default graph is.

A pattern here is SPARQL text. Those that select quads bind `?s ?p ?o ?g`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import count, product
from typing import Literal

from orq_rdf._base.errors import UnsupportedError
from orq_rdf._base.wording import clipped
from orq_rdf._knowledge.selections import LISTED, Among, Condition, Selection, Step, TooMany
from orq_rdf._rdf.reification import REIFYING
from orq_rdf._rdf.terms import (
    ORQ,
    TYPE,
    Term,
    Triple,
    is_blank,
    is_iri,
    is_literal,
    is_variable,
    literal_parts,
    rdf,
)
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._remote.endpoint import virtuoso
from orq_rdf._remote.endpoint.http import Endpoint, QueryRefusedError, side_by_side
from orq_rdf._remote.endpoint.paging import BlankNodesError, ChangingError, Results, Row
from orq_rdf._remote.endpoint.sparql import SelectionWriter, chunks, one_of
from orq_rdf._sparql.rewriting.footprint import Footprint

Quad = tuple[Term, Term, Term, Term]

BLANK = "(isBlank(?s) || isBlank(?o))"
_NAMED = "GRAPH ?g { ?s ?p ?o }"
_STORAGE = f"?storage a <{virtuoso.VIRTRDF}QuadStorage>"
_SERVICE = "<http://www.w3.org/ns/sparql-service-description#Service>"
# A reification may carry a priority and be hidden, so a graph is sampled with and without them.
_IS_REIFYING = f"(?p IN ({', '.join(REIFYING)}) || (?p = {TYPE} && ?o = {rdf('Statement')}))"
_IS_OURS = f'(STRSTARTS(STR(?p), "{ORQ}") || (?p = {TYPE} && STRSTARTS(STR(?o), "{ORQ}")))'
_SAMPLED = (_IS_REIFYING, f"!{_IS_REIFYING} && !{_IS_OURS}")


@dataclass(frozen=True)
class Layout:
    """How a store arranges its graphs. Its default graph is one of these:

    - `own`: a graph beside the named ones;
    - `union`: the union of the named graphs, perhaps with triples of its own;
    - `only`: that union and nothing more, as in Virtuoso;
    - `sole`: all the data, in a store that cannot have named graphs;
    - `unknown`: the store has no named graph yet, so we cannot tell.
    """

    default: Literal["own", "union", "only", "sole", "unknown"]
    system_graphs: tuple[Term, ...] = ()  # Virtuoso's own, which are no data
    chosen: tuple[Term, ...] = ()  # by the URL; if there are any, they are all the data

    @staticmethod
    def of(results: Results) -> Layout:
        return replace(_layout(results), chosen=results.endpoint.chosen_graphs)

    def is_outdated(self, results: Results) -> bool:
        return self.default == "unknown" and results.exists(_NAMED)

    @property
    def is_virtuoso(self) -> bool:
        return bool(self.system_graphs)


def _layout(results: Results) -> Layout:
    system: tuple[Term, ...] = ()
    try:
        has_storage = results.exists(f"GRAPH ?g {{ {_STORAGE} }}")
    except QueryRefusedError:
        if _refuses_graphs(results):
            return Layout("sole")
        raise
    if has_storage:
        described = f"SELECT DISTINCT ?g WHERE {{ GRAPH ?g {{ ?g a {_SERVICE} }} }}"
        system = (*virtuoso.SYSTEM_GRAPHS, *(row["g"] for row in results.every(described, "?g")))
        if results.exists(_STORAGE):  # else its default graph has been set to one graph
            return Layout("only", system)
    if not results.exists(_NAMED):
        return Layout("unknown")
    is_own = results.exists(f"{_NAMED} FILTER NOT EXISTS {{ ?s ?p ?o }}")
    return Layout("own" if is_own else "union", system)


def _refuses_graphs(results: Results) -> bool:
    """Whether the keyword alone is at fault. A passing failure must not hide the named graphs."""
    triple = f"<{ORQ}none> ?p ?o"
    results.exists(triple)
    try:
        results.exists(f"GRAPH <{ORQ}none> {{ {triple} }}")
    except QueryRefusedError:
        results.exists(triple)
        return True
    return False


class Dataset:
    """The data of a store. `quad` is the pattern for all of it.

    A blank node's label holds only within one response. So the quads that have one are fetched
    together, by `blanks`, and every other request leaves them out. Joins in the store use them.

    `stating` has the properties and classes of axioms and priorities. Unless the caller
    `has_all_blanks`, it holds only the blank nodes of those, and any other is a `BlankNodesError`.
    """

    def __init__(
        self,
        results: Results,
        layout: Layout,
        stating: Footprint | None = None,
        has_all_blanks: bool = True,
    ) -> None:
        self.results, self.layout, self.has_all_blanks = results, layout, has_all_blanks
        self._numbers = count()
        self._named, unnamed = _NAMED, "?s ?p ?o"
        if layout.chosen:
            self._named = f"{{ {self.among('?g', layout.chosen)} {_NAMED} }}"
        elif layout.system_graphs:
            self._named += f" FILTER(?g NOT IN ({', '.join(layout.system_graphs)}))"
        if layout.default == "union":
            unnamed += " FILTER NOT EXISTS { GRAPH ?other { ?s ?p ?o } }"
        self.quad = f"{{ {{ {self._named} }} UNION {{ {unnamed} }} }}"
        if layout.default == "only" or layout.chosen:
            self.quad = self._named
        elif layout.default == "sole":
            self.quad = f"{{ {unnamed} }}"

        stating = stating or Footprint()
        names, classes = sorted(stating.predicates), sorted(stating.classes)
        is_typed = " || ".join(["isBlank(?o)", *(f"?o = {each}" for each in classes)])
        tests = [f"(?p = {TYPE} && ({is_typed}))", *(f"?p = {each}" for each in names)]
        self._is_stating = f"({' || '.join(tests)})"
        listed = self.among("?p", [TYPE, *names])
        self.statements = f"{listed} {self.quad} FILTER(?p != {TYPE} || {is_typed})"

    @staticmethod
    def of(endpoint: Endpoint) -> Dataset:
        results = Results(endpoint)
        return Dataset(results, Layout.of(results))

    def require_chosen_graphs(self) -> None:
        """A misspelt graph, or a store's name for its default graph, would pass every check."""
        for graph in self.layout.chosen:
            pattern = f"{self.among('?g', [graph])} {_NAMED}"
            if self.layout.default == "sole" or not self.results.exists(pattern):
                raise UnsupportedError(
                    f"{self.results.endpoint.name}: the URL chooses a graph that is empty, or not"
                    " among the store's named graphs; check its spelling, or choose none"
                )

    def anywhere(self, triple: str) -> str:
        """Matches the triple in any graph, perhaps repeatedly, or in one that is not data."""
        if self.layout.default in ("only", "sole"):
            return f"{triple} ."
        return f"{{ {{ {triple} }} UNION {{ GRAPH ?g{next(self._numbers)} {{ {triple} }} }} }}"

    def of_property(self, name: Term, pattern: str | None = None) -> str:
        return f"{self.among('?p', [name])} {pattern or self.quad}"

    def among(self, variable: str, names: Collection[Term]) -> str:
        """Limit a variable to the names. A triple pattern of the same group must bind it."""
        # Virtuoso joins VALUES by nested loops, and other stores scan to evaluate a FILTER.
        if self.layout.is_virtuoso:
            return one_of(variable, names)
        return f"VALUES {variable} {{ {' '.join(names)} }}"

    def size(self, most: int | None = None) -> int:
        limit = "" if most is None else f" LIMIT {most}"
        return self.results.count(f"SELECT ?s WHERE {{ {self.quad} }}{limit}")

    def at_once(self, pattern: str) -> frozenset[Quad] | None:
        """The quads that match, if one response can hold them."""
        rows = self.results.at_once(self._query(pattern))
        return None if rows is None else frozenset(map(self.quad_of, rows))

    def blanks(self) -> frozenset[Quad]:
        pattern = self.quad if self.has_all_blanks else self.statements
        if (quads := self.at_once(f"{pattern} FILTER({BLANK})")) is None:
            raise BlankNodesError.of(self.results.endpoint)
        return quads

    def matching(
        self, pattern: str, limit: int | None = None, skips_lost: bool = False
    ) -> set[Quad]:
        """Fetch the matches of a pattern that includes `quad`.

        A value that Virtuoso has lost is refused, or with `skips_lost` left out.
        """
        held = BLANK if self.has_all_blanks else f"({BLANK} && {self._is_stating})"
        pattern += f" FILTER(!{held})"
        if self.layout.is_virtuoso and (quads := self._of_iris(pattern, limit)) is not None:
            return quads
        query, results = self._query(pattern), self.results
        rows = results.some(query, limit) if limit else results.every(query, "?s ?p ?o ?g")
        quads = set()
        for row in rows:
            try:
                quads.add(self.quad_of(row))
            except UnsupportedError:
                if not skips_lost:
                    raise
        return quads

    def _of_iris(self, pattern: str, limit: int | None) -> set[Quad] | None:
        """The quads, if they have only IRIs. Virtuoso writes CSV ten times as fast as JSON."""
        results = Results(self.results.endpoint, self.results.log, only_iris=True)
        are_iris = "isIRI(?s) && isIRI(?o) && (!BOUND(?g) || isIRI(?g))"
        value = f"(IF({are_iris}, ?o, ?nothing) AS ?value)"
        query = f"SELECT DISTINCT ?s ?p {value} ?g WHERE {{ {pattern} }}"
        try:
            rows = results.some(query, limit) if limit else results.every(query, "?s ?p ?value ?g")
        except ChangingError:
            return None
        if all("value" in row for row in rows):
            return {(r["s"], r["p"], r["value"], r.get("g", DEFAULT_GRAPH)) for r in rows}
        return None

    def individuals(self, pattern: str, grouping: str = "") -> list[Term]:
        """The IRIs that `?x` takes. Its blank nodes need no fetching, if all those are held."""
        test = "isIRI(?x)" if self.has_all_blanks else "isIRI(?x) || isBlank(?x)"
        query = f"SELECT DISTINCT ?x WHERE {{ {pattern} FILTER({test}) }} {grouping}"
        return sorted(row["x"] for row in self.results.every(query, "?x"))

    def selected(self, selections: Iterable[Selection], limit: int | None = None) -> set[Quad]:
        """Fetch the selections. A limit holds for each request by itself."""
        individuals = cache(self.individuals)  # the selections of a constraint ask for the same
        parts = (p for each in dict.fromkeys(selections) for p in self._split(each, individuals))
        patterns = [SelectionWriter(self, part).pattern() for part in parts]
        return set().union(*side_by_side(lambda each: self.matching(each, limit), patterns))

    def _split(
        self, selection: Selection, individuals: Callable[[str, str], list[Term]]
    ) -> Iterator[Selection]:
        """Cut long lists into chunks. A limit on a count becomes the list of IRIs over it."""
        step, resources, conditions = selection
        steps = [step._replace(names=tuple(chunk)) for chunk in chunks(step.names)]
        choices: list[Sequence[Condition]] = []
        for each in conditions:
            writer = SelectionWriter(self, selection)
            if isinstance(each, TooMany) and (found := writer.over_limit(each)):
                each = Among(found[0], tuple(individuals(*found[1:])))
            if isinstance(each, Among):
                choices.append([Among(each.variable, tuple(part)) for part in chunks(each.names)])
            else:
                choices.append([each])
        for part, chosen in product(steps if LISTED in step.triple else [step], product(*choices)):
            yield Selection(part, resources, chosen)

    def listed(self, triple: Triple, names: Iterable[Term]) -> set[Quad]:
        return self.selected([Selection(Step(triple, tuple(sorted(filter(is_iri, set(names))))))])

    def example(self, pattern: str) -> set[Quad]:
        """One triple that matches, in all its graphs."""
        found = self.matching(pattern, limit=1)
        return self.selected([Selection(Step(quad[:3])) for quad in found])

    def with_other_values(self, triples: Iterable[Triple]) -> set[Quad]:
        """The triples, and the other values that their subjects have for their properties."""
        subjects = defaultdict(set)
        for subject, name, _ in triples:
            if is_iri(subject):
                subjects[name].add(subject)
        return self.selected(
            Selection(Step((LISTED, name, "?o"), tuple(sorted(each))))
            for name, each in subjects.items()
        )

    def about(self, subjects: Iterable[Term]) -> set[Quad]:
        return self.listed((LISTED, "?p", "?o"), subjects)

    def samples(self, graphs: Iterable[Term]) -> set[Quad]:
        """A few quads of each graph, to show that it exists. A variable stands for all."""
        names = set() if self.layout.default == "sole" else set(graphs)
        lists = [self.among("?g", chunk) for chunk in chunks(sorted(filter(is_iri, names)))]
        subjects = []
        for listed, test in product([""] if any(map(is_variable, names)) else lists, _SAMPLED):
            pattern = f"{listed} {self._named} FILTER(isIRI(?g) && isIRI(?s) && {test})"
            query = f"SELECT ?g (SAMPLE(?s) AS ?one) WHERE {{ {pattern} }} GROUP BY ?g"
            subjects += [row["one"] for row in self.results.every(query, "?g") if "one" in row]
        return self.about(subjects)

    def graph_names(self) -> list[Term]:
        if self.layout.default == "sole":
            return []
        query = f"SELECT DISTINCT ?g WHERE {{ {self._named} FILTER(isIRI(?g)) }}"
        return [row["g"] for row in self.results.every(query, "?g")]

    def _query(self, pattern: str) -> str:
        exact = f"({virtuoso.DIGITS} AS ?digits) ({virtuoso.REST} AS ?rest)"
        columns = f"?s ?p ?o ?g {exact if self.layout.is_virtuoso else ''}"
        return f"SELECT DISTINCT {columns} WHERE {{ {pattern} }}"

    def quad_of(self, row: Row) -> Quad:
        value = row["o"]
        if self.layout.is_virtuoso and is_literal(value):
            digits, rest = (literal_parts(row.get(n, '""')).lexical for n in ("digits", "rest"))
            try:
                value = virtuoso.restored(value, digits, rest)
            except virtuoso.LostValueError as why:
                raise UnsupportedError(
                    f"{self.results.endpoint.name}: Virtuoso has lost the value of {row['s']}"
                    f" {row['p']} {clipped(value, 100)}: {why}; give the files that it was loaded"
                    " from, or keep such values as strings"
                ) from None
        return row["s"], row["p"], value, row.get("g", DEFAULT_GRAPH)


def has_blank(quad: Quad) -> bool:
    return is_blank(quad[0]) or is_blank(quad[2])
