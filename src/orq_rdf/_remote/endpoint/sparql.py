"""Writing a selection of triples as a SPARQL pattern. It may match more, never less."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import count
from typing import Protocol, TypeVar

from orq_rdf._knowledge.selections import (
    CHUNK,
    LISTED,
    Among,
    Differ,
    Leaf,
    Like,
    Selection,
    Step,
    TooMany,
)
from orq_rdf._rdf.terms import XSD, Term, is_iri, is_variable

_ORDINARY_STRING = re.compile(r'("[ !#-\[\]-~]*")(@[\w-]+)?')
_ORDINARY_START = re.compile(r'("[A-Za-z0-9 ]+).*"(@[\w-]+)?', re.DOTALL)
_NUMBER = re.compile(
    rf'"(-?[0-9]{{1,15}})(\.[0-9]*)?"\^\^<{XSD}(?:integer|decimal|double|int|long)>'
)
_Item = TypeVar("_Item")


def chunks(items: Sequence[_Item]) -> Iterator[Sequence[_Item]]:
    return (items[start : start + CHUNK] for start in range(0, len(items), CHUNK))


def union(branches: Iterable[str]) -> str:
    return " UNION ".join(f"{{ {branch} }}" for branch in branches)


def one_of(variable: str, names: Iterable[Term]) -> str:
    return f"FILTER({variable} IN ({', '.join(names)}))"


class Dialect(Protocol):
    """The parts of a pattern that differ from store to store. `Dataset` supplies them."""

    quad: str  # matches ?s ?p ?o ?g

    def anywhere(self, triple: str) -> str: ...
    def among(self, variable: str, names: Collection[Term]) -> str: ...


class SelectionWriter:
    """Writes the conditions of a selection as nested `FILTER EXISTS`.

    Stores compare literals in their own ways, so only IRIs and blank nodes are joined.
    No subquery is joined with anything: Virtuoso 7.2 then gives other rows on each run.
    """

    def __init__(self, dialect: Dialect, selection: Selection) -> None:
        self._dialect, (self._root, resources, conditions) = dialect, selection
        self._leaves = [each for each in conditions if isinstance(each, Leaf)]
        self._differing = [each for each in conditions if isinstance(each, Differ)]
        self._lists = [each for each in conditions if isinstance(each, Among)]
        self._likes = [each for each in conditions if isinstance(each, Like)]
        self._joined = resources.union(*(leaf.resources for leaf in self._leaves))
        self._numbers = count()

    def pattern(self) -> str:
        """The SPARQL pattern, which binds `?s ?p ?o ?g`."""
        step, among = self._root, self._dialect.among
        bound: dict[Term, str] = {}
        lists, tests = [], []
        for term, slot in zip(step.triple, ("?s", "?p", "?o"), strict=True):
            if term == LISTED or is_iri(term):
                lists.append((slot, step.names if term == LISTED else (term,)))
            elif not is_variable(term):
                tests.append(_like(slot, term))
            elif bound.setdefault(term, slot) != slot:
                tests.append(f"FILTER({bound[term]} = {slot})")
        # Two long lists would be multiplied out, so only the first drives the search.
        # Subjects have few triples each, and so need no help from a second.
        lists = [*self._listed(bound), *lists]
        driving = [
            (one_of if index and (len(names) > 1 or lists[0][0] == "?s") else among)(slot, names)
            for index, (slot, names) in enumerate(lists)
        ]
        conditions = self._conditions(self._leaves, bound, bound)
        return " ".join([*driving, self._dialect.quad, *tests, *conditions])

    def over_limit(self, too_many: TooMany) -> tuple[Term, str, str] | None:
        """A key of the step, and a pattern and grouping whose `?x` are its values over the limit.

        Fewer keys make larger groups, so those that cannot be joined are left out.
        """
        joined = frozenset().union(*(leaf.resources for leaf in too_many.leaves))
        keys = {key: self._fresh() for key in too_many.keys if key in joined}
        key = next((term for term in self._root.triple if term in keys), None)
        leaves = _connected(keys, too_many.leaves, joined)
        if key is None or not any(too_many.counted in leaf.variables for leaf in leaves):
            return None
        keys[key] = "?x"
        parts, bound = [self._dialect.among(*each) for each in self._listed(keys)], dict(keys)
        for leaf in leaves:
            body, new = self._leaf(leaf, bound, joined)
            parts.append(body)
            bound |= new
        many = f"COUNT(DISTINCT {bound[too_many.counted]}) > {too_many.most}"
        return key, " ".join(parts), f"GROUP BY {' '.join(keys.values())} HAVING({many})"

    def _fresh(self) -> str:
        return f"?v{next(self._numbers)}"

    def _listed(self, slots: dict[Term, str]) -> list[tuple[str, tuple[Term, ...]]]:
        return [(slots[e.variable], e.names) for e in self._lists if e.variable in slots]

    def _conditions(
        self, leaves: Sequence[Leaf], bound: dict[Term, str], new: Collection[Term]
    ) -> Iterator[str]:
        """One `EXISTS` for each branch of the query, so that they do not multiply one another."""
        yield from (_like(bound[e.variable], *e.values) for e in self._likes if e.variable in new)
        for each in self._differing:
            if {each.one, each.other} <= bound.keys() and (each.one in new or each.other in new):
                yield _unlike(bound[each.one], bound[each.other])
        rest, anchors = list(leaves), self._joined & bound.keys()
        while first := next((leaf for leaf in rest if anchors & leaf.variables), None):
            rest.remove(first)
            body, own = self._leaf(first, bound, self._joined)
            compared = ({each.one, each.other} for each in self._differing)
            linked = set(own).union(*(pair for pair in compared if pair & own.keys()))
            branch = _connected(linked - bound.keys(), rest, self._joined - anchors)
            rest = [leaf for leaf in rest if leaf not in branch]
            lists = (one_of(*each) for each in self._listed(own))
            below = self._conditions(branch, bound | own, own)
            yield f"FILTER EXISTS {{ {' '.join([body, *lists, *below])} }}"

    def _leaf(
        self, leaf: Leaf, bound: dict[Term, str], joined: frozenset[Term]
    ) -> tuple[str, dict[Term, str]]:
        """Its pattern, and the variables that it is the first to bind."""
        new = {term: self._fresh() for term in sorted(leaf.variables) if term not in bound}
        slots = {term: slot for term, slot in bound.items() if term in joined} | new
        return f"{{ {union(self._step(step, dict(slots)) for step in leaf.steps)} }}", new

    def _step(self, step: Step, slots: dict[Term, str]) -> str:
        parts, triple = [], []
        for place, term in enumerate(step.triple):
            if term == LISTED and len(step.names) == 1:
                term = step.names[0]
            triple.append(slot := term if is_iri(term) else slots.setdefault(term, self._fresh()))
            if term == LISTED:
                # An individual has few classes, but may be in any number of other triples.
                parts.append((one_of if place == 2 else self._dialect.among)(slot, step.names))
            elif not (is_iri(term) or is_variable(term)):
                parts.append(_like(slot, term))
        return " ".join([*parts, self._dialect.anywhere(" ".join(triple))])


def _connected(
    starts: Iterable[Term], leaves: Sequence[Leaf], links: frozenset[Term]
) -> list[Leaf]:
    """The leaves that joins on the `links` lead to from these variables, the nearest first."""
    reached, rest, found = set(starts), list(leaves), []
    while near := [leaf for leaf in rest if reached & leaf.variables]:
        found += near
        rest = [leaf for leaf in rest if leaf not in near]
        reached.update(*(leaf.variables & links for leaf in near))
    return found


def _unlike(one: str, other: str) -> str:
    """Virtuoso's `sameTerm` takes 0 for -0, and one instant in two zones for one term."""
    spelled = f'STR({one}) != STR({other}) || STR({one}) = "NaN"'
    return f"FILTER(!sameTerm({one}, {other}) || (isLiteral({one}) && ({spelled})))"


def _like(variable: str, *terms: Term) -> str:
    """A test that whatever equals one of the terms passes, in any store."""
    return f"FILTER({' || '.join(dict.fromkeys(_may_equal(variable, each) for each in terms))})"


def _may_equal(variable: str, term: Term) -> str:
    if is_iri(term):
        return f"{variable} = {term}"
    if match := _NUMBER.fullmatch(term):
        number = int(match[1])
        # A float may equal it once it is rounded.
        slack = (2 if match[2] else 1) + abs(number) // 10**6
        near = f"{variable} > {number - slack} && {variable} < {number + slack}"
        return f"IF(isNumeric({variable}), {near}, !isIRI({variable}))"
    if match := _ORDINARY_STRING.fullmatch(term):
        text = f"STR({variable}) = {match[1]}"
    elif match := _ORDINARY_START.fullmatch(term):
        text = f'STRSTARTS(STR({variable}), {match[1]}")'
    else:
        return f"!isIRI({variable})"
    typed = f'LANG({variable}) = "" && DATATYPE({variable}) != <{XSD}string>'
    return f"{text} || (isLiteral({variable}) && {typed})"
