"""Why a result may be incomplete. Each result carries this, and each front end checks it last."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from orq_rdf._base.errors import OrqError
from orq_rdf._base.wording import abridged, counted

TIME_LIMIT, LISTING_LIMIT = "the time limit", "the limit on listing conflicts"
LOST_WORKER = "the loss of a worker"
_SHOWN = 10


class IncompleteError(OrqError):
    """The result is not known in full. The message says what it lacks, and why."""


class Unused(NamedTuple):
    """A part of the input that is not used: an axiom, a shape, a misspelt term or an import."""

    text: str
    is_beyond_profile: bool = False  # so that a user who chooses a profile does without it
    advice: str = ""  # said once, below a list of such parts


@dataclass(frozen=True)
class Shortfall:
    """The unused input that can bear on a result, and what a limit left open. False if neither."""

    gaps: Sequence[Unused] = ()
    undecided: Sequence[str] = ()  # answers or facts, as people read them
    noun: str = "answer"
    limit: str = TIME_LIMIT
    is_unknown: bool = False  # no part of the result is known
    wide: int = 0  # how many of the undecided are in the result, with ranges that may be too wide

    def __bool__(self) -> bool:
        return bool(self.gaps or self.undecided or self.is_unknown)

    def message(self, most_undecided: int = _SHOWN) -> str:
        lines = []
        if self.gaps:
            state = "unknown" if self.is_unknown else "incomplete"
            lines += [f"the result is {state}, since what we cannot use can bear on it:"]
            lines += listed_gaps(self.gaps)
        elif self.is_unknown:
            lines += [f"the result stayed undecided at {self.limit}"]
        if self.undecided:
            count = counted(len(self.undecided), self.noun)
            lines += [f"at {self.limit}, {count} stayed undecided:"]
            lines += (f"  {each}" for each in abridged(list(self.undecided), most_undecided))
        if self.wide:
            lines += [f"the result has {self.wide:,} of them, with bounds that may be too wide"]
        return "\n".join(lines)


def listed_gaps(gaps: Sequence[Unused]) -> list[str]:
    """The lines that name some of them, and say what can be done."""
    lines = [f"  {each}" for each in abridged([gap.text for gap in gaps], _SHOWN)]
    return lines + sorted({gap.advice for gap in gaps if gap.advice})


class MayBeIncomplete:
    """A result that says whether it is incomplete, and why."""

    _shortfall: Shortfall

    @property
    def gaps(self) -> list[str]:
        """The axioms, shapes, misspelt terms and imports that are not used, and can bear on it."""
        return [each.text for each in self._shortfall.gaps]
