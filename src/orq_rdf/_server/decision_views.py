"""For the page: which decisions can be made about a fact, and the status of the saved ones."""

from collections.abc import Hashable, Sequence

import numpy as np

from orq_rdf._base.arrays import Mask, ints, mask_of
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.reification import CONFIRMED, SEEN, Reifications, is_ours
from orq_rdf._rdf.terms import TYPE, Term, Triple
from orq_rdf._server.lookup import (
    in_main_names,
    opponents,
    rows_like,
    rows_of,
    stamps_of_rivals,
    state_with,
)
from orq_rdf._server.parameters import Parameters
from orq_rdf._server.replies import Json
from orq_rdf._tasks.decisions import (
    Decision,
    Standing,
    fact_key,
    has_blank_node,
    read_decisions,
    rivals_of,
)
from orq_rdf._tasks.facts import WORDS, Fact, status_numbers

_MOST_RIVALS = 500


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
    status, elsewhere = status_numbers(state), _decided_elsewhere(state)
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


def offers_view(backend: Backend, asked: Parameters) -> Json:
    facts = asked.triples("term")
    return {"offers": offers(state_with(backend, facts), facts)}


def decisions_view(backend: Backend, _: Parameters) -> Json:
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
    values = rows_like(state, [in_main_names(state, gone.fact)])
    return list(state.pools.speakers(np.append(seen, values)).tolist())
