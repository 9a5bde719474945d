"""Disputed links: each is a fact that can lose."""

import io
import json
import random
from types import SimpleNamespace

import pytest

from orq_rdf import IncompleteError, KnowledgeBase, OrqWarning, UnsupportedError
from orq_rdf._repairs.problems import OVER_REPAIRS
from tests import upstreams
from tests.oracle.equality import DENIAL, ONTOLOGY, SAME, LinkedReference, differ, pairs
from tests.support import PREFIXES, ask, figures, seeds

RANKS = {":g0": 3, ":g1": 2, ":g2": 1}
PRIORITY = " ".join(f"{graph} orq:rank {rank} ." for graph, rank in RANKS.items())
QUERIES = {
    "SELECT ?x ?y { ?x owl:sameAs ?y FILTER(?x != ?y) }": lambda known: {
        (s, o) for s, o in pairs(known, SAME) if s != o
    },
    "SELECT ?x ?y { ?x :t|:f|:h ?y }": lambda known: {
        (s, o) for s, p, o in known if p in (":t", ":f", ":h")
    },
    "SELECT ?x ?c { ?x a ?c VALUES ?c { :A :B } }": lambda known: {
        (s, o) for s, o in pairs(known, "a") if o != ":C"
    },
    "SELECT ?x { ?x a :B FILTER(?x IN (:n1, :n2)) }": lambda known: {
        (s,)
        for s, o in pairs(known, "a")
        if o == ":B" and not (differ(s, ":n1", known) and differ(s, ":n2", known))
    },
    "SELECT ?x { VALUES ?x { :n1 } }": lambda known: (
        {(":n1",)} | {(o,) for s, o in pairs(known, SAME) if s == ":n1"}
    ),
}


def drawn(rng):
    names = [f":n{number}" for number in range(5)]
    facts = [(one, SAME, other) for one, other in (rng.sample(names, 2) for _ in range(3))]
    usual = rng.sample(["a", ":f", ":q", ":t", ":k", "owl:differentFrom"], 2)
    for _ in range(6):
        predicate = rng.choice(["a", *usual])
        value = rng.choice([":A", ":B", ":B", ":C"] if predicate == "a" else names)
        facts.append((rng.choice(names), predicate, value))
    sources = {fact: [rng.choice(list(RANKS))] for fact in facts}
    return SimpleNamespace(facts=list(sources), sources=sources, ranks=RANKS, pairs=set())


def trig(case):
    return " ".join(f"{graph} {{ {' '.join(fact)} }}" for fact, [graph] in case.sources.items())


def rows(base, query, semantics="grounded", names="all"):
    found = base.query(PREFIXES + query, semantics=semantics, names=names)
    lines = found.serialize(format="table").decode().splitlines()[2:]
    return {tuple(line.split()) for line in lines}


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("seed", seeds(8))
def test_against_enumeration(kb, write, set_limits, seed):
    if seed % 2:
        set_limits(listed_pairs_per_fact=0, spare_listed_pairs=0)
    case = drawn(random.Random(seed))
    reference = LinkedReference(case)
    base = kb(trig(case), ONTOLOGY, PRIORITY, constraints=write("no.rq", DENIAL), links="disputed")
    assert figures(base) == reference.figures
    for semantics in ["trivial", "grounded", *OVER_REPAIRS]:
        for query, answers in QUERIES.items():
            assert rows(base, query, semantics) == reference.answers(answers, semantics)

    def things(known):
        typed = {s for s, o in pairs(known, "a") if o == ":B"}
        count = sum(all(differ(x, y, known) for y in typed if y < x) for x in typed)
        return {(str(count),)}

    for semantics in ("grounded", "pareto-iar"):
        [(count,)] = reference.answers(things, semantics)
        assert rows(base, "SELECT (COUNT(*) AS ?n) { ?x a :B }", semantics) == {(count,)}
        assert len(rows(base, "SELECT ?x { ?x a :B ; :h :n0 }", semantics, "one")) == int(count)


TOWNS = """:Town owl:disjointWith :Firm . :in a owl:FunctionalProperty ."""
WHITBY = """:g0 { :whitby a :Town . :ltd a :Firm ; :staff 5 . :w2 :size 13 }
    :g1 { :whitby owl:sameAs :w2 } :g2 { :whitby owl:sameAs :ltd }"""


def test_a_wrong_link_is_found_explained_and_dropped(kb):
    base = kb(WHITBY, TOWNS, PRIORITY, links="disputed", strict=True)
    assert base.check().conflicts == 1
    assert ask(base, "SELECT ?x { ?x a :Town }") == [":w2", ":whitby"]
    assert ask(base, "SELECT ?x { ?x :staff 5 }", "brave") == [":ltd", ":w2", ":whitby"]
    assert ask(base, "ASK { ?x a :Town . ?y a :Firm FILTER(?x != ?y) }")
    assert ask(base, "SELECT ?x { :w2 :in* ?x }", "pareto-ar") == [":w2", ":whitby"]
    assert ask(base, "SELECT ?x { GRAPH :g0 { ?x :size 13 } }") == [":w2", ":whitby"]
    told = str(base.explain(PREFIXES + "ASK { :whitby :staff 5 }"))
    assert ":whitby owl:sameAs :ltd" in told
    assert ":ltd a :Firm" in told
    told = str(base.explain(PREFIXES + "ASK { :whitby :size 13 }"))
    assert ":whitby owl:sameAs :w2" in told
    query = PREFIXES + "ASK { ?x a :Town . ?y a :Firm FILTER(?x != ?y) }"
    assert json.loads(base.explain(query, names="one").to_json())["verdict"] == "holds"
    [removed] = json.loads(base.repair().to_json())["removed_facts"]
    assert removed["triple"][2] == "<http://example.org/ltd>"


def test_things_are_counted_by_the_kept_links(kb):
    base = kb(WHITBY, TOWNS, PRIORITY, links="disputed")
    query = "SELECT ?x { { ?x a :Town } UNION { ?x a :Firm } }"
    assert rows(base, query, names="one") == {(":ltd",), (":w2",)}
    for semantics in ("ar", "pareto-brave"):
        with pytest.raises(UnsupportedError, match="--names one"):
            rows(base, query, semantics, "one")
    base.repair(names="one").write(written := io.BytesIO(), format="nq")
    lines = written.getvalue().decode().splitlines()
    assert sum(line.startswith("<http://example.org/w2>") for line in lines) == 2
    assert sum("sameAs" in line for line in lines) == 1


def test_repair_warns_if_a_lost_link_leaves_two_values(kb):
    base = kb(WHITBY + ":g0 { :abbey :in :whitby, :ltd }", TOWNS, PRIORITY, links="disputed")
    assert base.check().conflicts == 1
    with pytest.warns(OrqWarning, match="will show a conflict"):
        assert base.repair().removed == 1


@pytest.mark.filterwarnings("ignore:some violations")
@pytest.mark.parametrize(
    ("shape", "conflicts"),
    [("sh:maxCount 1", 0), ("sh:in ( :a )", 0), ("sh:in ( :c )", 2), ("sh:disjoint :q", 2)],
)
def test_shapes_follow_links(kb, write, shape, conflicts):
    shapes = f":S a sh:NodeShape ; sh:targetNode :x ; sh:property [ sh:path :p ; {shape} ] ."
    data = ":x owl:sameAs :y . :a owl:sameAs :b . :y :p :a, :b . :x :q :a ."
    base = kb(data, constraints=write("shapes.ttl", shapes), links="disputed")
    assert base.check().conflicts == conflicts


def test_linked_names_share_what_is_implied(kb):
    ontology = """:r a owl:ReflexiveProperty .
        :A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :B ] ."""
    base = kb(":a a :A ; owl:sameAs :b .", ontology, links="disputed")
    for pattern in (
        ":a :r ?x",
        ":a ?p ?x FILTER(?p = :r)",
        "?x a :A FILTER(?x = :b)",
        ":a :p ?z . ?x :p ?z",
    ):
        assert ask(base, f"SELECT ?x {{ {pattern} }}", "ar") == [":a", ":b"]


def test_confirmations_and_priority_rules_follow_links(kb):
    priority = """<< :a owl:sameAs :b >> orq:confirmed true .
        [] a orq:Rule ; orq:when '''ASK { ?better rdf:subject ?s ; rdf:object ?new .
            ?worse rdf:subject ?s ; rdf:object ?old FILTER(?new > ?old) }''' ."""
    base = kb(":a :in 1 ; owl:sameAs :b . :b :in 2 .", TOWNS, priority, links="disputed")
    assert ask(base, "SELECT ?x ?y { ?x :in ?y }") == [":a 2", ":b 2"]


def test_a_store_keeps_the_option_through_updates(kb, tmp_path):
    kb(":a a :Town . :b a :Firm .", TOWNS, links="disputed").save(tmp_path / "kb.orq")
    for update, conflicts in [
        ("INSERT DATA { :a owl:sameAs :c }", 0),
        ("INSERT DATA { :c owl:sameAs :b . :c :in :d }", 1),
        ("INSERT DATA { :b :in :e }", 2),
        ("DELETE DATA { :c owl:sameAs :b }", 0),
    ]:
        KnowledgeBase(tmp_path / "kb.orq").update(update)
        base = KnowledgeBase(tmp_path / "kb.orq")
        assert base.check().conflicts == conflicts
        assert ask(base, "ASK { :c a :Town }", "brave")


def test_a_remote_store_gains_and_loses_a_link(write):
    with upstreams.mock() as store:
        store.hold(upstreams.nquads(PREFIXES + ":a a :Town . :b a :Firm ."))
        base = KnowledgeBase(store.url, write("onto.ttl", TOWNS), links="disputed")
        for verb, expected in ("INSERT", []), ("DELETE", [":a"]):
            store.update(PREFIXES + verb + " DATA { :a owl:sameAs :b }")
            assert ask(base, "SELECT ?x { ?x a :Town }") == expected


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
def test_undecided_links_leave_rows_that_cannot_repeat_decided(kb, set_limits):
    set_limits(unfolded_facts=-(10**6))
    doubted = ":a owl:sameAs :b ; a :Town ; :staff 1 . :b a :Firm ; :staff 1 ."
    base = kb(doubted + ":c owl:sameAs :d ; :size 2 . :d :size 2 .", TOWNS, links="disputed")
    assert ask(base, "SELECT ?x ?n { ?x :size ?n FILTER(?n > 1) }") == [":c 2", ":d 2"]
    assert ask(base, "SELECT ?n { :a :staff ?n }") == ["1"]
    with pytest.raises(IncompleteError):  # one row or two
        ask(base, "SELECT ?n { [] :staff ?n }")
