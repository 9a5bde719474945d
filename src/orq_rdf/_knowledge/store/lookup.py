"""Find the rows of a large store that a query can match, through the store's index.

The search starts at the query's constants and follows its joins: for `:a :owner ?o . ?o :name ?n`,
the rows of `:a`, and then those of its owners. It may find too many rows, never too few.

An excerpt knows no conflicts, and has only the rows that join. So the whole store is opened for
`GRAPH`, `FROM` and `--ranges`, for a semantics that does not start from the grounded repair or
must decide a tie, for disputed links, and where unused input may bear on the result.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from orq_rdf._base.arrays import Ints, concatenated, distinct, ints, spans
from orq_rdf._base.limits import limits
from orq_rdf._knowledge.planner import FetchPlanner, touching
from orq_rdf._knowledge.selections import LISTED, Among, Condition, Either, Leaf, Selection, Step
from orq_rdf._knowledge.state import State
from orq_rdf._knowledge.store.excerpts import Excerpts, NeedsWholeError
from orq_rdf._rdf.terms import TYPE, Term, is_blank, is_iri
from orq_rdf._sparql.algebra.nodes import Extend, Graph, Query, walk
from orq_rdf._sparql.algebra.scope import makes_fresh_terms
from orq_rdf._sparql.passes.blank_nodes import share_blank_nodes
from orq_rdf._sparql.passes.names import use_main_names
from orq_rdf._sparql.rewriting.footprint import Footprint
from orq_rdf._sparql.rewriting.plan import AnyOf, AsStated, Edge, Member, Plan

# The values that some variables can take. A literal stands for all its spellings.
_Domains = dict[Term, Ints]
_Runs = tuple[Ints, Ints]  # starts and sizes
_COLUMNS = ("subjects", "predicates", "objects")


def excerpt_for(store: Excerpts, query: Query) -> State | None:
    """A state with all rows that the query can match, unless that takes the whole store."""
    has_dataset = query.default_graphs or query.named_graphs
    if has_dataset or any(isinstance(node, Graph) for node in walk(query.select)):
        return None  # which graphs there are takes all the rows to tell
    try:
        # The outline can rule out that unused input bears on a query, but not confirm it.
        return None if store.outline.gaps_on(query) else store.state(_rows_for(store, query))
    except NeedsWholeError:
        return None


def _rows_for(store: Excerpts, query: Query) -> Ints:
    planner, finder = _Planner(store.ontology, lambda _: True, Footprint()), _Finder(store)
    shared, identity = share_blank_nodes(query), store.outline.contents.identity
    # Each form in which a task may match the query.
    forms = [query] if shared is query else [query, shared]
    if identity.has_links:
        forms = [use_main_names(form, identity, each) for form in forms for each in (False, True)]
    selections = dict.fromkeys(each for form in forms for each in planner.of_query(form))
    rows, may_join = ints(), not _shows_join_order(query)
    for selection in selections:
        rows = _union(rows, finder.selected(selection if may_join else Selection(selection.step)))
    return finder.with_blank_nodes(rows) if query.form == "DESCRIBE" else rows


def _shows_join_order(query: Query) -> bool:
    """Whether matches that do not join can change the labels of new blank nodes."""
    return any(is_blank(term) for triple in query.template for term in triple) or any(
        makes_fresh_terms(node) for node in walk(query.select) if isinstance(node, Extend)
    )


def _union(*parts: Ints | None) -> Ints:
    """`None` stands for too many rows. Raises if there are too many for an excerpt to pay."""
    found = [part for part in parts if part is not None]
    if (
        len(found) < len(parts)
        or len(rows := distinct(concatenated(found))) > limits().looked_up_rows
    ):
        raise NeedsWholeError
    return rows


class _Planner(FetchPlanner):
    """An index has blank nodes too, and follows any property at the same cost."""

    def _is_name(self, term: Term) -> bool:
        return is_iri(term) or is_blank(term)

    def _is_joinable(self, plan: Member | Edge | AsStated) -> bool:
        return (
            not self._ontology.rules if isinstance(plan, AsStated) else super()._is_joinable(plan)
        )

    def _conditions(self, plan: Plan) -> tuple[Condition, ...]:
        if isinstance(plan, AnyOf):
            return (Either(tuple(map(self._conditions, plan.parts))),)
        return super()._conditions(plan)


class _Finder:
    """Finds the rows of selections, and remembers them for the other selections of one query."""

    def __init__(self, store: Excerpts) -> None:
        self._store, self._arrays, self._terms = store, store.first.arrays, store.terms
        self._type = self._terms.find(TYPE)
        self._found: dict[object, Ints | None] = {}
        self._numbered: dict[tuple[Term, ...], Ints] = {}
        self._narrowed: dict[object, _Domains] = {}

    def selected(self, selection: Selection) -> Ints | None:
        """Its rows, or `None` if they are too many."""
        step, resources, conditions = selection
        if (rows := self._indexed(step, {})) is None:
            rows = self._indexed(
                step, self._without_literals(self._domains(conditions, {}), resources)
            )
        return self._by_property(step) if rows is None else rows

    def with_blank_nodes(self, rows: Ints) -> Ints:
        """Add all that is said of the blank nodes of these rows, and so on."""
        seen, fresh = ints(), rows
        while len(fresh):
            ends = concatenated(self._store.column(name, fresh) for name in _COLUMNS[::2])
            ends = np.setdiff1d(ends, seen)
            seen = concatenated([seen, ends])
            blanks = {"?node": ends[np.flatnonzero(list(map(is_blank, self._terms.decode(ends))))]}
            more = _union(rows, *(self._indexed(step, blanks) for step in touching("?node")))
            rows, fresh = more, np.setdiff1d(more, rows)
        return rows

    def _domains(self, conditions: tuple[Condition, ...], given: _Domains) -> _Domains:
        """Narrow the domains by each condition in turn, while that bounds a further variable."""
        key = conditions, *((variable, values.tobytes()) for variable, values in given.items())
        if key not in self._narrowed:
            known, count = dict(given), -1
            while count < len(known):
                count = len(known)
                for condition in conditions:
                    for variable, values in self._allowed(condition, known).items():
                        known[variable] = min(known.get(variable, values), values, key=len)
            self._narrowed[key] = known
        return self._narrowed[key]

    def _without_literals(self, known: _Domains, resources: frozenset[Term]) -> _Domains:
        are_resources = self._terms.are_resources
        return known | {v: known[v][are_resources(known[v])] for v in resources & known.keys()}

    def _allowed(self, condition: Condition, known: _Domains) -> _Domains:
        """The values that one condition allows, given what is known."""
        branches: list[_Domains] = []
        match condition:
            case Among(variable, names):
                return {variable: self._numbers(names)}
            case Either(parts):
                branches = [_shared(self._domains(part, _shared(known))) for part in parts]
            case Leaf(steps, variables, resources):
                known = self._without_literals(known, resources)
                for step in steps:
                    if (rows := self._indexed(step, known)) is None:
                        return {}
                    slots = zip(step.triple, _COLUMNS, strict=True)
                    column = self._store.column
                    branches.append({v: column(name, rows) for v, name in slots if v in variables})
        return {
            variable: distinct(concatenated(each[variable] for each in branches))
            for variable in (branches[0] if branches else ())
            if all(variable in each for each in branches)
        }

    def _numbers(self, names: tuple[Term, ...]) -> Ints:
        if names not in self._numbered:
            self._numbered[names] = distinct(self._terms.find_all(names))
        return self._numbered[names]

    def _wanted(self, step: Step, known: _Domains) -> list[Ints | None]:
        """For each place the terms that it can have, if that is known."""

        def at(term: Term) -> Ints | None:
            if term == LISTED:
                return self._numbers(step.names)
            return self._numbers((term,)) if is_iri(term) or is_blank(term) else known.get(term)

        subjects, predicates, objects = map(at, step.triple)
        if objects is not None and not self._terms.are_resources(objects).all():
            objects = None
        return [subjects, predicates, objects]

    def _indexed(self, step: Step, known: _Domains) -> Ints | None:
        """The matches, found from the end that has fewer rows."""
        subjects, predicates, objects = wanted = self._wanted(step, known)
        key = step.triple[2] == LISTED, *(e if e is None else e.tobytes() for e in wanted)
        if key not in self._found:
            ways = [] if subjects is None else [self._listed(subjects, ints())]
            if objects is not None and step.triple[2] != LISTED:
                may_be_class = predicates is None or self._type in predicates
                classes = np.intersect1d(objects, self._store.first.classes)
                ways.append(self._listed(objects, classes if may_be_class else ints()))
            rows = None
            if ways := [way for way in ways if _size(way) <= limits().looked_up_rows]:
                listed, typed = min(ways, key=_size)
                found = self._arrays["index_rows"][spans(*listed)], spans(*typed)
                rows = self._matching(concatenated(found), wanted)
            self._found[key] = rows
        return self._found[key]

    def _listed(self, terms: Ints, classes: Ints) -> tuple[_Runs, _Runs]:
        """Where the index lists the terms, and the rows that give the classes."""
        offsets, terms = self._arrays["index_offsets"], terms[terms < len(self._store.first.terms)]
        return (offsets[terms], offsets[terms + 1] - offsets[terms]), self._of_classes(classes)

    def _by_property(self, step: Step) -> Ints | None:
        """The matches among all rows of the step's properties or classes, if those are few."""
        _, predicates, objects = wanted = self._wanted(step, {})
        if predicates is None:
            return None
        if step.triple[1] == TYPE and objects is not None:
            runs = self._of_classes(np.intersect1d(objects, self._store.first.classes))
        else:
            runs = self._runs("predicates", predicates, 0, self._store.first.size)
        return (
            self._matching(spans(*runs), wanted)
            if _size([runs]) <= limits().looked_up_rows
            else None
        )

    def _of_classes(self, classes: Ints) -> _Runs:
        if not len(classes):
            return ints(), ints()
        [start], [size] = self._runs("predicates", ints([self._type]), 0, self._store.first.size)
        return self._runs("objects", classes, int(start), int(start + size))

    def _runs(self, name: str, terms: Ints, start: int, stop: int) -> _Runs:
        search = self._arrays[name].searchsorted
        starts, stops = (ints(search(t, start, stop) for t in (terms + n).tolist()) for n in (0, 1))
        return starts, stops - starts

    def _matching(self, rows: Ints, wanted: Sequence[Ints | None]) -> Ints:
        """Those of the rows, and of all that updates have appended, that have the wanted terms."""
        rows = distinct(concatenated([rows, self._store.appended_rows]))
        for name, terms in zip(_COLUMNS, wanted, strict=True):
            if terms is not None:
                rows = rows[np.isin(self._store.column(name, rows), terms)]
        return rows


def _shared(known: _Domains) -> _Domains:
    """Without the variables that rewriting adds, whose names each pattern uses again."""
    return {variable: each for variable, each in known.items() if not variable.startswith("?.v")}


def _size(runs: Iterable[_Runs]) -> int:
    return sum(int(sizes.sum()) for _, sizes in runs)
