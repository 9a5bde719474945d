"""Find the conflicts under the DL-Lite axioms, such as disjoint classes. Each has one fact or two.

One fact conflicts by itself if its class or property must be empty, or its literal is invalid. Two
conflict if they give one *holder* two *kinds* that are disjoint. A holder is an individual, with
its concepts as kinds, or a pair of terms, with the roles between them. One join of the kinds of
each holder serves all the axioms.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct_rows, group, group_rows, ints, run_starts
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.detection.collector import Collector
from orq_rdf._ontology.hierarchy import Hierarchy
from orq_rdf._ontology.model import Axiom, Concept, Node, Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.datatypes import excludes
from orq_rdf._rdf.plainly_valid import plainly_valid
from orq_rdf._rdf.terms import TYPE, Term, iri, literal_parts
from orq_rdf._rdf.triples import Triples
from orq_rdf._rdf.values import identity, is_ill_typed

_NONE = -1


class _Sides(NamedTuple):
    kinds: Sets  # of each holder
    supports: Sets  # for each place in `kinds`, the facts that give the holder that kind


class AxiomDetector:
    """Adds the conflicts among these facts to a collector."""

    def __init__(self, triples: Triples, facts: Mask, ontology: Ontology, found: Collector) -> None:
        self._triples, self._ontology, self._found = triples, ontology, found
        self._reasons: dict[Axiom | None, int] = {None: _NONE}
        rows = np.flatnonzero(facts)
        is_type = triples.predicates[rows] == triples.terms.find(TYPE)
        self._typed, self._related = rows[is_type], rows[~is_type]
        self._classes, self._class_of = self._kinds(triples.objects[self._typed])
        properties, self._property_of = self._kinds(triples.predicates[self._related])
        # Role 2i is property i, and role 2i + 1 its inverse.
        self._roles = [Role(name, inverse) for name in properties for inverse in (False, True)]
        self._subjects = triples.subjects[self._related]
        self._objects = triples.objects[self._related]

    def collect(self, has_shapes: bool, transitive: Mask | None = None) -> None:
        """`transitive` marks rows derived by transitivity, which give their ends no new concept."""
        self._ill_typed(has_shapes)
        self._alone()
        self._outside_datatypes()
        self._between_concepts(transitive)
        self._between_roles()

    def _kinds(self, ordered: Ints) -> tuple[list[str], Ints]:
        """The distinct terms of a sorted column, and the place of each row among them."""
        starts = run_starts(ordered)
        return self._triples.terms.decode(ordered[starts]), np.cumsum(starts) - 1

    def _reason(self, axiom: Axiom | None) -> int:
        if axiom not in self._reasons:
            assert axiom is not None
            self._reasons[axiom] = self._found.reason(self._ontology.schema.quote(axiom))
        return self._reasons[axiom]

    def _add_singles(self, facts: Ints, kinds: Ints, blamed: list[Axiom | None]) -> None:
        if any(axiom is not None for axiom in blamed):
            self._add_blamed(facts, ints(map(self._reason, blamed))[kinds])

    def _add_blamed(self, facts: Ints, reasons: Ints) -> None:
        self._found.add(Sets.of_rows(facts[reasons != _NONE, None]), reasons[reasons != _NONE])

    def _ill_typed(self, has_shapes: bool) -> None:
        terms = self._triples.terms
        rows = np.flatnonzero(terms.are_typed(self._objects))
        if has_shapes:  # what a validator accepts loses nothing, unless an axiom is about it
            denied = (t[1] for each in self._ontology.axioms.denials for t in each.triples)
            in_axioms = terms.find_all(self._ontology.logical_terms().union(denied))
            rows = rows[np.isin(self._triples.predicates[self._related[rows]], in_axioms)]
        first, value_of = group(self._objects[rows])
        # Its pattern takes as long to compile as a thousand literals do to read.
        is_valid = plainly_valid() if len(first) > 1000 else lambda _: False

        def reason(term: Term) -> int:
            if is_valid(term) or not is_ill_typed(term):
                return _NONE
            datatype = self._ontology.schema.prefixes.short(iri(literal_parts(term).datatype))
            return self._found.reason(f"a literal must be a valid {datatype}")

        reasons = ints(map(reason, terms.decode(self._objects[rows[first]])))
        self._add_blamed(self._related[rows], reasons[value_of])

    def _alone(self) -> None:
        """Facts of an empty class or property, and loops that an axiom forbids."""
        ontology, forward = self._ontology, self._roles[::2]
        empty = [ontology.concepts.empty.get(name) for name in self._classes]
        self._add_singles(self._typed, self._class_of, empty)
        empty = [ontology.roles.empty.get(role) for role in forward]
        self._add_singles(self._related, self._property_of, empty)
        loops = self._subjects == self._objects
        forbidden = [
            ontology.loop_clash(role) or ontology.concepts.clash(role, role.inverted())
            for role in forward
        ]
        self._add_singles(self._related[loops], self._property_of[loops], forbidden)

    def _outside_datatypes(self) -> None:
        terms = self._triples.terms
        bounds = np.searchsorted(self._property_of, np.arange(len(self._roles) // 2 + 1)).tolist()
        for index, role in enumerate(self._roles[::2]):
            if ranges := self._ontology.datatypes.get(role):
                rows = slice(bounds[index], bounds[index + 1])
                first, value_of = group(self._objects[rows])
                blamed = [
                    next((axiom for name, axiom in ranges.items() if excludes(name, value)), None)
                    for value in terms.decode(self._objects[rows][first])
                ]
                self._add_singles(self._related[rows], value_of, blamed)

    def _between_concepts(self, transitive: Mask | None) -> None:
        concepts: list[Concept] = [*self._roles, *self._classes]
        hierarchy = self._ontology.concepts
        sides = self._sides(*self._memberships(transitive), concepts, hierarchy)
        self._add_clashes(sides, concepts, hierarchy)

    def _between_roles(self) -> None:
        hierarchy = self._ontology.roles
        sides = self._sides(*self._relations(), self._roles, hierarchy)
        self._add_clashes(sides, self._roles, hierarchy)

    def _memberships(self, transitive: Mask | None) -> tuple[Ints, Ints, Ints]:
        """Individuals, each with a concept and the fact that gives it."""
        new = slice(None) if transitive is None else ~transitive[self._related]
        related, subjects, objects = self._related[new], self._subjects[new], self._objects[new]
        named = self._triples.terms.are_resources(objects)
        forward = 2 * self._property_of[new]
        return (
            np.concatenate([self._triples.subjects[self._typed], subjects, objects[named]]),
            np.concatenate([self._class_of + len(self._roles), forward, forward[named] + 1]),
            np.concatenate([self._typed, related, related[named]]),
        )

    def _relations(self) -> tuple[Ints, Ints, Ints]:
        """Pairs of terms that several facts relate, numbered, each with a role and its fact."""
        may_clash = np.array(list(map(self._ontology.roles.may_clash, self._roles[::2])), np.bool_)
        rows = np.flatnonzero(may_clash[self._property_of])
        subjects = self._subjects[rows]
        objects = self._triples.terms.merged(self._objects[rows], identity)
        _, pairs = group_rows(np.minimum(subjects, objects), np.maximum(subjects, objects))
        several = (np.bincount(pairs)[pairs] > 1) | (subjects == objects)
        # Read each fact from its lower end, and a loop from both.
        up = np.flatnonzero(several & (subjects <= objects))
        down = np.flatnonzero(several & (subjects >= objects))
        both = np.append(up, down)
        roles = 2 * self._property_of[rows[both]]
        roles[len(up) :] += 1
        return pairs[both], roles, self._related[rows[both]]

    def _sides(
        self,
        holders: Ints,
        kinds: Ints,
        facts: Ints,
        names: Sequence[Node],
        hierarchy: Hierarchy[Node],
    ) -> _Sides:
        """Group by holder and kind, where fact `i` gives `kinds[i]` to `holders[i]`."""
        alike: dict[object, int] = {}  # kinds with the same rivals count as one
        kinds = ints(
            alike.setdefault(hierarchy.sides(name), index) if hierarchy.may_clash(name) else _NONE
            for index, name in enumerate(names)
        )[kinds]
        relevant = (kinds != _NONE) & ~self._found.alone()[facts]
        if not relevant.all():
            holders, kinds, facts = holders[relevant], kinds[relevant], facts[relevant]
        holders, kinds, facts = distinct_rows(holders, kinds, facts)
        starts = np.flatnonzero(run_starts(holders) | run_starts(kinds))
        firsts = np.flatnonzero(run_starts(holders[starts]))
        return _Sides(
            Sets(np.append(firsts, len(starts)), kinds[starts]),
            Sets(np.append(starts, len(facts)), facts),
        )

    def _add_clashes(
        self, sides: _Sides, names: Sequence[Node], hierarchy: Hierarchy[Node]
    ) -> None:
        """Add the conflicts of each holder and two of its kinds that clash."""
        one, other = sides.kinds.pairs()
        if not len(one):
            return
        kinds = sides.kinds.items
        first, reasons = group(kinds[one] * len(names) + kinds[other])
        combinations = zip(kinds[one[first]].tolist(), kinds[other[first]].tolist(), strict=True)
        blamed = (hierarchy.clash(names[a], names[b]) for a, b in combinations)
        reasons = ints(map(self._reason, blamed))[reasons]
        if len(clashing := np.flatnonzero(reasons != _NONE)):
            one, other, reasons = one[clashing], other[clashing], reasons[clashing]
            self._found.add_products(sides.supports, one, other, reasons)
