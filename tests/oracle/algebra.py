"""The SPARQL algebra, one solution at a time, as section 18 of the standard defines it.

It settles who is right where Oxigraph and the product differ. The parser and the functions are the
product's, which have tests of their own.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace

from orq_rdf._rdf.terms import FALSE, TRUE, XSD, is_variable, literal
from orq_rdf._rdf.values import value_of
from orq_rdf._sparql.algebra import nodes as a
from orq_rdf._sparql.functions.builtins import aggregate
from orq_rdf._sparql.functions.canonical import term_of
from orq_rdf._sparql.functions.comparison import order_key
from orq_rdf._sparql.functions.compiler import compile_condition, compile_expression


def _merged(lefts, rights):
    return [x | y for x in lefts for y in rights if all(y.get(v, t) == t for v, t in x.items())]


def _distinct(rows):
    return list({frozenset(row.items()): row for row in rows}.values())


def compile_to_term(*arguments, **options):
    value = compile_expression(*arguments, **options)
    return lambda row: (found := value(row)) and term_of(found)


@dataclass(frozen=True)
class Dataset:
    triples: set
    graphs: dict
    outer: dict = field(default_factory=dict)  # what EXISTS substitutes

    def solutions(self, pattern):
        match pattern:
            case a.Bgp(triples):
                return self._joined(self._matches(triple, self.triples) for triple in triples)
            case a.Path(start, steps, end):
                ends = {self.outer.get(term, term) for term in (start, end)}
                nodes = {term for s, _, o in self.triples for term in (s, o)}
                nodes |= {term for term in ends if not is_variable(term)}
                return self._matches((start, end), self._pairs(steps, nodes))
            case a.Values(variables, rows):
                bound = [{v: t for v, t in zip(variables, row, strict=True) if t} for row in rows]
                return _merged(bound, [self.outer])
            case a.Join(parts):
                return self._joined(map(self.solutions, parts))
            case a.Union(branches):
                return [row for branch in branches for row in self.solutions(branch)]
            case a.Filter(inner, condition):
                return self._passing(self.solutions(inner), condition)
            case a.LeftJoin(left, right, condition):
                rights = self.solutions(right)
                return [
                    extended
                    for row in self.solutions(left)
                    for extended in self._passing(_merged([row], rights), condition) or [row]
                ]
            case a.Minus(left, right):
                rights = self.solutions(right)
                return [
                    row
                    for row in self.solutions(left)
                    if not _merged([row], [each for each in rights if each.keys() & row.keys()])
                ]
            case a.Extend(inner, variable, expression):
                values = ((row, self._value(expression, row)) for row in self.solutions(inner))
                return [row | {variable: value} if value else row for row, value in values]
            case a.Graph(name, inner):
                return [
                    row
                    for graph, triples in self.graphs.items()
                    for row in _merged(
                        replace(self, triples=triples).solutions(inner),
                        self._matches((name,), [(graph,)]),
                    )
                ]
            case a.Group(inner, keys, aggregates):
                groups = defaultdict(list, {} if keys else {(): []})
                for row in self.solutions(inner):
                    groups[tuple((key, row[key]) for key in keys if key in row)].append(row)
                return [
                    dict(key) | {e.variable: v for e in aggregates if (v := self._total(e, rows))}
                    for key, rows in groups.items()
                ]
        rows = self.solutions(pattern.pattern)
        for key in reversed(pattern.order):
            rows.sort(
                key=lambda row, key=key: order_key(self._value(key.expression, row)),
                reverse=key.descending,
            )
        rows = [{v: row[v] for v in pattern.variables if v in row} for row in rows]
        return (_distinct(rows) if pattern.distinct else rows)[pattern.offset :][: pattern.limit]

    def _joined(self, parts):
        rows = [self.outer]
        for part in parts:
            rows = _merged(rows, part)
        return rows

    def _matches(self, terms, candidates):
        pairs = (list(zip(terms, each, strict=True)) for each in candidates)
        rows = (({t: v for t, v in each if is_variable(t)} | self.outer, each) for each in pairs)
        return [row for row, each in rows if all(row.get(t, t) == v for t, v in each)]

    def _pairs(self, steps, nodes):
        if isinstance(steps, str):
            return {(s, o) for s, p, o in self.triples if p == steps}
        if steps.operator == "!":
            return {(s, o) for s, p, o in self.triples if p not in steps.parts}
        found, *rest = (self._pairs(part, nodes) for part in steps.parts)
        if steps.operator == "|":
            return found.union(*rest)
        if steps.operator == "^":
            return {(o, s) for s, o in found}
        for part in rest:
            found = {(s, o) for s, via in found for start, o in part if via == start}
        for via in nodes if steps.operator in "*+" else ():
            found |= {(s, o) for s, end in found if end == via for at, o in found if at == via}
        return found | {(node, node) for node in nodes if steps.operator in "*?"}

    def _passing(self, rows, condition):
        return [r for r in rows if not condition or self._value(condition, r, compile_condition)]

    def _value(self, expression, row, compiled=compile_to_term):
        def tested(node):
            if isinstance(node, a.Exists):
                return TRUE if replace(self, outer=row).solutions(node.pattern) else FALSE
            is_call = isinstance(node, a.Call)
            return a.Call(node.name, tuple(map(tested, node.arguments))) if is_call else node

        expression = tested(expression)
        variables = sorted(a.variables_of(expression))
        return compiled(expression, variables, None, None)(list(map(row.get, variables)))

    def _total(self, each, rows):
        values = [self._value(each.argument or TRUE, row) for row in rows]
        values = list(dict.fromkeys(values)) if each.distinct else values
        if each.name == "COUNT":
            return literal(str(sum(map(bool, values))), XSD + "integer")
        return aggregate(each.name, [term and value_of(term) for term in values], each.separator)
