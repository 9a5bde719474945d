"""One priority from all that the user stated."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, ints, mask_of
from orq_rdf._base.digraph import find_cycle, on_cycle
from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.detection.collector import Conflicts
from orq_rdf._conflicts.priority.cycles import STRATEGIES
from orq_rdf._conflicts.priority.kinds import Kinds
from orq_rdf._conflicts.priority.pairs import Pairs
from orq_rdf._conflicts.priority.ranks import Ranks, fact_ranks
from orq_rdf._conflicts.priority.rules import Rule, by_rule, read_rules
from orq_rdf._conflicts.priority.source_order import by_sources
from orq_rdf._conflicts.priority.typos import typos
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.reification import PREFERRED_TO, Reifications
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.threats import NO_THREATS, Threats

_SHOWN_STEPS = 50
_RANK = "rank"
_NEVER = 2**30  # the tier of a pair that nothing states


@dataclass(frozen=True)
class Priority:
    """Fact `better[i]` is preferred to `worse[i]`, because of `statements[reasons[i]]`.

    That is for listed conflicts. `threats` has the priority within groups.
    """

    better: Ints
    worse: Ints
    reasons: NDArray[np.int32]
    statements: list[str]
    ranks: Ranks
    threats: Threats = NO_THREATS

    def reason(self, better: int, worse: int) -> int:
        listed = self.reasons[(self.better == better) & (self.worse == worse)]
        return int(np.append(listed, self.threats.preferring(ints([better]), ints([worse]))[1])[0])

    def statement(self, better: int, worse: int) -> str:
        """Why the one fact is preferred to the other."""
        reason = self.reason(better, worse)
        if self.statements[reason] != _RANK:
            return self.statements[reason]
        return f"rank {self.ranks.of(better)} over rank {self.ranks.of(worse)}"


def resolve_priority(
    contents: Contents, conflicts: Conflicts, cycles: str | None, base: str | None, limit: int
) -> tuple[Conflicts, Priority]:
    """The conflicts come back with those groups listed that the priority needs pair by pair."""
    reifications, rules = Reifications.among(contents.triples), read_rules(contents, base)
    for message in typos(contents, reifications, rules):
        warn(message)
    return ordered(contents, conflicts, reifications, rules, cycles, limit)


def ordered(
    contents: Contents,
    conflicts: Conflicts,
    reifications: Reifications,
    rules: Sequence[Rule],
    cycles: str | None,
    limit: int,
) -> tuple[Conflicts, Priority]:
    triples, size = contents.triples, len(contents.triples)
    ranks = fact_ranks(triples, reifications, contents.prefixes)
    explicit = _Explicit.among(triples, reifications)
    is_ranked = not (rules or len(explicit.better) or len(explicit.higher))
    of_facts = explicit.kinds(triples, bool(rules)) if len(conflicts.groups) else ints()
    # A strategy for cycles weighs each pair, and a source above itself is a cycle.
    needs_pairs = (cycles and not is_ranked) or on_cycle(explicit.higher, explicit.lower).any()
    unfit = Kinds.of(conflicts.groups, of_facts).too_many(limit) | bool(needs_pairs)
    while True:
        conflicts = conflicts.listing(unfit, limit)
        kinds = Kinds.of(conflicts.groups, of_facts)
        pairs = Pairs.within(conflicts.sets, size, *kinds.compared(exactly=bool(rules)))

        # Each pair is put down to the most important statement that has it.
        statements: list[str] = []
        tiers: list[int] = []
        reasons = np.full(len(pairs), -1, np.int32)
        for tier, statement, stated in _stated(
            contents, pairs, explicit, reifications, rules, ranks
        ):
            reasons[stated & (reasons < 0)] = len(statements)
            statements.append(statement)
            tiers.append(tier)
        kept = _prevailing(pairs, np.array([*tiers, _NEVER], np.int32)[reasons], cycles)

        # Ranks come last, and alone they have no cycle.
        by_rank = len(statements) - 1
        above_ranks = np.where(kept & (reasons < by_rank), reasons, -1)
        threats = kinds.threats(ranks.order, by_rank, pairs, above_ranks, limit)
        if len(threats):
            kept &= Pairs.within(conflicts.sets, size).has(pairs.better, pairs.worse)
        priority = Priority(
            pairs.better[kept], pairs.worse[kept], reasons[kept], statements, ranks, threats
        )
        unfit = np.zeros(len(conflicts.groups), np.bool_)
        if cycles is None and (above_ranks >= 0).any():
            unfit[kinds.examples.owners[_require_acyclic(priority, contents)]] = True
        if not unfit.any():
            return conflicts, priority


def _prevailing(pairs: Pairs, tiers: NDArray[np.int32], cycles: str | None) -> Mask:
    if cycles is None:
        prevailing: Mask = (tiers < _NEVER) & (tiers <= pairs.opposite(tiers))
        return prevailing
    stated = np.flatnonzero(tiers < _NEVER)
    chosen = STRATEGIES[cycles](
        pairs.better[stated], pairs.worse[stated], tiers[stated].astype(int)
    )
    return mask_of(stated[chosen], len(pairs))


class _Explicit(NamedTuple):
    """What `orq:preferredTo` says: of facts, and of sources."""

    better: Ints
    worse: Ints
    higher: Ints
    lower: Ints

    @staticmethod
    def among(triples: Triples, reifications: Reifications) -> "_Explicit":
        rows = triples.with_predicates([PREFERRED_TO])
        higher, lower = triples.subjects[rows], triples.objects[rows]
        statements, better = reifications.resolve(higher)
        chosen, worse = reifications.resolve(lower[statements])
        is_reifier = mask_of(reifications.nodes, len(triples.terms))
        graphs = ~(is_reifier[higher] | is_reifier[lower])
        return _Explicit(better[chosen], worse, higher[graphs], lower[graphs])

    def kinds(self, triples: Triples, has_rules: bool) -> Ints:
        """A number for each fact. A rule can tell any two apart."""
        ordered_sources = mask_of(np.append(self.higher, self.lower), len(triples.terms))
        graphs = triples.graphs
        sources = Sets(graphs.offsets, (graphs.items + 1) * ordered_sources[graphs.items]).sorted()
        is_unique = mask_of(np.append(self.better, self.worse), len(triples)) | has_rules
        return np.where(is_unique, -1 - np.arange(len(triples)), sources.numbered())


def _stated(
    contents: Contents,
    pairs: Pairs,
    explicit: _Explicit,
    reifications: Reifications,
    rules: Sequence[Rule],
    ranks: Ranks,
) -> Iterator[tuple[int, str, Mask]]:
    """From most to least important: a tier, what to call the statement, and the pairs it has."""
    yield 0, "a stated pair", pairs.among(explicit.better, explicit.worse)
    levels = sorted({rule.level for rule in rules})
    for rule in sorted(rules, key=lambda rule: rule.level):
        yield 1 + levels.index(rule.level), rule.name, by_rule(rule, pairs, contents, reifications)

    if len(explicit.higher):
        stated = by_sources(pairs, contents.triples, explicit.higher, explicit.lower)
        yield len(levels) + 1, "the order of sources", stated

    yield len(levels) + 2, _RANK, ranks.order[pairs.better] > ranks.order[pairs.worse]


def _require_acyclic(priority: Priority, contents: Contents) -> Ints:
    """Raise on a cycle. Return the trees on one that may pass facts which share no conflict."""
    size, threats = len(contents.triples), priority.threats
    above, below, trees = threats.order(size)
    tails, heads = np.append(priority.better, above), np.append(priority.worse, below)
    if not (cycle := find_cycle(tails, heads)):
        return ints()
    facts = tails[cycle][tails[cycle] < size]
    following, ends = np.roll(facts, -1), heads[cycle][tails[cycle] < size]
    known = (ends < size) | mask_of(threats.preferring(facts, following)[0], len(facts))
    if not known.all():
        return trees[on_cycle(tails, heads)[len(priority.better) :]]

    def text(fact: int) -> str:
        return contents.prefixes.triple(contents.triples[fact])

    steps = [
        f"  > {text(worse)}  (by {priority.statements[priority.reason(better, worse)]})"
        for better, worse in zip(facts[:_SHOWN_STEPS], following, strict=False)
    ]
    if len(facts) > _SHOWN_STEPS:
        steps.append("  > …")
    advice = f"Change one of these, or choose --cycles from {', '.join(STRATEGIES)}."
    raise InputError(
        "\n".join(["the priority is cyclic:", f"    {text(facts[0])}", *steps, advice])
    )
