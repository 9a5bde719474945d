"""Search from a known end for what transitivity and chains derive, so that no closure is needed.

If `:partOf` is transitive, `:wheel :partOf ?y` needs only the triples that start at `:wheel`. They
are found as those of the path `:partOf+` are, by a search that follows the property's automaton.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orq_rdf._base.arrays import Ints, ints, mask_of
from orq_rdf._base.digraph import reachable
from orq_rdf._base.limits import limits
from orq_rdf._base.sets import Sets
from orq_rdf._ontology.model import Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.triples import Triples
from orq_rdf._sparql.algebra.nodes import variables_of
from orq_rdf._sparql.evaluation.matching import Matcher
from orq_rdf._sparql.evaluation.paths import followed, steps_from
from orq_rdf._sparql.evaluation.tables import GRAPH, Table, stacked
from orq_rdf._sparql.rewriting.heads import Head, heads_in
from orq_rdf._sparql.rewriting.plan import (
    AllOf,
    AsStated,
    Edge,
    Member,
    Plan,
    join_variables,
    joined_parts,
    leaves,
)
from orq_rdf._sparql.rewriting.reuse import rewrite_by_shape
from orq_rdf._sparql.rules.automata import (
    END,
    FROM,
    MOST_MOVES,
    START,
    TO,
    Automaton,
    Move,
    is_chained,
)
from orq_rdf._sparql.rules.closure import Ways
from orq_rdf._sparql.rules.derived import Derivation, Derived


@dataclass(frozen=True)
class TransitiveSearch:
    ontology: Ontology
    matcher: Matcher
    derive: Callable[[frozenset[Head]], list[Derived]]

    def split(
        self, plan: Plan, used: frozenset[Term], given: Sequence[Table]
    ) -> tuple[Plan, list[Table]]:
        """What is left of the plan, and a table for each of its parts that a search can match."""
        if not (automata := self._automata(plan)):
            return plan, []
        parts = joined_parts(plan)
        used |= join_variables(plan) | {GRAPH}
        known, found = self.matcher.narrowed(given), dict[Plan, Table]()
        waiting = {part: heads_in(part, self.ontology) for part in parts}

        def turn(part: Plan) -> tuple[int, bool]:
            """The part with the fewest unknown variables goes first, and a search last of those."""
            unknown = sum(_starts(each, known) is None for each in part.variables)
            return unknown, not waiting[part].isdisjoint(automata)

        while any(heads.intersection(automata) for heads in waiting.values()):
            unknown, is_searched = turn(part := min(waiting, key=turn))
            needed, rest = used & (part.variables | {GRAPH}), waiting.pop(part).difference(automata)
            # A part like `?x :name "wheel"` is matched only because it may give a start.
            if is_searched or unknown == 1:
                if (searched := self._searched(part, automata, known)) is None:
                    continue
                table = replace(known, derived=self.derive(rest) + searched).match(part, needed)
                known = known.narrowed([table])
                if is_searched:
                    found[part] = table
        if not found:
            return plan, []
        return AllOf(tuple(part for part in parts if part not in found)), list(found.values())

    def _chained(self, plan: Plan) -> list[Head]:
        return sorted(h for h in heads_in(plan, self.ontology) if is_chained(h, self.ontology))

    def _automata(self, plan: Plan) -> dict[Head, Automaton]:
        """An automaton for each of the plan's heads whose closure can be quadratic."""
        found, moves = {}, 0
        for head in self._chained(plan):
            assert isinstance(head.concept, Role)
            found[head] = Automaton(head.concept, self.ontology)
            if (moves := moves + len(found[head].moves)) > MOST_MOVES:
                return {}
        return {head: each for head, each in found.items() if each.is_recursive}

    def _searched(
        self, part: Plan, automata: dict[Head, Automaton], matcher: Matcher
    ) -> list[Derived] | None:
        """The triples of these heads that can match the part, if each has a known end."""
        searches: dict[tuple[Term, bool, Term], tuple[Automaton, Ints]] = {}
        for leaf in leaves(part):
            for head in sorted(heads_in(leaf, self.ontology).intersection(automata)):
                assert isinstance(head.concept, Role)
                for ends in _ends(leaf, name := head.concept.property):
                    usable = {e: s for e in ends if e and (s := _starts(e, matcher)) is not None}
                    if not usable:
                        return None
                    end = min(usable, key=lambda each: len(usable[each]))
                    searches[name, end != ends[0], end] = automata[head], usable[end]
        found = []
        for (name, backward, _), (automaton, things) in searches.items():
            if (pairs := self._pairs(automaton, things, backward)) is None:
                return None
            found.append(self._as_derived(pairs, name))
        return found

    def _steps(self, move: Move, backward: bool, domains: dict[Term, Ints]) -> Table:
        """The matches of one move, in the direction of the search, with no chain applied."""
        ends = variables_of(move.pattern) & {FROM, TO}
        near, far = (FROM, FROM) if TO not in ends else (TO, FROM) if backward else (FROM, TO)
        plan = rewrite_by_shape(move.pattern, ends, self.ontology)
        derived = self.derive(heads_in(plan, self.ontology).difference(self._chained(plan)))
        known = {near: domains[FROM]} if domains else {}
        table = replace(self.matcher, domains=known, derived=derived).match(plan, ends | {GRAPH})
        return Table(table.columns | {FROM: table[near], TO: table[far]}, table.why)

    def _pairs(self, automaton: Automaton, starts: Ints, backward: bool) -> Table | None:
        """Each start with all that an accepted path leads to, or `None` if rules must find that.

        The search is over pairs of a term and a state, each numbered `term * size + state`.
        """
        joiner, way = self.matcher.joiner, -1 if backward else 1
        moves = [Move(m.target, m.pattern, m.source) if backward else m for m in automaton.moves]
        steps: list[Table] = []  # of each move, from the last and widest lookup

        def looked_up(domains: dict[Term, Ints]) -> Table:
            steps[:] = (self._steps(move, backward, domains) for move in moves)
            return stacked(steps)

        plans = (
            rewrite_by_shape(move.pattern[:1], frozenset(move.pattern[0][::2]), self.ontology)
            for move in moves
        )
        table = steps_from(starts, looked_up, sum(map(self.matcher.size, plans)) // len(moves))
        # Rules derive no triple from a literal, and show one spelling of a counted value.
        literals_differ = automaton.has_inverses or joiner.counted.properties
        ends = np.append(table[FROM], table[TO])
        if literals_differ and not joiner.terms.are_resources(ends).all():
            return None
        (first, last), (near, far) = (START, END)[::way], (FROM, TO)[::way]
        skips = np.array(automaton.skips).T[::way]
        size, states = int(skips.max()) + 1, sorted({first, *(move.target for move in moves)})
        onward = {state: reachable(mask_of(ints([state]), size), *skips) for state in states}

        edges = stacked(
            [
                Table(t.columns | {FROM: t[FROM] * size + s, TO: t[TO] * size + move.target}, t.why)
                for move, t in zip(moves, steps, strict=True)
                for s in states
                if onward[s][move.source]
            ]
        )
        found = edges.take(np.isin(edges[FROM], starts * size + first))
        pairs = followed(found, edges.take(edges[FROM] % size != first), joiner)
        pairs = pairs.take(np.isin(pairs[TO] % size, [s for s in states if onward[s][last]]))
        return Table(pairs.columns | {near: pairs[FROM] // size, far: pairs[TO] // size}, pairs.why)

    def _as_derived(self, pairs: Table, name: Term) -> Derived:
        terms, size = self.matcher.joiner.terms, len(pairs)
        pairs = pairs.take(np.lexsort([pairs[FROM], pairs[TO]]))
        graphs = Sets.of_rows(pairs[GRAPH][:, None])
        triples = Triples(terms, pairs[FROM], np.full(size, terms.add(name)), pairs[TO], graphs)
        none, ways = np.zeros(size, np.bool_), Ways(ints(), ints(), ints())
        return Derived(Derivation(triples, none, none, pairs.why, 0, 0, ways), pairs.why)


def _ends(leaf: Plan, name: Term) -> Iterator[tuple[Term | None, Term | None]]:
    """The subject and object with which the leaf reads triples of the property."""
    if isinstance(leaf, AsStated):
        yield leaf.triple[0], leaf.triple[2]
    elif isinstance(leaf, Edge | Member):
        ends = (leaf.subject, leaf.object) if isinstance(leaf, Edge) else (leaf.terms[0], None)
        yield from (ends[::-1] if r.inverse else ends for r in leaf.roles if r.property == name)


def _starts(end: Term, matcher: Matcher) -> Ints | None:
    """The values that an end can have, if they are few and none is a literal."""
    things = matcher.known(end)
    if things is None or len(things) > limits().searched_starts:
        return None
    return things if matcher.joiner.terms.are_resources(things).all() else None
