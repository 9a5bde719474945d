"""`repair`: pick a consistent subset of the data, and report what it removes and still violates.

`repair_output.py` writes its triples.
"""

from __future__ import annotations

from collections.abc import Hashable
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np

from orq_rdf._base.arrays import Mask, ints
from orq_rdf._base.errors import InputError, LimitError, warn
from orq_rdf._base.incomplete import MayBeIncomplete
from orq_rdf._base.wording import counted
from orq_rdf._conflicts.detection.find import find_conflicts
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import State, violations_in
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.values import identity
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._shacl.model import Violation
from orq_rdf._tasks.completeness import shortfall_of_facts
from orq_rdf._tasks.display import Preview, Previewed
from orq_rdf._tasks.holding import decide_every_fact, find_semantics_of_facts
from orq_rdf._tasks.links import lists_every_name, merge_kept_links
from orq_rdf._tasks.repair_output import RepairOutput, Target
from orq_rdf._tasks.violations import ViolationList, conformance
from orq_rdf.formats import Report
from orq_rdf.options import REQUEST, flag

if TYPE_CHECKING:
    from rdflib import Graph

_SHOWN_VIOLATED = 10
_COUNTS = ("kept", "removed", "undecided", "violations", "caused_violations", "conforms")


class Repair(Previewed, MayBeIncomplete, Report):
    """The numbers of facts `kept`, `removed` and, among the removed, `undecided`.

    The output has so many `violations` of shapes, of which the data lacked `caused_violations`.
    """

    _json_indent = None

    def __init__(
        self,
        state: State,
        kept: Mask,
        undecided: Mask,
        as_stated: bool,
        clean: bool,
        effort: Effort,
    ) -> None:
        contents = state.contents
        removed, gaps = contents.facts & ~kept, state.gaps.on_conflicts()
        self._shortfall = shortfall_of_facts(state, np.flatnonzero(undecided), gaps, effort)
        self._output = RepairOutput(state, kept, undecided, as_stated, clean)
        self.kept, self.removed = self._output.kept_count, int(removed.sum())
        self.undecided = int(undecided.sum())

        before, after = ViolationList.of(state), []
        parts_names = removed[contents.identity.disputed_links(contents.triples)].any()
        if before.targets or parts_names:
            output = self._output.read_again(state)
            after = violations_in(output, state.settings)
            if parts_names:
                _warn_of_parted_names(output, state)
        renamed = self._output.contents if as_stated else merge_kept_links(contents, kept)
        self._caused, self._remaining = _split_by_cause(before, after, renamed)
        self.violations, self.caused_violations = len(after), len(self._caused)
        self.conforms = conformance(state, self.violations)

    def __getstate__(self) -> dict[str, object]:
        # rdflib would respell the literals of a pickled graph.
        return {name: value for name, value in vars(self).items() if name != "graph"}

    @cached_property
    def graph(self) -> Graph:
        """The triples that `write` writes, in one rdflib graph."""
        return self._output.graph()

    def write(
        self, destination: Target, *, removed: Target | None = None, format: str | None = None
    ) -> None:
        """Write the data without the removed facts, and those to `removed`: both or neither.

        The format is `turtle`, `trig`, `nt`, `nq`, `jsonld` or `rdfxml`. By default it goes by a
        file's extension.
        """
        self._output.write(destination, removed, format)

    def _dictionary(self) -> object:
        """The counts, each removed fact with its sources, and the violations of the output."""
        triples = self._output.contents.triples
        facts = [
            {
                "triple": triples[row],
                "sources": triples.sources(row),
                "undecided": bool(self._output.undecided[row]),
            }
            for row in np.flatnonzero(self._output.removed).tolist()
        ]
        counts = {name: getattr(self, name) for name in _COUNTS}
        violated = [
            each | {"caused": violations is self._caused}
            for violations in (self._caused, self._remaining)
            for each in violations.dictionaries()
        ]
        return counts | {"removed_facts": facts, "violated": violated}

    def __str__(self) -> str:
        sections = {
            "Violations that the repair caused": self._caused.lines(_SHOWN_VIOLATED),
            "Violations that the data had too": self._remaining.lines(_SHOWN_VIOLATED),
        }
        blocks = ["\n  ".join([title, *lines]) for title, lines in sections.items() if lines]
        return "\n".join([*blocks, self._summary() + self._verdict()])

    def _verdict(self) -> str:
        if self.violations:
            found = counted(self.violations, "violation")
            return f"; the output has {found}, {self.caused_violations:,} caused by the repair"
        if not self._remaining.targets:
            return ""
        used = "" if self.conforms else " that are used"
        return f"; the output conforms to the shapes{used}"

    def _summary(self) -> str:
        text = f"{counted(self.kept, 'fact')} kept"
        if unwritten := self._output.in_ontology_only:
            text += f" ({unwritten:,} only in the ontology, and so not written)"
        text += f", {self.removed:,} removed"
        notes = int(self._output.annotations.sum())
        return f"{text}, with {counted(notes, 'triple')} of annotation" if notes else text

    def _preview(self) -> Preview:
        triples, prefixes = self._output.contents.triples, self._output.contents.prefixes
        removed = np.flatnonzero(self._output.removed)
        rows = (
            [prefixes.triple(triples[row]), ", ".join(map(prefixes.short, triples.sources(row)))]
            for row in map(int, removed)
        )
        undecided = f", {self.undecided:,} of them undecided" if self.undecided else ""
        summary = self._summary() + undecided + self._verdict()
        return Preview(["removed fact", "sources"], rows, len(removed), summary)


def _split_by_cause(
    before: ViolationList, after: list[Violation], renamed: Contents
) -> tuple[ViolationList, ViolationList]:
    """The violations of the output that the data did not have, and those that it had.

    One is not new for having a main name of `renamed`, or another spelling of its value.
    """

    @cache
    def same(term: Term | None) -> Hashable:
        return term and identity(renamed.identity.main_name(term))

    def key(each: Violation) -> Hashable:
        terms = map(same, (each.focus, each.path, each.value))
        return each.shape, each.constraint, each.source, *terms

    known = set(map(key, before.items))
    return (
        before.having(each for each in after if key(each) not in known),
        before.having(each for each in after if key(each) in known),
    )


def _warn_of_parted_names(output: Contents, state: State) -> None:
    """Warn if the kept facts conflict once nothing tells that their names were linked."""
    settings = state.settings
    example = ""
    try:
        constraints = settings.constraints.with_axioms(output)
        found = find_conflicts(output, constraints, settings.options.max_conflicts).conflicts
        if not found.count:
            return
        facts = ints(found.example()[0])
        lines = map(output.prefixes.triple, output.triples.decode(facts))
        example = "\n  ".join([", such as:", *lines])
    except LimitError:
        pass
    warn(
        "names whose link is removed count as different when the output is read again, so it"
        f" will show a conflict{example}"
    )


def repair(
    backend: Backend,
    semantics: str | None,
    one: str | None,
    effort: Effort,
    names: str,
    clean: bool,
) -> Repair:
    """Pick the facts that a semantics keeps, or else `one` optimal repair."""
    as_stated = lists_every_name(names)
    if one is None:
        chosen = find_semantics_of_facts(
            semantics or "grounded", f"ask for one whole repair with {flag('one')}"
        )
        state = backend.whole()
        return Repair(state, *decide_every_fact(state, chosen, effort), as_stated, clean, effort)
    if semantics is not None:
        raise InputError("ask either for the facts of a semantics or for one whole repair")
    if one not in (kinds := REQUEST["one"].choices):
        raise InputError(f"unknown kind of repair '{one}'; choose from {', '.join(kinds)}")
    state = backend.whole()
    # A greedy repair is optimal in all three senses. Ties go to the fact with fewer conflicts.
    kept = state.graph.greedy_repair(state.graph.degrees)
    doubted = state.graph.in_doubt()
    return Repair(state, kept & ~doubted, doubted, as_stated, clean, effort)
