"""The gaps that shapes leave: the parts that we cannot use, and shapes that stand in the data."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from orq_rdf._base.incomplete import Unused
from orq_rdf._conflicts.constraints.sources import without_blank_labels
from orq_rdf._ontology.axiom_graph import FIRST, REST
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.gaps import ANY_EFFECT, as_concepts
from orq_rdf._ontology.model import Concept, Effect, Gap, Role
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_iri
from orq_rdf._shacl.accounting import triples_describing
from orq_rdf._shacl.graph import (
    NOT_COMPONENTS,
    SHACL,
    SHACL_WITHOUT_SCHEME,
    SHAPE_CLASSES,
    ShapeGraph,
    sh,
)
from orq_rdf._shacl.shapes import LeftOutPart
from orq_rdf.options import flag

TARGETS = tuple(map(sh, ("targetClass", "targetSubjectsOf", "targetObjectsOf", "targetNode")))
# These only ask that something exists, so no fact is to blame where they fail.
_REQUIRING = {
    *map(sh, "minCount equals qualifiedMinCount property node and or".split()),
    *map(sh, "inversePath alternativePath zeroOrMorePath oneOrMorePath zeroOrOnePath".split()),
    *map(sh, NOT_COMPONENTS),
}
# These forbid something of the classes and properties that the shape names.
_FORBIDDING = {
    *map(sh, "maxCount qualifiedMaxCount not xone datatype nodeKind in pattern".split()),
    *map(sh, "minInclusive minExclusive maxInclusive maxExclusive minLength maxLength".split()),
    *map(sh, "class hasValue languageIn uniqueLang disjoint lessThan lessThanOrEquals".split()),
}
# These may forbid anything, but they give no target.
_OPEN_ENDED = set(map(sh, "closed rule sparql select prefixes declare".split()))


def gaps_of_part(shapes: ShapeGraph, part: LeftOutPart) -> list[Gap]:
    """What an unused part of a shape could forbid, where the shape has a target."""
    if part.shape is None:
        return [ANY_EFFECT]
    if part.parameter and part.parameter[1] == sh("shape"):
        return []  # published shapes, as those of DCAT-AP, have it and are relied on without it
    own = triples_describing(shapes, [part.shape])
    unused = (
        {part.parameter} | triples_describing(shapes, [part.parameter[2]])
        if part.parameter
        else own
    )
    effects = None if part.is_undefined else _effects(shapes, own, unused)
    about = shapes.about(part.shape)
    if not about.keys() <= {*_REQUIRING, *_FORBIDDING, *_OPEN_ENDED, *_foreign(about)}:
        return [Gap((), effects)]  # one of these may be a target of another kind, or a misspelt one
    # A shape that has the name of a class was meant for it, even if it is declared none here.
    targets = list(_targets(shapes, part.shape)) or [(frozenset([part.shape]),)]
    return [Gap(needs, effects) for needs in targets]


def _foreign(predicates: Iterable[Term]) -> Iterator[Term]:
    """SHACL ignores the properties of other vocabularies."""
    return (each for each in predicates if SHACL_WITHOUT_SCHEME not in each)


def _targets(shapes: ShapeGraph, shape: Term) -> Iterator[tuple[frozenset[Concept], ...]]:
    """If the shape has a target, yield what its gap needs. A target node needs nothing."""
    classes, subjects, objects, nodes = (shapes.about(shape).get(each, ()) for each in TARGETS)
    is_class = shapes.is_class(shape)
    concepts = [*classes, *map(Role, [*subjects, *objects]), *([shape] if is_class else [])]
    if nodes or concepts:
        yield () if nodes else (frozenset(concepts),)


def _effects(
    shapes: ShapeGraph, own: set[Triple], unused: set[Triple]
) -> tuple[Effect, ...] | None:
    """What the `unused` triples could forbid, or `None` for anything. `own` is the whole shape."""
    used = {predicate for _, predicate, _ in unused}
    parameters = (used - set(_foreign(used))) | (used & shapes.custom.keys())
    if parameters <= _REQUIRING:
        return (Effect(),)
    if not parameters <= _REQUIRING | _FORBIDDING:
        return None
    names = {value for _, _, value in own if is_iri(value)}
    return (Effect(forbids=tuple(each for name in names for each in as_concepts(name))),)


def stray_shapes(
    contents: Contents, given: Iterable[Triple], is_whole: bool
) -> Iterator[tuple[Unused, list[Gap]]]:
    """The shapes among the contents, apart from the `given` ones, which are used."""
    triples, main = contents.triples, contents.identity.main_name
    rows = np.append(triples.with_classes(SHAPE_CLASSES), triples.with_predicates(TARGETS))
    stated = triples.decode(contents.present(rows))
    stated = [(s, p, o) for s, p, o in stated if is_iri(s) or p != TYPE]
    # Shapes with no name can only be counted, for each target.
    used = (map(main, (s, p, o)) for s, p, o in given if p in TARGETS or o in SHAPE_CLASSES)
    more = Counter(map(without_blank_labels, stated)) - Counter(map(without_blank_labels, used))
    if not (
        strays := dict.fromkeys(each[0] for each in stated if without_blank_labels(each) in more)
    ):
        return
    hint = (
        f"used only if their file is given with {flag('constraints')},"
        f" or is loaded as the ontology with no {flag('profile')}"
    )
    if not is_whole:
        yield Unused(f"the SHACL shapes among the data are {hint}", True), [ANY_EFFECT]
        return
    predicates = [each for each in triples.used_predicates() if each.startswith(SHACL, 1)]
    parts = triples.with_predicates([*predicates, FIRST, REST])
    types = triples.with_predicates([TYPE])
    types = types[triples.about(triples.subjects[rows])[types]]
    shapes = ShapeGraph(triples.decode(np.append(parts, types)), contents.prefixes)
    for shape in strays:
        name = shapes.prefixes.short(shape) if is_iri(shape) else "a shape with no name"
        if not shapes.is_set(shape, "deactivated") and any(True for _ in _targets(shapes, shape)):
            text = f"{name}: shapes are {hint}"
            yield Unused(text, True), gaps_of_part(shapes, LeftOutPart(text, shape))
