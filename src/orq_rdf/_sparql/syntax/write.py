"""Write a rewritten query as SPARQL 1.1 that means the same in rdflib and in Oxigraph.

Such a query is no `DESCRIBE`, and has no `Path`. It is SPARQL 1.2 only if it has triple terms.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from orq_rdf._base.errors import LimitError
from orq_rdf._base.limits import limits
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import FALSE, TRUE, Term, Triple, is_iri, is_literal, is_variable, literal
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import (
    TRIPLE_PARTS,
    Expression,
    Pattern,
    Query,
    find_all,
    is_hidden,
    quoted_triples,
    triple_patterns,
    variables_of,
)
from orq_rdf._sparql.algebra.patterns import in_scope

_INFIX = ("||", "&&", "=", "!=", "<", "<=", ">", ">=", "+", "-", "*", "/")
_OPERATORS = (*_INFIX, "!", "IN", "NOT IN")
_WIDTH = 72
_ESCAPE = re.compile(r"\\u([0-9A-F]{4})|\\\\([uU])|\\.")
# rdflib fails on an empty VALUES, and drops FILTER(false).
_NO_ROWS = "{ FILTER(0 = 1) }"


def write_query(query: Query) -> str:
    """The query as text. A selection of no variable may get a column that is never bound."""
    spelling = Spelling(query.prefixes, set(find_all(query, str)))
    quoted = quoted_triples([*triple_patterns(query.select), *query.template])
    body = _Writer(spelling, quoted).query(query)
    prologue = [f"PREFIX {name}: <{iri}>" for name, iri in spelling.used_prefixes()]
    # Every IRI is written in full, so only the function IRI can need the base.
    if query.base and any(call.name == "IRI" for call in find_all(query, nodes.Call)):
        prologue.insert(0, f"BASE <{query.base}>")
    return "\n".join([*prologue, "", body] if prologue else [body]) + "\n"


def check_length(length: int) -> None:
    if length > (most := limits().rewriting_length):
        raise LimitError(f"the rewriting is longer than the limit of {most:,} characters")


def _braces(lines: Iterable[str]) -> str:
    text = "\n".join(lines)
    check_length(len(text))
    if "\n" not in text and len(text) < _WIDTH:
        return f"{{ {text} }}" if text else "{ }"
    return "{\n  " + text.replace("\n", "\n  ") + "\n}"


class Spelling(Prefixes):
    """Spells terms so that every SPARQL parser reads them alike, and notes the prefixes it uses.

    Hidden variables get names that are not `taken`.
    """

    _escaped = staticmethod(lambda text: text)  # this is for parsers, not for people
    _names_files = False
    # Parsers differ on names beyond ASCII, and on numbers that do not start with a digit.
    _local_name = re.compile(Prefixes._local_name.pattern, re.ASCII)
    _bare_literal = re.compile(f'(?!"[-+.])(?:{Prefixes._bare_literal.pattern})')

    def __init__(self, prefixes: Mapping[str, str], taken: set[Term]) -> None:
        super().__init__(prefixes)
        # One prefix for each namespace, the query's own first: rdflib forgets all but one.
        self._longest_first.sort(key=lambda entry: (-len(entry[1]), entry[0] not in prefixes))
        self._used: set[str] = set()
        self._taken = taken
        self._hidden: dict[Term, Term] = {}
        self._count = 0

    def fresh(self) -> Term:
        while True:
            self._count += 1
            if (variable := f"?_{self._count}") not in self._taken:
                return variable

    def short(self, term: Term) -> str:
        if is_hidden(term):
            if term not in self._hidden:
                self._hidden[term] = self.fresh()
            return self._hidden[term]
        text = super().short(_ESCAPE.sub(_unambiguous, term) if is_literal(term) else term)
        if is_iri(term) and text != term:
            self._used.add(text.partition(":")[0])
        return text

    def used_prefixes(self) -> list[tuple[str, str]]:
        return sorted(entry for entry in self._longest_first if entry[0] in self._used)


def _unambiguous(escape: re.Match[str]) -> str:
    r"""rdflib takes eight digits after `\u` if it can, and also expands the `\u` of `\\u`."""
    if escape[1]:
        return rf"\U0000{escape[1]}"
    return rf"\\\U{ord(escape[2]):08X}" if escape[2] else escape[0]


class _Writer:
    """Writes each kind of node, around the faults of the two parsers."""

    def __init__(self, spelling: Spelling, quoted: Mapping[Term, Triple]) -> None:
        self._quoted = quoted
        self._fresh = spelling.fresh
        self._term = spelling.short
        self._predicate = spelling.predicate

    def query(self, query: Query) -> str:
        select = query.select
        sources = [f"FROM {self._term(graph)}" for graph in query.default_graphs]
        sources += [f"FROM NAMED {self._term(graph)}" for graph in query.named_graphs]
        if query.form == "SELECT":
            return self._select(select, sources)
        head: str = query.form
        if query.form == "CONSTRUCT":
            head += " " + _braces(self._triples(query.template))
        is_plain = select == nodes.Select(select.pattern, select.variables)
        if is_plain and variables_of(query.template) <= set(select.variables):
            return "\n".join([head, *sources, "WHERE " + self._group(select.pattern)])
        return "\n".join([head, *sources, "WHERE " + self._group(select)])

    def _select(self, select: nodes.Select, sources: Iterable[str] = ()) -> str:
        pattern, keys = select.pattern, []
        for key in select.order:
            pattern, expression = self._bind_exists(pattern, key.expression)
            text = self._expression(expression)
            is_bare = isinstance(expression, str) and is_variable(expression)
            keys.append(f"DESC({text})" if key.descending else text if is_bare else f"ASC({text})")
        columns = self._terms(select.variables)
        if not columns:
            columns = self._fresh() if in_scope(pattern) else "*"
        lines = [f"SELECT DISTINCT {columns}" if select.distinct else f"SELECT {columns}"]
        lines += [*sources, "WHERE " + self._group(pattern)]
        if keys:
            lines.append("ORDER BY " + " ".join(keys))
        if select.limit is not None:
            lines.append(f"LIMIT {select.limit}")
        if select.offset:
            lines.append(f"OFFSET {select.offset}")
        return "\n".join(lines)

    def _grouping(self, group: nodes.Group) -> str:
        pattern, columns = group.pattern, [self._term(key) for key in group.keys]
        if any(each.distinct and each.argument is None for each in group.aggregates):
            # Blank nodes and path steps are written as variables, but must not tell rows apart.
            bound = in_scope(pattern)
            kept = {name for name in bound if name in group.keys or not is_hidden(name)}
            pattern = pattern if kept == bound else nodes.Select(pattern, tuple(sorted(kept)))
        for aggregate in group.aggregates:
            if aggregate.argument is not None:
                pattern, argument = self._bind_exists(pattern, aggregate.argument)
                aggregate = replace(aggregate, argument=argument)
            columns.append(f"({self._aggregate(aggregate)} AS {self._term(aggregate.variable)})")
        head = " ".join(columns) or f"(COUNT(*) AS {self._fresh()})"
        text = f"SELECT {head}\nWHERE {self._group(pattern)}"
        return f"{text}\nGROUP BY {self._terms(group.keys)}" if group.keys else text

    def _aggregate(self, aggregate: nodes.Aggregate) -> str:
        text = "*" if aggregate.argument is None else self._expression(aggregate.argument)
        if aggregate.separator != " ":
            text += f"; SEPARATOR={self._term(literal(aggregate.separator))}"
        return f"{aggregate.name}({'DISTINCT ' if aggregate.distinct else ''}{text})"

    def _bind_exists(self, pattern: Pattern, expression: Expression) -> tuple[Pattern, Expression]:
        """rdflib evaluates EXISTS only in FILTER and BIND."""
        if not any(find_all(expression, nodes.Exists)):
            return pattern, expression
        variable = self._fresh()
        return nodes.Extend(pattern, variable, expression), variable

    def _group(self, pattern: Pattern) -> str:
        """The pattern in braces."""
        match pattern:
            case nodes.Select():
                return _braces([self._select(pattern)])
            case nodes.Group():
                return _braces([self._grouping(pattern)])
            case nodes.Filter(inner, condition):
                return _braces([*self._leading(inner), self._filter(condition)])
        return _braces(self._leading(pattern))

    def _leading(self, pattern: Pattern) -> list[str]:
        """The pattern as the first elements of a group, on which all later ones operate."""
        match pattern:
            case nodes.Join(parts) if parts:
                lines = self._leading(parts[0])
                for part in parts[1:]:
                    lines += self._joined(part)
                return lines
            case nodes.LeftJoin(left, right, condition):
                lines, optional = self._leading(left), self._leading(right)
                if condition is not None:
                    optional.append(self._filter(condition))
                elif len(optional) == 1 and optional[0].startswith("{"):
                    # Otherwise Oxigraph takes the inner group's filter for the OPTIONAL's own.
                    optional.append(self._filter(TRUE))
                return [*lines, "OPTIONAL " + _braces(optional)]
            case nodes.Minus(left, right):
                return [*self._leading(left), "MINUS " + self._group(right)]
            case nodes.Extend(inner, variable, expression):
                lines = self._leading(inner)
                return [*lines, f"BIND({self._expression(expression)} AS {self._term(variable)})"]
        return self._joined(pattern)

    def _joined(self, pattern: Pattern) -> list[str]:
        """The pattern as elements that mean the same wherever they stand in a group."""
        match pattern:
            case nodes.Bgp(triples):
                return self._triples(triples)
            case nodes.Join(()):
                return []
            case nodes.Union(branches):
                return ["\nUNION\n".join([self._group(branch) for branch in branches]) or _NO_ROWS]
            case nodes.Graph(name, inner):
                return [f"GRAPH {self._term(name)} {self._group(inner)}"]
            case nodes.Values():
                return [self._values(pattern)]
        return [self._group(pattern)]

    def _values(self, values: nodes.Values) -> str:
        if not values.rows:
            return _NO_ROWS
        rows = (
            " ".join("UNDEF" if cell is None else self._term(cell) for cell in row) or "UNDEF"
            for row in values.rows
        )
        variables = self._terms(values.variables) or self._fresh()
        if len(values.variables) < 2:
            return f"VALUES {variables} {{ {' '.join(rows)} }}"
        return f"VALUES ({variables}) {_braces(f'({row})' for row in rows)}"

    def _triples(self, triples: Iterable[Triple]) -> list[str]:
        return [f"{self._triple(triple)} ." for triple in triples if triple[1] not in TRIPLE_PARTS]

    def _triple(self, triple: Triple) -> str:
        subject, value = (
            f"<<( {self._triple(self._quoted[end])} )>>" if end in self._quoted else self._term(end)
            for end in triple[::2]
        )
        return f"{subject} {self._predicate(triple[1])} {value}"

    def _filter(self, condition: Expression) -> str:
        if isinstance(condition, str) and not is_variable(condition) and condition != TRUE:
            condition = nodes.Call("&&", (condition, TRUE))  # rdflib drops a constant that is false
        return f"FILTER({self._expression(condition)})"

    def _expression(self, expression: Expression, *, is_operand: bool = False) -> str:
        match expression:
            case str():
                return self._term(expression)
            case nodes.Exists(pattern):
                return "EXISTS " + self._group(pattern)
            case nodes.Call("!", (nodes.Exists(pattern),)):
                return "NOT EXISTS " + self._group(pattern)
            case nodes.Call("||" | "&&", arguments) if len(arguments) < 2:
                neutral = TRUE if expression.name == "&&" else FALSE
                expression = nodes.Call(expression.name, (*arguments, neutral, neutral)[:2])
        name = expression.name
        is_operator = name in _OPERATORS
        parts = [self._expression(part, is_operand=is_operator) for part in expression.arguments]
        if not is_operator:
            return f"{self._term(name)}({', '.join(parts)})"
        if name.endswith("IN"):
            text = f"{parts[0]} {name} ({', '.join(parts[1:])})"
        elif len(parts) == 1:
            # A space keeps a sign from becoming part of a number.
            text = f"!{parts[0]}" if name == "!" else f"{name} {parts[0]}"
        else:
            text = f" {name} ".join(parts)
        return f"({text})" if is_operand else text

    def _terms(self, terms: Iterable[Term]) -> str:
        return " ".join(map(self._term, terms))
