"""All that a store holds, downloaded in pages.

One response is taken to show the store at one moment. SPARQL has no transaction across several,
so a larger store is read until its checksums, or two readings in a row, agree.
"""

from __future__ import annotations

import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from orq_rdf._base.errors import StaleError, UnsupportedError, UpstreamError, warn
from orq_rdf._conflicts.priority.rules import read_rules
from orq_rdf._conflicts.priority.statements import BY_LEARNING
from orq_rdf._knowledge.remote.endpoint.dataset import Dataset, Layout
from orq_rdf._knowledge.remote.endpoint.http import Endpoint
from orq_rdf._knowledge.remote.endpoint.mirror import FITS, Mirror
from orq_rdf._knowledge.remote.endpoint.paging import PAGE, Results
from orq_rdf._knowledge.remote.side_files import SideFiles
from orq_rdf._knowledge.state import Settings, State
from orq_rdf._ontology.axiom_graph import FIRST, REST, is_schema_predicate
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.reification import CLASSIC, REIFIES, is_ours
from orq_rdf._rdf.terms import (
    OWL,
    TYPE,
    Term,
    is_variable,
    owl,
    rdf,
    rdfs,
)
from orq_rdf._sparql.algebra.nodes import Bgp, Query, Steps, walk

_USUAL_CAP = 10_000  # Virtuoso's, on the rows of a response
_TRIES = 3
_NAMED = 5
_DECLARATIONS = {
    rdf("Property"),
    *(owl(f"{k}Property") for k in ("Object", "Datatype", "Annotation")),
}


@dataclass(frozen=True)
class Copy:
    """With a `mirror`, each query checks that the store is unchanged. Live access needs that for
    links, since the store cannot join through them.
    """

    endpoint: Endpoint
    mirror: Mirror | None
    state: State
    started: float

    @staticmethod
    def take(endpoint: Endpoint, local: SideFiles) -> Copy:
        started, (held, contents) = time.time(), _everything(_dataset(endpoint), local)
        return Copy(endpoint, held, local.remote_state(contents), started)

    @staticmethod
    def detached(endpoint: Endpoint, local: SideFiles) -> Copy:
        """A copy that makes no further request."""
        started = time.time()
        return Copy(endpoint, None, copy_of(endpoint, local), started)

    @staticmethod
    def if_it_fits(endpoint: Endpoint, local: SideFiles) -> Copy | None:
        started, dataset = time.time(), _dataset(endpoint)
        if (size := dataset.size(FITS + 1)) > FITS:
            return None
        try:
            _, contents = _everything(dataset, local, size)
        except (UnsupportedError, UpstreamError):
            return None  # live access may not need the part that cannot be had
        return Copy(endpoint, None, local.remote_state(contents), started)

    def for_query(self, query: Query) -> State:
        if self.mirror is not None:
            now, moving = self.mirror.renewed(_dataset(self.endpoint))
            if moving or now.properties != self.mirror.properties:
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
) -> tuple[Mirror, Contents]:
    most = _USUAL_CAP if dataset.layout.is_virtuoso else PAGE
    if (size or dataset.size(most + 1)) <= most and (quads := dataset.at_once()) is not None:
        return Mirror.of(quads), local.contents(quads)
    endpoint, (held, moving) = dataset.results.endpoint, Mirror().renewed(dataset)
    for _ in range(_TRIES):
        if moving:
            held, moving = held.renewed(dataset)
        contents = local.contents(held.named | held.blanks)
        if not moving:
            return held, contents
        if not (mattering := _mattering(moving, contents, local.settings)):
            warn(
                f"{endpoint.name}: {_listed(moving)} changed while it was copied. No conflict"
                " depends on that, but those triples may not be all from one moment"
            )
            return held, contents
    raise endpoint.failure(f"{_listed(mattering)} kept changing while it was copied")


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
