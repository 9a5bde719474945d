"""Queries in the syntax of RDF 1.2, against Oxigraph, and under conflicts, links and axioms."""

import re

import pyoxigraph as ox
import pytest

from orq_rdf import InputError, KnowledgeBase, UnsupportedError
from orq_rdf._sparql.evaluation.matching import Matcher
from tests import upstreams
from tests.support import PREFIXES, ask

DATA = """
:g1 { :avocet :owner :north ~ :r1 {| :since 2011 ; :period [ :to 2015 ] |} {| :since 2020 |} .
      :avocet a :Tanker {| :by :registry {| :sure true |} |} ; :name "A b"@en {| :since 2011 |} }
:g2 { :dunlin :owner :south {| :since 2016 |} , :west ; :twin :dunlin ~ :r2 .
      << :dunlin :owner :ghost >> :since 1999 .
      :registry :says <<( :port :says <<( :unheard :of 7 )>> )>> , <<( _:b :size 1.5 )>> }
"""
QUERIES = [
    "SELECT * { ?v :owner ?o {| :since ?y |} }",
    "SELECT * { << ?v :owner ?o >> :since ?y }",
    "SELECT * { ?v ?p ?o ~ ?r }",
    "SELECT * { ?v :owner ?o ~ ?r {| :since ?y |} {| :since ?z |} }",
    "SELECT * { ?v :owner ?o ~ :r1 ~ , :north ; a ?class {| :by ?who |} }",
    "SELECT * { :avocet :owner :north {| :period/:to ?end ; :period [ :to ?again ] |} }",
    "SELECT * { [ :owner ?o {| :since ?y |} ] a :Tanker }",
    "SELECT * { ?v :owner [] {| :since ?y |} }",
    "SELECT * { ?v :owner [ ] ~ _:r . _:r :since ?y }",
    "SELECT * { ?v a ?class {| :by ?who {| :sure ?sure |} |} }",
    "SELECT * { << << ?v a :Tanker >> :by ?who >> :sure true }",
    "SELECT * { <<?v ?p ?v~?r>> . }",
    'SELECT * { << ?v ?p "A b"@en >> ?q ?z FILTER(?q != rdf:reifies) }',
    "SELECT * { << [] :owner ?o ~ :r1 >> :since ?y }",
    "SELECT * { ?x :says <<( ?s ?p ?o )>> }",
    "SELECT * { ?x :says <<( ?s :says <<( ?a ?b 7 )>> )>> }",
    "SELECT * { ?x :says <<( :port :says <<( :unheard :of 7 )>> )>> }",
    "SELECT * { ?x :says <<( ?s ?p ?t )>> FILTER isTRIPLE(?t) }",
    "SELECT * { VALUES ?o { :ghost :none } << ?v :owner ?o >> :since ?y }",
    "SELECT * { VALUES (?t ?n) { (<<( :avocet a :Tanker )>> 1) } ?r rdf:reifies ?t ; :by ?who }",
    "SELECT * { ?v :owner ?o OPTIONAL { << ?v :owner ?o >> :since ?y } }",
    "SELECT * { ?v :owner ?o FILTER NOT EXISTS { << ?v :owner ?o >> } }",
    "SELECT * { << ?v :owner ?o >> :since ?y MINUS { ?v :owner ?o } }",
    "SELECT * { GRAPH ?g { ?v :owner ?o {| :since ?y |} } }",
    "SELECT ?v (COUNT(*) AS ?n) { ?v :owner ?o {| :since ?y |} } GROUP BY ?v",
    "SELECT ?y { ?v :owner ?o BIND(<<( ?v :owner ?o )>> AS ?t) ?r rdf:reifies ?t ; :since ?y }",
    "SELECT (SUBJECT(?t) AS ?s) (predicate(?t) AS ?p) (OBJECT(?t) AS ?o) { ?r rdf:reifies ?t }",
    "SELECT (TRIPLE(?o, :of, ?v) AS ?t) (SUBJECT(?v) AS ?error) { ?v :name|:owner ?o }",
    "SELECT ?r { ?r rdf:reifies ?t FILTER(?t = <<( :dunlin :twin :dunlin )>>) }",
    "SELECT ?s (COUNT(*) AS ?n) { ?r rdf:reifies ?t } GROUP BY (SUBJECT(?t) AS ?s)",
    """VERSION "1.2" SELECT (LANGDIR(?x) AS ?d) (hasLANG(?x) AS ?l) (hasLANGDIR(?x) AS ?h)
       { { ?v :name ?x } UNION { BIND(STRLANGDIR("a", "en", "rtl") AS ?x) } }""",
    "ASK { :dunlin :owner :ghost {| :since 1999 |} }",
    "CONSTRUCT { ?o :owns ?v {| :from ?y |} } { ?v :owner ?o {| :since ?y |} }",
    "CONSTRUCT { << ?o :of ?v ~ :r >> :is <<( ?v :p <<( ?v :q ?none )>> )>> } { ?v ?p ?o }",
    "CONSTRUCT WHERE { ?v :owner ?o ~ ?r {| :since ?y |} }",
]


def shown(result):
    """Sorted lines, in which all blank nodes are alike."""
    if isinstance(result, ox.QueryBoolean):
        return bool(result)
    if isinstance(result, ox.QuerySolutions):
        names = sorted(each.value for each in result.variables)
        result = [" ".join(f"{name}={row[name]}" for name in names) for row in result]
    else:
        result = set(result)  # Oxigraph may construct a triple twice
    return sorted(re.sub(r"_:\w+", "[]", str(each)) for each in result)


def ours(base, query):
    result = base.query(PREFIXES + query)
    if result.type == "CONSTRUCT":
        return shown(ox.parse(result.serialize(format="nt"), ox.RdfFormat.N_TRIPLES))
    return shown(
        ox.parse_query_results(result.serialize(format="json"), ox.QueryResultsFormat.JSON)
    )


def oxigraph(data, query):
    store = ox.Store()
    store.load(PREFIXES + data, ox.RdfFormat.TRIG)
    return shown(store.query(query, use_default_graph_as_union=True))


@pytest.fixture(scope="module")
def bases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quoted")
    (folder / "data.trig").write_text(PREFIXES + DATA)
    base = KnowledgeBase(folder / "data.trig")
    base.save(folder / "data.orq")
    return base, KnowledgeBase(folder / "data.orq")


@pytest.mark.parametrize("query", QUERIES)
def test_as_oxigraph_does(bases, query):
    expected = oxigraph(DATA, PREFIXES + query)
    assert expected or query.startswith("ASK")
    for base in (*bases, *bases):  # the second time from a prepared query
        assert ours(base, query) == expected


@pytest.mark.parametrize("query", [each for each in QUERIES if "COUNT" not in each])
def test_rewritten(bases, query):
    rewritten, expected = bases[0].rewrite(PREFIXES + query), oxigraph(DATA, PREFIXES + query)
    found = oxigraph(DATA, rewritten)
    assert found == expected or set(found) == set(expected)


def test_a_large_store(bases, tmp_path, set_limits):
    set_limits(large_store_bytes=0)
    bases[0].save(tmp_path / "large.orq")
    for query in QUERIES:
        assert ours(KnowledgeBase(tmp_path / "large.orq"), query) == ours(bases[0], query)


def test_a_remote_store():
    data = DATA.replace("_:b", ":b")  # no request can select that one
    with upstreams.oxigraph() as running:
        running.hold(upstreams.nquads(data))
        live = KnowledgeBase(running.url, remote="live")
        for query in QUERIES[::3]:
            assert ours(live, query) == oxigraph(data, PREFIXES + query)


def test_prepared_queries_get_their_own_constants(bases):
    for year in 2011, 2016, 2020, 5:
        query = f"""CONSTRUCT {{ :a :p <<( :b :q {year} )>> }}
            {{ << ?v :owner ?o >> :since {year} VALUES ?t {{ <<( :b :q {year} )>> }} }}"""
        assert ours(bases[0], query) == oxigraph(DATA, PREFIXES + query)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("<< ?s :p >> :q ?z", "column 16: unexpected '>>'; expected a variable or an IRI or a"),
        ("<< ?s :p ?o :q ?z", "unexpected ':q'; expected '>>'"),
        ("<<( ?s :p ?o >> :q ?z", "expected ')>>'"),
        ("?s :q <<( ?a :p << ?s :p ?o >> )>>", "unexpected '<<'"),
        ("<<( ?s :p ?o )>> .", "unexpected '.'"),
        ("?s :p ?o {| :q ?z", "this '{|' is not closed"),
        ("?s :p ?o {| |}", "expected a property"),
        ("?s :p+ ?o {| :q ?z |}", "a property path cannot have a reifier or an annotation"),
        ("?s ~ ?r :p ?o", "unexpected '~'"),
        ("VALUES ?t { <<( ?s :p 1 )>> }", "unexpected '?s'; expected an IRI"),
        ("BIND(<<( [] :p 1 )>> AS ?t)", "unexpected '['"),
        ("?s SUBJECT (1)", "unexpected"),
        ("FILTER(OBJECT(?s, ?o))", "OBJECT takes 1 argument, not 2"),
        ("<< " * 60, "nested deeper than the limit"),
    ],
)
def test_errors(bases, pattern, message):
    with pytest.raises(InputError, match=re.escape(message)):
        bases[0].query(f"ASK {{ {pattern} }}")


def test_an_annotated_fact_must_hold_and_a_reified_one_need_not(kb):
    data = ":g1 { :a :owner :x {| :since 1 |} } :g2 { :a :owner :y {| :since 2 |} }"
    functional = ":owner a owl:FunctionalProperty ."
    base, tied = kb(data, functional, ":g2 orq:preferredTo :g1 ."), kb(data, functional)
    annotated = "SELECT ?y { :a :owner ?o {| :since ?y |} }"
    assert ask(base, annotated) == ["2"]
    assert ask(base, "SELECT ?y { << :a :owner ?o >> :since ?y }") == ["1", "2"]
    assert ask(tied, annotated, "pareto-brave") == ["1", "2"]
    assert ask(tied, annotated, "pareto-ar") == []
    assert ask(tied, "ASK { :a :owner ?o {| :since ?y |} }", "pareto-ar")


def test_axioms_apply_to_annotations_but_not_within_a_triple_term(kb):
    base = kb(
        ":a :builder :x {| :exactly 1 |} .",
        ":builder rdfs:subPropertyOf :maker . :exactly rdfs:subPropertyOf :since .",
    )
    assert ask(base, "SELECT ?y { :a :builder ?o {| :since ?y |} }") == ["1"]
    assert ask(base, "SELECT ?y { :a :maker ?o {| :since ?y |} }") == []


@pytest.mark.parametrize("links", ["trusted", "disputed"])
@pytest.mark.parametrize("semantics", ["grounded", "pareto-ar"])
def test_links_reach_into_triple_terms(kb, links, semantics):
    base = kb(":b :owner :x {| :since 1 |} . :a owl:sameAs :b . :x owl:sameAs :y .", links=links)
    assert ask(base, "SELECT ?y { :a :owner :y {| :since ?y |} }", semantics) == ["1"]
    assert ask(base, "SELECT ?v { << ?v :owner :y >> :since 1 }", semantics) == [":a", ":b"]


def test_parts_are_not_compared_across_undecided_links(kb):
    base = kb(":b :owner :x ~ :r . :a owl:sameAs :b .", links="disputed")
    query = "SELECT ?r { ?r rdf:reifies ?t FILTER(SUBJECT(?t) = :a) }"
    assert ask(base, query) == [":r"]
    with pytest.raises(UnsupportedError, match="match the parts with variables"):
        ask(base, query, "pareto-ar")


def test_spellings_match_as_in_facts(kb):
    base = kb(
        ":a :size 40.0 {| :since 1 |} ; :age 07 {| :since 2 |} .",
        ":size a owl:FunctionalProperty .",
    )
    assert ask(base, "SELECT ?y { :a :size 40 {| :since ?y |} }") == ["1"]
    assert ask(base, "SELECT ?y { << :a :age 7 >> :since ?y }") == ["2"]
    assert ask(base, "SELECT ?y { << :a :age 7.0 >> :since ?y }") == []


@pytest.mark.parametrize(
    "pattern",
    [
        ":v7 :owner ?o {| :since ?y |}",
        "<< ?v :owner :o7 >> :since ?y",
        "<< ?v ?p ?o >> :since 7",
        "?v :name 7 OPTIONAL { ?v :owner ?o {| :since ?y |} }",
    ],
)
def test_matching_starts_from_what_is_bound(kb, monkeypatch, pattern):
    base = kb("".join(f":v{n} :name {n} ; :owner :o{n} {{| :since {n} |}} ." for n in range(500)))
    sizes, bound = [], Matcher.bound

    def watched(self, slots, *rest, **more):
        sizes.append(len(slots[0][1]))
        return bound(self, slots, *rest, **more)

    monkeypatch.setattr(Matcher, "bound", watched)
    assert len(ask(base, f"SELECT * {{ {pattern} }}")) == 1
    assert max(sizes) == 1


def test_a_name_that_is_only_quoted_is_known(cli, write):
    data = write("data.trig", DATA)
    assert "nowhere" not in cli("query", data, "SELECT * { << ?v :owner :ghost >> ?p ?o }").err
    assert "nowhere" in cli("query", data, "SELECT * { << ?v :owner :nobody >> ?p ?o }").err


def test_updates_match_annotations(kb):
    base = kb(":a :owner :x {| :since 1 |} . :b :owner :x {| :since 2 |} .")
    base.update(
        """VERSION "1.2" DELETE { ?r :since ?y } INSERT { ?r :since 5 . ?v :sold ?o {| :in ?y |} }
           WHERE { ?v :owner ?o ~ ?r {| :since ?y |} FILTER(?y = 1) } ;
           DELETE WHERE { :b :owner ?o ~ ?r {| :since ?y |} }"""
    )
    assert ask(base, "SELECT ?v ?y { << ?v :owner ?o >> :since ?y }") == [":a 5"]
    assert ask(base, "SELECT ?v ?y { ?v :sold ?o {| :in ?y |} }") == [":a 1"]
