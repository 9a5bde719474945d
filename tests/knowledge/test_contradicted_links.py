"""A trusted link that cannot hold: queries, `check` and `repair` agree on what is one thing."""

import io
import json
import random
from itertools import combinations, pairwise, permutations

import pytest

from orq_rdf import InputError, KnowledgeBase
from tests.support import ask, seeds

DIFFERENT = "[] a owl:AllDifferent ; owl:distinctMembers ( :a :b ) ."
SAME = "SELECT ?x ?y { ?x :id ?y }"


def removed(base):
    facts = json.loads(base.repair().to_json())["removed_facts"]
    return sorted("".join(each["triple"][end][-2] for end in (0, 2)) for each in facts)


def linking(pairs):
    return " ".join(f":{one} owl:sameAs :{other} ." for one, other in pairs)


@pytest.mark.parametrize(
    ("links", "ontology", "priority", "lost", "names"),
    [
        ("ab ac", DIFFERENT, "", ["ab"], [":a", ":c"]),
        ("ax xb ac", DIFFERENT, "", ["ax", "xb"], [":a", ":c"]),
        ("ax xb", DIFFERENT, "<< :x owl:sameAs :b >> orq:confirmed false .", ["xb"], [":a", ":x"]),
        ("ax xb", DIFFERENT, "<< :a owl:sameAs :x >> orq:confirmed true .", ["xb"], [":a", ":x"]),
        (
            "ab ba ac",
            "",
            "<< :a owl:sameAs :b >> orq:confirmed false .",
            ["ab", "ba"],
            [":a", ":c"],
        ),
    ],
)
def test_a_contradicted_link_is_not_used(kb, tmp_path, links, ontology, priority, lost, names):
    data = linking(links.split()) + ':a :flag "DK" . :b :flag "NO" .'
    kb(data, ontology + ":flag a owl:FunctionalProperty .", priority).save(tmp_path / "kb.orq")
    base = KnowledgeBase(tmp_path / "kb.orq")

    assert removed(base) == lost
    assert base.check().conflicts == len(lost)
    for semantics in ("grounded", "iar", "ar", "brave"):
        assert ask(base, 'SELECT ?x { ?x :flag "DK" }', semantics) == names
        assert not ask(base, "ASK { :a owl:sameAs :b }", semantics)


def test_an_update_brings_a_link_into_use(kb):
    base = kb(
        linking(["ax", "xb"]) + ":a :id 1 . :r rdf:reifies <<( :x owl:sameAs :b )>> .", DIFFERENT
    )
    for update, names in [
        ("INSERT DATA { << :a owl:sameAs :x >> orq:confirmed true }", [":a", ":x"]),
        ("DELETE WHERE { ?it orq:confirmed true }", [":a"]),
        ("INSERT DATA { :r orq:confirmed false }", [":a", ":x"]),
        ("DELETE DATA { :r orq:confirmed false }", [":a"]),
        ("DELETE DATA { :x owl:sameAs :b }", [":a", ":x"]),
        ("INSERT DATA { << :a owl:sameAs :x >> orq:confirmed false }", [":a"]),
        ("DELETE WHERE { ?it orq:confirmed false }", [":a", ":x"]),
    ]:
        base.update(update)
        assert ask(base, "SELECT ?x { ?x :id 1 }") == names


def on_shortest_chains(links, groups, names):
    """The slow way: try every chain of every length."""
    cut = set()
    for length in range(len(names) - 1):
        left, chains = links - cut, permutations(names, length + 2)
        for chain in (c for c in chains if any({c[0], c[-1]} <= set(each) for each in groups)):
            steps = {"".join(sorted(pair)) for pair in pairwise(chain)}
            if steps <= left:
                cut |= steps
    return cut


@pytest.mark.parametrize("seed", seeds(12))
def test_against_every_chain_and_the_repair(kb, seed):
    rng, names = random.Random(seed), "abcdefg"
    links = set(rng.sample(list(map("".join, combinations(names, 2))), rng.randint(4, 8)))
    groups = [rng.sample(names, rng.randint(2, 3)) for _ in range(rng.randint(1, 2))]
    ontology = " ".join(
        f"[] a owl:AllDifferent ; owl:members ( :{' :'.join(each)} ) ." for each in groups
    )
    base = kb(linking(sorted(links)) + " ".join(f":{n} :id '{n}' ." for n in names), ontology)
    base.repair().write(written := io.BytesIO())
    repaired = kb(written.getvalue().decode(), ontology)

    assert set(removed(base)) <= on_shortest_chains(links, groups, names)
    assert ask(base, SAME) == ask(repaired, SAME)
    kept = links - on_shortest_chains(links, groups, names)
    expected = kb(linking(sorted(kept)) + " ".join(f":{n} :id '{n}' ." for n in names))
    assert ask(base, SAME) == ask(expected, SAME)
    assert repaired.check().conflicts == 0


def test_a_trusted_link_beats_the_fact_that_its_names_differ(kb):
    base = kb(":a owl:sameAs :b ; owl:differentFrom :b, :c ; :id 1 .")

    assert base.check().defeated == 1
    assert "differentFrom" in base.repair().to_json() and "sameAs" not in base.repair().to_json()
    assert ask(base, SAME) == [":a 1", ":b 1"]


@pytest.mark.parametrize(
    ("name", "text", "shapes", "lost"),
    [
        ("d.rq", "ASK { ?x a :A ; owl:sameAs ?y }", "inferred", ["aA"]),
        (
            "s.ttl",
            ":S sh:targetClass :A ; sh:closed true ; sh:ignoredProperties (rdf:type) .",
            "inferred",
            [],
        ),
        (
            "s.ttl",
            ":S sh:targetClass :A ; sh:closed true ; sh:ignoredProperties (rdf:type) .",
            "stated",
            [],
        ),
    ],
)
def test_no_constraint_removes_a_link_that_queries_use(kb, write, name, text, shapes, lost):
    base = kb(":a a :A ; owl:sameAs :b .", constraints=write(name, text), shapes=shapes)

    assert removed(base) == lost


def test_a_link_that_an_axiom_forbids_is_refused(kb):
    with pytest.raises(InputError, match="--links disputed"):
        kb(":a owl:sameAs :b .", "owl:sameAs a owl:IrreflexiveProperty .")
