"""The triples that a repair keeps and removes, and writing them.

They are written as they were stated, in their graphs, but with one spelling for each value.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import IO, TYPE_CHECKING

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, group_rows, row_keys
from orq_rdf._base.atomic import replacing_together
from orq_rdf._base.compression import packing
from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.limits import limits
from orq_rdf._base.wording import counted
from orq_rdf._knowledge.merging import contents_of
from orq_rdf._knowledge.state import State
from orq_rdf._knowledge.store.magic import require_no_store
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.annotations import annotations_of, respelled
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.read.files import PathLike
from orq_rdf._rdf.read.merge import DATA, DERIVED, ONTOLOGY, Loaded, sort_quads
from orq_rdf._rdf.reification import REIFIES
from orq_rdf._rdf.spellings import shown_spellings
from orq_rdf._rdf.triples import DEFAULT_GRAPH, Triples
from orq_rdf._rdf.write import ClassicReification, as_lines, usable_prefixes, write_document
from orq_rdf._tasks.links import merge_kept_links
from orq_rdf.formats import FORMATS, TRIPLES, extension_of, fitting, implied_format

if TYPE_CHECKING:
    from rdflib import Graph

Target = PathLike | IO[bytes]


class RepairOutput:
    """The `contents` under the names that they are written with, and masks over their rows.

    The masks mark the `removed` facts, the `undecided` ones among them, and the `annotations` that
    a `clean` output lacks too. Of the `kept_count` facts, `in_ontology_only` are not written.
    """

    def __init__(
        self, state: State, kept: Mask, undecided: Mask, as_stated: bool, clean: bool
    ) -> None:
        merged, self._inputs, self._is_clean = state.contents, state.files, clean
        notes = np.zeros_like(kept)
        if clean:
            notes = annotations_of(merged.triples, merged.facts & ~kept, _in_data(merged))
        counted_as_kept = merged.facts & kept & ~notes
        self.kept_count = int(counted_as_kept.sum())
        in_ontology = merged.triples.graphs.count(merged.origins & ONTOLOGY > 0) > 0
        self.in_ontology_only = int((counted_as_kept & in_ontology & ~_in_data(merged)).sum())
        contents, rows = merged.unmerged if as_stated else _with_main_names(merged, kept)
        self.contents = contents = _with_links_as_data(contents)
        self.removed = contents.facts & ~kept[rows]
        self.undecided = contents.facts & undecided[rows]
        self.annotations = notes[rows]
        written = np.flatnonzero(_in_data(contents) & contents.facts & (kept & ~notes)[rows])
        self._triples = _in_one_spelling(contents.triples, written, merged, rows)

    def read_again(self, state: State) -> Contents:
        """What `write` writes, beside the ontology and the priority files."""
        contents, triples = self.contents, self._triples
        terms, rows = Dictionary(triples.terms), triples.graphs.owners
        origins = contents.origins.copy()
        origins[self.annotations[rows]] &= ~np.uint8(DATA)
        places = np.flatnonzero(~self.removed[rows] & (origins > 0))
        if contents.gone is not None:
            places = places[~contents.gone[rows[places]]]
        columns = [column[rows[places]] for column in triples.columns]
        if self._is_clean:
            stated = triples.decode(rows[places])
            classic = ClassicReification(triples.decode(distinct(rows[places])))
            plain = [
                (place, *map(terms.add, new))
                for place, old in zip(places.tolist(), stated, strict=True)
                for new in (classic(old) if origins[place] & DATA else [old])
            ]
            places, *columns = np.array(plain, np.int64).reshape(-1, 4).T
        quads = [*columns, triples.graphs.items[places]]
        loaded = Loaded(*sort_quads(terms, quads, origins[places]), contents.prefixes)
        # As a part of the whole, it repeats no warning.
        options = replace(state.settings.options, link_on=None)  # the output states its links
        return replace(contents_of(loaded, options), whole=lambda: contents)

    def graph(self) -> Graph:
        """What `write` writes, in one rdflib graph."""
        from rdflib import Graph

        from orq_rdf._rdf.interop import add_to_graph

        rows = np.flatnonzero(_in_data(self.contents) & ~self.removed & ~self.annotations)
        return add_to_graph(Graph(), self._triples.decode(rows), self.contents.prefixes)

    def write(self, destination: Target, removed: Target | None, format: str | None) -> None:
        """As `Repair.write`."""
        if format not in (None, *fitting(TRIPLES)):
            formats = ", ".join(fitting(TRIPLES))
            raise InputError(f"a repair is written as {formats}, not as {format}")
        rest = self.removed | self.annotations
        targets = [(destination, ~rest, format or _implied_format(destination))]
        if removed is not None:
            targets.append((removed, rest, _implied_format(removed) or format))
        self._refuse_overwriting([target for target, _, _ in targets])
        graphs = self.contents.triples.graphs
        in_ontology = graphs.count(self.contents.origins & ONTOLOGY > 0) > 0
        if stay := int((self.removed & in_ontology).sum()):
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

    def _refuse_overwriting(self, targets: list[Target]) -> None:
        paths = [each for each in targets if isinstance(each, str | os.PathLike)]
        if len({os.path.realpath(path) for path in paths}) < len(paths):
            raise InputError("the repair and the removed facts need a file each")
        for path in filter(os.path.isfile, paths):
            if any(os.path.exists(each) and os.path.samefile(each, path) for each in self._inputs):
                raise InputError(f"{path}: is one of the inputs; choose another output file")
            require_no_store(path)

    def _write(self, chosen: Mask, format: str | None, stream: IO[bytes]) -> None:
        contents, triples = self.contents, self._triples
        graphs, default = triples.graphs, triples.terms.find(DEFAULT_GRAPH)
        has_names = bool((graphs.items[contents.from_data] != default).any())
        format = format or ("trig" if has_names else "turtle")
        places = np.flatnonzero(contents.from_data & chosen[graphs.owners])
        rows, names = graphs.owners[places], graphs.items[places]
        if has_names and not FORMATS[format].has_named_graphs:
            warn(f"{format} has no named graphs, so the sources are lost; trig and nq keep them")
            names = np.full(len(rows), default)
        # This also drops repeats: of a triple in several graphs, and of a value in one spelling.
        columns = triples.subjects, triples.predicates, triples.objects
        order = group_rows(names, *(each[rows] for each in columns))[0]
        reifying = triples.with_predicates([REIFIES])
        classic = ClassicReification(
            triples.decode(reifying[chosen[reifying]]) if self._is_clean else ()
        )

        def chunks() -> Iterator[str]:
            for start in range(0, len(order), limits().written_triples):
                part = order[start : start + limits().written_triples]
                sources = (
                    None if name == default else triples.terms[name]
                    for name in names[part].tolist()
                )
                quads = zip(triples.decode(rows[part]), sources, strict=True)
                if self._is_clean:
                    yield as_lines((*new, source) for old, source in quads for new in classic(old))
                else:
                    yield as_lines((*triple, source) for triple, source in quads)

        write_document(chunks(), format, usable_prefixes(contents.prefixes), stream)


def _in_data(contents: Contents) -> Mask:
    """Mark the triples that the data has, and not only the ontology or a priority file."""
    return contents.triples.graphs.count(contents.from_data) > 0


def _with_links_as_data(contents: Contents) -> Contents:
    """The links that shared values make are written too, so that the output needs no option."""
    if not (is_derived := contents.origins & DERIVED > 0).any():
        return contents
    return replace(contents, origins=np.where(is_derived, np.uint8(DATA), contents.origins))


def _with_main_names(contents: Contents, kept: Mask) -> tuple[Contents, Ints]:
    """The triples of a repair with `--names one`, and for each its row in the contents.

    Only the links keep the names that they were stated with.
    """
    if merged := contents.merged:
        triples, stated = contents.triples, merged.stated
        links = stated.take(triples.predicates[stated.rows] == triples.terms.find(SAME_AS))
        contents = replace(contents, merged=merged._replace(stated=links))
    contents, rows = contents.unmerged
    if not contents.identity.disputed:
        return contents, rows
    contents, former = _merge_kept_facts(contents, kept[rows])
    return contents, rows[former]


def _merge_kept_facts(contents: Contents, kept: Mask) -> tuple[Contents, Ints]:
    """Give the kept facts their main names. Also return the former row of each triple."""
    stated, merged = contents.triples, merge_kept_links(contents, kept).triples
    is_renamed = contents.facts & kept & (stated.predicates != stated.terms.find(SAME_AS))
    subjects = np.where(is_renamed, merged.subjects, stated.subjects)
    objects = np.where(is_renamed, merged.objects, stated.objects)
    columns, graphs = (subjects, stated.predicates, objects), stated.graphs
    quads = [*(column[graphs.owners] for column in columns), graphs.items]
    triples, origins = sort_quads(merged.terms, quads, contents.origins)
    rows, places = np.zeros(len(triples), np.int64), triples.find(*columns)
    rows[places] = np.arange(len(stated))
    rows[places[is_renamed]] = np.flatnonzero(is_renamed)
    masks = contents.facts[rows], contents.hidden[rows], contents.axioms[rows]
    return Contents(triples, origins, contents.prefixes, contents.ontology, *masks), rows


def _in_one_spelling(triples: Triples, chosen: Ints, contents: Contents, rows: Ints) -> Triples:
    """With one spelling of each counted value of a thing, among the chosen triples.

    `rows` has for each of the triples its row in `contents`.
    """
    terms, predicates = triples.terms, contents.triples.predicates[rows]  # under their main names
    chosen = chosen[np.isin(predicates[chosen], terms.find_all(contents.counted))]
    subjects, values = triples.subjects[chosen], triples.objects[chosen]
    things = contents.identity.main_names(subjects)
    keys, objects = row_keys([things, predicates[chosen]], len(chosen)), triples.objects.copy()
    shown = shown_spellings(terms, keys, values, contents.is_misspelt(rows[chosen]))
    objects[chosen] = values[shown]
    return respelled(triples, objects)


def _name(target: Target) -> str:
    return os.fspath(target) if isinstance(target, str | os.PathLike) else ""


def _implied_format(target: Target) -> str | None:
    if extension_of(_name(target)) == ".json":  # the name of the report
        formats = ", ".join(fitting(TRIPLES))
        raise InputError(f"{target}: a repair cannot be written as .json; choose from {formats}")
    return implied_format(_name(target), fitting(TRIPLES))
