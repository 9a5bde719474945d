"""Property paths that repeat or exclude. Each single step is answered under the ontology."""

from collections.abc import Callable
from itertools import count

import numpy as np

from orq_rdf._core.arrays import Ints, distinct
from orq_rdf._query.matching import Matcher
from orq_rdf._query.scope import Operand
from orq_rdf._query.tables import Table, stacked
from orq_rdf._rdf.terms import Term, is_variable
from orq_rdf._sparql.algebra import Bgp, Call, Filter, Path, Pattern
from orq_rdf._sparql.patterns import distribute, spell_out
from orq_rdf._store.dictionary import UNBOUND

_FROM, _VIA, _TO = "?.from", "?.via", "?.to"


def path_table(
    path: Path,
    needed: frozenset[Term],
    beside: list[Table],
    matcher: Matcher,
    evaluate: Callable[[Operand], Table],
) -> Table:
    """The pairs that the path connects, or at least those that can join the tables beside it."""
    engine, steps = matcher.engine, path.steps
    near, far = path.subject, path.object
    starts, other_starts = (_known(end, beside, matcher) for end in (near, far))
    turn = other_starts is not None and (starts is None or len(other_starts) < len(starts))
    turn |= starts is None and other_starts is None and near not in needed
    if turn:
        near, far, starts = far, near, other_starts
    # If the far end is not asked for, any step will do, even one to an implied individual.
    is_loose = is_variable(far) and far != near and far not in needed
    ends = frozenset([_FROM] if is_loose else [_FROM, _TO])
    one_step = _one_step(path, *((_TO, _FROM) if turn else (_FROM, _TO)))
    edges = engine.project(evaluate(Operand(one_step, ends)), ends)
    found = (
        edges if starts is None else engine.join(edges, Table.certain({_FROM: starts}, len(starts)))
    )
    if steps.operator in "*+" and not is_loose:
        found = _closure(found, edges, matcher)
    if steps.operator in "*?":
        # A constant reaches itself; a variable ranges over the nodes of the graph.
        constants = [engine.terms.add(end) for end in (near, far) if not is_variable(end)]
        nodes = np.array(constants) if constants else matcher.nodes()
        found = stacked([found, Table.certain({_FROM: nodes, _TO: nodes}, len(nodes))])
    slots = [(near, found[_FROM])] + [(far, found[_TO])] * (not is_loose)
    table = matcher.bound(slots)
    return engine.project(table, table.columns)


def _one_step(path: Path, subject: Term, value: Term) -> Pattern:
    if path.steps.operator == "!":
        excluded = Call("NOT IN", (_VIA, *map(str, path.steps.parts)))
        return Filter(Bgp(((subject, _VIA, value),)), excluded)
    numbers = count()
    return distribute(spell_out(subject, path.steps.parts[0], value, lambda: f"?.s{next(numbers)}"))


def _known(end: Term, beside: list[Table], matcher: Matcher) -> Ints | None:
    if not is_variable(end):
        return np.array([matcher.engine.terms.add(end)])
    columns = [table[end] for table in beside if (table[end] != UNBOUND).all()]
    return distinct(min(columns, key=len)) if columns else None


def _closure(found: Table, edges: Table, matcher: Matcher) -> Table:
    engine = matcher.engine
    onward = Table({_VIA: edges[_FROM], _TO: edges[_TO]}, edges.why)
    width = len(engine.terms)
    seen = set((found[_FROM] * width + found[_TO]).tolist())
    fresh = found
    while len(fresh):
        longer = engine.join(Table({_FROM: fresh[_FROM], _VIA: fresh[_TO]}, fresh.why), onward)
        keys = set((longer[_FROM] * width + longer[_TO]).tolist()) - seen
        seen |= keys
        engine.admit(len(seen) * _ROWS_PER_PAIR)
        fresh = _pairs(keys, width)
    return _pairs(seen, width)


# A pair in a Python set takes the memory of several rows.
_ROWS_PER_PAIR = 4


def _pairs(keys: set[int], width: int) -> Table:
    starts, stops = np.divmod(np.fromiter(keys, np.int64), width)
    return Table.certain({_FROM: starts, _TO: stops}, len(keys))
