"""Learn from the conflicts alone how accurate each source is, and so which facts to believe.

It starts from a vote. Then it alternates a fixed number of times: a source is as accurate as its
facts are believed, and a fact is believed by the accuracy of its sources. A *belief* is the chance
that a fact is right. Sources that copy share one vote (`copying.py`), and further kinds of
evidence adjust a score (`evidence.py`). The result must then prove itself (`vote.py`).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Floats, Mask, group_rows, ints
from orq_rdf._conflicts.priority.learned import (
    FIT,
    GUARD,
    HABITS,
    LIKENESS,
    SOURCES,
    FactScores,
    Learned,
    SourceScores,
)
from orq_rdf._learning.claims import Claims
from orq_rdf._learning.copying import Copying
from orq_rdf._learning.evidence import Attention, Fit, Habits, likeness, with_habits
from orq_rdf._learning.sums import highest, log_totals, logistic, rounded, totals
from orq_rdf._learning.vote import VoteAgainstModel
from orq_rdf._ontology.contents import Contents
from orq_rdf._repairs.conflicts import Conflicts

SLIPS = 10  # the most wrong values that a source is taken to choose among
FLOOR = 0.1  # the least weight of a claim, so that none counts against its fact
IMAGINED = 5.0  # claims of average accuracy, for each source
LIKENESS_WEIGHT = 0.6
BLAME = 2.0  # the cost of a wide conflict whose other facts all hold
STARTS, LEANING, TRIAL_ROUNDS = 8, 4.0, 6
ROUNDS, PERIOD = 12, 3  # copying and habits are costly, and are worked out once in each period
HELD_ACCURACY = 0.9  # the most, on items that were chosen since the model's sources win them
_HEAD_START = 0.1  # of an independent source, for the winner of the vote
_COPIED = 0.7  # a share of a vote that shows copying
_BLOC = 0.05  # a mean degree of copying that shows a bloc
_PANEL = 16  # more sources than this seldom fall into just two blocs
# How closely the model's bloc agrees, as a share of how closely the vote's does.
_AS_CLOSE, _FAR_LOOSER = 0.9, 0.5
_CERTAIN = 1e6
_CLEAR = 30.0  # a lead in score that leaves no doubt
_ACCURACIES = 0.01, 0.999


def learn(contents: Contents, conflicts: Conflicts, confirmed: Mask) -> Learned:
    """Score the facts in conflict. The `confirmed` ones are taken to be right."""
    claims = Claims(contents, conflicts)
    confirmed = confirmed[claims.rows]
    estimator = _Estimator(claims, confirmed)
    belief = estimator.best_start()
    for done in range(ROUNDS):
        if done % PERIOD == 0:
            share = estimator.shares(belief)
        step = estimator.step(belief, share, habits=done % PERIOD == PERIOD - 1)
        # The facts of a wide conflict would all fall, and all rise again, in step.
        belief = np.where(claims.wide.facts, (belief + step.belief) / 2, step.belief)

    comparison = VoteAgainstModel(claims, step.scores, belief, confirmed)
    for_vote, for_model = estimator.between_blocs(comparison, belief)
    voted = for_vote | (estimator.unproven(comparison) & ~for_model)
    if voted.any():
        # The sources are rated by the vote's winners then, and that only breaks the vote's ties.
        belief = np.where(voted, estimator.believed(rounded(claims.votes) * _CLEAR, 0), belief)
        share = np.where(voted[claims.fact], estimator.shares(belief), share)
        again = estimator.step(belief, share, habits=True)
        scores = claims.votes + np.arctan(rounded(again.scores)) / np.pi
        step = step._replace(
            scores=np.where(voted, scores, step.scores),
            support=np.where(voted, again.support, step.support),
        )

    judged = np.bincount(claims.source[estimator.judged], minlength=len(claims.names))
    right = totals(claims.source, belief[claims.fact] * estimator.judged, len(judged))
    usual = float(np.clip(right.sum() / judged.sum(), *_ACCURACIES)) if judged.any() else 0.5
    accuracy = ((right + IMAGINED * usual) / (judged + IMAGINED)).clip(*_ACCURACIES)
    columns = (each.tolist() for each in (accuracy, judged, estimator.copying.families(belief)))
    sources = SourceScores._make([claims.names, *columns])
    return Learned(sources, _fact_scores(claims, estimator, sources, step, share, voted))


def _fact_scores(
    claims: Claims,
    estimator: _Estimator,
    sources: SourceScores,
    step: _Estimate,
    share: Floats,
    voted: Mask,
) -> FactScores:
    triples, item = claims.contents.triples, claims.item
    vote = _vote(claims, sources, estimator.slips)
    # The best fact of an item scores just its vote, so that it compares with those of other items.
    scores = rounded(step.scores)
    top = highest(item, scores, claims.size)[item]
    shift = highest(item, np.where(scores == top, vote, 0), claims.size)[item] - top
    scores += np.where((estimator.basis == HABITS) & ~voted, shift, 0)
    scores[estimator.basis == GUARD] = _CERTAIN
    facts = FactScores(
        triples.subjects[claims.rows],
        triples.predicates[claims.rows],
        triples.objects[claims.rows],
        estimator.basis,
        scores,
        step.support,
        totals(claims.fact, share, claims.size),
        voted.astype(np.int64),
    )
    return FactScores._make(each[claims.disputed | claims.guards] for each in facts)


def _vote(claims: Claims, sources: SourceScores, slips: Floats) -> Floats:
    """The weight of each fact's sources, where a family of copiers counts as its best one."""
    first, same = group_rows(claims.fact, ints(sources.family)[claims.source])
    best = highest(same, np.array(sources.accuracy)[claims.source], len(first))
    return totals(claims.fact[first], _weights(best, slips[claims.fact[first]]), claims.size)


def _weights(accuracy: Floats, slips: Floats) -> Floats:
    """How much likelier a claim is if it is right than if it is wrong, as a logarithm."""
    return np.maximum(np.log(accuracy / (1 - accuracy) * slips), FLOOR)


class _Estimate(NamedTuple):
    belief: Floats
    scores: Floats
    support: Floats
    accuracy: Floats  # of each claim's source, on its other claims


class _Estimator:
    """One step of the learning, from beliefs to better beliefs. It remembers the last habits."""

    def __init__(self, claims: Claims, confirmed: Mask) -> None:
        self._claims, self._confirmed = claims, confirmed
        self.slips = np.clip(claims.choices - 1, 1, SLIPS).astype(np.float64)
        self._tangled = claims.rivals.touching(~claims.exclusive)
        self._claim_slips = self.slips[claims.fact]
        self.judged = claims.judged[claims.fact]
        self._others = totals(claims.source, self.judged)[claims.source] - self.judged
        self._start = self.leaning(np.zeros(claims.size))
        self.copying, self._attention = Copying(claims, self._start, self.slips), Attention(claims)

        item = claims.item
        speakers = item[claims.fact[group_rows(item[claims.fact], claims.source)[0]]]
        alone = np.bincount(speakers, minlength=claims.size)[item] < 2
        fitted = claims.wide.facts | (claims.rivals.facts & alone)
        self._fit = Fit(claims, fitted) if fitted.any() else None
        self._tabled = with_habits(claims, fitted | claims.false)
        self._habits = Habits(claims, self._tabled) if self._tabled.any() else None
        self._by_habits = np.zeros(claims.size)

        # How common a value is comes from the votes. Taken from beliefs, it would feed on itself.
        votes = claims.votes / np.bincount(item, claims.votes).clip(1)[item]
        common = np.log1p((totals(claims.value, votes)[claims.value] - votes).clip(0))
        alike = LIKENESS_WEIGHT * likeness(claims)
        self._fixed = np.where(self._tabled, common / self.slips, alike)
        self.basis = np.select(
            [claims.guards, fitted, self._tabled, alike != 0],
            [GUARD, FIT, HABITS, LIKENESS],
            SOURCES,
        )

    def leaning(self, bonus: Floats) -> Floats:
        """Beliefs as shares of the votes, with a bonus to the logarithm of each fact's."""
        return self.believed(np.log(self._claims.votes.clip(1)) + bonus, 0)

    def believed(self, scores: Floats, alone: Floats | float) -> Floats:
        """`alone` has the odds of the facts that are only in wide conflicts."""
        claims = self._claims
        scores = scores + _CERTAIN * self._confirmed
        # Where all of an item are rivals, one sum serves them all, and no pair is looked at.
        belief = np.exp(scores - log_totals(claims.item, scores, claims.size)[claims.item])
        tangled, wide = self._tangled.facts, claims.wide.facts & ~claims.rivals.facts
        belief[tangled] = logistic((scores - self._tangled.against(scores))[tangled])
        belief[wide] = logistic((alone + _CERTAIN * self._confirmed)[wide])
        belief[claims.false] = 0
        return belief.clip(1e-13)

    def shares(self, belief: Floats) -> Floats:
        """The part of a vote that each claim is worth."""
        return self.copying.shares(belief) * self._attention.shares(belief)

    def unproven(self, comparison: VoteAgainstModel) -> Mask:
        """The facts that keep the vote, since the settled items do not bear the model out."""
        claims, belief, settled = self._claims, comparison.belief.clip(1e-13), comparison.settled
        if not comparison.overturned.any():
            return np.zeros(claims.size, np.bool_)
        attention = self._attention.shares(belief, settled)
        known = np.where(settled, belief, 1)  # no error is known elsewhere
        judged = self.judged & settled[claims.fact]
        others = totals(claims.source, judged)[claims.source] - judged
        accuracy = self._accuracy(belief, judged, others).clip(max=HELD_ACCURACY)
        share = attention * self.copying.shares(known)
        unproven = comparison.unproven(self._estimate(belief, accuracy, share, habits=True).scores)
        if not unproven.any():
            return unproven
        # Copiers that win every vote show no errors on the settled items. So the model also stands
        # if it has more independent sources, when either side is as likely to be wrong.
        contested = comparison.overturned | comparison.overturning
        share = attention * self.copying.shares(np.where(contested, 0.5, known))
        voices = totals(claims.fact, share, claims.size) + _HEAD_START * comparison.overturned
        unproven &= comparison.unproven(voices * np.log(HELD_ACCURACY / (1 - HELD_ACCURACY)))
        return unproven

    def between_blocs(self, comparison: VoteAgainstModel, belief: Floats) -> tuple[Mask, Mask]:
        """The facts where the model's side looks more like copiers, and where the vote's does.

        Of two blocs that each agree, either may be the copiers. The model takes the smaller one for
        them, and with few values no other start has tried the opposite.
        """
        claims = self._claims
        predicate = claims.predicate[claims.fact]

        def mean(values: Floats, facts: Mask) -> Floats:
            chosen = (facts & claims.few)[claims.fact]
            count = totals(predicate, chosen, claims.size)
            means: Floats = totals(predicate, values * chosen, claims.size) / count.clip(1)
            return means

        old, new = comparison.overturned, comparison.overturning
        voices = group_rows(predicate, claims.source)[0]
        sources = np.bincount(predicate[voices], minlength=claims.size)
        has_blocs = (sources <= _PANEL) & (mean(self.copying.closest(belief), old) > _BLOC)
        if not has_blocs.any():
            return np.zeros(claims.size, np.bool_), np.zeros(claims.size, np.bool_)
        alike = self.copying.closest(np.where(claims.disputed, 0.5, 1))
        of_model, of_vote = mean(alike, new), mean(alike, old)
        # Sources that are right about a prevalent value agree as closely as copiers do.
        is_varied = totals(claims.predicate, comparison.prevalent, claims.size) == 0
        return (
            comparison.rivals_of(has_blocs & (of_model > _AS_CLOSE * of_vote)),
            comparison.rivals_of(has_blocs & is_varied & (of_model < _FAR_LOOSER * of_vote)),
        )

    def step(self, belief: Floats, share: Floats, habits: bool) -> _Estimate:
        accuracy = self._accuracy(belief, self.judged, self._others)
        return self._estimate(belief, accuracy, share, habits)

    def _accuracy(self, belief: Floats, judged: Mask, others: Floats) -> Floats:
        """Of each claim's source, on its `others` among the `judged` claims."""
        source = self._claims.source
        right = rounded(belief)[self._claims.fact] * judged
        sums = np.bincount(source, right)
        mean = sums.sum() / np.count_nonzero(judged) if judged.any() else 0.5
        accuracy: Floats = (sums[source] - right + IMAGINED * mean) / (others + IMAGINED)
        return accuracy.clip(*_ACCURACIES)

    def _estimate(self, belief: Floats, accuracy: Floats, share: Floats, habits: bool) -> _Estimate:
        claims = self._claims
        support = totals(claims.fact, share * _weights(accuracy, self._claim_slips), claims.size)
        scores = support + self._fixed
        if self._habits and habits:
            change = (self._habits.scores(belief, accuracy, share) - support) / 2
            self._by_habits = np.where(self._tabled, change, 0)
        scores += self._by_habits
        if self._fit:
            blame = np.logaddexp(0, claims.wide.against(np.log(belief)))
            scores += self._fit.scores(belief) - BLAME * blame
        return _Estimate(self.believed(scores, scores), scores, support, accuracy)

    def best_start(self) -> Floats:
        """The beliefs that explain the claims best, from a vote or from trusting one source.

        Copiers can outvote the truth, and then look accurate. With few values, the opposite of the
        truth explains the claims as well, so those keep the vote.
        """
        claims, share = self._claims, self.shares(self._start)
        free = claims.rivals.facts & ~claims.few
        if not (share[free[claims.fact]] < _COPIED).any():
            return self._start
        reach = totals(claims.source, share * free[claims.fact])
        best, found = -np.inf, list[Floats]()
        for source in [-1, *np.argsort(-reach, kind="stable")[:STARTS].tolist()]:
            trusted = totals(claims.fact, claims.source == source, claims.size)
            belief = self.leaning(LEANING * trusted * free)
            for _ in range(TRIAL_ROUNDS):
                belief, scores, _, accuracy = self.step(belief, share, habits=False)
            misses = totals(claims.fact, share * np.log1p(-accuracy), claims.size)
            fit = rounded(belief * (scores - np.log(belief)) + misses)[free].sum()
            if fit >= best:
                best, found = fit, [*found, belief] if fit == best else [belief]
        mean: Floats = np.mean(found, axis=0)
        return mean
