"""What `ORDER BY` reads is fetched, as are the terms that an incomplete result names."""

import pytest

from orq_rdf import KnowledgeBase, OrqError
from tests import upstreams
from tests.support import PREFIXES, ask


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with upstreams.started("Oxigraph", tmp_path_factory.mktemp("upstream")) as running:
        yield running


def test_exists_in_order_by(store):
    store.hold(upstreams.nquads(PREFIXES + ":a :p 1 . :b :p 1 ; :q :c . :c :p 1 ."))
    query = "SELECT ?x { ?x :p ?v } ORDER BY DESC(EXISTS { ?x :q [] }) LIMIT 1"

    assert ask(KnowledgeBase(store.url), query) == [":b"]


def test_a_misspelt_term_that_the_store_gains(store):
    store.hold(upstreams.nquads(PREFIXES + ":a a :A ."))
    kb = KnowledgeBase(store.url)
    store.hold(upstreams.nquads(PREFIXES + ":a a :A . :A rdf:subClassOf :B ."))
    with pytest.raises(OrqError, match="rdf:subClassOf"):
        ask(kb, "ASK { :a a :B }")
