"""`check`: count the conflicts, say how far the priority settles them, and validate the shapes."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from orq_rdf._base.arrays import ints
from orq_rdf._base.atomic import replacing
from orq_rdf._base.compression import packing
from orq_rdf._base.errors import InputError
from orq_rdf._base.incomplete import MayBeIncomplete, Shortfall
from orq_rdf._base.wording import abridged, aligned, visible
from orq_rdf._conflicts.mismatches import warn_if_unconstrained
from orq_rdf._knowledge.state import State, violations_in
from orq_rdf._rdf.write import FACT_COLUMNS, fact_cells, plain
from orq_rdf._repairs.conflicts import ConflictList
from orq_rdf._shacl.model import Violation
from orq_rdf._sparql.rules.derived import TOO_LARGE
from orq_rdf._tasks.check.baseline import (
    Baseline,
    baseline_text,
    conflict_lines,
    require_baseline,
    violation_lines,
)
from orq_rdf._tasks.check.sources import Accuracies, SourceCounts, accuracies, sources
from orq_rdf._tasks.check.tangles import Tangles
from orq_rdf._tasks.check.triage import Blocker, LargeGroup, blockers, largest_groups
from orq_rdf._tasks.check.validation_report import report_text, report_triples
from orq_rdf._tasks.completeness import shortfall_of_conflicts
from orq_rdf._tasks.display import Preview, folded
from orq_rdf._tasks.facts import STATUSES, Fact, word_for_open
from orq_rdf._tasks.keys import advice_on_keys
from orq_rdf._tasks.review import as_lines
from orq_rdf._tasks.ties import FEW_CHOICES, Question, Ties
from orq_rdf._tasks.violations import ViolationList, conformance
from orq_rdf.formats import TRIPLES, TabularReport, fitting
from orq_rdf.options import REQUEST

if TYPE_CHECKING:
    from rdflib import Graph

_SHOWN_CONSTRAINTS, _SHOWN_EXAMPLES, _SHOWN_SOURCES = 10, 5, 10
_SHOWN_QUESTIONS = 5
_SHOWN_TANGLES, _SHOWN_RIVALS = 6, 6
_SHOWN_VIOLATED = 50
_VIOLATION_COLUMNS = ("shape", "component", "severity", "message")

_COUNTS = {
    "facts": "",
    "conflicts": "",
    "facts_in_conflict": "",
    "trivial": "facts that are in no conflict, or win all of theirs",
    "grounded": "those, and the facts that they defend: the grounded repair",
    "defeated": "facts that lose to the grounded repair, or contradict themselves",
    "undecided": "facts that the priority does not settle",
    "violations": "results of validating the shapes, of any severity",
}


@dataclass(frozen=True)
class _Example:
    constraint: str
    facts: list[Fact]


@dataclass(frozen=True)
class Details:
    """All that the report has beside its counts. The fields are the keys of its JSON."""

    questions: list[Question]
    more_questions: int
    reopened: int
    blockers: list[Blocker]
    sources: list[SourceCounts]
    more_sources: int
    constraints: dict[str, int]
    advice: list[str]
    groups: list[LargeGroup]
    examples: list[_Example]
    unsatisfiable: list[str]
    unsatisfiable_properties: list[str]
    left_out: list[str]
    gaps: list[str]  # those of them that make the check incomplete
    learned: Accuracies | None
    new_conflicts: list[_Example] | None

    @property
    def without_bearing(self) -> list[str]:
        gaps = set(self.gaps)
        return [each for each in self.left_out if each not in gaps]


@dataclass(frozen=True)
class Check(MayBeIncomplete, TabularReport):
    """The counts of facts, conflicts and violations. Print it, or use a `to_` method or `graph`."""

    facts: int
    conflicts: int
    facts_in_conflict: int
    trivial: int
    grounded: int
    defeated: int
    undecided: int
    violations: int
    conforms: bool | None  # to the shapes; `None` if only what is unused could find a violation
    _violations: ViolationList = field(repr=False, compare=False)
    _new_violations: ViolationList = field(repr=False, compare=False)  # all, with no baseline
    _details: Details = field(repr=False, compare=False)
    _state: State = field(repr=False, compare=False)
    _shortfall: Shortfall = field(repr=False, compare=False)
    _inputs: list[str] = field(repr=False, compare=False)  # their names, without folders
    _baseline: str | None = field(repr=False, compare=False)  # likewise

    @property
    def new_conflicts(self) -> int:
        """How many of the conflicts the baseline lacks: all, if none was given."""
        new = self._details.new_conflicts
        return self.conflicts if new is None else len(new)

    @property
    def new_violations(self) -> int:
        """How many of the violations the baseline lacks: all, if none was given."""
        return len(self._new_violations)

    @property
    def reopened(self) -> int:
        """How many confirmed facts have a rival that nobody has seen."""
        return self._details.reopened

    def fails(self, on: str = "conflicts") -> bool:
        """Whether the check fails `on` new `conflicts` and violations, `undecided`, or `never`.

        With `undecided`, only tied facts count, reopened decisions, and violations that a repair
        does not mend. A check that is incomplete does not pass either.
        """
        return self._finds(on) or (on != "never" and bool(self._shortfall))

    def _finds(self, on: str) -> bool:
        """As `fails`, whether or not the check is complete."""
        if on not in (choices := REQUEST["fail_on"].choices):
            raise InputError(f"a check fails on {', '.join(choices)}, not on '{on}'")
        # Facts are also in doubt where a rule was too large to run, and may then have no conflict.
        is_all_derived = TOO_LARGE not in self._state.contents.ontology.unused_rules.values()
        if on != "never" and len(self._state.graph.doubtful) and is_all_derived:
            return True  # their conflicts are too many to count, or to look up in a baseline
        if on != "undecided":
            return on == "conflicts" and self.new_conflicts + self.new_violations > 0
        if self.reopened:
            return True
        violations = self._new_violations.items
        if violations and not _after_repair(self._state).isdisjoint(violations):
            return True
        if (new := self._details.new_conflicts) is None:
            return self.undecided > 0
        statuses = ({fact.status for fact in each.facts} for each in new)
        return any("undecided" in each and "defeated" not in each for each in statuses)

    def write_baseline(self, path: str | os.PathLike[str]) -> None:
        """Record all the conflicts and violations as known. Only a baseline is ever replaced."""
        require_baseline(path)
        conflicts = conflict_lines(self._state.contents, _listed(self._state).facts)
        text = baseline_text(conflicts + violation_lines(self._violations))
        with replacing(path) as stream, packing(stream, os.fspath(path)) as packed:
            packed.write(text.encode())

    def __getstate__(self) -> dict[str, object]:
        # rdflib would respell the literals of a pickled graph.
        return {name: value for name, value in vars(self).items() if name != "graph"}

    @cached_property
    def graph(self) -> Graph:
        """The `sh:ValidationReport`, as an rdflib graph."""
        from rdflib import Graph

        from orq_rdf._rdf.interop import add_to_graph

        triples = list(report_triples(self._violations, self._unused))
        return add_to_graph(Graph(), triples, self._violations.prefixes)

    def to_rdf(self, format: str = "turtle") -> str:
        """The `sh:ValidationReport`, as `turtle`, `trig`, `nt`, `nq`, `jsonld` or `rdfxml`."""
        if format not in (formats := fitting(TRIPLES)):
            raise InputError(f"a validation report comes as {', '.join(formats)}, not as {format}")
        return report_text(self._violations, self._unused, format)

    @property
    def _unused(self) -> list[str]:
        return [each.text for each in self._state.gaps.on_violations()]

    @property
    def _has_shapes(self) -> bool:
        return bool(self._violations.targets)

    @property
    def _shown_counts(self) -> list[str]:
        return [name for name in _COUNTS if name != "violations" or self._has_shapes]

    def _rows(self) -> Iterator[list[str]]:
        """A row for each fact of each conflict, and for each violation, that a baseline lacks."""
        if (listed := self._details.new_conflicts) is None:
            listed = _described(self._state, _listed(self._state))
        more, violations = _VIOLATION_COLUMNS if self._has_shapes else (), self._new_violations
        yield ["conflict", "constraint", *FACT_COLUMNS, "status", *more]
        for number, each in enumerate(listed, 1):
            for fact in each.facts:
                cells = fact_cells(fact.triple, fact.sources)
                yield [str(number), each.constraint, *cells, fact.status, *[""] * len(more)]
        for group in violations.groups:
            first = group[0]
            about = [first.target, plain(first.component), plain(first.severity)]
            for one in group:
                message = "\n".join(map(plain, one.messages))
                yield ["", one.constraint, *violations.cells(one), "", "violation", *about, message]

    def _dictionary(self, most_results: int | None = None) -> dict[str, object]:
        counts = {name: getattr(self, name) for name in (*_COUNTS, "conforms")}
        details = {key: value for key, value in asdict(self._details).items() if value is not None}
        if self._details.new_conflicts is not None:
            details["new_violations"] = self.new_violations
        return counts | details | {"violated": self._new_violations.dictionaries(most_results)}

    def to_html(self) -> str:
        """One self-contained page."""
        from orq_rdf._tasks.check.html import page  # Jinja2 is slow to import

        details = self._details
        return page(
            self._state,
            check=self,
            open=word_for_open(self._state),
            details=details,
            violations=self._new_violations,
            sources=[(s.name, [s.kept, s.defeated, s.undecided]) for s in details.sources],
            constraints=[(text, [count]) for text, count in details.constraints.items()],
            tangles=Tangles(self._state).some(0, _SHOWN_TANGLES, _SHOWN_RIVALS),
        )

    def _repr_html_(self) -> str:
        header = [name.replace("_", " ") for name in self._shown_counts]
        counts = [f"{getattr(self, name):,}" for name in self._shown_counts]
        return Preview(header, [counts], 1, "").html() + folded("The report", str(self))

    def __str__(self) -> str:
        details = self._details
        width = len(f"{max(self.facts, self.conflicts, self.violations):,}")
        word = partial(_word, state=self._state)
        counts = [
            f"{word(name):<18}{getattr(self, name):>{width},}  {_COUNTS[name]}".rstrip()
            for name in self._shown_counts
        ]
        ranked = [f"{count:>{width},}  {text}" for text, count in details.constraints.items()]
        new = details.new_conflicts
        violated = "Violations by shape"
        if new is not None:
            violated = f"Violations that are not in the baseline: {self.new_violations:,}"
        sections = {
            f"Conflicts that are not in the baseline: {self.new_conflicts:,}": [
                line for each in new or () for line in _lines(each)
            ],
            violated: self._new_violations.lines(_SHOWN_VIOLATED),
            "Open questions (`orq-rdf review` lists all)": _questions(details),
            "Largest groups of conflicts": [
                f"{each.conflicts:>{width},}  {each.text}, against {each.constraint}"
                for each in details.groups
            ],
            "Facts by source": _by_source(details, self._state),
            "Learned accuracy of sources": details.learned.table() if details.learned else [],
            "Decided by vote, as the data shows nothing better": (
                abridged(details.learned.voted, _SHOWN_CONSTRAINTS) if details.learned else []
            ),
            "Likely copiers": details.learned.families() if details.learned else [],
            "Constraints with the most conflicts": abridged(ranked, _SHOWN_CONSTRAINTS),
            "Conflicts on keys": details.advice,
            "Example conflicts": [
                line for each in details.examples if new is None for line in _lines(each)
            ],
            "Classes that can have no instance": details.unsatisfiable,
            "Properties that can have no value": details.unsatisfiable_properties,
            "Left out, which makes this check incomplete": details.gaps,
            "Left out, in whole or in part": details.without_bearing,
        }
        blocks = ["\n".join(counts)]
        blocks += ["\n  ".join([title, *lines]) for title, lines in sections.items() if lines]
        return visible("\n\n".join(blocks)) + "\n"


def _word(key: str, state: State) -> str:
    """What people read for a count or a status."""
    return {"grounded": "kept", "undecided": word_for_open(state)}.get(key, key.replace("_", " "))


def _questions(details: Details) -> list[str]:
    lines = [line for each in details.questions for line in as_lines(each)]
    return [*lines, f"and {details.more_questions:,} more"] if details.more_questions else lines


def _by_source(details: Details, state: State) -> list[str]:
    if not any(each.source for each in details.sources):
        return []
    titles = {status: _word(status, state).rjust(len("defeated")) for status in STATUSES}
    rows = [
        [each.name, *(f"{getattr(each, key):>{len(title)},}" for key, title in titles.items())]
        for each in details.sources[:_SHOWN_SOURCES]
    ]
    more = len(details.sources) - len(rows) + details.more_sources
    lines = aligned(["source", *titles.values()], rows).splitlines()
    return [*lines, f"and {more:,} more"] if more else lines


def _lines(example: _Example) -> list[str]:
    width = max(len("defeated"), *(len(fact.word) for fact in example.facts))
    return [example.constraint, *(f"  {fact.word:<{width}}  {fact}" for fact in example.facts)]


def _listed(state: State) -> ConflictList:
    return state.conflicts.spelled_out(state.settings.options.max_conflicts)


def _described(state: State, conflicts: ConflictList) -> list[_Example]:
    fact = cache(partial(Fact.of, state))
    reasons = map(conflicts.constraints.__getitem__, conflicts.reasons.tolist())
    return list(map(_Example, reasons, (list(map(fact, each)) for each in conflicts.facts)))


def _after_repair(state: State) -> set[Violation]:
    """The violations of the grounded repair."""
    contents = state.contents
    lost = contents.facts & ~state.graph.grounded.kept
    rest = replace(contents, facts=contents.facts & ~lost, hidden=contents.hidden | lost)
    return set(violations_in(rest, state.settings))


def check(
    state: State, baseline: str | os.PathLike[str] | None = None, host: str | None = None
) -> Check:
    """Make the report. `host` is that of the endpoint which has the data, if one does."""
    contents, conflicts, graph = state.contents, state.conflicts, state.graph
    facts, prefixes, (kept, defeated) = contents.facts, contents.prefixes, graph.grounded
    warn_if_unconstrained(contents, state.settings.constraints)
    totals = conflicts.count_by_constraint()

    def example(constraint: str) -> _Example:
        first = conflicts.take(conflicts.violating(constraint)[:1])
        shown = first.examples(kept.astype(np.int64), 1).facts[0]
        return _Example(constraint, [Fact.of(state, fact) for fact in shown])

    ties, _ = Ties.of(state).by_answerability()
    new, shortfall = None, shortfall_of_conflicts(state, shapes=True)
    violations = new_violations = ViolationList.of(state)
    if baseline is not None:
        listed, known = _listed(state), Baseline(baseline, contents, bool(violations.targets))
        lacking = known.lacking(conflict_lines(contents, listed.facts))
        new = _described(state, listed.take(ints(lacking)))
        lacking = known.lacking(violation_lines(violations))
        new_violations = violations.having(violations.items[index] for index in lacking)
    by_source, more_sources = sources(state)
    ontology = contents.ontology
    details = Details(
        questions=ties.questions(_SHOWN_QUESTIONS, FEW_CHOICES),
        more_questions=max(len(ties) - _SHOWN_QUESTIONS, 0),
        reopened=len(ties.standing.unseen),
        blockers=blockers(state),
        sources=by_source,
        more_sources=more_sources,
        constraints=totals,
        advice=list(advice_on_keys(state).values()),
        groups=largest_groups(state),
        examples=list(map(example, list(totals)[:_SHOWN_EXAMPLES])),
        unsatisfiable=list(map(prefixes.short, ontology.unsatisfiable_classes())),
        unsatisfiable_properties=list(map(prefixes.short, ontology.unsatisfiable_properties())),
        left_out=state.gaps.texts,
        gaps=[each.text for each in shortfall.gaps],
        learned=accuracies(state),
        new_conflicts=new,
    )
    return Check(
        facts=state.total_facts,
        conflicts=conflicts.count,
        facts_in_conflict=int((~graph.conflict_free).sum()),
        trivial=int((facts & graph.unattacked).sum()) + state.unfetched.facts,
        grounded=int((facts & kept).sum()) + state.unfetched.facts,
        defeated=int(defeated.sum()),
        undecided=int((~kept & ~defeated).sum()),
        violations=len(violations),
        conforms=conformance(state, len(violations)),
        _violations=violations,
        _new_violations=new_violations,
        _details=details,
        _state=state,
        _shortfall=shortfall,
        _inputs=[*filter(None, [host]), *map(os.path.basename, state.files)],
        _baseline=None if baseline is None else os.path.basename(baseline),
    )
