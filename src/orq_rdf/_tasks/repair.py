"""A consistent subset of the data, and the rest."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, mask_of
from orq_rdf._base.atomic import packing, replacing_together
from orq_rdf._base.circuit import Circuit
from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.wording import counted
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.kept_links import merged_repair, warn_of_parted_names
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.read.files import PathLike
from orq_rdf._rdf.read.merge import ONTOLOGY
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._rdf.write import DOCUMENT_FORMATS, as_lines, usable_prefixes, write_document
from orq_rdf._repairs.deciding.decider import Decider, Effort
from orq_rdf._repairs.semantics.base import Semantics
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._tasks.answer import lists_every_name

KINDS = ("pareto", "global", "completion")

_CHUNK = 50_000
_FORMAT_OF_EXTENSION = {".ttl": "turtle", ".trig": "trig", ".nt": "nt", ".nq": "nq"}
_FORMAT_OF_EXTENSION |= {".jsonld": "jsonld", ".rdf": "rdfxml", ".owl": "rdfxml", ".xml": "rdfxml"}

_Target = PathLike | IO[bytes]


class Repair:
    """The numbers of facts `kept`, `removed` and, among the removed, `undecided`."""

    def __init__(self, state: State, kept: Mask, undecided: Mask, as_stated: bool) -> None:
        facts = state.contents.facts
        self.kept, self.removed = int((facts & kept).sum()), int((facts & ~kept).sum())
        self.undecided, self._inputs = int(undecided.sum()), state.files
        self._contents, rows = (
            state.contents.unmerged if as_stated else _with_links(state.contents, kept)
        )
        warn_of_parted_names(state, kept)
        self._removed = self._contents.facts & ~kept[rows]
        self._undecided = self._contents.facts & undecided[rows]

    def write(
        self, destination: _Target, *, removed: _Target | None = None, format: str | None = None
    ) -> None:
        """Write the data without the removed facts, and those to `removed`: both or neither.

        The format is `turtle`, `trig`, `nt`, `nq`, `jsonld` or `rdfxml`. By default it goes by a
        file's extension.
        """
        if format not in (None, *DOCUMENT_FORMATS):
            formats = ", ".join(DOCUMENT_FORMATS)
            raise InputError(f"a repair is written as {formats}, not as {format}")
        targets = [(destination, ~self._removed, format or _implied_format(destination))]
        if removed is not None:
            targets.append((removed, self._removed, _implied_format(removed) or format))
        self._refuse_overwriting([target for target, _, _ in targets])
        graphs = self._contents.triples.graphs
        in_ontology = graphs.count(self._contents.origins & ONTOLOGY > 0) > 0
        if stay := int((self._removed & in_ontology).sum()):
            warn(f"{counted(stay, 'removed fact')} must also be taken out of the ontology file")
        with replacing_together() as opened:
            for target, triples, chosen in targets:
                file = (
                    opened(target) if isinstance(target, str | os.PathLike) else nullcontext(target)
                )
                with file as stream:
                    with packing(stream, _name(target)) as packed:
                        self._write(triples, chosen, packed)
                    stream.flush()  # a stream that fails must do so before a file takes its name

    def _refuse_overwriting(self, targets: list[_Target]) -> None:
        paths = [each for each in targets if isinstance(each, str | os.PathLike)]
        if len({os.path.realpath(path) for path in paths}) < len(paths):
            raise InputError("the repair and the removed facts need a file each")
        for path in filter(os.path.isfile, paths):
            if any(os.path.exists(each) and os.path.samefile(each, path) for each in self._inputs):
                raise InputError(f"{path}: is one of the inputs; choose another output file")

    def _write(self, chosen: Mask, format: str | None, stream: IO[bytes]) -> None:
        contents, triples = self._contents, self._contents.triples
        graphs, default = triples.graphs, triples.terms.find(DEFAULT_GRAPH)
        has_names = bool((graphs.items[contents.from_data] != default).any())
        format = format or ("trig" if has_names else "turtle")
        places = np.flatnonzero(contents.from_data & chosen[graphs.owners])
        rows, names = graphs.owners[places], graphs.items[places]
        if has_names and format in ("turtle", "nt", "rdfxml"):
            warn(f"{format} has no named graphs, so the sources are lost; trig and nq keep them")
            rows = np.flatnonzero(mask_of(rows, len(triples)))
            names = np.full(len(rows), default)
        order = np.lexsort((triples.subjects[rows], names))

        def chunks() -> Iterator[str]:
            for start in range(0, len(order), _CHUNK):
                part = order[start : start + _CHUNK]
                sources = (
                    None if name == default else triples.terms[name]
                    for name in names[part].tolist()
                )
                yield as_lines(
                    (*triple, source)
                    for triple, source in zip(triples.decode(rows[part]), sources, strict=True)
                )

        write_document(chunks(), format, usable_prefixes(contents.prefixes), stream)

    def to_json(self) -> str:
        """The counts, and each removed fact with its sources."""
        triples = self._contents.triples
        facts = [
            {
                "triple": triples[row],
                "sources": triples.sources(row),
                "undecided": bool(self._undecided[row]),
            }
            for row in np.flatnonzero(self._removed).tolist()
        ]
        counts = {"kept": self.kept, "removed": self.removed, "undecided": self.undecided}
        return json.dumps(counts | {"removed_facts": facts}, ensure_ascii=False) + "\n"

    def __str__(self) -> str:
        return f"{counted(self.kept, 'fact')} kept, {self.removed:,} removed"


def _with_links(contents: Contents, kept: Mask) -> tuple[Contents, Ints]:
    """Like `unmerged`, but only the links keep the names that they were stated with."""
    if contents.ontology.links:
        return merged_repair(contents, kept)
    if contents.merged is None:
        return contents.unmerged
    stated = contents.merged.stated
    links = stated.take(stated.predicates == contents.triples.terms.find(SAME_AS))
    return replace(contents, merged=contents.merged._replace(stated=links)).unmerged


def undecided_facts(found: Repair) -> list[str]:
    triples = found._contents.triples.decode(np.flatnonzero(found._undecided))
    return list(map(found._contents.prefixes.triple, triples))


def _name(target: _Target) -> str:
    return os.fspath(target).lower() if isinstance(target, str | os.PathLike) else ""


def _implied_format(target: _Target) -> str | None:
    extension = Path(_name(target).removesuffix(".gz")).suffix
    if extension == ".json":  # the name of the report
        raise InputError(
            f"{target}: a repair cannot be written as {extension};"
            f" choose from {', '.join(_FORMAT_OF_EXTENSION)}"
        )
    return _FORMAT_OF_EXTENSION.get(extension)


def repair(
    backend: Backend, semantics: str | None, one: str | None, effort: Effort, names: str = "all"
) -> Repair:
    """Pick the facts that a semantics keeps, or else `one` optimal repair."""
    as_stated = lists_every_name(names)
    if one is None:
        return _intersection(
            backend.whole(), registry().find(semantics or "grounded"), effort, as_stated
        )
    if semantics is not None:
        raise InputError("ask either for the facts of a semantics or for one whole repair")
    if one not in KINDS:
        raise InputError(f"unknown kind of repair '{one}'; choose from {', '.join(KINDS)}")
    state = backend.whole()
    # A greedy repair is optimal in all three senses. Ties go to the fact with fewer conflicts.
    kept = state.graph.greedy_repair(state.graph.degrees)
    doubted = state.graph.in_doubt()
    return Repair(state, kept & ~doubted, doubted, as_stated)


def _intersection(state: State, semantics: Semantics, effort: Effort, as_stated: bool) -> Repair:
    if not semantics.by_facts:
        raise InputError(
            f"{semantics.name} has no one set of facts; choose grounded, trivial or an iar"
            " semantics, or ask for one whole repair with --one"
        )
    graph = state.graph
    decider = Decider(semantics, graph, effort)
    kept, dropped = decider.settled
    facts = np.flatnonzero(~(kept | dropped))
    decision = decider.decide(Circuit(graph.size), facts)
    undecided = mask_of(facts[~(decision.holds | decision.fails)], graph.size)
    return Repair(state, kept | mask_of(facts[decision.holds], graph.size), undecided, as_stated)
