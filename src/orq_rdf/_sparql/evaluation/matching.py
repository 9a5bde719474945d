"""Match a plan against the triples: look up the rows for each leaf, and join them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from orq_rdf._base.arrays import (
    Ints,
    Mask,
    among,
    concatenated,
    distinct,
    ints,
    row_keys,
    shared_keys,
)
from orq_rdf._base.circuit import ALWAYS, Settled
from orq_rdf._ontology.model import Role
from orq_rdf._rdf.datatypes import includes
from orq_rdf._rdf.dictionary import UNBOUND, Dictionary
from orq_rdf._rdf.spellings import same_values, shown_spellings
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_literal, is_variable, triple_parts
from orq_rdf._rdf.triples import LazyRows, Triples
from orq_rdf._sparql.algebra.nodes import TRIPLE_PARTS
from orq_rdf._sparql.evaluation.index_join import IndexJoin
from orq_rdf._sparql.evaluation.quoted import triple_terms
from orq_rdf._sparql.evaluation.tables import GRAPH, ROW_NUMBER, Joiner, Table, Test, stacked
from orq_rdf._sparql.rewriting.plan import (
    AllOf,
    AnyOf,
    AsStated,
    Edge,
    Lookup,
    Member,
    Plan,
    join_variables,
    joined_parts,
    leaves,
)
from orq_rdf._sparql.rules.derived import Derived

# Each term of a triple pattern, with the column that it must match.
_Slots = list[tuple[Term, Ints]]
# A row of a hierarchy is text, and takes about as long as this many triples.
_ROWS_PER_LISTED_ROW = 16
_FEW_LITERALS = 100  # to look one up, its value must be read


@dataclass(frozen=True)
class Matcher:
    """Matches plans. Dropped triples never match, kept ones hold, and others enter the circuit.

    With `graphs`, all triples of a match must lie in one of those, which `GRAPH` then names.
    """

    triples: Triples
    individuals: Callable[[], Ints]  # slow to find, and seldom needed
    settled: Settled
    joiner: Joiner
    settle: Callable[[Table], Table]
    graphs: Ints | None = None
    # The values that variables are already known to be among, sorted and distinct.
    domains: dict[Term, Ints] = field(default_factory=dict)
    derived: Sequence[Derived] = ()  # what rules add to the triples
    why: Ints | None = None  # the node of each triple, if they are not facts
    misspelt: Mask | None = None  # the triples that are not shown if another spelling can be

    @cached_property
    def _tables(self) -> dict[tuple[Plan, frozenset[Term]], Table]:
        return {}

    def match(
        self,
        plan: Plan,
        needed: Collection[Term],
        tests: Sequence[Test] = (),
        given: Sequence[Table] = (),
    ) -> Table:
        """The solutions over the needed variables that fit the given tables and pass the tests."""
        used = join_variables(plan).union(
            needed, *(t.variables for t in tests), *(t.columns for t in given)
        )
        parts: Sequence[Plan] = joined_parts(plan)
        if self.graphs is None and not self.derived and self.why is None:
            join = IndexJoin(self.triples, self.settled, self.joiner)
            found, parts = join.join(parts, narrowed_domains(self.domains, given))
            given = [*given, *found]
        tables = [*given, *self._parts(parts, used, given)]
        table = self.joiner.join_all(tables, needed, tests).only(needed)
        if self.graphs is None:
            return table
        return self.joiner.project(self.in_each_graph(table), needed)

    def in_each_graph(self, table: Table) -> Table:
        """Repeat each row that has no graph yet, once for every graph."""
        if self.graphs is None:
            return table
        return self.joiner.join(table, Table.certain({GRAPH: self.graphs}, len(self.graphs)))

    def nodes(self, variable: Term) -> Table:
        """The subjects and objects of the triples that hold."""
        known = self.domains.get(variable)
        starting, ending = (
            self._usable(self._select(None, *ends).rows())
            for ends in [(known, None), (None, known)]
        )
        nodes = concatenated([self.triples.subjects[starting], self.triples.objects[ending]])
        table = self._matches(concatenated([starting, ending]), [(variable, nodes)], [])
        return self.settle(self.joiner.project(table, table.columns))

    def known(self, term: Term) -> Ints | None:
        """The domain of a variable, if it has one, or the number of a constant."""
        return self.domains.get(term) if is_variable(term) else ints([self.joiner.terms.add(term)])

    def narrowed(self, tables: Sequence[Table]) -> Matcher:
        """A matcher that may leave out what cannot join the tables."""
        return replace(self, domains=narrowed_domains(self.domains, tables))

    def _parts(
        self, parts: Sequence[Plan], used: frozenset[Term], given: Sequence[Table]
    ) -> list[Table]:
        """The table of each part of a join. The smallest goes first, and narrows the others."""
        tables: dict[int, Table] = {}
        waiting, sizes = dict(enumerate(parts)), dict[int, int]()
        matcher, latest = self, given
        while waiting:
            if not all(map(len, latest)):
                return [Table.certain(dict.fromkeys(part.variables, ints()), 0) for part in parts]
            wanted = frozenset().union(*(part.variables for part in waiting.values()))
            bound = wanted & {variable for table in latest for variable in table.columns}
            if bound:
                matcher = matcher.narrowed([table.only(bound) for table in latest])
            for place, part in waiting.items():
                if place not in sizes or not bound.isdisjoint(part.variables):
                    sizes[place] = matcher.size(part) if len(waiting) > 1 else 0
            place = min(waiting, key=sizes.__getitem__)
            tables[place] = matcher._part(waiting.pop(place), used)
            latest = [tables[place]]
        return [tables[place] for place in range(len(parts))]

    def size(self, plan: Plan) -> int:
        """About how many rows are read to match the plan."""
        if isinstance(plan, Lookup):
            return len(plan.rows) * _ROWS_PER_LISTED_ROW
        found: list[LazyRows] = []
        for leaf in leaves(plan):
            match leaf:
                case Member(anyone=True) if leaf.variables.issuperset(leaf.terms):
                    return len(self.triples)
                case Member():
                    found.append(self._select_typed(leaf))
                    found += self._select_roles(leaf.roles, self._subjects(*leaf.terms), None)
                case Edge(subject, value, roles):
                    found += self._select_roles(
                        roles, self._subjects(subject), self._objects(value)
                    )
                case AsStated((_, name, _)) if name in TRIPLE_PARTS:
                    found.append(self._select_parts(leaf))
                case AsStated():
                    found.append(self._select_stated(leaf))
        return sum(each.size for each in found)

    def _subjects(self, *names: Term) -> Ints | None:
        """The numbers that a subject with all these names must be among, if they are known."""
        for name in names:
            if not is_variable(name):
                return self.joiner.terms.find_all([name])
            if name in self.domains:
                return self.domains[name]
        return None

    def _objects(self, name: Term) -> Ints | None:
        """The same for an object, which may be a spelling that the triples lack."""
        return ints([self.joiner.terms.add(name)]) if is_literal(name) else self._subjects(name)

    def _select(
        self, predicate: Term | None, subjects: Ints | None, objects: Ints | None
    ) -> LazyRows:
        """As `Triples.select`, with every spelling of the objects."""
        terms = self.joiner.terms
        if objects is not None and not terms.are_resources(objects).all():
            is_worthwhile = subjects is None and len(objects) <= _FEW_LITERALS
            objects = (
                self.triples.spellings(predicate, terms.decode(objects)) if is_worthwhile else None
            )
        return self.triples.select(predicate, subjects, objects)

    def _select_typed(self, member: Member) -> LazyRows:
        classes = np.sort(self.triples.terms.find_all(member.classes))
        size, select = self.triples.select(TYPE, self._subjects(*member.terms), classes)

        def rows() -> Ints:
            found = select()
            return found[among(self.triples.objects[found], classes)]

        return LazyRows(size, rows)

    def _select_roles(
        self, roles: Sequence[Role], subjects: Ints | None, objects: Ints | None
    ) -> list[LazyRows]:
        forward, backward = (subjects, objects), (objects, subjects)
        return [
            self._select(role.property, *(backward if role.inverse else forward)) for role in roles
        ]

    def _select_stated(self, stated: AsStated) -> LazyRows:
        subject, predicate, value = stated.triple
        subjects = self._subjects(subject)
        objects = self._subjects(value) if stated.resource else self._objects(value)
        if subjects is None and objects is None and predicate in self.domains:
            rows = self.triples.with_predicates(self.joiner.terms.decode(self.domains[predicate]))
            return LazyRows(len(rows), lambda: rows)
        return self._select(None if is_variable(predicate) else predicate, subjects, objects)

    def _select_parts(self, stated: AsStated) -> LazyRows:
        """The rows of the index of triple terms that can match."""
        index = triple_terms(self.triples)
        terms = Dictionary(index.parts.terms)
        domains = {
            variable: np.sort(index.renumbered(self.domains[variable], self.joiner.terms, terms))
            for variable in stated.variables.intersection(self.domains)
        }
        joiner = replace(self.joiner, terms=terms)
        return replace(self, triples=index.parts, joiner=joiner, domains=domains)._select_stated(
            stated
        )

    def _of_triple_terms(self, stated: AsStated) -> Table:
        """What a triple term consists of rests on no fact, and is the same in every graph."""
        index, rows = triple_terms(self.triples), self._select_parts(stated).rows()
        parts, terms = index.parts, self.joiner.terms
        whole, part = (index.renumbered(e[rows], parts.terms, terms) for e in parts.columns[::2])
        term, _, wanted = stated.triple
        if is_literal(wanted) and (counted := self.joiner.counted.properties):
            # As in a fact, 40 matches 40.0 where a constraint counts the values.
            is_counted = ints(triple_parts(each)[1] in counted for each in terms.decode(whole)) > 0
            values = same_values(terms, np.append(part, terms.add(wanted)))
            part[is_counted & (values[:-1] == values[-1])] = terms.add(wanted)
        return self.bound([(term, whole), (wanted, part)])

    def _part(self, plan: Plan, used: frozenset[Term]) -> Table:
        """The distinct matches of a part of a plan, over those of its variables that are used."""
        needed = used & (plan.variables | {GRAPH})
        if (plan, needed) not in self._tables:
            match plan:
                case AsStated((_, name, _)) if name in TRIPLE_PARTS:
                    table = self._of_triple_terms(plan)
                case Member() | Edge() | AsStated():
                    table = self._leaf(plan)
                case Lookup():
                    table = self._listed(plan)
                case AnyOf((AsStated((_, name, value) as triple), _, *_)) if (
                    self.joiner.counted.implied
                    and is_variable(name)
                    and value in needed - self.joiner.counted.joined
                ):
                    table = self._any_property(plan, triple, needed)
                case AnyOf():
                    table = stacked([self._part(part, needed) for part in plan.parts])
                case AllOf((Lookup(), Member() | Edge() | AsStated()) as parts):
                    # Only here do inner parts narrow each other. Others are shared, and cached.
                    tables = self._parts(parts, join_variables(plan) | needed, ())
                    table = self.joiner.join_all(tables, needed)
                case AllOf():
                    inner = join_variables(plan) | needed
                    table = self.joiner.join_all(
                        [self._part(part, inner) for part in plan.parts], needed
                    )
            self._tables[plan, needed] = self.joiner.project(table, needed)
        return self._tables[plan, needed]

    def _listed(self, lookup: Lookup) -> Table:
        """A hierarchy may be large, so only the rows that can match have their terms numbered."""
        terms, rows = self.joiner.terms, list(lookup.rows)
        for place, name in enumerate(lookup.terms):
            if not (is_variable(name) or is_literal(name)):
                rows = [row for row in rows if row[place] == name]
            elif (known := self.domains.get(name)) is not None and len(known) < len(rows):
                wanted = set(terms.decode(known))
                rows = [row for row in rows if row[place] in wanted]
        return self.bound(
            [(name, ints(terms.add(row[i]) for row in rows)) for i, name in enumerate(lookup.terms)]
        )

    def _leaf(self, plan: Member | Edge | AsStated) -> Table:
        """Its matches among the stated triples, and among the derived ones."""
        if isinstance(plan, Member):
            table = self._member(plan)
        else:
            table = self._edge(plan) if isinstance(plan, Edge) else self._stated(plan)
        if not self.derived or (isinstance(plan, Member) and plan.anyone):
            return table
        return stacked(
            [table, *(self._for_derived(each, plan)._leaf(plan) for each in self.derived)]
        )

    def _for_derived(self, derived: Derived, plan: Plan) -> Matcher:
        """A matcher for those of the derived triples that the plan may see."""
        found, why = derived
        is_for_types = isinstance(plan, Member) or (isinstance(plan, AsStated) and plan.for_types)
        unseen = found.transitive if is_for_types else found.private
        triples, settled = replace(found.triples, terms=self.joiner.terms), Settled(~unseen, unseen)
        return replace(self, triples=triples, settled=settled, derived=(), why=why, misspelt=None)

    def _member(self, member: Member) -> Table:
        terms = self.joiner.terms
        if member.anyone:
            constants = [term for term in member.terms if not is_variable(term)]
            subjects = ints([terms.add(constants[0])]) if constants else self.individuals()
            slots = [(term, subjects) for term in member.terms]
            return self.bound(slots, fitting=terms.are_resources(subjects))
        typed = self._usable(self._select_typed(member).rows()) if member.classes else ints()
        rows, subjects, objects = self._related(member.roles, self._subjects(*member.terms), None)
        if (values := member.values) is not None:
            fitting = [e for e in distinct(objects).tolist() if includes(values, terms[e])]
            rows, subjects = (each[np.isin(objects, fitting)] for each in (rows, subjects))
        subjects = np.concatenate([self.triples.subjects[typed], subjects])
        slots = [(term, subjects) for term in member.terms]
        return self._matches(np.concatenate([typed, rows]), slots, [subjects])

    def _edge(self, edge: Edge) -> Table:
        ends = self._subjects(edge.subject), self._objects(edge.object)
        rows, subjects, objects = self._related(edge.roles, *ends)
        slots = [(edge.subject, subjects), (edge.object, objects)]
        resources = [subjects, objects] if edge.resource else [subjects]
        return self._matches(rows, slots, resources, shows_value=True)

    def _stated(self, stated: AsStated) -> Table:
        triples, rows = self.triples, self._usable(self._select_stated(stated).rows())
        columns = [triples.subjects[rows], triples.predicates[rows], triples.objects[rows]]
        slots = list(zip(stated.triple, columns, strict=True))
        resources = columns[2:] if stated.resource else []
        return self._matches(rows, slots, resources, shows_value=not stated.for_types)

    def _related(
        self, roles: Sequence[Role], subjects: Ints | None, objects: Ints | None
    ) -> tuple[Ints, Ints, Ints]:
        """The rows that have one of the roles, with their subjects and objects in its direction."""
        triples = self.triples
        found = list(zip(roles, self._select_roles(roles, subjects, objects), strict=True))
        forward, backward = (
            self._usable(concatenated(each.rows() for r, each in found if r.inverse == inverse))
            for inverse in (False, True)
        )
        return (
            concatenated([forward, backward]),
            concatenated([triples.subjects[forward], triples.objects[backward]]),
            concatenated([triples.objects[forward], triples.subjects[backward]]),
        )

    def _usable(self, rows: Ints) -> Ints:
        return rows[~self.settled.dropped[rows]]

    def _why(self, rows: Ints) -> Ints:
        if self.why is not None:
            return self.why[rows]
        return np.where(self.settled.kept[rows], ALWAYS, rows)

    def _matches(
        self, rows: Ints, slots: _Slots, resources: list[Ints], shows_value: bool = False
    ) -> Table:
        """The table for these rows of the triples. The `resources` columns must hold no literal.

        With `shows_value`, the first slot has the subjects and the last the objects.
        """
        fitting, last = np.ones(len(rows), np.bool_), len(slots) - 1
        for column in resources:
            fitting &= self.joiner.terms.are_resources(column)
        if self.graphs is not None:
            graphs = self.triples.graphs.take(rows)
            is_chosen = np.isin(graphs.items, self.graphs)
            slots = [
                *((term, column[graphs.owners]) for term, column in slots),
                (GRAPH, graphs.items),
            ]
            rows, fitting = rows[graphs.owners], fitting[graphs.owners] & is_chosen
        if shows_value and self.joiner.counted.properties:
            if not is_variable(subject := slots[0][0]):
                fitting &= slots[0][1] == self.joiner.terms.find(subject)
            value, values = slots[last]
            others = [column for _, column in (*slots[:last], *slots[last + 1 :])]
            slots[last] = value, self._respelled(value, values, rows, fitting, others)
        return self.bound(slots, self._why(rows), fitting)

    def _respelled(
        self, value: Term, values: Ints, rows: Ints, fitting: Mask, others: list[Ints]
    ) -> Ints:
        """The objects, with one spelling of a counted value wherever the other columns agree.

        A constant gives its own spelling.
        """
        terms, counted = self.joiner.terms, self.joiner.counted
        if value in counted.joined or not (is_variable(value) or is_literal(value)):
            return values
        chosen = np.flatnonzero(fitting & ~terms.are_resources(values))
        is_counted = np.isin(
            self.triples.predicates[rows[chosen]], terms.find_all(counted.properties)
        )
        chosen, values = chosen[is_counted], values.copy()
        if is_literal(value):
            equal = same_values(terms, np.append(values[chosen], terms.add(value)))
            values[chosen[equal[:-1] == equal[-1]]] = terms.add(value)
        else:
            keys = row_keys([column[chosen] for column in others], len(chosen))
            misspelt = [] if self.misspelt is None else [self.misspelt[rows[chosen]]]
            faults = *misspelt, ~self.settled.kept[rows[chosen]]
            values[chosen] = values[chosen[shown_spellings(terms, keys, values[chosen], *faults)]]
        return values

    def _any_property(self, plan: AnyOf, triple: Triple, needed: frozenset[Term]) -> Table:
        """`?s ?p ?o`, in which a subproperty must not imply a second spelling of a value."""
        (subject, predicate, value), terms = triple, self.joiner.terms
        needed |= set(filter(is_variable, triple))
        table = stacked([self._part(part, needed) for part in plan.parts])
        rows = np.flatnonzero(
            np.isin(table[predicate], terms.find_all(self.joiner.counted.implied))
        )
        own, values = table.take(rows), table[value].copy()
        subjects = own[subject] if is_variable(subject) else np.full(len(own), terms.find(subject))
        misspelt = ints() if self.misspelt is None else np.flatnonzero(self.misspelt)
        stated = self.triples.subjects[misspelt], self.triples.objects[misspelt]
        faults = np.isin(*shared_keys([subjects, own[value]], stated)), own.why != ALWAYS
        keys = own.groups([subject, predicate, GRAPH])[1]
        values[rows] = own[value][shown_spellings(terms, keys, own[value], *faults)]
        return Table(table.columns | {value: values}, table.why)

    def bound(self, slots: _Slots, why: Ints | None = None, fitting: Mask | None = None) -> Table:
        """The rows in which constants match, and a repeated variable has one value."""
        why = np.full(len(slots[0][1]), ALWAYS) if why is None else why
        fitting = np.ones(len(why), np.bool_) if fitting is None else fitting
        terms = self.joiner.terms
        columns: dict[Term, Ints] = {}
        for term, column in sorted(slots, key=lambda slot: is_literal(slot[0])):
            if is_literal(term):
                rows = np.flatnonzero(fitting)
                merged = terms.merged(
                    np.append(column[rows], terms.add(term)), self.joiner.equality
                )
                fitting[rows] = merged[:-1] == merged[-1]
            elif not is_variable(term):
                fitting &= column == terms.find(term)
            elif columns.setdefault(term, column) is not column:
                both = terms.merged(np.append(columns[term], column), self.joiner.equality)
                fitting &= np.equal(*np.split(both, 2))
            elif term in self.domains:
                # A literal may join another spelling of itself.
                is_listed = among(column, self.domains[term])
                fitting &= is_listed | ~terms.are_resources(column)
        return Table(columns, why).take(fitting)


def narrowed_domains(domains: dict[Term, Ints], tables: Sequence[Table]) -> dict[Term, Ints]:
    """For each variable, the shortest known list of values that it must be among."""
    domains = dict(domains)
    for table in tables:
        for variable, column in table.columns.items():
            if not variable.startswith(ROW_NUMBER) and (column != UNBOUND).all():
                values = distinct(column)
                domains[variable] = min(domains.get(variable, values), values, key=len)
    return domains
