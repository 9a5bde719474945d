"""Compile the rules that a query needs into steps between numbered relations.

A relation is a set of pairs, and a class is the pairs `(x, x)`. There are only two kinds of step,
so all rules can be run at once on arrays, however many they are. A body is first rewritten under
the ontology, so it matches subclasses and implied individuals as a query does.

The chain `:owns / :flag` has three steps: a copy that turns `:owns` round, the join of that with
`:flag`, and a copy into the head.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, combinations
from typing import NamedTuple

from orq_rdf._ontology.identity import SUBSTITUTION
from orq_rdf._ontology.model import Axiom, Concept, Role, Rule
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.datatypes import DataRange
from orq_rdf._rdf.terms import TYPE, Term, is_variable
from orq_rdf._sparql.rewriting.footprint import Footprint
from orq_rdf._sparql.rewriting.heads import Head, heads_of
from orq_rdf._sparql.rewriting.plan import (
    AllOf,
    AnyOf,
    Edge,
    Member,
    Plan,
    all_of,
    join_variables,
    joined_parts,
)
from orq_rdf._sparql.rewriting.rewrite import rewrite

# The relations that every program has:
# - `UNIT` has a single pair, from which rules without a body start;
# - `ANYONE` has all individuals, and `LINK` the disputed links;
# - `FORWARD` has the links that lead inward (see `Inward`) from subject to object, and `BACKWARD`
#   those that do so from object to subject.
UNIT, ANYONE, LINK, FORWARD, BACKWARD = range(5)
FIRST, SECOND = "?first", "?second"


class CopyStep(NamedTuple):
    """Each pair of `source` that passes the tests gives a pair of its ends, or of constants."""

    source: int
    ends: tuple[Term, Term] = (FIRST, SECOND)
    having: Term | None = None  # as its second end
    within: DataRange | None = None  # its second end
    loop: bool = False
    resource: bool = False  # the new first end must not be a literal


class JoinStep(NamedTuple):
    """`(y, x)` in `left` and `(y, z)` in `right` give `(x, z)`."""

    left: int
    right: int


_AppliedStep = tuple[CopyStep | JoinStep, int, Axiom | None]


def inputs_of(step: CopyStep | JoinStep) -> tuple[int, ...]:
    return step if isinstance(step, JoinStep) else (step.source,)


class _BodyPart(NamedTuple):
    """A relation that holds the matches of a part of a body, with the variable at each end."""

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


def program_for(
    heads: frozenset[Head], ontology: Ontology, outward: frozenset[Head] | None = None
) -> RuleProgram:
    """Compile once for an ontology, since queries tend to ask for the same heads again."""
    return ontology.programs.get((heads, outward), lambda: RuleProgram(heads, ontology, outward))


def body_plan(rule: Rule, ontology: Ontology) -> Plan:
    """Rewritten once, for all the programs that have the rule."""
    body, named = rule.body, frozenset(filter(is_variable, rule.head))
    return ontology.rewritten_bodies.get((body, named), lambda: rewrite(body, named, ontology))


class RuleProgram:
    """The steps that derive some heads, and the heads that these need in turn.

    Each step is listed with its target relation, and with its axiom if that target is a head. If
    `outward` is given, links carry the facts of all other heads only inward.
    """

    def __init__(
        self, heads: Iterable[Head], ontology: Ontology, outward: Collection[Head] | None
    ) -> None:
        self._ontology, self.size = ontology, BACKWARD + 1
        self._relations: dict[Hashable, int] = {}
        self._bodies: dict[Hashable, _BodyPart | None] = {}
        self._edges: dict[Hashable, int] = {}
        self._members: dict[Hashable, int] = {}
        self._sources_of: dict[Hashable, list[int]] = {}
        self.stated: dict[Concept, int] = {}
        self.heads: dict[Head, int] = {}
        self.steps: list[_AppliedStep] = []
        self._waiting: list[Head] = []
        for head in sorted(heads, key=str):
            self._head(head)
        for head in self._waiting:
            for rule in ontology.rules[head.concept]:
                if rule.axiom == SUBSTITUTION and not head.transitive:
                    is_inward = outward is not None and head not in outward
                    self._substitute(head.concept, self.heads[head], is_inward)
                elif rule.is_transitivity == head.transitive:
                    self._add_rule(rule, self.heads[head])
        copies = [step for step, _, _ in self.steps if isinstance(step, CopyStep)]
        names = [each.property if isinstance(each, Role) else each for each, _ in self.heads]
        names += [term for step in copies for term in (*step.ends, step.having) if term]
        self.constants = [each for each in dict.fromkeys([TYPE, *names]) if not is_variable(each)]
        self.reads_anyone = any(ANYONE in inputs_of(step) for step, _, _ in self.steps)

    def steps_without(self, axioms: Collection[Axiom]) -> list[_AppliedStep]:
        """The steps that are left if these axioms are not applied. Their bodies go with them."""
        kept: list[_AppliedStep] = []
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

    def _union(self, steps: Iterable[CopyStep | JoinStep]) -> int:
        """The relation that the steps give, shared with any rule that needs the same."""
        key = tuple(dict.fromkeys(steps))
        if len(key) == 1 and isinstance(key[0], CopyStep) and key[0] == CopyStep(key[0].source):
            return key[0].source
        if key not in self._relations:
            target = self._relations[key] = self._fresh()
            self.steps += [(step, target, None) for step in key]
        return self._relations[key]

    def _add_rule(self, rule: Rule, target: int) -> None:
        (subject, predicate, value), ontology = rule.head, self._ontology
        ends = (subject, subject if predicate == TYPE else value)
        named = frozenset(filter(is_variable, ends))
        # One step at a time, or a chain of n facts would cost n³.
        transitive = not rule.is_transitivity
        key = rule.body, named, transitive
        if key not in self._bodies:
            plan = body_plan(rule, ontology)
            self._bodies[key] = self._matches(plan, named, transitive) if plan.variables else None
        if (body := self._bodies[key]) is not None:
            self.steps.append((_copy(body, *ends)._replace(resource=True), target, rule.axiom))
        elif not rule.body:
            self.steps.append((CopyStep(UNIT, ends), target, rule.axiom))
        if rule.is_transitivity:
            both = frozenset([FIRST, SECOND])
            plan = rewrite([(FIRST, predicate, SECOND)], both, ontology)
            step = self._arranged(self._matches(plan, both, transitive), SECOND, FIRST)
            self.steps.append((JoinStep(step, target), target, rule.axiom))

    def _substitute(self, concept: Concept, target: int, is_inward: bool) -> None:
        """Move each end of a pair along one link at a time."""
        forward, backward = (FORWARD, BACKWARD) if is_inward else (LINK, LINK)
        link = self._union([CopyStep(forward), CopyStep(backward, (SECOND, FIRST))])
        steps: list[CopyStep | JoinStep] = []
        for source in self._sources(concept, transitive=False):
            if isinstance(concept, Role):
                turned = self._turned(source)
                steps += [JoinStep(link, source), JoinStep(turned, link)]
            else:
                steps.append(CopyStep(self._union([JoinStep(link, source)]), (FIRST, FIRST)))
        self.steps += [(step, target, SUBSTITUTION) for step in steps]

    def _turned(self, relation: int, resource: bool = False) -> int:
        return self._union([CopyStep(relation, (SECOND, FIRST), resource=resource)])

    def _arranged(self, part: _BodyPart, first: Term, second: Term) -> int:
        return self._union([_copy(part, first, second)])

    def _matches(self, plan: Plan, needed: frozenset[Term], transitive: bool) -> _BodyPart:
        """The matches over the one or two needed variables. `transitive` is as for `heads_of`."""
        needed &= plan.variables
        match plan:
            case Member(terms) if len(terms) > 2:
                return self._joined(AllOf((plan,)), needed, transitive)
            case Member(terms):
                return self._bound(self._member(plan), terms[0], terms[-1])
            case Edge(subject, value, roles, resource):
                key = roles, transitive
                if (relation := self._edges.get(key)) is None:
                    relation = self._edges[key] = self._union(self._related(*key))
                if subject == value:
                    return _BodyPart(self._union([CopyStep(relation, loop=True)]), subject, value)
                if resource:
                    return self._bound(self._turned(relation, resource=True), value, subject)
                return self._bound(relation, subject, value)
            case AnyOf(parts):
                ends = min(needed), max(needed)
                matched = [self._matches(part, needed, transitive) for part in parts]
                return _BodyPart(self._union(_copy(each, *ends) for each in matched), *ends)
        assert isinstance(plan, AllOf)
        return self._joined(plan, needed, transitive)

    def _joined(self, plan: AllOf, needed: frozenset[Term], transitive: bool) -> _BodyPart:
        """Join two parts at a time. A body is a tree, so two variables are always enough."""
        flat = all_of(list(map(_in_pairs, plan.parts)))
        parts, used = joined_parts(flat), needed | join_variables(flat)
        for part in parts:
            if isinstance(part, AnyOf) and len(part.variables & used) > 2:
                rest = [other for other in parts if other is not part]
                branches = tuple(all_of([each, *rest]) for each in part.parts)
                return self._matches(AnyOf(branches), needed, transitive)
        matched = [self._matches(part, used, transitive) for part in parts]
        matched.sort(key=lambda each: len(each.variables))
        while len(matched) > 1:
            uses = Counter(chain(needed, *(each.variables for each in matched)))
            for one, other in combinations(matched, 2):
                own = Counter([*one.variables, *other.variables])
                kept = {variable for variable in own if uses[variable] > own[variable]}
                if (shared := one.variables & other.variables) and len(kept) <= 2:
                    break
            [middle] = shared
            first, second = (min(kept & v.variables - shared, default=middle) for v in (one, other))
            left, right = self._arranged(one, middle, first), self._arranged(other, middle, second)
            matched.remove(one)
            matched.remove(other)
            matched.insert(0, _BodyPart(self._union([JoinStep(left, right)]), first, second))
        return matched[0]

    def _bound(self, relation: int, first: Term, second: Term) -> _BodyPart:
        """The pairs in which a constant matches."""
        if not is_variable(first):
            relation, first, second = self._turned(relation), second, first
        if not is_variable(second):
            relation, second = self._union([CopyStep(relation, (FIRST, FIRST), second)]), first
        return _BodyPart(relation, first, second)

    def _member(self, member: Member) -> int:
        if member.anyone:
            constant = next((term for term in member.terms if not is_variable(term)), None)
            return self._union([CopyStep(UNIT, (constant, constant))]) if constant else ANYONE
        key = member.classes, member.roles, member.values
        if (known := self._members.get(key)) is not None:
            return known
        typed = (each for name in member.classes for each in self._sources(name, transitive=False))
        related = (
            step._replace(ends=(step.ends[0],) * 2, within=member.values)
            for step in self._related(member.roles, transitive=False)
        )
        relation = self._members[key] = self._union([*map(CopyStep, typed), *related])
        return relation

    def _related(self, roles: Sequence[Role], transitive: bool) -> Iterator[CopyStep]:
        for role in roles:
            ends = (SECOND, FIRST) if role.inverse else (FIRST, SECOND)
            for source in self._sources(Role(role.property), transitive):
                yield CopyStep(source, ends, resource=role.inverse)

    def _sources(self, concept: Concept, transitive: bool) -> list[int]:
        """The relations with the stated and the derived pairs of a class or property."""
        if concept not in self.stated:
            self.stated[concept] = self._fresh()
        if (key := (concept, transitive)) not in self._sources_of:
            heads = sorted(heads_of([concept], self._ontology, transitive))
            self._sources_of[key] = [self.stated[concept], *map(self._head, heads)]
        return self._sources_of[key]


def _copy(part: _BodyPart, first: Term, second: Term) -> CopyStep:
    """The step that gives these variables of the part, or constants."""
    if (first, second) == part[1:]:
        return CopyStep(part.relation)
    places = {part.second: SECOND, part.first: FIRST}
    return CopyStep(part.relation, (places.get(first, first), places.get(second, second)))


def _in_pairs(plan: Plan) -> Plan:
    """Split a part that says of many terms that they are one individual."""
    if not isinstance(plan, Member) or len(plan.terms) <= 2:
        return plan
    hub = next(filter(is_variable, plan.terms))
    return AllOf(tuple(replace(plan, terms=(hub, term)) for term in plan.terms if term != hub))
