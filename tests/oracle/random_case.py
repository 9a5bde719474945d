"""Seeded ontologies, facts and priorities, over so few names that the axioms interact."""

import random
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from tests.oracle.chase import Chase, Rules
from tests.oracle.reference import Reference, priority
from tests.oracle.syntax import (
    LITERAL,
    NOTHING,
    THING,
    TYPE,
    And,
    Axiom,
    Case,
    Not,
    Ontology,
    Role,
    Some,
    Triple,
)

CLASSES = (":A", ":B", ":C", ":D", ":E")
OBJECT_PROPERTIES = (":p", ":q", ":r", ":s")
DATA_PROPERTIES = (":u", ":v", ":w")
INDIVIDUALS = (":a", ":b", ":c", ":d")
LITERALS = ('"x"', '"y"')
SOURCES = (":g1", ":g2", ":g3", ":g4")
MAX_FACTS = 10  # every subset is tried

# How often each kind is drawn. Those that easily make a whole class unsatisfiable are rare.
IMPLYING = {
    "existential": 9,
    "rdfs:subClassOf": 6,
    "owl:equivalentClass": 1.5,
    "rdfs:domain": 2,
    "rdfs:range": 2,
    "rdfs:subPropertyOf": 4,
    "owl:equivalentProperty": 0.7,
    "owl:inverseOf": 0.8,
    "owl:SymmetricProperty": 0.8,
    "owl:ReflexiveProperty": 2.5,
}
FORBIDDING = {
    "complement": 3,
    "owl:disjointWith": 5,
    "owl:AllDisjointClasses": 2,
    "owl:propertyDisjointWith": 2,
    "owl:AllDisjointProperties": 1,
    "owl:AsymmetricProperty": 2,
    "owl:IrreflexiveProperty": 1,
}


def random_ontology(rng, has_model=True):
    while True:
        ontology = _ontology(rng)
        if Chase(Rules(ontology.axioms), (), ()).consistent == has_model:
            return ontology


def random_case(seed):
    """Its ontology has a model, and at least one of its facts is in a repair."""
    rng = random.Random(seed)
    # Most cases must have conflicts that share facts, or the priority has little to settle.
    least = rng.choice([0, 1, 3, 3])
    while True:
        ontology = random_ontology(rng)
        facts, rivals = _facts(rng, ontology)
        if rivals >= least:
            case = with_ranks(rng, Case(ontology, facts))
            return with_pairs(rng, case, Reference(case).conflicts)


def _ontology(rng):
    kinds = [
        "existential",
        *rng.choices(list(IMPLYING), IMPLYING.values(), k=rng.randint(2, 8)),
        *rng.choices(list(FORBIDDING), FORBIDDING.values(), k=rng.randint(2, 3)),
    ]
    axioms = tuple(dict.fromkeys(_axiom(rng, kind) for kind in kinds))
    return Ontology(CLASSES, OBJECT_PROPERTIES, DATA_PROPERTIES, axioms)


def _axiom(rng, kind):
    match kind:
        case "existential":
            return Axiom("rdfs:subClassOf", (_left(rng), _existential(rng, 2)))
        case "complement":
            one, other = _distinct_lefts(rng, 2)
            return Axiom("rdfs:subClassOf", (one, Not(other)))
        case "rdfs:subClassOf":
            return Axiom(kind, (_left(rng), _right(rng, 2)))
        case "owl:equivalentClass" | "owl:disjointWith":
            return Axiom(kind, _distinct_lefts(rng, 2))
        case "owl:AllDisjointClasses":
            return Axiom(kind, _distinct_lefts(rng, 3))
        case "rdfs:domain":
            role = _data_role(rng) if rng.random() < 0.3 else _role(rng)
            return Axiom(kind, (role, _right(rng, 1)))
        case "rdfs:range":
            return Axiom(kind, (_role(rng), _right(rng, 1)))
        case "rdfs:subPropertyOf" | "owl:equivalentProperty" | "owl:propertyDisjointWith":
            return Axiom(kind, _distinct_roles(rng, 2))
        case "owl:AllDisjointProperties":
            return Axiom(kind, _distinct_roles(rng, 3))
        case "owl:inverseOf":
            return Axiom(kind, tuple(map(Role, rng.sample(OBJECT_PROPERTIES, 2))))
        case _:
            return Axiom(kind, (_role(rng),))


def _role(rng):
    return Role(rng.choice(OBJECT_PROPERTIES), rng.random() < 0.3)


def _data_role(rng):
    return Role(rng.choice(DATA_PROPERTIES))


def _distinct_roles(rng, count):
    if rng.random() < 0.2:
        return tuple(map(Role, rng.sample(DATA_PROPERTIES, count)))
    return _distinct(lambda: _role(rng), count)


def _distinct_lefts(rng, count):
    return _distinct(lambda: _left(rng), count)


def _distinct(draw, count):
    drawn = {}
    while len(drawn) < count:
        drawn[draw()] = None
    return tuple(drawn)


def _left(rng):
    options = [
        rng.choice(CLASSES),
        Some(_role(rng)),
        Some(_data_role(rng), LITERAL),
        THING,
        NOTHING,
    ]
    return rng.choices(options, [62, 27, 6, 4, 1])[0]


def _right(rng, nesting):
    shapes = ["class", "some", "and", "not", THING, NOTHING]
    match rng.choices(shapes, [60, 12 * nesting, 10 * nesting, 4, 2, 2])[0]:
        case "class":
            return rng.choice(CLASSES)
        case "some":
            return _existential(rng, nesting)
        case "and":
            return And(_distinct(lambda: _right(rng, nesting - 1), 2))
        case "not":
            return Not(_left(rng))
        case constant:
            return constant


def _existential(rng, nesting):
    if rng.random() < 0.12:
        return Some(_data_role(rng), LITERAL)
    return Some(_role(rng), THING if rng.random() < 0.3 else _right(rng, nesting - 1))


def _fact(rng, individuals):
    subject = rng.choice(individuals)
    options = [
        Triple(subject, TYPE, rng.choice(CLASSES)),
        Triple(subject, rng.choice(OBJECT_PROPERTIES), rng.choice(individuals)),
        Triple(subject, rng.choice(DATA_PROPERTIES), rng.choice(LITERALS)),
        Triple(subject, TYPE, rng.choice([THING, NOTHING])),
    ]
    return rng.choices(options, [48, 38, 13, 1])[0]


def _facts(rng, ontology):
    """A few at random, then rivals that conflict with them. Gives both, and how many rivals."""
    individuals = INDIVIDUALS[: rng.randint(2, 4)]
    rules = Rules(ontology.axioms)

    def consistent(*facts):
        return Chase(rules, facts, individuals).consistent

    sound = []
    while not sound:
        facts = list(_distinct(lambda: _fact(rng, individuals), rng.randint(4, 6)))
        sound = list(filter(consistent, facts))
    drawn = len(facts)
    for _ in range(25):
        rival = _fact(rng, individuals)
        if len(facts) == MAX_FACTS or rival in facts or not consistent(rival):
            continue
        near = [fact for fact in sound if {fact.subject, fact.object} & set(rival)]
        if any(not consistent(rival, fact) for fact in near):
            facts.append(rival)
            sound.append(rival)
    return tuple(facts), len(facts) - drawn


def with_ranks(rng, case):
    sources = {fact: rng.sample(SOURCES, rng.choice([0, 1, 1, 1, 2])) for fact in case.facts}
    used = [source for source in SOURCES if any(source in of for of in sources.values())]
    ranked = [source for source in used if rng.random() < 0.85]
    ranked += [fact for fact in case.facts if rng.random() < 0.1]
    return replace(case, sources=sources, ranks={one: rng.randint(0, 3) for one in ranked})


def with_pairs(rng, case, conflicts):
    candidates = [sorted(conflict) for conflict in conflicts if len(conflict) > 1]
    # One more pair, most often of facts that share no conflict, where it must have no effect.
    for facts in [*candidates, case.facts]:
        better, worse = rng.sample(facts, 2)
        if rng.random() < 0.5 and not {(better, worse), (worse, better)} & set(case.pairs):
            extended = replace(case, pairs=(*case.pairs, (better, worse)))
            if _is_acyclic(priority(extended, conflicts)):
                case = extended
    return case


def _is_acyclic(pairs):
    sorter = TopologicalSorter()
    for better, worse in pairs:
        sorter.add(worse, better)
    try:
        sorter.prepare()
    except CycleError:
        return False
    return True
