"""On random knowledge bases, the product agrees with a naive chase and the definitions."""

import random
from collections import Counter

import pyoxigraph
import pytest
import rdflib

from orq_rdf import InputError
from orq_rdf.testing import BUILT_IN
from tests import product
from tests.oracle import matching, render
from tests.oracle.chase import is_implied
from tests.oracle.random_case import random_case, random_ontology
from tests.oracle.random_query import random_queries
from tests.oracle.reference import Reference
from tests.oracle.syntax import TYPE, Case, Triple
from tests.support import figures, seeds

pytestmark = pytest.mark.filterwarnings("ignore:.*no constraint")


def drawn(seed):
    reference = Reference(random_case(seed))
    return reference, random_queries(seed, reference, 4)


def drawn_consistent(seed):
    """The largest repair of a case, as data of its own with no named graph."""
    whole = Reference(random_case(f"consistent {seed}"))
    reference = Reference(Case(whole.case.ontology, tuple(sorted(max(whole.repairs, key=len)))))
    return reference, random_queries(seed, reference, 5)


def run_by_oxigraph(data, text):
    store = pyoxigraph.Store()
    store.load(data, pyoxigraph.RdfFormat.TURTLE)
    result = store.query(text)
    if isinstance(result, pyoxigraph.QueryBoolean):
        return [()] if result else []
    return sorted(tuple(render.name_of(str(term)) for term in row) for row in result)


def run_by_rdflib(data, text):
    return product.rows(rdflib.Graph().parse(data=data, format="turtle").query(text))


@pytest.mark.parametrize("seed", seeds(16))
def test_conflicts_figures_and_answers(seed, tmp_path):
    reference, queries = drawn(seed)
    kb = product.load(reference.case, tmp_path, priority_among_data=seed % 3 == 0)

    assert product.conflicts(kb) == sorted(map(sorted, reference.conflicts))
    assert all(conflict.constraint for conflict in kb.conflicts())
    assert figures(kb) == reference.figures
    for index, query in enumerate(queries):
        # The solvers are slow to start, so they get only some of the queries.
        names = BUILT_IN if index == 0 and seed % 2 else ("trivial", "grounded", "iar")
        text = render.sparql(query)
        found = {name: product.rows(kb.query(text, name, duplicates=False)) for name in names}
        assert found == {name: sorted(reference.answers(query, name)) for name in names}, text


@pytest.mark.parametrize(
    ("run", "seed"),
    [(run_by_oxigraph, seed) for seed in seeds(14)] + [(run_by_rdflib, seed) for seed in seeds(2)],
)
def test_rewriting_gives_the_certain_answers_in_another_store(run, seed, tmp_path):
    reference, queries = drawn_consistent(seed)
    kb = product.load(reference.case, tmp_path)

    for query in queries:
        text = render.sparql(query)
        rewritten = kb.rewrite(text)
        expected = sorted(reference.certain_answers(query, reference.case.facts))
        assert run(render.data_trig(reference.case), rewritten) == expected, text + rewritten
        assert product.rows(kb.query(text, duplicates=False)) == expected, text


@pytest.mark.parametrize("seed", seeds(5))
def test_an_ontology_with_no_model_is_an_error(seed, tmp_path):
    ontology = random_ontology(random.Random(seed), has_model=False)
    with pytest.raises(InputError):
        product.load(Case(ontology, (Triple(":a", TYPE, ":A"),)), tmp_path).check()


def test_the_random_cases_are_hard_enough():
    """Agreement would prove little if most cases had no conflict and most queries no answer."""
    seen = Counter()
    for seed in range(20):
        reference, queries = drawn(seed)
        counts = reference.figures
        seen["conflict of one fact"] += any(len(one) == 1 for one in reference.conflicts)
        seen["fact kept once its attackers fall"] += counts["grounded"] > counts["trivial"]
        seen["undecided fact"] += counts["undecided"] > 0
        for query in queries:
            answers = reference.answers(query, "grounded")
            chase = reference.chase(reference.grounded, matching.depth_needed(query))
            named = [triple for triple in chase.triples if not any(map(is_implied, triple))]
            seen["no answer"] += not answers
            seen["answer owed to priority"] += answers != reference.answers(query, "iar")
            seen["answer in some repairs only"] += reference.answers(
                query, "pareto-brave"
            ) != reference.answers(query, "pareto-ar")
            seen["answer owed to an implied individual"] += answers != matching.answers(
                query, named
            )

    assert min(seen.values()) >= 3, seen
    assert seen["answer owed to an implied individual"] >= 15, seen
