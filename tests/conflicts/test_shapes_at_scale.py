"""Shapes whose conflicts are too many to list, or that share their parts in very many ways."""

import pickle
from itertools import product

import pytest

from orq_rdf import IncompleteError, KnowledgeBase
from tests.conflicts.test_constraints import conflicts
from tests.support import PREFIXES, ask

VALUES = f":a a :A ; :p {', '.join(map(str, range(200)))} . :b a :A ; :q :a ."
TOO_MANY = "sh:path :p ; sh:minCount 10"


@pytest.fixture
def shaped(kb, write):
    def make(body, data, **options):
        shapes = write("shapes.ttl", f":S sh:targetClass :A ; {body} .")
        return kb(data, constraints=shapes, **options)

    return make


@pytest.mark.parametrize(
    ("body", "blamed"),
    [
        (f"sh:property [ sh:path :q ; sh:not [ {TOO_MANY} ] ]", ["b q a"]),
        ("sh:or ([ sh:path :p ; sh:maxCount 9 ] [ sh:path :r ; sh:minCount 1 ])", []),
    ],
)
def test_a_large_count_is_not_listed_where_its_values_are_not_blamed(shaped, body, blamed):
    base = shaped(body, VALUES)
    assert conflicts(base) == blamed
    assert base.check().violations == 1


@pytest.mark.parametrize("way", ["pickled", "store", "memory"])
def test_values_whose_conflicts_are_too_many_stay_undecided(
    shaped, tmp_path, cli, monkeypatch, way
):
    few = f":c a :A ; :p {', '.join(map(str, range(10)))} ."
    base, store = shaped(f"sh:not [ {TOO_MANY} ]", VALUES + few), tmp_path / "kb.orq"
    if way == "store":
        base.save(store)
    elif way == "memory":
        monkeypatch.setattr("orq_rdf._cli.commands.return_freed_memory", lambda _: None)
        inputs = tmp_path / "data.trig", "--constraints", tmp_path / "shapes.ttl"
        cli("load", *inputs, "--memory", "1TB", "-o", store)
    base = pickle.loads(pickle.dumps(base)) if way == "pickled" else KnowledgeBase(store)
    report = base.check(partial=True)
    assert (report.violations, report.conflicts, report.undecided) == (2, 1, 210)
    assert ask(base, "ASK { :b :q :a }")
    assert ask(base, "ASK { :c :p 1 }", "brave")
    for semantics in "iar", "grounded", "pareto-ar":
        with pytest.raises(IncompleteError):
            base.query(PREFIXES + "ASK { :a :p 1 }", semantics)


def test_the_cycles_of_a_dense_graph_stay_undecided(shaped, set_limits):
    set_limits(unfolded_facts=50_000)
    data = "".join(f":n{i} a :A ; :p :n{j} . " for i, j in product(range(12), repeat=2) if i != j)
    body = 'sh:sparql [ sh:select "SELECT $this { $this :p+ $this }" ]'
    report = shaped(body, data).check(partial=True)
    assert (report.violations, report.undecided, report.grounded) == (12, 132, 12)


def test_a_shape_that_is_used_twice_at_each_depth_is_evaluated_once(shaped):
    nest = " . ".join(f":N{i} sh:and (:N{i + 1} :N{i + 1})" for i in range(27))
    base = shaped(f"sh:not :N0 . {nest} . :N27 sh:path :p ; sh:minCount 1", ":a a :A ; :p 1 .")
    assert conflicts(base) == ["a p 1"]

    nest = " . ".join(
        f":{name}{i} sh:path :p ; sh:property :L{i + 1}, :R{i + 1}"
        for i, name in product(range(27), "LR")
    )
    ends = " . ".join(f":{name}27 sh:path :p ; sh:nodeKind sh:IRI" for name in "LR")
    base = shaped(f"sh:property :L0, :R0 . {nest} . {ends}", ":a a :A ; :p :a .")
    assert base.check().conforms


@pytest.mark.parametrize(("ending", "violations"), [("a", 0), ("b", 0), ("c", 1)])
def test_with_inference_a_focus_node_is_right_if_one_of_its_names_is(shaped, ending, violations):
    base = shaped(f'sh:pattern "/{ending}$"', ":a a :A ; owl:sameAs :b .", shapes="inferred")
    assert base.check().violations == violations
