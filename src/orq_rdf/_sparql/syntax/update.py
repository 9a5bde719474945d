"""Read `INSERT DATA` and `DELETE DATA`. Their quads are nearly TriG, and are parsed as that."""

from contextlib import suppress
from typing import NamedTuple

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._rdf.prefixes import STANDARD_PREFIXES, Prefixes
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.syntaxes.turtle import read_turtle
from orq_rdf._rdf.write import usable_prefixes
from orq_rdf._sparql.syntax.tokens import Scanner

_OTHERS = ("INSERT", "DELETE", "WITH", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY")


class Operation(NamedTuple):
    inserts: bool
    quads: Document


def parse_update(text: str, name: str, base: str | None, prefixes: Prefixes) -> list[Operation]:
    usable = STANDARD_PREFIXES | usable_prefixes(prefixes)
    scanner = Scanner(text.removeprefix("\ufeff"), name, base, usable)
    operations: list[Operation] = []
    while (first := scanner.next_written())[0]:
        word = first[0].upper()
        if word not in _OTHERS:
            raise scanner.error(
                first.start(), f"expected INSERT DATA or DELETE DATA, not {first[0]}"
            )
        if (
            word not in ("INSERT", "DELETE")
            or scanner.next_written()[0].upper() != "DATA"
            or (opening := scanner.next_written())[0] != "{"
        ):
            raise UnsupportedError(
                f"this form of {word} is not supported; use INSERT DATA and DELETE DATA"
            )
        quads = _quads(scanner, opening.start(), usable | scanner.declared)
        operations.append(Operation(word == "INSERT", quads))
        if (after := scanner.next_written())[0] not in (";", ""):
            raise scanner.error(after.start(), f"expected ; between operations, not {after[0]}")
        scanner.read_prologue()
    return operations


def _quads(scanner: Scanner, opening: int, prefixes: dict[str, str]) -> Document:
    prologue = "".join(f"PREFIX {prefix}: <{iri}> " for prefix, iri in prefixes.items())
    block = _as_trig(scanner, opening)

    def read(lines: int) -> Document:
        trig = (prologue + "\n" * lines + block).encode(errors="surrogatepass")
        return read_turtle(File(scanner.name, content=trig), scanner.base, False)

    with suppress(InputError):
        return read(0)
    try:  # again at its own line, for the message: to pad every operation takes quadratic time
        return read(scanner.text.count("\n", 0, opening))
    except InputError as error:  # an update has no such option: it applies whole or not at all
        raise InputError(str(error).partition("; --lenient")[0]) from None


def _as_trig(scanner: Scanner, opening: int) -> str:
    """Read a block, and write it with each run of default-graph triples in braces."""
    pieces: list[str] = []
    copied, depth, previous = opening, 0, ""
    while written := (token := scanner.next_written())[0]:
        new = written.lower() if token.lastgroup == "boolean" else written
        if written == "{":
            depth += 1
        elif written == "}":
            if not depth:
                return "".join([*pieces, scanner.text[copied : token.end()]])
            depth -= 1
            new = "}" if depth else "} {"
        elif not depth and written.upper() == "GRAPH":
            new = "} GRAPH"
        elif not depth and (previous, written) == ("}", "."):
            new = ""
        if new != written:
            pieces += [scanner.text[copied : token.start()], new]
            copied = token.end()
        previous = written
    raise scanner.error(opening, "a brace is not closed")
