"""List the minimal sets of facts that make the nodes of a recursive circuit hold.

With a transitive property, those of `:a :p :z` are the paths from `:a` to `:z`. There can be
exponentially many, so a node whose sets pass a limit is reported as not complete.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, ints, mask_of
from orq_rdf._base.digraph import reachable
from orq_rdf._base.sets import Sets

# A conjunction may form this many sets beyond those of its inputs,
MAX_SETS = 5_000
# and all sets together may have this many facts for each wire, and some more.
_FACTS_PER_WIRE, _SPARE_FACTS = 50, 5_000_000


class Unfolding(NamedTuple):
    """Set `i` belongs to the node at `owners[i]`. A node that is not `complete` has none listed."""

    owners: Ints
    sets: Sets
    complete: Mask


def unfold(inputs: Sets, needs: Ints, facts: int, nodes: Ints) -> Unfolding:
    """Pass sets from the facts up through the gates, and keep the minimal ones.

    The smallest go first, so a set is minimal unless it contains one that is already known.
    `inputs` has the inputs of each node, and `needs` how many of them must hold. A negative node
    always holds.
    """
    users, is_both = inputs.transposed(len(inputs)), (needs == 2).tolist()
    known: dict[int, list[frozenset[int]]] = defaultdict(list)
    by_least: dict[tuple[int, int], list[frozenset[int]]] = defaultdict(list)
    formed, given_up, clock = Counter[int](), set[int](), count()
    seen: set[tuple[int, frozenset[int]]] = set()
    used = distinct(np.append(inputs.items, nodes[nodes >= 0]))
    waiting = [(1, next(clock), fact, frozenset([fact])) for fact in used[used < facts].tolist()]
    budget = _SPARE_FACTS + _FACTS_PER_WIRE * len(inputs.items)
    while waiting and budget > 0:
        _, _, node, found = heappop(waiting)
        if node in given_up or (node, found) in seen:
            continue
        seen.add((node, found))
        # The sets come by size, so those that could lie within this one stand first.
        lists = filter(None, (by_least.get((node, fact)) for fact in found))
        smaller = [e for sets in lists for e in sets[: bisect_left(sets, len(found), key=len)]]
        budget -= len(smaller) // 8
        if any(map(found.issuperset, smaller)):
            continue
        known[node].append(found)
        by_least[node, min(found)].append(found)
        for user in users[node]:
            passed = [found]
            if is_both[user]:
                others = known[sum(inputs[user]) - node]
                formed[user] += len(others) - 1
                if formed[user] > MAX_SETS:
                    given_up.add(user)
                passed = [] if user in given_up else [found | other for other in others]
            for each in passed:
                budget -= len(each) + 8
                heappush(waiting, (len(each), next(clock), user, each))
    unfinished = mask_of(ints(given_up.union(each[2] for each in waiting)), len(inputs) + 1)
    complete = ~reachable(unfinished, inputs.items, inputs.owners)[nodes]
    known[-1] = [frozenset()]
    listed = [
        known[node] if whole else [] for node, whole in zip(nodes.tolist(), complete, strict=True)
    ]
    owners = np.repeat(np.arange(len(nodes)), ints(map(len, listed)))
    return Unfolding(owners, Sets.of(each for sets in listed for each in sets), complete)
