"""One priority from all that the user stated."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, mask_of
from orq_rdf._base.digraph import find_cycle
from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.priority.cycles import STRATEGIES
from orq_rdf._conflicts.priority.pairs import Pairs
from orq_rdf._conflicts.priority.ranks import Ranks, fact_ranks
from orq_rdf._conflicts.priority.rules import Rule, by_rule, read_rules
from orq_rdf._conflicts.priority.source_order import by_sources
from orq_rdf._conflicts.priority.typos import typos
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.reification import PREFERRED_TO, Reifications

_SHOWN_STEPS = 50
_RANK = "rank"


@dataclass(frozen=True)
class Priority:
    """Fact `better[i]` is preferred to `worse[i]`, because of `statements[reasons[i]]`."""

    better: Ints
    worse: Ints
    reasons: NDArray[np.int32]
    statements: list[str]
    ranks: Ranks

    def statement(self, better: int, worse: int) -> str:
        """Why the one fact is preferred to the other."""
        reason = int(self.reasons[(self.better == better) & (self.worse == worse)][0])
        if self.statements[reason] != _RANK:
            return self.statements[reason]
        return f"rank {self.ranks.of(better)} over rank {self.ranks.of(worse)}"


def resolve_priority(
    contents: Contents, conflicts: Sets, cycles: str | None, base: str | None
) -> Priority:
    reifications, rules = Reifications.among(contents.triples), read_rules(contents, base)
    for message in typos(contents, reifications, rules):
        warn(message)
    return ordered(contents, conflicts, reifications, rules, cycles)


def ordered(
    contents: Contents,
    conflicts: Sets,
    reifications: Reifications,
    rules: Sequence[Rule],
    cycles: str | None,
) -> Priority:
    pairs = Pairs.within(conflicts, len(contents.triples))
    # Each pair is put down to the most important statement that has it.
    ranks = fact_ranks(contents.triples, reifications, contents.prefixes)
    statements: list[str] = []
    tiers: list[int] = []
    reasons = np.full(len(pairs), -1, np.int32)
    for tier, statement, stated in _stated(contents, pairs, reifications, rules, ranks):
        reasons[stated & (reasons < 0)] = len(statements)
        statements.append(statement)
        tiers.append(tier)
    never = max(tiers) + 1
    levels = np.array([*tiers, never], np.int32)[reasons]

    if cycles is None:
        kept = np.flatnonzero((levels < never) & (levels <= pairs.opposite(levels)))
    else:
        kept = np.flatnonzero(levels < never)
        chosen = STRATEGIES[cycles](pairs.better[kept], pairs.worse[kept], levels[kept].astype(int))
        kept = kept[chosen]
    priority = Priority(pairs.better[kept], pairs.worse[kept], reasons[kept], statements, ranks)
    # Ranks come last, and alone they have no cycle.
    if cycles is None and (priority.reasons < len(statements) - 1).any():
        _require_acyclic(priority, contents)
    return priority


def _stated(
    contents: Contents,
    pairs: Pairs,
    reifications: Reifications,
    rules: Sequence[Rule],
    ranks: Ranks,
) -> Iterator[tuple[int, str, Mask]]:
    """From most to least important: a tier, what to call the statement, and the pairs it has."""
    triples = contents.triples
    rows = triples.with_predicates([PREFERRED_TO])
    higher, lower = triples.subjects[rows], triples.objects[rows]
    statements, better = reifications.resolve(higher)
    chosen, worse = reifications.resolve(lower[statements])
    yield 0, "a stated pair", pairs.among(better[chosen], worse)

    levels = sorted({rule.level for rule in rules})
    for rule in sorted(rules, key=lambda rule: rule.level):
        yield 1 + levels.index(rule.level), rule.name, by_rule(rule, pairs, contents, reifications)

    is_reifier = mask_of(reifications.nodes, len(triples.terms))
    if (graphs := ~(is_reifier[higher] | is_reifier[lower])).any():
        stated = by_sources(pairs, triples, higher[graphs], lower[graphs])
        yield len(levels) + 1, "the order of sources", stated

    yield len(levels) + 2, _RANK, ranks.order[pairs.better] > ranks.order[pairs.worse]


def _require_acyclic(priority: Priority, contents: Contents) -> None:
    def fact(number: int) -> str:
        return contents.prefixes.triple(contents.triples[number])

    if cycle := find_cycle(priority.better, priority.worse):
        steps = [
            f"  > {fact(priority.worse[pair])}  (by {priority.statements[priority.reasons[pair]]})"
            for pair in cycle[:_SHOWN_STEPS]
        ]
        if len(cycle) > _SHOWN_STEPS:
            steps.append("  > …")
        lines = [
            "the priority is cyclic:",
            f"    {fact(priority.better[cycle[0]])}",
            *steps,
            f"Change one of these, or choose --cycles from {', '.join(STRATEGIES)}.",
        ]
        raise InputError("\n".join(lines))
