"""The data as shapes see it, looked up for many nodes at once.

A validator sees the triples that were given as data, term by term, and the ontology's
`rdfs:subClassOf`. Each triple comes with the fact that it rests on, so that it can be blamed. The
triples of a property are sorted once, so a shape costs what its own nodes have.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import (
    Ints,
    Mask,
    distinct,
    group_rows,
    ints,
    mask_of,
    positions,
    sort_order,
    spans,
)
from orq_rdf._base.circuit import ALWAYS, Circuit, Settled
from orq_rdf._base.limits import limits
from orq_rdf._base.sets import Sets
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.ontology import no_axioms
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.terms import TYPE, Term, rdfs
from orq_rdf._shacl.model import PropertyPath
from orq_rdf._sparql.algebra.nodes import Bgp, Path, Pattern, Steps
from orq_rdf._sparql.algebra.scope import Operand
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from orq_rdf._sparql.evaluation.tables import Joiner, Table
from orq_rdf._sparql.rules.closure import JOINED_PER_TRIPLE
from orq_rdf._sparql.rules.derived import too_many_names

_SUBCLASS = rdfs("subClassOf")
_SUBCLASSES = Steps("*", (Steps("^", (_SUBCLASS,)),))
_LINKED = Steps("+", (Steps("|", (SAME_AS, Steps("^", (SAME_AS,)))),))


class Reached(NamedTuple):
    """The node at index `owners[i]` has the value `values[i]`.

    `why[i]` is the circuit node of the last triple on the way there that may be blamed: a fact, a
    gate if there are several ways, or `ALWAYS` if one of them has no such triple.
    """

    owners: Ints
    values: Ints
    why: Ints

    @staticmethod
    def start(nodes: Ints) -> Reached:
        """Each node, with itself as its value."""
        return Reached(np.arange(len(nodes)), nodes, np.full(len(nodes), ALWAYS))

    @staticmethod
    def chained(*parts: Reached) -> Reached:
        return Reached(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Ints | Mask) -> Reached:
        return Reached(self.owners[rows], self.values[rows], self.why[rows])


class _Index(NamedTuple):
    """Triples, sorted by the end that they are looked up from."""

    starts: Ints
    predicates: Ints
    ends: Ints
    why: Ints

    def find(self, nodes: Ints) -> tuple[Ints, Ints]:
        """For each triple of one of the nodes, the index of that node and the triple's row."""
        first = self.starts.searchsorted(nodes)
        counts = self.starts.searchsorted(nodes, "right") - first
        return np.repeat(np.arange(len(nodes)), counts), spans(first, counts)


@dataclass(frozen=True, eq=False)
class ShapeData:
    """With `follows_links`, the names of one thing share their triples, as conflicts need."""

    contents: Contents
    is_inferred: bool  # whether it also has what follows from the ontology
    follows_links: bool
    joiner: Joiner
    _is_seen: Mask  # which of the triples, as they were stated, a validator would be given
    _is_removable: Mask
    _disputed_links: _Index | None = None
    spared: Ints = field(default_factory=ints)  # the facts not to blame, in order
    _indexes: dict[tuple[Term | None, bool], _Index] = field(default_factory=dict)
    _subclasses: dict[Term, Ints] = field(default_factory=dict)
    _without_axioms: dict[bool, tuple[Contents, Settled]] = field(default_factory=dict)

    @staticmethod
    def of(contents: Contents, is_inferred: bool, follows_links: bool) -> ShapeData:
        triples, stated = contents.triples, contents.unmerged[0]
        joiner = Joiner(Dictionary(triples.terms), Circuit(len(triples)), str)
        is_seen = stated.triples.graphs.count(stated.from_data) > 0
        is_seen[stated.triples.with_predicates([_SUBCLASS])] = True
        is_removable = contents.facts & ~mask_of(contents.trusted_links, len(triples))
        data = ShapeData(
            contents, is_inferred, follows_links, joiner, is_seen & ~stated.hidden, is_removable
        )
        return replace(data, _disputed_links=data._find_disputed_links())

    def with_names_apart(self) -> ShapeData:
        """As a validator sees it, but with the same circuit."""
        return replace(self, follows_links=False, _disputed_links=None, _indexes={}, _subclasses={})

    @property
    def terms(self) -> Dictionary:
        return self.joiner.terms

    def numbers(self, terms: Iterable[Term]) -> Ints:
        return ints(map(self.terms.add, terms))

    def things(self, nodes: Ints) -> Ints:
        """Numbers that are equal where trusted links make the nodes one."""
        return self.contents.identity.main_names(nodes) if self.follows_links else nodes

    def counted_as(self, nodes: Ints) -> Ints:
        """As `things`, with the disputed links too."""
        return self.contents.identity.things(self.things(nodes)) if self.follows_links else nodes

    def with_other_names(self, reached: Reached) -> Reached:
        """Add the names that disputed links give the values. Each also rests on those links."""
        if not (links := self._disputed_links):
            return reached
        sources, rows = links.find(reached.values)
        why = self.joiner.circuit.both(reached.why[sources], links.why[rows])
        return Reached.chained(reached, Reached(reached.owners[sources], links.ends[rows], why))

    def without_copies(self, name: Term, most: int, nodes: Ints, values: Reached) -> Reached:
        """The values to count against `most`, without what disputed links only repeat.

        Each name of a thing sees all its values, so each would find the same conflicts. A *leaf*,
        which has one link, therefore keeps only its own values. The *hub* at the other end of that
        link gets them all, as a further owner if it is not among the nodes. That is sound if names
        outside the nodes state at most `most` values: any excess then has a value of a node.
        """
        if not self._disputed_links or (values.why == ALWAYS).any():
            return values
        stating, identity = self.pairs(name).owners, self.contents.identity
        outside = np.bincount(self.counted_as(stating[~np.isin(stating, nodes)]))
        is_leaf = ~np.isin(self.counted_as(nodes), np.flatnonzero(outside > most))
        parents = identity.parents(self.contents.triples)
        is_leaf &= np.isin(nodes, ints(parents.keys() - parents.values()))
        hubs = np.setdiff1d(ints(map(parents.__getitem__, nodes[is_leaf].tolist())), nodes)
        return Reached.chained(
            values.take(~is_leaf[values.owners]),
            replace(self, _disputed_links=None).follow(name, Reached.start(nodes).take(is_leaf)),
            self.follow(name, Reached.start(hubs)._replace(owners=len(nodes) + hubs)),
        )

    def follow(self, path: PropertyPath, reached: Reached, backwards: bool = False) -> Reached:
        """Go on along a path. Each owner gets each of its values once."""
        if isinstance(path, str):
            reached = self._step(reached, path, backwards)[0]
            if backwards and self.is_inferred:  # as `_inferred` does for the objects
                rows, names = self.contents.identity.merged.spread(reached.values)
                reached = reached.take(rows)._replace(values=names)
            return self._distinct(reached)
        match path.operator:
            case "^":
                return self.follow(path.parts[0], reached, not backwards)
            case "/":
                for part in reversed(path.parts) if backwards else path.parts:
                    reached = self.follow(part, reached, backwards)
                return reached
            case "|":
                found = [self.follow(part, reached, backwards) for part in path.parts]
            case "?":
                found = [reached, self.follow(path.parts[0], reached, backwards)]
            case _:
                # Each row goes on by itself, or the first to reach a value would hide the others.
                apart = reached._replace(owners=np.arange(len(reached.owners)))
                found = self._repeat(path.parts[0], apart, backwards)
                found = [each._replace(owners=reached.owners[each.owners]) for each in found]
                found += [reached] if path.operator == "*" else []
        return self._distinct(Reached.chained(*found))

    def about(self, nodes: Ints) -> tuple[Reached, Ints]:
        """The objects of all the triples of these nodes, and the property of each."""
        return self._step(Reached.start(nodes), None, backwards=False)

    def pairs(self, name: Term, backwards: bool = False) -> Reached:
        """All the triples of a property, with their subjects as the owners, or the reverse."""
        index = self._index(name, backwards)
        return Reached(index.starts, index.ends, self.without_spared(index.why))

    def triples(
        self, name: Term | None, subjects: Ints | None, spare: Callable[[Ints], Ints]
    ) -> list[Ints]:
        """The subjects, properties, objects and circuit nodes of one property's triples, or of all.

        Terms are given as `things`. `spare` changes the circuit nodes, before links add to them.
        If distinct `subjects` are given, the triples of others may be left out.
        """
        index = self._index(name, backwards=False)
        wanted = (
            slice(None) if subjects is None or self._disputed_links else index.find(subjects)[1]
        )
        starts, predicates, ends, why = (column[wanted] for column in index)
        predicates = np.full(len(why), self.terms.add(name)) if name else self.things(predicates)
        columns = [starts, predicates, self.things(ends), spare(why)]
        if links := self._disputed_links:
            for end in 0, 2:
                sources, rows = links.find(columns[end])
                more = [each[sources] for each in columns]
                more[end] = links.ends[rows]
                more[3] = self.joiner.circuit.both(more[3], spare(links.why[rows]))
                columns = list(map(np.append, columns, more))
        return columns

    def without_axioms(self) -> tuple[Contents, Settled]:
        """The contents under no ontology, in which only the triples that shapes see are kept."""
        if self.follows_links not in self._without_axioms:
            (contents, merged_rows), is_seen = self.contents.unmerged, self._is_seen
            if self.follows_links:
                contents = self.contents
                is_seen = mask_of(merged_rows[is_seen], len(contents.triples))
            bare = replace(contents, ontology=no_axioms())
            self._without_axioms[self.follows_links] = bare, Settled(is_seen, ~is_seen)
        return self._without_axioms[self.follows_links]

    def subclasses(self, name: Term) -> Ints:
        """The class and all those below it, as `things`."""
        if name not in self._subclasses:
            found = self.follow(_SUBCLASSES, Reached.start(self.numbers([name])))
            self._subclasses[name] = distinct(self.things(found.values))
        return self._subclasses[name]

    def instances(self, name: Term) -> Reached:
        return self._step(Reached.start(self.subclasses(name)), TYPE, backwards=True)[0]

    def types_within(self, nodes: Ints, name: Term) -> Reached:
        """The types that make these nodes instances of a class."""
        types = self._step(Reached.start(nodes), TYPE, backwards=False)[0]
        return types.take(np.isin(self.things(types.values), self.subclasses(name)))

    def _repeat(self, path: PropertyPath, reached: Reached, backwards: bool) -> list[Reached]:
        """Follow a path again from each value that is new to its owner, until none is."""
        width, found = len(self.terms), list[Reached]()
        seen = set((reached.owners * width + reached.values).tolist())
        while not found or len(reached.owners):
            found.append(further := self.follow(path, reached, backwards))
            keys = (further.owners * width + further.values).tolist()
            reached = further.take(np.array([key not in seen for key in keys], np.bool_))
            seen.update(keys)
            self.joiner.check_size(4 * len(seen))  # a key in a set takes the memory of several rows
        return found

    def _step(self, reached: Reached, name: Term | None, backwards: bool) -> tuple[Reached, Ints]:
        starts = self.with_other_names(Reached.start(reached.values))
        index = self._index(name, backwards)
        sources, rows = index.find(self.things(starts.values))
        self.joiner.check_size(len(rows))
        before, why = starts.owners[sources], self.without_spared(index.why[rows])
        why = np.where(why == ALWAYS, reached.why[before], why)
        why = self.joiner.circuit.both(starts.why[sources], why)
        return Reached(reached.owners[before], index.ends[rows], why), index.predicates[rows]

    def without_spared(self, why: Ints) -> Ints:
        """These nodes, if the spared facts always hold. Inference may have put some below gates."""
        circuit, spared = self.joiner.circuit, self.spared
        why = np.where(positions(spared, why) < 0, why, ALWAYS)
        if len(spared) and (why >= circuit.facts).any():
            part, facts, nodes = circuit.part(why)
            is_spared = positions(spared, facts) >= 0
            rows = np.flatnonzero(part.depending_on(nodes, is_spared))
            self.joiner.check_size(part.count(nodes[rows]))
            owners, sets = part.expand(nodes[rows])
            sets = sets.only(~is_spared[sets.items])
            rest = circuit.all_of(Sets(sets.offsets, facts[sets.items]))
            why[rows] = circuit.either(owners, rest, len(rows))
        return why

    def _distinct(self, reached: Reached) -> Reached:
        first, groups = group_rows(reached.owners, reached.values)
        if len(first) == len(groups):
            return reached
        why = self.joiner.circuit.either(groups, reached.why, len(first))
        return reached.take(first)._replace(why=why)

    def _index(self, name: Term | None, backwards: bool) -> _Index:
        """Of one property, or of all."""
        if (name, backwards) not in self._indexes:
            # Inference would put owl:Thing above each class, for a path of classes to stumble on.
            is_inferred = self.is_inferred and name != _SUBCLASS
            found = self._inferred(name) if is_inferred else self._stated(name)
            subjects, predicates, objects, why = found
            starts, ends = (objects, subjects) if backwards else (subjects, objects)
            order = sort_order(starts := self.things(starts))
            columns = (each[order] for each in (starts, predicates, ends, why))
            self._indexes[name, backwards] = _Index(*columns)
        return self._indexes[name, backwards]

    def _stated(self, name: Term | None) -> list[Ints]:
        (stated, merged_rows), identity = self.contents.unmerged, self.contents.identity
        if name is None:
            rows = np.arange(len(stated.triples))
        else:
            main = identity.main_name(name)
            names = [main, *identity.other_names(main)] if self.follows_links else [name]
            rows = stated.triples.with_predicates(names)
        rows = rows[self._is_seen[rows]]
        why = np.where(self._is_removable[merged_rows[rows]], merged_rows[rows], ALWAYS)
        return [*(column[rows] for column in stated.triples.columns), why]

    def _inferred(self, name: Term | None) -> list[Ints]:
        contents = self.contents
        is_seen = mask_of(contents.unmerged[1][self._is_seen], len(contents.triples))
        unseen = ~(is_seen | contents.facts)
        unseen[contents.trusted_links] = True
        settled = Settled(~(self._is_removable | unseen), unseen)
        predicate = contents.identity.main_name(name) if name else "?p"
        table = self._matches(Bgp((("?s", predicate, "?o"),)), contents, settled)
        # A value is tested under each of its names, since the main one is no better than another.
        rows, objects = contents.identity.merged.spread(table["?o"])
        return [table["?s"][rows], table["?p"][rows], objects, table.why[rows]]

    def _matches(self, pattern: Pattern, contents: Contents, settled: Settled) -> Table:
        operand = Operand(pattern, frozenset(["?s", "?p", "?o"]))
        return Evaluator(contents, settled, self.joiner).table(operand)

    def _find_disputed_links(self) -> _Index | None:
        """From each name to the others of its thing, with the links that must hold for that."""
        contents = self.contents
        if self.is_inferred or not (self.follows_links and contents.identity.disputed):
            return None  # with inference, rules carry the facts along them
        sizes = contents.identity.disputed.things.sizes
        if 2 * sizes @ sizes > limits().closure_pairs + JOINED_PER_TRIPLE * len(contents.triples):
            raise too_many_names()  # as rules would: each pair of names is reached in two ways
        links = mask_of(contents.identity.disputed_links(contents.triples), len(contents.triples))
        settled = Settled(links & ~contents.facts, ~links | contents.hidden)
        bare = replace(contents, ontology=no_axioms())
        table = self._matches(Path("?s", _LINKED, "?o"), bare, settled)
        table = table.take(table["?s"] != table["?o"])
        table = table.take(sort_order(table["?s"]))
        return _Index(table["?s"], table["?p"], table["?o"], table.why)
