"""Under random nested shapes, repairs blame the facts that slow, obvious code does."""

import io
import random
from itertools import product

import pytest

from orq_rdf._repairs import definitions
from orq_rdf.testing import BUILT_IN
from tests.agreement.test_against_pyshacl import draw, violations
from tests.oracle import shapes as slow
from tests.oracle import validator
from tests.oracle.random_shapes import (
    BLANKS,
    EQUAL_VALUES,
    ILL_TYPED,
    LITERALS,
    NODES,
    ONTOLOGY,
    SUBCLASSES,
)
from tests.oracle.reference import Reference
from tests.oracle.syntax import TYPE, Case
from tests.oracle.validator import short, turtle
from tests.support import seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

CLASSES_ONLY = turtle(SUBCLASSES)
SAME = "owl:sameAs"


@pytest.fixture
def load(kb, write):
    def make(shapes, facts, ontology=CLASSES_ONLY, priority="", /, **options):
        print(shapes.turtle(), text := turtle(facts), priority)  # pytest shows it on failure
        constraints = write("shapes.ttl", shapes.turtle())
        return kb(text, ontology, priority, constraints=constraints, **options)

    return make


def conflicts(base):
    found = [frozenset(named(fact) for fact in each.facts) for each in base.conflicts()]
    assert len(found) == len(set(found))
    return set(found)


def named(fact):
    return tuple(short(term.n3()) for term in fact)


def expected(shapes, facts):
    return set(slow.conflicts(slow.as_stated(facts, SUBCLASSES), shapes.targeted))


def written(repair):
    repair.write(output := io.BytesIO(), format="nt")
    lines = output.getvalue().decode().splitlines()
    return {tuple(map(short, line.split()[:3])) for line in lines}


def cases(seed, *arguments, **options):
    """Cases to choose from. An ill-typed literal contradicts its datatype, whatever the shapes."""
    for attempt in range(2000):
        shapes, facts = draw(f"{seed} {attempt}", *arguments, **options)
        yield shapes, [each for each in facts if ILL_TYPED not in each]


def with_conflicts(seed, *arguments, least=1, most=10, **options):
    """A case in which a conflict has at least so many facts, and all have at most so many."""
    for shapes, facts in cases(seed, *arguments, **options):
        found = expected(shapes, facts)
        if max(map(len, found), default=0) >= least and len(set().union(*found)) <= most:
            return shapes, facts, found
    raise AssertionError("the random cases have too few conflicts")


@pytest.mark.parametrize("seed", seeds(60))
def test_conflicts_are_the_minimal_sets_of_the_slow_blamer(seed, load):
    shapes, facts, found = with_conflicts(seed, least=1 + seed % 2, most=30)

    assert conflicts(load(shapes, facts, ONTOLOGY)) == found


@pytest.mark.parametrize("seed", seeds(20))
def test_data_that_the_validator_accepts_loses_nothing(seed, load):
    def is_accepted(shapes, facts):
        data = slow.Validation(slow.as_stated(facts, SUBCLASSES))
        pairs = [(s, n) for s in shapes.targeted for t in s.targets for n in data.focus_nodes(*t)]
        return len(pairs) > 2 and all(data.conforms(*each) for each in pairs)

    shapes, facts = next(each for each in cases(seed) if is_accepted(*each))
    base = load(shapes, facts, ONTOLOGY)

    assert not validator.results(facts, shapes)
    assert conflicts(base) == set()
    assert written(base.repair()) >= set(facts)


@pytest.mark.parametrize("mode", ["stated", "inferred"])
@pytest.mark.parametrize("seed", seeds(10))
def test_no_conflict_has_a_type_that_makes_a_target(seed, mode, load):
    def blames_a_type(shapes, facts):
        shapes.targeted[0].targets = [("targetSubjectsOf", TYPE)]
        shapes.targeted.pop().targets = []
        return any(f[1:] == (TYPE, ":B") for each in expected(shapes, facts) for f in each)

    shapes, facts = next(each for each in cases(seed) if blames_a_type(*each))
    shapes.targeted[0].targets.append(("targetClass", ":A"))
    base = load(shapes, [*facts, (":n0", SAME, ":n3")], ONTOLOGY, shapes=mode, links="disputed")

    assert {o for each in conflicts(base) for _, p, o in each if p == TYPE} <= (
        {":D"} if mode == "stated" else set()
    )


@pytest.mark.parametrize("seed", seeds(10))
def test_what_is_merely_missing_removes_nothing(seed, load):
    """A literal can have no class, and a node shape's `sh:hasValue` forbids any other node."""
    for shapes, facts in cases(seed, "requires", (*slow.ON_TERMS, "not", "hasValue")):
        facts = [each for each in facts if slow.kind_of(each[2]) != "Literal"]
        if violations(base := load(shapes, facts)):
            break

    assert violations(base)
    assert conflicts(base) == set()


@pytest.mark.parametrize("seed", seeds(10))
def test_a_lower_severity_removes_nothing(seed, load):
    shapes, facts, _ = with_conflicts(seed)
    for shape in shapes.shapes:
        shape.severity = ["sh:Warning", "sh:Info", ":Mine"][seed % 3]
    base = load(shapes, facts)

    assert violations(base)
    assert conflicts(base) == set()


@pytest.mark.parametrize("seed", seeds(30))
def test_under_shapes_that_only_forbid_the_validator_accepts_each_repair(seed, load):
    """Unless a focus node is itself wrong, which no removal mends, or has two equal blank nodes."""

    def is_mendable(shapes, facts):
        blamers = [slow.Blamer(slow.as_stated(facts, SUBCLASSES), e) for e in shapes.targeted]
        torn = set().union(*slow.any_of(each.conflicts() for each in blamers))
        is_blank = set(BLANKS) <= {o for *_, o in facts}
        return 1 < len(torn) < 9 and not is_blank and not any(e.wrong_nodes for e in blamers)

    shapes, facts = next(e for e in cases(seed, "forbids", is_awkward=seed % 2) if is_mendable(*e))
    base = load(shapes, facts)
    repairs = [written(base.repair()), written(base.repair(one="pareto"))]
    if not seed % 2:  # with equal values, only what is written has one spelling of each
        repairs = definitions.repairs(facts, conflicts(base))

    assert validator.results(facts, shapes)
    for repair in repairs:
        assert not validator.results(repair, shapes)


class Blamed(Reference):
    def __init__(self, facts, ranks, conflicts):
        self.case, self.conflicts = Case(None, facts, ranks=ranks), conflicts

    def certain_answers(self, query, facts):
        """As `QUERIES` has them."""
        pairs = {(s, o) for s, p, o in facts if p != TYPE}
        return {(s, p, o) for s, p, o in facts if p != TYPE} if query else {(s,) for s, _ in pairs}


QUERIES = [f"SELECT {e} {{ VALUES ?p {{ :p :q :r }} ?s ?p ?o }}" for e in ("?s", "?s ?p ?o")]


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("seed", seeds(4))
def test_all_semantics_against_enumeration(seed, grouped, load, set_limits):
    if grouped:
        set_limits(listed_pairs_per_fact=0, spare_listed_pairs=0, conflicts_per_node=0)
    rng = random.Random(seed)
    for attempt in range(200):
        shapes, facts, found = with_conflicts((seed, attempt), least=2, most=8, is_awkward=False)
        ranks = {fact: rng.randrange(3) for fact in facts if rng.random() < 0.5}
        priority = "".join(f"<< {' '.join(f)} >> orq:rank {n} .\n" for f, n in ranks.items())
        base = load(shapes, facts, CLASSES_ONLY, priority)
        if bool(len(base._backend.current().graph.groups)) == grouped:
            break
    reference = Blamed(facts, ranks, list(found))

    assert bool(len(base._backend.current().graph.groups)) == grouped
    assert conflicts(base) == found
    for (query, text), name in product(enumerate(QUERIES), BUILT_IN):
        assert set(map(named, base.query(text, name))) == reference.answers(query, name), name


@pytest.mark.parametrize("links", ["trusted", "disputed"])
@pytest.mark.parametrize("seed", seeds(20))
def test_a_second_name_changes_no_conflict_but_by_its_link(seed, links, load):
    """The constraints that read the text of a name, or that would forbid the link, are left out."""

    def with_one_name(fact):
        return tuple(":n0" if term == ":m0" else term for term in fact)

    without = ("pattern", "closed", "minLength", "maxLength")
    shapes, facts, found = with_conflicts(seed, "any", without, most=30, is_awkward=False)
    rng, link = random.Random(seed), (":n0", SAME, ":m0")
    renamed = [tuple(rng.choice(link[::2]) if t == ":n0" else t for t in fact) for fact in facts]
    linked = conflicts(load(shapes, [*renamed, link], links=links))

    if {link} not in linked:
        unlinked = (frozenset(map(with_one_name, each - {link})) for each in linked)
        assert set(slow.minimal(unlinked)) == found
    assert links == "disputed" or link not in set().union(*linked)


@pytest.mark.parametrize("links", ["trusted", "disputed", "ignored"])
@pytest.mark.parametrize("seed", seeds(8))
def test_at_most_one_value_is_a_functional_property(seed, links, kb, write):
    rng = random.Random(seed)
    values = [*NODES, *LITERALS[:2], *EQUAL_VALUES, *(f"[ :q {n} ]" for n in ("1", "1.0", "2"))]
    facts = {(rng.choice(NODES), ":p", rng.choice(values)) for _ in range(9)}
    facts |= {(one, SAME, other) for one, other in (rng.sample(NODES, 2) for _ in range(2))}
    data = "".join(f":g{rng.randrange(3)} {{ {turtle([each])} }}" for each in sorted(facts))
    shapes = write("shapes.ttl", "[] sh:targetSubjectsOf :p ; sh:path :p ; sh:maxCount 1 .")
    options = {"links": links, "break_ties": "votes"}
    by_axiom = kb(data, ":p a owl:FunctionalProperty .", **options)

    for mode in ("stated", "inferred"):
        by_shape = kb(data, constraints=shapes, shapes=mode, **options)
        assert conflicts(by_shape) == conflicts(by_axiom)
        assert written(by_shape.repair()) == written(by_axiom.repair())


RULES = ":q rdfs:subPropertyOf :p ; rdfs:domain :B . :r a owl:TransitiveProperty ."


def materialised(facts):
    """Each triple that follows by `RULES` and the subclasses, with the facts that give it."""
    known, before = slow.as_stated(facts, SUBCLASSES), None
    while before != (before := {triple: set(blame) for triple, blame in known.items()}):
        for (s, p, o), blame in list(known.items()):
            new = [((s, ":p", o), blame), ((s, TYPE, ":B"), blame)] if p == ":q" else []
            onward = {":r": ":r", TYPE: slow.SUBCLASS}.get(p)
            new += [
                ((s, p, end), slow.all_of([blame, more]))
                for (start, name, end), more in known.items()
                if (start, name) == (o, onward)
            ]
            for triple, more in new:
                known[triple] = slow.any_of([known.get(triple, []), more])
    return known


@pytest.mark.parametrize("seed", seeds(30))
def test_inferred_shapes_see_the_materialised_data(seed, load):
    shapes, facts, _ = with_conflicts(seed)
    triples = materialised(facts)
    base = load(shapes, facts, CLASSES_ONLY + RULES, shapes="inferred")

    assert violations(base) == violations(load(shapes, triples, ""))
    assert conflicts(base) == set(slow.conflicts(triples, shapes.targeted))
