"""Swap a source for a new delivery of its file, and find all conflicts again.

A source is a set of graphs: those that a file of that name filled at loading, or else the one graph
that has the file's name. All their quads go, whether they are facts, annotations, axioms or links.
"""

import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, group, group_rows, ints, mask_of
from orq_rdf._base.errors import InputError
from orq_rdf._base.wording import abridged
from orq_rdf._conflicts.mismatches import warn_of_wrong_kinds
from orq_rdf._conflicts.priority.mistakes import refuse_mistakes
from orq_rdf._knowledge.merging import contents_of
from orq_rdf._knowledge.state import Replacement, Settings, State
from orq_rdf._knowledge.updates.changes import Counts
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.prefixes import FILE_SOURCE, file_source
from orq_rdf._rdf.read.by_file import SourceFile, listed_graphs, names_of_path
from orq_rdf._rdf.read.documents import Document, DocumentPart
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.inputs import InputReader, parsing_of
from orq_rdf._rdf.read.merge import (
    DATA,
    ONTOLOGY,
    PRIORITY,
    Loaded,
    number_terms,
    prefixes_of,
    sort_quads,
)
from orq_rdf._rdf.terms import Term, is_iri, local_name, owl
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._shacl.embedded import has_shacl
from orq_rdf.options import context_files, flag

_SHOWN = 50
_LOAD_AGAIN = "load the data again instead"


class _Swap(NamedTuple):
    gone: Mask  # the places in `triples.graphs` of the old quads
    origin: int  # of the old quads, and of the new ones
    documents: list[Document]


def replace_sources(old: State, request: Replacement) -> tuple[State, Counts]:
    """What a fresh load gives, had the files been in the place of the old ones."""
    contents, options = old.contents.unmerged[0], old.settings.options
    # A store needs none of its original files, so a context is missed only by a file that uses it.
    contexts = {
        u: path for u, path in context_files(options.context).items() if os.path.exists(path)
    }
    reader = InputReader(parsing_of(replace(options, context=contexts)))
    sources = _Sources(contents, old.settings)
    deliveries: dict[str, list[File]] = {}
    for file in reader.expand(request.files):
        if not isinstance(file, File):
            raise InputError("only a file can replace a source, since its name says which one")
        deliveries.setdefault(sources.name_of(file), []).append(file)
    swaps = [sources.swap(name, files, reader) for name, files in deliveries.items()]
    loaded, counts = _swapped(contents, swaps)
    contents = contents_of(loaded, options)
    warn_of_wrong_kinds(contents)
    new = State.of(contents, replace(old.settings, source_files=sources.files))
    refuse_mistakes(new.settings.mistakes, known=old.settings.mistakes)
    return new, counts


class _Sources:
    """The sources of a knowledge base by name. `files` follows the swaps."""

    def __init__(self, contents: Contents, settings: Settings) -> None:
        self._contents, self._options = contents, settings.options
        self.files = dict(settings.source_files)
        graphs = contents.triples.graphs.items[_present(contents)]
        self._graphs = contents.triples.terms.decode(distinct(graphs))

    def _called(self, name: str, graphs: Collection[Term]) -> Term | None:
        """The graph that goes by this name, as in an order of trust."""
        if file_source(name) in graphs:
            return file_source(name)
        found = [each for each in graphs if is_iri(each) and local_name(each) == name]
        return found[0] if len(found) == 1 else None

    def name_of(self, file: File) -> str:
        for name in names_of_path(file.name):
            if name in self.files or self._called(name, self._graphs):
                return name
        files = [name for name, each in self.files.items() if not _is_mixed(each)]
        graphs = map(self._contents.prefixes.short, filter(is_iri, self._graphs))
        listed = ", ".join(abridged(sorted({*files, *graphs}), _SHOWN)) or "none"
        advice = "; name the file as the source that it replaces"
        if not self._options.by_file:
            advice = f"; files are sources only with {flag('by_file')}"
        raise InputError(
            f"{file.name}: no source is named '{name}'; the sources are {listed}{advice}"
        )

    def swap(self, name: str, files: Sequence[File], reader: InputReader) -> _Swap:
        shown, known = files[0].name, self.files.get(name)
        if known and _is_mixed(known):
            raise _not_by_file(shown)
        old = known.graphs if known else [self._called(name, self._graphs) or DEFAULT_GRAPH]
        own = self._default_graph(name, old or ())
        parsed = [reader.parse(each, base=known and known.base) for each in files]
        documents = [replace(each.document, default_graph=own) for each in parsed]
        new = listed_graphs(documents)
        if old is None or new is None:
            raise InputError(
                f"{shown}: the graphs of this source are too many to record, or have no IRIs;"
                f" {_LOAD_AGAIN}"
            )
        if not new:  # more likely a failed export than a wish to lose the source
            raise InputError(
                f"{shown}: has no triples, so the source {name} was not replaced;"
                " to empty it, send an update with DROP GRAPH"
            )
        if DEFAULT_GRAPH in new:
            raise _not_by_file(shown)
        renamed = self._called(name, new) not in (None, own)
        if renamed and (self._options.trust or self._options.trust_on):
            raise InputError(
                f"{shown}: in the order of trust, {name} is another graph; {_LOAD_AGAIN}"
            )
        if foreign := self._foreign(name, old, new):
            graph = self._contents.prefixes.short(foreign[0])
            raise InputError(
                f"{shown}: the graph {graph} is not known to come from this file alone;"
                f" {_LOAD_AGAIN}"
            )
        triples = self._contents.triples
        gone = np.isin(triples.graphs.items, triples.terms.find_all(old)) & _present(self._contents)
        kinds = self._contents.origins[gone] & (DATA | ONTOLOGY)
        swap = _Swap(gone, known.origin if known else int(kinds.min()), documents)
        if not swap.origin & ONTOLOGY and (kinds & ONTOLOGY).any():
            raise InputError(
                f"{shown}: the source {name} is both a data file and an ontology file, and one of"
                " them would be lost; give them different names, and load the data again"
            )
        self._require_same_imports_and_shapes(shown, swap)
        if known:
            graphs = {*new, own} - {DEFAULT_GRAPH}
            self.files[name] = known._replace(graphs=sorted(graphs))
        return swap

    def _default_graph(self, name: str, old: Collection[Term]) -> Term:
        """The graph for what a file states outside named graphs."""
        of_file = (each for each in map(file_source, names_of_path(name)) if each in old)
        otherwise = file_source(name) if self._options.by_file else DEFAULT_GRAPH
        return next(of_file, None) or self._called(name, old) or otherwise

    def _foreign(self, name: str, old: Sequence[Term], new: Sequence[Term]) -> list[Term]:
        """The graphs in which we could not tell this source's quads from those of others."""
        added = [each for each in new if each not in old]
        if name not in self.files:
            return added
        others = [each.graphs for other, each in self.files.items() if other != name]
        if None in others:
            return [each for each in (*old, *new) if not each.startswith(FILE_SOURCE)]
        taken = {graph for graphs in others for graph in graphs or ()}
        return sorted(taken.intersection([*old, *new]) | {*added}.intersection(self._graphs))

    def _require_same_imports_and_shapes(self, shown: str, swap: _Swap) -> None:
        """Loading has followed the imports and taken the shapes apart, with no note of whose."""
        triples = self._contents.triples
        rows = triples.graphs.owners[swap.gone]
        importing = np.intersect1d(rows, triples.with_predicates([owl("imports")]))
        imported = {iri for each in swap.documents for _, iri in each.pairs(owl("imports"))}
        if imported != set(triples.terms.decode(triples.objects[importing])):
            raise InputError(f"{shown}: has other owl:imports than the source; {_LOAD_AGAIN}")
        if swap.origin & ONTOLOGY and not self._options.profile:
            old = Document.of((*triple, DEFAULT_GRAPH) for triple in triples.decode(rows))
            if any(map(has_shacl, [old, *swap.documents])):
                raise InputError(f"{shown}: an ontology with shapes is not replaced; {_LOAD_AGAIN}")


def _is_mixed(file: SourceFile) -> bool:
    return DEFAULT_GRAPH in (file.graphs or ())


def _not_by_file(shown: str) -> InputError:
    return InputError(
        f"{shown}: triples outside named graphs have no source here;"
        f" load the data with {flag('by_file')}"
    )


def _present(contents: Contents) -> Mask:
    """The places in `triples.graphs` that some data or ontology has."""
    present: Mask = contents.origins & (DATA | ONTOLOGY) > 0
    if contents.gone is not None:
        present &= ~contents.gone[contents.triples.graphs.owners]
    return present


def _swapped(contents: Contents, swaps: Sequence[_Swap]) -> tuple[Loaded, Counts]:
    """Merge the quads that stay with the new documents, as loading merges files."""
    triples, origins = contents.triples, contents.origins.copy()
    rows, terms = triples.graphs.owners, Dictionary(triples.terms)
    quads = np.stack(triples.quads(), axis=1)
    gone = np.logical_or.reduce([each.gone for each in swaps])
    former = _document(quads[gone], terms)
    for swap in swaps:
        origins[swap.gone] &= PRIORITY & ~swap.origin
    # A triple that a priority file has too stays, as that file's alone.
    quads[gone, 3] = terms.add(DEFAULT_GRAPH)
    stays = origins > 0 if contents.gone is None else (origins > 0) & ~contents.gone[rows]

    rest = replace(_document(quads[stays], terms), prefixes=contents.prefixes.declared)
    inputs = {"data": [rest, *(d for each in swaps for d in each.documents)]}
    numbered = Dictionary()
    quads = np.concatenate([numbers[own] for numbers, own, _ in number_terms(inputs, numbered)])
    added = [np.full(d.size, each.origin, np.uint8) for each in swaps for d in each.documents]
    merged = sort_quads(numbered, list(quads.T), np.concatenate([origins[stays], *added]))
    return Loaded(*merged, prefixes_of(inputs)), _counts(former, quads[stays.sum() :], numbered)


def _document(quads: Ints, terms: Dictionary) -> Document:
    first, numbers = group(quads.ravel())
    part = DocumentPart(terms.decode(quads.ravel()[first]), numbers.reshape(-1, 4))
    return Document([part], own_blank_nodes=False)


def _counts(former: Document, new: Ints, terms: Dictionary) -> Counts:
    """Only what differs counts."""
    (part,) = former.parts
    old = ints(map(Dictionary(terms).add, part.terms))[part.quads]
    first, same = group_rows(*np.concatenate([old, new]).T)
    before, after = (mask_of(each, len(first)) for each in np.split(same, [len(old)]))
    return Counts(int((after & ~before).sum()), int((before & ~after).sum()), 0)
