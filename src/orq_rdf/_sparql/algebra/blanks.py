"""Make `BNODE("a")` one blank node in all the assignments of one solution."""

from dataclasses import replace

from orq_rdf._sparql.algebra.nodes import Call, Extend, Pattern, Query, replaced, walk


def with_shared_blanks(query: Query) -> Query:
    """Give each solution of a run of assignments a key, which `BNODE` takes beside its label."""
    runs = [node for node in walk(query.select) if isinstance(node, Extend)]
    inner = {id(node.pattern) for node in runs}
    new: dict[int, object] = {}
    for number, last in enumerate(reversed(runs)):  # the innermost first
        if id(last) not in inner and len(_labelling(last)) > 1:
            new[id(last)] = _keyed(replaced(last, new), f"?.solution{number}")
    return replace(query, select=replaced(query.select, new)) if new else query


def _labelling(pattern: Pattern) -> list[Extend]:
    """The assignments of the run that have `BNODE` with a label, last first."""
    found = []
    while isinstance(pattern, Extend):
        if _calls(pattern):
            found.append(pattern)
        pattern = pattern.pattern
    return found


def _calls(node: Extend) -> list[Call]:
    calls = (each for each in walk(node.expression) if isinstance(each, Call))
    return [each for each in calls if each.name == "BNODE" and len(each.arguments) == 1]


def _keyed(last: Extend, key: str) -> Pattern:
    run = _labelling(last)
    new: dict[int, object] = {
        id(call): Call("BNODE", (*call.arguments, key)) for node in run for call in _calls(node)
    }
    keyed = Extend(run[-1].pattern, key, Call("STRUUID", ()))
    new[id(run[-1])] = Extend(keyed, run[-1].variable, replaced(run[-1].expression, new))
    changed: Pattern = replaced(last, new)
    return changed
