"""`GRAPH` and `FROM` under `ar` and `brave`, against the enumeration of repairs."""

import random
from dataclasses import replace

import pytest

from orq_rdf import KnowledgeBase
from tests import product, upstreams
from tests.agreement.test_against_chase import drawn
from tests.oracle import render
from tests.oracle.reference import OVER_REPAIRS, Reference
from tests.support import ask, seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

GRAPHS = (":g1", ":g2", ":g3")
SEMANTICS = [name for name, (_, mode) in OVER_REPAIRS.items() if mode != "iar"]


def scattered(seed):
    """A random case, with each fact in one or two of the graphs."""
    (reference, queries), rng = drawn(seed), random.Random(seed)
    facts = reference.case.facts
    sources = {fact: tuple(rng.sample(GRAPHS, rng.choice([1, 2, 2]))) for fact in facts}
    ranks = {fact: rng.randrange(3) for fact in facts[::2]}
    return Reference(replace(reference.case, sources=sources, ranks=ranks, pairs=())), queries


def compare(base, reference, queries, seed):
    rng, sources = random.Random(seed), reference.case.sources
    loaded = {name for names in sources.values() for name in names}

    def within(query, repair, *graphs):
        facts = frozenset(fact for fact in repair if set(graphs) & set(sources[fact]))
        return set(reference.certain_answers(query, facts))

    def by_graph(query, repair, graphs):
        return {(g, *row) for g in loaded.intersection(graphs) for row in within(query, repair, g)}

    for query in queries:
        text, shown = render.sparql(query), " ".join(query.selected)
        body = "{" + text.partition("{")[2]
        head = f"SELECT {shown}" if shown else "ASK"
        for text, answers in {
            f"{head} FROM :g1 FROM :g2 {body}": lambda q, r: within(q, r, ":g1", ":g2"),
            f"{head} {{ GRAPH ?g {body} }}": lambda q, r: {e[1:] for e in by_graph(q, r, GRAPHS)},
            f"SELECT ?g {shown} FROM NAMED :g1 FROM NAMED :g3 {{ GRAPH ?g {body} }}": (
                lambda q, r: by_graph(q, r, GRAPHS[::2])
            ),
        }.items():
            kind, mode = OVER_REPAIRS[name := rng.choice(SEMANTICS)]
            each = [answers(query, repair) for repair in reference.optimal_repairs(kind)]
            expected = set.union(*each) if mode == "brave" else set.intersection(*each)
            found = product.rows(base.query(render.prefixes() + text, name))
            assert found == sorted(expected), (text, name)


@pytest.mark.parametrize("seed", seeds(3))
def test_against_enumeration(seed, tmp_path):
    reference, queries = scattered(seed)
    compare(product.load(reference.case, tmp_path), reference, queries, seed)


def test_through_a_remote_store(write):
    with upstreams.oxigraph() as store:
        for seed in seeds(1):
            reference, queries = scattered(seed)
            case = reference.case
            store.hold(upstreams.nquads(render.data_trig(case)))
            ontology = write("onto.ttl", render.ontology_turtle(case.ontology))
            priority = write("trust.ttl", render.priority_turtle(case))
            compare(KnowledgeBase(store.url, ontology, priority=priority), reference, queries, seed)


def test_each_repair_may_have_the_answer_in_another_graph(kb):
    ontology = ":A owl:disjointWith :B ; rdfs:subClassOf :C . :B rdfs:subClassOf :C ."
    base = kb(":g { :x a :A } :h { :x a :B }", ontology)
    assert ask(base, "SELECT ?x { GRAPH ?g { ?x a :C } }", "ar") == [":x"]
    assert ask(base, "SELECT ?g { GRAPH ?g { ?x a :C } }", "ar") == []
    assert ask(base, "SELECT ?g { GRAPH ?g { ?x a :C } }", "brave") == [":g", ":h"]
    assert not ask(base, "ASK FROM :g { :x a :C }", "ar")
    assert not ask(base, "ASK { GRAPH :g { ?x a :C } GRAPH :h { ?x a :C } }", "brave")
