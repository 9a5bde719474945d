"""`solve`: read a file of conflicts and one of causes, and write the answers that hold."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, group, ints, positions
from orq_rdf._base.digraph import find_cycle
from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.sets import Sets
from orq_rdf._base.wording import abridged, aligned, counted
from orq_rdf._exchange import lp, orbits
from orq_rdf._exchange.stated import StatedConflicts
from orq_rdf._exchange.stats import Stats
from orq_rdf._rdf.read.files import File
from orq_rdf._repairs.asp.programs import encoding
from orq_rdf._repairs.causes import circuit_of_causes
from orq_rdf._repairs.deciding.decider import Decider, Effort
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._repairs.semantics.base import Semantics
from orq_rdf._repairs.semantics.encoded import RepairSemantics
from orq_rdf.formats import safe_csv

_JSON = re.compile(r"\s*\{")
_ESCAPES = str.maketrans({"\\": r"\\", "\t": r"\t", "\n": r"\n", "\r": r"\r"})


@dataclass(frozen=True, eq=False)
class SolveInput:
    """Both files, with the facts numbered alike. Cause `i` is of the answer `names[owners[i]]`.

    With names ["a", "b"], owners [0, 0, 1] and causes [{0}, {1, 2}, {2}], the answer a needs fact 0
    or both facts 1 and 2, and b needs fact 2.
    """

    graph: ConflictGraph
    names: list[str]
    owners: Ints
    causes: Sets

    @staticmethod
    def read(conflicts: File, answers: File) -> SolveInput:
        texts = conflicts.text(), answers.text()
        first, second = (orbits if _JSON.match(text) else lp for text in texts)
        stated = first.read_conflicts(conflicts.name, texts[0])
        asked = second.read_answers(answers.name, texts[1])

        known, used = stated.facts, asked.facts
        if first is lp and second is orbits:
            known = lp.unquoted(conflicts.name, known)
        if first is orbits and second is lp:
            used = lp.unquoted(answers.name, used)
        numbers = {fact: number for number, fact in enumerate(known)}
        facts = ints(numbers.setdefault(fact, len(numbers)) for fact in used)
        causes = Sets.collected(asked.causes.owners, facts[asked.causes.items], len(asked.causes))
        # In JSON a pair always has its conflict, which only a self-contradictory fact can void.
        graph = _graph(stated, len(numbers), warns=first is lp)
        return SolveInput(graph, asked.names, asked.owners, causes)

    def solve(
        self, semantics: Semantics, effort: Effort, stats: Stats | None = None
    ) -> tuple[list[str], list[str]]:
        """The answers that hold and those that stay undecided, each sorted."""
        if stats:
            stats.begin(self.graph, self.owners, self.causes, len(self.names))
        decider = Decider(semantics, self.graph, effort)
        answers, circuit, nodes = circuit_of_causes(self.owners, self.causes, decider.settled)
        if stats:
            stats.record_settling(decider.settled, "trivial" not in effort.without)
        decision = decider.decide(circuit, nodes, watch=stats.record_decision if stats else None)
        holding, undecided = answers[decision.holds], answers[decision.undecided]
        return self._sorted(holding), self._sorted(undecided)

    def _sorted(self, answers: Ints) -> list[str]:
        return sorted(self.names[answer] for answer in answers.tolist())


def forall_exists(semantics: Semantics) -> Semantics:
    """`global-ar`, decided by the program that starts with the universal quantifier."""
    if semantics.name != "global-ar" or not isinstance(semantics, RepairSemantics):
        raise InputError(f"the encoding forall-exists is for global-ar, not for {semantics.name}")
    return semantics._encoded_by(encoding("global-forall.aspq"))


def _graph(stated: StatedConflicts, size: int, warns: bool) -> ConflictGraph:
    """Keep the minimal conflicts and the priority pairs within them, and refuse a cycle."""
    conflicts = stated.conflicts.take(stated.conflicts.minimal())
    one, other = (conflicts.items[places] for places in conflicts.pairs())
    low, high = np.minimum(stated.better, stated.worse), np.maximum(stated.better, stated.worse)
    shared = (positions(distinct(one * size + other), low * size + high) >= 0) | (low == high)
    if warns and not shared.all():
        warn(
            f"{stated.where(int(shared.argmin()))}: ignored a pref whose facts share no minimal"
            f" conflict ({counted(int((~shared).sum()), 'such pref')} in all)"
        )
    pairs, _ = group(stated.better * size + stated.worse)
    pairs = pairs[shared[pairs]]
    better, worse = stated.better[pairs], stated.worse[pairs]
    if cycle := find_cycle(better, worse):
        facts = [stated.facts[fact] for fact in better[[*cycle, cycle[0]]].tolist()]
        where = stated.where(int(pairs[cycle].max()))
        raise InputError(f"{where}: the priority is cyclic: {' > '.join(abridged(facts, 50))}")
    return ConflictGraph(size, conflicts, better, worse)


def on_one_line(name: str) -> str:
    return name.translate(_ESCAPES)


def write_names(names: list[str], format: str) -> str:
    if format == "json":
        return json.dumps(names, ensure_ascii=False) + "\n"
    if format in ("csv", "excel"):
        return safe_csv(([name] for name in ["answer", *names]), format)
    if format == "tsv":
        return "".join(f"{on_one_line(name)}\n" for name in ["answer", *names])
    return aligned(["answer"], [[on_one_line(name)] for name in names])
