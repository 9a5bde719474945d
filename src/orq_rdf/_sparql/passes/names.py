"""Fit a query to data in which linked names are merged, so that a thing has only its main name.

Constants become main names. Where the text of `?x` is read, or `?x` is shown, a second variable
`?.name?x` ranges over all the names of that thing. Two calls of our own bind it:

- `BIND(EACH_NAME(?x, ?.name?x, …))` repeats a row for each choice of names;
- `FILTER(SOME_NAME(condition, ?x, ?.name?x, …))` keeps a row once if some choice passes.

If `:b` is merged into `:a`, then `SELECT ?x { ?x :p :b }` becomes
`SELECT ?.name?x { ?x :p :a BIND(EACH_NAME(?x, ?.name?x)) }`.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

from orq_rdf._ontology.identity import Identity
from orq_rdf._rdf.names import Names
from orq_rdf._rdf.terms import TYPE, XSD, Term, Triple, is_literal, is_variable, orq
from orq_rdf._sparql.algebra.nodes import (
    Bgp,
    Call,
    Exists,
    Expression,
    Extend,
    Filter,
    Graph,
    Group,
    Join,
    LeftJoin,
    Minus,
    OrderKey,
    Path,
    Pattern,
    Query,
    Select,
    Union,
    Values,
    find_all,
    is_hidden,
    map_children,
    transform,
    variables_of,
    walk,
)
from orq_rdf._sparql.algebra.patterns import conjunction, conjuncts, in_scope, join
from orq_rdf._sparql.algebra.scope import (
    MATCH,
    is_sliced,
    keeps_repeats,
    makes_fresh_terms,
    match_numbers,
)
from orq_rdf._sparql.passes.comparisons import MAIN_NAME, MainName, link_ends
from orq_rdf._sparql.passes.sources import compares_sources, names_source

MATCH_NUMBER = Call("MATCH NUMBER", ())  # gives each row a number of its own
EACH_NAME = "EACH NAME"
SOME_NAME = "SOME NAME"
# As `SOME_NAME`, but two variables that hold one thing may take different names.
SOME_ALIAS = "SOME ALIAS"
_PREFIX = "?.name"
_READING_TEXT = ("STR", f"<{XSD}string>")
_READING_KIND = ("ISIRI", "ISBLANK")
_COMPARING = ("=", "!=", "SAMETERM", "IN", "NOT IN")
_GIVING_NAMES = frozenset(["IRI", "DATATYPE"])


def use_main_names_in_pattern(pattern: Pattern, identity: Identity) -> Pattern:
    """For a constraint or a priority rule, which matches a thing once, whatever its names."""
    if not (names := identity.merged):
        return pattern
    return _Renamer(names, pattern, False).pattern(pattern, False)


def use_main_names(query: Query, identity: Identity, each: bool) -> Query:
    """With `each`, a thing gets a row for each of its names, and else one for its main name."""
    if not (names := identity.merged):
        return query
    each &= query.form != "DESCRIBE"  # its solutions are not shown
    select = query.select
    renamer = _Renamer(names, select.pattern, True)
    pattern = renamer.pattern(select.pattern, each)
    if keeps_repeats(query):
        pattern = _number_matches(pattern)
    shown = {v: _name_variable(v) for v in select.variables if each and not names_source(v)}

    def key(expression: Expression) -> Expression:
        if expression in shown:
            return shown[str(expression)]
        named = renamer.expression(expression, True)
        return named if _names_read(named) <= shown.keys() else renamer.expression(expression, None)

    def term(given: Term) -> Term:
        return shown.get(given, given) if each else renamer.term(given)

    def made(subject: Term, predicate: Term, value: Term) -> Triple:
        """A template keeps the classes and properties that it was written with."""
        written = shown.get(value, value) if predicate == TYPE else term(value)
        return term(subject), shown.get(predicate, predicate), written

    order = tuple(OrderKey(key(k.expression), k.descending) for k in select.order)
    pattern, variables = _for_each_name(pattern, shown), tuple(map(term, select.variables))
    return replace(
        query,
        select=replace(select, pattern=pattern, variables=variables, order=order),
        template=tuple(made(*triple) for triple in query.template),
        described=tuple(map(renamer.term, query.described)),
    )


def holds_name(variable: Term) -> bool:
    """Whether the variable ranges over the names of a thing. Others hold its main name."""
    return variable.startswith(_PREFIX) or names_source(variable)


def _name_variable(term: Term) -> Term:
    """The variable for the names of this one. A constant or a source is its own name."""
    return _PREFIX + term if is_variable(term) and not names_source(term) else term


def _names_read(node: object) -> set[Term]:
    """The variables `?x` whose `?.name?x` occurs in the node, outside any `EXISTS`."""
    terms = find_all(node, str, stop_at=(Exists,))
    return {term.removeprefix(_PREFIX) for term in terms if term.startswith(_PREFIX + "?")}


def _with_name_variables(variables: Iterable[Term]) -> tuple[Term, ...]:
    return tuple(term for each in sorted(variables) for term in (each, _name_variable(each)))


def _for_each_name(pattern: Pattern, variables: Collection[Term]) -> Pattern:
    names = Call(EACH_NAME, _with_name_variables(variables))
    return Extend(pattern, _PREFIX, names) if variables else pattern


def _substituted(expression: Expression, new: Callable[[Term], Expression]) -> Expression:
    if isinstance(expression, Call) and expression.name != "BOUND":  # which takes only a variable
        return map_children(expression, partial(_substituted, new=new))
    return new(expression) if isinstance(expression, str) else expression


class _Renamer:
    """Changes the patterns and expressions of one query. `each` is as for `use_main_names`."""

    def __init__(self, names: Names, root: Pattern, is_query: bool) -> None:
        self._names = names
        self._links = link_ends(root) if is_query else []
        matching = (node for node in walk(root) if isinstance(node, Bgp | Path | Values))
        self._matched = variables_of(tuple(matching))  # those that must hold a main name, to join

    def term(self, term: Any) -> Any:
        """The main name of a constant. Anything else stays as it is."""
        is_constant = isinstance(term, str) and not (is_variable(term) or is_literal(term))
        return self._names.renamed(term) if is_constant else term

    def expression(self, node: Expression, each: bool | None) -> Expression:
        """The expression with main names as constants, and `?.name?x` where it reads `?x` as text.

        With `each`, `ISIRI` and `ISBLANK` read the name too. With `None`, nothing does: the text of
        a thing is then that of its main name.
        """
        if isinstance(node, str):
            return str(self.term(node))
        if isinstance(node, Exists):
            return Exists(self.pattern(node.pattern, False))
        if self._reads_names(node, bool(each)):
            return node if each is None else _substituted(node, _name_variable)
        if node.name in _COMPARING and any(map(names_source, node.arguments)):
            if compares_sources(node):
                return node
            node = map_children(node, self._thing)
        return map_children(node, partial(self.expression, each=each))

    def _thing(self, node: Expression) -> Expression:
        """In place of a source, the main name of the thing that it also names."""
        return MainName(MAIN_NAME, (node,), self._names.main) if names_source(node) else node

    def _source(self, node: Expression) -> Expression:
        """An expression whose value names a source: a constant as written, a thing by any name."""
        match node:
            case str():
                return _name_variable(node)
            case Call("IF", (condition, *choices)):
                return Call("IF", (self.expression(condition, True), *map(self._source, choices)))
            case Call("COALESCE", choices):
                return Call("COALESCE", tuple(map(self._source, choices)))
        return self.expression(node, True)

    def _triple(self, subject: Term, predicate: Term, value: Term) -> Triple:
        named = value if predicate == orq("source") else self.term(value)
        return self.term(subject), self.term(predicate), named

    def _reads_names(self, call: Call, each: bool) -> bool:
        """Whether two names of one thing could give the call different values."""
        if any(find_all(call, Exists)):
            return False
        if call.name not in _COMPARING:
            return call.name in _READING_TEXT or (each and call.name in _READING_KIND)
        made = (part.name for part in call.arguments if isinstance(part, Call))
        return set(call.arguments) in self._links or not _GIVING_NAMES.isdisjoint(made)

    def pattern(self, node: Pattern, each: bool) -> Pattern:
        """With `each`, a row stands for a choice of names. Otherwise no match is repeated."""
        match node:
            case Bgp(triples):
                return Bgp(tuple(self._triple(*triple) for triple in triples))
            case Path():
                return transform(node, self.term)
            case Values():
                return self._values(node)
            case Join(parts) | Union(parts):
                return type(node)(tuple(self.pattern(part, each) for part in parts))
            case Graph(name, inner):
                return Graph(name, self.pattern(inner, each))
            case Minus(left, right):
                return Minus(self.pattern(left, each), self.pattern(right, False))
            case Filter(inner, condition):
                return self._filter(inner, condition, each)
            case LeftJoin():
                return self._optional(node, each)
            case Extend(inner, variable, expression):
                if names_source(variable):
                    value = self._source(expression)
                elif names_source(expression):
                    value = self._thing(expression)
                else:
                    is_spread = each or variable in self._matched
                    value = self.expression(expression, each if is_spread else None)
                inner = _for_each_name(self.pattern(inner, each), _names_read(value))
                return Extend(inner, variable, value)
            case Group(inner, keys, aggregates):
                renamed = (
                    replace(a, argument=a.argument and self.expression(a.argument, None))
                    for a in aggregates
                )
                return Group(self.pattern(inner, False), keys, tuple(renamed))
        assert isinstance(node, Select)
        inner = self.pattern(node.pattern, each and not is_sliced(node))
        passed = sorted(_names_read(inner).intersection(node.variables)) if each else []
        variables = (*node.variables, *map(_name_variable, passed))
        order = (OrderKey(self.expression(k.expression, None), k.descending) for k in node.order)
        return replace(node, pattern=inner, variables=variables, order=tuple(order))

    def _values(self, values: Values) -> Values:
        """Rows that differ only in linked names are one, but a repeated row stays repeated."""

        def cell(variable: Term, term: Term | None) -> Term | None:
            return term if names_source(variable) else self.term(term)

        renamed = [(tuple(map(cell, values.variables, row)), row) for row in values.rows]
        chosen = dict(renamed)
        return Values(values.variables, tuple(new for new, row in renamed if chosen[new] == row))

    def _filter(self, inner: Pattern, condition: Expression, each: bool) -> Pattern:
        pattern = self.pattern(inner, each)
        if not each:
            return Filter(pattern, self._for_some_name(condition, inner, apart=True))
        parts = [self.expression(part, True) for part in conjuncts(condition)]
        if plain := [part for part in parts if not _names_read(part)]:
            pattern = Filter(pattern, conjunction(plain))
        if reading := [part for part in parts if _names_read(part)]:
            pattern = _for_each_name(pattern, _names_read(tuple(reading)))
            pattern = Filter(pattern, conjunction(reading))
        return pattern

    def _for_some_name(
        self, condition: Expression, inner: Pattern, apart: bool = False
    ) -> Expression:
        """The condition, true of a thing if it is of one of its names.

        With `apart`, the conjuncts that read no name stay outside, where they can be tested early.
        """
        bound = self._definitions(inner)
        written_out = _substituted(condition, lambda term: bound.get(term, term))
        parts = [self.expression(part, False) for part in conjuncts(written_out)]
        if not (read := _names_read(tuple(parts))):
            return conjunction(parts)
        plain = [part for part in parts if apart and not _names_read(part)]
        reading = [part for part in parts if part not in plain]
        name = SOME_ALIAS if any(link <= read for link in self._links) else SOME_NAME
        some = Call(name, (conjunction(reading), *_with_name_variables(read)))
        return conjunction([*plain, some])

    def _definitions(self, node: Pattern) -> dict[Term, Expression]:
        """What each variable stands for that a `BIND` computes from the text of a name."""
        match node:
            case Join(parts):
                return {v: e for part in parts for v, e in self._definitions(part).items()}
            case Filter(inner) | LeftJoin(inner) | Minus(inner) | Graph(_, inner):
                return self._definitions(inner)
            case Extend(inner, variable, expression):
                found = self._definitions(inner)
                value = _substituted(expression, lambda term: found.get(term, term))
                is_stable = variables_of(expression) <= in_scope(inner)
                is_stable &= variable not in self._matched and not makes_fresh_terms(node)
                is_stable &= not names_source(variable)
                if is_stable and _names_read(self.expression(value, False)):
                    found[variable] = value
                return found
        return {}

    def _optional(self, node: LeftJoin, each: bool) -> Pattern:
        left, right = self.pattern(node.left, each), self.pattern(node.right, each)
        condition = node.condition
        if not each:
            both = Join((node.left, node.right))
            return LeftJoin(left, right, condition and self._for_some_name(condition, both))
        # Each name on the left is extended, or kept as it is, on its own.
        condition = condition and self.expression(condition, True)
        left = _for_each_name(left, _names_read((right, condition)) & in_scope(node.left))
        right = _for_each_name(right, _names_read(condition) & in_scope(node.right))
        return LeftJoin(left, right, condition)


def repeats_for_names(pattern: Pattern) -> bool:
    return any(call.name == EACH_NAME for call in find_all(pattern, Call))


def _number_matches(pattern: Pattern) -> Pattern:
    """Bind a `MATCH_NUMBER` for each match, before its row is repeated for linked names.

    A match that passes a `FILTER` under two names of a thing is still one match. Rows with the
    same numbers are the same match, so a query that keeps duplicates can merge just those.
    """
    fresh = (f"{MATCH}{number}" for number in count())

    def visit(node: Pattern) -> Pattern:
        match node if repeats_for_names(node) else None:
            case Join(parts):
                plain = join(part for part in parts if not repeats_for_names(part))
                return Join(tuple(map(visit, (plain, *filter(repeats_for_names, parts)))))
            case Union(branches):
                return Union(tuple(map(visit, branches)))
            case Filter(inner) | Extend(inner) | Graph(_, inner) as outer:
                return replace(outer, pattern=visit(inner))
            case LeftJoin(left, right, condition):
                return LeftJoin(visit(left), visit(right), condition)
            case Minus(left, right):
                return Minus(visit(left), right)
            case Select(inner, variables, distinct) as select if not is_sliced(select):
                if not distinct:
                    inner = visit(inner)
                    return Select(inner, (*variables, *match_numbers(inner)))
                for variable in variables:  # its things tell its rows apart
                    if not is_hidden(variable):
                        node = Extend(node, next(fresh), variable)
                return node
        return Extend(node, next(fresh), MATCH_NUMBER)

    return visit(pattern) if repeats_for_names(pattern) else pattern
