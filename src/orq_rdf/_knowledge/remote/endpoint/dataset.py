"""The quads of an endpoint, whatever its default graph stands for."""

from __future__ import annotations

import math
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Context, Decimal
from itertools import count, product
from typing import Literal

from orq_rdf._base.errors import UnsupportedError
from orq_rdf._knowledge.remote.endpoint.http import RefusedError, side_by_side
from orq_rdf._knowledge.remote.endpoint.paging import ChangingError, Results, Row
from orq_rdf._knowledge.remote.selections import (
    LISTED,
    Among,
    Condition,
    Crowded,
    Selection,
    SelectionWriter,
    Step,
    chunks,
    one_of,
)
from orq_rdf._ontology.axiom_graph import FIRST, REST, SWRL
from orq_rdf._rdf.reification import CLASSIC, REIFIES
from orq_rdf._rdf.terms import (
    ORQ,
    OWL,
    RDF,
    RDFS,
    TYPE,
    XSD,
    Term,
    is_blank,
    is_iri,
    is_literal,
    is_triple,
    is_variable,
    literal,
    literal_parts,
    rdf,
    triple_parts,
)
from orq_rdf._rdf.triples import DEFAULT_GRAPH

Quad = tuple[Term, Term, Term, Term]

_BLANK = "(isBlank(?s) || isBlank(?o))"
_VIRTUOSO = "http://www.openlinksw.com/schemas/virtrdf#"
_STORAGE = f"?storage a <{_VIRTUOSO}QuadStorage>"
_VIRTUOSO_GRAPHS = (
    f"<{_VIRTUOSO}>",
    "<http://www.w3.org/ns/ldp#>",
    f"<{OWL}>",
    "<urn:activitystreams-owl:map>",
    "<urn:core:services:sparql>",
    "<http://localhost:8890/DAV/>",
)
_SERVICE = "<http://www.w3.org/ns/sparql-service-description#Service>"


def _starts(variable: str, namespaces: Iterable[str]) -> str:
    return " || ".join(f'STRSTARTS(STR({variable}), "{each}")' for each in namespaces)


_OWN = (OWL, RDFS, SWRL, XSD, ORQ)
_STRUCTURAL = (
    f"({_starts('?p', _OWN)} || ?p IN ({', '.join([FIRST, REST, REIFIES, *CLASSIC])})"
    f" || (?p = {TYPE} && (isBlank(?o) || {_starts('?o', (*_OWN, RDF))})))"
)
# A reification may carry a priority and be hidden, so a graph is sampled with and without them.
_REIFYING = (
    f"(?p IN ({', '.join([REIFIES, *CLASSIC])}) || (?p = {TYPE} && ?o = {rdf('Statement')}))"
)
_SAMPLED = (
    _REIFYING,
    f"!{_REIFYING} && !({_starts('?p', [ORQ])}) && !(?p = {TYPE} && {_starts('?o', [ORQ])})",
)
# Virtuoso shows 6 digits of a double, and 16 in its STR. Of a decimal it shows 15 places.
_PLACES = 15
_DIGITS = (
    '(IF(isNumeric(?o), STR(?o), "") AS ?digits)'
    f" (IF(isNumeric(?o) && DATATYPE(?o) = <{XSD}double>,"
    f" STR(?o - <{XSD}double>(STR(?o))), IF(isNumeric(?o) && DATATYPE(?o) = <{XSD}decimal>,"
    f' STR((?o - <{XSD}decimal>(STR(?o))) * {10**_PLACES}), "")) AS ?rest)'
)


@dataclass(frozen=True)
class Layout:
    """The default graph is a graph of its `own`, the `union` of all, or in Virtuoso `only` that.

    In a store that has no named graphs, it is the `sole` graph.
    """

    default: Literal["own", "union", "only", "sole"]
    system_graphs: tuple[Term, ...] = ()
    # Whether there are too many triples with blank nodes to hold more than axioms and priorities.
    lacks_blanks: bool = False

    @staticmethod
    def of(results: Results) -> Layout:
        system: tuple[Term, ...] = ()
        try:
            has_storage = results.exists(f"GRAPH ?g {{ {_STORAGE} }}")
        except RefusedError:
            if _refuses_graphs(results):
                return Layout("sole")
            raise
        if has_storage:
            described = f"SELECT DISTINCT ?g WHERE {{ GRAPH ?g {{ ?g a {_SERVICE} }} }}"
            system = (*_VIRTUOSO_GRAPHS, *(row["g"] for row in results.every(described, "?g")))
            # Its default graph may have been set to one graph, as by `default-graph-uri`.
            if results.exists(_STORAGE):
                return Layout("only", system)
        named = "GRAPH ?g { ?s ?p ?o }"
        is_union = results.exists(named) and not results.exists(
            f"{named} FILTER NOT EXISTS {{ ?s ?p ?o }}"
        )
        return Layout("union" if is_union else "own", system)

    @property
    def is_virtuoso(self) -> bool:
        return bool(self.system_graphs)


def _refuses_graphs(results: Results) -> bool:
    """Whether the keyword alone is at fault. A passing failure must not hide the named graphs."""
    triple = f"<{ORQ}none> ?p ?o"
    results.exists(triple)
    try:
        results.exists(f"GRAPH <{ORQ}none> {{ {triple} }}")
    except RefusedError:
        results.exists(triple)
        return True
    return False


class Dataset:
    """A blank node's label holds within one response. So the triples that have one are fetched
    together, once, and every other request leaves them out. Joins in the store still use them.
    """

    def __init__(self, results: Results, layout: Layout) -> None:
        self.results, self.layout = results, layout
        self._numbers = count()
        self._individuals: dict[str, list[Term]] = {}
        self._named, unnamed = "GRAPH ?g { ?s ?p ?o }", "?s ?p ?o"
        if layout.system_graphs:
            self._named += f" FILTER(?g NOT IN ({', '.join(layout.system_graphs)}))"
        if layout.default == "union":
            unnamed += " FILTER NOT EXISTS { GRAPH ?other { ?s ?p ?o } }"
        self.quad = f"{{ {{ {self._named} }} UNION {{ {unnamed} }} }}"
        if layout.default == "only":
            self.quad = self._named
        elif layout.default == "sole":
            self.quad = f"{{ {unnamed} }}"

    def anywhere(self, triple: str) -> str:
        """A match in any graph, perhaps repeated, and perhaps in a system graph."""
        if self.layout.default in ("only", "sole"):
            return f"{triple} ."
        return f"{{ {{ {triple} }} UNION {{ GRAPH ?g{next(self._numbers)} {{ {triple} }} }} }}"

    def among(self, variable: str, names: Collection[Term]) -> str:
        """For a variable that a triple of the same group binds."""
        # Virtuoso joins VALUES by nested loops, and other stores scan to evaluate a FILTER.
        if self.layout.is_virtuoso:
            return one_of(variable, names)
        return f"VALUES {variable} {{ {' '.join(names)} }}"

    def size(self, most: int | None = None) -> int:
        limit = "" if most is None else f" LIMIT {most}"
        return self.results.count(f"SELECT ?s WHERE {{ {self.quad} }}{limit}")

    def at_once(self) -> set[Quad] | None:
        """All the quads, if one response can hold them."""
        rows = self.results.at_once(self._query(self.quad))
        return None if rows is None else set(map(quad_of, rows))

    def with_blanks(self, structural: bool = False) -> set[Quad] | None:
        test = f"{_BLANK} && {_STRUCTURAL}" if structural else _BLANK
        rows = self.results.at_once(self._query(f"{self.quad} FILTER({test})"))
        return None if rows is None else set(map(quad_of, rows))

    def too_many_blanks(self) -> UnsupportedError:
        return self._refusal("the triples with blank nodes do not fit in one response")

    def matching(self, pattern: str, limit: int | None = None) -> set[Quad]:
        """The pattern includes `quad`."""
        results = self.results
        if self.layout.lacks_blanks and results.exists(
            f"{pattern} FILTER({_BLANK} && !{_STRUCTURAL})"
        ):
            raise self.too_many_blanks()
        pattern += " FILTER(!isBlank(?s) && !isBlank(?o))"
        if self.layout.is_virtuoso and (quads := self._of_iris(pattern, limit)) is not None:
            return quads
        query = self._query(pattern)
        rows = results.some(query, limit) if limit else results.every(query, "?s ?p ?o ?g")
        quads = set(map(quad_of, rows))
        if any(_has_blank(value) or is_blank(graph) for _, _, value, graph in quads):
            raise self._refusal("a blank node names a graph, or is within a triple term")
        return quads

    def _of_iris(self, pattern: str, limit: int | None) -> set[Quad] | None:
        """The quads, if they have only IRIs. Virtuoso writes CSV ten times as fast as JSON."""
        results = Results(self.results.endpoint, only_iris=True)
        value = "(IF(isIRI(?o) && (!BOUND(?g) || isIRI(?g)), ?o, ?nothing) AS ?value)"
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

        def query(test: str) -> str:
            return f"SELECT DISTINCT ?x WHERE {{ {pattern} FILTER({test}(?x)) }} {grouping}"

        if self.layout.lacks_blanks and self.results.some(query("isBlank"), 1):
            raise self.too_many_blanks()
        if (named := query("isIRI")) not in self._individuals:
            self._individuals[named] = sorted(row["x"] for row in self.results.every(named, "?x"))
        return self._individuals[named]

    def selected(self, selections: Iterable[Selection], limit: int | None = None) -> set[Quad]:
        parts = (part for each in dict.fromkeys(selections) for part in self._in_parts(each))
        patterns = [SelectionWriter(self, part).pattern() for part in parts]
        return set().union(*side_by_side(lambda each: self.matching(each, limit), patterns))

    def _in_parts(self, selection: Selection) -> Iterator[Selection]:
        """Each part has lists of a bounded length, and names what is crowded."""
        step, resources, conditions = selection
        steps = [step._replace(names=tuple(chunk)) for chunk in chunks(step.names)]
        choices: list[Sequence[Condition]] = []
        for each in conditions:
            writer = SelectionWriter(self, selection)
            if isinstance(each, Crowded) and (crowded := writer.crowded(each)):
                each = Among(crowded[0], tuple(self.individuals(*crowded[1:])))
            if isinstance(each, Among):
                choices.append([Among(each.variable, tuple(part)) for part in chunks(each.names)])
            else:
                choices.append([each])
        for part, chosen in product(steps if LISTED in step.triple else [step], product(*choices)):
            yield Selection(part, resources, chosen)

    def listed(self, triple: tuple[Term, Term, Term], names: Iterable[Term]) -> set[Quad]:
        return self.selected([Selection(Step(triple, tuple(sorted(filter(is_iri, set(names))))))])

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

    def _query(self, pattern: str) -> str:
        digits = _DIGITS if self.layout.is_virtuoso else ""
        return f"SELECT DISTINCT ?s ?p ?o ?g {digits} WHERE {{ {pattern} }}"

    def _refusal(self, problem: str) -> UnsupportedError:
        return UnsupportedError(
            f"{self.results.endpoint.name}: {problem}, and their labels mean nothing in the next;"
            " replace the blank nodes by IRIs, raise the store's limit on results, or give a dump"
        )


def quad_of(row: Row) -> Quad:
    value = row["o"]
    if row.get("digits", '""') != '""' and is_literal(value):
        digits, rest = (literal_parts(row.get(name, '""')).lexical for name in ("digits", "rest"))
        with suppress(ValueError, ArithmeticError):
            value = _unrounded(value, digits, rest)
    return row["s"], row["p"], value, row.get("g", DEFAULT_GRAPH)


def _unrounded(value: Term, digits: str, rest: str) -> Term:
    datatype, more = literal_parts(value).datatype, float(rest or 0)
    if datatype == XSD + "decimal" and more:
        exact = Context(prec=100).add(Decimal(digits), Decimal(rest).scaleb(-_PLACES))
        return literal(f"{exact:f}", datatype)
    if datatype == XSD + "double" and math.isinf(more):  # the greatest are rounded up to infinity
        return literal(repr(math.copysign(sys.float_info.max, float(digits))), datatype)
    if datatype in (XSD + "double", XSD + "float"):
        return literal(repr(float(digits) + more) if abs(more) > 0 else digits, datatype)
    return value


def _has_blank(term: Term) -> bool:
    return any(map(_has_blank, triple_parts(term))) if is_triple(term) else is_blank(term)
