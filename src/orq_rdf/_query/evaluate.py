"""Evaluating the algebra, with each basic graph pattern answered under the ontology."""

from collections import Counter
from collections.abc import Iterator, Sequence

from orq_rdf._contents import Contents
from orq_rdf._core.arrays import ints
from orq_rdf._core.graph import Settled
from orq_rdf._errors import UnsupportedError
from orq_rdf._query.matching import Matcher
from orq_rdf._query.rowwise import Calculator, conjuncts
from orq_rdf._query.tables import Engine, Table, Test, stacked
from orq_rdf._rdf.terms import Term, Triple
from orq_rdf._rewriting.rewrite import rewrite
from orq_rdf._sparql import algebra
from orq_rdf._sparql.algebra import (
    Bgp,
    Extend,
    Filter,
    Join,
    Pattern,
    Query,
    Union,
    Values,
    variables_of,
)

_UNSUPPORTED = {
    algebra.Exists: "EXISTS",
    algebra.Path: "a property path with *, +, ? or !",
    algebra.LeftJoin: "OPTIONAL",
    algebra.Minus: "MINUS",
    algebra.Group: "an aggregate",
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
        case Filter(inner, condition) | Extend(inner, _, condition):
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
    def __init__(
        self, contents: Contents, settled: Settled, engine: Engine, base: str | None = None
    ) -> None:
        self._ontology, self._engine = contents.ontology, engine
        self.matcher = Matcher(contents.triples, lambda: contents.individuals, settled, engine)
        self.calculator = Calculator(engine.terms, base)

    def basic(
        self, triples: Sequence[Triple], needed: frozenset[Term], tests: Sequence[Test]
    ) -> Table:
        return self.matched(triples, needed, tests, [])

    def matched(
        self,
        triples: Sequence[Triple],
        needed: frozenset[Term],
        tests: Sequence[Test],
        given: Sequence[Table],
    ) -> Table:
        """A basic graph pattern, joined with some tables."""
        used = needed.union(*(test.variables for test in tests), *(each.columns for each in given))
        return self.matcher.match(rewrite(triples, used, self._ontology), needed, tests, given)

    def table(self, pattern: Pattern, needed: frozenset[Term], tests: Sequence[Test] = ()) -> Table:
        """The solutions that pass the tests, over the needed variables. Rows may repeat."""
        used = needed.union(*(test.variables for test in tests))
        match pattern:
            case Bgp(triples):
                return self.basic(triples, needed, tests)
            case Filter(inner, condition):
                more = map(self.calculator.test, conjuncts(condition))
                return self.table(inner, needed, [*tests, *more])
            case Extend(inner, variable, expression):
                table = self.table(*operands(pattern, used)[0])
                column = self.calculator.column(expression, table)
                tables = [Table(table.columns | {variable: column}, table.why)]
            case Values(variables, rows):
                add = self._engine.terms.add
                columns = {v: ints(add(row[i]) for row in rows) for i, v in enumerate(variables)}
                tables = [Table.certain(columns, len(rows))]
            case _:
                tables = [self.table(*operand) for operand in operands(pattern, used)]
                if isinstance(pattern, Union):
                    tables = [stacked(tables)]
        return self._engine.join_all(tables, needed, tests)
