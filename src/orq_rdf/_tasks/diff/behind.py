"""Find the changed facts behind the rows of any query, also one that negates or counts.

The query is taken apart into positive patterns. A fact is behind a row if it is in a match of one
of these that agrees with the row, on either side.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from orq_rdf._base.arrays import Ints, Mask
from orq_rdf._base.circuit import Circuit, Settled
from orq_rdf._base.errors import LimitError, muted
from orq_rdf._base.sets import Sets
from orq_rdf._rdf.terms import Term, is_variable
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import Pattern, Query, Select, find_all, variables_of
from orq_rdf._sparql.algebra.patterns import conjuncts, in_scope, join, union
from orq_rdf._sparql.rules.derived import RuleLimitError
from orq_rdf._tasks.candidates import Row, evaluator_for, find_candidates
from orq_rdf._tasks.diff.facts import ComparedFacts
from orq_rdf._tasks.diff.sameness import DROPPED, Sameness, Side
from orq_rdf._tasks.links import fit_query, names_to_match

_Bindings = dict[Term, Hashable]
_ANY = ("?s", "?p", "?o")


def facts_behind(
    query: Query, rows: Sequence[tuple[Side, Row]], same: Sameness, facts: ComparedFacts, names: str
) -> list[list[int]]:
    """For each row, the numbers of the changed facts behind it, and of its changed links."""
    if query.form == "DESCRIBE":
        query = replace(query, select=Select(nodes.Bgp((_ANY,)), _ANY), template=(_ANY,))
    changed, links = facts.changed, defaultdict[Hashable, set[int]](set)
    for number, link in facts.links.items():
        for side, name in product(same.sides, link[::2]) if changed[number] else ():
            links[same.term(side, name)].add(number)
    keys = [[term and same.term(side, term) for term in row] for side, row in rows]
    found = [{number for key in row for number in links.get(key, ())} for row in keys]
    wanted = [
        (place, each) for place, row in enumerate(keys) for each in _bindings(query, row, same)
    ]
    for side, numbers in zip(same.sides, facts.numbers, strict=True):
        is_changed = changed[numbers] & side.state.contents.facts
        for pattern in _positive_parts(query.select.pattern) if is_changed.any() else ():
            # Without its other parts, a pattern may have too many matches.
            with suppress(LimitError, RuleLimitError), muted():
                matches = _Matches(query, pattern, side, is_changed, same, names)
                for place, bindings in wanted:
                    found[place].update(numbers[matches.facts(bindings)].tolist())
    return list(map(sorted, found))


def _bindings(query: Query, row: Sequence[Hashable], same: Sameness) -> Iterator[_Bindings]:
    """The values of variables that a row tells. A triple tells some for each template it fits."""
    for terms in query.template or [query.select.variables]:
        pairs = list(zip(terms, row, strict=True))
        constants = ((t, key) for t, key in pairs if not is_variable(t) and t[0] != "_")
        if all(same.term(same.sides[0], term) == key for term, key in constants):
            yield {term: key for term, key in pairs if is_variable(term) and key is not None}


class _Matches:
    """Those of one positive pattern that have a changed fact, among the facts that may hold."""

    def __init__(
        self, query: Query, pattern: Pattern, side: Side, changed: Mask, same: Sameness, names: str
    ) -> None:
        contents = side.state.contents
        self._variables = tuple(sorted(in_scope(pattern).intersection(query.select.variables)))
        query = replace(query, form="SELECT", select=Select(pattern, self._variables), template=())
        query = fit_query(query, contents, names_to_match(contents, names))
        # Kept facts stay open too, or a match without a changed fact would hide those with one.
        settled = Settled(~contents.facts, (side.levels == DROPPED) & ~changed)
        found = find_candidates(query, evaluator_for(query, contents, settled), ordered=False)
        self._circuit, self._inputs = found.circuit, _inputs_towards(found.circuit, changed)
        chosen = np.flatnonzero(found.circuit.depending_on(found.nodes, changed))
        key = cache(lambda term: term and same.term(side, term))
        self._rows = [
            dict(zip(self._variables, map(key, row), strict=True)) for row in found.rows(chosen)
        ]
        self._nodes: list[int] = found.nodes[chosen].tolist()
        self._indexes: dict[tuple[Term, ...], dict[Hashable, list[int]]] = {}

    def facts(self, bindings: _Bindings) -> list[int]:
        """The changed facts of the matches that agree with the bindings."""
        bound = tuple(filter(bindings.__contains__, self._variables))
        if bound not in self._indexes:
            index = self._indexes[bound] = {}
            for row, node in zip(self._rows, self._nodes, strict=True):
                index.setdefault(tuple(map(row.get, bound)), []).append(node)
        reached = list(self._indexes[bound].get(tuple(map(bindings.get, bound)), ()))
        seen = set(reached)
        for node in reached:  # grows
            reached += (further := set(self._inputs[node]) - seen)
            seen |= further
        return [node for node in seen if node < self._circuit.facts]


def _inputs_towards(circuit: Circuit, facts: Mask) -> Sets:
    """By node, those of its inputs that have one of the facts below them."""
    gates, inputs = circuit.wires()
    leads: Ints = np.flatnonzero(circuit.depending_on(inputs, facts))
    return Sets.grouped(gates[leads], inputs[leads], circuit.size)


def _positive_parts(pattern: Pattern) -> list[Pattern]:
    """First what each solution must match, and then that with each optional or negated part."""
    match pattern:
        case nodes.LeftJoin(left, right) | nodes.Minus(left, right):
            return _extended(_positive_parts(left), [right])
        case nodes.Filter(inner, condition):
            parts = _positive_parts(inner)
            for test in conjuncts(condition):
                if _is_plain(test, parts[0]):
                    parts = [nodes.Filter(each, test) for each in parts]
            return _extended(parts, _tested(condition))
        case nodes.Extend(inner, variable, expression):
            parts = _positive_parts(inner)
            if _is_plain(expression, parts[0]):
                return [nodes.Extend(each, variable, expression) for each in parts]
            return _extended(parts, _tested(expression))
        case nodes.Join(joined):
            each_parts = list(map(_positive_parts, joined))
            firsts = [each[0] for each in each_parts]
            return [join(firsts)] + [
                join([*firsts[:place], part, *firsts[place + 1 :]])
                for place, each in enumerate(each_parts)
                for part in each[1:]
            ]
        case nodes.Union(branches):
            each_parts = list(map(_positive_parts, branches))
            return [union(e[0] for e in each_parts), *(part for e in each_parts for part in e[1:])]
        case nodes.Graph(name, inner):
            return [nodes.Graph(name, each) for each in _positive_parts(inner)]
        case nodes.Group(inner):
            return _positive_parts(inner)
        case Select(inner, variables):
            parts = _positive_parts(inner)
            return [Select(e, tuple(sorted(in_scope(e).intersection(variables)))) for e in parts]
    return [pattern]


def _extended(parts: list[Pattern], others: Sequence[Pattern]) -> list[Pattern]:
    """Join each of the others to the part with which it shares most variables."""
    for other in others:
        shared = [len(in_scope(each) & variables_of(other)) for each in parts]
        anchor = parts[shared.index(max(shared))]
        parts = parts + [join([anchor, each]) for each in _positive_parts(other)]
    return parts


def _tested(expression: nodes.Expression) -> list[Pattern]:
    return [each.pattern for each in find_all(expression, nodes.Exists, stop_at=(nodes.Exists,))]


def _is_plain(expression: nodes.Expression, pattern: Pattern) -> bool:
    """Whether a match of the pattern is enough to evaluate it."""
    return not _tested(expression) and variables_of(expression) <= in_scope(pattern)
