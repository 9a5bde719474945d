"""The rules that a pattern reaches, compiled into steps between relations.

A relation is a set of pairs, and a class is the pairs `(x, x)`. There are only two kinds of step,
so all rules can be run at once on arrays, however many they are. A body is first rewritten under
the ontology, so it matches subclasses and implied individuals as a query does.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from orq_rdf._ontology.identity import SUBSTITUTION
from orq_rdf._ontology.model import Axiom, Concept, Role, Rule
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.datatypes import DataRange
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_variable
from orq_rdf._sparql.algebra.patterns import used_twice
from orq_rdf._sparql.rewriting.footprint import Footprint
from orq_rdf._sparql.rewriting.heads import Head, heads_of
from orq_rdf._sparql.rewriting.plan import (
    AllOf,
    AnyOf,
    Edge,
    Member,
    Plan,
    all_of,
)
from orq_rdf._sparql.rewriting.rewrite import rewrite

# The relation with one pair, from which rules without a body start, that of all individuals, and
# that of the disputed links.
UNIT, ANYONE, LINK = range(3)
FIRST, SECOND = "?first", "?second"


class Copy(NamedTuple):
    """Each pair of `source` that passes the tests gives a pair of its ends, or of constants."""

    source: int
    ends: tuple[Term, Term] = (FIRST, SECOND)
    having: Term | None = None  # as its second end
    within: DataRange | None = None  # its second end
    loop: bool = False
    resource: bool = False  # the new first end must not be a literal


class Join(NamedTuple):
    """`(y, x)` in `left` and `(y, z)` in `right` give `(x, z)`."""

    left: int
    right: int


_Step = tuple[Copy | Join, int, Axiom | None]


def inputs_of(step: Copy | Join) -> tuple[int, ...]:
    return step if isinstance(step, Join) else (step.source,)


class _View(NamedTuple):
    """A relation, with the variable at each end."""

    relation: int
    first: Term
    second: Term

    @property
    def variables(self) -> set[Term]:
        return {self.first, self.second}


def read_by_rules(heads: frozenset[Head], ontology: Ontology) -> Footprint:
    """The triples from which the heads can be derived."""
    program = program_for(heads, ontology)
    return Footprint.of(program.stated) | Footprint(everything=program.reads_anyone)


def program_for(heads: frozenset[Head], ontology: Ontology) -> Program:
    """Compile once for an ontology, since queries tend to ask for the same heads again."""
    return ontology.programs.get(heads, lambda: Program(heads, ontology))


class Program:
    """The steps that derive some heads, and those that these need in turn.

    Each step is listed with its target. One into a head also has the axiom that it applies.
    """

    def __init__(self, heads: Iterable[Head], ontology: Ontology) -> None:
        self._ontology, self.size = ontology, 3
        self._relations: dict[Hashable, int] = {}
        self._bodies: dict[Hashable, _View | None] = {}
        self._edges: dict[Hashable, int] = {}
        self._sources_of: dict[Hashable, list[int]] = {}
        self.stated: dict[Concept, int] = {}
        self.heads: dict[Head, int] = {}
        self.steps: list[_Step] = []
        self._waiting: list[Head] = []
        for head in sorted(heads, key=str):
            self._head(head)
        for head in self._waiting:
            for rule in ontology.rules[head.concept]:
                if rule.axiom == SUBSTITUTION and not head.transitive:
                    self._substitute(head.concept, self.heads[head])
                elif rule.is_transitivity == head.transitive:
                    self._add_rule(rule, self.heads[head])
        copies = [step for step, _, _ in self.steps if isinstance(step, Copy)]
        names = [each.property if isinstance(each, Role) else each for each, _ in self.heads]
        names += [term for step in copies for term in (*step.ends, step.having) if term]
        self.constants = [each for each in dict.fromkeys([TYPE, *names]) if not is_variable(each)]
        self.reads_anyone = any(ANYONE in inputs_of(step) for step, _, _ in self.steps)

    def steps_without(self, axioms: Collection[Axiom]) -> list[_Step]:
        """The steps that are left if these axioms are not applied. Their bodies go with them."""
        kept: list[_Step] = []
        needed: set[int] = set()
        for step, target, axiom in reversed(self.steps):  # a body comes before what uses it
            if target in needed if axiom is None else axiom not in axioms:
                kept.append((step, target, axiom))
                needed.update(inputs_of(step))
        return kept[::-1]

    def _fresh(self) -> int:
        self.size += 1
        return self.size - 1

    def _head(self, head: Head) -> int:
        if head not in self.heads:
            self.heads[head] = self._fresh()
            self._waiting.append(head)
        return self.heads[head]

    def _union(self, steps: Iterable[Copy | Join]) -> int:
        """The relation that the steps give, shared with any rule that needs the same."""
        key = tuple(dict.fromkeys(steps))
        if len(key) == 1 and isinstance(key[0], Copy) and key[0] == Copy(key[0].source):
            return key[0].source
        if key not in self._relations:
            target = self._relations[key] = self._fresh()
            self.steps += [(step, target, None) for step in key]
        return self._relations[key]

    def _add_rule(self, rule: Rule, target: int) -> None:
        subject, predicate, value = rule.head
        ends = (subject, subject if predicate == TYPE else value)
        named = frozenset(filter(is_variable, ends))
        # One step at a time, or a chain of n facts would cost n³.
        self._transitive = not rule.is_transitivity
        key = rule.body, named, self._transitive
        if key not in self._bodies:
            plan = _plan_of(rule.body, named, self._ontology)
            self._bodies[key] = self._view(plan, named) if plan.variables else None
        if (body := self._bodies[key]) is not None:
            self.steps.append((_copy(body, *ends)._replace(resource=True), target, rule.axiom))
        elif not rule.body:
            self.steps.append((Copy(UNIT, ends), target, rule.axiom))
        if rule.is_transitivity:
            both = frozenset([FIRST, SECOND])
            step = self._view(rewrite([(FIRST, predicate, SECOND)], both, self._ontology), both)
            self.steps.append((Join(self._as(step, SECOND, FIRST), target), target, rule.axiom))

    def _substitute(self, concept: Concept, target: int) -> None:
        """Move each end of a pair along one link at a time."""
        link = self._union([Copy(LINK), Copy(LINK, (SECOND, FIRST))])
        steps: list[Copy | Join] = []
        for source in self._sources(concept, transitive=False):
            if isinstance(concept, Role):
                turned = self._union([Copy(source, (SECOND, FIRST))])
                steps += [Join(link, source), Join(turned, link)]
            else:
                steps.append(Copy(self._union([Join(link, source)]), (FIRST, FIRST)))
        self.steps += [(step, target, SUBSTITUTION) for step in steps]

    def _as(self, view: _View, first: Term, second: Term) -> int:
        return self._union([_copy(view, first, second)])

    def _view(self, plan: Plan, needed: frozenset[Term]) -> _View:
        """The matches of the plan over the needed variables, of which there are one or two."""
        needed &= plan.variables
        match plan:
            case Member(terms) if len(terms) > 2:
                return self._joined(AllOf((plan,)), needed)
            case Member(terms):
                return self._bound(self._member(plan), terms[0], terms[-1])
            case Edge(subject, value, roles, resource):
                key = roles, self._transitive
                if (relation := self._edges.get(key)) is None:
                    relation = self._edges[key] = self._union(self._related(*key))
                if subject == value:
                    return _View(self._union([Copy(relation, loop=True)]), subject, value)
                if resource:
                    turned = self._union([Copy(relation, (SECOND, FIRST), resource=True)])
                    return self._bound(turned, value, subject)
                return self._bound(relation, subject, value)
            case AnyOf(parts):
                ends = min(needed), max(needed)
                views = [self._view(part, needed) for part in parts]
                return _View(self._union(_copy(each, *ends) for each in views), *ends)
        assert isinstance(plan, AllOf)
        return self._joined(plan, needed)

    def _joined(self, plan: AllOf, needed: frozenset[Term]) -> _View:
        """Join two parts at a time. A body is a tree, so two variables are always enough."""
        flat = all_of(list(map(_in_pairs, plan.parts)))
        parts = flat.parts if isinstance(flat, AllOf) else (flat,)
        used = needed | used_twice(part.variables for part in parts)
        for part in parts:
            if isinstance(part, AnyOf) and len(part.variables & used) > 2:
                rest = [other for other in parts if other is not part]
                return self._view(AnyOf(tuple(all_of([e, *rest]) for e in part.parts)), needed)
        views = sorted((self._view(part, used) for part in parts), key=lambda v: len(v.variables))
        while len(views) > 1:
            uses = Counter([*needed, *(variable for view in views for variable in view.variables)])
            for one, other in combinations(views, 2):
                own = Counter([*one.variables, *other.variables])
                kept = {variable for variable in own if uses[variable] > own[variable]}
                if (shared := one.variables & other.variables) and len(kept) <= 2:
                    break
            [middle] = shared
            first, second = (min(kept & v.variables - shared, default=middle) for v in (one, other))
            join = Join(self._as(one, middle, first), self._as(other, middle, second))
            views.remove(one)
            views.remove(other)
            views.insert(0, _View(self._union([join]), first, second))
        return views[0]

    def _bound(self, relation: int, first: Term, second: Term) -> _View:
        """The pairs in which a constant matches."""
        if not is_variable(first):
            relation, first, second = self._union([Copy(relation, (SECOND, FIRST))]), second, first
        if not is_variable(second):
            return _View(self._union([Copy(relation, (FIRST, FIRST), second)]), first, first)
        return _View(relation, first, second)

    def _member(self, member: Member) -> int:
        if member.anyone:
            constant = next((term for term in member.terms if not is_variable(term)), None)
            return self._union([Copy(UNIT, (constant, constant)) if constant else Copy(ANYONE)])
        typed = [Copy(source) for name in member.classes for source in self._sources(name, False)]
        related = (
            step._replace(ends=(step.ends[0],) * 2, within=member.values)
            for step in self._related(member.roles, transitive=False)
        )
        return self._union([*typed, *related])

    def _related(self, roles: Sequence[Role], transitive: bool) -> Iterator[Copy]:
        for role in roles:
            for source in self._sources(Role(role.property), transitive):
                yield Copy(source, (SECOND, FIRST), resource=True) if role.inverse else Copy(source)

    def _sources(self, concept: Concept, transitive: bool) -> list[int]:
        if concept not in self.stated:
            self.stated[concept] = self._fresh()
        if (key := (concept, transitive)) not in self._sources_of:
            heads = sorted(heads_of([concept], self._ontology, transitive))
            self._sources_of[key] = [self.stated[concept], *map(self._head, heads)]
        return self._sources_of[key]


def _plan_of(body: tuple[Triple, ...], named: frozenset[Term], ontology: Ontology) -> Plan:
    """Rewrite once, for all the programs that have the rule."""
    return ontology.rewritten_bodies.get((body, named), lambda: rewrite(body, named, ontology))


def _copy(view: _View, first: Term, second: Term) -> Copy:
    """The step that gives these variables of the view, or constants."""
    if (first, second) == view[1:]:
        return Copy(view.relation)
    places = {view.second: SECOND, view.first: FIRST}
    return Copy(view.relation, (places.get(first, first), places.get(second, second)))


def _in_pairs(plan: Plan) -> Plan:
    """Split a part that says of many terms that they are one individual."""
    if not isinstance(plan, Member) or len(plan.terms) <= 2:
        return plan
    hub = next(filter(is_variable, plan.terms))
    return AllOf(tuple(replace(plan, terms=(hub, term)) for term in plan.terms if term != hub))
