"""A query that reads much of a live store has it copied, and checksums keep the copy true."""

from itertools import count, pairwise

import pytest

from orq_rdf._remote.checksums import changed_blanks
from orq_rdf._remote.copy import Copy, Mirror
from orq_rdf._remote.endpoint.dataset import Dataset
from orq_rdf._remote.endpoint.http import Endpoint
from tests.remote import test_lookups
from tests.remote.test_lookups import FLEET, TANKERS
from tests.support import ask
from tests.upstreams import nquads

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
live, store = test_lookups.live, test_lookups.store
NAMES = "SELECT ?n { ?v :name ?n }"


@pytest.fixture(autouse=True)
def any_query_reads_much(set_limits):
    set_limits(few_remote_facts=1)


def is_mirrored(kb):
    return isinstance(kb._backend._cache.last, Copy)


def test_only_what_is_read_and_has_changed_is_fetched(live, store):
    kb = live(FLEET)
    assert len(ask(kb, TANKERS)) == 300

    store.rows = 0
    store.update("INSERT DATA { :s1 :size 0 }")
    assert len(ask(kb, TANKERS)) == 300
    assert store.rows < 10


def test_a_lookup_starts_no_copy(live):
    kb = live(FLEET)
    assert ask(kb, "SELECT ?n { :s7 :name ?n ; a :Tanker }") == ['"n7"']
    assert not is_mirrored(kb)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"a"', '"b"'),
        ('"a"@en', '"a"@de'),
        ('"a"@en', '"a"@en--rtl'),
        ('"a"@en--ltr', '"a"@en--rtl'),
        ('"1"', "1"),
        ("<urn:a>", '"urn:a"'),
        ("<<( :a :b :c )>>", "<<( :a :b :d )>>"),
    ],
)
def test_a_change_that_keeps_the_count_shows(live, store, old, new):
    expected = ask(live(f":a :name {new} ."), NAMES)
    kb = live(f":a :name {old} .")
    assert ask(kb, NAMES) != expected
    store.update(f"DELETE WHERE {{ :a :name ?n }} ; INSERT DATA {{ :a :name {new} }}")
    assert ask(kb, NAMES) == expected
    assert is_mirrored(kb)


@pytest.mark.parametrize("more", ["", ":c owl:sameAs :d ."])
@pytest.mark.parametrize("owner", ["?v", ":a"])
def test_blank_nodes_that_trade_their_values(live, store, more, owner):
    query = f"SELECT ?n {{ {owner} :owner [ :name ?n ] ; :size 1 }}"
    kb = live(f':a :size 1 ; :owner [ :name "x" ] . :b :owner [ :name "y" ] . {more}')
    assert ask(kb, query) == ['"x"']
    store.update(
        "DELETE { ?p :name ?m } INSERT { ?p :name ?n }"
        " WHERE { ?p :name ?m . ?q :name ?n FILTER(?p != ?q) }"
    )
    assert ask(kb, query) == ['"y"']


def test_other_labels_are_no_change():
    def chain(labels, end):
        nodes = ["<a:s>", *(f"_:{each}" for each in labels), end]
        return {(one, "<a:p>", other, "<a:g>") for one, other in pairwise(nodes)}

    old = chain("abc", "<a:x>") | chain("d", "<a:y>")
    assert not changed_blanks(old, chain("dca", "<a:x>") | chain("b", "<a:y>"))
    assert changed_blanks(old, chain("abc", "<a:y>") | chain("d", "<a:x>")) == {"<a:p>"}


def test_a_value_that_came_and_went_while_it_was_read_is_not_kept(live, store):
    kb = live(':a :name "old" .')
    assert ask(kb, NAMES) == ['"old"']

    def name(value):
        store.update(f'DELETE WHERE {{ :a :name ?n }} ; INSERT DATA {{ :a :name "{value}" }}')

    name("true")
    sums = count()
    store.fault = lambda h, _: name("false" if "MD5" in h.query and next(sums) == 1 else "true")
    assert ask(kb, NAMES) == ask(kb, NAMES) == ['"true"']


def test_a_property_that_has_gone_is_no_answer(live, store):
    kb = live(':Tug :name "tug" ; rdfs:subClassOf :Boat . :a a :Tanker .')
    assert ask(kb, TANKERS) == [":a"]
    store.update("DELETE WHERE { ?v :name ?n }")
    assert ask(kb, NAMES) == []


def test_a_store_without_hashes_or_that_keeps_changing_is_still_answered(live, store):
    kb = live(":a a :Tanker . :b a :Tanker, :Tug .")
    store.fault = lambda handler, _: "MD5" in handler.query and handler.reply(b"no MD5", 400)
    assert ask(kb, TANKERS) == [":a"]
    assert is_mirrored(kb)

    store.fault = lambda *_: store.update(f"INSERT DATA {{ :n{len(store.requests)} a :Raft }}")
    assert ask(kb, TANKERS) == ask(kb, TANKERS) == [":a"]


@pytest.mark.parametrize("kind", ["Oxigraph", "Virtuoso"])
def test_real_stores_give_the_checksums_that_we_compute(kind, real_store):
    values = [":x", "<urn:é,😀>", r'"a\r\nb, \"é😀\""', '"a"@en-GB', "12", '"2020-01-02"^^xsd:date']
    data = " ".join(f":a :p{n} {value} ." for n, value in enumerate(values))
    store = real_store(kind)
    store.hold(nquads(f":g {{ {data} }}"))
    dataset = Dataset.of(Endpoint(store.url))
    mirror = Mirror().renewed(dataset)
    assert (mirror.quads, mirror.unsettled) == (dataset.at_once(dataset.quad), set())
    assert len(mirror.quads) == len(values)
