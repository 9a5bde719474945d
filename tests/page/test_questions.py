"""What a question shows on the page, and the report of `check` on a phone."""

import pytest

from orq_rdf import KnowledgeBase
from tests.servers import serving
from tests.support import PREFIXES

HUB = ":born rdfs:range :Place . :school rdfs:range :School . :Place owl:disjointWith :School ."
IS_CUT_OFF = "return document.documentElement.scrollWidth > document.documentElement.clientWidth"


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("questions")
    facts = [f":a{n} :born :york ." for n in range(30)] + [f":z{n} :school :york ." for n in (1, 2)]
    (folder / "data.ttl").write_text(PREFIXES + HUB + " ".join(facts))
    decisions = folder / "decisions.ttl"
    with serving(folder / "data.ttl", "--decisions", decisions, "--workers", 1) as server:
        yield server.url


@pytest.fixture
def resize(page):
    def to(width):
        size = {"width": width, "height": 1000, "deviceScaleFactor": 1, "mobile": False}
        page.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    yield to
    page.browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


@pytest.mark.parametrize("width", [1280, 320])
def test_a_question_shows_both_sides_its_constraint_and_each_effect(page, url, resize, width):
    resize(width)
    page.visit(url)
    page.open("review")
    page.shows("#question .against", "Together they violate :Place owl:disjointWith :School")
    assert page.texts("#question .effect")[:2] == ["keeps 30, defeats 2", "keeps 2, defeats 30"]
    first, second = page.texts("#question li")[:2]
    assert ":born" in first and ":school" in second
    assert not page.browser.execute_script(IS_CUT_OFF)


def test_a_source_takes_one_line_of_a_narrow_report(page, resize, write, tmp_path):
    source = "<http://example.org/flights/of/every/airline/source/{}>".format
    data = f"{source('airtravelcenter')} {{ :a :p 1 }} {source('flightexplorer')} {{ :a :p 2 }}"
    base = KnowledgeBase(write("data.trig", data + ":p a owl:FunctionalProperty ."))
    (tmp_path / "report.html").write_text(base.check().to_html(), encoding="utf-8")
    resize(320)
    page.browser.get((tmp_path / "report.html").as_uri())
    assert page.texts("td code")[:2] == ["<…/airtravelcenter>", "<…/flightexplorer>"]
    lines = "return document.querySelector('td code').getClientRects().length"
    assert page.browser.execute_script(lines) == 1
    assert not page.browser.execute_script(IS_CUT_OFF)
