"""A file of known conflicts and violations: one on each line, sorted, with tabs between its parts.

A line does not depend on prefixes, on the names of files or on the labels of blank nodes.
"""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache

import numpy as np

from orq_rdf._base.arrays import distinct
from orq_rdf._base.errors import InputError
from orq_rdf._base.sets import Sets
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.read.files import File, PathLike
from orq_rdf._rdf.terms import is_iri
from orq_rdf._tasks.violations import ViolationList
from orq_rdf.options import flag

_HEADER = "# The conflicts that are known to orq-rdf check --baseline"
_WITH_VIOLATIONS = f"{_HEADER}, and the violations"
_ABOUT = ("sh:focusNode ", "sh:resultPath <", "sh:value ")
_MERELY_MISSING = re.compile(r"shacl#(\w*MinCount|Class|Equals|HasValue)ConstraintComponent>")
# A blank node's label may change from run to run. Within a literal or an IRI it is only text.
_LABEL_OR_TEXT = re.compile(r'_:\S+|("(?:[^"\\]|\\.)*"|<[^<> ]*>)')


def baseline_text(lines: Iterable[str]) -> str:
    return "".join(f"{line}\n" for line in [_WITH_VIOLATIONS, *sorted(lines)])


def require_baseline(path: PathLike) -> None:
    """Refuse a file that holds something else."""
    if os.path.isfile(path) and not _HEADER.encode().startswith(
        File.named(path).read(len(_HEADER))
    ):
        raise InputError(
            f"{path}: is not a baseline; {flag('write_baseline')} writes one to a new file"
        )


class Baseline:
    """The lines of a file. Any of a thing's linked names will do in it.

    A file whose header does not mention violations has none, and its conflicts with shapes also
    have the facts that lead to a value. Such a line stands for each conflict and violation that
    lies within it.
    """

    def __init__(self, path: PathLike, contents: Contents, has_shapes: bool) -> None:
        require_baseline(path)
        main = contents.identity.main_name
        self._renamed = cache(lambda part: " ".join(t and main(t) for t in part.split(" ", 2)))
        lines = re.split(r"\r\n|\r|\n", File.named(path).text())
        self._known = Counter(map(self._key, lines))
        self._having = defaultdict[str, set[int]](set)  # those lines, by their facts and terms
        if has_shapes and _WITH_VIOLATIONS not in lines:
            for number, line in enumerate(self._known.elements()):
                for fact in line.split("\t"):
                    for part in (fact, *fact.split(" ", 2)):
                        self._having[part].add(number)

    def lacking(self, lines: Iterable[str]) -> list[int]:
        """The indexes of those that it lacks. It needs a line as often as that is given."""
        known, new = self._known.copy(), []
        for index, key in enumerate(map(self._key, lines)):
            if self._having and key not in known:
                known[key] = self._lines_around(key)
            known[key] -= 1  # those that differ only in blank nodes have one line each
            if known[key] < 0:
                new.append(index)
        return new

    def _lines_around(self, key: str) -> int:
        """How many have all the facts of a conflict, or the node, path and value of a violation."""
        parts = key.split("\t")
        if key.startswith("sh:"):
            if _MERELY_MISSING.search(key):
                return 0
            parts = [each.split(" ", 1)[1] for each in parts if each.startswith(_ABOUT)]
        return len(set.intersection(*sorted((self._having[each] for each in parts), key=len)))

    def _key(self, line: str) -> str:
        return _line(map(self._renamed, line.split("\t")))


def conflict_lines(contents: Contents, conflicts: Sets) -> list[str]:
    facts = distinct(conflicts.items)
    texts = [_stable(" ".join(triple)) for triple in contents.triples.decode(facts)]
    numbered = Sets(conflicts.offsets, np.searchsorted(facts, conflicts.items))
    return [_line(map(texts.__getitem__, conflict)) for conflict in numbered]


def violation_lines(violations: ViolationList) -> list[str]:
    """A line for each violation. A shape with no IRI is named by the shape that has the target."""
    lines = []
    for each in violations.items:
        parts = {
            "focusNode": each.focus,
            "resultPath": violations.path_text(each),
            "resultSeverity": each.severity,
            "sourceConstraint": each.source,
            "sourceConstraintComponent": each.component,
            "sourceShape": each.shape if is_iri(each.shape) else violations.targets[each.target],
            "value": each.value,
        }
        lines.append(_line(_stable(f"sh:{name} {term}") for name, term in parts.items() if term))
    return lines


def _stable(text: str) -> str:
    text = text.replace("\t", "\\t")
    return _LABEL_OR_TEXT.sub(lambda found: found[1] or "[]", text) if "_:" in text else text


def _line(parts: Iterable[str]) -> str:
    return "\t".join(sorted(parts))
