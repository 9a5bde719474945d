"""Quads of a store, of which a property is read again only when its checksum changes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

from orq_rdf._rdf.terms import Term
from orq_rdf._remote.endpoint.checksums import (
    Checksum,
    Checksums,
    changed_blanks,
    checksum_of,
)
from orq_rdf._remote.endpoint.dataset import Dataset, Quad, has_blank
from orq_rdf._remote.endpoint.http import side_by_side
from orq_rdf._remote.endpoint.paging import ChangingError


@dataclass(frozen=True)
class _Property:
    quads: frozenset[Quad]
    in_store: Checksum | None = field(default=None, compare=False)  # if that differs from ours

    @cached_property
    def checksum(self) -> Checksum:
        return self.in_store or checksum_of(self.quads)


@dataclass(frozen=True)
class Mirror:
    """All of it is from one moment, but for the `unsettled` properties. Equal means equal quads."""

    properties: dict[Term, _Property] = field(default_factory=dict)
    blanks: frozenset[Quad] = frozenset()  # their labels hold only together, so they are apart
    unsettled: frozenset[Term] = frozenset()

    @staticmethod
    def of(quads: Collection[Quad]) -> Mirror:
        blanks, properties = frozenset(filter(has_blank, quads)), defaultdict(list)
        for quad in quads:
            if quad not in blanks:
                properties[quad[1]].append(quad)
        return Mirror({p: _Property(frozenset(each)) for p, each in properties.items()}, blanks)

    @property
    def quads(self) -> frozenset[Quad]:
        return self.blanks.union(*(each.quads for each in self.properties.values()))

    @property
    def sums(self) -> dict[Term, Checksum | None]:
        return {name: each.checksum for name, each in self.properties.items()}

    def renewed(self, dataset: Dataset, only_statements: bool = False) -> Mirror:
        """The quads as they are now: all, or the axioms and priorities.

        A property is settled if it matches its checksum, or if two readings around that agree.
        """
        pattern = dataset.statements if only_statements else dataset.quad
        now = Checksums.of(dataset, pattern)

        def read(name: Term) -> tuple[_Property, bool]:
            old, checksum = self.properties.get(name), now.sums[name]
            if old and old.checksum == checksum:
                return old, True
            try:
                new = _Property(frozenset(dataset.matching(dataset.of_property(name, pattern))))
            except ChangingError as error:
                return _Property(frozenset(map(dataset.quad_of, error.rows))), False
            if new == old:
                return _Property(new.quads, checksum), True
            return new, new.checksum == checksum

        # The checksums of the statements do not tell whether other quads have blank nodes.
        has_blanks = now.has_blanks or (only_statements and dataset.has_all_blanks)
        blanks = dataset.blanks() if has_blanks else frozenset()
        moved = changed_blanks(self.blanks, blanks)
        found = dict(zip(now.sums, side_by_side(read, now.sums), strict=True))
        unsettled = {name for name, (_, is_settled) in found.items() if not is_settled}
        return Mirror(
            {name: each for name, (each, _) in found.items()},
            blanks if moved else self.blanks,
            frozenset(unsettled | moved if has_blanks else unsettled),
        )


def changed_properties(
    dataset: Dataset, sums: dict[Term, Checksum | None], blanks: frozenset[Quad]
) -> set[Term]:
    """The properties in which the store no longer has these checksums, or these blank nodes."""
    now = Checksums.of(dataset, dataset.quad)
    moved = changed_blanks(blanks, dataset.blanks() if now.has_blanks else set())
    return now.changed(sums) | moved
