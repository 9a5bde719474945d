"""Derive the triples that rules give, each with the circuit node that says when it holds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct, ints, mask_of
from orq_rdf._base.circuit import ALWAYS, Circuit, Settled
from orq_rdf._base.errors import LimitError
from orq_rdf._base.incomplete import IncompleteError, Shortfall, Unused
from orq_rdf._base.sets import Sets
from orq_rdf._ontology.axiom_graph import Schema
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.identity import SUBSTITUTION
from orq_rdf._ontology.model import Axiom, Role
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.terms import TYPE, is_blank
from orq_rdf._rdf.triples import Triples
from orq_rdf._sparql.rewriting.heads import Head
from orq_rdf._sparql.rules.closure import Closure, TooLargeError, Ways
from orq_rdf._sparql.rules.program import (
    ANYONE,
    BACKWARD,
    FORWARD,
    LINK,
    UNIT,
    RuleProgram,
    program_for,
)
from orq_rdf.options import flag

TOO_LARGE = "its closure, which is above the limit"


class RuleLimitError(IncompleteError, LimitError):
    """The rules derive more than the limit allows, most of all those of these `axioms`."""

    def __init__(self, axioms: set[Axiom], schema: Schema) -> None:
        self.axioms = axioms
        self.gaps = [Unused(f"{schema.quote(each)}: {TOO_LARGE}") for each in sorted(axioms)]
        super().__init__(Shortfall(self.gaps, is_unknown=True).message())

    def __reduce__(self) -> tuple[type[IncompleteError], tuple[str]]:
        return IncompleteError, (str(self),)


def too_many_names() -> LimitError:
    return LimitError(
        f"the links give some things too many names to dispute; use {flag('links', 'trusted')}"
    )


@dataclass(frozen=True, eq=False)
class Derivation:
    """Derived triples, sorted as stated ones are. Within `GRAPH`, each lies in one graph.

    Row `i` holds if `nodes[i]` does. From `facts` upwards, a node is a gate that `ways` define.
    """

    triples: Triples
    transitive: Mask  # it follows by transitivity, so its ends have other such triples
    private: Mask  # its class has no name
    nodes: Ints
    facts: int
    gates: int
    ways: Ways

    def why(self, circuit: Circuit) -> Ints:
        """Add the gates to the circuit, and give the node of each row."""
        if not self.gates:
            return self.nodes
        shift = circuit.reserve(self.gates) - self.facts
        heads, left, right, nodes = (
            np.where(each >= self.facts, each + shift, each) for each in (*self.ways, self.nodes)
        )
        circuit.define(heads, circuit.both(left, right))
        return nodes


class Derived(NamedTuple):
    """A derivation, with the node of each row in some circuit."""

    derivation: Derivation
    why: Ints


class Inward(NamedTuple):
    """Lets disputed links carry facts only *inward*: never from a parent to its child.

    `parents` is from `Identity.parents`. The facts of the `outward` heads still go both ways.
    """

    parents: dict[int, int]
    outward: frozenset[Head]

    def allows(self, starts: Ints, ends: Ints) -> Mask:
        allowed: Mask = starts != ints(self.parents.get(end, -1) for end in ends.tolist())
        return allowed


def derive(
    contents: Contents,
    heads: frozenset[Head],
    settled: Settled,
    terms: Dictionary,
    graphs: Ints | None = None,
    stepwise: bool = False,
    inward: Inward | None = None,
) -> Derivation:
    """Apply the rules that lead to the heads. Their constants are added to `terms`.

    With `stepwise`, each triple that needs a fact has a gate of its own. Past the limit on their
    size, it raises `RuleLimitError`.
    """
    program = program_for(heads, contents.ontology, inward.outward if inward else None)
    triples = contents.triples
    without = frozenset(contents.ontology.unused_rules)
    constants = ints(map(terms.add, program.constants))
    rows, relations = _read(program, triples)
    if len(links := contents.identity.disputed_links(triples)):
        rows, relations = np.append(rows, links), np.append(relations, np.full(len(links), LINK))
    usable = ~settled.dropped[rows]
    if inward:
        ends = triples.subjects[links], triples.objects[links]
        rows = np.concatenate([rows, links, links])
        relations = np.append(relations, np.repeat([FORWARD, BACKWARD], len(links)))
        allowed = np.append(inward.allows(*ends), inward.allows(*ends[::-1]))
        usable = np.append(usable, allowed) & ~settled.dropped[rows]
    rows, relations = rows[usable], relations[usable]
    graphs = None if graphs is None else distinct(graphs)

    def run() -> Derivation:
        closure = Closure(program, without, terms, 1 if graphs is None else len(graphs))
        keys, why = _given_atoms(closure, contents, settled, rows, relations, graphs)
        return _derivation(closure, keys, why, graphs, len(triples), stepwise)

    masks = np.packbits(usable), np.packbits(settled.kept[rows])
    inputs = (each.tobytes() for each in (constants, *masks))
    key = program, without, stepwise, None if graphs is None else graphs.tobytes(), *inputs
    try:
        return contents.derivations.get(key, run)
    except TooLargeError as error:
        if error.axioms == {SUBSTITUTION}:
            raise too_many_names() from None
        raise RuleLimitError(error.axioms - {SUBSTITUTION}, contents.ontology.schema) from None


def _read(program: RuleProgram, triples: Triples) -> tuple[Ints, Ints]:
    """The rows that the program reads, each with its relation."""
    found = []
    for is_role, select, column in (
        (True, triples.with_predicates, triples.predicates),
        (False, triples.with_classes, triples.objects),
    ):
        names = {
            each.property if isinstance(each, Role) else each: relation
            for each, relation in program.stated.items()
            if isinstance(each, Role) == is_role
        }
        rows, numbers = select(names), ints(map(triples.terms.find, names))
        order = np.argsort(numbers)
        places = order[np.searchsorted(numbers[order], column[rows])]
        found.append((rows, ints(names.values())[places]))
    rows, relations = map(concatenated, zip(*found, strict=True))
    return rows, relations


def _given_atoms(
    closure: Closure,
    contents: Contents,
    settled: Settled,
    rows: Ints,
    relations: Ints,
    graphs: Ints | None,
) -> tuple[Ints, Ints]:
    """The keys of the atoms that the closure starts from, and for each its fact or `ALWAYS`."""
    program, triples = closure.program, contents.triples
    if graphs is not None:
        held = triples.graphs.take(rows)
        chosen = np.isin(held.items, graphs)
        rows, relations = rows[held.owners[chosen]], relations[held.owners[chosen]]
        relations += np.searchsorted(graphs, held.items[chosen]) * program.size
    is_type = triples.predicates[rows] == triples.terms.find(TYPE)
    subjects = triples.subjects[rows]
    stated = closure.key(relations, subjects, np.where(is_type, subjects, triples.objects[rows]))
    # In each graph, `UNIT` has one pair, and `ANYONE` one for each individual.
    anyone = contents.individuals if program.reads_anyone else ints()
    starts = np.arange(1 if graphs is None else len(graphs))[:, None] * program.size
    ends = np.append(0, anyone)
    free = closure.key(starts + np.append(UNIT, np.full(len(anyone), ANYONE)), ends, ends)
    why = np.append(np.where(settled.kept[rows], ALWAYS, rows), np.full(free.size, ALWAYS))
    return np.append(stated, free), why


def _derivation(
    closure: Closure, keys: Ints, why: Ints, graphs: Ints | None, facts: int, stepwise: bool
) -> Derivation:
    """Derive first what kept facts give, so that ways are recorded only for the rest."""
    program, terms, is_open = closure.program, closure.terms, why != ALWAYS
    closure.extend(keys[~is_open], record=False)
    sure = closure.atoms.count
    ways = closure.extend(keys[is_open], record=True)
    # No step leads to a stated relation, so each of its atoms is just its fact.
    nodes = np.append(np.arange(closure.atoms.count) + facts, ALWAYS)
    nodes[closure.atoms.find(keys[is_open])] = why[is_open]
    nodes[:sure] = ALWAYS
    nodes, gates, ways = _contracted(nodes, ways, facts, stepwise)

    keys, atoms = (concatenated(run[part] for run in closure.atoms.runs) for part in (0, 1))
    relations, subjects, objects = closure.parts(keys)
    graph_of, relations = np.divmod(relations, program.size)
    # For the relation of each head: its predicate, its class, and whether transitive and private.
    about = np.full((4, program.size), -1)
    for (concept, transitive), relation in program.heads.items():
        predicate, kind = (concept.property, None) if isinstance(concept, Role) else (TYPE, concept)
        private = kind is not None and is_blank(kind)
        about[:, relation] = terms.add(predicate), terms.add(kind), transitive, private
    rows = np.flatnonzero(about[0][relations] >= 0)
    predicates, classes = about[:2, relations[rows]]
    objects = np.where(classes >= 0, classes, objects[rows])
    order = np.lexsort([subjects[rows], objects, predicates])
    rows = rows[order]
    sources = Sets.empty(len(rows))
    if graphs is not None:
        sources = Sets.even(1, graphs[graph_of[rows]])
    triples = Triples(terms, subjects[rows], predicates[order], objects[order], sources)
    transitives, privates = about[2:, relations[rows]] > 0
    nodes = nodes[atoms[rows]]
    return Derivation(triples, transitives, privates, nodes, facts, gates, ways)


def _contracted(nodes: Ints, ways: Ways, facts: int, stepwise: bool) -> tuple[Ints, int, Ways]:
    """An atom that follows only from one other shares its node. The gates are renumbered."""
    heads, left, right = ways
    left, right = (np.where(nodes[each] == ALWAYS, ALWAYS, each) for each in (left, right))
    left, right = np.maximum(left, right), np.minimum(left, right)
    repeats = (np.bincount(heads)[heads] == 1) & ((right == ALWAYS) | (right == left))
    repeats &= not stepwise
    same = np.arange(len(nodes))
    same[heads[repeats]] = left[repeats]
    while not np.array_equal(same, further := same[same]):
        same = further
    is_gate = mask_of(heads[~repeats], len(nodes))
    nodes = np.where(is_gate, np.cumsum(is_gate) - 1 + facts, nodes)[same]
    return nodes, int(is_gate.sum()), Ways(*(nodes[e[~repeats]] for e in (heads, left, right)))
