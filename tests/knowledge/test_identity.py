"""Trusted links: linked names are one thing."""

import json
import pickle
import random
import warnings
from itertools import product

import pytest

from orq_rdf import InputError, KnowledgeBase, UnsupportedError
from tests import upstreams
from tests.servers import serving, web
from tests.support import PREFIXES, SHARED, ask, figures, needs_shared, seeds

ONTOLOGY = """:p a owl:FunctionalProperty . :A owl:disjointWith :B . :q rdfs:range :A .
    :B rdfs:subClassOf [ owl:onProperty :r ; owl:someValuesFrom :C ] ."""
RANKS = ":g0 orq:rank 3 . :g1 orq:rank 2 ."
POSITIVE = [
    "SELECT ?x ?y { ?x :p ?y }",
    "SELECT ?x { ?x :r [] ; :q ?y . ?y a :A }",
    "SELECT ?y { NAME :q|:p ?y }",
    "SELECT ?x ?y { VALUES ?x { NAME } ?x :q ?y }",
    "SELECT ?x ?y { ?x :q ?y FILTER(?x != ?y && ?y != NAME) }",
    "SELECT ?z { ?x a :A BIND(?x AS ?z) }",
]
OTHERS = [
    "SELECT ?x ?y { ?x a :A OPTIONAL { ?x :p ?y } }",
    "SELECT ?x { ?x :q ?y FILTER NOT EXISTS { ?x :p NAME } MINUS { ?y a :B } }",
    "SELECT ?x (COUNT(*) AS ?n) { ?x :q|:p ?y } GROUP BY ?x",
    "SELECT ?y { NAME :q+ ?y }",
    "SELECT ?g ?x { GRAPH ?g { ?x a :A } }",
    "SELECT ?x { { SELECT DISTINCT ?x { ?x :q ?y } } ?x a :A }",
]
SHOP = """:crm { :c1 a :A ; :p 1 . :c2 a :A ; :q :c1 } :shop { :s1 a :A ; :p 2 ; :n "one" }
    :c1 owl:sameAs :s1 ."""


def one(base, query):
    table = base.query(PREFIXES + query, names="one").serialize(format="table").decode()
    return [" ".join(line.split()) for line in table.splitlines()[2:]]


def drawn(rng):
    names = [f":n{number}" for number in range(7)]

    def fact():
        predicate = rng.choice(["a", ":p", ":q"])
        value = rng.choice([":A", ":B"] if predicate == "a" else names)
        return f":g{rng.randrange(3)}", rng.choice(names), predicate, value

    pairs = [rng.sample(names, 2) for _ in range(3)]
    links = [(":g2", left, "owl:sameAs", right) for left, right in pairs]
    return names, [fact() for _ in range(14)], links


def trig(quads):
    return " ".join(f"GRAPH {graph} {{ {s} {p} {o} }}" for graph, s, p, o in quads)


@pytest.mark.parametrize("seed", seeds(8))
def test_against_renaming_and_spreading(kb, seed):
    rng = random.Random(seed)
    names, facts, links = drawn(rng)
    things = {name: {name} for name in names}
    for _, left, _, right in links:
        things.update(dict.fromkeys(both := things[left] | things[right], both))
    renamed = [[min(things.get(term, [term])) for term in fact] for fact in facts]
    plain = kb(trig(renamed), ONTOLOGY, RANKS, links="ignored")
    linked = kb(trig(facts + links), ONTOLOGY, RANKS)

    assert linked.check().conflicts == plain.check().conflicts
    cases = [*product(POSITIVE, ["pareto-ar", "brave"]), *product(POSITIVE + OTHERS, ["grounded"])]
    for query, semantics in cases:
        name = rng.choice(names)
        rows = ask(plain, query.replace("NAME", min(things[name])), semantics)
        spread = (product(*(things.get(term, [term]) for term in row.split())) for row in rows)
        expected = sorted(" ".join(each) for choices in spread for each in choices)
        assert sorted(ask(linked, query.replace("NAME", name), semantics)) == expected, query
        if semantics == "grounded":
            assert len(one(linked, query.replace("NAME", name))) == len(rows)


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("seed", seeds(4))
def test_updates_of_a_store_against_loading_again(kb, seed, tmp_path):
    rng = random.Random(seed)
    _, facts, links = drawn(rng)
    held, pool = {*facts[:9], *links[:seed]}, facts + links * 2
    kb(trig(sorted(held)), ONTOLOGY, RANKS).save(tmp_path / "kb.orq")
    for quad in rng.choices(pool, k=10):
        verb = "DELETE" if quad in held else "INSERT"
        counts = KnowledgeBase(tmp_path / "kb.orq").update(f"{verb} DATA {{ {trig([quad])} }}")
        held ^= {quad}
        stored, fresh = KnowledgeBase(tmp_path / "kb.orq"), kb(trig(sorted(held)), ONTOLOGY, RANKS)

        assert counts.inserted + counts.deleted == 1
        assert figures(stored) == figures(fresh)
        assert ask(stored, POSITIVE[0], "brave") == ask(fresh, POSITIVE[0], "brave")
        assert one(stored, POSITIVE[0]) == one(fresh, POSITIVE[0])
        assert written(stored, tmp_path) == written(fresh, tmp_path)


def written(base, folder, **options):
    base.repair(**options).write(folder / "clean.nq")
    text = (folder / "clean.nq").read_text().replace("http://example.org/", "")
    text = text.replace("http://www.w3.org/2002/07/owl#", "")
    text = text.replace("http://www.w3.org/1999/02/22-rdf-syntax-ns#", "")
    return sorted(text.replace("<", "").replace(">", "").replace(" .", "").splitlines())


@pytest.mark.parametrize(
    ("query", "every", "single"),
    [
        ("SELECT ?x { ?x a :A } ORDER BY DESC(?x) LIMIT 2", [":s1", ":c2"], [":s1", ":c2"]),
        ("SELECT ?x { ?x :n [] } ORDER BY STR(?x) LIMIT 1", [":c1"], [":s1"]),
        ("SELECT ?y { :c1 owl:sameAs ?y }", [":c1", ":s1"], [":s1"]),
        ("SELECT * { ?x owl:sameAs ?y FILTER(?x != ?y) }", [":c1 :s1", ":s1 :c1"], [":s1 :s1"]),
        ("SELECT ?x { ?x :n [] FILTER(STRENDS(STR(?x), 'c1')) }", [":c1"], [":s1"]),
        ("SELECT ?x { { SELECT ?x { ?x :n [] FILTER REGEX(STR(?x), 'c1') } } }", [":c1"], [":s1"]),
        (
            "SELECT ?x ?t { ?x :n [] BIND(STRAFTER(STR(?x), 'org/') AS ?t) }",
            [':c1 "c1"', ':s1 "s1"'],
            [':s1 "s1"'],
        ),
        (
            "SELECT (COUNT(*) AS ?n) { ?x a :A BIND(STR(?x) AS ?t) FILTER CONTAINS(?t, '/c') }",
            ["2"],
            ["2"],
        ),
        ("SELECT ?x { ?x :n [] BIND(STR(?x) AS ?t) FILTER BOUND(?t) }", [":c1", ":s1"], [":s1"]),
        ("SELECT (COUNT(*) AS ?n) { VALUES ?x { :c1 :s1 } ?x a :A }", ["1"], ["1"]),
        ("SELECT ?n { BIND(IRI('http://example.org/c1') AS ?x) ?x :n ?n }", ['"one"'], ['"one"']),
        (
            "SELECT ?x ?v { ?x :n [] OPTIONAL { ?x :p ?v FILTER(?v && REGEX(STR(?x), 'c1')) } }",
            [":c1 2", ":s1"],
            [":s1 2"],
        ),
        (
            "SELECT ?x { ?x a :A FILTER NOT EXISTS { ?x a :A FILTER REGEX(STR(?x), 'c1') } }",
            [":c2"],
            [":c2"],
        ),
    ],
)
def test_names_in_queries(kb, query, every, single):
    base = kb(SHOP, ONTOLOGY, ":shop orq:preferredTo :crm .")

    assert (ask(base, query), one(base, query)) == (every, single)


@pytest.mark.parametrize("query", ["CONSTRUCT WHERE { ?x :q ?y }", "DESCRIBE :c2"])
def test_graphs_list_every_name(kb, query):
    def values(names):
        graph = kb(SHOP).query(query, names=names).graph
        return sorted(value[-2:] for _, predicate, value in graph if predicate.endswith("/q"))

    assert (values("all"), values("one")) == (["c1", "s1"], ["c1"])


@pytest.mark.parametrize(
    "priority",
    [
        ":shop orq:rank 1 .",
        "<< :s1 :p 2 >> orq:rank 1 .",
        "<< :c1 :p 2 >> orq:preferredTo << :s1 :p 1 >> .",
        "[] rdf:subject :s1 ; rdf:predicate :p ; rdf:object 2 ; orq:rank 1 .",
        "[] a orq:Rule ; orq:when 'ASK { ?better rdf:subject :s1 ; rdf:object 2 }' .",
    ],
)
def test_a_priority_may_use_any_name(kb, priority):
    assert ask(kb(SHOP, ONTOLOGY, priority), "SELECT ?v { :c1 :p ?v }") == ["2"]


@pytest.mark.parametrize(
    ("name", "text", "conflicts"),
    [
        ("d.rq", "ASK { :c2 :q :s1 }", 1),
        ("d.rq", "ASK { ?x :p 1 . ?y :p 2 FILTER(STR(?x) < STR(?y)) }", 0),
        ("s.ttl", ":S sh:targetNode :s1 ; sh:path :p ; sh:maxCount 1 .", 1),
        ("s.ttl", ":S sh:targetNode :c2 ; sh:path :q ; sh:in ( :s1 ) .", 0),
    ],
)
def test_a_constraint_may_use_any_name(kb, write, name, text, conflicts):
    constraints = write(name, "PREFIX sh: <http://www.w3.org/ns/shacl#>\n" + text)

    assert kb(SHOP, constraints=constraints).check().conflicts == conflicts


def test_an_axiom_may_use_any_name(kb):
    axiom = "[] owl:sourceIndividual :c2 ; owl:assertionProperty :q ; owl:targetIndividual :s1 ."
    base = kb(SHOP, axiom)

    assert base.check().conflicts == 1
    base.update("DELETE DATA { :c1 owl:sameAs :s1 }")
    assert base.check().conflicts == 0


def test_a_link_to_a_literal_is_an_ordinary_fact(kb):
    base = kb(':a :p 1 ; owl:sameAs "b" . :b :p 2 ; owl:sameAs "b" .', ONTOLOGY, strict=True)

    assert (base.check().facts, base.check().conflicts) == (4, 0)
    assert ask(base, "SELECT ?x { :a owl:sameAs ?x }") == ['"b"']


def test_links_can_be_ignored(kb):
    assert kb(SHOP, ONTOLOGY, links="ignored").check().conflicts == 0
    with pytest.raises(InputError, match="names must be"):
        kb(SHOP).query("ASK {}", names="two")


def test_reports_show_what_was_stated(kb):
    base = pickle.loads(pickle.dumps(kb(SHOP, ONTOLOGY, ":crm orq:rank 1 .")))
    shown = ":c1 :p 2  (from :shop; stated as :s1 :p 2 in :shop; linked by :c1 owl:sameAs :s1)"

    assert shown in str(base.check())
    for name, names in product([":c1", ":s1"], ["all", "one"]):
        why = base.explain("SELECT ?x { ?x :p 1 }", [name], names=names)
        assert why.holds and shown in str(why)
    assert len(base.compare("SELECT ?x { ?x :p 1 }")) == 2
    assert len(base.compare("SELECT ?x { ?x :p 1 }", names="one")) == 1
    with pytest.raises(UnsupportedError, match="cannot follow :c1 owl:sameAs :s1"):
        base.rewrite("ASK { ?x a :A }")


def test_repair_writes_the_stated_or_the_merged_triples(kb, tmp_path):
    base = kb(SHOP, ONTOLOGY, ":crm orq:rank 1 .")
    stated, merged = (written(base, tmp_path, names=names) for names in ("all", "one"))

    assert set(stated) - set(merged) == {'s1 n "one" shop', "s1 type A shop"}
    assert set(merged) - set(stated) == {'c1 n "one" shop', "c1 type A shop"}
    assert "c1 sameAs s1" in merged
    [removed] = json.loads(base.repair().to_json())["removed_facts"]
    assert removed["triple"][0] == "<http://example.org/s1>"


def test_a_remote_store_that_gains_and_loses_a_link(write):
    with upstreams.mock() as store:
        store.hold(upstreams.nquads(PREFIXES + ":a :p 1 . :b :p 2 ; :q :c ."))
        base = KnowledgeBase(store.url, write("onto.ttl", ONTOLOGY))
        for verb, expected in ("INSERT", []), ("DELETE", [":a 1", ":b 2"]):
            store.update(PREFIXES + verb + " DATA { :a owl:sameAs :b }")
            assert ask(base, POSITIVE[0]) == expected


@pytest.mark.parametrize(
    ("first", "second", "conflicts"),
    [
        ("[ :t 1 ]", "[ :t 01 ]", 0),
        ("[ :t [ :u 1 ] ]", "[ :t [ :u 1 ] ]", 0),
        ("[ :t [ :u 1 ] ]", "[ :t [ :u 2 ] ]", 1),
        ("[ :t 1 ]", "[ :t 1 ; :u 2 ]", 1),
        ("[ :t 1 ]", ":named", 1),
    ],
)
def test_blank_nodes_with_one_description_are_one_value(kb, write, first, second, conflicts):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        base = kb(f":a :p {first}, {second} .", ONTOLOGY)
    updated = kb(f":a :p {first} .", ONTOLOGY)
    updated.update(f"INSERT DATA {{ :a :p {second} }}")
    denial = write("d.rq", "ASK { ?x :p ?v, ?w FILTER(?v != ?w) }")
    denied = kb(f":a :p {first}, {second} .", constraints=denial)

    assert [each.check().conflicts for each in (base, updated, denied)] == [conflicts] * 3
    assert sum("blank node" in str(each.message) for each in said) == conflicts
    assert len(ask(base, "SELECT ?v { :a :p ?v }", "brave")) == 2


def test_a_link_does_not_describe_a_blank_node(kb):
    assert kb(":a :p [ :t 1 ], [ :t 1 ; owl:sameAs [] ] .", ONTOLOGY).check().conflicts == 0


@pytest.mark.filterwarnings("ignore:.*a blank node counts as different")
@pytest.mark.parametrize(
    "different",
    [
        "[] a owl:AllDifferent ; owl:members ( _:x _:y ) .",
        "_:x owl:differentFrom _:y . _:y owl:differentFrom _:x .",
    ],
)
def test_blank_nodes_that_are_stated_to_differ_are_two_values(kb, different):
    assert kb(":a :p _:x, _:y ." + different, ONTOLOGY).check().conflicts == 1


def test_keys_hold_between_named_individuals(kb):
    data, key = ":a a :A ; :k 1 . [] a :A ; :k 1 .", ":A owl:hasKey ( :k ) ."

    assert kb(data, key).check().conflicts == 0
    assert kb(data, key, links="ignored").check().conflicts == 1


@needs_shared
def test_three_sources(cli, tmp_path):
    import rdflib

    folder, dataset = SHARED / "merge", rdflib.Dataset()
    for path in (folder / "sources").iterdir():
        text = path.read_text().replace('"https://schema.org"', '{"@vocab": "http://schema.org/"}')
        format = "turtle" if path.suffix == ".ttl" else "json-ld"
        dataset.graph(f"urn:{path.stem}").parse(data=text, format=format)
    dataset.serialize(tmp_path / "all.nq", format="nquads")
    (tmp_path / "trust.ttl").write_text(
        "<urn:crm> <urn:orq:preferredTo> <urn:shop>, <urn:billing>."
    )
    inputs = [tmp_path / "all.nq", folder / "onto.ttl", "--data", folder / "links.ttl"]
    inputs += ["--priority", tmp_path / "trust.ttl", "--priority", folder / "newest-address.ttl"]

    report = json.loads(cli("check", *inputs, "-f", "json").out)
    assert (report["conflicts"], report["undecided"]) == (8, 2)
    counts = cli("query", *inputs, folder / "per-country.rq", "-f", "csv").out.split()
    assert counts[1:] == ["CH,1", "DE,1", "FR,1", "NL,1"]
    query = "SELECT ?c ?a { ?c <http://schema.org/streetAddress> ?a }"
    rows = cli("query", *inputs, query, "-f", "csv", "--names", "one").out.splitlines()
    assert len(rows) == 6 and 'http://example.org/crm/1001,"Ringgasse 9, Graz"' in rows


def test_rules_run_through_links(kb):
    axioms = """:q a owl:TransitiveProperty . :A owl:disjointWith :B .
        [ owl:onProperty :q ; owl:hasValue :z2 ] rdfs:subClassOf :B ."""
    data = ":x :q :y1 . :y2 :q :z1 . :y1 owl:sameAs :y2 . :z1 owl:sameAs :z2 ."
    base = kb(data, axioms)

    assert ask(base, "SELECT ?v { ?v a :B }") == [":x", ":y1", ":y2"]
    assert base.explain("SELECT ?v { :x :q ?v }", [":z2"]).holds
    base.update("INSERT DATA { :x a :A }")
    assert base.check().conflicts == 1


def test_the_endpoint_takes_names(write):
    pytest.importorskip("uvicorn")
    query = "SELECT ?x { ?x :n [] }"
    with serving(write("data.trig", SHOP), write("onto.ttl", ""), "--workers", 1) as server:
        every, single, wrong = (
            web().get(f"{server.url}/sparql", params={"query": query, "names": names})
            for names in ("all", "one", "two")
        )

    assert [len(each.json()["results"]["bindings"]) for each in (every, single)] == [2, 1]
    assert wrong.status_code == 400


def test_export_has_every_name(cli, write, tmp_path):
    inputs = write("data.trig", SHOP), write("onto.ttl", ONTOLOGY), "SELECT ?x { ?x :p 2 }"
    for names, count in ("all", 2), ("one", 1):
        assert cli("export", *inputs, "--names", names, "-o", tmp_path / names).code == 0
        assert (tmp_path / names / "answers.tsv").read_text().count("example.org") == count
