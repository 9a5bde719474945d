"""Each way of holding the data gives the violations, conflicts and answers of a load from files."""

import random
from collections import Counter
from itertools import cycle, product

import numpy as np
import pytest

from orq_rdf import KnowledgeBase
from orq_rdf._base.limits import changed_limits
from orq_rdf._conflicts.detection.find import find_without_rules
from orq_rdf._knowledge.relevance import Relevance
from orq_rdf._knowledge.state import blamed_by
from tests import upstreams
from tests.knowledge.support import findings, unlabelled
from tests.oracle.random_shapes import ONTOLOGY, RandomShapes, random_fact, random_shapes
from tests.support import FULL, PREFIXES, ask, seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

# A validator follows the chain to :A through the union, and does not see the facts of this file.
MORE_AXIOMS = """:E rdfs:subClassOf [ owl:unionOf ( :A :B ) ; rdfs:subClassOf :A ] .
    :F owl:disjointWith :C . :n3 a :A . :n2 :p 3 ."""
RANKS = ":g1 orq:rank 1 . :g2 orq:rank 2 ."
LOCAL = [
    *(f"sh:path {name} ; sh:maxCount 1" for name in (":p", ":q", ":r", ":p")),
    "sh:path :p ; sh:datatype xsd:integer ; sh:minCount 1",
    "sh:path :q ; sh:or ( [ sh:class :B ] [ sh:minInclusive 2 ] )",
    "sh:path :q ; sh:not [ sh:in ( :n0 2 ) ] ; sh:uniqueLang true",
    "sh:path :p ; sh:lessThan :q",
    "sh:path :p ; sh:disjoint :r",
    "sh:path :q ; sh:qualifiedValueShape [ sh:nodeKind sh:Literal ] ; sh:qualifiedMaxCount 1",
    "sh:path :r ; sh:node [ sh:property [ sh:path :p ; sh:minCount 1 ] ]",
]
OTHERS = [
    "sh:path ( :r :q ) ; sh:maxCount 1",
    "sh:path [ sh:inversePath :r ] ; sh:maxCount 1",
    "sh:path :r ; sh:not [ sh:class :C ]",
    "sh:sparql [ sh:select 'SELECT $this { ?x <http://example.org/r> $this ; a ?c }' ]",
]
TARGETS = ["sh:targetClass :A", "sh:targetClass :B", "sh:targetSubjectsOf :r", "sh:targetNode :n1"]
QUERIES = [
    "SELECT ?p ?o { :n0 ?p ?o }",
    "SELECT ?o { :n1 :p ?o }",
    "SELECT ?s { ?s :p 1.0 }",
    "SELECT ?o ?v { :n2 :r ?o . ?o :q ?v }",
    "SELECT ?s { ?s a :A ; :q :n1 }",
]


class Case:
    """One seed in three has only local shapes. One in two has blank nodes, one in four links."""

    def __init__(self, seed, shapes, write):
        self.rng = rng = random.Random(seed)
        self.write, self.has_links = write, seed % 4 == 1
        self.has_blanks = seed % 2
        self.quads = {self.quad() for _ in range(22)}
        text = random_shapes(seed)[0] if seed % 3 == 2 else ""
        choices = LOCAL + OTHERS * (seed % 3 == 1)
        for number in range(3):
            parts = ", ".join(f"[ {each} ]" for each in rng.sample(choices, 2))
            text += f":L{number} {rng.choice(TARGETS)} ; sh:property {parts} .\n"
        self.ontology = write("onto.ttl", ONTOLOGY + MORE_AXIOMS)
        self.options = {
            "constraints": write("shapes.ttl", text),
            "priority": write("ranks.ttl", RANKS),
            "shapes": shapes,
        }
        if self.has_links:
            self.options["links"] = rng.choice(["trusted", "disputed"])

    def quad(self):
        rng = self.rng
        node = f":n{rng.randrange(4)}"
        others = [f"{node} a :E .", f"{node} a :F ."]
        others += [f"{node} :q [ :v {rng.randrange(2)} ] ."] * self.has_blanks
        others += [f"{node} owl:sameAs :n0 .", ":F owl:sameAs :G ."] * self.has_links
        fact = rng.choice(others) if rng.random() < 0.2 else random_fact(rng)
        return f"GRAPH :g{rng.randrange(3)} {{ {fact} }}"

    def trig(self):
        return "\n".join(sorted(self.quads))

    def open(self, data=None, **options):
        data = data or self.write("data.trig", self.trig())
        return KnowledgeBase(data, self.ontology, **self.options, **options)

    def change(self):
        """Insert or delete one quad, and give the request."""
        named = sorted(q for q in self.quads if "[" not in q)
        if self.rng.random() < 0.4 or (quad := self.quad()) in self.quads:
            self.quads.remove(quad := self.rng.choice(named))
            return f"DELETE DATA {{ {quad} }}"
        self.quads.add(quad)
        return f"INSERT DATA {{ {quad} }}"


def results(kb):
    state = kb._backend.current()
    triples = state.contents.triples
    return {
        "answers": [
            sorted(map(unlabelled, ask(kb, query, name, partial=True)))
            for query, name in zip(QUERIES, cycle(["grounded", "brave"]))
        ],
        "violations": Counter(unlabelled(str(each)) for each in state.violations),
        "conflicts": sorted(
            sorted(unlabelled(str(triples[row])) for row in each)
            for each in state.conflicts.listed.facts
        ),
        "counted": state.contents.counted,
    }


WAYS = ["files", "store", "live", "copy"]
MODES = ["stated", "inferred"]
in_both_modes = pytest.mark.parametrize("shapes", MODES)


def in_either_mode(count):
    """The seeds take turns at the modes, out of step with blank nodes, unless all is asked for."""
    cases = [(seed, mode) for seed in seeds(count) for mode in MODES]
    sample = [(seed, mode) for seed, mode in cases if mode == MODES[(seed + seed // 2) % 2]]
    return pytest.mark.parametrize(("seed", "shapes"), cases if FULL else sample)


@in_either_mode(8)
def test_an_updated_store(seed, shapes, write, tmp_path):
    case = Case(seed, shapes, write)
    case.open().save(path := tmp_path / "kb.orq")
    kb = KnowledgeBase(path)
    for _ in range(6):
        kb.update(request := case.change())
        expected = case.open()
        assert findings(kb) == findings(expected), request
        assert results(kb) == results(expected), request
    with changed_limits(large_store_bytes=0):
        assert results(KnowledgeBase(path)) == results(expected)


@in_both_modes
@pytest.mark.parametrize("seed", seeds(8))
def test_a_load_in_partitions(seed, shapes, write, cli, tmp_path, set_limits, monkeypatch):
    set_limits(partition_rows=8, partition_samples=5)
    monkeypatch.setattr("orq_rdf._cli.commands.return_freed_memory", lambda _: None)
    case = Case(seed, shapes, write)
    flags = [each for name, value in case.options.items() for each in (f"--{name}", value)]
    inputs = write("data.trig", case.trig()), case.ontology, *flags
    run = cli("load", *inputs, "--memory", "1TB", "-o", tmp_path / "kb.orq")
    assert run.code == 0, run.err
    assert results(KnowledgeBase(tmp_path / "kb.orq")) == results(case.open())


@pytest.fixture(scope="module")
def mock():
    with upstreams.mock() as running:
        yield running


@pytest.fixture(scope="module", params=["mock", "Oxigraph", "Virtuoso"])
def store(request, mock, real_store):
    return mock if request.param == "mock" else real_store(request.param)


@in_either_mode(3)
def test_a_remote_store(store, seed, shapes, write, tmp_path):
    """Stores respell literals, so the standard is a new copy of what the store holds."""
    case = Case(seed, shapes, write)
    store.hold(upstreams.nquads(case.trig()))
    live, copied = (case.open(store.url, remote=way) for way in ("live", "copy"))
    for _ in range(2):
        case.open(store.url, remote="copy").save(tmp_path / "copy.orq", overwrite=True)
        expected = results(KnowledgeBase(tmp_path / "copy.orq"))
        assert results(live) == expected
        assert results(copied) == expected
        for _ in range(4):
            case.change()
        store.hold(upstreams.nquads(case.trig()))


@pytest.mark.parametrize("seed", seeds(10))
def test_local_shapes_need_only_one_subject(seed, kb, write):
    rng = random.Random(seed)
    state = kb(" ".join(random_fact(rng) for _ in range(30)), ONTOLOGY)._backend.current()
    contents, triples = state.contents, state.contents.triples

    def conflicts(chosen):
        part = contents.restricted(rows := np.flatnonzero(chosen | contents.axioms))
        blamed = blamed_by(shapes, part, settings)
        found = find_without_rules(part, [], 10_000, blamed).conflicts.listed.facts
        return {frozenset(rows[list(each)]) for each in found}, blamed.counted if blamed else set()

    for _ in range(8):
        text = RandomShapes(rng).turtle()
        settings = kb("", constraints=write("shapes.ttl", text))._backend.current().settings
        shapes = Relevance(contents, settings).local_shapes
        whole, counted = conflicts(contents.facts)
        apart = [conflicts(triples.subjects == each) for each in np.unique(triples.subjects)]
        assert [set().union(*each) for each in zip(*apart, strict=True)] == [whole, counted], text
        some = conflicts(np.array([rng.random() < 0.6 for _ in range(len(triples))]))
        assert some[0] <= whole and some[1] <= counted, text


FLEET = " ".join(f":s{n} a :Tug ; :size {n} ." for n in range(200)) + " :s0 :size 0.5 ."
SIZES = ":S sh:targetClass :Ship ; sh:property [ sh:path :size ; sh:maxCount 1 ] ."
TUGS = ":Tug rdfs:subClassOf :Ship ."


def test_local_shapes_are_patched_unless_a_property_starts_or_ceases_to_be_counted(kb, write):
    base = kb(FLEET, TUGS, constraints=write("shapes.ttl", SIZES))
    for request, conflicts, is_patched in [
        ("INSERT DATA { :s1 :size 2 }", 2, True),
        ("DELETE DATA { :s0 a :Tug }", 1, True),
        ("DELETE DATA { :s1 :size 2 }", 0, False),
        ("INSERT DATA { :s0 a :Tug }", 1, False),
    ]:
        base.update(request)
        assert (base.check().conflicts, base._backend._image.updates > 0) == (conflicts, is_patched)
        assert ask(base, "ASK { :s7 :size 7.0 }") == bool(conflicts)


def test_a_lookup_under_local_shapes_fetches_only_its_subjects(mock, write):
    mock.hold(upstreams.nquads(FLEET))
    kb = KnowledgeBase(mock.url, write("o.ttl", TUGS), constraints=write("shapes.ttl", SIZES))
    mock.update("INSERT DATA { :s8 :size 9 }")
    mock.rows = 0
    assert ask(kb, "SELECT ?n { :s7 :size ?n }") == ["7"]
    assert ask(kb, "SELECT ?s { ?s :size 9 }") == [":s9"]
    assert mock.rows < 100
    assert ask(kb, "ASK { :s7 :size 7.0 }")
    assert ask(kb, "ASK { BIND(14 / 2 AS ?n) :s7 :size ?n }")


@pytest.mark.parametrize(
    ("way", "shapes"),
    list(product(WAYS, MODES) if FULL else zip(WAYS, cycle(MODES))),
)
def test_a_decision_in_a_server_settles_a_conflict_with_a_shape(way, shapes, mock, write, tmp_path):
    from tests.frontends.test_server_decisions import countries, elm, page_of, send

    data = ':elm a :Elm ; :in "GB", "IE" . :oak a :Elm ; :in 1 . :ash :in "FR" .'
    text = ":S sh:targetClass :Tree ; sh:path :in ; sh:maxCount 1 ; sh:datatype xsd:string ."
    mock.hold(upstreams.nquads(data))
    ontology = write("onto.ttl", ":Elm rdfs:subClassOf :Tree .")
    options = {"constraints": write("shapes.ttl", text), "shapes": shapes}
    if way in ("live", "copy"):
        kb = KnowledgeBase(mock.url, ontology, remote=way, **options)
    else:
        kb = KnowledgeBase(write("data.ttl", data), ontology, **options)
    if way == "store":
        kb.save(tmp_path / "kb.orq")
        kb = KnowledgeBase(tmp_path / "kb.orq")
    with page_of(kb, tmp_path / "decisions.ttl") as page:
        assert countries(page) == ["FR"]
        assert send(page, "confirm", elm("IE")).is_success
        assert countries(page) == ["FR", "IE"]


def test_a_conflict_is_explained_in_the_same_way_everywhere(mock, kb, write, tmp_path):
    options = {"constraints": write("shapes.ttl", SIZES)}
    base = kb(FLEET, TUGS, **options)
    base.save(tmp_path / "kb.orq")
    (updated := KnowledgeBase(tmp_path / "kb.orq")).update("INSERT DATA { :s1 :size 2 }")
    mock.hold(upstreams.nquads(FLEET + ":s1 :size 2 ."))
    live = KnowledgeBase(mock.url, write("o.ttl", TUGS), **options)
    query = PREFIXES + "ASK { :s1 :size 1 }"
    expected = str(kb(FLEET + ":s1 :size 2 .", TUGS, **options).explain(query))

    assert ":S at :size sh:maxCount 1" in expected
    assert str(updated.explain(query)) == str(live.explain(query)) == expected
