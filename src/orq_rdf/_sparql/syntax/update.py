"""Reading `INSERT DATA` and `DELETE DATA`. Their quads are nearly TriG, and are parsed as that."""

import re
from typing import NamedTuple

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._rdf.prefixes import STANDARD_PREFIXES, Prefixes
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.syntaxes.turtle import read_turtle
from orq_rdf._rdf.write import usable_prefixes

_SKIP = r"(?:\s+|#[^\r\n]*)*+"
_IRI = r"<[^<>\s]*>"
_DECLARATION = re.compile(rf"{_SKIP}(PREFIX\s*[^\s:]*:|BASE){_SKIP}({_IRI})", re.IGNORECASE)
_OPERATION = re.compile(rf"{_SKIP}(INSERT|DELETE){_SKIP}DATA{_SKIP}\{{", re.IGNORECASE)
_NEXT = re.compile(rf"{_SKIP}(\w+|\S|\Z)")
_PIECE = re.compile(
    rf'''{_IRI} | \#[^\r\n]* | :(?!\.)(?:[\w.:%-]|\\.)*+ | \{{\| | \|\}}
    | """(?:[^"\\]|\\.|"(?!""))*+""" | \'\'\'(?:[^'\\]|\\.|'(?!''))*+\'\'\'
    | "(?:[^"\\\n]|\\.)*+" | '(?:[^'\\\n]|\\.)*+'
    | (?P<graph> (?<![\w:@-])(?i:GRAPH)(?![\w:.-]) ) | (?P<open> \{{ ) | (?P<close> \}} )''',
    re.VERBOSE | re.DOTALL,
)
_DOT = re.compile(rf"({_SKIP})\.")
_OTHERS = ("INSERT", "DELETE", "WITH", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY")


class Operation(NamedTuple):
    inserts: bool
    quads: Document


def parse_update(text: str, name: str, base: str | None, prefixes: Prefixes) -> list[Operation]:
    usable = STANDARD_PREFIXES | usable_prefixes(prefixes)
    # All on the first line, so that errors have the right one.
    prologue = "".join(f"PREFIX {prefix}: <{namespace}> " for prefix, namespace in usable.items())
    operations: list[Operation] = []
    position = 0
    text = text.removeprefix("\ufeff")

    def fail(cause: str) -> InputError:
        return InputError(f"{name}, line {text.count(chr(10), 0, following.start(1)) + 1}: {cause}")

    while True:
        while declared := _DECLARATION.match(text, position):
            prologue, position = (
                f"{prologue}{' '.join(declared[1].split())} {declared[2]} ",
                declared.end(),
            )
        following = _following(text, position)
        if not following[1]:
            return operations
        if not (opening := _OPERATION.match(text, position)):
            if (word := following[1].upper()) in _OTHERS:
                raise UnsupportedError(
                    f"this form of {word} is not supported; use INSERT DATA and DELETE DATA"
                )
            raise fail(f"expected INSERT DATA or DELETE DATA, not {following[1]}")
        if (block := _as_trig(text, opening.end())) is None:
            raise fail("a brace is not closed")
        body, position = block
        trig = prologue + "\n" * text.count("\n", 0, opening.end()) + body
        operations.append(Operation(opening[1].upper() == "INSERT", _quads(trig, name, base)))
        following = _following(text, position)
        if following[1] not in (";", ""):
            raise fail(f"expected ; between operations, not {following[1]}")
        position = following.end()


def _quads(trig: str, name: str, base: str | None) -> Document:
    try:
        return read_turtle(File(name, content=trig.encode(errors="surrogatepass")), base, False)
    except InputError as error:  # an update has no such option: it applies whole or not at all
        raise InputError(str(error).partition("; --lenient")[0]) from None


def _following(text: str, position: int) -> re.Match[str]:
    found = _NEXT.match(text, position)
    assert found
    return found


def _as_trig(text: str, start: int) -> tuple[str, int] | None:
    """The block with each run of default-graph triples in braces, and where the block ends."""
    pieces, depth = ["{"], 0
    for found in _PIECE.finditer(text, start):
        if found["graph"] and not depth:
            pieces += [text[start : found.start()], "} "]
            start = found.start()
        depth += bool(found["open"]) - bool(found["close"])
        if depth < 0:
            return "".join([*pieces, text[start : found.end()]]), found.end()
        if found["close"] and not depth:
            dot = _DOT.match(text, found.end())
            pieces += [text[start : found.end()], " {", dot[1] if dot else ""]
            start = (dot or found).end()
    return None
