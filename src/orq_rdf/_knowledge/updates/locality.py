"""Decide whether an update is local: whether it changes only the conflicts around its triples.

Inserting a fact mostly is. Ranking a graph is not, since that can turn any conflict. In doubt this
raises `NotLocalError`, which only costs time: all conflicts are then found again.

The checks are set up once for an image, and stay valid after patches: they remember only its
graphs, axioms and rules, which no patch changes.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct, ints, mask_of, row_keys
from orq_rdf._conflicts.gaps.datatypes import has_misspelt_datatype
from orq_rdf._conflicts.priority.mistakes import resembles, value_text
from orq_rdf._conflicts.priority.model import AGAINST_A_CYCLE
from orq_rdf._conflicts.priority.rules import PriorityRule
from orq_rdf._knowledge.relevance import Relevance, is_statement
from orq_rdf._knowledge.store.image import FACT, GONE, Image
from orq_rdf._knowledge.updates import index
from orq_rdf._knowledge.updates.changes import (
    OBJECT,
    OF_REIFIERS,
    SUBJECT,
    PendingChanges,
    is_reifying,
)
from orq_rdf._knowledge.updates.rebuild import Sources
from orq_rdf._ontology.axiom_graph import FIRST, REST
from orq_rdf._ontology.contents import BETWEEN_ENTITIES
from orq_rdf._rdf.dictionary import UNBOUND, Dictionary
from orq_rdf._rdf.reification import (
    PREFERRED_TO,
    PRIORITY_PROPERTIES,
    REIFYING,
    is_ours,
)
from orq_rdf._rdf.spellings import shown_spellings
from orq_rdf._rdf.terms import Term, Triple, is_blank, is_literal
from orq_rdf._sparql.algebra.nodes import Select, variables_of, walk

_SLICE = 1 << 14


class NotLocalError(Exception):
    """The update can affect the whole knowledge base."""


class Locality:
    """Decides whether an update can be applied as a patch, and to which triples.

    The rows `everywhere` bear on any pair of facts: the order of graphs, and what rules read.
    """

    def __init__(self, image: Image, relevance: Relevance) -> None:
        contents, rules = image.state.contents, relevance.priority_rules
        triples = contents.triples
        self._has_rules = bool(rules)
        # A change to an annotation is followed to its fact, so it is local.
        self._read_by_rules = [relevance.of_priority_rule(r, annotations=False) for r in rules]
        self._far_reaching = [*self._read_by_rules, relevance.through_rules]
        self._far_reaching.append(relevance.of_other_shapes)
        self._read_by_shapes = relevance.of_local_shapes
        self._is_never_local = (
            bool(image.settings.options.cycles)  # a dropped pair may come back anywhere
            or len(image.state.graph.doubtful) > 0  # a patch would settle them
            or AGAINST_A_CYCLE in image.texts["statements"]
            or any(each.everything for each in self._read_by_rules)
            or any(map(_has_subquery_on_facts, rules))
        )

        quoting, *classic = (_subjects_of(image, [each]) for each in REIFYING)
        is_reifier, stated = quoting | np.all(classic, 0), triples.with_predicates([PREFERRED_TO])
        of_graphs = stated[~is_reifier[triples.subjects[stated]]]
        self.everywhere = image.current(
            concatenated([of_graphs, *(each.rows(triples) for each in self._read_by_rules)])
        )
        # What is said of a class, a property or a priority rule may be no fact.
        entities = [
            triples.subjects[contents.axioms],
            triples.objects[triples.with_predicates(BETWEEN_ENTITIES)],
            triples.subjects[triples.with_classes(filter(is_ours, triples.used_classes()))],
        ]
        self._in_schema = set(triples.terms.decode(distinct(concatenated(entities))))

    def affected(self, changes: PendingChanges) -> dict[Triple, Sources]:
        """The triples that change, and those whose reifier, blank node or focus node does."""
        if self._is_never_local:
            raise NotLocalError
        affected, nodes = changes.changed(), dict[Term, None]()
        # An annotation makes a reification visible that was hidden for carrying a priority.
        has_reifiers = any(name in changes.image.triples.terms for name in REIFYING)
        for triple in affected:
            subject, predicate, value = triple
            if self._has_rules or has_reifiers or is_ours(predicate) or is_reifying(triple):
                nodes[subject] = None
            # A rule can reach an annotation from its far end, by a range or an inverse.
            if self._has_rules or is_ours(predicate):
                nodes[value] = None
        for node in nodes:
            bearing = self._bearing_on(node, changes)
            affected |= {each: changes.sources(each) for each in bearing if changes.sources(each)}
        affected |= {each: changes.sources(each) for each in _with_blanks(affected, changes)}
        # A new type or value can change the conflicts of all that shapes read of its subject.
        is_read = self._read_by_shapes.has
        for node in dict.fromkeys(triple[0] for triple in affected if is_read(triple)):
            own = filter(is_read, changes.find_now(node, SUBJECT))
            affected |= {each: changes.sources(each) for each in own}
        if not all(self._is_local(triple, changes) for triple in affected):
            raise NotLocalError
        return affected

    def _bearing_on(self, node: Term, changes: PendingChanges) -> list[Triple]:
        """If the node is a reifier: the triples that make it one, and those that it stands for."""
        reifying = list(filter(is_reifying, changes.find_now(node, SUBJECT, OF_REIFIERS)))
        if not reifying and not changes.find_before(node, SUBJECT, OF_REIFIERS):
            return []
        before, now = changes.reified_before(node), changes.reified_by(node)
        stated = [
            each
            for end in (SUBJECT, OBJECT)
            for each in changes.find_now(node, end, PRIORITY_PROPERTIES)
        ]
        # What stays said of a node is about a graph for as long as the node is no reifier.
        if not (before and now) and not all(map(changes.is_changed, stated)):
            raise NotLocalError
        if has_other_spelling(changes.image, ints(), [*before, *now]):
            raise NotLocalError
        # Whether it is a mistake to speak of an absent fact depends on the rest of the data.
        if stated and not all(changes.sources(each) or changes.was_there(each) for each in now):
            raise NotLocalError
        return [*reifying, *before, *now]

    def _is_local(self, triple: Triple, changes: PendingChanges) -> bool:
        subject, predicate, value = triple
        if subject in self._in_schema or any(each.has(triple) for each in self._far_reaching):
            return False
        if has_misspelt_datatype(value):
            return False
        if predicate in (FIRST, REST):  # only another change could put a new cell into an axiom
            return subject not in changes.image.triples.terms
        if predicate not in PRIORITY_PROPERTIES:
            return not is_statement(triple)

        def is_about_facts(reified: Callable[[Term], list[Triple]]) -> bool:
            return all(map(reified, [subject, value] if predicate == PREFERRED_TO else [subject]))

        # One name can be both a reifier and a graph, and what is said of it then counts for both.
        names = changes.image.triples.terms.find_all([subject, value])
        return (
            (not changes.sources(triple) or is_about_facts(changes.reified_by))
            and (not changes.was_there(triple) or is_about_facts(changes.reified_before))
            and not len(index.places(changes.image, "sources", names))
        )


def _subjects_of(image: Image, predicates: Iterable[Term]) -> Mask:
    """Which terms are the subject of a current triple with one of the predicates."""
    triples = image.triples
    rows = image.current(triples.with_predicates(predicates))
    return mask_of(triples.subjects[rows], len(triples.terms))


def _has_subquery_on_facts(rule: PriorityRule) -> bool:
    """Such a subquery can count the other pairs."""
    subqueries = (node for node in walk(rule.query.select.pattern) if isinstance(node, Select))
    return any(not variables_of(each.pattern).isdisjoint(rule.roles) for each in subqueries)


def _with_blanks(changed: Iterable[Triple], changes: PendingChanges) -> list[Triple]:
    """The triples that have a blank node whose description changes.

    For a constraint, blank nodes that are described alike are one value. A description reaches
    through nested blank nodes, so a change to an inner one changes the outer ones too.
    """
    pending = list(dict.fromkeys(subject for subject, _, _ in changed if is_blank(subject)))
    seen, found = set(pending), list[Triple]()
    while pending:
        node = pending.pop()
        leading = changes.find_now(node, OBJECT)
        found += changes.find_now(node, SUBJECT) + leading
        outer = [
            s for s in dict.fromkeys(s for s, _, _ in leading) if is_blank(s) and s not in seen
        ]
        seen.update(outer)
        pending += outer
    return found


def has_other_spelling(image: Image, rows: Ints, more: Sequence[Triple] = ()) -> bool:
    """Whether the value of one of these triples is also stated or quoted in another spelling.

    Spellings such as `40` and `40.0` share their sources and priority, which no patch keeps up.
    """
    triples, terms = image.triples, Dictionary(image.triples.terms)

    def table(rows: Ints, texts: Sequence[Triple]) -> Ints:
        numbered = ints(terms.add(term) for each in texts for term in each).reshape(-1, 3)
        return np.concatenate(
            [np.stack([each[rows] for each in triples.columns], axis=1), numbered]
        )

    rows = rows[~terms.are_resources(triples.objects[rows])]
    if not len(asked := table(rows, [each for each in more if is_literal(each[2])])):
        return False
    subjects = distinct(asked[:, 0])
    stated = index.having(image, "subjects", subjects, None)
    found = np.concatenate([asked, table(stated, index.quoted(image, subjects))])
    # A subproperty may lend its spelling, so all counted properties are taken as one.
    names = np.where(np.isin(found[:, 1], terms.find_all(image.counted)), UNBOUND, found[:, 1])
    shown = shown_spellings(terms, row_keys([found[:, 0], names], len(found)), found[:, 2])
    is_respelled = mask_of(shown[found[shown, 2] != found[:, 2]], len(found))
    return bool(is_respelled[shown[: len(asked)]].any())


class MistakeCheck:
    """Whether a patch may turn a priority statement into a mistake, which only a rebuild finds.

    A rank for `:regstry` is harmless until a fact of `:registry` is in a conflict, and one for the
    fact `:a :size "4"` until the data has `:a :size 4`.
    """

    def __init__(self, image: Image, rules: Sequence[PriorityRule]) -> None:
        triples = image.triples

        is_reifier = _subjects_of(image, REIFYING)
        pairs = image.current(triples.with_predicates([PREFERRED_TO]))
        better, worse = triples.subjects[pairs], triples.objects[pairs]
        named = np.union1d(np.flatnonzero(_subjects_of(image, PRIORITY_PROPERTIES)), worse)
        dropped = triples.graphs.places(np.flatnonzero(image.has(GONE)))
        is_graph = mask_of(np.delete(triples.graphs.items, dropped), len(triples.terms))
        self._graphs = named[is_graph[named]]
        absent = named[~is_graph[named] & ~is_reifier[named]]
        self._names_not_in_data = triples.terms.decode(absent) + [n for r in rules for n in r.on]
        # A pair of a graph and a fact is a mistake as soon as both are there.
        is_only_reifier = is_reifier & ~is_graph
        self._has_mixed_pair = bool((is_only_reifier[better] != is_only_reifier[worse]).any())

    def may_start(self, trial: Image, gone: Ints, new: Ints, disputed: Ints) -> bool:
        """`trial` has dropped the rows `gone` and added `new`. `disputed` are in new conflicts."""
        triples = trial.triples
        sources = triples.graphs.union(disputed)
        names = triples.terms.decode(distinct(np.append(sources, triples.predicates[disputed])))
        return (
            self._has_mixed_pair
            or self._changes_named_graphs(trial, gone, new)
            or any(resembles(one, other) for one in self._names_not_in_data for other in names)
            or self._has_fact_like_an_absent_one(trial, triples.subjects[np.append(gone, new)])
        )

    def _changes_named_graphs(self, trial: Image, gone: Ints, new: Ints) -> bool:
        """Whether a graph that a priority statement names starts or ceases to exist."""
        graphs, stating = trial.triples.graphs, PRIORITY_PROPERTIES
        filled = graphs.union(new)
        others = np.setdiff1d(filled, self._graphs)
        if any(len(index.having(trial, e, others, stating)) for e in ("subjects", "objects")):
            return True
        reduced = np.setdiff1d(np.intersect1d(graphs.union(gone), self._graphs), filled)
        return not all(_is_in_use(trial, graph) for graph in reduced.tolist())

    def _has_fact_like_an_absent_one(self, trial: Image, subjects: Ints) -> bool:
        """Whether a quoted triple is no fact, while a fact has its subject and a like value."""
        if not (quoted := index.quoted(trial, subjects)):
            return False
        rows = index.having(trial, "subjects", subjects, None)
        facts = trial.triples.decode(rows[trial.flags[rows] & FACT > 0])
        absent = {(s, value_text(o)) for s, _, o in set(quoted).difference(facts)}
        return any((s, value_text(o)) in absent for s, _, o in facts)


def _is_in_use(image: Image, graph: int) -> bool:
    """Whether a current row has the graph. The first slice usually tells."""
    graphs = image.triples.graphs
    for start in range(0, len(graphs.items), _SLICE):
        places = np.flatnonzero(graphs.items[start : start + _SLICE] == graph) + start
        if len(image.current(np.searchsorted(graphs.offsets, places, side="right") - 1)):
            return True
    return False
