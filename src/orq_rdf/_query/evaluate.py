"""Evaluating the algebra, with each basic graph pattern answered under the ontology."""

from collections import Counter
from collections.abc import Iterator, Sequence

from orq_rdf._core.arrays import ints
from orq_rdf._errors import UnsupportedError
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._query.matching import Matcher
from orq_rdf._query.rowwise import Calculator, conjuncts
from orq_rdf._query.tables import Table, Test, stacked
from orq_rdf._rdf.terms import Term
from orq_rdf._rewriting.rewrite import rewrite
from orq_rdf._sparql import algebra
from orq_rdf._sparql.algebra import Bgp, Filter, Join, Pattern, Query, Union, Values, variables_of

_UNSUPPORTED = {
    algebra.Exists: "EXISTS",
    algebra.Path: "a property path with *, +, ? or !",
    algebra.LeftJoin: "OPTIONAL",
    algebra.Minus: "MINUS",
    algebra.Group: "an aggregate",
    algebra.Extend: "BIND, or an expression in SELECT,",
    algebra.Graph: "GRAPH",
    algebra.Select: "a subquery",
}


def check_supported(query: Query) -> None:
    inner = algebra.walk((query.select.pattern, query.select.order))
    found = [_UNSUPPORTED[type(node)] for node in inner if type(node) in _UNSUPPORTED]
    found += ["FROM"] * bool(query.default_graphs or query.named_graphs)
    found += [query.form] * (query.form not in ("SELECT", "ASK"))
    if found:
        raise UnsupportedError(
            f"{found[0]} is not supported; use triple patterns, UNION, FILTER and VALUES"
        )


def operands(pattern: Pattern, needed: frozenset[Term]) -> list[tuple[Pattern, frozenset[Term]]]:
    """The patterns directly inside, each with the variables that are used outside it."""
    match pattern:
        case Join(parts):
            mentioned = [variables_of(part) for part in parts]
            uses = Counter(variable for variables in mentioned for variable in variables)
            used = needed.union(variable for variable, count in uses.items() if count > 1)
            return [(part, own & used) for part, own in zip(parts, mentioned, strict=True)]
        case Union(branches):
            return [(branch, needed) for branch in branches]
        case Filter(inner, condition):
            return [(inner, needed | variables_of(condition))]
    return []


def basic_patterns(
    pattern: Pattern, needed: frozenset[Term]
) -> Iterator[tuple[Bgp, frozenset[Term]]]:
    """Each basic graph pattern, with the variables that are not existential in it."""
    if isinstance(pattern, Bgp):
        yield pattern, needed
    for operand in operands(pattern, needed):
        yield from basic_patterns(*operand)


class Evaluator:
    def __init__(self, ontology: Ontology, matcher: Matcher, calculator: Calculator) -> None:
        self._ontology, self._matcher, self._calculator = ontology, matcher, calculator
        self._engine = matcher.engine

    def table(self, pattern: Pattern, needed: frozenset[Term], tests: Sequence[Test] = ()) -> Table:
        """The solutions that pass the tests, over the needed variables. Rows may repeat."""
        used = needed.union(*(test.variables for test in tests))
        match pattern:
            case Bgp(triples):
                return self._matcher.match(rewrite(triples, used, self._ontology), needed, tests)
            case Filter(inner, condition):
                more = map(self._calculator.test, conjuncts(condition))
                return self.table(inner, needed, [*tests, *more])
            case Values(variables, rows):
                add = self._engine.terms.add
                columns = {v: ints(add(row[i]) for row in rows) for i, v in enumerate(variables)}
                tables = [Table.certain(columns, len(rows))]
            case _:
                tables = [self.table(*operand) for operand in operands(pattern, used)]
                if isinstance(pattern, Union):
                    tables = [stacked(tables)]
        return self._engine.join_all(tables, needed, tests)
