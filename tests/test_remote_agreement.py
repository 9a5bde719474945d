"""Through real stores, which get only selective queries, the results are those of all the data."""

import pyoxigraph
import pytest

from orq_rdf import KnowledgeBase
from tests import product, upstreams
from tests import test_against_chase as chased
from tests import test_against_denials as denied
from tests.oracle import render
from tests.oracle.random_sparql import random_dataset, random_query
from tests.support import PREFIXES, figures, seeds
from tests.test_against_oxigraph import by_product
from tests.test_sparql_under_ontology import POSITIVE, REWRITABLE, Parts
from tests.upstreams import nquads

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")


@pytest.fixture(scope="module", params=["Oxigraph", "Oxigraph as a union", "Virtuoso"])
def store(request, tmp_path_factory):
    with upstreams.started(request.param, tmp_path_factory.mktemp("upstream")) as running:
        yield running


def copied(kb, folder):
    """Stores respell literals, so the standard is a whole copy of what the store holds."""
    kb.save(folder / "copy.orq")
    return KnowledgeBase(folder / "copy.orq")


@pytest.mark.parametrize("seed", seeds(3))
def test_ontologies_against_the_chase(store, seed, write):
    reference, queries = chased.drawn(seed)
    case = reference.case
    store.hold(nquads(render.data_trig(case)))
    ontology = write("onto.ttl", render.ontology_turtle(case.ontology))
    kb = KnowledgeBase(store.url, ontology, priority=write("p.ttl", render.priority_turtle(case)))

    assert product.conflicts(kb) == sorted(map(sorted, reference.conflicts))
    assert figures(kb) == reference.figures
    for query, name in zip(queries, ["grounded", "brave", "pareto-ar", "iar"], strict=True):
        text = render.sparql(query)
        assert product.rows(kb.query(text, name)) == sorted(reference.answers(query, name)), text


@pytest.mark.parametrize("seed", seeds(3))
def test_constraints_and_rules(store, seed, write, tmp_path):
    reference = denied.drawn(seed)
    store.hold(nquads(render.data_trig(reference.case)))
    kb = denied.load(reference, write, store.url, cycles="going-down")
    whole = copied(kb, tmp_path)

    assert product.conflicts(kb) == product.conflicts(whole)
    assert figures(kb) == figures(whole)
    for name in ("grounded", "pareto-brave"):
        text = render.sparql(denied.QUERY)
        assert product.rows(kb.query(text, name)) == product.rows(whole.query(text, name))


@pytest.mark.parametrize("seed", seeds(1))
def test_sparql_around_the_ontology(store, seed, write, tmp_path):
    reference, _ = chased.drawn(seed)
    store.hold(nquads(render.data_trig(reference.case)))
    kb = KnowledgeBase(store.url, write("o.ttl", render.ontology_turtle(reference.case.ontology)))
    whole, parts = copied(kb, tmp_path), Parts(seed, reference)

    for text in map(parts.text, REWRITABLE + POSITIVE):
        assert by_product(kb, text) == by_product(whole, text), text


@pytest.mark.parametrize("seed", seeds(1))
def test_any_sparql(store, seed, write, tmp_path):
    store.hold(quads := nquads(random_dataset(seed)))
    kb = KnowledgeBase(store.url, write("onto.ttl", ""))
    whole = copied(kb, tmp_path)

    assert whole.check().facts == len(list(pyoxigraph.parse(quads, pyoxigraph.RdfFormat.N_QUADS)))
    for number in range(seed * 15, (seed + 1) * 15):
        text = PREFIXES + random_query(number)
        assert by_product(kb, text) == by_product(whole, text), text
