"""Build patterns in their normal form, take them apart, and tell which variables they bind."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, product

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.terms import TRUE, Term, Triple, is_variable
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import Expression, Pattern, children

MAX_DISTRIBUTED_BRANCHES = 64
# Keeps the passes that recurse over a query within Python's default recursion limit.
MAX_DEPTH = 160


def join(patterns: Iterable[Pattern]) -> Pattern:
    """The flat join, with all triples in one basic graph pattern where the first one was."""
    parts: list[Pattern] = []
    triples: list[Triple] = []
    place = 0
    for pattern in patterns:
        for part in pattern.parts if isinstance(pattern, nodes.Join) else (pattern,):
            if isinstance(part, nodes.Bgp):
                place = place if triples else len(parts)
                triples += part.triples
            else:
                parts.append(part)
    if triples or not parts:
        parts.insert(place, nodes.Bgp(tuple(triples)))
    return parts[0] if len(parts) == 1 else nodes.Join(tuple(parts))


def union(patterns: Iterable[Pattern]) -> Pattern:
    branches: list[Pattern] = []
    for pattern in patterns:
        branches += pattern.branches if isinstance(pattern, nodes.Union) else (pattern,)
    return branches[0] if len(branches) == 1 else nodes.Union(tuple(branches))


def conjunction(conditions: Sequence[Expression]) -> Expression:
    if len(conditions) > 1:
        return nodes.Call("&&", tuple(conditions))
    return conditions[0] if conditions else TRUE


def conjuncts(condition: Expression) -> list[Expression]:
    if isinstance(condition, nodes.Call) and condition.name == "&&":
        return [part for argument in condition.arguments for part in conjuncts(argument)]
    return [condition]


def allowed_constants(condition: Expression) -> dict[Term, list[Term]]:
    """The variables that the condition requires to equal one of some constants, with those."""
    found = {}
    for test in conjuncts(condition):
        pairs = list(_alternatives(test))
        if len({variable for variable, _ in pairs}) == 1 and pairs[0][0].startswith("?"):
            found[pairs[0][0]] = [constant for _, constant in pairs]
    return found


def _alternatives(test: Expression) -> Iterator[tuple[Term, Term]]:
    """A variable and a constant for each way to pass, as `(?x, :a)` for `?x = :a || …`.

    A way that is no such equality gives a pair of empty strings.
    """
    match test:
        case nodes.Call("||", parts):
            for part in parts:
                yield from _alternatives(part)
        case nodes.Call("=" | "SAMETERM", (str(one), str(other))) if not is_variable(one):
            yield other, one
        case nodes.Call("=" | "SAMETERM" | "IN", (str(variable), *values)):
            for value in values:
                is_constant = isinstance(value, str) and not is_variable(value)
                yield (variable, str(value)) if is_constant else ("", "")
        case _:
            yield "", ""


def unwrapped(pattern: Pattern) -> tuple[Pattern, list[nodes.Filter | nodes.Extend]]:
    """The pattern below any `FILTER` and `BIND`, and those, outermost first."""
    above = []
    while isinstance(pattern, nodes.Filter | nodes.Extend):
        above.append(pattern)
        pattern = pattern.pattern
    return pattern, above


def used_twice(parts: Iterable[Iterable[Term]]) -> frozenset[Term]:
    """The variables that several parts of a join have. Each part is given by its variables."""
    uses = Counter(variable for variables in parts for variable in variables)
    return frozenset(variable for variable, count in uses.items() if count > 1)


def spell_out(
    start: Term, path: nodes.Steps | Term, end: Term, fresh: Callable[[], Term]
) -> Pattern:
    """A path as triples and unions, as far as that goes. `fresh` names the nodes on the way."""
    if isinstance(path, str):
        return nodes.Bgp(((start, path, end),))
    match path.operator:
        case "^":
            return spell_out(end, path.parts[0], start, fresh)
        case "|":
            return union(spell_out(start, part, end, fresh) for part in path.parts)
        case "/":
            stops = [start, *(fresh() for _ in path.parts[1:]), end]
            legs = zip(stops, path.parts, stops[1:], strict=False)
            return join(spell_out(*leg, fresh) for leg in legs)
    return nodes.Path(start, path, end)


def allows_zero_steps(steps: nodes.Steps | Term) -> bool:
    """Whether the path matches with no step at all."""
    if isinstance(steps, str):
        return False
    parts = map(allows_zero_steps, steps.parts)
    return steps.operator in "*?" or (all(parts) if steps.operator == "/" else any(parts))


def distribute(pattern: Pattern) -> Pattern:
    """Expand a join of unions into a union of joins, unless that has too many branches.

    Triple patterns can share an implied individual only if they are in one `Bgp`.
    """
    branches = _branches(pattern)
    return pattern if len(branches) > MAX_DISTRIBUTED_BRANCHES else union(branches)


def _branches(pattern: Pattern) -> list[Pattern]:
    """It stops at one more than the limit, since there may be exponentially many."""
    found: Iterable[Pattern] = [pattern]
    if isinstance(pattern, nodes.Join):
        found = map(join, product(*map(_branches, pattern.parts)))
    elif isinstance(pattern, nodes.Union):
        found = chain.from_iterable(map(_branches, pattern.branches))
    return list(islice(found, MAX_DISTRIBUTED_BRANCHES + 1))


def in_scope(pattern: Pattern) -> set[Term]:
    """The variables that a solution may bind (SPARQL 1.1, section 18.2.1)."""
    terms: set[Term] = set()
    pending = [pattern]
    while pending:
        match pending.pop():
            case nodes.Bgp(triples):
                terms.update(*triples)
            case nodes.Path(start, _, end):
                terms.update((start, end))
            case nodes.Join(parts) | nodes.Union(parts):
                pending += parts
            case nodes.LeftJoin(left, right):
                pending += left, right
            case nodes.Filter(inner) | nodes.Minus(inner):
                pending.append(inner)
            case nodes.Extend(inner, term) | nodes.Graph(term, inner):
                terms.add(term)
                pending.append(inner)
            case nodes.Values(variables) | nodes.Select(_, variables):
                terms.update(variables)
            case nodes.Group(_, keys, aggregates):
                terms.update(keys, (aggregate.variable for aggregate in aggregates))
    return set(filter(is_variable, terms))


def too_deep(name: str) -> InputError:
    return InputError(
        f"{name}: operators are nested deeper than the limit of {MAX_DEPTH}; "
        "each OPTIONAL, MINUS, BIND or arithmetic operator in a row adds a level"
    )


def check_depth(node: object, name: str) -> None:
    """Refuse a pattern or expression that is too deep to recurse over."""
    pending = [(node, 0)]
    while pending:
        node, depth = pending.pop()
        if depth > MAX_DEPTH:
            raise too_deep(name)
        below = depth if isinstance(node, tuple) else depth + 1
        pending += [(part, below) for part in children(node)]
