"""Finding a relative IRI, such as `<#A>`, that resolves differently in two files."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import NamedTuple

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.read.documents import ParsedInput
from orq_rdf._rdf.terms import TYPE, Term
from orq_rdf.options import flag


class _Use(NamedTuple):
    term: Term
    source: ParsedInput


def check_relative_iris(inputs: Mapping[str, list[ParsedInput]]) -> str | None:
    """Refuse a split name where both files must have meant one thing.

    That is a class, a property, or a name that the data shares with the axioms, priorities or
    shapes about it. Two individuals may well be meant, as by `<#me>`, and RDF says that they are.
    For those, return a remark.
    """
    kinds: dict[ParsedInput, set[str]] = {}
    for kind, sources in inputs.items():
        for source in sources:
            kinds.setdefault(source, set()).add(kind)
    first: dict[str, _Use] = {}
    vocabulary: dict[ParsedInput, set[Term]] = {}
    doubt = None
    for source in kinds:
        for written, term in _relative(source):
            use, other = _Use(term, source), first.setdefault(written, _Use(term, source))
            if other.term == term or other.source is source:
                continue
            problem = (
                f"the relative IRI <{written} names one thing in {other.source.name} and another"
                f" in {source.name}; give {flag('base')} to make them the same"
            )
            for each in {source, other.source} - vocabulary.keys():
                vocabulary[each] = _classes_and_properties(each)
            is_vocabulary = any(each.term in vocabulary[each.source] for each in (use, other))
            if is_vocabulary or kinds[source] != kinds[other.source]:
                raise InputError(f"{problem}, or declare @base in a file to keep them apart")
            doubt = doubt or problem
    return doubt


def has_relative_iris(source: ParsedInput) -> bool:
    return any(_relative(source))


def _relative(source: ParsedInput) -> Iterator[tuple[str, Term]]:
    """The IRIs within the file's folder, each as it was probably written and as it resolved."""
    if source.path is None:
        return
    own, folder = f"<{source.path.as_uri()}", f"<{source.path.parent.as_uri()}/"
    parts = (part.terms for part in source.document.parts if folder in "".join(part.terms))
    for term in chain.from_iterable(parts):
        if term.startswith(folder) and term != own + ">":
            yield term.removeprefix(own if term.startswith(own + "#") else folder), term


def _classes_and_properties(source: ParsedInput) -> set[Term]:
    found = {value for _, value in source.document.pairs(TYPE)}
    for terms, quads, _ in source.document.parts:
        found.update(terms[each] for each in set(quads[:, 1].tolist()))
    return found
