"""Denials, limits on values and shapes: each with its text, and a test of a chase."""

from itertools import combinations, product
from operator import eq, ge, gt, le, lt, ne
from typing import NamedTuple

from tests.oracle import matching
from tests.oracle.chase import is_implied
from tests.oracle.syntax import TYPE, Branch, Query, is_literal

OPERATORS = {"<": lt, "<=": le, ">": gt, ">=": ge, "=": eq, "!=": ne}
RANGES = {"minInclusive": ge, "minExclusive": gt, "maxInclusive": le, "maxExclusive": lt}


def integer(digits):
    return f'"{digits}"^^<http://www.w3.org/2001/XMLSchema#integer>'


def value(term):
    """Every literal here is an integer, of which there may be several spellings."""
    return int(term.split('"')[1]) if is_literal(term) else term


def values(triples, subject, predicate):
    return {o for s, p, o in triples if (s, p) == (subject, predicate)}


def named_values(triples, subject, predicate):
    return {value(each) for each in values(triples, subject, predicate) if not is_implied(each)}


def instances(triples, name):
    return {s for s, p, o in triples if (p, o) == (TYPE, name)}


class Denial(NamedTuple):
    """No two atoms share a variable for a literal. A comparison is (variable, operator, term)."""

    atoms: tuple
    comparisons: tuple

    @property
    def text(self):
        atoms = (" ".join(atom) + " ." for atom in self.atoms)
        filters = (f"FILTER({' '.join(each)})" for each in self.comparisons)
        return f"ASK {{ {' '.join([*atoms, *filters])} }}"

    def is_violated(self, triples):
        compared = matching.variables(self.comparisons)
        for row in matching.answers(Query(tuple(compared), (Branch(self.atoms),)), triples):
            at = dict(zip(compared, row, strict=True))
            if all(
                OPERATORS[operator](value(at[one]), value(at.get(other, other)))
                for one, operator, other in self.comparisons
            ):
                return True
        return False


class Functional(NamedTuple):
    predicate: str
    inverse: bool

    @property
    def text(self):
        return f"{self.predicate} a owl:{'Inverse' * self.inverse}FunctionalProperty ."

    def is_violated(self, triples):
        edges = {
            (value(o), s) if self.inverse else (s, value(o))
            for s, p, o in triples
            if p == self.predicate and not is_implied(s) and not is_implied(o)
        }
        return len(dict(edges)) < len(edges)


class Key(NamedTuple):
    owner: str
    predicates: tuple

    @property
    def text(self):
        return f"{self.owner} owl:hasKey ( {' '.join(self.predicates)} ) ."

    def is_violated(self, triples):
        named = [each for each in instances(triples, self.owner) if not is_implied(each)]
        return any(
            all(named_values(triples, a, p) & named_values(triples, b, p) for p in self.predicates)
            for a, b in combinations(named, 2)
        )


class Cardinality(NamedTuple):
    owner: str
    predicate: str
    most: int
    qualifier: str | None

    @property
    def text(self):
        limit = f"owl:maxCardinality {self.most}"
        if self.qualifier:
            limit = f"owl:maxQualifiedCardinality {self.most} ; owl:onClass {self.qualifier}"
        return f"{self.owner} rdfs:subClassOf [ owl:onProperty {self.predicate} ; {limit} ] ."

    def is_violated(self, triples):
        for owner in instances(triples, self.owner):
            # An implied value is one more than none, but may be the same as a named one.
            found = (named_values if self.most else values)(triples, owner, self.predicate)
            if self.qualifier:
                found &= instances(triples, self.qualifier)
            if len(found) > self.most:
                return True
        return False


class Shape(NamedTuple):
    """One component, on a path of predicates."""

    target: str
    targeted: str
    path: tuple
    kind: str
    argument: object

    @property
    def text(self):
        path = self.path[0] if len(self.path) == 1 else f"( {' '.join(self.path)} )"
        argument = self.argument
        if self.kind in ("in", "not"):
            argument = (
                f"( {' '.join(argument)} )" if self.kind == "in" else f"[ sh:class {argument} ]"
            )
        return (
            f"[] a sh:NodeShape ; sh:{self.target} {self.targeted} ;"
            f" sh:property [ sh:path {path} ; sh:{self.kind} {argument} ] ."
        )

    def is_violated(self, triples):
        focus_nodes = {
            "targetNode": {self.targeted},
            "targetClass": instances(triples, self.targeted),
            "targetSubjectsOf": {s for s, p, _ in triples if p == self.targeted},
            "targetObjectsOf": {o for _, p, o in triples if p == self.targeted},
        }[self.target]
        return any(self._fails(focus, triples) for focus in focus_nodes)

    def _fails(self, focus, triples):
        reached = {focus}
        for step in self.path:
            reached = {each for node in reached for each in values(triples, node, step)}
        named = {value(each) for each in reached if not is_implied(each)}
        match self.kind:
            case "maxCount":
                return len(named if self.argument else reached) > self.argument
            case "in":
                return not named <= set(map(value, self.argument))
            case "not":
                return bool(reached & instances(triples, self.argument))
            case "disjoint":
                return bool(
                    set(map(value, reached))
                    & set(map(value, values(triples, focus, self.argument)))
                )
            case "lessThan":
                others = named_values(triples, focus, self.argument)
                return any(one >= other for one, other in product(named, others))
        return not all(RANGES[self.kind](each, self.argument) for each in named)
