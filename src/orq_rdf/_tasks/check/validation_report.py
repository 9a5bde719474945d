"""The violations as the triples of a `sh:ValidationReport`, as SHACL defines it."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import count

from orq_rdf._ontology.axiom_graph import FIRST, NIL, REST
from orq_rdf._rdf.terms import FALSE, TRUE, TYPE, Term, Triple, is_blank, literal, rdfs
from orq_rdf._shacl.graph import sh
from orq_rdf._shacl.model import PropertyPath
from orq_rdf._shacl.shapes import ONE_STEP
from orq_rdf._tasks.violations import ViolationList

_STEP_PROPERTIES = {operator: sh(name) for name, operator in ONE_STEP.items()}
_sh = cache(sh)


def report_triples(violations: ViolationList, unused: Sequence[str]) -> Iterator[Triple]:
    """With no violation but `unused` input that could find one, it has no `sh:conforms`."""
    fresh = _new_blank_nodes(violations).__next__
    in_report = cache(lambda node: fresh() if is_blank(node) else node)  # for those of the shapes
    listed = [(fresh(), each) for group in violations.groups for each in group]
    yield (report := fresh()), TYPE, sh("ValidationReport")
    if listed or not unused:
        yield report, sh("conforms"), FALSE if listed else TRUE
    for text in unused:
        yield report, rdfs("comment"), literal(f"Incomplete, since this is not used: {text}")
    yield from ((report, _sh("result"), result) for result, _ in listed)
    for result, each in listed:
        of_path: list[Triple] = []
        yield result, TYPE, _sh("ValidationResult")
        yield result, _sh("focusNode"), each.focus
        if path := violations.path_of(each):
            yield result, _sh("resultPath"), _copy_path(path, fresh, of_path)
        if each.value:
            yield result, _sh("value"), each.value
        yield result, _sh("resultSeverity"), each.severity
        yield result, _sh("sourceConstraintComponent"), each.component
        yield result, _sh("sourceShape"), in_report(each.shape)
        if each.source:
            yield result, _sh("sourceConstraint"), in_report(each.source)
        for message in each.messages:
            yield result, _sh("resultMessage"), message
        yield from of_path


def _new_blank_nodes(violations: ViolationList) -> Iterator[Term]:
    """Labels that no node of the data has in the report, so those can keep their own."""
    terms = (term for each in violations.items for term in (each.focus, each.value))
    taken, start = " ".join(term for term in terms if term and "_:" in term), "_:r"
    while start in taken:
        start += "r"
    return (f"{start}{number}" for number in count(1))


def _copy_path(path: PropertyPath, fresh: Callable[[], Term], triples: list[Triple]) -> Term:
    """Add the triples of a path, and return its node."""
    if isinstance(path, str):
        return path
    parts = [_copy_path(each, fresh, triples) for each in path.parts]
    if path.operator in _STEP_PROPERTIES:
        triples.append((node := fresh(), _STEP_PROPERTIES[path.operator], parts[0]))
        return node
    cells = [fresh() for _ in parts]
    for cell, part, rest in zip(cells, parts, [*cells[1:], NIL], strict=True):
        triples += [(cell, FIRST, part), (cell, REST, rest)]
    if path.operator == "/":
        return cells[0]
    triples.append((node := fresh(), sh("alternativePath"), cells[0]))
    return node
