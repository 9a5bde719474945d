"""A large store answers a lookup from a few rows, with the very result of the whole."""

import random
import shutil
import warnings
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace

import pytest

from orq_rdf import InputError, KnowledgeBase, OrqError
from orq_rdf._base.limits import changed_limits
from orq_rdf._knowledge.backends import stored
from orq_rdf._knowledge.store import lookup
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._tasks import answer
from tests.agreement import test_against_chase as chased
from tests.oracle import render
from tests.oracle.random_sparql import random_dataset, random_query
from tests.sparql.test_sparql_under_ontology import POSITIVE, REWRITABLE, Parts
from tests.support import DEMO, PREFIXES, ROOT, seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

LOOKUPS = [
    "SELECT * { S ?p ?o }",
    "SELECT ?o { S ?p ?o }",
    "SELECT * { ?s ?p S }",
    "SELECT ?c { S a ?c }",
    "DESCRIBE S",
    "DESCRIBE ?o { S ?p ?o }",
    "SELECT * { S ?p ?o . ?o ?q ?z }",
    "SELECT * { S ?p ?o OPTIONAL { ?o a ?c } }",
    "SELECT ?o (COUNT(*) AS ?n) (SAMPLE(?z) AS ?e) { S ?p ?o . ?z ?q ?o } GROUP BY ?o",
    "SELECT (GROUP_CONCAT(STR(?z)) AS ?all) { S ?p ?o . ?o ?q ?z }",
    "SELECT * { ?s ?p ?o FILTER(?s = S) }",
    "SELECT * { ?s ?p ?o FILTER(?s = S) FILTER NOT EXISTS { ?o ?q ?s } }",
    "CONSTRUCT { [] ?p ?o } { S ?p ?o }",
]
ONTOLOGIES = [
    ":A owl:disjointWith :B . :p a owl:FunctionalProperty . :q rdfs:range :A .",
    ":p rdfs:subPropertyOf [ owl:inverseOf :q ] . :r rdfs:domain :B . :A owl:disjointWith :B .",
    ":r a owl:TransitiveProperty , owl:IrreflexiveProperty . :a owl:sameAs :e .",
    ":q a owl:InverseFunctionalProperty . :c owl:sameAs :d . :A owl:sameAs :B .",
    ":b a [ owl:onProperty :p ; owl:someValuesFrom :B ] ; :q [ :p [ :r 01 ] ] , :A .",
]


@contextmanager
def large_from(size):
    with changed_limits(large_store_bytes=size):
        yield


@pytest.fixture
def small_blocks(set_limits):
    set_limits(block_bytes=64)


@pytest.fixture
def only_excerpts(monkeypatch, set_limits):
    set_limits(large_store_bytes=0)
    monkeypatch.delattr(stored.Stored, "_latest")


class Recording(stored.Stored):
    """Notes whether the last state that was taken is an excerpt."""

    gave_excerpt = False

    def states_for(self, query, partial=True):
        for state in super().states_for(query, partial):
            self.gave_excerpt = not state.has_conflicts
            yield state


class Compared:
    """One store, asked whole and by excerpts. `ways` counts how the latter really answered."""

    def __init__(self, path):
        self.whole, self.ways = KnowledgeBase(path)._backend, Counter()
        with large_from(0):
            self.lazy = Recording(str(path))

    def check(self, text, semantics="grounded", **options):
        query = self.whole.current().parse(PREFIXES + text)
        expected = self._result(self.whole, query, semantics, options)
        with large_from(0):
            assert self._result(self.lazy, query, semantics, options) == expected, (text, options)
        self.ways[self.lazy.gave_excerpt] += 1

    def _result(self, backend, query, semantics, options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                found = answer.answer(
                    backend, query, semantics, Effort(), find_ties=True, **options
                )
            except OrqError as error:
                return str(error)
        messages = [str(each.message) for each in caught]
        return replace(found, prefixes=None), messages, backend.outline().totals


def lookups(rng, names, count):
    return [each.replace(" S", f" {rng.choice(names)}") for each in rng.sample(LOOKUPS, count)]


@pytest.mark.parametrize("seed", seeds(5))
def test_any_sparql_with_links_rules_and_updates(seed, write, tmp_path, small_blocks):
    rng, path, names = random.Random(seed), tmp_path / "kb.orq", [":a", ":b", ":c", ":d", ":A"]
    ontology = write("o.ttl", ONTOLOGIES[seed % 5] + rng.choice(["", ":g1 orq:rank 1 ."]))
    KnowledgeBase(write("d.trig", random_dataset(seed)), ontology).save(path)
    store = Compared(path)
    for step in range(3):
        texts = [random_query(seed * 12 + step * 4 + number) for number in range(4)]
        texts = [e.replace("{ ?", f"{{ {rng.choice(names)} ?a ?x . ?", 1) for e in texts]
        texts = [each for each in texts if "AS ?x" not in each]  # which may now be bound already
        for text in texts + lookups(rng, names, 5):
            semantics = rng.choice(["grounded"] * 4 + ["pareto-ar", "iar"])
            names_option, duplicates = rng.choice(["all", "all", "one"]), rng.random() < 0.2
            store.check(text, semantics, names=names_option, duplicates=duplicates)
        one, other, name = rng.choice(names[:4]), rng.choice(names), rng.choice([":p", ":q"])
        store.whole.update(
            f"{PREFIXES} DELETE WHERE {{ GRAPH ?g {{ {one} a ?c }} }} ;"
            f" INSERT DATA {{ GRAPH :g2 {{ :new{step} {name} {other} ; a :A, :B, :New }} }}"
        )
        names.append(f":new{step}")
    assert store.ways[True] > 3


@pytest.mark.parametrize("seed", seeds(4))
def test_random_ontologies(seed, write, tmp_path, monkeypatch):
    rng, (reference, _) = random.Random(seed), chased.drawn(seed)
    case, path = reference.case, tmp_path / "kb.orq"
    files = (
        write("d.trig", render.data_trig(case)),
        write("o.ttl", render.ontology_turtle(case.ontology)),
    )
    KnowledgeBase(*files, priority=write("p.ttl", render.priority_turtle(case))).save(path)
    store, names = Compared(path), sorted({fact.subject for fact in case.facts})
    # Without this, a small store is simply read property by property.
    monkeypatch.setattr(lookup._Finder, "_by_property", lambda *_: None)
    for text in map(Parts(seed, reference).text, REWRITABLE + POSITIVE):
        store.check(text.replace("{", f"{{ VALUES ?x {{ {rng.choice(names)} }}", 1))
    for text in lookups(rng, names, 8):
        store.check(text)
    assert store.ways[True] > 1


@pytest.mark.parametrize("fixture", ["version-3", "version-3-learned"])
def test_the_counts_follow_updates_of_groups(fixture, tmp_path):
    path = shutil.copy(ROOT / "tests" / "fixtures" / f"{fixture}.orq", tmp_path)
    KnowledgeBase(path).save(path)
    store = Compared(path)
    for update in (
        'DELETE DATA { GRAPH :crawl { :p1 :mail "n/a" . :p2 :mail "n/a" } }',
        'INSERT DATA { GRAPH :crawl { :x :mail "n/a" ; :port "alta", "bodo" } }',
        'DELETE DATA { GRAPH :registry { :b :mail "n/a" } }',
    ):
        store.whole.update(update)
        store.check("SELECT * { :x <http://example.org/mail> ?m }")
    assert store.ways[True] == 3


@pytest.fixture
def port(cli, tmp_path, small_blocks):
    path = tmp_path / "port.orq"
    files = [DEMO / "data.trig", DEMO / "onto.ttl", "--priority", DEMO / "trust.ttl"]
    assert cli("load", *files, "-o", path).code == 0
    assert cli("update", path, "INSERT DATA { GRAPH :registry { :eider a :Tanker } }").code == 0
    return path


@pytest.mark.parametrize(
    "query", ["SELECT * { :dunlin ?p ?o }", "DESCRIBE :eider", "ASK { :eidre a :Tankr }"]
)
def test_the_command_never_opens_the_whole(cli, port, query, request):
    expected = cli("query", port, query), list(KnowledgeBase(port).query(query))
    request.getfixturevalue("only_excerpts")
    assert (cli("query", port, query), list(KnowledgeBase(port).query(query))) == expected


def test_too_many_rows_are_left_to_the_whole(port, set_limits):
    store = Compared(port)
    set_limits(looked_up_rows=1)
    store.check("SELECT * { ?x a ?c }")
    assert store.ways[False] == 1


@pytest.mark.parametrize(("times_large", "lookups"), [(0.9, 0), (1.5, 1), (3.5, 3), (33, 40)])
def test_many_queries_open_the_whole_unless_it_is_huge(port, times_large, lookups):
    store, ways = Recording(str(port)), []
    with large_from(int(port.stat().st_size / times_large)):
        query = store.outline().parse("SELECT * { :eider ?p ?o }")
        for _ in range(40):
            assert answer.answer(store, query, "grounded", Effort()).rows
            ways.append(store.gave_excerpt)
            assert store.outline().is_whole != store.gave_excerpt  # as for the summary line
    assert ways == [True] * lookups + [False] * (40 - lookups)


def test_pages_fit_together_while_queries_make_the_whole_worth_opening(kb, tmp_path, set_limits):
    path = tmp_path / "paged.orq"
    kb("".join(f":n{n} :q 1 ; :k :c{n % 2} ; :p :m{99 - n} ." for n in range(100))).save(path)
    set_limits(first_subjects=6, large_store_bytes=path.stat().st_size * 2 // 3)
    store, query = KnowledgeBase(path), PREFIXES + "SELECT ?o ?s { ?s :q 1 ; :k :c0 ; :p ?o }"
    pages = [store.query(f"{query} LIMIT 5 OFFSET {start}") for start in range(0, 50, 5)]
    assert sorted(row for page in pages for row in page) == sorted(store.query(query))


def test_a_flipped_byte_is_refused_if_it_is_read(port, set_limits):
    def looked_up():
        return list(KnowledgeBase(port).query("SELECT * { :curlew ?p ?o }"))

    content, expected, refused = port.read_bytes(), looked_up(), []
    set_limits(large_store_bytes=0)
    for place in range(1536, len(content), 97):
        port.write_bytes(content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :])
        try:
            assert looked_up() == expected
        except InputError as error:
            refused.append("damaged" in str(error))
        else:
            with pytest.raises(InputError, match="damaged"):
                KnowledgeBase(port).check()
    assert len(refused) > 20
    assert all(refused)
