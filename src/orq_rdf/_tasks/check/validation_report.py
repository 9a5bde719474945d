"""The violations as a `sh:ValidationReport`, as SHACL defines it.

Turtle and N-Triples are written here, since a writer of single triples would take longer than the
validation. The results of one constraint share the text of all but their focus node and value.
"""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import count

from orq_rdf._ontology.axiom_graph import FIRST, NIL, REST
from orq_rdf._rdf.terms import FALSE, TRUE, TYPE, Term, Triple, is_blank, literal, rdfs
from orq_rdf._rdf.write import LINE_FORMATS, write_document
from orq_rdf._shacl.graph import SHACL, sh
from orq_rdf._shacl.model import PropertyPath, Violation
from orq_rdf._shacl.shapes import ONE_STEP
from orq_rdf._tasks.violations import ViolationList

_STEP_PROPERTIES = {operator: name for name, operator in ONE_STEP.items()}
_KEYWORDS = {TYPE: "a", TRUE: "true", FALSE: "false"}
_OF_SHACL = re.compile(rf"<{re.escape(SHACL)}([A-Za-z]+)>")

# A subject, and for each of its triples the predicate and the object, with a space between them.
_Description = tuple[Term, list[str]]


def report_text(violations: ViolationList, unused: Sequence[str], format: str) -> str:
    if format in ("turtle", "trig"):
        described = _Describer(violations, _in_turtle).report(unused)
        blocks = (f"\n{node} " + " ;\n    ".join(pairs) + " .\n" for node, pairs in described)
        return "".join([f"@prefix sh: <{SHACL}> .\n", *blocks])
    described = _Describer(violations, str).report(unused)
    lines = "".join(f"{node} " + f" .\n{node} ".join(pairs) + " .\n" for node, pairs in described)
    if format in LINE_FORMATS:
        return lines
    write_document([lines], format, {"sh": SHACL}, stream := io.BytesIO())
    return stream.getvalue().decode()


def report_triples(violations: ViolationList, unused: Sequence[str]) -> Iterator[Triple]:
    for node, pairs in _Describer(violations, str).report(unused):
        for pair in pairs:
            predicate, value = pair.split(" ", 1)
            yield node, predicate, value


class _Describer:
    """Describes the nodes of one report, with the terms as `spell` writes them."""

    def __init__(self, violations: ViolationList, spell: Callable[[Term], str]) -> None:
        self._violations, self._spell = violations, spell
        self._fresh = _new_blank_nodes(violations).__next__
        self._of_shapes = cache(lambda node: self._fresh() if is_blank(node) else node)
        self._paths: list[_Description] = []

    def report(self, unused: Sequence[str]) -> Iterator[_Description]:
        """With no violation, but `unused` input that could find one, it has no `sh:conforms`."""
        violations, spell = self._violations.items, self._spell
        report, results = self._fresh(), [self._fresh() for _ in violations]
        result, focus, value = (spell(sh(name)) for name in ("result", "focusNode", "value"))
        pairs = [f"{spell(TYPE)} {spell(sh('ValidationReport'))}"]
        if violations or not unused:
            pairs.append(f"{spell(sh('conforms'))} {spell(FALSE if violations else TRUE)}")
        notes = (literal(f"Incomplete, since this is not used: {text}") for text in unused)
        pairs += (f"{rdfs('comment')} {note}" for note in notes)
        yield report, pairs + [f"{result} {node}" for node in results]

        typing, shared = f"{spell(TYPE)} {spell(sh('ValidationResult'))}", {}
        for node, each in zip(results, violations, strict=True):
            key = each.path, each.shape, each.component, each.source, each.messages
            if key not in shared:
                shared[key] = self._shared(each)
            values = [f"{value} {each.value}"] if each.value else []
            yield node, [typing, f"{focus} {each.focus}", *values, *shared[key]]
        yield from self._paths

    def _shared(self, violation: Violation) -> list[str]:
        path = self._violations.path_of(violation)
        properties = [
            ("resultPath", path and self._copy(path)),
            ("resultSeverity", violation.severity),
            ("sourceConstraintComponent", violation.component),
            ("sourceShape", self._of_shapes(violation.shape)),
            ("sourceConstraint", violation.source and self._of_shapes(violation.source)),
            *(("resultMessage", each) for each in violation.messages),
        ]
        return [self._pair(name, value) for name, value in properties if value]

    def _copy(self, path: PropertyPath) -> Term:
        """Describe a path, and return its node."""
        if isinstance(path, str):
            return path
        parts, inner = list(map(self._copy, path.parts)), NIL
        if path.operator in _STEP_PROPERTIES:
            return self._path_node(self._pair(_STEP_PROPERTIES[path.operator], parts[0]))
        for part in reversed(parts):
            inner = self._path_node(f"{FIRST} {part}", f"{REST} {inner}")
        if path.operator == "/":
            return inner
        return self._path_node(self._pair("alternativePath", inner))

    def _path_node(self, *pairs: str) -> Term:
        self._paths.append((node := self._fresh(), list(pairs)))
        return node

    def _pair(self, name: str, value: Term) -> str:
        is_keyword = value == TYPE  # which Turtle allows only as a predicate
        return f"{self._spell(sh(name))} {value if is_keyword else self._spell(value)}"


def _in_turtle(term: Term) -> str:
    own = _OF_SHACL.fullmatch(term)
    return f"sh:{own[1]}" if own else _KEYWORDS.get(term, term)


def _new_blank_nodes(violations: ViolationList) -> Iterator[Term]:
    """Labels that no node of the data has in the report, so those can keep their own."""
    taken = " ".join(each.focus for each in violations.items if "_:" in each.focus)
    taken += " ".join(each.value for each in violations.items if each.value and "_:" in each.value)
    start = "_:r"
    while start in taken:
        start += "r"
    return (f"{start}{number}" for number in count(1))
