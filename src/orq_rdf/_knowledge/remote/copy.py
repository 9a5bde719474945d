"""All that a store holds, downloaded in pages.

One response is taken to show the store at one moment. SPARQL has no transaction across several,
so a larger store is read until two readings in a row agree.
"""

from __future__ import annotations

import hashlib
import time
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from orq_rdf._base.errors import StaleError, UnsupportedError, UpstreamError, warn
from orq_rdf._conflicts.priority.rules import read_rules
from orq_rdf._conflicts.priority.statements import BY_LEARNING
from orq_rdf._knowledge.remote.endpoint.dataset import Dataset, Layout, Quad, quad_of
from orq_rdf._knowledge.remote.endpoint.http import Endpoint, side_by_side
from orq_rdf._knowledge.remote.endpoint.paging import PAGE, ChangingError, Results
from orq_rdf._knowledge.remote.side_files import SideFiles
from orq_rdf._knowledge.state import Settings, State
from orq_rdf._ontology.axiom_graph import FIRST, REST, is_schema_predicate
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.reification import CLASSIC, REIFIES, is_ours
from orq_rdf._rdf.terms import (
    OWL,
    TYPE,
    Term,
    is_blank,
    is_variable,
    owl,
    rdf,
    rdfs,
)
from orq_rdf._sparql.algebra.nodes import Bgp, Query, Steps, walk

FITS = 500_000  # the most quads that are copied unasked
_USUAL_CAP = 10_000  # Virtuoso's, on the rows of a response
_TRIES = 3
_NAMED = 5
_DECLARATIONS = {
    rdf("Property"),
    *(owl(f"{k}Property") for k in ("Object", "Datatype", "Annotation")),
}


@dataclass(frozen=True)
class Copy:
    """With a `digest`, each query checks that the store is unchanged. Live access needs that for
    links, since the store cannot join through them.
    """

    endpoint: Endpoint
    digest: bytes | None
    state: State
    started: float

    @staticmethod
    def take(endpoint: Endpoint, local: SideFiles) -> Copy:
        started, (held, contents) = time.time(), _everything(_dataset(endpoint), local)
        return Copy(endpoint, _digest(held), local.remote_state(contents), started)

    @staticmethod
    def detached(endpoint: Endpoint, local: SideFiles) -> Copy:
        """A copy that makes no further request."""
        started = time.time()
        return Copy(endpoint, None, copy_of(endpoint, local), started)

    @staticmethod
    def if_it_fits(endpoint: Endpoint, local: SideFiles) -> Copy | None:
        started, dataset = time.time(), _dataset(endpoint)
        # Virtuoso writes rows so slowly that a copy in pages costs more than live access.
        most = _USUAL_CAP if dataset.layout.is_virtuoso else FITS
        if (size := dataset.size(most + 1)) > most:
            return None
        try:
            _, contents = _everything(dataset, local, size)
        except (UnsupportedError, UpstreamError):
            return None  # live access may not need the part that cannot be had
        return Copy(endpoint, None, local.remote_state(contents), started)

    def for_query(self, query: Query) -> State:
        if self.digest is not None:
            dataset = _dataset(self.endpoint)
            held = _at_once(dataset) or _reading(dataset)[0]
            if _digest(held) != self.digest:
                name = self.endpoint.name
                raise StaleError(f"{name}: it has changed since its conflicts were found")
        return self.state


def copy_of(endpoint: Endpoint, local: SideFiles) -> State:
    return local.remote_state(_everything(_dataset(endpoint), local)[1])


def _dataset(endpoint: Endpoint) -> Dataset:
    results = Results(endpoint)
    return Dataset(results, Layout.of(results))


def _everything(
    dataset: Dataset, local: SideFiles, size: int | None = None
) -> tuple[set[Quad], Contents]:
    if (held := _at_once(dataset, size)) is not None:
        return held, local.contents(held)
    endpoint, (held, _) = dataset.results.endpoint, _reading(dataset)
    for _ in range(_TRIES):
        before, (held, moving) = held, _reading(dataset)
        moving |= {quad[1] for quad, _ in _unlabelled(before) ^ _unlabelled(held)}
        contents = local.contents(held)
        if not moving:
            return held, contents
        if not (mattering := _mattering(moving, contents, local.settings)):
            warn(
                f"{endpoint.name}: {_listed(moving)} changed while it was copied. No conflict"
                " depends on that, but those triples may not be all from one moment"
            )
            return held, contents
    raise endpoint.failure(f"{_listed(mattering)} kept changing while it was copied")


def _at_once(dataset: Dataset, size: int | None = None) -> set[Quad] | None:
    most = _USUAL_CAP if dataset.layout.is_virtuoso else PAGE
    return dataset.at_once() if (size or dataset.size(most + 1)) <= most else None


def _reading(dataset: Dataset) -> tuple[set[Quad], set[Term]]:
    """The quads, and the properties that were seen to change.

    Each property is paged alone, so that writes to one do not shift the pages of another.
    """

    def properties(test: str = "") -> set[Term]:
        query = f"SELECT DISTINCT ?p WHERE {{ {dataset.quad} {test} }}"
        return {row["p"] for row in dataset.results.every(query, "?p")}

    def read(name: Term) -> tuple[set[Quad], set[Term]]:
        pattern = f"{dataset.among('?p', [name])} {dataset.quad}"
        try:
            return dataset.matching(pattern, numbers=name in numeric), set()
        except ChangingError as error:
            return set(map(quad_of, error.rows)), {name}

    held = dataset.with_blanks()
    if held is None:
        raise dataset.too_many_blanks()
    numeric = properties("FILTER(isNumeric(?o))") if dataset.layout.is_virtuoso else set()
    moving: set[Term] = set()
    for quads, changed in side_by_side(read, sorted(properties())):
        held |= quads
        moving |= changed
    return held, moving


def _mattering(names: set[Term], contents: Contents, settings: Settings) -> set[Term]:
    """Those of the properties on which a conflict, an inference or a priority may depend."""
    patterns: list[object] = [each.pattern for each in settings.constraints.with_axioms(contents)]
    patterns += [rule.query.select for rule in read_rules(contents, settings.default_base)]
    used = {name for pattern in patterns for name in _properties(pattern)}
    if settings.break_ties == BY_LEARNING or any(map(is_variable, used)):
        return names
    used |= {TYPE, FIRST, REST, REIFIES, *CLASSIC}
    for subject, predicate, value in contents.ontology.schema.triples:
        is_declaration = predicate == TYPE and value in _DECLARATIONS
        if not is_declaration and predicate not in (rdfs("label"), rdfs("comment")):
            used |= {subject, value}
    used |= {name for name in names if name.startswith(f"<{OWL}")}
    return {name for name in names if name in used or is_ours(name) or is_schema_predicate(name)}


def _properties(pattern: object) -> Iterator[Term]:
    """The properties that a pattern reads. A variable stands for any."""
    for node in walk(pattern):
        if isinstance(node, Bgp):
            yield from (triple[1] for triple in node.triples)
        elif isinstance(node, Steps):
            names = [part for part in node.parts if isinstance(part, str)]
            yield from ["?any"] if node.operator == "!" else names


def _listed(names: Collection[Term]) -> str:
    shown = ", ".join(sorted(names)[:_NAMED])
    return shown if len(names) <= _NAMED else f"{shown} and {len(names) - _NAMED:,} more"


def _unlabelled(quads: Collection[Quad]) -> set[tuple[tuple[Term, ...], int]]:
    """Counted without the labels of blank nodes, which may change from request to request."""
    return set(Counter(tuple("_" if is_blank(t) else t for t in quad) for quad in quads).items())


def _digest(quads: Collection[Quad]) -> bytes:
    lines = sorted(f"{' '.join(quad)} {times}" for quad, times in _unlabelled(quads))
    return hashlib.sha256("\n".join(lines).encode(errors="surrogatepass")).digest()
