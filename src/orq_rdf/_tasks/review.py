"""`review`: the questions that would settle the ties, either all or those of one query."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field

from orq_rdf._base.incomplete import MayBeIncomplete, Shortfall
from orq_rdf._base.wording import counted, visible
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._rdf.write import FACT_COLUMNS, fact_cells
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._tasks.completeness import shortfall_of_conflicts, shortfall_of_facts
from orq_rdf._tasks.display import Preview
from orq_rdf._tasks.questions import Question, Ties, as_lines
from orq_rdf._tasks.tied_facts import tied_facts
from orq_rdf.formats import TabularReport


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
    if query is None:
        state = backend.current()
        return Review(Ties.of(state).questions(), shortfall_of_conflicts(state))
    state = backend.state_for(query)
    among = tied_facts(query, state, "one")
    doubtful, gaps = state.graph.doubtful, state.gaps_on(query)
    shortfall = shortfall_of_facts(state, doubtful[among[doubtful]], gaps)
    return Review(Ties.of(state, among).questions(), shortfall)
