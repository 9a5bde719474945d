"""Stores from the first release, whose conflicts were found with less of the ontology."""

from orq_rdf._base.arrays import ints
from orq_rdf._knowledge.state import State
from orq_rdf._knowledge.store.image import Image
from orq_rdf._ontology.classes import UNIVERSAL_PROPERTIES, UNQUALIFIED
from orq_rdf._ontology.contents import Contents, annotation_triples
from orq_rdf._ontology.terms import describes_ontology
from orq_rdf._rdf.datatypes import DataRange, Intersection
from orq_rdf._rdf.terms import owl, rdfs


def renewed(image: Image) -> Image:
    """The image, worked out again if its ontology is now read differently."""
    contents = image.state.contents
    if not (_has_other_axioms(contents) or _has_misfiled_facts(contents)):
        return image
    from orq_rdf._knowledge.updates.rebuild import reread

    return Image.of(State.of(reread(contents, {}, ints()), image.settings))


def _has_other_axioms(contents: Contents) -> bool:
    axioms = contents.ontology.axioms
    ranges = [values for _, values, _ in axioms.datatype_ranges]
    ranges += filter(None, (each.datatype for each in axioms.denials))
    if axioms.value_classes or not all(map(_is_plain, ranges)):
        return True
    for subject, predicate, _ in contents.ontology.schema.triples:
        if subject in UNIVERSAL_PROPERTIES and predicate in (rdfs("domain"), rdfs("range")):
            return True
    # A malformed cardinality was guessed at.
    return any(
        axiom[1].lower().endswith("cardinality>") or any(UNQUALIFIED in part for part in parts)
        for axiom, parts in axioms.left_out.items()
    )


def _is_plain(values: DataRange) -> bool:
    if isinstance(values, Intersection):
        return values.name is None and all(map(_is_plain, values.parts))
    return isinstance(values, str)


def _has_misfiled_facts(contents: Contents) -> bool:
    """Whether a stray term, such as `rdfs:Label`, made facts pass for annotations."""
    if all(map(describes_ontology, contents.ontology.schema.triples)):
        return False
    triples = contents.triples
    filed = ~(contents.facts | contents.hidden | contents.axioms)
    filed[triples.with_classes([owl("NamedIndividual")])] = False
    return bool((filed & ~annotation_triples(triples, contents.ontology)).any())
