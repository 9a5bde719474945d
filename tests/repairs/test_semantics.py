"""All fourteen semantics against enumeration, on problems over integers."""

from dataclasses import replace
from functools import cache
from itertools import combinations, count, islice, product

import pytest

from orq_rdf import InputError
from orq_rdf._repairs.asp import search
from orq_rdf._repairs.problems import OVER_REPAIRS
from orq_rdf.plugin import Reach, RepairSemantics, Semantics, Verdict, encoding
from orq_rdf.testing import (
    BUILT_IN,
    OPTIMISATIONS,
    Problem,
    answers_over,
    expected,
    grounded_repair,
    random_problem,
    repairs,
    run,
)
from tests.support import seeds

KINDS = ("all", "pareto", "global", "completion")
SOLVED = [name for name in OVER_REPAIRS if name != "iar"]

# Each of these defeats a tempting shortcut.
TRAPS = {
    "strong reach for completion": Problem(
        4, [{0, 1, 3}, {0, 2}, {2, 3}], [(0, 1), (2, 3), (3, 0)]
    ),
    "completion on the open facts alone": Problem(
        4, [{0, 1}, {0, 2}, {1, 2}, {1, 3}], [(1, 0), (2, 1), (3, 1)]
    ),
    "attacks of a conflict cut down": Problem(7, [{2, 4, 6}, {2, 5}, {3, 5}], [(2, 4), (4, 6)]),
    "improvements among open facts only": Problem(
        6, [{0, 4}, {0, 5}, {1, 3, 4}, {1, 5}], [(1, 3), (1, 5), (4, 1), (5, 0)]
    ),
    "improvements that never give up a settled fact": Problem(
        5, [{0, 2, 4}, {0, 1, 2}, {1, 3}, {2, 3}], [(0, 1), (1, 3), (1, 2), (3, 2)]
    ),
}


@cache
def telling(wider, narrower, index):
    """The next random problem with a repair of the wider kind that is not of the narrower."""
    start = telling(wider, narrower, index - 1)[0] + 1 if index else 0
    problems = ((seed, random_problem(seed, facts=7)) for seed in count(start))
    return next(
        (s, each) for s, each in problems if repairs(each, wider) != repairs(each, narrower)
    )


def drawn(seed):
    """Two in three tell kinds of repair apart. Facts and whole repairs are candidates too."""
    if seed % 3:
        _, problem = telling(*KINDS[seed % 3 :][:2], seed // 3)
    else:
        problem = random_problem(f"any {seed}", max_conflict=2 + seed % 2 * 2)
    more = [[[fact]] for fact in range(problem.facts)] + [[each] for each in repairs(problem)]
    return replace(problem, candidates=[*problem.candidates, *more, [], [[]]])


def assert_right(problem, names=BUILT_IN, **options):
    for name in names:
        outcome = run(name, problem, **options)
        assert (outcome.holds, outcome.undecided) == (expected(problem, name), set()), name


@pytest.mark.parametrize("seed", seeds(6))
def test_agreement_with_enumeration(seed):
    assert_right(drawn(seed))


@pytest.mark.parametrize("seed", seeds(6))
def test_the_encodings_agree_with_no_bound_to_help_them(seed):
    assert_right(drawn(seed + 12), without=["bounds"])


@pytest.mark.parametrize(
    "without", [*([each] for each in OPTIMISATIONS), ["bounds", "prefilter", "localisation"]]
)
@pytest.mark.parametrize("seed", seeds(2))
def test_no_answer_depends_on_an_optimisation(seed, without):
    problem = drawn(seed + 1)
    if "sharing" in without:  # each candidate is then grounded on its own
        problem = replace(problem, candidates=problem.candidates[:4])
    assert_right(problem, without=without)


@pytest.mark.parametrize("seed", seeds(2))
def test_problems_side_by_side_in_tiny_batches(seed, set_limits):
    set_limits(batch_size=[1, 30][seed % 2])
    problems = [drawn(3 * seed + index) for index in range(3)]
    conflicts, priority, candidates = [], [], []
    for index, problem in enumerate(problems):
        # Interleaved, so that a part's numbers differ from those of the whole.
        moved = range(index, 24, 3).__getitem__
        conflicts += [map(moved, each) for each in problem.conflicts]
        priority += [tuple(map(moved, pair)) for pair in problem.priority]
        candidates += [[map(moved, each) for each in causes] for causes in problem.candidates]
    whole = Problem(24, conflicts, priority, candidates)

    for name in BUILT_IN:
        truths = [
            candidate in holding
            for problem in problems
            for holding in [expected(problem, name)]
            for candidate in range(len(problem.candidates))
        ]
        outcome = run(name, whole, without=["bounds"] if seed % 2 else [])
        assert outcome.holds == {index for index, truth in enumerate(truths) if truth}, name
        assert not outcome.undecided


@pytest.mark.parametrize("seed", seeds(4))
def test_a_candidate_with_causes_in_independent_problems(seed, set_limits):
    set_limits(batch_size=[1, 400][seed % 2])
    problems = [drawn(seed + index) for index in (0, 1, 0)]  # the first and last are twins
    picks = [[(7 * one + index) % 9 for index in range(3)] for one in range(9)] + [[1, 1, 1]]
    conflicts, priority, candidates = [], [], [[] for _ in picks]
    for index, problem in enumerate(problems):
        moved = range(index, 24, 3).__getitem__
        conflicts += [map(moved, each) for each in problem.conflicts]
        priority += [tuple(map(moved, pair)) for pair in problem.priority]
        for causes, picked in zip(candidates, picks, strict=True):
            causes += [map(moved, each) for each in problem.candidates[-3 - picked[index]]]
    whole = Problem(24, conflicts, priority, candidates)

    for name in SOLVED:
        holding = [{len(p.candidates) - 3 - each for each in expected(p, name)} for p in problems]
        truths = [any(map(set.__contains__, holding, picked)) for picked in picks]
        outcome = run(name, whole, without=["bounds"])
        assert outcome.holds == {index for index, truth in enumerate(truths) if truth}, name
        assert not outcome.undecided


def test_alternatives_that_are_alike_reach_the_solver_once(monkeypatch):
    sizes, find_witnesses = [], search.find_witnesses

    def recorded(part, *rest):
        sizes.append(part.graph.size)
        return find_witnesses(part, *rest)

    monkeypatch.setattr(search, "find_witnesses", recorded)
    rings = [range(start, start + 6) for start in range(0, 300, 6)]
    conflicts = [{ring[index - 1], ring[index]} for ring in rings for index in range(6)]
    priority = [(ring[index], ring[index + 1]) for ring in rings for index in (0, 2, 4)]
    problem = Problem(300, conflicts, priority, [[[ring[1]] for ring in rings]])
    assert run("global-brave", problem, without=["bounds"]).fails == {0}
    problem = replace(problem, candidates=[[[ring[0]] for ring in rings]])
    assert run("global-ar", problem, without=["bounds"]).holds == {0}
    assert sizes == [6, 6]


@pytest.mark.parametrize("seed", seeds(2))
def test_a_search_that_gives_up_is_split_and_tried_again(seed, set_limits):
    set_limits(first_search_effort=1)
    assert_right(drawn(seed + 4), without=["bounds"])


@pytest.mark.parametrize("seed", seeds(3))
def test_witnesses_extend_to_a_repair_of_the_right_kind(seed):
    problem, seen = drawn(seed), 0
    for name in SOLVED:
        kind, mode = OVER_REPAIRS[name]
        outcome = run(name, problem, witnesses=True, without=["bounds"] if seed % 2 else [])
        assert outcome.holds == expected(problem, name)
        for candidate, witness in outcome.witnesses.items():
            extensions = [each for each in repairs(problem, kind) if witness <= each]
            shown = {candidate in answers_over(problem, [each], "ar") for each in extensions}
            assert (mode == "brave") in shown, (name, candidate, witness)
            seen += 1
    assert seen


@pytest.mark.parametrize("without", [[], ["bounds"]])
@pytest.mark.parametrize("trap", TRAPS)
def test_counterexamples_to_shortcuts(trap, without):
    problem = TRAPS[trap]
    assert_right(problem, without=without)
    # Asked alone, a fact brings the fewest others within reach.
    for fact in set().union(*problem.conflicts) - grounded_repair(problem):
        alone = replace(problem, candidates=[[[fact]]])
        assert_right(alone, ["global-ar", "completion-brave"], without=without)


def test_strong_reach_is_wrong_for_completion():
    class Completion(RepairSemantics):
        def settle(self, graph):
            return graph.grounded

    def holds(reach):
        options = {"mode": "brave", "encoding": encoding("completion.lp"), "reach": reach}
        return run(Completion("c", "completion", **options), problem).holds

    problem = replace(TRAPS["strong reach for completion"], candidates=[[[0]]])
    assert expected(problem, "completion-brave") == holds(Reach.ORDERED) == set()
    assert holds(Reach.STRONG) == {0}


class Reticent(Semantics):
    """Keeps facts 0 and 2, drops fact 3, and says nothing of fact 1."""

    name = description = "reticent"
    reach = Reach.ALL
    by_facts = True

    def decide(self, part):
        yield Verdict(part.holding_in([0, 2]), True)
        yield Verdict(part.holding_in([3]), False)


def test_an_answer_that_rests_on_an_undecided_fact_is_undecided():
    causes = [[[0]], [[1]], [[3]], [[1, 2]], [[1, 3]], [[1], [2]], [[1], [3]], [[4]]]
    outcome = run(Reticent(), Problem(5, [{0, 1}, {2, 3}], candidates=causes))
    assert (outcome.holds, outcome.fails, outcome.undecided) == ({0, 5, 7}, {2, 4}, {1, 3, 6})


@pytest.mark.parametrize("name", BUILT_IN)
def test_with_no_time_only_what_is_settled_is_reported(name):
    problem = drawn(1)
    outcome, right = run(name, problem, timeout=0), expected(problem, name)
    assert outcome.holds <= right and not outcome.fails & right
    assert bool(outcome.undecided) == (name in SOLVED)


def test_the_generator_tells_the_kinds_apart():
    problems = [random_problem(seed) for seed in range(250)]
    assert {len(each) for problem in problems for each in problem.conflicts} == {1, 2, 3, 4}
    found = [[set(repairs(problem, kind)) for kind in KINDS] for problem in problems]
    for index in range(3):
        assert all(kinds[index] >= kinds[index + 1] != set() for kinds in found)
        assert sum(kinds[index] != kinds[index + 1] for kinds in found) >= 5
    for problem, kinds in zip(problems, found, strict=True):
        assert grounded_repair(problem) <= frozenset.intersection(*kinds[1])


def completions(problem):
    pairs = {pair for each in problem.conflicts for pair in combinations(sorted(each), 2)}
    ties = [pair for pair in pairs if not {pair, pair[::-1]} & problem.priority]
    for chosen in product(*((pair, pair[::-1]) for pair in ties)):
        try:
            yield replace(problem, priority=problem.priority.union(chosen))
        except InputError:
            continue  # it has a cycle


def test_the_oracles_greedy_repairs_are_the_optimal_ones_of_the_completions():
    small = (random_problem(seed, facts=5) for seed in count())
    for problem in [*TRAPS.values(), *islice(small, len(seeds(40)))]:
        defined = {each for total in completions(problem) for each in repairs(total, "global")}
        assert set(repairs(problem, "completion")) == defined


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2, [{0, 2}]), "no fact 2"),
        ((2, [], [], [[[-1]]]), "no fact -1"),
        ((2, [{0}, {0, 1}]), "contains another"),
        ((2, [[]]), "is empty"),
        ((3, [{0, 1}], [(0, 2)]), "share no conflict"),
        ((2, [{0, 1}], [(0, 1), (1, 0)]), "cycle"),
    ],
)
def test_a_malformed_problem_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Problem(*arguments)
