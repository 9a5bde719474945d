"""Telling which properties of a store have changed without fetching them, and whether it matters.

The checksum of a property is the number of its quads and the sum of a hash of each. The store gives
those of all properties in one response, so they are from one moment. Quads with blank nodes have
none, since a label may differ in each response: they are fetched and compared.
"""

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Set
from typing import NamedTuple

from orq_rdf._knowledge.planner import FetchPlanner
from orq_rdf._knowledge.relevance import Relevance
from orq_rdf._knowledge.state import Settings
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.terms import RDF, XSD, Term, is_blank, is_iri, is_literal, literal_parts
from orq_rdf._remote.endpoint import virtuoso
from orq_rdf._remote.endpoint.dataset import BLANK, Dataset, Quad
from orq_rdf._remote.endpoint.http import QueryRefusedError
from orq_rdf._remote.endpoint.paging import Row
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.rewriting.footprint import Footprint

Checksum = tuple[int, int]
_SUMS = re.compile('"([0-9]+) ([0-9]+) (.*)"')
_DIGITS = 12  # of each hash, so that nine million of them add up within 64 bits
_ROUNDS = 12  # of telling blank nodes apart, of which a long list would take one for each cell


class Checksums(NamedTuple):
    """A property has `None` if the store cannot hash its quads. It then counts as changed."""

    sums: dict[Term, Checksum | None]
    has_blanks: bool

    @staticmethod
    def of(dataset: Dataset, pattern: str) -> "Checksums":
        """Of the quads that match the pattern."""

        def rows(number: str) -> list[Row]:
            sums = [f"SUM(IF({BLANK}, 1, 0))", "COUNT(*)", f"SUM(IF({BLANK}, 0, {number}))"]
            text = "CONCAT({})".format(', " ", '.join(f"STR({each})" for each in sums))
            query = f"SELECT ?p ({text} AS ?sums) WHERE {{ {pattern} }} GROUP BY ?p"
            return [row for row in dataset.results.every(query, "?p") if "p" in row]

        try:
            found = rows(_hash_in_store(dataset))
        except QueryRefusedError:
            found = rows("-1")
        sums, has_blanks = {}, False
        for row in found:
            if not (match := _SUMS.fullmatch(row.get("sums", ""))):
                raise dataset.results.endpoint.failure("answered a count with no number")
            blanks, size = int(match[1]), int(match[2])
            has_blanks |= blanks > 0
            if size > blanks:
                sums[row["p"]] = (size - blanks, int(match[3])) if match[3].isdecimal() else None
        return Checksums(sums, has_blanks)


def changed_properties(
    dataset: Dataset, sums: dict[Term, Checksum | None], blanks: frozenset[Quad]
) -> set[Term]:
    """The properties in which the store no longer has these checksums, or these blank nodes."""
    now = Checksums.of(dataset, dataset.quad)
    names = sums.keys() | now.sums.keys()
    changed = {name for name in names if sums.get(name) is None or sums[name] != now.sums.get(name)}
    return changed | changed_blanks(blanks, dataset.blanks() if now.has_blanks else set())


def relevant_properties(
    names: set[Term], contents: Contents, settings: Settings, query: Query | None = None
) -> set[Term]:
    """Those of the properties that a conflict, a priority or the query may depend on."""
    found = Relevance(contents, settings).properties(names)
    if not query or found == names:
        return found
    planner = FetchPlanner(contents.ontology, lambda _: True, Footprint())
    if any(planner.graphs_of(query)):
        return names
    steps = {each.step for each in planner.of_query(query)}
    return found | {name for name in names if any(step.may_have(1, name) for step in steps)}


def checksum_of(quads: Collection[Quad]) -> Checksum:
    """What the store gives for these quads, unless it spells or hashes a value otherwise."""
    return len(quads), sum(map(_hash, quads))


def _hash(quad: Quad) -> int:
    subject, _, value, graph = quad
    text, kind = value[1:-1], ""
    if is_literal(value):
        text, datatype, language = literal_parts(value)
        kind = language or datatype
    line = " ".join([subject[1:-1], graph[1:-1] if is_iri(graph) else "", kind, text])
    digest = hashlib.md5(line.encode(errors="surrogatepass"), usedforsecurity=False).hexdigest()
    return int(b"0" + digest.encode().translate(None, b"abcdef")[:_DIGITS])


def _hash_in_store(dataset: Dataset) -> str:
    """`_hash` in SPARQL. It is NaN where STR does not show all: a triple term, or a direction."""
    is_virtuoso, tagged = dataset.layout.default == "only", f"<{RDF}langString>"
    datatype = "STR(DATATYPE(?o))"
    if not is_virtuoso:
        datatype = f"IF(DATATYPE(?o) = <{RDF}dirLangString>, ?unbound, {datatype})"
    kind = f"IF(COALESCE(DATATYPE(?o), {tagged}) = {tagged}, LCASE(LANG(?o)), {datatype})"
    line = f'STR(?s), " ", COALESCE(STR(?g), ""), " ", IF(isIRI(?o), "", {kind}), " ", STR(?o)'
    if is_virtuoso:  # its STR rounds, its MD5 encodes text twice, and its REPLACE is slow
        removals = "".join(f', "{letter}", "")' for letter in "abcdef")
        digits = f"{'bif:replace(' * 6}bif:md5(CONCAT({line}, {virtuoso.REST})){removals}"
    else:
        digits = f'REPLACE(MD5(CONCAT({line})), "[a-f]", "")'
    number = f'<{XSD}integer>(CONCAT("0", SUBSTR({digits}, 1, {_DIGITS})))'
    return number if is_virtuoso else f"COALESCE({number}, 0e0 / 0e0)"


def changed_blanks(old: Set[Quad], new: Set[Quad]) -> set[Term]:
    """The properties in which quads with blank nodes differ, other than by labels.

    A store may change those from request to request. So a node is known by what is said of it,
    and in each further round also by what is said of its neighbours.
    """
    if old == new:
        return set()
    kinds: list[dict[Term, int]] = [{}, {}]
    for _ in range(_ROUNDS):
        (before, ours), (after, theirs) = map(_described, (old, new), kinds)
        if changes := before.items() ^ after.items():
            return {str(quad[1]) for quad, _ in changes}
        if len(set(ours.values())) == len(set(kinds[0].values())):
            break
        kinds = [ours, theirs]
    return set()


def _described(
    quads: Set[Quad], kinds: dict[Term, int]
) -> tuple[Counter[tuple[Term | int, ...]], dict[Term, int]]:
    """Count the quads with each blank node replaced by its kind, and refine the kinds by that."""
    found, finer = Counter[tuple[Term | int, ...]](), defaultdict[Term, int](int)
    for quad in quads:
        found[said := tuple(kinds.get(t, 0) if is_blank(t) else t for t in quad)] += 1
        for place in (0, 2):
            if is_blank(quad[place]):
                finer[quad[place]] += hash(repr((place, said)))
    return found, finer
