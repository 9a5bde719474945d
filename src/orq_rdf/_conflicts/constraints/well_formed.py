"""Refusing a malformed SHACL parameter wherever it stands, even in a shape that is not used."""

from orq_rdf._base.errors import InputError
from orq_rdf._conflicts.constraints.shape_graph import SHACL, ShapeGraph, sh
from orq_rdf._conflicts.constraints.value_tests import node_kinds, pattern_flags
from orq_rdf._rdf.terms import Term, is_blank

_LISTS = ("and", "or", "xone", "in", "languageIn", "ignoredProperties")


def require_well_formed(shapes: ShapeGraph, files: str) -> None:
    for shape in dict.fromkeys(s for s, p, _ in shapes.triples if p.startswith(SHACL, 1)):
        try:
            for kind in shapes.parameters(shape):
                for argument in shapes.arguments(shape, kind):
                    if kind in _LISTS:
                        shapes.members(kind, argument)
                    elif kind == "pattern":
                        pattern_flags(shapes, shape, argument)
                    elif kind == "nodeKind":
                        node_kinds(shapes, argument)
        except InputError as error:
            raise InputError(f"{files}: {_described(shapes, shape)}: {error}") from None


def _described(shapes: ShapeGraph, shape: Term) -> str:
    """The named shape that this is a part of, and the paths that lead from there to it."""
    owners = {value: subject for subject, _, value in shapes.triples if is_blank(value)}
    chain = [shape]
    while chain[-1] in owners:
        chain.append(owners.pop(chain[-1]))
    paths = (path for each in reversed(chain) for path in shapes.about(each).get(sh("path"), ()))
    name = "a shape" if is_blank(chain[-1]) else shapes.node(chain[-1])
    return " at ".join([name, *map(shapes.node, paths)])
