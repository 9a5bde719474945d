"""Violations of shapes as `check` and `repair` show them: by shape, and within it by constraint."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

from orq_rdf._base.wording import abridged, clipped, counted
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Term, is_iri
from orq_rdf._rdf.write import plain
from orq_rdf._shacl.model import VIOLATION, PropertyPath, Violation, in_sparql

_SHOWN_NODES, _LONGEST_TERM = 3, 300


@dataclass(frozen=True)
class ViolationList:
    """Some violations, with what it takes to write them without the shapes at hand."""

    items: list[Violation]
    prefixes: Prefixes
    paths: dict[tuple[Term, Term | None], PropertyPath]  # by the nodes of a shape and of its path
    targets: dict[str, Term]  # the node of each shape that has a target, by its name

    @staticmethod
    def of(state: State) -> ViolationList:
        compiled = state.settings.constraints.compiled(state.contents.prefixes)
        shapes = (shape for each in compiled.shapes for shape in each.shape.all_within())
        return ViolationList(
            state.violations,
            compiled.graph.prefixes,
            {(each.node, each.path_node): each.path for each in shapes if each.path},
            {each.name: each.shape.node for each in compiled.shapes},
        )

    def __len__(self) -> int:
        return len(self.items)

    def having(self, items: Iterable[Violation]) -> ViolationList:
        return replace(self, items=list(items))

    def path_of(self, violation: Violation) -> PropertyPath | None:
        return self.paths.get((violation.shape, violation.path), violation.path)

    def path_text(self, violation: Violation) -> str | None:
        return None if (path := self.path_of(violation)) is None else in_sparql(path)

    @cached_property
    def groups(self) -> list[list[Violation]]:
        """Those of each constraint. The shape with the most comes first, and so within a shape."""
        found = defaultdict(list)
        for each in self.items:
            found[each.target, each.constraint, each.shape, each.source].append(each)
        for group in found.values():
            group.sort(key=lambda each: (each.focus, each.path or "", each.value or ""))
        totals = Counter(each.target for each in self.items)
        order = sorted(found, key=lambda key: (-totals[key[0]], key[0], -len(found[key]), key[1]))
        return [found[key] for key in order]

    def by_shape(self, most: int) -> Iterator[tuple[str, Iterator[list[Violation]]]]:
        """The groups of the first `most` constraints, under the name of their shape."""
        return groupby(self.groups[:most], lambda group: group[0].target)

    def heading(self, group: list[Violation]) -> str:
        """The constraint without the name of its shape, and an unusual severity."""
        first = group[0]
        text = first.constraint.removeprefix(first.target).strip()
        return text if first.severity == VIOLATION else f"{text}  ({self._short(first.severity)})"

    def examples(self, group: list[Violation], most: int = _SHOWN_NODES) -> list[str]:
        """The first focus nodes with their values. A message that all share is said once."""
        is_shared = len({each.messages for each in group}) == 1
        lines = []
        for each in group[:most]:
            # A path that is not the shape's own, as under `sh:closed`, is not in the heading.
            path = None if (each.shape, each.path) in self.paths else each.path
            value = None if each.value == each.focus and not each.path else each.value
            terms = [each.focus, path, value, *(() if is_shared else each.messages)]
            lines.append("  ".join(map(self._short, filter(None, terms))))
        if len(group) > most:
            lines.append(f"and {len(group) - most:,} more")
        shared = group[0].messages if is_shared else ()
        return abridged([f"sh:message {self._short(each)}" for each in shared], most) + lines

    def lines(self, most: int) -> list[str]:
        """Text that names some focus nodes for each of the first `most` constraints."""
        lines, width = [], len(f"{max(map(len, self.groups), default=0):,}")
        for shape, groups in self.by_shape(most):
            lines.append(shape)
            for group in groups:
                lines.append(f"  {len(group):>{width},}  {self.heading(group)}")
                lines += (" " * (width + 6) + line for line in self.examples(group))
        if rest := self.groups[most:]:
            lines.append(f"and {sum(map(len, rest)):,} more, of {counted(len(rest), 'constraint')}")
        return lines

    def cells(self, violation: Violation) -> list[str]:
        """The focus node, path and value, for a row of CSV."""
        return list(map(plain, (violation.focus, self.path_text(violation), violation.value)))

    def dictionaries(self, most: int | None = None) -> list[dict[str, object]]:
        """For JSON: each violated constraint, with its first `most` results or with all."""
        return [
            {
                "shape": group[0].target,
                "constraint": group[0].constraint,
                "source_shape": group[0].shape if is_iri(group[0].shape) else None,
                "component": group[0].component,
                "severity": group[0].severity,
                "violations": len(group),
                "results": list(map(self._result, group[:most])),
            }
            for group in self.groups
        ]

    def _result(self, violation: Violation) -> dict[str, object]:
        return {
            "focus": violation.focus,
            "path": self.path_text(violation),
            "value": violation.value,
            "messages": violation.messages,
        }

    def _short(self, term: Term) -> str:
        return clipped(self.prefixes.short(term), _LONGEST_TERM)


def conformance(state: State, violations: int) -> bool | None:
    """Whether data with so many violations conforms. `None` if what is unused could find one."""
    if violations:
        return False
    return None if state.gaps.on_violations() else True
