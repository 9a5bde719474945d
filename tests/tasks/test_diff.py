"""`diff` lists what was gained and lost, says why, and sees through how the data is written."""

import json
import pickle
import random

import pytest

from orq_rdf import IncompleteError, InputError, KnowledgeBase, OrqWarning
from tests.oracle.random_case import random_case
from tests.product import load
from tests.support import seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
ONTOLOGY = (
    ":size a owl:FunctionalProperty . :Tug owl:disjointWith :Ferry . :Tug rdfs:subClassOf :Ship ."
)
TRUST = ":top orq:rank 2 . :g orq:rank 1 . :h orq:rank 1 ."


@pytest.fixture
def diff(kb):
    def run(old, new, query=None, *, semantics="grounded", names="all", **options):
        old, new = (kb(each, ONTOLOGY, TRUST, **options) for each in (old, new))
        return old.diff(new, query, semantics, names=names)

    return run


def reasons(changes):
    return {
        " ".join(str(term).rpartition("/")[2].rpartition("#")[2] for term in terms): reason
        for terms, reason in changes
    }


def test_each_fact_has_its_reason(diff):
    found = diff(
        ":g { :a :size 1 . :b :size 1 . :c a :Tug . :d :size 1 . :e :size 1, 2 }"
        " :top { :d :size 2 }",
        ":g { :a :size 3 . :b :size 1 . :c a :Tug . :d :size 1 . :e :size 1 }"
        " :top { :b :size 2 } :h { :c a :Ferry }",
    )
    assert reasons(found.lost) == {
        "a size 1": "no longer stated by :g",
        "b size 1": "now defeated by 2 (newly stated by :top)",
        "c type Tug": "now tied with :Ferry (newly stated by :h)",
        "d size 2": "no longer stated by :top",
    }
    assert reasons(found.gained) == {
        "a size 3": "newly stated by :g",
        "b size 2": "newly stated by :top",
        "d size 1": "no longer defeated by 2 (no longer stated by :top)",
        "e size 1": "no longer tied with 2 (no longer stated by :g)",
    }
    lines = [" ".join(line.split()) for line in str(pickle.loads(pickle.dumps(found))).splitlines()]
    assert lines[0] == "4 facts gained and 4 lost under grounded"
    assert ":a 1 3 no longer stated by :g; newly stated by :g" in lines


def test_a_rival_is_found_in_a_large_group(diff):
    values = ", ".join(map(str, range(2, 400)))
    found = diff(":h { :a :size 1 }", f":h {{ :a :size 1, {values} }} :top {{ :a :size 0 }}")
    assert reasons(found.lost) == {"a size 1": "now defeated by 0 (newly stated by :top)"}


LINKED = ":a owl:sameAs :b . :%s { :a :size 1 ; :code 7 } :%s { :b :near :a ; :code 7 }"


@pytest.mark.parametrize("names", ["all", "one"])
@pytest.mark.parametrize(
    "query",
    [
        None,
        "SELECT * { ?s ?p ?o }",
        "CONSTRUCT { [] :of ?s } { ?s :size ?o }",
        "SELECT (GROUP_CONCAT(?n) AS ?all) (SAMPLE(?n) AS ?one) { ?s :size ?n }",
        "SELECT ?n { ?s :size ?n } LIMIT 1",
    ],
)
@pytest.mark.parametrize(
    ("old", "new", "options"),
    [
        (":a :size 1 . :b :size 2 .", ":b :size 2 . :h { :a :size 1 }", {}),
        (":a :in _:x, [ :p (1 1) ] . _:x :p _:x .", ":a :in [ :p (1 1) ], _:y . _:y :p _:y .", {}),
        ("_:x :p 1 {| :q 2 |} .", "[] :p 1 {| :q 2 |} .", {}),
        (":a :size 40 .", ":a :size 40.0, '40'^^xsd:int, 40 .", {}),
        (LINKED % ("top", "g"), LINKED % ("g", "top"), {}),
        (LINKED % ("top", "g"), LINKED % ("g", "top"), {"links": "disputed"}),
        (":a owl:sameAs :b . :a :size 1 .", ":b owl:sameAs :a . :b :size 1 .", {}),
    ],
)
def test_equal_data_has_no_difference(diff, old, new, options, query, names):
    assert not diff(old, new, query, names=names, **options)


def test_a_value_may_change_its_spelling_only_if_it_is_counted(diff):
    found = diff(":a :size 4 ; :p 4 .", ":a :size 4.0 ; :p 4.0 .")
    assert (list(reasons(found.lost)), list(reasons(found.gained))) == (["a p 4"], ["a p 4.0"])


def test_blank_nodes_differ_by_their_number_and_their_places(diff):
    found = diff(":g { [] a :Tug } :h { [] a :Tug }", ":h { [] a :Tug }")
    assert [each.reason for each in found.lost] == ["no longer stated by :g"] and len(found) == 1
    assert diff(":a :p _:x . :b :p _:x .", ":a :p [] . :b :p [] .")


def test_of_a_changed_blank_node_only_the_change_is_listed(diff):
    text = ":a :in [ a :Port ; :at [ :lat 1 ; :lon %s ] ] . :b :in [ a :Port ; :at [ :lat 1 ] ] ."
    found = diff(text % 2, text % 3)
    assert [int(each.terms[2]) for each in found.lost + found.gained] == [2, 3]


def test_a_term_that_neither_side_has_earns_a_warning(diff):
    with pytest.warns(OrqWarning) as warned:
        diff(
            ":g { :a :old 1 } :h { :a :p 1 } :top { :a :p 1 }",
            ":g { :a :p 1 } :h { :a :p 1 } :top { :a :p 1 }",
            "ASK { ?x :old ?n ; :sise ?m }",
        )
    assert [str(each.message).split()[0] for each in warned] == [":sise"]


def test_no_data_has_no_difference(diff):
    assert not diff("", "")


def test_a_link_shows_only_where_it_joins_or_parts_things(diff):
    one, two = ":g { :a :code 1 ; :size 5 }", " :h { :b :code %s ; :size 5 }"
    assert not diff(one, one + two % 1, link_on=":code")
    found = diff(one + two % 2, one + two % 1, link_on=":code")
    assert reasons(found.gained) == {"a sameAs b": "newly linked by a shared value"}
    found = diff(":a owl:sameAs :b . :a a :Tug .", ":a a :Tug .", "SELECT ?x { ?x a :Ship }")
    assert reasons(found.lost) == {"b": ":a owl:sameAs :b is no longer stated"}


@pytest.mark.parametrize("names", ["all", "one"])
def test_records_that_are_numbered_anew_hide_no_change(diff, names):
    text = ":top { :a :code 1 ; :size %s . :b :code 2 ; :size %s } :g { :x :code %s . :y :code %s }"
    old, new = text % (5, 6, 1, 2), text % (6, 5, 2, 1)
    found = diff(old, new, names=names, link_on=":code")
    lost = {fact: why for fact, why in reasons(found.lost).items() if "sameAs" not in fact}
    expected = dict.fromkeys(["a size 5", "b size 6"], "no longer stated by :top")
    if names == "all":
        expected |= dict.fromkeys(["x code 1", "y code 2"], "no longer stated by :g")
    assert lost == expected and len(found.gained) == len(found.lost)
    found = diff(old, new, "SELECT * { ?x :size ?n }", names=names, link_on=":code")
    assert set(reasons(found.lost)) == {"a 5", "b 6"}
    assert set(reasons(found.gained)) == {"a 6", "b 5"}
    assert ":a :size 5 is no longer stated" in reasons(found.lost)["a 5"]


OLD = ":g { :a a :Tug ; :size 1 ; :in :x . :b a :Tug ; :in :x . :c a :Tug ; :in :y }"
NEW = OLD + ":top { :a a :Ferry . :b :size 2 }"
DEFEAT = ":a a :Tug is now defeated by :Ferry (newly stated by :top)"
SIZE = ":b :size 2 is newly stated by :top"


@pytest.mark.parametrize(
    ("query", "lost", "gained"),
    [
        ("SELECT ?x { ?x a :Ship }", {"a": DEFEAT}, {}),
        ("ASK { :b :size ?n }", {}, {"": SIZE}),
        ("SELECT ?x ?n { ?x :in ?p OPTIONAL { ?x :size ?n } }", {"b None": SIZE}, {"b 2": SIZE}),
        ("SELECT ?x { ?x :in ?p FILTER NOT EXISTS { ?x a :Ship } }", {}, {"a": DEFEAT}),
        ("SELECT ?x { ?x :in ?p MINUS { ?x :size ?n } }", {"b": SIZE}, {}),
        (
            "SELECT ?p (COUNT(*) AS ?n) { ?x a :Ship ; :in ?p } GROUP BY ?p HAVING (COUNT(*) > 0)",
            {"x 2": DEFEAT},
            {"x 1": DEFEAT},
        ),
        ("CONSTRUCT { ?x :is :big } { ?x :size ?n FILTER(?n > 1) }", {}, {"b is big": SIZE}),
        ("DESCRIBE :b", {}, {"b size 2": SIZE}),
    ],
)
def test_an_answer_has_the_changed_facts_behind_it(diff, query, lost, gained):
    found = diff(OLD, NEW, query)
    assert (reasons(found.lost), reasons(found.gained)) == (lost, gained)


def test_only_answers_can_differ_under_a_semantics_of_many_repairs(diff):
    tied, query = OLD + ":h { :a a :Ferry }", "SELECT ?x { ?x a :Ship }"
    assert not diff(OLD, tied, query, semantics="brave")
    assert reasons(diff(OLD, tied, query, semantics="pareto-ar").lost) == {
        "a": ":a a :Tug is now tied with :Ferry (newly stated by :h)"
    }
    with pytest.raises(InputError, match="or give a query"):
        diff(OLD, tied, semantics="pareto-ar")


@pytest.mark.parametrize("seed", seeds(20))
def test_it_is_the_difference_of_the_repairs_and_of_the_results(seed, tmp_path):
    case, rng = random_case(seed), random.Random(seed)
    old, new = load(case, tmp_path), load(case, tmp_path)
    facts = sorted({fact for each in old.conflicts() for fact in each.facts})
    for fact in rng.sample(facts, len(facts) // 3):
        triple = " ".join(term.n3() for term in fact)
        new.update(f"DELETE DATA {{ {triple} }} ; DELETE WHERE {{ GRAPH ?g {{ {triple} }} }}")
    semantics, query = rng.choice(["grounded", "iar", "pareto-iar"]), "SELECT ?x ?c { ?x a ?c }"
    for found, results in (
        (old.diff(new, None, semantics), (each.repair(semantics).graph for each in (old, new))),
        (old.diff(new, query, semantics), (each.query(query, semantics) for each in (old, new))),
    ):
        before, after = (set(map(tuple, each)) for each in results)
        assert {each.terms for each in found.lost} == before - after
        assert {each.terms for each in found.gained} == after - before


def test_what_is_undecided_is_neither_gained_nor_lost(kb):
    tied = ":g { :a a :Tug . :b a :Tug } :h { :a a :Ferry }"
    old, new = kb(":g { :a a :Tug }", ONTOLOGY), kb(tied, ONTOLOGY)
    found = old.diff(new, "SELECT ?x { ?x a :Ship }", "brave", timeout=0)
    assert not found.lost and list(reasons(found.gained)) == ["b"]
    unusable = kb(":a a :Boat .", "<urn:o> owl:imports <urn:missing> .")
    with pytest.raises(IncompleteError):
        old.diff(unusable, "SELECT ?x { ?x a :Tug }")
    assert not old.diff(unusable, "SELECT ?x { ?x a :Tug }", partial=True)


def test_the_command_takes_projects_and_stores(cli, write, tmp_path):
    write("crm.ttl", ":a :size 1 ; :in [ :size 2 ] ."), write("onto.ttl", ONTOLOGY)
    project, store = tmp_path / "orq.toml", tmp_path / "kb.orq"
    project.write_text('data = "crm.ttl"\nontology = "onto.ttl"\nby_file = true')
    KnowledgeBase(project).save(store)
    assert cli("diff", project, store) == (0, "0 facts gained and 0 lost under grounded\n", "")
    write("crm.ttl", ":a :size 3 ; :in [ :size 2 ] .")
    code, out, _ = cli("diff", store, project, "-f", "json")
    assert code == 1 and [each["text"] for each in json.loads(out)["gained"]] == [":a :size 3"]
    assert cli("diff", store, project, "ASK { :a :size 1 }", "-o", tmp_path / "d.csv").code == 1
    assert "lost,:a :size 1 is no longer stated by crm" in (tmp_path / "d.csv").read_text()
    for each in store, project, tmp_path / "crm.ttl":
        assert cli("diff", store, project, "-f", "json", "-o", each).code == 2
    write("onto.ttl", ONTOLOGY + "<urn:o> owl:imports <urn:missing> .")
    assert cli("diff", store, project).code == 4


def test_a_linked_blank_node_is_shown_by_the_name_of_its_thing(diff):
    linked = ":g { :a owl:sameAs _:b . _:b :port :hull"
    found = diff(linked + " ; :size 1 }", linked + " }")
    assert reasons(found.lost) == {"a size 1": "no longer stated by :g"}
