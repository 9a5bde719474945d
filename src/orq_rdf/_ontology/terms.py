"""The terms of RDF, RDFS and OWL 2, by the part that they play in an ontology.

They tell the triples that state axioms from those that state facts. Any other term in their
namespaces is a misspelling, and the last functions guess what it was meant to be.
"""

import re
from difflib import get_close_matches

from orq_rdf._rdf.datatypes import is_datatype
from orq_rdf._rdf.prefixes import FILE_SOURCE
from orq_rdf._rdf.terms import (
    ORQ,
    OWL,
    RDF,
    RDFS,
    TYPE,
    XSD,
    Term,
    Triple,
    is_blank,
    owl,
    rdf,
    rdfs,
)

SWRL = "http://www.w3.org/2003/11/swrl#"
SWRL_RULE = f"<{SWRL}Imp>"


def _owl(names: str) -> frozenset[Term]:
    return frozenset(map(owl, names.split()))


# Classes that only say what kind of thing something is.
DECLARATIONS = _owl(
    """
    Class ObjectProperty DatatypeProperty AnnotationProperty OntologyProperty Ontology
    NamedIndividual Restriction DataRange Axiom Annotation DeprecatedClass DeprecatedProperty
    """
) | {rdf("Property"), *map(rdfs, ("Class", "Datatype", "ContainerMembershipProperty"))}
# Classes and predicates that state an axiom.
AXIOM_CLASSES = _owl(
    """
    FunctionalProperty InverseFunctionalProperty SymmetricProperty AsymmetricProperty
    ReflexiveProperty IrreflexiveProperty TransitiveProperty AllDisjointClasses
    AllDisjointProperties AllDifferent NegativePropertyAssertion
    """
)
AXIOM_PREDICATES = _owl(
    """
    equivalentClass disjointWith disjointUnionOf hasKey equivalentProperty inverseOf
    propertyDisjointWith propertyChainAxiom sourceIndividual
    """
) | {*map(rdfs, ("subClassOf", "subPropertyOf", "domain", "range"))}
CONSTRUCTORS = _owl("intersectionOf unionOf complementOf oneOf onProperty onProperties")
DATA_CONSTRUCTORS = _owl("onDatatype datatypeComplementOf")
CARDINALITIES = _owl(
    """
    cardinality minCardinality maxCardinality
    qualifiedCardinality minQualifiedCardinality maxQualifiedCardinality
    """
)
# These belong to an expression or an axiom that another triple introduces.
AXIOM_PARTS = CARDINALITIES | _owl(
    """
    someValuesFrom allValuesFrom hasValue hasSelf onClass onDataRange withRestrictions members
    distinctMembers assertionProperty targetIndividual targetValue
    """
)
# These are about the ontology or an annotation. Imports are followed, or named, as files are read.
BOOKKEEPING = _owl("annotatedSource annotatedProperty annotatedTarget versionIRI imports")

ANNOTATION_PROPERTIES = _owl(
    "versionInfo deprecated priorVersion backwardCompatibleWith incompatibleWith"
) | {*map(rdfs, ("label", "comment", "seeAlso", "isDefinedBy"))}
# The terms of OWL and RDFS with which data states plain facts.
_ASSERTED = ANNOTATION_PROPERTIES | {
    *_owl("sameAs differentFrom Thing Nothing"),
    *_owl("topObjectProperty topDataProperty bottomObjectProperty bottomDataProperty"),
    *map(rdfs, ("member", "Resource", "Literal", "Container")),
}
_SCHEMA_NAMESPACES = tuple(f"<{namespace}" for namespace in (OWL, RDFS, SWRL))
RESERVED_NAMESPACES = (*_SCHEMA_NAMESPACES, f"<{RDF}")
_BUILT_IN_NAMESPACES = (*RESERVED_NAMESPACES, f"<{XSD}", f"<{ORQ}")

_CLASSES = DECLARATIONS | AXIOM_CLASSES
_PREDICATES = AXIOM_PREDICATES | CONSTRUCTORS | DATA_CONSTRUCTORS | BOOKKEEPING
_PREDICATES |= {rdf("first"), rdf("rest")}
# The terms that a misspelt one may have been meant for.
_COMMON_TERMS = _CLASSES | _PREDICATES | AXIOM_PARTS | ANNOTATION_PROPERTIES
_COMMON_TERMS |= {TYPE} | _owl("sameAs differentFrom Thing Nothing")
_BY_NAME = {term.rpartition("#")[2][:-1].lower(): term for term in sorted(_COMMON_TERMS)}
_RDF_NAMES = re.compile(
    "type|first|rest|nil|value|subject|predicate|object|reifies|language|direction|langRange"
    "|_[1-9][0-9]*|Property|Statement|List|Bag|Seq|Alt|CompoundLiteral|PropositionForm"
    "|propositionForm(Subject|Predicate|Object)|(XML|Plain)Literal|HTML|JSON|langString"
    "|dirLangString"
)
# A reserved term whose prefix has `https`, lacks its `#`, has the wrong year or was never declared.
_NEAR_RESERVED = re.compile(
    r"<(?:https?://(?:www\.)?w3\.org/[\w/]*(?:22-rdf-syntax-ns|rdf-schema|owl)[#/]*|rdfs?:|owl:)"
    r"(\w+)>"
)


def keyword_of(triple: Triple) -> Term:
    """The term that tells what kind of statement it is: its class, or else its property."""
    return triple[2] if triple[1] == TYPE else triple[1]


def is_swrl(term: Term) -> bool:
    return term.startswith(SWRL, 1)


def is_built_in_datatype(node: Term) -> bool:
    return is_datatype(node) or node.startswith(f"<{XSD}") or node in (rdf("HTML"), rdf("JSON"))


def is_built_in(term: Term) -> bool:
    """Whether the term has a fixed meaning, so that no other name can take its place."""
    return term.startswith(_BUILT_IN_NAMESPACES) and not term.startswith(FILE_SOURCE)


def is_schema_predicate(term: Term) -> bool:
    """Whether a triple with this predicate belongs to the ontology."""
    reserved = term.startswith((*_SCHEMA_NAMESPACES, f"<{XSD}")) or term == rdf("langRange")
    return reserved and term not in _ASSERTED


def is_schema_class(term: Term) -> bool:
    """Whether `rdf:type` with this class declares something, rather than assert a fact."""
    return term == rdf("Property") or (
        term.startswith(_SCHEMA_NAMESPACES) and term not in _ASSERTED
    )


def is_schema_triple(triple: Triple) -> bool:
    return is_schema_class(triple[2]) if triple[1] == TYPE else is_schema_predicate(triple[1])


def describes_ontology(triple: Triple) -> bool:
    """Whether the triple shows that its subject belongs to the ontology. A typo shows nothing."""
    subject, predicate, value = triple
    if is_swrl(keyword_of(triple)):
        return True
    if predicate == TYPE:
        return value in _CLASSES
    return predicate in _PREDICATES or (predicate in AXIOM_PARTS and is_blank(subject))


def is_unknown(term: Term) -> bool:
    """Whether it is in the namespace of RDF, RDFS or OWL, which has no such term."""
    if term.startswith(f"<{RDF}"):
        return not _RDF_NAMES.fullmatch(term[len(RDF) + 1 : -1])
    is_reserved = term.startswith((f"<{OWL}", f"<{RDFS}")) and is_schema_predicate(term)
    return is_reserved and term not in _COMMON_TERMS and not is_built_in_datatype(term)


def is_typo_in_facts(term: Term) -> bool:
    """Whether it is a slip for a reserved term, but one whose triples count as plain facts.

    Such are `rdf:subClassOf`, and `rdfs:subClassOf` with `https` in its namespace.
    """
    if term.startswith(RESERVED_NAMESPACES):
        return term.startswith(f"<{RDF}") and is_unknown(term)
    return bool(_NEAR_RESERVED.fullmatch(term)) and bare_name(term) in _BY_NAME


def intended_term(term: Term) -> Term | None:
    """The term of RDF, RDFS or OWL for which this is likely a slip."""
    close = get_close_matches(bare_name(term), _BY_NAME, n=1, cutoff=0.8)
    return _BY_NAME[close[0]] if close else None


def bare_name(term: Term) -> str:
    """`subclassof` for `rdfs:subClassOf`, even with a slip in its namespace."""
    near = _NEAR_RESERVED.fullmatch(term)
    return (near[1] if near else term.rpartition("#")[2][:-1]).lower()
