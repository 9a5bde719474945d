"""A value that thousands of records share is one group, which is never listed unless asked for."""

import json
from math import comb

import pytest

from orq_rdf import InputError, KnowledgeBase, OrqError
from orq_rdf._repairs.asp import search
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._repairs.semantics.registry import Registry
from orq_rdf._tasks.answer import answer
from orq_rdf.plugin import RepairSemantics, encoding
from orq_rdf.testing import Problem, expected, run
from tests import crowds
from tests.support import ask, slow


def load(texts, folder, **options):
    data, ontology, *shapes = crowds.saved(texts, folder)
    return KnowledgeBase(data, ontology, constraints=shapes[1:], **options)


@pytest.mark.parametrize(
    ("data", "conflicts", "line"),
    [
        (crowds.shared_key, comb(7000, 2), '7,000 subjects share "n/a"'),
        (crowds.rivals, comb(7000, 2), '7,000 subjects share "n/a"'),
        (crowds.max_count, comb(7000, 4), ":office0 has 7,000 values"),
        (crowds.hub, 7000**2, "14,000 subjects share :unknown"),
    ],
)
def test_a_huge_group_is_counted_and_shown_as_one_line(data, conflicts, line, tmp_path):
    load(data(7000), tmp_path).save(tmp_path / "store.orq")
    kb = KnowledgeBase(tmp_path / "store.orq")
    report = kb.check()
    [group] = json.loads(report.to_json())["groups"]
    assert (report.conflicts, group["conflicts"], group["text"]) == (conflicts, conflicts, line)
    assert line in str(report)
    with pytest.raises(InputError, match="--max-conflicts"):
        kb.conflicts()


def test_a_constraint_that_another_implies_adds_no_conflict(tmp_path):
    texts = crowds.shared_key(7000)
    texts["onto.ttl"].append(":mail a owl:InverseFunctionalProperty .")
    report = load(texts, tmp_path).check()
    assert (report.conflicts, report.facts_in_conflict) == (comb(7000, 2), 7000)


@pytest.mark.parametrize("target", ["sh:targetObjectsOf :at", "sh:targetClass :Site, :Office"])
def test_many_facts_that_make_a_target_are_not_multiplied_by_its_values(target, tmp_path):
    texts = crowds.max_count(7000)
    texts["data.ttl"] += [f":p{i} :at :office0 ." for i in range(7000)]
    texts["onto.ttl"].append(":at rdfs:range :Site .")
    texts["shapes.ttl"] = [f":S {target} ; sh:path :phone ; sh:maxCount 3 ."]
    assert load(texts, tmp_path, shapes="inferred").check().conflicts == comb(7000, 4)


@pytest.mark.parametrize(
    ("extra", "axioms"),
    [
        pytest.param(
            ":work 'n/a'",
            ":work rdfs:subPropertyOf :mail ; a owl:InverseFunctionalProperty .",
            marks=slow,
        ),
        (
            ":mail 'n/a' ; a :Both",
            ":Firm owl:hasKey (:mail) . :Both rdfs:subClassOf :Person, :Firm .",
        ),
    ],
)
def test_two_keys_that_partly_overlap_stay_groups(extra, axioms, tmp_path):
    texts = crowds.shared_key(7000)
    texts["data.ttl"] += [f":w{i} {extra} ." for i in range(7000)]
    texts["data.ttl"] += [f":f{i} a :Firm ; :mail 'n/a' ." for i in range(3)]
    texts["onto.ttl"] += [axioms]
    if ":work" in extra:
        texts["data.ttl"] += [f":w{i} a :Person ." for i in range(7000)]
    with_firms = 3 * 7000 + 3 if ":Both" in extra else 0
    assert load(texts, tmp_path).check().conflicts == comb(14_000, 2) + with_firms


def test_a_small_conflict_within_a_huge_group_is_taken_out_of_it(tmp_path):
    texts = crowds.max_count(7000)
    texts["data.ttl"].append(":office0 :fax 8001, 8002 .")
    texts["onto.ttl"].append(":fax rdfs:subPropertyOf :phone ; a owl:FunctionalProperty .")
    report = load(texts, tmp_path, shapes="inferred").check()
    assert report.conflicts == comb(7002, 4) - comb(7000, 2) + 1


@pytest.mark.parametrize(
    "priority",
    [
        "<< :p7 :mail 'n/a' >> orq:rank 1 .",
        "GRAPH :sure { :p7 :mail 'n/a' } :sure orq:rank 1 .",
    ],
)
def test_one_better_fact_settles_a_huge_group_until_an_update_ties_it(priority, tmp_path):
    texts = crowds.rivals(700)
    texts["data.ttl"].append(priority)
    kb, query = load(texts, tmp_path), "SELECT ?p { ?p :mail ?m }"
    assert ask(kb, query) == [":ann", ":p7"]
    assert "rank 1 over rank 0" in str(kb.explain(query, [":p8"]))
    kb.update("INSERT DATA { :new :mail 'n/a' {| orq:rank 1 |} }")
    assert ask(kb, query) == [":ann"]
    assert ask(kb, query, "pareto-brave") == [":ann", ":new", ":p7"]
    kb.update("DELETE DATA { :new :mail 'n/a' }")
    assert ask(kb, query) == [":ann", ":p7"]


@pytest.mark.parametrize(
    ("data", "query", "semantics"),
    [
        (crowds.rivals, "SELECT ?p { ?p :mail 'n/a' }", "brave"),
        (crowds.rivals, "SELECT ?p { ?p :mail 'n/a' }", "pareto-brave"),
        (crowds.shared_key, "SELECT ?p { ?p a :Person ; :mail 'n/a' }", "completion-brave"),
        (crowds.key_join, "SELECT ?e { ?e :dept ?d . ?d :city ?c }", "ar"),
        (crowds.key_join, "SELECT ?e { ?e :dept ?d . ?d :city ?c }", "global-ar"),
    ],
)
def test_easy_problems_need_no_solver(data, query, semantics, tmp_path, monkeypatch):
    monkeypatch.setattr(search, "Solver", None)
    assert len(ask(load(data(500), tmp_path), query, semantics)) == 500


def test_copies_of_one_problem_are_solved_once(monkeypatch):
    sizes, find = [], search.find_witnesses

    def watched(part, *more, **options):
        sizes.append(part.graph.size)
        return find(part, *more, **options)

    monkeypatch.setattr(search, "find_witnesses", watched)

    def copies(count):
        starts = range(0, 4 * count, 4)
        conflicts = [{at + one, at + other} for at in starts for one in (0, 2) for other in (1, 3)]
        return Problem(4 * count, conflicts, [(at, at + 1) for at in range(0, 4 * count, 2)])

    outcome = run("global-ar", copies(50), without=["bounds"])
    assert outcome.holds == {
        4 * i + each for i in range(50) for each in expected(copies(1), "global-ar")
    }
    assert sizes == [4]


@pytest.mark.parametrize("limit", [1225, 1224])
def test_a_plugin_gets_the_conflicts_listed_within_the_limit(
    limit, tmp_path, monkeypatch, set_limits
):
    plugin = RepairSemantics("mine", "mine", mode="ar", encoding=encoding("repair.lp"))
    monkeypatch.setattr(Registry, "find", lambda *_: plugin)
    set_limits(spare_listed_pairs=0)
    kb = load(crowds.rivals(50), tmp_path, max_conflicts=limit)
    assert len(kb._backend.current().graph.groups) == 1
    if limit == 1225:
        assert ask(kb, "SELECT ?m { ?p :mail ?m }", "mine") == ['"ann"', '"n/a"']
    else:
        with pytest.raises(OrqError, match=r"1,225 conflicts.*--max-conflicts"):
            ask(kb, "SELECT ?m { ?p :mail ?m }", "mine")


def test_a_greedy_repair_keeps_no_fact_of_a_group_that_is_defeated_outside_it(kb):
    losers = " ".join(f":a :p :v{i} . GRAPH :sure {{ :v{i} a :B }}" for i in range(300))
    ontology = ":p a owl:FunctionalProperty ; rdfs:range :A . :A owl:disjointWith :B ."
    backend = kb(f"{losers} :a :p :one, :two .", ontology, ":sure orq:rank 1 .")._backend
    assert len(backend.current().graph.groups)
    effort = Effort(without=frozenset(["no-search"]))
    assert answer(backend, backend.outline().parse("ASK { :a :p ?v }"), "pareto-ar", effort).rows
