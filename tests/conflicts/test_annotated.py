"""A denial about annotations blames the annotated facts, wherever the data is held."""

import random
from itertools import combinations

import pytest

from orq_rdf import IncompleteError, KnowledgeBase, UnsupportedError
from tests import upstreams
from tests.support import PREFIXES, ask, seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

OVERLAP = "FILTER(?a != ?b && ?from1 < ?to2 && ?from2 < ?to1)"
SYNTAXES = [
    "?v :owner ?a {| :from ?from1 ; :to ?to1 |} , ?b {| :from ?from2 ; :to ?to2 |}",
    "<< ?v :owner ?a >> :from ?from1 ; :to ?to1 . << ?v :owner ?b >> :from ?from2 ; :to ?to2",
    """?v :owner ?a ~ ?r , ?b ~ ?q { ?r :from ?from1 ; :to ?to1 } { ?q :from ?from2 } UNION { }
       ?q :from ?from2 ; :to ?to2""",
    """?r rdf:reifies <<( ?v :owner ?a )>> ; :from ?from1 ; :to ?to1 .
       ?q rdf:reifies <<( ?v :owner ?b )>> ; :from ?from2 ; :to ?to2""",
    """?r rdf:reifies ?s ; :from ?from1 ; :to ?to1 . ?q rdf:reifies ?t ; :from ?from2 ; :to ?to2
       BIND(OBJECT(?s) AS ?a) BIND(OBJECT(?t) AS ?b)
       FILTER(SUBJECT(?s) = SUBJECT(?t) && PREDICATE(?s) = :owner && PREDICATE(?t) = :owner)""",
    """?v :owner ?a, ?b BIND(TRIPLE(?v, :owner, ?a) AS ?s) BIND(<<( ?v :owner ?b )>> AS ?t)
       [] rdf:reifies ?s ; :from ?from1 ; :to ?to1 . [] rdf:reifies ?t ; :from ?from2 ; :to ?to2""",
]
RANKS = ":g1 orq:rank 1 . :g2 orq:rank 2 . :g3 orq:rank 3 ."
OWNERS = "SELECT ?v ?o { ?v :owner ?o }"
FLEET = """:g2 { :v :owner :a {| :from 2000 ; :to 2010 |} , :b {| :from 2010 ; :to 2020 |} }
           :g1 { :v :owner :c {| :from 2005 ; :to 2008 |} , :d {| :from 2020 ; :to 2030 |} }"""


@pytest.fixture
def denial(write):
    return lambda pattern=SYNTAXES[0]: write("overlap.rq", f"ASK {{ {pattern} {OVERLAP} }}")


def conflicts(base):
    return sorted(
        sorted(" ".join(term.split("/")[-1] for term in fact) for fact in conflict.facts)
        for conflict in base.conflicts()
    )


def history(seed):
    """Facts with any number of periods from any source, and periods of what nobody states."""
    rng, lines, facts, periods = random.Random(seed), [], set(), []
    for number in range(16):
        fact = f"v{rng.randrange(3)} owner o{rng.randrange(4)}"
        triple, start = ":" + fact.replace(" ", " :"), rng.randrange(12)
        periods.append((fact, start, start + rng.randrange(1, 5)))
        name = f"~ :r{number}" if number % 2 else ""
        lines.append(f"<< {triple} {name} >> :from {start} ; :to {periods[-1][2]}")
        if rng.random() < 0.7:
            facts.add(fact)
            lines.append(triple)
    clashes = {
        (min(one, other), max(one, other))
        for (one, from1, to1), (other, from2, to2) in combinations(periods, 2)
        if one != other and one[:2] == other[:2] and {one, other} <= facts
        if from1 < to2 and from2 < to1
    }
    return [f":g{rng.randint(1, 3)} {{ {line} }}" for line in lines], sorted(map(list, clashes))


@pytest.mark.parametrize("pattern", SYNTAXES)
def test_the_less_trusted_owner_loses(kb, denial, pattern):
    base = kb(FLEET, priority=RANKS, constraints=denial(pattern))
    assert conflicts(base) == [["v owner a", "v owner c"]]
    assert ask(base, OWNERS) == [":v :a", ":v :b", ":v :d"]
    assert ask(base, "SELECT ?y { << :v :owner :c >> :from ?y }") == ["2005"]
    for seed in seeds(2):
        lines, expected = history(seed)
        assert conflicts(kb("\n".join(lines), constraints=denial(pattern))) == expected


@pytest.mark.parametrize("seed", seeds(1))
def test_partitions_and_remote_stores(cli, write, denial, tmp_path, seed):
    lines, expected = history(seed)
    data, options = "\n".join(lines), {"priority": write("p.ttl", RANKS), "constraints": denial()}
    files = KnowledgeBase(write("data.trig", data), **options)
    flags = [part for name, path in options.items() for part in (f"--{name}", path)]
    store = tmp_path / "kb.orq"
    assert cli("load", tmp_path / "data.trig", *flags, "-o", store, "--memory", "1TB").code == 0
    queries = [OWNERS, *(f"SELECT * {{ :v{n} :owner ?o {{| :to ?y |}} }}" for n in range(3))]
    queries.append("SELECT * { :v1 :owner ?o }")
    with upstreams.mock() as running:
        running.hold(upstreams.nquads(data))
        remote = [KnowledgeBase(running.url, remote=how, **options) for how in ("live", "copy")]
        for base in KnowledgeBase(store), *remote:
            assert [ask(base, each) for each in queries] == [ask(files, each) for each in queries]
            assert conflicts(base) == expected


@pytest.mark.parametrize("name", ["", "~ :r"])
def test_a_period_that_changes(kb, denial, write, tmp_path, name):
    data = FLEET.replace(":c", f":c {name}")
    kb(data, priority=RANKS, constraints=denial()).save(tmp_path / "kb.orq")
    with upstreams.mock() as running:
        running.hold(upstreams.nquads(data))
        options = {"priority": write("p.ttl", RANKS), "constraints": denial(), "remote": "live"}
        stored, live = KnowledgeBase(tmp_path / "kb.orq"), KnowledgeBase(running.url, **options)
        for end, is_kept in (1990, True), (2001, False), (2000, True):
            update = f"""DELETE {{ GRAPH :g1 {{ ?r :from ?a ; :to ?b }} }}
                INSERT {{ GRAPH :g1 {{ ?r :from {end - 1} ; :to {end} }} }}
                WHERE {{ GRAPH :g1 {{ :v :owner :c ~ ?r {{| :from ?a ; :to ?b |}} }} }}"""
            stored.update(PREFIXES + update)
            running.update(update)
            for base in stored, KnowledgeBase(tmp_path / "kb.orq"), live:
                assert ask(base, "ASK { :v :owner :c }") == is_kept


def test_annotations_count_even_if_they_lose(kb, denial):
    data = FLEET + ":g1 { :v :owner :e ~ :r {| :from 2012 ; :to 2013 |} } :g3 { :r :from 2040 }"
    base = kb(data, ":from a owl:FunctionalProperty .", RANKS, constraints=denial())
    assert ask(base, "SELECT ?y { :r :from ?y }") == ["2040"]
    assert not ask(base, "ASK { :v :owner :e }")


def test_periods_that_are_nodes_or_classic_reifications(kb, write):
    data = """:v :owner :a {| :in [ :from 2 ; :to 1 ] |} , :b {| :in :p |} . :p :from 3 ; :to 2 .
              :w :owner :c . [] rdf:subject :w ; rdf:predicate :owner ; rdf:object :c ; :in :p ."""
    for reifier, expected in [
        ("<< ?v ?p ?o >>", [["v owner a"], ["v owner b"]]),
        ("[ rdf:subject ?v ; rdf:predicate ?p ; rdf:object ?o ]", [["w owner c"]]),
    ]:
        text = f"ASK {{ {reifier} :in [ :from ?from ; :to ?to ] FILTER(?to < ?from) }}"
        assert conflicts(kb(data, constraints=write("backwards.rq", text))) == expected


@pytest.mark.parametrize(
    ("links", "expected"),
    [
        ("trusted", [["v owner a", "v owner c"]]),
        ("disputed", [["v owl#sameAs w", "v owner a", "w owner c"]]),
    ],
)
@pytest.mark.parametrize("pattern", SYNTAXES[:2])
def test_linked_names(kb, denial, links, expected, pattern):
    data = """:v :owner :a {| :from 1 ; :to 5 |} . :w :owner :c {| :from 2 ; :to 3 |} .
              :v owl:sameAs :w . :x :owner :y {| :from 1 ; :to 5 |} , :z {| :from 1 ; :to 5 |} .
              :y owl:sameAs :z ."""
    assert conflicts(kb(data, constraints=denial(pattern), links=links)) == expected


def test_a_reifier_with_a_priority_keeps_its_annotations(kb, denial, tmp_path):
    data = FLEET.replace(":to 2008", ":to 2008 ; orq:rank 9") + ":x :p 1 ~ :r {| orq:rank 1 |} ."
    base = kb(data, priority=RANKS, constraints=denial())
    assert ask(base, OWNERS) == [":v :b", ":v :c", ":v :d"]
    reified = "ASK { << :x :p 1 >> }"
    assert not ask(base, reified)
    kb(data).save(tmp_path / "kb.orq")
    for verb in "INSERT", "DELETE":
        KnowledgeBase(tmp_path / "kb.orq").update(f"{verb} DATA {{ :r :by :me }}")
        assert ask(KnowledgeBase(tmp_path / "kb.orq"), reified) == (verb == "INSERT")
    with upstreams.mock() as running:
        running.hold(upstreams.nquads(data + ":r :by :me ."))
        assert ask(KnowledgeBase(running.url, remote="live"), reified)


def test_an_unused_axiom_that_may_add_a_period_bears_on_the_owners(kb, denial):
    data = FLEET + ":x :owner :y ~ :r . :r a :Lease ."
    ontology = ":Lease rdfs:subClassOf [ owl:unionOf (:Short :Long) ] ." + "".join(
        f":{kind} rdfs:subClassOf [ owl:onProperty :from ; owl:hasValue 2000 ] ."
        for kind in ("Short", "Long")
    )
    with pytest.raises(IncompleteError):
        ask(kb(data, ontology, RANKS, constraints=denial()), OWNERS)


def test_a_priority_rule_matches_annotations(kb, denial):
    rule = """[] a orq:Rule ; orq:highest
        "?fact rdf:subject ?v ; rdf:object ?o . ?v :owner ?o {| :from ?value |}" ."""
    base = kb(FLEET, priority=rule, constraints=denial())
    assert ask(base, OWNERS) == [":v :b", ":v :c", ":v :d"]


def test_a_clean_repair_has_the_periods_of_the_kept_facts(kb, denial, tmp_path):
    kb(FLEET, priority=RANKS, constraints=denial()).repair(clean=True).write(tmp_path / "out.trig")
    query = "SELECT ?o ?y { [ rdf:object ?o ; :from ?y ] }"
    assert ask(KnowledgeBase(tmp_path / "out.trig"), query) == [":a 2000", ":b 2010", ":d 2020"]


def test_a_triple_term_that_is_a_value_is_blamed_as_any_other(kb, write):
    text = "ASK { ?x :denies <<( ?v :owner ?o )>> . ?v :owner ?o }"
    base = kb(":x :denies <<( :v :owner :a )>> .", constraints=write("denied.rq", text))
    base.update("INSERT DATA { :v :owner :a, :b }")
    assert ask(base, OWNERS) == [":v :b"]
    assert not ask(base, "ASK { :x :denies ?t }")


def test_a_shape_that_matches_a_triple_term_is_left_out(kb, write):
    shape = """@prefix sh: <http://www.w3.org/ns/shacl#> . :S sh:targetNode :v ;
        sh:sparql [ sh:select "SELECT $this { $this :owner ?o {| :from 2000 |} }" ] ."""
    with pytest.raises(IncompleteError, match="matches a triple term"):
        kb(FLEET, constraints=write("shapes.ttl", shape)).check()


def test_a_reifier_in_one_branch_makes_no_annotation_in_another(kb, write):
    text = "ASK { { ?v :owner ?o {| :in ?x |} . ?x :closed true } UNION { ?x :p ?y . ?y :q 1 } }"
    data = ":v :owner :a {| :in :port |} . :port :closed true . :x :p :y . :y :q 1 ."
    base = kb(data, constraints=write("either.rq", text))
    assert conflicts(base) == [["v owner a"], ["x p y", "y q 1"]]


def test_a_pattern_that_is_both_an_annotation_and_a_fact_is_refused(kb, write):
    text = "ASK { { ?v :owner ?o {| :in ?x |} } UNION { ?v :flag ?x } ?x :closed true }"
    with pytest.raises(UnsupportedError, match="each branch as a denial of its own"):
        kb(FLEET, constraints=write("either.rq", text))
