"""One priority from all that the user stated."""

import numpy as np

from orq_rdf._core.arrays import Ints, distinct, positions
from orq_rdf._core.digraph import find_cycle
from orq_rdf._core.sets import Sets
from orq_rdf._errors import InputError
from orq_rdf._priority.ranks import fact_ranks
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import orq
from orq_rdf._store.statements import Reifications
from orq_rdf._store.triples import Triples

PREFERRED_TO = orq("preferredTo")


def resolve_priority(triples: Triples, conflicts: Sets, prefixes: Prefixes) -> tuple[Ints, Ints]:
    """The better and the worse fact of each ordered pair."""
    size = len(triples)
    first, second = conflicts.pairs()
    one, other = np.divmod(distinct(conflicts.items[first] * size + conflicts.items[second]), size)
    reifications = Reifications.among(triples)

    rows = triples.with_predicates([PREFERRED_TO])
    statements, better = reifications.resolve(triples.subjects[rows])
    chosen, worse = reifications.resolve(triples.objects[rows][statements])
    stated = distinct(better[chosen] * size + worse)
    forward = positions(stated, one * size + other) >= 0
    backward = positions(stated, other * size + one) >= 0

    ranks = fact_ranks(triples, reifications, prefixes)
    unordered = ~(forward | backward)
    forward |= unordered & (ranks[one] > ranks[other])
    backward |= unordered & (ranks[one] < ranks[other])

    better = np.concatenate([one[forward], other[backward]])
    worse = np.concatenate([other[forward], one[backward]])
    if len(stated) and (cycle := find_cycle(better, worse)):
        facts = [prefixes.triple(triples[fact]) for fact in better[[*cycle, cycle[0]]].tolist()]
        raise InputError("the priority is cyclic:\n    " + "\n  > ".join(facts))
    return better, worse
