"""Decide which candidate answers hold under a semantics.

1. The semantics settles what facts it can. The caller matches the query against the rest, and so
   gets for each candidate a node of a circuit over the open facts.
2. The candidates are split into independent parts, each with only the facts within its reach.
3. The semantics' cheap bounds get the parts first, and then the semantics gets what they left.

A candidate that has no verdict at the time limit is undecided.
"""

import copy
import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, ints, mask_of
from orq_rdf._base.circuit import ALWAYS, Circuit, Settled
from orq_rdf._base.errors import InputError
from orq_rdf._base.progress import stage
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.deciding.joins import decide_joins
from orq_rdf._repairs.deciding.running import OpenRunner, Runner, as_plugin_error, run_here
from orq_rdf._repairs.deciding.splitting import alternatives, split
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._repairs.parts import Part, Verdict
from orq_rdf._repairs.reach import Reach
from orq_rdf._repairs.rounds import first_round
from orq_rdf._repairs.semantics.base import Bound, Semantics

# What can be switched off. No verdict depends on any of them. A single bound goes by its name.
OPTIMISATIONS = (
    *("prefilter", "trivial", "grounded"),
    *("bounds", "no-search", "greedy", "pareto"),
    *("localisation", "sharing", "binary"),
)


@dataclass(frozen=True)
class Effort:
    """How long the deciding may take, and where it runs."""

    timeout: float | None = None
    jobs: int = 1
    _: KW_ONLY
    runner: OpenRunner | None = None  # in place of `jobs` new workers: kept ones, or a cluster
    without: frozenset[str] = frozenset()  # some of `OPTIMISATIONS`
    until: float = math.inf  # by `time.monotonic`: the deciding ends then, whenever it began

    def __post_init__(self) -> None:
        if self.timeout is not None and not self.timeout >= 0:
            raise InputError(f"the timeout must be a number of seconds, not {self.timeout}")
        if self.jobs < 1:
            raise InputError(f"the number of jobs must be at least 1, not {self.jobs}")
        if unknown := self.without.difference(OPTIMISATIONS):
            raise InputError(f"'{min(unknown)}' is none of {', '.join(OPTIMISATIONS)}")


@dataclass(frozen=True, eq=False)
class RepairWitness:
    """Facts that some repair keeps. It keeps no other open fact of the candidates' causes."""

    kept: Ints


@dataclass(frozen=True)
class Proven:
    """What is proven of each node."""

    holds: Mask
    fails: Mask
    witnesses: dict[int, RepairWitness] = field(default_factory=dict)

    @property
    def undecided(self) -> Mask:
        return ~(self.holds | self.fails)


# Told the name of each stage as it ends, and what is proven by then.
Watcher = Callable[[str, Proven], None]


class Decider:
    """Runs one semantics on one conflict graph. All its decisions share one time limit."""

    def __init__(self, semantics: Semantics, graph: ConflictGraph, effort: Effort) -> None:
        self.semantics, self._graph, self._effort = semantics, graph, effort
        self._seconds = _seconds_of(effort)
        with stage("deciding"), as_plugin_error(semantics):
            self.settled = _checked(_settle(semantics, graph, effort.without), graph)
        # No verdict is given on what depends on facts whose conflicts are not all known.
        by_attacks = len(graph.doubtful) > 0 and _follows_attacks(semantics, self.settled, graph)
        self._doubted = graph.in_doubt(by_attacks)
        if len(graph.doubtful) and semantics.reach == Reach.ALL:
            self._doubted |= ~graph.conflict_free
        if self._doubted.any():
            self.settled = Settled(*(mask & ~self._doubted for mask in self.settled))

    def restarted(self, effort: Effort) -> "Decider":
        """One with a time limit of its own, which need not settle the facts again."""
        assert effort.without == self._effort.without
        other = copy.copy(self)
        other._effort, other._seconds = effort, _seconds_of(effort)
        return other

    def decide(
        self,
        circuit: Circuit,
        nodes: Ints,
        witnesses: bool = False,
        watch: Watcher | None = None,
        under: Semantics | None = None,
    ) -> Proven:
        """Decide which nodes hold. The circuit's inputs must be facts left open by `settled`.

        `under` may be another semantics over the same repairs.
        """
        if (is_certain := nodes == ALWAYS).all():  # spares a small query the masks over all facts
            return Proven(is_certain, ~is_certain)
        semantics = under or self.semantics
        if by_facts := semantics.by_facts:
            over = Circuit(circuit.facts)
            asked = np.flatnonzero(circuit.below(nodes)[: circuit.facts])
        else:
            over, asked = circuit, distinct(nodes[nodes != ALWAYS])

        def of_nodes(found: Proven) -> Proven:
            if by_facts:
                surely = circuit.holds(nodes, mask_of(asked[found.holds], circuit.facts))
                perhaps = circuit.holds(nodes, mask_of(asked[~found.fails], circuit.facts))
                return Proven(surely, ~perhaps, found.witnesses)
            index = np.where(nodes == ALWAYS, -1, np.searchsorted(asked, nodes))
            holds, fails = np.append(found.holds, True)[index], np.append(found.fails, False)[index]
            return Proven(holds, fails, found.witnesses)

        def ended(name: str, found: Proven) -> None:
            if watch:
                watch(name, of_nodes(found))

        return of_nodes(self._decide_distinct(semantics, over, asked, witnesses, ended))

    def decide_facts(self, facts: Ints, witnesses: bool = False) -> Proven:
        """Decide these open facts, each as a candidate of its own."""
        return self.decide(Circuit(self._graph.size), facts, witnesses)

    def settled_with(self, facts: Ints, decision: Proven) -> Settled:
        """The settled facts, together with what `decide_facts` has proven of these."""
        (kept, dropped), size = self.settled, self._graph.size
        return Settled(
            kept | mask_of(facts[decision.holds], size),
            dropped | mask_of(facts[decision.fails], size),
        )

    def in_doubt(self, circuit: Circuit, nodes: Ints) -> Mask:
        """Which nodes depend on a fact whose conflicts are not all known."""
        return circuit.depending_on(nodes, self._doubted)

    def part(self, circuit: Circuit, nodes: Ints, witnesses: bool = False) -> Part:
        """The whole problem as one part, with these nodes as its candidates."""
        graph, without = self._graph, self._effort.without
        numbers = np.arange(graph.size), Sets.even(1, np.arange(len(nodes)))
        return Part(graph, self.settled, witnesses, circuit, nodes, *numbers, without)

    def run(self, semantics: Semantics, whole: Part, found: Proven) -> None:
        """Record in `found` the verdicts on some candidates of a `part`, trying no bound first."""
        with stage("deciding"), self._running() as (run, deadline):
            if len(whole.candidates) and time.monotonic() < deadline:
                parts = self._parts(whole, semantics, shares=False)
                for part, verdict in run(semantics, parts, deadline):
                    _record(found, ints(), part, verdict)

    def _decide_distinct(
        self, semantics: Semantics, circuit: Circuit, nodes: Ints, witnesses: bool, ended: Watcher
    ) -> Proven:
        """Decide distinct nodes, by the cheaper bounds first. Witnesses are keyed by node."""
        found = Proven(np.zeros(len(nodes), np.bool_), np.zeros(len(nodes), np.bool_))
        if not len(nodes):
            return found
        whole, without = self.part(circuit, nodes, witnesses), self._effort.without
        with as_plugin_error(semantics):
            offered = () if "bounds" in without else semantics.bounds(self._graph)
            bounds = [each for each in offered if _name(each) not in without]
        doubted = self.in_doubt(circuit, nodes)
        with stage("deciding", len(nodes)) as progress, self._running() as (run, deadline):
            for bound in (*bounds, Bound(semantics, holds=True, fails=True)):
                waiting = np.flatnonzero(found.undecided & ~doubted)
                if not len(waiting) or time.monotonic() >= deadline:
                    break
                asked = whole._only(waiting)
                # A witness must speak of all the causes of a candidate, so it needs them together.
                if bound.semantics is semantics and semantics._mode() and not witnesses:
                    verdicts = self._by_components(run, semantics, asked, deadline)
                else:
                    verdicts = run(bound.semantics, self._parts(asked, bound.semantics), deadline)
                for part, verdict in verdicts:
                    if bound.holds if verdict.holds else bound.fails:
                        _record(found, nodes, part, verdict)
                        progress.done = int((found.holds | found.fails).sum())
                ended(_name(bound), found)
        return found

    def _by_components(
        self, run: Runner, semantics: Semantics, whole: Part, deadline: float
    ) -> Iterator[tuple[Part, Verdict]]:
        """Decide joins by their pieces where that is enough, and the rest by alternatives."""

        def proven(circuit: Circuit, nodes: Ints, holds: bool) -> Mask:
            asked, found = self.part(circuit, distinct(nodes)), np.zeros(circuit.size, np.bool_)
            for _, verdict in self._by_alternatives(run, semantics, asked, deadline):
                found[asked._nodes[ints(verdict.candidates)]] = verdict.holds == holds
            return found[nodes]

        left, brave = np.ones(len(whole.candidates), np.bool_), semantics._mode() == "brave"
        for verdict in decide_joins(whole, self._reach(semantics), brave, proven):
            left[ints(verdict.candidates)] = False
            yield whole, verdict
        yield from self._by_alternatives(
            run, semantics, whole._only(np.flatnonzero(left)), deadline
        )

    def _by_alternatives(
        self, run: Runner, semantics: Semantics, whole: Part, deadline: float
    ) -> Iterator[tuple[Part, Verdict]]:
        """A candidate holds once one of its alternatives does, and fails once they all do."""
        if not len(whole.candidates) or time.monotonic() >= deadline:
            return
        cut, owners = alternatives(whole, self._reach(semantics))
        holds, left = np.zeros(len(whole.candidates), np.bool_), np.bincount(owners)
        is_open = np.ones(len(owners), np.bool_)
        parts = (
            part
            for part in self._parts(cut, semantics)
            if not holds[owners[part._indices.items]].all()
        )
        for part, verdict in run(semantics, parts, deadline):
            told = distinct(part._indices.union(ints(verdict.candidates)))
            decided = owners[told[is_open[told]]]  # a part that is retried repeats its verdicts
            is_open[told] = False
            if verdict.holds:
                holds[decided] = True
            else:
                np.subtract.at(left, decided, 1)
                decided = decided[left[decided] == 0]
            yield whole, Verdict(distinct(decided).tolist(), verdict.holds)

    def _reach(self, semantics: Semantics) -> Reach:
        return Reach.ALL if "localisation" in self._effort.without else semantics.reach

    @contextmanager
    def _running(self) -> Iterator[tuple[Runner, float]]:
        """Give a runner and its deadline, and take the time that it is used from what is left."""
        deadline = min(time.monotonic() + self._seconds, self._effort.until)
        with ExitStack() as stack:
            yield self._runner(stack, deadline), deadline
        self._seconds = deadline - time.monotonic()

    def _runner(self, stack: ExitStack, deadline: float) -> Runner:
        if self._effort.runner is not None:
            return stack.enter_context(self._effort.runner())
        # Grounding cannot be interrupted, so a time limit needs a process that can be killed.
        if self._effort.jobs == 1 and deadline == math.inf:
            return run_here
        from orq_rdf._repairs.deciding.workers import SolverPool

        return stack.enter_context(closing(SolverPool(self._effort.jobs))).run

    def _parts(self, whole: Part, semantics: Semantics, shares: bool = True) -> Iterator[Part]:
        """Split a problem. With `shares`, components that are alike are decided only once."""
        without, reach = self._effort.without, self._reach(semantics)
        finds_twins = shares and semantics._ignores_sources()
        wholes: Iterable[Part] = [whole]
        if shares and "sharing" in without:
            wholes = (whole._only(ints([candidate])) for candidate in whole.candidates)
        for each in wholes:
            yield from split(each, reach, semantics._batch_size(), finds_twins)


def _seconds_of(effort: Effort) -> float:
    return math.inf if effort.timeout is None else effort.timeout


def _only_settles(semantics: Semantics) -> bool:
    """Whether `settle` is all that it means, rather than a prefilter for `decide`."""
    return type(semantics).decide is Semantics.decide


def _follows_attacks(semantics: Semantics, settled: Settled, graph: ConflictGraph) -> bool:
    """Whether the verdict on a fact surely depends only on its attackers, and on theirs."""
    is_known = settled.kept is graph.grounded.kept or settled.kept is graph.unattacked
    return is_known and _only_settles(semantics)


def _settle(semantics: Semantics, graph: ConflictGraph, without: frozenset[str]) -> Settled:
    """The facts that a semantics settles, or fewer if optimisations are switched off."""
    if _only_settles(semantics):
        return semantics.settle(graph)
    if "prefilter" in without:
        return Semantics().settle(graph)
    settled = semantics.settle(graph)
    if "grounded" in without and settled is graph.grounded:
        return Semantics().settle(graph) if "trivial" in without else first_round(graph)
    return settled


def _name(bound: Bound) -> str:
    return getattr(bound.semantics, "name", "bound")  # only an installed semantics must have one


def _checked(settled: Settled, graph: ConflictGraph) -> Settled:
    kept, dropped = (np.asarray(mask, np.bool_) for mask in settled)
    if not kept.shape == dropped.shape == (graph.size,) or (kept & dropped).any():
        raise ValueError("settle must give two disjoint masks, with an entry for each fact")
    return Settled(kept, dropped)


def _record(found: Proven, nodes: Ints, part: Part, verdict: Verdict) -> None:
    """Enter a part's verdict under the numbers that its candidates have in the whole problem."""
    indices = part._indices.union(ints(verdict.candidates))
    (found.holds if verdict.holds else found.fails)[indices] = True
    if part.wants_witnesses and verdict.witness is not None:
        witness = RepairWitness(part._facts[ints(verdict.witness)])
        found.witnesses.update(dict.fromkeys(nodes[indices].tolist(), witness))
