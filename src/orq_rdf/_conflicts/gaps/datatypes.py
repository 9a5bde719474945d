"""Find misspelt datatypes. No filter or constraint can read the value of `"40"^^xsd:interger`.

That takes a pass over the literals, so a knowledge base keeps the result among its settings.
"""

import re
from difflib import get_close_matches

import numpy as np

from orq_rdf._base.arrays import Ints, group_rows, ints, mask_of
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.terms import bare_name
from orq_rdf._rdf.terms import XSD, Term, iri, is_literal, local_name
from orq_rdf._rdf.values import KINDS

_UNREAD = """ID IDREF IDREFS ENTITY ENTITIES NMTOKENS NOTATION QName
    anyType anySimpleType anyAtomicType untypedAtomic precisionDecimal"""
_DATATYPES = {*map(iri, KINDS), *(iri(XSD + name) for name in _UNREAD.split())}
# The namespace of XSD, also with `https` or without its `#`, or a prefix that was never declared.
_NEAR_XSD = re.compile(r"<(https?://(www\.)?w3\.org/2001/XMLSchema|xsd:)")


def datatype_of(term: Term) -> Term:
    return term.rpartition("^^")[2]


def is_misspelt_datatype(name: Term) -> bool:
    return name not in _DATATYPES and bool(_NEAR_XSD.match(name))


def has_misspelt_datatype(term: Term) -> bool:
    return is_literal(term) and term.endswith(">") and is_misspelt_datatype(datatype_of(term))


def intended_datatype(name: Term) -> Term | None:
    known = {bare_name(each): each for each in _DATATYPES}
    close = get_close_matches(local_name(name).lower(), known, n=1)
    return known[close[0]] if close else None


def rows_with_misspelt_datatypes(contents: Contents) -> Ints:
    """One fact for each property and each misspelt datatype among its values."""
    triples, terms = contents.triples, contents.triples.terms
    values = np.flatnonzero(mask_of(triples.objects, len(terms)))
    values = values[terms.are_typed(values)]
    datatypes = list(map(datatype_of, terms.decode(values)))
    if not (misspelt := sorted(filter(is_misspelt_datatype, set(datatypes)))):
        return ints()
    numbers = np.zeros(len(terms), np.int64)
    numbers[values] = [misspelt.index(each) + 1 if each in misspelt else 0 for each in datatypes]
    rows = np.flatnonzero(contents.facts & (numbers[triples.objects] > 0))
    return rows[group_rows(triples.predicates[rows], numbers[triples.objects[rows]])[0]]


def misspelt_datatypes(contents: Contents) -> list[tuple[Term, Term]]:
    """Pairs of a property and a misspelt datatype that one of its facts has."""
    facts = contents.triples.decode(rows_with_misspelt_datatypes(contents))
    return sorted((name, datatype_of(value)) for _, name, value in facts)
