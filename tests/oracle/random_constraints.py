"""Seeded cases with constraints of any width, and every kind of priority."""

import random
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise, permutations, product

from tests.oracle import render
from tests.oracle.constraints import (
    OPERATORS,
    Cardinality,
    Denial,
    Functional,
    Key,
    integer,
    value,
)
from tests.oracle.reference import Reference
from tests.oracle.syntax import THING, TYPE, Axiom, Case, Ontology, Role, Some, Triple, is_literal

INDIVIDUALS, CLASSES = (":a", ":b", ":c"), (":A", ":B", ":C")
LINKS, NUMBERS = (":p", ":q"), (":u", ":v")
LITERALS = tuple(map(integer, ["1", "01", "2", "3"]))
SOURCES = (":g", ":h", ":i", ":j")
DEPTH = 2  # no existential here leads to another
AXIOMS = (
    Axiom("rdfs:subClassOf", (":A", ":B")),
    Axiom("rdfs:subPropertyOf", (Role(":q"), Role(":p"))),
    Axiom("rdfs:subPropertyOf", (Role(":v"), Role(":u"))),
    Axiom("rdfs:domain", (Role(":v"), ":A")),
    Axiom("rdfs:range", (Role(":p"), ":B")),
    Axiom("rdfs:subClassOf", (":A", Some(Role(":q"), ":C"))),
    Axiom("owl:disjointWith", (":A", ":C")),
)
RULES = {
    "newer": "?better orq:source/:year ?new . ?worse orq:source/:year ?old FILTER(?new > ?old)",
    "larger": "?better rdf:object ?m . ?worse rdf:object ?n FILTER(?m > ?n)",
    "types": "?better rdf:predicate rdf:type . ?worse rdf:predicate ?p FILTER(?p != rdf:type)",
}


class Constrained(Reference):
    def __init__(self, seed):
        rng = random.Random(seed)
        facts = {}
        while len(facts) < 9:
            facts[_fact(rng)] = None
        facts = tuple(facts)
        axioms = tuple(axiom for axiom in AXIOMS if rng.random() < 0.4)
        sources = {fact: rng.sample(SOURCES, rng.choice([0, 1, 1, 1, 2])) for fact in facts}
        ranks = {source: rng.randrange(3) for source in SOURCES if rng.random() < 0.5}
        pairs = tuple(tuple(rng.sample(facts, 2)) for _ in range(rng.randrange(3, 10)))
        # Spellings of one value get the same sources and pairs, so pooling them changes nothing.
        alike = {fact: [each for each in facts if _meant(each) == _meant(fact)] for fact in facts}
        sources = {fact: sources[alike[fact][0]] for fact in facts}
        pairs = tuple(pair for a, b in pairs for pair in product(alike[a], alike[b]))
        super().__init__(
            Case(Ontology(CLASSES, LINKS, NUMBERS, axioms), facts, sources, ranks, pairs)
        )

        self.denials = [_denial(rng, facts) for _ in range(rng.randint(1, 3))]
        kinds = rng.sample([_functional, _key, _cardinality], rng.randint(1, 3))
        self.axioms = [self._violated(rng, kind) for kind in kinds]
        self.constraints = [*self.denials, *self.axioms]
        chain = rng.sample(SOURCES, rng.choice([0, 3, 4]))
        self.source_order = list(pairwise(chain))
        self._below = {source: chain[index + 1 :] for index, source in enumerate(chain)}
        self.years = {source: rng.randrange(3) for source in SOURCES if rng.random() < 0.7}
        self.rules = {name: rng.randint(1, 2) for name in RULES if rng.random() < 0.4}

    def _violated(self, rng, draw):
        """If one turns up, a constraint that the facts violate, though none does alone."""
        for _ in range(20):
            constraint = draw(rng)
            if self.violates(self.case.facts, constraint) and (
                rng.random() < 0.25
                or not any(self.violates([f], constraint) for f in self.case.facts)
            ):
                break
        return constraint

    def violates(self, facts, constraint):
        return constraint.is_violated(self.chase(facts, DEPTH).triples)

    def consistent(self, facts):
        chase = self.chase(facts, DEPTH)
        triples = chase.triples
        return chase.consistent and not any(each.is_violated(triples) for each in self.constraints)

    @property
    def priority_text(self):
        lines = [
            *(f"{higher} orq:preferredTo {lower} ." for higher, lower in self.source_order),
            *(f"{source} :year {year} ." for source, year in self.years.items()),
            *(
                f'[] a orq:Rule ; orq:level {level} ; orq:when "ASK {{ {RULES[name]} }}" .'
                for name, level in self.rules.items()
            ),
        ]
        return render.priority_turtle(self.case) + "\n".join(lines)

    @cached_property
    def stated(self):
        """Each pair that shares a conflict and is stated, with the first level that states it."""
        pairs = {pair for conflict in self.conflicts for pair in permutations(conflict, 2)}
        return {pair: min(levels) for pair in pairs if (levels := list(self._levels(*pair)))}

    def _levels(self, better, worse):
        case, years = self.case, self.years
        ours, theirs = case.sources[better], case.sources[worse]

        def rank(sources):
            return max((case.ranks.get(source, 0) for source in sources), default=0)

        holds = {
            "newer": any(years[a] > years[b] for a in ours for b in theirs if {a, b} <= set(years)),
            "larger": is_literal(better.object)
            and is_literal(worse.object)
            and value(better.object) > value(worse.object),
            "types": better.predicate == TYPE != worse.predicate,
        }
        if (better, worse) in case.pairs:
            yield 0
        yield from (level for name, level in self.rules.items() if holds[name])
        if theirs and all(any(b in self._below.get(a, ()) for a in ours) for b in theirs):
            yield 3
        if rank(ours) > rank(theirs):
            yield 4

    @cached_property
    def _first_decides(self):
        stated = self.stated
        return {pair for pair, level in stated.items() if level <= stated.get(pair[::-1], level)}

    @cached_property
    def is_cyclic(self):
        order = TopologicalSorter()
        for pair in self._first_decides:
            order.add(*pair)
        try:
            order.prepare()
        except CycleError:
            return True
        return False

    @cached_property
    def priority(self):
        """A cyclic one is taken as `going-down` leaves it."""
        if not self.is_cyclic:
            return self._first_decides

        def closes_a_cycle(better, worse, level):
            reached = {worse}
            for _ in self.case.facts:
                reached |= {b for (a, b), at in self.stated.items() if a in reached and at <= level}
            return better in reached

        return {pair for pair, level in self.stated.items() if not closes_a_cycle(*pair, level)}


def _meant(fact):
    return *fact[:2], value(fact.object) if is_literal(fact.object) else fact.object


def _fact(rng):
    predicate = rng.choice([TYPE, TYPE, *LINKS, *NUMBERS])
    objects = CLASSES if predicate == TYPE else INDIVIDUALS if predicate in LINKS else LITERALS
    return Triple(rng.choice(INDIVIDUALS), predicate, rng.choice(objects))


def _denial(rng, facts):
    """Some of the facts, with variables for most of their terms, so that it tends to match."""
    names = {each: each if rng.random() < 0.3 else f"?{each[1:]}" for each in INDIVIDUALS}
    atoms, numbers = [], []
    for subject, predicate, other in rng.sample(facts, rng.choice([1, 2, 3, 3, 4, 5, 6])):
        if predicate in NUMBERS:
            numbers.append(other := f"?n{len(numbers)}")
        atoms.append(Triple(names[subject], predicate, names.get(other, other)))
    comparisons = []
    if numbers:
        other = numbers[1] if len(numbers) > 1 else integer(2)
        comparisons.append((numbers[0], rng.choice(list(OPERATORS)), other))
    used = sorted({term for atom in atoms for term in atom} & {"?a", "?b", "?c"})
    if len(used) > 1 and rng.random() < 0.5:
        comparisons.append((used[0], "!=", used[1]))
    return Denial(tuple(atoms), tuple(comparisons))


def _functional(rng):
    return Functional(rng.choice(LINKS + NUMBERS), rng.random() < 0.5)


def _key(rng):
    predicates = rng.sample(LINKS + NUMBERS, rng.choice([1, 1, 2]))
    return Key(rng.choice([THING, *CLASSES]), tuple(predicates))


def _cardinality(rng):
    predicate = rng.choice(LINKS + NUMBERS)
    qualifier = rng.choice([None, *CLASSES]) if predicate in LINKS else None
    return Cardinality(rng.choice(CLASSES), predicate, rng.choice([0, 1, 1, 1]), qualifier)
