"""Compile the ontology into a query, giving SPARQL that any store can run with no reasoning."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import count

from orq_rdf._base.errors import UnsupportedError
from orq_rdf._ontology.model import Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import (
    OWL,
    RDFS,
    THING,
    TYPE,
    Term,
    Triple,
    is_blank,
    is_variable,
    literal,
    owl,
    rdf,
)
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import Bgp, Call, Filter, Join, Pattern, Query, Select, Values
from orq_rdf._sparql.algebra.patterns import union
from orq_rdf._sparql.algebra.scope import basic_patterns, whole
from orq_rdf._sparql.rewriting.data_ranges import is_in_range
from orq_rdf._sparql.rewriting.plan import AllOf, AnyOf, Edge, Lookup, Member, Plan, Stated
from orq_rdf._sparql.rewriting.rewrite import rewrite
from orq_rdf._sparql.syntax.write import check_length, write_query


def rewritten(query: Query, ontology: Ontology) -> str:
    found = list(basic_patterns(whole(query.select)))
    obstacles = {
        "DESCRIBE": query.form == "DESCRIBE",
        "a property path with *, +, ? or !": nodes.Path in map(type, nodes.walk(query.select)),
        "counting duplicate rows, as an aggregate or LIMIT in a subquery does,": any(
            each.counted for each in found
        ),
    }
    for construct, is_used in obstacles.items():
        if is_used:
            raise UnsupportedError(f"{construct} cannot be rewritten; `orq-rdf query` answers it")
    # A pattern that stands in several places may be one object.
    named: dict[int, set[Term]] = {}
    for each in found:
        named.setdefault(id(each.pattern), set()).update(each.needed)
    builder = _PatternBuilder()

    @cache
    def least_length(plan: Plan, depth: int) -> int:
        """Shared parts are written out each time, so refuse a huge text before building it."""
        if not isinstance(plan, AllOf | AnyOf):
            return 10 + depth
        return sum(least_length(part, depth + 1) for part in plan.parts)

    def expand(pattern: Bgp) -> Pattern:
        plan = rewrite(pattern.triples, named[id(pattern)], ontology)
        check_length(least_length(plan, 0))
        return builder.pattern(plan)

    select = replace(nodes.transform(query.select, expand), distinct=True)
    return write_query(replace(query, select=select))


class _PatternBuilder:
    """Turns plans into algebra."""

    def __init__(self) -> None:
        self._variables = (f"?.r{number}" for number in count())

    def pattern(self, plan: Plan) -> Pattern:
        match plan:
            case AllOf():
                return Join(tuple(map(self.pattern, plan.parts)))
            case AnyOf():
                return union(map(self.pattern, plan.parts))
            case Lookup():
                return _values(plan)
            case Member():
                return self._member(plan)
            case Edge(subject, value, roles):
                found = union(self._related(subject, roles, value))
            case Stated(triple):
                found, value = Bgp((triple,)), triple[2]
        return Filter(found, _is_resource(value)) if plan.resource else found

    def _one_of(self, names: Sequence[Term], triple: Callable[[Term], Triple]) -> list[Pattern]:
        """A hierarchy is one `VALUES` list: a branch for each class overflows some parsers."""
        names = [name for name in names if not is_blank(name)]
        if len(names) < 2:
            return [Bgp((triple(name),)) for name in names]
        variable = next(self._variables)
        return [Join((Values((variable,), tuple(zip(names))), Bgp((triple(variable),))))]

    def _related(self, subject: Term, roles: Sequence[Role], value: Term) -> list[Pattern]:
        forward = [role.property for role in roles if not role.inverse]
        backward = [role.property for role in roles if role.inverse]
        branches = self._one_of(forward, lambda name: (subject, name, value))
        for inverse in self._one_of(backward, lambda name: (value, name, subject)):
            branches.append(Filter(inverse, _is_resource(subject)))
        return branches

    def _member(self, member: Member) -> Pattern:
        first, *others = sorted(member.terms, key=is_variable) or [next(self._variables)]
        if not all(map(is_variable, others)) or first.startswith('"'):
            return union([])
        branches: Sequence[Pattern]
        if member.anyone:
            branches = self._individuals(first) if is_variable(first) else [Bgp(())]
        else:
            typed = self._one_of(member.classes, lambda name: (first, TYPE, name))
            branches = typed + self._related(first, member.roles, value := next(self._variables))
            if member.values is not None:
                branches = [Filter(union(branches), is_in_range(value, member.values))]
        found = union(branches)
        if not member.terms:
            return Select(found, (first,), limit=1)
        if is_variable(first) and (len(branches) > 1 or member.roles or len(member.classes) > 1):
            # Each individual once, or the duplicates of several atoms multiply.
            found = Select(found, (first,), distinct=True)
        for other in others:
            found = nodes.Extend(found, other, first)
        return found

    def _individuals(self, term: Term) -> list[Pattern]:
        """The ways for a triple to show that the term is an individual."""
        predicate, other = next(self._variables), next(self._variables)
        is_equality = Call("IN", (predicate, owl("sameAs"), owl("differentFrom")))
        assertion = (
            Call("NOT IN", (predicate, TYPE, rdf("first"), rdf("rest"))),
            Call("||", (_is_users_own(predicate), is_equality)),
        )
        is_declared = Call("IN", (other, THING, owl("NamedIndividual")))
        return [
            Filter(Bgp(((term, TYPE, other),)), Call("||", (_is_users_own(other), is_declared))),
            Filter(Bgp(((term, predicate, other),)), Call("&&", assertion)),
            Filter(Bgp(((other, predicate, term),)), Call("&&", (*assertion, _is_resource(term)))),
        ]


def _values(lookup: Lookup) -> Pattern:
    variables, rows = tuple(sorted(lookup.variables)), []
    for row in lookup.rows:
        values = {t: v for t, v in zip(lookup.terms, row, strict=True) if t in variables}
        if tuple(values.get(t, t) for t in lookup.terms) == row and not any(map(is_blank, row)):
            rows.append(tuple(values[each] for each in variables))
    return Bgp(()) if rows and not variables else Values(variables, tuple(rows))


def _is_resource(term: Term) -> Call:
    return Call("!", (Call("ISLITERAL", (term,)),))


def _is_users_own(name: Term) -> Call:
    """The test that a name is not of the OWL or RDFS vocabulary."""
    starts = (Call("STRSTARTS", (Call("STR", (name,)), literal(each))) for each in (OWL, RDFS))
    return Call("!", (Call("||", tuple(starts)),))
