"""How statements of trust become a priority."""

import pytest

from orq_rdf import InputError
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
    with pytest.raises(InputError, match=r"cyclic.*(\n.*:x a :[ABC]){4}"):
        kb(data, DISJOINT, "<< :x a :C >> orq:preferredTo << :x a :A >> .")


def test_a_cycle_between_facts_that_do_not_conflict_is_harmless(kb):
    pairs = """<< :x a :A >> orq:preferredTo << :y a :B >> .
        << :y a :B >> orq:preferredTo << :x a :A >> ."""
    assert kb(":x a :A . :y a :B .", DISJOINT, pairs).check().grounded == 2


@pytest.mark.parametrize("rank", ['"high"', '"2"', ":top", '"NaN"^^xsd:double'])
def test_a_rank_must_be_a_number(kb, rank):
    with pytest.raises(InputError, match="must be a number"):
        kb(TWO_SOURCES, DISJOINT, f":g orq:rank {rank} .")
