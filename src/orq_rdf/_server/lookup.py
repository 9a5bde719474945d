"""Find the things and facts that the page names: a state that has them, their rows and rivals."""

import re
from collections.abc import Iterable, Sequence
from zlib import crc32

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, ints, mask_of
from orq_rdf._base.errors import InputError
from orq_rdf._base.sets import Sets
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.terms import Term, Triple, is_iri
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._tasks.decisions import fact_key, has_blank_node, record_of, rivals_of

ABSOLUTE_IRI = re.compile(r'<[A-Za-z][\w+.-]*:[^\x00-\x20<>"{}|^`\\]*>')


def state_around(backend: Backend, things: Sequence[Term], pattern: str = "?it ?p ?o") -> State:
    """A state with the triples that match the pattern, where `?it` is one of the things."""
    if not (backend.remote and backend.remote.is_live):
        return backend.current()
    return backend.state_for(query_around(backend, things, pattern))


def query_around(backend: Backend, things: Sequence[Term], pattern: str) -> Query:
    if wrong := [each for each in things if not ABSOLUTE_IRI.fullmatch(each)]:
        raise InputError(f"{wrong[0]} is not an absolute IRI")
    values = f"VALUES ?it {{ {' '.join(things)} }}"
    return backend.outline().parse(f"SELECT * {{ {values} {pattern} }}")


def state_with(backend: Backend, facts: Iterable[Triple]) -> State:
    """A state that has all facts about the subjects of these."""
    subjects = sorted({fact[0] for fact in facts if is_iri(fact[0])})
    return state_around(backend, subjects) if subjects else backend.current()


def in_main_names(state: State, fact: Triple) -> Triple:
    subject, predicate, value = map(state.contents.identity.main_name, fact)
    return subject, predicate, value


def rows_of(state: State, facts: Sequence[Triple]) -> list[int | None]:
    """The row of each fact, under any linked name and any spelling of its value."""
    facts = [in_main_names(state, fact) for fact in facts]
    rows = rows_like(state, facts)
    exact = dict(zip(state.contents.triples.decode(rows), rows.tolist(), strict=True))
    if all(fact in exact for fact in facts):
        return [exact[fact] for fact in facts]
    alike = {fact_key(fact): row for fact, row in exact.items() if not has_blank_node(fact)}
    return [exact.get(fact, alike.get(fact_key(fact))) for fact in facts]


def rows_like(state: State, facts: Sequence[Triple]) -> Ints:
    """The facts that have the subject of one of these, and the property of one."""
    triples = state.contents.triples
    rows = triples.with_predicates({fact[1] for fact in facts})
    subjects = triples.terms.find_all({fact[0] for fact in facts})
    return rows[np.isin(triples.subjects[rows], subjects) & state.contents.facts[rows]]


def opponents(state: State, rows: Sequence[int]) -> dict[int, list[int]]:
    """Map each fact that conflicts alone, or with only confirmed facts, to the confirmed ones."""
    confirmed, size = state.contents.confirmed(True), state.graph.size
    asked = ints(rows)[~confirmed[ints(rows)]]
    blocked = asked[state.conflicts.contained_in(Sets.even(1, asked), confirmed)]
    near, found = state.conflicts.among(confirmed | mask_of(blocked, size)), {}
    for row in blocked.tolist():
        others = near.among(confirmed | mask_of(ints([row]), size)).bundles.items
        found[row] = np.unique(state.pools.speakers(others[others != row])).tolist()
    return found


def stamps_of_rivals(state: State, rows: Sequence[int]) -> dict[int, str]:
    """For each fact, a text that changes when it gains or loses a rival."""
    shown = state.pools.speakers(ints(rows))
    rivals = rivals_of(state, distinct(shown))
    every = list(set().union(*rivals.values()))
    texts = (record_of([], [each])[0] for each in state.contents.triples.decode(ints(every)))
    codes = {row: crc32(text.encode()) for row, text in zip(every, texts, strict=True)}
    stamps = (sum(codes[rival] for rival in rivals[each]) for each in shown.tolist())
    return dict(zip(rows, map(str, stamps), strict=True))
