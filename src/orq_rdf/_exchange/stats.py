"""`solve --stats`: how the grounded repair grows, and which stage decides how many answers."""

import time
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints
from orq_rdf._base.circuit import ALWAYS, Settled
from orq_rdf._base.sets import Sets
from orq_rdf._base.wording import aligned
from orq_rdf._repairs.causes import circuit_of_causes
from orq_rdf._repairs.deciding.decider import Proven
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._repairs.rounds import NEVER, first_round, rounds


class GroundedStep(NamedTuple):
    """What one round of the grounded fixpoint gains."""

    facts: int
    answers: int


class StageResult(NamedTuple):
    """How many answers a stage was the first to decide, and how many it left."""

    name: str
    holds: int
    fails: int
    left: int
    seconds: float


class Stats:
    """Stages are recorded as they end, each with the time since the one before."""

    def __init__(self) -> None:
        self.steps: list[GroundedStep] = []
        self.stages: list[StageResult] = []
        self._since = time.perf_counter()

    def begin(self, graph: ConflictGraph, owners: Ints, causes: Sets, answers: int) -> None:
        """End the reading, which includes the attacks. The steps count towards no stage."""
        self._graph, self._owners, self._causes, self._answers = graph, owners, causes, answers
        _ = graph.listed.attacked
        self._record("reading", 0, answers, self._lap())
        of_facts = rounds(graph)
        of_causes, of_answers = np.zeros(len(causes), np.int64), np.full(answers, NEVER)
        np.maximum.at(of_causes, causes.owners, of_facts[causes.items])
        np.minimum.at(of_answers, owners, of_causes)
        facts = np.bincount(of_facts[of_facts != NEVER], minlength=2)
        gained = np.bincount(of_answers[of_answers != NEVER], minlength=len(facts))
        self.steps = list(map(GroundedStep, facts.tolist(), gained.tolist()))
        self._lap()

    def record_settling(self, settled: Settled, with_trivial: bool) -> None:
        """The grounded repair is found in one go, so its first round is timed apart, afterwards."""
        seconds, graph = self._lap(), self._graph
        name = "settling"
        if settled.kept is graph.unattacked:
            name = "trivial"
        elif settled.kept is graph.conflict_free:
            name = "conflict-free"
        elif settled.kept is graph.grounded.kept:
            name = "grounded"
            if with_trivial:
                self._record("trivial", *self._counts(first_round(graph)), self._lap())
        self._record(name, *self._counts(settled), seconds)
        self._lap()

    def record_decision(self, name: str, found: Proven) -> None:
        self._record(name, int(found.holds.sum()), int((~found.fails).sum()), self._lap())

    def _record(self, name: str, holding: int, possible: int, seconds: float) -> None:
        """End a stage, after which so many answers hold, and so many are not known to fail."""
        holds = holding - sum(stage.holds for stage in self.stages)
        fails = self._answers - possible - sum(stage.fails for stage in self.stages)
        self.stages.append(StageResult(name, holds, fails, possible - holding, seconds))

    def _lap(self) -> float:
        before, self._since = self._since, time.perf_counter()
        return self._since - before

    def _counts(self, settled: Settled) -> tuple[int, int]:
        _, _, nodes = circuit_of_causes(self._owners, self._causes, settled)
        return int((nodes == ALWAYS).sum()), len(nodes)

    def __str__(self) -> str:
        labels = {0: "0 (in no conflict)", 1: "1 (trivial)"}
        steps = [
            [labels.get(number, str(number)), *map(str, step)]
            for number, step in enumerate(self.steps)
        ]
        stages = [[*map(str, stage[:-1]), f"{stage.seconds:.3f}"] for stage in self.stages]
        return (
            aligned(["grounded step", "facts gained", "answers gained"], steps)
            + "\n"
            + aligned(["stage", "hold", "fail", "left", "seconds"], stages)
        )
