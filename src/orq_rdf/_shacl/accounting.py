"""Account for each triple of the shapes, so that nothing is ignored without a report."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from orq_rdf._ontology.axiom_graph import FIRST, REST
from orq_rdf._ontology.terms import ANNOTATION_PROPERTIES, is_schema_predicate, keyword_of
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_blank, is_iri, owl, rdf, rdfs
from orq_rdf._shacl.graph import (
    DASH_SHAPE_CLASS,
    NOT_COMPONENTS,
    SHACL,
    SHACL_WITHOUT_SCHEME,
    SHAPE_CLASSES,
    ShapeGraph,
    sh,
)
from orq_rdf._shacl.shapes import LeftOutPart, ShapeReader
from orq_rdf.options import flag

IMPORTS = owl("imports")
_DUBLIN_CORE = "<http://purl.org/dc/"

# What these describe has no effect until a shape uses it, and then that use is named.
_INERT = frozenset(
    [
        *map(sh, "ConstraintComponent Function SPARQLFunction JSFunction TargetType".split()),
        *map(sh, "SPARQLTargetType JSTargetType JSLibrary PropertyGroup Severity".split()),
        *map(sh, ("ValidationReport", "ValidationResult")),
    ]
)
_DECLARATIONS = frozenset(
    [
        *(rdf("Property"), rdfs("Class"), rdfs("Datatype"), rdfs("Resource")),
        *map(owl, "Ontology Class ObjectProperty DatatypeProperty AnnotationProperty".split()),
        *(owl("NamedIndividual"), sh("PrefixDeclaration")),
    ]
)
_REMARKS = ANNOTATION_PROPERTIES | {
    owl("versionIRI"),
    rdfs("member"),
    *map(sh, "name description message order group declare prefix namespace".split()),
    *map(sh, "prefixes labelTemplate suggestedShapesGraph".split()),
}
# The properties that lead to a part of a shape, even if that part has an IRI.
_PARTS = {FIRST, REST} | {
    *map(sh, "property node not and or xone qualifiedValueShape sparql js rule target".split()),
    *map(sh, "condition expression values parameter validator nodeValidator".split()),
    sh("propertyValidator"),
}


@dataclass(frozen=True)
class ShapeAccount:
    """Each triple is in exactly one of the four collections."""

    used: set[Triple]
    harmless: set[Triple]
    left_out: set[Triple]
    foreign: list[Triple]  # axioms and facts, which count only if other inputs have them too
    reasons: list[LeftOutPart]  # for `left_out`


def account_for(shapes: ShapeGraph, reader: ShapeReader) -> ShapeAccount:
    """Sort the triples that the reader did not use. What no rule knows is never harmless."""
    reasons = list(reader.left_out)
    left_out = set(reader.refused)
    left_out |= triples_describing(
        shapes, (value for _, p, value in reader.refused if _leads(p, value))
    )
    used = shapes.consulted - reader.refused
    harmless = _harmless(shapes, reader)

    def remaining(test: Callable[[Triple], bool]) -> list[Triple]:
        unread = (each for each in shapes.triples if each not in used and each not in harmless)
        return [each for each in unread if each not in left_out and test(each)]

    for triple in remaining(lambda each: each[1] == IMPORTS):
        left_out.add(triple)
        hint = f"not found, and not fetched; give its file with {flag('constraints')}"
        reasons.append(LeftOutPart(f"owl:imports {triple[2]}: {hint}"))
    for triple in remaining(lambda each: each[1] == TYPE and each[0] in reader.visited):
        if triple[2].lower() in map(str.lower, SHAPE_CLASSES):
            left_out.add(triple)  # the shape is used all the same
            text = f"{shapes.quote(triple)}: SHACL spells it otherwise"
            reasons.append(LeftOutPart(text, triple[0], triple))
    # A blank node within another is named with that one, so it comes last.
    inner = {value for _, _, value in shapes.triples if is_blank(value)}
    for triple in sorted(remaining(_is_shacl), key=lambda each: (each[0] in inner, each)):
        if triple not in left_out:
            subject = triple[0]
            left_out |= {triple} | triples_describing(shapes, [subject])
            kinds = shapes.about(subject).get(TYPE, SHAPE_CLASSES)
            if subject not in reader.visited and any(kind in SHAPE_CLASSES for kind in kinds):
                text = f"{reader.label(subject)}: it has no target that is supported"
                reasons.append(LeftOutPart(text, subject))
            else:
                reasons.append(LeftOutPart(f"{shapes.quote(triple)}: it is not supported here"))
    foreign = remaining(lambda _: True)
    left_out -= used
    return ShapeAccount(used, harmless - used - left_out, left_out, foreign, reasons)


def _harmless(shapes: ShapeGraph, reader: ShapeReader) -> set[Triple]:
    inert = [s for s, p, o in shapes.triples if p == TYPE and o in _INERT]
    found = triples_describing(shapes, [*inert, *shapes.components, *reader.deactivated])
    vocabulary = _DECLARATIONS - {owl("NamedIndividual"), rdfs("Resource")}
    declared = {s for s, p, o in shapes.triples if p == TYPE and o in vocabulary}
    annotations = {each for each in declared if shapes.has_type(each, owl("AnnotationProperty"))}
    described = {subject for subject, _, _ in found} | {
        each[0] for each in shapes.triples if _is_shacl(each)
    }
    for triple in shapes.triples:
        subject, predicate, value = triple
        if predicate in _REMARKS or predicate in annotations:
            is_harmless = True
        elif predicate == IMPORTS:
            is_harmless = value[1:-1].rstrip("#") == SHACL.rstrip("#")
        elif predicate == TYPE and value in _DECLARATIONS:
            is_harmless = True
        elif _is_shacl(triple):
            name = predicate[1:-1].removeprefix(SHACL)
            is_plain = value in SHAPE_CLASSES if predicate == TYPE else name in NOT_COMPONENTS
            is_harmless = is_plain and subject in reader.visited
        else:  # SHACL ignores the properties of other vocabularies
            is_noted = subject in described or subject in declared or _is_header(shapes, subject)
            is_harmless = is_noted and not (_is_axiom(triple) or predicate in shapes.custom)
        if is_harmless:
            found.add(triple)
            if is_blank(value) and not any(map(_is_shacl, shapes.triples_about(value))):
                found |= triples_describing(shapes, [value])
    return found


def _is_header(shapes: ShapeGraph, subject: Term) -> bool:
    """Whether it has only Dublin Core's properties, as where a file describes itself."""
    return all(each.startswith(_DUBLIN_CORE) or each in _REMARKS for each in shapes.about(subject))


def _is_shacl(triple: Triple) -> bool:
    """Whether its class or property is of SHACL, or DASH's class that gives a shape a target."""
    return triple[1:] == (TYPE, DASH_SHAPE_CLASS) or SHACL_WITHOUT_SCHEME in keyword_of(triple)


def _is_axiom(triple: Triple) -> bool:
    return is_schema_predicate(keyword_of(triple))


def _leads(predicate: Term, value: Term) -> bool:
    return is_blank(value) or (is_iri(value) and predicate in _PARTS)


def triples_describing(shapes: ShapeGraph, nodes: Iterable[Term]) -> set[Triple]:
    """The triples that spell out these nodes and their parts, but no axiom about a name."""
    waiting, found = list(nodes), set()
    seen = set(waiting)
    while waiting:
        for triple in shapes.triples_about(waiting.pop()):
            subject, predicate, value = triple
            if is_blank(subject) or not _is_axiom(triple):
                found.add(triple)
                if _leads(predicate, value) and value not in seen:
                    seen.add(value)
                    waiting.append(value)
    return found
