"""Updates with `WHERE`, and those of whole graphs."""

import random
import warnings

import pyoxigraph
import pytest

from orq_rdf import InputError, KnowledgeBase, OrqWarning, UnsupportedError
from orq_rdf._knowledge.store.image import Image
from orq_rdf._sparql.syntax.update import with_dataset
from tests.knowledge.support import stated_quads
from tests.support import PREFIXES, ask, figures, seeds

ONTOLOGY = ":A owl:disjointWith :B . :A rdfs:subClassOf :C ."
RANKS = ":g orq:rank 2 . :h orq:rank 1 ."
DATA = ":g { :x a :A } :h { :x a :B }"
OPERATIONS = [
    "INSERT DATA { GRAPH :G { :N a :K ; :p :N } }",
    "DELETE WHERE { GRAPH ?g { :N ?p ?o } }",
    "DELETE WHERE { GRAPH :G { ?s a :K ; :p ?o } }",
    "WITH :G DELETE { ?s a :K } INSERT { ?s a :K } WHERE { ?s :p ?o }",
    "INSERT { GRAPH ?g { ?o :p ?s } } WHERE { GRAPH ?g { ?s :p+ ?o } }",
    "INSERT { GRAPH :G { ?s a ?k } } USING :G WHERE { ?s :p ?o OPTIONAL { ?o a ?k } }",
    "INSERT { GRAPH :G { ?s :n ?n } } WHERE"
    " { { SELECT ?s (COUNT(*) AS ?n) { GRAPH ?g { ?s a ?k } } GROUP BY ?s } }",
    "WITH :G DELETE { ?s :p ?o } WHERE { ?s :p ?o FILTER NOT EXISTS { ?o a :K } }",
    "ADD SILENT :g TO :h",
    "CLEAR SILENT GRAPH :G",
]


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("links", ["", ":k { :a owl:sameAs :b }"])
@pytest.mark.parametrize("seed", seeds(2))
def test_requests_do_what_oxigraph_does(kb, tmp_path, seed, links):
    chance, choices = random.Random(seed), {":G": "gh", ":N": "abcd", ":K": "ABC"}

    def drawn(operation):
        words = operation.split()
        return " ".join(f":{chance.choice(choices[w])}" if w in choices else w for w in words)

    kb(links, ONTOLOGY, RANKS).save(tmp_path / "kb.orq")
    base, other = KnowledgeBase(tmp_path / "kb.orq"), pyoxigraph.Store()
    other.load(PREFIXES + links, pyoxigraph.RdfFormat.TRIG)
    for _ in range(5):
        request = ";".join(map(drawn, [OPERATIONS[0], *chance.choices(OPERATIONS, k=2)]))
        base.update(request)
        other.update(PREFIXES + request)
        named = {q for q in stated_quads(base) if q.graph_name != pyoxigraph.DefaultGraph()}
        assert named == set(other)
    afresh = kb(other.dump(format=pyoxigraph.RdfFormat.TRIG).decode(), ONTOLOGY, RANKS)
    assert figures(base) == figures(afresh)


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("seed", seeds(6))
def test_where_sees_linked_names_as_stated_with_no_pass_over_the_rest(kb, monkeypatch, seed):
    chance, names = random.Random(seed), [":a", ":b", ":c", ":d"]
    data = ":k { :a owl:sameAs :b }" + "".join(
        f":{chance.choice('gh')} {{ {chance.choice(names)} :p {chance.choice(names)} }}"
        for _ in range(10)
    )
    base, other = kb(data, ONTOLOGY, RANKS), pyoxigraph.Store()
    other.load(PREFIXES + data, pyoxigraph.RdfFormat.TRIG)
    monkeypatch.delattr(Image, "unmerged")
    for _ in range(4):
        one, two = chance.choices([*names, "?s", "?o"], k=2)
        step = chance.choice([":p", ":p/:p", ":p+", "?p", "owl:sameAs"])
        request = ";".join(
            f"INSERT {{ GRAPH :g {{ :{name} :n ?text }} }} WHERE {{ GRAPH ?g {{ {pattern} }}"
            " BIND(CONCAT(STR(?g), COALESCE(STR(?s), ''), COALESCE(STR(?o), '')) AS ?text) }"
            for name, pattern in (("x", f"{one} {step} {two}"), ("y", f"?s :p {two}"))
        )
        base.update(request)
        other.update(PREFIXES + request)
        named = {q for q in stated_quads(base) if q.graph_name != pyoxigraph.DefaultGraph()}
        assert named == set(other), request


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("seed", seeds(4))
def test_many_linked_quads_are_sorted_once_for_all_updates(kb, set_limits, monkeypatch, seed):
    set_limits(scanned_linked_quads=0)
    chance, names = random.Random(seed), [":a", ":b", ":c", ":d", ":e"]
    data = ":k { :a owl:sameAs :b } :g { :a :p :c . :b :p :d . :c :p :e } :h { :c :p :e }"
    base, other = kb(data), pyoxigraph.Store()
    other.load(PREFIXES + data, pyoxigraph.RdfFormat.TRIG)
    sorts, unmerged = [], Image.unmerged
    monkeypatch.setattr(Image, "unmerged", lambda image: sorts.append(1) or unmerged(image))

    def drawn(step):
        one, two = chance.choices([*names[2:], f":new{step}"], k=2)
        quad = f"GRAPH :{chance.choice('gh')} {{ {one} :p {two} }}"
        return chance.choice([f"INSERT DATA {{ {quad} }}", f"DELETE WHERE {{ {quad} }}"]) + (
            f"; INSERT {{ GRAPH :log {{ :s{step} :saw ?text }} }} WHERE {{ GRAPH ?g {{ ?s :p ?o }}"
            " BIND(CONCAT(STR(?g), STR(?s), STR(?o)) AS ?text) }"
        )

    for request in ["INSERT DATA { GRAPH :h { :d :p :c } }", *map(drawn, range(10))]:
        base.update(request)
        other.update(PREFIXES + request)
        assert set(stated_quads(base)) == set(other), request
    assert len(sorts) == 1


@pytest.mark.parametrize(
    ("pattern", "found"),
    [
        ("?s a :B", [":x"]),
        ("?s a :C", []),
        ("?s a owl:Thing", []),
        ("?s rdfs:subClassOf :C", [":A"]),
        ("?s orq:rank 2", [":g"]),
        ("?s :n 1", []),
    ],
)
def test_where_sees_what_is_stated(kb, pattern, found):
    base = kb(DATA + ":x :n 01 .", ONTOLOGY, RANKS)
    base.update(f"INSERT {{ :log :found ?s }} WHERE {{ {pattern} }}")
    assert ask(base, "SELECT ?s { :log :found ?s }") == found


def test_every_spelling_and_blank_node_can_be_deleted(kb):
    base = kb(":x :n 1, 01, 1.0, [ :n 2 ] .")
    assert base.update("DELETE WHERE { ?s :n ?o }").deleted == 5


def test_each_solution_and_request_makes_its_own_blank_nodes(kb):
    base = kb(":x :p 1, 2 .")
    for _ in range(2):
        base.update("INSERT { :x :q [] } WHERE { :x :p ?o }")
        base.update("INSERT { :x :q ?b } WHERE { :x :p ?o BIND(BNODE() AS ?b) }")
        base.update("INSERT { :x :q ?b } WHERE { BIND(BNODE('a') AS ?b) }")
    assert len(ask(base, "SELECT ?b { :x :q ?b }")) == 10


def test_a_template_can_state_a_priority_and_skips_what_is_no_triple(kb):
    base = kb(DATA + ":x :n 1 .", ONTOLOGY)
    base.update("INSERT { << ?s a :B >> orq:rank 2 . << ?s a :A >> orq:rank 1 } WHERE { ?s a :A }")
    assert ask(base, "SELECT ?k { :x a ?k }") == [":B"]
    template = "?n :p 1 . :x ?n 1 . :x :p ?no . GRAPH ?n { :x :p 1 } << ?n :p 1 >> ?no 1"
    assert base.update(f"INSERT {{ {template} }} WHERE {{ :x :n ?n }}").inserted == 0


PHONES = ":crm { :ann :phone 555 } :bob :phone 666 ."


@pytest.mark.parametrize(
    ("data", "update"),
    [
        ("", "DELETE WHERE { :ann :phone ?n }"),
        ("", "DELETE WHERE { ?who :phone ?n }"),
        ("", "DELETE { :ann :phone ?n } INSERT { :ann :phone 777 } WHERE { :ann :phone ?n }"),
        ("", "DELETE { ?who :phone ?n } WHERE { GRAPH ?g { ?who :phone ?n } }"),
        ("", "DELETE { ?who :phone ?n } USING :crm WHERE { ?who :phone ?n }"),
        ("", "INSERT DATA { GRAPH :web { :cy :phone 1 } } ; DELETE WHERE { :cy :phone ?n }"),
        (":ann :phone 555 .", "DELETE { ?s ?p 555 } INSERT { ?s ?p 777 } WHERE { ?s ?p 555 }"),
    ],
)
def test_a_template_that_misses_for_want_of_a_graph_is_refused(kb, data, update):
    base = kb(PHONES + data)
    before = stated_quads(base)
    with pytest.raises(InputError, match=r"names no graph.*:phone.*which is in :(crm|web)"):
        base.update("INSERT DATA { :a :b :c } ; " + update)
    assert stated_quads(base) == before


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("update", "deleted"),
    [
        ("DELETE WHERE { :bob :phone ?n }", 1),
        ("DELETE WHERE { ?s :phone ?n } ; DELETE WHERE { GRAPH ?g { ?s :phone ?n } }", 2),
        (
            "DELETE { ?s :phone ?n GRAPH ?g { ?s :phone ?n } }"
            " WHERE { ?s :phone ?n OPTIONAL { GRAPH ?g { ?s :phone ?n } } }",
            2,
        ),
        ("DELETE { GRAPH :web { ?s :phone ?n } } WHERE { ?s :phone ?n }", 0),
        ("DELETE { ?s :phone ?n } INSERT { GRAPH :crm { ?s :phone ?n } } WHERE { ?s ?p ?n }", 1),
    ],
)
def test_a_template_that_spares_no_graph_by_mistake_applies(kb, update, deleted):
    assert kb(PHONES).update(update).deleted == deleted


def test_the_copies_of_a_graph_can_be_deleted_from_the_default_graph(kb):
    base = kb(PHONES + ":ann :phone 555 .")
    with pytest.warns(OrqWarning, match="needs its GRAPH"):
        assert base.update("DELETE WHERE { :ann :phone ?n }").deleted == 1


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
def test_clearing_keeps_the_ontology_and_the_priority(kb):
    base = kb(DATA + ":y a :A .", ONTOLOGY + ":z a :A .", RANKS)
    assert base.update("DROP ALL").deleted == 4
    base.update("INSERT DATA { GRAPH :g { :w a :A } GRAPH :h { :w a :B } }")
    assert ask(base, "SELECT ?s { ?s a :C }") == [":w"]


@pytest.mark.parametrize(
    ("operation", "error", "message"),
    [
        ("CREATE GRAPH :g", InputError, "exists already"),
        ("COPY :typo TO :g", InputError, "no graph"),
        ("DELETE { [] a :A } WHERE {}", InputError, "line 2.*blank node"),
        ("DELETE { ?s a :A } WHERE { ?s a }", InputError, "line 2, column 33"),
        ("INSERT { :a :b :c } WHERE { SERVICE :s {} }", UnsupportedError, "line 2.*SERVICE"),
        ("LOAD SILENT :file", UnsupportedError, "LOAD"),
    ],
)
def test_a_request_is_all_or_nothing(kb, operation, error, message):
    base = kb(DATA)
    with pytest.raises(error, match=message):
        base.update(f"CLEAR GRAPH :h ;\n{operation}")
    assert len(stated_quads(base)) == 2


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
def test_the_dataset_of_the_protocol(kb):
    base, graphs = kb(DATA + ":x a :A, :B ."), ["<http://example.org/g>"]
    request = "INSERT { :x :was ?k } WHERE { ?s a ?k # WITH\n}; DELETE WHERE { ?s a ?k }"
    base.update(with_dataset(request, None, graphs, []))
    assert ask(base, "SELECT ?k { :x :was ?k }") == [":A"]
    assert len(stated_quads(base)) == 4
    with pytest.raises(InputError, match="either WITH or"):
        with_dataset("WITH :g DELETE {} WHERE {}", None, [], graphs)


@pytest.mark.parametrize("together", [True, False])
def test_clearing_sees_the_operations_before_it(write, together):
    both = write("both.ttl", ONTOLOGY + ":x a :A . :n rdf:reifies <<( :x a :A )>> .")
    base = KnowledgeBase(both, both)
    # With a rank, the reification is no longer a fact, so it stays with its file.
    operations = ["ADD DEFAULT TO :old", "INSERT DATA { GRAPH :k { :n orq:rank 1 } }"]
    operations += ["CLEAR DEFAULT", "DROP NAMED"]
    with warnings.catch_warnings(action="ignore", category=OrqWarning):
        for request in [";".join(operations)] if together else operations:
            base.update(request)
    assert ask(base, "SELECT ?s { { ?s a :A } UNION { ?s rdf:reifies [] } }") == [":n"]


@pytest.mark.parametrize(
    ("data", "update"),
    [
        (":g orq:rank 2 .", "CLEAR DEFAULT"),
        (":k { :g orq:rank 2 }", "DELETE DATA { GRAPH :k { :g orq:rank 2 } }"),
        ("", "INSERT DATA { GRAPH :k { :g orq:rank 2 } } ; MOVE :k TO :m ; DROP GRAPH :m"),
    ],
)
def test_a_priority_file_keeps_what_the_data_only_repeated(kb, data, update):
    base = kb(DATA + data, ONTOLOGY, RANKS)
    base.update(update)
    assert ask(base, "SELECT ?k { :x a ?k }") == [":A", ":C"]
    base.update("DELETE DATA { :g orq:rank 2 }")
    assert ask(base, "SELECT ?k { :x a ?k }") == [":B"]


@pytest.mark.parametrize("path", [":address", ":address/:in"])
def test_a_change_inside_a_blank_node_starts_and_ends_a_conflict(kb, path):
    shop = "{ :shop :address [ :name 1 ; :in [ :name 1 ] ] }"
    base = kb(f":g {shop} :h {shop}", ":address a owl:FunctionalProperty .", RANKS)
    for name, conflicts in [(2, 1), (1, 0)]:
        where = f"WHERE {{ :shop {path} ?x . ?x :name ?old }}"
        base.update(f"WITH :h DELETE {{ ?x :name ?old }} INSERT {{ ?x :name {name} }} {where}")
        assert base.check().conflicts == conflicts
