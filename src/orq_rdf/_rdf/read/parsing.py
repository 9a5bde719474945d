"""The options that the reader of every syntax is given, and how it reports what it skipped."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from orq_rdf._base.errors import warn
from orq_rdf._base.wording import abridged, counted
from orq_rdf._base.workspace import IN_MEMORY, Workspace
from orq_rdf._rdf.read.contexts import Contexts


@dataclass(frozen=True)
class Parsing:
    base: str | None = None  # against which relative IRIs resolve
    lenient: bool = False  # whether malformed statements are skipped
    contexts: Contexts = field(default_factory=Contexts)
    workspace: Workspace = IN_MEMORY


def warn_of_skipped(name: str, statements: int, lines: Sequence[int]) -> None:
    noun = "lines" if len(lines) > 1 else "line"
    places = ", ".join(abridged(list(map(str, lines)), 5))
    warn(f"{name}: skipped {counted(statements, 'malformed statement')}, at {noun} {places}")
