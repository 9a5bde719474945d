"""Stores of every version of the format. They stand for what users hold, and are never made again.

Of version 1, in all but `constraints`, tugs are not tankers. The data came from `/dev/stdin`,
and the base is `http://example.org/`, except that `priorities` has none.

updates      `:registry` has rank 2 and `:crawl` 1. Four appended updates insert and delete facts
             and the ranks of single facts.
priorities   a stated pair decides `:a`, the order of sources `:b`, and a rule over the `:year` of
             each source `:d`. Nothing decides `:c`.
cycles       two pairs and a rank form a cycle on `:a`; `--cycles going-down --max-conflicts 50`.
constraints  a key, a functional property, an inverse-functional one with a value that four subjects
             share (the last by an appended update), a range, a denial, and two shapes.
left-out     `owl:sameAs`, a transitive property, `sh:minCount` and a missing import.
"""

import json
import shutil

import pytest

from orq_rdf import IncompleteError, InputError, KnowledgeBase, OrqWarning
from orq_rdf._knowledge.store.file import VERSION
from orq_rdf._knowledge.store.magic import MAGIC
from tests.support import FIGURES, ROOT, left_out

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

TUGS = "SELECT ?x { ?x a :Tug }"
SEMANTICS = ("iar", "grounded", "pareto-ar", "global-ar", "completion-brave", "brave")

# The counts of `check`, and the tugs under each of SEMANTICS.
RECORDED = {
    "updates": ([9, 4, 8, 4, 4, 3, 2], ["", "ace", "ace", "ace", "acde", "acde"]),
    "priorities": ([8, 4, 8, 3, 3, 3, 2], ["", "ad", "ad", "ad", "acd", "abcd"]),
    "cycles": ([5, 4, 5, 1, 1, 1, 3], ["", "", "a", "a", "a", "ab"]),
    "constraints": ([23, 15, 21, 8, 8, 7, 8], ["d", "ad", "ad", "ad", "abcd", "abcd"]),
}
CONFLICTS = {
    "updates": "a OilTanker, a Tug; c Ferry, c Tug; d Ferry, d Tug; e Tanker, e Tug",
    "priorities": "a Tanker, a Tug; b Tanker, b Tug; c Tanker, c Tug; d Tanker, d Tug",
    "cycles": "a Ferry, a Tanker; a Ferry, a Tug; a Tanker, a Tug; b Tanker, b Tug",
    "constraints": """a x, b x; a x, c x; a x, e x; b x, c x; b x, e x; c x, e x; a fr, a uk;
        c fr, c uk; a p, a q, a r; d long; d lower; d 1999, d 2001;
        a 1, a Tug, b 1, b Tug; a 1, a Tug, c 01, c Tug; b 1, b Tug, c 01, c Tug""",
}


@pytest.fixture
def store(tmp_path):
    """`store(name)` is the path of a copy."""
    return lambda name: shutil.copy(ROOT / "tests" / "fixtures" / f"version-1-{name}.orq", tmp_path)


def local(term):
    return term.rpartition("/")[2]


def answers(kb, query=TUGS, semantics="grounded"):
    return "".join(sorted(local(row.x) for row in kb.query(query, semantics)))


def state(kb):
    """As in RECORDED, and the conflicts, with each fact as its subject and object."""
    check = kb.check()
    counts = [getattr(check, name) for name in FIGURES]
    tugs = [answers(kb, TUGS, semantics) for semantics in SEMANTICS]
    conflicts = [
        ", ".join(sorted(f"{local(subject)} {local(value)}" for subject, _, value in each.facts))
        for each in kb.conflicts()
    ]
    return (counts, tugs), sorted(conflicts)


def saved(kb, folder):
    kb.save(folder / "saved.orq")
    return KnowledgeBase(folder / "saved.orq")


@pytest.mark.parametrize("name", RECORDED)
def test_a_store_opens_as_recorded_and_survives_saving(store, tmp_path, name):
    expected = RECORDED[name], sorted(map(str.strip, CONFLICTS[name].split(";")))
    kb = KnowledgeBase(store(name))
    assert state(kb) == expected
    assert state(saved(kb, tmp_path)) == expected


@pytest.mark.parametrize(
    ("name", "tug", "outcome", "constraint", "priority"),
    [
        ("updates", ":a", "wins", "disjointWith", "rank 3 over rank 2"),
        ("updates", ":c", "wins", "disjointWith", "rank 2 over rank 1"),
        ("priorities", ":a", "wins", "disjointWith", "pair"),
        ("priorities", ":b", "loses", "disjointWith", "source"),
        ("priorities", ":d", "wins", "disjointWith", ":newer"),
        ("cycles", ":b", "loses", "disjointWith", "rank 2 over rank 0"),
        ("constraints", ":a", "wins", "hasKey", "rank 2 over rank 1"),
    ],
)
def test_explanation(cli, store, name, tug, outcome, constraint, priority):
    report = json.loads(cli("explain", store(name), TUGS, tug, "-f", "json").out)
    assert report["verdict"] == ("holds" if outcome == "wins" else "fails")
    conflict = report["standings"][0]["conflicts"][0]
    assert conflict["outcome"] == outcome and constraint in conflict["constraint"]
    assert priority in (conflict["priority"] or "")


@pytest.mark.parametrize("resaved", [False, True], ids=["as released", "saved again"])
@pytest.mark.parametrize(
    ("name", "update", "conflicts", "tugs"),
    [
        ("updates", "INSERT DATA { GRAPH :registry { :f a :Tug } :f a :OilTanker }", 5, "acef"),
        ("updates", "INSERT DATA { GRAPH :crawl { :b a :Tug } }", 5, "ace"),
        ("updates", "INSERT DATA { :sensors orq:rank 9 }", 4, "ac"),
        ("updates", "DELETE DATA { << :a a :Tug >> orq:rank 3 }", 4, "ce"),
        ("updates", "DELETE DATA { GRAPH :crawl { :d a :Ferry } }", 3, "acde"),
        (
            "priorities",
            "INSERT DATA { GRAPH :new { :f a :Tug } GRAPH :old { :f a :Ferry } }",
            5,
            "adf",
        ),
        (
            "priorities",
            "INSERT DATA { GRAPH :sensors { :f a :Tug } GRAPH :crawl { :f a :Ferry } }",
            5,
            "adf",
        ),
        (
            "priorities",
            "DELETE DATA { << :a a :Tug >> orq:preferredTo << :a a :Tanker >> }",
            4,
            "d",
        ),
        ("priorities", "INSERT DATA { :crawl orq:rank 1 }", 4, "ad"),
        ("cycles", "INSERT DATA { << :b a :Tug >> orq:preferredTo << :b a :Tanker >> }", 4, "b"),
        ("constraints", "INSERT DATA { :f a :Tug ; :imo 1.0 }", 18, "ad"),
        ("constraints", "INSERT DATA { :f :callSign :x }", 19, "ad"),
        ("constraints", "INSERT DATA { :b :flag :uk }", 16, "ad"),
        ("constraints", "INSERT DATA { :a :owner :s }", 18, "ad"),
        (
            "constraints",
            "INSERT DATA { :f a :Tug ; :name 'lower' . :g a :Tug ; :name 'Up' }",
            16,
            "adfg",
        ),
        ("constraints", "INSERT DATA { :f :launched 2 ; :scrapped 1 ; :length 'x' }", 17, "ad"),
        ("constraints", "DELETE DATA { GRAPH :crawl { :b :callSign :x ; :imo 1 } }", 10, "abd"),
        ("constraints", "INSERT DATA { :crawl orq:rank 3 }", 15, "d"),
    ],
)
def test_constraints_and_priorities_apply_to_an_update(
    store, tmp_path, name, update, conflicts, tugs, resaved
):
    path = store(name)
    if resaved:
        KnowledgeBase(path).save(path := tmp_path / "saved.orq")
    KnowledgeBase(path).update(update)
    kb = KnowledgeBase(path)
    assert (kb.check().conflicts, answers(kb)) == (conflicts, tugs)


def test_the_limit_and_the_base_are_kept(store):
    kb = KnowledgeBase(store("cycles"))
    assert answers(kb, "SELECT ?x { ?x a <Tanker> }") == "b"
    many = " ".join(f":v{number} a :Tug, :Tanker ." for number in range(51))
    with pytest.raises(InputError, match="max-conflicts"):
        kb.update(f"INSERT DATA {{ {many} }}")


def test_with_no_base_the_first_file_stands_in(store):
    [row] = KnowledgeBase(store("priorities")).query("SELECT (<#here> AS ?x) {}")
    assert str(row.x) == "file:///dev/stdin#here"


def test_what_version_1_left_out_is_used_or_else_named(store, tmp_path):
    def known(kb, query):
        return "".join(sorted(local(row.x) for row in kb.query(query, partial=True)))

    def assert_accounted_for(kb):
        with pytest.raises(IncompleteError, match="urn:example:missing"):
            kb.query(TUGS)
        assert "sh:minCount" not in left_out(kb)
        assert "sh:minCount" in str(kb.check(partial=True))
        assert known(kb, "SELECT ?x { :berth :partOf ?x }") == "portquay"
        # `:a` is a tug, and the same as the tanker `:b`.
        assert known(kb, TUGS) == ""

    kb = KnowledgeBase(store("left-out"))
    assert_accounted_for(kb)
    before = kb.check(partial=True).conflicts
    kb.update("INSERT DATA { :d a :Tug, :Tanker }")
    for each in (kb, saved(kb, tmp_path)):
        assert_accounted_for(each)
        assert each.check(partial=True).conflicts == before + 1


def test_a_store_of_version_2_with_a_group(tmp_path):
    """31 subjects share a value, :a from the better source. An appended update deletes :p0."""
    kb = KnowledgeBase(shutil.copy(ROOT / "tests" / "fixtures" / "version-2-groups.orq", tmp_path))
    report = kb.check()
    assert [getattr(report, name) for name in FIGURES] == [31, 435, 30, 2, 2, 29, 0]
    assert '30 subjects share "n/a"' in str(report)
    assert "the order of sources" in str(kb.explain("ASK { :p1 :mail ?m }"))
    kb.update('DELETE DATA { GRAPH :registry { :a :mail "n/a" } }')
    assert [len(kb.query("SELECT ?x { ?x :mail ?m }", each)) for each in SEMANTICS] == [
        1,
        1,
        1,
        1,
        30,
        30,
    ]


def test_a_store_of_version_3_with_a_link_a_rule_a_group_and_an_update(tmp_path):
    """:a is :alias, :partOf is transitive, and 301 subjects share a value. :p0 was deleted."""
    kb = KnowledgeBase(shutil.copy(ROOT / "tests" / "fixtures" / "version-3.orq", tmp_path))
    assert kb.check().conflicts == 300 * 299 // 2 + 3
    assert names(kb, TUGS) == ["a", "alias", "d"]
    assert names(kb, "SELECT ?x { :alias :partOf ?x }") == ["fleet", "navy"]
    assert names(kb, "SELECT ?x { ?x :mail [] }") == ["b"]
    kb.update("DELETE DATA { GRAPH :crawl { :c a :Tanker } }")
    assert names(kb, "SELECT ?x { :c a ?x }") == ["Tug"]


def test_a_store_of_version_3_with_what_was_learned(tmp_path):
    """Three sources are each wrong about one of six ports, and :bad about all."""
    kb = KnowledgeBase(shutil.copy(ROOT / "tests" / "fixtures" / "version-3-learned.orq", tmp_path))
    kb.update('INSERT DATA { GRAPH :one { :new :port "oslo" } GRAPH :bad { :new :port "rome" } }')
    assert names(kb, 'SELECT ?x { ?x :port "oslo" }') == ["new", *(f"s{n}" for n in range(6))]


def test_a_store_of_version_4_with_spellings_options_and_updates(tmp_path):
    """:a is :alias and :partOf is transitive. Two sources spell the height of :a as 40 and 40.0,
    and one says 41. One update ranks a graph, and an appended one makes :b a tug and a tanker.
    """
    path = shutil.copy(ROOT / "tests" / "fixtures" / "version-4.orq", tmp_path)
    kb = KnowledgeBase(path, break_ties="votes", lenient=True, base="http://example.org/")
    assert [float(row[0]) for row in kb.query("SELECT ?h { :alias :height ?h }")] == [40]
    assert names(kb, "SELECT ?x { :alias :partOf ?x }") == ["fleet", "navy"]
    assert names(kb, TUGS) == ["b"]
    with pytest.warns(OrqWarning, match="has updates"):
        KnowledgeBase([]).save(shutil.copy(path, tmp_path / "copy.orq"))
    kb.update("DELETE DATA { GRAPH :registry { :b a :Tug } }")
    assert names(kb, "SELECT ?x { ?x a :Tanker }") == ["b"]


@pytest.mark.parametrize(("name", "shapes"), [("4-shapes", "inferred"), ("5", "stated")])
def test_a_store_with_shapes_blames_the_values_and_keeps_its_setting(tmp_path, name, shapes):
    """The tug :a has two flags, and by an update a decimal length. The tug :b has no name,
    and a length in words. The conflicts that version 4 stored have the types as well.
    """
    path = shutil.copy(ROOT / "tests" / "fixtures" / f"version-{name}.orq", tmp_path)
    kb = KnowledgeBase(path, shapes=shapes)
    assert state(kb)[1] == ["a 1.5", "a dk, a se", "b long"]
    assert len(kb._backend.current().violations) == 4
    assert (names(kb, TUGS), names(kb, "SELECT ?f { :a :flag ?f }")) == (["a", "b"], ["dk"])
    with pytest.warns(OrqWarning, match="has updates"):
        KnowledgeBase([]).save(shutil.copy(path, tmp_path / "copy.orq"))
    kb.update("DELETE DATA { GRAPH :registry { :b a :Tug } }")
    assert state(KnowledgeBase(path, shapes=shapes))[1] == ["a 1.5", "a dk, a se"]


def test_an_older_store_is_written_in_the_current_version_by_its_first_update(tmp_path):
    path = tmp_path / "kb.orq"
    shutil.copy(ROOT / "tests" / "fixtures" / "version-3.orq", path)
    before = path.read_bytes()
    kb = KnowledgeBase(path)
    assert (names(kb, TUGS), path.read_bytes()) == (["a", "alias", "d"], before)
    kb.update("INSERT DATA { :e a :Tug }")
    assert names(KnowledgeBase(path), TUGS) == ["a", "alias", "d", "e"]
    assert path.read_bytes()[len(MAGIC)] == VERSION


def test_an_update_mends_an_older_store_that_is_now_refused(cli, tmp_path):
    """Both `:a :height 40` and `:a :size 41` are confirmed, and the two properties are linked."""
    path = shutil.copy(ROOT / "tests" / "fixtures" / "version-3-refused.orq", tmp_path)
    with pytest.raises(InputError, match=r"earlier release.*confirmed facts conflict"):
        KnowledgeBase(path)
    assert cli("update", path, "DELETE DATA { << :a :size 41 >> orq:confirmed true }").code == 0
    assert [int(row[0]) for row in KnowledgeBase(path).query("SELECT ?h { :a :size ?h }")] == [40]


def names(kb, query):
    return sorted(row[0].rpartition("/")[2] for row in kb.query(query, "grounded"))
