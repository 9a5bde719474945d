"""Have rdflib translate group graph patterns into its algebra, and copy the result.

rdflib arranges the operators. It would also reorder triples and drop constant filters. So triples,
expressions and subqueries are copied first, and *sealed*: wrapped so that it leaves them alone.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import count
from typing import Any, NoReturn

from rdflib import BNode
from rdflib.plugins.sparql.algebra import translateGroupGraphPattern
from rdflib.plugins.sparql.operators import TrueFilter
from rdflib.plugins.sparql.parserutils import CompValue

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.terms import Term
from orq_rdf._sparql.algebra.nodes import (
    Call,
    Expression,
    Extend,
    Filter,
    Graph,
    LeftJoin,
    Minus,
    Pattern,
    Select,
    Steps,
)
from orq_rdf._sparql.algebra.patterns import distribute, in_scope, join, spell_out, union
from orq_rdf._sparql.syntax.from_rdflib.expressions import ExpressionTranslator
from orq_rdf._sparql.syntax.from_rdflib.skeleton import Skeleton


def sealed(pattern: Pattern) -> CompValue:
    """A group that rdflib takes to be translated already."""
    return CompValue("Sealed", translated=True, pattern=pattern)


def triples_of(blocks: Any) -> list[list[Any]]:
    """The parser lists the triples of one subject as a flat run of terms."""
    terms = [term for block in blocks for term in block]
    return [terms[index : index + 3] for index in range(0, len(terms), 3)]


class GroupTranslator:
    """Translates the `{ … }` of one query, and numbers its hidden variables."""

    def __init__(
        self, skeleton: Skeleton, subquery: Callable[["GroupTranslator", CompValue], Select]
    ) -> None:
        self.skeleton = skeleton
        self.expressions = ExpressionTranslator(
            skeleton, self.translate, skeleton.term, self._misplaced
        )
        self._subquery = subquery
        self._numbers = count()
        self._blocks: list[list[list[Any]]] = []
        self._used_labels: set[str] = set()

    def fresh(self) -> Term:
        return f"?.{next(self._numbers)}"

    def label(self, blank: BNode) -> str:
        """The label as written, or rdflib's own for a blank node that has none."""
        return self.skeleton.term(blank) if blank.isdigit() else str(blank)

    def translate(self, group: CompValue) -> Pattern:
        return self.copy(translateGroupGraphPattern(self._seal(group)))

    def copy(self, node: CompValue) -> Pattern:
        """Our pattern for a node of rdflib's algebra."""
        match node.name:
            case "Sealed":
                pattern: Pattern = node.pattern
                return pattern
            case "BGP":
                return self._basic([t for n, _, _ in node.triples for t in self._blocks[n]])
            case "Join":
                return join([self.copy(operand) for operand in _operands(node)])
            case "Union":
                return union([self.copy(operand) for operand in _operands(node)])
            case "LeftJoin":
                condition = None if node.expr is TrueFilter else _conjunction(node.expr)
                return LeftJoin(self.copy(node.p1), self.copy(node.p2), condition)
            case "Minus":
                return Minus(self.copy(node.p1), self.copy(node.p2))
            case "Filter":
                return Filter(self.copy(node.p), _conjunction(node.expr))
            case "Graph":
                return Graph(self.skeleton.term(node.term), self.copy(node.p))
            case "Extend":
                return self.extend(self.copy(node.p), node.var, node.expr)
        assert node.name == "ToMultiSet", node.name
        ((placeholder,),) = node.p.res
        return self.skeleton.tables[int(placeholder)]

    def extend(self, pattern: Pattern, placeholder: str, expression: Expression) -> Extend:
        variable = self.skeleton.term(placeholder)
        if variable in in_scope(pattern):
            cause = f"{variable} is already in use here; AS needs a new variable"
            raise self.skeleton.error(placeholder, cause)
        return Extend(pattern, variable, expression)

    def _seal(self, group: CompValue) -> CompValue:
        if group.name == "SubSelect":
            return sealed(self._subquery(self, group))
        parts = [part.clone() for part in group.part or ()]
        for part in parts:
            if "triples" in part:
                self._blocks.append(triples_of(part.triples))
                part["triples"] = [[len(self._blocks) - 1] * 3]  # one triple that names the block
            if "expr" in part:
                part["expr"] = self.expressions.copy(part.expr)
            if isinstance(part.graph, list):
                part["graph"] = [self._seal(branch) for branch in part.graph]
            elif "graph" in part:
                part["graph"] = self._seal(part.graph)
        return CompValue(group.name, part=parts)

    def _basic(self, triples: list[list[Any]]) -> Pattern:
        hidden: dict[str, Term] = defaultdict(self.fresh)

        def term(node: str) -> Term:
            if not isinstance(node, BNode):
                return self.skeleton.term(node)
            if (label := self.label(node)) in self._used_labels:
                cause = f"{label} is used in two basic graph patterns; use a variable instead"
                raise self.skeleton.error(node, cause)
            return hidden[label]

        parts = [spell_out(term(s), self._path(p), term(o), self.fresh) for s, p, o in triples]
        self._used_labels.update(hidden)
        return distribute(join(parts))

    def _path(self, node: Any) -> Steps | Term:
        if not isinstance(node, CompValue):
            return self.skeleton.term(node)
        match node.name:
            case "PathAlternative" | "PathSequence":
                parts = tuple([self._path(part) for part in node.part])
                if len(parts) == 1:
                    return parts[0]
                return Steps("|" if node.name == "PathAlternative" else "/", parts)
            case "PathElt":
                inner = self._path(node.part)
                return Steps(node.mod, (inner,)) if node.mod else inner
            case "PathEltOrInverse":
                return Steps("^", (self._path(node.part),))
            case "PathNegatedPropertySet":
                return self.skeleton.negated_sets[int(node.part[0])]
        raise self.error_in(node, "DISTINCT is not allowed in a property path")

    def _misplaced(self, aggregate: CompValue) -> NoReturn:
        raise self.error_in(
            aggregate,
            "an aggregate is allowed only in SELECT, HAVING and ORDER BY, and not inside another",
        )

    def error_in(self, node: Any, cause: str) -> InputError:
        """An error placed at the first term inside the node, if it has one."""
        pending = [node]
        while pending:
            node = pending.pop()
            if not isinstance(node, str):
                pending += reversed(list(node.values() if isinstance(node, CompValue) else node))
            elif node.isdigit():
                return self.skeleton.error(node, cause)
        return InputError(f"{self.skeleton.scanner.name}: {cause}")


def _operands(node: CompValue) -> list[CompValue]:
    """The operands of a left-deep chain of one operator, which may be thousands long."""
    operator, operands = node.name, []
    while node.name == operator:
        operands.append(node.p2)
        node = node.p1
    return [node, *reversed(operands)]


def _conjunction(node: CompValue | Expression) -> Expression:
    """rdflib joins the filters of a group into one expression of its own."""
    return Call("&&", (node.expr, *node.other)) if isinstance(node, CompValue) else node
