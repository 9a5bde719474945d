"""`compare` says in one table what the queries say one by one."""

import csv
import json
from itertools import combinations

import pytest

from orq_rdf import InputError, UnsupportedError
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf.testing import BUILT_IN
from tests import product
from tests.oracle import render
from tests.oracle.random_case import random_case
from tests.oracle.random_query import random_queries
from tests.oracle.reference import Reference
from tests.support import DEMO, seeds

HAZARDOUS = [DEMO / "data.trig", DEMO / "onto.ttl", DEMO / "hazardous.rq"]
HAZARDOUS += ["--priority", DEMO / "trust.ttl"]
TIE = (":x a :A, :B . :y a :A .", ":A owl:disjointWith :B .")


def name(term):
    value = term["value"]
    return render.name_of(f"<{value}>") if term["type"] == "uri" else f'"{value}"'


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("seed", seeds(5))
def test_each_column_is_the_query(seed, tmp_path):
    reference = Reference(random_case(seed))
    kb = product.load(reference.case, tmp_path)
    queries = random_queries(seed, reference, 4)
    query = max(queries, key=lambda q: len(reference.answers(q, "brave")))
    table = json.loads(kb.compare(render.sparql(query), BUILT_IN).to_json())
    rows = {tuple(map(name, row["answer"].values())): row["holds"] for row in table["rows"]}

    assert rows.keys() == (set(reference.answers(query, "brave")) if query.selected else {()})
    for semantics in BUILT_IN:
        holding = sorted(row for row, holds in rows.items() if holds[semantics])
        assert holding == sorted(reference.answers(query, semantics))


def test_no_column_is_strictly_within_an_earlier_one_on_the_demo(cli):
    table = json.loads(cli("compare", *HAZARDOUS, "-s", "brave,pareto-ar,all", "-f", "json").out)
    names = [each for each in table["semantics"] if each != "ar"]
    columns = [{i for i, row in enumerate(table["rows"]) if row["holds"][n]} for n in names]
    assert sorted(table["semantics"]) == sorted(BUILT_IN)
    assert all(earlier <= later for earlier, later in combinations(columns, 2))


def test_columns_go_by_strength_and_equals_by_the_order_asked(kb, monkeypatch):
    base = kb(*TIE)
    order = """iar trivial grounded pareto-iar global-iar completion-iar ar pareto-ar
        global-ar completion-ar completion-brave global-brave pareto-brave brave""".split()
    assert list(base.compare("ASK {}", order[::-1]).semantics) == order
    for each in ("iar", "ar"):
        monkeypatch.setattr(registry().find(each), "strength", 0)
    assert base.compare("ASK {}", ["ar", "iar", "brave"]).semantics == ("brave", "ar", "iar")


def test_a_wholly_undecided_result_leaves_its_whole_column_open(kb):
    query = "SELECT ?x { ?x a :A MINUS { ?x a :B } }"
    table = kb(*TIE).compare(query, ["iar", "pareto-iar"], timeout=0)
    assert table.to_csv().split()[1:] == ["http://example.org/y,yes,undecided", ",no,undecided"]


def test_undecided_cells_are_shown_as_such(cli):
    asked = ["compare", *HAZARDOUS, "-s", "P-AR,grounded", "--timeout", 0]
    done = cli(*asked, "-f", "csv")
    header, *rows = csv.reader(done.out.splitlines())
    cells = {row[0].rpartition("/")[2]: row[1:] for row in rows}

    assert (done.code, header) == (4, ["vessel", "grounded", "pareto-ar"])
    assert cells["curlew"] == ["yes", "yes"]
    assert cells["dunlin"] == ["no", "undecided"]
    assert cells["fulmar"] == ["no", "no"]
    assert "undecided" in cli(*asked).out
    assert '"pareto-ar": null' in cli(*asked, "-f", "json").out


def test_ask_has_one_row_even_when_nothing_matches(kb):
    table = kb(*TIE).compare("ASK { :z a :A }", ["brave", "iar"])
    assert (len(table), table.to_csv().split()) == (1, ["iar,brave", "no,no"])


def test_negation_gets_only_the_semantics_that_answer_it(kb):
    base, query = kb(*TIE), "SELECT ?x { ?x a :A MINUS { ?x a :B } }"
    assert base.compare(query).semantics == ("iar", "grounded")
    with pytest.raises(UnsupportedError, match="MINUS"):
        base.compare(query, "ar")
    with pytest.raises(InputError, match="at least one"):
        base.compare(query, [])


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("seed", seeds(20))
def test_a_slice_chooses_the_rows_and_changes_no_verdict(seed, tmp_path):
    reference = Reference(random_case(seed))
    kb = product.load(reference.case, tmp_path)
    queries = (each for each in random_queries(seed, reference, 12) if each.selected)
    text = render.sparql(max(queries, key=lambda q: len(reference.answers(q, "brave"))))
    whole = list(kb.compare(text))
    for ending in ("LIMIT 1", "OFFSET 1", "LIMIT 2 OFFSET 1"):
        assert all(row in whole for row in kb.compare(f"{text} {ending}"))


@pytest.mark.parametrize(
    "query",
    [
        "SELECT ?x { ?x a :A } ORDER BY ?x LIMIT 1",
        "SELECT ?x { ?y a :A BIND(?y AS ?x) } ORDER BY ?x LIMIT 1",
        "CONSTRUCT { ?x a :A } { ?x a :A } ORDER BY ?x LIMIT 1",
    ],
)
def test_an_answer_holds_though_another_takes_its_place_in_the_slice(kb, query):
    table = kb(*TIE).compare(query, ["iar", "brave"])
    assert [list(row.holds.values()) for row in table] == [[True, True], [False, True]]


def test_an_answer_outside_the_slice_may_be_undecided(kb):
    base = kb(":a a :A . :x a :A, :B . :y a :A .", TIE[1])
    query = "SELECT ?x { ?x a :A } ORDER BY ?x LIMIT 1 OFFSET 1"
    table = base.compare(query, ["iar", "pareto-ar"], timeout=0, partial=True)
    assert [list(row.holds.values()) for row in table] == [[True, True], [False, None]]


def test_every_column_has_the_same_time(kb):
    query = "SELECT ?x (NOW() AS ?time) { ?x a :A } ORDER BY RAND() LIMIT 5"
    table = kb(*TIE).compare(query, ["iar", "brave"])
    assert [list(row.holds.values()) for row in table] == [[True, True], [False, True]]


@pytest.mark.parametrize(
    "query",
    [
        "SELECT ?x (UUID() AS ?id) { ?x a :A }",
        "SELECT ?x { ?x a :A FILTER(RAND() < 0.5) }",
        "SELECT ?x { { SELECT ?x { ?x a :A } ORDER BY RAND() LIMIT 1 } }",
        "CONSTRUCT { [] :about ?x } { ?x a :A }",
    ],
)
def test_terms_that_would_differ_between_columns_are_refused(kb, query):
    with pytest.raises(UnsupportedError, match="each semantics would get other terms"):
        kb(*TIE).compare(query)
