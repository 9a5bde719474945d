"""Plan which triples to fetch. For each pattern, only those that join with the rest of the query.

A pattern is first rewritten under the ontology, so the triples include all causes of its answers.
The rest of the query is the pattern's *context*, a list of conditions. Leaving one out only fetches
more. A large store on disk and a remote store both work from the resulting selections.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations

from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._knowledge.selections import (
    CHUNK,
    LISTED,
    Among,
    Condition,
    Differ,
    Leaf,
    Like,
    Selection,
    Step,
    TooMany,
)
from orq_rdf._ontology.model import Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_blank, is_iri, is_variable
from orq_rdf._sparql.algebra.nodes import (
    Bgp,
    Call,
    Expression,
    Extend,
    Filter,
    Graph,
    Join,
    LeftJoin,
    Minus,
    Path,
    Query,
    Select,
    Steps,
    Union,
    Values,
    variables_of,
    walk,
)
from orq_rdf._sparql.algebra.patterns import (
    allowed_constants,
    allows_zero_steps,
    conjuncts,
    in_scope,
)
from orq_rdf._sparql.algebra.scope import Operand, operands, own_exists, query_operand
from orq_rdf._sparql.rewriting.footprint import Footprint
from orq_rdf._sparql.rewriting.heads import heads_in_query
from orq_rdf._sparql.rewriting.implied import bindable_sets, join_at_implied, split_at_named
from orq_rdf._sparql.rewriting.plan import AllOf, AnyOf, AsStated, Edge, Lookup, Member, Plan
from orq_rdf._sparql.rewriting.reuse import rewrite_by_shape
from orq_rdf._sparql.rules.program import read_by_rules

_Context = tuple[Condition, ...]
_PROPERTY, _OTHER = "?.property", "?.other"
_MOST_LITERALS = 50
_NOTHING: frozenset[Term] = frozenset()


class FetchPlanner:
    """Gives the selections of a query, a constraint or a pattern, under an ontology.

    `has_literals` tells whether a property may have a literal as its value.
    `local` has the properties and classes of the triples that the store cannot join.
    """

    def __init__(
        self, ontology: Ontology, has_literals: Callable[[Term], bool], local: Footprint
    ) -> None:
        self._ontology, self._has_literals = ontology, has_literals
        self._local = local | Footprint.of(ontology.rules)  # nor can it join what rules derive

    def of_footprint(self, wanted: Footprint) -> Iterator[Selection]:
        """Select whole classes and properties."""
        steps = [
            Step(("?.any", TYPE, LISTED), tuple(sorted(wanted.classes))),
            Step(("?.any", LISTED, _OTHER), tuple(sorted(wanted.predicates))),
        ]
        if wanted.everything:
            steps = [Step(("?.any", _PROPERTY, _OTHER))]
        return map(Selection, filter(None, map(self._in_store, steps)))

    def for_rules(self, query: Query) -> Iterator[Selection]:
        """Select all that is read by those rules of the ontology that the query needs."""
        heads = heads_in_query(query, self._ontology)
        return self.of_footprint(read_by_rules(heads, self._ontology))

    def of_query(self, query: Query) -> Iterator[Selection]:
        operand = query_operand(query)
        yield from self.for_rules(query)
        yield from self._pattern(operand, ())
        bound = frozenset(in_scope(operand.pattern))
        for test in own_exists(query.select):  # in ORDER BY
            yield from self._pattern(Operand(test.pattern, bound), self.certain(operand), bound)
        if query.form == "DESCRIBE":
            for term in (*query.described, *query.select.variables):
                triple = (term, "?.described", "?.value")
                plan = rewrite_by_shape([triple], triple, self._ontology)
                yield from self.of_plan(plan, self.certain(operand))

    def of_constraint(self, constraint: Constraint) -> Iterator[Selection]:
        keys, counted = constraint.keys, constraint.counted
        context: _Context = ()
        if counted is not None:
            context = (TooMany(self.leaves_of(constraint), keys, counted, constraint.most),)
        return self._pattern(constraint.operand, context)

    def leaves_of(self, constraint: Constraint) -> tuple[Leaf, ...]:
        """The patterns that every violation of the constraint must match in the store."""
        certain = self.certain(constraint.operand)
        return tuple(each for each in certain if isinstance(each, Leaf))

    def graphs_of(self, query: Query) -> Iterator[Term]:
        """The graphs whose existence matters to the query, even if nothing in them matches."""
        yield from (*query.default_graphs, *query.named_graphs)
        for node in walk(query.select):
            if isinstance(node, Graph):
                certain = self.certain(Operand(node.pattern, variables_of(node)))
                if not any(isinstance(each, Leaf) for each in certain):
                    yield node.name

    def of_triple(self, triple: Triple) -> Iterator[Selection]:
        """Select all matches of a triple pattern, whichever of its ends are existential."""
        ends = [term for term in triple[::2] if is_variable(term)]
        for size in range(len(ends) + 1):
            for named in combinations(ends, size):
                yield from self.of_plan(rewrite_by_shape([triple], named, self._ontology))

    def of_path(self, path: Path, context: _Context = ()) -> Iterator[Selection]:
        for steps in (node for node in walk(path) if isinstance(node, Steps)):
            names = [part for part in steps.parts if isinstance(part, str)]
            for name in [_PROPERTY] if steps.operator == "!" else names:
                yield from self.of_triple(("?.from", name, "?.to"))
        if allows_zero_steps(path.steps) and is_variable(path.subject) and is_variable(path.object):
            # Every node reaches itself, so one end's triples show which nodes there are.
            bound = {term for each in context if isinstance(each, Leaf) for term in each.resources}
            bound |= {each.variable for each in context if isinstance(each, Among)}
            end = path.object if path.object in bound else path.subject
            yield from (Selection(step, _NOTHING, context) for step in touching(end))

    def of_plan(self, plan: Plan, context: _Context = ()) -> Iterator[Selection]:
        """Select the matches of each leaf of a rewritten pattern, joined with the other leaves."""
        contexts: dict[Plan, _Context] = {}

        def visit(node: Plan, given: _Context) -> None:
            if node in contexts:  # parts are shared, and need only what all their uses do
                given = tuple(each for each in contexts[node] if each in given)
                if given == contexts[node]:
                    return
            contexts[node] = given
            if isinstance(node, AllOf | AnyOf):
                is_join = isinstance(node, AllOf)
                own = [self._conditions(part) if is_join else () for part in node.parts]
                for index, part in enumerate(node.parts):
                    visit(part, given + _beside(own, index))

        visit(plan, context)
        for node, given in contexts.items():
            if isinstance(node, Member | Edge | AsStated):
                leaf, conditions = self._leaf(node), tuple(dict.fromkeys(given))
                yield from (Selection(step, leaf.resources, conditions) for step in leaf.steps)

    def certain(self, operand: Operand, outer: frozenset[Term] = _NOTHING) -> _Context:
        """The conditions that every solution of the operand satisfies."""
        needed = operand.needed | outer
        pattern = join_at_implied(operand.pattern, needed, self._ontology)
        match pattern:
            case Bgp(triples):
                return self._conditions(rewrite_by_shape(triples, needed, self._ontology))
            case Values(variables, rows):
                return conditions_on_values(variables, rows)
            case Join() | Filter() | Extend() | Graph() | LeftJoin() | Minus():
                own = _equal(pattern.condition) if isinstance(pattern, Filter) else ()
                inner = operands(Operand(pattern, needed))
                inner = inner if isinstance(pattern, Join) else inner[:1]
                return own + tuple(each for part in inner for each in self.certain(part, outer))
        return ()

    def _pattern(
        self, operand: Operand, context: _Context, outer: frozenset[Term] = _NOTHING
    ) -> Iterator[Selection]:
        """Select for all patterns in the operand. `outer` are bound outside an `EXISTS`."""
        needed = operand.needed | outer
        pattern = join_at_implied(operand.pattern, needed, self._ontology)
        operand = split_at_named(operand._replace(pattern=pattern, needed=needed), self._ontology)
        pattern = operand.pattern
        if isinstance(pattern, Bgp):
            for named in bindable_sets(operand, self._ontology):
                yield from self.of_plan(
                    rewrite_by_shape(pattern.triples, named, self._ontology), context
                )
        if isinstance(pattern, Path):
            yield from self.of_path(pattern, context)
        if isinstance(pattern, Select):
            outer = _NOTHING
        inner = operands(operand)
        own = [self.certain(each, outer) for each in inner]
        for index, each in enumerate(inner):
            match pattern:
                case Join():
                    given = context + _beside(own, index)
                case Filter(_, condition):
                    given = context + tuple(_differing(condition)) + _equal(condition)
                case LeftJoin() | Minus():
                    given = own[0] if index else context
                case Union() | Extend() | Graph():
                    given = context
                case _:  # a subquery or a group must be seen whole
                    given = ()
            yield from self._pattern(each, given, outer)
        bound = outer.union(*(in_scope(each.pattern) for each in inner))
        for test in own_exists(pattern):
            yield from self._pattern(Operand(test.pattern, bound), own[0], bound)

    def _conditions(self, plan: Plan) -> _Context:
        match plan:
            case AllOf(parts):
                return tuple(each for part in parts for each in self._conditions(part))
            case Lookup(terms, rows):
                return conditions_on_values(terms, rows)
            case Member(anyone=False) | Edge() | AsStated():
                leaf = self._leaf(plan)
                return (leaf,) if leaf.steps and self._is_joinable(plan) else ()
        return ()

    def _is_joinable(self, plan: Member | Edge | AsStated) -> bool:
        local = self._local
        if isinstance(plan, AsStated):
            return not is_variable(plan.triple[1]) and plan.triple[1] not in local.predicates
        classes = plan.classes if isinstance(plan, Member) else ()
        names = [role.property for role in plan.roles]
        return (
            len(classes) + len(names) <= CHUNK
            and local.classes.isdisjoint(classes)
            and local.predicates.isdisjoint(names)
            and not any(map(is_blank, [*classes, *names]))
        )

    def _leaf(self, plan: Member | Edge | AsStated) -> Leaf:
        match plan:
            case Member(terms, classes, roles, anyone):
                term = min(terms, key=is_variable, default="?.anyone")
                steps = [Step((term, TYPE, LISTED), classes), *_related(term, roles, _OTHER)]
                if anyone:
                    steps = touching(term) if is_variable(term) else []
                variables = resources = [term]
            case Edge(subject, value, roles, resource):
                steps = _related(subject, roles, value)
                forward = (role.property for role in roles if not role.inverse)
                resource = resource or not any(map(self._has_literals, forward))
                variables, resources = [subject, value], [subject, value][: 1 + resource]
            case AsStated(triple, resource):
                steps = [Step(triple)]
                variables, resources = list(triple), list(triple[: 2 + resource])
        return Leaf(
            tuple(filter(None, map(self._in_store, steps))),
            frozenset(filter(is_variable, variables)),
            frozenset(filter(is_variable, resources)),
        )

    def _is_name(self, term: Term) -> bool:
        """Whether the store can be asked for it. Triples with blank nodes are already held."""
        return is_iri(term)

    def _in_store(self, step: Step) -> Step | None:
        """The step without the names that cannot be asked for, or `None` if nothing is left."""
        names, value = tuple(filter(self._is_name, step.names)), step.triple[2]
        is_possible = all(self._is_name(term) or is_variable(term) for term in step.triple[:2])
        is_held = is_blank(value) and not self._is_name(value)
        if not is_possible or is_held or (LISTED in step.triple and not names):
            return None
        return Step(step.triple, names)


def _related(subject: Term, roles: Sequence[Role], value: Term) -> list[Step]:
    return [
        Step(triple, tuple(role.property for role in roles if role.inverse == inverse))
        for inverse, triple in ((False, (subject, LISTED, value)), (True, (value, LISTED, subject)))
    ]


def touching(term: Term) -> list[Step]:
    """Any triple that has the term as its subject or its object."""
    return [Step((term, _PROPERTY, _OTHER)), Step((_OTHER, _PROPERTY, term))]


def _beside(contexts: Sequence[_Context], index: int) -> _Context:
    """The conditions of all the other parts of a join."""
    return tuple(each for place, own in enumerate(contexts) if place != index for each in own)


def conditions_on_values(terms: Sequence[Term], rows: Iterable[Sequence[Term | None]]) -> _Context:
    """A condition for each variable whose values are few enough, and can be named."""
    found: list[Condition] = []
    for term, column in zip(terms, zip(*rows, strict=True), strict=False):
        names = tuple(dict.fromkeys(column))
        if not is_variable(term) or None in names:
            continue
        if len(names) <= CHUNK and all(map(is_iri, names)):
            found.append(Among(term, names))
        elif len(names) <= _MOST_LITERALS and not any(map(is_blank, names)):
            found.append(Like(term, names))
    return tuple(found)


def _equal(condition: Expression) -> _Context:
    """The constants that a filter allows its variables."""
    allowed = allowed_constants(condition).items()
    return tuple(
        each for variable, terms in allowed for each in conditions_on_values([variable], zip(terms))
    )


def _differing(condition: Expression) -> Iterator[Differ]:
    for test in conjuncts(condition):
        match test:
            case Call("!=" | "<" | ">", (str(one), str(other))) | Call(
                "!", (Call("SAMETERM", (str(one), str(other))),)
            ) if is_variable(one) and is_variable(other):
                yield Differ(one, other)
