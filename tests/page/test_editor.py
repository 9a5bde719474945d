"""The Query tab around its editor, the page's messages, and what Back keeps."""

import pytest

from tests.servers import DEMO_FILES, HAZARDOUS, serving, wait_until, web
from tests.support import PREFIXES

COUNT = "SELECT (COUNT(?x) AS ?n) { ?x a :Tanker }"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("editor")
    prefixes = f"{PREFIXES} PREFIX : <http://example.org/port/>"
    boats = " ".join(f":boat{n} a :Ferry ." for n in range(250))
    rivals = " ".join(f":boat{n} a :Tug ." for n in range(45))
    flags = ":flag a owl:FunctionalProperty . :boat0 :flag 1, 2, 3, 4, 5, 6, 7 ."
    rivals += " :wreck a :Sunk, :Afloat ."
    (folder / "more.ttl").write_text(f"{prefixes} {boats} {rivals} {flags}")
    (folder / "shapes.ttl").write_text(f"{prefixes} :Sunk owl:disjointWith :Afloat .")
    more = ["--data", folder / "more.ttl", "--decisions", folder / "decisions.ttl"]
    more += ["--constraints", folder / "shapes.ttl"]
    with serving(*DEMO_FILES, *more, "--workers", 1) as started:
        yield started


@pytest.fixture(autouse=True)
def afresh(page, server):
    page.visit(server.url)
    page.browser.execute_script("sessionStorage.clear()")
    page.find("#examples button")


def script(page, text):
    return page.browser.execute_script(text)


def text_of(page):
    return page.find("#query").get_property("value")


def reload(page):
    page.browser.refresh()
    page.find("#examples button")


def test_the_semantics_are_grouped_and_explained(page):
    names = script(page, "return [...document.querySelectorAll('optgroup > *')].map(e => e.value)")
    assert names[:4] == ["grounded", "pareto-ar", "pareto-brave", "iar"] and len(set(names)) >= 14
    page.choose("#semantics", "iar")
    assert page.texts("#meaning") == ["iar – only what follows from facts that nothing contradicts"]
    page.find("#asking summary").click()
    assert page.texts("#meanings dt") == names


def test_it_starts_with_queries_about_the_data(page):
    assert "a :Ferry" in text_of(page)
    for example in page.browser.find_elements("css selector", "#examples button"):
        example.click()
        page.find("#results td")
    assert "candidate answers" in page.settled("#status")


def test_a_message_names_what_its_reader_has(page, server):
    assert page.submit(COUNT, "pareto-ar").endswith("or ask for the option 'ranges'")
    page.find("#ranges").click()
    assert page.submit(COUNT, "iar").endswith("use the semantics ar")
    assert page.submit("ASK { SERVICE <urn:a> {} }").endswith("the server's option 'data'")
    asked = {"query": COUNT, "ranges": "true"}
    response = web().get(f"{server.url}/sparql", params=asked)
    assert response.text.endswith("use semantics=pareto-ar\n")
    page.open("conflicts")
    assert "the server's option 'import'" in page.settled("#overview")


def test_each_tab_says_when_the_server_is_out_of_reach(page):
    page.browser.set_network_conditions(offline=True, latency=0, throughput=0)
    try:
        assert page.submit("ASK {}").startswith("The server cannot be reached")
        for tab in ("conflicts", "review"):
            page.open(tab)
            wait_until(lambda: "cannot be reached" in page.texts("main")[0])
    finally:
        page.browser.delete_network_conditions()


@pytest.mark.parametrize(
    ("query", "marked"),
    [
        ("SELECT * {\n  ?x ?p '\U0001f6a2' . ?x nope:p ?y }", "nope:p"),
        ("SELECT * { ?x a :Tug\n", "{"),
        ("SELECT * { ?x a :Tug } LIMIT\n", "LIMIT"),
    ],
)
def test_the_place_of_an_error_is_marked(page, query, marked):
    page.submit(query)
    page.find("#query[aria-invalid=true]")
    selected = (
        "const e = document.activeElement; return e.value.slice(e.selectionStart, e.selectionEnd)"
    )
    assert script(page, selected) == marked


@pytest.mark.parametrize(
    ("before", "typed", "after", "completed"),
    [("?x :m", "o", "oredAt ?y", "?x :mooredAt ?y"), ("?x r", "d", "f:type", "?x rdf:type")],
)
def test_completing_inside_a_word_replaces_it(page, before, typed, after, completed):
    page.enter("#query", "")
    page.find("#query").send_keys(before + after + "\ue012" * len(after) + typed + "\t")  # left
    assert text_of(page) == completed


def test_a_link_shares_a_comparison_and_outlives_a_reload(page):
    page.submit(HAZARDOUS, button="#compare")
    page.find("#share").click()
    link = page.find("#shared").get_property("value")
    page.submit("ASK {}")
    page.browser.get(link)
    reload(page)
    assert page.settled("#status").startswith("6 candidate answers")
    assert text_of(page) == HAZARDOUS
    page.find("#query").send_keys("# mine")
    reload(page)
    assert text_of(page) == HAZARDOUS + "# mine"


def leave_by(page, selector):
    """Follow the last such link, and give the scroll position that was left."""
    link = page.browser.find_elements("css selector", selector)[-1]
    top = page.browser.execute_script("arguments[0].scrollIntoView(); return scrollY", link)
    link.click()
    page.find("#thing-view:not([hidden]) .facts")
    assert top > 1000
    return top


def test_back_keeps_the_results_even_after_a_decision(page, server):
    page.submit("SELECT ?x { ?x a :Ferry }")
    for order in ("ascending", "descending"):
        page.find("#results th button").click()
        page.find(f"#results th[aria-sort={order}]")
    page.find("#results .more").click()
    shown, top = page.texts("#results td a"), leave_by(page, "#results td a")
    for has_decided in (False, True):
        if has_decided:
            page.browser.forward()
            page.find("#thing-view:not([hidden])")
            script(page, "dispatchEvent(new Event('decided'))")
        page.browser.back()
        page.shows("#query-view:not([hidden]) #results td a", *shown)
        wait_until(lambda: script(page, "return scrollY") == top)


def test_back_keeps_the_filters_and_opened_lists(page):
    page.open("conflicts")
    page.choose("#filter-status", "tied")
    page.find("#rivals .legend")
    page.find("#rivals[aria-busy=false] .more:not([hidden])").click()
    shown = page.texts("#rivals li:not([hidden])")
    top = leave_by(page, "#rivals .tangle h3 a")
    page.browser.back()
    page.shows("#conflicts-view:not([hidden]) #rivals li:not([hidden])", *shown)
    wait_until(lambda: script(page, "return scrollY") == top)
    assert page.find("#filter-status").get_property("value") == "tied"
