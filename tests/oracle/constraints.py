"""Denials and limits on values: each with its text, and a test of a chase."""

from itertools import combinations
from operator import eq, ge, gt, le, lt, ne
from typing import NamedTuple

from tests.oracle import matching
from tests.oracle.chase import is_implied
from tests.oracle.syntax import TYPE, Branch, Query, is_literal

OPERATORS = {"<": lt, "<=": le, ">": gt, ">=": ge, "=": eq, "!=": ne}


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
