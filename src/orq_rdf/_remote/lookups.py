"""Answering a query from its matches, their rivals and those of the rivals, all fetched for it.

SPARQL has no transaction across requests. So we read, check that the axioms, priorities and
vocabulary are as before, and send the same requests again. If nothing differs, the store was as we
read it at the time of the check. A write elsewhere in the store costs a lookup nothing.

Any few rows answer an `ASK` or a `LIMIT`, so these first try a *slice* of the matches. If the rows
that hold in it are too few, a larger one is tried, and at last all matches.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from orq_rdf._base.arrays import Mask, mask_of
from orq_rdf._base.digraph import components_of_sets
from orq_rdf._base.errors import InputError, muted
from orq_rdf._base.limits import limits
from orq_rdf._knowledge.selections import CHUNK, LISTED, Among, Leaf, Like, Selection, Step
from orq_rdf._knowledge.state import State, Unfetched
from orq_rdf._rdf.reification import REIFYING
from orq_rdf._rdf.terms import (
    TYPE,
    Term,
    Triple,
    is_blank,
    is_iri,
    is_literal,
    is_triple,
    is_variable,
    triple_parts,
)
from orq_rdf._rdf.values import identity
from orq_rdf._remote.endpoint.dataset import Dataset, Quad
from orq_rdf._remote.endpoint.http import Endpoint
from orq_rdf._remote.endpoint.paging import BlankNodesError, ChangingError, Log
from orq_rdf._remote.matching import matched_rows, selected_rows
from orq_rdf._remote.rivals import Rivals
from orq_rdf._remote.side_files import SideFiles
from orq_rdf._remote.statements import Statements
from orq_rdf._sparql.algebra.nodes import (
    Extend,
    Query,
    Select,
    Values,
    find_all,
    triple_patterns,
    walk,
)
from orq_rdf._sparql.algebra.scope import beyond_positive
from orq_rdf._sparql.rewriting.footprint import Footprint

_ROUNDS = 8  # of rivals, after which it is cheaper to find all conflicts
_RIVALS = 200  # beyond which the same holds
_TRIES = 4
_SCAN = 30  # asking about one fact costs a store about as much as scanning so many quads
_LEAST_SLICE, _GROWTH, _SLICES = 16, 8, 3


class TooManyFactsError(Exception):
    """The query rests on so many facts that a scan of the store costs less."""


def most_facts(statements: Statements) -> int:
    """For more facts than this, a scan of the store costs less than a lookup."""
    return max(limits().few_remote_facts, statements.census.size // _SCAN)


class Lookups:
    """Keeps the axioms and priorities from one query to the next, and nothing else."""

    def __init__(self, endpoint: Endpoint, local: SideFiles, known: Statements | None) -> None:
        self._endpoint, self._local = endpoint, local
        # By whether it has all blank nodes, which only a query that meets one needs.
        self._readers = {False: _Reader(known.without_other_blanks())} if known else {}

    def parts(self, query: Query) -> Iterator[State]:
        """Growing states with some matches of the query, while there are more."""
        with suppress(TooManyFactsError):
            for size in _slice_sizes(query):
                if not (state := self.read(query, size)):
                    return
                yield state

    def is_narrow(self, query: Query) -> bool:
        """Whether constants narrow all that the query reads."""
        return all(map(_is_narrow, self._selections(query)))

    def has_long_chains(self, query: Query, earlier: State) -> bool:
        """Whether long chains of conflicts led away from the query's matches in that state."""
        matched = selected_rows(earlier.contents.triples, self._selections(query))
        return int((_connected(earlier, matched) & ~matched).sum()) > _RIVALS

    def _selections(self, query: Query) -> Iterator[Selection]:
        return self._reader(has_all_blanks=False).statements.planner.of_query(query)

    def read(self, query: Query, size: int | None = None) -> State | None:
        """A state for the query, or for a slice of it, unless that takes all the conflicts.

        It tries without the store's blank nodes first, and with them if the query meets one.
        """
        for has_all_blanks in (False, True):
            try:
                return self._read_twice(query, size, has_all_blanks)
            except BlankNodesError:
                continue
            except InputError:  # a priority may seem misspelt only for what was not fetched
                break
        return None

    def _read_twice(self, query: Query, size: int | None, has_all_blanks: bool) -> State | None:
        for _ in range(_TRIES):
            reader, log = self._reader(has_all_blanks), Log()
            with suppress(ChangingError), muted():
                if not (state := reader.read(query, size, log)):
                    return None
                if reader.statements.is_current():
                    if log.is_unchanged(self._endpoint):
                        return state
                    continue
            self._readers.pop(has_all_blanks, None)
        return None

    def _reader(self, has_all_blanks: bool) -> "_Reader":
        if not (reader := self._readers.get(has_all_blanks)):
            statements = Statements.read(Dataset.of(self._endpoint), self._local, has_all_blanks)
            reader = self._readers[has_all_blanks] = _Reader(statements)
        return reader


class _Reader:
    """Fetches the state for a query once, and leaves it to the caller to check that it is current.

    Its states lack most facts, so a priority may seem to name none: warnings must be muted.
    """

    def __init__(self, statements: Statements) -> None:
        self.statements = statements

    @cached_property
    def _rivals(self) -> Rivals:
        return Rivals(self.statements)

    @cached_property
    def _is_local(self) -> bool:
        """Whether only a chain of conflicts can lead from one fact to another that bears on it."""
        known = self.statements
        return not (
            known.has_links or known.relevance.far_reaching or known.relevance.priority_rules
        )

    @cached_property
    def _reifications(self) -> Selection:
        """Select the reifications in the store to which a local file may give a priority."""
        known = self.statements
        names = (p for p in REIFYING if p in known.census.properties - known.stating.predicates)
        ranked = Among("?s", tuple(sorted(filter(is_iri, known.local.prioritised()))))
        return Selection(Step(("?s", LISTED, "?o"), tuple(names)), conditions=(ranked,))

    def _may_miss_reifiers(self, query: Query) -> bool:
        """One that has a priority stays hidden unless an annotation of it is fetched too."""
        known = self.statements
        has_priorities = known.stating.predicates & set(REIFYING) or known.local.prioritised()
        return bool(has_priorities) and any(
            p in REIFYING for _, p, _ in triple_patterns(query.select)
        )

    def read(self, query: Query, size: int | None, log: Log) -> State | None:
        """With a `size`, fetch only so many matches of each pattern, if there are more."""
        if not self._is_local or self._may_miss_reifiers(query):
            return None
        known, dataset = self.statements, self.statements.dataset(log)
        selections, most = list(known.planner.of_query(query)), most_facts(known)
        if size is None:
            fetched = dataset.selected(selections, most)
        elif known.contents.ontology.rules or not (fetched := _slice(dataset, selections, size)):
            return None
        if len(fetched) >= most:
            raise TooManyFactsError
        fetched |= dataset.samples(known.planner.graphs_of(query))
        quads = known.mirror.quads | fetched | known.examples(dataset)
        quads |= dataset.selected([self._reifications])

        # Add the rivals of all facts that conflicts connect to a match, until there are no more.
        checked: set[Triple] = set()
        for _ in range(_ROUNDS):
            rest = max(known.census.size - len(quads), 1)
            state = known.state(quads, Unfetched(rest, {}, known.census.vocabulary))
            needed = _connected(state, matched_rows(state.contents.triples, selections, fetched))
            decode = state.contents.triples.decode
            facts = set(decode(np.flatnonzero(needed & state.contents.facts))) - checked
            if len(checked := checked | facts) >= most:
                raise TooManyFactsError
            individuals = (term for s, p, o in facts for term in ((s,) if p == TYPE else (s, o)))
            if not known.has_all_blanks and any(map(is_blank, individuals)):
                raise BlankNodesError.of(known.endpoint)
            found = self._rivals.of(dataset, facts)
            # The store may have more sources for a fact of a local file, or of a slice.
            disputed = facts.intersection(decode(np.unique(state.conflicts.possible_bundles.items)))
            whole = set() if size else {quad[:3] for quad in quads}
            found |= dataset.with_other_values(disputed - whole)
            if found <= quads:
                read = known.relevance.of_local_shapes
                return None if _may_meet_other_spelling(state, query, read) else state
            quads |= found
        return None


def _may_meet_other_spelling(state: State, query: Query, read: Footprint) -> bool:
    """Whether a value that shapes read is also spelled otherwise, here or in the query.

    Those count as one if any subject has too many values of the property, which no lookup can tell.
    """
    triples = state.contents.triples
    values = triples.terms.decode(np.unique(triples.objects[read.rows(triples)]))
    if not (wanted := set(map(identity, filter(is_literal, values)))):
        return False
    computed = {each.variable for each in find_all(query.select, Extend)}
    if any(value in computed for _, _, value in triple_patterns(query.select)):
        return True
    terms = triples.terms.decode(np.arange(len(triples.terms)))
    terms += [triple_parts(each)[2] for each in terms if is_triple(each)]
    terms += (value for _, _, value in triple_patterns(query.select))
    terms += (t for each in find_all(query.select, Values) for row in each.rows for t in row if t)
    spelled = [key for key in map(identity, set(terms)) if key in wanted]
    return len(spelled) > len(wanted)


def _slice_sizes(query: Query) -> Iterator[int]:
    """How many triples to try for each pattern. No size, unless more facts only add rows."""
    select = query.select
    is_limited = query.form == "SELECT" and query.duplicates and select.limit is not None
    is_plain = not (select.order or select.offset or beyond_positive(query))
    is_flat = not any(isinstance(node, Select) for node in walk(select.pattern))
    if (query.form == "ASK" or is_limited) and is_plain and is_flat:
        first = max(2 * (select.limit or 0), _LEAST_SLICE)
        yield from (first * _GROWTH**step for step in range(_SLICES))


def _slice(dataset: Dataset, selections: list[Selection], size: int) -> set[Quad]:
    """Up to `size` quads of each selection, or nothing if none has that many.

    Each pattern is asked about the individuals that earlier ones gave, so that the slices join.
    """
    if not any(is_variable(each.step.triple[0]) for each in selections):
        return set()
    patterns = defaultdict(list)
    for each in dict.fromkeys(selections):
        patterns[each.resources, each.conditions].append(each)
    found: set[Quad] = set()
    known: dict[Term, set[Term]] = {}
    is_cut = False
    for (resources, conditions), alternatives in patterns.items():
        lists = [Among(v, tuple(sorted(known[v])[:CHUNK])) for v in resources if known.get(v)]
        values: dict[Term, set[Term]] = defaultdict(set)
        for each in alternatives:
            quads = dataset.selected([each._replace(conditions=(*lists, *conditions))], size)
            found, is_cut = found | quads, is_cut or len(quads) >= size
            for place, term in enumerate(each.step.triple):
                if term in resources:
                    values[term].update(quad[place] for quad in quads if is_iri(quad[place]))
        known |= values
    return found if is_cut else set()


def _is_narrow(selection: Selection) -> bool:
    """Whether a constant, other than a class or a property, narrows it."""
    leaves = (each for each in selection.conditions if isinstance(each, Leaf))
    triples = [selection.step.triple, *(step.triple for leaf in leaves for step in leaf.steps)]
    return any(isinstance(each, Among | Like) for each in selection.conditions) or any(
        not is_variable(s) or not (is_variable(o) or p == TYPE) for s, p, o in triples
    )


def _connected(state: State, chosen: Mask) -> Mask:
    """The chosen rows, and those that a chain of conflicts leads to. No other decides them."""
    roots = components_of_sets(len(chosen), state.conflicts.possible_bundles)
    return mask_of(roots[chosen], len(chosen))[roots]
