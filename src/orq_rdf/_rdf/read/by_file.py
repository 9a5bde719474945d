"""Making each file a source: the triples of `crm.ttl` go into the graph `orq:source:crm`."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import count
from pathlib import PurePath
from typing import NamedTuple

from orq_rdf._base.compression import plain_name
from orq_rdf._base.errors import InputError
from orq_rdf._base.wording import abridged
from orq_rdf._rdf.prefixes import file_source
from orq_rdf._rdf.read.documents import Document, ParsedInput
from orq_rdf._rdf.terms import Term, is_blank
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf.formats import RDF_EXTENSIONS

_MOST_LISTED_GRAPHS = 1000  # of one file, since every opening of a store reads them


class SourceFile(NamedTuple):
    """What a store records of a file, so that a later delivery can take its place."""

    origin: int  # the kinds of input that it was given as
    base: str | None
    graphs: list[Term] | None  # as `listed_graphs` gives them


def source_files(
    origins: Mapping[ParsedInput, int], documents: Mapping[ParsedInput, Document]
) -> dict[str, SourceFile]:
    """The record of each file, by its name. `documents` are those that `by_file` gave."""
    namesakes: dict[str, list[ParsedInput]] = {}
    for parsed in origins:
        namesakes.setdefault(_name(parsed), []).append(parsed)
    named: dict[str, list[ParsedInput]] = {}
    for name, files in namesakes.items():
        names = _told_apart(files) if len(files) > 1 else [name]
        for parsed, own in zip(files, names, strict=True):
            named.setdefault(own, []).append(parsed)
    return {
        name: SourceFile(
            origins[files[0]],
            files[0].path.as_uri() if files[0].path else None,
            listed_graphs(documents.get(each, each.document) for each in files),
        )
        for name, files in named.items()
    }


def listed_graphs(documents: Iterable[Document]) -> list[Term] | None:
    """Their graphs, unless these are too many, or one is a blank node and so will be relabelled."""
    found = set()
    for graph in (graph for each in documents for graph in each.each_graph()):
        found.add(graph)
        if is_blank(graph) or len(found) > _MOST_LISTED_GRAPHS:
            return None
    return sorted(found)


def names_of_path(path: str) -> list[str]:
    """The names that a file may have as a source, longest first: `crm/data`, and then `data`."""
    if path == "standard input":
        return ["stdin"]
    folders = PurePath(os.path.abspath(path)).parts[1:-1]
    plain = PurePath(plain_name(path))
    last = dict.fromkeys([_without_syntax(plain.name), _without_syntax(plain.stem)])
    return [
        "/".join([*folders[start:], each]) for start in range(len(folders) + 1) for each in last
    ]


def by_file(
    inputs: list[ParsedInput], priorities: list[ParsedInput]
) -> dict[ParsedInput, Document]:
    """Each file's document, with the triples outside named graphs in a graph named after it.

    Python objects have no names, and become `input1`, `input2` and so on.
    """
    namesakes: dict[str, list[ParsedInput]] = {}
    numbers = count(1)
    for parsed in dict.fromkeys(inputs):
        if DEFAULT_GRAPH in parsed.document.graphs():
            name = _name(parsed) if parsed.is_file else f"input{next(numbers)}"
            namesakes.setdefault(name, []).append(parsed)
    documents = {}
    for name, files in namesakes.items():
        names = _told_apart(files) if len(files) > 1 else [name]
        if name not in names:
            shared = file_source(name)
            users = (each for each in (*priorities, *inputs) if shared in each.document.terms())
            if user := next(users, None):
                raise InputError(
                    f"{user.name} speaks of {shared}, but several files have that name;"
                    f" write {' or '.join(abridged(sorted(set(map(file_source, names))), 5))}"
                )
        for parsed, own in zip(files, names, strict=True):
            documents[parsed] = replace(parsed.document, default_graph=file_source(own))
    return documents


def _name(parsed: ParsedInput) -> str:
    if parsed.path is None and parsed.name == "standard input":
        return "stdin"
    return _without_syntax(PurePath(plain_name(parsed.name)).stem)


def _told_apart(files: list[ParsedInput]) -> list[str]:
    """Their paths from the folder that they share: `crm/data` and `shop/data`.

    Files that differ only in syntax, as `crm.ttl` and `crm.nt` do, stay one source.
    """
    paths = [os.path.abspath(plain_name(each.name)) for each in files]
    shared = os.path.commonpath(map(os.path.dirname, paths))
    return [_without_syntax(PurePath(path).relative_to(shared).as_posix()) for path in paths]


def _without_syntax(name: str) -> str:
    stem, extension = os.path.splitext(name)
    return _without_syntax(stem) if extension.lower() in RDF_EXTENSIONS else name
