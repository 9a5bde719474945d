"""Read the ground atoms of a logic program into columns of integers.

Files have millions of atoms, so each step works on all the tokens at once.
"""

import re
from dataclasses import dataclass

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, ints
from orq_rdf._base.errors import InputError

_SPACE, _WORD, _OPEN, _CLOSE, _COMMA, _STOP, _OTHER, _END = range(8)
_KINDS = (rb"\s", rb"[\w'-]", rb"\(", rb"\)", rb",", rb"\.", rb".")
_KIND_OF_BYTE = bytes(
    next(kind for kind, pattern in enumerate(_KINDS) if re.match(pattern, bytes([byte])))
    for byte in range(256)
)
_MAY_FOLLOW = np.zeros((8, 8), np.bool_)
_MAY_FOLLOW[[_OPEN, _COMMA, _STOP], _WORD] = True
_MAY_FOLLOW[_WORD, [_OPEN, _COMMA, _CLOSE]] = True
_MAY_FOLLOW[_CLOSE, [_COMMA, _CLOSE, _STOP]] = True
_MAY_FOLLOW[_STOP, _END] = True

# One that is never closed matches too, so that no text is searched twice.
_STRING_OR_COMMENT = re.compile(rb'"(?:[^"\\\n]|\\.)*+(")?|%\*(?s:.*?(\*%)|.*)|%([^\r\n]*)')
_NAME = r"_*[a-z][\w']*"
_SIMPLE = rf'(?:0|-?[1-9]\d*|-?{_NAME}|"(?:[^"\\]|\\["\\n])*+")'
# Commas and brackets are known to be in place by the time that this is used.
_TERMS = re.compile(rf"(?:(?:-?{_NAME}\()*+{_SIMPLE}\)*+[,\n])*+", re.ASCII)
_PACKED = 7  # bytes that fit into a key


@dataclass(frozen=True, eq=False)
class AtomTable:
    """The atoms of one predicate: the byte at which each starts, and a column for each argument.

    `p(a,b). p(b,b).` has the offsets [0, 8] and, if a is term 0 and b term 1, the columns [0, 1]
    and [1, 1].
    """

    offsets: Ints
    columns: list[Ints]


class Atoms:
    """The atoms of a file. A term's number is its index in `terms`, which has no spacing."""

    def __init__(self, name: str, text: str) -> None:
        self._name, self._content = name, text.encode()
        self._tokenise()
        kinds = self._kinds
        depths = np.cumsum((kinds == _OPEN).view(np.int8) - (kinds == _CLOSE), dtype=np.int32)
        wrong = ~_MAY_FOLLOW.ravel()[np.insert(kinds[:-1], 0, _STOP) * 8 + kinds]
        wrong |= (depths < 0) | (depths > 0) & (kinds == _STOP) | (depths == 0) & (kinds == _COMMA)
        if wrong.any():
            raise self._unexpected(int(wrong.argmax()))

        # A predicate or an argument runs from one of these marks to the next.
        inner = (depths > 1) | (depths == 1) & (kinds == _CLOSE)
        marks = np.flatnonzero((kinds != _WORD) & ~inner)
        firsts = np.insert(marks[:-1] + 1, 0, 0)
        filled = firsts < marks
        firsts, lasts = firsts[filled], marks[filled] - 1
        self.terms, self._numbers = self._numbered(firsts, lasts)
        self._heads = np.flatnonzero(depths[firsts] == 0)
        self._arities = np.diff(self._heads, append=len(firsts)) - 1
        self._offsets = self._starts[firsts[self._heads]]
        if (term := _first_malformed(self.terms)) < len(self.terms):
            raise self.error(
                self._starts[firsts[(self._numbers == term).argmax()]],
                f"{self.terms[term][:60]!r} is no integer, constant, string or function term",
            )

    def where(self, offset: int) -> str:
        line = self._content.count(b"\n", 0, offset) + 1
        return f"{self._name}, line {line}"

    def error(self, offset: int, message: str) -> InputError:
        return InputError(f"{self.where(offset)}: {message}")

    def tables(self, *signatures: tuple[str, int]) -> list[AtomTable]:
        """The atoms of each predicate, given with its arity. Any other atom is an error."""
        predicates = self._numbers[self._heads]
        numbers = {self.terms[number]: number for number in distinct(predicates).tolist()}
        tables, unknown = [], np.ones(len(predicates), np.bool_)
        for name, arity in signatures:
            rows = np.flatnonzero((predicates == numbers.get(name, -1)) & (self._arities == arity))
            unknown[rows] = False
            columns = [self._numbers[self._heads[rows] + 1 + index] for index in range(arity)]
            tables.append(AtomTable(self._offsets[rows], columns))
        if unknown.any():
            row = unknown.argmax()
            expected = ", ".join(f"{name}/{arity}" for name, arity in signatures)
            found = f"{self.terms[predicates[row]][:60]}/{self._arities[row]}"
            raise self.error(self._offsets[row], f"expected one of {expected}, not {found}")
        return tables

    def _tokenise(self) -> None:
        content = self._content
        marked = bytearray(content.translate(_KIND_OF_BYTE))
        for match in _STRING_OR_COMMENT.finditer(content) if _OTHER in marked else ():
            start, stop = match.span()
            is_string = match[0].startswith(b'"')
            if match.lastindex is None:
                raise self.error(start, f"the {'string' if is_string else 'comment'} is not closed")
            marked[start:stop] = bytes([_WORD if is_string else _SPACE]) * (stop - start)
        marked.append(_END)
        kinds = np.frombuffer(marked, np.uint8)
        goes_on = (kinds[1:] == _WORD) & (kinds[:-1] == _WORD)
        used = kinds != _SPACE
        self._starts = np.flatnonzero(used & ~np.insert(goes_on, 0, False))
        self._stops = np.flatnonzero(used & ~np.append(goes_on, False)) + 1
        self._kinds = kinds[self._starts]

    def _unexpected(self, token: int) -> InputError:
        if self._kinds[token] == _END:
            return self.error(self._starts[token - 1], "the file ends before the last full stop")
        start = self._starts[token]
        found = self._content[start : start + 30].decode(errors="ignore").splitlines()[0]
        return self.error(start, f"expected only atoms such as name(1,2). but found {found!r}")

    def _numbered(self, firsts: Ints, lasts: Ints) -> tuple[list[str], Ints]:
        """The distinct terms among these runs of tokens, and the number of each run."""
        content, starts = self._content, self._starts[firsts]
        stops = self._stops[lasts]
        # A short word is its own key. Only the other terms pass through a dictionary.
        windows = np.ndarray(len(content) + 1, "<i8", content + bytes(8), strides=(1,))
        keys = windows[starts] & ((1 << 8 * np.minimum(stops - starts, _PACKED)) - 1)
        long = np.flatnonzero((stops - starts > _PACKED) | (firsts < lasts))
        texts = list(map(content.__getitem__, map(slice, *_lists(starts[long], stops[long]))))
        for index in np.flatnonzero(firsts[long] < lasts[long]).tolist():
            run = slice(firsts[long[index]], lasts[long[index]] + 1)
            tokens = map(slice, *_lists(self._starts[run], self._stops[run]))
            texts[index] = b"".join(map(content.__getitem__, tokens))
        numbers = {text: number for number, text in enumerate(dict.fromkeys(texts))}
        keys[long] = ints(map(numbers.__getitem__, texts)) - len(numbers)
        ordered, runs = np.unique(keys, return_inverse=True)
        short = ordered[len(numbers) :].astype("<i8").view("S8").tolist()
        return list(map(bytes.decode, [*numbers, *short])), runs


def _first_malformed(terms: list[str]) -> int:
    """Return the index of the first malformed term, or the number of terms if none is."""
    lines = "\n".join([*terms, ""])
    return len(terms) - _TERMS.sub("", lines, count=1).count("\n")


def _lists(*columns: Ints) -> list[list[int]]:
    return [column.tolist() for column in columns]
