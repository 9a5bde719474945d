"""Work out the priority: for each two facts that share a conflict, which is preferred, and why.

1. Gather the statements that order facts, the most important first (`statements.py`).
2. Let the most important statement that orders a pair decide it. In a group of conflicts, only a
   few facts are compared, and all get levels from that (`kinds.py`).
3. Refuse a cycle, unless a strategy was chosen to break it (`cycles.py`).
4. Order the near values that are still tied (`near_ties.py`).
5. Look for statements that seem to miss what they were meant for (`mistakes.py`).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, mask_of
from orq_rdf._base.errors import InputError
from orq_rdf._base.progress import stage
from orq_rdf._base.sets import Sets
from orq_rdf._base.wording import abridged
from orq_rdf._conflicts.counted import Pools
from orq_rdf._conflicts.priority.cycles import (
    STRATEGIES,
    require_acyclic,
    turn_cyclic_ties,
    yield_to_exceptions,
)
from orq_rdf._conflicts.priority.kinds import Kinds, choose_leveller
from orq_rdf._conflicts.priority.learned import Learned, Learner
from orq_rdf._conflicts.priority.mistakes import Mistake, find_mistakes
from orq_rdf._conflicts.priority.model import Priority
from orq_rdf._conflicts.priority.near import NearValues
from orq_rdf._conflicts.priority.near_ties import break_near_ties
from orq_rdf._conflicts.priority.pairs import Pairs
from orq_rdf._conflicts.priority.ranks import Ranks, fact_ranks, warn_of_overruled
from orq_rdf._conflicts.priority.rules import PriorityRule, read_rules
from orq_rdf._conflicts.priority.statements import (
    BY_LEARNING,
    BY_RANK,
    CONFIRMATIONS,
    TIE_BREAKS,
    TIES,
    Statement,
    gather_statements,
)
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.read.trust import SourceOrder
from orq_rdf._rdf.reification import Reifications
from orq_rdf._repairs.conflicts import Conflicts
from orq_rdf.options import Options

_SHOWN = 50


@stage("applying the priority")
def resolve_priority(
    contents: Contents,
    conflicts: Conflicts,
    base: str | None,
    options: Options,
    orders: Sequence[SourceOrder],
    learner: Learner | None,
) -> tuple[Conflicts, Priority]:
    """Do as `order_facts` with the rules of the contents, and check the statements for mistakes."""
    reifications = Reifications.among(contents.triples, contents.counted, contents.misspelt)
    rules = read_rules(contents, base)
    conflicts, priority = order_facts(
        contents, conflicts, reifications, rules, options, orders, learner
    )
    if any(name not in (BY_RANK, *TIE_BREAKS) for name in priority.statements):
        warn_of_overruled(contents, reifications, priority.ranks, *priority.by_statements())
    disputed = conflicts.in_conflict(len(contents.triples))
    if len(conflicts.doubtful) and options.reorders_all:  # the hidden conflicts bear on all others
        unsure = np.setdiff1d(np.flatnonzero(disputed), conflicts.listed.facts.singles())
        conflicts = replace(conflicts, doubtful=np.union1d(conflicts.doubtful, unsure))
    found = find_mistakes(contents, reifications, disputed, rules, priority.mistakes)
    return conflicts, replace(priority, mistakes=found)


def order_facts(
    contents: Contents,
    conflicts: Conflicts,
    reifications: Reifications,
    rules: Sequence[PriorityRule],
    options: Options,
    orders: Sequence[SourceOrder],
    learner: Learner | None = None,
) -> tuple[Conflicts, Priority]:
    """Find the priority between the facts of these conflicts.

    The same conflicts come back, but with those groups listed whose facts must be compared pair by
    pair.
    """
    pools = Pools.of(contents)
    if pools.triples is not contents.triples:
        contents = replace(contents, triples=pools.triples)
    triples, size = contents.triples, len(contents.triples)
    ranks = fact_ranks(triples, reifications, contents.prefixes)
    confirmed = contents.confirmed(True)
    _require_compatible(conflicts, confirmed, contents)
    disputed = conflicts.in_conflict(size)
    statements = gather_statements(
        contents, disputed, reifications, rules, orders, ranks, confirmed
    )
    # Ranks and confirmations order all facts, so alone they have no cycle. Nor have ties then.
    may_cycle = not all(each.is_total for each in statements)
    cycles = options.cycles if len(statements) > 1 + confirmed.any() else None
    near = NearValues(contents, conflicts, pools)
    learned, scores = None, near.votes
    if options.break_ties == BY_LEARNING:
        assert learner, "whoever opens a knowledge base supplies it"
        learned, scores = _learn_scores(learner, contents, conflicts, confirmed, near.clusters)
    if options.break_ties:
        statements.append(Statement.keyed(TIES, options.break_ties, scores))

    limit, asks = options.max_conflicts, any(not rule.sign for rule in rules)
    leveller, of_facts = choose_leveller(conflicts.groups, statements)
    # A strategy for cycles weighs each pair.
    needs_pairs = bool(cycles) or not all(each.kinds for each in statements)
    # Groups whose priority cannot be given as levels are listed, and the work is done again.
    unfit = Kinds.of(conflicts.groups, of_facts).too_many(limit) | needs_pairs
    while True:
        conflicts = conflicts.listing(unfit, limit)
        kinds = Kinds.of(conflicts.groups, of_facts)
        pairs = Pairs.within(conflicts.listed.facts, size, *kinds.compared(exactly=asks))
        priority, unfit = _apply(statements, pairs, kinds, leveller, ranks, cycles, limit)
        del pairs  # the search for cycles needs their memory
        if orders and not unfit.any():
            priority, trees = yield_to_exceptions(priority, statements, size)
            unfit[kinds.examples.owners[trees]] = True
        if may_cycle and not unfit.any():
            if options.break_ties:
                priority, trees = turn_cyclic_ties(priority, scores, contents)
            else:
                trees = require_acyclic(priority, contents)
            unfit[kinds.examples.owners[trees]] = True
        if not unfit.any():
            flawed = [each for each in statements if each.flaw]
            found = [Mistake.of(f"{e.name}: {e.flaw}", disputed, triples) for e in flawed]
            priority = break_near_ties(priority, conflicts, near)
            return conflicts, replace(priority, learned=learned, mistakes=found)


def is_stated_above(
    contents: Contents, base: str | None, orders: Sequence[SourceOrder], better: Ints, worse: Ints
) -> Mask:
    """For each pair, whether the stated priority prefers `better`, leaving confirmations aside."""
    reifications = Reifications.among(contents.triples, contents.counted, contents.misspelt)
    contents, size = replace(contents, triples=Pools.of(contents).triples), len(contents.triples)
    ranks = fact_ranks(contents.triples, reifications, contents.prefixes)
    facts, rules = mask_of(np.append(better, worse), size), read_rules(contents, base)
    statements = gather_statements(
        contents, facts, reifications, rules, orders, ranks, np.zeros(size, np.bool_)
    )
    pairs = Pairs.within(Sets.of([]), size, better, worse)
    reasons = _decide_pairs(pairs, statements, [each.prefers(pairs) for each in statements], None)
    return pairs.value(reasons, better, worse) >= 0


def _learn_scores(
    learner: Learner, contents: Contents, conflicts: Conflicts, confirmed: Mask, pools: Pools
) -> tuple[Learned, Ints]:
    """Learn from one fact of each pool, which has all its sources. The rest share its key."""
    shown = ~pools.is_repeat
    contents = replace(contents, triples=pools.triples, facts=contents.facts & shown)
    between = conflicts if shown.all() else conflicts.among(shown)
    learned, scored = learner(contents, between, confirmed), between.in_conflict(len(shown))
    keys = learned.keys(contents.triples, np.flatnonzero(scored))
    keys[conflicts.in_conflict(len(shown)) & ~scored] = -1  # as where all its rivals are near it
    keys[pools.repeats] = keys[pools.shown]
    return learned, keys


def _apply(
    statements: Sequence[Statement],
    pairs: Pairs,
    kinds: Kinds,
    leveller: int,
    ranks: Ranks,
    cycles: str | None,
    limit: int,
) -> tuple[Priority, Mask]:
    """The priority that the statements give, and the groups that it is not right for."""
    masks = [each.prefers(pairs) for each in statements]
    reasons = others = _decide_pairs(pairs, statements, masks, cycles)
    if len(kinds.groups):
        masks[leveller] = np.zeros(len(pairs), np.bool_)
        others = _decide_pairs(pairs, statements, masks, cycles)
        reasons[pairs.unlisted] = -1
    grouped, unfit = kinds.priority(statements, leveller, pairs, others, limit)
    kept, names = np.flatnonzero(reasons >= 0), [each.name for each in statements]
    columns = pairs.better[kept], pairs.worse[kept], reasons[kept].astype(np.int32)
    return Priority(*columns, names, ranks, grouped), unfit


def _decide_pairs(
    pairs: Pairs, statements: Sequence[Statement], masks: Sequence[Mask], cycles: str | None
) -> NDArray[np.signedinteger]:
    """For each pair, the number of the statement by which its first fact wins, or else -1.

    `masks` has the pairs that each statement asks for. A more important one prevails over a lesser.
    """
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
    """Refuse confirmed facts that conflict with each other."""
    if confirmed.any() and (clashing := conflicts.among(confirmed)).count:
        rows, constraint = clashing.example()
        facts = [contents.prefixes.triple(contents.triples[fact]) for fact in rows]
        heading = f"confirmed facts conflict, against {constraint}; withdraw one of:"
        raise InputError("\n  ".join([heading, *abridged(facts, _SHOWN)]))
