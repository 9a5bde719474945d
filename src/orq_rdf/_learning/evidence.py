"""Four kinds of evidence for a fact, beside the accuracy of its sources.

- `Attention`: whether a source that mostly gives one value looks at the item at all.
- `Habits`: which value each source tends to give for which, for properties with few values.
- `likeness`: how close a string is to its rivals.
- `Fit`: how well a fact fits the rest of the data, for where its sources cannot tell.
"""

import numpy as np

from orq_rdf._base.arrays import (
    Floats,
    Ints,
    Mask,
    Matches,
    distinct,
    group_rows,
    mask_of,
    run_starts,
    shared_keys,
    sort_order,
)
from orq_rdf._learning.claims import Claims
from orq_rdf._learning.sums import totals

VARIETY = 0.15  # the share of other claims below which a source has a favourite value
ATTENTIVE = 0.5  # how much that value must depend on the truth, for a full vote
IMAGINED_ITEMS = 5.0  # items on which it does not
_LEAST_ATTENTION = 0.02
IMAGINED_HABITS = 1.5  # claims for each cell of a table, spread as the source's accuracy suggests
_MOST_WORK = 200  # claims times values of an item; so many claims decide it without tables
_BATCH, _LONGEST = 2048, 1000  # items at a time, and the characters read of each string
CONTEXT = 1.5  # the weight of the subject's other values
UNSEEN = 0.3  # imagined subjects with any two values
_MOST_VALUES, _MOST_FACTS = 3, 100  # a longer list, or a subject with more, is no context


class Attention:
    """Discounts a source that nearly always gives one value, however often that value is right.

    Its *favourite* is the value of nearly all its claims on a property. What counts is how much
    more often it gives that value where it is believed than where it is not.
    """

    def __init__(self, claims: Claims) -> None:
        first, cell = group_rows(claims.source, claims.value[claims.fact])
        value, count = claims.value[claims.fact[first]], np.bincount(cell)
        voice = group_rows(claims.source[first], claims.predicate[claims.fact[first]])[1]
        rate = count / totals(voice, count)[voice]
        favoured = (rate > 1 - VARIETY) & (count > IMAGINED_ITEMS)
        favourite, self._rate = np.full(len(first), -1), totals(voice, rate * favoured)
        favourite[voice[favoured]] = value[favoured]

        self._own = (favourite[voice] >= 0)[cell] & ~claims.wide.facts[claims.fact]
        cell, self._fact = cell[self._own], claims.fact[self._own]
        self._voice, self._gives = voice[cell], favoured[cell]
        # Each claim has the key of the facts that give its source's favourite for its item.
        self._facts = np.flatnonzero(np.isin(claims.value, value[favoured]))
        self._keys, self._wanted = shared_keys(
            [claims.item[self._facts], claims.value[self._facts]],
            [claims.item[self._fact], favourite[self._voice]],
        )

    def shares(self, belief: Floats, known: Mask | None = None) -> Floats:
        """The part of a vote that each claim is worth, by the beliefs in all facts or the known."""
        size = int(self._wanted.max(initial=0)) + 1
        holds = totals(self._keys, belief[self._facts], size)[self._wanted].clip(max=1)
        counts = 1 if known is None else known[self._fact]
        attention = (self._given(holds * counts) - self._given((1 - holds) * counts)) / ATTENTIVE
        # The more a source varies, the less it has to show.
        attention = np.maximum(attention, ((1 - self._rate) / VARIETY) ** 2)
        shares = np.ones(len(self._own))
        shares[self._own] = attention.clip(_LEAST_ATTENTION, 1)[self._voice]
        return shares

    def _given(self, weight: Floats) -> Floats:
        """How often each source gives its favourite, among claims of these weights."""
        size = len(self._rate)
        given = totals(self._voice, weight * self._gives, size) + IMAGINED_ITEMS * self._rate
        return given / (totals(self._voice, weight, size) + IMAGINED_ITEMS)


def with_habits(claims: Claims, excluded: Mask) -> Mask:
    """The facts of items whose rivals are all among the few values of one property."""
    first, _ = group_rows(claims.item, claims.predicate)
    fits = claims.few & claims.exclusive & ~excluded
    work = np.bincount(claims.item) * np.bincount(claims.item, claims.votes)
    fits &= work[claims.item] <= _MOST_WORK
    fits &= (np.bincount(claims.item[first]) == 1)[claims.item]
    return ~mask_of(claims.item[~fits], claims.size)[claims.item]


class Habits:
    """A confusion table for each source: how often it says one value where another is right."""

    def __init__(self, claims: Claims, chosen: Mask) -> None:
        self._size = claims.size
        facts, said = np.flatnonzero(chosen), np.flatnonzero(chosen[claims.fact])
        left, right = Matches(claims.item[claims.fact[said]], claims.item[facts]).pairs()
        self._claim, self._about = said[left], facts[right]
        stated = claims.fact[self._claim]
        self._agrees, self._choices = stated == self._about, claims.choices[self._about]
        self._row = group_rows(claims.source[self._claim], claims.value[self._about])[1]
        self._cell = group_rows(self._row, claims.value[stated])[1]

    def scores(self, belief: Floats, accuracy: Floats, share: Floats) -> Floats:
        """The log likelihood of each fact, by tables that leave its own item out."""
        own, choices, right = belief[self._about], self._choices, accuracy[self._claim]
        chance = np.where(self._agrees, right, (1 - right) / (choices - 1).clip(1))
        cell = totals(self._cell, own)[self._cell] - own + IMAGINED_HABITS * choices * chance
        row = totals(self._row, own)[self._row] - own + IMAGINED_HABITS * choices
        return totals(self._about, share[self._claim] * np.log(cell / row), self._size)


def likeness(claims: Claims) -> Floats:
    """How much nearer than is usual in its item each string is to the others, by their votes.

    Among rival strings, the one that is most like the others is likely the original.
    """
    triples, result = claims.contents.triples, np.zeros(claims.size)
    objects = triples.objects[claims.rows]
    is_text = ~triples.terms.are_resources(objects) & ~triples.terms.are_typed(objects)
    is_text &= claims.exclusive
    count = np.bincount(claims.item)
    all_text = (count > 2) & (np.bincount(claims.item, is_text) == count)
    facts = np.flatnonzero(all_text[claims.item])
    facts = facts[sort_order(claims.item[facts])]
    starts = np.flatnonzero(run_starts(claims.item[facts]))
    for batch in np.split(facts, starts[_BATCH::_BATCH]) if len(facts) else ():
        item = np.cumsum(run_starts(claims.item[batch])) - 1
        votes = claims.votes[batch].astype(np.float64)
        result[batch] = _nearness(triples.terms.decode(objects[batch]), item, votes)
    return result


def _nearness(texts: list[str], item: Ints, weight: Floats) -> Floats:
    """The distance of two strings is the number of trigrams that only one of them has.

    Summed over an item's strings, that needs only the weight of each trigram, and no pairs.
    """
    encoded = [text[:_LONGEST].encode(errors="replace") for text in texts]
    letters = np.frombuffer(b"".join(encoded), np.uint8).astype(np.int64)
    owner = np.repeat(np.arange(len(texts)), [len(each) for each in encoded])
    keys = item[owner[2:]] << 24 | letters[:-2] << 16 | letters[1:-1] << 8 | letters[2:]
    bits = len(texts).bit_length()
    keys = distinct((keys << bits | owner[2:])[owner[:-2] == owner[2:]])
    owner, trigram = keys & (1 << bits) - 1, np.cumsum(run_starts(keys >> bits)) - 1
    size = np.bincount(owner, minlength=len(texts))
    shared = totals(owner, totals(trigram, weight[owner])[trigram], len(texts))
    whole = totals(item, weight)[item]
    distance = size * whole + totals(item, weight * size)[item] - 2 * shared
    usual = totals(item, weight * distance / whole)[item] * whole
    usual /= np.maximum(whole**2 - totals(item, weight**2)[item], 1e-6)
    nearness: Floats = whole - weight - distance / np.maximum(usual, 1e-6)
    return nearness


class Fit:
    """A value fits if it is common, and goes with its subject's other values elsewhere too."""

    def __init__(self, claims: Claims, wanted: Mask) -> None:
        triples, self._wanted = claims.contents.triples, wanted
        rows = np.flatnonzero(claims.contents.facts)
        subject, predicate = triples.subjects[rows], triples.predicates[rows]
        value = group_rows(predicate, claims.objects[rows])[1]
        count, own = np.bincount(value), np.searchsorted(rows, claims.rows)
        self._value, self._predicate = value[own], claims.predicate
        self._elsewhere = (count - np.bincount(self._value, minlength=len(count)))[self._value]

        telling = np.bincount(claims.slots[rows])[claims.slots[rows]] <= _MOST_VALUES
        telling &= np.bincount(subject, telling)[subject] <= _MOST_FACTS
        context, lift = np.flatnonzero(telling), np.zeros(len(rows))
        asked = np.flatnonzero(mask_of(self._value[wanted], len(count))[value])
        size = np.bincount(predicate)[predicate]
        # All the facts of a value are in one batch, so that its pairs are counted there.
        batches = (np.cumsum(count) // 100_000)[value[asked]]
        for batch in distinct(batches).tolist():
            facts = asked[batches == batch]
            ours, theirs = Matches(subject[facts], subject[context]).pairs()
            differ = predicate[facts[ours]] != predicate[context[theirs]]
            ours, other = ours[differ], value[context[theirs[differ]]]
            both = group_rows(value[facts][ours], other)[1]
            chance = ((count[value[facts]] - 1) / size[facts])[ours] * (count[other] - 1)
            logs = np.log((np.bincount(both)[both] - 1 + UNSEEN) / (chance + UNSEEN))
            pairs = np.bincount(ours, minlength=len(facts))
            lift[facts] = totals(ours, logs, len(facts)) / pairs.clip(1)
        self._lift = lift[own]

    def scores(self, belief: Floats) -> Floats:
        believed = totals(self._value, belief)[self._value] - belief + self._elsewhere
        common = np.log1p(believed.clip(0))
        usual = totals(self._predicate, common) / np.bincount(self._predicate)
        return np.where(self._wanted, common - usual[self._predicate] + CONTEXT * self._lift, 0)
