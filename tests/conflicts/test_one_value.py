"""Where a constraint counts values, the spellings of one value act as one fact."""

import io
import random
import re

import pytest
from rdflib import URIRef

from orq_rdf import InputError, KnowledgeBase
from tests import upstreams
from tests.support import PREFIXES, SHARED, ask, needs_shared, seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

FUNCTIONAL = ":height a owl:FunctionalProperty ."
SHAPE = ":S sh:targetClass :Mast ; sh:property [ sh:path :height ; sh:maxCount 1 %s ] ."
AGREED = ":a { :m :height 40.0 } :b { :m :height 40 } :c { :m :height 40.00 }"
DISPUTED = AGREED + " :d { :m :height 39 } :e { :m :height 39 }"
TYPED = " ".join(f":{graph} {{ :m a :Mast }}" for graph in "abcde")
HEIGHT = "SELECT ?h { :m :height ?h }"
SEMANTICS = ["grounded", "pareto-iar", "global-ar", "pareto-ar", "completion-brave", "brave"]


def lines(repair, format="nt"):
    repair.write(output := io.BytesIO(), format=format)
    short = r"http://example.org/|\^\^<[^>]*>|[<>]| \.$"
    return sorted(re.sub(short, "", line) for line in output.getvalue().decode().splitlines())


def choices(base):
    return [[(each.text, each.origin) for each in question.choices] for question in base.review()]


@pytest.mark.parametrize("ties", ["votes", "learned"])
@pytest.mark.parametrize(
    ("ontology", "name", "constraint"),
    [
        (FUNCTIONAL, "shapes.ttl", ":S a sh:NodeShape ."),
        (":height rdfs:subPropertyOf :size . :size a owl:FunctionalProperty .", "", ""),
        (":Mast rdfs:subClassOf [ owl:onProperty :height ; owl:maxCardinality 1 ] .", "", ""),
        ("", "shapes.ttl", SHAPE % ""),
        ("", "denial.rq", "ASK { ?m :height ?a , ?b FILTER(?a != ?b) }"),
        ("", "denial.rq", "ASK { VALUES ?p { :height } ?m ?p ?a , ?b FILTER(?a - ?b > 0) }"),
    ],
)
def test_spellings_pool_their_votes(ties, ontology, name, constraint, kb, write):
    constraints = write(name, constraint) if "ASK" in constraint or "path" in constraint else None
    base = kb(DISPUTED + TYPED, ontology, constraints=constraints, break_ties=ties)

    assert ask(base, HEIGHT) == ["40"]


@pytest.mark.parametrize(
    "ontology", [":code a owl:InverseFunctionalProperty .", "owl:Thing owl:hasKey (:code) ."]
)
def test_spellings_of_a_key_pool_their_votes(ontology, kb):
    data = ":a { :x :code 7 } :b { :x :code 7.0 } :c { :y :code 07 }"

    assert ask(kb(data, ontology, break_ties="votes"), "SELECT * { ?s :code ?c }") == [":x 7"]


@pytest.mark.parametrize("answer", ["40", "40.0"])
def test_an_explanation_counts_the_pooled_votes(answer, kb):
    explanation = kb(DISPUTED, FUNCTIONAL, break_ties="votes").explain(PREFIXES + HEIGHT, [answer])

    assert "votes: 3 sources over 2" in str(explanation)


@pytest.mark.parametrize(
    ("priority", "height"),
    [
        ("<< :m :height 40.000 >> orq:confirmed true .", "40"),
        ("<< :m :height 040 >> orq:confirmed false .", "39"),
        ("<< :m :height 40.0 >> orq:rank -1 .", "39"),
        ("<< :m :height 39.0 >> orq:preferredTo << :m :height 40.00 >> .", "39"),
        ("[] rdf:subject :m ; rdf:predicate :height ; rdf:object 39.0 ; orq:rank 1 .", "39"),
        (":a orq:preferredTo :d . :b orq:preferredTo :e .", "40"),
        (":a :year 1 . :b :year 1 . :d :year 2 . [] orq:highest %s .", "39"),
    ],
)
def test_a_statement_about_one_spelling_holds_for_all(priority, height, kb):
    priority = priority.replace("%s", '"?fact orq:source/:year ?value"')

    assert ask(kb(DISPUTED, FUNCTIONAL, priority), HEIGHT) == [height]


def test_a_value_cannot_be_both_confirmed_and_rejected(kb):
    priority = (
        "<< :m :height 40 >> orq:confirmed true . << :m :height 40.0 >> orq:confirmed false ."
    )

    with pytest.raises(InputError, match="confirmed facts conflict"):
        kb(AGREED, FUNCTIONAL, priority)


@pytest.mark.parametrize(
    ("data", "left"),
    [("1.5 , 2", ["2"]), ("1.5 , 1.50", ["1.5"]), ("1.5e0", ['"1.5e0"^^xsd:double'])],
)
def test_without_a_constraint_an_absent_spelling_stands_for_what_a_query_matches(data, left, kb):
    base = kb(f":m :height {data} .", "", "<< :m :height 1.50 >> orq:confirmed false .")

    assert ask(base, HEIGHT) == left


def test_review_offers_one_choice_for_a_value(kb):
    base = kb(DISPUTED, FUNCTIONAL)

    assert choices(base) == [[(":m :height 40", ":a, :b, :c"), (":m :height 39", ":d, :e")]]
    assert [each.settles for each in base.review(PREFIXES + "ASK { :m :height 40.00 }")] == [4]


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        (HEIGHT, ["40"]),
        ("SELECT ?s { ?s :height ?h }", [":m"]),
        ("SELECT (COUNT(*) AS ?n) (SUM(?h) AS ?sum) { ?s :height ?h }", ["1 40"]),
        ("SELECT DISTINCT (STR(?h) AS ?text) { :m :height ?h }", ['"40"']),
        ("SELECT ?p ?o { :m ?p ?o }", [":height 40", ":size 40"]),
        ("SELECT ?o { :m !:size ?o }", ["40"]),
        ("SELECT ?h { :m :size ?h }", ["40"]),
        ("SELECT ?s { ?s :height 40.0 }", [":m"]),
        ("SELECT ?s { VALUES ?h { 40.0 } ?s :height ?h }", [":m"]),
        ("SELECT ?x { :m :height ?h OPTIONAL { ?x :width ?h } }", [":x"]),
        ("SELECT DISTINCT ?x { :m ?p ?o . ?x :width ?o }", [":x"]),
        ("SELECT ?g ?h { GRAPH ?g { :m :height ?h } }", [":a 40.0", ":b 40", ":c 40.00"]),
        ("SELECT (COUNT(DISTINCT ?h) AS ?n) { GRAPH ?g { :m :height ?h } }", ["1"]),
        ("SELECT ?w { :x :width ?w } ORDER BY STR(?w)", ["40", "40.0"]),
    ],
)
def test_a_value_is_one_row_and_loses_no_match(query, rows, kb):
    ontology = FUNCTIONAL + " :height rdfs:subPropertyOf :size ."
    base = kb(AGREED + " :x :width 40.0 ." + " :x :width 40 ." * ("STR(?w)" in query), ontology)
    result = base.query(PREFIXES + query, duplicates=True).serialize(format="table").decode()

    assert sorted(" ".join(row.split()) for row in result.splitlines()[2:]) == rows


@pytest.mark.parametrize(
    ("spellings", "shown"), [('"040"^^xsd:int , 40', "40"), ('"1"^^xsd:boolean , true', "true")]
)
def test_the_spelling_that_is_shortest_in_turtle_is_shown(spellings, shown, kb):
    assert ask(kb(f":m :height {spellings} .", FUNCTIONAL), HEIGHT) == [shown]


def test_a_subproperty_implies_no_second_spelling(kb):
    below = ":charted rdfs:subPropertyOf :height . :exact rdfs:subPropertyOf :height ."
    base = kb(":m :height 40.0 ; :exact 40 ; :charted 40.00 .", FUNCTIONAL + below)

    assert ask(base, HEIGHT) == ["40"]
    assert ask(base, "SELECT ?p ?o { :m ?p ?o }") == [":charted 40.00", ":exact 40", ":height 40"]
    assert ask(base, "SELECT (COUNT(*) AS ?n) { :m ?p ?o }") == ["3"]


def test_graphs_have_one_triple_for_a_value(kb):
    base, height = kb(AGREED, FUNCTIONAL), URIRef("http://example.org/height")
    queries = ["CONSTRUCT WHERE { ?s ?p ?o }", "DESCRIBE :m"]
    graphs = [base.graph(), base.repair().graph, *(base.query(PREFIXES + q).graph for q in queries)]

    assert [list(map(str, each.objects(None, height))) for each in graphs] == [["40"]] * 4
    assert lines(base.repair()) == ['m height "40"']
    assert lines(base.repair(), "nq") == [f'm height "40" {graph}' for graph in "abc"]


@pytest.mark.parametrize(
    "note",
    ["<< :m :height 40.0 >>", "[] rdf:subject :m ; rdf:predicate :height ; rdf:object 40.0 ;"],
)
def test_an_annotation_follows_its_triple_into_a_repair(note, kb):
    written = lines(kb(f"{AGREED} {note} :by :ann .", FUNCTIONAL).repair(clean=True))

    assert [each.split()[-1] for each in written if "#object" in each] == ['"40"']


@pytest.mark.parametrize("links", ["trusted", "disputed"])
def test_linked_names_share_the_spelling(links, kb):
    base = kb(":m :height 40.0 ; owl:sameAs :n . :n :height 40 .", FUNCTIONAL, links=links)

    assert ask(base, HEIGHT) == ["40"]
    assert [each for each in lines(base.repair(names="one")) if "height" in each] == [
        'm height "40"'
    ]


def test_linked_names_pool_their_votes(kb):
    data = ":a { :m :height 40.0 } :b { :n :height 40 } :c { :m :height 39 ; owl:sameAs :n }"

    assert ask(kb(data, FUNCTIONAL, break_ties="votes"), HEIGHT) == ["40"]


@pytest.mark.parametrize("semantics", ["grounded", "pareto-iar", "pareto-ar"])
@pytest.mark.parametrize("priority", ["", "<< :m :height 40.00 >> orq:confirmed true ."])
def test_a_wrong_datatype_lends_its_vote_but_is_not_shown(semantics, priority, kb, write):
    shapes = write("shapes.ttl", SHAPE % "; sh:datatype xsd:decimal")
    data = DISPUTED.replace("39", "39.0") + " :a { :m a :Mast } :b { :m a :Mast }"
    priority += " << :m a :Mast >> orq:rank 1 ."
    base = kb(data, "", priority, constraints=shapes, break_ties="votes")

    assert ask(base, "SELECT ?h { ?m a :Mast ; :height ?h }", semantics) == ["40.0"]
    assert 'm height "40.0"' in lines(base.repair())


def test_a_wrong_datatype_is_not_shown_while_all_is_tied(kb, write):
    shapes = write("shapes.ttl", SHAPE % "; sh:datatype xsd:decimal")
    base = kb(":m a :Mast ; :height 40 , 40.0 , 39.0 .", FUNCTIONAL, constraints=shapes)

    assert ask(base, HEIGHT, "brave") == ["39.0", "40.0"]
    assert [(":m :height 39.0", ""), (":m :height 40.0", "")] in map(sorted, choices(base))


def test_spellings_violate_a_shape_but_are_no_conflict(kb, write):
    base = kb(AGREED + TYPED, constraints=write("shapes.ttl", SHAPE % ""))

    assert (len(base._backend.current().violations), base.check().conflicts) == (1, 0)
    assert ask(base, HEIGHT) == ["40"]


def test_spellings_that_a_shape_orders_pool_their_votes(kb, write):
    shapes = write("shapes.ttl", ":S sh:targetNode :m ; sh:path :height ; sh:lessThan :limit .")
    data = AGREED + " :d { :m :limit 39 } :e { :m :limit 39 }"

    assert ask(kb(data, constraints=shapes, break_ties="votes"), HEIGHT) == ["40"]


def test_a_store_keeps_every_spelling(kb, tmp_path):
    kb(AGREED, FUNCTIONAL).save(tmp_path / "kb.orq")
    base = KnowledgeBase(tmp_path / "kb.orq")

    assert base.update(PREFIXES + "DELETE DATA { GRAPH :b { :m :height 40 } }").deleted == 1
    assert ask(base, HEIGHT) == ["40.0"]


@needs_shared
def test_no_real_airport_keeps_two_spellings_of_its_elevation(write):
    sources = SHARED / "airports" / "sources"
    air = "PREFIX air: <http://example.org/air/> "
    ontology = write("onto.ttl", air + "air:elevation a owl:FunctionalProperty .")
    pairs = "CONSTRUCT { ?a owl:sameAs ?b } { ?a air:icao/^air:icao ?b FILTER(STR(?a) < STR(?b)) }"
    links = KnowledgeBase(sources).query(air + pairs).graph
    repair = KnowledgeBase([sources, links], ontology).repair(names="one")
    airports = [each.split()[0] for each in lines(repair) if " air/elevation " in each]

    assert len(airports) == len(set(airports)) > 2_789


# Random data, against the same data with one spelling for each value.

_ONTOLOGY = FUNCTIONAL + " :code a owl:InverseFunctionalProperty ."
_QUERIES = [
    "SELECT * { ?s :height ?h }",
    "SELECT * { :m0 ?p ?o }",
    "SELECT * { ?s :code ?c }",
    "SELECT * { ?s :height ?h . ?t :code ?h }",
    "SELECT * { ?s :height 1 }",
]
_STATEMENTS = ["orq:confirmed false", "orq:rank 2", "orq:rank -1"]
_TYPES = ["GRAPH :g1 { :m0 a :Mast }", "GRAPH :g2 { :m1 a :Mast }"]


def _claims(rng, count):
    """Facts and statements in which `#` stands for the end of a spelling."""

    def fact():
        return f":m{rng.randrange(3)} :{rng.choice(['height', 'code'])} {rng.randrange(3)}#"

    return [
        f"GRAPH :g{rng.randrange(4)} {{ {fact()} }}"
        if rng.random() < 0.85
        else f"<< {fact()} >> {rng.choice(_STATEMENTS)} ."
        for _ in range(count)
    ]


def _respelled(rng, claims):
    return [re.sub("#", lambda _: rng.choice(["", ".0", ".00"]), each) for each in claims]


def _results(base, semantics=("grounded",)):
    found = [ask(base, query, each) for query in _QUERIES for each in semantics]
    found.append([each for each in lines(base.repair(), "nq") if not each.startswith("_:")])
    found.append([str(sorted(each)) for each in choices(base)])
    return list(map(sorted, found))


def _by_value(results):
    return [sorted(re.sub(r"\.0+", "", row) for row in rows) for rows in results]


def _options(rng):
    priority = rng.choice(["", ":g0 orq:rank 1 .", ":g0 orq:preferredTo :g1 , :g2 ."])
    return {"priority": priority, "break_ties": rng.choice([None, "votes", "learned"])}


@pytest.mark.parametrize("seed", seeds(6))
def test_spelling_changes_no_result(seed, kb):
    rng = random.Random(seed)
    claims, options = _claims(rng, 20), _options(rng) | {"cycles": rng.choice([None, "grounded"])}
    try:
        plain = kb(" ".join(claims).replace("#", ""), _ONTOLOGY, **options)
    except InputError:  # a cycle
        options["priority"] = ""
        plain = kb(" ".join(claims).replace("#", ""), _ONTOLOGY, **options)
    respelled = kb(" ".join(_respelled(rng, claims)), _ONTOLOGY, **options)

    assert _by_value(_results(respelled, SEMANTICS)) == _results(plain, SEMANTICS)


@pytest.mark.parametrize("seed", seeds(4))
def test_an_updated_store_equals_a_fresh_load(seed, kb, write, tmp_path, set_limits):
    set_limits(large_store_bytes=0)
    rng = random.Random(seed)
    shapes = write("shapes.ttl", SHAPE % "; sh:datatype xsd:decimal") if seed % 2 else None
    options = {"priority": ":g0 orq:rank 1 .", "constraints": shapes}
    options |= {"break_ties": "votes", "by_file": False}
    claims = [*dict.fromkeys(_respelled(rng, _claims(rng, 16))), *_TYPES]
    held = rng.sample(claims, 7)
    kb(" ".join(held), _ONTOLOGY, **options).save(tmp_path / "kb.orq")
    base = KnowledgeBase(tmp_path / "kb.orq")
    for claim in rng.choices(claims, k=8):
        base.update(f"{PREFIXES} {'DELETE' if claim in held else 'INSERT'} DATA {{ {claim} }}")
        held = [each for each in held if each != claim] if claim in held else [*held, claim]

        assert _results(base) == _results(kb(" ".join(held), _ONTOLOGY, **options))


@pytest.mark.parametrize("seed", seeds(2))
def test_loading_in_partitions_pools_too(seed, kb, cli, tmp_path, monkeypatch, set_limits):
    set_limits(partition_rows=10)
    monkeypatch.setattr("orq_rdf._cli.commands.return_freed_memory", lambda _: None)
    rng = random.Random(seed)
    alone = " ".join(f":n{n} :height {n} , {n}.0 ." for n in range(30))
    data = " ".join(_respelled(rng, _claims(rng, 20))) + alone
    whole = kb(
        data + " << :n7 :height 7.00 >> orq:confirmed false .", _ONTOLOGY, break_ties="votes"
    )
    files = [tmp_path / name for name in ("data.trig", "onto.ttl", "kb.orq")]

    assert (
        cli("load", *files[:2], "--break-ties", "votes", "--memory", "1TB", "-o", files[2]).code
        == 0
    )
    assert _results(KnowledgeBase(files[2])) == _results(whole)


@pytest.mark.parametrize("remote", ["live", "copy"])
def test_a_remote_store_pools_too(remote, write):
    data = DISPUTED + " :n :height 7 , 7.0 . :rope :height 1.5 ."
    priority = write("checked.ttl", "<< :rope :height 1.50 >> orq:confirmed false .")
    with upstreams.oxigraph() as store:
        store.hold(upstreams.nquads(data))
        options = {"priority": priority, "break_ties": "votes", "remote": remote}
        base = KnowledgeBase(store.url, write("onto.ttl", FUNCTIONAL), **options)

        assert ask(base, "SELECT ?s (STR(?h) AS ?t) { ?s :height ?h }") == [':m "40"', ':n "7"']
        assert ask(base, "SELECT * { ?s :height 7.0 }") == [":n"]


@pytest.mark.parametrize("other", ['"40"^^xsd:int', '"40"^^xsd:decimal', "40.0"])
@pytest.mark.parametrize(
    "pattern", [":m :height ?h {| :by :bob |}", ":m :height ?h . :n :height ?h"]
)
def test_a_join_shows_the_same_spelling_as_a_fact(pattern, other, kb):
    base = kb(f":m :height 40 , {other} {{| :by :bob |}} . :n :height {other} .", FUNCTIONAL)

    assert ask(base, f"SELECT ?h {{ {pattern} }}") == ask(base, HEIGHT) == ["40"]


@pytest.mark.parametrize("values", ["40 , 40.0", "40.0 , 40"])
def test_diff_shows_the_same_spelling_as_a_query(values, kb):
    difference = kb(":m a :Mast .", FUNCTIONAL).diff(
        kb(f":m a :Mast ; :height {values} .", FUNCTIONAL)
    )

    assert [str(each.terms[2]) for each in difference.gained] == ["40"]
