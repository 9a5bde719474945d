"""Find the facts to blame where data fails its shapes.

Whether a node is a target, has a class or is reached by a path is judged once, on all the data. So
dropping a fact never makes a new conflict, and what is left to blame is:

- the triple that gives a value which fails its test. It contradicts itself;
- the values of which there are too many, as a group;
- the triples that `sh:not`, `sh:xone`, `sh:closed` or a comparison forbid;
- the triples of each match of a query that is a positive pattern.

What is merely missing is no conflict, and nor is a shape of a lower severity. A type that makes a
node a target is never blamed by that shape.

The blame for a node is a circuit node over those facts. It is `NO_FACT` if there are none, and
`ALWAYS` if the node itself is wrong, so that the triple which led to it is to blame. Where
its conflicts are too many to list, as the cycles of a dense graph are, its facts are *doubtful*.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations

import numpy as np

from orq_rdf._base.arrays import (
    Ints,
    concatenated,
    distinct,
    group,
    group_rows,
    ints,
    mask_of,
    sort_order,
)
from orq_rdf._base.circuit import ALWAYS, Circuit
from orq_rdf._base.errors import LimitError
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.detection.blanks import merge_alike_blanks
from orq_rdf._conflicts.detection.collector import Collector, affordable
from orq_rdf._conflicts.detection.quotas import quota_groups
from orq_rdf._rdf.terms import TYPE, Term
from orq_rdf._rdf.values import identity
from orq_rdf._repairs.conflicts import Conflicts
from orq_rdf._repairs.groups import Groups, require_listable
from orq_rdf._shacl.data import Reached, ShapeData
from orq_rdf._shacl.model import ONLY_REQUIRING, VIOLATION, Component, Shape, TargetedShape
from orq_rdf._shacl.solutions import OWNER, facts_matched
from orq_rdf._shacl.validation import NO_FACT, Validator, count_of
from orq_rdf.options import MAX_CONFLICTS

_QUOTAS = ("maxCount", "qualifiedMaxCount", "uniqueLang")
_ALL_OF = ("property", "node", "and")


@dataclass(frozen=True)
class BlamedFacts:
    """Sets and groups of facts that fail a shape together, each with the name of its constraint."""

    sets: list[tuple[str, Sets]] = field(default_factory=list)
    groups: list[tuple[str, Groups]] = field(default_factory=list)
    entangled: list[tuple[str, Groups]] = field(default_factory=list)  # which must be listed
    # The properties whose values were too many or out of order, and so count by value.
    counted: set[Term] = field(default_factory=set)
    doubtful: list[Ints] = field(default_factory=list)  # a local shape never has any

    def add_to(self, found: Collector) -> None:
        for name, sets in self.sets:
            found.add(sets, found.reason(name))
        for add, listed in (found.add_groups, self.groups), (found.add_listed, self.entangled):
            for name, groups in listed:
                add(replace(groups, labels=np.full(len(groups), found.reason(name))))

    def with_doubtful(self, conflicts: Conflicts) -> Conflicts:
        if not self.doubtful:
            return conflicts
        facts = concatenated([conflicts.doubtful, *self.doubtful])
        return replace(conflicts, doubtful=np.setdiff1d(facts, conflicts.listed.facts.singles()))

    @property
    def alone(self) -> Ints:
        """The facts that fail a shape by themselves."""
        return concatenated(sets.singles() for _, sets in self.sets)


def blame_facts(data: ShapeData, shapes: Iterable[TargetedShape], limit: int) -> BlamedFacts:
    found = BlamedFacts()
    for each in shapes:
        validator = Validator(replace(data, spared=_target_types(data, each)))
        _Blamer(validator, found, limit).blame_targets(each)
    return found


def _target_types(data: ShapeData, targeted: TargetedShape) -> Ints:
    """The `rdf:type` facts that make nodes targets. One that a domain implies is no such fact."""
    circuit, triples = data.joiner.circuit, data.contents.triples
    facts = circuit.part(concatenated(data.instances(name).why for name in targeted.classes))[1]
    types: Ints = facts[triples.predicates[facts] == triples.terms.find(TYPE)]
    return types


@dataclass(frozen=True)
class _Place:
    """Where a shape is used."""

    name: str
    is_value: bool = False  # whether a path led to its nodes
    # Within `sh:or` or `sh:not`, a failure is no conflict by itself, and so is only handed up.
    is_combined: bool = False


@dataclass(frozen=True, eq=False)
class _Blamer:
    validator: Validator
    found: BlamedFacts
    limit: int
    # A shape that several others use would otherwise be evaluated once for each way to it.
    _done: dict[Hashable, Ints] = field(default_factory=dict)
    # Gates over the values of a count that is too large to list. They only name its facts.
    _unlisted: list[Ints] = field(default_factory=list)

    @property
    def _circuit(self) -> Circuit:
        return self.validator.data.joiner.circuit

    def blame_targets(self, targeted: TargetedShape) -> None:
        """A node that is a target only as the object of a triple is a value of that triple."""
        validator, shape, name = self.validator, targeted.shape, targeted.name
        nodes = validator.targets(replace(targeted, objects_of=[]))
        wrong = nodes[self._blame(shape, nodes, _Place(name)) == ALWAYS]
        if targeted.objects_of:
            values = np.setdiff1d(validator.targets(targeted), nodes, assume_unique=True)
            is_wrong = self._blame(shape, values, _Place(name, is_value=True)) == ALWAYS
            wrong = np.append(wrong, values[is_wrong])
        for triples in map(validator.data.pairs, targeted.objects_of if len(wrong) else ()):
            is_wrong = validator.under_every_name(triples, np.isin(triples.values, wrong))
            self._add(name, triples.why[is_wrong])

    def _blame(self, shape: Shape, nodes: Ints, place: _Place) -> Ints:
        """The blame for each node. Unless it is combined, blamed facts are added to those found."""
        return self._once(self._blame_distinct, shape, nodes, place)

    def _once(
        self, find: Callable[[Shape, Ints, _Place], Ints], shape: Shape, nodes: Ints, place: _Place
    ) -> Ints:
        if not len(nodes):
            return ints()
        first, same = group(nodes)
        key = find.__name__, shape, nodes[first].tobytes(), place.is_value, place.is_combined
        if key not in self._done:
            self._done[key] = find(shape, nodes[first], place)
        return self._done[key][same]

    def _blame_distinct(self, shape: Shape, nodes: Ints, place: _Place) -> Ints:
        values, parts = self.validator.values(shape, nodes), []
        # A node that is its own value needs no triple for that, whichever name it comes back with.
        needs_triple = self.validator.under_every_name(values, values.why != ALWAYS)
        values = values._replace(why=np.where(needs_triple, values.why, ALWAYS))
        is_value = place.is_value or shape.path is not None
        place = replace(place, name=place.name + shape.at, is_value=is_value)
        for component in shape.components if len(values.why) else ():
            is_serious = shape.severity == VIOLATION or component.kind == "property"
            if is_serious and component.kind not in ONLY_REQUIRING:
                owners, why = self._of_component(shape, component, nodes, values, place)
                if not place.is_combined:
                    self._add(f"{place.name} {component.text}", why)
                    owners, why = owners[why == ALWAYS], why[why == ALWAYS]
                parts.append((owners, why))
        owners, why = (concatenated(part[i] for part in parts) for i in (0, 1))
        return self._any(owners, why, len(nodes))

    def _of_component(
        self, shape: Shape, component: Component, nodes: Ints, values: Reached, place: _Place
    ) -> tuple[Ints, Ints]:
        """The nodes that fail it, perhaps several times, and the blame for each failure."""
        if component.kind in _QUOTAS:
            return self._too_many(shape, component, nodes, values, place)
        if component.kind == "class":  # which a resource merely lacks
            rows = values.take(~self.validator.data.terms.are_resources(values.values))
            return rows.owners, rows.why
        if not component.shapes:
            rows = self.validator.failures(shape, component, nodes, values).rows
            if component.query and component.query.blames_matches and len(rows.owners):
                return self._matches(component, nodes, distinct(rows.owners))
            if component.kind.startswith("lessThan") and len(rows.owners):
                self.found.counted.update([*shape.properties, component.argument])
            return rows.owners, rows.why
        rows = values
        if component.kind not in _ALL_OF:  # there the inner shapes find what fails
            rows = values.take(self.validator.failing(component, values))
        why = self._of_inner_shapes(component, rows.values, place)
        is_wrong = self.validator.under_every_name(rows, why == ALWAYS)
        return rows.owners, np.select([is_wrong, why == ALWAYS], [rows.why, NO_FACT], why)

    def _matches(self, component: Component, nodes: Ints, failing: Ints) -> tuple[Ints, Ints]:
        """As `_of_component`, for a positive query that the `failing` ones of the nodes match."""
        data, contents = self.validator.data, self.validator.data.contents
        alike = partial(merge_alike_blanks, contents=contents)
        table = facts_matched(
            data,
            component,
            nodes[failing],
            data.without_spared,
            None if contents.identity.ignores_links else alike,
        )
        return failing[table[OWNER]], table.why

    def _of_inner_shapes(self, component: Component, nodes: Ints, place: _Place) -> Ints:
        """The blame for nodes under a component which combines shapes."""
        shapes, combined = component.shapes, replace(place, is_combined=True)
        if component.kind in _ALL_OF:
            return self._either([self._blame(each, nodes, place) for each in shapes], len(nodes))
        ways = []
        if component.kind != "not":  # if one choice merely lacks something, nothing is blamed
            ways.append(self._both([self._blame(e, nodes, combined) for e in shapes], len(nodes)))
        if component.kind != "or":
            held = [self._grounds(each, nodes, combined) for each in shapes]
            if component.kind == "xone":
                conform = [self.validator.conforms(each, nodes) for each in shapes]
                held = [
                    np.where(conform[i] & conform[j], self._together([held[i], held[j]]), NO_FACT)
                    for i, j in combinations(range(len(shapes)), 2)
                ]
            # That a value is of a forbidden kind speaks against the value, and not that kind.
            ways += (np.minimum(each, ALWAYS) if place.is_value else each for each in held)
        return self._either(ways, len(nodes))

    def _grounds(self, shape: Shape, nodes: Ints, place: _Place) -> Ints:
        """The facts by which each node conforms, for a shape that it should not conform to.

        That is `ALWAYS` if the node's own term is enough. It is `NO_FACT` if the node fails, or
        conforms only by what it lacks.
        """
        return self._once(self._grounds_distinct, shape, nodes, place)

    def _grounds_distinct(self, shape: Shape, nodes: Ints, place: _Place) -> Ints:
        result = np.full(len(nodes), NO_FACT)
        if len(rows := np.flatnonzero(self.validator.conforms(shape, nodes))):
            nodes, values = nodes[rows], self.validator.values(shape, nodes[rows])
            parts = [self._grounds_of(shape, c, nodes, values, place) for c in shape.components]
            result[rows] = self._together([np.full(len(rows), ALWAYS), *parts])
        return result

    def _grounds_of(
        self, shape: Shape, component: Component, nodes: Ints, values: Reached, place: _Place
    ) -> Ints:
        validator, kind, size = self.validator, component.kind, len(nodes)
        if kind in ("minCount", "qualifiedMinCount") and count_of(component):
            counted = validator.counted(component, values)
            sides = self._sides(counted, self._one_number_for_each(counted.values))
            return self._at_least(sides, np.full(size, count_of(component)))
        if kind == "hasValue" or (kind == "in" and shape.path is None):
            rows = validator.among(
                values, component.terms if kind == "in" else [component.argument]
            )
            return self._any(rows.owners, rows.why, size)
        if shape.path is None:
            if component.test:
                return np.full(size, ALWAYS)
            if kind == "class":
                types = validator.data.types_within(nodes, component.argument)
                return self._any(types.owners, types.why, size)
            if kind == "not":
                return self._blame(component.shapes[0], nodes, place)
            if kind in (*_ALL_OF, "or", "xone"):
                inner = [self._grounds(each, nodes, place) for each in component.shapes]
                if kind in _ALL_OF:
                    return self._together([np.full(size, ALWAYS), *inner])
                return self._either(inner, size)
        return np.full(size, NO_FACT)

    def _too_many(
        self, shape: Shape, component: Component, nodes: Ints, values: Reached, place: _Place
    ) -> tuple[Ints, Ints]:
        """Count things and values, where the validator counts terms. A key is what has a limit."""
        most = 1 if component.kind == "uniqueLang" else count_of(component)
        if isinstance(shape.path, str) and not place.is_combined:
            values = self.validator.data.without_copies(shape.path, most, nodes, values)
        if component.kind == "uniqueLang":
            rows, kinds = self.validator.tagged(values)
        else:
            rows = self.validator.counted(component, values)
            kinds = np.zeros(len(rows.owners), np.int64)
        same = group_rows(rows.owners, kinds)[1]
        crowded = np.bincount(same)[same] > most
        if not crowded.any():
            return rows.owners[crowded], rows.why[crowded]
        self.found.counted.update(shape.properties if most else ())
        (first, keys), rows = group(same[crowded]), rows.take(crowded)
        sides = self._sides(rows._replace(owners=keys), self._one_number_for_each(rows.values))
        needs, name = np.full(len(first), most + 1), f"{place.name} {component.text}"
        if place.is_combined:
            return rows.owners[first], self._at_least(sides, needs)
        sides, needs = _open_sides(sides, needs)
        if len(sides.why):
            self._add_groups(name, sides, needs)
        return rows.owners[first], np.where(needs < 1, ALWAYS, NO_FACT)

    def _add_groups(self, name: str, sides: Reached, needs: Ints) -> None:
        part, facts, nodes = self._circuit.part(sides.why)
        expand = partial(self._expand, name=name, limit=MAX_CONFLICTS)
        try:
            groups = quota_groups(part, nodes, sides.owners, needs, expand, not part.is_recursive)
        except LimitError:
            if not part.is_recursive:
                raise
            self.found.doubtful.append(facts)
        else:
            for found, each in zip((self.found.groups, self.found.entangled), groups, strict=True):
                found.append((name, each.renumbered(facts[each.facts.items])))

    def _one_number_for_each(self, values: Ints) -> Ints:
        """The same number for linked names, for equal values, and for equal blank nodes."""
        data = self.validator.data
        values, contents = data.counted_as(data.terms.merged(values, identity)), data.contents
        return values if contents.identity.ignores_links else merge_alike_blanks(values, contents)

    def _sides(self, rows: Reached, same: Ints) -> Reached:
        """One row for each distinct value of an owner, which holds if any of its facts does."""
        first, groups = group_rows(rows.owners, same)
        return rows.take(first)._replace(why=self._any(groups, rows.why, len(first)))

    def _at_least(self, sides: Reached, needs: Ints) -> Ints:
        """For each owner, a node that holds when so many of its sides do."""
        sides, needs = _open_sides(sides, needs)
        result = np.where(needs < 1, ALWAYS, NO_FACT)
        if len(sides.why):
            sizes = np.bincount(sides.owners)
            used = np.flatnonzero(sizes)
            trees = Groups.of_facts(sides.why).under(sizes[used], needs[used])
            is_few = affordable(trees.estimates * needs[used] ** 2, self.limit)
            few, many = used[is_few], used[~is_few]
            owners, choices = trees.take(np.flatnonzero(is_few)).listed()
            result[few] = self._any(owners, self._circuit.all_of(choices), len(few))
            if len(many):  # which may yet be blamed for nothing, if another choice lacks something
                result[many] = self._any(sides.owners, sides.why, len(needs))[many]
                self._unlisted.append(result[many])
        return result

    def _add(self, name: str, why: Ints) -> None:
        circuit, nodes = self._circuit, distinct(why[why >= 0])
        if self._unlisted:
            gates = mask_of(concatenated(self._unlisted), circuit.size)
            is_unlisted = circuit.depending_on(nodes, gates)
            self._doubt(nodes[is_unlisted])
            nodes = nodes[~is_unlisted]
        if not len(nodes):
            return
        part, facts, inner = circuit.part(nodes)
        if part.is_recursive:
            _, sets, is_complete = part.unfolded(inner)
            require_listable(len(sets), 2, self.limit, name)
            self._doubt(nodes[~is_complete])
        else:
            sets = self._expand(part, inner, name, self.limit)[1]
        self.found.sets.append((name, Sets(sets.offsets, facts[sets.items])))

    def _doubt(self, nodes: Ints) -> None:
        if len(nodes):
            self.found.doubtful.append(self._circuit.part(nodes)[1])

    def _expand(self, circuit: Circuit, nodes: Ints, name: str, limit: int) -> tuple[Ints, Sets]:
        """The sets of facts that make these nodes hold, each with the index of its node."""
        require_listable(circuit.count(nodes), 2, max(limit, self.limit), name)
        return circuit.expand(nodes)

    def _any(self, owners: Ints, why: Ints, size: int) -> Ints:
        """For each of `size` owners, a node that holds when one of its own does."""
        result, rows = np.full(size, NO_FACT), why != NO_FACT
        first, groups = group(owners := owners[rows])
        if len(first) == len(groups):
            result[owners] = why[rows]
        else:
            result[owners[first]] = self._circuit.either(groups, why[rows], len(first))
        return result

    def _either(self, parts: Sequence[Ints], size: int) -> Ints:
        return self._any(np.tile(np.arange(size), len(parts)), concatenated(parts), size)

    def _both(self, parts: Sequence[Ints], size: int) -> Ints:
        """All the parts, or `NO_FACT` if one has none."""
        result = np.full(size, ALWAYS)
        for part in parts:
            rows = (result != NO_FACT) & (part != NO_FACT)
            result[rows], result[~rows] = self._circuit.both(result[rows], part[rows]), NO_FACT
        return result

    def _together(self, parts: Sequence[Ints]) -> Ints:
        """The facts of all the parts. A part that has `NO_FACT` counts only if no other has any."""
        facts = self._both([np.maximum(part, ALWAYS) for part in parts], len(parts[0]))
        return np.where(facts >= 0, facts, np.min(parts, axis=0))


def _open_sides(sides: Reached, needs: Ints) -> tuple[Reached, Ints]:
    """The sides that a repair could remove, of the owners that have enough of them, by owner.

    A side that needs no fact leaves room for one fewer, which lowers what its owner `needs`.
    """
    is_fixed = sides.why == ALWAYS
    needs = needs - np.bincount(sides.owners[is_fixed], minlength=len(needs))
    sides = sides.take(~is_fixed)
    is_enough = (needs > 0) & (np.bincount(sides.owners, minlength=len(needs)) >= needs)
    sides = sides.take(is_enough[sides.owners])
    return sides.take(sort_order(sides.owners)), needs
