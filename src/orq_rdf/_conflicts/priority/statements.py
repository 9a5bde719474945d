"""Gather the statements that order facts, from the most important to the least.

These are confirmations, stated pairs of facts, rules by their level, the order of sources for a
property and then for all, and ranks. After them may come a way to break ties.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, by_slices, distinct, group_rows, mask_of
from orq_rdf._base.digraph import connects, heights, on_cycle
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.priority.pairs import Pairs
from orq_rdf._conflicts.priority.ranks import Ranks
from orq_rdf._conflicts.priority.rules import PriorityRule, triples_below
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.model import Role
from orq_rdf._rdf.read.trust import SourceOrder
from orq_rdf._rdf.reification import PREFERRED_TO, Reifications
from orq_rdf._rdf.triples import Triples
from orq_rdf.options import flag

# A store keeps these names.
BY_CONFIRMATION, BY_RANK, BY_VOTES = "it is confirmed", "rank", "votes"
BY_LEARNING = "learned"
TIE_BREAKS = (BY_VOTES, BY_LEARNING)
# Tiers: the lowest that orders two facts decides them. Those of rules lie in between.
CONFIRMATIONS, _PAIRS, _SOURCES, _RANKS, TIES = 0, 1, 2**29, 2**29 + 1, 2**29 + 2


class Statement(NamedTuple):
    """One way to order facts. `prefers` marks the pairs whose first fact it prefers."""

    tier: int
    name: str
    prefers: Callable[[Pairs], Mask]
    # Gives each fact a number, the same for those that the statement cannot tell apart. It is
    # `None` if every pair must be compared.
    kinds: Callable[[], Ints] | None
    keys: Ints | None = None
    flaw: str | None = None  # why its order cannot be relied on
    scope: Mask | None = None  # the facts for which it makes an exception to the later statements

    @staticmethod
    def keyed(tier: int, name: str, keys: Ints) -> "Statement":
        """The fact with the higher key wins. One with the key -1 is not ordered."""

        def prefers(pairs: Pairs) -> Mask:
            def higher(rows: slice) -> Mask:
                theirs = keys[pairs.worse[rows]]
                return (keys[pairs.better[rows]] > theirs) & (theirs >= 0)

            return np.concatenate(by_slices(higher, len(pairs)))

        return Statement(tier, name, prefers, lambda: keys, keys)

    def among(self, facts: Mask) -> "Statement":
        """The same, but it orders two facts only if both are marked."""

        def prefers(pairs: Pairs) -> Mask:
            both: Mask = facts[pairs.better] & facts[pairs.worse]
            return both & self.prefers(pairs)

        whole = self.kinds
        kinds = whole and (lambda: (whole() + 1) * facts)
        return Statement(self.tier, self.name, prefers, kinds, scope=facts)

    @property
    def is_total(self) -> bool:
        """Whether every fact has a key."""
        return self.keys is not None and bool((self.keys >= 0).all())


def gather_statements(
    contents: Contents,
    disputed: Mask,
    reifications: Reifications,
    rules: Sequence[PriorityRule],
    orders: Sequence[SourceOrder],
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
        # Imported here, since most knowledge bases have no rule.
        from orq_rdf._conflicts.priority.rule_evaluation import preferred_by_rule, rule_keys

        tier, facts = _PAIRS + 1 + levels.index(rule.level), disputed & rule.applies(contents)
        if rule.sign:
            keys, flaw = rule_keys(rule, facts, contents, reifications)
            found.append(Statement.keyed(tier, rule.name, keys)._replace(flaw=flaw))
        else:
            prefers = partial(preferred_by_rule, rule, facts, contents, reifications)
            found.append(Statement(tier, rule.name, prefers, partial(_each_alone, facts)))

    found += _by_orders_for_properties(orders, contents)
    is_reifier = mask_of(reifications.nodes, len(triples.terms))
    if (graphs := ~(is_reifier[higher] | is_reifier[lower])).any():
        found.append(_by_order("the order of sources", higher[graphs], lower[graphs], triples))
    return [*found, Statement.keyed(_RANKS, BY_RANK, ranks.order)]


def _by_order(name: str, higher: Ints, lower: Ints, triples: Triples) -> Statement:
    """Source `higher[i]` is above `lower[i]`."""

    def by_ordered_sources() -> Ints:
        sources = triples.graphs
        is_ordered = mask_of(np.append(higher, lower), len(triples.terms))[sources.items]
        return Sets(sources.offsets, (sources.items + 1) * is_ordered).sorted().numbered()

    # With a source above itself, even two facts of one kind are ordered.
    alike = None if on_cycle(higher, lower).any() else by_ordered_sources
    prefers = partial(_preferred_by_sources, triples.graphs, higher, lower)
    return Statement(_SOURCES, name, prefers, alike)


def _by_orders_for_properties(orders: Sequence[SourceOrder], contents: Contents) -> list[Statement]:
    """Those of `trust_on`. The order for a property goes before that for a property above it."""
    triples, found = contents.triples, []
    roles = [Role(contents.identity.main_name(each.property)) for each in orders]
    for order, role in zip(orders, roles, strict=True):
        # An update may have taken a source away.
        levels = [each for each in map(triples.terms.find_all, order.levels) if len(each)]
        if pairs := [pair for two in pairwise(levels) for pair in product(*two)]:
            name = flag("trust_on", contents.prefixes.short(order.property))
            higher, lower = np.array(pairs).T
            whole = _by_order(f"the order of sources in {name}", higher, lower, triples)
            depth = len(contents.ontology.roles.supers(role).intersection(roles))
            facts = triples_below([role.property], contents)
            found.append(whole.among(facts)._replace(tier=_SOURCES - depth))
    return sorted(found, key=lambda each: each.tier)


def _each_alone(facts: Mask) -> Ints:
    """Make each of these facts a kind of its own, and all others one kind."""
    return np.where(facts, np.arange(len(facts)), -1)


def _preferred_by_sources(sources: Sets, higher: Ints, lower: Ints, pairs: Pairs) -> Mask:
    """A fact wins when each source of the other is below one of its own sources.

    Source `higher[i]` is stated to be above `lower[i]`, and that order is transitive.
    """
    width = int(max(sources.items.max(initial=0), higher.max(), lower.max())) + 1
    can_win = sources.count(mask_of(higher, width)[sources.items]) > 0
    can_lose = sources.count(~mask_of(lower, width)[sources.items]) == 0
    rows = np.flatnonzero(can_win[pairs.better] & can_lose[pairs.worse])
    better, worse = pairs.better[rows], pairs.worse[rows]
    # Layers spare comparing each source of the one fact with each source of the other.
    if len(rows) and (layers := _layers(width, higher, lower)) is not None:
        best = np.maximum.reduceat(layers[sources.items], sources.offsets[:-1])
        return mask_of(rows[best[better] > best[worse]], len(pairs))

    # Facts have far fewer sets of sources than there are pairs.
    kinds = sources.numbered()
    first, groups = group_rows(kinds[better], kinds[worse])
    theirs = sources.take(worse[first])
    ours = sources.take(better[first][theirs.owners])
    covered = ours.count(connects(higher, lower, ours.items, theirs.items[ours.owners])) > 0
    return mask_of(rows[(theirs.count(~covered) == 0)[groups]], len(pairs))


def _layers(width: int, higher: Ints, lower: Ints) -> Ints | None:
    """A layer for each source, if each is above all of the next layer, as in a chain."""
    layers = heights(width, higher, lower)
    if (layers < 0).any():
        return None
    sizes = np.bincount(layers[distinct(np.append(higher, lower))])
    steps = distinct((higher * width + lower)[layers[higher] == layers[lower] + 1])
    return layers if len(steps) == sizes[1:] @ sizes[:-1] else None
