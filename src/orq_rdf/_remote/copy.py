"""A copy in memory of all that a store holds, as it was at one moment.

One response is taken to show the store at one moment. SPARQL has no transaction across several,
so each property of a larger store is read until it matches its checksum, or two readings agree.
"""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property

from orq_rdf._base.errors import UnsupportedError, UpstreamError
from orq_rdf._base.limits import limits
from orq_rdf._base.wording import abridged
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.terms import Term
from orq_rdf._remote.checksums import (
    Checksum,
    Checksums,
    changed_blanks,
    changed_properties,
    checksum_of,
    relevant_properties,
)
from orq_rdf._remote.endpoint.dataset import Dataset, Layout, Quad, has_blank
from orq_rdf._remote.endpoint.http import Endpoint, side_by_side
from orq_rdf._remote.endpoint.paging import PAGE, ChangingError, Results
from orq_rdf._remote.side_files import SideFiles
from orq_rdf._sparql.algebra.nodes import Query

_USUAL_CAP = 10_000  # Virtuoso's, on the rows of a response
_READINGS = 4
_NAMED = 5

# Picks those of the unsettled properties that a request depends on.
_Needed = Callable[[set[Term], Contents], set[Term]]


@dataclass(frozen=True)
class _Property:
    quads: frozenset[Quad]
    in_store: Checksum | None = field(default=None, compare=False)  # if that differs from ours

    @cached_property
    def checksum(self) -> Checksum:
        return self.in_store or checksum_of(self.quads)


@dataclass(frozen=True)
class Mirror:
    """Quads of a store by property. A property is read again only when its checksum changes.

    All are from one moment, except the `unsettled` properties, which changed while they were read.
    """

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


@dataclass(frozen=True)
class Copy:
    """A mirror of the whole store, and its state.

    A property that keeps changing may stay unsettled. That fails only the requests that need it.
    """

    endpoint: Endpoint
    local: SideFiles
    layout: Layout
    mirror: Mirror
    state: State
    started: float  # by `time.monotonic`

    @staticmethod
    def take(endpoint: Endpoint, local: SideFiles) -> Copy:
        started = time.monotonic()
        return _read(Dataset.of(endpoint), local, started, _needed_for(local, None))

    @staticmethod
    def if_it_fits(endpoint: Endpoint, local: SideFiles) -> Copy | None:
        started, dataset = time.monotonic(), Dataset.of(endpoint)
        if (size := dataset.size(limits().copied_quads + 1)) > limits().copied_quads:
            return None
        try:
            return _read(dataset, local, started, _needed_for(local, None), size=size)
        except (UnsupportedError, UpstreamError):
            return None  # live access may not need the part that cannot be had

    def changed(self) -> set[Term]:
        """The properties that may differ in the store by now."""
        dataset = Dataset(Results(self.endpoint), self.layout)
        return changed_properties(dataset, self.mirror.sums, self.mirror.blanks)

    def renewed(self, needed: _Needed | None = None) -> Copy:
        """Read again the properties that have changed."""
        started, needed = time.monotonic(), needed or _needed_for(self.local, None)
        return _read(Dataset.of(self.endpoint), self.local, started, needed, self)

    def for_query(self, query: Query) -> State:
        return self._settled(_needed_for(self.local, query))

    def whole(self) -> State:
        return self._settled(lambda names, _: names)

    def _settled(self, needed: _Needed) -> State:
        if needed(set(self.mirror.unsettled), self.state.contents):
            return self.renewed(needed).state
        return self.state


def _needed_for(local: SideFiles, query: Query | None) -> _Needed:
    return lambda names, contents: relevant_properties(names, contents, local.settings, query)


def _read(
    dataset: Dataset,
    local: SideFiles,
    started: float,
    needed: _Needed,
    old: Copy | None = None,
    size: int | None = None,
) -> Copy:
    """Read until the needed properties are settled. `size` is that of the store, if known."""

    def copy(mirror: Mirror, contents: Contents | None = None) -> Copy:
        if old and mirror == old.mirror:
            state = old.state
        else:
            state = local.remote_state(contents or local.contents(mirror.quads))
        return Copy(dataset.results.endpoint, local, dataset.layout, mirror, state, started)

    if not old and (mirror := _at_once(dataset, size)):
        return copy(mirror)
    mirror = (old.mirror if old else Mirror()).renewed(dataset)
    for _ in range(_READINGS - 1):
        if not (mirror.unsettled and (mirror := mirror.renewed(dataset)).unsettled):
            return copy(mirror)
        if old and (whole := _at_once(dataset)):
            return copy(whole)
        contents = local.contents(mirror.quads)
        if not (names := needed(set(mirror.unsettled), contents)):
            return copy(mirror, contents)
    listed = ", ".join(abridged(sorted(names), _NAMED))
    raise dataset.results.endpoint.failure(f"{listed} kept changing while it was copied")


def _at_once(dataset: Dataset, size: int | None = None) -> Mirror | None:
    """The whole store, if one response can hold it."""
    most = _USUAL_CAP if dataset.layout.is_virtuoso else PAGE
    if (size or dataset.size(most + 1)) > most:
        return None
    quads = dataset.at_once(dataset.quad)
    return None if quads is None else Mirror.of(quads)
