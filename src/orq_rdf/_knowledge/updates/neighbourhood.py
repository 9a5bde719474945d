"""Find the conflicts and the priority of the facts that an update adds.

The triples near those facts are taken as a small knowledge base, on which the code of a load runs.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.detection.find import find_without_rules
from orq_rdf._conflicts.priority.model import AGAINST_A_CYCLE, Priority
from orq_rdf._conflicts.priority.resolve import order_facts
from orq_rdf._conflicts.priority.rules import PriorityRule
from orq_rdf._knowledge.store.image import AXIOM, FACT, HIDDEN, Image
from orq_rdf._knowledge.updates import index
from orq_rdf._knowledge.updates.index import Indexed
from orq_rdf._knowledge.updates.locality import NotLocalError
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.reification import (
    CLASSIC,
    CONFIRMED,
    PREFERRED_TO,
    RANK,
    REIFIES,
    Reifications,
    is_ours,
    priority_statements,
)
from orq_rdf._rdf.terms import TYPE, Term, triple_term
from orq_rdf._repairs.conflicts import ConflictList, Conflicts
from orq_rdf._sparql.rewriting.footprint import Footprint, connected_size

# With more new conflicts than this in groups, a rebuild is quicker, and keeps them in groups.
_MOST_LISTED = 50_000


@dataclass(frozen=True)
class Neighbourhood:
    """The surroundings of the rows `new`, which end the image and have no conflicts in it yet."""

    image: Image
    new: Ints

    def statements(self) -> Mask:
        """Which new rows state a priority, or are a reification that carries one."""
        triples = self.image.triples
        rows = index.touching(self.image, triples.subjects[self.new])
        ours = filter(is_ours, triples.terms.decode(distinct(triples.predicates[rows])))
        rows = triples.in_order(distinct(concatenated([self.new, self._among(rows, ours)])))
        return np.isin(self.new, rows[priority_statements(triples.take(rows))])

    def conflicts(self, constraints: Sequence[tuple[Constraint, Footprint]]) -> ConflictList:
        """The conflicts that have a new fact, under the axioms and these constraints."""
        image = self.image
        facts = self.new[image.flags[self.new] & FACT > 0]
        near = [
            facts,
            self._adjacent(facts),
            *(self._joining(facts, *each) for each in constraints),
        ]
        if CONFIRMED in image.triples.terms:
            near.append(self._annotations_of(facts))
        rows, small = self._contents_of(near)
        limit = image.settings.options.max_conflicts
        local = find_without_rules(
            small, [constraint for constraint, _ in constraints], limit
        ).conflicts
        found = local.spelled_out_through(np.isin(rows, facts), min(limit, _MOST_LISTED))
        if found is None:
            raise NotLocalError
        sets = Sets(found.facts.offsets, rows[found.facts.items]).sorted()
        found = replace(found, facts=sets).take(sets.minimal())
        # An old conflict under some other constraint may lie within a new one.
        old = index.bundles(image, distinct(found.facts.items))
        has_old = old.contained_in(found.facts, np.zeros(len(image.flags), np.bool_))
        return found.take(np.flatnonzero(~has_old))

    def priority(
        self, conflicts: ConflictList, rules: Sequence[PriorityRule], everywhere: Ints
    ) -> tuple[Ints, Priority]:
        """The priority within the conflicts, over a few rows: those rows, and that priority."""
        triples = self.image.triples
        facts = distinct(concatenated([conflicts.facts.items, self.new]))
        near = [
            facts,
            everywhere,
            self._annotations_of(facts),
            self._having("subjects", [triples.graphs.union(facts)], [RANK]),
        ]
        # Without their reifications, the two ends of a pair would be taken for graphs.
        pairs = self._among(concatenated(near), [PREFERRED_TO])
        ends = [triples.subjects[pairs], triples.objects[pairs]]
        rows, small = self._contents_of(
            [*near, self._having("subjects", ends, [REIFIES, *CLASSIC])]
        )
        order, sets = np.argsort(rows), conflicts.facts
        sets = Sets(sets.offsets, order[np.searchsorted(rows[order], sets.items)]).sorted()
        reifications, options = Reifications.among(small.triples), self.image.settings.options
        _, priority = order_facts(
            small, Conflicts(replace(conflicts, facts=sets)), reifications, rules, options
        )
        if AGAINST_A_CYCLE in priority.statements or priority.mistakes:
            raise NotLocalError
        return rows, priority

    def _annotations_of(self, facts: Ints) -> Ints:
        """The triples about the reifiers of these facts."""
        triples = self.image.triples
        quoted = map(triple_term, triples.decode(facts))
        ends = [triples.terms.find_all(quoted), triples.subjects[facts]]
        quoting = self._having("objects", ends, [REIFIES, CLASSIC[0]])
        return index.touching(self.image, triples.subjects[quoting])

    def _among(self, rows: Ints, predicates: Iterable[Term]) -> Ints:
        triples = self.image.triples
        return rows[np.isin(triples.predicates[rows], triples.terms.find_all(predicates))]

    def _having(self, column: Indexed, terms: Sequence[Ints], predicates: Collection[Term]) -> Ints:
        return index.having(self.image, column, concatenated(terms), predicates)

    def _adjacent(self, rows: Ints) -> Ints:
        """The triples that share an individual with one of these."""
        triples = self.image.triples
        values = triples.objects[rows[triples.predicates[rows] != triples.terms.find(TYPE)]]
        individuals = [triples.subjects[rows], values[triples.terms.are_resources(values)]]
        return index.touching(self.image, concatenated(individuals))

    def _joining(self, facts: Ints, constraint: Constraint, reach: Footprint) -> Ints:
        """The triples that could violate the constraint together with one of the facts."""
        triples = self.image.triples
        length = connected_size(constraint.pattern, constraint.keys if constraint.most else None)
        if length is None:
            return reach.rows(triples)
        rows = facts[reach.among(triples, facts)]
        for _ in range(length * (2 if constraint.most else 1) - 1):
            rows = self._adjacent(rows)
            rows = rows[reach.among(triples, rows)]
        return rows

    def _contents_of(self, chosen: Sequence[Ints]) -> tuple[Ints, Contents]:
        """The chosen rows that are current, as a knowledge base, and the row of each triple."""
        image, rows = self.image, distinct(concatenated(chosen))
        rows = image.triples.in_order(image.current(rows))
        facts, hidden, axioms = (image.flags[rows] & flag > 0 for flag in (FACT, HIDDEN, AXIOM))
        origins = image.columns.origins[image.triples.graphs.places(rows)]
        return rows, Contents(
            image.triples.take(rows),
            origins,
            image.prefixes,
            image.ontology,
            facts,
            hidden,
            axioms,
            merged=image.merged and image.merged.restricted(rows),
            whole=lambda: image.state.contents,
        )
