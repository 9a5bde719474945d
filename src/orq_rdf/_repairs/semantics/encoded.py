"""A semantics from a logic program whose answer sets are repairs."""

import copy
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Literal, Self

from orq_rdf._base.errors import InputError
from orq_rdf._repairs.asp.programs import program_text
from orq_rdf._repairs.parts import Part, Verdict
from orq_rdf._repairs.reach import Reach
from orq_rdf._repairs.semantics.base import Semantics

Mode = Literal["iar", "ar", "brave"]


class RepairSemantics(Semantics):
    """Answers in the intersection of the repairs (`iar`), in each (`ar`), or in one (`brave`).

    `encoding` is an `.lp` or `.aspq` file that describes the repairs by `kept(Fact)`. If it has
    weak constraints, only the optimal answer sets count. `binary` is used instead for a part whose
    conflicts all have two facts, and `grouped` for one with groups, which are otherwise listed.
    """

    def __init__(
        self,
        name: str,
        description: str,
        *,
        mode: Mode,
        encoding: str | os.PathLike[str],
        binary: str | os.PathLike[str] | None = None,
        reach: Reach = Reach.CONNECTED,
        aliases: Sequence[str] = (),
        grouped: str | os.PathLike[str] | None = None,
    ) -> None:
        if mode not in ("iar", "ar", "brave"):
            raise ValueError(f"the mode must be iar, ar or brave, not {mode!r}")
        self.name, self.description, self.aliases = name, description, aliases
        self.mode, self.reach, self.by_facts = mode, reach, mode == "iar"
        self._encoding, self._binary, self._grouped = encoding, binary or encoding, grouped

    def decide(self, part: Part) -> Iterator[Verdict]:
        from orq_rdf._repairs.asp.search import find_witnesses

        (program, with_groups), brave = self._program(part), self.mode == "brave"
        yield from find_witnesses(part, program, brave, with_groups)

    def _program(self, part: Part) -> tuple[str, bool]:
        """The text that suits the part, and whether that takes groups."""
        grouped = self._grouped if len(part.graph.groups) else None
        binary = self._encoding if "binary" in part._without else self._binary
        path = grouped or (binary if (part.graph.conflicts.sizes == 2).all() else self._encoding)
        return program_text(path), bool(grouped)

    def _without_bounds(self, mode: Mode) -> "RepairSemantics":
        """The same repairs in another mode, for which our own bounds need not be sound."""
        other = RepairSemantics(self.name, self.description, mode=mode, encoding=self._encoding)
        other.reach, other._binary, other._grouped = self.reach, self._binary, self._grouped
        return other

    def _encoded_by(self, encoding: os.PathLike[str]) -> Self:
        """The same semantics, with one equivalent program in place of all its own."""
        other = copy.copy(self)
        other._encoding, other._binary, other._grouped = encoding, encoding, None
        return other

    def _ignores_sources(self) -> bool:
        paths = filter(None, (self._encoding, self._binary, self._grouped))
        with suppress(InputError):  # deciding reports it
            is_plain = type(self).decide is RepairSemantics.decide
            return is_plain and not any("_source" in program_text(path) for path in paths)
        return False

    def _mode(self) -> str | None:
        is_plain = type(self).decide is RepairSemantics.decide
        return self.mode if is_plain and self.mode != "iar" else None

    def _batch_size(self) -> int:
        # Each component needs refinements of its own, and each of those costs as much as the part.
        has_two_quantifiers = os.fspath(self._encoding).endswith(".aspq")
        return min(super()._batch_size(), 400) if has_two_quantifiers else super()._batch_size()
