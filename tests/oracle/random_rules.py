"""Seeded cases with recursive rules, and the same cases as sources with linked names state them."""

import random
from dataclasses import fields, is_dataclass, replace
from itertools import pairwise, product

from tests.oracle.materialisation import RuleReference
from tests.oracle.random_case import with_pairs, with_ranks
from tests.oracle.syntax import (
    THING,
    TYPE,
    And,
    AtMost,
    Axiom,
    Branch,
    Case,
    HasValue,
    Not,
    OneOf,
    Only,
    Ontology,
    Or,
    Query,
    Role,
    Some,
    Triple,
)

THINGS = (":a", ":b", ":c", ":d")
CLASSES = (":A", ":B", ":C")
PROPERTIES = (":p", ":q", ":r")
FACTS = 8


def random_case(seed, *, dl=False, implied=False):
    """The reference for a case in which some conflict needs a rule.

    With `dl` it is within OWL 2 DL: only `:r` is transitive or ends a chain, and nothing counts it.
    With `implied`, an existential implies individuals.
    """
    rng = random.Random(f"rules {seed}")
    while True:
        draw = _Axioms(rng, dl)
        rules = [draw.rule() for _ in range(rng.randint(3, 5))]
        others = [draw.constraint() for _ in range(rng.randint(1, 3))]
        others += [draw.inclusion() for _ in range(rng.randint(0, 2))]
        if implied:
            filler = rng.choice([THING, *CLASSES])
            others.append(_subclass(rng.choice(CLASSES), Some(draw.role(), filler)))
        facts = tuple(dict.fromkeys(_fact(rng) for _ in range(FACTS)))
        case = Case(Ontology(CLASSES, PROPERTIES, (), (*rules, *others)), facts)
        whole = RuleReference(case, THINGS)
        if whole.consistent(facts) or sum(not whole.consistent([each]) for each in facts) > 1:
            continue
        plain = RuleReference(replace(case, ontology=replace(case.ontology, axioms=others)), THINGS)
        if any(len(each) > 1 and plain.consistent(each) for each in whole.conflicts):
            case = with_ranks(rng, case) if rng.random() < 0.7 else case
            whole.case = with_pairs(rng, case, whole.conflicts)
            return whole


def random_queries(rng):
    def thing():
        return rng.choice(THINGS)

    def name():
        return rng.choice(PROPERTIES)

    def path():
        steps = (rng.choice(["", "", "^"]) + name() for _ in range(rng.randint(1, 2)))
        return f"({'|'.join(steps)})"

    def query(selected, *branches):
        return Query(selected, tuple(Branch(tuple(map(Triple._make, each))) for each in branches))

    member = ("?y", TYPE, rng.choice(CLASSES))
    return [
        query(("?x", "?y"), [("?x", name(), "?y")]),
        query(("?y",), [member], [(thing(), name(), "?y")]),
        query(("?x",), [("?x", name(), "?y"), member]),
        query(("?x",), [("?x", name(), thing()), ("?x", name(), "?y")]),
        query((), [("?x", name(), "?y"), ("?y", name(), "?x")]),
        query(("?x", "?y"), [("?x", path() + "+", "?y")]),
        query(("?y",), [(thing(), path() + "*", "?y"), member]),
    ]


class Naming:
    """Each thing has one to three names, in a chain of links."""

    def __init__(self, rng):
        self._rng, self.names, self.links = rng, {}, []
        for thing, count in zip(THINGS, rng.sample([1, 1, 2, 3], 4), strict=True):
            names = self.names[thing] = [f"{thing}{number}" for number in range(count)]
            for pair in pairwise(names):
                one, other = rng.sample(pair, 2)
                self.links.append(Triple(one, "owl:sameAs", other))

    def named(self, value):
        """The value with any of its names in each place where it has a thing."""
        if isinstance(value, str):
            return self._rng.choice(self.names.get(value, [value]))
        if is_dataclass(value):
            return type(value)(*(self.named(getattr(value, each.name)) for each in fields(value)))
        if isinstance(value, tuple):
            return getattr(value, "_make", tuple)(map(self.named, value))
        return value

    def stated(self, case):
        """Each source of a fact chooses its own names, and so does each axiom and priority."""
        sources = {}
        for fact in case.facts:
            for source in case.sources.get(fact) or [None]:
                sources.setdefault(self.named(fact), []).extend([source] if source else [])
        ranks = {self.named(ranked): rank for ranked, rank in case.ranks.items()}
        facts = (*sources, *self.links)
        return Case(self.named(case.ontology), facts, sources, ranks, self.named(case.pairs))

    def rows(self, rows):
        """One for every choice of names."""
        choices = (product(*(self.names.get(term, [term]) for term in row)) for row in rows)
        return sorted(row for each in choices for row in each)

    def things(self, fact):
        known = {name: thing for thing, names in self.names.items() for name in names}
        return Triple(*(known.get(term, term) for term in fact))


def _fact(rng):
    if rng.random() < 0.35:
        return Triple(rng.choice(THINGS), TYPE, rng.choice(CLASSES))
    return Triple(rng.choice(THINGS), rng.choice(PROPERTIES), rng.choice(THINGS))


def _subclass(sub, sup):
    return Axiom("rdfs:subClassOf", (sub, sup))


class _Axioms:
    def __init__(self, rng, dl):
        self._rng, self._dl = rng, dl
        self._simple = PROPERTIES[:2] if dl else PROPERTIES

    def role(self, names=PROPERTIES):
        return Role(self._rng.choice(names), self._rng.random() < 0.25)

    def rule(self):
        rng = self._rng
        head = ":r" if self._dl else rng.choice(PROPERTIES)
        match rng.randrange(6):
            case 0:
                return Axiom("owl:TransitiveProperty", (Role(head),))
            case 1:
                steps = [self.role(self._simple) for _ in range(rng.choice([2, 2, 3]))]
                if rng.random() < 0.5:
                    steps[rng.choice([0, -1])] = Role(head)
                return Axiom("owl:propertyChainAxiom", (head, *steps))
        return _subclass(self._sub(2), self._super(2))

    def inclusion(self):
        rng, simple = self._rng, Role(self._rng.choice(self._simple))
        options = [
            Axiom("rdfs:subPropertyOf", (simple, self.role())),
            Axiom("owl:SymmetricProperty", (Role(rng.choice(PROPERTIES)),)),
            _subclass(*rng.sample(CLASSES, 2)),
            _subclass(Some(self.role()), rng.choice(CLASSES)),
            Axiom("owl:ReflexiveProperty", (simple,)),
        ]
        # HermiT gets many cases at once, and a reflexive property would reach into the others.
        return rng.choices(options, [4, 2, 2, 3, 0 if self._dl else 1])[0]

    def constraint(self):
        rng = self._rng
        one, other = map(Role, rng.sample(self._simple, 2))
        kind = rng.choice(["Irreflexive", "Asymmetric", "Functional", "InverseFunctional"])
        counted = rng.choice([THING, *CLASSES])
        limit = AtMost(rng.choice([0, 1, 1, 2]), self.role(self._simple), counted)
        options = [
            Axiom(f"owl:{kind}Property", (one,)),
            Axiom("owl:propertyDisjointWith", (one, other)),
            _subclass(self._sub(1), Not(self._sub(1))),
            _subclass(self._sub(1), limit),
            _subclass(self._sub(1), OneOf(tuple(rng.sample(THINGS, 2)))),
            _subclass(self._sub(0), Only(self.role(), Not(self._sub(0)))),
        ]
        return rng.choices(options, [3, 1, 3, 3, 1, 1])[0]

    def _having(self):
        if self._rng.random() < 0.35:
            return HasValue(Role(self._rng.choice(self._simple)))
        return HasValue(self.role(), self._rng.choice(THINGS))

    def _sub(self, depth):
        rng = self._rng
        match rng.randrange(12) if depth else None:
            case 0 | 1 | 2:
                return Some(self.role(), self._sub(depth - 1))
            case 3 | 4 | 5:
                return rng.choice([And, And, Or])((self._sub(depth - 1), self._sub(depth - 1)))
            case 6 | 7:
                return self._having()
            case 8:
                return rng.choice([OneOf(tuple(rng.sample(THINGS, 2))), Some(self.role())])
        return rng.choice(CLASSES)

    def _super(self, depth):
        match self._rng.randrange(9) if depth else None:
            case 0 | 1 | 2:
                return Only(self.role(), self._super(depth - 1))
            case 3 | 4:
                return self._having()
            case 5:
                return And((self._super(depth - 1), self._super(depth - 1)))
        return self._rng.choice(CLASSES)
