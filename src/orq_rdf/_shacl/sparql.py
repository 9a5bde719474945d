"""Read SHACL-SPARQL: `sh:sparql`, and the constraint components that shapes declare.

Both become a `Component` with a query, which `solutions.py` evaluates. A query that SHACL forbids
is an error, as it is for any validator. One that SHACL allows but we cannot run is left out.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._ontology.axiom_graph import FIRST, NIL
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_iri, is_variable, literal_parts, owl
from orq_rdf._shacl.graph import LeftOut, ShapeGraph, sh
from orq_rdf._shacl.model import (
    THIS,
    VALUE,
    VIOLATION,
    Component,
    PropertyPath,
    Shape,
    ShapeQuery,
    in_sparql,
)
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import (
    Query,
    find_all,
    has_triple_terms,
    rename_variables,
    variables_of,
    walk,
)
from orq_rdf._sparql.algebra.patterns import allows_zero_steps, conjunction, unwrapped
from orq_rdf._sparql.algebra.scope import beyond_positive
from orq_rdf._sparql.functions.builtins import FUNCTIONS
from orq_rdf._sparql.functions.compiler import compile_condition
from orq_rdf._sparql.passes.blank_nodes import share_blank_nodes
from orq_rdf._sparql.syntax.parse import parse_query
from orq_rdf._sparql.syntax.skeleton import Skeleton
from orq_rdf._sparql.syntax.tokens import Scanner

_SHAPES_GRAPH, _CURRENT_SHAPE = "?shapesGraph", "?currentShape"
_NAME_OF_SHAPES = "<urn:orq:shapes>"


@dataclass(frozen=True)
class QueryReader:
    """Reads the queries of one shape. `prefixes` are those of the files of shapes."""

    shapes: ShapeGraph
    shape: Shape
    prefixes: dict[str, str]

    def constraint(self, node: Term) -> list[Component]:
        """A value of `sh:sparql`, unless it is deactivated."""
        shapes = self.shapes
        if shapes.is_set(node, "deactivated"):
            return []
        if not shapes.arguments(node, "select"):
            raise LeftOut("it has no sh:select")
        messages = tuple(shapes.arguments(node, "message"))
        label = node if is_iri(node) else min(messages or shapes.arguments(node, "select"))
        text = "sh:sparql " + re.sub(r"(?:\s|\\[nrt])+", " ", shapes.node(label))
        query = self._query(node, {}, sh("SPARQLConstraintComponent"), messages, node)
        return [Component("sparql", node, text, query=query)]

    def uses_of(self, component: Term) -> Iterator[Component]:
        """A constraint for each choice of the shape's values for the component's parameters."""
        shapes, node = self.shapes, self.shape.node
        choices: dict[Term, list[Term]] = {}
        for parameter in shapes.arguments(component, "parameter"):
            for path in shapes.arguments(parameter, "path"):
                if path in shapes.about(node):
                    choices[path] = shapes.about(node)[path]
                elif not shapes.is_set(parameter, "optional"):
                    return
        if not (validator := self._validator(component)):
            return
        declared = (shapes.arguments(each, "message") for each in (validator, component))
        messages = self.shape.messages or tuple(next(filter(None, declared), ()))
        for values in product(*choices.values()):
            # A value may be a list, or have other parts that the query finds among the shapes.
            shapes.consulted.update(shapes.parts_of((NIL, FIRST, each) for each in values))
            given = dict(zip(map(_variable_for, choices), values, strict=True))
            query = self._query(validator, given, component, messages, None)
            text = " ; ".join(
                f"{shapes.prefixes.short(path)} {shapes.node(value)}"
                for path, value in zip(choices, values, strict=True)
            )
            yield Component("sparql", component, text, _value_test(query), query=query)

    def _validator(self, component: Term) -> Term | None:
        """None if the component is only meant for the other kind of shape."""
        shapes, kinds = self.shapes, ["nodeValidator", "propertyValidator"]
        own, other = kinds if self.shape.path is None else reversed(kinds)
        fitting = [*shapes.arguments(component, own), *shapes.arguments(component, "validator")]
        for validator in fitting:
            if shapes.about(validator).keys() & {sh("select"), sh("ask")}:
                return validator
        if fitting or not shapes.arguments(component, other):
            raise LeftOut("custom constraint components need a validator in SPARQL")
        return None

    def _query(
        self,
        node: Term,
        parameters: dict[Term, Term],
        component: Term,
        messages: tuple[Term, ...],
        source: Term | None,
    ) -> ShapeQuery:
        shapes = self.shapes
        shapes.consulted.update((node, TYPE, each) for each in shapes.about(node).get(TYPE, ()))
        query = self._parsed(node)
        bound = {THIS, *parameters, *([VALUE] if query.form == "ASK" else [])}
        _require_allowed(query, bound)
        _require_supported(query)
        # The severity of a constraint itself is not reported, but it still asks to remove nothing.
        is_serious = set(shapes.arguments(node, "severity")) <= {VIOLATION}
        select = query.select
        is_positive = not (beyond_positive(query, graphs=True) or select.offset)
        return ShapeQuery(
            query,
            parameters | {_SHAPES_GRAPH: _NAME_OF_SHAPES, _CURRENT_SHAPE: self.shape.node},
            component,
            source,
            messages or self.shape.messages,
            tuple(_triples_read(select, bound)),
            blames_matches=query.form == "SELECT" and is_positive and is_serious,
            shapes=shapes.triples,
        )

    def _parsed(self, node: Term) -> Query:
        kind = "select" if sh("select") in self.shapes.about(node) else "ask"
        [text] = self.shapes.arguments(node, kind)
        prefixes = self._prefixes(node)
        scanner = Scanner(literal_parts(text).lexical, "the query", None, prefixes)
        try:
            query = parse_query(_with_path(scanner, self.shape.path), prefixes=prefixes)
        except UnsupportedError as error:
            if "SERVICE" in str(error):
                raise InputError("SHACL does not allow SERVICE in the query of a shape") from None
            raise LeftOut(error) from None
        if has_triple_terms(query.select):
            raise LeftOut("its query matches a triple term; write that as a denial")
        if query.form != kind.upper():
            raise InputError(f"sh:{kind} takes a query with {kind.upper()}, not with {query.form}")
        return share_blank_nodes(query)

    def _prefixes(self, node: Term) -> dict[str, str]:
        """Those that `sh:prefixes` leads to, over any that the shapes declare in only one way."""
        shapes = self.shapes
        reached = list(shapes.arguments(node, "prefixes"))
        for each in reached:
            # An import that was found as a file is kept as `sh:prefixes`.
            imports = shapes.about(each).get(owl("imports"), [])
            imports = [other for other in imports if sh("declare") in shapes.about(other)]
            shapes.consulted.update((each, owl("imports"), other) for other in imports)
            reached += {*imports, *shapes.arguments(each, "prefixes")} - set(reached)
        own = self._declared([d for each in reached for d in shapes.arguments(each, "declare")])
        for prefix, namespaces in own.items():
            if len(namespaces) > 1:
                raise InputError(f"sh:prefixes declares the prefix {prefix}: in several ways")
        anywhere = self._declared(list(shapes.having("declare")))
        clear = {prefix: min(each) for prefix, each in (anywhere | own).items() if len(each) == 1}
        return self.prefixes | clear

    def _declared(self, declarations: list[Term]) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {}
        for each in declarations:
            prefixes, namespaces = (self.shapes.arguments(each, k) for k in ("prefix", "namespace"))
            for prefix, namespace in product(prefixes, namespaces):
                written = namespace[1:-1] if is_iri(namespace) else literal_parts(namespace).lexical
                found.setdefault(literal_parts(prefix).lexical, set()).add(written)
        return found


def _with_path(scanner: Scanner, path: PropertyPath | None) -> str:
    """The text of the query, with the path in place of `$PATH`."""
    text = scanner.text
    for token in reversed(Skeleton(scanner).tokens):
        if path and token.value == "?PATH":
            text = text[: token.start] + in_sparql(path) + text[token.stop :]
    return text


def _variable_for(parameter: Term) -> Term:
    """The variable with its local name."""
    name = re.search(r"[^\W\d][\w.-]*(?=>$)", parameter)
    if not name or name[0] in ("this", "value", "path", "PATH", "shapesGraph", "currentShape"):
        raise InputError(f"the local name of {parameter} cannot be that of a parameter")
    return f"?{name[0]}"


def _require_allowed(query: Query, bound: set[Term]) -> None:
    """Refuse what has no agreed meaning where the `bound` variables are given beforehand."""
    given = {*bound, _SHAPES_GRAPH, _CURRENT_SHAPE}
    for node in walk((query.select.pattern, query.select.order)):
        if isinstance(node, nodes.Minus | nodes.Values):
            word = type(node).__name__.upper()
            raise InputError(f"SHACL does not allow {word} in the query of a shape")
        if isinstance(node, nodes.Select) and (missing := bound - set(node.variables)):
            raise InputError(f"SHACL requires that a subquery selects ${min(missing)[1:]}")
        if isinstance(node, nodes.Extend) and node.variable in given:
            raise InputError(f"SHACL does not allow AS ${node.variable[1:]}, which has a value")
    if query.form == "SELECT" and THIS not in query.select.variables:
        raise InputError("the query must select $this")


def _require_supported(query: Query) -> None:
    graphs = {each.name for each in find_all(query.select, nodes.Graph)}
    if query.default_graphs or query.named_graphs or graphs - {_SHAPES_GRAPH}:
        raise LeftOut("shapes see the data as one graph, so FROM and GRAPH are not supported")
    for call in find_all(query.select, nodes.Call):
        if call.name[0] + call.name[-1] == "<>" and call.name not in FUNCTIONS:
            raise LeftOut(f"the function {call.name} is not supported")


def _triples_read(select: nodes.Select, bound: set[Term]) -> Iterator[Triple]:
    """Triple patterns that match all the data that the query reads."""
    # A path of no step matches every node of the data, unless one of its ends is known.
    known: dict[nodes.Path, set[Term]] = {}
    for node in walk(select, stop_at=(nodes.Graph,)):
        if isinstance(node, nodes.Join):
            matched = variables_of(tuple(e for e in node.parts if isinstance(e, nodes.Bgp)))
            known |= {e: bound | matched for e in node.parts if isinstance(e, nodes.Path)}
        elif isinstance(node, nodes.Bgp):
            for _, name, value in node.triples:
                is_class = name == TYPE and not is_variable(value)
                yield "?s", "?p" if is_variable(name) else name, value if is_class else "?o"
        elif isinstance(node, nodes.Path):
            free = variables_of(node) - known.pop(node, bound)
            is_loose = allows_zero_steps(node.steps) and {node.subject, node.object} <= free
            if is_loose or any(each.operator == "!" for each in find_all(node, nodes.Steps)):
                yield "?s", "?p", "?o"
            yield from (("?s", name, "?o") for name in find_all(node.steps, str))


def _value_test(validator: ShapeQuery) -> Callable[[Term], bool] | None:
    """The test of a term, if the query is an `ASK` that looks at nothing but `$value`."""
    select = validator.query.select
    pattern, above = unwrapped(select.pattern)
    is_plain = validator.query.form == "ASK" and pattern == nodes.Bgp(())
    if not is_plain or THIS in variables_of(select.pattern) or any(find_all(select, nodes.Exists)):
        return None
    condition = conjunction([])
    for node in above:
        if isinstance(node, nodes.Filter):
            condition = conjunction([condition, node.condition])
        else:
            condition = rename_variables(condition, {node.variable: node.expression})
    condition = rename_variables(condition, validator.given)
    passes = compile_condition(condition, [VALUE], validator.query.base)
    return lambda term: passes([term])
