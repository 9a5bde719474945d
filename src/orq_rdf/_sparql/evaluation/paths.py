"""Match the property paths with `*`, `+`, `?` or `!`. Each step is answered under the ontology."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, ints, spans
from orq_rdf._base.circuit import ALWAYS
from orq_rdf._base.limits import limits
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.terms import Term, is_variable
from orq_rdf._sparql.algebra.nodes import Bgp, Call, Filter, Path, Pattern, find_all
from orq_rdf._sparql.algebra.patterns import allows_zero_steps, distribute, spell_out
from orq_rdf._sparql.algebra.scope import Operand
from orq_rdf._sparql.evaluation.matching import Matcher
from orq_rdf._sparql.evaluation.tables import GRAPH, ROW_NUMBER, Table, stacked

_FROM, _VIA, _TO = "?.from", "?.via", "?.to"
_ORIGIN = f"{ROW_NUMBER}.origin"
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
    starts, other_starts = (_known(end, matcher) for end in (near, far))
    turn = other_starts is not None and (starts is None or len(other_starts) < len(starts))
    turn |= starts is None and other_starts is None and near not in needed
    if turn:
        near, far, starts = far, near, other_starts
    # If the far end is not asked for, any step will do, even one to an implied individual.
    is_loose = is_variable(far) and far != near and far not in needed
    ends = frozenset([GRAPH, _FROM] if is_loose else [GRAPH, _FROM, _TO])
    one_step = _one_step(path, *((_TO, _FROM) if turn else (_FROM, _TO)))
    goes_on = steps.operator in "*+" and not is_loose
    step = Operand(one_step, ends)
    if starts is not None and goes_on:
        size = sum(matcher.triples.select(name, None, None).size for name in find_all(steps, str))
        edges = _steps_from(starts, step, evaluate, size)
    else:
        edges = evaluate(step, {} if starts is None else {_FROM: starts})
    edges = joiner.project(matcher.in_each_graph(edges), ends)
    found = (
        edges if starts is None else joiner.join(edges, Table.certain({_FROM: starts}, len(starts)))
    )
    if goes_on:
        found = _closure(found, edges, matcher)
    if allows_zero_steps(steps):
        # A constant reaches itself; a variable ranges over the nodes of the graph.
        constants = ints(joiner.terms.add(end) for end in (near, far) if not is_variable(end))
        if len(constants):
            nodes = matcher.in_each_graph(Table.certain({_FROM: constants}, len(constants)))
        else:
            nodes = replace(matcher, domains={} if starts is None else {_FROM: starts}).nodes(_FROM)
        found = stacked([found, Table(nodes.columns | {_TO: nodes[_FROM]}, nodes.why)])
        if linked and not is_loose:
            found = stacked([found, evaluate(Operand(Bgp(((_FROM, SAME_AS, _TO),)), ends), {})])
    slots = [(near, found[_FROM])] if is_loose else [(near, found[_FROM]), (far, found[_TO])]
    table = matcher.bound([*slots, *found.only([GRAPH]).columns.items()], found.why)
    return joiner.project(table, table.columns)


def _steps_from(known: Ints, step: Operand, evaluate: _Evaluate, size: int) -> Table:
    """The steps that the known things lead to, or all, if a search costs more than `size` rows."""
    for _ in range(_MOST_ROUNDS):
        size -= (_LOOKUPS_PER_ROUND + len(known)) * limits().rows_per_lookup
        if size < 0:
            break
        edges = evaluate(step, {_FROM: known})
        before, known = known, distinct(np.append(known, edges[_TO]))
        if len(known) == len(before):
            return edges
    return evaluate(step, {})


def _one_step(path: Path, subject: Term, value: Term) -> Pattern:
    if path.steps.operator == "!":
        excluded = Call("NOT IN", (_VIA, *map(str, path.steps.parts)))
        return Filter(Bgp(((subject, _VIA, value),)), excluded)
    numbers = count()
    return distribute(spell_out(subject, path.steps.parts[0], value, lambda: f"?.s{next(numbers)}"))


def _known(end: Term, matcher: Matcher) -> Ints | None:
    return matcher.domains.get(end) if is_variable(end) else ints([matcher.joiner.terms.add(end)])


def _closure(found: Table, edges: Table, matcher: Matcher) -> Table:
    """Follow the edges on from the pairs found. A pair that needs open facts is a derived gate."""
    joiner, width = matcher.joiner, len(matcher.joiner.terms)
    onward = Table(edges.only([GRAPH, _TO]).columns | {_VIA: edges[_FROM]}, edges.why)
    first, numbers = found.groups([GRAPH, _FROM])
    origins = found.only([GRAPH, _FROM]).take(first)
    graphs = origins.columns.get(GRAPH, np.zeros(len(origins), np.int64))
    # A literal leads on from any spelling of itself.
    same, ends = np.arange(width), np.append(edges[_FROM], edges[_TO])
    same[ends] = joiner.terms.merged(ends, joiner.equality)

    def reached(keys: Ints, end: Term) -> Table:
        rows, stops = np.divmod(keys, width)
        return Table.certain(origins.take(rows).columns | {_ORIGIN: rows, end: stops}, len(keys))

    def closed(starts: Ints, steps: Table) -> Ints:
        # The steps are sorted once, since a chain takes as many rounds as it has steps.
        keys = steps.columns.get(GRAPH, 0) * width + same[steps[_VIA]]
        order, fresh = np.argsort(keys), set(starts.tolist())
        keys, targets, seen = keys[order], steps[_TO][order], set(fresh)
        while fresh:
            rows, stops = np.divmod(ints(fresh), width)
            wanted = graphs[rows] * width + same[stops]
            lowest = keys.searchsorted(wanted)
            counts = keys.searchsorted(wanted, "right") - lowest
            joiner.check_size(int(counts.sum()))
            longer = rows.repeat(counts) * width + targets[spans(lowest, counts)]
            fresh = set(longer.tolist()) - seen
            seen |= fresh
            joiner.check_size(len(seen) * _ROWS_PER_PAIR)
        return ints(seen)

    starts = numbers * width + found[_TO]
    pairs = closed(starts, onward)
    if (edges.why == ALWAYS).all():
        return reached(pairs, _TO)
    pairs, why = np.sort(pairs), np.full(len(pairs), ALWAYS)
    sure = closed(starts[found.why == ALWAYS], onward.take(onward.why == ALWAYS))
    is_open = ~np.isin(pairs, sure)
    if count_open := int(is_open.sum()):
        why[is_open] = joiner.circuit.reserve(count_open) + np.arange(count_open)
        so_far = replace(reached(pairs, _VIA), why=why)
        # A way that comes back to its start needs more facts than one that begins there.
        is_back = (so_far[_VIA] == so_far[_FROM]) & joiner.terms.are_resources(so_far[_VIA])
        longer = joiner.join(so_far.take(~is_back), onward)
        gates = why[
            np.searchsorted(pairs, np.append(starts, longer[_ORIGIN] * width + longer[_TO]))
        ]
        ways = np.append(found.why, longer.why)
        joiner.circuit.define(gates[gates != ALWAYS], ways[gates != ALWAYS])
    return replace(reached(pairs, _TO), why=why)
