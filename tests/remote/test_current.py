"""Each request sees a remote store as it is, whatever was written since the last one."""

import random
from itertools import count

import pyoxigraph
import pytest
from starlette.testclient import TestClient

from orq_rdf import KnowledgeBase, OrqError
from orq_rdf.server import create_app
from tests import upstreams
from tests.servers import names
from tests.support import PREFIXES, ask, figures, sample, seeds
from tests.upstreams import nquads

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

THINGS = [":a", ":b", ":c", ":d"]
AXIOMS = [
    ":Tug owl:disjointWith :Tanker",
    ":tows rdfs:domain :Tug",
    ":tows rdfs:range :Tanker",
    ":Raft rdfs:subClassOf :Tug",
    ":flag a owl:FunctionalProperty",
    ":code a owl:InverseFunctionalProperty",
    ":tows a owl:AsymmetricProperty",
    ":tows owl:propertyDisjointWith :flag",
    ":Tanker owl:hasKey (:code)",
    ":Raft rdfs:subClassOf [ owl:onProperty :tows ; owl:maxQualifiedCardinality 1 ;"
    " owl:onClass :Tanker ]",
    "[ owl:intersectionOf (:Raft :Ferry) ] rdfs:subClassOf :Tanker",
]
RANKS = ":g1 orq:rank 1 . :g2 orq:rank 2 ."
DENIAL = "ASK { ?x :tows ?y . ?y :code ?n . ?z :flag ?x ; :code ?m FILTER(?n < ?m) }"
SHAPES = """:S sh:targetClass :Ferry ; sh:property [ sh:path :code ; sh:maxCount 1 ] ,
               [ sh:path (:tows :code) ; sh:in (1) ] ."""
QUERIES = [
    "SELECT ?c { # a ?c FILTER(isIRI(?c)) }",
    "SELECT ?n { # :code ?n }",
    "SELECT ?v { ?v :code 1 FILTER(isIRI(?v)) }",
    "SELECT ?n { # :tows [ :code ?n ] }",
    "SELECT ?v { ?v :flag # FILTER(isIRI(?v)) }",
    "SELECT ?p ?o { # ?p ?o FILTER(!isBlank(?o)) }",
    "SELECT ?v { ?v a :Tanker FILTER(isIRI(?v)) }",
    "ASK { ?v a :Tug ; :code ?n }",
]


@pytest.fixture(scope="module")
def running():
    with upstreams.mock() as store:
        yield store


@pytest.fixture
def store(running):
    running.fault = running.cap = None
    running.hold(b"")
    return running


def random_fact(draw, blanks=True):
    one, other = draw.choices(THINGS, k=2)
    kind = f"a {draw.choice([':Tug', ':Tanker', ':Raft', ':Ferry'])}"
    code = f":code {draw.choice(['1', '2', '1.5', '1e0'])}"
    said = [kind, kind, code, code, f":tows {other}", f":flag {other}"]
    said += [f":tows [ {code} ; {kind} ]"] if blanks else []
    return f"{one} {draw.choice(said)}"


def write_at_random(store, draw):
    rare = [
        draw.choice(AXIOMS),
        f":g3 orq:rank {draw.randint(0, 3)}",
        "{} owl:sameAs {}".format(*draw.sample(THINGS, 2)),
        f"<< {random_fact(draw, blanks=False)} >> orq:rank 5",
        f"{draw.choice(THINGS)} a [ owl:complementOf :Tug ]",
    ]
    said = draw.choice(rare) if draw.random() < 0.25 else random_fact(draw)
    store.update(f"INSERT DATA {{ GRAPH :g{draw.randint(1, 3)} {{ {said} }} }}")
    named = (q for q in store.store if not isinstance(q.subject, pyoxigraph.BlankNode))
    if draw.random() < 0.5:
        store.store.remove(draw.choice(sorted(named, key=lambda q: str(q).partition("_:")[0])))


def outcome(request, *arguments):
    try:
        return request(*arguments)
    except OrqError as error:
        return type(error)


def rows(kb, query, semantics):
    result = kb.query(PREFIXES + query, semantics)
    return result.askAnswer if query.startswith("ASK") else sorted(map(tuple, result), key=str)


@pytest.mark.parametrize("seed", seeds(8))
def test_after_random_writes_all_is_as_after_a_fresh_load(store, write, set_limits, seed):
    draw = random.Random(seed)
    set_limits(few_remote_facts=4 if seed % 4 == 0 else 1000)
    store.hold(
        nquads(" ".join(f":g{draw.randint(1, 3)} {{ {random_fact(draw)} }}" for _ in range(12)))
    )
    local = write("local.ttl", f"{random_fact(draw, blanks=False)} ." * (seed % 3 == 0))
    ontology = write("onto.ttl", " . ".join(draw.sample(AXIOMS[:-1], 5)) + " .")
    constraints = [write("denial.rq", DENIAL), write("shapes.ttl", SHAPES)]
    options = {"priority": write("p.ttl", RANKS), "constraints": draw.sample(constraints, 1)}
    way = "copy" if seed % 4 == 1 else "live"
    kb = KnowledgeBase([store.url, local], ontology, remote=way, **options)
    for _ in range(4):
        write_at_random(store, draw)
        dump = write("dump.trig", store.store.dump(format=pyoxigraph.RdfFormat.TRIG).decode())
        fresh = KnowledgeBase([dump, local], ontology, **options)
        for query in draw.sample(QUERIES, 3):
            asked = query.replace("#", draw.choice(THINGS)), draw.choice(["grounded", "pareto-ar"])
            assert outcome(rows, kb, *asked) == outcome(rows, fresh, *asked), asked
        if draw.random() < 0.4:
            assert outcome(figures, kb) == outcome(figures, fresh)


@pytest.mark.parametrize("way", sample(["live", "copy", "auto"], 2))
@pytest.mark.parametrize(
    "request_of",
    [
        lambda kb: kb.check().conflicts,
        lambda kb: len(list(kb.conflicts())),
        lambda kb: len(kb.review()),
        lambda kb: len(kb.review(PREFIXES + "ASK { :a a :Tug }")),
        lambda kb: kb.explain(PREFIXES + "ASK { :a a :Tug }").holds,
        lambda kb: str(kb.compare(PREFIXES + "ASK { :a a :Tug }")),
        lambda kb: str(kb.repair()),
        lambda kb: kb.rewrite(PREFIXES + "ASK { :a a :Boat }"),
    ],
)
def test_every_kind_of_request_sees_a_write(store, write, way, request_of):
    store.hold(nquads(":a a :Tug ."))
    ontology = write("onto.ttl", ":Tug owl:disjointWith :Tanker .")
    kb = KnowledgeBase(store.url, ontology, remote=way)
    before = request_of(kb)
    store.update("INSERT DATA { :a a :Tanker . :Tug rdfs:subClassOf :Boat }")
    assert before != request_of(kb) == request_of(KnowledgeBase(store.url, ontology))


@pytest.mark.parametrize("options", [{}, {"remote": "copy"}, {"break_ties": "learned"}])
def test_a_write_between_any_two_of_our_requests_is_seen_whole_or_not_at_all(store, write, options):
    """The flag that holds is 1 before and 4 after. A mixture of the two would give another."""
    old = "GRAPH :g1 { :a :flag 1 } GRAPH :g2 { :a :flag 2 } :g1 orq:rank 2 . :g2 orq:rank 1"
    new = "GRAPH :g1 { :a :flag 3 } GRAPH :g2 { :a :flag 4 } :g1 orq:rank 1 . :g2 orq:rank 2"
    ontology = write("onto.ttl", ":flag a owl:FunctionalProperty .")
    for delay in count():
        store.fault = None
        store.update(f"DROP ALL ; INSERT DATA {{ {old} }}")
        kb, requests = KnowledgeBase(store.url, ontology, **options), count()
        store.fault = lambda *_, at=delay, requests=requests: (
            next(requests) == at and store.update(f"DROP ALL ; INSERT DATA {{ {new} }}")
        )
        assert [int(n) for (n,) in kb.query(PREFIXES + "SELECT ?n { :a :flag ?n }")] in ([1], [4])
        if next(requests) <= delay:
            break


@pytest.mark.parametrize(
    ("rival", "query"),
    [
        (":s7 a :Tug", "ASK { :s7 a :Tanker }"),
        (":s7 :flag :other", "ASK { :s7 :flag :f7 }"),
        (':new :imo "i7"', "ASK { :s7 :imo ?n }"),
        (":new a :Tanker ; :code 7.0", "ASK { :s7 a :Tanker }"),
        (":s8 :tows :s7", "ASK { :s7 :tows :s8 }"),
    ],
)
def test_a_lookup_fetches_neither_other_conflicts_nor_other_blank_nodes(store, write, rival, query):
    ship = ':s# a :Tanker ; :flag :f# ; :imo "i#" ; :code # ; :home [ :berth # ] .'
    torn = ':t# a :Tanker, :Tug ; :flag :x, :y ; :imo "same" .'
    data = "".join((ship + torn).replace("#", str(n)) for n in range(100))
    store.hold(nquads(data + ":s7 :tows :s8 ."))
    axioms = """:Tug owl:disjointWith :Tanker . :Tanker owl:hasKey (:code) .
                :flag a owl:FunctionalProperty . :imo a owl:InverseFunctionalProperty .
                :tows a owl:AsymmetricProperty ."""
    kb = KnowledgeBase(store.url, write("onto.ttl", axioms))
    assert ask(kb, query)

    store.update(f"INSERT DATA {{ {rival} }}")
    store.rows = 0
    assert not ask(kb, query)
    assert store.rows < 100


@pytest.mark.parametrize("way", ["live", "copy"])
@pytest.mark.parametrize(
    ("data", "update"),
    [
        (
            ':a :flag [ :colour "red" ], [ :colour "red" ] .',
            "INSERT { ?f :id ?id } WHERE { :a :flag ?f BIND(STRUUID() AS ?id) }",
        ),
        (
            ":a :flag :x . :flag owl:sameAs :banner . :b :banner :y .",
            "INSERT DATA { :a :banner :y }",
        ),
    ],
)
def test_a_write_to_a_property_that_no_axiom_names(store, write, way, data, update):
    store.hold(nquads(data))
    kb = KnowledgeBase(store.url, write("o.ttl", ":flag a owl:FunctionalProperty ."), remote=way)
    assert ask(kb, "ASK { :a :flag ?f }")
    store.update(update)
    assert not ask(kb, "ASK { :a :flag ?f }")


def test_a_ranked_graph_that_a_lookup_does_not_fetch_is_no_misspelling(store, write):
    store.hold(nquads(":crawls { :a :flag 1 } :port { :a :flag 2 } :crawl { :b :flag 3 }"))
    ontology = write("onto.ttl", ":flag a owl:FunctionalProperty .")
    ranks = write("p.ttl", ":crawl orq:rank 1 . :port orq:rank 2 .")
    assert ask(KnowledgeBase(store.url, ontology, priority=ranks), "ASK { :a :flag 1 }") is False


def test_a_store_that_gains_its_first_named_graph_is_judged_anew(write):
    with upstreams.oxigraph(union=True) as store:
        store.hold(nquads(":b :flag 0 ."))
        kb = KnowledgeBase(
            store.url,
            write("onto.ttl", ":flag a owl:FunctionalProperty ."),
            priority=write("p.ttl", ":g2 orq:preferredTo :g1 ."),
        )
        store.hold(nquads(":g1 { :a :flag :x } :g2 { :a :flag :y }"))
        assert ask(kb, "SELECT ?f { :a :flag ?f }") == [":y"]


def test_the_server_and_its_page_see_each_write(store, write, tmp_path):
    store.hold(nquads(":g { :a a :Tug . :b a :Tug }"))
    kb = KnowledgeBase(store.url, write("onto.ttl", ":Tug owl:disjointWith :Tanker ."))
    decisions = write("decisions.ttl", "<< :b a :Tug >> orq:confirmed true .")
    with TestClient(create_app(kb, workers=1, decisions=decisions)) as client:

        def seen():
            tugs = client.get("/sparql", params={"query": "SELECT ?vessel { ?vessel a :Tug }"})
            assert "Orq-Warning" not in tugs.headers
            thing = client.get("/_page/thing", params={"term": "<http://example.org/a>"})
            overview = client.get("/_page/overview")
            return names(tugs), thing.json()["total"], overview.json()["conflicts"]

        assert seen() == (["a", "b"], 0, 0)
        store.update("INSERT DATA { GRAPH :h { :a a :Tanker . :b a :Tanker } }")
        assert seen() == (["b"], 1, 2)
        store.update("DELETE DATA { GRAPH :h { :a a :Tanker } }")
        assert seen() == (["a", "b"], 0, 1)


@pytest.mark.parametrize("way", ["live", "copy"])
@pytest.mark.parametrize(
    ("inserted", "named"),
    [
        (":a :flag <https://example.org/banned>", "http and https differ"),
        (":Tug <https://www.w3.org/2000/01/rdf-schema#subClassOf> :Boat", "has no such term"),
    ],
)
def test_a_mistaken_term_that_the_store_gains_makes_a_result_incomplete(
    store, write, way, inserted, named
):
    store.hold(nquads(":a a :Tug, :Boat ."))
    denial = write("denial.rq", "ASK { ?v a :Boat ; :flag :banned }")
    kb = KnowledgeBase(store.url, constraints=denial, remote=way)
    assert ask(kb, "ASK { :a a :Boat }")
    store.update(f"INSERT DATA {{ {inserted} }}")
    with pytest.raises(OrqError, match=named):
        ask(kb, "SELECT ?v { ?v a :Boat }")


@pytest.mark.parametrize("way", ["live", "copy"])
def test_a_fact_among_the_shapes_is_left_out_only_if_the_store_lacks_it(store, write, way):
    store.hold(nquads(":a :code 1 . :b :code 2 ."))
    kb = KnowledgeBase(store.url, constraints=write("s.ttl", f"{SHAPES} :b :code 2 ."), remote=way)
    assert ask(kb, "SELECT ?n { :a :code ?n }") == ["1"]
    store.update("DELETE DATA { :b :code 2 }")
    with pytest.raises(OrqError, match="used only if their file is also given"):
        ask(kb, "SELECT ?n { :a :code ?n }")


def test_a_misspelt_term_that_the_store_gains(store):
    store.hold(nquads(":a a :A ."))
    kb = KnowledgeBase(store.url)
    store.update("INSERT DATA { :A rdf:subClassOf :B }")
    with pytest.raises(OrqError, match="rdf:subClassOf"):
        ask(kb, "ASK { :a a :B }")
