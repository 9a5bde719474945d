"""The paper's experiments, on its u1c1 and on our university data. See docs/paper.md."""

import random
import sys
import time
from contextlib import closing
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from orq_rdf._base.sets import Sets
from orq_rdf._base.wording import aligned
from orq_rdf._exchange.solve import SolveInput, forall_exists
from orq_rdf._exchange.stats import Stats
from orq_rdf._rdf.read.files import File
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._repairs.deciding.workers import SolverPool
from orq_rdf._repairs.semantics.registry import registry
from tests.benchmarks.plot import cactus, scatters
from tests.benchmarks.solving import SOLVER
from tests.benchmarks.workload import has_shared

KINDS = ("pareto", "global", "completion")
AR = [f"{kind}-ar" for kind in KINDS]
SEMANTICS = [*AR, *(f"{kind}-brave" for kind in KINDS)]


class Setting(NamedTuple):
    semantics: str
    without: str | None = None
    forall: bool = False

    def __str__(self):
        without = f" without {self.without}" if self.without else ""
        return self.semantics + without + (", forall-exists" if self.forall else "")


FORALL = Setting("global-ar", forall=True)
SETTINGS = [
    *map(Setting, SEMANTICS),
    *(Setting(name, "binary") for name in AR),
    FORALL,
    Setting("pareto-ar", "localisation"),
]


def paper(options):
    """The paper's main tables, and its plots as SVG files in --work."""
    if not has_shared():
        return ()
    problems = dict(_problems(options))
    _grounded_steps(problems)
    with closing(SolverPool(1)) as workers:
        effort = Effort(options.cap, runner=workers.shared)
        _intersections(problems, effort)
        _answers(problems, effort)
        times = _one_at_a_time(problems, options, effort)
    _plots(times, options)
    return ()


def _problems(options):
    folder = SOLVER / "published-u1c1"
    queries = sorted(folder.glob("q*.lp.gz"))
    yield "u1c1", _joined([_read(folder / "conflicts.lp.gz", each) for each in queries])
    for priority in ("pairs", "ranks"):
        for data in options.datasets if priority in options.priorities else ():
            conflicts = SOLVER / f"{data}-{priority}.conflicts.json.gz"
            yield f"{data}-{priority}", _read(conflicts, SOLVER / f"{data}.answers.json.gz")


def _read(conflicts, answers):
    return SolveInput.read(File.named(conflicts), File.named(answers))


def _joined(problems):
    """The answers of several queries. Their graphs differ only in the facts in no conflict."""
    names, owners = [], []
    for number, problem in enumerate(problems):
        owners.append(problem.owners + len(names))
        names += [f"{number} {name}" for name in problem.names]
    graph = max((problem.graph for problem in problems), key=lambda graph: graph.size)
    causes = Sets.chained([problem.causes for problem in problems])
    return SolveInput(graph, names, np.concatenate(owners), causes)


def _table(title, header, rows):
    print(f"\n{title}\n{aligned(header, [list(map(str, row)) for row in rows])}", flush=True)


def _solve(problem, name, effort):
    return problem.solve(registry().find(name), effort)


def _grounded_steps(problems):
    stats = {data: Stats() for data in problems}
    for data, problem in problems.items():
        problem.solve(registry().find("grounded"), Effort(), stats[data])
    numbers = range(1, max(len(each.steps) for each in stats.values()))
    rows = []
    for data, each in stats.items():
        steps = [f"{step.facts} ({step.answers})" for step in each.steps[1:]]
        steps += ["-"] * (len(numbers) - len(steps))
        rows.append([data, *steps, *(f"{stage.seconds:.3f}" for stage in each.stages[1:])])
    header = ["data", *(f"step {number}" for number in numbers), "trivial, s", "grounded, s"]
    _table("Facts in conflict (and answers) gained at each grounded step", header, rows)


def _beyond_grounded(problem, names, effort):
    """For each semantics, its further answers and those that it leaves undecided."""
    grounded = len(_solve(problem, "grounded", Effort())[0])
    for name in names:
        holding, undecided = _solve(problem, name, effort)
        yield f"{len(holding) - grounded} ({len(undecided)})"


def _intersections(problems, effort):
    names, rows = [f"{kind}-iar" for kind in KINDS], []
    for data, problem in problems.items():
        facts = np.flatnonzero(~problem.graph.conflict_free)
        causes = Sets(np.arange(len(facts) + 1), facts)
        each = SolveInput(problem.graph, list(map(str, facts)), np.arange(len(facts)), causes)
        grounded = problem.graph.grounded.kept[facts].sum()
        rows.append([data, grounded, *_beyond_grounded(each, names, effort)])
    title = "Facts in conflict that are grounded, and further ones in every repair (undecided)"
    _table(title, ["data", "grounded", *names], rows)


def _answers(problems, effort):
    rows = []
    for data, problem in problems.items():
        trivial, grounded = (
            len(_solve(problem, name, Effort())[0]) for name in ("trivial", "grounded")
        )
        counts = trivial, grounded - trivial, len(problem.names) - grounded
        rows.append([data, *counts, *_beyond_grounded(problem, SEMANTICS, effort)])
    title = "Answers: trivial, further grounded ones, the rest, and which of those hold (undecided)"
    _table(title, ["data", "trivial", "grounded", "rest", *SEMANTICS], rows)


def _sample(problem, options):
    """Some answers that the grounded repair leaves open, each as a problem of its own."""
    (kept, dropped), causes = problem.graph.grounded, problem.causes
    possible = problem.owners[causes.count(dropped[causes.items]) == 0]
    sure = problem.owners[causes.count(~kept[causes.items]) == 0]
    left = np.setdiff1d(possible, sure).tolist()
    for answer in random.Random(options.seed).sample(left, min(options.sample, len(left))):
        own = np.flatnonzero(problem.owners == answer)
        yield replace(problem, owners=problem.owners[own], causes=causes.take(own))


def _timed(problem, setting, effort, verdicts):
    """The seconds that the solver takes with no bound to help it, or None at the cap."""
    semantics = registry().find(setting.semantics)
    # A worker is killed at the cap. This starts the next, so that its start is not timed.
    _solve(problem, "brave", replace(effort, timeout=60, without=frozenset(["bounds"])))
    effort = replace(effort, without=frozenset(filter(None, ["bounds", setting.without])))
    start = time.perf_counter()
    holding, undecided = problem.solve(
        forall_exists(semantics) if setting.forall else semantics, effort
    )
    seconds = time.perf_counter() - start
    if undecided:
        return None
    if verdicts.setdefault((problem, setting.semantics), holding) != holding:
        sys.exit(f"{setting} changes the verdict on {problem.names[problem.owners[0]]}")
    return seconds


def _one_at_a_time(problems, options, effort):
    times, verdicts = {setting: [] for setting in SETTINGS}, {}
    rows = {setting: [setting] for setting in SETTINGS}
    # Under ranks the three kinds of repair agree, so there is nothing to compare.
    samples = {d: list(_sample(p, options)) for d, p in problems.items() if "ranks" not in d}
    samples = {data: sample for data, sample in samples.items() if sample}
    for sample in samples.values():
        for setting in SETTINGS:
            found = [_timed(each, setting, effort, verdicts) for each in sample]
            times[setting] += found
            middle = median(np.inf if each is None else each for each in found)
            seconds = "over the cap" if middle == np.inf else f"{middle:.3f} s"
            rows[setting].append(f"{len(found) - found.count(None)} of {len(found)}, {seconds}")
    title = "One open answer at a time, without bounds: how many are decided, and the median time"
    _table(title, ["setting", *samples], rows.values())
    return times


def _plots(times, options):
    def against(across, up):
        return across.semantics, list(zip(times[across], times[up], strict=True))

    generic = [against(Setting(name), Setting(name, "binary")) for name in AR]
    quantifiers = [against(Setting("global-ar", "binary"), FORALL)]  # both are generic
    plots = {
        "semantics": cactus({name: times[Setting(name)] for name in SEMANTICS}, options.cap),
        "binary": scatters(generic, "binary", "generic", options.cap),
        "quantifiers": scatters(quantifiers, "exists-forall", "forall-exists", options.cap),
    }
    options.work.mkdir(parents=True, exist_ok=True)
    for name, svg in plots.items():
        (file := options.work / f"paper-{name}.svg").write_text(svg)
        print(f"wrote {file}")
