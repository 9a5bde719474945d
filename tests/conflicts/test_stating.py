"""Keys, confirmations, votes and long orders of sources."""

import random
from itertools import product

import pytest

from orq_rdf import InputError, KnowledgeBase, OrqWarning
from orq_rdf._conflicts.priority import rule_evaluation
from orq_rdf._repairs.semantics.registry import Registry
from orq_rdf.plugin import Semantics, Settled
from tests.support import ask, seeds

pytestmark = pytest.mark.filterwarnings("ignore:priorit")

FUNCTIONAL = ":p a owl:FunctionalProperty . :q a owl:FunctionalProperty ."
VALUES = "SELECT ?v { :a :p ?v }"
DATED = ":old :year 2001 . :mid :year 2010 . :new :year 2020.0 ."
YEAR = '"?fact orq:source/:year ?value"'


def pairs(kb):
    """The priority, between the values of the facts."""
    state = kb._backend.current()
    graph, triples = state.graph, state.contents.triples
    value = {row: int(triples[row][2].split('"')[1]) for row in [*graph.better, *graph.worse]}
    return {(value[a], value[b]) for a, b in zip(graph.better, graph.worse, strict=True)}


def given(sources):
    return "\n".join(f":g{g} {{ :a :p {v} }}" for v, own in enumerate(sources) for g in own)


@pytest.mark.parametrize("form", ["highest", "lowest"])
def test_the_key_of_a_fact_is_its_best_value(kb, form):
    data = ":old { :a :p 1 } :mid { :a :p 2 } :new { :a :p 1 }"
    assert ask(kb(data, FUNCTIONAL, f"{DATED} [] a orq:Rule ; orq:{form} {YEAR} ."), VALUES) == [
        "1"
    ]


def test_a_fact_with_no_key_is_not_ordered_and_equal_values_tie(kb):
    data = ":old { :a :p 1 } :new { :a :p 2 } :same { :a :p 3 } :undated { :a :p 4 }"
    base = kb(data, FUNCTIONAL, f"{DATED} :same :year 02020 . [] a orq:Rule ; orq:lowest {YEAR} .")
    assert pairs(base) == {(1, 2), (1, 3)}


def test_a_key_sees_graphs_and_a_rule_can_be_limited_and_labelled(kb):
    data = ":x { :a :p 1 ; :q 1 ; :seen 5 } :y { :a :p 2 ; :q 2 ; :seen 9 }"
    pattern = "?fact rdf:subject ?s ; orq:source ?g . GRAPH ?g { ?s :seen ?value } # the record's"
    rule = f'[] a orq:Rule ; rdfs:label "last seen" ; orq:on :p ; orq:highest "{pattern}" .'
    base = kb(data, FUNCTIONAL, f"{rule} :x orq:preferredTo :y .")
    assert ask(base, "SELECT ?v ?w { :a :p ?v ; :q ?w }") == ["2 1"]
    assert 'the rule "last seen"' in str(base.explain("ASK { :a :p 2 }"))


def test_an_ask_rule_can_be_limited_too(kb):
    rule = '[] a orq:Rule ; orq:on :q ; orq:when "ASK { ?better orq:source :x }" .'
    base = kb(":x { :a :p 1 ; :q 1 } :y { :a :p 2 ; :q 2 }", FUNCTIONAL, rule)
    assert ask(base, "SELECT ?p ?v { :a ?p ?v }") == [":q 1"]


@pytest.mark.parametrize(
    ("priority", "message"),
    [
        ('[] a orq:Rule ; orq:highest "?fact :year ?v" .', "binds \\?fact and \\?value"),
        (f"[] a orq:Rule ; orq:highest {YEAR} ; orq:lowest {YEAR} .", "needs one"),
        (f"[] a orq:Rule ; orq:highest {YEAR} ; orq:on 'p' .", "orq:on takes"),
        ("<< :a :p 1 >> orq:confirmed 'yes' .", "true or false"),
        ("<< :a :p 1 >> orq:confirmed true, false .", "(?s)confirmed facts conflict.*:a :p 1"),
        (
            "<< :a :p 1 >> orq:confirmed true . << :a :p 2 >> orq:confirmed true .",
            "(?s):a :p 1.*:a :p 2",
        ),
    ],
)
def test_bad_statements(kb, priority, message):
    with pytest.raises(InputError, match=message):
        kb(":a :p 1, 2 .", FUNCTIONAL, priority)


@pytest.mark.parametrize("cycles", [None, "going-up"])
def test_a_confirmed_fact_beats_all_that_is_stated(kb, cycles):
    priority = """<< :a :p 1 >> orq:confirmed true .
        << :a :p 2 >> orq:preferredTo << :a :p 1 >>, << :a :p 3 >> ."""
    assert pairs(kb(":a :p 1, 2, 3 .", FUNCTIONAL, priority, cycles=cycles)) == {
        (1, 2),
        (1, 3),
        (2, 3),
    }


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
def test_confirmations_in_a_store(kb, tmp_path):
    kb(":a :p 1, 2 .", FUNCTIONAL, "<< :a :p 3 >> orq:confirmed false .").save(tmp_path / "s.orq")
    store = KnowledgeBase(tmp_path / "s.orq")
    for update, grounded, brave in [
        ("INSERT DATA { :a :p 3 }", [], ["1", "2"]),
        ("INSERT DATA { << :a :p 2 >> orq:confirmed false . }", ["1"], ["1"]),
        ("DELETE DATA { << :a :p 2 >> orq:confirmed false . }", [], ["1", "2"]),
        ("INSERT DATA { << :a :p 2 >> orq:confirmed true . }", ["2"], ["1", "2"]),
    ]:
        store.update(update)
        assert (ask(store, VALUES), ask(store, VALUES, "brave")) == (grounded, brave)
    with pytest.raises(InputError, match="confirmed facts conflict"):
        store.update("INSERT DATA { << :a :p 1 >> orq:confirmed true . }")


def test_a_rank_that_is_always_overruled_gets_a_warning(kb, recwarn):
    data, order = ":x { :a :p 1 } :y { :a :p 2 ; :q 1 } :z { :a :q 2 }", ":x orq:preferredTo :y ."
    kb(data, FUNCTIONAL, f"{order} :y orq:rank 3 .")
    assert not recwarn
    with pytest.warns(OrqWarning, match="(?s)always overrules.*:a :p 2"):
        kb(data, FUNCTIONAL, f"{order} << :a :p 2 >> orq:rank 3 .")


@pytest.mark.parametrize("seed", seeds(24))
def test_the_order_of_sources_and_votes_against_their_definitions(kb, seed):
    rng = random.Random(seed)
    sources = [rng.sample(range(6), rng.choice([1, 1, 2, 3])) for _ in range(6)]
    edges = {(a, b) for a, b in product(range(6), repeat=2) if a < b and rng.random() < 0.3}
    if seed % 3 == 0:
        edges = {(a, b) for a, b in product(range(5), repeat=2) if a // 2 + 1 == b // 2}
    above = set(edges)
    for via, a, b in product(range(6), repeat=3):
        above |= {(a, b)} if {(a, via), (via, b)} <= above else set()
    every = list(product(range(6), repeat=2))
    stated = {
        (a, b)
        for a, b in every
        if all(any((s, t) in above for s in sources[a]) for t in sources[b])
    }
    files = given(sources), FUNCTIONAL, " ".join(f":g{a} orq:preferredTo :g{b} ." for a, b in edges)
    assert pairs(kb(*files)) == stated

    voted = pairs(kb(*files, break_ties="votes"))
    unequal = {(a, b) for a, b in every if len(sources[a]) > len(sources[b])}
    assert stated <= voted and all((a, b) in voted or (b, a) in voted for a, b in unequal)
    by_votes = stated | {(a, b) for a, b in unequal if (b, a) not in stated}
    assert is_acyclic(voted) and (voted == by_votes or not is_acyclic(by_votes))


def is_acyclic(edges):
    while edges and (inner := {(a, b) for a, b in edges if any(b == c for c, _ in edges)}) != edges:
        edges = inner
    return not edges


def test_votes_are_explained_and_kept_through_updates(kb, tmp_path):
    kb(given([[0, 1], [2]]), FUNCTIONAL, break_ties="votes").save(tmp_path / "s.orq")
    store = KnowledgeBase(tmp_path / "s.orq")
    assert "2 sources over 1" in str(store.explain(VALUES, ["0"]))
    store.update("INSERT DATA { GRAPH :g3 { :a :p 1 } GRAPH :g4 { :a :p 1 } }")
    assert ask(store, VALUES) == ["1"]


@pytest.mark.parametrize("seed", seeds(8))
def test_a_comparison_needs_only_the_extremes_of_each_fact(kb, seed, monkeypatch):
    rng = random.Random(seed)
    years = ["1", "2", "2.0", "3e0", "4", "'x'", "'y'", ":z", "'2001-01-01'^^xsd:date"]
    dates = " ".join(f":g{g} :year {rng.choice(years)} ." for g in range(8))
    test = rng.choice(["?new > ?old", "?old < ?new && ?old != 1", "?new <= ?old"])
    text = f"ASK {{ ?better orq:source/:year ?new . ?worse orq:source/:year ?old FILTER({test}) }}"
    data = given([rng.sample(range(8), rng.randint(1, 3)) for _ in range(5)])
    found, decide = [], rule_evaluation.preferred_by_rule

    def watched(*arguments):
        quick = decide(*arguments)
        assert rule_evaluation._comparison(arguments[0].query.select.pattern)
        with monkeypatch.context() as patch:
            patch.setattr(rule_evaluation, "_comparison", lambda _: None)
            found.append((quick.tolist(), decide(*arguments).tolist()))
        return quick

    monkeypatch.setattr(rule_evaluation, "preferred_by_rule", watched)
    kb(data, FUNCTIONAL, f'{dates} [] a orq:Rule ; orq:when "{text}" .', cycles="going-down")
    [(quick, plain)] = found
    assert quick == plain


def test_a_plugin_can_write_a_vote(kb, monkeypatch):
    class Vote(Semantics):
        name, by_facts = "vote", True

        def settle(self, graph):
            kept = graph.conflict_free | (graph.sources.sizes > 1)
            return Settled(kept, ~kept)

    monkeypatch.setattr(Registry, "find", lambda *_: Vote())
    assert ask(kb(given([[0], [1, 2], [3]]), FUNCTIONAL), VALUES, "vote") == ["1"]
