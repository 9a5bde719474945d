"""Validate data against shapes, a whole array of focus nodes at a time.

A shape follows its path once for all its nodes, and tests each distinct value once. `sh:not`,
`sh:or` and the like combine the masks of the nodes that conform to their inner shapes.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import (
    Ints,
    Mask,
    Matches,
    concatenated,
    distinct,
    group,
    group_rows,
    ints,
    mask_of,
    shared_keys,
)
from orq_rdf._base.circuit import ALWAYS
from orq_rdf._base.progress import stage
from orq_rdf._rdf.dictionary import UNBOUND
from orq_rdf._rdf.terms import Term, is_iri
from orq_rdf._rdf.values import value_of
from orq_rdf._shacl.data import Reached, ShapeData
from orq_rdf._shacl.model import THIS, VALUE, Component, Shape, TargetedShape, Violation
from orq_rdf._shacl.solutions import OWNER, messages_of, solutions
from orq_rdf._shacl.term_tests import is_in_order, language_of
from orq_rdf._sparql.evaluation.tables import Table

# In place of a circuit node: no fact is to blame, as when something is missing.
NO_FACT = -2
_LARGEST_COUNT = 2**40


class Failures(NamedTuple):
    """The failures of one component: which node, with which value, and the facts behind each.

    A value is `UNBOUND` where the failure is about all the values of a node.
    """

    rows: Reached
    paths: Ints | None = None  # if they are not the shape's own
    messages: Iterable[tuple[Term, ...]] | None = None  # likewise


def count_of(component: Component) -> int:
    return min(int(value_of(component.argument).data), _LARGEST_COUNT)


@stage("validating")
def validate(data: ShapeData, shapes: Iterable[TargetedShape]) -> list[Violation]:
    validator = Validator(data)
    parts = (validator.violations(e, e.shape, validator.targets(e), e.name) for e in shapes)
    return list(chain.from_iterable(chain.from_iterable(parts)))


@dataclass(frozen=True, eq=False)
class Validator:
    data: ShapeData
    # A shape that several others use would otherwise be evaluated once for each way to it.
    _conforming: dict[tuple[Shape, bytes], Mask] = field(default_factory=dict)

    def targets(self, targeted: TargetedShape) -> Ints:
        data = self.data
        found = [data.numbers(targeted.nodes)]
        found += (data.instances(each).values for each in targeted.classes)
        found += (data.pairs(each, backwards=True).values for each in targeted.subjects_of)
        found += (data.pairs(each).values for each in targeted.objects_of)
        return distinct(concatenated(found))

    def values(self, shape: Shape, nodes: Ints) -> Reached:
        start = Reached.start(nodes)
        return start if shape.path is None else self.data.follow(shape.path, start)

    def violations(
        self, targeted: TargetedShape, shape: Shape, nodes: Ints, name: str
    ) -> Iterator[Iterable[Violation]]:
        """Those of each component in turn."""
        if not len(nodes):
            return
        values, terms, name = self.values(shape, nodes), self.data.terms, name + shape.at
        for component in shape.components:
            if component.kind == "property":  # whose violations are its own
                inner, reached = component.shapes[0], values.values
                if any(each.kind == "property" for each in inner.components):
                    reached = reached[~self.conforms(inner, reached)]  # or each way down is walked
                yield from self.violations(targeted, inner, reached, name)
                continue
            is_focus = shape is targeted.shape and shape.path is None
            tested = self._without_excused(component, values) if is_focus else values
            rows, paths, messages = self.failures(shape, component, nodes, tested)
            if not len(rows.owners):
                continue
            columns = zip(
                repeat(targeted.name),
                repeat(f"{name} {component.text}"),
                terms.decode(nodes[rows.owners]),
                repeat(shape.path_node) if paths is None else terms.decode_optional(paths),
                terms.decode_optional(rows.values),
                *map(repeat, (shape.node, component.iri, shape.severity)),
                messages or repeat(shape.messages),
                repeat(component.query.source if component.query else None),
            )
            yield map(Violation._make, columns)

    def _without_excused(self, component: Component, focus: Reached) -> Reached:
        """Like a value, a focus node with linked names is right if one of them is."""
        data, identity = self.data, self.data.contents.identity
        may_test_name = component.test or component.kind in ("node", "and", "or", "not", "xone")
        if not (may_test_name and data.follows_links and identity.has_links):
            return focus
        rows, names = identity.merged.spread(data.things(focus.values))
        return focus.take(~mask_of(rows[self._passes(component, names)], len(focus.why)))

    def conforms(self, shape: Shape, nodes: Ints) -> Mask:
        first, same = group(nodes)
        nodes = nodes[first]
        if (key := (shape, nodes.tobytes())) not in self._conforming:
            values, failing = self.values(shape, nodes), np.zeros(len(nodes), np.bool_)
            for component in shape.components if len(nodes) else ():
                failing[self.failures(shape, component, nodes, values).rows.owners] = True
            self._conforming[key] = ~failing
        return self._conforming[key][same]

    def failures(
        self, shape: Shape, component: Component, nodes: Ints, values: Reached
    ) -> Failures:
        data, kind = self.data, component.kind
        match kind:
            case "minCount" | "qualifiedMinCount":
                counts = self._counts(self.counted(component, values), len(nodes))
                return _of_nodes(np.flatnonzero(counts < count_of(component)))
            case "maxCount" | "qualifiedMaxCount":
                counts = self._counts(self.counted(component, values), len(nodes))
                return _of_nodes(np.flatnonzero(counts > count_of(component)))
            case "uniqueLang":
                rows, languages = self.tagged(values)
                first, same = group_rows(rows.owners, languages)
                return _of_nodes(rows.owners[first][np.bincount(same) > 1])
            case "hasValue":
                having = self.among(values, [component.argument]).owners
                missing = _of_nodes(np.flatnonzero(~mask_of(having, len(nodes))))
                if shape.path is None:  # then the node itself is the wrong one
                    missing.rows.why[:] = ALWAYS
                return missing
            case "sparql":
                return self._of_query(shape, component, nodes, values)
            case "closed":
                triples, properties = data.about(values.values)
                extra = ~self._is_among(properties, component.terms)
                # A link or a target's type that has to stay does not make the node itself wrong.
                why = np.where(triples.why == ALWAYS, NO_FACT, triples.why)
                rows = Reached(values.owners[triples.owners], triples.values, why)
                return Failures(rows.take(extra), properties[extra])
            case "equals" | "disjoint" | "lessThan" | "lessThanOrEquals":
                others = data.follow(component.argument, Reached.start(nodes))
                return Failures(self._compared(kind, values, others))
        return Failures(values.take(self.failing(component, values)))

    def failing(self, component: Component, values: Reached) -> Mask:
        """Which values fail a component that tests each by itself."""
        return self.under_every_name(values, ~self._passes(component, values.values))

    def under_every_name(self, values: Reached, is_wrong: Mask) -> Mask:
        """A value that an owner has under several linked names is right if one of them is."""
        data = self.data
        if not (data.follows_links and data.contents.identity.has_links and is_wrong.any()):
            return is_wrong
        first, same = group_rows(values.owners, data.counted_as(values.values))
        wrong: Mask = ~mask_of(same[~is_wrong], len(first))[same]
        return wrong

    def counted(self, component: Component, values: Reached) -> Reached:
        """The values that count towards a minimum or a maximum."""
        if not component.shapes:
            return values
        own, *siblings = (self.conforms(each, values.values) for each in component.shapes)
        return values.take(own & ~np.any(siblings, axis=0))

    def tagged(self, values: Reached) -> tuple[Reached, Ints]:
        """The values that have a language, and a number for that of each."""
        first, same = group(values.values)
        known = {"": 0}
        tags = map(language_of, self.data.terms.decode(values.values[first]))
        languages = ints(known.setdefault(tag, len(known)) for tag in tags)[same]
        return values.take(languages > 0), languages[languages > 0]

    def among(self, values: Reached, members: Sequence[Term]) -> Reached:
        """The values that are one of the members, by any of their names."""
        values = self.data.with_other_names(values)
        return values.take(self._is_among(values.values, members))

    def _is_among(self, nodes: Ints, members: Sequence[Term]) -> Mask:
        data = self.data
        return np.isin(data.things(nodes), data.things(data.numbers(members)))

    def _of_query(
        self, shape: Shape, component: Component, nodes: Ints, values: Reached
    ) -> Failures:
        data, query = self.data, component.query
        assert query
        if query.query.form == "ASK":
            table = Table({THIS: nodes[values.owners], VALUE: values.values}, values.why)
            if component.test:
                failing = self.failing(component, values)
            else:
                failing = ~mask_of(solutions(data, component, table.columns)[OWNER], len(table))
            rows = values.take(failing)
            if query.reads:  # then something may merely be missing
                rows.why[:] = NO_FACT
            return Failures(rows, None, messages_of(data, query, table.take(failing)))
        table = solutions(data, component, {THIS: nodes})
        owners, shown = table[OWNER], table[VALUE]
        if shape.path is None:
            shown = np.where(shown == UNBOUND, nodes[owners], shown)
        given = data.terms.decode_optional(table["?path"])
        paths = ints(data.terms.add(p if p and is_iri(p) else shape.path_node) for p in given)
        messages = messages_of(data, query, Table(table.columns | {VALUE: shown}, table.why))
        return Failures(Reached(owners, shown, np.full(len(owners), NO_FACT)), paths, messages)

    def _passes(self, component: Component, values: Ints) -> Mask:
        if component.test:
            first, same = group(values)
            terms = self.data.terms.decode(values[first])
            return np.fromiter(map(component.test, terms), np.bool_, len(terms))[same]
        if component.kind == "in":
            return mask_of(self.among(Reached.start(values), component.terms).owners, len(values))
        if component.kind == "class":
            return mask_of(self.data.types_within(values, component.argument).owners, len(values))
        held = np.zeros(len(values), np.int64)  # how many of the inner shapes
        for each in component.shapes:
            held += self.conforms(each, values)
        wanted = {"not": held == 0, "or": held > 0, "xone": held == 1}
        passes: Mask = wanted.get(component.kind, held == len(component.shapes))
        return passes

    def _counts(self, values: Reached, size: int) -> Ints:
        first = group_rows(values.owners, self.data.counted_as(values.values))[0]
        return np.bincount(values.owners[first], minlength=size)

    def _compared(self, kind: str, values: Reached, others: Reached) -> Reached:
        """The failures of a constraint that compares the values with those of another property."""
        data = self.data
        if kind in ("equals", "disjoint"):
            # What is disjoint clashes only with the link between its names.
            same = data.counted_as if kind == "equals" else data.things
            others = others if kind == "equals" else data.with_other_names(others)
            columns = ([each.owners, same(each.values)] for each in (values, others))
            ours, theirs = Matches(*shared_keys(*columns)).pairs()
        else:
            matches = Matches(values.owners, others.owners)
            data.joiner.check_size(matches.total)
            ours, theirs = matches.pairs()
            one, other = (
                data.terms.decode(e) for e in (values.values[ours], others.values[theirs])
            )
            wrong = ~np.fromiter(map(is_in_order, repeat(kind), one, other), np.bool_, len(ours))
            ours, theirs = ours[wrong], theirs[wrong]
        if kind == "equals":
            alone = Reached.chained(
                values.take(~mask_of(ours, len(values.why))),
                others.take(~mask_of(theirs, len(others.why))),
            )
            return alone._replace(why=np.full(len(alone.why), NO_FACT))
        why = data.joiner.circuit.both(values.why[ours], others.why[theirs])
        return values.take(ours)._replace(why=why)


def _of_nodes(owners: Ints) -> Failures:
    return Failures(Reached(owners, np.full(len(owners), UNBOUND), np.full(len(owners), NO_FACT)))
