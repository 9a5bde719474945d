"""Read and write conflicts and causes in the JSON format of the solver ORBITS.

In one file each fact maps to the conflicting facts that it is not preferred to, so `{"7": ["4"]}`
says that 4 and 7 conflict and 4 is preferred. In the other each answer maps to its causes.
"""

import json
import re
from bisect import bisect
from collections.abc import Callable, Iterable
from itertools import chain, islice
from typing import Any

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, ints, positions
from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._base.sets import Sets
from orq_rdf._exchange.stated import StatedAnswers, StatedConflicts
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf.options import flag

_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"(\s*:)?')
_SURROGATE = re.compile("[\ud800-\udfff]")  # JSON can spell one, but it cannot be printed


def read_conflicts(name: str, text: str) -> StatedConflicts:
    document = _JsonObject(name, text, 1, "a list of facts")
    listed = list(chain.from_iterable(document.values))
    facts, numbers = _numbered([*document.keys, *listed])
    size = len(facts)
    tails, heads = document.owners, numbers[len(document.keys) :]
    one_way = positions(distinct(tails * size + heads), heads * size + tails) < 0
    once = one_way | (tails <= heads)
    conflicts = Sets.of_rows(np.stack([tails[once], heads[once]], axis=1))
    worse = tails[one_way]
    return StatedConflicts(
        facts, conflicts, heads[one_way], worse, lambda pair: document.where(worse[pair])
    )


def read_answers(name: str, text: str) -> StatedAnswers:
    document = _JsonObject(name, text, 2, "a list of causes, each a list of facts")
    causes = list(chain.from_iterable(document.values))
    facts, numbers = _numbered(list(chain.from_iterable(causes)))
    sets = Sets.collected(_owners(causes), numbers, len(causes))
    return StatedAnswers(facts, document.keys, document.owners, sets)


def write_conflicts(graph: ConflictGraph) -> str:
    conflicts = graph.conflicts
    if (widest := int(conflicts.sizes.max(initial=0))) > 2:
        raise UnsupportedError(
            f"a conflict has {widest} facts, and ORBITS JSON can hold at most two;"
            f" use {flag('format', 'lp')}"
        )
    one, other = conflicts.firsts(), conflicts.items[conflicts.offsets[1:] - 1]
    tails, heads = np.concatenate([one, other]), np.concatenate([other, one])
    edges = ~graph.spelled_out.prefers(tails, heads)
    listed = zip(
        range(graph.size), Sets.collected(tails[edges], heads[edges], graph.size), strict=True
    )
    free = graph.conflict_free.tolist()
    return _written(
        (str(fact), list(map(str, others))) for fact, others in listed if not free[fact]
    )


def write_answers(names: list[str], owners: Ints, causes: Sets) -> str:
    answers: dict[str, list[list[str]]] = {name: [] for name in names}
    for owner, cause in zip(owners.tolist(), causes, strict=True):
        answers[names[owner]].append(list(map(str, cause)))
    return _written(answers.items())


def _written(entries: Iterable[tuple[str, object]]) -> str:
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries)
    return "{\n" + ",\n".join(lines) + "\n}\n"


class _JsonObject:
    """An object with distinct keys, whose values are names within `depth` levels of lists."""

    def __init__(self, name: str, text: str, depth: int, expected: str) -> None:
        self._name, self._text = name, text
        try:
            # Objects come as tuples of pairs, so that a repeated key shows.
            pairs = json.loads(text, object_pairs_hook=tuple, parse_int=str)
        except json.JSONDecodeError as error:
            raise InputError(f"{name}, line {error.lineno}: not JSON: {error.msg}") from None
        except RecursionError:
            raise InputError(f"{name}: the JSON is nested too deeply") from None
        self.keys: list[str] = [key for key, _ in pairs]
        self.values: list[Any] = [value for _, value in pairs]
        self._require(lambda n: _has_depth(self.values[:n], depth), f"must map to {expected}")
        self._require(lambda n: len(set(self.keys[:n])) == n, "is given twice")
        self._require(lambda n: not _SURROGATE.search("".join(self.keys[:n])), "is not Unicode")
        self.owners = _owners(self.values)

    def where(self, index: int) -> str:
        """The line of a key, provided that no value before it holds an object."""
        keys = (match for match in _STRING.finditer(self._text) if match[1])
        line = self._text.count("\n", 0, next(islice(keys, index, None)).start()) + 1
        return f"{self._name}, line {line}"

    def _require(self, holds: Callable[[int], bool], complaint: str) -> None:
        """Raise at the first bad entry. `holds(n)` tests the first `n` entries at once."""
        if not holds(len(self.keys)):
            index = bisect(range(len(self.keys)), False, key=lambda last: not holds(last + 1))
            key = json.dumps(self.keys[index][:60])
            raise InputError(f"{self.where(index)}: {key} {complaint}")


def _has_depth(values: list[Any], depth: int) -> bool:
    if not set(map(type, values)) <= {list if depth else str}:
        return False
    return not depth or _has_depth(list(chain.from_iterable(values)), depth - 1)


def _owners(lists: Iterable[list[Any]]) -> Ints:
    sizes = ints(map(len, lists))
    return np.repeat(np.arange(len(sizes)), sizes)


def _numbered(names: list[str]) -> tuple[list[str], Ints]:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return list(numbers), ints(map(numbers.__getitem__, names))
