"""Tell which shapes are *local*: those whose conflicts can be found for one subject at a time.

Each conflict of a local shape is among the triples of one subject, and depends on no others but the
subclasses. And each conflict that it gives in a part of the data is also one in the whole. So an
update, a partition or a lookup in a remote store needs only its own subjects. In doubt a shape is
not local, which only costs time. The rules follow the blame in `_conflicts/detection/shapes.py`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

from orq_rdf._rdf.terms import TYPE
from orq_rdf._shacl.model import ONLY_REQUIRING, Component, Shape, TargetedShape

_OF_A_TERM = ("in", "hasValue", "node", "and", "or", "not", "xone")


def shapes_by_locality(shapes: Iterable[TargetedShape], local: bool) -> Iterator[TargetedShape]:
    """The shapes with only their local components, or only the others. Both assume no inference."""
    for each in shapes:
        chosen = tuple(c for c in each.shape.components if _is_local_at_target(each, c) == local)
        if chosen:
            yield replace(each, shape=replace(each.shape, components=chosen))


def _is_local_at_target(targeted: TargetedShape, component: Component) -> bool:
    alone = replace(targeted.shape, components=(component,))
    return not targeted.objects_of and _is_local(alone, is_value=False)


@lru_cache(maxsize=1024)  # a shape that several others use is judged once
def _is_local(shape: Shape, is_value: bool) -> bool:
    """With `is_value`, a path led to the shape's nodes, so their triples are another subject's."""
    components = [each for each in shape.components if each.kind not in ONLY_REQUIRING]
    has_path = shape.path is not None
    # A type that makes a target is spared, so one more of those can end a conflict among types.
    if has_path and (is_value or shape.path == TYPE or not isinstance(shape.path, str)):
        return not components
    return all(_is_local_component(each, is_value, has_path) for each in components)


def _is_local_component(component: Component, is_value: bool, has_path: bool) -> bool:
    tests_values = is_value or has_path
    match component.kind:
        case "maxCount" | "uniqueLang" | "class":  # the last blames only literals
            return True
        case "disjoint" | "lessThan" | "lessThanOrEquals":
            return not is_value
        case "closed":
            return not tests_values
        case "property" | "node" | "and":
            return all(_is_local(each, tests_values) for each in component.shapes)
        case "or" if tests_values:
            return all(_is_local(each, is_value=True) for each in component.shapes)
        case "qualifiedMaxCount":
            return all(map(_sees_only_a_term, component.shapes))
    return _is_about_a_term(component) and all(map(_sees_only_a_term, component.shapes))


def _sees_only_a_term(shape: Shape) -> bool:
    return all(
        each.path is None and all(map(_is_about_a_term, each.components))
        for each in shape.all_within()
    )


def _is_about_a_term(component: Component) -> bool:
    return bool(component.test) or component.kind in _OF_A_TERM
