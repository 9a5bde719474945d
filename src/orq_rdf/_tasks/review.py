"""`review`: turn the ties that the priority leaves into questions for a person.

Three tied birth dates of one person are one question with three choices, not three conflicts. A
fact that no optimal repair keeps is not offered.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, group, group_rows, ints, mask_of
from orq_rdf._base.digraph import components
from orq_rdf._base.incomplete import MayBeIncomplete, Shortfall
from orq_rdf._base.sets import Sets
from orq_rdf._base.wording import counted, visible
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.spellings import shown_spellings
from orq_rdf._rdf.terms import TYPE
from orq_rdf._rdf.write import FACT_COLUMNS, fact_cells
from orq_rdf._repairs.deciding.decider import Decider, Effort
from orq_rdf._repairs.reach import Reach, localise
from orq_rdf._repairs.shortcuts import ranked_below
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._tasks.completeness import shortfall_of_conflicts, shortfall_of_facts
from orq_rdf._tasks.display import Preview
from orq_rdf._tasks.facts import Fact
from orq_rdf._tasks.tied_facts import tied_facts
from orq_rdf.formats import TabularReport

_SECONDS = 10  # for telling which tied facts can win; those left open are offered
_MOST_COMPARED = 16  # a larger set of rivals is only counted


@dataclass(frozen=True)
class Question:
    """Rival facts that can still win. To confirm one settles about `settles` tied facts."""

    text: str
    choices: list[Fact]
    settles: int
    more_choices: int = 0


@dataclass(frozen=True)
class Ties:
    """Each set of `choices` is a question, the one that settles most first."""

    state: State
    choices: Sets
    settles: Ints

    @staticmethod
    def of(state: State, among: Mask | None = None) -> Ties:
        """With `among`, only the questions that bear on those facts."""
        graph = state.graph
        kept, defeated = graph.grounded
        if (kept | defeated).all():
            return Ties(state, Sets.of([]), ints())
        # One spelling stands for each value, since the others stand or fall with it.
        repeats = state.pools.is_repeat
        kept, defeated = kept & ~repeats, defeated | repeats
        tied = ~(kept | defeated)
        rivals = state.conflicts.among(~defeated).bundles.sorted()
        rivals = rivals.only(tied[rivals.items])
        winners = _can_win(state, rivals, tied)

        asked = state.conflicts.among(winners | kept)
        sets = asked.bundles.sorted()
        choices = _join_into_questions(sets.only(winners[sets.items]), asked.reasons, graph.size)
        choices = _without_misspelt(choices, state.contents)
        if among is not None:
            among = mask_of(state.pools.speakers(np.flatnonzero(among)), graph.size)
            bearing, _, _ = localise(graph, graph.grounded, among & tied, Reach.STRONG)
            choices = choices.take(np.flatnonzero(choices.count(bearing[choices.items])))
        settles = _count_settled(choices, rivals, graph.size)
        order = np.argsort(-settles, kind="stable")
        return Ties(state, choices.take(order), settles[order])

    def __len__(self) -> int:
        return len(self.choices)

    def questions(self, limit: int | None = None, most: int | None = None) -> list[Question]:
        """The first `limit`, each with up to `most` choices: those with the most sources first."""
        found, votes = [], self.state.pools.triples.graphs.sizes
        for index in range(len(self))[:limit]:
            facts = self.choices.union(ints([index]))
            shown = facts[np.argsort(-votes[facts], kind="stable")[:most]]
            choices = [Fact.of(self.state, fact, pooled=True) for fact in shown.tolist()]
            settles = int(self.settles[index])
            found.append(Question(self._text(facts), choices, settles, len(facts) - len(shown)))
        return found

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
    component = components(graph.size, rivals.items[rivals.offsets[rivals.owners]], rivals.items)
    stuck = np.flatnonzero(tied & ~mask_of(component[contested & best], graph.size)[component])
    if len(stuck := stuck[~graph.in_doubt()[stuck]]):
        from orq_rdf._repairs.semantics.registry import registry  # slow to import

        decider = Decider(registry().find("pareto-brave"), graph, Effort(_SECONDS))
        best[stuck] = ~decider.decide_facts(stuck).fails
    return best


def _join_into_questions(conflicts: Sets, reasons: Ints, size: int) -> Sets:
    """Make one question of overlapping conflicts.

    A connected set in which each fact is a rival of each other is one question. In any other, only
    the conflicts of one constraint are joined.
    """
    rows = np.flatnonzero(conflicts.sizes > 1)
    conflicts, reasons = conflicts.take(rows), reasons[rows]
    facts, firsts = conflicts.items, conflicts.offsets[:-1]
    component = components(size, facts[firsts[conflicts.owners]], facts)
    members = np.bincount(component[distinct(facts)], minlength=size)
    pairs = np.bincount(component[facts[firsts[conflicts.sizes == 2]]], minlength=size)
    all_rivals = (pairs == members * (members - 1) // 2)[component[facts]]
    first, nodes = group_rows(facts, np.where(all_rivals, 0, reasons[conflicts.owners]))
    roots, question = group(components(len(first), nodes[firsts[conflicts.owners]], nodes))
    questions = Sets.collected(question, facts[first], len(roots))
    return questions.take(np.sort(group(questions.numbered())[0]))


def _without_misspelt(choices: Sets, contents: Contents) -> Sets:
    """Leave out a misspelt value where the question also offers it in a sound spelling."""
    triples, facts = contents.triples, choices.items
    if not (misspelt := contents.is_misspelt(facts)).any():
        return choices
    keys = group_rows(choices.owners, triples.predicates[facts], triples.subjects[facts])[1]
    shown = shown_spellings(triples.terms, keys, triples.objects[facts], misspelt)
    return choices.only(~misspelt | misspelt[shown])


def _count_settled(choices: Sets, rivals: Sets, size: int) -> Ints:
    """For each question, count its choices and their tied rivals.

    A large set of `rivals` is counted whole, without looking for its facts in the other sets.
    """
    touched = rivals.transposed(size).take(choices.items)
    questions = choices.owners[touched.owners]
    first, same = group_rows(questions, touched.items)
    questions, sets, own = questions[first], touched.items[first], np.bincount(same)
    is_large = rivals.sizes[sets] > _MOST_COMPARED
    near = rivals.take(sets[~is_large])
    owners = np.append(questions[~is_large][near.owners], choices.owners)
    facts = Sets.collected(owners, np.append(near.items, choices.items), len(choices))
    further = np.bincount(questions, (rivals.sizes[sets] - own) * is_large, len(choices))
    return facts.sizes + further.astype(np.int64)


def as_lines(question: Question) -> list[str]:
    heading = f"{question.text}  (settles {question.settles:,})"
    choices = (replace(fact, stated=(), links=()) for fact in question.choices)
    more = [f"and {question.more_choices:,} more"] if question.more_choices else []
    return [heading, *(f"  {each}" for each in (*choices, *more))]


@dataclass(frozen=True)
class Review(MayBeIncomplete, TabularReport):
    """The `questions`, the one that settles most first. Print it, or use `to_json` or `to_csv`."""

    questions: list[Question]
    _shortfall: Shortfall = field(default_factory=Shortfall, compare=False)

    def __len__(self) -> int:
        return len(self.questions)

    def __iter__(self) -> Iterator[Question]:
        return iter(self.questions)

    def _dictionary(self) -> object:
        return {"questions": list(map(asdict, self.questions))}

    def _rows(self) -> Iterator[list[str]]:
        """A row for each choice."""
        yield ["question", "settles", *FACT_COLUMNS]
        for number, question in enumerate(self, 1):
            for fact in question.choices:
                yield [str(number), str(question.settles), *fact_cells(fact.triple, fact.sources)]

    def __str__(self) -> str:
        blocks = ["\n".join(as_lines(question)) for question in self]
        return visible("\n\n".join(blocks or ["no open question"])) + "\n"

    def _repr_html_(self) -> str:
        rows = (
            [str(number), str(question.settles), fact.text, fact.origin]
            for number, question in enumerate(self, 1)
            for fact in question.choices
        )
        header = ["question", "settles", "choice", "sources"]
        total = sum(len(question.choices) for question in self)
        return Preview(header, rows, total, counted(len(self), "open question")).html()

    def __repr__(self) -> str:
        first = Review(self.questions[:5])
        return f"{counted(len(self), 'open question')}\n\n{first}" if self else str(self)


def review(backend: Backend, query: Query | None) -> Review:
    """All the questions, or those that bear on the query."""
    if query is None:
        state = backend.current()
        return Review(Ties.of(state).questions(), shortfall_of_conflicts(state))
    state = backend.state_for(query)
    among = tied_facts(query, state, "one")
    doubtful, gaps = state.graph.doubtful, state.gaps_on(query)
    shortfall = shortfall_of_facts(state, doubtful[among[doubtful]], gaps)
    return Review(Ties.of(state, among).questions(), shortfall)
