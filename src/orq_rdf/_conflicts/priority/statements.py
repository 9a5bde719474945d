"""All that orders facts, from the most important statement to the least."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, by_slices, mask_of
from orq_rdf._base.digraph import on_cycle
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.priority.pairs import Pairs
from orq_rdf._conflicts.priority.ranks import Ranks
from orq_rdf._conflicts.priority.rules import Rule, by_rule, rule_keys
from orq_rdf._conflicts.priority.source_order import by_sources
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.reification import PREFERRED_TO, Reifications

# A store keeps these names.
BY_CONFIRMATION, BY_RANK, BY_VOTES = "it is confirmed", "rank", "votes"
BY_LEARNING = "learned"
TIE_BREAKS = (BY_VOTES, BY_LEARNING)
# Tiers: the lowest that orders two facts decides them. Those of rules lie in between.
CONFIRMATIONS, _PAIRS, _SOURCES, _RANKS, TIES = 0, 1, 2**29, 2**29 + 1, 2**29 + 2


class Statement(NamedTuple):
    tier: int
    name: str
    prefers: Callable[[Pairs], Mask]
    # By fact, a number that is the same for those that the statement cannot tell apart. There is
    # none if its pairs must all be listed.
    kinds: Callable[[], Ints] | None
    keys: Ints | None = None
    flaw: str | None = None  # why its order cannot be relied on

    @staticmethod
    def keyed(tier: int, name: str, keys: Ints) -> "Statement":
        """The fact with the higher key wins. One with the key -1 is not ordered."""

        def prefers(pairs: Pairs) -> Mask:
            def higher(rows: slice) -> Mask:
                theirs = keys[pairs.worse[rows]]
                return (keys[pairs.better[rows]] > theirs) & (theirs >= 0)

            return np.concatenate(by_slices(higher, len(pairs)))

        return Statement(tier, name, prefers, lambda: keys, keys)

    @property
    def is_total(self) -> bool:
        return self.keys is not None and bool((self.keys >= 0).all())


def stated(
    contents: Contents,
    disputed: Mask,
    reifications: Reifications,
    rules: Sequence[Rule],
    ranks: Ranks,
    confirmed: Mask,
) -> list[Statement]:
    triples, found = contents.triples, []
    if confirmed.any():
        found.append(Statement.keyed(CONFIRMATIONS, BY_CONFIRMATION, confirmed.astype(np.int64)))

    rows = triples.with_predicates([PREFERRED_TO])
    higher, lower = triples.subjects[rows], triples.objects[rows]
    statements, better = reifications.resolve(higher)
    chosen, worse = reifications.resolve(lower[statements])
    if len(better := better[chosen]):
        kinds = partial(_each_alone, mask_of(np.append(better, worse), len(triples)))
        found.append(Statement(_PAIRS, "a stated pair", lambda p: p.among(better, worse), kinds))

    levels = sorted({rule.level for rule in rules})
    for rule in sorted(rules, key=lambda rule: rule.level):
        tier, facts = _PAIRS + 1 + levels.index(rule.level), disputed & rule.applies(contents)
        if rule.sign:
            keys, flaw = rule_keys(rule, facts, contents, reifications)
            found.append(Statement.keyed(tier, rule.name, keys)._replace(flaw=flaw))
        else:
            prefers = partial(by_rule, rule, facts, contents, reifications)
            found.append(Statement(tier, rule.name, prefers, partial(_each_alone, facts)))

    is_reifier = mask_of(reifications.nodes, len(triples.terms))
    if (graphs := ~(is_reifier[higher] | is_reifier[lower])).any():
        higher, lower = higher[graphs], lower[graphs]

        def by_ordered_sources() -> Ints:
            sources = triples.graphs
            is_ordered = mask_of(np.append(higher, lower), len(triples.terms))[sources.items]
            return Sets(sources.offsets, (sources.items + 1) * is_ordered).sorted().numbered()

        # With a source above itself, even two facts of one kind are ordered.
        alike = None if on_cycle(higher, lower).any() else by_ordered_sources
        prefers = partial(by_sources, triples.graphs, higher, lower)
        found.append(Statement(_SOURCES, "the order of sources", prefers, alike))
    return [*found, Statement.keyed(_RANKS, BY_RANK, ranks.order)]


def _each_alone(facts: Mask) -> Ints:
    return np.where(facts, np.arange(len(facts)), -1)
