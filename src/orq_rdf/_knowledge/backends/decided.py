"""A backend with the decisions made in a server, such as `<< s p o >> orq:confirmed true`.

They are one more file of priorities, laid over another backend, which itself stays as it is.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

from orq_rdf._base.arrays import Matches, distinct, ints, shared_keys
from orq_rdf._base.errors import InputError, muted
from orq_rdf._base.memo import Memo
from orq_rdf._conflicts.priority.mistakes import refuse_mistakes
from orq_rdf._knowledge.backends.base import Backend, InMemory, RemoteStore
from orq_rdf._knowledge.state import State
from orq_rdf._knowledge.updates.rebuild import Sources, rebuild_contents
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.merge import PRIORITY
from orq_rdf._rdf.reification import PRIORITY_PROPERTIES, REIFIES, REIFYING, SEEN
from orq_rdf._rdf.terms import (
    Term,
    Triple,
    is_blank,
    is_iri,
    is_triple,
    orq,
    substituted,
    triple_parts,
)
from orq_rdf._rdf.triples import Triples
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf.options import flag


class DecisionsError(InputError):
    """The data is sound by itself, but not with the decisions."""


class Decided(Backend):
    """Follows `base` as that changes. Each of its states is worked out again with the decisions."""

    def __init__(
        self, base: Backend, decisions: Document, last: tuple[State, State] | None = None
    ) -> None:
        """`last` is a state of `base`, and that state with the decisions."""
        if base.remote and not last:
            _require_nothing_unfetched(decisions, base.last_read(), base.remote.is_live)
        self.base, self._decisions = base, decisions
        self._last = last or (state := base.last_read(), _with_decisions(state, decisions))
        before, after = (each.settings.mistakes for each in self._last)
        refuse_mistakes(after, known=before)

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self.base, InMemory):
            return InMemory, (self.current(),)
        return _unpickled, (self.base, self._decisions)

    @property
    def remote(self) -> RemoteStore | None:
        return self.base.remote

    @cached_property
    def parsed(self) -> Memo:
        return self.base.parsed

    def as_of(self, moment: float) -> Backend:
        base = self.base.as_of(moment)
        return self if base is self.base else Decided(base, self._decisions, self._last)

    def outline(self) -> State:
        return self._decided(self.base.last_read())

    def states_for(self, query: Query, partial: bool = True) -> Iterator[State]:
        # A partial state lacks the conflicts that the decisions are about.
        yield self._decided_for_query(self.base.state_for(query))

    def current(self, query: Query | None = None) -> State:
        state = self.base.current(query)
        return self._decided_for_query(state) if query else self._decided(state)

    def _decided(self, state: State) -> State:
        if state.contents is not (last := self._last)[0].contents:
            self._last = last = state, _with_decisions(state, self._decisions)
        return last[1]

    def _decided_for_query(self, state: State) -> State:
        if state.contents is self.base.last_read().contents:
            return self._decided(state)
        with muted():  # the state may lack a graph or fact that a priority names
            return _with_decisions(state, self._decisions)

    def whole(self) -> State:
        return _with_decisions(self.base.whole(), self._decisions)


def _unpickled(base: Backend, decisions: Document) -> Decided:
    with muted():  # the original has given the warnings
        return Decided(base, decisions)


def _require_nothing_unfetched(decisions: Document, state: State, is_live: bool) -> None:
    """Nothing is fetched for decisions: not what a rule reads, nor what a reifier stands for."""
    advice = f"by {flag('priority')}, not among decisions"
    if orq("Rule") in decisions.terms():
        raise InputError(f"with a remote store, give rules {advice}")
    quads, triples = list(decisions.quads()), state.contents.triples
    named = {t for s, p, o, _ in quads if p in PRIORITY_PROPERTIES for t in (s, o) if is_iri(t)}
    named -= {s for s, p, _, _ in quads if p in REIFYING}
    named -= {*state.unfetched.sources, *triples.terms.decode(distinct(triples.graphs.items))}
    if named and is_live:
        raise DecisionsError(f"{min(named)} is no source of the store; give its priority {advice}")


def _with_decisions(state: State, decisions: Document) -> State:
    if not decisions.size:
        return state
    scope = os.urandom(8).hex()

    def apart(term: Term) -> Term:
        """Keep the file's blank nodes apart from those of the data."""
        return substituted(term, lambda part: f"{part}-{scope}" if is_blank(part) else part)

    added: dict[Triple, Sources] = {}
    for subject, predicate, value, graph in decisions.quads():
        sources = added.setdefault((apart(subject), predicate, apart(value)), {})
        sources[apart(graph)] = PRIORITY
    saved = list(added)
    if state.unfetched.facts and len(state.contents.triples):
        added = _without_unfetched(added, state.contents.triples)
    # A decision on a link renames what the axioms speak of, so the ontology is read again too.
    contents = rebuild_contents(state.contents, added, ints())
    if not state.is_whole:  # it has classes that no fetched fact has
        classes = state.contents.ontology.classes
        contents = replace(contents, ontology=contents.ontology.with_classes_in_use(classes.copy))
    try:
        decided = State.of(contents, state.settings)
    except InputError as error:
        message = str(error)
        for path, _, _ in state.settings.constraints.denials:  # clients are shown no folders
            message = message.replace(path, os.path.basename(path))
        raise DecisionsError(message) from None
    return replace(decided, files=state.files, unfetched=state.unfetched, saved=saved)


def _without_unfetched(added: dict[Triple, Sources], held: Triples) -> dict[Triple, Sources]:
    """A fact that was not fetched is in no conflict, and would only be reported as missing."""
    quoted = [(s, triple_parts(o)) for s, p, o in added if p == REIFIES and is_triple(o)]
    # By subject and property alone, since the store may spell the value otherwise.
    wanted = [ints(held.terms.find(parts[i]) for _, parts in quoted) for i in range(2)]
    counts = Matches(*shared_keys(wanted, [held.subjects, held.predicates])).counts
    found = {node for (node, _), count in zip(quoted, counts, strict=True) if count}
    absent = {node for node, _ in quoted} - found - {o for _, p, o in added if p == SEEN}
    return {triple: graphs for triple, graphs in added.items() if absent.isdisjoint(triple)}
