"""All that a store holds, from one moment.

One response is taken to show the store at one moment. SPARQL has no transaction across several,
so a larger store is read until its checksums, or two readings in a row, agree.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

from orq_rdf._base.errors import UnsupportedError, UpstreamError
from orq_rdf._base.limits import limits
from orq_rdf._base.wording import abridged
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.terms import Term
from orq_rdf._remote.endpoint.dataset import Dataset, Layout
from orq_rdf._remote.endpoint.http import Endpoint
from orq_rdf._remote.endpoint.mirror import Mirror, changed_properties
from orq_rdf._remote.endpoint.paging import PAGE, Results
from orq_rdf._remote.relevance import relevant
from orq_rdf._remote.side_files import SideFiles
from orq_rdf._sparql.algebra.nodes import Query

_USUAL_CAP = 10_000  # Virtuoso's, on the rows of a response
_READINGS = 4
_NAMED = 5

# Which of some properties must be from the same moment as the rest.
_Needed = Callable[[set[Term], Contents], set[Term]]


@dataclass(frozen=True)
class Copy:
    """A property that kept changing may be unsettled, if no conflict depends on it."""

    endpoint: Endpoint
    local: SideFiles
    layout: Layout
    mirror: Mirror
    state: State
    started: float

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
    return lambda names, contents: relevant(names, contents, local.settings, query)


def _read(
    dataset: Dataset,
    local: SideFiles,
    started: float,
    needed: _Needed,
    old: Copy | None = None,
    size: int | None = None,
) -> Copy:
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
    most = _USUAL_CAP if dataset.layout.is_virtuoso else PAGE
    if (size or dataset.size(most + 1)) > most:
        return None
    quads = dataset.at_once(dataset.quad)
    return None if quads is None else Mirror.of(quads)
