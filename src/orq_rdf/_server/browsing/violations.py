"""Violations of shapes, each with the facts that give its focus node the values in question."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from orq_rdf._base.arrays import Mask
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.terms import Term
from orq_rdf._server.browsing.paging import Pages
from orq_rdf._server.replies import Json
from orq_rdf._shacl.model import Violation
from orq_rdf._tasks.violations import ViolationList

_Key = tuple[Term | None, ...]

_AT_A_TIME, _MOST_FACTS = 20, 40


class Violations:
    def __init__(self, state: State, is_wanted: Callable[[Violation], bool]) -> None:
        self._contents, self._list = state.contents, ViolationList.of(state)
        self._items = [each for group in self._list.groups for each in group if is_wanted(each)]
        self._facts = self._index(state.contents.facts)

    def keep(self, having: Mask, by_focus: bool) -> None:
        """Keep those with one of these facts.

        With `by_focus`, one that has no fact, as where a value is missing, goes by the facts that
        describe its focus node.
        """
        found = self._index(having)

        def passes(key: _Key) -> bool:
            return key in found or (by_focus and key not in self._facts and key[:1] in found)

        self._items = [each for each in self._items if passes(self._key(each))]

    def page(self, pages: Pages, shown: Callable[[int], Json], first: Mask | None) -> list[Json]:
        """`shown` describes a fact. Of many facts, those that are marked `first` are listed."""
        listed: list[Json] = []
        for each in self._items[pages.of("violations", len(self._items), _AT_A_TIME)]:
            rows = self._facts.get(self._key(each), [])
            if first is not None:
                rows = sorted(rows, key=lambda row: not first[row])
            listed.append(
                {
                    "constraint": each.constraint,
                    "focus": each.focus,
                    "path": self._list.path_text(each),
                    "value": each.value,
                    "severity": each.severity,
                    "messages": each.messages,
                    "facts": list(map(shown, rows[:_MOST_FACTS])),
                    "total_facts": len(rows),
                }
            )
        return listed

    def _key(self, violation: Violation) -> _Key:
        terms = violation.focus, violation.path, violation.value
        return tuple(term and self._contents.identity.main_name(term) for term in terms)

    def _index(self, facts: Mask) -> dict[_Key, list[int]]:
        """The facts of the focus nodes: by triple, by subject and property, and by subject."""
        triples, found = self._contents.triples, defaultdict[_Key, list[int]](list)
        nodes = map(self._contents.identity.main_name, {each.focus for each in self._items})
        rows = np.flatnonzero(
            facts & self._contents.facts & triples.about(triples.terms.find_all(nodes))
        )
        for row, triple in zip(rows.tolist(), triples.decode(rows), strict=True):
            for key in triple, (*triple[:2], None), triple[:1]:
                found[key].append(row)
        return dict(found)
