"""Let the model overturn the majority vote only where it passes a test on held-out items.

A model can explain the claims well and yet be wrong, since the sources that it believes look
accurate for that very reason. So the sources are rated again with the overturned items held out,
and those ratings must favour the model's winners by more than chance.
"""

import re

import numpy as np

from orq_rdf._base.arrays import Floats, Ints, Mask, Matches, mask_of
from orq_rdf._learning.claims import Claims
from orq_rdf._learning.sums import highest, rounded, totals

DOUBT = 1.28  # standard deviations by which the model must lead: one chance in ten
IMAGINED = 5.0  # overturned items that tell nothing, so that a handful is no proof
PREVALENT = 0.75  # the share of the items that a value must win, for its rivals to be suspect
_LONGEST = 1000  # characters that are read of each value


class VoteAgainstModel:
    """The winners of the vote, against those of the model's `scores` and `belief`."""

    def __init__(self, claims: Claims, scores: Floats, belief: Floats, confirmed: Mask) -> None:
        self._claims = claims
        # A wide conflict has no winner to compare: it only loses a fact.
        self._rivals = claims.rivals.facts & ~self._in_part(claims.wide.facts)
        compared = self._rivals & (self._count(confirmed) == 0)
        by_vote, by_model = self._best(claims.votes), self._best(scores)
        differ = compared & (self._count(by_vote & by_model) == 0)
        self.overturned, self.overturning = differ & by_vote, differ & by_model
        # The facts of the items where both have the same winner, and the beliefs in them.
        self.settled = ~compared | (~differ & (self._count(by_vote) == 1))
        self.belief = np.where(compared & claims.exclusive, by_vote, belief) * self.settled
        self._wins = totals(claims.value, by_vote)[claims.value]
        most = PREVALENT * totals(claims.predicate, by_vote)[claims.predicate]
        self.prevalent = self.overturned & (self._wins > most)  # nearly everything has their value

    def _count(self, facts: Mask) -> Floats:
        return totals(self._claims.item, facts)[self._claims.item]

    def _best(self, values: Floats | Ints) -> Mask:
        item, scores = self._claims.item, rounded(values)
        best: Mask = scores == highest(item, scores, len(item))[item]
        return best

    def _in_part(self, facts: Mask) -> Mask:
        return mask_of(self._claims.part[facts], len(facts))[self._claims.part]

    def _lead(self, scores: Floats) -> Floats:
        """For each overturning fact, by how much it scores above the vote's best winner."""
        item, old, new = self._claims.item, self.overturned, self.overturning
        lead: Floats = scores[new] - highest(item[old], scores[old], len(item))[item[new]]
        return lead

    def unproven(self, scores: Floats) -> Mask:
        """The facts that keep the vote, given `scores` that do not take the model's side."""
        claims, new = self._claims, self.overturning
        # Sources that always give one value may be right, if nearly everything has that value.
        rarer = self._lead(np.log1p(self._wins)) * (self._count(self.prevalent) > 0)[new]
        gain = np.tanh((self._lead(scores) + rarer) / 2)  # right answers that are expected, -1 to 1
        # Sources that shorten alike agree with each other, but are none the better for it.
        gain[self._shortened()[new]] = -1
        predicate, weight = claims.predicate[new], 1 / self._count(new)[new]
        gained, count = (totals(predicate, each, claims.size) for each in (gain * weight, weight))
        fails = (count > 0) & (gained < DOUBT * np.sqrt(count + IMAGINED))
        return self.rivals_of(fails)

    def rivals_of(self, predicates: Mask) -> Mask:
        """The compared facts of these properties, and those that they compete with."""
        return self._rivals & self._in_part(predicates[self._claims.predicate])

    def _shortened(self) -> Mask:
        """The model's winners whose value abbreviates that of a winner of the vote."""
        claims, triples = self._claims, self._claims.contents.triples
        new, old = np.flatnonzero(self.overturning), np.flatnonzero(self.overturned)
        left, right = Matches(claims.item[new], claims.item[old]).pairs()
        new, old = new[left], old[right]
        texts = (triples.terms.decode(triples.objects[claims.rows[each]]) for each in (new, old))
        return mask_of(new[np.fromiter(map(abbreviates, *texts), np.bool_)], claims.size)


def abbreviates(short: str, full: str) -> bool:
    """Whether leaving out letters or digits of the one gives the other.

    >>> abbreviates("INTL.", "International"), abbreviates("Inn", "Inn.")
    (True, False)
    """
    short, full = (re.sub(r"\W", "", each[:_LONGEST]).casefold() for each in (short, full))
    rest = iter(full)
    return len(short) < len(full) and all(letter in rest for letter in short)
