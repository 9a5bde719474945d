"""Have rdflib translate its parse tree into its algebra, and copy the result into ours.

rdflib arranges the operators. It would also reorder triples and drop constant filters. So triples,
expressions and subqueries are copied first, and *sealed*: wrapped so that it leaves them alone.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any, NoReturn

from rdflib import RDF, BNode
from rdflib.plugins.sparql.algebra import translate, translateGroupGraphPattern
from rdflib.plugins.sparql.operators import TrueFilter
from rdflib.plugins.sparql.parserutils import CompValue

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._rdf.terms import XSD, Term, Triple, is_variable, literal_parts
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import TRIPLE_PARTS, Expression, Pattern, is_hidden, variables_of
from orq_rdf._sparql.algebra.patterns import (
    check_depth,
    conjunction,
    distribute,
    in_scope,
    join,
    spell_out,
    union,
)
from orq_rdf._sparql.syntax.quoted import Node
from orq_rdf._sparql.syntax.skeleton import Skeleton

_UNARY = {"UnaryNot": "!", "UnaryPlus": "+", "UnaryMinus": "-"}
_CONNECTIVES = {"ConditionalOrExpression": "||", "ConditionalAndExpression": "&&"}
_SYNONYMS = {"URI": "IRI", "ISURI": "ISIRI"}
# A larger LIMIT or OFFSET selects the same rows, and would overflow a machine integer.
_MAX_SLICE_DIGITS = 18


def _sealed(pattern: Pattern) -> CompValue:
    """A group that rdflib takes to be translated already."""
    return CompValue("Sealed", translated=True, pattern=pattern)


class GroupTranslator:
    """Translates the `{ … }` of one query, and numbers its hidden variables."""

    def __init__(self, skeleton: Skeleton) -> None:
        self.skeleton = skeleton
        self.expressions = _ExpressionTranslator(self, skeleton.term, self._misplaced)
        self._numbers = count()
        self._blocks: list[list[list[Any]]] = []
        self._used_labels: set[str] = set()

    def fresh(self) -> Term:
        return f"?.{next(self._numbers)}"

    def label(self, blank: BNode) -> str:
        """The label as written, or rdflib's own for a blank node that has none."""
        return self.skeleton.term(blank) if blank.isdigit() else str(blank)

    def term(self, node: Node, blank: Callable[[BNode], Term], parts: list[Triple]) -> Term:
        """The term for a node. That of a triple term is a variable, with three more `parts`."""
        if not isinstance(node, tuple):
            return blank(node) if isinstance(node, BNode) else self.skeleton.term(node)
        variable, predicate = self.fresh(), self._path(node[1])
        if not isinstance(predicate, str):
            raise self.error_in(node[1], "a property path cannot have a reifier or an annotation")
        subject, value = (self.term(end, blank, parts) for end in node[::2])
        parts += zip([variable] * 3, TRIPLE_PARTS, (subject, predicate, value), strict=True)
        return variable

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
                return nodes.LeftJoin(self.copy(node.p1), self.copy(node.p2), condition)
            case "Minus":
                return nodes.Minus(self.copy(node.p1), self.copy(node.p2))
            case "Filter":
                return nodes.Filter(self.copy(node.p), _conjunction(node.expr))
            case "Graph":
                return nodes.Graph(self.skeleton.term(node.term), self.copy(node.p))
            case "Extend":
                return self.extend(self.copy(node.p), node.var, node.expr)
        assert node.name == "ToMultiSet", node.name
        ((placeholder,),) = node.p.res
        return self.skeleton.tables[int(placeholder)]

    def extend(self, pattern: Pattern, placeholder: str, expression: Expression) -> nodes.Extend:
        variable = self.skeleton.term(placeholder)
        if variable in in_scope(pattern):
            cause = f"{variable} is already in use here; AS needs a new variable"
            raise self.skeleton.error(placeholder, cause)
        return nodes.Extend(pattern, variable, expression)

    def _seal(self, group: CompValue) -> CompValue:
        if group.name == "SubSelect":
            return _sealed(SelectTranslator(self, group).translate())
        parts = [part.clone() for part in group.part or ()]
        for part in parts:
            if "triples" in part:
                self._blocks.append(self.skeleton.quotations.triples_of(part.triples))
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

        def blank(node: BNode) -> Term:
            if (label := self.label(node)) in self._used_labels:
                cause = f"{label} is used in two basic graph patterns; use a variable instead"
                raise self.skeleton.error(node, cause)
            return hidden[label]

        quoted: list[Triple] = []
        term = partial(self.term, blank=blank, parts=quoted)
        parts = [spell_out(term(s), self._path(p), term(o), self.fresh) for s, p, o in triples]
        self._used_labels.update(hidden)
        return distribute(join([*parts, nodes.Bgp(tuple(quoted))]))

    def _path(self, node: Any) -> nodes.Steps | Term:
        if not isinstance(node, CompValue):
            return self.skeleton.term(node)
        match node.name:
            case "PathAlternative" | "PathSequence":
                parts = tuple([self._path(part) for part in node.part])
                if len(parts) == 1:
                    return parts[0]
                return nodes.Steps("|" if node.name == "PathAlternative" else "/", parts)
            case "PathElt":
                inner = self._path(node.part)
                return nodes.Steps(node.mod, (inner,)) if node.mod else inner
            case "PathEltOrInverse":
                return nodes.Steps("^", (self._path(node.part),))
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
    return nodes.Call("&&", (node.expr, *node.other)) if isinstance(node, CompValue) else node


@dataclass(frozen=True)
class _ExpressionTranslator:
    """Copies expressions. What a `variable` or an `aggregate` means depends on the clause."""

    groups: GroupTranslator
    variable: Callable[[str], Term]
    aggregate: Callable[[CompValue], Term]

    def copy(self, node: Any) -> Expression:
        skeleton = self.groups.skeleton
        # The parser wraps each operand once for every level of precedence.
        while isinstance(node, CompValue) and node.name.endswith("Expression") and len(node) == 1:
            node = node.expr
        if isinstance(node, str):
            node = skeleton.quotations.terms.get(str(node), node)
        if isinstance(node, tuple):
            return self._call("TRIPLE", list(node))
        if isinstance(node, str):
            term = skeleton.term(node)
            return self.variable(node) if is_variable(term) else term
        if node.name == "Builtin_BOUND" and int(node.arg) in skeleton.disguised:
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
                    result = nodes.Call(operator, (result, self.copy(operand)))
                check_depth(result, skeleton.scanner.name)  # before anything hashes it
                return result
            case "Builtin_EXISTS":
                return self._exists(node)
            case "Builtin_NOTEXISTS":
                return nodes.Call("!", (self._exists(node),))
            case "Function":
                return self._function(node)
        name = node.name.removeprefix("Builtin_").upper()
        arguments = [item for value in node.values() for item in _items(value)]
        return self._call(_SYNONYMS.get(name, name), arguments)

    def _call(self, name: str, arguments: list[Any]) -> nodes.Call:
        return nodes.Call(name, tuple([self.copy(argument) for argument in arguments]))

    def _exists(self, node: CompValue) -> nodes.Exists:
        pattern = self.groups.translate(node.graph)
        check_depth(pattern, self.groups.skeleton.scanner.name)
        return nodes.Exists(pattern)

    def _function(self, node: CompValue) -> nodes.Call:
        function = self.groups.skeleton.token(node.iri)
        if node.distinct:
            raise UnsupportedError(
                f"{self.groups.skeleton.scanner.where(function.start)}: the custom aggregate "
                f"{function.value} is not supported; use one of SPARQL's own aggregates"
            )
        return self._call(function.value, node.expr or [])


def _items(value: Any) -> list[Any]:
    """One argument or a list of them. The parser gives `rdf:nil` for an empty list."""
    if isinstance(value, CompValue | str):
        return [] if value == RDF.nil else [value]
    return list(value)


def _has_aggregate(node: object) -> bool:
    if isinstance(node, CompValue):
        if node.name.startswith("Aggregate_"):
            return True
        return not node.name.endswith("EXISTS") and any(map(_has_aggregate, node.values()))
    return (
        hasattr(node, "__iter__") and not isinstance(node, str) and any(map(_has_aggregate, node))
    )


class SelectTranslator:
    """Translates the grouping, projection, order and slice of a query or subquery.

    rdflib's algebra arranges all of these but grouping, where it samples keys and aliases and loses
    keys that have no name. So it is given a pattern that is grouped already.
    """

    def __init__(self, groups: GroupTranslator, query: CompValue) -> None:
        self._groups = groups
        self._skeleton = groups.skeleton
        self._query = query
        self._where = groups.translate(query.where) if query.where is not None else nodes.Bgp(())
        self._projection = query.projection or []
        self._grouped = bool(query.groupby) or _has_aggregate(
            [self._projection, query.having, query.orderby]
        )
        self._ungrouped = in_scope(self._where) if self._grouped else set()
        self._keys: list[Term] = []
        self._aliases: set[Term] = set()
        self._aggregates: dict[nodes.Aggregate, Term] = {}

    def translate(self) -> nodes.Select:
        query = self._query
        pattern = self._bind_keys()
        assignments = self._assignments()
        expressions = _ExpressionTranslator(self._groups, self._sampled, self._aggregate)
        having = [expressions.copy(node) for node in query.having.condition] if query.having else []
        order = tuple(
            nodes.OrderKey(expressions.copy(key.expr), key.order == "DESC")
            for key in (query.orderby.condition if query.orderby else ())
        )
        if self._grouped:
            named = (replace(each, variable=name) for each, name in self._aggregates.items())
            pattern = nodes.Group(pattern, tuple(self._keys), tuple(named))
        # By the standard an alias is unbound in HAVING, which would silently drop every group.
        late = having if self._aliases & variables_of(tuple(having)) else []
        projected, _ = translate(
            CompValue(
                "SubSelect",
                where=_sealed(pattern),
                having=CompValue("HavingClause", condition=having) if having and not late else None,
                valuesClause=query.valuesClause,
                projection=assignments,
            )
        )
        assert projected is not None
        pattern = self._groups.copy(projected.p)
        if late:
            pattern = nodes.Filter(pattern, conjunction(late))
        distinct = query.modifier == "DISTINCT"
        offset, limit = self._slice("offset") or 0, self._slice("limit")
        return nodes.Select(pattern, self._variables(pattern), distinct, order, offset, limit)

    def _bind_keys(self) -> Pattern:
        pattern = self._where
        for node in self._query.groupby.condition if self._query.groupby else ():
            bracketed = isinstance(node, CompValue) and node.name == "GroupAs"
            key = self._groups.expressions.copy(node.expr if bracketed else node)
            if bracketed and "var" in node and self._skeleton.term(node.var) != key:
                pattern = self._groups.extend(pattern, node.var, key)
                key = pattern.variable
            elif not (isinstance(key, str) and is_variable(key)):
                pattern = nodes.Extend(pattern, self._groups.fresh(), key)
                key = pattern.variable
            if key not in self._keys:
                self._keys.append(key)
        return pattern

    def _assignments(self) -> list[CompValue]:
        expressions = _ExpressionTranslator(self._groups, self._projected, self._aggregate)
        assignments, listed = [], set()
        for item in self._projection:
            if "var" in item:
                listed.add(self._projected(item.var))
                continue
            assignments.append(CompValue("vars", expr=expressions.copy(item.expr), evar=item.evar))
            if (alias := self._skeleton.term(item.evar)) in listed:
                raise self._skeleton.error(item.evar, f"{alias} is selected twice")
            self._aliases.add(alias)
        return assignments

    def _projected(self, node: str) -> Term:
        variable = self._skeleton.term(node)
        if self._grouped and variable not in self._keys and variable not in self._aliases:
            cause = f"{variable} is selected but not grouped; add it to GROUP BY or aggregate it"
            raise self._skeleton.error(node, cause)
        return variable

    def _sampled(self, node: str) -> Term:
        """In HAVING and ORDER BY, a variable that is not grouped stands for any of its values."""
        variable = self._skeleton.term(node)
        if variable in self._keys or variable in self._aliases or variable not in self._ungrouped:
            return variable
        return self._result(nodes.Aggregate("", "SAMPLE", variable))

    def _aggregate(self, node: CompValue) -> Term:
        name = node.name.removeprefix("Aggregate_").upper().replace("GROUP", "GROUP_")
        argument: Expression | None = None
        if isinstance(node.vars, CompValue):
            argument = self._groups.expressions.copy(node.vars)
        separator = " "
        if "separator" in node:
            separator, datatype, _ = literal_parts(self._skeleton.term(node.separator))
            if datatype != XSD + "string":
                raise self._skeleton.error(node.separator, "SEPARATOR must be a plain string")
        return self._result(nodes.Aggregate("", name, argument, bool(node.distinct), separator))

    def _result(self, unnamed: nodes.Aggregate) -> Term:
        """The hidden variable for an aggregate. Equal ones share it."""
        if unnamed not in self._aggregates:
            self._aggregates[unnamed] = self._groups.fresh()
        return self._aggregates[unnamed]

    def _variables(self, pattern: Pattern) -> tuple[Term, ...]:
        if self._projection:
            names = (item.var or item.evar for item in self._projection)
            return tuple(dict.fromkeys(map(self._skeleton.term, names)))
        if self._grouped and self._query.name in ("SelectQuery", "SubSelect"):
            raise self._groups.error_in(
                self._query.groupby or self._query.having or self._query.orderby,
                "SELECT * is not allowed with grouping; name the variables to select",
            )
        visible = [variable for variable in in_scope(pattern) if not is_hidden(variable)]
        return tuple(sorted(visible, key=self._skeleton.scanner.first_seen.__getitem__))

    def _slice(self, clause: str) -> int | None:
        if clause not in (self._query.limitoffset or ()):
            return None
        digits = literal_parts(self._skeleton.term(self._query.limitoffset[clause])).lexical
        return int((digits.lstrip("0") or "0")[:_MAX_SLICE_DIGITS])
