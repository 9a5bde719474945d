"""How well a fact fits the rest of the data, for where its sources cannot tell."""

import numpy as np

from orq_rdf._base.arrays import Floats, Mask, Matches, distinct, group_rows, mask_of
from orq_rdf._learning.claims import Claims
from orq_rdf._learning.sums import totals

CONTEXT = 1.5  # the weight of the subject's other values
UNSEEN = 0.3  # imagined subjects with any two values
_MOST_VALUES, _MOST_FACTS = 3, 100  # a longer list, or a subject with more, is no context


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
