"""Copy the expressions of rdflib's parse tree."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rdflib import RDF, Variable
from rdflib.plugins.sparql.parserutils import CompValue

from orq_rdf._base.errors import UnsupportedError
from orq_rdf._rdf.terms import Term, is_variable
from orq_rdf._sparql.algebra.nodes import Call, Exists, Expression, Pattern
from orq_rdf._sparql.algebra.patterns import check_depth
from orq_rdf._sparql.syntax.from_rdflib.skeleton import Skeleton

_UNARY = {"UnaryNot": "!", "UnaryPlus": "+", "UnaryMinus": "-"}
_CONNECTIVES = {"ConditionalOrExpression": "||", "ConditionalAndExpression": "&&"}
_SYNONYMS = {"URI": "IRI", "ISURI": "ISIRI"}


@dataclass(frozen=True)
class ExpressionTranslator:
    """The callbacks copy the parts whose meaning depends on where the expression stands."""

    skeleton: Skeleton
    pattern: Callable[[CompValue], Pattern]
    variable: Callable[[Variable], Term]
    aggregate: Callable[[CompValue], Term]

    def copy(self, node: Any) -> Expression:
        # The parser wraps each operand once for every level of precedence.
        while isinstance(node, CompValue) and node.name.endswith("Expression") and len(node) == 1:
            node = node.expr
        if isinstance(node, Variable):
            term = self.skeleton.term(node)
            return self.variable(node) if is_variable(term) else term
        if node.name == "Builtin_BOUND" and int(node.arg) in self.skeleton.disguised:
            return self.copy(node.arg)
        if node.name.startswith("Aggregate_"):
            return self.aggregate(node)
        if node.name in _UNARY:
            return self._call(_UNARY[node.name], [node.expr])
        if node.name in _CONNECTIVES:
            return self._call(_CONNECTIVES[node.name], [node.expr, *node.other])
        match node.name:
            case "RelationalExpression":
                return self._call(node.op, [node.expr, *_items(node.other)])
            case "AdditiveExpression" | "MultiplicativeExpression":
                result = self.copy(node.expr)
                for operator, operand in zip(node.op, node.other, strict=True):
                    result = Call(operator, (result, self.copy(operand)))
                check_depth(result, self.skeleton.scanner.name)  # before anything hashes it
                return result
            case "Builtin_EXISTS":
                return self._exists(node)
            case "Builtin_NOTEXISTS":
                return Call("!", (self._exists(node),))
            case "Function":
                return self._function(node)
        name = node.name.removeprefix("Builtin_").upper()
        arguments = [item for value in node.values() for item in _items(value)]
        return self._call(_SYNONYMS.get(name, name), arguments)

    def _call(self, name: str, arguments: list[Any]) -> Call:
        return Call(name, tuple([self.copy(argument) for argument in arguments]))

    def _exists(self, node: CompValue) -> Exists:
        pattern = self.pattern(node.graph)
        check_depth(pattern, self.skeleton.scanner.name)
        return Exists(pattern)

    def _function(self, node: CompValue) -> Call:
        function = self.skeleton.token(node.iri)
        if node.distinct:
            raise UnsupportedError(
                f"{self.skeleton.scanner.where(function.start)}: the custom aggregate "
                f"{function.value} is not supported; use one of SPARQL's own aggregates"
            )
        return self._call(function.value, node.expr or [])


def _items(value: Any) -> list[Any]:
    """One argument or a list of them. The parser gives `rdf:nil` for an empty list."""
    if isinstance(value, CompValue | str):
        return [] if value == RDF.nil else [value]
    return list(value)
