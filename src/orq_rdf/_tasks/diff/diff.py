"""`diff`: the kept facts, or the answers, that one knowledge base has and another lacks."""

import sys
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from orq_rdf._base.arrays import distinct, ints
from orq_rdf._base.incomplete import Shortfall
from orq_rdf._knowledge.backends.base import InMemory
from orq_rdf._knowledge.state import QueryInput, State
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import is_iri, is_resource
from orq_rdf._repairs.deciding.decider import Decider, Effort
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._sparql.algebra.nodes import Group, OrderKey, Query, Select, transform
from orq_rdf._sparql.algebra.patterns import in_scope
from orq_rdf._sparql.algebra.scope import is_sliced
from orq_rdf._tasks.answer import Answers, answer
from orq_rdf._tasks.candidates import Row
from orq_rdf._tasks.completeness import shortfall_of_facts
from orq_rdf._tasks.diff.behind import facts_behind
from orq_rdf._tasks.diff.facts import ComparedFacts
from orq_rdf._tasks.diff.report import AnswerChange, AnswerDifference, Difference, FactDifference
from orq_rdf._tasks.diff.sameness import KEPT, OPEN, Alike, Sameness, Side, told_apart
from orq_rdf._tasks.hints import give_hints
from orq_rdf._tasks.holding import decide_every_fact, find_semantics_of_facts
from orq_rdf._tasks.links import lists_every_name

_BY_ORDER = ("SAMPLE", "GROUP_CONCAT")


def diff(
    old: State, new: State, query: QueryInput | None, semantics: str, effort: Effort, names: str
) -> Difference:
    """Compare two states. A query is parsed once, with the prefixes of both, the new ones first."""
    prefixes = Prefixes(old.contents.prefixes.declared | new.contents.prefixes.declared)
    if query is None:
        return _of_facts([old, new], prefixes, semantics, effort, names)
    parsed = replace(new, contents=replace(new.contents, prefixes=prefixes)).parse(query)
    give_hints(parsed, InMemory(new), known=old.contents.triples.terms)
    prefixes = Prefixes(prefixes.declared | parsed.prefixes)
    return _of_answers([old, new], parsed, prefixes, semantics, effort, names)


def _of_facts(
    states: Sequence[State], prefixes: Prefixes, semantics: str, effort: Effort, names: str
) -> Difference:
    chosen = find_semantics_of_facts(semantics, "give a query")
    sides = [Side(each, *decide_every_fact(each, chosen, effort)) for each in states]
    facts = ComparedFacts(Sameness(sides, lists_every_name(names)), prefixes)
    changes = facts.changes(facts.gained_or_lost)
    shortfalls = [
        shortfall_of_facts(
            each.state, np.flatnonzero(each.levels == OPEN), each.state.gaps.on_conflicts(), effort
        )
        for each in sides
    ]
    return FactDifference(list(changes.values()), chosen.name, prefixes, _joined(*shortfalls))


def _of_answers(
    states: Sequence[State],
    query: Query,
    prefixes: Prefixes,
    semantics: str,
    effort: Effort,
    names: str,
) -> Difference:
    query = replace(query, select=transform(query.select, _in_fixed_order))
    results = [
        answer(InMemory(each), query, semantics, effort, names, find_slips=False, duplicates=False)
        for each in states
    ]
    chosen = registry().find(semantics)
    settled = (Decider(chosen, each.graph, effort).settled for each in states)
    sides = [
        Side(state, kept, ~(kept | dropped))
        for state, (kept, dropped) in zip(states, settled, strict=True)
    ]
    same, changes = Sameness(sides, lists_every_name(names)), []
    if rows := _unmatched(results, same):
        facts = ComparedFacts(same, prefixes)
        behind = facts_behind(query, rows, same, facts, names)
        reasons = facts.changes(distinct(ints(number for each in behind for number in each)))
        changes = [
            AnswerChange(side is sides[1], row, [reasons[number] for number in numbers])
            for (side, row), numbers in zip(rows, behind, strict=True)
        ]
    shortfall = _joined(*(each.shortfall for each in results))
    return AnswerDifference(changes, chosen.name, prefixes, shortfall, results[0].variables)


def _in_fixed_order(node: object) -> object:
    """Sort rows wherever their order decides, so that equal data gives equal answers."""
    if isinstance(node, Select) and is_sliced(node):
        return replace(node, order=(*node.order, *map(OrderKey, node.variables)))
    if isinstance(node, Group) and not (
        isinstance(node.pattern, Select) and is_sliced(node.pattern)
    ):
        picked = [each.argument for each in node.aggregates if each.name in _BY_ORDER]
        if keys := tuple(map(OrderKey, filter(None, picked))):
            variables = tuple(sorted(in_scope(node.pattern)))
            # Only a subquery with a slice keeps its order.
            ordered = Select(node.pattern, variables, order=keys, limit=sys.maxsize)
            return replace(node, pattern=ordered)
    return node


def _unmatched(results: Sequence[Answers], same: Sameness) -> list[tuple[Side, Row]]:
    """The rows that are proven on one side, and surely absent from the other."""

    def alike(side: Side, row: Row, level: int) -> Alike:
        # Where each name has its own rows, those of a name come and go with its link.
        key = tuple(
            t if not t or (same.as_stated and is_iri(t)) else same.term(side, t) for t in row
        )
        return Alike(key, level, tuple(term for term in row if term and is_resource(term)))

    tables = []
    for side, result in zip(same.sides, results, strict=True):
        levels = dict.fromkeys(result.rows, KEPT) | dict.fromkeys(result.undecided, OPEN)
        found = {row: alike(side, row, level) for row, level in levels.items()}
        # Of the spellings of one answer, one stays.
        spelled = {(each.key, each.hint): row for row, each in reversed(found.items())}
        tables.append({row: found[row] for row in spelled.values()})
    keys: list[dict[Hashable, Row]] = [
        {(table[row].key, place): row for row, place in places.items()}
        for table, places in zip(tables, told_apart(tables), strict=True)
    ]
    return [
        (same.sides[own], row)
        for own, other in ((0, 1), (1, 0))
        if not (results[other].wholly_undecided or results[other].shortfall.gaps)
        for key, row in keys[own].items()
        if key not in keys[other] and tables[own][row].level == KEPT
    ]


def _joined(old: Shortfall, new: Shortfall) -> Shortfall:
    return replace(
        old if old.undecided or old.is_unknown else new,
        gaps=list(dict.fromkeys([*old.gaps, *new.gaps])),
        undecided=list(dict.fromkeys([*old.undecided, *new.undecided])),
        is_unknown=old.is_unknown or new.is_unknown,
    )
