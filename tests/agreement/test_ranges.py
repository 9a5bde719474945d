"""Ranges against the plain aggregate, in each repair that enumeration finds."""

import random
import warnings
from decimal import Decimal

import pytest

from orq_rdf import OrqWarning, UnsupportedError, testing
from orq_rdf._repairs.semantics.registry import Registry
from orq_rdf.plugin import RepairSemantics, encoding
from tests.support import PREFIXES, ask, seeds

AXIOMS = [
    ":p a owl:FunctionalProperty .",
    ":q a owl:FunctionalProperty .",
    ":q a owl:InverseFunctionalProperty .",
    ":A owl:disjointWith :B .",
    ":q rdfs:range :B .",
    ":p rdfs:domain :A .",
    ":A owl:hasKey ( :p ) .",
    ":A rdfs:subClassOf [ owl:onProperty :q ; owl:someValuesFrom owl:Thing ] .",
]
NUMBERS = ["1", "2", "-3", "0", "2.5", "-0.125", str(10**20), str(10**20 + 1)]
# The keys, the aggregate and the pattern.
QUERIES = [
    ("", "COUNT(*)", "?x :q ?y"),
    ("?x", "COUNT(*)", "?x :q ?y . ?y :p ?v"),
    ("?y", "COUNT(DISTINCT ?x)", "{ ?x :q ?y } UNION { ?x a ?y }"),
    ("", "SUM(?v)", "?x :p ?v"),
    ("?y", "SUM(?v)", "?x :p ?v ; :q ?y"),
    ("", "SUM(?v)", "?x :p ?v ; :q ?y"),
    ("", "SUM(DISTINCT ?v)", "?x :p ?v"),
    ("?v", "COUNT(?x)", "?x :p ?v"),
    ("", "MIN(?v)", "?x :p ?v ; a :A"),
    ("?y", "MAX(?v)", "?x :p ?v ; :q ?y"),
    ("?x", "MAX(-?v)", "?x :p ?v"),
]


def draw(rng):
    def fact():
        one, other = rng.choices([":a", ":b", ":c"], k=2)
        value = f"{one} :p {rng.choice(NUMBERS)}"
        return rng.choice(
            [value, value, f"{one} :q {other}", f"{one} a {rng.choice([':A', ':B'])}"]
        )

    facts = list(dict.fromkeys(fact() for _ in range(10)))
    pairs = [(a, b) for i, a in enumerate(facts) for b in facts[i + 1 :] if rng.random() < 0.3]
    priority = "".join(f"<< {a} >> orq:preferredTo << {b} >> .\n" for a, b in pairs)
    ontology = " ".join([AXIOMS[0], *rng.sample(AXIOMS[1:], 4)])
    return " . ".join(facts) + " .", ontology, priority


def expected(results, aggregate, mode):
    keys = (set.intersection if mode == "ar" else set.union)(*map(set, results))
    absent = [None if aggregate.startswith("M") else 0]
    found = {key: [each.get(key, absent)[0] for each in results] for key in keys}
    found = {key: [Decimal(each) for each in own if each is not None] for key, own in found.items()}
    return {key: [min(own, default=None), max(own, default=None)] for key, own in found.items()}


def native(result, width):
    return {
        tuple(row[:width]): [None if each is None else each.toPython() for each in row[width:]]
        for row in result
    }


@pytest.mark.parametrize("seed", seeds(6))
def test_against_enumeration(seed, kb, set_limits):
    rng = random.Random(seed)
    data, ontology, priority = draw(rng)
    print(data, ontology, priority, sep="\n")
    warnings.simplefilter("ignore")
    if seed % 2:  # every conflict is held in a group
        set_limits(listed_pairs_per_fact=0)
        set_limits(spare_listed_pairs=0)
    base = kb(data, ontology, priority)
    state = base._backend.current()
    graph = state.graph.restricted(state.contents.facts)
    triples = state.contents.triples.decode(state.contents.facts.nonzero()[0])
    pairs = zip(graph.better.tolist(), graph.worse.tolist(), strict=True)
    problem = testing.Problem(graph.size, graph.conflicts, pairs, [])
    copies = {
        repair: kb("".join(" ".join(triples[fact]) + " .\n" for fact in repair), ontology)
        for repair in testing.repairs(problem)
    }
    for keys, aggregate, pattern in rng.sample(QUERIES, 3):
        query = f"{PREFIXES} SELECT {keys} ({aggregate} AS ?n) {{ {pattern} }}"
        query += f" GROUP BY {keys}" if keys else ""
        results = {r: native(copy.query(query), len(keys) // 2) for r, copy in copies.items()}
        for kind in ("", "pareto", "global", "completion"):
            repairs = testing.repairs(problem, kind or "all")
            mode = rng.choice(["ar", "brave"])
            found = base.query(query, f"{kind}-{mode}".lstrip("-"), ranges=True)
            right = expected([results[each] for each in repairs], aggregate, mode)
            assert native(found, len(keys) // 2) == right, (query, kind, mode)
            assert not found.undecided


FUNCTIONAL = ":p a owl:FunctionalProperty ."
TOTAL = "SELECT (SUM(?v) AS ?n) { ?x :p ?v }"


def ranges(base, query, semantics="ar", **options):
    result = base.query(PREFIXES + query, semantics, ranges=True, **options)
    return [[each.toPython() for each in row] for row in result]


def test_a_lone_group_of_rivals_needs_no_solver(kb, monkeypatch):
    monkeypatch.setattr("orq_rdf._repairs.asp.search.Solver", None)
    base = kb(f":a :p {', '.join(map(str, range(5, 3005)))} . :b :p -1, -2 . :c :p 7 .", FUNCTIONAL)
    assert ranges(base, TOTAL) == ranges(base, TOTAL, "global-brave") == [[10, 3010]]


def test_a_plugin_with_weak_constraints_needs_no_change(kb, write, monkeypatch):
    program = f'#include "{encoding("repair.lp")}".\n:~ fact(F), not kept(F). [1, F]'
    path = write("largest.lp", "")
    path.write_text(program)
    plugin = RepairSemantics("largest", "the largest repairs", mode="ar", encoding=path)
    find = Registry.find
    monkeypatch.setattr(Registry, "find", lambda r, n: plugin if n == "largest" else find(r, n))
    base = kb(":a a :A, :B, :C . :b a :A, :B .", ":A owl:disjointWith :B, :C .")
    query = "SELECT (COUNT(*) AS ?n) { ?x a :A }"
    assert (ranges(base, query), ranges(base, query, "largest")) == ([[0, 2]], [[0, 1]])


def test_at_a_time_limit_the_bounds_are_wide_and_undecided(cli, write):
    files = write("d.ttl", ":a :p 1, 2 . :b :p 4 ."), write("o.ttl", FUNCTIONAL)
    run = cli("query", *files, PREFIXES + TOTAL, "-s", "ar", "--ranges", "--timeout", "0")
    assert (run.code, run.out.split()[4:]) == (4, ["4", "7"])
    assert "1 answer stayed undecided" in run.err


def test_an_undecided_slice_lists_every_row_that_may_be_in_it(kb):
    query = PREFIXES + "SELECT ?x (SUM(?v) AS ?n) { ?x :p ?v } GROUP BY ?x ORDER BY ?n LIMIT 1"
    with pytest.warns(OrqWarning, match="at the time limit"):
        result = kb(":a :p 1, 9 . :b :p 4 .", FUNCTIONAL).query(query, "ar", ranges=True, timeout=0)
    assert (len(result), len(result.undecided)) == (0, 2)


def test_rows_are_ordered_by_their_ranges_and_sliced(kb):
    base = kb(":a :p 1, 9 . :b :p 2, 3 . :c :p 1, 4 .", FUNCTIONAL)
    query = "SELECT ?x (MAX(?v) AS ?n) { ?x :p ?v } GROUP BY ?x ORDER BY DESC(?n) LIMIT 2"
    assert [row[1:] for row in ranges(base, query)] == [[2, 3], [1, 9]]


@pytest.mark.parametrize(
    ("query", "semantics", "why"),
    [
        (TOTAL, "grounded", "use -s pareto-ar"),
        (TOTAL, "global-iar", "use -s global-ar"),
        ("SELECT (AVG(?v) AS ?n) { ?x :p ?v }", "ar", "AVG"),
        ("SELECT ?x { ?x :p ?v } GROUP BY ?x HAVING (SUM(?v) > 1)", "ar", "HAVING"),
        ("SELECT (SUM(?v) + 1 AS ?n) { ?x :p ?v }", "ar", "expression over aggregates"),
        ("SELECT (COUNT(*) AS ?n) { ?x :p ?v OPTIONAL { ?x :q ?y } }", "ar", "OPTIONAL"),
        ("SELECT ?x { ?x :p ?v }", "ar", "needs a SELECT with COUNT"),
    ],
)
def test_refusals_say_why(kb, query, semantics, why):
    with pytest.raises(UnsupportedError, match=why):
        ranges(kb(":a :p 1, 2 .", FUNCTIONAL), query, semantics)


def test_the_refusal_of_an_aggregate_points_to_ranges(kb):
    with pytest.raises(UnsupportedError, match="--ranges"):
        ask(kb(":a :p 1, 2 .", FUNCTIONAL), TOTAL, "ar")
