"""Suggest a tolerance for a property, from how the sources' values for one thing differ.

A difference between numbers counts as rounding if it is at most a hundredth of their median. Only
the user knows which differences matter, so a suggestion is always commented out.
"""

import math
from decimal import Decimal
from statistics import median

from orq_rdf._base.wording import clipped, counted
from orq_rdf._conflicts.priority.tolerances import SPELLING, positions_under
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Term
from orq_rdf._tasks.proposals.values import PropertyValues, number_of

_SMALL = 0.01  # of a typical value; a greater gap is taken for an error, and not for rounding
_LEFT = 0.1  # of all pairs; so many may have a small gap and still not be near


def tolerance_of(own: PropertyValues, prefixes: Prefixes) -> tuple[str, str] | None:
    """The tolerance in Turtle, and its evidence."""
    pairs = own.pairs()
    differing = [(one, other) for one, other in pairs if one != other]
    start = f"Of {counted(len(pairs), 'pair')} of values for one thing, {len(differing):,} differ"
    if found := _small_gaps(differing):
        gaps, small = found
        # The least power of ten that covers at least half of the small gaps, and leaves few.
        left = min(len(small) // 2, int(_LEFT * len(pairs)))
        power = math.ceil(math.log10(small[-1 - left]))
        steps = (Decimal(10) ** each for each in (power - 1, power, power + 1))
        counts = {step: sum(gap <= float(step) for gap in gaps) for step in steps}
        within = (f"{count:,} by up to {step:f}" for step, count in counts.items())
        return f"{Decimal(10) ** power:f}", f"{start}: {', '.join(within)}"
    texts = positions_under(SPELLING, [term for pair in differing for term in pair])
    places = {term: position.place for term, position in texts.items()}
    if alike := [
        (one, other) for one, other in differing if places.get(one, -1) == places.get(other)
    ]:
        example = " and ".join(clipped(prefixes.short(term), 60) for term in alike[0])
        return "orq:Spelling", f"{start}: {len(alike):,} only in spelling, as {example} do"
    return None


def _small_gaps(pairs: list[tuple[Term, Term]]) -> tuple[list[float], list[float]] | None:
    """The gaps between two numbers, and the small ones in order, if there is one."""
    both = ((number_of(one), number_of(other)) for one, other in pairs)
    numbers = [(one, other) for one, other in both if one is not None and other is not None]
    if not numbers:
        return None
    # Rounded, since 1.001 - 1 is not quite 0.001 in binary.
    gaps = [float(f"{abs(one - other):.5g}") for one, other in numbers]
    bound = _SMALL * median(abs(one) for one, _ in numbers)
    small = sorted(gap for gap in gaps if 0 < gap <= bound)
    return (gaps, small) if small else None
