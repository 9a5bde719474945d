"""The terms of OWL 2 and RDFS, by the part that they play in an ontology.

Any other term in their namespaces is a misspelling.
"""

from orq_rdf._ontology.axiom_graph import ANNOTATION_PROPERTIES, FIRST, REST, SWRL
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_blank, owl, rdf, rdfs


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
PARTS = CARDINALITIES | _owl(
    """
    someValuesFrom allValuesFrom hasValue hasSelf onClass onDataRange withRestrictions members
    distinctMembers assertionProperty targetIndividual targetValue
    """
)
# These are about the ontology or an annotation. Imports are followed, or named, as files are read.
BOOKKEEPING = _owl("annotatedSource annotatedProperty annotatedTarget versionIRI imports")

_CLASSES = DECLARATIONS | AXIOM_CLASSES
_PREDICATES = AXIOM_PREDICATES | CONSTRUCTORS | DATA_CONSTRUCTORS | BOOKKEEPING | {FIRST, REST}
# The terms that a misspelt one may have been meant for.
COMMON_TERMS = _CLASSES | _PREDICATES | PARTS | ANNOTATION_PROPERTIES
COMMON_TERMS |= {TYPE} | _owl("sameAs differentFrom Thing Nothing")


def describes_ontology(triple: Triple) -> bool:
    """Whether the triple shows that its subject belongs to the ontology. A typo shows nothing."""
    subject, predicate, value = triple
    if (value if predicate == TYPE else predicate).startswith(SWRL, 1):
        return True
    if predicate == TYPE:
        return value in _CLASSES
    return predicate in _PREDICATES or (predicate in PARTS and is_blank(subject))
