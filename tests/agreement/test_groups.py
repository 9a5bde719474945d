"""With every conflict that can be held in a group, results are those of listing and enumerating."""

import json
import random
import warnings
from itertools import combinations

import numpy as np
import pytest

from orq_rdf import InputError, KnowledgeBase, testing
from orq_rdf._base.arrays import ints
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.causes import circuit_of_causes
from orq_rdf._repairs.deciding.decider import Decider, Effort
from orq_rdf._repairs.semantics.registry import registry
from tests.support import PREFIXES, figures, seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

AXIOMS = [
    ":p a owl:FunctionalProperty .",
    ":p a owl:InverseFunctionalProperty .",
    ":q a owl:FunctionalProperty .",
    ":q a owl:InverseFunctionalProperty .",
    ":q rdfs:subPropertyOf :p .",
    ":A owl:hasKey (:p) .",
    ":A owl:hasKey (:q) .",
    ":B owl:hasKey (:p) .",
    ":B rdfs:subClassOf :A .",
    ":C rdfs:subClassOf :A .",
    ":B owl:disjointWith :C .",
    ":q rdfs:domain :B .",
    ":p rdfs:range :D . :q rdfs:range :E . :D owl:disjointWith :E .",
    ":p rdfs:domain :F . :q rdfs:domain :G . :F owl:disjointWith :G .",
    ":p rdfs:range :H . :H owl:disjointWith :A .",
    ":A owl:hasKey (:p :q) .",
    ":q rdfs:subPropertyOf :p ; a owl:FunctionalProperty, owl:InverseFunctionalProperty .",
    ":A owl:hasKey (:p) . :B owl:hasKey (:p) . :C rdfs:subClassOf :A, :B .",
]
SHAPES = [
    f"[] {target} ; sh:property [ sh:path {path} ; sh:maxCount {most} ] ."
    for target in (
        "sh:targetClass :A",
        "sh:targetClass :A, :B",
        "sh:targetSubjectsOf :p",
        "sh:targetSubjectsOf :q",
        "sh:targetObjectsOf :q",
    )
    for path in (":p", "[ sh:alternativePath (:p :q) ]")
    for most in (1, 2, 2, 3)
]
BUSY = {
    "subject": [AXIOMS[0], AXIOMS[4], AXIOMS[8], AXIOMS[13]],
    "value": [AXIOMS[1], AXIOMS[5], f"{AXIOMS[5]} {AXIOMS[8]} {AXIOMS[9]}", AXIOMS[12]],
}
NEWER = """[] a orq:Rule ; orq:when
  "ASK { ?better :year ?new . ?worse :year ?old . FILTER(?new > ?old) }" ."""
PRIORITIES = ("none", "ranks", "pairs", "sources", "rule", "mixed", "keys", "keys and more")


def draw_fact(rng, shape):
    """Most facts meet at one subject or at one value."""
    subject, value = f":{rng.choice('abcde')}", f":{rng.choice('abvwxy')}"
    if rng.random() < 0.85:
        subject, value = (":a", value) if shape == "subject" else (subject, ":v")
    if rng.random() < 0.35:
        return f"{subject} a :{rng.choice('ABC')}"
    return f"{subject} :{rng.choice('ppq')} {value}"


def draw(seed):
    rng = random.Random(f"groups {seed}")
    shape, kind = rng.choice(["subject", "value"]), PRIORITIES[seed % len(PRIORITIES)]
    facts = list(dict.fromkeys(draw_fact(rng, shape) for _ in range(13)))[:10]
    data = [f"GRAPH :g{rng.randrange(4)} {{ {fact} }}" for fact in facts + facts[:2]]
    priority = []
    if kind in ("ranks", "mixed"):
        priority += [f"<< {fact} >> orq:rank {rng.randrange(3)} ." for fact in facts]
    if kind in ("pairs", "mixed"):
        pairs = rng.sample(list(combinations(facts, 2)), rng.choice([1, 3, 9]))
        priority += [f"<< {one} >> orq:preferredTo << {other} >> ." for one, other in pairs]
    if kind in ("sources", "mixed"):
        priority += [":g0 orq:preferredTo :g1 .", f":g{rng.randrange(2)} orq:preferredTo :g2 ."]
    if kind == "rule":
        priority += [NEWER, *(f"<< {fact} >> :year {rng.randrange(3)} ." for fact in facts[2:])]
    if kind.startswith("keys"):
        priority += [
            f"<< {fact} >> :year {rng.randrange(4)} ." for fact in facts[rng.choice([0, 2]) :]
        ]
        priority += [
            f'[] a orq:Rule ; orq:highest "?fact :year ?value" {rng.choice(["", "; orq:on :p"])} .'
        ]
    if kind == "keys and more":
        more = [
            f"<< {facts[0]} >> orq:confirmed true . << {facts[1]} >> orq:confirmed false .",
            ":g0 orq:preferredTo :g1 .",
            " ".join(f":g{number} orq:rank {rng.randrange(5)} ." for number in range(4)),
            '[] a orq:Rule ; orq:lowest "?fact orq:source ?value" ;'
            f" orq:level {rng.choice([1, 2])} .",
        ]
        priority += rng.sample(more, 2)
    texts = {
        "data.trig": data,
        "onto.ttl": [*rng.sample(AXIOMS, rng.randint(1, 4)), rng.choice(BUSY[shape])],
        "trust.ttl": priority,
        "shapes.ttl": rng.sample(
            SHAPES, rng.choice([0, 1, 2, 2] if shape == "subject" else [0, 1])
        ),
    }
    return rng, shape, texts


def load(texts, folder, set_limits, grouped, options):
    """The knowledge base, or the first line of the error."""
    set_limits(listed_pairs_per_fact=0 if grouped else 10**9)
    set_limits(spare_listed_pairs=0, conflicts_per_node=0)
    for name, lines in texts.items():
        (folder / name).write_text(PREFIXES + "\n".join(lines))
        print(f"# {name}", *lines, sep="\n")
    data, ontology, priority, shapes = (folder / name for name in texts)
    try:
        with warnings.catch_warnings(action="ignore"):
            return KnowledgeBase(data, ontology, priority=priority, constraints=shapes, **options)
    except InputError as error:
        return str(error).splitlines()[0]


def both(seed, folder, set_limits):
    rng, shape, texts = draw(seed)
    options = {"break_ties": rng.choice([None, None, "votes"])}
    options["shapes"] = rng.choice(["stated", "inferred"])
    listed, grouped = (load(texts, folder, set_limits, each, options) for each in (False, True))
    if isinstance(listed, str):
        assert listed.startswith(("the priority is cyclic", "confirmed facts conflict"))
        assert grouped[:22] == listed[:22]
        return None
    return rng, shape, listed, grouped


def described(kb):
    """All that the semantics depend on, in terms of triples."""
    state = kb._backend.current()
    graph, name = state.graph, state.contents.triples.__getitem__
    pairs = [(int(a), int(b)) for a, b in zip(graph.better, graph.worse, strict=True)]
    return {
        "figures": figures(kb),
        "conflicts": sorted(sorted(each.facts) for each in kb.conflicts()),
        "for plugins": sorted(sorted(map(name, each)) for each in graph.conflicts),
        "priority": sorted((name(a), name(b), state.why_preferred(a, b)) for a, b in pairs),
        "defeated": sorted(map(name, np.flatnonzero(graph.grounded.dropped).tolist())),
    }


@pytest.mark.parametrize("batch", seeds(2))
def test_conflicts_and_priority(batch, tmp_path, set_limits):
    groups = 0
    for seed in range(batch * 18, batch * 18 + 18):
        if drawn := both(seed, tmp_path, set_limits):
            *_, listed, grouped = drawn
            assert described(grouped) == described(listed)
            groups += bool(grouped._backend.current().graph.groups)
    assert groups > 5


@pytest.mark.parametrize("batch", seeds(4))
def test_all_semantics_against_enumeration(batch, tmp_path, set_limits):
    for seed in range(batch * 3, batch * 3 + 3):
        if not (drawn := both(seed, tmp_path, set_limits)):
            continue
        rng, _, listed, grouped = drawn
        plain, graph = (kb._backend.current().graph for kb in (listed, grouped))
        facts = listed._backend.current().contents.facts
        plain, graph = plain.restricted(facts), graph.restricted(facts)
        every = range(plain.size)
        candidates = [[[fact]] for fact in every] + [
            [rng.sample(every, rng.choice([1, 1, 2, 3])) for _ in range(rng.randint(1, 5))]
            for _ in range(12)
        ]
        pairs = zip(plain.better.tolist(), plain.worse.tolist(), strict=True)
        problem = testing.Problem(plain.size, plain.conflicts, pairs, candidates)
        owners = ints(index for index, causes in enumerate(candidates) for _ in causes)
        causes = Sets.of(cause for causes in candidates for cause in causes)
        for name in testing.BUILT_IN:
            expected = testing.expected(problem, name)
            for without in ([], ["bounds", "prefilter"][: 1 + seed % 2], ["grounded"]):
                decider = Decider(registry().find(name), graph, Effort(without=frozenset(without)))
                alive, circuit, nodes = circuit_of_causes(owners, causes, decider.settled)
                decision = decider.decide(circuit, nodes)
                assert set(alive[decision.holds].tolist()) == expected, (name, without)
                assert (decision.holds | decision.fails).all()


@pytest.mark.parametrize("batch", seeds(4))
def test_stores_and_updates(batch, tmp_path, set_limits):
    for seed in range(batch * 4, batch * 4 + 4):
        if not (drawn := both(seed, tmp_path, set_limits)):
            continue
        rng, shape, listed, grouped = drawn
        grouped.save(tmp_path / "store.orq", overwrite=True)
        stored = KnowledgeBase(tmp_path / "store.orq")
        for _ in range(4):
            fact = draw_fact(rng, shape)
            quads = " ".join(f"GRAPH :g{number} {{ {fact} }}" for number in range(4))
            update = f"DELETE DATA {{ {quads} }}"
            if rng.random() < 0.6:
                update = f"INSERT DATA {{ GRAPH :g{rng.randrange(4)} {{ {fact} }} }}"
            print(update)
            outcomes = []
            for kb, most in ((listed, 10**9), (stored, 0)):
                set_limits(listed_pairs_per_fact=most)
                try:
                    with warnings.catch_warnings(action="ignore"):
                        kb.update(PREFIXES + update)
                    outcomes.append(described(kb))
                except InputError as error:
                    outcomes.append(str(error).splitlines()[0])
            assert outcomes[1] == outcomes[0]


@pytest.mark.parametrize("batch", seeds(3))
def test_explanations_and_reports(batch, tmp_path, set_limits):
    def gist(kb, fact, semantics):
        why = json.loads(kb.explain(f"{PREFIXES} ASK {{ {fact} }}", (), semantics).to_json())
        standings = why["standings"][:1] if semantics == "grounded" else []
        return why["verdict"], [
            (each["fact"], len(each["conflicts"]) + each["more_conflicts"])
            for each in standings
            # Which defeats came first depends on the order of the work.
            if each["fact"]["status"] != "defeated"
        ]

    for seed in range(batch * 4, batch * 4 + 4):
        if not (drawn := both(seed, tmp_path, set_limits)):
            continue
        rng, shape, listed, grouped = drawn
        for semantics in ("grounded", "grounded", "pareto-ar", "brave", "completion-brave"):
            fact = draw_fact(rng, shape)
            assert gist(grouped, fact, semantics) == gist(listed, fact, semantics)
        reports = [json.loads(kb.check().to_json()) for kb in (listed, grouped)]
        assert reports[1]["blockers"] == reports[0]["blockers"]
        assert sum(reports[1]["constraints"].values()) == reports[0]["conflicts"]
        assert "<figure" in grouped.check().to_html() or not reports[0]["conflicts"]
        assert grouped.repair(one="pareto").kept >= reports[0]["grounded"]
