"""Making, listing and changing decisions, over a store that is being updated and a remote one."""

from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import quote

import pytest

from orq_rdf import KnowledgeBase
from tests import upstreams
from tests.servers import serving, wait_until
from tests.support import PREFIXES, sample

ONTOLOGY = ":in a owl:FunctionalProperty . :ring a owl:FunctionalProperty ."
DATA = """:one { :elm :in "GB" . :oak :in "FR" . :fir :in "NO" }
    :two { :elm :in "IE" . :oak :in "BE" . :fir :in "SE" }"""
RINGS = f":one {{ :yew :ring {', '.join(map(str, range(10, 40)))} }}"
RANKS = "<< :yew :ring 10 >> orq:rank 1 ."
EX = "http://example.org/"
CHOICES, OFFERS = "#question .choose", "#thing-view .tangle .offers button"


@pytest.fixture(scope="module", params=["store", "remote"])
def server(request, chromium, tmp_path_factory):
    folder = tmp_path_factory.mktemp("choices")
    for name, text in ("data.trig", DATA + RINGS), ("onto.ttl", ONTOLOGY), ("trust.ttl", RANKS):
        (folder / name).write_text(PREFIXES + text)
    with ExitStack() as stack:
        if request.param == "store":
            inputs = [folder / "kb.orq"]
            files = folder / "data.trig", folder / "onto.ttl"
            KnowledgeBase(*files, priority=folder / "trust.ttl").save(*inputs)

            def update(text):
                KnowledgeBase(*inputs).update(text)
        else:
            store = stack.enter_context(upstreams.mock())
            store.hold(upstreams.nquads(DATA + RINGS))
            inputs = [store.url, folder / "onto.ttl", "--priority", folder / "trust.ttl"]
            update = store.update
        file = folder / "decisions.ttl"
        url = stack.enter_context(serving(*inputs, "--decisions", file, "--workers", 1)).url
        yield SimpleNamespace(url=url, file=file, update=update)


on_the_store = pytest.mark.parametrize("server", ["store"], indirect=True)
# For what hardly depends on where the data is.
mostly_on_the_store = pytest.mark.parametrize(
    "server", sample(["store", "remote"], 1), indirect=True
)


@pytest.fixture(autouse=True)
def no_decisions(server):
    server.file.write_text("")


def count(server):
    return server.file.read_text().count("confirmed")


def idle(page):
    page.find("body:not(.busy)")


def review(page, server):
    page.visit(server.url + "/#review")
    page.find(CHOICES)
    idle(page)


def thing(page, name):
    page.browser.execute_script(f"location.hash = '#thing?term={quote(f'<{EX}{name}>')}'")
    page.find(OFFERS)


def click(page, selector, index=0):
    """With no pointer, so that two in a row are not a double click."""
    page.find(selector)
    idle(page)
    script = "const e = document.querySelectorAll(arguments[0])[arguments[1]]; e.focus(); e.click()"
    page.browser.execute_script(script, selector, index)
    idle(page)


def slow_double_click(page, selector, offset=9):
    """The second half comes once the page shows what the first has done."""
    script = "return arguments[0].getBoundingClientRect()"
    box = page.browser.execute_script(script, page.find(selector))
    spot = {"x": box["x"] + offset, "y": box["y"] + 9, "button": "left"}
    for clicks in 1, 2:
        for kind in "mousePressed", "mouseReleased":
            event = spot | {"type": kind, "clickCount": clicks}
            page.browser.execute_cdp_cmd("Input.dispatchMouseEvent", event)
        idle(page)


@on_the_store
def test_a_double_click_is_one_choice(page, server):
    review(page, server)
    slow_double_click(page, CHOICES)
    assert count(server) == 1
    thing(page, "yew")
    for expected in 2, 1:
        slow_double_click(page, "#thing-view li:nth-child(2) .offers button", 9 * expected)
        assert count(server) == expected


@on_the_store
def test_a_key_during_a_save_is_refused_aloud_and_a_lost_reply_is_found_out(page, server):
    review(page, server)
    page.browser.execute_script("""const send = fetch;
        window.fetch = async (path, options) => {
          const reply = await send(path, options);
          if (!path.endsWith("confirm")) return reply;
          await new Promise((_, fail) => (window.lose = () => fail(new TypeError("lost"))));
        }""")
    page.find("body").send_keys("11")
    assert "ignored" in page.texts("#notice")[0]
    wait_until(lambda: page.browser.execute_script("return window.lose?.() ?? !!window.lose"))
    idle(page)
    assert "No reply" in page.texts("#refusal")[0] and page.texts("#last")[0].startswith("Saved")
    assert count(server) == 1


@mostly_on_the_store
def test_saved_and_undo_follow_the_file(page, server):
    review(page, server)
    page.press("1")
    [saved], name = page.texts("#last"), page.texts("#last a")[0].lstrip(":")
    review(page, server)
    assert page.texts("#last") == [saved]
    page.press("u")
    assert (page.texts("#last"), count(server)) == ([""], 0)

    page.press("1")
    thing(page, name)
    page.shows(OFFERS, "withdraw", "confirm instead")
    click(page, OFFERS)
    page.open("review")
    idle(page)
    assert page.texts("#last") == [""] and not page.find("#undo").is_enabled()

    page.press("1")
    server.file.write_text("")
    page.press("u")
    assert "any more" in page.texts("#refusal")[0] and page.texts("#last") == [""]


@on_the_store
def test_review_offers_no_rival_of_a_decision_that_it_cannot_withdraw(page, server):
    server.file.write_text(
        PREFIXES + '<< :elm :in "GB" >> orq:confirmed true ; orq:seen () ; orq:rank 2 .'
    )
    review(page, server)
    assert page.texts(f"{CHOICES}:enabled") == ["1 Keep"]
    assert page.texts(f"{CHOICES}:disabled") == ["2 Confirm"]


@mostly_on_the_store
def test_an_answer_from_elsewhere_is_named(page, server):
    review(page, server)
    heading, other = page.texts("#question h2"), page.texts("#question .choices .triple")[1]
    page.press("2")
    answered = server.file.read_text()
    page.press("u")
    server.file.write_text(answered)
    page.press("1")
    [refusal] = page.texts("#refusal")
    assert other in refusal.partition("already answered with")[2].partition(", so")[0]
    assert page.texts("#question h2") != heading and server.file.read_text() == answered


@on_the_store
def test_a_confirmation_keeps_the_place(page, server):
    page.visit(server.url)
    thing(page, "yew")
    page.find("#thing-view .more").click()
    page.browser.execute_script("document.body.style.minHeight = '3000px'; scrollTo(0, 300)")
    rows = page.texts("#thing-view li .triple")
    click(page, OFFERS, 15)
    assert page.browser.execute_script("return scrollY") == 300
    assert page.texts(":focus") == ["withdraw"] and page.texts("#thing-view li[hidden]") == []
    assert page.texts("#thing-view li .triple") == rows
    assert sorted(page.texts("#thing-view li .status")) == ["confirmed", *["defeated"] * 29]


def test_each_decision_is_changed_in_one_step(page, server):
    server.file.write_text(
        PREFIXES
        + """<< :elm :in "GB" >> orq:confirmed true ; orq:seen "IE" . # by phone
        << :fir :in "FI" >> orq:confirmed true ; orq:seen "NO" .
        << :oak :in "FR" >> orq:confirmed false ."""
    )
    news = 'DATA { GRAPH :two { :elm :in "NZ" ; owl:sameAs :alm } }'
    server.update(f"INSERT {news}")
    try:
        page.visit(server.url)
        page.open("decisions")
        elm, fir, oak = (f".decision:nth-child({n})" for n in (1, 2, 3))
        page.shows(f"{elm} .quiet", "withdraw", "keep the decision", *["confirm instead"] * 2)
        page.shows(f"{fir} .quiet", "withdraw", *["confirm instead"] * 2)
        page.shows(f"{oak} .quiet", "withdraw", "confirm instead")
        assert "no longer in the data" in page.texts(fir)[0] and "refuted" in page.texts(oak)[0]
        for entry in elm, fir, oak:
            click(page, f"{entry} .quiet", 1)
        page.shows(".decision > :first-child .status", *["confirmed"] * 3)
        assert page.texts(".decision > p") == [] and '"FI"' not in server.file.read_text()
        for _ in range(3):
            click(page, ".decision > :first-child .quiet")
        assert page.texts("#decisions-view h2") == ["No decision is saved"]
        assert count(server) == 0 and "# by phone" in server.file.read_text()
    finally:
        server.update(f"DELETE {news}")


@pytest.mark.parametrize("view", ["thing", "conflicts", "decisions"])
@mostly_on_the_store
def test_a_rival_that_came_after_the_list_was_drawn_is_not_taken_as_seen(page, server, view):
    before = PREFIXES + '<< :elm :in "GB" >> orq:confirmed true ; orq:seen () .'
    server.file.write_text(before)
    page.visit(f"{server.url}/#{view}?term={quote(f'<{EX}elm>')}")
    entry = f"#{view}-view .tangle:has([title='<{EX}elm>'])"
    page.find(f"{entry} li:nth-child(2) .offers button, {entry} .reopened button")
    news = 'DATA { GRAPH :two { :elm :in "NZ" } }'
    server.update(f"INSERT {news}")
    try:
        click(page, f"{entry} .quiet:is(.reopened *, [title^=Withdraws])")
        assert "rivals have changed" in page.texts("#refusal")[0]
        assert server.file.read_text() == before
        wait_until(lambda: '"NZ"' in "".join(page.texts(entry)))
        click(page, f"{entry} .quiet:is(.reopened *, [title^=Withdraws])")
        assert '"NZ"' in server.file.read_text()
    finally:
        server.update(f"DELETE {news}")


@on_the_store
def test_undo_comes_to_an_end_after_a_choice_was_changed_and_changed_back(page, server):
    review(page, server)
    page.press("1")
    page.open("decisions")
    for _ in range(2):
        click(page, ".decision [title^=Withdraws]")
    page.open("review")
    for left in 1, 1, 0:
        page.press("u")
        assert count(server) == left


@on_the_store
def test_a_malformed_file_is_named_until_it_is_mended(page, server):
    page.visit(server.url + "/#decisions")
    page.shows("#decisions-view h2", "No decision is saved")
    server.file.write_text("<< oops")
    page.open("decisions")
    page.shows("#decisions-view", "Try again")
    assert "line 1" in page.texts("#refusal")[0] and "lenient" not in page.texts("#refusal")[0]
    page.browser.refresh()
    page.shows("#decisions-view", "Try again")
    server.file.write_text(PREFIXES + '<< :elm :in "GB" >> orq:confirmed true .')
    click(page, "#decisions-view button")
    page.shows(".decision > :first-child .triple", ':elm :in "GB"')
    assert page.texts("#failure, #refusal") == ["", ""]


@on_the_store
def test_decisions_that_conflict_can_be_withdrawn(page, server):
    facts = ':elm :in "GB"', ':elm :in "IE"', ':oak :in "FR"', ':oak :in "BE"'
    server.file.write_text(PREFIXES + "".join(f"<< {f} >> orq:confirmed true .\n" for f in facts))
    page.visit(server.url + "/#decisions")
    for index in 0, 2:
        assert "confirmed facts conflict" in page.find("#decisions-view .error").text
        click(page, ".decision .quiet", index)
    page.shows("#decisions-view :is(h2, .error), #failure:not(:empty)", "2 decisions")
