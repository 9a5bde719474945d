"""Updates that bear on links. They apply to the triples as stated, which are then merged again."""

from collections.abc import Iterable

import numpy as np

from orq_rdf._knowledge.store.image import Image
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.terms import Term


def bears_on_links(image: Image, terms: Iterable[Term]) -> bool:
    """Whether a triple with these terms may be a link, or about either end of one."""
    if image.settings.options.links == "ignored":
        return False
    if image.ontology.links:  # a conflict may go through any number of disputed links
        return True
    terms = set(terms)
    if SAME_AS in terms or (image.merged and any(map(image.merged.names.is_linked, terms))):
        return True
    # A link that is not in use may come into use by a change at either end.
    triples = image.triples
    rows = triples.with_predicates([SAME_AS])
    rows = rows[triples.subjects[rows] != triples.objects[rows]]
    ends = np.append(triples.subjects[rows], triples.objects[rows])
    return bool(len(ends) and np.isin(ends, triples.terms.find_all(terms)).any())
