"""Compile the ontology into a query, giving SPARQL that any store can run with no reasoning.

The text is a join of unions, with one `VALUES` list for each hierarchy, so it stays small where the
multiplied-out union has thousands of members.

What would not be exact is refused: `DESCRIBE`, paths that repeat or exclude, counts of duplicate
rows, rules, facts whose class has no name, and data ranges that no `FILTER` can express.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import count
from typing import NoReturn, TypeVar

from orq_rdf._base.errors import UnsupportedError
from orq_rdf._base.wording import abridged, counted
from orq_rdf._ontology.model import Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.datatypes import (
    BOUNDS,
    LENGTHS,
    Complement,
    DataRange,
    DataUnion,
    Facet,
    Intersection,
    OneOf,
    are_disjoint,
    is_datatype,
    spaces_of,
)
from orq_rdf._rdf.terms import (
    FALSE,
    OWL,
    RDFS,
    THING,
    TYPE,
    XSD,
    Term,
    Triple,
    iri,
    is_blank,
    is_variable,
    literal,
    literal_parts,
    owl,
    rdf,
    rdfs,
)
from orq_rdf._rdf.values import INTEGER_BOUNDS, KINDS, STRING_PATTERNS
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import (
    Bgp,
    Call,
    Expression,
    Filter,
    Join,
    Pattern,
    Query,
    Select,
    Values,
)
from orq_rdf._sparql.algebra.patterns import conjunction, in_scope, union
from orq_rdf._sparql.algebra.scope import Operand, operands, query_operand
from orq_rdf._sparql.rewriting.heads import heads_in
from orq_rdf._sparql.rewriting.implied import bindable_sets, join_at_implied
from orq_rdf._sparql.rewriting.plan import (
    AllOf,
    AnyOf,
    AsStated,
    Edge,
    Lookup,
    Member,
    Plan,
    leaves,
)
from orq_rdf._sparql.rewriting.rewrite import rewrite
from orq_rdf._sparql.syntax.write import check_length, write_query
from orq_rdf.options import flag

_Node = TypeVar("_Node", bound=Pattern)
_KNOWN = (*map(iri, KINDS), rdf("langString"), rdf("dirLangString"), rdf("XMLLiteral"))
# What the text of a value must match, for the datatypes that narrow a wider one.
_PATTERNS = {
    **{name: f"^({pattern})$" for name, pattern in STRING_PATTERNS.items()},
    "dateTimeStamp": "(Z|[+-]..:..)$",
    "yearMonthDuration": "^[^1-9]*$|^-?P([0-9]+Y)?([0-9]+M)?[^1-9]*$",
    "dayTimeDuration": "^-?P(0+Y)?(0+M)?([0-9]+D)?(T.*)?$",
}
_ESCAPE = re.compile(r"\\[xuU]([0-9A-F]+)")
_ESCAPED_OR_CLASS = re.compile(r"\\.|\[(?:\\.|[^\]\\])*\]")
_OPAQUE = {owl("rational"): "owl:rational", rdf("PlainLiteral"): "rdf:PlainLiteral"}


def rewrite_as_sparql(query: Query, ontology: Ontology, unnamed: set[Term]) -> str:
    """`unnamed` are the classes with no name that facts use, which no query can refer to."""
    if query.form == "DESCRIBE":
        raise _refusal("DESCRIBE")
    if any(nodes.find_all(query.select, nodes.Path)):
        raise _refusal("a property path with *, +, ? or !")
    builder, plans = _PatternBuilder(), list[Plan]()

    @cache
    def least_length(plan: Plan, depth: int) -> int:
        """Shared parts are written out each time, so refuse a huge text before building it."""
        if not isinstance(plan, AllOf | AnyOf):
            return 10 + depth
        return sum(least_length(part, depth + 1) for part in plan.parts)

    def basic(pattern: Bgp, named: frozenset[Term], outer: frozenset[Term]) -> Pattern:
        plan = rewrite(pattern.triples, named, ontology)
        check_length(least_length(plan, 0))
        plans.append(plan)
        return builder.pattern(plan, outer)

    def expand(operand: Operand, outer: frozenset[Term]) -> Pattern:
        """`outer` are the variables that are bound outside an `EXISTS`."""
        needed = operand.needed | outer
        pattern = join_at_implied(operand.pattern, needed, ontology)
        operand = operand._replace(pattern=pattern, needed=needed)
        if isinstance(pattern, Bgp):
            own, found = nodes.variables_of(pattern), bindable_sets(operand, ontology)
            if len(found) == 1 and not operand.counted:
                return basic(pattern, found[0], outer)
            return _most_named({named & own: basic(pattern, named, outer) for named in found})
        inner = operands(operand)
        if isinstance(pattern, nodes.Group | Select) and inner[0].counted and not operand.counted:
            raise _refusal("counting duplicate rows, as an aggregate or LIMIT in a subquery does,")
        return rebuilt(pattern, inner, frozenset() if isinstance(pattern, Select) else outer)

    def rebuilt(pattern: _Node, inner: list[Operand], outer: frozenset[Term]) -> _Node:
        expanded = iter([expand(each, outer) for each in inner])
        bound = outer.union(*(in_scope(each.pattern) for each in inner))

        def visit(node: object) -> object:
            if isinstance(node, nodes.Exists):
                return nodes.Exists(expand(Operand(node.pattern, bound), bound))
            return next(expanded) if isinstance(node, Pattern) else nodes.map_children(node, visit)

        return nodes.map_children(pattern, visit)

    operand = query_operand(query)
    select = rebuilt(query.select, [operand], frozenset())
    _refuse_rules(AllOf(tuple(plans)), ontology)
    members = (each for each in leaves(AllOf(tuple(plans))) if isinstance(each, Member))
    if any(unnamed.intersection(each.classes) for each in members):
        raise _refusal("what follows from a fact whose class has no name")
    return write_query(replace(query, select=replace(select, distinct=not operand.counted)))


def _refuse_rules(plan: Plan, ontology: Ontology) -> None:
    rules = (rule for head in heads_in(plan, ontology) for rule in ontology.rules[head.concept])
    if axioms := sorted({ontology.schema.quote(rule.axiom) for rule in rules}):
        listed = "\n  ".join(["", *abridged(axioms, 5)])
        raise UnsupportedError(
            f"a rewritten query cannot express {counted(len(axioms), 'axiom')} beyond OWL 2 QL that"
            f" it needs; `orq-rdf query` answers it, and"
            f" {flag('profile', 'ql')} does without:{listed}"
        )


def _refusal(construct: str) -> UnsupportedError:
    return UnsupportedError(f"{construct} cannot be rewritten; `orq-rdf query` answers it")


def _most_named(matches: dict[frozenset[Term], Pattern]) -> Pattern:
    """Each match once, with as many of its variables bound as can be."""
    rows = {
        named: Select(each, tuple(sorted(named)), distinct=True) if named else each
        for named, each in matches.items()
    }
    branches = []
    for named, branch in rows.items():
        if larger := [each for more, each in rows.items() if more > named]:
            absent = Call("!", (nodes.Exists(union(larger)),))
            branch = nodes.Minus(branch, union(larger)) if named else Filter(branch, absent)
        branches.append(branch)
    return union(branches)


class _PatternBuilder:
    """Turns plans into algebra."""

    def __init__(self) -> None:
        self._variables = (f"?.r{number}" for number in count())

    def pattern(self, plan: Plan, outer: frozenset[Term]) -> Pattern:
        """`outer` are the variables that are bound outside an `EXISTS`."""
        match plan:
            case AllOf():
                return Join(tuple(self.pattern(part, outer) for part in plan.parts))
            case AnyOf():
                return union(self.pattern(part, outer) for part in plan.parts)
            case Lookup():
                return _values(plan)
            case Member():
                return self._member(plan, outer)
            case Edge(subject, value, roles):
                found = union(self._related(subject, roles, value))
            case AsStated(triple):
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

    def _member(self, member: Member, outer: frozenset[Term]) -> Pattern:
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
                branches = [Filter(union(branches), _is_in_range(value, member.values))]
        found = union(branches)
        if not member.terms:
            return Select(found, (first,), limit=1)
        if is_variable(first) and (len(branches) > 1 or member.roles or len(member.classes) > 1):
            # Each individual once, or the duplicates of several atoms multiply.
            found = Select(found, (first,), distinct=True)
        for other in others:
            if other in outer:  # a store may let BIND replace its value
                again = self._member(replace(member, terms=(other,)), outer)
                found = Filter(Join((found, again)), Call("SAMETERM", (first, other)))
            else:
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


def _is_in_range(value: Term, values: DataRange) -> Expression:
    """An OWL data range as a condition. Where it cannot tell, it gives an error and not false."""
    match values:
        case Intersection(parts):
            has_length = any(isinstance(part, Facet) and part.name in LENGTHS for part in parts)
            if has_length and spaces_of([values]) <= {"hexBinary", "base64Binary"}:
                _refuse_inexact("the length of a binary value, by that of its text")
            return conjunction([_is_in_range(value, part) for part in parts])
        case DataUnion(parts):
            return Call("||", (FALSE, FALSE, *(_is_in_range(value, part) for part in parts)))
        case Complement(part):
            return conjunction([_typed(value, _KNOWN), Call("!", (_is_in_range(value, part),))])
        case OneOf(literals):
            options = (
                conjunction([_typed(value, _sharing(iri(literal_parts(each).datatype))), equal])
                for each in literals
                for equal in [Call("=", (value, each))]
            )
            return Call("||", (FALSE, FALSE, *options))
        case Facet():
            return _facet(value, values)
    if values == rdfs("Literal"):
        return Call("ISLITERAL", (value,))
    if not is_datatype(values):
        undecided = Call("ABS", (literal("unknown"),))
        is_typed = _typed(value, (values,)) if values.startswith("<") else FALSE
        return Call("||", (is_typed, undecided))
    if values in _OPAQUE:
        _refuse_inexact(f"{_OPAQUE[values]}, whose literals a store may not read")
    name, tests = values[1:-1].removeprefix(XSD), [_typed(value, _sharing(values))]
    if name in INTEGER_BOUNDS:
        tests.append(Call("=", (value, Call("FLOOR", (value,)))))
        for test, bound in zip((">=", "<="), INTEGER_BOUNDS[name], strict=True):
            if isinstance(bound, int):
                tests.append(Call(test, (value, literal(str(bound), XSD + "integer"))))
    if name in _PATTERNS:
        pattern = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), _PATTERNS[name])
        tests.append(Call("REGEX", (Call("STR", (value,)), literal(pattern))))
    return conjunction(tests)


def _facet(value: Term, facet: Facet) -> Expression:
    text = Call("STR", (value,))
    if facet.name in BOUNDS:
        return Call(BOUNDS[facet.name], (value, facet.argument))
    if facet.name in LENGTHS:
        return Call(LENGTHS[facet.name], (Call("STRLEN", (text,)), facet.argument))
    if facet.name == "pattern":
        pattern = literal_parts(facet.argument).lexical
        if not set("^$").isdisjoint(_ESCAPED_OR_CLASS.sub("", pattern)):
            _refuse_inexact(
                f"the pattern {facet.argument}, in which REGEX takes ^ and $ for anchors"
            )
        return Call("REGEX", (text, literal(f"^({pattern})$")))
    return Call("LANGMATCHES", (Call("LANG", (value,)), facet.argument))


def _refuse_inexact(what: str) -> NoReturn:
    raise UnsupportedError(
        f"a rewritten query could only approximate {what}; `orq-rdf query` is exact"
    )


def _sharing(datatype: Term) -> tuple[Term, ...]:
    """The datatypes whose literals can have a value of this one."""
    if not is_datatype(datatype):
        return (datatype,)
    return tuple(each for each in _KNOWN if not are_disjoint([each, datatype]))


def _typed(value: Term, datatypes: tuple[Term, ...]) -> Expression:
    return Call("IN", (Call("DATATYPE", (value,)), *datatypes))
