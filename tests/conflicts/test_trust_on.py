"""`trust_on` orders the sources for one property, before `trust`."""

import pytest
from rdflib import URIRef

from orq_rdf import InputError, KnowledgeBase
from tests.remote import test_faults
from tests.support import PREFIXES, ask

remote, store = test_faults.remote, test_faults.store

DATA = ":a { :x :p 1 ; :q 1 } :b { :x :p 2 ; :q 2 } :c { :x :p 3 ; :q 3 }"
ONTOLOGY = ":p a owl:FunctionalProperty . :q a owl:FunctionalProperty ."
VALUES = "SELECT ?p ?o { :x ?p ?o } ORDER BY ?p ?o"


@pytest.mark.parametrize(
    "given",
    [
        {":p": "c > a, b"},
        {URIRef("http://example.org/p"): "c>b,a"},
        [(":p", "c > b > a")],
        (":p", "c > b > a"),
        ":p c > b > a",
        [":p c > b > a", ":q a > b"],
        [{"property": ":p", "order": "c > b > a"}],
    ],
)
def test_it_goes_before_trust_for_its_property(kb, given):
    base = kb(DATA, ONTOLOGY, trust="a > b > c", trust_on=given)
    assert ask(base, VALUES) == [":p 3", ":q 1"]
    assert "--trust-on :p" in str(base.explain(PREFIXES + "ASK { :x :p 3 }"))


def test_what_it_leaves_unordered_falls_to_trust(kb):
    base = kb(DATA, ONTOLOGY, trust="a > b > c", trust_on={":p": "b, c > a"})
    assert ask(base, VALUES) == [":p 2", ":q 1"]


def test_files_are_sources_and_the_command_line_overrides_a_project(write, cli, tmp_path):
    write("a.ttl", ":x :p 1 ; :q 1 ." + ONTOLOGY)
    write("b.ttl", ":x :p 2 ; :q 2 .")
    project = tmp_path / "orq.toml"
    for orders in [
        '{ ":p" = "a > b", ":q" = "a > b" }',
        '[[":p", "a > b"], [":q", "a > b"]]',
        '[":p a > b", ":q a > b"]',
        '[{ property = ":p", order = "a > b" }, { property = ":q", order = "a > b" }]',
    ]:
        project.write_text(f'data = ["a.ttl", "b.ttl"]\ntrust_on = {orders}')
        assert ask(KnowledgeBase(project), VALUES) == [":p 1", ":q 1"]
        run = cli("query", project, "--trust-on", ":q", "b > a", PREFIXES + VALUES)
        assert run.out.split()[4:] == [":p", "1", ":q", "2"]
    project.write_text('data = "a.ttl"\ntrust_on = [":p", "a", "b"]')
    with pytest.raises(InputError, match="trust_on must be a table of orders"):
        KnowledgeBase(project)


def test_a_subproperty_has_the_order_unless_it_has_its_own(kb):
    below = ONTOLOGY + ":p rdfs:subPropertyOf :r . :q rdfs:subPropertyOf :r ."
    base = kb(DATA, below, trust_on={":r": "b > a, c", ":q": "c > a, b"})
    assert ask(base, "SELECT * { :x :p ?p ; :q ?q }") == ["2 3"]


def test_the_data_may_have_only_the_inverse_property(kb):
    data, inverse = ":a { :y :of :x } :b { :z :of :x }", ONTOLOGY + ":of owl:inverseOf :p ."
    assert ask(kb(data, inverse, trust_on={":p": "b > a"}), "SELECT ?o { :x :p ?o }") == [":z"]


def test_facts_of_different_properties_fall_to_trust(kb):
    data, apart = ":a { :x :p :y } :b { :x :q :y }", ":p owl:propertyDisjointWith :q ."
    assert ask(kb(data, apart, trust="b > a", trust_on={":p": "a > b"}), VALUES) == [":q :y"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({":pp": "a > b"}, r"--trust-on names ':pp', .* did you mean :p\?"),
        ({":p": "a > z"}, "--trust-on :p names 'z', which is no source"),
        ({":p": "a, b"}, "puts no source above another"),
        ([(":p", "a > b"), ("http://example.org/p", "b > a")], "twice; give it one order"),
        (":p", "takes an order of sources for each property, as in"),
        ({":p": ["a", "b"]}, "takes an order of sources for each property, as in"),
    ],
)
def test_mistakes_are_errors(kb, given, message):
    with pytest.raises(InputError, match=message):
        kb(DATA, ONTOLOGY, trust="a > b > c", trust_on=given)


@pytest.mark.parametrize("break_ties", [None, "votes"])
@pytest.mark.parametrize("spare_listed_pairs", [0, 100])
def test_trust_gives_way_where_the_two_form_a_cycle(kb, set_limits, break_ties, spare_listed_pairs):
    set_limits(listed_pairs_per_fact=0, spare_listed_pairs=spare_listed_pairs)
    data = DATA + ":a { :y :p 1 } :b { :y :p 2 . :z :p 2 } :c { :z :p 3 }"
    base = kb(data, ONTOLOGY, trust="a > b > c", trust_on={":p": "c > a"}, break_ties=break_ties)
    query = "SELECT ?s ?o { ?s :p ?o } ORDER BY ?s ?o"
    assert ask(base, query) == [":y 1", ":z 2"]
    assert ask(base, query, "completion-brave") == [":x 2", ":x 3", ":y 1", ":z 2"]
    assert ask(base, VALUES) == [":q 1"]


@pytest.mark.parametrize(
    "general",
    [":a orq:preferredTo :b . :b orq:preferredTo :c .", ":a orq:rank 2 . :b orq:rank 1 ."],
    ids=["order", "ranks"],
)
@pytest.mark.parametrize("verb", ["INSERT", "DELETE"])
@pytest.mark.filterwarnings("ignore:a more important statement")
def test_an_update_that_makes_or_ends_such_a_cycle_gives_what_a_load_does(kb, general, verb):
    two, third = ":a { :x :p 1 } :b { :x :p 2 } :c { :y :p 3 }", ":c { :x :p 3 }"
    before, after = (two, two + third) if verb == "INSERT" else (two + third, two)
    updated, loaded = (
        kb(each, ONTOLOGY, general, trust_on={":p": "c > a"}) for each in (before, after)
    )
    updated.update(f"{PREFIXES} {verb} DATA {{ GRAPH {third} }}")
    for semantics in "grounded", "pareto-brave", "completion-brave":
        assert ask(updated, VALUES, semantics) == ask(loaded, VALUES, semantics)


def test_a_list_is_no_order(kb):
    with pytest.raises(InputError, match="trust takes text, as in 'crm > shop"):
        kb(DATA, ONTOLOGY, trust=["a", "b"])


def test_a_large_group_is_ordered_as_a_rule_would(kb):
    data = " ".join(f":{'abc'[n % 3]} {{ :x :{'pq'[n % 2]} {n} }}" for n in range(120))
    below = ":r a owl:FunctionalProperty . :p rdfs:subPropertyOf :r . :q rdfs:subPropertyOf :r ."
    rule = '[] orq:on :p ; orq:when "ASK { ?better orq:source :b . ?worse orq:source :a }" .'
    bases = kb(data, below, trust_on={":p": "b > a"}), kb(data, below, rule)
    ours, theirs = (ask(each, VALUES, "pareto-brave") for each in bases)
    assert ours == theirs
    assert ":p 0" not in ours
    assert ":q 3" in ours


def test_a_store_keeps_it_through_updates(kb, tmp_path):
    kb(DATA, ONTOLOGY, trust_on={":p": "c > b > a"}).save(saved := tmp_path / "kb.orq")
    KnowledgeBase(saved).update(
        PREFIXES + "INSERT DATA { GRAPH :a { :y :p 1 } GRAPH :c { :y :p 3 } }"
    )
    for update in "INSERT DATA { :z :p 1 }", "DROP GRAPH :b":
        assert ask(KnowledgeBase(saved), "SELECT ?o { :y :p ?o }") == ["3"]
        KnowledgeBase(saved).update(PREFIXES + update)
    assert ask(KnowledgeBase(saved), VALUES) == [":p 3"]


@pytest.mark.parametrize("way", ["live", "copy"])
def test_a_remote_store(remote, way):
    orders = {":p": "c > b > a", ":undisputed": "a > b"}
    base = remote(DATA + ":a { :y :undisputed 1 }", ONTOLOGY, trust_on=orders, remote=way)
    assert ask(base, VALUES) == [":p 3"]


def test_within_a_bound_on_memory(write, cli, tmp_path, set_limits, monkeypatch):
    set_limits(partition_rows=4, partition_samples=2)
    monkeypatch.setattr("orq_rdf._cli.commands.return_freed_memory", lambda _: None)
    files = write("data.trig", DATA + test_faults.many(":y :r {} .", 30)), write("o.ttl", ONTOLOGY)
    flags = "--trust-on", ":p", "c > a, b", "--trust-on", ":r", "a > b", "--memory", "1TB"
    assert cli("load", *files, *flags, "-o", saved := tmp_path / "kb.orq").code == 0
    assert ask(KnowledgeBase(saved), VALUES) == [":p 3"]
