"""`--break-ties learned`: its targets, its sums, and what is shown and kept of it."""

import json
import math
import pickle
import random
import tracemalloc

import numpy as np
import pytest

from orq_rdf import KnowledgeBase
from orq_rdf._base.arrays import ints
from orq_rdf._cli.main import main
from orq_rdf._learning.evidence import _nearness
from orq_rdf._learning.opposition import Opposition
from orq_rdf._repairs.groups import Groups
from tests import trust, upstreams
from tests.support import FULL, ask, needs_shared, seeds

pytestmark = pytest.mark.filterwarnings("ignore:priorit")

FUNCTIONAL = ":p a owl:FunctionalProperty ."
COPIERS = trust.Crowd(200, 5, 1000, 0.9, 4)
UNPROVEN = trust.Panel(("abbreviating",), 2, 1000)  # the model prefers the abbreviations


def scores(kb):
    state = kb._backend.current()
    rows, triples = np.flatnonzero(~state.graph.conflict_free), state.contents.triples
    found = state.priority.learned.of_rows(triples, rows).score
    return dict(zip(triples.decode(rows), found.tolist(), strict=True))


def answers(kb):
    return sorted(ask(kb, "SELECT ?s ?v { ?s <x:p> ?v }"))


@needs_shared
@pytest.mark.parametrize("name", trust.TARGETS)
def test_the_targets(name):
    kb, truth = trust.published(name, break_ties="learned")
    assert trust.figure(name, kb._backend.current(), truth) >= trust.TARGETS[name]


@pytest.mark.parametrize("seed", range(10 if FULL else 1))
@pytest.mark.parametrize("name", trust.CROWDS)
def test_seeded_sources_against_the_vote(name, seed, tmp_path):
    lines, truth = trust.CROWDS[name].made(seed)
    state = trust.learned_from(lines, tmp_path / "data.nq")._backend.current()
    assert trust.right_answers(state, truth) >= trust.vote(state, truth)


def test_a_tight_bloc_that_wins_the_votes_on_two_values_is_overruled(tmp_path):
    lines, truth = trust.CROWDS["two values, copiers"].made(2)
    state = trust.learned_from(lines, tmp_path / "data.nq")._backend.current()
    assert trust.vote(state, truth) < 700 and trust.right_answers(state, truth) > 880


@pytest.mark.parametrize("panel", trust.PANELS, ids=str)
def test_no_kind_of_source_puts_it_below_the_vote(panel, tmp_path):
    learned, votes = trust.against_votes(*panel.made(0), tmp_path / "data.nq")
    assert learned >= votes


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("values", [3, 5])
def test_loose_copiers_that_win_the_vote_get_no_more_than_it_gives(values, seed, tmp_path):
    crowd = trust.Crowd(300, 4, values, coverage=1, copiers=3, least_accuracy=0.5)
    learned, votes = trust.against_votes(*crowd.made(seed), tmp_path / "data.nq")
    assert learned >= votes


@pytest.mark.parametrize(("each", "values", "accuracy"), [(2, 2, 0.5), (4, 1000, 0)])
def test_sources_that_always_say_the_same_tell_nothing(each, values, accuracy, tmp_path):
    lines, truth = trust.Panel(("constant",), each, values).made(0)
    kb = trust.learned_from(lines, tmp_path / "data.nq")
    assert trust.right_answers(kb._backend.current(), truth) >= 190
    learned = json.loads(kb.check().to_json())["learned"]
    assert learned["voted"] == []
    assert [round(s["accuracy"], 1) for s in learned["sources"]] == [0.9] * 3 + [accuracy] * each


def test_check_and_explain_say_where_the_vote_was_kept(tmp_path):
    lines, _ = UNPROVEN.made(0)
    lines += [line.replace("x:p", "x:q").replace("x:s", "x:t") for line in COPIERS.made(0)[0]]
    trust.learned_from(lines, tmp_path / "data.nq").save(tmp_path / "kb.orq")
    kb = KnowledgeBase(tmp_path / "kb.orq")
    report = kb.check()
    assert json.loads(report.to_json())["learned"]["voted"] == ["<x:p>"]
    assert "Decided by vote" in str(report)
    assert "Decided by vote" in report.to_html()
    assert set(answers(kb)) >= set(answers(KnowledgeBase(tmp_path / "data.nq", break_ties="votes")))
    explained = str(kb.explain("ASK { ?s <x:p> ?v FILTER(STRENDS(?v, '.') && ?s = <x:i1>) }"))
    assert "learned: 3 sources outvote 2, and the data shows nothing better" in explained


@pytest.mark.parametrize(
    "crowd", [COPIERS, trust.Crowd(300, 60, 3, 0.2, 30), UNPROVEN, trust.Panel(trust.KINDS, 2, 2)]
)
def test_the_order_of_the_input_changes_no_score(crowd, tmp_path):
    lines, _ = crowd.made(0)
    before = scores(trust.learned_from(lines, tmp_path / "data.nq"))
    random.Random(0).shuffle(lines)
    assert scores(trust.learned_from(lines, tmp_path / "data.nq")) == before


@pytest.mark.parametrize("seed", seeds(20))
def test_sums_over_a_group_are_those_over_its_conflicts(seed):
    draw = np.random.default_rng(seed)
    sizes = draw.integers(1, 4, size=draw.integers(2, 5))
    size, logs = sizes.sum(), draw.normal(size=sizes.sum()) * draw.choice([1, 500])
    needs = np.where(draw.random(len(sizes)) < 0.3, sizes, draw.integers(1, 3, len(sizes)))
    inner = Groups.of_facts(np.arange(size)).under(sizes, np.minimum(needs, sizes))
    groups = inner.under(ints([len(sizes)]), int(draw.choice([2, len(sizes)])))
    listed = groups.listed()[1]
    expected = [
        np.logaddexp.reduce([logs[each].sum() - logs[fact] for each in listed if fact in each])
        for fact in range(size)
    ]
    for held in (Opposition(size, groups), Opposition(size, Groups.of_sets(listed))):
        assert held.against(logs) == pytest.approx(expected, abs=1e-4)


def test_nearness_is_that_of_the_pairs():
    texts, weights = ['"a cat sat"', '"a cat sits"', '"the cat sat"', '"dog"'], [1, 2, 1, 3]
    grams = [{text[at : at + 3] for at in range(len(text) - 2)} for text in texts]
    pairs = [(i, j) for i in range(4) for j in range(4) if i != j]
    usual = np.average(
        [len(grams[i] ^ grams[j]) for i, j in pairs],
        weights=[weights[i] * weights[j] for i, j in pairs],
    )
    expected = [
        sum(weights[j] * (1 - len(grams[i] ^ grams[j]) / usual) for j in range(4) if j != i)
        for i in range(4)
    ]
    assert _nearness(texts, ints([0] * 4), np.array(weights, float)) == pytest.approx(expected)


def test_a_crowded_item_is_never_listed(tmp_path):
    lines = [f'<x:a> <x:p> "v{min(n, 3000)}" <x:s{n}> .\n' for n in range(6000)]
    tracemalloc.start()
    kb = trust.learned_from([trust.FUNCTIONAL, *lines], tmp_path / "data.nq")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert kb._backend.current().conflicts.groups.counts == [math.comb(3001, 2)]
    assert peak < 30e6
    assert answers(kb) == ['<x:a> "v3000"']


TWO = " ".join(f":g {{ :a{n} :p {n} }} :h {{ :a{n} :p {n + 100} }}" for n in range(30))


def test_equal_evidence_stays_tied(kb):
    assert kb(TWO, FUNCTIONAL, break_ties="learned").check().undecided == 60


@pytest.mark.parametrize(("stated", "first"), [("true", 0), ("false", 100)])
def test_confirmations_teach_which_source_to_trust(kb, stated, first):
    checked = " ".join(f"<< :a{n} :p {n} >> orq:confirmed {stated} ." for n in range(3))
    found = ask(kb(TWO, FUNCTIONAL, checked, break_ties="learned"), "SELECT ?v { ?s :p ?v }")
    assert sorted(map(int, found)) == list(range(first, first + 30))


def test_the_stated_priority_comes_first(kb):
    data = ":g { :a :p 1 } :h { :a :p 1 } :i { :a :p 2 }"
    query = "SELECT ?v { :a :p ?v }"
    assert ask(kb(data, FUNCTIONAL, break_ties="learned"), query) == ["1"]
    stated = ":i orq:preferredTo :g, :h ."
    assert ask(kb(data, FUNCTIONAL, stated, break_ties="learned"), query) == ["2"]


@pytest.mark.parametrize("data", ["", ":a :p 1 .", ":a a owl:Nothing ."])
def test_nothing_to_learn_from(kb, data, tmp_path):
    kb(data, FUNCTIONAL, break_ties="learned").save(tmp_path / "kb.orq")
    stored = KnowledgeBase(tmp_path / "kb.orq")
    stored.update("INSERT DATA { GRAPH :g { :b :p 1, 2 } GRAPH :h { :b :p 2 } }")
    assert ask(stored, "SELECT ?v { :b :p ?v }") == ["2"]
    assert "<h1" in stored.check().to_html()


@pytest.mark.parametrize("values", [2, 400])
def test_a_shape_costs_a_value_and_not_the_type(kb, write, values):
    shape = ":S sh:targetClass :C ; sh:property [ sh:path :p ; sh:maxCount 1 ] ."
    data = " ".join(f":g{n} {{ :a :p {n} }} :h{n} {{ :a :p {n} }}" for n in range(values))
    data += " :i { :a a :C ; :p 0 }"
    learned = kb(data, constraints=write("shapes.ttl", shape), break_ties="learned")
    assert ask(learned, "SELECT ?v { :a a :C ; :p ?v }") == ["0"]


def test_rivals_need_not_all_conflict_with_each_other(kb):
    data = ":g { :a a :Cat, :Pet } :h { :a a :Cat, :Pet } :i { :a a :Car }"
    learned = kb(data, ":Car owl:disjointWith :Cat, :Pet .", break_ties="learned")
    assert sorted(ask(learned, "SELECT ?c { :a a ?c VALUES ?c { :Cat :Pet :Car } }")) == [
        ":Cat",
        ":Pet",
    ]


def test_with_one_source_the_value_that_fits_wins(kb):
    data = " ".join(f":a{n} :zip {n % 2} ; :p :city{n % 2} ." for n in range(20))
    learned = kb(f"{data} :a0 :p :city1 .", FUNCTIONAL, break_ties="learned")
    assert ask(learned, "SELECT ?v { :a0 :p ?v }") == [":city0"]
    explained = str(learned.explain("ASK { :a0 :p :city1 }"))
    assert "learned: the winner fits the rest of the data better" in explained


def test_the_text_nearest_the_others_wins(kb):
    data = ':g { :a :p "the red fox" } :h { :a :p "the rod fox" } :i { :a :p "the red fax" }'
    learned = kb(data, FUNCTIONAL, break_ties="learned")
    assert ask(learned, "SELECT ?v { :a :p ?v }") == ['"the red fox"']
    assert "closer to the other texts" in str(learned.explain('ASK { :a :p "the rod fox" }'))


def test_check_and_explain_show_what_was_learned(tmp_path):
    lines, truth = COPIERS.made(0)
    kb = trust.learned_from(lines, tmp_path / "data.nq")
    report = kb.check()
    learned = json.loads(report.to_json())["learned"]
    assert learned["copiers"] == [[f"<x:s{n}>" for n in (0, 5, 6, 7, 8)]]
    for each in learned["sources"]:
        said = [tuple(line.split()[:3]) for line in lines if f" {each['source']} " in line]
        assert each["accuracy"] == pytest.approx(np.mean([s in truth for s in said]), abs=0.1)
    for text in (str(report), report.to_html()):
        assert "Likely copiers" in text
        assert f"{learned['sources'][0]['accuracy']:.1%}" in text
    copied = next(
        s for line in lines if "s0>" in line and (s := line.split()[:3]) and tuple(s) not in truth
    )
    explained = str(kb.explain(f"ASK {{ {' '.join(copied)} }}"))
    assert "learned: the word of" in explained
    assert "independent" in explained


@pytest.mark.parametrize("link", ["", "<x:i0> <http://www.w3.org/2002/07/owl#sameAs> <x:twin> .\n"])
def test_an_update_learns_what_a_fresh_load_would(link, tmp_path):
    lines, path, store = [link, *COPIERS.made(0)[0]], tmp_path / "data.nq", tmp_path / "kb.orq"
    trust.learned_from(lines, path).save(store)
    before, kb = scores(trust.learned_from(lines, path)), KnowledgeBase(store)
    assert scores(kb) == before

    # The best source against three copiers, and a source that nothing is known of.
    added = [("new", "good", 4), *(("new", "bad", n) for n in (5, 6, 7)), ("i0", "odd", 99)]
    quads = " ".join(f"GRAPH <x:s{s}> {{ <x:{i}> <x:p> <x:{v}> }}" for i, v, s in added)
    kb.update(f"INSERT DATA {{ {quads} }}")
    lines += [f"<x:{i}> <x:p> <x:{v}> <x:s{s}> .\n" for i, v, s in added]
    assert scores(KnowledgeBase(store)) == scores(trust.learned_from(lines, path))
    assert not before.items() <= scores(kb).items()


def test_a_remote_store_learns_the_same(tmp_path):
    lines, _ = trust.Crowd(100, 4, 2, 0.9, 0, 0.6).made(0)
    with upstreams.oxigraph() as upstream:
        upstream.hold("".join(lines).encode())
        remote = KnowledgeBase(upstream.url, break_ties="learned")
        local = trust.learned_from(lines, tmp_path / "data.nq")
        assert scores(remote) == scores(local)
        assert answers(remote) == answers(local)


def test_a_store_learns_again_after_an_update_by_command_or_in_another_process(kb, tmp_path):
    store, query = tmp_path / "kb.orq", "SELECT ?v { :a :p ?v }"
    kb(":g { :a :p 1 } :h { :a :p 2 }", FUNCTIONAL, break_ties="learned").save(store)
    assert main(["update", str(store), "INSERT DATA { GRAPH :i { :a :p 1 } }"]) == 0
    copy = pickle.loads(pickle.dumps(KnowledgeBase(store)))
    assert ask(copy, query) == ["1"]
    copy.update("INSERT DATA { GRAPH :j { :a :p 2 } GRAPH :k { :a :p 2 } }")
    assert ask(copy, query) == ["2"]
