"""The Turtle file in which the page saves the facts that a person confirms.

A choice adds one line to it. A decision is withdrawn by taking out the statements that mean it,
however they are written.
"""

import os
from collections import deque
from collections.abc import Collection
from pathlib import Path

from orq_rdf._base.arrays import ints
from orq_rdf._base.atomic import replacing
from orq_rdf._base.compression import require_plain_name
from orq_rdf._base.errors import InputError
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.backends.decided import Decided
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.read.documents import Document, Parsing
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.syntaxes.salvage import statement_spans
from orq_rdf._rdf.read.syntaxes.turtle import read_turtle
from orq_rdf._rdf.reification import CONFIRMED, SEEN, is_ours
from orq_rdf._rdf.terms import Triple, orq
from orq_rdf._server.page_data import state_around
from orq_rdf._server.replies import RefusedError, ServerError
from orq_rdf._tasks.decisions import (
    Standing,
    decision_text,
    fact_key,
    has_blank_node,
    read_decisions,
    record_of,
    rivals_of,
)
from orq_rdf._tasks.ties import Ties

_MOST_UNDONE = 100
_END = orq("endOfStatement")


class DecisionsFile:
    """`backend` has what the file held at the start, or at the last change made here.

    If a method raises, nothing has changed.
    """

    def __init__(self, path: str | os.PathLike[str], base: Backend) -> None:
        self._path, self._base = Path(path).absolute(), base
        if self._path.exists() and not self._path.is_file():
            raise InputError(f"{path}: is not a file, so it cannot hold the decisions")
        if not self._path.exists():
            require_plain_name(os.fspath(path), "the decisions")
        if not os.access(self._path.resolve().parent, os.W_OK):
            raise InputError(f"{path}: cannot be written: its folder is missing or read-only")
        self._content = self._read()
        self.backend = Decided(base, self._parsed(self._content))
        # For each answer to a reopened decision: the choice, and the file before and after it.
        self._revisions: deque[tuple[Triple, bytes, bytes]] = deque(maxlen=_MOST_UNDONE)

    def confirm(self, triple: Triple, stamp: str | None = None) -> None:
        """Confirm a fact against its rivals. If it is an unseen rival, withdraw what it opposes.

        `stamp` is that of the question as it was shown, which must not have changed since.
        """
        old, shown = self._latest(), self._shown(triple)
        if has_blank_node(triple):
            raise RefusedError(409, f"{shown} has a blank node, which no other file can name")
        state = state_around(self._decided(old, triple), [triple[0]])
        if (row := _row(state, triple)) is None:
            raise RefusedError(409, f"{shown} is not a fact of the data")
        standing, decode = Standing.of(state), state.contents.triples.decode
        if stamp is not None and stamp not in Ties.of(state, standing).stamps_with(row):
            raise RefusedError(409, f"{shown} was not saved: its question has changed meanwhile")

        is_new, is_reopened = not standing.confirmed[row], standing.reopened[row]
        rivals = ints(rivals_of(state, ints([row]))[row] if is_new else standing.unrecorded[row])
        opposed = decode(rivals[standing.confirmed[rivals]]) if is_new and is_reopened else []
        new = self._without(old, opposed)
        if len(rivals) or row not in standing.recorded:
            record = record_of(decode(ints([row])), decode(rivals))
            new += b"\n" if new and not new.endswith(b"\n") else b""
            new += f"{decision_text(triple, record, None, is_new)}\n".encode()
        self._save(old, new, triple, opposed)
        if is_reopened:
            self._revisions.append((triple, old, new))

    def withdraw(self, triple: Triple) -> None:
        old = self._latest()
        self._save(old, self._without(old, [triple]), triple, [triple])

    def restore(self, triple: Triple) -> None:
        """Undo the last answer to a reopened decision, which was to confirm this fact."""
        old = self._latest()
        if not self._revisions or self._revisions[-1][::2] != (triple, old):
            raise RefusedError(409, "this cannot be undone: the decisions have changed since")
        self._save(old, self._revisions[-1][1], triple, [])
        self._revisions.pop()

    def _save(self, old: bytes, new: bytes, triple: Triple, withdrawn: list[Triple]) -> None:
        decided = self._decided(new, triple)
        for each in withdrawn:
            if _is_confirmed(decided.current(), each):
                problem = "is confirmed by another input, or by a statement that says more"
                raise RefusedError(409, f"{self._shown(each)} {problem}; remove it there")
        if self._read() != old:
            raise RefusedError(409, "the file of decisions was changed meanwhile; try again")
        if new != old:
            with replacing(self._path) as stream:
                stream.write(new)
        self._content, self.backend = new, decided

    def _decided(self, content: bytes, triple: Triple) -> Decided:
        if content == self._content:
            return self.backend
        try:
            return Decided(self._base, self._parsed(content))
        except InputError as error:
            message = str(error).replace(str(self._path), self._path.name)
            raise RefusedError(409, f"{self._shown(triple)} was not saved: {message}") from None

    def _without(self, content: bytes, facts: Collection[Triple]) -> bytes:
        """Take out the statements that only confirm these facts, or record their rivals."""
        if not facts:
            return content
        main_name = self._base.current().contents.identity.main_name

        def key(fact: Triple) -> object:
            return fact_key((main_name(fact[0]), main_name(fact[1]), main_name(fact[2])))

        keys, statements = set(map(key, facts)), self._statements(content)
        triples = [triple for _, own in statements for triple in own]
        decisions = [each for each in read_decisions(triples) if each.truth is not False]
        nodes = {each.node for each in decisions if key(each.fact) in keys}
        nodes -= {each.node for each in decisions if key(each.fact) not in keys}
        for (start, end), own in reversed(statements):
            if not any(subject in nodes for subject, _, _ in own):
                continue
            # An annotation asserts its fact, and a rival in `<< >>` has a reifier of its own.
            subjects = {s for s, p, o in own if s in nodes or key((s, p, o)) not in keys}
            subjects -= {o for _, p, o in own if p == SEEN}
            says_more = any(is_ours(p) and p not in (CONFIRMED, SEEN) for _, p, _ in own)
            if subjects <= nodes and not says_more:
                content = _cut(content, start, end)
        return content

    def _statements(self, content: bytes) -> list[tuple[tuple[int, int], list[Triple]]]:
        """Where each statement starts and ends, with its triples.

        The file is parsed once, with a triple after each statement that marks its end.
        """
        spans, mark = statement_spans(content), f" {_END} {_END} {_END} . ".encode()
        ends = [end for _, end in spans]
        pieces = (content[a:b] for a, b in zip([0, *ends], [*ends, None], strict=True))
        found: list[list[Triple]] = [[]]
        for subject, predicate, value, _ in self._parsed(mark.join(pieces)).quads():
            if predicate == _END:
                found.append([])
            else:
                found[-1].append((subject, predicate, value))
        return list(zip(spans, found, strict=False))

    def _shown(self, triple: Triple) -> str:
        return self._base.current().contents.prefixes.triple(triple)

    def _latest(self) -> bytes:
        """Read the file anew, to keep what was written by hand meanwhile."""
        try:
            self._parsed(content := self._read())
        except InputError as error:
            raise ServerError(str(error)) from None
        return content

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


def _cut(content: bytes, start: int, end: int) -> bytes:
    """Take out a statement, with its line if nothing else is on that. A comment stays."""
    before, after = content[:start], content[end:].lstrip(b" \t")
    if before.rstrip(b" \t")[-1:] in b"\r\n" and after[:1] in b"\r\n":
        return before.rstrip(b" \t") + after.removeprefix(b"\r").removeprefix(b"\n")
    return before + after


def _row(state: State, triple: Triple) -> int | None:
    """The row of the fact, in the spelling that is shown."""
    contents, triples = state.contents, state.contents.triples
    subject, value = (
        triples.terms.find(contents.identity.main_name(triple[end])) for end in (0, 2)
    )
    rows = triples.with_predicates([triple[1]])
    found = (triples.subjects[rows] == subject) & (triples.objects[rows] == value)
    return next(iter(state.pools.speakers(rows[found & contents.facts[rows]]).tolist()), None)


def _is_confirmed(state: State, triple: Triple) -> bool:
    row = _row(state, triple)
    return row is not None and bool(state.contents.confirmed(True)[row])
