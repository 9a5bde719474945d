import csv
import io
import json
import random
import re
from itertools import combinations

import pytest

from orq_rdf import InputError, KnowledgeBase, testing
from tests.support import SHARED, seeds

FUNCTIONAL = ":p a owl:FunctionalProperty . :A owl:disjointWith :B ."


def asked(review):
    return [(sorted(fact.text for fact in each.choices), each.settles) for each in review]


def confirming(facts):
    return "".join(f"<< {' '.join(fact.triple)} >> orq:confirmed true .\n" for fact in facts)


def test_only_facts_that_can_win_are_offered_and_most_is_settled_first(kb):
    data = ":top { :b :p 1, 2 . :a :p 1, 2 } :a :p 3, 4 . :top { :c :p 1 } :c :p 2 ."
    assert asked(kb(data, FUNCTIONAL, ":top orq:rank 1 .").review()) == [
        ([":a :p 1", ":a :p 2"], 4),
        ([":b :p 1", ":b :p 2"], 2),
    ]


def test_rivals_under_different_axioms_are_one_question(kb):
    ontology = ":A owl:disjointWith :B, :C . :B owl:disjointWith :C ."
    [question] = kb(":a a :A, :B, :C .", ontology).review()
    assert (question.text, len(question.choices)) == (":a a ?", 3)


def test_rivals_of_different_shapes_are_named_by_their_topic(kb):
    [question] = kb(":b :q :a . :a a :B .", FUNCTIONAL + ":q rdfs:range :A .").review()
    assert question.text == "about :a"


def test_a_huge_group_is_one_question(kb):
    base = kb(f":a :p {', '.join(map(str, range(3000)))} .", FUNCTIONAL)
    assert [(len(each.choices), each.settles) for each in base.review()] == [(3000, 3000)]
    assert "and 2,995 more" in str(base.check())


@pytest.mark.parametrize(
    ("query", "subjects"),
    [
        ("SELECT ?v { :a :p ?v }", [":a"]),
        ("SELECT ?x { ?x :p ?v ; a :B }", [":b"]),
        ("SELECT (COUNT(*) AS ?n) { ?x :p ?v }", [":a", ":b"]),
        ("SELECT * { ?x a :B OPTIONAL { ?x :p ?v } }", [":b"]),
        ("ASK { ?x :p 1 }", []),
        ("SELECT ?x { ?x a :B }", []),
    ],
)
def test_a_query_picks_its_questions_and_its_summary_says_so(query, subjects, cli, write):
    files = write("d.ttl", ":a :p 1, 2 . :b :p 1, 2 ; a :B . :c :p 1 ."), write("o.ttl", FUNCTIONAL)
    found = json.loads(cli("review", *files, query, "-f", "json").out)["questions"]
    assert sorted(each["text"].split()[0] for each in found) == subjects
    assert ("ties bear" in cli("query", *files, query).err) == bool(subjects)


@pytest.mark.parametrize("seed", seeds(25))
def test_each_choice_can_win_and_answering_ends_with_one_repair(kb, seed):
    rng = random.Random(seed)
    order = rng.sample(range(7), 7)
    rivals = [pair for pair in combinations(order, 2) if rng.random() < 0.4]
    data = " ".join(f":a a :C{each} ." for each in order)
    ontology = " ".join(f":C{one} owl:disjointWith :C{other} ." for one, other in rivals)
    priority = " ".join(
        f"<< :a a :C{one} >> orq:preferredTo << :a a :C{other} >> ."
        for one, other in rivals
        if rng.random() < 0.5
    )
    while True:
        base = kb(data, ontology, priority)
        state, review = base._backend.current(), base.review()
        graph, facts = state.graph, state.contents.facts.nonzero()[0].tolist()
        graph = graph.restricted(state.contents.facts)
        pairs = zip(graph.better.tolist(), graph.worse.tolist(), strict=True)
        problem = testing.Problem(7, graph.conflicts, pairs, [[[fact]] for fact in range(7)])
        possible = testing.expected(problem, "pareto-brave")
        if not review.questions:
            assert possible == testing.expected(problem, "pareto-iar")
            return
        offered = {fact.triple for each in review for fact in each.choices}
        assert offered <= {state.contents.triples[facts[each]] for each in possible}
        priority += review.questions[0].answer(rng.choice(review.questions[0].choices))


def test_the_four_fact_tangle_has_questions_though_its_best_facts_agree(kb):
    ontology = ":A owl:disjointWith :B, :D . :C owl:disjointWith :B, :D ."
    priority = "<< :a a :A >> orq:preferredTo << :a a :B >> ."
    priority += "<< :a a :C >> orq:preferredTo << :a a :D >> ."
    assert len(kb(":a a :A, :B, :C, :D .", ontology, priority).review()) > 0


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs ../shared/data")
def test_one_choice_of_each_question_settles_the_flights(write):
    folder = SHARED / "flights"
    files, ranks = (folder / "claims.nq.gz", folder / "ontology.ttl"), folder / "ranks.ttl"
    review = KnowledgeBase(*files, priority=ranks).review()
    assert sum(each.settles for each in review) == 205
    decisions = write("decisions.ttl", confirming(each.choices[-1] for each in review))
    assert KnowledgeBase(*files, priority=[ranks, decisions]).check().undecided == 0


def test_only_new_conflicts_fail_and_are_listed(cli, write, tmp_path):
    known, onto = tmp_path / "known.txt", write("o.ttl", FUNCTIONAL)
    data = ':z :p "a\\tb _:c", 2 . [] a :A, :B . '
    assert cli("check", write("d.ttl", data), onto, "--write-baseline", known).code == 0
    assert not re.search(r"^_:|\t_:", known.read_text(), re.MULTILINE)

    def run(more, *options):
        given = write("d.trig", f"_:x :q 1 . {more} {data}")
        return cli("check", given, onto, "--baseline", known, *options)

    assert run(":a owl:sameAs :z . :a :p 2 .").code == 0
    assert run("[] a :A, :B .").code == 1
    settled = ":b :p 1 . :g { :b :p 2 } :g orq:rank 1 ."
    assert [run(settled, "--fail-on", on).code for on in ("conflicts", "undecided")] == [1, 0]
    assert [run(":b :p 1, 2 .", "--fail-on", on).code for on in ("undecided", "never")] == [1, 0]
    rows = csv.DictReader(io.StringIO(run(settled, "-f", "csv").out))
    assert sorted((row["object"], row["status"], bool(row["sources"])) for row in rows) == [
        ("1", "defeated", False),
        ("2", "kept", True),
    ]


def test_another_file_is_neither_read_nor_replaced_as_a_baseline(kb, write):
    base, other = kb(":a :p 1, 2 .", FUNCTIONAL), write("notes.txt", "mine")
    for use in (lambda: base.check(baseline=other), lambda: base.check().write_baseline(other)):
        with pytest.raises(InputError, match="not a baseline"):
            use()
    assert other.read_text().endswith("mine")


@pytest.mark.parametrize(
    ("decision", "code"),
    [
        ("", 1),
        ("<< :a :p 1 >> orq:confirmed true ; orq:seen 2 .", 1),
        ("<< :a :p 1 >> orq:confirmed true ; orq:seen 2, 3 .", 0),
    ],
)
def test_it_fails_on_an_open_question_only_on_request(decision, code, cli, write):
    data = write("data.ttl", f":a :p 1, 2, 3 . {FUNCTIONAL} {decision}")
    assert cli("review", data).code == 0
    assert cli("review", data, "--fail-on", "undecided").code == code
