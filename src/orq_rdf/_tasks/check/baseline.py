"""A file of known conflicts: one on each line, sorted, with a tab between its facts."""

import os
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from orq_rdf._base.arrays import Ints, distinct
from orq_rdf._base.errors import InputError
from orq_rdf._base.sets import Sets
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.read.files import File, PathLike
from orq_rdf.options import flag

_HEADER = "# The conflicts that are known to orq-rdf check --baseline"
# A blank node's label may change from run to run. Within a literal or an IRI it is only text.
_LABEL_OR_TEXT = re.compile(r'_:\S+|("(?:[^"\\]|\\.)*"|<[^<> ]*>)')


def baseline_text(contents: Contents, conflicts: Sets) -> str:
    return "".join(f"{line}\n" for line in [_HEADER, *sorted(_lines(contents, conflicts))])


def require_baseline(path: PathLike) -> None:
    """Refuse a file that holds something else."""
    if os.path.isfile(path) and not _HEADER.encode().startswith(
        File.named(path).read(len(_HEADER))
    ):
        raise InputError(
            f"{path}: is not a baseline; {flag('write_baseline')} writes one to a new file"
        )


def new_conflicts(contents: Contents, conflicts: Sets, path: PathLike) -> Ints:
    """The conflicts that the file lacks. Any of a thing's linked names will do in it."""
    require_baseline(path)
    lines = re.split(r"\r\n|\r|\n", File.named(path).text())
    main, known = contents.identity.main_name, Counter[str]()
    for line in lines:
        facts = (fact.split(" ", 2) for fact in line.split("\t"))
        known[_line(" ".join(term and main(term) for term in fact) for fact in facts)] += 1
    new = []
    for index, line in enumerate(_lines(contents, conflicts)):
        known[line] -= 1  # conflicts that differ only in blank nodes have one line each
        if known[line] < 0:
            new.append(index)
    return np.array(new, np.int64)


def _lines(contents: Contents, conflicts: Sets) -> list[str]:
    facts = distinct(conflicts.items)
    triples = (" ".join(triple).replace("\t", "\\t") for triple in contents.triples.decode(facts))
    texts = [_LABEL_OR_TEXT.sub(lambda m: m[1] or "[]", t) if "_:" in t else t for t in triples]
    numbered = Sets(conflicts.offsets, np.searchsorted(facts, conflicts.items))
    return [_line(map(texts.__getitem__, conflict)) for conflict in numbered]


def _line(facts: Iterable[str]) -> str:
    return "\t".join(sorted(facts))
