"""Which operand is the data, the ontology, the query or a term, given that some may be left out.

Counting the operands settles that, except in `review DATA X` and `explain DATA X Y`. There X is the
query if it is named or starts as one. A pipe can be read only once, so if X is a pipe, the operand
after it is looked at instead.
"""

import os
import re
from collections.abc import Sequence
from typing import Any

from orq_rdf._api.project import is_project
from orq_rdf._base.errors import InputError, OrqError
from orq_rdf._knowledge.store.magic import is_store
from orq_rdf.formats import QUERY_EXTENSIONS, QUERY_START, extension_of


def named_operands(usage: Sequence[str], words: Sequence[str]) -> dict[str, Any]:
    """Name the words. `usage` is what the command takes, such as KB QUERY TERM."""
    names = _files(usage, words)
    files, rest = words[: len(names)], words[len(names) :]
    if "QUERY" in usage or ("[QUERY]" in usage and rest):
        if not (rest and _is_query(rest[0])) and (early := next(filter(_is_query, files), None)):
            raise InputError(f"QUERY must come after the RDF files, and {early} is a query")
        if not rest:
            cause = "is no SPARQL query" if os.path.exists(files[-1]) else "is no file"
            raise InputError(f"QUERY is missing, and {files[-1]} {cause}")
        names.append("query")
    terms = words[len(names) :]
    if terms and "TERM" not in usage:
        advice = "; give further RDF files with --data or --constraints" if "KB" in usage else ""
        stray = next((each for each in words[len(files) :] if not _is_query(each)), terms[0])
        raise InputError(f"one argument too many: {stray}{advice}")
    return dict(zip(names, words, strict=False)) | {"terms": terms}


def _files(usage: Sequence[str], words: Sequence[str]) -> list[str]:
    """The names of the operands that give the knowledge base."""
    first, *rest = words
    if is_project(first) or is_store(first):
        return ["data"]
    if "ONTOLOGY" in usage:
        return ["ontology"]
    if rest and _starts_with_ontology(usage, rest):
        return ["data", "ontology"]
    if first.endswith(".orq") and os.path.isfile(first):  # one that is empty would pass as RDF
        raise InputError(f"{first} is not a store made by `orq-rdf load`")
    return ["data"]


def _starts_with_ontology(usage: Sequence[str], rest: Sequence[str]) -> bool:
    if len(rest) >= len(usage) and "TERM" not in usage:
        return True
    if is_pipe(rest[0]):
        return "[QUERY]" in usage or any(is_pipe(each) or _is_query(each) for each in rest[1:2])
    return not _is_query(rest[0])


def is_pipe(word: str) -> bool:
    is_plain = os.path.isfile(word) or os.path.isdir(word)
    return word == "-" or (os.path.exists(word) and not is_plain)


def _is_query(word: str) -> bool:
    """Whether it is the text of a query, or a file that is named or starts as one."""
    if os.path.isdir(word) or re.match(r"\w+://", word):
        return False
    if extension_of(word) in QUERY_EXTENSIONS:
        return True
    if not os.path.isfile(word):
        return "{" in word or bool(re.match(QUERY_START, os.fsencode(word)))
    from orq_rdf._rdf.read.files import HEAD, File  # `--help` does without it

    try:
        return bool(re.match(QUERY_START, File.named(word).read(HEAD)))
    except OrqError:  # reported by whatever reads it next
        return False
