"""A snapshot with the matches of a query, brought up to date wherever those rest on it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from orq_rdf._base.arrays import Mask, ints, mask_of
from orq_rdf._base.errors import StaleError
from orq_rdf._knowledge.merging import contents_of
from orq_rdf._knowledge.remote import clashes, held, slices
from orq_rdf._knowledge.remote.endpoint.census import Census, without
from orq_rdf._knowledge.remote.endpoint.dataset import Dataset, Layout, Quad
from orq_rdf._knowledge.remote.endpoint.http import Endpoint
from orq_rdf._knowledge.remote.endpoint.mirror import FITS, Mirror, changed_blanks, has_blank
from orq_rdf._knowledge.remote.endpoint.paging import Results
from orq_rdf._knowledge.remote.planner import FetchPlanner
from orq_rdf._knowledge.remote.selections import CHUNK, Among, Leaf, Selection
from orq_rdf._knowledge.remote.side_files import SideFiles
from orq_rdf._knowledge.remote.statements import matters, merges, statements, stating
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.read.merge import DATA, Loaded, indexed
from orq_rdf._rdf.reification import is_ours
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_variable
from orq_rdf._sparql.algebra.nodes import Graph, Query, variables_of, walk
from orq_rdf._sparql.algebra.scope import Operand
from orq_rdf._sparql.rewriting.footprint import Footprint

_FEW = CHUNK  # so many facts are never a reason to mirror their properties
_ROUNDS = 8  # of following new conflicts, after which a new snapshot is cheaper


@dataclass(frozen=True, eq=False)
class Known:
    """Quads of the store, and the state that they make with the local files."""

    quads: frozenset[Quad]
    state: State

    def rows(self, quads: Collection[Quad]) -> Mask:
        triples = self.state.contents.triples
        rows = held.rows_of(triples, quads)
        return mask_of(rows[rows >= 0], len(triples))

    def among(self, rows: Mask, quads: Collection[Quad]) -> set[Quad]:
        """Those of the quads that are in these rows."""
        chosen = set(self.state.contents.triples.decode(np.flatnonzero(rows)))
        return {quad for quad in quads if quad[:3] in chosen}


@dataclass(eq=False)
class Follower:
    """Raises `StaleError` where the store has changed in a way that needs a new snapshot."""

    endpoint: Endpoint
    layout: Layout
    census: Census
    local: SideFiles
    footprint: Footprint  # of the local triples
    denied: list[Selection]  # the facts that may be in a conflict other than between two concepts
    read: list[Selection]  # those, and all else that the conflicts and the priority rest on
    stated: set[Quad]  # axioms and priorities
    is_local: bool  # whether the priority between two facts depends on no third
    known: Known
    _last: tuple[Known, set[Quad], Known] | None = None  # so that a repeated query settles nothing
    _mirrored: tuple[Mirror, Known] | None = None
    _is_restless: bool = False  # whether mirroring has failed

    def for_query(self, query: Query) -> State:
        """A query that rests on much of a store that fits is answered from a mirror."""
        dataset, planner = Dataset(Results(self.endpoint), self.layout), self._planner()
        selections = list(planner.of_query(query))
        fits = self.census.size <= FITS and not (self.layout.lacks_blanks or self._is_restless)
        if fits and not all(each.is_lookup() for each in selections):
            most = max(_FEW, self.census.much)
            state = None if self._mirrored else self._followed(dataset, query, selections, most)
            if state := state or self._from_mirror(dataset, query, selections):
                return state
            self._mirrored, self._is_restless = None, True
        state = self._followed(dataset, query, selections)
        assert state
        return state

    def _from_mirror(
        self, dataset: Dataset, query: Query, selections: list[Selection]
    ) -> State | None:
        """Hold whole what the query or a conflict reads, if that keeps still while it is read."""
        before, (old, after) = self.known, self._mirrored or (Mirror(), None)
        ontology = before.state.contents.ontology
        sees_graphs = any(_graphs(query, self._planner()))

        def is_wanted(name: Term) -> bool:
            is_read = sees_graphs or any(each.step.may_have(1, name) for each in selections)
            return is_read or name == TYPE or matters((name, False), ontology, self.read)

        blanks = frozenset(filter(has_blank, before.quads))
        mirror, moving = replace(old, blanks=blanks).renewed(dataset, is_wanted)
        if moving:
            mirror, moving = replace(mirror, blanks=blanks).renewed(dataset, is_wanted)
        if moving:
            return None
        unread = {name for name in {quad[1] for quad in before.quads} if not is_wanted(name)}
        unread.difference_update(mirror.properties)
        quads = blanks.union(mirror.named, (quad for quad in before.quads if quad[1] in unread))
        if after is None or quads != after.quads:
            if stating(quads - blanks) != self.stated or merges(dataset, before.state.settings):
                return None
            after = self._settled(before, self.local.contents(quads), quads)
            near = after.among(held.disputed(after.state), quads - before.quads)
            gone = before.among(held.disputed(before.state), before.quads - quads)
            if near or gone:
                self._updated(dataset, before, near, gone)
        self._mirrored = mirror, after
        return after.state

    def _followed(
        self, dataset: Dataset, query: Query, selections: list[Selection], most: int | None = None
    ) -> State | None:
        """Fetch the matches and check what they rest on, unless that is `most` facts or more."""
        planner, fetched = self._planner(), dataset.selected(selections, most)
        if most and len(fetched) >= most:
            return None
        fetched |= dataset.samples(_graphs(query, planner))
        if self.census.misleads(dataset, selections) or merges(dataset, self.known.state.settings):
            raise self._stale()
        before = self.known
        after = self._with(before, fetched)
        contents = after.state.contents
        matched = held.selected(contents.triples, selections) | after.rows(fetched)
        if any(isinstance(node, Graph) for node in walk(query.select)):
            matched |= self._witnesses(after, query, planner, fetched)
        needed = held.connected(after.state, matched) & ~contents.axioms & ~contents.hidden
        if most and needed.sum() >= most:
            return None
        relied = after.among(needed, before.quads - fetched)
        blanks = set(filter(has_blank, relied))
        if blanks:
            self._require_same_blanks(dataset, before)
        gone = held.missing(dataset, relied - blanks)

        safe = after.among(contents.facts & ~held.disputed(after.state), fetched)
        near = self._rivals(dataset, safe, fetched - before.quads) - before.quads
        near |= after.among(held.disputed(after.state), fetched - before.quads)
        if not (gone or near):
            return after.state
        return self._with(self._updated(dataset, before, near, gone), fetched - gone).state

    def parts(self, query: Query) -> Iterator[State]:
        """Growing states with some matches of the query, of facts that are in no conflict."""
        dataset, before = Dataset(Results(self.endpoint), self.layout), self.known
        if before.state.contents.ontology.rules or self.layout.lacks_blanks:
            return
        for size in slices.sizes(query):
            selections = list(self._planner().of_query(query))
            if not any(is_variable(each.step.triple[0]) for each in selections):
                return
            fetched, is_cut = slices.sliced(dataset, selections, size)
            if not is_cut or merges(dataset, before.state.settings):
                return
            after = self._with(before, fetched)
            state, contents = after.state, after.state.contents
            safe = after.among(~contents.hidden & ~held.disputed(state), fetched)
            safe -= self._rivals(dataset, safe, safe - before.quads)
            part = contents.restricted(np.flatnonzero(after.rows(safe) | contents.axioms))
            yield State.of(part, state.settings, learned=state.priority.learned)

    def _planner(self) -> FetchPlanner:
        return FetchPlanner(
            self.known.state.contents.ontology, self.census.has_literals, self.footprint
        )

    def _stale(self) -> StaleError:
        return StaleError(f"{self.endpoint.name}: it has changed since its conflicts were found")

    def _witnesses(
        self, known: Known, query: Query, planner: FetchPlanner, fetched: Collection[Quad]
    ) -> Mask:
        """The rows by which alone a graph seems to exist, where the query can tell."""
        names = set(_graphs(query, planner))
        if any(map(is_variable, names)):
            names = {quad[3] for quad in known.quads}
        names -= {quad[3] for quad in fetched}
        return known.rows([quad for quad in known.quads if quad[3] in names])

    def _with(self, known: Known, fetched: Collection[Quad]) -> Known:
        if not (unseen := set(fetched) - known.quads):
            return known
        if (last := self._last) and last[0] is known and last[1] == unseen:
            return last[2]
        contents = _extended(known.state.contents, sorted(unseen))
        after = self._settled(known, contents, known.quads | unseen)
        self._last = known, unseen, after
        return after

    def _settled(self, known: Known, contents: Contents, quads: frozenset[Quad]) -> Known:
        before = known.state
        for kind in ("axioms", "hidden"):
            if getattr(contents, kind).sum() != getattr(before.contents, kind).sum():
                raise self._stale()
        after = State.of(
            asserting(contents, self.census), before.settings, learned=before.priority.learned
        )
        rest = without(before.unfetched, quads - known.quads)
        return Known(quads, replace(after, files=before.files, unfetched=rest))

    def _rivals(self, dataset: Dataset, quads: set[Quad], unseen: set[Quad]) -> set[Quad]:
        """What the store may now put in conflict with the quads, along with those that it does.

        Only concepts are compared for a fact that the snapshot holds.
        """
        ontology = self.known.state.contents.ontology
        facts = {quad[:3] for quad in quads}
        found = dataset.selected(clashes.around(dataset, ontology, self.census, facts))
        if self._any_denied(dataset, {quad[:3] for quad in unseen}):
            found |= dataset.selected(self.denied)
        return found

    def _any_denied(self, dataset: Dataset, facts: set[Triple]) -> bool:
        relevant, narrowed, by_name = [], [], defaultdict(list)
        for fact in facts:
            by_name[fact[1]].append(fact)
        for each in self.denied:
            step = each.step
            named = (fact for name in by_name if step.may_have(1, name) for fact in by_name[name])
            if subjects := {fact[0] for fact in named if step.may_match(fact)}:
                relevant.append(each)
                # A store is slower with a long list than with none.
                if len(subjects) <= max(CHUNK // 4, self.census.much):
                    listed = Among(each.step.triple[0], tuple(sorted(subjects)))
                    each = each._replace(conditions=(listed, *each.conditions))
                narrowed.append(each)
        if self.census.misleads(dataset, relevant):
            raise self._stale()
        return any(quad[:3] in facts for quad in dataset.selected(narrowed))

    def _require_same_blanks(self, dataset: Dataset, known: Known) -> None:
        blanks = dataset.with_blanks(structural=self.layout.lacks_blanks)
        if blanks is None or changed_blanks(set(filter(has_blank, known.quads)), blanks):
            raise self._stale()

    def _updated(self, dataset: Dataset, before: Known, near: set[Quad], gone: set[Quad]) -> Known:
        """Take in new rivals and deletions, and follow the conflicts of the rivals to their end."""
        if not self.is_local or statements(dataset, Census.of(dataset)) != self.stated:
            raise self._stale()
        self._require_same_blanks(dataset, before)
        known, checked, changed = before, set[Quad](), near | gone
        for _ in range(_ROUNDS):
            # What a deleted fact was in conflict with is judged anew, so that is checked too.
            changed |= known.among(held.connected(known.state, known.rows(gone)), known.quads)
            quads = (known.quads | near) - gone
            known = self._settled(known, self.local.contents(quads), quads)
            contents = known.state.contents
            rows = held.connected(known.state, known.rows(changed)) & contents.facts
            due = {quad for quad in known.among(rows, quads - checked) if not has_blank(quad)}
            checked |= due
            gone = held.missing(dataset, due)
            near = self._rivals(dataset, due - gone, due - gone) - quads
            if not (gone or near):
                if self.known is before:  # else another thread has updated it meanwhile
                    self.known = known
                return known
            changed |= near
        raise self._stale()


def _graphs(query: Query, planner: FetchPlanner) -> Iterator[Term]:
    """The graphs whose existence matters to the query, even if nothing in them matches."""
    yield from (*query.default_graphs, *query.named_graphs)
    for node in walk(query.select):
        if isinstance(node, Graph):
            certain = planner.certain(Operand(node.pattern, variables_of(node)))
            if not any(isinstance(each, Leaf) for each in certain):
                yield node.name


def asserting(contents: Contents, census: Census) -> Contents:
    """The hierarchies range over all the classes in use, and not only over those fetched."""
    classes = [*contents.triples.used_classes(~contents.hidden), *census.classes]
    visible = [name for name in classes if not is_ours(name)]
    return replace(contents, ontology=contents.ontology.asserting(visible.copy))


def _extended(contents: Contents, quads: list[Quad]) -> Contents:
    triples, graphs = contents.triples, contents.triples.graphs
    used = dict.fromkeys(term for quad in quads for term in quad)
    terms = triples.terms.continued([term for term in used if term not in triples.terms])
    old = [each[graphs.owners] for each in (triples.subjects, triples.predicates, triples.objects)]
    columns = [
        np.concatenate([column, ints(terms.find(quad[place]) for quad in quads)])
        for place, column in enumerate([*old, graphs.items])
    ]
    origins = np.concatenate([contents.origins, np.full(len(quads), DATA, np.uint8)])
    return contents_of(
        Loaded(*indexed(terms, columns, origins), contents.prefixes),
        contents.ontology.axioms.reading,
    )
