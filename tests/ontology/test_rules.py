"""The axioms of OWL 2 RL that QL lacks."""

import gzip
import itertools
import random
import warnings

import pytest

from orq_rdf import IncompleteError, KnowledgeBase, UnsupportedError
from orq_rdf._knowledge.loading import ParsedFiles
from orq_rdf._knowledge.merging import contents_of
from orq_rdf._rdf.read.merge import load
from orq_rdf.options import Options
from tests import upstreams
from tests.support import FULL, PREFIXES, SHARED, ask, left_out, needs_shared, seeds

pytestmark = pytest.mark.filterwarnings("error::orq_rdf.OrqWarning")

TRANSITIVE = ":p a owl:TransitiveProperty ."
ACYCLIC = ":p a owl:TransitiveProperty, owl:IrreflexiveProperty ."
MEMBERS = "SELECT ?x { ?x a :C } ORDER BY ?x"
PAIRS = "SELECT ?x ?y { ?x :p ?y } ORDER BY ?x ?y"


def on(name, restriction):
    return f"[ owl:onProperty {name} ; owl:{restriction} ]"


def chain(length, name=":p"):
    return " ".join(f":n{i} {name} :n{i + 1} ." for i in range(length))


def conflicts(base):
    def short(fact):
        return " ".join(term.replace("#", "/").rpartition("/")[2] for term in fact)

    return sorted(sorted(map(short, each.facts)) for each in base.conflicts())


@pytest.mark.parametrize(
    ("ontology", "data", "query", "rows"),
    [
        (TRANSITIVE, ":a :p :b . :b :p :c .", PAIRS, [":a :b", ":a :c", ":b :c"]),
        (
            TRANSITIVE + ":q owl:inverseOf :p .",
            ":a :p :b . :c :q :b . :d :q :c .",
            "SELECT ?y { ?y :q :a } ORDER BY ?y",
            [":b", ":c", ":d"],
        ),
        (
            ":p owl:propertyChainAxiom ( :q [ owl:inverseOf :r ] :q ) .",
            ":a :q :b . :c :r :b . :c :q :d . :b :r :a .",
            PAIRS,
            [":a :d"],
        ),
        (f":A rdfs:subClassOf {on(':p', 'hasValue :v')} .", ":a a :A .", PAIRS, [":a :v"]),
        (f":A rdfs:subClassOf {on(':p', 'hasSelf true')} .", ":a a :A .", PAIRS, [":a :a"]),
        (
            f"{on(':p', 'hasSelf true')} rdfs:subClassOf :C .",
            ":a :p :a . :b :p :a .",
            MEMBERS,
            [":a"],
        ),
        (f"{on(':p', 'hasValue 1')} rdfs:subClassOf :C .", ":a :p 01 . :b :p 2 .", MEMBERS, [":a"]),
        (
            f":C rdfs:subClassOf {on(':p', 'allValuesFrom :C')} .",
            ":a a :C ; :p :b . :b :p :c, 1 . :d :p :a .",
            MEMBERS,
            [":a", ":b", ":c"],
        ),
        (
            f":C owl:intersectionOf ( :A {on(':p', 'someValuesFrom :B')} ) .",
            ":a a :A ; :p :b . :b a :B ; :p :b . :c a :A ; :p :a .",
            MEMBERS,
            [":a"],
        ),
        (
            f":A rdfs:subClassOf {on(':p', 'someValuesFrom :B')} ."
            f" {on(':p', 'someValuesFrom :B')} rdfs:subClassOf :C .",
            ":a a :A .",
            MEMBERS,
            [":a"],
        ),
        ("[ owl:oneOf ( :a :b ) ] rdfs:subClassOf :C .", "", MEMBERS, [":a", ":b"]),
        (
            "[ owl:intersectionOf ( :A :B ) ] rdfs:subClassOf :C .",
            ":a a :A, :B .",
            "SELECT ?c { :a ?p ?c } ORDER BY ?c",
            [":A", ":B", ":C"],
        ),
        (
            TRANSITIVE,
            ":g { :a :p :b . :b :p :c } :h { :c :p :d . :a :p :e }",
            "SELECT ?g ?y { GRAPH ?g { :a :p ?y } } ORDER BY ?y",
            [":g :b", ":g :c", ":h :e"],
        ),
        (
            TRANSITIVE,
            ":g { :a :p :b . :b :p :c } :h { :c :p :d }",
            "SELECT ?y FROM :g { :a :p ?y } ORDER BY ?y",
            [":b", ":c"],
        ),
    ],
)
def test_what_rules_derive_is_an_answer(kb, ontology, data, query, rows):
    assert ask(kb(data, ontology, strict=True), query) == rows


@pytest.mark.parametrize(
    ("ontology", "data", "expected"),
    [
        (ACYCLIC, ":a :p :b . :b :p :c . :c :p :a, :d .", [["a p b", "b p c", "c p a"]]),
        (
            f":A rdfs:subClassOf {on(':p', 'allValuesFrom :B')} . :B owl:disjointWith :C .",
            ":a a :A ; :p :b . :b a :B, :C .",
            [["a p b", "a type A", "b type C"], ["b type B", "b type C"]],
        ),
        (
            f":A owl:equivalentClass {on(':p', 'hasValue :v')} . :p a owl:FunctionalProperty .",
            ":a a :A ; :p :v, :w .",
            [["a p v", "a p w"], ["a p w", "a type A"]],
        ),
        (
            f":A rdfs:subClassOf {on(':p', 'maxCardinality 2')} .",
            ":a a :A ; :p 1, 2, 3 . :b a :A ; :p 1, 2 .",
            [["a p 1", "a p 2", "a p 3", "a type A"]],
        ),
        (":A owl:oneOf ( :a :b ) .", ":a a :A . :c a :A . [] a :A .", [["c type A"]]),
        (":A owl:oneOf ( :a ) ; owl:disjointWith :B .", ":a a :B .", [["a type B"]]),
        (
            f":A rdfs:subClassOf {on(':p', 'allValuesFrom xsd:integer')} .",
            ":a a :A ; :p 1, 'x' . :b :p 'x' .",
            [["a p x", "a type A"]],
        ),
    ],
)
def test_conflicts_are_minimal_sets_of_stated_facts(kb, ontology, data, expected):
    assert conflicts(kb(data, ontology, strict=True)) == expected


def test_the_ql_profile_leaves_rules_out(kb):
    base = kb(":a :p :b . :b :p :a .", ACYCLIC, profile="ql")
    assert "transitivity" in left_out(base)
    assert ask(base, PAIRS) == [":a :b", ":b :a"]


@pytest.mark.parametrize(("ontology", "step"), [(TRANSITIVE, ":p"), ("", ":p+"), ("", ":p*")])
def test_every_repair_may_have_another_way(kb, ontology, step):
    roads = ":b :p :z . :c :p :z . :z :p :end . :a :q :b, :c ."
    base = kb(roads, ontology + ":q a owl:FunctionalProperty ; rdfs:subPropertyOf :p .")
    query = f"SELECT ?y {{ :a {step} ?y FILTER(?y != :a) }} ORDER BY ?y"
    assert ask(base, query, "iar") == ask(base, query) == []
    assert ask(base, query, "ar") == ask(base, query, "global-ar") == [":end", ":z"]
    assert ask(base, query, "brave") == [":b", ":c", ":end", ":z"]


def test_a_large_group_stays_a_group_beside_a_derived_value(kb):
    ontology = f":A rdfs:subClassOf {on(':p', 'hasValue :v')} . :p a owl:FunctionalProperty ."
    base = kb(":a a :A ; :p " + ", ".join(map(str, range(2000))) + " .", ontology)
    found = base._backend.current().conflicts
    assert (len(found.listed), found.count) == (0, 2001 * 1000)


def test_facts_in_countless_conflicts_are_undecided(kb, set_limits):
    set_limits(unfolded_facts=50_000)
    ladder = " ".join(
        f":n{i} :p :l{i}, :r{i} . :l{i} :p :n{i + 1} . :r{i} :p :n{i + 1} ." for i in range(30)
    )
    denied = "[] owl:sourceIndividual :n0 ; owl:assertionProperty :p ; owl:targetIndividual :n30 ."
    base = kb(ladder + ":x :p :l5 ; :q :y .", TRANSITIVE + denied)
    query = PREFIXES + "SELECT ?y { :n29 :p ?y }"
    for semantics in ("grounded", "ar", "brave"):
        with pytest.raises(IncompleteError, match="limit on listing conflicts"):
            base.query(query, semantics)
        result = base.query(query, semantics, partial=True)
        assert (len(result), len(result.undecided)) == (0, 3)
        assert ask(base, "ASK { :x :p :l5 }", semantics)
    assert "too many to list" in str(
        base.explain(PREFIXES + "ASK { :n0 :p :l0 }", [], partial=True)
    )


def test_a_rule_with_too_large_a_closure_leaves_open_only_what_needs_it(kb, set_limits, tmp_path):
    set_limits(closure_pairs=1000)
    data, other = chain(200) + ":n200 :p :n0 ." + chain(2, ":q"), ":q a owl:TransitiveProperty ."
    kb(data, ACYCLIC + ":p owl:propertyDisjointWith :r ." + other).save(tmp_path / "kb.orq")
    stored = KnowledgeBase(tmp_path / "kb.orq")
    assert ask(stored, "SELECT ?y { :n0 :q ?y }") == [":n1", ":n2"]
    with pytest.raises(IncompleteError, match=":p a owl:TransitiveProperty: its closure"):
        ask(stored, "SELECT ?y { :n0 :p ?y }")

    unasked = kb(data, TRANSITIVE + ":p rdfs:domain :A . :A owl:disjointWith :B .")
    assert ask(unasked, "SELECT DISTINCT ?c { :n0 a ?c ; :p [] }") == [":A"]
    with pytest.raises(IncompleteError, match="its closure"):
        ask(unasked, PAIRS)


@pytest.mark.parametrize(
    "ontology",
    [
        ":A owl:oneOf ( :a ) ; owl:disjointWith :B . :B owl:oneOf ( :a ) .",
        "owl:Thing rdfs:subClassOf [ owl:oneOf ( :b ) ] .",
    ],
)
def test_a_rule_that_no_repair_could_satisfy_is_left_out(kb, ontology):
    base = kb(":a :p :b .", ontology)
    assert "violated even with no facts" in left_out(base)
    assert ask(base, PAIRS, partial=True) == [":a :b"]


def test_leaving_a_rule_out_changes_no_other_state(write):
    axioms = ":A owl:oneOf ( :a ) ; owl:disjointWith :B . :B owl:oneOf ( :a ) ."
    files = ParsedFiles.read(Options(data=write("data.ttl", axioms)), learner=None)
    contents = contents_of(load(files.documents), files.settings.options)
    assert files.state(contents).contents.ontology.unused_rules
    assert not contents.ontology.unused_rules and not contents.ontology.axioms.left_out


def test_a_rule_that_an_implied_individual_could_set_off_is_named(kb):
    kb("", TRANSITIVE + f":A rdfs:subClassOf {on(':q', 'someValuesFrom :B')} .", strict=True)
    base = kb("", TRANSITIVE + f":A rdfs:subClassOf {on(':p', 'someValuesFrom :B')} .")
    assert "TransitiveProperty: its effect on the individuals" in left_out(base)


def test_a_priority_rule_sees_derived_triples(kb):
    rule = '[] a orq:Rule ; orq:when "ASK { ?better rdf:object ?v . ?v :p :n2 }" .'
    base = kb(chain(2) + ":a :q :n0, :z .", TRANSITIVE + ":q a owl:FunctionalProperty .", rule)
    assert ask(base, "SELECT ?y { :a :q ?y }") == [":n0"]
    base.update(PREFIXES + "DELETE DATA { :n1 :p :n2 }")
    assert ask(base, "SELECT ?y { :a :q ?y }") == []


def test_updates_reach_through_rules(kb):
    ontology = f":A rdfs:subClassOf {on(':p', 'allValuesFrom :A')} ; owl:disjointWith :B ."
    base = kb(chain(4) + ":n0 a :A .", ontology)
    for update, count in [
        ("INSERT DATA { :n4 a :B }", 1),
        ("INSERT DATA { :n0 :p :n3 }", 2),
        ("DELETE DATA { :n1 :p :n2 }", 1),
        ("INSERT DATA { :n1 :other :n2 }", 1),
    ]:
        base.update(PREFIXES + update)
        assert len(conflicts(base)) == count
    assert base._backend.current().contents.triples.unsorted == 1  # the last one was a patch


def test_rewrite_names_the_rules_that_it_cannot_express(kb):
    base = kb("", TRANSITIVE)
    base.rewrite(PREFIXES + MEMBERS)
    with pytest.raises(UnsupportedError, match=r"(?s)cannot express.*:p a owl:TransitiveProperty"):
        base.rewrite(PREFIXES + PAIRS)


def test_explain_shows_the_derivation(kb):
    ontology = TRANSITIVE + f"{on(':p', 'hasValue :n3')} rdfs:subClassOf :C ."
    told = str(kb(chain(4), ontology).explain(PREFIXES + "ASK { :n0 a :C }", []))
    assert told.endswith(":C\n  so    :n1 :p :n3\n  so    :n0 :p :n3\n  so    :n0 a :C\n")
    assert "with  :p a owl:TransitiveProperty" in told


def test_the_constants_of_rules_are_individuals(kb):
    ontology = f"owl:Thing rdfs:subClassOf :C . :A rdfs:subClassOf {on(':p', 'hasValue :v')} ."
    assert ask(kb(":a a :A .", ontology), MEMBERS) == [":a", ":v"]


@pytest.mark.parametrize("seed", seeds(15))
def test_a_body_matches_as_a_query_does(kb, seed):
    draw, numbers = random.Random(seed), itertools.count()

    def role():
        name = draw.choice([":p", ":q"])
        return draw.choice([(name, name), (f"[ owl:inverseOf {name} ]", f"^{name}")])

    def described(term, depth):
        """A class expression, and the pattern for its members."""
        kind, (name, step), other = draw.randrange(6 if depth else 3), role(), f"?{next(numbers)}"
        if kind == 0:
            return (named := draw.choice([":A", ":B"])), f"{term} a {named} ."
        if kind < 3:
            restriction, value = [("hasValue :a", ":a"), ("hasSelf true", term)][kind - 1]
            return on(name, restriction), f"{term} {step} {value} ."
        if kind == 3:
            parts, patterns = zip(*(described(term, depth - 1) for _ in range(3)), strict=True)
            return f"[ owl:intersectionOf ( {' '.join(parts)} ) ]", " ".join(patterns)
        filler, pattern = described(other, depth - 1)
        return on(name, f"someValuesFrom {filler}"), f"{term} {step} {other} . {pattern}"

    ontology = draw.choice(["", ":p a owl:SymmetricProperty .", ":q a owl:ReflexiveProperty ."])
    for name in (":A", ":B", ":A"):
        implied = on(role()[0], f"someValuesFrom {draw.choice([':A', ':B'])}")
        ontology += f"{name} rdfs:subClassOf {implied} ."
    things = [":a", ":b", ":c"]
    facts = [f"{s} {p} {o} ." for s in things for p in (":p", ":q") for o in things]
    data = " ".join([*draw.sample(facts, 6), ":a a :A .", f"{draw.choice(things)} a :B ."])
    bodies = [described("?x", 3) for _ in range(8)]
    rules = (f"{body} rdfs:subClassOf :C{index} ." for index, (body, _) in enumerate(bodies))
    with warnings.catch_warnings(action="ignore"):
        base = kb(data, ontology + " ".join(rules))
    for index, (_, pattern) in enumerate(bodies):
        members = ask(base, f"SELECT ?x {{ ?x a :C{index} }}", partial=True)
        assert members == ask(base, f"SELECT DISTINCT ?x {{{pattern}}}", partial=True)


def test_a_remote_store_gives_what_the_rules_need(write):
    ontology = TRANSITIVE + ":q a owl:TransitiveProperty, owl:IrreflexiveProperty ."
    ontology += f":A rdfs:subClassOf {on(':r', 'hasValue :v')} . :r rdfs:range :B ."
    data = chain(3) + ":n3 a :C . :a :q :b . :b :q :a, :c . :a a :A . :v a :C . :w a :C ."
    with upstreams.oxigraph() as store:
        store.hold(upstreams.nquads(PREFIXES + data))
        base = KnowledgeBase(store.url, write("o.ttl", ontology + ":B owl:disjointWith :C ."))
        assert conflicts(base) == [["a q b", "b q a"], ["a type A", "v type C"]]
        assert ask(base, "SELECT ?y { :n0 :p ?y . ?y a :C }") == [":n3"]


@needs_shared
@pytest.mark.parametrize("name", ["gocam", "wine"] + FULL * ["brick", "timescale"])
def test_every_published_entailment_is_an_answer(name):
    path = SHARED / "rules" / f"{name}.nt.gz"
    with warnings.catch_warnings(action="ignore"):
        found = KnowledgeBase(path, path, profile="rl").query("SELECT * { ?s ?p ?o }", partial=True)
    with gzip.open(SHARED / "rules" / f"{name}.entailed.tsv.gz", "rt") as lines:
        expected = {tuple(line.split()) for line in lines}
    assert len(expected) > 2000
    assert not expected - {(row.s.n3(), row.p.n3(), row.o.n3()) for row in found}
