"""How statements of trust become a priority."""

import pytest

from orq_rdf import InputError, OrqWarning
from tests.support import ask

DISJOINT = "[] a owl:AllDisjointClasses ; owl:members ( :A :B :C ) ."
TWO_SOURCES = ":g { :x a :A } :h { :x a :B }"


def winners(base):
    return [name for name in "ABC" if ask(base, f"ASK {{ :x a :{name} }}")]


@pytest.mark.parametrize(
    ("data", "priority", "expected"),
    [
        (TWO_SOURCES, "", []),
        (TWO_SOURCES, ":g orq:rank 10 . :h orq:rank 9.5 .", ["A"]),
        (TWO_SOURCES, ":g orq:rank 1 . :h orq:rank 1.0 .", []),
        (TWO_SOURCES, ":g orq:rank -1 .", ["B"]),
        (TWO_SOURCES, f":g orq:rank {2**64 + 1} . :h orq:rank {2**64} .", ["A"]),
        (TWO_SOURCES + ":i { :x a :B }", ":g orq:rank 2 . :h orq:rank 1 . :i orq:rank 3 .", ["B"]),
        (TWO_SOURCES, ":g orq:rank 5 . :h orq:rank 2 . << :x a :A >> orq:rank 1 .", ["B"]),
        (TWO_SOURCES, ":g orq:rank 5 . << :x a :B >> orq:preferredTo << :x a :A >> .", ["B"]),
        (":x a :A {| orq:rank 1 |}, :B .", "", ["A"]),
        (
            TWO_SOURCES,
            "[] a rdf:Statement ; rdf:subject :x ; rdf:predicate rdf:type ; rdf:object :B ;"
            " orq:preferredTo << :x a :A >> .",
            ["B"],
        ),
    ],
)
def test_ranks_and_pairs(kb, data, priority, expected):
    base = kb(data, DISJOINT, priority)
    assert winners(base) == expected
    assert base.check().facts == 2


def test_pairs_are_not_transitive(kb):
    pairs = """<< :x a :A >> orq:preferredTo << :x a :B >> .
        << :x a :B >> orq:preferredTo << :x a :C >> ."""
    assert winners(kb(":x a :A, :B, :C .", DISJOINT, pairs)) == []


def test_a_cycle_is_printed(kb):
    data = ":x a :A {| orq:rank 3 |}, :B {| orq:rank 2 |}, :C ."
    with pytest.raises(InputError, match=r"cyclic.*(\n.*:x a :[ABC].*){4}"):
        kb(data, DISJOINT, "<< :x a :C >> orq:preferredTo << :x a :A >> .")


def test_a_cycle_between_facts_that_do_not_conflict_is_harmless(kb):
    pairs = """<< :x a :A >> orq:preferredTo << :y a :B >> .
        << :y a :B >> orq:preferredTo << :x a :A >> ."""
    assert kb(":x a :A . :y a :B .", DISJOINT, pairs).check().grounded == 2


@pytest.mark.parametrize("rank", ['"high"', '"2"', ":top", '"NaN"^^xsd:double'])
def test_a_rank_must_be_a_number(kb, rank):
    with pytest.raises(InputError, match="must be a number, in :g orq:rank"):
        kb(TWO_SOURCES, DISJOINT, f":g orq:rank {rank} .")


def rule(pattern, level=1):
    return f'[] a orq:Rule ; orq:level {level} ; orq:when """ASK {{ {pattern} }}""" .'


NEWER = "?better orq:source/:updated ?new . ?worse orq:source/:updated ?old . FILTER(?new > ?old)"
DATES = ':g :updated "2020-01-01"^^xsd:date . :h :updated "2021-01-01"^^xsd:date .'
A_WINS = "?better rdf:object :A"


@pytest.mark.parametrize(
    ("data", "priority", "expected"),
    [
        (TWO_SOURCES, ":h orq:preferredTo :g . :g orq:rank 9 .", ["B"]),
        (TWO_SOURCES + ":i { :y a :A }", ":g orq:preferredTo :i . :i orq:preferredTo :h .", ["A"]),
        (TWO_SOURCES + ":i { :x a :B }", ":g orq:preferredTo :h .", []),
        (TWO_SOURCES + ":i { :x a :B }", ":g orq:preferredTo :h, :i .", ["A"]),
        (TWO_SOURCES + ":x a :B .", ":g orq:preferredTo :h .", []),
        (TWO_SOURCES, DATES + rule(NEWER) + ":g orq:preferredTo :h .", ["B"]),
        (TWO_SOURCES + DATES, rule(NEWER), ["B"]),
        (TWO_SOURCES, DATES + rule(NEWER, 10) + rule(A_WINS, 9), ["A"]),
        (TWO_SOURCES, rule(A_WINS) + "<< :x a :B >> orq:preferredTo << :x a :A >> .", ["B"]),
        (
            ":x a :A {| :sure 0.5 |}, :B {| :sure 0.75 |} .",
            rule("?better :sure ?high . ?worse :sure ?low FILTER(?high > ?low)"),
            ["B"],
        ),
        (
            TWO_SOURCES + ":x :likes :B . :likes rdfs:subPropertyOf :knows .",
            rule("?better rdf:subject ?s ; rdf:object ?o . ?s :knows ?o"),
            ["B"],
        ),
        (TWO_SOURCES, rule("{ ?better orq:source :i } UNION { ?worse orq:source :g }"), ["B"]),
    ],
)
def test_source_order_and_rules(kb, data, priority, expected):
    assert winners(kb(data, DISJOINT, priority)) == expected


def test_rules_of_one_level_that_disagree_are_a_cycle(kb):
    priority = DATES + rule(NEWER) + rule(A_WINS) + ":g orq:rank 1 ."
    with pytest.raises(InputError, match=r"(?s)by rule number \d.*--cycles"):
        kb(TWO_SOURCES, DISJOINT, priority)
    assert winners(kb(TWO_SOURCES, DISJOINT, priority, cycles="going-down")) == []
    assert winners(kb(TWO_SOURCES, DISJOINT, priority, cycles="refined-going-up")) == []


@pytest.mark.parametrize(
    ("priority", "message"),
    [
        (":gg orq:rank 1 .", r"1 graph or fact not in the data:\s+:gg"),
        ("<< :x a :C >> orq:preferredTo << :x a :A >> .", r"<< :x a :C >>"),
        (":g orq:preferredTo :hh .", ":hh"),
        (":gg orq:preferredTo :hh .", "2 graphs or facts"),
    ],
)
def test_what_is_absent_and_like_nothing_else_gets_a_warning(kb, priority, message):
    with pytest.warns(OrqWarning, match=message):
        kb(TWO_SOURCES, DISJOINT, priority)


@pytest.mark.parametrize(
    ("priority", "message"),
    [
        (":r a orq:Rule .", "the rule :r needs one orq:when"),
        (rule(A_WINS, '"first"'), "orq:level must be"),
        (rule("?a ?b"), "rule number 1, line 1"),
        (rule("?beter orq:source :g"), r"about \?better and \?worse"),
    ],
)
def test_a_bad_rule_is_an_error(kb, priority, message):
    with pytest.raises(InputError, match=message):
        kb(TWO_SOURCES, DISJOINT, priority)


def test_a_rule_may_use_negation(kb):
    priority = rule("?better :sure ?any FILTER NOT EXISTS { ?worse :sure ?other }")
    assert winners(kb(":x a :A, :B {| :sure 1 |} .", DISJOINT, priority)) == ["B"]
