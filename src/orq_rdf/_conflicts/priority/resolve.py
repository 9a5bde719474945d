"""One priority from all that the user stated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, distinct, ints, mask_of
from orq_rdf._base.digraph import find_cycle, on_cycle, topological_order
from orq_rdf._base.errors import InputError
from orq_rdf._base.progress import stage
from orq_rdf._base.wording import abridged
from orq_rdf._conflicts.priority.cycles import STRATEGIES
from orq_rdf._conflicts.priority.kinds import Kinds, kinds_of
from orq_rdf._conflicts.priority.learned import Learned, Learner
from orq_rdf._conflicts.priority.mistakes import Mistake, mistakes
from orq_rdf._conflicts.priority.near_misses import Subjects
from orq_rdf._conflicts.priority.pairs import Pairs
from orq_rdf._conflicts.priority.pooling import Pools
from orq_rdf._conflicts.priority.ranks import Ranks, fact_ranks, warn_of_overruled
from orq_rdf._conflicts.priority.rules import Rule, read_rules
from orq_rdf._conflicts.priority.statements import (
    BY_CONFIRMATION,
    BY_LEARNING,
    BY_RANK,
    BY_VOTES,
    CONFIRMATIONS,
    TIE_BREAKS,
    TIES,
    Statement,
    stated,
)
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.reification import Reifications
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.conflicts import Conflicts
from orq_rdf._repairs.group_priority import NO_GROUP_PRIORITY, GroupPriority
from orq_rdf.options import Options, flag

_SHOWN = 50
AGAINST_A_CYCLE = "the other way round, the tie would close a cycle with the stated priority"


@dataclass(frozen=True)
class Priority:
    """Fact `better[i]` is preferred to `worse[i]`, because of `statements[reasons[i]]`.

    That is for listed conflicts. `group_priority` has the priority within groups.
    """

    better: Ints
    worse: Ints
    reasons: NDArray[np.int32]
    statements: list[str]
    ranks: Ranks
    group_priority: GroupPriority = NO_GROUP_PRIORITY
    learned: Learned | None = None
    mistakes: Sequence[Mistake] = ()

    def by_statements(self) -> tuple[Ints, Ints]:
        """The listed pairs that ranks, rules and stated pairs decide."""
        first = int(self.statements[0] == BY_CONFIRMATION)
        rows = (self.reasons >= first) & (self.reasons <= self.statements.index(BY_RANK))
        return self.better[rows], self.worse[rows]

    def reason(self, better: int, worse: int) -> int:
        listed = self.reasons[(self.better == better) & (self.worse == worse)]
        return int(
            np.append(listed, self.group_priority.preferring(ints([better]), ints([worse]))[1])[0]
        )

    def statement(self, better: int, worse: int, triples: Triples) -> str:
        """Why the one fact is preferred to the other. `triples` have the pooled sources."""
        name = self.statements[self.reason(better, worse)]
        if name == BY_RANK:
            return f"rank {self.ranks.of(better)} over rank {self.ranks.of(worse)}"
        if name == BY_VOTES:
            return f"votes: {len(triples.graphs[better])} sources over {len(triples.graphs[worse])}"
        if name == BY_LEARNING and self.learned:
            return self.learned.why_preferred(triples, better, worse)
        return name


@stage("applying the priority")
def resolve_priority(
    contents: Contents,
    conflicts: Conflicts,
    base: str | None,
    options: Options,
    learner: Learner | None,
) -> tuple[Conflicts, Priority]:
    """The conflicts come back with those groups listed that the priority needs pair by pair."""
    reifications = Reifications.among(contents.triples, contents.counted, contents.misspelt)
    rules = read_rules(contents, base)
    subjects = Subjects(contents, reifications, conflicts.in_conflict(len(contents.triples)))
    conflicts, priority = ordered(contents, conflicts, reifications, rules, options, learner)
    if any(name not in (BY_RANK, *TIE_BREAKS) for name in priority.statements):
        warn_of_overruled(contents, reifications, priority.ranks, *priority.by_statements())
    if not (found := [*mistakes(subjects, rules), *priority.mistakes]):
        subjects.warn_of_absent()
    return conflicts, replace(priority, mistakes=found)


def ordered(
    contents: Contents,
    conflicts: Conflicts,
    reifications: Reifications,
    rules: Sequence[Rule],
    options: Options,
    learner: Learner | None = None,
) -> tuple[Conflicts, Priority]:
    pools = Pools.of(contents)
    if pools.triples is not contents.triples:
        contents = replace(contents, triples=pools.triples)
    triples, size = contents.triples, len(contents.triples)
    ranks = fact_ranks(triples, reifications, contents.prefixes)
    confirmed = contents.confirmed(True)
    _require_compatible(conflicts, confirmed, contents)
    disputed = conflicts.in_conflict(size)
    statements = stated(contents, disputed, reifications, rules, ranks, confirmed)
    # Ranks and confirmations order all facts, so alone they have no cycle. Nor have ties then.
    may_cycle = not all(each.is_total for each in statements)
    cycles = options.cycles if len(statements) > 1 + confirmed.any() else None
    scores, learned = triples.graphs.sizes if options.break_ties else None, None
    if options.break_ties == BY_LEARNING:
        assert learner, "whoever opens a knowledge base supplies it"
        # Of a value with several spellings, one has all the sources, and speaks for the others.
        shown = ~pools.is_repeat
        voting = replace(contents, facts=contents.facts & shown)
        learned = learner(voting, conflicts if shown.all() else conflicts.among(shown), confirmed)
        scores = learned.keys(triples, np.flatnonzero(disputed & shown))
        scores[pools.repeats] = scores[pools.shown]
    if options.break_ties and scores is not None:
        statements.append(Statement.keyed(TIES, options.break_ties, scores))

    leveller, of_facts = kinds_of(conflicts.groups, statements)
    # A strategy for cycles weighs each pair.
    needs_pairs = bool(cycles) or not all(each.kinds for each in statements)
    unfit = Kinds.of(conflicts.groups, of_facts).too_many(options.max_conflicts) | needs_pairs
    while True:
        conflicts = conflicts.listing(unfit, options.max_conflicts)
        kinds = Kinds.of(conflicts.groups, of_facts)
        pairs = Pairs.within(
            conflicts.listed.facts, size, *kinds.compared(any(not r.sign for r in rules))
        )
        masks = [each.prefers(pairs) for each in statements]
        reasons = others = _decided(pairs, statements, masks, cycles)
        if len(conflicts.groups):
            masks[leveller] = np.zeros(len(pairs), np.bool_)
            others = _decided(pairs, statements, masks, cycles)
            reasons[pairs.unlisted] = -1
        group_priority, unfit = kinds.threats(
            statements, leveller, pairs, others, options.max_conflicts
        )
        kept, names = np.flatnonzero(reasons >= 0), [each.name for each in statements]
        columns = pairs.better[kept], pairs.worse[kept], reasons[kept].astype(np.int32)
        priority = Priority(*columns, names, ranks, group_priority)
        del pairs, kept  # the search for cycles needs their memory
        if may_cycle and not unfit.any():
            if scores is None:
                trees = _require_acyclic(priority, contents)
            else:
                priority, trees = _with_ties_acyclic(priority, scores, contents)
            unfit[kinds.examples.owners[trees]] = True
        if not unfit.any():
            flawed = [each for each in statements if each.flaw]
            found = [Mistake.of(f"{e.name}: {e.flaw}", disputed, triples) for e in flawed]
            return conflicts, replace(priority, learned=learned, mistakes=found)


def _decided(
    pairs: Pairs, statements: Sequence[Statement], masks: Sequence[Mask], cycles: str | None
) -> NDArray[np.signedinteger]:
    """For each pair, the most important statement that has it if it prevails, or else -1."""
    # Tiers are numbered anew, so that a byte for each pair is usually enough.
    used = sorted({CONFIRMATIONS, TIES, *(each.tier for each in statements)})
    narrow = np.min_scalar_type(-len(statements) - 2)
    reasons, tiers = np.full(len(pairs), -1, narrow), np.full(len(pairs), used.index(TIES), narrow)
    for index, statement in reversed(list(enumerate(statements))):
        if statement.tier != TIES:
            _put(reasons, masks[index], index)
            _put(tiers, masks[index], used.index(statement.tier))
    if cycles is None:
        _put(reasons, tiers > pairs.opposite(tiers), -1)
    else:
        # A confirmation is no matter for the strategy, and nor is what it overrules.
        reasons[pairs.opposite(tiers) == CONFIRMATIONS] = -1
        weighed = np.flatnonzero((reasons >= 0) & (tiers != CONFIRMATIONS))
        ends = pairs.better[weighed], pairs.worse[weighed]
        reasons[weighed[~STRATEGIES[cycles](*ends, tiers[weighed].astype(int))]] = -1
    if statements[-1].tier == TIES:
        reasons[masks[-1] & (reasons < 0) & (pairs.opposite(reasons) < 0)] = len(masks) - 1
    return reasons


def _put(values: NDArray[np.signedinteger], places: Mask, value: int) -> None:
    """`values[places] = value`, many times quicker where the places follow no pattern."""
    values += places * (value - values)


def _require_compatible(conflicts: Conflicts, confirmed: Mask, contents: Contents) -> None:
    if confirmed.any() and (clashing := conflicts.among(confirmed)).count:
        rows, constraint = clashing.example()
        facts = [contents.prefixes.triple(contents.triples[fact]) for fact in rows]
        heading = f"confirmed facts conflict, against {constraint}; withdraw one of:"
        raise InputError("\n  ".join([heading, *abridged(facts, _SHOWN)]))


def _with_ties_acyclic(
    priority: Priority, scores: Ints, contents: Contents
) -> tuple[Priority, Ints]:
    """Turn around the broken ties that close a cycle. The trees on one must first be listed."""
    above, below, trees = priority.group_priority.order(len(scores))
    cyclic = on_cycle(np.append(priority.better, above), np.append(priority.worse, below))
    cyclic, trees = cyclic[: len(priority.better)], trees[cyclic[len(priority.better) :]]
    if len(trees) or not cyclic.any():
        return priority, trees
    better, worse, reasons = priority.better, priority.worse, priority.reasons
    firm = cyclic & (reasons < len(priority.statements) - 1)
    part = Priority(better[firm], worse[firm], reasons[firm], priority.statements, priority.ranks)
    _require_acyclic(part, contents)
    turns = topological_order(distinct(better[cyclic]), part.better, part.worse, scores)
    turned = cyclic & (turns[better] > turns[worse])
    reasons = np.where(turned, len(priority.statements), reasons).astype(np.int32)
    better, worse = np.where(turned, worse, better), np.where(turned, better, worse)
    statements = [*priority.statements, AGAINST_A_CYCLE]
    return Priority(
        better, worse, reasons, statements, priority.ranks, priority.group_priority
    ), trees


def _require_acyclic(priority: Priority, contents: Contents) -> Ints:
    """Raise on a cycle. Return the trees on one that may pass facts which share no conflict."""
    size, group_priority = len(contents.triples), priority.group_priority
    above, below, trees = group_priority.order(size)
    tails, heads = np.append(priority.better, above), np.append(priority.worse, below)
    if not (cycle := find_cycle(tails, heads)):
        return ints()
    facts = tails[cycle][tails[cycle] < size]
    following, ends = np.roll(facts, -1), heads[cycle][tails[cycle] < size]
    known = (ends < size) | mask_of(group_priority.preferring(facts, following)[0], len(facts))
    if not known.all():
        return trees[on_cycle(tails, heads)[len(priority.better) :]]

    def text(fact: int) -> str:
        return contents.prefixes.triple(contents.triples[fact])

    steps = [
        f"  > {text(worse)}  (by {priority.statements[priority.reason(better, worse)]})"
        for better, worse in zip(facts[:_SHOWN], following, strict=False)
    ]
    if len(facts) > _SHOWN:
        steps.append("  > …")
    advice = f"Change one of these, or choose {flag('cycles')} from {', '.join(STRATEGIES)}."
    raise InputError(
        "\n".join(["the priority is cyclic:", f"    {text(facts[0])}", *steps, advice])
    )
