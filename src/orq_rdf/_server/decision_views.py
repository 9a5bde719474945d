"""What the page may offer to decide about a fact, and the saved decisions as they stand today."""

from collections.abc import Hashable, Iterable, Sequence
from zlib import crc32

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, ints, mask_of
from orq_rdf._base.sets import Sets
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.reification import CONFIRMED, SEEN, Reifications, is_ours
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_iri
from orq_rdf._server.page_data import Json, state_around
from orq_rdf._server.parameters import Parameters
from orq_rdf._tasks.check.tangles import WORDS, words
from orq_rdf._tasks.decisions import (
    Decision,
    Standing,
    fact_key,
    has_blank_node,
    read_decisions,
    record_of,
    rivals_of,
)
from orq_rdf._tasks.facts import Fact

_MOST_RIVALS = 500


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
    rows = _rows_like(state, facts)
    exact = dict(zip(state.contents.triples.decode(rows), rows.tolist(), strict=True))
    if all(fact in exact for fact in facts):
        return [exact[fact] for fact in facts]
    alike = {fact_key(fact): row for fact, row in exact.items() if not has_blank_node(fact)}
    return [exact.get(fact, alike.get(fact_key(fact))) for fact in facts]


def _rows_like(state: State, facts: Sequence[Triple]) -> Ints:
    """The facts that have the subject of one of these, and the property of one."""
    triples = state.contents.triples
    rows = triples.with_predicates({fact[1] for fact in facts})
    subjects = triples.terms.find_all({fact[0] for fact in facts})
    return rows[np.isin(triples.subjects[rows], subjects) & state.contents.facts[rows]]


def opponents(state: State, rows: Sequence[int]) -> dict[int, list[int]]:
    """The facts that form a conflict with only confirmed ones, or alone, each with those."""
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


def _decided_elsewhere(state: State) -> Mask:
    """The facts with a decision that the page cannot withdraw."""
    contents, triples = state.contents, state.contents.triples
    if not state.saved:
        return contents.confirmed(True) | contents.confirmed(False)
    own = {s for s, p, _ in state.saved if p == CONFIRMED}
    own -= {s for s, p, _ in state.saved if is_ours(p) and p not in (CONFIRMED, SEEN)}
    nodes = triples.subjects[triples.with_predicates([CONFIRMED])]
    if not len(nodes := np.setdiff1d(nodes, triples.terms.find_all(own))):
        return np.zeros(len(triples), np.bool_)
    return mask_of(Reifications.among(triples, contents.counted).resolve(nodes)[1], len(triples))


def _things(fact: Triple) -> set[Term]:
    return {fact[0]} if fact[1] == TYPE else {fact[0], fact[2]}


def offers(state: State, facts: Sequence[Triple]) -> list[Json | None]:
    """How each fact stands, and what can be decided of it. To confirm it `replaces` decisions."""
    rows, triples = rows_of(state, facts), state.contents.triples
    confirmed, refuted = state.contents.confirmed(True), state.contents.confirmed(False)
    status, elsewhere = words(state), _decided_elsewhere(state)
    present = [row for row in rows if row is not None]
    against, stamps = opponents(state, present), stamps_of_rivals(state, present)
    # A refutation hides the other conflicts of its fact, so any confirmed neighbour may oppose it.
    held = triples.decode(np.flatnonzero(confirmed)) if refuted.any() else []
    neighbours = {thing for fact in held for thing in _things(fact)}

    def offer(row: int) -> Json:
        fact, replaced = triples[row], [row] if refuted[row] else against.get(row, [])
        is_barred = (
            has_blank_node(fact)
            or elsewhere[ints(replaced)].any()
            or (row in against and not replaced)  # it is wrong by itself
            or (refuted[row] and not neighbours.isdisjoint(_things(fact)))
        )
        return {
            "word": WORDS[status[row]],
            "sources": Fact.of(state, row).sources,
            "confirmed": bool(confirmed[row]),
            "refuted": bool(refuted[row]),
            "can_withdraw": bool((confirmed[row] or refuted[row]) and not elsewhere[row]),
            "can_confirm": not (confirmed[row] or is_barred),
            "replaces": triples.decode(ints(replaced)),
            "seen": stamps[row],
        }

    return [None if row is None else offer(row) for row in rows]


def _offers(backend: Backend, asked: Parameters) -> Json:
    facts = asked.triples("term")
    return {"offers": offers(state_with(backend, facts), facts)}


def _decisions(backend: Backend, _: Parameters) -> Json:
    """Each fact that the file decides, with the facts that could take its place."""
    saved = [each for each in read_decisions(backend.outline().saved) if each.truth is not None]
    state = state_with(backend, [each.fact for each in saved])
    rows, decode = rows_of(state, [each.fact for each in saved]), state.contents.triples.decode
    present = ints(row for row in rows if row is not None)
    shown = dict(zip(present.tolist(), state.pools.speakers(present).tolist(), strict=True))
    rivals, unseen = rivals_of(state, ints(shown.values())), Standing.of(state).unseen

    def others(decision: Decision, row: int | None) -> list[int]:
        if row is None:
            return _successors(state, decision) if decision.truth else []
        return unseen.get(shown[row], []) + rivals[shown[row]]

    options = [list(dict.fromkeys(each))[:_MOST_RIVALS] for each in map(others, saved, rows)]
    stamps = stamps_of_rivals(state, list(set(shown).union(*options)))
    listed: dict[Hashable, Json] = {}
    for each, row, own in zip(saved, rows, options, strict=True):
        fact, triples = in_main_names(state, each.fact), decode(ints(own))
        listed[fact_key(fact)] = {
            "triple": fact,
            "truth": each.truth,
            "is_gone": row is None,
            "seen": None if row is None else stamps[row],
            "new_rivals": 0 if row is None else len(unseen.get(shown[row], [])),
            "rivals": [{"triple": t, "seen": stamps[r]} for t, r in zip(triples, own, strict=True)],
        }
    return {"decisions": sorted(listed.values(), key=lambda each: str(each["triple"]))}


def _successors(state: State, gone: Decision) -> list[int]:
    """For a fact that is gone: the rivals that it had, and other values of its property."""
    seen = ints(row for row in rows_of(state, gone.seen or []) if row is not None)
    values = _rows_like(state, [in_main_names(state, gone.fact)])
    return list(state.pools.speakers(np.append(seen, values)).tolist())


DECISION_VIEWS = {"offers": _offers, "decisions": _decisions}
