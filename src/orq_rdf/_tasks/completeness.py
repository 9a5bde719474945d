"""Work out why a result may be incomplete: unused input that bears on it, and undecided facts."""

import math
from collections.abc import Sequence

from orq_rdf._base.arrays import Ints
from orq_rdf._base.incomplete import (
    LISTING_LIMIT,
    LOST_WORKER,
    TIME_LIMIT,
    Shortfall,
    Unused,
    listed_gaps,
)
from orq_rdf._base.wording import abridged
from orq_rdf._knowledge.state import State
from orq_rdf._repairs.deciding.decider import Effort


def limit_of(state: State, effort: Effort | None = None) -> str:
    """The limit to blame if something stays undecided."""
    if len(state.graph.doubtful):
        return LISTING_LIMIT
    is_untimed = effort and effort.timeout is None and effort.until == math.inf
    return LOST_WORKER if is_untimed else TIME_LIMIT


def shortfall_of_conflicts(state: State, shapes: bool = False) -> Shortfall:
    """For a result that is about all the conflicts. With `shapes`, it also vouches for those."""
    return shortfall_of_facts(state, state.graph.doubtful, state.gaps.on_conflicts(shapes))


def shortfall_of_facts(
    state: State, undecided: Ints, gaps: Sequence[Unused], effort: Effort | None = None
) -> Shortfall:
    triples, prefixes = state.contents.triples, state.contents.prefixes
    facts = list(map(prefixes.triple, triples.decode(undecided)))
    return Shortfall(gaps, facts, "fact", limit_of(state, effort))


def notice_of_gaps(state: State) -> str | None:
    """What a server says at its start, if some queries will have an incomplete result."""
    gaps, terms = state.gaps.concerned()
    if not gaps:
        return None
    queries = "every query"
    if terms is not None:
        names = abridged(list(map(state.contents.prefixes.short, terms)), 10)
        queries = f"a query about {', '.join(names)}"
    heading = f"what we cannot use can bear on {queries}, which then needs partial=true:"
    return "\n".join([heading, *listed_gaps(gaps)])
