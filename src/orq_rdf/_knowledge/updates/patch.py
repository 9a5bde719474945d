"""Turn the changes of a local update into a patch, which is appended to the image.

The rows that it affects are marked as gone and appended as they now are. Then their conflicts and
priority are found, and the grounded repair is settled again around them.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct, ints
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.detection.blanks import TELLING_APART, blanks_among
from orq_rdf._conflicts.detection.find import find_without_rules
from orq_rdf._conflicts.priority.model import AGAINST_A_CYCLE, Priority
from orq_rdf._conflicts.priority.resolve import order_facts
from orq_rdf._conflicts.priority.rules import PriorityRule
from orq_rdf._conflicts.priority.tolerances import TOLERANCE
from orq_rdf._knowledge.relevance import NAMED_INDIVIDUAL, SUBCLASS, Relevance
from orq_rdf._knowledge.state import blamed_by
from orq_rdf._knowledge.store.image import FACT, HIDDEN, KEPT, Flags, Image, masks_of
from orq_rdf._knowledge.store.segments import Segment
from orq_rdf._knowledge.updates import index
from orq_rdf._knowledge.updates.changes import PendingChanges
from orq_rdf._knowledge.updates.grounded import closes_cycle, settle_again
from orq_rdf._knowledge.updates.locality import (
    Locality,
    MistakeCheck,
    NotLocalError,
    has_other_spelling,
)
from orq_rdf._knowledge.updates.rebuild import Sources
from orq_rdf._knowledge.updates.rows import patch_of_rows
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.read.merge import PRIORITY
from orq_rdf._rdf.reification import (
    CLASSIC,
    CONFIRMED,
    PREFERRED_TO,
    RANK,
    REIFIES,
    REIFYING,
    Reifications,
    hidden_statements,
    is_ours,
)
from orq_rdf._rdf.terms import TYPE, Term, Triple, triple_term
from orq_rdf._repairs.conflicts import ConflictList, Conflicts
from orq_rdf._repairs.graph import ListedGraph
from orq_rdf._shacl.model import TargetedShape
from orq_rdf._sparql.rewriting.footprint import Footprint, connected_size, footprint

# With more new conflicts than this in groups, a rebuild is quicker, and keeps them in groups.
_MOST_LISTED = 50_000
# Among so many disputed facts of a property, another subject with too many values is looked for.
_WITNESSES = 100


class Patcher:
    """Makes patches for an image and those patched from it, which share constraints and rules."""

    def __init__(self, image: Image) -> None:
        relevance = Relevance(image.state.contents, image.settings)
        ontology, constraints = relevance.contents.ontology, relevance.constraints
        self._constraints = [(each, footprint(each.pattern, ontology)) for each in constraints]
        self._rules = relevance.priority_rules
        self._shapes, self._read_by_shapes = relevance.local_shapes, relevance.of_local_shapes
        self._locality = Locality(image, relevance)
        # Which near value wins, and whether a pair gives way to an order of `trust_on`, depends on
        # all the facts that conflicts connect to it.
        has_tolerances = len(image.triples.with_predicates([TOLERANCE])) > 0
        self._is_priority_local = not (has_tolerances or image.settings.orders)
        self._mistakes = MistakeCheck(image, self._rules)

    def patch(self, changes: PendingChanges) -> Segment:
        """Raises `NotLocalError` unless the patch gives what a rebuild would."""
        image, affected = changes.image, self._locality.affected(changes)
        terms = (term for triple in affected for term in triple)
        if image.ontology.identity.is_affected(image.triples, terms):
            raise NotLocalError
        touched = self._constraints_on(affected)

        # 1. Drop the old rows, and append the new ones. A trial is the image with the patch so far.
        gone = changes.rows_of(affected)
        present = {triple: sources for triple, sources in affected.items() if sources}
        patch = patch_of_rows(image, present, gone)
        trial = image.patched([patch])
        new = np.arange(len(image.flags), len(trial.flags))
        near = _Neighbourhood(trial, new)
        trial.flags[new] |= _kinds(present, near.statements())
        patch.arrays["flags"][len(gone) :] = trial.flags[new]

        # 2. Add their conflicts and priority.
        shapes = self._shapes if any(map(self._read_by_shapes.has, affected)) else []
        if shapes and self._may_change_counted(image, trial, gone, new):
            raise NotLocalError
        conflicts = near.conflicts(touched, shapes)
        before = index.bundles(image, gone)
        if not self._is_priority_local and (len(conflicts) or before.count):
            raise NotLocalError
        concerned = [gone, new, conflicts.facts.items, before.bundles.items]
        if has_other_spelling(trial, concatenated(concerned)):
            raise NotLocalError
        if self._mistakes.may_start(trial, gone, new, conflicts.facts.items):
            raise NotLocalError
        priority = near.priority(conflicts, self._rules, self._locality.everywhere)
        _add_findings(patch, trial, conflicts, *priority)
        trial = image.patched([patch])
        if self._may_be_refused(trial, patch):
            raise NotLocalError

        # 3. Settle again the facts that gained or lost a conflict.
        gained = len(conflicts) + index.bundles(trial, gone).count - before.count
        patch.about["conflicts_gained"] = hex(gained)
        changed = [conflicts.facts.items, trial.current(before.bundles.items)]
        rows, flags = settle_again(trial, concatenated(changed))
        patch.arrays["flagged"] = np.concatenate([patch.arrays["flagged"], rows])
        patch.arrays["flags"] = np.concatenate([patch.arrays["flags"], flags])
        return patch

    def _constraints_on(self, affected: Collection[Triple]) -> list[tuple[Constraint, Footprint]]:
        """Those that can match one of the triples, each with all that it can match."""
        touched = [each for each in self._constraints if any(map(each[1].has, affected))]
        # A declaration is in no conflict, so those that it brings about have no new fact.
        declared = [triple for triple in affected if triple[1:] == (TYPE, NAMED_INDIVIDUAL)]
        if any(reach.everything or any(map(reach.has, declared)) for _, reach in touched):
            raise NotLocalError
        # An annotation is in no conflict either, though one comes and goes with it.
        if any(constraint.annotations for constraint, _ in touched):
            raise NotLocalError
        return touched

    def _may_change_counted(self, image: Image, trial: Image, gone: Ints, new: Ints) -> bool:
        """Whether a property gets its first subject with too many values, or may lose its last."""
        after = self._counted_among(trial, new)
        for name in self._counted_among(image, gone) - after:
            rows = trial.current(trial.triples.with_predicates([name]))
            subjects = trial.triples.subjects[rows[trial.flags[rows] & KEPT == 0][:_WITNESSES]]
            own = index.having(trial, "subjects", subjects, None)
            if name not in self._counted_among(trial, own):
                return True
        return not after <= image.counted

    def _counted_among(self, image: Image, rows: Ints) -> set[Term]:
        _, small = _contents_of(image, [rows, image.triples.with_predicates([SUBCLASS])])
        blamed = blamed_by(self._shapes, small, image.settings)
        return set(map(small.identity.main_name, blamed.counted if blamed else ()))

    def _may_be_refused(self, trial: Image, patch: Segment) -> bool:
        """Whether there may be too many conflicts, or a cycle. Dropped rows can make it seem so."""
        reasons, limit = trial.columns.conflict_reasons, trial.settings.options.max_conflicts
        added = patch.arrays["conflict_reasons"]
        if len(reasons) > limit and (np.bincount(reasons)[added] > limit).any():
            return True
        has_only_ranks = not self._rules and PREFERRED_TO not in trial.triples.terms
        return not has_only_ranks and closes_cycle(trial, patch.arrays["worse"])


def _kinds(present: dict[Triple, Sources], statements: Mask) -> Flags:
    """A priority statement is hidden, and so is a triple that only a priority file has."""
    is_unstated = [set(sources.values()) == {PRIORITY} for sources in present.values()]
    hidden = statements | np.array(is_unstated, np.bool_)
    declared = np.array([triple[1:] == (TYPE, NAMED_INDIVIDUAL) for triple in present], np.bool_)
    kinds: Flags = hidden * HIDDEN | ~(hidden | declared) * FACT
    return kinds


def _add_findings(
    patch: Segment, trial: Image, conflicts: ConflictList, rows: Ints, priority: Priority
) -> None:
    """The priority is over a few `rows` of the trial, and names facts by their place among them."""

    def numbered(name: str, texts: Sequence[str]) -> Ints:
        """The numbers of the texts in the image. The patch appends those that are new."""
        known = {text: number for number, text in enumerate(trial.texts[name])}
        patch.about[name] = [text for text in dict.fromkeys(texts) if text not in known]
        known.update((text, len(trial.texts[name]) + n) for n, text in enumerate(patch.about[name]))
        return ints(map(known.__getitem__, texts))

    sets, better, worse = conflicts.facts, rows[priority.better], rows[priority.worse]
    statements = numbered("statements", priority.statements)
    is_new = rows >= len(trial.columns.ranks)
    ranks = priority.ranks.order[is_new][np.argsort(rows[is_new])]
    patch.arrays.update(
        ranks=numbered("ranks", priority.ranks.texts)[ranks],
        conflict_offsets=len(trial.columns.conflict_facts) + sets.offsets[1:],
        conflict_facts=sets.items,
        attacked=ListedGraph(len(trial.flags), sets, better, worse).attacked,
        conflict_reasons=numbered("constraints", conflicts.constraints)[conflicts.reasons],
        better=better,
        worse=worse,
        priority_reasons=statements[priority.reasons].astype(np.int32),
    )


@dataclass(frozen=True)
class _Neighbourhood:
    """The surroundings of the rows `new`, which end the image and have no conflicts in it yet.

    The triples near them are taken as a small knowledge base, on which the code of a load runs.
    """

    image: Image
    new: Ints

    def statements(self) -> Mask:
        """Which new rows state a priority, or are a reification that carries one."""
        triples = self.image.triples
        rows = index.touching(self.image, triples.subjects[self.new])
        ours = filter(is_ours, triples.terms.decode(distinct(triples.predicates[rows])))
        own = np.append(
            self.new, index.having(self.image, "subjects", triples.subjects[self.new], None)
        )
        rows = triples.in_order(np.union1d(own, index.with_predicates(self.image, rows, ours)))
        return np.isin(self.new, rows[hidden_statements(triples.take(rows))])

    def conflicts(
        self, constraints: Sequence[tuple[Constraint, Footprint]], shapes: Sequence[TargetedShape]
    ) -> ConflictList:
        """The conflicts that have a new fact, under the axioms and these constraints and shapes."""
        image = self.image
        facts = self.new[image.flags[self.new] & FACT > 0]
        near = [facts, self._adjacent(facts)]
        near += (self._joining(facts, *each) for each in constraints)
        if CONFIRMED in image.triples.terms:
            near.append(self._annotations_of(facts))
        if shapes:
            near.append(image.triples.with_predicates([SUBCLASS]))
        rows, small = _contents_of(image, near)
        limit = image.settings.options.max_conflicts
        blamed = blamed_by(shapes, small, image.settings)
        local = find_without_rules(small, [c for c, _ in constraints], limit, blamed).conflicts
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
        image, triples = self.image, self.image.triples
        facts = distinct(concatenated([conflicts.facts.items, self.new]))
        ranks = index.having(image, "subjects", triples.graphs.union(facts), [RANK])
        near = [facts, everywhere, self._annotations_of(facts), ranks]
        # Without their reifications, the two ends of a pair would be taken for graphs.
        pairs = index.with_predicates(image, concatenated(near), [PREFERRED_TO])
        ends = np.append(triples.subjects[pairs], triples.objects[pairs])
        rows, small = _contents_of(image, [*near, index.having(image, "subjects", ends, REIFYING)])
        order, sets = np.argsort(rows), conflicts.facts
        sets = Sets(sets.offsets, order[np.searchsorted(rows[order], sets.items)]).sorted()
        reifications, options = Reifications.among(small.triples), image.settings.options
        _, priority = order_facts(
            small,
            Conflicts(replace(conflicts, facts=sets)),
            reifications,
            rules,
            options,
            image.settings.orders,
        )
        if AGAINST_A_CYCLE in priority.statements or priority.mistakes:
            raise NotLocalError
        return rows, priority

    def _annotations_of(self, facts: Ints) -> Ints:
        """The triples about the reifiers of these facts."""
        triples = self.image.triples
        quoted = map(triple_term, triples.decode(facts))
        ends = np.append(triples.terms.find_all(quoted), triples.subjects[facts])
        quoting = index.having(self.image, "objects", ends, [REIFIES, CLASSIC[0]])
        return index.touching(self.image, triples.subjects[quoting])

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


def _contents_of(image: Image, chosen: Sequence[Ints]) -> tuple[Ints, Contents]:
    """The chosen rows that are current, as a knowledge base, and the row of each triple."""
    rows = image.triples.in_order(image.current(distinct(concatenated(chosen))))
    triples, masks = image.triples.take(rows), masks_of(image.flags[rows], is_updated=False)
    origins = image.columns.origins[image.triples.graphs.places(rows)]
    small = Contents(triples, origins, image.prefixes, image.ontology, **masks)
    merged = image.merged and image.merged.restricted(rows)
    return rows, replace(
        small,
        merged=merged,
        whole=lambda: image.state.contents,
        describing=lambda nodes: _contents_of(image, _descriptions(image, nodes))[1],
    )


def _descriptions(image: Image, nodes: Ints) -> list[Ints]:
    """The rows that tell which of the blank nodes are alike, those of nested ones included."""
    triples, seen, found = image.triples, set(nodes.tolist()), []
    while len(nodes):
        found.append(index.having(image, "subjects", nodes, None))
        nested = blanks_among(triples.objects[found[-1]], triples.terms)
        nodes = ints(set(nested.tolist()) - seen)
        seen.update(nodes.tolist())
    return [*found, index.having(image, "objects", ints(seen), TELLING_APART)]
