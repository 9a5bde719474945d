"""The page, driven in headless Chromium. `ORQ_SCREENSHOTS=FOLDER` keeps a picture of each test."""

import os
import shutil
from pathlib import Path

import pytest

from tests.servers import DEMO_FILES, HAZARDOUS, TOKEN, serving, wait_until

webdriver = pytest.importorskip("selenium.webdriver")
pytest.importorskip("uvicorn")

CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --window-size=1280,1000""".split()
MARKUP = "<img src=x onerror=alert(1)>"

pytestmark = pytest.mark.skipif(
    not (CHROMIUM and DRIVER), reason="chromium or chromedriver is not installed"
)


class Page:
    def __init__(self, browser):
        self.browser = browser

    def find(self, selector):
        return wait_until(lambda: self.browser.find_elements("css selector", selector))[0]

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.innerText)"
        return [" ".join(text.split()) for text in self.browser.execute_script(script, selector)]

    def settled(self, selector):
        return wait_until(lambda: (text := self.texts(selector)[0]) != "Working…" and text)

    def enter(self, selector, value):
        self.browser.execute_script("arguments[0].value = arguments[1]", self.find(selector), value)

    def submit(self, query, semantics="grounded", button="#run"):
        self.enter("#query", query)
        self.find("#semantics").send_keys(semantics)
        self.find(button).click()
        return self.settled("#status")

    def why(self, selector):
        self.find(selector).click()
        return self.settled("#explanation")


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    (folder / "more.ttl").write_text(
        f'PREFIX : <http://example.org/port/> :gannet :name "{MARKUP}"@en . :wreck a :Sunk .'
    )
    (folder / "afloat.rq").write_text("ASK { ?x a :Sunk }")
    more = ["--data", folder / "more.ttl", "--constraints", folder / "afloat.rq", "--workers", 1]
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    as_root = ["--no-sandbox"] * (os.geteuid() == 0)
    for flag in [*FLAGS, *as_root, f"--user-data-dir={folder / 'profile'}"]:
        options.add_argument(flag)
    with (
        serving(*DEMO_FILES, *more, token=TOKEN) as server,
        webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as browser,
    ):
        browser.get(server.url)
        page = Page(browser)
        page.find("#login:not([hidden])")
        page.enter("#token", "wrong\t")
        page.find("#login button").click()
        assert page.settled("#login-note") == "That is not the token."
        page.enter("#token", TOKEN)
        page.find("#login button").click()
        page.find("#login[hidden]")
        page.submit("ASK {}")
        yield page


@pytest.fixture
def page(opened, request):
    opened.find("#show-query").click()
    yield opened
    if folder := os.environ.get("ORQ_SCREENSHOTS"):
        opened.browser.save_screenshot(Path(folder) / f"{request.node.name}.png")
    assert [each for each in opened.browser.get_log("browser") if each["source"] != "network"] == []


def test_results_and_the_explanation_of_a_row(page):
    assert page.submit(HAZARDOUS, "pareto-ar").startswith("4 answers under pareto-ar")
    assert page.texts("#results td") == [":avocet", ":bittern", ":curlew", ":dunlin"]
    assert page.why("#results tr:nth-child(3)").startswith(":curlew holds under pareto-ar")


def test_the_comparison_explains_the_cell_that_is_clicked(page):
    assert page.submit(HAZARDOUS, button="#compare").startswith("6 candidate answers")
    assert page.texts("#results tr")[-1] == ":fulmar no no no no yes"
    why = page.why("#results tr:last-child [data-semantics=pareto-ar]")
    assert why.startswith(":fulmar does not hold under pareto-ar")


def test_other_forms_of_query_and_errors(page):
    assert page.submit("ASK { :fulmar a :Tanker }").startswith("False")
    assert page.why("#results td").startswith("The query does not hold")
    page.submit("DESCRIBE :avocet")
    assert ":northQuay" in page.texts("#results")[0]
    assert "line 1" in page.submit("SELECT ?x {")
    assert page.texts("#results") == [""]


def test_data_is_only_ever_text(page):
    page.submit("SELECT ?name ?unbound { :gannet :name ?name }")
    assert page.texts("#results td") == [f'"{MARKUP}"@en', ""]
    assert page.why("#results td").startswith(f'"{MARKUP}"@en UNDEF holds')
    assert page.texts("main img") == []


def test_the_conflict_overview_names_no_folder(page):
    page.find("#show-conflicts").click()
    text = page.settled("#conflicts-view")
    assert ":registry" in text and " afloat.rq " in text
    assert len(page.texts(".figures strong")) == 5
