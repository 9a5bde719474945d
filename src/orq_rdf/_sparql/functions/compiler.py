"""Compile an expression into a Python function of a row.

Its parts pass `Value`s to each other, so no term is written or parsed on the way. `None` is an
error or an unbound variable.

>>> compile_expression(Call("UCASE", ("?x",)), ["?x"])(['"a"'])
Value(kind='string', data='A', term=None)
"""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from uuid import UUID, uuid5

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._base.wording import counted
from orq_rdf._rdf.iris import resolve
from orq_rdf._rdf.terms import XSD, Term, iri, is_variable, literal
from orq_rdf._rdf.values import Value, value_of
from orq_rdf._sparql.algebra.nodes import Call, Expression, find_all
from orq_rdf._sparql.functions.builtins import FUNCTIONS, SIMPLE, STRINGS, Function, concatenate
from orq_rdf._sparql.functions.comparison import FALSE, HASHABLE, TRUE, equal, truth
from orq_rdf._sparql.functions.regex import compile_regex

Row = Sequence[Term | None]
Compiled = Callable[[Row], Value | None]

_VOLATILE = frozenset({"RAND", "UUID", "STRUUID", "BNODE"})


def compile_expression(
    expression: Expression,
    variables: Sequence[Term],
    base: str | None = None,
    now: Term | None = None,
) -> Compiled:
    """A function of a row that is aligned with the variables."""
    return _Compiler(variables, base, now).root(expression)


def compile_condition(
    expression: Expression,
    variables: Sequence[Term],
    base: str | None = None,
    now: Term | None = None,
) -> Callable[[Row], bool]:
    """Like `compile_expression`, for the effective boolean value. An error gives False."""
    evaluate = compile_expression(expression, variables, base, now)
    return lambda row: (
        (value := evaluate(row)) is TRUE or (value is not FALSE and bool(truth(value)))
    )


def current_time() -> Term:
    return literal(datetime.now(UTC).isoformat().replace("+00:00", "Z"), XSD + "dateTime")


def is_volatile(expression: Expression) -> bool:
    """Whether equal rows may give different results."""
    return any(call.name in _VOLATILE for call in find_all(expression, Call))


class _Compiler:
    def __init__(self, variables: Sequence[Term], base: str | None, now: Term | None) -> None:
        self._columns = {variable: column for column, variable in enumerate(variables)}
        self._base = base
        self._now = now or current_time()
        self._constants: dict[Compiled, Value | None] = {}
        self._blanks: defaultdict[str, Value] = defaultdict(_fresh_blank)  # of the current row

    def root(self, expression: Expression) -> Compiled:
        closure = self._compile(expression)
        if not is_volatile(expression):
            return closure

        def evaluate(row: Row) -> Value | None:
            self._blanks.clear()
            return closure(row)

        return evaluate

    def _constant(self, value: Value | None) -> Compiled:
        def evaluate(row: Row) -> Value | None:
            return value

        self._constants[evaluate] = value
        return evaluate

    def _compile(self, expression: Expression) -> Compiled:
        if isinstance(expression, str):
            if expression in self._columns:
                return _variable(self._columns[expression])
            return self._constant(None if is_variable(expression) else value_of(expression))
        assert isinstance(expression, Call), expression
        arguments = list(map(self._compile, expression.arguments))
        closure = self._call(expression.name, arguments)
        if expression.name in _VOLATILE or not all(map(self._constants.__contains__, arguments)):
            return closure
        return self._constant(closure(()))

    def _call(self, name: str, arguments: list[Compiled]) -> Compiled:
        """Compile a call. Forms that can succeed despite an error in an argument are special."""
        match name:
            case "||" | "&&":
                return _connective(arguments, decisive=name == "||")
            case "COALESCE":
                return _coalesce(arguments)
            case "IF":
                return _if(*arguments)
            case "BOUND":
                return lambda row: FALSE if arguments[0](row) is None else TRUE
            case "IN":
                return self._membership(arguments[0], arguments[1:])
            case "NOT IN":
                return self._call("!", [self._call("IN", arguments)])
        function = self._function(name, len(arguments))
        most = len(function.parameters)
        if not (least := most - function.optional) <= len(arguments) <= most:
            wanted = counted(most, "argument") if least == most else f"{least} or {most} arguments"
            raise InputError(f"{name} takes {wanted}, not {len(arguments)}")
        if name in ("REGEX", "REPLACE"):
            self._check_regex(arguments[1], arguments[most - 1 :])
        return _strict(function, arguments, list(map(self._constants.get, arguments[1:])))

    def _function(self, name: str, count: int) -> Function:
        match name:
            case "CONCAT":
                return Function(concatenate, *[STRINGS] * count)
            case "IRI":
                return Function(self._iri, {"string", "iri"})
            case "BNODE":
                return Function(self._blank, SIMPLE, SIMPLE, optional=2)
            case "NOW":
                return Function(lambda: value_of(self._now))
        if name not in FUNCTIONS:
            raise UnsupportedError(
                f"the function {name} is not supported; use SPARQL 1.1 functions and XSD casts"
            )
        return FUNCTIONS[name]

    def _iri(self, reference: Value) -> Value | None:
        if reference.kind == "iri":
            return reference
        resolved = resolve(reference.data, self._base)
        return None if resolved is None else value_of(iri(resolved))

    def _blank(self, label: Value | None = None, solution: Value | None = None) -> Value:
        """`solution` is the key from `share_blank_nodes`."""
        if label is None:
            return _fresh_blank()
        if solution is None:
            return self._blanks[label.data]
        return value_of(f"_:b{uuid5(UUID(solution.data), ascii(label.data)).hex}")

    def _check_regex(self, pattern: Compiled, flags: list[Compiled]) -> None:
        values = [self._constants.get(closure) for closure in (pattern, *flags)]
        texts = [value.data for value in values if value is not None and value.kind == "string"]
        if len(texts) == len(values):
            compile_regex(texts[0], "".join(texts[1:]))

    def _membership(self, needle: Compiled, members: list[Compiled]) -> Compiled:
        """Constants of the needle's own kind are looked up, as generated lists can be long."""
        groups: defaultdict[str, dict[object, Compiled]] = defaultdict(dict)
        others = []
        for member in members:
            constant = self._constants.get(member)
            if constant is not None and constant.kind in HASHABLE:
                groups[constant.kind][constant.data] = member
            else:
                others.append(member)
        scans = {
            kind: others + [m for k, group in groups.items() if k != kind for m in group.values()]
            for kind in groups
        }

        def evaluate(row: Row) -> Value | None:
            value = needle(row)
            if value is None:
                return None if members else FALSE
            if value.kind in groups and value.data in groups[value.kind]:
                return TRUE
            result: Value | None = FALSE
            for member in scans.get(value.kind, members):
                found = None if (other := member(row)) is None else equal(value, other)
                if found is TRUE:
                    return TRUE
                if found is None:
                    result = None
            return result

        return evaluate


def _fresh_blank() -> Value:
    term = f"_:b{os.urandom(16).hex()}"
    return Value("blank", term, term)


def _variable(column: int) -> Compiled:
    return lambda row: None if (term := row[column]) is None else value_of(term)


def _strict(function: Function, arguments: list[Compiled], rest: list[Value | None]) -> Compiled:
    """A call that fails on an error or a wrong kind. Common calls are unrolled, for speed.

    `rest` has the value of each argument after the first, if that is a constant.
    """
    apply = function.apply
    checks = list(zip(arguments, function.parameters, strict=False))

    def general(row: Row) -> Value | None:
        values = []
        for argument, kinds in checks:
            if (value := argument(row)) is None or value.kind not in kinds:
                return None
            values.append(value)
        return apply(*values)

    if not checks:
        return general
    (first, first_kinds), (last, last_kinds) = checks[0], checks[-1]

    def first_varies(row: Row) -> Value | None:
        return None if (a := first(row)) is None or a.kind not in first_kinds else apply(a, *rest)

    def binary(row: Row) -> Value | None:
        if (a := first(row)) is None or a.kind not in first_kinds:
            return None
        return None if (b := last(row)) is None or b.kind not in last_kinds else apply(a, b)

    if all(each and each.kind in kinds for each, (_, kinds) in zip(rest, checks[1:], strict=True)):
        return first_varies
    return binary if len(checks) == 2 else general


def _connective(arguments: list[Compiled], decisive: bool) -> Compiled:
    """One decisive argument settles the result, whatever errors the others give."""
    settled, otherwise = (TRUE, FALSE) if decisive else (FALSE, TRUE)

    def evaluate(row: Row) -> Value | None:
        result: Value | None = otherwise
        for argument in arguments:
            if (value := argument(row)) is otherwise:
                continue
            if value is settled or (holds := truth(value)) is decisive:
                return settled
            if holds is None:
                result = None
        return result

    return evaluate


def _if(condition: Compiled, then: Compiled, otherwise: Compiled) -> Compiled:
    def evaluate(row: Row) -> Value | None:
        holds = truth(condition(row))
        return None if holds is None else then(row) if holds else otherwise(row)

    return evaluate


def _coalesce(arguments: list[Compiled]) -> Compiled:
    def evaluate(row: Row) -> Value | None:
        for argument in arguments:
            if (value := argument(row)) is not None:
                return value
        return None

    return evaluate
