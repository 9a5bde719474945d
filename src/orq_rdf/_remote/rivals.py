"""Fetching the rivals of given facts: those that may be in a conflict with one of them.

Each constraint is matched in the store, starting from the values that the facts give its variables.
For a local shape, the rivals are among what it reads of the same subject. This may fetch too much,
but never too little.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._knowledge.planner import FetchPlanner, conditions_on_values
from orq_rdf._knowledge.selections import CHUNK, Among, Condition, Leaf, Selection, Step
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_blank, is_iri
from orq_rdf._remote import clashes
from orq_rdf._remote.endpoint.dataset import Dataset, Quad
from orq_rdf._remote.statements import Statements
from orq_rdf._sparql.algebra.nodes import Select, walk
from orq_rdf._sparql.algebra.patterns import in_scope

_Domains = dict[Term, set[Term]]  # the values that each variable can take


class _Plan(NamedTuple):
    """How to fetch all matches of a constraint."""

    constraint: Constraint
    selections: list[Selection]
    leaves: tuple[Leaf, ...]
    variables: frozenset[Term]  # those that have one value throughout a match


class Rivals:
    """Fetches rivals under one reading of the axioms. It misses those that only a rule gives."""

    def __init__(self, statements: Statements) -> None:
        self._ontology, self._blanks = statements.contents.ontology, statements.mirror.blanks
        self._census = statements.census
        # Any property may have gained literals, and the given facts narrow the search anyway.
        planner = FetchPlanner(self._ontology, lambda _: True, statements.local.footprint)
        self._plans = [_plan(each, planner) for each in statements.relevance.constraints]
        self._read_by_shapes = statements.relevance.of_local_shapes
        self._for_shapes = list(planner.of_footprint(self._read_by_shapes))

    def of(self, dataset: Dataset, facts: Collection[Triple]) -> set[Quad]:
        selections = list(clashes.rivals_by_role(self._ontology, facts))
        for plan in self._plans:
            for conditions in self._narrowings(dataset, plan, facts):
                selections += (
                    each._replace(conditions=(*conditions, *each.conditions))
                    for each in plan.selections
                )
        if subjects := {s for s, _, _ in filter(self._read_by_shapes.has, facts) if is_iri(s)}:
            for each in self._for_shapes:
                focus = Among(each.step.triple[0], tuple(sorted(subjects)))
                selections.append(each._replace(conditions=(focus,)))
        by_concepts = clashes.rivals_by_concept(dataset, self._ontology, self._census, facts)
        return by_concepts | dataset.selected(selections)

    def _narrowings(
        self, dataset: Dataset, plan: _Plan, facts: Collection[Triple]
    ) -> Iterator[tuple[Condition, ...]]:
        """Sets of conditions, such that each violation with one of the facts meets one set."""
        if (anchors := _anchors(plan, facts)) is None:
            yield ()
            return
        keys, counted = plan.constraint.keys, plan.constraint.counted
        for variable, values in anchors.items():
            domains = {variable: values}
            if not (counted and variable in keys):
                domains = self._spread(dataset, plan.leaves, domains)
            if all(domains.values()):
                # The matches that are too many together share only their keys.
                yield _conditions({v: d for v, d in domains.items() if not counted or v in keys})

    def _spread(self, dataset: Dataset, leaves: Sequence[Leaf], given: _Domains) -> _Domains:
        """Add the values of further variables, by following the joins from the given ones.

        For a key, this leads from a thing to its code, and then to the others with that code.
        """
        domains, rest = dict(given), list(leaves)
        while all(domains.values()):
            conditions = _conditions(domains)
            known = {variable for variable in domains if _conditions({variable: domains[variable]})}
            joining = (each for each in rest if each.variables & known and each.variables - known)
            if not (leaf := next(joining, None)):
                break
            rest.remove(leaf)
            found: _Domains = {variable: set() for variable in leaf.variables - domains.keys()}
            for step in leaf.steps:
                quads = dataset.selected([Selection(step, conditions=conditions)], CHUNK)
                if len(quads) >= CHUNK:
                    break
                quads.update(quad for quad in self._blanks if _may_join(step, quad, domains))
                for variable, values in found.items():
                    values.update(quad[step.triple.index(variable)] for quad in quads)
            else:
                domains |= found
        return domains


def _plan(constraint: Constraint, planner: FetchPlanner) -> _Plan:
    has_subquery = any(isinstance(node, Select) for node in walk(constraint.pattern))
    variables = frozenset(() if has_subquery else in_scope(constraint.pattern))
    selections = list(dict.fromkeys(planner.of_constraint(constraint)))
    return _Plan(constraint, selections, planner.leaves_of(constraint), variables)


def _anchors(plan: _Plan, facts: Collection[Triple]) -> _Domains | None:
    """For each pattern that a fact can match, one variable and the value that the fact gives it.

    It is `None` if some match gives no variable a value that the store can be asked about.
    """
    anchors: _Domains = defaultdict(set)
    if any(name == TYPE and is_blank(value) for _, name, value in facts):
        return None  # no step has a class without a name
    for step in dict.fromkeys(each.step for each in plan.selections):
        for fact in filter(step.may_match, facts):
            ends = zip(step.triple[::2], fact[::2], strict=True)
            named = [(v, value) for v, value in ends if v in plan.variables and not is_blank(value)]
            if not named:
                return None
            variable, value = max(named, key=lambda end: end[0] in plan.constraint.keys)
            anchors[variable].add(value)
    return anchors


def _may_join(step: Step, quad: Quad, domains: _Domains) -> bool:
    """Literals may be equal without being the same, so only other terms are compared."""
    ends = zip(step.triple[::2], quad[:3:2], strict=True)
    compared = ((v, value) for v, value in ends if is_iri(value) or is_blank(value))
    return step.may_match(quad[:3]) and all(
        value in domains[v] for v, value in compared if v in domains
    )


def _conditions(domains: _Domains) -> tuple[Condition, ...]:
    listed = (conditions_on_values([v], [[value] for value in sorted(domains[v])]) for v in domains)
    return tuple(condition for each in listed for condition in each)
