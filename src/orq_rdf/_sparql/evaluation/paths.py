"""Match the property paths with `*`, `+`, `?` or `!`. Each step is answered under the ontology."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from orq_rdf._base.arrays import Ints, Matches, distinct, ints, spans
from orq_rdf._base.circuit import ALWAYS
from orq_rdf._base.limits import limits
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.terms import Term, is_variable
from orq_rdf._sparql.algebra.nodes import Bgp, Call, Filter, Path, Pattern, find_all
from orq_rdf._sparql.algebra.patterns import allows_zero_steps, distribute, spell_out
from orq_rdf._sparql.algebra.scope import Operand
from orq_rdf._sparql.evaluation.matching import Matcher
from orq_rdf._sparql.evaluation.tables import GRAPH, Joiner, Table, stacked
from orq_rdf._sparql.rules.automata import FROM, TO

_VIA = "?.via"
# A pair in a Python set takes the memory of several rows.
_ROWS_PER_PAIR = 4
# A round of a search costs about as much as so many lookups, and with rules far more.
_LOOKUPS_PER_ROUND, _MOST_ROUNDS = 500, 16

# The solutions of a pattern, or at least those whose variables are among the given values.
_Evaluate = Callable[[Operand, dict[Term, Ints]], Table]


def path_table(
    path: Path,
    needed: frozenset[Term],
    matcher: Matcher,
    evaluate: _Evaluate,
    linked: bool,
) -> Table:
    """The pairs that the path connects, or at least those within the matcher's domains.

    If names are `linked` by disputed links, no step is needed from one of them to another.
    """
    joiner, steps = matcher.joiner, path.steps
    near, far = path.subject, path.object
    starts, other_starts = matcher.known(near), matcher.known(far)
    # Start from the end with fewer known values. If neither has any, start from one that is needed.
    turn = other_starts is not None and (starts is None or len(other_starts) < len(starts))
    turn |= starts is None and other_starts is None and near not in needed
    if turn:
        near, far, starts = far, near, other_starts
    # If the far end is not asked for, any step will do, even one to an implied individual.
    is_loose = is_variable(far) and far != near and far not in needed
    ends = frozenset([GRAPH, FROM] if is_loose else [GRAPH, FROM, TO])
    one_step = _one_step(path, *((TO, FROM) if turn else (FROM, TO)))
    goes_on = steps.operator in "*+" and not is_loose
    step = Operand(one_step, ends)
    if starts is not None and goes_on:
        size = sum(matcher.triples.select(name, None, None).size for name in find_all(steps, str))
        edges = steps_from(starts, partial(evaluate, step), size)
    else:
        edges = evaluate(step, {} if starts is None else {FROM: starts})
    edges = joiner.project(matcher.in_each_graph(edges), ends)
    found = (
        edges if starts is None else joiner.join(edges, Table.certain({FROM: starts}, len(starts)))
    )
    if goes_on:
        # A literal leads on from any spelling of itself.
        same, used = np.arange(len(joiner.terms)), np.append(edges[FROM], edges[TO])
        same[used] = joiner.terms.merged(used, joiner.equality)
        found = followed(found, edges, joiner, same.__getitem__)
    if allows_zero_steps(steps):
        # A constant reaches itself; a variable ranges over the nodes of the graph.
        constants = ints(joiner.terms.add(end) for end in (near, far) if not is_variable(end))
        if len(constants):
            nodes = matcher.in_each_graph(Table.certain({FROM: constants}, len(constants)))
        else:
            nodes = replace(matcher, domains={} if starts is None else {FROM: starts}).nodes(FROM)
        found = stacked([found, Table(nodes.columns | {TO: nodes[FROM]}, nodes.why)])
        if linked and not is_loose:
            found = stacked([found, evaluate(Operand(Bgp(((FROM, SAME_AS, TO),)), ends), {})])
    slots = [(near, found[FROM])] if is_loose else [(near, found[FROM]), (far, found[TO])]
    table = matcher.bound([*slots, *found.only([GRAPH]).columns.items()], found.why)
    return joiner.project(table, table.columns)


def steps_from(known: Ints, steps: Callable[[dict[Term, Ints]], Table], size: int) -> Table:
    """The steps that the known things lead to, or all, if a search costs more than `size` rows."""
    for _ in range(_MOST_ROUNDS):
        size -= (_LOOKUPS_PER_ROUND + len(known)) * limits().rows_per_lookup
        if size < 0:
            break
        edges = steps({FROM: known})
        before, known = known, distinct(np.append(known, edges[TO]))
        if len(known) == len(before):
            return edges
    return steps({})


def _one_step(path: Path, subject: Term, value: Term) -> Pattern:
    if path.steps.operator == "!":
        excluded = Call("NOT IN", (_VIA, *map(str, path.steps.parts)))
        return Filter(Bgp(((subject, _VIA, value),)), excluded)
    numbers = count()
    return distribute(spell_out(subject, path.steps.parts[0], value, lambda: f"?.s{next(numbers)}"))


def followed(
    found: Table, edges: Table, joiner: Joiner, same: Callable[[Ints], Ints] = lambda nodes: nodes
) -> Table:
    """Follow the edges on from the pairs found. A pair that needs open facts is a derived gate.

    The ends may be any numbers, and two are one node if `same` maps them to one. A pair is held as
    `origin * width + end`, where an origin numbers a start within a graph.
    """
    ends = same(edges[FROM]), same(edges[TO]), same(found[TO]), edges[TO], found[TO]
    width = 1 + max(int(each.max(initial=0)) for each in ends)
    first, numbers = found.groups([GRAPH, FROM])
    origins = found.only([GRAPH, FROM]).take(first)
    graphs = origins.columns.get(GRAPH, np.zeros(len(origins), np.int64))
    tails = edges.columns.get(GRAPH, 0) * width + ends[0]

    def closed(starts: Ints, steps: Ints) -> Ints:
        """These pairs, and all that these rows of the edges lead on to, sorted."""
        # The steps are sorted once, since a chain takes as many rounds as it has steps.
        steps, fresh = steps[np.argsort(tails[steps])], set(starts.tolist())
        keys, targets, seen = tails[steps], edges[TO][steps], set(fresh)
        while fresh:
            rows, stops = np.divmod(ints(fresh), width)
            wanted = graphs[rows] * width + same(stops)
            lowest = keys.searchsorted(wanted)
            counts = keys.searchsorted(wanted, "right") - lowest
            joiner.check_size(int(counts.sum()))
            longer = rows.repeat(counts) * width + targets[spans(lowest, counts)]
            fresh = set(longer.tolist()) - seen
            seen |= fresh
            joiner.check_size(len(seen) * _ROWS_PER_PAIR)
        return np.sort(ints(seen))

    starts = numbers * width + found[TO]
    pairs = closed(starts, np.arange(len(edges)))
    (rows, stops), why = np.divmod(pairs, width), np.full(len(pairs), ALWAYS)
    if (edges.why != ALWAYS).any() or (found.why != ALWAYS).any():
        sure = closed(starts[found.why == ALWAYS], np.flatnonzero(edges.why == ALWAYS))
        is_open = ~np.isin(pairs, sure)
        if count_open := int(is_open.sum()):
            why[is_open] = joiner.circuit.reserve(count_open) + np.arange(count_open)
            # A way that comes back to its start needs more facts than one that begins there.
            wanted, back = graphs[rows] * width + same(stops), stops == origins[FROM][rows]
            back[back] = joiner.terms.are_resources(stops[back])
            going = np.flatnonzero(~back)
            onward = Matches(wanted[going], tails)
            joiner.check_size(int(onward.counts.sum()))
            ours, theirs = onward.pairs()
            longer = rows[going[ours]] * width + edges[TO][theirs]
            gates = why[np.searchsorted(pairs, np.append(starts, longer))]
            ways = np.append(found.why, joiner.circuit.both(why[going[ours]], edges.why[theirs]))
            joiner.circuit.define(gates[gates != ALWAYS], ways[gates != ALWAYS])
    return Table(origins.take(rows).columns | {TO: stops}, why)
