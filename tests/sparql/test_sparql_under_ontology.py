"""SPARQL around patterns that need the ontology agrees with the chase and the repairs."""

import random
import re

import pyoxigraph
import pytest

from orq_rdf._repairs.problems import OVER_REPAIRS
from tests import product
from tests.agreement.test_against_chase import drawn, drawn_consistent
from tests.oracle import render
from tests.oracle.matching import depth_needed
from tests.oracle.open_patterns import open_answers, opened
from tests.oracle.random_query import random_queries
from tests.oracle.reference import Reference
from tests.oracle.syntax import Case, Triple
from tests.support import seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

# X and Y are patterns that select ?x, and XY one that selects ?x and ?y.
REWRITABLE = [
    "SELECT ?x ?y { X OPTIONAL { XY } }",
    "SELECT ?x ?y { XY MINUS { X } }",
    "SELECT ?x { X FILTER NOT EXISTS { Y } }",
    "SELECT ?x ?y { XY FILTER EXISTS { X FILTER(!sameTerm(?x, ?y)) } }",
    "SELECT ?x ?y { X OPTIONAL { XY FILTER NOT EXISTS { Y } } }",
    "SELECT ?x ?e { X BIND(EXISTS { Y } AS ?e) }",
    "SELECT ?x ?n { X { SELECT ?x (COUNT(DISTINCT ?y) AS ?n) { XY } GROUP BY ?x } }",
    "SELECT ?x ?y { XY { SELECT DISTINCT ?x { X } ORDER BY DESC(?x) LIMIT 1 } }",
]
POSITIVE = [
    "SELECT ?x ?n { XY BIND(STRLEN(STR(?y)) AS ?n) }",
    "SELECT ?x { X { SELECT DISTINCT ?x { XY FILTER(!sameTerm(?x, ?y)) } } }",
    "SELECT ?x ?y { { X } UNION { XY } }",
    "SELECT ?n { { X } UNION { Y } BIND(isIRI(?x) AS ?n) }",
]


def store_of(*texts):
    store = pyoxigraph.Store()
    for text in texts:
        store.load(text, pyoxigraph.RdfFormat.TRIG)
    return store


def names(terms):
    return tuple("" if term is None else render.name_of(str(term)) for term in terms)


def by_oxigraph(store, text):
    result = store.query(text)
    if isinstance(result, pyoxigraph.QueryBoolean):
        return {()} if result else set()
    return set(map(names, result))


def by_product(kb, text, semantics="grounded"):
    result = kb.query(text, semantics)
    if result.type == "ASK":
        return set(product.rows(result))
    return {names(term if term is None else term.n3() for term in row) for row in result}


def without_blank_nodes(rows):
    return {row for row in rows if not any(term.startswith(("_:", "#")) for term in row)}


class Parts:
    """Fills a template with patterns, or with their answers in some facts as `VALUES`."""

    def __init__(self, seed, reference):
        pool = random_queries(seed, reference, 24)
        one, two = ([each for each in pool if len(each.selected) == size] for size in (1, 2))
        self._queries = {"X": one[0], "Y": one[-1], "XY": (two or one)[0]}
        self._reference = reference

    def text(self, template):
        def pattern(name):
            body = render.sparql(self._queries[name]).partition("WHERE")[2]
            return body.replace("?v", f"?{name}")

        return self._filled(template, pattern)

    def answers(self, template, facts):
        def values(name):
            query = self._queries[name]
            rows = (f"({' '.join(row)})" for row in self._reference.certain_answers(query, facts))
            return f"VALUES ({' '.join(query.selected)}) {{ {' '.join(rows)} }}"

        return by_oxigraph(store_of(), self._filled(template, values))

    def _filled(self, template, part):
        return render.prefixes() + re.sub(r"\b(XY|X|Y)\b", lambda name: part(name[0]), template)


@pytest.mark.parametrize("seed", seeds(10))
def test_variables_as_classes_and_properties(seed, tmp_path):
    reference, queries = drawn_consistent(seed)
    case, rng = reference.case, random.Random(seed)
    kb = product.load(case, tmp_path)
    store = store_of(render.data_trig(case), render.ontology_turtle(case.ontology))
    # The ontology's blank nodes are stated, not implied.
    stated = [Triple(*(t.replace("_:", "#") for t in names(quad.triple))) for quad in store]

    for query in (opened(rng, each) for each in queries):
        text = render.sparql(query)
        chased = reference.chase(case.facts, depth_needed(query)).triples
        expected = without_blank_nodes(open_answers(query, chased, stated))
        assert without_blank_nodes(by_product(kb, text)) == expected, text
        assert without_blank_nodes(by_oxigraph(store, kb.rewrite(text))) == expected, text


@pytest.mark.parametrize("seed", seeds(3))
def test_nested_patterns_are_rewritten(seed, tmp_path):
    reference, _ = drawn_consistent(seed)
    kb, parts = product.load(reference.case, tmp_path), Parts(seed, reference)
    store = store_of(render.data_trig(reference.case))
    for template in REWRITABLE:
        text = parts.text(template)
        expected = parts.answers(template, reference.case.facts)
        assert by_oxigraph(store, kb.rewrite(text)) == expected, text


@pytest.mark.parametrize("seed", seeds(6))
def test_any_query_describes_the_one_set_of_facts(seed, tmp_path):
    reference, _ = drawn(seed)
    kb, parts = product.load(reference.case, tmp_path), Parts(seed, reference)
    chosen = {"trivial": reference.trivial, "grounded": reference.grounded} | {
        name: frozenset.intersection(*reference.optimal_repairs(kind))
        for name, (kind, mode) in OVER_REPAIRS.items()
        if mode == "iar"
    }
    sources = reference.case.sources
    graphs = {graph for own in sources.values() for graph in own}
    for index, template in enumerate(REWRITABLE):
        semantics, facts = list(chosen.items())[(seed + index) % len(chosen)]
        text = parts.text(template)
        assert by_product(kb, text, semantics) == parts.answers(template, facts), text

        if (seed + index) % 2:
            head = template.partition("{")[0].replace("SELECT", "SELECT ?g")
            text = parts.text(f"{head} {{ GRAPH ?g {{ {template} }} }}")
            held = {g: {fact for fact in facts if g in sources[fact]} for g in graphs}
            assert by_product(kb, text, semantics) == {
                (g, *row) for g in graphs for row in parts.answers(template, held[g])
            }, text


@pytest.mark.parametrize("seed", seeds(6))
def test_a_positive_query_is_decided_as_a_whole(seed, tmp_path):
    reference, _ = drawn(seed)
    kb, parts = product.load(reference.case, tmp_path), Parts(seed, reference)
    choices = [(name, *how) for name, how in OVER_REPAIRS.items() if how[1] != "iar"]
    for index, template in enumerate(POSITIVE):
        semantics, kind, mode = choices[(seed + index) % len(choices)]
        each = [parts.answers(template, repair) for repair in reference.optimal_repairs(kind)]
        expected = set.union(*each) if mode == "brave" else set.intersection(*each)
        text = parts.text(template)
        assert by_product(kb, text, semantics) == expected, text


@pytest.mark.parametrize("seed", seeds(4))
def test_the_hierarchies_hold_what_one_instance_would_show(seed, tmp_path):
    reference, _ = drawn_consistent(seed)
    ontology = reference.case.ontology
    kb = product.load(reference.case, tmp_path)
    classes, properties = ontology.classes, ontology.object_properties
    for predicate, subjects, objects, fact, consequence in [
        ("rdfs:subClassOf", classes, classes, ":a a {}", ":a a {}"),
        ("rdfs:subPropertyOf", properties, properties, ":a {} :b", ":a {} :b"),
        ("rdfs:domain", properties, classes, ":a {} :b", ":a a {}"),
        ("rdfs:range", properties, classes, ":a {} :b", ":b a {}"),
    ]:
        found = by_product(kb, f"{render.prefixes()} SELECT ?s ?o {{ ?s {predicate} ?o }}")
        for subject in subjects:
            facts = (Triple(*fact.format(subject).split()),)
            chase = Reference(Case(ontology, facts)).chase(facts)
            if chase.consistent:
                assert {each for each in objects if (subject, each) in found} == {
                    each
                    for each in objects
                    if tuple(consequence.format(each).split()) in chase.triples
                }, (subject, predicate)
