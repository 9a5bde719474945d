"""Turn the ties that the priority leaves into questions for a person.

Three tied birth dates of one person are one question with three choices, not three conflicts. A
fact that no optimal repair keeps is not offered. A decision with an unseen rival is *reopened*: it
is a question again, though its fact goes on winning.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from zlib import crc32

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, group, group_rows, ints, mask_of
from orq_rdf._base.digraph import components, components_of_sets
from orq_rdf._base.sets import Sets
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.spellings import shown_spellings
from orq_rdf._rdf.terms import TYPE, Term
from orq_rdf._repairs.deciding.decider import Decider, Effort
from orq_rdf._repairs.effects import Effects
from orq_rdf._repairs.reach import Reach, localise
from orq_rdf._repairs.shortcuts import ranked_below
from orq_rdf._tasks.choices import Choice, effects_of_confirming
from orq_rdf._tasks.decisions import Standing, decision_text, has_blank_node, record_of
from orq_rdf._tasks.facts import Fact
from orq_rdf._tasks.keys import advice_on_keys

_SECONDS = 10  # for telling which tied facts can win; those left open are offered
FEW_CHOICES = 5  # even the shortest view of a question shows so many
_MOST_SEEN = 300  # rivals beyond its choices that a question still lists, for an answer by hand
ABOUT_BLANK_NODES = (
    "No other file can name a blank node. Order the sources, give the node an IRI, or put"
    " {| orq:confirmed true |} after the triple in its own file."
)


@dataclass(frozen=True)
class Question:
    """Rival facts that can still win. `settles` is the most tied facts that one choice settles.

    That is a lower bound unless `exact`. The choices together violate the `constraints`.
    If it has `decisions`, its choices are the reopened ones among them, and their unseen rivals.
    `seen` has the values of `orq:seen` for an answer, and `advice` says how to answer by hand.
    """

    text: str
    choices: list[Choice]
    settles: int
    more_choices: int = 0
    exact: bool = True
    constraints: list[str] = field(default_factory=list)
    decisions: list[Choice] = field(default_factory=list)
    seen: list[Term] | None = None
    advice: list[str] = field(default_factory=list)

    @property
    def stakes(self) -> str:
        """Why it is worth answering, in a few words."""
        if self.decisions:
            return "a decision has a new rival"
        if not self.exact:
            return f"can settle at least {self.settles:,}"
        totals = {(each.keeps or 0) + (each.defeats or 0) for each in self.choices}
        varies = self.more_choices or len(totals) > 1
        return f"settles {'up to ' if varies else ''}{self.settles:,}"

    def answer(self, choice: Fact) -> str:
        """The Turtle that confirms this choice, and records its rivals."""
        return decision_text(choice.triple, self.seen, None)


@dataclass(frozen=True)
class Ties:
    """Each set of `choices` is a question: reopened decisions, then the ties that settle most."""

    state: State
    standing: Standing
    choices: Sets
    reasons: Sets  # for each question, the numbers of its constraints
    settles: Ints
    effects: Effects

    @staticmethod
    def of(state: State, standing: Standing | None = None, among: Mask | None = None) -> Ties:
        """With `among`, only the questions that bear on those facts."""
        standing = standing or Standing.of(state)
        again = _reopened(standing)
        if among is not None:
            among = mask_of(state.pools.speakers(np.flatnonzero(among)), state.graph.size)
            again = again.take(np.flatnonzero(again.count(among[again.items])))
        choices, reasons = _tied_questions(state, among)
        effects = effects_of_confirming(state, distinct(choices.items))
        settles = np.zeros(len(choices), np.int64)
        np.maximum.at(settles, choices.owners, (effects.keeps + effects.defeats)[choices.items])
        order = np.argsort(-settles, kind="stable")
        return Ties(
            state,
            standing,
            Sets.chained([again, choices.take(order)]),
            Sets.chained([_violated_by(again, state, standing), reasons.take(order)]),
            np.append(np.zeros(len(again), np.int64), settles[order]),
            effects,
        )

    def __len__(self) -> int:
        return len(self.choices)

    def by_answerability(self) -> tuple[Ties, Ties]:
        """The questions that can be answered, and the ties whose choices all have blank nodes."""
        facts = self.choices.items
        is_named = ints(map(has_blank_node, self.state.contents.triples.decode(facts))) == 0
        can = self.choices.count(is_named | self.standing.confirmed[facts]) > 0
        return self._take(np.flatnonzero(can)), self._take(np.flatnonzero(~can))

    def _take(self, rows: Ints) -> Ties:
        choices, reasons = self.choices.take(rows), self.reasons.take(rows)
        return replace(self, choices=choices, reasons=reasons, settles=self.settles[rows])

    def questions(self, limit: int | None = None, most: int | None = None) -> list[Question]:
        """The first `limit`, each with up to `most` choices."""
        return [self._question(index, most) for index in range(len(self))[:limit]]

    def _question(self, index: int, most: int | None) -> Question:
        facts = ints(self.choices[index])
        shown, decisions = self._in_order(facts)[:most].tolist(), self._decisions_of(facts)

        def choice(fact: int) -> Choice:
            figures = {name: each[fact].item() for name, each in self.effects._asdict().items()}
            described = vars(Fact.of(self.state, fact, pooled=True))
            return Choice(**described, **({} if decisions else figures))

        return Question(
            self._text(facts),
            list(map(choice, shown)),
            int(self.settles[index]),
            len(facts) - len(shown),
            not decisions and bool(self.effects.exact[facts].all()),
            [self.state.conflicts.constraints[each] for each in self.reasons[index]],
            list(map(choice, decisions)),
        )

    def _in_order(self, facts: Ints) -> Ints:
        """Those with the most sources first, but so that the first few show every side.

        If 200 facts make England a place and 40 make it a school, the facts of one conflict come
        first. After them, the facts with one property and value take turns with the others.
        """
        triples, confirmed = self.state.pools.triples, self.standing.confirmed
        votes = triples.graphs.sizes
        facts = facts[np.lexsort([-votes[facts], ~confirmed[facts]])]
        if len(facts) <= FEW_CHOICES or confirmed[facts[0]]:
            return facts
        predicates = triples.predicates[facts]
        heads, _ = group_rows(triples.subjects[facts], predicates)
        if len(heads) == 1 and triples.terms[predicates[0]] != TYPE:
            return facts
        size, sides = len(votes), group_rows(predicates, triples.objects[facts])[1]
        own = self.state.conflicts.take(distinct(self._bundles_of.union(facts[:1])))
        own = own.among(mask_of(facts, size) | self.state.graph.grounded.kept)
        examples = own.through(mask_of(facts[:1], size)).examples(votes, 1).facts
        follows = ~np.isin(facts, examples[0] if len(examples) else facts[:1])
        order, turns = np.lexsort([follows, sides]), np.zeros_like(facts)
        turns[order] = np.arange(len(facts)) - np.searchsorted(sides[order], sides[order])
        return facts[np.lexsort([turns, follows])]

    def _decisions_of(self, facts: Ints) -> list[int]:
        """The reopened decisions among the facts, and then the others that their rivals oppose."""
        is_decided = self.standing.confirmed[facts]
        if not is_decided.any():
            return []
        opposed = self._opposed.union(facts[~is_decided])
        return list(dict.fromkeys([*facts[is_decided].tolist(), *opposed.tolist()]))

    @cached_property
    def _opposed(self) -> Sets:
        """For each fact, the confirmed facts that it is a rival of."""
        return self.state.conflicts.rivals(self.standing.confirmed).transposed(
            self.state.graph.size
        )

    @cached_property
    def _bundles_of(self) -> Sets:
        return self.state.conflicts.bundles.transposed(self.state.graph.size)

    def seen(self, index: int) -> list[Term] | None:
        """The values of `orq:seen` for any answer to a question, unless they are too many."""
        facts, bundles = ints(self.choices[index]), self.state.conflicts.bundles
        own, most = distinct(self._bundles_of.union(facts)), len(facts) + _MOST_SEEN
        if bundles.sizes[own].max() > most or len(rivals := distinct(bundles.union(own))) > most:
            return None
        decode = self.state.contents.triples.decode
        return record_of(decode(facts), decode(rivals[~self._is_repeat[rivals]]))

    @cached_property
    def _is_repeat(self) -> Mask:
        return self.state.pools.is_repeat

    def stamp(self, index: int) -> str:
        """A text that changes with the choices of the question, their rivals, or `settles`."""
        shown = self.choices.sizes[index], self.settles[index], self.seen(index)
        return str(crc32(repr(shown).encode()))

    def stamps_with(self, fact: int) -> list[str]:
        return list(map(self.stamp, self.choices.owners[self.choices.items == fact].tolist()))

    def with_advice(self) -> list[Question]:
        """All the questions, with what an answer by hand needs."""
        found = [replace(each, seen=self.seen(n)) for n, each in enumerate(self.questions())]
        return [replace(each, advice=list(self._advice(n, each))) for n, each in enumerate(found)]

    @cached_property
    def _on_keys(self) -> dict[str, Mask]:
        """The advice on each violated key, with the facts of its conflicts."""
        conflicts, size = self.state.conflicts, self.state.graph.size
        return {
            advice: conflicts.take(conflicts.violating(text)).in_conflict(size)
            for text, advice in advice_on_keys(self.state).items()
        }

    def _advice(self, index: int, question: Question) -> Iterator[str]:
        triples, prefixes = self.state.contents.triples, self.state.contents.prefixes
        yield from (
            text for text, facts in self._on_keys.items() if facts[self.choices[index]].all()
        )
        decided = [fact for fact in self.choices[index] if fact in self.standing.unseen]
        for fact in decided:
            record = record_of(
                [triples[fact]], triples.decode(ints(self.standing.unrecorded[fact]))
            )
            if has_blank_node(triples[fact]):
                values = ", ".join(map(prefixes.short, record))
                yield f"to keep it, add to its confirmation: orq:seen {values}"
            else:
                yield f"to keep it, add: {decision_text(triples[fact], record, prefixes, False)}"
        others = [each.triple for each in question.choices[len(decided) :]]
        if named := [each for each in others if not has_blank_node(each)]:
            how = "to change, delete the confirmation, and add" if decided else "answer"
            like = " as in" if len(others) > 1 else ""
            yield f"{how}{like}: {decision_text(named[0], question.seen, prefixes)}"
        if len(named) < len(others):
            yield ABOUT_BLANK_NODES

    def _text(self, facts: Ints) -> str:
        """The triple that the facts have in common, with ? where they differ, or their topic."""
        triples, prefixes = self.state.contents.triples, self.state.contents.prefixes
        columns = triples.subjects[facts], triples.predicates[facts], triples.objects[facts]
        parts = [triples.terms[each[0]] if (each == each[0]).all() else "?" for each in columns]
        if parts.count("?") > 1:
            ends = np.append(columns[0], columns[2][columns[1] != triples.terms.find(TYPE)])
            first, same = group(ends)
            return f"about {prefixes.short(triples.terms[ends[first[np.bincount(same).argmax()]]])}"
        return prefixes.triple((parts[0], parts[1], parts[2]))


def _tied_questions(state: State, among: Mask | None) -> tuple[Sets, Sets]:
    """For each question on a tie, its choices and the numbers of its constraints."""
    graph = state.graph
    kept, defeated = graph.grounded
    if (kept | defeated).all():
        return Sets.of([]), Sets.of([])
    # One spelling stands for each value, since the others stand or fall with it.
    repeats = state.pools.is_repeat
    kept, defeated = kept & ~repeats, defeated | repeats
    tied = ~(kept | defeated)
    rivals = state.conflicts.among(~defeated).bundles.sorted()
    rivals = rivals.only(tied[rivals.items])
    winners = _can_win(state, rivals, tied)

    asked = state.conflicts.among(winners | kept)
    sets = asked.bundles.sorted()
    sets = sets.only(winners[sets.items])
    choices, reasons = _join_into_questions(sets, asked.reasons, graph.size)
    choices = _without_misspelt(choices, state.contents)
    if among is None:
        return choices, reasons
    bearing, _, _ = localise(graph, graph.grounded, among & tied, Reach.STRONG)
    rows = np.flatnonzero(choices.count(bearing[choices.items]))
    return choices.take(rows), reasons.take(rows)


def _reopened(standing: Standing) -> Sets:
    """Each reopened decision with its unseen rivals. Those that share a rival are one question."""
    if not standing.unseen:
        return Sets.of([])
    sets = Sets.of([fact, *rivals] for fact, rivals in standing.unseen.items())
    component = components(len(standing.confirmed), sets.spread(ints(standing.unseen)), sets.items)
    roots, question = group(component[sets.items])
    return Sets.collected(question, sets.items, len(roots))


def _violated_by(reopened: Sets, state: State, standing: Standing) -> Sets:
    """For each reopened question, the constraints that set its decisions against their rivals."""
    if not len(reopened):
        return reopened
    conflicts, found = state.conflicts, []
    bundles_of, reasons = conflicts.bundles.transposed(state.graph.size), conflicts.reasons
    for facts in map(ints, reopened):
        is_decided = standing.confirmed[facts]
        ours, theirs = bundles_of.union(facts[is_decided]), bundles_of.union(facts[~is_decided])
        found.append(reasons[np.intersect1d(ours, theirs)].tolist())
    return Sets.of(found)


def _can_win(state: State, rivals: Sets, tied: Mask) -> Mask:
    """Mark the tied facts that are worth offering: those that no other tied fact is preferred to.

    In a connected set of tied facts where these do not conflict with each other, they give no
    question. There the solver finds all the facts that some Pareto-optimal repair keeps.
    """
    graph, (kept, defeated) = state.graph, state.graph.grounded
    defeated = defeated | state.pools.is_repeat
    standing = ~(defeated | graph.conflict_free)
    best = np.zeros(graph.size, np.bool_)
    best[standing] = ~ranked_below(graph.restricted(standing), tied[standing])
    best &= tied
    contested = state.conflicts.among(best | kept).in_conflict(graph.size)
    component = components_of_sets(graph.size, rivals)
    stuck = np.flatnonzero(tied & ~mask_of(component[contested & best], graph.size)[component])
    if len(stuck := stuck[~graph.in_doubt()[stuck]]):
        from orq_rdf._repairs.semantics.registry import registry  # slow to import

        decider = Decider(registry().find("pareto-brave"), graph, Effort(_SECONDS))
        best[stuck] = ~decider.decide_facts(stuck).fails
    return best


def _join_into_questions(conflicts: Sets, reasons: Ints, size: int) -> tuple[Sets, Sets]:
    """Make one question of overlapping conflicts, and give the facts and the reasons of each.

    A connected set in which each fact is a rival of each other is one question. In any other, only
    the conflicts of one constraint are joined.
    """
    rows = np.flatnonzero(conflicts.sizes > 1)
    conflicts, reasons = conflicts.take(rows), reasons[rows]
    facts, firsts = conflicts.items, conflicts.offsets[:-1]
    component = components_of_sets(size, conflicts)
    members = np.bincount(component[distinct(facts)], minlength=size)
    pairs = np.bincount(component[facts[firsts[conflicts.sizes == 2]]], minlength=size)
    all_rivals = (pairs == members * (members - 1) // 2)[component[facts]]
    first, nodes = group_rows(facts, np.where(all_rivals, 0, reasons[conflicts.owners]))
    roots, question = group(components_of_sets(len(first), Sets(conflicts.offsets, nodes)))
    questions = Sets.collected(question, facts[first], len(roots))
    distinct_ones, same = group(questions.numbered())
    violated = Sets.collected(same[question[nodes[firsts]]], reasons, len(distinct_ones))
    order = np.argsort(distinct_ones)
    return questions.take(distinct_ones[order]), violated.take(order)


def _without_misspelt(choices: Sets, contents: Contents) -> Sets:
    """Leave out a misspelt value where the question also offers it in a sound spelling."""
    triples, facts = contents.triples, choices.items
    if not (misspelt := contents.is_misspelt(facts)).any():
        return choices
    keys = group_rows(choices.owners, triples.predicates[facts], triples.subjects[facts])[1]
    shown = shown_spellings(triples.terms, keys, triples.objects[facts], misspelt)
    return choices.only(~misspelt | misspelt[shown])
