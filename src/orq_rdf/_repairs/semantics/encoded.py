"""A semantics from a logic program whose answer sets are repairs."""

import os
from collections.abc import Iterator, Sequence
from typing import Literal

from orq_rdf._repairs.asp.encodings import program_text
from orq_rdf._repairs.parts import Part
from orq_rdf._repairs.reach import Reach
from orq_rdf._repairs.semantics.base import Semantics, Verdict

Mode = Literal["iar", "ar", "brave"]


class RepairSemantics(Semantics):
    """Answers in the intersection of the repairs (`iar`), in each (`ar`), or in one (`brave`).

    `encoding` is an `.lp` or `.aspq` file that describes the repairs by `kept(Fact)`. If it has
    weak constraints, only the optimal answer sets count. `binary` is used instead for a part whose
    conflicts all have two facts.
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
    ) -> None:
        if mode not in ("iar", "ar", "brave"):
            raise ValueError(f"the mode must be iar, ar or brave, not {mode!r}")
        self.name, self.description, self.aliases = name, description, aliases
        self.mode, self.reach, self.by_facts = mode, reach, mode == "iar"
        self._encoding, self._binary = encoding, binary or encoding

    def decide(self, part: Part) -> Iterator[Verdict]:
        from orq_rdf._repairs.asp.search import find_witnesses

        is_binary = (part.graph.conflicts.sizes == 2).all()
        repairs = program_text(self._binary if is_binary else self._encoding)
        brave = self.mode == "brave"
        for candidates, witnessed, repair in find_witnesses(part, repairs, holding=brave):
            yield Verdict(candidates, witnessed == brave, repair)
