"""Keeping annotations in step with the triples that they are about, when a repair is written.

The annotations of a removed triple may be removed with it, and a literal that gets another spelling
gets it in its reifications too.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np

from orq_rdf._base.arrays import (
    Ints,
    Mask,
    ints,
    mask_of,
)
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.reification import (
    CLASSIC,
    REIFIES,
)
from orq_rdf._rdf.terms import (
    Term,
    Triple,
    is_blank,
    is_triple,
    owl,
    triple_parts,
    triple_term,
)
from orq_rdf._rdf.triples import Triples

_OWL_STYLE = [owl(f"annotated{part}") for part in ("Source", "Property", "Target")]


def annotations_of(triples: Triples, removed: Mask, present: Mask) -> Mask:
    """The other present triples that annotate the removed ones, or those annotations in turn.

    These are the triples that quote one, those that name a node which reifies nothing else, and
    those about blank nodes to which only they lead.
    """
    terms, reified = triples.terms, _reified(triples, present)
    quoted = terms.triple_terms(triples.objects[present])
    if not (reified or quoted):
        return np.zeros(len(triples), np.bool_)

    def among(numbers: Ints, column: Ints) -> Mask:
        return mask_of(numbers, len(terms))[column]

    # A reification leads to the terms of its triple, but those are not part of the annotation.
    reifying = triples.objects[triples.with_predicates([*CLASSIC, *_OWL_STYLE])]
    things = np.append(reifying, triples.subjects[removed])
    dropped, fresh = removed.copy(), removed
    gone: set[Triple] = set()

    def is_gone(term: Term) -> bool:
        return is_triple(term) and ((parts := triple_parts(term)) in gone or is_gone(parts[2]))

    while fresh.any():
        gone.update(triples.decode(np.flatnonzero(fresh)))
        nodes = ints(node for node, own in reified.items() if own <= gone)
        ends = np.append(nodes, terms.find_all(filter(is_gone, quoted)))
        staying = np.append(triples.objects[present & ~dropped], things)
        loose = np.setdiff1d(triples.objects[dropped & ~removed], staying)
        blanks = terms.find_all(filter(is_blank, terms.decode(loose)))
        about = among(np.append(nodes, blanks), triples.subjects) | among(ends, triples.objects)
        fresh = about & present & ~dropped
        dropped |= fresh
    return dropped & ~removed


def respelled(triples: Triples, objects: Ints) -> Triples:
    """Replace the objects by other spellings, also where a reification quotes them."""
    changed, objects = np.flatnonzero(objects != triples.objects), objects.copy()
    rows = triples.with_predicates([REIFIES, CLASSIC[2], _OWL_STYLE[2]])
    if not (len(changed) and len(rows)):
        return replace(triples, objects=objects)
    terms, reified = Dictionary(triples.terms), _reified(triples, np.ones(len(triples), np.bool_))
    values = dict(zip(triples.decode(changed), terms.decode(objects[changed]), strict=True))
    for row, (_, _, quoted) in zip(rows.tolist(), triples.decode(rows), strict=True):
        for old in filter(values.__contains__, reified.get(int(triples.subjects[row]), ())):
            if quoted == old[2]:
                objects[row] = terms.add(values[old])
            elif quoted == triple_term(old):
                objects[row] = terms.add(triple_term((*old[:2], values[old])))
    return replace(triples, terms=terms, objects=objects)


def _reified(triples: Triples, present: Mask) -> dict[int, set[Triple]]:
    """The triples that each node stands for, in the style of RDF 1.2, of RDF 1.1 or of OWL."""

    def values(predicate: Term) -> dict[int, list[Term]]:
        rows = triples.with_predicates([predicate])
        rows, found = rows[present[rows]], defaultdict(list)
        objects = triples.terms.decode(triples.objects[rows])
        for node, value in zip(triples.subjects[rows].tolist(), objects, strict=True):
            found[node].append(value)
        return found

    reified = {
        node: set(map(triple_parts, filter(is_triple, own)))
        for node, own in values(REIFIES).items()
    }
    for style in CLASSIC, _OWL_STYLE:
        subjects, predicates, objects = map(values, style)
        for node, own in subjects.items():
            reified.setdefault(node, set()).update(product(own, predicates[node], objects[node]))
    return {node: own for node, own in reified.items() if own}
