"""Each explanation is checked against the chase and the repairs, and some are read as text."""

import json
import random
import re
import shutil
import subprocess
import xml.etree.ElementTree as ET
from dataclasses import replace
from itertools import combinations

import pytest
import rdflib

from orq_rdf import InputError, UnsupportedError
from orq_rdf._repairs.problems import OVER_REPAIRS
from orq_rdf.testing import BUILT_IN
from tests import product
from tests.oracle import render
from tests.oracle.random_case import random_case
from tests.oracle.random_query import random_queries
from tests.oracle.reference import Reference
from tests.oracle.syntax import TYPE, Axiom, Branch, Case, Ontology, Query, Triple
from tests.plugin_folders import declare, on_the_path
from tests.support import DEMO, seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

HAZARDOUS = [DEMO / "data.trig", DEMO / "onto.ttl", DEMO / "hazardous.rq"]
HAZARDOUS += ["--priority", DEMO / "trust.ttl"]

# The ar and brave of a third party, which gives verdicts and nothing else.
SILENT = """
from itertools import combinations
from orq_rdf.plugin import Semantics, Verdict, hookimpl

class Silent(Semantics):
    def __init__(self, mode):
        self.name, self.description, self.mode = f"silent-{mode}", mode, mode

    def decide(self, part):
        facts, conflicts = range(part.graph.size), list(map(set, part.graph.conflicts))
        subsets = (set(each) for n in range(len(facts) + 1) for each in combinations(facts, n))
        fitting = [each for each in subsets if not any(c <= each for c in conflicts)]
        repairs = [each for each in fitting if not any(each < other for other in fitting)]
        answers = [set(part.holding_in(each)) for each in repairs]
        holding = (set.intersection if self.mode == "ar" else set.union)(*answers)
        yield Verdict(holding, True)
        yield Verdict(set(part.candidates) - holding, False)

@hookimpl
def orq_rdf_semantics():
    return [Silent("ar"), Silent("brave")]
"""
SEMANTICS = (*BUILT_IN, "silent-ar", "silent-brave")


@pytest.fixture(scope="module")
def third_party(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (folder / "silent.py").write_text(SILENT)
    declare(folder, "silent", "silent")
    with on_the_path(folder):
        yield


def triple(fact):
    return Triple(*map(render.name_of, fact["triple"]))


def triples(facts):
    return frozenset(map(triple, facts))


class Audit:
    """Raises unless all that an explanation says is true of the reference."""

    def __init__(self, reference, query, answer, semantics):
        self.reference, self.query, self.answer = reference, query, answer
        self.name = semantics.removeprefix("silent-")
        kind, self.mode = OVER_REPAIRS.get(self.name, ("pareto", None))
        self.repairs = reference.optimal_repairs(kind)
        self.ignores_priority, self.has_witnesses = kind == "all", self.name == semantics

    def entails(self, facts, reference=None):
        return self.answer in (reference or self.reference).certain_answers(self.query, facts)

    def __call__(self, told):
        holds = self.answer in self.reference.answers(self.query, self.name)
        assert told["verdict"] == ("holds" if holds else "fails")
        causes = [self.cause(each) for each in told["causes"]]
        standings = {triple(each["fact"]): each for each in told["standings"]}
        assert len(set(causes)) == len(causes)
        assert (told["more_causes"], told["more_standings"]) == (0, 0)
        for fact, standing in standings.items():
            self.standing(fact, standing, standings)
        (self.holding if holds else self.failing)(told, causes, standings)

    def cause(self, told):
        facts, case = triples(told["facts"]), self.reference.case
        assert self.reference.consistent(facts)
        assert self.entails(facts)
        assert not any(self.entails(facts - {fact}) for fact in facts)
        for fact in told["facts"]:
            sources = list(map(render.name_of, fact["sources"]))
            assert sources == sorted(set(case.sources.get(triple(fact), ())))
        axioms = tuple(each for text in told["axioms"] for each in self.axioms(text))
        fewer = replace(case, ontology=replace(case.ontology, axioms=axioms))
        assert self.entails(facts, Reference(fewer))
        return facts

    def axioms(self, quoted):
        """A quotation leaves out the types of class expressions, and what is deeply nested."""
        quoted = re.sub(r"^\[ (a owl:\w+Property) ; (.*)", r"[ \2 \1", quoted)
        pattern = re.escape(quoted).replace("…", ".*")
        found = [
            axiom
            for axiom in self.reference.case.ontology.axioms
            for text in [render.ontology_turtle(Ontology((), (), (), (axiom,))).splitlines()[-1]]
            if re.fullmatch(pattern, re.sub(r"a owl:(Class|Restriction) ; | \.$", "", text))
        ]
        assert found, quoted
        return found

    def standing(self, fact, standing, standings):
        reference = self.reference
        assert standing["conflicts"]
        for clash in standing["conflicts"]:
            rivals, outcome = triples(clash["rivals"]), clash["outcome"]
            against = clash["against"] and triple(clash["against"])
            assert rivals | {fact} in reference.conflicts
            assert (outcome in ("wins", "defended", "prevails")) == standing["used"]
            assert bool(clash["priority"]) == (outcome in ("wins", "loses"))
            if outcome in ("wins", "defended", "loses", "tied"):
                assert not self.ignores_priority
            if outcome == "wins":
                assert (fact, against) in reference.priority
            if outcome == "loses":
                assert (against, fact) in reference.priority
            if outcome == "tied":
                assert (rivals, fact) in reference.attacks
            if outcome == "defended":
                assert against in rivals
                assert self.is_defeated(against, standings, {fact})
            if outcome == "left out":
                assert any(rivals <= repair for repair in self.repairs)
        if standing["used"]:
            assert len(standing["conflicts"]) == sum(fact in each for each in reference.conflicts)
            if self.name in ("trivial", "grounded"):
                assert self.is_kept(fact, standings, set())
                assert fact in getattr(reference, self.name)

    def is_kept(self, fact, standings, path):
        """By the explanation alone, and without leaning on a fact on the `path` to it."""
        return fact not in path and all(
            clash["outcome"] == "wins"
            or (
                clash["outcome"] == "defended"
                and self.is_defeated(triple(clash["against"]), standings, path | {fact})
            )
            for clash in standings[fact]["conflicts"]
        )

    def is_defeated(self, fact, standings, path):
        rivals = triples(standings[fact]["conflicts"][0]["rivals"])
        return (rivals, fact) in self.reference.attacks and all(
            self.is_kept(rival, standings, path | {fact}) for rival in rivals
        )

    def holding(self, told, causes, standings):
        disputed = frozenset().union(*causes) & frozenset().union(*self.reference.conflicts)
        assert disputed <= standings.keys()

        def enough(chosen):
            kept = [any(cause <= repair for cause in chosen) for repair in self.repairs]
            return any(kept) if self.mode == "brave" else all(kept)

        assert enough(causes)
        assert not any(map(enough, combinations(causes, len(causes) - 1)))
        assert len(causes) == 1 or self.mode == "ar"

    def failing(self, told, causes, standings):
        for repair in self.reference.repairs:
            assert self.entails(repair) == any(cause <= repair for cause in causes)
        if told["reason"].startswith("Nothing"):
            assert not self.entails(self.reference.case.facts)
        elif not causes:
            assert standings
        unused = {fact for fact, standing in standings.items() if not standing["used"]}
        assert all(cause & unused for cause in causes)
        if self.mode == "ar" and self.has_witnesses and causes and not told["repair"]:
            assert not any(self.entails(repair) for repair in self.repairs)
        if told["reason"].startswith("No repair"):
            assert not any(self.entails(repair) for repair in self.repairs)
        if told["repair"]:
            kept, left_out = (triples(told["repair"][key]) for key in ("kept", "left_out"))
            assert any(kept <= repair for repair in self.repairs)
            assert not any(self.reference.consistent(kept | {fact}) for fact in left_out)
            assert all(cause & left_out for cause in causes)


def audit(kb, reference, query, answer, semantics):
    why = kb.explain(render.sparql(query), answer, semantics, show=1000)
    print(render.sparql(query), why)
    Audit(reference, query, answer, semantics)(json.loads(why.to_json()))
    return why


@pytest.mark.parametrize("seed", seeds(8))
def test_explanations_on_random_knowledge_bases(seed, tmp_path, third_party):
    reference = Reference(random_case(seed))
    kb = product.load(reference.case, tmp_path)
    asked = []
    for query in random_queries(seed, reference, 4):
        matches = sorted(reference.certain_answers(query, reference.case.facts))
        possible, safe = (reference.answers(query, name) for name in ("brave", "iar"))
        matches = matches or [(":a",) * len(query.selected)]
        asked += [((row in safe) + 2 * (row not in possible), query, row) for row in matches[:6]]
    asked.sort(key=lambda each: each[0])  # disputed answers first

    for turn, semantics in enumerate(SEMANTICS):
        _, query, answer = asked[(turn + seed) % min(3, len(asked))]
        assert audit(kb, reference, query, answer, semantics).holds is not None
    assert audit(kb, reference, *asked[-1][1:], SEMANTICS[seed % len(SEMANTICS)]).holds is not None


@pytest.mark.parametrize("seed", seeds(8))
def test_explanations_on_random_conflict_graphs(seed, tmp_path, third_party):
    """Denser than random ontologies make them, so that chains, covers and witnesses are common."""
    rng = random.Random(seed)
    classes = [f":C{number}" for number in range(8)]
    facts = [Triple(":a", TYPE, name) for name in classes]
    edges = rng.sample(list(combinations(range(8), 2)), rng.randint(7, 11))
    axioms = [Axiom("owl:disjointWith", (classes[one], classes[other])) for one, other in edges]
    pairs = tuple((facts[one], facts[other]) for one, other in edges if rng.random() < 0.5)
    ontology = Ontology(tuple(classes), (), (), tuple(axioms))
    reference = Reference(Case(ontology, tuple(facts), pairs=pairs))
    kb = product.load(reference.case, tmp_path)

    for semantics in SEMANTICS:
        sizes = rng.choices([1, 2], [3, 1], k=rng.randint(2, 5))
        query = Query((), tuple(Branch(tuple(rng.sample(facts, size))) for size in sizes))
        assert audit(kb, reference, query, (), semantics).holds is not None


def test_a_conflict_of_three_names_both_rivals(kb, write):
    denial = write("three.rq", "ASK { ?x a :A, :B, :C }")
    base = kb(":x a :A, :B, :C .", "", "<< :x a :A >> orq:rank -1 .", constraints=denial)
    why = base.explain("ASK { :x a :A }")
    assert why.holds is False
    assert "it loses to :x a :B\n    together with  :x a :C" in str(why)
    assert "rank 0 over rank -1" in str(why)


@pytest.mark.parametrize(("rank", "holds"), [(1, True), (0, False), (-1, False)])
def test_a_fact_with_600_conflicts_stays_short(kb, rank, holds):
    data = ":hub a :Ship ." + "".join(f":s{number} :mooredAt :hub ." for number in range(600))
    ontology = ":mooredAt rdfs:range :Berth . :Berth owl:disjointWith :Ship ."
    why = kb(data, ontology, f"<< :hub a :Ship >> orq:rank {rank} .").explain(
        "ASK { :hub a :Ship }"
    )
    assert why.holds is holds
    assert "595 more conflicts" in str(why)
    assert len(str(why).splitlines()) < 40


def test_a_long_chain_says_where_it_is_cut(kb):
    links = [(f":C{number}", f":C{number + 1}") for number in range(40)]
    why = kb(
        "".join(f":x a :C{number} ." for number in range(41)),
        "".join(f"{one} owl:disjointWith {other} ." for one, other in links),
        "".join(f"<< :x a {one} >> orq:preferredTo << :x a {other} >> ." for one, other in links),
    ).explain("ASK { :x a :C40 }")
    assert why.holds
    assert "the chain goes on" in str(why)


def test_a_cause_that_is_safe_alone_is_preferred_to_a_cover(kb):
    # :A and :B exclude each other, and either excludes :D, the only rival of :C.
    base = kb(
        ":x a :A, :B, :C, :D .",
        ":A owl:disjointWith :B, :D . :B owl:disjointWith :D . :C owl:disjointWith :D .",
        "".join(f"<< :x a {name} >> orq:preferredTo << :x a :D >> ." for name in (":A", ":B")),
    )
    why = base.explain("ASK { { :x a :A } UNION { :x a :B } UNION { :x a :C } }", (), "pareto-ar")
    (cause,) = json.loads(why.to_json())["causes"]
    assert [fact["text"] for fact in cause["facts"]] == [":x a :C"]


def test_causes_too_many_to_count(kb):
    data = ":x a :A, :B ." + "".join(f":x :p :y{n} ; :q :y{n} ; :r :y{n} ." for n in range(70))
    base = kb(data, ":A owl:disjointWith :B .")
    told = json.loads(base.explain("ASK { :x a :A ; :p [] ; :q [] ; :r [] }").to_json())
    assert (told["verdict"], told["more_causes"]) == ("fails", None)
    assert len(told["causes"][0]["facts"]) == 4


@pytest.mark.parametrize(
    ("value", "given"),
    [
        (":b", ":b"),
        (":b", "http://example.org/b"),
        (":b", "<http://example.org/b>"),
        (":b", rdflib.URIRef("http://example.org/b")),
        ('"two words"', "two words"),
        ('"a:b"', rdflib.Literal("a:b")),
        ('"chat"@fr', '"chat"@fr'),
        ("7", "7"),
        ('"2020-01-01"^^xsd:date', '"2020-01-01"^^xsd:date'),
    ],
)
def test_an_answer_as_people_type_it(kb, value, given):
    base = kb(f":a :p {value} . :c :p :other .")
    assert base.explain("SELECT ?s ?o { ?s :p ?o }", [":a", given]).holds
    assert base.explain("SELECT ?s ?o { ?s :p ?o }", [":c", given]).holds is False


def test_what_cannot_be_explained_is_refused(kb):
    base = kb(":a :p :b .")
    with pytest.raises(InputError, match=r"one term for each of \?s \?o"):
        base.explain("SELECT ?s ?o { ?s :p ?o }", [":a"])
    with pytest.raises(InputError, match="nope"):
        base.explain("SELECT ?s { ?s :p ?o }", ["nope:a"])
    with pytest.raises(UnsupportedError, match="MINUS"):
        base.explain("SELECT ?s { ?s :p ?o MINUS { ?s :q ?o } }", [":a"])


def test_an_undecided_answer_exits_4(cli):
    done = cli("explain", *HAZARDOUS, ":dunlin", "-s", "pareto-ar", "--timeout", 0)
    assert (done.code, done.out) == (4, ":dunlin is undecided under pareto-ar. The time ran out.\n")


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_shows_labels_as_they_are(kb):
    value = r'"<b>\"&lt;\\N"'
    why = kb(f":a :p {value}, 1 .", ":p a owl:FunctionalProperty .").explain("ASK { :a :p [] }")
    drawn = subprocess.run(["dot", "-Tsvg"], input=why.to_dot().encode(), capture_output=True)
    assert drawn.stderr == b""
    assert f":a :p {value}" in ET.fromstring(drawn.stdout).itertext()


@pytest.mark.parametrize(
    ("data", "leading", "constraint"),
    [
        (
            ":a a :Tug ; :p :b .",
            [":Tug rdfs:subClassOf :A", ":p rdfs:domain :B"],
            ":A owl:disjointWith :B",
        ),
        (":a :p :b ; :q :c .", [":p rdfs:subPropertyOf :q"], ":q a owl:FunctionalProperty"),
        (
            ":a :p :b .",
            [":p rdfs:subPropertyOf :q", ":q rdfs:subPropertyOf :r"],
            ":r rdfs:range xsd:int",
        ),
        (":a :p :b .", [":p rdfs:domain :A", ":p rdfs:domain :B"], ":A owl:disjointWith :B"),
    ],
)
def test_a_conflict_shows_the_axioms_that_lead_to_its_constraint(kb, data, leading, constraint):
    idle = [":p rdfs:range :Z", ":Tug rdfs:subClassOf :Boat"]
    why = kb(data, " . ".join([*leading, *idle, constraint, ""])).explain("ASK { :a :p :b }")
    [conflict] = json.loads(why.to_json())["standings"][0]["conflicts"]
    assert (conflict["constraint"], sorted(conflict["axioms"])) == (constraint, leading)
    assert all(axiom in str(why) for axiom in leading)
