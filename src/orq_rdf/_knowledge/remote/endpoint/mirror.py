"""Whole properties of a store, which are read again only when their checksums change.

A checksum is the number of quads and the sum of a hash of each. The store gives those of all
properties in one response, so the properties that match them here are from one moment.
"""

from __future__ import annotations

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Set
from dataclasses import dataclass, field
from functools import cached_property

from orq_rdf._knowledge.remote.endpoint.dataset import Dataset, Quad, quad_of
from orq_rdf._knowledge.remote.endpoint.http import RefusedError, side_by_side
from orq_rdf._knowledge.remote.endpoint.paging import ChangingError
from orq_rdf._rdf.terms import RDF, XSD, Term, is_blank, is_iri, is_literal, literal_parts

FITS = 500_000  # the most quads that are held unasked
_ROUNDS = 12  # of telling blank nodes apart, of which a long list would take one for each cell
_Checksum = tuple[str, str]
_DIGITS = 12  # of each hash, so that nine million of them add up within 64 bits


@dataclass(frozen=True)
class _Property:
    quads: frozenset[Quad]

    @cached_property
    def checksum(self) -> _Checksum:
        return str(len(self.quads)), str(sum(map(_hash, self.quads)))


@dataclass(frozen=True)
class Mirror:
    properties: dict[Term, _Property] = field(default_factory=dict)
    blanks: frozenset[Quad] = frozenset()  # their labels hold only together, so they are apart

    @staticmethod
    def of(quads: Collection[Quad]) -> Mirror:
        blanks, properties = frozenset(filter(has_blank, quads)), defaultdict(list)
        for quad in quads:
            if quad not in blanks:
                properties[quad[1]].append(quad)
        return Mirror({p: _Property(frozenset(each)) for p, each in properties.items()}, blanks)

    @property
    def named(self) -> set[Quad]:
        return set().union(*(each.quads for each in self.properties.values()))

    def renewed(
        self, dataset: Dataset, is_wanted: Callable[[Term], bool] = bool
    ) -> tuple[Mirror, set[Term]]:
        """The wanted properties as they are now, and those of which that is not certain.

        One that does not match its checksum is certain only once two readings agree.
        """
        sums = _checksums(dataset)

        def read(name: Term) -> tuple[_Property, bool]:
            old = self.properties.get(name)
            if old and old.checksum == sums[name]:
                return old, True
            try:
                quads = dataset.matching(f"{dataset.among('?p', [name])} {dataset.quad}")
            except ChangingError as error:
                return _Property(frozenset(map(quad_of, error.rows))), False
            new = _Property(frozenset(quads))
            return (old, True) if old == new else (new, new.checksum == sums[name])

        if (blanks := dataset.with_blanks()) is None:
            raise dataset.too_many_blanks()
        wanted = set(filter(is_wanted, {quad[1] for quad in self.blanks | blanks}))
        moving = changed_blanks(
            *({quad for quad in each if quad[1] in wanted} for each in (self.blanks, blanks))
        )
        properties = {p: each for p, each in self.properties.items() if not is_wanted(p)}
        names = sorted(filter(is_wanted, sums))
        for name, (each, is_certain) in zip(names, side_by_side(read, names), strict=True):
            properties[name] = each
            if not is_certain:
                moving.add(name)
        return Mirror(properties, frozenset(blanks)), moving


def has_blank(quad: Quad) -> bool:
    return is_blank(quad[0]) or is_blank(quad[2])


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
    """The quads with its kind in place of each blank node, and the finer kinds that this gives."""
    found, finer = Counter[tuple[Term | int, ...]](), defaultdict[Term, int](int)
    for quad in quads:
        found[said := tuple(kinds.get(t, 0) if is_blank(t) else t for t in quad)] += 1
        for place in (0, 2):
            if is_blank(quad[place]):
                finer[quad[place]] += hash(repr((place, said)))
    return found, finer


def _hash(quad: Quad) -> int:
    """What `_checksums` has the store add up."""
    subject, _, value, graph = quad
    text, kind = value[1:-1], ""
    if is_literal(value):
        text, datatype, language = literal_parts(value)
        kind = language or datatype
    line = " ".join([subject[1:-1], graph[1:-1] if is_iri(graph) else "", kind, text])
    digest = hashlib.md5(line.encode(errors="surrogatepass"), usedforsecurity=False).hexdigest()
    return int(b"0" + digest.encode().translate(None, b"abcdef")[:_DIGITS])


def _checksums(dataset: Dataset) -> dict[Term, _Checksum | None]:
    """Where the store spells or hashes a value otherwise, its checksum only fails to match."""
    tagged = f"<{RDF}langString>"
    kind = f"IF(COALESCE(DATATYPE(?o), {tagged}) = {tagged}, LCASE(LANG(?o)), STR(DATATYPE(?o)))"
    if dataset.layout.is_virtuoso:  # its STR rounds these, so that a change might not show
        inexact = " || ".join(f"DATATYPE(?o) = <{XSD}{n}>" for n in ("decimal", "double", "float"))
        kind = f'IF(isNumeric(?o) && ({inexact}), "inexact", {kind})'
    parts = ["STR(?s)", 'COALESCE(STR(?g), "")', f'IF(isIRI(?o), "", {kind})', "STR(?o)"]
    line = "CONCAT({})".format(', " ", '.join(parts))
    digits = f'REPLACE(MD5({line}), "[a-f]", "")'
    if dataset.layout.is_virtuoso:  # its MD5 encodes text twice, and its REPLACE is slow
        removals = "".join(f', "{letter}", "")' for letter in "abcdef")
        digits = f"{'bif:replace(' * 6}bif:md5({line}){removals}"
    number = f'<{XSD}integer>(CONCAT("0", SUBSTR({digits}, 1, {_DIGITS})))'
    body = f"WHERE {{ {dataset.quad} FILTER(!isBlank(?s) && !isBlank(?o)) }}"
    every = dataset.results.every
    try:
        rows = every(f"SELECT ?p (COUNT(*) AS ?n) (SUM({number}) AS ?sum) {body} GROUP BY ?p", "?p")
    except RefusedError:
        rows = every(f"SELECT DISTINCT ?p {body}", "?p")
    return {
        row["p"]: (literal_parts(row["n"]).lexical, literal_parts(row["sum"]).lexical)
        if "sum" in row
        else None
        for row in rows
        if "p" in row
    }
