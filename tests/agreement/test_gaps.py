"""Over ontologies beyond our profiles, HermiT confirms each result that we call complete."""

import random
import shutil
from itertools import combinations

import pytest

from orq_rdf import KnowledgeBase
from tests.oracle import hermit, render
from tests.oracle.syntax import (
    TYPE,
    And,
    AtMost,
    Axiom,
    Case,
    HasValue,
    Not,
    OneOf,
    Only,
    Ontology,
    Or,
    Role,
    Some,
    Triple,
)
from tests.support import seeds

pytestmark = [
    pytest.mark.skipif(shutil.which("java") is None, reason="HermiT needs Java"),
    pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning"),
]

THINGS, CLASSES = (":a", ":b"), (":A", ":B", ":C", ":D")
# OWL 2 DL lets nothing count a property that is transitive or ends a chain, as :r may.
SIMPLE, PROPERTIES = (":p", ":q"), (":p", ":q", ":r")
BATCH = 6


def random_role(rng, names=PROPERTIES):
    return Role(rng.choice(names), rng.random() < 0.25)


def random_class(rng, depth):
    def inner():
        return random_class(rng, depth - 1)

    match rng.randrange(14) if depth else None:
        case 0 | 1 | 2:
            return Or((inner(), inner()))
        case 3 | 4 | 5:
            return Some(random_role(rng), inner())
        case 6 | 7:
            return Only(random_role(rng), inner())
        case 8 | 9:
            return Not(inner())
        case 10:
            return And((inner(), inner()))
        case 11:
            return AtMost(1, random_role(rng, SIMPLE))
        case 12:
            return rng.choice([HasValue(random_role(rng), ":b"), OneOf((":b",))])
    return rng.choice(CLASSES)


def random_axiom(rng):
    """Each needs some instance to apply, so the ontology has a model."""
    name, simple = rng.choice(CLASSES), Role(rng.choice(SIMPLE))
    sub = rng.choice([name, name, Some(random_role(rng), name), And((name, random_class(rng, 1)))])
    options = {
        Axiom("rdfs:subClassOf", (sub, random_class(rng, 2))): 8,
        Axiom("rdfs:subClassOf", tuple(rng.sample(CLASSES, 2))): 3,
        Axiom("owl:disjointWith", tuple(rng.sample(CLASSES, 2))): 2,
        Axiom("owl:FunctionalProperty", (simple,)): 1,
        Axiom("rdfs:subPropertyOf", (simple, random_role(rng))): 1,
        Axiom("owl:TransitiveProperty", (Role(":r"),)): 1,
        Axiom("owl:propertyChainAxiom", (":r", Role(":r"), simple)): 0.5,
    }
    return rng.choices(list(options), list(options.values()))[0]


def random_fact(rng):
    if rng.random() < 0.55:
        return Triple(rng.choice(THINGS), TYPE, rng.choice(CLASSES))
    return Triple(rng.choice(THINGS), rng.choice(PROPERTIES), rng.choice(THINGS))


def patterns():
    """Each pattern about ?x, with the class that it asks for."""
    yield from ((f"?x a {name}", name) for name in CLASSES)
    for name in PROPERTIES:
        role = Role(name)
        yield from ((f"?x {name} {each}", HasValue(role, each)) for each in THINGS)
        yield from ((f"?x {name} [ a {each} ]", Some(role, each)) for each in CLASSES[:2])
    yield "{ ?x a :A } UNION { ?x a :B }", Or((":A", ":B"))


def drawn(seed, folder):
    """A case in which we leave something out and find no conflict."""
    rng = random.Random(f"gaps {seed}")
    apart = [Axiom("owl:differentFrom", pair) for pair in combinations(THINGS, 2)]
    while True:
        axioms = (*(random_axiom(rng) for _ in range(rng.randint(5, 8))), *apart)
        facts = frozenset(random_fact(rng) for _ in range(6))
        case = Case(Ontology(CLASSES, PROPERTIES, (), axioms), tuple(sorted(facts)))
        (folder / "data.trig").write_text(render.data_trig(case))
        (folder / "onto.ttl").write_text(render.ontology_turtle(case.ontology))
        kb = KnowledgeBase(folder / "data.trig", folder / "onto.ttl")
        report = kb.check(partial=True)
        if "Left out" in str(report) and not report.conflicts:
            return case, kb, report


def denials(kb):
    """Say of each thing outside a result that it does not match. And is that result complete?"""
    for pattern, asked in patterns():
        result = kb.query(f"{render.prefixes()}SELECT ?x {{ {pattern} }}", partial=True)
        answered = {render.name_of(row.x.n3()) for row in result}
        for each in sorted(set(THINGS) - answered):
            yield Triple(each, TYPE, Not(asked)), not result.gaps


@pytest.mark.parametrize("batch", seeds(4))
def test_what_we_call_complete_is_so(batch, tmp_path):
    cases = [drawn(f"{batch + 1} {number}", tmp_path) for number in range(BATCH)]
    denied = [dict(denials(kb)) for _, kb, _ in cases]
    verdicts = hermit.consistent(
        [
            (case.ontology, [set(case.facts), *({*case.facts, each} for each in own)])
            for (case, _, _), own in zip(cases, denied, strict=True)
        ]
    )
    complete = [each for own in denied for each in own.values()]
    assert sum(complete) > len(complete) / 3
    for (case, _, report), own, (is_consistent, *deniable) in zip(
        cases, denied, verdicts, strict=True
    ):
        shown = render.ontology_turtle(case.ontology) + render.data_trig(case)
        assert is_consistent or report.gaps, shown
        missed = [each for each, can in zip(own, deniable, strict=True) if not can]
        assert not (is_consistent and any(own[each] for each in missed)), shown
