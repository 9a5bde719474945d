"""Each view of the page, on the demo's data and behind a token."""

import pytest

from tests.servers import DEMO_FILES, HAZARDOUS, TOKEN, serving, wait_until

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def opened(chromium):
    page, folder = chromium, chromium.folder
    (folder / "more.ttl").write_text(
        f'PREFIX : <http://example.org/port/> :gannet :name "{MARKUP}"@en . :wreck a :Sunk .'
        f' :eider <http://schema.org/name> "{MARKUP}" .'
    )
    (folder / "afloat.rq").write_text("ASK { ?x a :Sunk }")
    more = ["--data", folder / "more.ttl", "--constraints", folder / "afloat.rq", "--workers", 1]
    more += ["--by-file", "--decisions", folder / "decisions.ttl"]
    with serving(*DEMO_FILES, *more, token=TOKEN) as server:
        page.visit(server.url)
        page.find("#login:not([hidden])")
        page.enter("#token", "wrong\t")
        page.find("#login button").click()
        assert page.settled("#login-note") == "That is not the token."
        page.log_in()
        page.submit("ASK {}")
        yield page


@pytest.fixture(autouse=True)
def at_the_query(opened):
    opened.open("query")


def test_results_and_the_explanation_of_a_row(page):
    assert page.submit(HAZARDOUS, "pareto-ar").startswith("4 answers under pareto-ar")
    assert page.texts("#results td a") == [":avocet", ":bittern", ":curlew", ":dunlin"]
    assert page.why("#results tr:nth-child(3) .why").startswith(":curlew holds under pareto-ar")


def test_the_comparison_explains_the_cell_that_is_clicked(page):
    assert page.submit(HAZARDOUS, button="#compare").startswith("6 candidate answers")
    assert page.texts("#results tr")[-2] == ":fulmar no no no no yes"
    why = page.why("#results tr:nth-last-child(2) [title*='pareto-ar']")
    assert why.startswith(":fulmar does not hold under pareto-ar")


def test_ranges_are_drawn_as_bars(page):
    query = "SELECT ?kind (COUNT(?x) AS ?n) { VALUES ?kind { :Tanker :Tug } ?x a ?kind }"
    query += " GROUP BY ?kind"
    page.find("#ranges").click()
    try:
        assert page.submit(query, "pareto-brave").startswith("2 answers")
        assert page.texts("#results tr")[0] == "kind n_min n_max"
        assert page.find("#results .range > span").size["width"] > 20
    finally:
        page.find("#ranges").click()


def test_other_forms_of_query_and_errors(page):
    assert page.submit("ASK { :fulmar a :Tanker }").startswith("False")
    assert page.why("#results td button").startswith("The query does not hold")
    page.submit("DESCRIBE :avocet")
    assert ":northQuay" in page.texts("#results")[0]
    assert "line 1" in page.submit("SELECT ?x {")
    assert page.texts("#results") == [""]


def test_data_is_only_ever_text(page):
    page.submit("SELECT ?name ?unbound { :gannet :name ?name }")
    assert page.texts("#results td") == [f'"{MARKUP}"@en', "", "why"]
    assert page.why("#results .why").startswith(f'"{MARKUP}"@en UNDEF holds')
    assert page.texts("main img") == []


def test_why_is_offered_only_where_the_server_explains(page):
    page.submit("SELECT ?x { ?x a :Tug MINUS { ?x a :Ferry } } ORDER BY ?x")
    assert page.texts("#results td") == [":gannet"]


def test_results_sort_and_download(page):
    page.submit("SELECT ?n { VALUES ?n { 10 -2 9 } }")
    for order in (["-2", "9", "10"], ["10", "9", "-2"]):
        page.find("#results th button").click()
        page.shows("#results .term", *order)
    page.find(".downloads button").click()
    wait_until((page.folder / "results.csv").exists)
    cells = (page.folder / "results.csv").read_text("utf-8-sig").split()
    assert sorted(cells) == ["-2", "10", "9", "n"]


def test_a_download_keeps_formulas_as_text(page):
    (target := page.folder / "results.csv").unlink(missing_ok=True)
    page.submit("SELECT ?n { VALUES ?n { '=1+1' } }")
    page.find(".downloads button").click()
    wait_until(target.exists)
    assert target.read_text("utf-8-sig").split() == ["n", "'=1+1"]


def test_a_query_is_completed_kept_and_shared(page):
    page.enter("#query", "")
    page.find("#query").send_keys("ASK { ?moo moo\t [] ; rd\t")
    assert (text := page.find("#query").get_property("value")) == "ASK { ?moo :mooredAt [] ; rdf:"
    page.browser.refresh()
    page.log_in()
    assert page.find("#query").get_property("value") == text

    page.submit("ASK { :bittern a :Tanker } # 100% & more?", "iar")
    page.find("#share").click()
    link = page.find("#shared").get_property("value")
    page.submit("ASK {}")
    page.browser.get(link)
    page.shows("#results td", "false")
    assert page.find("#query").get_property("value").endswith("# 100% & more?")


def test_an_iri_opens_its_facts_and_rivals(page):
    page.submit("SELECT ?x { ?x :mooredAt :northQuay } ORDER BY DESC(?x)")
    page.shows("#results a", f"{MARKUP} :eider", ":avocet")
    page.find("#results a").click()
    rivals = "#thing-view .tangle li"
    page.shows(rivals, "tied :Tug confirm from :crawl", "tied :OilTanker confirm from :sensors")
    page.find(f"{rivals} button").click()
    page.shows(f"{rivals} .status", "confirmed", "defeated")
    page.find(f"body:not(.busy) {rivals} button").send_keys(" ")
    page.shows(f"{rivals} .status", "tied", "tied")
    assert "kept :mooredAt :northQuay from :sensors" in page.texts("#thing-view ul li")
    assert page.texts("main img") == []


def test_conflicts_are_filtered_and_name_no_folder(page):
    page.open("conflicts")
    assert "4 tied" in page.settled("#overview")
    page.choose("#filter-source", ":crawl")
    page.choose("#filter-status", "tied")
    page.shows("#rivals > .note", "2 lists of rivals")
    page.choose("#filter-status", "any")
    page.choose("#filter-source", "more")
    page.choose("#filter-constraint", "afloat.rq")
    page.shows("#rivals li", "defeated :wreck a :Sunk from more")


def test_review_by_keys(page):
    page.open("review")
    page.press("x")
    first, saved = page.texts("#question h2"), page.folder / "decisions.ttl"
    page.press("s")
    assert page.texts("#question h2") != first
    page.press("2")
    assert page.texts("#question h2") == ["Only skipped questions are left"]
    assert saved.read_text().count("confirmed") == 1
    page.open("query")
    assert page.submit(
        "SELECT * { ?x a ?c VALUES ?x { :dunlin :eider } VALUES ?c { :Tug :GasTanker :OilTanker } }"
    ).startswith("1 answer")
    page.open("review")
    page.press("u")
    page.press("u")
    assert (page.texts("#question h2"), saved.read_text()) == (first, "")


def test_a_reopened_decision_is_asked_first(page):
    saved, eider = page.folder / "decisions.ttl", "<http://example.org/port/eider>"
    old = f"<< {eider} a <http://example.org/port/Tug> >> <urn:orq:confirmed> true ;"
    old += " <urn:orq:seen> () .\n"
    saved.write_text(old)
    page.open("review")
    page.shows("#question .choose", "1 Keep", "2 Confirm")
    for key in "12":
        page.press(key)
        assert page.texts("#question .reopened") == []
        assert saved.read_text().startswith(old) == (key == "1")
        page.press("u")
        assert saved.read_text() == old and page.texts("#question .reopened")
    page.press("u")
    assert saved.read_text() == ""


@pytest.mark.parametrize("width", [1280, 375])
def test_nothing_is_cut_off(page, width):
    size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    page.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    overflowing = """return [...document.querySelectorAll("html, .card")]
        .filter(e => e.scrollWidth > e.clientWidth).map(e => e.id || e.className || e.tagName)"""
    try:
        query = f'SELECT * {{ ?x a :Tanker BIND("{"long" * 60}" AS ?text) }}'
        page.submit(query, button="#compare" if width > 1000 else "#run")
        page.why("#results td button")
        assert page.browser.execute_script(overflowing) == []
        for tab, last in [("conflicts", "#overview table"), ("review", ".choose")]:
            page.open(tab)
            page.find(last)
            assert page.browser.execute_script(overflowing) == []
    finally:
        page.browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
