"""Random nested shapes give pySHACL's results. `oracle/validator.py` says where it is corrected."""

import random
from collections import Counter

import pytest

from tests.oracle import validator
from tests.oracle.random_shapes import (
    BLANKS,
    EQUAL_VALUES,
    ILL_TYPED,
    LITERALS,
    NODES,
    ONTOLOGY,
    SUBCLASSES,
    RandomShapes,
    random_triple,
)
from tests.oracle.shapes import ON_TERMS, Validation, as_stated
from tests.support import seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

CASES = 160
COMPONENTS = {*ON_TERMS} | {
    *"class minCount maxCount uniqueLang equals disjoint lessThan lessThanOrEquals".split(),
    *"not and or xone node property qualifiedMinCount qualifiedMaxCount closed hasValue".split(),
}


def draw(seed, mood="any", without=(), is_awkward=True):
    """Shapes and facts. Awkward facts have blank nodes, equal values and an ill-typed one."""
    rng = random.Random(seed)
    nodes = [*NODES, *BLANKS] if is_awkward else NODES
    literals = [*LITERALS, ILL_TYPED, *(EQUAL_VALUES if is_awkward else ())]
    shapes = RandomShapes(rng, mood, without)
    facts = {random_triple(rng, nodes, literals) for _ in range(rng.randint(12, 30))}
    twins = {'"ab"@en': '"b"@en'} | ({"1": "1.0", "2.0": "2"} if is_awkward else {})
    return shapes, sorted(facts | {(s, p, twins[o]) for s, p, o in facts if o in twins})


def violations(base):
    return Counter(
        validator.result(v.shape, v.component, v.severity, v.focus, v.value, v.path)
        for v in base._backend.current().violations
    )


@pytest.mark.parametrize("seed", seeds(CASES))
def test_violations(seed, kb, write):
    shapes, facts = draw(seed)
    print(shapes.turtle(), validator.turtle(facts))  # pytest shows it on failure
    constraints = write("shapes.ttl", shapes.turtle())
    base = kb(validator.turtle(facts), ONTOLOGY, constraints=constraints)

    assert violations(base) == validator.results(facts, shapes)


def test_most_cases_have_violations_and_each_component_both_holds_and_fails():
    seen, violated = set(), 0

    class Watched(Validation):
        def holds(self, kind, *arguments):
            seen.add((kind, outcome := super().holds(kind, *arguments)))
            return outcome

    for shapes, facts in map(draw, range(CASES)):
        data = Watched(as_stated(facts, SUBCLASSES))
        violated += False in [
            data.conforms(shape, node)
            for shape in shapes.targeted
            for target in shape.targets
            for node in data.focus_nodes(*target)
        ]

    assert violated > 0.75 * CASES
    assert seen == {(kind, outcome) for kind in COMPONENTS for outcome in (False, True)}
