"""HermiT confirms the conflicts and class memberships that the product and the oracle find."""

import random
import shutil

import owlready2
import pytest

from orq_rdf import InputError
from tests import product
from tests.oracle import hermit, render
from tests.oracle.random_case import random_case, random_ontology
from tests.oracle.reference import Reference
from tests.oracle.syntax import TYPE, Branch, Case, Not, Query, Triple
from tests.support import seeds

# HermiT's time grows faster than the batch, so a larger one saves nothing.
BATCH = 6

pytestmark = [
    pytest.mark.skipif(shutil.which("java") is None, reason="HermiT needs Java"),
    pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning"),
]


def references(batch):
    return [Reference(random_case(f"hermit {batch} {number}")) for number in range(BATCH)]


def members_of(name):
    return Query(("?x",), (Branch((Triple("?x", TYPE, name),)),))


def consistency_claims(reference):
    """They settle every set of facts: it holds a conflict, or else it lies within a repair."""
    return dict.fromkeys(reference.conflicts, False) | dict.fromkeys(reference.repairs, True)


def membership_claims(reference):
    """Denying a membership contradicts the grounded repair exactly when the membership follows."""
    case, kept = reference.case, reference.grounded
    claims, deniable = {}, set()
    for name in case.ontology.classes:
        members = reference.answers(members_of(name), "grounded")
        for individual in case.individuals:
            denial = Triple(individual, TYPE, Not(name))
            if (individual,) not in members:
                deniable.add(denial)
            elif Triple(individual, TYPE, name) not in kept:
                claims[kept | {denial}] = False
    # OWL 2 QL has no disjunction, so what can be denied singly can be denied all at once.
    return claims | {kept | deniable: True}


def assert_hermit_confirms(references, claims_of):
    claims = [(reference.case.ontology, claims_of(reference)) for reference in references]
    verdicts = hermit.consistent(claims)
    for (ontology, claimed), verdict in zip(claims, verdicts, strict=True):
        assert dict(zip(claimed, verdict, strict=True)) == claimed, render.ontology_turtle(ontology)


@pytest.mark.parametrize("batch", seeds(2))
def test_consistency(batch, tmp_path):
    cases = references(batch)
    assert_hermit_confirms(cases, consistency_claims)
    for reference in cases:
        kb = product.load(reference.case, tmp_path)
        assert product.conflicts(kb) == sorted(map(sorted, reference.conflicts))


@pytest.mark.parametrize("batch", seeds(2))
def test_class_membership(batch, tmp_path):
    cases = references(batch)
    assert_hermit_confirms(cases, membership_claims)
    for reference in cases:
        kb = product.load(reference.case, tmp_path)
        for query in map(members_of, reference.case.ontology.classes):
            found = product.rows(kb.query(render.sparql(query), semantics="grounded"))
            assert found == sorted(reference.answers(query, "grounded"))


@pytest.mark.parametrize("seed", seeds(1))
def test_an_ontology_with_no_model(seed, tmp_path):
    ontology = random_ontology(random.Random(f"hermit {seed}"), has_model=False)
    with pytest.raises(owlready2.OwlReadyInconsistentOntologyError):
        hermit.consistent([(ontology, [])])
    with pytest.raises(InputError):
        product.load(Case(ontology, (Triple(":a", TYPE, ":A"),)), tmp_path).check()
