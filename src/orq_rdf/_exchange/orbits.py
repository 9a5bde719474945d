"""The JSON format of ORBITS.

In one file each fact maps to the conflicting facts that it is not preferred to. In the other each
answer maps to its causes.
"""

import json
import re
from collections.abc import Callable, Iterable
from itertools import chain, islice
from typing import Any

import numpy as np

from orq_rdf._core.arrays import Ints, distinct, ints, positions
from orq_rdf._core.sets import Sets
from orq_rdf._errors import InputError
from orq_rdf._exchange.stated import StatedAnswers, StatedConflicts

_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"(\s*:)?')


def read_conflicts(name: str, text: str) -> StatedConflicts:
    document = _Document(name, text, 1, "a list of facts")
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
    document = _Document(name, text, 2, "a list of causes, each a list of facts")
    causes = list(chain.from_iterable(document.values))
    facts, numbers = _numbered(list(chain.from_iterable(causes)))
    sets = Sets.collected(_owners(causes), numbers, len(causes))
    return StatedAnswers(facts, document.keys, document.owners, sets)


class _Document:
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
        if not _has_depth(self.values, depth):
            self._require(lambda i: _has_depth([self.values[i]], depth), f"must map to {expected}")
        first = {key: index for index, key in reversed(list(enumerate(self.keys)))}
        self._require(lambda index: first[self.keys[index]] == index, "is given twice")
        self._require(lambda index: _is_text(self.keys[index]), "is not Unicode text")
        self.owners = _owners(self.values)

    def where(self, index: int) -> str:
        """The line of a key, provided that no value before it holds an object."""
        keys = (match for match in _STRING.finditer(self._text) if match[1])
        line = self._text.count("\n", 0, next(islice(keys, index, None)).start()) + 1
        return f"{self._name}, line {line}"

    def _require(self, holds: Callable[[int], bool], complaint: str) -> None:
        for index, key in enumerate(self.keys):
            if not holds(index):
                raise InputError(f"{self.where(index)}: {json.dumps(key[:60])} {complaint}")


def _has_depth(values: list[Any], depth: int) -> bool:
    if not set(map(type, values)) <= {list if depth else str}:
        return False
    return not depth or _has_depth(list(chain.from_iterable(values)), depth - 1)


def _is_text(name: str) -> bool:
    """JSON can spell half of a surrogate pair, which cannot be printed."""
    return name.isascii() or name.encode(errors="replace").decode() == name


def _owners(lists: Iterable[list[Any]]) -> Ints:
    sizes = ints(map(len, lists))
    return np.repeat(np.arange(len(sizes)), sizes)


def _numbered(names: list[str]) -> tuple[list[str], Ints]:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return list(numbers), ints(map(numbers.__getitem__, names))
