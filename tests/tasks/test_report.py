"""What `check` says to look at first, and its page."""

import json
import os
import shutil
import subprocess
from collections import Counter, defaultdict
from html.parser import HTMLParser
from urllib.parse import urlsplit

import pytest

from orq_rdf import KnowledgeBase
from orq_rdf._repairs import definitions
from tests import product, upstreams
from tests.oracle import render
from tests.oracle.random_case import random_case
from tests.oracle.reference import Reference
from tests.support import DEMO, SHARED, needs_shared, seeds

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
MARKUP = "\"><script>document.title='x'</script><img src=x></svg>&amp;<http://a/b>"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = Counter(), set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags[tag] += 1
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, text):
        self.text += text


@pytest.fixture
def marked_up(kb):
    value = json.dumps(MARKUP)
    data = f"<http://example.org/?a&lt;b> {{ :a :p {value}, 1 }}"
    return kb(data, ":p a owl:FunctionalProperty .").check().to_html(), f":a :p {value}"


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("seed", seeds(12))
def test_blockers_and_sources_agree_with_the_definitions(seed, tmp_path):
    reference = Reference(random_case(seed))
    report = product.load(reference.case, tmp_path).check()
    told, case = json.loads(report.to_json()), reference.case
    status = dict.fromkeys(case.facts, "undecided") | dict.fromkeys(reference.grounded, "kept")
    defeated = definitions.attacked_by(reference.grounded, reference.attacks)
    status |= dict.fromkeys(defeated, "defeated")
    blocked, by_source = defaultdict(set), defaultdict(Counter)
    for attackers, target in reference.attacks:
        for fact in attackers - reference.grounded if not (attackers | {target}) & defeated else ():
            blocked[fact].add(target)
    for fact in case.facts:
        for source in set(case.sources.get(fact) or [None]):
            by_source[source][status[fact]] += 1

    counts = [each["blocks"] for each in told["blockers"]]
    assert counts == sorted(map(len, blocked.values()), reverse=True)[:10]
    for each in told["blockers"]:
        assert len(blocked[tuple(map(render.name_of, each["fact"]["triple"]))]) == each["blocks"]
    for each in told["sources"]:
        source, name = each.pop("source"), each.pop("name")
        assert name == (render.name_of(source) if source else "(default graph)")
        assert +Counter(each) == by_source.pop(source and name)
    assert not by_source
    assert bool(Page(report.to_html()).tags["figure"]) == bool(reference.conflicts)


def test_the_extension_chooses_the_page(cli, tmp_path):
    done = cli("check", DEMO / "data.trig", DEMO / "onto.ttl", "-o", tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text())
    assert (done.code, page.tags["figure"], page.tags["table"]) == (1, 5, 2)
    assert ":GasTanker owl:disjointWith :OilTanker" in page.text


def test_no_data_makes_a_page_too(kb):
    assert "0facts" in Page(kb("").check().to_html()).text


def test_a_wide_conflict_is_one_list(kb, write):
    denial = write("three.rq", "ASK { ?x a :A, :B, :C }")
    page = Page(kb(":x a :A, :B, :C .", constraints=denial).check().to_html())
    assert page.tags["ol"] == 1 and "3 facts in 1 conflict" in page.text


def test_a_list_names_the_axioms_of_its_own_conflicts(kb):
    ontology = "<http://a/long#A> owl:disjointWith :B . :C owl:disjointWith :D ."
    html = kb(":x a <http://a/long#A>, :B . :y a :C, :D .", ontology).check().to_html()
    figures = sorted(Page(part).text.split("violates ")[1:] for part in html.split("<figure>")[1:])

    assert [[text.partition("tied")[0] for text in figure] for figure in figures] == [
        [":C owl:disjointWith :D"],
        ["<…#A> owl:disjointWith :B"],
    ]
    assert 'title="&lt;http://a/long#A&gt; owl:disjointWith :B"' in html


def test_markup_stays_text_and_nothing_is_fetched(marked_up):
    html, label = marked_up
    page = Page(html)
    assert label in page.text
    assert "<http://example.org/?a&lt;b>" in page.text
    assert not page.tags.keys() & {"script", "img", "link", "a"}
    assert not page.attributes & {"src", "href"}
    assert "default-src 'none'" in html


@pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on the PATH")
def test_a_browser_reads_the_page_in_the_same_way(marked_up, tmp_path):
    html, label = marked_up
    (tmp_path / "report.html").write_text(html, encoding="utf-8")
    flags = """headless disable-gpu disable-quic no-first-run disable-background-networking
        disable-component-update disable-sync dump-dom""".split()
    flags += [f"user-data-dir={tmp_path / 'profile'}"]
    flags += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [CHROMIUM, *(f"--{flag}" for flag in flags), (tmp_path / "report.html").as_uri()]
    page = Page(subprocess.run(command, capture_output=True, timeout=120).stdout.decode())

    assert label in page.text
    assert (page.tags["script"], page.tags["img"], page.tags["ol"]) == (0, 0, 1)


@needs_shared
@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
def test_the_page_for_c50_is_small():
    data, ontology, ranks = (
        SHARED / "university" / name for name in ("c50.nq.gz", "ontology.owl", "ranks.ttl")
    )
    html = KnowledgeBase(data, ontology, priority=ranks).check().to_html()
    assert Page(html).tags["figure"]
    assert len(html.encode()) < 2_000_000


def test_the_page_names_its_files_but_no_folder(kb, write, tmp_path):
    denial = write("three.rq", "ASK { ?x a :A, :B, :C }")
    html = kb(":x a :A, :B, :C .", constraints=denial).check().to_html()
    assert "Read from data.trig, onto.ttl, trust.ttl, three.rq" in Page(html).text
    assert "<title>Conflicts in data.trig" in html
    assert tmp_path.name not in html


def test_the_page_names_no_folder_of_shapes_or_of_a_missing_import(kb, write, tmp_path):
    sh = "@prefix sh: <http://www.w3.org/ns/shacl#> ."
    shape = "[] sh:targetSubjectsOf <urn:p> ; sh:path <urn:p> ; sh:maxCount 1 ."
    ontology = "<> a owl:Ontology ; owl:imports <lost.ttl> ."
    made = kb(":x <urn:p> 1, 2 .", ontology, constraints=write("shapes.ttl", f"{sh} {shape}"))
    html = made.check(partial=True).to_html()
    assert "a shape in shapes.ttl" in Page(html).text
    assert "owl:imports <lost.ttl>: not found" in Page(html).text
    assert tmp_path.name not in html


def test_the_page_says_what_is_new_against_a_baseline(kb, tmp_path):
    functional, known = ":p a owl:FunctionalProperty .", tmp_path / "known.txt"
    old = kb(":a :p 1, 2 .", functional)
    old.check().write_baseline(known)
    assert "baseline" not in old.check().to_html()
    same = Page(old.check(baseline=known).to_html()).text
    assert "Nothing is new against the baseline" in same and "lacks 0 of 1 conflict." in same
    more = Page(kb(":a :p 1, 2 . :b :p 1, 2 .", functional).check(baseline=known).to_html()).text
    assert "Nothing is new" not in more and "known.txt lacks 1 of 2 conflicts." in more


def test_the_page_names_an_endpoint_by_its_host():
    with upstreams.mock() as store:
        store.update("INSERT DATA { :a :p 1, 2 . :p a owl:FunctionalProperty }")
        html = KnowledgeBase(store.url + "?key=hunter2").check().to_html()
    assert f"Read from {urlsplit(store.url).netloc}" in Page(html).text
    assert "hunter2" not in html
