"""The Turtle file in which the page saves the facts that a person confirms.

Each choice adds one line to it, and undoing the choice takes that line out.
"""

import os
from pathlib import Path

from orq_rdf._base.atomic import replacing
from orq_rdf._base.compression import require_plain_name
from orq_rdf._base.errors import InputError
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.backends.decided import Decided
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.read.documents import Document, Parsing
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.merge import quoted_blanks
from orq_rdf._rdf.read.syntaxes.turtle import read_turtle
from orq_rdf._rdf.reification import CONFIRMED
from orq_rdf._rdf.terms import Triple, triple_term
from orq_rdf._server.page_data import state_around
from orq_rdf._server.replies import RefusedError, ServerError


class DecisionsFile:
    """`backend` has what the file held at the start, or at the last change made here."""

    def __init__(self, path: str | os.PathLike[str], base: Backend) -> None:
        self._path, self._base = Path(path).absolute(), base
        if self._path.exists() and not self._path.is_file():
            raise InputError(f"{path}: is not a file, so it cannot hold the decisions")
        if not self._path.exists():
            require_plain_name(os.fspath(path), "the decisions")
        if not os.access(self._path.resolve().parent, os.W_OK):
            raise InputError(f"{path}: cannot be written: its folder is missing or read-only")
        self.backend = Decided(base, self._parsed(self._read()))

    def change(self, triple: Triple, confirm: bool) -> None:
        """Confirm a fact, or withdraw that. If this raises, nothing has changed."""
        try:
            old = self._read()  # anew, to keep what was written by hand meanwhile
            self._parsed(old)
        except InputError as error:
            raise ServerError(str(error)) from None
        shown = self._base.current().contents.prefixes.triple(triple)
        if quoted_blanks([triple_term(triple)]):
            raise RefusedError(409, f"{shown} has a blank node, which no other file can name")
        if confirm and _row(state_around(self._base, [triple[0]]), triple) is None:
            raise RefusedError(409, f"{shown} is not a fact of the data")

        line = f"<< {' '.join(triple)} >> {CONFIRMED} true .".encode()
        lines = old.splitlines(keepends=True)
        others = [each for each in lines if each.strip() != line]
        if not confirm:
            new = b"".join(others)
        elif len(others) < len(lines):
            new = old
        else:
            new = old + (b"\n" if old and not old.endswith(b"\n") else b"") + line + b"\n"
        try:
            decided = Decided(self._base, self._parsed(new))
        except InputError as error:
            message = str(error).replace(str(self._path), self._path.name)
            raise RefusedError(409, f"{shown} was not saved: {message}") from None
        if not confirm and _is_confirmed(decided.current(), triple):
            problem = "is confirmed by a statement that the page did not write, or by another input"
            raise RefusedError(409, f"{shown} {problem}; remove it there")
        if self._read() != old:
            raise RefusedError(409, "the file of decisions was changed meanwhile; try again")
        if new != old:
            with replacing(self._path) as stream:
                stream.write(new)
        self.backend = decided

    def _read(self) -> bytes:
        try:
            content = self._path.read_bytes()
            content.decode()
        except FileNotFoundError:
            return b""
        except OSError as error:
            raise InputError(f"{self._path}: cannot be read: {error.strerror}") from None
        except UnicodeError:
            raise InputError(f"{self._path}: decisions need plain Turtle in UTF-8") from None
        return content

    def _parsed(self, content: bytes) -> Document:
        base = self._base.current().settings.options.base or self._path.as_uri()
        return read_turtle(File(str(self._path), content=content), Parsing(base))


def _row(state: State, triple: Triple) -> int | None:
    contents, triples = state.contents, state.contents.triples
    subject, value = (
        triples.terms.find(contents.identity.main_name(triple[end])) for end in (0, 2)
    )
    rows = triples.with_predicates([triple[1]])
    found = (triples.subjects[rows] == subject) & (triples.objects[rows] == value)
    return next(iter(rows[found & contents.facts[rows]].tolist()), None)


def _is_confirmed(state: State, triple: Triple) -> bool:
    row, contents = _row(state, triple), state.contents
    return row is not None and bool(contents.confirmed(True)[row])
