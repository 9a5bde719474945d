"""Descriptions of triples to fetch, and their SPARQL. Each may ask for more, never for less."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple, TypeVar

from orq_rdf._rdf.terms import XSD, Term, Triple, is_iri, is_variable

# Virtuoso takes at most about 4,000 values in one list.
CHUNK = 1_000
_ORDINARY_STRING = re.compile(r'("[ !#-\[\]-~]*")(@[\w-]+)?')
_Item = TypeVar("_Item")


def chunks(items: Sequence[_Item]) -> Iterator[Sequence[_Item]]:
    return (items[start : start + CHUNK] for start in range(0, len(items), CHUNK))


def values(variable: str, names: Iterable[Term]) -> str:
    return f"VALUES {variable} {{ {' '.join(names)} }}"


def union(branches: Iterable[str]) -> str:
    return " UNION ".join(f"{{ {branch} }}" for branch in branches)


class Step(NamedTuple):
    """A triple pattern. The one term that is `LISTED` is any of the names."""

    triple: Triple
    names: tuple[Term, ...] = ()

    def may_match(self, triple: Triple) -> bool:
        return all(
            given in self.names if term == LISTED else term == given or not is_iri(term)
            for term, given in zip(self.triple, triple, strict=True)
        )


LISTED = "?.listed"


@dataclass(frozen=True)
class Leaf:
    """One of the steps matches. Each binds all the variables, of which some are no literals."""

    steps: tuple[Step, ...]
    variables: frozenset[Term]
    resources: frozenset[Term]


@dataclass(frozen=True)
class Among:
    variable: Term
    names: tuple[Term, ...]


@dataclass(frozen=True)
class Differ:
    one: Term
    other: Term


@dataclass(frozen=True)
class Crowded:
    """For the keys, the leaves match more than `most` values of `counted`."""

    leaves: tuple[Leaf, ...]
    keys: tuple[Term, ...]
    counted: Term
    most: int


Condition = Leaf | Among | Differ | Crowded


class Selection(NamedTuple):
    """The triples that match a step, in a way that meets the conditions."""

    step: Step
    resources: frozenset[Term] = frozenset()
    conditions: tuple[Condition, ...] = ()


class SelectionWriter:
    """Stores compare literals in their own ways, so only IRIs and blank nodes are joined."""

    def __init__(self, anywhere: Callable[[str], str]) -> None:
        self._anywhere = anywhere
        self._numbers = count()

    def write(self, selection: Selection, quad: str) -> str:
        """`quad` matches `?s ?p ?o`."""
        step, resources, conditions = selection
        names: dict[Term, str] = {}
        lists, tests = [], []
        for term, slot in zip(step.triple, ("?s", "?p", "?o"), strict=True):
            if term == LISTED or is_iri(term):
                lists.append(values(slot, step.names if term == LISTED else [term]))
            elif not is_variable(term):
                tests.append(_like(slot, term))
            elif names.setdefault(term, slot) != slot:
                tests.append(f"FILTER({names[term]} = {slot})")
        leaves = [each for each in conditions if isinstance(each, Leaf)]
        joined = resources.union(*(leaf.resources for leaf in leaves))
        own, leaves = set(names), _connected(names.keys() & joined, leaves, joined)
        differing = [each for each in conditions if isinstance(each, Differ)]
        compared = {term for each in differing for term in (each.one, each.other)}
        parts = self._join(leaves, joined, compared, names)
        shown = {v for leaf in leaves for v in leaf.variables if v in own & joined or v not in own}
        for each in conditions:
            if isinstance(each, Among) and each.variable in names:
                is_own = each.variable in own
                (lists if is_own else parts).insert(0, values(names[each.variable], each.names))
            elif isinstance(each, Crowded):
                lists += self._crowded(each, {term: names[term] for term in own})
        if leaves:
            head = " ".join(sorted(names[term] for term in shown & (own | compared)))
            lists.insert(0, f"{{ SELECT DISTINCT {head} WHERE {{ {' '.join(parts)} }} }}")
        for each in differing:
            if (one := names.get(each.one)) and (other := names.get(each.other)):
                tests.append(f'FILTER(!sameTerm({one}, {other}) || STR({one}) = "NaN")')
        return " ".join([*lists, quad, *tests])

    def _fresh(self) -> str:
        return f"?v{next(self._numbers)}"

    def _join(
        self,
        leaves: Sequence[Leaf],
        joined: frozenset[Term],
        wanted: Collection[Term],
        names: dict[Term, str],
    ) -> list[str]:
        """Adds to `names`. A variable that may be a literal is bound only where it comes first."""
        parts = []
        for leaf in leaves:
            others = {v for other in leaves if other is not leaf for v in other.variables}
            shown = [
                term
                for term in sorted(leaf.variables)
                if (term in joined and (term in names or term in others))
                or (term in wanted and term not in names)
            ]
            visible = {term: names.setdefault(term, self._fresh()) for term in shown}
            if visible:
                body = union(self._step(step, visible) for step in leaf.steps)
                parts.append(
                    f"{{ SELECT DISTINCT {' '.join(visible.values())} WHERE {{ {body} }} }}"
                )
        return parts

    def _step(self, step: Step, visible: dict[Term, str]) -> str:
        names, listed, tests, slots = dict(visible), "", "", []
        for term in step.triple:
            if term == LISTED and len(step.names) == 1:
                term = step.names[0]
            slots.append(slot := term if is_iri(term) else names.setdefault(term, self._fresh()))
            if term == LISTED:
                listed = values(slot, step.names)
            elif not (is_iri(term) or is_variable(term)):
                tests = _like(slot, term)
        return f"{listed} {self._anywhere(' '.join(slots))} {tests}"

    def _crowded(self, crowded: Crowded, own: dict[Term, str]) -> list[str]:
        """Fewer keys make larger groups, so those that cannot be joined are left out."""
        joined = frozenset().union(*(leaf.resources for leaf in crowded.leaves))
        keys = [key for key in crowded.keys if key in joined]
        leaves = _connected(keys, crowded.leaves, joined)
        is_counted = any(crowded.counted in leaf.variables for leaf in leaves)
        if not is_counted or own.keys().isdisjoint(keys):
            return []
        names = {key: own.get(key) or self._fresh() for key in keys}
        body = " ".join(self._join(leaves, joined, [crowded.counted], names))
        head = " ".join(names[key] for key in keys)
        having = f"HAVING(COUNT(DISTINCT {names[crowded.counted]}) > {crowded.most})"
        return [f"{{ SELECT {head} WHERE {{ {body} }} GROUP BY {head} {having} }}"]


def _connected(
    starts: Iterable[Term], leaves: Sequence[Leaf], joined: frozenset[Term]
) -> list[Leaf]:
    """Any other leaf would only multiply the rows."""
    reached, rest, found = set(starts), list(leaves), []
    while near := [leaf for leaf in rest if not reached.isdisjoint(leaf.variables)]:
        found += near
        rest = [leaf for leaf in rest if leaf not in near]
        reached.update(*(leaf.variables & joined for leaf in near))
    return found


def _like(variable: str, term: Term) -> str:
    """A test that whatever equals a literal or a triple term passes, in any store."""
    if not (match := _ORDINARY_STRING.fullmatch(term)):
        return f"FILTER(!isIRI({variable}))"
    typed = f'LANG({variable}) = "" && DATATYPE({variable}) != <{XSD}string>'
    return f"FILTER(STR({variable}) = {match[1]} || (isLiteral({variable}) && {typed}))"
