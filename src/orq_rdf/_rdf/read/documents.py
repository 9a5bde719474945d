"""A document is one parsed input: its quads as integers, in parts that each list their terms.

>>> part, = Document.of([("<s>", "<p>", "<a>", "<g>"), ("<a>", "<p>", "<s>", "<g>")]).parts
>>> part.terms, part.quads.tolist()
(['<s>', '<p>', '<a>', '<g>'], [[0, 1, 2, 3], [2, 1, 0, 3]])
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, count
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, ints, mask_of
from orq_rdf._base.errors import warn
from orq_rdf._base.wording import abridged, counted
from orq_rdf._base.workspace import IN_MEMORY, Spool, Workspace
from orq_rdf._rdf.terms import TYPE, Term, is_iri, owl
from orq_rdf._rdf.triples import DEFAULT_GRAPH

_Key = TypeVar("_Key", bound=Hashable)


class DocumentPart(NamedTuple):
    """Each row of `quads` has four indices into `terms`, which are in order of arrival.

    A term may be listed twice.
    """

    terms: list[Term]
    quads: NDArray[np.integer[Any]]
    # Where `terms` has blank nodes, if all of them are anonymous, as `[]` is, and occur neither in
    # a triple term nor in another part. Merging can then relabel them without a table.
    anonymous: Ints | None = None


@dataclass(frozen=True, eq=False)
class Document:
    parts: Spool[DocumentPart]
    prefixes: dict[str, str] = field(default_factory=dict)
    # In a file, a blank node's label means nothing outside that file.
    own_blank_nodes: bool = True
    default_graph: Term = DEFAULT_GRAPH  # the source of the triples outside named graphs

    @staticmethod
    def of(
        quads: Iterable[Iterable[Term]],
        prefixes: dict[str, str] | None = None,
        own_blank_nodes: bool = True,
    ) -> "Document":
        return Document([DocumentPart(*numbered(quads))], prefixes or {}, own_blank_nodes)

    @property
    def size(self) -> int:
        return sum(len(part.quads) for part in self.parts)

    def terms(self) -> Iterator[Term]:
        return chain.from_iterable(part.terms for part in self.parts)

    def quads(self) -> Iterator[tuple[Term, Term, Term, Term]]:
        for terms, quads, _ in self.parts:
            yield from ((terms[s], terms[p], terms[o], terms[g]) for s, p, o, g in quads.tolist())

    def respelled(self, spell: Callable[[Term], Term]) -> "Document":
        parts = [part._replace(terms=list(map(spell, part.terms))) for part in self.parts]
        return replace(self, parts=parts)

    def graphs(self) -> list[Term]:
        return list(dict.fromkeys(self.each_graph()))

    def each_graph(self) -> Iterator[Term]:
        """A graph may come once for each part."""
        for terms, quads, _ in self.parts:
            for graph in np.flatnonzero(np.bincount(quads[:, 3])).tolist():
                yield self.default_graph if terms[graph] == DEFAULT_GRAPH else terms[graph]

    def pairs(self, predicate: Term, value: Term | None = None) -> list[tuple[Term, Term]]:
        """The subject and object of each triple that matches."""
        found = []
        for terms, rows, _ in (part for part in self.parts if (value or predicate) in part.terms):
            for column, term in ((2, value), (1, predicate)):
                if term is not None:
                    places = ints(place for place, each in enumerate(terms) if each == term)
                    rows = rows[mask_of(places, len(terms))[rows[:, column]]]
            found += [(terms[s], terms[o]) for s, _, o, _ in rows.tolist()]
        return found


@dataclass(frozen=True, eq=False)
class ParsedInput:
    """A document, and where it came from."""

    document: Document
    name: str
    path: Path | None = None
    is_file: bool = True
    identity: str | int | None = None  # the same if a file or an object is read twice

    @cached_property
    def ontology_iris(self) -> set[str]:
        """Its ontology and version IRIs, without a last `#` or `/`."""
        terms = [subject for subject, _ in self.document.pairs(TYPE, owl("Ontology"))]
        terms += [version for _, version in self.document.pairs(owl("versionIRI"))]
        return {term[1:-1].rstrip("#/") for term in terms if is_iri(term)}


def numbered(quads: Iterable[Iterable[_Key]]) -> tuple[list[_Key], Ints]:
    """The distinct terms, and the quads as indices into them. No Python code runs per quad."""
    numbers: dict[_Key, int] = defaultdict(count().__next__)
    matrix = ints(map(numbers.__getitem__, chain.from_iterable(quads))).reshape(-1, 4)
    return list(numbers), matrix


@dataclass(frozen=True)
class Parsing:
    """The options that the reader of every syntax is given."""

    base: str | None = None  # against which relative IRIs resolve
    lenient: bool = False  # whether malformed statements are skipped
    contexts: Mapping[str, Any] = field(default_factory=dict)  # of JSON-LD, by URL
    workspace: Workspace = IN_MEMORY


def warn_of_skipped(name: str, statements: int, lines: Sequence[int]) -> None:
    noun = "lines" if len(lines) > 1 else "line"
    places = ", ".join(abridged(list(map(str, lines)), 5))
    warn(f"{name}: skipped {counted(statements, 'malformed statement')}, at {noun} {places}")
