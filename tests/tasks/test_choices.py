"""What a question shows, and its figures against confirming each choice and loading again."""

import csv
import io
import json
import random
import re
from itertools import combinations

import pytest

from orq_rdf import KnowledgeBase
from tests.support import SHARED, seeds, slow

FUNCTIONAL = ":p a owl:FunctionalProperty ."
HUB = ":born rdfs:range :Place . :school rdfs:range :School . :Place owl:disjointWith :School ."
AXIOMS = """:p a owl:FunctionalProperty . :q a owl:InverseFunctionalProperty .
    :r rdfs:range :C0 . :q rdfs:range :C1 . :p rdfs:domain :C2 ."""
SHAPE = ":S sh:targetSubjectsOf :w ; sh:property [ sh:path :w ; sh:maxCount 2 ] ."
DENIAL = "PREFIX : <http://example.org/> ASK { ?x a :C3 ; :w ?v ; :r ?y }"
needs_data = pytest.mark.skipif(not SHARED.is_dir(), reason="needs ../shared/data")


def statuses(base):
    """The tied, the kept and the defeated triples."""
    state = base._backend.current()
    kept, defeated = state.graph.grounded
    masks = ~(kept | defeated), kept, defeated
    return [set(state.contents.triples.decode(each.nonzero()[0])) for each in masks]


def assert_true(choice, before, after):
    (tied, _, _), (_, kept, defeated) = statuses(before), statuses(after)
    keeps, defeats = len(tied & kept), len(tied & defeated)
    if choice.exact:
        assert (choice.keeps, choice.defeats) == (keeps, defeats), choice.text
    assert choice.keeps <= keeps and choice.defeats <= defeats, choice.text


def random_input(rng):
    things = [":a", ":b", ":c"][: rng.randint(1, 3)]
    values = {":p": ["1", "1.0", "2", "3", "5"], ":q": things, ":r": things, ":w": list("1234")}
    values["a"] = [f":C{n}" for n in range(5)]
    facts = [f"{s} {p} {o}" for s in things for p in values for o in values[p]]
    facts = rng.sample(facts, min(len(facts), rng.randint(6, 16)))
    data = " ".join(f":g{rng.randrange(3)} {{ {each} }}" for each in facts)
    pairs = [pair for pair in combinations(values["a"], 2) if rng.random() < 0.3]
    ontology = AXIOMS + "".join(f"{one} owl:disjointWith {other} ." for one, other in pairs)
    plain = [each for each in facts if " :p 1" not in each]
    stated = [pair for pair in combinations(plain, 2) if rng.random() < 0.15]
    priorities = [
        "",
        ":g0 orq:rank 1 .",
        " ".join(f"<< {one} >> orq:preferredTo << {other} >> ." for one, other in stated),
    ]
    return data, ontology, rng.choice(priorities)


@pytest.mark.filterwarnings("ignore:priorities refer")
@pytest.mark.parametrize("way", ["listed", "grouped", "near", "learned", "cycles", "hurried"])
@pytest.mark.parametrize("seed", seeds(4))
def test_the_figures_are_those_of_confirming(kb, write, set_limits, tmp_path, seed, way):
    rng = random.Random(f"{seed} {way}")
    data, ontology, priority = random_input(rng)
    (tmp_path / "wide.rq").write_text(DENIAL)
    options = {"constraints": [write("shapes.ttl", SHAPE), tmp_path / "wide.rq"]}
    if way == "grouped" or (way != "listed" and seed % 2):
        set_limits(listed_pairs_per_fact=0, spare_listed_pairs=0)
    if way == "near":
        priority += ":p orq:tolerance 1 . :w orq:tolerance 1 ."
    if way == "learned":
        options["break_ties"] = "learned"
    if way == "cycles":
        options["cycles"] = rng.choice(["going-up", "going-down", "grounded"])
        priority += ":g1 orq:preferredTo :g2 . :g2 orq:preferredTo :g0 . :g0 orq:preferredTo :g1 ."
    if way == "hurried":
        set_limits(trial_facts=0)
    for _ in range(2):  # the second time with a decision
        base = kb(data, ontology, priority, **options)
        review = base.review()
        assert [each.settles for each in review] == sorted(e.settles for e in review)[::-1]
        answers = {choice: each.answer(choice) for each in review for choice in each.choices}
        for choice, answer in answers.items():
            assert_true(choice, base, kb(data, ontology, priority + answer, **options))
            if way in ("listed", "grouped", "learned"):
                assert choice.exact == (way != "learned")
        if not answers:
            break
        priority += f"<< {' '.join(rng.choice(list(answers)).triple)} >> orq:confirmed true ."
        if kb(data, ontology, priority, **options).check().reopened:
            break


def test_a_confirmation_can_take_a_win_from_a_kept_fact(kb, write):
    data = ":a :w 1, 2, 3, 4 ."
    priority = "<< :a :w 1 >> orq:preferredTo << :a :w 2 >>, << :a :w 3 >> ."
    shapes = write("shapes.ttl", SHAPE)
    base = kb(data, "", priority, constraints=shapes)
    [question] = base.review()
    for choice in question.choices:
        assert choice.exact
        assert_true(
            choice, base, kb(data, "", priority + question.answer(choice), constraints=shapes)
        )


def test_every_format_has_both_sides_the_constraint_and_the_figures(kb):
    born = [f":p{n} :born :york ." for n in range(3000)]
    base = kb(" ".join([*born, *(f":s{n} :school :york ." for n in range(40))]), HUB)
    review, check = base.review(), base.check()
    [question] = json.loads(review.to_json())["questions"]
    figures = [(each["keeps"], each["defeats"], each["exact"]) for each in question["choices"]]
    assert sorted(figures[:4]) == [(40, 3000, True)] * 2 + [(3000, 40, True)] * 2
    [constraint] = question["constraints"]
    assert "disjointWith" in constraint
    for text in str(review), str(check), check.to_html():
        assert "keeps 40, defeats 3,000" in text and "keeps 3,000, defeats 40" in text
        assert f"against {constraint}" in re.sub("<.*?>", "", text)
    rows = list(csv.DictReader(io.StringIO(review.to_csv())))[:2]
    assert {(row["keeps"], row["defeats"], row["constraint"]) for row in rows} == {
        ("40", "3000", constraint),
        ("3000", "40", constraint),
    }
    assert "defeats" in review._repr_html_()


def test_a_lower_bound_is_called_one(kb):
    review = kb(":g { :a :p 1, 2 }", FUNCTIONAL, break_ties="learned").review()
    assert "(can settle at least 2)" in str(review)
    assert "keeps at least 1, defeats at least 1" in str(review)
    assert "at least 1,at least 1" in review.to_csv()


def test_a_reopened_decision_has_its_constraint_and_no_figures(kb):
    decision = "<< :a :p 1 >> orq:confirmed true ; orq:seen 2 ."
    [question] = kb(":a :p 1, 2, 3 .", FUNCTIONAL, decision).review()
    assert [each.keeps for each in question.choices] == [None, None]
    assert ["Functional" in each for each in question.constraints] == [True]


@needs_data
@pytest.mark.parametrize(
    ("files", "constraints"),
    [
        (["dbpedia/relations.nq.gz", "dbpedia/ontology.ttl.gz"], []),
        (["trust/hospital/data.nq.gz", "trust/hospital/onto.ttl"], ["trust/hospital/constraints"]),
    ],
)
@slow
def test_the_figures_on_real_data(files, constraints, write):
    def load(decision=""):
        return KnowledgeBase(
            *(SHARED / each for each in files),
            constraints=[SHARED / each for each in constraints],
            priority=write("decisions.ttl", decision),
        )

    base = load()
    questions = base.check(partial=True)._details.questions
    assert all(each.exact for each in questions)
    first = questions[0]
    assert len({choice.triple[1:] for choice in first.choices[:4]}) > 1
    for choice in first.choices[:2]:
        assert_true(choice, base, load(first.answer(choice)))
