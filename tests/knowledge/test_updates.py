"""Updates of data, one kind at a time."""

import json
import pickle
import re
import warnings

import pytest

from orq_rdf import InputError, KnowledgeBase, OrqError, OrqWarning, UnsupportedError
from tests.knowledge.random_updates import ONTOLOGY
from tests.knowledge.support import findings
from tests.support import ask

DISJOINT = "[] a owl:AllDisjointClasses ; owl:members ( :A :B :C ) ."
PAIR = "<< :x a :{} >> orq:preferredTo << :x a :{} >>"


def test_pairs_and_ranks_are_inserted_and_deleted_as_they_are_written(kb):
    base = kb(":x a :A, :B .", DISJOINT)
    for statement in [PAIR.format("A", "B"), "<< :x a :A >> orq:rank 1"]:
        base.update(f"INSERT DATA {{ {statement} }}")
        assert ask(base, "SELECT ?c { :x a ?c }") == [":A"]
        assert base.update(f"DELETE DATA {{ {statement} }}").deleted > 1
        assert (ask(base, "SELECT ?c { :x a ?c }"), base.check().facts) == ([], 2)


def rule(pattern):
    return f'[] a orq:Rule ; orq:when """ASK {{ {pattern} }}""" .'


CLASH = ":g { :x a :A } :h { :x a :B }"
COUNTING = "{ SELECT (COUNT(*) AS ?n) { ?better rdf:subject [] } } FILTER(?n > 2)"


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize(
    ("data", "inserted"),
    [
        pytest.param("", "<< :D rdfs:subClassOf :A >> :by :me . :y a :D, :B .", id="quoted axiom"),
        pytest.param(
            ":n rdf:reifies <<( :x a :A )>> ; orq:rank 1 .",
            "<< :n rdf:reifies <<( :x a :A )>> >> :by :me .",
            id="quoted reification",
        ),
        pytest.param(
            ":g { :x a :A } :x a :B . :g rdf:reifies <<( :y a :A )>> .",
            ":g orq:rank 1 .",
            id="rank of a graph that is a reifier",
        ),
        pytest.param(
            ":x a :B . :g rdf:reifies <<( :y a :A )>> ; orq:rank 1 .",
            "GRAPH :g { :x a :A }",
            id="reifier that becomes a graph",
        ),
        pytest.param(
            f"{CLASH} :g orq:preferredTo :h .",
            ":h rdf:reifies <<( :y a :A )>> .",
            id="graph that becomes a reifier",
        ),
        pytest.param(
            ":g { :x a :A } :g orq:preferredTo :h ; rdf:subject :y .",
            "GRAPH :h { :x a :B }",
            id="part of a reification",
        ),
        pytest.param(
            ":g { :x a :A } :g orq:preferredTo :h . :h rdf:reifies <<( :y a :A )>> .",
            "GRAPH :h { :x a :B }",
            id="graph above a reifier",
        ),
        pytest.param(
            f"{CLASH} :n rdf:reifies <<( :x a :A )>> . {rule('?better a :Sure')}",
            ":z :vouches :n .",
            id="annotation by a range",
        ),
        pytest.param(
            f"{CLASH} {rule(COUNTING + ' ?worse rdf:object :B')}",
            ":y a :A, :B .",
            id="rule that counts pairs",
        ),
    ],
)
def test_an_insertion_reaches_all_that_it_bears_on(kb, tmp_path, data, inserted):
    ontology = DISJOINT + ":D rdfs:subClassOf :A . :vouches rdfs:range :Sure ."
    kb(data, ontology).save(store := tmp_path / "kb.orq")
    KnowledgeBase(store).update(f"INSERT DATA {{ {inserted} }}")
    assert findings(KnowledgeBase(store)) == findings(kb(data + inserted, ontology))


def test_a_denial_can_join_on_a_class(kb, write):
    denial = write("banned.rq", "ASK { ?x a ?c . ?c :banned true }")
    base = kb(":K :banned true .", constraints=denial)
    base.update("INSERT DATA { :x a :K }")
    assert base.check().conflicts == 1


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize(
    ("data", "priority", "update"),
    [
        (":x a :B .", ":regstry orq:rank 1 .", "INSERT DATA { GRAPH :registry { :x a :A } }"),
        (
            ":x a :B . :registry { :x a :A } :regstry { :y a :A }",
            ":regstry orq:rank 1 .",
            "DROP GRAPH :regstry",
        ),
        ("", "<< :x :size '4' >> orq:rank 1 .", "INSERT DATA { :x :size 4 }"),
        (":x :size 4, '4' .", "<< :x :size '4' >> orq:rank 1 .", "DELETE DATA { :x :size '4' }"),
        (":g { :y a :A }", ":g orq:preferredTo << :x a :A >> .", "INSERT DATA { :x a :A }"),
        ("", ":g orq:confirmed true .", "INSERT DATA { GRAPH :g { :x a :A } }"),
    ],
)
def test_an_update_can_turn_a_priority_into_a_mistake(kb, data, priority, update):
    base = kb(data, DISJOINT, priority)
    assert not json.loads(base.check().to_json())["left_out"]
    base.update(update)
    [mistake] = json.loads(base.check(partial=True).to_json())["left_out"]
    assert re.search("did you mean|is a graph|a graph and a fact", mistake)


def is_patched(base):
    """A rebuild leaves no row marked as gone."""
    return base._backend.current().contents.gone is not None


def test_one_fact_and_its_priority_are_patched_in(kb):
    base = kb(f"{CLASH} :g orq:rank 1 . {rule('?better :sure true')}", ONTOLOGY)
    for quads in [
        ":x a :C ; :f :y, :z",
        PAIR.format("B", "A"),
        "<< :x a :B >> orq:rank 2 ; :sure true",
        "[] rdf:subject :x ; rdf:predicate rdf:type ; rdf:object :B ; orq:rank 2",
    ]:
        before = findings(base)
        inserted = base.update(f"INSERT DATA {{ {quads} }}").inserted
        assert findings(base) != before and is_patched(base)
        assert base.update(f"DELETE DATA {{ {quads} }}").deleted == inserted
        assert findings(base) == before and is_patched(base)


@pytest.mark.parametrize("patches", [0, 9])
def test_blank_nodes_are_fresh_even_if_only_quoted(kb, set_limits, patches):
    set_limits(appended_updates=patches)
    base = kb(":a :p :b .")
    base.update("INSERT DATA { :a :p <<( _:x :p <<( _:y :p _:z )>> )>> }")
    base.update("INSERT DATA { _:x :p :a }")
    [quoted], [new] = (
        ask(base, "SELECT ?o { :a :p ?o FILTER(?o != :b) }"),
        ask(base, "SELECT ?s { ?s :p :a }"),
    )
    assert new not in quoted.split()


def test_a_blank_reifier_stays_while_something_is_said_of_it(kb):
    base = kb(":x a :A ~ _:r {| :by :me |} . :paper :cites _:r .")
    assert base.update("DELETE DATA { << :x a :A >> :by :me }").deleted == 1
    assert base.update("DELETE DATA { :paper :cites << :x a :A >> }").deleted == 2
    base.update("INSERT DATA { << :x a :A >> . }")
    assert base.update("DELETE DATA { << :x a :A >> . }").deleted == 1
    assert base.check().facts == 1


def test_the_limit_on_conflicts_holds_over_many_updates(kb):
    base = kb(":x a :A, :B . :y a :A, :B .", DISJOINT, max_conflicts=2)
    with pytest.raises(OrqError, match="limit of 2"):
        base.update("INSERT DATA { :z a :A, :B }")
    base.update("DELETE DATA { :x a :B } ; INSERT DATA { :w a :A, :B }")
    assert (ask(base, "SELECT ?x { ?x a :A }"), base.check().conflicts) == ([":x"], 2)


def test_a_fact_that_only_a_priority_file_had_counts_as_inserted(kb):
    base = kb("", priority=":x a :A {| orq:rank 1 |} .")
    assert base.update("INSERT DATA { :x a :A }").inserted == base.check().facts == 1


def test_a_pickled_copy_takes_further_updates(kb):
    base = kb(":x a :A, :B .", DISJOINT)
    base.update("DELETE DATA { :x a :B } ; INSERT DATA { :y a :A }")
    copy = pickle.loads(pickle.dumps(base))
    copy.update("INSERT DATA { :y a :B }")
    assert findings(copy) == findings(kb(":x a :A . :y a :A, :B .", DISJOINT))


@pytest.mark.parametrize(
    ("update", "error", "message"),
    [
        (f"INSERT DATA {{ :y a :A . {PAIR.format('B', 'A')} }}", InputError, "cyclic"),
        (
            "INSERT DATA { :y a :A . :A rdfs:subClassOf :D }",
            InputError,
            "cannot change the ontology",
        ),
        ("DELETE DATA { :p rdfs:domain :A }", InputError, "cannot change the ontology"),
        ('INSERT DATA { :y a :A . << :y a :A >> orq:rank "x" }', InputError, "must be a number"),
        ("INSERT DATA { :y a :A } ;\nINSERT DATA {\n :y a }", InputError, "line 3"),
        ("INSERT DATA { :y a :A ", InputError, "not closed"),
        ("INSERT DATA { :y a ?c }", InputError, "line 1(?!.*lenient)"),
        ("DELETE DATA { [] a :A }", InputError, "blank node"),
        ("DELETE DATA { [] rdf:subject :x }", InputError, "blank node"),
        ("DELETE DATA { << _:x a :A >> orq:rank 1 }", InputError, "blank node"),
        (
            "DELETE DATA { GRAPH _:g { _:g rdf:reifies <<( :q a :A )>> ; :p 1 } }",
            InputError,
            "blank node",
        ),
        ("INSERT DATA { :y a :A } ; DELETE WHERE { ?s ?p ?o }", InputError, "the ontology"),
        ("LOAD <file:///x>", UnsupportedError, "LOAD"),
        ("SELECT * {}", InputError, "expected INSERT DATA"),
    ],
)
def test_a_refused_update_changes_nothing(kb, tmp_path, update, error, message):
    store = tmp_path / "kb.orq"
    kb(":x a :A, :B .", DISJOINT + ":p rdfs:domain :A .", PAIR.format("A", "B") + " .").save(store)
    base, content = KnowledgeBase(store), store.read_bytes()
    before = findings(base)
    with pytest.raises(error, match=message):
        base.update(update)
    assert (findings(base), store.read_bytes()) == (before, content)
    assert base.update("INSERT DATA { :z a :A }").inserted == 1
    assert ask(base, "SELECT ?x { ?x a :A }") == [":x", ":z"]


def test_the_syntax_of_updates(kb):
    base = kb("")
    counts = base.update(
        '''PREFIX e: <http://e/#> insert data { # } GRAPH
        e:a :p "} GRAPH {", """a"}""", 01 . graph :g { e:a :graph _:x . } . _:x :p 2 {| :q 3 |}
        GRAPH :h { } } ; BASE <http://b/> INSERT DATA { <r> :p _:x, :my.graph } ;'''
    )
    assert counts.inserted == 9
    assert ask(base, "SELECT ?o { <http://e/#a> :p ?o FILTER(isNumeric(?o)) }") == ["01"]
    assert ask(base, "ASK { GRAPH :g { ?s :graph ?x } ?x :p 2 }")
    assert not ask(base, "ASK { <http://b/r> :p ?x . ?x :p 2 }")


def test_deleting_from_the_wrong_graph_gets_a_warning(kb):
    base = kb(":g { :x a :A }")
    with pytest.warns(OrqWarning, match="needs its GRAPH"):
        assert base.update("DELETE DATA { :x a :A }").absent == 1
    with warnings.catch_warnings(action="error"):
        assert base.update("DELETE DATA { GRAPH :g { :x a :A } }").deleted == 1
