"""pySHACL as a second opinion, held to the Recommendation in the two places where it departs.

- It orders terms that SPARQL cannot compare, such as IRIs, and stops at a blank node. The
  Recommendation reports a violation wherever the comparison "does not return true".
- It does not reverse a sequence within `sh:inversePath`. So it gets each path with the inverses
  moved to the properties.
"""

from collections import Counter
from contextlib import ExitStack
from operator import gt, le, lt
from unittest.mock import patch

import pyshacl
import rdflib
from pyshacl.constraints.core import property_pair_constraints as pairs
from pyshacl.constraints.core import value_range_constraints as ranges
from rdflib import SH

from tests.oracle.random_shapes import SUBCLASSES, turtle_path
from tests.oracle.shapes import in_order
from tests.oracle.syntax import TYPE
from tests.support import PREFIXES

_XSD = "http://www.w3.org/2001/XMLSchema#"
_NAMES = {
    "http://example.org/": ":",
    str(SH): "sh:",
    str(rdflib.RDFS): "rdfs:",
    str(rdflib.OWL): "owl:",
    str(rdflib.RDF.type): TYPE,
}


def short(term):
    """A term of N-Triples, as the oracle writes it."""
    if term is None or term[0] == "_":
        return term
    if term[0] == "<":
        start = next(each for each in _NAMES if term.startswith(each, 1))
        return _NAMES[start] + term[len(start) + 1 : -1]
    text, _, datatype = term.partition("^^")
    if datatype and text[1].isdigit():
        return text[1:-1]
    return term.replace(f"<{_XSD}integer>", "xsd:integer")


def turtle(triples):
    return "".join(f"{' '.join(each)} .\n" for each in triples)


def result(shape, component, severity, focus, value, path):
    """Of a path, only a property is compared. The shape tells any other."""
    path = path if path and path[0] == "<" else None
    return tuple(map(short, (shape, component, severity, focus, value, path)))


def results(facts, shapes):
    """The results for some facts under `RandomShapes`, each with how often it is reported."""
    with ExitStack() as stack:
        for owner, name, value in [
            (rdflib, "NORMALIZE_LITERALS", False),
            (ranges, "compare_literal", _compare),
            (pairs.LessThanConstraintComponent, "_compare_lt", _pairs(lt)),
            (pairs.LessThanOrEqualsConstraintComponent, "_compare_ltoe", _pairs(le)),
        ]:
            stack.enter_context(patch.object(owner, name, value))
        data = rdflib.Graph()
        for triple in [*facts, *SUBCLASSES]:
            data.add(tuple(map(_term, triple)))
        graph = rdflib.Graph().parse(data=PREFIXES + shapes.turtle(_path_text))
        report = pyshacl.validate(data, shacl_graph=graph, max_validation_depth=99)[1]
    parts = SH.sourceShape, SH.sourceConstraintComponent, SH.resultSeverity, SH.focusNode
    rows = (
        [report.value(each, part) for part in (*parts, SH.value, SH.resultPath)]
        for each in report.objects(None, SH.result)
    )
    return Counter(result(*(None if e is None else e.n3() for e in row)) for row in rows)


def _term(text):
    if text[0] == "_":
        return rdflib.BNode(text[2:])
    if text[0].isdigit():
        return rdflib.Literal(text, datatype=_XSD + ("decimal" if "." in text else "integer"))
    if text[0] == '"':
        return rdflib.util.from_n3(text.replace("xsd:integer", f"<{_XSD}integer>"))
    start = next(start for start, prefix in _NAMES.items() if text.startswith(prefix))
    return rdflib.URIRef(start + text.removeprefix(_NAMES[start]))


def _compare(one, other):
    one, other = short(one.n3()), short(other.n3())
    if in_order(gt, one, other):
        return 1
    if not in_order(le, one, other):
        raise TypeError
    return -in_order(lt, one, other)


def _pairs(test):
    def compare(self, values, others, graph, focus):
        reports = [
            self.make_v_result(graph, focus, value_node=one)
            for one in values
            for other in others
            if not in_order(test, short(one.n3()), short(other.n3()))
        ]
        return bool(reports), reports

    return compare


def _path_text(path):
    """The inverse of an inverse must not become a property, or results would name that."""
    inside = _inverses_inside(path)
    return turtle_path(
        ("|", inside, inside) if isinstance(inside, str) and inside != path else inside
    )


def _inverses_inside(path, backwards=False):
    if isinstance(path, str):
        return ("^", path) if backwards else path
    operator, *parts = path
    if operator == "^":
        return _inverses_inside(parts[0], not backwards)
    return operator, *(
        _inverses_inside(e, backwards) for e in (parts[::-1] if backwards else parts)
    )
