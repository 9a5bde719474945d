"""Reachability, components and cycles in a directed graph of numbered nodes.

A graph is two arrays: edge `i` leads from `tails[i]` to `heads[i]`.

>>> tails, heads = np.array([0, 1, 2]), np.array([1, 0, 0])
>>> on_cycle(tails, heads).tolist()
[True, True, False]
"""

from collections import deque
from heapq import heappop, heappush

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, group, mask_of, run_starts, sort_order
from orq_rdf._base.sets import Sets


def reachable(starts: Mask, tails: Ints, heads: Ints) -> Mask:
    """The marked nodes, and all that a path leads to from them."""
    successors = Sets.grouped(tails, heads, len(starts))
    reached, fresh = starts.copy(), np.flatnonzero(starts)
    while len(fresh):
        found = successors.union(fresh)
        fresh = distinct(found[~reached[found]])
        reached[fresh] = True
    return reached


def components(size: int, one: Ints, other: Ints) -> Ints:
    """For each node, the lowest node that it is connected to, whatever the edges' direction."""
    roots = np.arange(size)
    while len(one):
        np.minimum.at(roots, np.maximum(one, other), np.minimum(one, other))
        while not np.array_equal(roots, higher := roots[roots]):
            roots = higher
        one, other = roots[one], roots[other]
        one, other = one[one != other], other[one != other]
    return roots


def components_of_sets(size: int, sets: Sets) -> Ints:
    """As `components`, where the nodes of each set are connected with each other."""
    return components(size, sets.spread_firsts(), sets.items)


def on_cycle(tails: Ints, heads: Ints) -> Mask:
    """The edges that lie on some cycle."""
    edges = _trim(tails, heads)
    first, ends = group(np.concatenate([tails[edges], heads[edges]]))
    starts, stops = ends[: len(edges)], ends[len(edges) :]
    component = _strong_components(Sets.grouped(starts, stops, len(first)))
    return mask_of(edges[component[starts] == component[stops]], len(tails))


def find_cycle(tails: Ints, heads: Ints) -> list[int]:
    """The edges of one short cycle in order, or none if the graph is acyclic."""
    cyclic = np.flatnonzero(on_cycle(tails, heads))
    if not len(cyclic):
        return []
    leaving = Sets.grouped(tails[cyclic], cyclic, int(tails.max()) + 1)
    start = int(tails[cyclic[0]])
    arrival: dict[int, int] = {}
    waiting = deque([start])
    while start not in arrival:
        for edge in leaving[waiting.popleft()]:
            if arrival.setdefault(int(heads[edge]), edge) == edge:
                waiting.append(int(heads[edge]))
    cycle = [arrival[start]]
    while tails[cycle[-1]] != start:
        cycle.append(arrival[int(tails[cycle[-1]])])
    return cycle[::-1]


def simple_cycles(tails: Ints, heads: Ints, spare_steps: int) -> tuple[Sets, Mask]:
    """The edges of each cycle that repeats no node, and the edges whose cycles are too many.

    Each round lists the cycles through one node of each strong component, and removes that node.
    """
    first, ends = group(np.append(tails, heads))
    (tails, heads), size = np.split(ends, 2), len(first)
    found: list[list[int]] = []
    edges, tangled, targets = np.arange(len(tails)), np.zeros(len(tails), np.bool_), heads.tolist()
    ties = np.random.default_rng(0).random(size)  # so that a chain of small cycles is halved
    while len(edges := edges[on_cycle(tails[edges], heads[edges])]):
        part = components(size, tails[edges], heads[edges])
        sizes = np.bincount(part[tails[edges]], minlength=size)
        degrees = np.bincount(np.append(tails[edges], heads[edges]), minlength=size)
        order = np.lexsort([-degrees - ties, part, sizes[part]])
        starts = order[run_starts(part[order]) & (degrees[order] > 0)]
        leaving, given_up = list(Sets.grouped(tails[edges], edges, size)), []
        for start, own in zip(starts.tolist(), sizes[part[starts]].tolist(), strict=True):
            cycles, left = _cycles_through(start, leaving, targets, spare_steps + 20 * own)
            spare_steps = min(spare_steps, max(left, 0))
            found += cycles if left >= 0 else cycles[:1]
            given_up += [part[start]] if left < 0 else []
        tangled[edges] = np.isin(part[tails[edges]], given_up)
        edges = edges[~tangled[edges] & ~np.isin(tails[edges], starts)]
    return Sets.of(found), tangled


def _cycles_through(
    start: int, leaving: list[list[int]], heads: list[int], steps: int
) -> tuple[list[list[int]], int]:
    """Search depth first. This also gives the steps that are left, or less than 0 if it gave up."""
    found: list[list[int]] = []
    path: dict[int, int] = {}  # each node, with the edge that led to it
    choices = [iter(leaving[start])]
    while steps >= 0:
        steps -= 1
        if (edge := next(choices[-1], None)) is None:
            if not path:
                break
            choices.pop()
            path.popitem()
        elif heads[edge] == start:
            found.append([*path.values(), edge])
            steps -= len(path)
        elif heads[edge] not in path:
            path[heads[edge]] = edge
            choices.append(iter(leaving[heads[edge]]))
    return found, steps


def heights(size: int, tails: Ints, heads: Ints) -> Ints:
    """For each node, the length of the longest path from it, or -1 if it leads to a cycle."""
    predecessors, waiting = Sets.grouped(heads, tails, size), np.bincount(tails, minlength=size)
    found = np.where(waiting, -1, 0)
    done = distinct(heads[waiting[heads] == 0]).tolist()
    for node in done:  # grows, by height
        for tail in predecessors[node]:
            waiting[tail] -= 1
            if not waiting[tail]:
                found[tail] = found[node] + 1
                done.append(tail)
    return found


def topological_order(nodes: Ints, tails: Ints, heads: Ints, scores: Ints) -> Ints:
    """For each node of an acyclic graph, its place in topological order, highest score first."""
    successors, turns = Sets.grouped(tails, heads, len(scores)), np.zeros(len(scores), np.int64)
    waiting = np.bincount(heads, minlength=len(scores))
    ready = sorted((-int(scores[node]), node) for node in nodes[waiting[nodes] == 0].tolist())
    for turn in range(len(nodes)):
        turns[node := heappop(ready)[1]] = turn
        for head in successors[node]:
            waiting[head] -= 1
            if not waiting[head]:
                heappush(ready, (-int(scores[head]), head))
    return turns


def connects(tails: Ints, heads: Ints, starts: Ints, stops: Ints) -> Mask:
    """Whether a path of at least one edge leads from each start to its stop."""
    first, nodes = group(np.concatenate([tails, heads, starts, stops]))
    cuts, size = np.cumsum([len(tails), len(heads), len(starts)]), len(first)
    # The nodes of a cycle all lead to the same ones, and so count as one.
    tails, heads, *_ = np.split(nodes, cuts)
    strong = _strong_components(Sets.grouped(tails, heads, size))
    tails, heads, starts, stops = np.split(strong[nodes], cuts)
    result: Mask = (starts == stops) & mask_of(tails[tails == heads], size)[starts]
    tails, heads = tails[tails != heads], heads[tails != heads]
    # Descendants are bit sets, numbered within their component so that they stay short.
    part = components(size, tails, heads)
    members = Sets.grouped(part, np.arange(size), size)
    bits = sort_order(members.items) - members.offsets[part]
    asked = np.flatnonzero(part[starts] == part[stops])
    questions = Sets.grouped(starts[asked], asked, size)
    below, waiting = [0] * size, np.bincount(tails, minlength=size).tolist()
    predecessors = Sets.grouped(heads, tails, size)
    done = [node for node, count in enumerate(waiting) if not count]
    for node in done:
        reached, below[node] = below[node], 0  # its last use, so that a long chain stays small
        if own := questions[node]:
            result[own] |= np.array([reached >> bit & 1 for bit in bits[stops[own]].tolist()], bool)
        for tail in predecessors[node]:
            below[tail] |= reached | 1 << int(bits[node])
            waiting[tail] -= 1
            if not waiting[tail]:
                done.append(tail)
    return result


def _trim(tails: Ints, heads: Ints) -> Ints:
    """Peel off sources and sinks while that pays, and return the edges that are left."""
    edges = np.arange(len(tails))
    size = int(max(tails.max(initial=0), heads.max(initial=0))) + 1
    while len(edges):
        inner = mask_of(heads, size)[tails] & mask_of(tails, size)[heads]
        edges, tails, heads = edges[inner], tails[inner], heads[inner]
        if len(edges) > 0.99 * len(inner):
            break
    return edges


def _strong_components(successors: Sets) -> Ints:
    """Tarjan's algorithm, without recursion. A component is named by one of its nodes."""
    offsets, heads = successors.offsets.tolist(), successors.items.tolist()
    size = len(successors)
    cursor = offsets[:-1]
    entered, low, component = [0] * size, [0] * size, [-1] * size
    clock = 0
    unassigned: list[int] = []
    for root in range(size):
        path = [] if entered[root] else [root]
        while path:
            node = path[-1]
            if not entered[node]:
                entered[node] = low[node] = clock = clock + 1
                unassigned.append(node)
            for place in range(cursor[node], offsets[node + 1]):
                head = heads[place]
                if not entered[head]:
                    cursor[node] = place
                    path.append(head)
                    break
                if component[head] < 0 and low[head] < low[node]:
                    low[node] = low[head]
            else:
                path.pop()
                while low[node] == entered[node] and component[node] < 0:
                    component[unassigned.pop()] = node
    return np.array(component, np.int64)
