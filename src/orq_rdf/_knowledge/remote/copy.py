"""All that a store holds, downloaded in pages."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Collection
from dataclasses import dataclass, replace

from orq_rdf._base.errors import StaleError
from orq_rdf._knowledge.remote.endpoint.dataset import Dataset, Layout, Quad
from orq_rdf._knowledge.remote.endpoint.http import Endpoint
from orq_rdf._knowledge.remote.endpoint.paging import Results
from orq_rdf._knowledge.remote.side_files import SideFiles
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.terms import is_blank
from orq_rdf._sparql.algebra.nodes import Query

_TRIES = 3


@dataclass(frozen=True)
class Copy:
    """All that a store holds. Links need that, since the store cannot join through them."""

    endpoint: Endpoint
    digest: bytes
    state: State
    started: float

    @staticmethod
    def take(endpoint: Endpoint, local: SideFiles) -> Copy:
        started, held = time.time(), _everything(endpoint)
        return Copy(endpoint, _digest(held), local.remote_state(local.contents(held)), started)

    def for_query(self, query: Query) -> State:
        if _digest(_everything(self.endpoint)) != self.digest:
            raise _stale(self.endpoint)
        return self.state


def _digest(quads: Collection[Quad]) -> bytes:
    """Without the labels of blank nodes, which a store may change from request to request."""
    lines = sorted(" ".join("_" if is_blank(term) else term for term in quad) for quad in quads)
    return hashlib.sha256("\n".join(lines).encode(errors="surrogatepass")).digest()


def _stale(endpoint: Endpoint) -> StaleError:
    return StaleError(f"{endpoint.name}: it has changed since its conflicts were found")


def copy_of(endpoint: Endpoint, local: SideFiles) -> State:
    return local.remote_state(local.contents(_everything(endpoint)))


def _everything(endpoint: Endpoint) -> set[Quad]:
    for _ in range(_TRIES):
        dataset, size, held = _opened(endpoint)
        held |= dataset.matching(dataset.quad)
        if dataset.size() == size:
            return held
    raise endpoint.failure("it kept changing while it was copied")


def _opened(endpoint: Endpoint) -> tuple[Dataset, int, set[Quad]]:
    """The dataset, its size, and its triples with blank nodes."""
    results = Results(endpoint)
    dataset = Dataset(results, Layout.of(results))
    size, held = dataset.size(), dataset.with_blanks()
    if held is None:
        dataset = Dataset(results, replace(dataset.layout, lacks_blanks=True))
        held = dataset.with_blanks(structural=True)
    if held is None:
        raise dataset.too_many_blanks()
    return dataset, size, held
