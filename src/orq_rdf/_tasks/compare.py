"""Every candidate answer against several semantics."""

import csv
import io
import json
import time
from collections.abc import Sequence
from dataclasses import replace

from orq_rdf._base.errors import InputError
from orq_rdf._base.wording import aligned
from orq_rdf._knowledge.state import State
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._repairs.semantics.base import Semantics
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.algebra.scope import beyond_positive
from orq_rdf._tasks.answer import Answers, Row, answer
from orq_rdf._tasks.formats import json_term, plain

DEFAULT = ("iar", "grounded", "pareto-ar", "pareto-brave", "brave")

# No semantics comes after one that it is included in.
_BY_STRENGTH = """iar trivial grounded pareto-iar global-iar completion-iar ar pareto-ar global-ar
    completion-ar completion-brave global-brave pareto-brave brave""".split()
_WORDS = {True: "yes", False: "no", None: "undecided"}


class Comparison:
    """Which answers hold under which semantics. Print it, or use `to_json` or `to_csv`."""

    def __init__(self, results: dict[str, Answers], candidates: Sequence[Row]) -> None:
        self.semantics = tuple(results)
        first = next(iter(results.values()))
        self._variables, self._prefixes = [name[1:] for name in first.variables], first.prefixes
        whole = (None,) * len(first.variables)
        columns = [
            (
                dict.fromkeys(each.undecided) | dict.fromkeys(each.rows, True),
                each.undecided == [whole],
            )
            for each in results.values()
        ]
        rows = dict.fromkeys([*candidates, *(row for cells, _ in columns for row in cells)])
        if first.form == "ASK":
            rows = {(): None}
        verdicts = {
            row: [cells.get(row, None if is_open else False) for cells, is_open in columns]
            for row in rows
        }
        strength = {True: 0, None: 1, False: 2}
        self._verdicts = dict(
            sorted(verdicts.items(), key=lambda row: [strength[cell] for cell in row[1]])
        )

    @property
    def undecided(self) -> int:
        """How many answers are undecided under some semantics."""
        return sum(None in cells for cells in self._verdicts.values())

    def __len__(self) -> int:
        return len(self._verdicts)

    def __str__(self) -> str:
        short, words = self._prefixes.short, _WORDS | {False: "-"}
        rows = [
            [*(short(term) if term else "" for term in row), *map(words.__getitem__, cells)]
            for row, cells in self._verdicts.items()
        ]
        return aligned([*self._variables, *self.semantics], rows)

    def to_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow([*self._variables, *self.semantics])
        for row, cells in self._verdicts.items():
            writer.writerow([*map(plain, row), *map(_WORDS.__getitem__, cells)])
        return text.getvalue()

    def to_json(self) -> str:
        rows = [
            {
                "answer": {
                    name: json_term(term)
                    for name, term in zip(self._variables, row, strict=True)
                    if term
                },
                "holds": dict(zip(self.semantics, cells, strict=True)),
            }
            for row, cells in self._verdicts.items()
        ]
        document = {"variables": self._variables, "semantics": self.semantics, "rows": rows}
        return json.dumps(document, ensure_ascii=False) + "\n"


def chosen_semantics(names: Sequence[str]) -> list[Semantics]:
    """Strongest first, and then those of third parties."""
    every = [each.semantics.name for each in registry().installed]
    listed = (each for name in names for each in (every if name.lower() == "all" else [name]))
    found = {(semantics := registry().find(name.strip())).name: semantics for name in listed}
    if not found:
        raise InputError("name at least one semantics")
    order = [*_BY_STRENGTH, *found]
    return [found[name] for name in sorted(found, key=order.index)]


def compare(state: State, query: Query, names: Sequence[str] | None, effort: Effort) -> Comparison:
    is_positive = beyond_positive(query) is None
    chosen = chosen_semantics(DEFAULT if names is None else names)
    if names is None and not is_positive:
        chosen = [each for each in chosen if each.by_facts]
    start = time.monotonic()

    def answers(semantics: Semantics) -> Answers:
        left = effort.timeout and max(effort.timeout - (time.monotonic() - start), 0)
        return answer(state, query, semantics, replace(effort, timeout=left))

    results = {each.name: answers(each) for each in chosen}
    candidates: list[Row] = []
    # A candidate is an answer that has a cause, which is to say a brave one.
    if is_positive and not query.select.offset and query.select.limit is None:
        brave = results.get("brave") or answers(registry().find("brave"))
        candidates = brave.rows + brave.undecided
    return Comparison(results, candidates)
