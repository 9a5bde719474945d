"""With random constraints and priorities, the product agrees with trying every subset of facts."""

from collections import Counter
from functools import cache
from itertools import combinations

import pytest
import rdflib

from orq_rdf import InputError, KnowledgeBase
from orq_rdf.testing import BUILT_IN
from tests import product
from tests.oracle import render
from tests.oracle.random_constraints import Constrained
from tests.oracle.syntax import TYPE, Branch, Query, Triple
from tests.support import figures, left_out, seeds

# A random source may hold no fact, and a random class may have no instance.
pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

CASES = 16
QUERY = Query(
    ("?x", "?y"),
    (
        Branch((Triple("?x", ":p", "?y"),)),
        Branch((Triple("?x", TYPE, ":B"), Triple("?y", ":u", "?n"))),
        Branch((Triple("?x", ":q", "?z"), Triple("?y", ":v", "?n"))),
    ),
)

drawn = cache(Constrained)


@pytest.fixture(autouse=True)
def literals_as_written(monkeypatch):
    monkeypatch.setattr(rdflib, "NORMALIZE_LITERALS", False)


def load(reference, write, data=None, **options):
    def saved(name, text):
        print(f"# {name}\n{text.replace(render.prefixes(), '')}")  # pytest shows it on failure
        return write(name, text)

    def lines(constraints):
        return "\n".join(each.text for each in constraints)

    ontology = render.ontology_turtle(reference.case.ontology) + lines(reference.axioms)
    denials = [saved(f"{n}.rq", each.text) for n, each in enumerate(reference.denials)]
    return KnowledgeBase(
        data or saved("data.trig", render.data_trig(reference.case)),
        saved("onto.ttl", ontology),
        priority=saved("trust.ttl", reference.priority_text),
        constraints=denials,
        **options,
    )


@pytest.mark.parametrize("seed", seeds(CASES))
def test_conflicts_figures_and_answers(seed, write):
    reference = drawn(seed)
    if reference.is_cyclic:
        with pytest.raises(InputError, match="the priority is cyclic"):
            load(reference, write)
    kb = load(reference, write, cycles="going-down" if reference.is_cyclic else None)
    if "values that an existential implies" in left_out(kb):
        pytest.skip("it limits the number of implied values, which is reported as a gap")

    assert product.conflicts(kb) == sorted(map(sorted, reference.conflicts))
    assert figures(kb) == reference.figures
    text = render.sparql(QUERY)
    found = {name: product.rows(kb.query(text, name, duplicates=False)) for name in BUILT_IN}
    assert found == {name: sorted(reference.answers(QUERY, name)) for name in BUILT_IN}


def has_violation_that_is_no_conflict(reference):
    """Three facts that are minimal for one constraint, and contain a conflict of another."""
    return any(
        reference.violates(facts, constraint)
        and not any(reference.violates(facts - {fact}, constraint) for fact in facts)
        for facts in map(frozenset, combinations(reference.case.facts, 3))
        if any(conflict < facts for conflict in reference.conflicts)
        for constraint in reference.constraints
    )


def test_the_random_cases_are_hard_enough():
    seen = Counter()
    for reference in map(drawn, range(CASES)):
        for size in (1, 2, 3, 4):
            seen[f"conflict of {size}"] += any(len(one) == size for one in reference.conflicts)
        for kind in ("Denial", "Functional", "Key", "Cardinality"):
            seen[kind] += any(
                type(constraint).__name__ == kind and reference.violates(conflict, constraint)
                for constraint in reference.constraints
                for conflict in reference.conflicts
            )
        for level, name in enumerate(["pair", "rule 1", "rule 2", "order of sources", "rank"]):
            seen[name] += any(reference.stated[pair] == level for pair in reference.priority)
        seen["violation that is not minimal"] += has_violation_that_is_no_conflict(reference)
        seen["cycle"] += reference.is_cyclic
        seen["answer in some optimal repairs only"] += reference.answers(
            QUERY, "pareto-ar"
        ) != reference.answers(QUERY, "pareto-brave")

    assert min(seen.values()) >= 2, seen
