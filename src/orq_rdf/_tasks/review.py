"""`review`: the open questions, and the decisions whose fact is gone, as text and as tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import ClassVar

from orq_rdf._base.incomplete import MayBeIncomplete, Shortfall
from orq_rdf._base.wording import counted, visible
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._rdf.terms import Term, Triple
from orq_rdf._rdf.write import FACT_COLUMNS, fact_cells
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._tasks.choices import Choice
from orq_rdf._tasks.completeness import shortfall_of_conflicts, shortfall_of_facts
from orq_rdf._tasks.decisions import Standing
from orq_rdf._tasks.display import Preview
from orq_rdf._tasks.tied_facts import tied_facts
from orq_rdf._tasks.ties import ABOUT_BLANK_NODES, Question, Ties
from orq_rdf.formats import TabularReport


@dataclass(frozen=True)
class Gone:
    """A decision whose fact is not in the data."""

    triple: Triple
    text: str
    confirmed: bool
    # As a fact has them, for tables.
    sources: ClassVar[tuple[Term, ...]] = ()
    origin: ClassVar[str] = ""
    figures: ClassVar[tuple[str, str]] = "", ""


def _noted(question: Question) -> list[tuple[str, Choice]]:
    """The facts to show. If it has decisions, each is noted as `confirmed` or `new`."""
    decided = {each.triple for each in question.decisions}
    rest = [each for each in question.choices if each.triple not in decided]
    return [
        *(("confirmed", each) for each in question.decisions),
        *(("new" if decided else "", each) for each in rest),
    ]


def as_lines(question: Question) -> list[str]:
    against = (f"against {each}" for each in question.constraints)
    choices = (
        f"{note:<11}{replace(fact, stated=(), links=())}  {fact.effect}".strip()
        for note, fact in _noted(question)
    )
    more = [f"and {question.more_choices:,} more"] if question.more_choices else []
    lines = [*against, *choices, *more, *question.advice]
    return [f"{question.text}  ({question.stakes})", *(f"  {each}" for each in lines)]


@dataclass(frozen=True)
class Review(MayBeIncomplete, TabularReport):
    """The `questions`, the one that settles most first. Print it, or use `to_json` or `to_csv`.

    Reopened decisions come before the ties. `unanswerable` has the ties among facts with blank
    nodes, and `gone` the decisions whose fact is not in the data.
    """

    questions: list[Question]
    unanswerable: list[Question] = field(default_factory=list)
    gone: list[Gone] = field(default_factory=list)
    _shortfall: Shortfall = field(default_factory=Shortfall, compare=False)

    def __len__(self) -> int:
        return len(self.questions)

    def __iter__(self) -> Iterator[Question]:
        return iter(self.questions)

    def _dictionary(self) -> object:
        names = "questions", "unanswerable", "gone"
        return {name: list(map(asdict, getattr(self, name))) for name in names}

    def _entries(self) -> Iterator[tuple[str, str, Choice | Gone, str, str]]:
        """For each fact: its question, what that settles, the fact, the constraints and a note."""
        for number, question in enumerate(self, 1):
            against = "; ".join(question.constraints)
            for note, fact in _noted(question):
                yield str(number), str(question.settles), fact, against, note
        for question in self.unanswerable:
            against = "; ".join(question.constraints)
            yield from (("", "", fact, against, "unanswerable") for fact in question.choices)
        yield from (("", "", each, "", "gone") for each in self.gone)

    def _table(
        self, header: list[str], cells: Callable[[Choice | Gone], list[str]]
    ) -> list[list[str]]:
        """A row for each fact. The column `note` is there only if some fact has one."""
        rows = [
            [*about, *cells(fact), *fact.figures, against, note]
            for *about, fact, against, note in self._entries()
        ]
        has_notes = any(row[-1] for row in rows)
        rows.insert(0, ["question", "settles", *header, "keeps", "defeats", "constraint", "note"])
        return rows if has_notes else [row[:-1] for row in rows]

    def _rows(self) -> Iterator[list[str]]:
        yield from self._table([*FACT_COLUMNS], lambda f: [*fact_cells(f.triple, f.sources)])

    def __str__(self) -> str:
        blocks = ["\n".join(as_lines(question)) for question in self] or ["no open question"]
        if self.unanswerable:
            lines = [line for each in self.unanswerable for line in as_lines(each)]
            blocks.append("\n  ".join(["Ties that are not asked", ABOUT_BLANK_NODES, *lines]))
        if self.gone:
            lines = [f"{'confirmed' if e.confirmed else 'refuted':<11}{e.text}" for e in self.gone]
            blocks.append("\n  ".join(["Decisions whose fact is gone", *lines]))
        return visible("\n\n".join(blocks)) + "\n"

    def _repr_html_(self) -> str:
        header, *rows = self._table(["choice", "sources"], lambda fact: [fact.text, fact.origin])
        return Preview(header, rows, len(rows), counted(len(self), "open question")).html()

    def __repr__(self) -> str:
        first = Review(self.questions[:5], self.unanswerable[:5], self.gone[:5])
        return f"{counted(len(self), 'open question')}\n\n{first}" if self else str(first)


def review(backend: Backend, query: Query | None) -> Review:
    """All the questions, or those that bear on the query."""
    state = backend.current(query)  # a lookup would lack the facts of other decisions
    standing, among = Standing.of(state), None
    if query is None:
        shortfall = shortfall_of_conflicts(state)
    else:
        among = tied_facts(query, state, "one", standing.reopened)
        [doubted] = (among & state.graph.doubted).nonzero()
        shortfall = shortfall_of_facts(state, doubted, state.gaps_on(query))
    asked, unasked = Ties.of(state, standing, among).by_answerability()
    text = state.contents.prefixes.triple
    gone = [Gone(each.fact, text(each.fact), bool(each.truth)) for each in standing.gone]
    return Review(asked.with_advice(), unasked.questions(), gone, shortfall)
