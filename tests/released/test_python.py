"""The names, signatures and members of the Python API, and the shipped encodings."""

import importlib
import inspect
import io
import typing
from functools import reduce

import numpy
import pytest
import rdflib.query

import orq_rdf
from orq_rdf import plugin, server, testing
from tests.support import FIGURES

NAMES = {
    "orq_rdf": "InputError KnowledgeBase OrqError OrqWarning UnsupportedError",
    "orq_rdf.plugin": """Bound ConflictGraph Mode Part QuantifiedProgram Reach RepairSemantics
        Semantics Settled Verdict encoding hookimpl""",
    "orq_rdf.testing": """BUILT_IN OPTIMISATIONS Outcome Problem answers_over expected
        grounded_repair random_problem repairs run""",
    "orq_rdf.server": "create_app",
}
EFFORT = "timeout=None, jobs=1, scheduler=None"
SIGNATURES = {
    orq_rdf: {
        "KnowledgeBase": """data, ontology=None, *, priority=None, constraints=None, cycles=None,
            max_conflicts=20_000_000, strict=False, lenient=False, base=None""",
        "KnowledgeBase.query": f"self, query, semantics='grounded', *, {EFFORT}",
        "KnowledgeBase.compare": f"self, query, semantics=None, *, {EFFORT}",
        "KnowledgeBase.explain": f"""self, query, answer=(), semantics='grounded', *, show=5,
            {EFFORT}""",
        "KnowledgeBase.repair": f"self, semantics=None, *, one=None, {EFFORT}",
        "KnowledgeBase.check": "self",
        "KnowledgeBase.conflicts": "self",
        "KnowledgeBase.rewrite": "self, query",
        "KnowledgeBase.update": "self, update",
        "KnowledgeBase.save": "self, path",
        "KnowledgeBase.refresh": "self",
    },
    plugin: {
        "Bound": "semantics, holds=False, fails=False",
        "Settled": "kept, dropped",
        "Verdict": "candidates, holds, witness=None",
        "Semantics": "",
        "Semantics.settle": "self, graph",
        "Semantics.bounds": "self, graph",
        "Semantics.decide": "self, part",
        "RepairSemantics": """name, description, *, mode, encoding, binary=None,
            reach=Reach.CONNECTED, aliases=()""",
        "ConflictGraph.greedy_repair": "self, times, by_priority=True",
        "Part.holding_in": "self, kept",
        "Part.causes": "self, candidate",
        "QuantifiedProgram": "text",
        "QuantifiedProgram.is_coherent": "self",
        "QuantifiedProgram.answer_sets": "self",
        "encoding": "name",
    },
    testing: {
        "Problem": "facts, conflicts, priority=(), candidates=None",
        "Outcome": "holds, fails, undecided, witnesses",
        "random_problem": "seed, *, facts=8, max_conflict=4, candidates=6",
        "repairs": "problem, kind='all'",
        "grounded_repair": "problem",
        "answers_over": "problem, repairs, mode",
        "expected": "problem, name",
        "run": "semantics, problem, *, without=(), timeout=None, jobs=1, witnesses=False",
    },
    server: {
        "create_app": """kb, *, semantics='grounded', timeout=30, workers=None, max_body=1_000_000,
            cors=(), allow_hosts=(), refresh=None, allow_updates=False""",
    },
}
MODES = ("iar", "ar", "brave")
KINDS = ("pareto", "global", "completion")
SEMANTICS = ("trivial", "grounded", *MODES, *(f"{kind}-{mode}" for kind in KINDS for mode in MODES))

# Fact 0 is preferred to 1; 1 and 2, and 3 and 4, are tied; 5 contradicts itself; 6 is undisputed.
PROBLEM = testing.Problem(7, [{0, 1}, {1, 2}, {3, 4}, {5}], [(0, 1)])


def assert_accepts(function, parameters):
    """Each call that fits these parameters still means the same. New ones need a default."""
    released = inspect.signature(eval(f"lambda {' '.join(parameters.split())}: 0", vars(plugin)))
    now = dict(inspect.signature(function).parameters)
    order = list(now)
    for position, old in enumerate(released.parameters.values()):
        new = now.pop(old.name)
        assert new.kind == old.kind and old.default in (old.empty, new.default), old.name
        assert old.kind == old.KEYWORD_ONLY or order[position] == old.name
    for new in now.values():
        assert new.default is not new.empty or new.kind in (new.VAR_POSITIONAL, new.VAR_KEYWORD)


@pytest.mark.parametrize("name", NAMES)
def test_exported_names(name):
    module = importlib.import_module(name)
    for each in NAMES[name].split():
        assert each in module.__all__ and hasattr(module, each), each


@pytest.mark.parametrize(
    ("module", "name"), [(module, name) for module in SIGNATURES for name in SIGNATURES[module]]
)
def test_signature(module, name):
    assert_accepts(reduce(getattr, name.split("."), module), SIGNATURES[module][name])


def test_errors():
    assert issubclass(orq_rdf.InputError, orq_rdf.OrqError)
    assert issubclass(orq_rdf.InputError, ValueError)
    assert issubclass(orq_rdf.UnsupportedError, orq_rdf.OrqError)
    assert issubclass(orq_rdf.OrqWarning, UserWarning)


def test_named_tuples_gain_no_field_because_programs_unpack_them(kb):
    [conflict] = kb(":a a :A, :B .", ":A owl:disjointWith :B .").conflicts()
    assert conflict._fields == ("facts", "constraint")
    assert plugin.Bound._fields == ("semantics", "holds", "fails")
    assert plugin.Settled._fields == ("kept", "dropped")
    assert plugin.Verdict._fields == ("candidates", "holds", "witness")


def test_constants_and_defaults():
    reaches = "ALL CONNECTED CAUSES NEIGHBOURS STRONG WEAK ORDERED".split()
    assert set(reaches) <= set(plugin.Reach.__members__)
    assert set(MODES) <= set(typing.get_args(plugin.Mode))
    assert set(SEMANTICS) <= set(testing.BUILT_IN)
    assert {"prefilter", "localisation", "bounds", "sharing"} <= set(testing.OPTIMISATIONS)
    assert plugin.hookimpl.project_name == "orq_rdf"
    assert issubclass(plugin.RepairSemantics, plugin.Semantics)
    plain = plugin.Semantics()
    assert (plain.aliases, plain.by_facts, plain.reach) == ((), False, plugin.Reach.CONNECTED)


def test_members_of_results(kb):
    base = kb(":a a :A, :B . :b a :A .", ":A owl:disjointWith :B .")
    query = "SELECT ?x { ?x a :A }"

    result = base.query(query)
    assert isinstance(result, rdflib.query.Result) and result.undecided == []
    [row] = result
    assert row.x == rdflib.URIRef("http://example.org/b")

    explanation = base.explain(query, row)
    assert explanation.holds is True and "digraph" in explanation.to_dot()

    comparison = base.compare(query, ["iar", "brave"])
    assert list(comparison.semantics) == ["iar", "brave"]
    assert (len(comparison), comparison.undecided) == (2, 0)
    assert comparison.to_csv().splitlines()[0] == "x,iar,brave"

    repair, stream = base.repair(), io.BytesIO()
    assert (repair.kept, repair.removed, repair.undecided) == (1, 2, 0)
    assert_accepts(repair.write, "destination, *, removed=None, format=None")
    repair.write(stream, format="nt")
    assert stream.getvalue().startswith(b"<http://example.org/b> ")

    check = base.check()
    assert [getattr(check, name) for name in FIGURES] == [3, 1, 2, 1, 1, 0, 2]
    assert "<html" in check.to_html()

    for report in (explanation, comparison, repair, check):
        assert report.to_json().startswith("{") and " object at " not in str(report)

    [conflict] = base.conflicts()
    classes = {rdflib.URIRef(f"http://example.org/{name}") for name in "AB"}
    assert {fact[2] for fact in conflict.facts} == classes
    assert "disjointWith" in conflict.constraint
    assert "SELECT" in base.rewrite(query)
    counts = base.update("INSERT DATA { :c a :A . :d a :A } ; DELETE DATA { :b a :A }")
    assert (counts.inserted, counts.deleted, counts.absent) == (2, 1, 0)


def test_members_of_a_graph_and_a_part():
    def facts(mask):
        return mask.nonzero()[0].tolist()

    class Probe(plugin.Semantics):
        name, description, reach = "probe", "holds where it has a cause", plugin.Reach.ALL

        def settle(self, graph):
            graphs.append(graph)
            return super().settle(graph)

        def decide(self, part):
            parts.append(part)
            yield plugin.Verdict(part.candidates, True)

    graphs, parts = [], []
    outcome = testing.run(Probe(), PROBLEM)
    assert outcome == testing.Outcome({0, 1, 2, 3, 4, 6}, {5}, set(), {})

    graph = graphs[0]
    assert isinstance(graph, plugin.ConflictGraph) and graph.size == 7 and graph.ranked
    assert sorted(map(list, graph.conflicts)) == [[0, 1], [1, 2], [3, 4], [5]]
    assert (len(graph.conflicts), sorted(graph.conflicts.sizes)) == (4, [1, 2, 2, 2])
    assert [list(graph.conflicts[each]) for each in graph.conflicts_of[2]] == [[1, 2]]
    assert (graph.better.tolist(), graph.worse.tolist()) == ([0], [1])
    assert (facts(graph.conflict_free), facts(graph.self_contradictory)) == ([6], [5])
    assert facts(graph.unattacked) == [0, 6]
    assert (facts(graph.grounded.kept), facts(graph.grounded.dropped)) == ([0, 2, 6], [1, 5])
    assert facts(graph.greedy_repair(numpy.arange(7))) == [0, 2, 3, 6]

    [part] = parts
    assert isinstance(part, plugin.Part) and isinstance(part.graph, plugin.ConflictGraph)
    assert isinstance(part.settled, plugin.Settled) and not part.wants_witnesses
    assert part.candidates == range(5)
    [cause] = part.causes(0)
    assert isinstance(cause, frozenset) and part.holding_in(cause) == [0]


def test_members_of_a_problem():
    problem = testing.Problem(2, [[0, 1]], [(0, 1)])
    assert (problem.facts, problem.conflicts, problem.priority) == (2, ({0, 1},), {(0, 1)})
    assert problem.candidates == (({0},), ({1},))


@pytest.mark.parametrize(
    "name",
    """consistent.lp repair.lp repair-binary.lp pareto.lp pareto-binary.lp completion.lp greedy.lp
    completion-binary.lp global.aspq global-binary.aspq exchange.lp witness.lp""".split(),
)
def test_shipped_encoding(name):
    assert plugin.encoding(name).is_file()


@pytest.mark.parametrize(
    "condition",
    [
        "#count { F: fact(F) } = 3",
        "#count { F: sure(F) } = 0, #count { F: lost(F) } = 0",
        "#count { F: asked(F) } = 1",
        "#count { C: member(C, _) } = 2, #count { C, F: member(C, F) } = 4",
        "better(B, W), asked(B), not asked(W)",
        "#count { C, F: attacked(C, F), member(C, F) } = 3, asked(A), not attacked(_, A)",
        "#count { A, B: rivals(A, B) } = 2",
        "#count { R, F: attacks(R, F) } = 3, asked(A), attacks(A, _), not attacks(_, A)",
    ],
)
def test_input_predicates(tmp_path, condition):
    """The one repair keeps the asked fact if the condition holds, and otherwise nothing."""
    problem = testing.Problem(3, [{0, 1}, {1, 2}], [(0, 1)], [[{0}]])
    (program := tmp_path / "probe.lp").write_text(f"kept(Fact) :- asked(Fact), {condition}.")
    probe = plugin.RepairSemantics("probe", "", mode="ar", encoding=program, reach=plugin.Reach.ALL)
    assert testing.run(probe, problem).holds == {0}


def test_settled_facts_reach_an_encoding_that_includes_a_shipped_one(tmp_path):
    class Probe(plugin.RepairSemantics):
        def settle(self, graph):
            return graph.grounded

    (program := tmp_path / "probe.lp").write_text(
        '#include "consistent.lp".\n'
        "seen :- sure(Sure), better(Sure, Lost), lost(Lost).\n"
        ":- asked(Fact), kept(Fact), not seen."
    )
    probe = Probe("probe", "", mode="brave", encoding=program, reach=plugin.Reach.ALL)
    assert testing.run(probe, PROBLEM).holds == {0, 2, 3, 4, 6}
