"""Random knowledge bases with recursive rules and links, against enumeration, owlrl and HermiT."""

import random
import shutil
from dataclasses import replace
from itertools import combinations, count, permutations

import owlrl
import pytest
import rdflib

from orq_rdf import KnowledgeBase, UnsupportedError
from orq_rdf.testing import BUILT_IN
from tests import product, upstreams
from tests.oracle import hermit, render
from tests.oracle.materialisation import RuleReference
from tests.oracle.random_case import with_ranks
from tests.oracle.random_rules import (
    CLASSES,
    PROPERTIES,
    THINGS,
    Naming,
    random_case,
    random_queries,
)
from tests.oracle.syntax import (
    TYPE,
    Axiom,
    Branch,
    Case,
    HasValue,
    Not,
    Only,
    Ontology,
    Query,
    Role,
    Some,
    Triple,
)
from tests.support import figures, seeds

# Random axioms often leave a class unsatisfiable, which earns a warning.
pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

EVERYTHING = Query(("?s", "?p", "?o"), (Branch((Triple("?s", "?p", "?o"),)),))


def drawn(seed, folder, **kind):
    """A case of which the product claims to use every axiom in full, and how it is named."""
    for attempt in count():
        reference = random_case(f"{seed} {attempt}", **kind)
        naming = Naming(random.Random(seed))
        try:
            return reference, naming, load(reference.case, naming, folder)
        except UnsupportedError as error:
            if not (kind.get("implied") and "impl" in str(error)):
                raise
    return None


def load(case, naming, folder):
    stated = naming.stated(case)
    known = (Triple(names[0], TYPE, "owl:Thing") for names in naming.names.values())
    return product.load(replace(stated, facts=(*stated.facts, *known)), folder)


def assertions(triples):
    return {
        Triple(*each)
        for each in triples
        if each[0].startswith(":") and each[2].startswith(":") and each[1] in (TYPE, *PROPERTIES)
    }


def entailed(kb, semantics="grounded"):
    return assertions(product.rows(kb.query(render.sparql(EVERYTHING), semantics)))


def assert_conflicts(kb, reference, naming):
    found = [sorted(map(naming.things, conflict)) for conflict in product.conflicts(kb)]
    assert sorted(found) == sorted(map(sorted, reference.conflicts))


def assert_answers(kb, reference, naming, query, names):
    text = render.sparql(naming.named(query))
    found = {name: product.rows(kb.query(text, name, duplicates=False)) for name in names}
    assert found == {name: naming.rows(reference.answers(query, name)) for name in names}, text


@pytest.mark.parametrize("seed", seeds(10))
def test_against_enumeration(seed, tmp_path):
    reference, naming, kb = drawn(seed, tmp_path, implied=seed % 4 == 1)
    assert_conflicts(kb, reference, naming)
    queries = random_queries(random.Random(seed))
    # The solvers are slow to start, so only the query that most depends on the repair gets all.
    queries.sort(
        key=lambda q: len(reference.answers(q, "iar")) - len(reference.answers(q, "brave"))
    )
    assert_answers(kb, reference, naming, queries[0], BUILT_IN)
    for query in queries[1:]:
        assert_answers(kb, reference, naming, query, ("grounded", "ar", "brave"))
    derivable = (assertions(reference.chase(each).triples) for each in reference.repairs)
    assert entailed(kb, "brave") == set(naming.rows(set().union(*derivable)))


@pytest.mark.parametrize("seed", seeds(10))
def test_cycles_and_groups_through_rules_against_enumeration(seed, tmp_path, set_limits):
    set_limits(listed_pairs_per_fact=0, spare_listed_pairs=0, conflicts_per_node=seed % 2)
    rng, (p, q, r) = random.Random(seed), map(Role, PROPERTIES)
    kind = rng.choice(["owl:IrreflexiveProperty", "owl:AsymmetricProperty"])
    acyclic = [Axiom("owl:TransitiveProperty", (p,)), Axiom(kind, (p,))]
    typing = [Axiom("rdfs:subClassOf", (":C", Only(q, ":A")))]
    typing.append(Axiom("rdfs:subClassOf", (Some(Role(":p", True)), Not(":A"))))
    others = [
        Axiom("rdfs:subPropertyOf", (q, Role(":p", rng.random() < 0.5))),
        Axiom("rdfs:subPropertyOf", (r, p)),
        Axiom("owl:TransitiveProperty", (q,)),
        Axiom("owl:FunctionalProperty", (r,)),
        Axiom("owl:propertyChainAxiom", (":p", q, r)),
        Axiom("rdfs:subClassOf", (Some(r, ":C"), ":A")),
    ]
    axioms = (*rng.choice([acyclic, acyclic, typing, acyclic + typing]), *rng.sample(others, 2))
    pool = [Triple(a, name, b) for a, b in permutations(THINGS, 2) for name in (":p", *PROPERTIES)]
    facts = {*rng.sample(pool, 8), *(Triple(each, TYPE, ":C") for each in rng.sample(THINGS, 2))}
    case = with_ranks(rng, Case(Ontology(CLASSES, PROPERTIES, (), axioms), tuple(sorted(facts))))
    reference, kb = RuleReference(case, THINGS), product.load(case, tmp_path)
    assert sorted(map(sorted, product.conflicts(kb))) == sorted(map(sorted, reference.conflicts))
    query = Query(("?y",), (Branch((Triple(":a", ":p", "?y"),)),))
    for name in ("grounded", *rng.sample(sorted(BUILT_IN), 2)):
        found = product.rows(kb.query(render.sparql(query), name, duplicates=False))
        assert found == sorted(reference.answers(query, name)), name


@pytest.mark.parametrize("seed", seeds(2))
def test_updates_of_a_store_against_loading_again(seed, tmp_path):
    reference, naming, _ = drawn(f"updates {seed}", tmp_path)
    rng, case, store = random.Random(seed), naming.stated(reference.case), tmp_path / "kb.orq"
    held = set(rng.sample(case.facts, len(case.facts) - 3))

    def loaded():
        # A cycle of pairs and ranks could close once a link is gone.
        return product.load(replace(case, facts=sorted(held), pairs=()), tmp_path)

    loaded().save(store)
    running = KnowledgeBase(store)
    for fact in rng.choices([*case.facts, *naming.links], k=6):
        quads = render.data_trig(replace(case, facts=[fact])).removeprefix(render.prefixes())
        quads = "".join(f"GRAPH {q}" if "{" in q else q for q in quads.splitlines())
        verb = "DELETE" if fact in held else "INSERT"
        running.update(f"{render.prefixes()}{verb} DATA {{ {quads} }}")
        held ^= {fact}
        fresh = loaded()
        for kb in running, KnowledgeBase(store):
            assert figures(kb) == figures(fresh), (verb, fact)
            assert product.conflicts(kb) == product.conflicts(fresh), (verb, fact)
            for semantics in "grounded", "brave":
                assert entailed(kb, semantics) == entailed(fresh, semantics), (verb, fact)


@pytest.mark.parametrize("seed", seeds(2))
def test_a_remote_store_against_enumeration(seed, tmp_path):
    reference, naming, _ = drawn(f"remote {seed}", tmp_path)
    if seed % 2:  # A store with links is copied whole, but one without is asked for what is needed.
        naming.names, naming.links = {thing: [thing] for thing in THINGS}, []
        load(reference.case, naming, tmp_path)
    with upstreams.mock() as store:
        store.hold(upstreams.nquads((tmp_path / "data.trig").read_text()))
        kb = KnowledgeBase(store.url, tmp_path / "onto.ttl", priority=tmp_path / "trust.ttl")
        assert_conflicts(kb, reference, naming)
        for query in random_queries(random.Random(seed)):
            assert_answers(kb, reference, naming, query, ["pareto-ar"])


@pytest.mark.parametrize("seed", seeds(4))
def test_entailments_against_owlrl(seed, tmp_path):
    # OWL 2 RL has neither hasSelf nor reflexive properties, and owlrl no inverse without a name.
    references = (random_case(f"owlrl {seed} {attempt}") for attempt in count())
    reference = next(
        each
        for each in references
        if not any(w in render.ontology_turtle(each.case.ontology) for w in ("Self", "Reflexive"))
    )
    naming = Naming(random.Random(seed))
    repair = Case(reference.case.ontology, tuple(sorted(max(reference.repairs, key=len))))
    kb = load(repair, naming, tmp_path)
    graph = rdflib.Graph().parse(tmp_path / "onto.ttl").parse(tmp_path / "data.trig", format="ttl")
    owlrl.DeductiveClosure(owlrl.OWLRL_Semantics).expand(graph)
    theirs = assertions([render.name_of(term.n3()) for term in triple] for triple in graph)
    assert entailed(kb) == theirs


@pytest.mark.skipif(shutil.which("java") is None, reason="HermiT needs Java")
@pytest.mark.parametrize("batch", seeds(2))
def test_conflicts_and_entailments_against_hermit(batch, tmp_path):
    questions = []
    for number in range(3):
        reference, naming, kb = drawn(f"{batch} {number}", tmp_path, dl=True, implied=number % 2)
        assert_conflicts(kb, reference, naming)
        # These settle every set of facts: it holds a conflict, or else it lies within a repair.
        claims = dict.fromkeys(reference.conflicts, False) | dict.fromkeys(reference.repairs, True)
        # A triple follows if denying it is inconsistent. The others can be denied all at once.
        kept, found = reference.grounded, set(map(naming.things, entailed(kb)))
        possible = [Triple(thing, TYPE, name) for thing in THINGS for name in CLASSES]
        possible += [Triple(s, p, o) for s in THINGS for p in PROPERTIES for o in THINGS]
        claims |= {kept | {denied(each)}: False for each in found - kept}
        claims[kept | {denied(each) for each in possible if each not in found}] = True

        ontology = naming.named(reference.case.ontology)
        identity = [Axiom(p, (s, o)) for s, p, o in naming.links]
        identity += [
            Axiom("owl:differentFrom", naming.named(two)) for two in combinations(THINGS, 2)
        ]
        identity += [Axiom("owl:NamedIndividual", (n,)) for ns in naming.names.values() for n in ns]
        named = {
            naming.named(tuple(sorted(facts, key=str))): holds for facts, holds in claims.items()
        }
        questions.append((replace(ontology, axioms=(*ontology.axioms, *identity)), named))

    for (ontology, claims), verdicts in zip(questions, hermit.consistent(questions), strict=True):
        assert dict(zip(claims, verdicts, strict=True)) == claims, render.ontology_turtle(ontology)


def denied(fact):
    subject, predicate, value = fact
    return Triple(
        subject, TYPE, Not(value if predicate == TYPE else HasValue(Role(predicate), value))
    )
