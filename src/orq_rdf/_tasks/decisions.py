"""Saved decisions: what they state, and whether their facts and rivals have changed since.

    << :quay :name "East Quay" >> orq:confirmed true ; orq:seen "E. Quay", <<( :quay a :Ruin )>> .

`orq:seen` is the *record* of the rivals that a decision was made against. A value stands for the
fact with that value in place of the confirmed one, `()` for no rival, and `[]` for one blank node.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, ints, mask_of
from orq_rdf._conflicts.priority.resolve import is_stated_above
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.reification import CLASSIC, CONFIRMED, REIFIES, SEEN, Reifications
from orq_rdf._rdf.terms import Term, Triple, is_blank, is_triple, rdf, triple_parts, triple_term
from orq_rdf._rdf.values import identity, value_of

_NIL, _ANY_BLANK = rdf("nil"), "[]"


class Decision(NamedTuple):
    """What one reifier says of a fact. `truth` and `seen` are `None` where it says nothing."""

    node: Term
    fact: Triple
    truth: bool | None
    seen: list[Triple] | None


def read_decisions(triples: Iterable[Triple]) -> list[Decision]:
    said: dict[Term, dict[Term, list[Term]]] = defaultdict(lambda: defaultdict(list))
    for subject, predicate, value in triples:
        said[subject][predicate].append(value)

    def reified(node: Term) -> list[Triple]:
        own = said[node]
        quoted = map(triple_parts, filter(is_triple, own[REIFIES]))
        return [*quoted, *product(own[CLASSIC[0]], own[CLASSIC[1]], own[CLASSIC[2]])]

    def rivals(fact: Triple, value: Term) -> list[Triple]:
        if is_triple(value):
            return [triple_parts(value)]
        if is_blank(value) and (quoted := reified(value)):
            return quoted
        return [] if value == _NIL else [(fact[0], fact[1], value)]

    found = []
    for node in [node for node, own in said.items() if CONFIRMED in own or SEEN in own]:
        truths, values = said[node][CONFIRMED], said[node][SEEN]
        truth = all(value_of(each).data for each in truths) if truths else None
        for fact in reified(node):
            seen = [rival for value in values for rival in rivals(fact, value)]
            found.append(Decision(node, fact, truth, seen if values else None))
    return found


def _anonymous(term: Term) -> Term:
    if is_triple(term):
        return triple_term(map(_anonymous, triple_parts(term)))
    return _ANY_BLANK if is_blank(term) else term


def has_blank_node(triple: Triple) -> bool:
    return any(_anonymous(term) != term for term in triple)


def fact_key(triple: Triple) -> Hashable:
    """The same for all spellings of a value, and whatever the labels of blank nodes."""
    subject, predicate, value = map(_anonymous, triple)
    return subject, predicate, identity(value)


def record_of(facts: Sequence[Triple], rivals: Iterable[Triple]) -> list[Term]:
    """The values of `orq:seen` that name these rivals, in a decision for any one of the facts."""
    heads = {fact[:2] for fact in facts}

    def shortest(rival: Triple) -> Term:
        is_plain = rival[2] != _NIL and not is_triple(rival[2])
        return rival[2] if is_plain and heads == {rival[:2]} else triple_term(rival)

    return sorted(_anonymous(shortest(each)) for each in rivals) or ["()"]


class _InTurtle(Prefixes):
    _names_files = False  # the bare name of a source is no term


def decision_text(
    fact: Triple, record: Sequence[Term] | None, prefixes: Prefixes | None, confirms: bool = True
) -> str:
    """One statement of Turtle. Without `prefixes`, it can stand in any file."""
    prefixes = prefixes and _InTurtle(prefixes.declared)
    short = prefixes.short if prefixes else str
    parts = [f"{short(CONFIRMED)} true"] if confirms else []
    if record:
        parts.append(f"{short(SEEN)} {', '.join(map(short, record))}")
    return f"<< {prefixes.triple(fact) if prefixes else ' '.join(fact)} >> {' ; '.join(parts)} ."


@dataclass(frozen=True)
class Standing:
    """The decisions of a state, against its present facts. A value has its shown spelling."""

    confirmed: Mask
    unrecorded: dict[int, list[int]]  # for each confirmed fact, the rivals that no record has
    unseen: dict[int, list[int]]  # those of them that nobody has seen, where there are any
    recorded: set[int]  # the facts that have a record
    gone: list[Decision]  # those whose fact is not in the data

    @staticmethod
    def of(state: State) -> Standing:
        contents, size = state.contents, state.graph.size
        if not len(contents.present(contents.triples.with_predicates([CONFIRMED]))):
            return Standing(np.zeros(size, np.bool_), {}, {}, set(), [])
        rows = np.arange(size)
        if contents.gone is not None:  # updates leave deleted and unsorted rows
            rows = contents.triples.in_order(contents.present(rows))
            contents = contents.restricted(rows)
        records, gone = _records(contents)
        confirmed = mask_of(state.pools.speakers(rows[contents.confirmed(True)]), size)
        rivals, triples = rivals_of(state, np.flatnonzero(confirmed)), state.contents.triples
        recorded = {fact for fact in rivals if fact_key(triples[fact]) in records}
        unrecorded = {
            fact: _lacking(state, own, records.get(fact_key(triples[fact]), Counter()))
            for fact, own in rivals.items()
        }

        # A rival that is confirmed itself has been looked at.
        pairs = [(f, r) for f, own in unrecorded.items() for r in own if not confirmed[r]]
        facts, others = ints(fact for fact, _ in pairs), ints(rival for _, rival in pairs)
        is_unseen = mask_of(ints(recorded), size)[facts]
        if len(bare := np.flatnonzero(~is_unseen)):
            places = np.zeros(size, np.int64)
            places[rows] = np.arange(len(rows))
            ends = places[others[bare]], places[facts[bare]]
            base, orders = state.settings.default_base, state.settings.orders
            is_unseen[bare] = is_stated_above(contents, base, orders, *ends)
        unseen = defaultdict(list)
        for fact, rival in zip(facts[is_unseen].tolist(), others[is_unseen].tolist(), strict=True):
            unseen[fact].append(rival)
        return Standing(confirmed, unrecorded, dict(unseen), recorded, gone)

    @property
    def reopened(self) -> Mask:
        """The confirmed facts that have unseen rivals, and those rivals."""
        facts = [*self.unseen, *(rival for own in self.unseen.values() for rival in own)]
        return mask_of(ints(facts), len(self.confirmed))


def rivals_of(state: State, facts: Ints) -> dict[int, list[int]]:
    """For each fact, the others of its conflicts, in one spelling each."""
    rivals = state.conflicts.rivals(mask_of(facts, state.graph.size))
    rivals = rivals.only(~state.pools.is_repeat[rivals.items])
    return dict(zip(facts.tolist(), rivals.take(facts), strict=True))


def _records(contents: Contents) -> tuple[dict[Hashable, Counter[Hashable]], list[Decision]]:
    """The rivals that are recorded for each fact, by keys, and the decisions that have no fact."""
    triples = contents.triples
    stating, reifying = map(triples.with_predicates, ([CONFIRMED, SEEN], [REIFIES, *CLASSIC]))
    nodes = distinct(triples.subjects[stating])
    reifying = reifying[triples.about(np.append(nodes, triples.objects[stating]))[reifying]]
    decisions = read_decisions(triples.decode(np.append(stating, reifying)))
    records: dict[Hashable, Counter[Hashable]] = defaultdict(Counter)
    for each in decisions:
        if each.seen is not None:
            records[fact_key(each.fact)] |= Counter(map(fact_key, each.seen))
    _, rows = Reifications.among(triples, contents.counted).resolve(nodes)
    present = set(map(fact_key, triples.decode(rows[~contents.hidden[rows]])))
    gone = {
        (each.fact, each.truth): each
        for each in decisions
        if each.truth is not None and fact_key(each.fact) not in present
    }
    return records, [gone[key] for key in sorted(gone)]


def _lacking(state: State, rivals: list[int], record: Counter[Hashable]) -> list[int]:
    """The rivals that the record lacks. Those alike but for blank nodes go by their number."""
    triples = state.contents.triples.decode(ints(rivals))
    alike = Counter(map(fact_key, filter(has_blank_node, triples)))
    keys = zip(rivals, map(fact_key, triples), strict=True)
    return [rival for rival, key in keys if record[key] < max(alike[key], 1)]
