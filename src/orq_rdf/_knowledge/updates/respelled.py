"""Spellings of one value share sources and priority statements, which no patch keeps up."""

from collections.abc import Sequence

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, ints, mask_of, row_keys
from orq_rdf._knowledge.store.image import Image
from orq_rdf._knowledge.updates.index import Index
from orq_rdf._rdf.dictionary import UNBOUND, Dictionary
from orq_rdf._rdf.spellings import shown_spellings
from orq_rdf._rdf.terms import Triple, is_literal


def has_other_spelling(image: Image, index: Index, rows: Ints, more: Sequence[Triple] = ()) -> bool:
    """Whether the value of one of these triples is also stated or quoted in another spelling."""
    triples, terms = image.triples, Dictionary(image.triples.terms)
    columns, counted = (triples.subjects, triples.predicates, triples.objects), image.counted

    def table(rows: Ints, texts: Sequence[Triple]) -> Ints:
        numbered = ints(terms.add(term) for each in texts for term in each).reshape(-1, 3)
        return np.concatenate([np.stack([each[rows] for each in columns], axis=1), numbered])

    rows = rows[~terms.are_resources(triples.objects[rows])]
    if not len(asked := table(rows, [each for each in more if is_literal(each[2])])):
        return False
    subjects = distinct(asked[:, 0])
    stated = index.having(image, "subjects", subjects, None)
    found = np.concatenate([asked, table(stated, index.quoted(image, subjects))])
    # A subproperty may lend its spelling, so all counted properties are taken as one.
    names = np.where(np.isin(found[:, 1], terms.find_all(counted)), UNBOUND, found[:, 1])
    shown = shown_spellings(terms, row_keys([found[:, 0], names], len(found)), found[:, 2])
    is_respelled = mask_of(shown[found[shown, 2] != found[:, 2]], len(found))
    return bool(is_respelled[shown[: len(asked)]].any())
