"""The page, driven in headless Chromium. `ORQ_SCREENSHOTS=FOLDER` keeps a picture of each test."""

import os
import shutil
from pathlib import Path

import pytest

from tests.servers import TOKEN, wait_until

CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --window-size=1280,1000""".split()
# Else each visit starts a process to draw the page.
FLAGS += ["--process-per-site", "--disable-site-isolation-trials", "--disable-extensions"]
UNUSED = ["BackForwardCache", "RenderDocument", "SpareRendererForSitePerProcess"]
# These draw the browser's own toolbar as web pages.
UNUSED += ["WebUIOmniboxPopup", "WebUIOmniboxAimPopup", "InitialWebUI", "PreloadTopChromeWebUI"]
FLAGS += [f"--disable-features={','.join(UNUSED)}"]


class Page:
    """A browser, and the folder that it downloads to."""

    def __init__(self, browser, folder):
        self.browser, self.folder = browser, folder

    def visit(self, url):
        """Open a server's page afresh, with nothing that the browser kept."""
        self.browser.get("about:blank")
        origin = {"origin": url, "storageTypes": "all"}
        self.browser.execute_cdp_cmd("Storage.clearDataForOrigin", origin)
        self.browser.get(url)
        self.find("section:not([hidden]), #login:not([hidden])")

    def shows(self, selector, *texts):
        try:
            wait_until(lambda: self.texts(selector) == list(texts))
        except AssertionError:
            assert self.texts(selector) == list(texts)

    def open(self, tab):
        self.find(f"nav [href='#{tab}']").click()
        self.find(f"#{tab}-view:not([hidden])")

    def press(self, key):
        self.find("#review-view[aria-busy=false]")
        self.find("body").send_keys(key)
        self.find("#review-view[aria-busy=false]")

    def choose(self, selector, text):
        self.find(f"{selector} option")
        from selenium.webdriver.support.select import Select

        Select(self.find(selector)).select_by_visible_text(text)

    def log_in(self):
        self.find("#login:not([hidden])")
        self.enter("#token", TOKEN)
        self.find("#login button").click()
        self.find("section:not([hidden])")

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


@pytest.fixture(scope="package")
def chromium(tmp_path_factory):
    """One browser for all these tests."""
    webdriver = pytest.importorskip("selenium.webdriver")
    pytest.importorskip("uvicorn")
    if not (CHROMIUM and DRIVER):
        pytest.skip("chromium or chromedriver is not installed")
    folder = tmp_path_factory.mktemp("browser")
    options = webdriver.ChromeOptions()
    options.add_experimental_option("prefs", {"download.default_directory": str(folder)})
    options.binary_location = CHROMIUM
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    as_root = ["--no-sandbox"] * (os.geteuid() == 0)
    for flag in [*FLAGS, *as_root, f"--user-data-dir={folder / 'profile'}"]:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as browser:
        yield Page(browser, folder)


@pytest.fixture
def page(chromium, request):
    """The test fails if a script does."""
    yield chromium
    browser = chromium.browser
    if folder := os.environ.get("ORQ_SCREENSHOTS"):
        browser.save_screenshot(Path(folder) / f"{request.node.name}.png")
    assert [each for each in browser.get_log("browser") if each["source"] != "network"] == []
