"""Results and comparisons on the page: each cell is true, and each caveat is shown."""

import json
from datetime import datetime, timedelta, timezone

import pytest

from orq_rdf import KnowledgeBase
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._server import jobs
from orq_rdf._server.parameters import Parameters
from tests import upstreams
from tests.servers import serving, wait_until

PREFIXES = """PREFIX : <http://example.org/> PREFIX owl: <http://www.w3.org/2002/07/owl#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
"""
ONTOLOGY = """:Tug owl:disjointWith :Ferry . :crew a owl:FunctionalProperty .
:carries a owl:ObjectProperty ."""
DATA = """:a :carries :oil ; rdfs:label "Zulu" . :b :carries :oil ; rdfs:label "alpha" .
:m :carries :oil . :a :crew 8, 12 . :b :crew 5 . :a :guests 1 .
:b rdfs:Comment "misspelt" . :tug0 a :Ferry . :tug7 a :Ferry .
""" + " ".join(f":tug{number} a :Tug ." for number in range(230))
TUGS, MISSPELT = "SELECT ?x { ?x a :Tug }", "SELECT ?v { ?v :caries ?c }"
CREWS = "SELECT ?x (SUM(?crew) AS ?n) { ?x :crew|:guests ?crew } GROUP BY ?x"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    for name, text in [("data.ttl", DATA), ("onto.ttl", ONTOLOGY)]:
        (folder / name).write_text(PREFIXES + text)
    return folder / "data.ttl", folder / "onto.ttl"


@pytest.fixture(scope="module")
def server(files):
    with serving(*files, "--workers", 1) as server:
        yield server


@pytest.fixture(autouse=True)
def visited(chromium, server):
    chromium.visit(server.url)
    yield
    chromium.browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def reply_of(job, base, query, timeout=None, **more):
    """What a worker replies, here with any time limit."""
    asked = Parameters([("query", query), *more.items()], default_semantics="grounded")
    effort = Effort(timeout)
    return jobs.run_job(base._backend, lambda *rest: job(asked, *rest), effort, lambda: None)


def test_a_slip_gets_a_hint_and_ties_and_gaps_are_named(page):
    assert "did you mean :carries?" in page.submit(MISSPELT)
    assert "did you mean ?vessel?" in page.submit("SELECT ?vesel { ?vessel :carries :oil }")
    assert page.texts(".caveat") == [
        "Warning: the pattern does not bind ?vesel; did you mean ?vessel?"
    ]
    assert "Ties bear on this result" in page.submit(TUGS)
    assert "Incomplete" in page.submit("SELECT ?x { ?x rdfs:comment ?text }")
    assert "rdfs:Comment" in page.texts(".caveat li")[0] and not page.texts(".downloads")


def test_a_hint_comes_over_http_and_from_a_remote_store(files):
    reply = reply_of(jobs.answer_query, KnowledgeBase(*files), MISSPELT)
    assert reply.headers["Orq-Warning"].endswith("did you mean :carries?")
    with upstreams.mock() as store:
        store.hold(upstreams.nquads(PREFIXES + DATA))
        remote = KnowledgeBase(store.url, files[1], remote="live")
        for query, hints in [(MISSPELT, 1), ("SELECT * { ?x :carries :gas ; rdfs:label ?l }", 0)]:
            said = json.loads(reply_of(jobs.show_result, remote, query).body)["warnings"]
            assert [each.endswith("did you mean :carries?") for each in said] == [True] * hints


def test_a_column_sorts_as_order_by_does(page):
    noon = datetime(2020, 1, 1, 12)
    moments = [noon.replace(tzinfo=timezone(timedelta(hours=each))) for each in (-5, 9, 0)]
    values = " ".join(f'"{each.isoformat()}"^^xsd:dateTime' for each in moments)
    values += ' "PT36H"^^xsd:duration "P1D"^^xsd:duration "PT90M"^^xsd:duration'
    values += ' UNDEF :z "b" "B" 1e1'
    query = f"SELECT ?v {{ VALUES ?v {{ 9007199254740993 9007199254740992 9.5 {values} }} }}"
    orders = []
    for key in ("?v", "DESC(?v)"):
        page.submit(f"{query} ORDER BY {key}")
        orders.append(page.texts("#results td:first-child"))
    page.submit(query)
    for order in orders:
        page.find("#results th button").click()
        page.shows("#results td:first-child", *order)


def test_things_sort_by_the_label_shown(page):
    page.submit("SELECT ?x { ?x :carries :oil }")
    page.find("#results th button").click()
    page.shows("#results a", "alpha :b", ":m", "Zulu :a")


def test_wide_bounds_are_marked_and_are_no_further_rows(page, files):
    asked = {"timeout": 0, "semantics": "ar", "ranges": "true"}
    reply = reply_of(jobs.show_result, KnowledgeBase(*files), CREWS, **asked)
    # No server takes a time limit of 0, so the page is handed this reply.
    page.browser.execute_script(
        "const body = arguments[0]; window.fetch = async () => new Response(body)",
        reply.body.decode(),
    )
    page.browser.execute_script("document.getElementById('ranges').checked = true")
    page.submit(CREWS, "ar")
    assert page.texts("#results td:not(:first-child)") == [
        *("≥ 1", "≤ 21", "may be wide"),
        *("5", "5", "exact"),
    ]
    (caveat,) = page.texts(".caveat")
    assert "the bounds of 1 row may be too wide" in caveat


@pytest.mark.parametrize("width", [1280, 320])
def test_a_long_comparison(page, width):
    size = {"width": width, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    page.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    assert "differ on 2" in page.submit(TUGS, button="#compare")
    assert page.texts("#results a")[:2] == [":tug0", ":tug7"]
    cell = page.find("#results tr:nth-child(150) button")
    page.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", cell)
    page.why("#results tr:nth-child(150) button")
    assert page.texts("#results tr:nth-child(151)") == page.texts("#explanation")
    in_sight = """const { top, right } =
        document.querySelector(arguments[0]).getBoundingClientRect();
        return top >= 0 && top < innerHeight && right <= innerWidth"""
    for selector in ("#results th:last-child", "#explanation"):
        assert page.browser.execute_script(in_sight, selector)
    page.browser.execute_script("document.querySelector('#results .more').click()")
    assert len(set(page.texts("#results a"))) == 230


def test_a_comparison_with_a_limit_is_true_and_downloads(page):
    page.submit(f"{TUGS} ORDER BY ?x LIMIT 1", button="#compare")
    assert page.texts("#results tbody tr") == [
        ":tug0 no no no yes yes",
        ":tug1 yes yes yes yes yes",
    ]
    page.find(".downloads button").click()
    wait_until((saved := page.folder / "comparison.csv").exists)
    assert "http://example.org/tug1,yes,yes,yes,yes,yes" in saved.read_text("utf-8-sig").split()
