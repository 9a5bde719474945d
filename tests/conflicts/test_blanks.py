"""Blank nodes that are described alike are one value, after a load and after an update."""

import random
from itertools import product

import pytest

from orq_rdf import InputError
from orq_rdf._base.sets import Sets
from tests.knowledge.support import findings
from tests.support import seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

FUNCTIONAL = ":has a owl:FunctionalProperty ."


def alike_pairs(described):
    """The greatest bisimulation. A description is pairs of a property, and a node or a name."""
    alike = set(product(described, repeat=2))

    def covers(one, other):
        return all(
            any(p == q and (x == y or (x, y) in alike) for q, y in described[other])
            for p, x in described[one]
        )

    while unlike := {(a, b) for a, b in alike if not (covers(a, b) and covers(b, a))}:
        alike -= unlike
    return alike


@pytest.mark.parametrize("seed", seeds(30))
def test_two_values_conflict_unless_they_are_alike(kb, seed):
    rng, nodes = random.Random(seed), [f"_:n{number}" for number in range(16)]
    described = {
        node: [
            (rng.choice([":p"] * 9 + [":q"]), rng.choice([*nodes, ":a", ":b"]))
            for _ in range(rng.choice([0, 1, 1, 1, 1, 2]))
        ]
        for node in nodes
    }
    data = "".join(f"{node} {p} {o} . " for node in nodes for p, o in described[node])
    data += f":x :has {', '.join(nodes)} ."
    loaded = kb(data, FUNCTIONAL)
    unlike = len(nodes) ** 2 - len(alike_pairs(described))
    assert loaded._backend.current().conflicts.count == unlike // 2

    updated = kb(":y :has :z .", FUNCTIONAL)
    updated.update(f"INSERT DATA {{ {data} }}")
    state = updated._backend.current()
    assert state.contents.gone is not None, "a patch, and no rebuild"
    assert state.conflicts.count == unlike // 2


@pytest.fixture
def compared(monkeypatch):
    """How many descriptions each round of comparing reads."""
    sizes, numbered = [], Sets.numbered
    monkeypatch.setattr(Sets, "numbered", lambda sets: sizes.append(len(sets)) or numbered(sets))
    return sizes


def test_a_long_list_does_not_have_the_others_compared_again(kb, compared):
    short = "".join(f":x{n} :has ( {n} 1 ), ( {n} 1 ) . " for n in range(100))
    long = " ".join(map(str, range(50)))
    base = kb(f"{short} :y :has ( {long} ), ( {long} 50 ) .", FUNCTIONAL)
    assert base._backend.current().conflicts.count == 1
    assert compared[0] == 501 and sum(compared) < 3 * 501


def test_nor_are_the_cells_of_a_list_of_equal_values(kb, compared):
    short = "".join(f":x{n} :has ( 0 ), ( 0 ) . " for n in range(100))
    base = kb(f"{short} :y :has ( {'0 ' * 50} ), ( {'0 ' * 51} ) .", FUNCTIONAL)
    assert base._backend.current().conflicts.count == 1
    assert compared[0] == 301 and sum(compared) < 3 * 301


@pytest.mark.parametrize("seed", seeds(10))
def test_lists_conflict_unless_they_are_equal(kb, seed):
    rng = random.Random(seed)
    lists = [" ".join(rng.choices("0001", k=rng.choice([1, 1, 1, 3, 9, 10]))) for _ in range(40)]
    base = kb("".join(f":x :has ( {each} ) . " for each in lists), FUNCTIONAL)
    unlike = sum(one != other for one, other in product(lists, lists))
    assert base._backend.current().conflicts.count == unlike // 2


def test_an_update_compares_only_the_values_of_its_subject(kb, compared):
    base = kb("".join(f":x{n} :has [ :in [ :zip {n} ] ] . " for n in range(50)), FUNCTIONAL)
    base.update("INSERT DATA { :x1 :has [ :in [ :zip 1 ] ] . :x2 :has [ :in [ :zip 1 ] ] }")
    assert max(compared) == 8
    assert base._backend.current().conflicts.count == 1


@pytest.mark.parametrize(("members", "conflicts"), [("1 [ :p 2 ]", 0), ("1 [ :p 3 ]", 1), ("1", 1)])
def test_a_new_list_is_a_patch_unless_it_is_in_an_axiom(kb, members, conflicts):
    data, more = ":x :has ( 1 [ :p 2 ] ) .", f":x :has ( {members} ) ."
    base = kb(data, FUNCTIONAL)
    base.update(f"INSERT DATA {{ {more} }}")
    state = base._backend.current()
    assert state.contents.gone is not None and state.conflicts.count == conflicts
    assert findings(base) == findings(kb(data + more, FUNCTIONAL))
    with pytest.raises(InputError, match="cannot change the ontology"):
        base.update("INSERT DATA { :C owl:hasKey ( :p ) }")


def test_an_update_keeps_apart_what_is_stated_to_differ(kb):
    data, more = ":x :has _:a . :y owl:differentFrom _:a .", ":x :has [] ."
    base = kb(data, FUNCTIONAL)
    base.update(f"INSERT DATA {{ {more} }}")
    assert base._backend.current().conflicts.count == 1
    assert findings(base) == findings(kb(data + more, FUNCTIONAL))
