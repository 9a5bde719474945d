"""The Turtle file in which the page saves the facts that a person confirms.

A choice adds one line to it. A decision is withdrawn by taking out the statements that mean it,
however they are written.
"""

import os
from collections.abc import Callable, Collection, Hashable, Sequence
from pathlib import Path

from orq_rdf._base.arrays import ints
from orq_rdf._base.atomic import replacing
from orq_rdf._base.compression import require_plain_name
from orq_rdf._base.errors import InputError
from orq_rdf._base.wording import abridged
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.backends.decided import Decided, DecisionsError
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.read.documents import Document, Parsing
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.syntaxes.salvage import statement_spans
from orq_rdf._rdf.read.syntaxes.turtle import read_turtle
from orq_rdf._rdf.reification import CONFIRMED, SEEN, is_ours
from orq_rdf._rdf.terms import Triple, orq
from orq_rdf._server.lookup import (
    in_main_names,
    opponents,
    rows_of,
    stamps_of_rivals,
    state_with,
)
from orq_rdf._server.replies import RefusedError
from orq_rdf._tasks.decisions import (
    Decision,
    Standing,
    decision_text,
    fact_key,
    has_blank_node,
    read_decisions,
    record_of,
    rivals_of,
)
from orq_rdf._tasks.ties import Ties
from orq_rdf.options import flag

_MOST_UNDONE = 100
_MOST_NAMED = 3
_END = orq("endOfStatement")


class DecisionsFile:
    """`backend` has what the file held when it was last read or written.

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
        self._parsing = Parsing(base.current().settings.options.base or self._path.as_uri())
        self._content = self._read()
        self.backend = Decided(base, self._parsed(self._content))
        # For undoing a choice that withdrew others: by the content after it, that before it.
        self._before: dict[bytes, bytes] = {}

    def is_outdated(self) -> bool:
        """Whether someone else has changed the file, so that `follow` has work to do."""
        try:
            return self._read() != self._content
        except InputError:
            return True

    def follow(self) -> None:
        content = self._latest()
        self._content, self.backend = content, self._decided(content)

    def saved(self) -> list[Decision]:
        """What the file holds now, in its order, whether or not that fits the data."""
        return self._decisions_in(self._latest())

    def confirm(
        self,
        triple: Triple,
        stamp: str | None = None,
        replaced: Sequence[Triple] = (),
        seen: str | None = None,
    ) -> None:
        """Confirm a fact against its rivals, and withdraw the decisions on the `replaced` facts.

        `stamp` is that of the question as it was shown, which must not have changed since. An
        answer to a reopened question also withdraws what it conflicts with. Outside a question,
        `seen` is the stamp of the fact's rivals as they were shown.
        """
        old, shown = self._latest(), self._shown(triple)
        if has_blank_node(triple):
            raise RefusedError(409, f"{shown} has a blank node, which no other file can name")
        new = self._without(old, replaced)
        state = state_with(self._decided(new), [triple])
        if (row := _row(state, triple)) is None:
            raise RefusedError(409, f"{shown} is not a fact of the data")
        standing, decode = Standing.of(state), state.contents.triples.decode
        is_new, opposed = not standing.confirmed[row], opponents(state, [row]).get(row)
        if stamp is None:
            is_refused = opposed is not None
        else:
            is_refused = stamp not in Ties.of(state, standing).stamps_with(row)
        if is_refused:
            raise RefusedError(409, self._why_not(state, row, opposed))
        if seen is not None and seen != self._stamp_of_rivals(old, triple):
            raise RefusedError(409, f"{shown} was not saved: its rivals have changed meanwhile.")

        withdrawn = decode(ints(opposed or []))
        new = self._without(new, withdrawn)
        rivals = ints(rivals_of(state, ints([row]))[row] if is_new else standing.unrecorded[row])
        if len(rivals) or row not in standing.recorded:
            record = record_of(decode(ints([row])), decode(rivals))
            new += b"\n" if new and not new.endswith(b"\n") else b""
            new += f"{decision_text(triple, record, None, is_new)}\n".encode()
        self._save(old, new, [each for each in [*replaced, *withdrawn] if each != triple])
        self._before.pop(new, None)
        if replaced or withdrawn:
            self._before = dict([*self._before.items(), (new, old)][-_MOST_UNDONE:])

    def _stamp_of_rivals(self, content: bytes, triple: Triple) -> str | None:
        state = state_with(self._decided(content), [triple])
        return None if (row := _row(state, triple)) is None else stamps_of_rivals(state, [row])[row]

    def _why_not(self, state: State, row: int, opposed: list[int] | None) -> str:
        contents = state.contents
        shown = self._shown(contents.triples[row])
        if contents.confirmed(True)[row]:
            return f"This was already answered with {shown}, so nothing more was saved."
        if opposed:
            answers = list(map(self._shown, contents.triples.decode(ints(opposed))))
            named = ", ".join(abridged(answers, _MOST_NAMED))
            return f"This was already answered with {named}, so {shown} was not saved."
        if opposed is not None:
            return f"{shown} was not saved: it is refuted, or breaks a constraint by itself."
        return f"{shown} was not saved: its question has changed meanwhile."

    def withdraw(self, triple: Triple) -> None:
        """Take out all that confirms or refutes this fact."""
        old = self._latest()
        self._require_saved(old, triple)
        if (new := self._without(old, [triple])) == old:
            raise self._stuck(triple)
        self._save(old, new, [triple])

    def undo(self, triple: Triple) -> None:
        """Take out the last decision on this fact. If it came last, what it replaced returns."""
        old, key = self._latest(), self._key()
        self._require_saved(old, triple)
        if old in self._before and key(self._decisions_in(old)[-1].fact) == key(triple):
            self._save(old, self._before[old], [])
            del self._before[old]  # or a choice and its reversal would undo each other for ever
        elif (new := self._without(old, [triple], only_last=True)) != old:
            self._save(old, new, [])
        else:
            raise self._stuck(triple)

    def _require_saved(self, content: bytes, triple: Triple) -> None:
        key = self._key()
        if key(triple) not in {key(each.fact) for each in self._decisions_in(content)}:
            raise RefusedError(409, f"No decision on {self._shown(triple)} is saved any more.")

    def _stuck(self, triple: Triple) -> RefusedError:
        problem = "is decided by another input, or by a statement that says more"
        return RefusedError(409, f"{self._shown(triple)} {problem}; remove it there")

    def _save(self, old: bytes, new: bytes, withdrawn: list[Triple]) -> None:
        try:
            decided = self._decided(new)
        except DecisionsError as error:
            if self._fits(old):
                raise RefusedError(409, f"Nothing was saved: {error}") from None
            self._write(old, new)  # it can take several withdrawals to mend the file
            return
        state = decided.last_read()
        is_decided = state.contents.confirmed(True) | state.contents.confirmed(False)
        for fact, row in zip(withdrawn, rows_of(state, withdrawn), strict=True):
            if row is not None and is_decided[row]:
                raise self._stuck(fact)
        self._write(old, new)
        self._content, self.backend = new, decided

    def _write(self, old: bytes, new: bytes) -> None:
        if self._read() != old:
            raise RefusedError(409, "the file of decisions was changed meanwhile; try again")
        if new != old:
            with replacing(self._path) as stream:
                stream.write(new)

    def _fits(self, content: bytes) -> bool:
        try:
            self._decided(content).last_read()
        except DecisionsError:
            return False
        return True

    def _decided(self, content: bytes) -> Decided:
        if content == self._content:
            return self.backend
        try:
            return Decided(self._base, self._parsed(content))
        except InputError as error:
            raise DecisionsError(self._without_folder(error)) from None

    def _key(self) -> Callable[[Triple], Hashable]:
        """A function that is equal for the linked names and the spellings of one fact."""
        state = self._base.last_read()
        return lambda fact: fact_key(in_main_names(state, fact))

    def _without(self, content: bytes, facts: Collection[Triple], only_last: bool = False) -> bytes:
        """Take out the statements that only decide these facts, or record their rivals."""
        if not facts:
            return content
        key, statements = self._key(), self._statements(content)
        keys = set(map(key, facts))
        decisions = read_decisions(triple for _, own in statements for triple in own)
        chosen = [each.node for each in decisions if key(each.fact) in keys]
        nodes = set(chosen[-1:] if only_last else chosen)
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

    def _decisions_in(self, content: bytes) -> list[Decision]:
        return read_decisions(quad[:3] for quad in self._parsed(content).quads())

    def _without_folder(self, error: InputError) -> str:
        return str(error).replace(str(self._path), self._path.name)

    def _shown(self, triple: Triple) -> str:
        return self._base.last_read().contents.prefixes.triple(triple)

    def _latest(self) -> bytes:
        """Read the file anew, to keep what was written by hand meanwhile."""
        try:
            self._parsed(content := self._read())
        except InputError as error:
            problem = f"the file of decisions needs mending: {self._without_folder(error)}"
            raise RefusedError(409, problem) from None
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
        try:
            return read_turtle(File(str(self._path), content=content), self._parsing)
        except InputError as error:  # that option never skips a decision
            raise InputError(str(error).partition(f"; {flag('lenient')}")[0]) from None


def _cut(content: bytes, start: int, end: int) -> bytes:
    """Take out a statement, with its line if nothing else is on that. A comment stays."""
    before, after = content[:start], content[end:].lstrip(b" \t")
    if before.rstrip(b" \t")[-1:] in b"\r\n" and after[:1] in b"\r\n":
        return before.rstrip(b" \t") + after.removeprefix(b"\r").removeprefix(b"\n")
    return before + after


def _row(state: State, triple: Triple) -> int | None:
    """The row of the fact, in the spelling that is shown."""
    [row] = rows_of(state, [triple])
    return None if row is None else int(state.pools.speakers(ints([row]))[0])
