"""An update as a patch: the triples that it affects are dropped, and added again as they are."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, concatenated, ints
from orq_rdf._conflicts.constraints.sight import no_axioms
from orq_rdf._conflicts.priority.resolve import Priority
from orq_rdf._knowledge.relevance import NAMED_INDIVIDUAL, Relevance
from orq_rdf._knowledge.store.file import Segment
from orq_rdf._knowledge.store.image import AppendBuffers, Image
from orq_rdf._knowledge.store.layout import FACT, GONE, HIDDEN, KEPT, Arrays
from orq_rdf._knowledge.updates.changes import Changes, Sources
from orq_rdf._knowledge.updates.grounded import closes_cycle, resettled
from orq_rdf._knowledge.updates.index import Index
from orq_rdf._knowledge.updates.locality import Locality, NotLocalError
from orq_rdf._knowledge.updates.neighbourhood import Neighbourhood
from orq_rdf._knowledge.updates.respelled import has_other_spelling
from orq_rdf._knowledge.updates.slips import Slips
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.read.merge import PRIORITY, quoted_blanks
from orq_rdf._rdf.reification import PREFERRED_TO
from orq_rdf._rdf.terms import TYPE, Triple
from orq_rdf._repairs.conflicts import ConflictList
from orq_rdf._repairs.listed import Listed
from orq_rdf._sparql.rewriting.footprint import footprint


class Patcher:
    """Holds what stays the same from patch to patch: the ontology, constraints and rules."""

    def __init__(self, image: Image, index: Index, buffers: AppendBuffers) -> None:
        self.index, self.buffers = index, buffers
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
        self._locality = Locality(image, self.index, relevance)
        self._slips = Slips(image, self.index, self._rules)

    def patch(self, image: Image, changes: Changes) -> Segment:
        affected = self._locality.affected(image, changes)
        terms = (term for triple in affected for term in triple)
        if image.ontology.identity.is_affected(image.triples, terms):
            raise NotLocalError
        # The target of a stated shape starts and ends conflicts that it is no part of.
        if any(reach.has(triple) for reach in self._targets for triple in affected):
            raise NotLocalError
        touched = [each for each in self._constraints if any(map(each[1].has, affected))]
        # A declaration is in no conflict, so those that it brings about have no new fact.
        declared = [triple for triple in affected if triple[1:] == (TYPE, NAMED_INDIVIDUAL)]
        if any(reach.everything or any(map(reach.has, declared)) for _, reach in touched):
            raise NotLocalError

        gone = self.index.rows_of(image, affected)
        present = {triple: sources for triple, sources in affected.items() if sources}
        patch = _appending(image, present, gone)
        trial = image.patched([patch], self.buffers)
        new = np.arange(len(image.flags), len(trial.flags))
        near = Neighbourhood(trial, self.index, new)
        trial.flags[new] = KEPT  # as yet, with no conflict
        trial.flags[new] |= _kinds(present, near.statements())
        patch.arrays["flags"][len(gone) :] = trial.flags[new]

        conflicts = near.conflicts(touched)
        before = self.index.bundles(image, gone)
        concerned = [gone, new, conflicts.facts.items, before.bundles.items]
        if has_other_spelling(trial, self.index, concatenated(concerned)):
            raise NotLocalError
        if self._slips.may_start(trial, gone, new, conflicts.facts.items):
            raise NotLocalError
        priority = near.priority(conflicts, self._rules, self._locality.everywhere)
        _add_findings(patch, trial, conflicts, *priority)
        trial = image.patched([patch], self.buffers)
        if self._may_be_refused(trial, patch):
            raise NotLocalError

        gained = len(conflicts) + self.index.bundles(trial, gone).count - before.count
        patch.about["conflicts_gained"] = hex(gained)
        changed = [conflicts.facts.items, trial.current(before.bundles.items)]
        rows, flags = resettled(trial, self.index, concatenated(changed))
        patch.arrays["flagged"] = np.concatenate([patch.arrays["flagged"], rows])
        patch.arrays["flags"] = np.concatenate([patch.arrays["flags"], flags])
        return patch

    def _may_be_refused(self, trial: Image, patch: Segment) -> bool:
        """Whether there may be too many conflicts, or a cycle. Dropped rows can make it seem so."""
        reasons, limit = trial.columns.conflict_reasons, trial.settings.options.max_conflicts
        added = patch.arrays["conflict_reasons"]
        if len(reasons) > limit and (np.bincount(reasons)[added] > limit).any():
            return True
        has_only_ranks = not self._rules and PREFERRED_TO not in trial.triples.terms
        return not has_only_ranks and closes_cycle(trial, self.index, patch.arrays["worse"])


def _is_only_a_priority(sources: Sources) -> bool:
    return set(sources.values()) == {PRIORITY}


def _kinds(present: dict[Triple, Sources], statements: Mask) -> NDArray[np.uint8]:
    hidden = statements | np.array(list(map(_is_only_a_priority, present.values())), np.bool_)
    declared = np.array([triple[1:] == (TYPE, NAMED_INDIVIDUAL) for triple in present], np.bool_)
    kinds: NDArray[np.uint8] = hidden * HIDDEN | ~(hidden | declared) * FACT
    return kinds


def _appending(image: Image, present: dict[Triple, Sources], gone: Ints) -> Segment:
    """A patch that drops some rows and adds others, whose flags are yet to be set."""
    terms = Dictionary(image.triples.terms)
    columns = ints(terms.add(term) for triple in present for term in triple).reshape(-1, 3).T
    for label in quoted_blanks(value for _, _, value in present):
        terms.add(label)
    listed = [
        sorted((terms.add(graph), origin) for graph, origin in each.items())
        for each in present.values()
    ]
    new = len(image.flags) + np.arange(len(present))
    arrays: Arrays = {
        **dict(zip(("subjects", "predicates", "objects"), columns, strict=True)),
        "source_offsets": len(image.columns.sources) + np.cumsum(ints(map(len, listed))),
        "sources": ints(graph for each in listed for graph, _ in each),
        "origins": np.array([origin for each in listed for _, origin in each], np.uint8),
        "flagged": np.concatenate([gone, new]),
        "flags": np.full(len(gone) + len(new), GONE | HIDDEN),
    }
    return Segment({"terms": terms.decode(np.arange(len(image.triples.terms), len(terms)))}, arrays)


def _add_findings(
    patch: Segment, trial: Image, conflicts: ConflictList, rows: Ints, priority: Priority
) -> None:
    def numbered(name: str, texts: Sequence[str]) -> Ints:
        known = {text: number for number, text in enumerate(trial.texts[name])}
        patch.about[name] = [text for text in dict.fromkeys(texts) if text not in known]
        known.update(
            (text, len(trial.texts[name]) + index) for index, text in enumerate(patch.about[name])
        )
        return ints(map(known.__getitem__, texts))

    sets, better, worse = conflicts.facts, rows[priority.better], rows[priority.worse]
    is_new = rows >= len(trial.columns.ranks)
    ranks = priority.ranks.order[is_new][np.argsort(rows[is_new])]
    patch.arrays.update(
        ranks=numbered("ranks", priority.ranks.texts)[ranks],
        conflict_offsets=len(trial.columns.conflict_facts) + sets.offsets[1:],
        conflict_facts=sets.items,
        attacked=Listed(len(trial.flags), sets, better, worse).attacked,
        conflict_reasons=numbered("constraints", conflicts.constraints)[conflicts.reasons],
        better=better,
        worse=worse,
        priority_reasons=numbered("statements", priority.statements)[priority.reasons].astype(
            np.int32
        ),
    )
