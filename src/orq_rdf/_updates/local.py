"""An update as a patch, worked out from the neighbourhood of the triples that change.

The neighbourhood is a small knowledge base of its own, on which the ordinary code finds conflicts
and priorities. Of those, the ones with a new fact are new.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from orq_rdf._conflicts.axioms import AxiomConflicts
from orq_rdf._conflicts.denials import Constraint, DenialConflicts, of_axiom
from orq_rdf._conflicts.files import compiled
from orq_rdf._conflicts.found import Collector, Conflicts
from orq_rdf._contents import BETWEEN_ENTITIES, Contents
from orq_rdf._core.arrays import Ints, concatenated, distinct, ints
from orq_rdf._core.graph import ConflictGraph
from orq_rdf._core.sets import Sets
from orq_rdf._errors import OrqWarning
from orq_rdf._ontology.schema import FIRST, REST, is_schema_class, is_schema_predicate
from orq_rdf._priority.resolve import Priority, ordered
from orq_rdf._priority.rules import ROLES, read_rules
from orq_rdf._rdf.terms import TYPE, Triple, is_blank, owl
from orq_rdf._storage.file import Segment
from orq_rdf._storage.image import AXIOM, FACT, GONE, HIDDEN, KEPT, Arrays, Image, Room
from orq_rdf._store.dictionary import Dictionary
from orq_rdf._store.loading import PRIORITY
from orq_rdf._store.statements import (
    CLASSIC,
    PREFERRED_TO,
    RANK,
    REIFIES,
    Reifications,
    is_ours,
    priority_statements,
)
from orq_rdf._updates.changes import Changes, Sources, is_reifying
from orq_rdf._updates.footprint import Footprint, footprint, span
from orq_rdf._updates.index import Index
from orq_rdf._updates.resettling import closes_cycle, resettled

_DECLARED = (TYPE, owl("NamedIndividual"))


class NotLocalError(Exception):
    """The update can affect the whole knowledge base."""


class Patcher:
    """Holds what stays the same from patch to patch: the ontology, constraints and rules."""

    def __init__(self, image: Image, room: Room) -> None:
        self.index, self.room, self.first_terms = Index(), room, image.first_terms
        contents = image.reasoner.contents
        triples, ontology, settings = contents.triples, contents.ontology, image.settings
        self.stated = compiled(settings.constraints, image.prefixes).constraints
        constraints = [
            *(of_axiom(each, ontology.schema) for each in ontology.axioms.denials),
            *self.stated,
        ]
        self._constraints = [(each, footprint(each.pattern, ontology)) for each in constraints]
        self._rules = read_rules(contents, settings.base or settings.first_file)
        self._read_by_rules = [
            footprint(each.query.select.pattern, ontology, ROLES) for each in self._rules
        ]

        current = image.flags & GONE == 0
        stated = triples.with_predicates([RANK, PREFERRED_TO])
        reifiers = triples.subjects[triples.with_predicates([REIFIES, CLASSIC[0]])]
        about_graphs = stated[~np.isin(triples.subjects[stated], reifiers)]
        self._everywhere = concatenated(
            [about_graphs, *(each.rows(triples) for each in self._read_by_rules)]
        )
        self._everywhere = self._everywhere[current[self._everywhere]]
        rules = triples.subjects[triples.with_classes(filter(is_ours, triples.used_classes()))]
        entities = [
            triples.subjects[contents.axioms],
            triples.objects[triples.with_predicates(BETWEEN_ENTITIES)],
            rules,
        ]
        self._special = set(triples.terms.decode(distinct(concatenated(entities))))

    def patch(self, image: Image, changes: Changes) -> Segment:
        affected = self._affected(changes)
        if image.settings.cycles or any(each.everything for each in self._read_by_rules):
            raise NotLocalError
        gone = ints(
            row for triple in affected if (row := self.index.row_of(image, triple)) is not None
        )
        present = {triple: sources for triple, sources in affected.items() if sources}
        patch = _appending(image, present, gone)
        trial = image.patched([patch], self.room)
        new = np.arange(len(image.flags), len(trial.flags))
        self._classify(trial, new, present)

        facts = new[trial.flags[new] & FACT > 0]
        conflicts = self._new_conflicts(trial, facts, affected)
        _add_findings(patch, trial, conflicts, *self._priority(trial, conflicts.sets, new))
        patch.arrays["flags"][len(gone) :] = trial.flags[new]
        trial = image.patched([patch], self.room)
        has_pairs = (
            self._rules or trial.triples.terms.find(PREFERRED_TO) >= 0
        )  # ranks have no cycle
        if has_pairs and closes_cycle(trial, self.index, patch.arrays["worse"]):
            raise NotLocalError

        rivals = self.index.conflicts(image, gone)[1].items
        rows, flags = resettled(
            trial,
            self.index,
            concatenated([conflicts.sets.items, rivals[trial.flags[rivals] & GONE == 0]]),
        )
        patch.arrays["flagged"] = np.concatenate([patch.arrays["flagged"], rows])
        patch.arrays["flags"] = np.concatenate([patch.arrays["flags"], flags])
        return patch

    def _affected(self, changes: Changes) -> dict[Triple, Sources]:
        """The triples that change, and those that what is said of a reifier bears on."""
        affected = dict(changes.after)
        ends = {term for s, p, o in affected for term in ((s, o) if p == PREFERRED_TO else (s,))}
        reifiers = {subject for subject, _, _ in filter(is_reifying, affected)}
        reifiers.update(node for node in ends - reifiers if changes.reified_by(node))
        for triple in affected:
            subject, predicate, value = triple
            if predicate == TYPE:
                is_special = is_ours(value) or is_blank(value) or is_schema_class(value)
            elif predicate in (RANK, PREFERRED_TO):
                is_special = not reifiers.issuperset([subject, value][: 1 + (predicate != RANK)])
            else:
                is_special = is_ours(predicate) or is_schema_predicate(predicate)
            is_special = (is_special and triple[1:] != _DECLARED) or predicate in (FIRST, REST)
            if (
                is_special
                or subject in self._special
                or any(each.has(triple) for each in self._read_by_rules)
            ):
                raise NotLocalError
        for node in reifiers:
            own = changes.around(node, 0)
            stated = [each for each in own + changes.around(node, 2) if is_ours(each[1])]
            # A node that becomes a reifier, or stops being one, may have been taken for a graph.
            if stated and not changes.reified_by(node):
                raise NotLocalError
            for fact in changes.reified_by(node) + changes.reified_before(node):
                affected[fact] = changes.sources(fact)
                if stated and not affected[fact] and fact not in changes.after:
                    warnings.warn(
                        f"a priority refers to a fact not in the data: {' '.join(fact)}",
                        OrqWarning,
                        stacklevel=5,
                    )
            affected |= {each: changes.sources(each) for each in own + stated}
        return affected

    def _classify(self, trial: Image, new: Ints, present: dict[Triple, Sources]) -> None:
        """Set the flags of the new rows, as if each had no conflict."""
        rows, hidden = trial.triples.in_order(new), np.empty(len(new), np.bool_)
        hidden[rows - (len(trial.flags) - len(new))] = priority_statements(trial.triples.take(rows))
        hidden |= np.array(
            [set(each.values()) == {PRIORITY} for each in present.values()], np.bool_
        )
        declared = np.array([triple[1:] == _DECLARED for triple in present], np.bool_)
        trial.flags[new] = hidden * HIDDEN | ~(hidden | declared) * FACT | KEPT

    def _new_conflicts(
        self, trial: Image, facts: Ints, affected: dict[Triple, Sources]
    ) -> Conflicts:
        touched = [each for each in self._constraints if any(map(each[1].has, affected))]
        if any(
            reach.everything or any(t[1:] == _DECLARED and reach.has(t) for t in affected)
            for _, reach in touched
        ):
            raise NotLocalError
        near = [
            facts,
            self._beside(trial, facts),
            *(self._within(trial, facts, *each) for each in touched),
        ]
        rows, small = _part(trial, concatenated(near))
        found = Collector(trial.settings.max_conflicts)
        AxiomConflicts(small.triples, small.facts, small.ontology, found).collect()
        denials = DenialConflicts(small, found)
        for constraint, _ in touched:
            denials.collect(constraint)
        local = found.minimal()
        sets = Sets.collected(local.sets.owners, rows[local.sets.items], len(local.sets))
        chosen = np.flatnonzero(sets.count(np.isin(sets.items, facts)) > 0)
        # An old conflict under some other constraint may lie within a new one.
        old = self.index.conflicts(trial, distinct(sets.union(chosen)))[1]
        old = old.take(np.flatnonzero(old.sizes < sets.sizes[chosen].max(initial=0)))
        minimal = Sets.chained([sets.take(chosen), old]).minimal()
        chosen = chosen[minimal[minimal < len(chosen)]]
        return Conflicts(sets.take(chosen), local.reasons[chosen], local.constraints)

    def _beside(self, image: Image, rows: Ints) -> Ints:
        """The triples that share an individual with one of these."""
        triples = image.triples
        values = triples.objects[rows[triples.predicates[rows] != triples.terms.find(TYPE)]]
        individuals = concatenated(
            [triples.subjects[rows], values[triples.terms.are_resources(values)]]
        )
        return self.index.touching(image, individuals)

    def _within(self, image: Image, facts: Ints, constraint: Constraint, reach: Footprint) -> Ints:
        """The triples that could violate the constraint together with one of the facts."""
        length = span(constraint.pattern, constraint.keys if constraint.most else None)
        if length is None:
            rows = reach.rows(image.triples)
            current: Ints = rows[image.flags[rows] & GONE == 0]
            return current
        rows = facts[reach.among(image.triples, facts)]
        for _ in range(length * (2 if constraint.most else 1) - 1):
            rows = self._beside(image, rows)
            rows = rows[reach.among(image.triples, rows)]
        return rows

    def _priority(self, trial: Image, conflicts: Sets, new: Ints) -> tuple[Ints, Priority]:
        """The priority within the conflicts, over a few rows: those rows, and that priority."""
        triples, facts = trial.triples, distinct(concatenated([conflicts.items, new]))
        quoted = ("<<( {} {} {} )>>".format(*triple) for triple in triples.decode(facts))
        ends = concatenated([triples.terms.find_all(quoted), triples.subjects[facts]])
        quoting = self.index.places(trial, "objects", distinct(ends))
        quoting = quoting[
            np.isin(triples.predicates[quoting], triples.terms.find_all([REIFIES, CLASSIC[0]]))
        ]
        said = self.index.touching(trial, triples.subjects[quoting])
        rows, small = _part(trial, concatenated([facts, said, self._everywhere]))
        order = np.argsort(rows)
        local = Sets.collected(
            conflicts.owners, order[np.searchsorted(rows[order], conflicts.items)], len(conflicts)
        )
        return rows, ordered(small, local, Reifications.among(small.triples), self._rules, None)


def _part(image: Image, rows: Ints) -> tuple[Ints, Contents]:
    """Some current rows as a knowledge base of their own, with the row behind each triple."""
    rows = distinct(rows)
    rows = image.triples.in_order(rows[image.flags[rows] & GONE == 0])
    facts, hidden, axioms = (image.flags[rows] & flag > 0 for flag in (FACT, HIDDEN, AXIOM))
    origins = image.arrays["origins"][image.triples.graphs.places(rows)]
    return rows, Contents(
        image.triples.take(rows), origins, image.prefixes, image.ontology, facts, hidden, axioms
    )


def _appending(image: Image, present: dict[Triple, Sources], gone: Ints) -> Segment:
    """A patch that drops some rows and adds others, whose flags are yet to be set."""
    terms = Dictionary(image.triples.terms)
    columns = ints(terms.add(term) for triple in present for term in triple).reshape(-1, 3).T
    listed = [
        sorted(
            (terms.add(graph), origin)
            for graph, origin in each.items()
            if origin != PRIORITY or set(each.values()) == {PRIORITY}
        )
        for each in present.values()
    ]
    new = len(image.flags) + np.arange(len(present))
    arrays: Arrays = {
        **dict(zip(("subjects", "predicates", "objects"), columns, strict=True)),
        "source_offsets": len(image.arrays["sources"]) + np.cumsum(ints(map(len, listed))),
        "sources": ints(graph for each in listed for graph, _ in each),
        "origins": np.array([origin for each in listed for _, origin in each], np.uint8),
        "flagged": np.concatenate([gone, new]),
        "flags": np.full(len(gone) + len(new), GONE | HIDDEN),
    }
    return Segment({"terms": terms.decode(np.arange(len(image.triples.terms), len(terms)))}, arrays)


def _add_findings(
    patch: Segment, trial: Image, conflicts: Conflicts, rows: Ints, priority: Priority
) -> None:
    def numbered(name: str, texts: Sequence[str]) -> Ints:
        known = {text: number for number, text in enumerate(trial.texts[name])}
        patch.about[name] = [text for text in dict.fromkeys(texts) if text not in known]
        known.update(
            (text, len(trial.texts[name]) + index) for index, text in enumerate(patch.about[name])
        )
        return ints(map(known.__getitem__, texts))

    sets, better, worse = conflicts.sets, rows[priority.better], rows[priority.worse]
    is_new = rows >= len(trial.arrays["ranks"])
    patch.arrays.update(
        ranks=numbered("ranks", priority.ranks.texts)[
            priority.ranks.order[is_new][np.argsort(rows[is_new])]
        ],
        conflict_offsets=len(trial.arrays["conflict_facts"]) + sets.offsets[1:],
        conflict_facts=sets.items,
        attacked=ConflictGraph(len(trial.flags), sets, better, worse).attacked,
        conflict_reasons=numbered("constraints", conflicts.constraints)[conflicts.reasons],
        better=better,
        worse=worse,
        priority_reasons=numbered("statements", priority.statements)[priority.reasons].astype(
            np.int32
        ),
    )
