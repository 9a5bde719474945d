"""Translate the clauses around a pattern: grouping, projection, order and slice.

rdflib's algebra arranges all of these but grouping, where it samples keys and aliases and loses
keys that have no name. So it is given a pattern that is grouped already.
"""

from dataclasses import replace

from rdflib import Variable
from rdflib.plugins.sparql.algebra import translate
from rdflib.plugins.sparql.parserutils import CompValue

from orq_rdf._rdf.terms import XSD, Term, is_variable, literal_parts
from orq_rdf._sparql.algebra.nodes import (
    Aggregate,
    Bgp,
    Expression,
    Extend,
    Filter,
    Group,
    OrderKey,
    Pattern,
    Select,
    is_hidden,
    variables_of,
)
from orq_rdf._sparql.algebra.patterns import conjunction, in_scope
from orq_rdf._sparql.syntax.from_rdflib.groups import GroupTranslator, sealed

# A larger LIMIT or OFFSET selects the same rows, and would overflow a machine integer.
_MAX_SLICE_DIGITS = 18


def translate_selection(groups: GroupTranslator, query: CompValue) -> Select:
    """The selection of a query or subquery; of all variables in scope if it names none."""
    return _SelectTranslator(groups, query).translate()


def _has_aggregate(node: object) -> bool:
    if isinstance(node, CompValue):
        if node.name.startswith("Aggregate_"):
            return True
        return not node.name.endswith("EXISTS") and any(map(_has_aggregate, node.values()))
    return (
        hasattr(node, "__iter__") and not isinstance(node, str) and any(map(_has_aggregate, node))
    )


class _SelectTranslator:
    def __init__(self, groups: GroupTranslator, query: CompValue) -> None:
        self._groups = groups
        self._skeleton = groups.skeleton
        self._query = query
        self._where = groups.translate(query.where) if query.where is not None else Bgp(())
        self._projection = query.projection or []
        self._grouped = bool(query.groupby) or _has_aggregate(
            [self._projection, query.having, query.orderby]
        )
        self._ungrouped = in_scope(self._where) if self._grouped else set()
        self._keys: list[Term] = []
        self._aliases: set[Term] = set()
        self._aggregates: dict[Aggregate, Term] = {}

    def translate(self) -> Select:
        query = self._query
        pattern = self._bind_keys()
        assignments = self._assignments()
        expressions = replace(
            self._groups.expressions, variable=self._sampled, aggregate=self._aggregate
        )
        having = [expressions.copy(node) for node in query.having.condition] if query.having else []
        order = tuple(
            OrderKey(expressions.copy(key.expr), key.order == "DESC")
            for key in (query.orderby.condition if query.orderby else ())
        )
        if self._grouped:
            pattern = self._group(pattern)
        # By the standard an alias is unbound in HAVING, which would silently drop every group.
        late = having if self._aliases & variables_of(tuple(having)) else []
        projected, _ = translate(
            CompValue(
                "SubSelect",
                where=sealed(pattern),
                having=CompValue("HavingClause", condition=having) if having and not late else None,
                valuesClause=query.valuesClause,
                projection=assignments,
            )
        )
        assert projected is not None
        pattern = self._groups.copy(projected.p)
        if late:
            pattern = Filter(pattern, conjunction(late))
        distinct = query.modifier == "DISTINCT"
        offset, limit = self._slice("offset") or 0, self._slice("limit")
        return Select(pattern, self._variables(pattern), distinct, order, offset, limit)

    def _bind_keys(self) -> Pattern:
        pattern = self._where
        for node in self._query.groupby.condition if self._query.groupby else ():
            bracketed = isinstance(node, CompValue) and node.name == "GroupAs"
            key = self._groups.expressions.copy(node.expr if bracketed else node)
            if bracketed and "var" in node and self._skeleton.term(node.var) != key:
                pattern = self._groups.extend(pattern, node.var, key)
                key = pattern.variable
            elif not (isinstance(key, str) and is_variable(key)):
                pattern = Extend(pattern, self._groups.fresh(), key)
                key = pattern.variable
            if key not in self._keys:
                self._keys.append(key)
        return pattern

    def _assignments(self) -> list[CompValue]:
        expressions = replace(
            self._groups.expressions, variable=self._projected, aggregate=self._aggregate
        )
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

    def _projected(self, node: Variable) -> Term:
        variable = self._skeleton.term(node)
        if self._grouped and variable not in self._keys and variable not in self._aliases:
            cause = f"{variable} is selected but not grouped; add it to GROUP BY or aggregate it"
            raise self._skeleton.error(node, cause)
        return variable

    def _sampled(self, node: Variable) -> Term:
        """In HAVING and ORDER BY, a variable that is not grouped stands for any of its values."""
        variable = self._skeleton.term(node)
        if variable in self._keys or variable in self._aliases or variable not in self._ungrouped:
            return variable
        return self._result(Aggregate("", "SAMPLE", variable))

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
        return self._result(Aggregate("", name, argument, bool(node.distinct), separator))

    def _result(self, unnamed: Aggregate) -> Term:
        if unnamed not in self._aggregates:
            self._aggregates[unnamed] = self._groups.fresh()
        return self._aggregates[unnamed]

    def _group(self, pattern: Pattern) -> Group:
        aggregates = tuple(replace(item, variable=name) for item, name in self._aggregates.items())
        return Group(pattern, tuple(self._keys), aggregates)

    def _variables(self, pattern: Pattern) -> tuple[Term, ...]:
        if self._projection:
            names = (item.var or item.evar for item in self._projection)
            return tuple(dict.fromkeys(map(self._skeleton.term, names)))
        if self._grouped and self._query.name in ("SelectQuery", "SubSelect"):
            raise self._groups.error_in(
                self._query.groupby or self._query.having or self._query.orderby,
                "SELECT * is not allowed with grouping; name the variables to select",
            )
        return self._visible(pattern)

    def _visible(self, pattern: Pattern) -> tuple[Term, ...]:
        visible = [variable for variable in in_scope(pattern) if not is_hidden(variable)]
        return tuple(sorted(visible, key=self._skeleton.scanner.first_seen.__getitem__))

    def _slice(self, clause: str) -> int | None:
        if clause not in (self._query.limitoffset or ()):
            return None
        digits = literal_parts(self._skeleton.term(self._query.limitoffset[clause])).lexical
        return int((digits.lstrip("0") or "0")[:_MAX_SLICE_DIGITS])
