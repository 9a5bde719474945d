"""Which names stand for one thing, according to the `owl:sameAs` links of a knowledge base.

A link is treated in one of three ways:

- *Trusted*: loading merges its names, so the triples have only the *main* name of each thing.
- *Disputed*: it is a fact like any other, which a repair may drop. The triples keep their names,
  and rules carry each fact along the links. A link between classes or properties is still trusted.
- *Ignored*: it means nothing.

Other code asks an `Identity`, which gives the right answer in all three cases.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, ints, mask_of
from orq_rdf._ontology.model import Concept, Role, Rule, pattern_of
from orq_rdf._rdf.names import NO_NAMES, SAME_AS, Merged, Names
from orq_rdf._rdf.terms import TYPE, Term, is_variable
from orq_rdf._rdf.triples import Triples

# Stands for the axiom of the rules that carry a fact along a disputed link.
SUBSTITUTION = ("[]", SAME_AS, "[]")


def link_rows(triples: Triples, predicates: Iterable[Term] = (SAME_AS,)) -> Ints:
    """The links between two different names. With a literal, `owl:sameAs` is an ordinary fact."""
    rows = triples.with_predicates(predicates)
    subjects, objects = triples.subjects[rows], triples.objects[rows]
    return rows[np.flatnonzero((subjects != objects) & triples.terms.are_resources(objects))]


@dataclass(frozen=True, eq=False)
class Identity:
    """By default, each name stands for a thing of its own."""

    merged: Names = NO_NAMES  # the names that trusted links connect
    disputed: Names = NO_NAMES  # those that disputed links connect, if all of them are kept
    carried: Sequence[Concept] = ()  # the classes and properties of the disputed names
    ignores_links: bool = False

    @staticmethod
    def of(triples: Triples, mode: str, merged: Merged | None, disputed: Names) -> Identity:
        carried: list[Concept] = []
        if disputed:
            is_linked = mask_of(disputed.things.items, len(triples.terms))
            about = is_linked[triples.subjects] | is_linked[triples.objects]
            properties = triples.terms.decode(distinct(triples.predicates[about]))
            carried += triples.used_classes(about)
            carried += (Role(name) for name in properties if name != TYPE)
        return Identity(merged.names if merged else NO_NAMES, disputed, carried, mode == "ignored")

    @property
    def has_links(self) -> bool:
        return bool(self.merged or self.disputed)

    @property
    def link_roles(self) -> tuple[Role, ...]:
        """What a match must follow from one name of a thing to another. Merged names need none."""
        return (Role(SAME_AS),) if self.disputed else ()

    def main_name(self, term: Term) -> Term:
        """The name that the triples have in place of this one."""
        return self.merged.renamed(term)

    def main_names(self, numbers: Ints) -> Ints:
        """As `main_name`, for a column of term numbers."""
        return self.merged.main(numbers)

    def other_names(self, term: Term) -> list[Term]:
        """The names that were merged with this one."""
        if not self.merged.is_linked(term):
            return []
        _, numbers = self.merged.spread(ints([self.merged.terms.find(term)]))
        return [name for name in self.merged.terms.decode(numbers) if name != term]

    def things(self, numbers: Ints) -> Ints:
        """For terms of the triples, numbers that are equal where links connect the terms."""
        return self.disputed.main(numbers)

    def names_in_triples(self, numbers: Ints) -> tuple[Ints, Ints]:
        """Each index into `numbers`, once with every name that the triples have for its thing."""
        return self.disputed.spread(self.merged.main(numbers))

    def all_names(self, numbers: Ints) -> tuple[Ints, Ints]:
        """Each index into `numbers`, once with every name that was stated for its thing."""
        rows, names = self.merged.spread(numbers)
        more, names = self.disputed.spread(names)
        return rows[more], names

    def linked_things(self) -> Iterator[list[Term]]:
        """The names of each thing that has several, with the main one first."""
        for names in self.merged, self.disputed:
            yield from (names.terms.decode(ints(thing)) for thing in names.things)

    def linked_pairs(self, terms: Sequence[Term]) -> list[tuple[Term, Term]]:
        """The pairs in a list from the triples that are, or may be, two names of one thing.

        Two names that were merged are now one name that is listed twice.
        """
        things: dict[Term, list[Term]] = {}
        for term in filter(self._is_linked, terms):
            things.setdefault(self.disputed.renamed(term), []).append(term)
        pairs = (pair for names in things.values() for pair in combinations(names, 2))
        return list(dict.fromkeys(pairs))

    def _is_linked(self, term: Term) -> bool:
        return self.merged.is_linked(term) or self.disputed.is_linked(term)

    def merged_links(self, triples: Triples) -> Ints:
        """The rows of the trusted links. All those of one thing are now its link to itself."""
        if not self.merged:
            return ints()
        rows = triples.with_predicates([SAME_AS])
        one, other = triples.subjects[rows], triples.objects[rows]
        return rows[np.flatnonzero((one == other) & (self.merged.thing_of(one) >= 0))]

    def disputed_links(self, triples: Triples) -> Ints:
        """The rows of the links that a repair may keep or drop."""
        if not self.disputed:
            return ints()
        rows = triples.with_predicates([SAME_AS])
        one, other = triples.subjects[rows], triples.objects[rows]
        return rows[np.flatnonzero((one != other) & (self.things(one) == self.things(other)))]

    def parents(self, triples: Triples, fixed: Collection[int] = ()) -> dict[int, int]:
        """Where disputed links form trees, the parent of each name: the next one toward the centre.

        A name with one link is removed, and the other end is its parent. That is repeated until
        only a centre is left, or cycles, or the `fixed` names.
        """
        rows, neighbours = self.disputed_links(triples), defaultdict[int, set[int]](set)
        ends = triples.subjects[rows].tolist(), triples.objects[rows].tolist()
        for one, other in zip(*ends, strict=True):
            neighbours[one].add(other)
            neighbours[other].add(one)
        parents, leaves = {}, [name for name, near in neighbours.items() if len(near) == 1]
        for name in leaves:  # which grows
            if neighbours[name] and name not in fixed:
                parent = parents[name] = neighbours[name].pop()
                neighbours[parent].remove(name)
                if len(neighbours[parent]) == 1:
                    leaves.append(parent)
        return parents

    def unmerged_links(self, triples: Triples) -> Ints:
        """The rows of the links that are disputed, or that join names which are known to differ."""
        return ints() if self.ignores_links else link_rows(triples)

    def links_any(self, numbers: Ints) -> bool:
        """Whether any of these terms has another name."""
        linked = np.append(self.merged.things.items, self.disputed.things.items)
        return self.has_links and bool(np.isin(numbers, linked).any())

    def is_affected(self, triples: Triples, terms: Iterable[Term]) -> bool:
        """Whether an update of triples with these terms can change what the links bring about."""
        if self.ignores_links:
            return False
        if self.disputed:  # a conflict may go through any number of disputed links
            return True
        terms = set(terms)
        if SAME_AS in terms or any(map(self.merged.is_linked, terms)):
            return True
        # A link that is not in use may come into use by a change at either end.
        rows = triples.with_predicates([SAME_AS])
        rows = rows[triples.subjects[rows] != triples.objects[rows]]
        ends = np.append(triples.subjects[rows], triples.objects[rows])
        return bool(len(ends) and np.isin(ends, triples.terms.find_all(terms)).any())

    def substitutions(self, rules: Iterable[Rule]) -> list[Rule]:
        """For each class and property, a rule that carries its facts along disputed links.

        Only the head is given, since `RuleProgram` knows the body. What the other `rules` derive
        holds of all names already, unless it has a constant or a loop.
        """
        if not self.disputed:
            return []
        heads = [pattern_of(each) for each in self.carried]
        for subject, predicate, value in (rule.head for rule in rules):
            ends = (subject,) if predicate == TYPE else (subject, value)
            if subject == value or not all(map(is_variable, ends)):
                heads.append(pattern_of(value if predicate == TYPE else Role(predicate)))
        return [Rule(head, (), SUBSTITUTION) for head in dict.fromkeys(heads)]


NO_LINKS = Identity()
