"""Decisions that new rivals reopen, decisions whose fact is gone, and ties among blank nodes."""

import csv
import io
import json
import random
from itertools import combinations

import pytest

from orq_rdf import KnowledgeBase, OrqWarning
from tests import upstreams
from tests.support import seeds

ONTOLOGY = ":p a owl:FunctionalProperty . :q rdfs:domain :A . :A owl:disjointWith :B ."
CONFIRMED = "<< :a :p 1 >> orq:confirmed true"


def new_rivals(review):
    reopened = (each for each in review if each.decisions)
    return sorted(f.text for each in reopened for f in each.choices if f not in each.decisions)


@pytest.mark.filterwarnings("error:priorities refer", "ignore:.*a blank node counts")
@pytest.mark.parametrize(
    ("data", "decision", "new"),
    [
        (":a :p 2, 3 .", "; orq:seen 2", [":a :p 3"]),
        (":a :p 2 .", "; orq:seen ()", [":a :p 2"]),
        (":a :p 2.0, 02 .", "; orq:seen 2, '2', 7, << :a :pp 2 >>", []),
        (":a :p 2, 3 .", "; orq:seen <<( :a :p 2 )>> . << :a :p 1.0 >> orq:seen << :a :p 3 >>", []),
        (":z :p :y ; owl:sameAs :a . :x owl:sameAs :y .", "; orq:seen <<( :z :p :y )>>", []),
        (":a :p :x . :x owl:sameAs :y .", "; orq:seen :y", []),
        (":a :p 2 .", "; orq:seen () . << :a :p 2 >> orq:confirmed false", []),
        (":a :p _:x . _:x :r 1 .", "; orq:seen []", []),
        (":a :p _:x, _:y . _:x :r 1 .", "; orq:seen []", [":a :p _:x", ":a :p _:y"]),
        (":a :p 2 . :g { :a :p 3 }", ". :g orq:rank 1", [":a :p 3"]),
        (":a :p 2 .", ". << :a :p 2 >> orq:preferredTo << :a :p 1 >>", [":a :p 2"]),
        (":a :p 0, 2 .", ". [] a orq:Rule ; orq:highest '?fact rdf:object ?value'", [":a :p 2"]),
        (":g { :a :p 2 } :h { :a :p 2 }", "", []),
        (":a :p 1.1 .", "; orq:seen () . :p orq:tolerance 0.5", [":a :p 1.1"]),
    ],
)
def test_which_rivals_are_unseen(data, decision, new, kb):
    base = kb(f":a :p 1 . {data}", ONTOLOGY, f"{CONFIRMED} {decision} .", break_ties="votes")
    assert new_rivals(base.review()) == new
    assert base.check().fails("undecided") == bool(new)
    assert [int(row.v) for row in base.query("SELECT ?v { :a :p ?v }")] == [1]


def test_the_gate_fails_until_the_advice_is_followed(cli, write, tmp_path):
    data = write("d.trig", ":a :p 1, 2 ; a :B . :b :p 1 . :g { :a :p 3 } :g orq:rank 1 .")
    given = data, write("o.ttl", ONTOLOGY), "--priority", write("p.ttl", f"{CONFIRMED} .")
    known = tmp_path / "known.txt"

    def gates():
        ways = ["--write-baseline", known], ["--baseline", known], []
        return [cli("check", *given, "--fail-on", "undecided", *each).code for each in ways]

    assert gates() == [1, 1, 1]
    rows = csv.DictReader(io.StringIO(cli("review", *given, "-f", "csv").out))
    assert [(row["object"], row["note"]) for row in rows] == [("1", "confirmed"), ("3", "new")]
    for query, count in ("SELECT ?v { :a :p ?v }", 1), ("ASK { :b :p ?v }", 0):
        found = cli("review", *given[:2], query, *given[2:], "-f", "json").out
        assert len(json.loads(found)["questions"]) == count
    *_, keep, change = (line.partition(": ")[2] for line in cli("review", *given).out.splitlines())
    for answer in f"{CONFIRMED} . {keep}", change:
        write("p.ttl", answer)
        assert gates() == [0, 0, 0]


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("seed", seeds(10))
def test_a_store_reopens_exactly_what_came_after_the_answers(seed, kb, tmp_path):
    rng = random.Random(seed)
    facts = [f":{s} :p {v}" for s in "ab" for v in range(rng.choice([3, 40]))]
    facts += [f":{s} {rest}" for s in "ab" for rest in ("a :A", "a :B", ":q 1", ":q 2")]
    old = [each for each in facts if rng.random() < 0.7]
    kb(" . ".join(old) + " .", ONTOLOGY).save(tmp_path / "kb.orq")
    base, decided = KnowledgeBase(tmp_path / "kb.orq"), []
    while questions := base.review().questions:
        decided.append(choice := rng.choice(questions[0].choices))
        base.update(f"INSERT DATA {{ {questions[0].answer(choice)} }}")
    new, lost = [each for each in facts if each not in old], rng.sample(old, 2)
    base.update(f"INSERT DATA {{ {' . '.join(new)} }}")
    base.update(f"DELETE DATA {{ {' . '.join(lost)} }}")

    def are_rivals(one, other):
        (subject, *ours), (same, *theirs) = one.split(), other.split()
        if ":p" in ours + theirs:
            return subject == same and ours[0] == theirs[0]
        return subject == same and (ours[1] == ":B") != (theirs[1] == ":B")

    texts, review = {each.text for each in decided}, base.review()
    standing = texts.difference(lost)
    assert not any(are_rivals(*pair) for pair in combinations(texts, 2))
    assert new_rivals(review) == sorted(r for r in new if any(are_rivals(r, f) for f in standing))
    assert {each.text for each in review.gone} == texts.intersection(lost)


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("where", ["files", "remote"])
def test_every_decision_whose_fact_is_gone_is_listed(where, write):
    data, onto = ":a :p '1' . :b :p 1, 2, 3 . :c :r 1 . :d :r 2 .", write("o.ttl", ONTOLOGY)
    decisions = f"{CONFIRMED} . << :c :r 1 >> orq:confirmed true ."
    decisions += " << :d :r 1 >> orq:confirmed false ."
    decisions += " << :b :p 1 >> orq:confirmed true ; orq:seen 2, 4 ."
    with upstreams.mock() as store:
        store.hold(upstreams.nquads(data))
        source = store.url if where == "remote" else write("d.ttl", data)
        review = KnowledgeBase(source, onto, priority=write("p.ttl", decisions)).review()
    assert [(e.text, e.confirmed) for e in review.gone] == [(":a :p 1", True), (":d :r 1", False)]
    assert new_rivals(review) == [":b :p 3"]
    assert str(review).endswith("gone\n  confirmed  :a :p 1\n  refuted    :d :r 1\n")
    assert review.to_csv().count(",gone") == len(json.loads(review.to_json())["gone"]) == 2


def test_a_decision_whose_fact_is_gone_still_gets_a_warning(kb):
    with pytest.warns(OrqWarning, match="not in the data"):
        kb(":a :p '1' .", ONTOLOGY, f"{CONFIRMED} .")


@pytest.mark.filterwarnings("ignore:.*a blank node counts")
def test_ties_among_blank_nodes_are_listed_but_not_asked(kb):
    base = kb("_:x :p 1, 2 . :a :p _:y, :z .", ONTOLOGY)
    review = base.review()
    assert [each.text for each in review.unanswerable] == ["_:x :p ?"]
    [question] = review
    assert question.advice[0].endswith("<< :a :p :z >> orq:confirmed true ; orq:seen :z, [] .")
    assert "blank node" in question.advice[1] and base.check().fails("undecided")
    answered = kb("_:x :p 1 {| orq:confirmed true |}, 2 .", ONTOLOGY)
    assert str(answered.review()) == "no open question\n"


def test_the_advised_answer_is_turtle_if_a_value_is_a_source(kb):
    data = ":a :p <urn:orq:source:crm>, <urn:orq:source:shop> ."
    [question] = kb(data, ONTOLOGY).review()
    assert not kb(data, ONTOLOGY, question.advice[0].partition(": ")[2]).review()


def test_a_question_does_not_list_a_huge_group_that_it_only_touches(kb):
    data = f":g {{ :a :p 0, 1 }} :a :p {', '.join(map(str, range(2, 400)))} ."
    [question] = kb(data, ONTOLOGY, ":g orq:rank 1 .").review()
    answered = kb(data, ONTOLOGY, ":g orq:rank 1 ." + question.answer(question.choices[0]))
    assert question.seen is None and not answered.review()
