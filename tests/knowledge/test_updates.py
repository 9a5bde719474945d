"""After any updates, a knowledge base is what a fresh load of the same quads would be."""

import pickle
import random
import warnings
from collections import Counter

import pytest

from orq_rdf import InputError, KnowledgeBase, OrqError, OrqWarning, UnsupportedError
from orq_rdf._knowledge.updates import updater
from tests.support import PREFIXES, ask, figures, seeds

ONTOLOGY = """
[] a owl:AllDisjointClasses ; owl:members ( :A :B :C ) .
:D rdfs:subClassOf :A , [ owl:onProperty :r ; owl:someValuesFrom :B ] .
:p rdfs:domain :A . :q rdfs:range :B ; owl:propertyDisjointWith :r .
:s rdfs:subPropertyOf :f . :f a owl:FunctionalProperty . :r a owl:IrreflexiveProperty .
:k a owl:InverseFunctionalProperty . :vouches rdfs:range :Sure . :D rdfs:label "d" .
:E rdfs:subClassOf [ owl:onProperty :q ; owl:maxQualifiedCardinality 1 ; owl:onClass :F ] .
"""
DENIALS = {
    "chain.rq": "ASK { ?x :r ?y . ?y :f ?z . ?z a :A }",
    "apart.rq": "ASK { ?x a :E . ?y :k 2 }",
}
RULE = '''[] a orq:Rule ; orq:when """ASK {
    { ?better :sure ?high . ?worse :sure ?low FILTER(?high > ?low) }
    UNION { ?better a :Sure . ?worse rdf:object :B }
    UNION { ?better orq:source [ a :Best ] . ?worse orq:source :g0 } }""" .'''
GRAPHS = [None, ":g0", ":g1", ":g2", ":n0"]  # the last is also a reifier
QUERIES = [
    "SELECT * { ?x a ?c FILTER(isIRI(?x)) }",
    "SELECT ?g ?x { GRAPH ?g { ?x :f [] } }",
    "SELECT ?c { ?c rdfs:subClassOf owl:Thing }",
]


def random_fact(rng):
    one, other = (f":{rng.choice('abc')}" for _ in range(2))
    return rng.choice(
        [
            *[f"{one} a :{rng.choice('ABCDEFG')}"] * 4,
            *[f"{one} :{rng.choice('pqrsf')} {other}"] * 4,
            f"{one} :k {rng.choice(['1', '01', '2'])}",
        ]
    )


def random_statements(rng, facts):
    """Reifiers are named, so that the expected state is a plain set of quads."""
    one, other = (rng.choice([":n0", ":n1", ":n2", ":n3", ":g2"]) for _ in range(2))
    quotable = [*facts, ":D rdfs:subClassOf :A", ':D rdfs:label "d"', f"{other} rdf:subject :a"]
    fact, rival = rng.choice(quotable), rng.choice(facts)
    parts = zip(
        ["subject", "predicate", "object"], fact.replace(" a ", " rdf:type ").split(), strict=True
    )
    classic = [f"{one} rdf:{name} {term}" for name, term in parts]
    reification = rng.choice([[f"{one} rdf:reifies <<( {fact} )>>"], classic])
    rank, pair = f"{one} orq:rank {rng.randrange(4)}", f"{one} orq:preferredTo {other}"
    return rng.choice(
        [
            *[[*reification, rank]] * 2,
            *[[*reification, pair, f"{other} rdf:reifies <<( {rival} )>>"]] * 2,
            reification,
            rng.sample(classic, 2),
            [rng.choice([rank, pair])],
            [rng.choice([f"{one} :sure {rng.randrange(3)}", f":z :vouches {one}"])],
            [
                rng.choice(
                    [f":g1 orq:rank {rng.randrange(4)}", ":g2 orq:preferredTo :g0", ":g1 a :Best"]
                )
            ],
        ]
    )


def block(quads):
    lines = (f"GRAPH {graph} {{ {triple} }}" if graph else f"{triple} ." for triple, graph in quads)
    return "\n".join(sorted(lines))


def state(kb):
    state = kb._backend.current()
    fact, priority, grounded = (
        state.contents.triples.__getitem__,
        state.priority,
        state.graph.grounded,
    )
    return {
        "figures": figures(kb),
        "conflicts": Counter(frozenset(map(fact, each)) for each in state.conflicts.sets),
        "priority": Counter(
            (fact(one), fact(other), priority.statement(one, other, state.contents.triples))
            for one, other in zip(priority.better, priority.worse, strict=True)
        ),
        "axioms": int(state.contents.axioms.sum()),
        "kept": set(map(fact, (grounded.kept & state.contents.facts).nonzero()[0])),
        "defeated": set(map(fact, grounded.dropped.nonzero()[0])),
        "answers": [ask(kb, query) for query in QUERIES],
        "removed": kb.repair().removed,
    }


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("seed", seeds(4))
def test_random_updates_equal_a_fresh_load(seed, write, tmp_path, monkeypatch):
    rng, patches = random.Random(seed), Counter()
    monkeypatch.setattr(updater, "MAX_PATCHES", 12)
    ontology, constraints = write("o.ttl", ONTOLOGY), [write(*each) for each in DENIALS.items()]
    fixed = RULE * (seed % 2)

    def fresh(quads):
        return KnowledgeBase(
            write("d.trig", fixed + block(quads)), ontology, constraints=constraints
        )

    quads = {(random_fact(rng), rng.choice(GRAPHS)) for _ in range(8)} | {(":g2 orq:rank 2", None)}
    kb, store = fresh(quads), tmp_path / "kb.orq"
    if seed % 4 < 2:
        kb.save(store)
        kb = KnowledgeBase(store)
    reader = KnowledgeBase(store) if store.exists() else kb
    for _ in range(20):
        facts = sorted(triple for triple, _ in quads if triple[1] in "abc") or [":a a :A"]
        added = {(random_fact(rng), rng.choice(GRAPHS)) for _ in range(rng.randrange(3))}
        added |= {(each, None) for each in random_statements(rng, facts) * rng.randrange(2)}
        removed = set(rng.sample(sorted(quads, key=str), min(len(quads), rng.choice([0, 1, 1, 2]))))
        request = (
            f"{PREFIXES} DELETE DATA {{ {block(removed)} }} ; INSERT DATA {{ {block(added)} }}"
        )
        try:
            expected = fresh(quads - removed | added)
        except InputError:
            with pytest.raises(InputError, match="cyclic"):
                kb.update(request)
            expected = fresh(quads)
        else:
            rng.choice([kb, reader]).update(request)
            quads = quads - removed | added
        assert state(reader) == state(expected), request
        patches[kb._backend.current().contents.gone is not None] += 1
    assert patches[True] >= 3
    assert ask(reader, QUERIES[0].replace("?c", ":A"), "c-ar") == ask(
        expected, QUERIES[0].replace("?c", ":A"), "c-ar"
    )
    reader.save(tmp_path / "copy.orq")
    assert state(KnowledgeBase(tmp_path / "copy.orq")) == state(expected)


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
    updated, fresh = state(KnowledgeBase(store)), state(kb(data + inserted, ontology))
    del updated["kept"], fresh["kept"]  # which has the labels of blank nodes
    assert updated == fresh


def test_a_denial_can_join_on_a_class(kb, write):
    denial = write("banned.rq", "ASK { ?x a ?c . ?c :banned true }")
    base = kb(":K :banned true .", constraints=denial)
    base.update("INSERT DATA { :x a :K }")
    assert base.check().conflicts == 1


def test_one_fact_and_its_priority_are_patched_in(kb, monkeypatch):
    base = kb(f"{CLASH} :g orq:rank 1 . {rule('?better :sure true')}", ONTOLOGY)
    monkeypatch.delattr(updater, "recomputed")
    for quads in [
        ":x a :C ; :f :y, :z",
        PAIR.format("B", "A"),
        "<< :x a :B >> orq:rank 2 ; :sure true",
        "[] rdf:subject :x ; rdf:predicate rdf:type ; rdf:object :B ; orq:rank 2",
    ]:
        before = state(base)
        inserted = base.update(f"INSERT DATA {{ {quads} }}").inserted
        assert state(base) != before
        assert base.update(f"DELETE DATA {{ {quads} }}").deleted == inserted
        assert state(base) == before


@pytest.mark.parametrize("patches", [0, 9])
def test_blank_nodes_are_fresh_even_if_only_quoted(kb, monkeypatch, patches):
    monkeypatch.setattr(updater, "MAX_PATCHES", patches)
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
    base = kb("", priority=":x a :A .")
    assert base.update("INSERT DATA { :x a :A }").inserted == base.check().facts == 1


def test_a_pickled_copy_takes_further_updates(kb):
    base = kb(":x a :A, :B .", DISJOINT)
    base.update("DELETE DATA { :x a :B } ; INSERT DATA { :y a :A }")
    copy = pickle.loads(pickle.dumps(base))
    copy.update("INSERT DATA { :y a :B }")
    assert state(copy) == state(kb(":x a :A . :y a :A, :B .", DISJOINT))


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
    before = state(base)
    with pytest.raises(error, match=message):
        base.update(update)
    assert (state(base), store.read_bytes()) == (before, content)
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
