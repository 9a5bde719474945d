"""The Conflicts tab, and the pages of classes, properties and sources."""

from contextlib import ExitStack
from urllib.parse import urlencode

import pytest

from orq_rdf import InputError, KnowledgeBase
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._server.page_data import VIEWS
from orq_rdf._server.parameters import Parameters
from tests import upstreams
from tests.servers import serving
from tests.support import PREFIXES

ONTOLOGY = """:Tug rdfs:subClassOf :Ship ; owl:disjointWith :Hut . :tows rdfs:domain :Tug ;
    rdfs:subPropertyOf :meets . :length a owl:FunctionalProperty . :Raft a owl:Class ."""
SHAPES = """:S sh:targetClass :Quay ; sh:property [ sh:path :name ; sh:minCount 1 ] ,
    [ sh:path :depth ; sh:datatype xsd:integer ] ."""
DATA = """:high { :ash a :Tug . :elm a :Hut . :east a :Quay ; :name "East" }
    :low { :elm a :Tug . :fir a :Tug . :oak :tows :ash . :east :depth "deep" . :west a :Quay }
    :other { :fir a :Hut . :yew a :Ship }"""
RANKS = ":high orq:rank 2.5 ."


def ex(name):
    return f"<http://example.org/{name}>"


def local(term):
    return term.removeprefix("<http://example.org/").removesuffix(">")


def view(kb, name, **asked):
    pairs = [(key.replace("_", "-"), str(value)) for key, value in asked.items()]
    return VIEWS[name](kb._backend, Parameters(pairs))


def subjects(listing):
    return [(local(each["triple"][0]), each["word"]) for each in listing["items"]]


@pytest.fixture(params=["files", "updated store", "remote"])
def anywhere(request, kb, write, tmp_path):
    shapes = write("shapes.ttl", SHAPES)
    with ExitStack() as stack:
        made = kb(DATA, ONTOLOGY, RANKS, constraints=shapes)
        if request.param == "updated store":
            gone = ":low { :box a :Tug , :Quay } :old { :ash a :Hut }"
            before = DATA.replace(":fir a :Tug .", "") + gone
            kb(before, ONTOLOGY, RANKS, constraints=shapes).save(tmp_path / "kb.orq")
            made = KnowledgeBase(tmp_path / "kb.orq")
            made.update(
                "DELETE DATA { GRAPH :low { :box a :Tug , :Quay } GRAPH :old { :ash a :Hut } } ;"
                " INSERT DATA { GRAPH :low { :fir a :Tug } }"
            )
        if request.param == "remote":
            store = stack.enter_context(upstreams.mock())
            store.hold(upstreams.nquads(DATA))
            files = {"priority": tmp_path / "trust.ttl", "constraints": shapes}
            made = KnowledgeBase(store.url, tmp_path / "onto.ttl", **files)
        yield made


def test_the_lists_are_whole_wherever_the_data_is(anywhere):
    def violated(name="conflicts", **asked):
        return [local(each["focus"]) for each in view(anywhere, name, **asked)["violations"]]

    members = view(anywhere, "thing", term=ex("Ship"))["members"]
    statuses = {"ash": "kept", "elm": "defeated", "fir": "tied", "oak": "kept", "yew": "kept"}
    assert subjects(members) == list(statuses.items())
    assert [each["sources"] for each in members["items"] if not each["is_implied"]] == [
        [ex("other")]
    ]
    assert subjects(view(anywhere, "thing", term=ex("meets"))["uses"]) == [("oak", "kept")]
    assert view(anywhere, "thing", term=ex("Raft"))["members"]["items"] == []

    assert violated() == violated(source=ex("low")) == ["east", "west"]
    assert violated(source=ex("high")) == violated("thing", term=ex("ash")) == []
    assert violated(status="defeated") == violated("thing", term=ex("east")) == ["east"]
    assert violated(constraint=":S at :name sh:minCount 1") == ["west"]

    low = view(anywhere, "thing", term=ex("low"))
    assert low["stated"]["counts"] == {"kept": 2, "tied": 1, "undecided": 0, "defeated": 2}
    assert low["standing"]["rank"] == {"stated": None, "higher": 1, "lower": 0}
    assert view(anywhere, "thing", term=ex("old"))["standing"] is None


def test_a_source_in_a_large_remote_store_says_what_it_lacks(write, set_limits):
    set_limits(copied_quads=3)
    with upstreams.mock() as store:
        store.hold(upstreams.nquads(DATA))
        kb = KnowledgeBase(store.url, write("onto.ttl", ONTOLOGY))
        stated = view(kb, "thing", term=ex("low"))["stated"]
    assert stated["unfetched"] == 5 - len(stated["items"]) > 0


def test_a_list_that_unused_axioms_bear_on_says_so(kb):
    ontology = """:Ship rdfs:subClassOf [ owl:unionOf (:Tug :Raft) ] .
        :Tug rdfs:subClassOf :Boat . :Raft rdfs:subClassOf :Boat ."""
    members = view(kb(":ash a :Ship .", ontology), "thing", term=ex("Boat"))["members"]
    assert "owl:unionOf" in members["gaps"][0]


def test_files_as_sources_have_their_own_names_and_their_place_in_the_orders(write):
    files = [write(f"{name}.ttl", f':{name}1 :code 7 ; :length "{name}" .') for name in "abc"]
    options = {"trust": "a > b > c", "trust_on": {":code": "b > a"}, "break_ties": "learned"}
    kb = KnowledgeBase(files, write("onto.ttl", ONTOLOGY), link_on=":code", **options)
    a, b, c, links = (f"<urn:orq:source:{name}>" for name in (*"abc", "link-on"))
    found = view(kb, "thing", term=b)
    assert subjects(found["stated"]) == [("b1", "kept"), ("b1", "defeated")]
    assert found["standing"]["orders"] == [
        {"property": ex("code"), "above": [], "below": [a]},
        {"property": None, "above": [a], "below": [c]},
    ]
    assert found["standing"]["learned"]["claims"] == 1
    linked = view(kb, "thing", term=links)["stated"]["items"]
    assert linked and all(each["triple"][0] != each["triple"][2] for each in linked)
    assert view(kb, "thing", term=SAME_AS)["uses"]["items"] == linked


def test_an_unnamed_shape_is_found_without_its_folder(kb, write):
    made = kb(DATA, constraints=write("shapes.ttl", SHAPES.replace(":S", "[]")))
    shape = "a shape in shapes.ttl at"
    missing = view(made, "conflicts", constraint=f"{shape} :name sh:minCount 1")
    wrong = view(made, "conflicts", constraint=f"{shape} :depth sh:datatype xsd:integer")
    assert [(each["total"], len(each["violations"])) for each in (missing, wrong)] == [
        (0, 1),
        (1, 1),
    ]


def test_pages_have_each_item_once(kb):
    made = kb(" ".join(f":n{n} a :Tug ." for n in range(120)), ONTOLOGY)
    pages = [view(made, "thing", term=ex("Ship"), members_page=n)["members"] for n in (1, 2, 9)]
    assert [name for each in pages for name, _ in subjects(each)] == sorted(
        (f"n{n}" for n in range(120)), key=ex
    )


@pytest.mark.parametrize("asked", [{"term": "?x"}, {"status": "odd"}, {"facts_page": -1}])
def test_a_wrong_address_is_refused(kb, asked):
    with pytest.raises(InputError):
        view(kb(DATA), "thing", **{"term": ex("ash")} | asked)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """The address of a server, and the store that it follows."""
    folder = tmp_path_factory.mktemp("browsing")
    rivals = "".join(f":s{n} {{ :pier :length {n} , 99 }}" for n in range(60))
    ships = "".join(f":ship{n} a :Ship ." for n in range(60))
    texts = DATA + rivals + ships, ONTOLOGY, RANKS, SHAPES
    data, onto, ranks, shapes = files = [folder / f"{n}.trig" for n in range(4)]
    for file, text in zip(files, texts, strict=True):
        file.write_text(PREFIXES + text)
    KnowledgeBase(data, onto, priority=ranks, constraints=shapes).save(folder / "kb.orq")
    with serving(folder / "kb.orq", "--workers", 1) as server:
        yield server.url, KnowledgeBase(folder / "kb.orq")


@pytest.fixture
def go(page, served):
    def to(name, **asked):
        page.browser.get(f"{served[0]}/#{name}?{urlencode(asked)}")

    page.visit(served[0])
    return to


def click(page, text):
    path = f"//section[not(@hidden)]//*[self::a or self::button][normalize-space() = '{text}']"
    page.browser.find_element("xpath", path).click()


def test_members_come_by_page_and_status_and_lead_to_their_source(page, go):
    go("thing", term=ex("Ship"))
    page.shows("#members .pager .note", *["1 to 50 of 65"] * 2)
    click(page, "Next")
    page.shows("#members .pager .note", *["51 to 65 of 65"] * 2)
    page.shows(":focus", "First")
    page.browser.refresh()
    page.shows("#members li:last-child", "kept :yew from :other")
    click(page, "1 tied")
    page.shows("#members li", "tied :fir follows from other facts")
    page.browser.back()
    page.find("#members .sources a").click()
    page.shows("#stated li", "tied :fir a :Hut", "kept :yew a :Ship")


def test_an_explanation_leads_to_the_sources(page, go):
    page.submit("ASK { :elm a :Tug }")
    page.why("#results td button")
    assert set(page.texts("#explanation a")) == {":high", ":low"}
    click(page, ":high")
    page.shows("#thing-view strong", "Rank 2.5")


def test_a_filter_shows_the_fact_and_the_source_that_matched(page, go):
    go("conflicts", source=ex("s57"))
    page.shows("#rivals .match:not([hidden]) .triple", ":pier :length 99", ":pier :length 57")
    assert page.texts("#rivals .match .sources a:first-of-type") == [":s57", ":s57"]
    click(page, "List all 61 facts")
    page.shows(":focus", "Next")
    first = page.texts("#rivals .triple")
    click(page, "Next")
    page.shows("#rivals .pager .note", *["51 to 61 of 61"] * 2)
    assert len({*first, *page.texts("#rivals .triple")}) == 61


def test_violations_pass_the_filters_and_lead_to_their_focus_node(page, go):
    go("conflicts")
    page.shows("#rivals .violation h3", ":east :depth", ":west :name")
    page.choose("#filter-constraint", ":S at :name sh:minCount 1")
    page.shows("#rivals h3", ":west :name")
    page.find("#rivals h3 a").click()
    page.shows("#thing-view .violation .note", "Violation: fails :S at :name sh:minCount 1")


def test_the_figures_follow_the_store(page, go, served):
    go("conflicts")
    page.shows("#overview strong.violations", "2")
    served[1].update("INSERT DATA { :north a :Quay }")
    try:
        page.choose("#filter-status", "violation")
        page.shows("#overview strong.violations", "3")
        page.shows("#rivals h3", ":north :name", ":west :name", ":east :depth")
    finally:
        served[1].update("DELETE DATA { :north a :Quay }")
    page.open("conflicts")
    page.shows("#overview strong.violations", "2")
