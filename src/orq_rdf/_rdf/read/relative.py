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
    parsed: ParsedInput


def check_relative_iris(inputs: Mapping[str, list[ParsedInput]]) -> str | None:
    """Refuse a split name where both files must have meant one thing.

    That is a class, a property, or a name that the data shares with the axioms, priorities or
    shapes about it. Two individuals may well be meant, as by `<#me>`, and RDF says that they are.
    For those, return a remark.
    """
    kinds: dict[ParsedInput, set[str]] = {}
    for kind, of_kind in inputs.items():
        for parsed in of_kind:
            kinds.setdefault(parsed, set()).add(kind)
    first: dict[str, _Use] = {}
    vocabulary: dict[ParsedInput, set[Term]] = {}
    doubt = None
    for parsed in kinds:
        for written, term in _relative(parsed):
            use, other = _Use(term, parsed), first.setdefault(written, _Use(term, parsed))
            if other.term == term or other.parsed is parsed:
                continue
            problem = (
                f"the relative IRI <{written} names one thing in {other.parsed.name} and another"
                f" in {parsed.name}; give {flag('base')} to make them the same"
            )
            for each in {parsed, other.parsed} - vocabulary.keys():
                vocabulary[each] = _classes_and_properties(each)
            is_vocabulary = any(each.term in vocabulary[each.parsed] for each in (use, other))
            if is_vocabulary or kinds[parsed] != kinds[other.parsed]:
                raise InputError(f"{problem}, or declare @base in a file to keep them apart")
            doubt = doubt or problem
    return doubt


def has_relative_iris(parsed: ParsedInput) -> bool:
    return any(_relative(parsed))


def _relative(parsed: ParsedInput) -> Iterator[tuple[str, Term]]:
    """The IRIs within the file's folder, each as it was probably written and as it resolved."""
    if parsed.path is None:
        return
    own, folder = f"<{parsed.path.as_uri()}", f"<{parsed.path.parent.as_uri()}/"
    parts = (part.terms for part in parsed.document.parts if folder in "".join(part.terms))
    for term in chain.from_iterable(parts):
        if term.startswith(folder) and term != own + ">":
            yield term.removeprefix(own if term.startswith(own + "#") else folder), term


def _classes_and_properties(parsed: ParsedInput) -> set[Term]:
    found = {value for _, value in parsed.document.pairs(TYPE)}
    for terms, quads, _ in parsed.document.parts:
        found.update(terms[each] for each in set(quads[:, 1].tolist()))
    return found
