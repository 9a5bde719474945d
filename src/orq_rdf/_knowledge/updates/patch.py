"""Turn the changes of a local update into a patch, which is appended to the image.

The rows that it affects are marked as gone and appended as they now are. Then their conflicts and
priority are found, and the grounded repair is settled again around them.
"""

from collections.abc import Collection, Sequence

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, ints
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.constraints.shape_mode import no_axioms
from orq_rdf._conflicts.priority.model import Priority
from orq_rdf._knowledge.relevance import NAMED_INDIVIDUAL, Relevance
from orq_rdf._knowledge.store.image import FACT, HIDDEN, Flags, Image
from orq_rdf._knowledge.store.segments import Segment
from orq_rdf._knowledge.updates import index
from orq_rdf._knowledge.updates.changes import PendingChanges, patch_of_rows
from orq_rdf._knowledge.updates.grounded import closes_cycle, settle_again
from orq_rdf._knowledge.updates.locality import Locality, NotLocalError, has_other_spelling
from orq_rdf._knowledge.updates.mistakes import MistakeCheck
from orq_rdf._knowledge.updates.neighbourhood import Neighbourhood
from orq_rdf._knowledge.updates.rebuild import Sources
from orq_rdf._rdf.read.merge import PRIORITY
from orq_rdf._rdf.reification import PREFERRED_TO
from orq_rdf._rdf.terms import TYPE, Triple
from orq_rdf._repairs.conflicts import ConflictList
from orq_rdf._repairs.graph import ListedGraph
from orq_rdf._sparql.rewriting.footprint import Footprint, footprint


class Patcher:
    """Makes patches for an image and those patched from it, which share constraints and rules."""

    def __init__(self, image: Image) -> None:
        contents, settings = image.state.contents, image.settings
        ontology, constraints = contents.ontology, settings.constraints.with_axioms(contents)
        self._constraints = [
            (each, footprint(each.pattern, no_axioms() if each.stated else ontology))
            for each in constraints
        ]
        targets = {each.stated.target for each in constraints if each.stated}
        self._targets = [footprint(each, no_axioms()) for each in targets]
        relevance = Relevance(contents, settings)
        self._rules = relevance.priority_rules
        self._locality = Locality(image, relevance)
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
        near = Neighbourhood(trial, new)
        trial.flags[new] |= _kinds(present, near.statements())
        patch.arrays["flags"][len(gone) :] = trial.flags[new]

        # 2. Add their conflicts and priority.
        conflicts = near.conflicts(touched)
        before = index.bundles(image, gone)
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
        # The target of a stated shape starts and ends conflicts that it is no part of.
        if any(reach.has(triple) for reach in self._targets for triple in affected):
            raise NotLocalError
        touched = [each for each in self._constraints if any(map(each[1].has, affected))]
        # A declaration is in no conflict, so those that it brings about have no new fact.
        declared = [triple for triple in affected if triple[1:] == (TYPE, NAMED_INDIVIDUAL)]
        if any(reach.everything or any(map(reach.has, declared)) for _, reach in touched):
            raise NotLocalError
        return touched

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
        priority_reasons=numbered("statements", priority.statements)[priority.reasons].astype(
            np.int32
        ),
    )
