"""Telling which literals are spellings of one value, and choosing the one to show."""

import re

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, group, group_rows, ints, run_starts
from orq_rdf._rdf.dictionary import Dictionary, Equality
from orq_rdf._rdf.terms import XSD
from orq_rdf._rdf.values import identity

# Within one datatype no two of these have one value. They are quicker to recognise than to read.
_USUAL = re.compile(
    "|".join(
        rf'"(?:{text})"\^\^<{re.escape(XSD)}({datatype})>'
        for datatype, text in {
            "integer": r"0|-?[1-9]\d*",
            "decimal": r'(?!-0\.0")-?(?:0|[1-9]\d*)\.(?:0|\d*[1-9])',
            "date": r"\d{4}-\d\d-\d\dZ?",
            "dateTime": r"\d{4}-\d\d-\d\dT(?!24)\d\d:\d\d:\d\dZ?",
        }.items()
    )
)


def same_values(terms: Dictionary, column: Ints, equality: Equality = identity) -> Ints:
    """The column with one spelling in place of all those that are equal."""
    typed = terms.decode(distinct(column[terms.are_typed(column)]))
    datatypes = {match and match.lastindex for match in map(_USUAL.fullmatch, typed)}
    if None in datatypes or (equality is identity and len(datatypes) > 1):
        return terms.merged(column, equality)
    return column


def shown_spellings(terms: Dictionary, keys: Ints, values: Ints, *faults: Mask) -> Ints:
    """For each row, the row to show for all that have its key and an equal value.

    That is one without the `faults`, of which the first is the worst, and then the shortest.
    With the keys 0, 0, 0, 1 and the values 40.0, 40, 39, 40.0, it gives 1, 1, 2, 3.
    """
    shown = np.arange(len(keys))
    rows = np.flatnonzero(~terms.are_resources(values))
    if not terms.are_typed(values[rows]).any():
        return shown
    # Reading a value is slow, and most keys have only one.
    same_key = group(keys[rows])[1]
    rows = rows[np.bincount(same_key)[same_key] > 1]
    pool = group_rows(keys[rows], same_values(terms, values[rows]))[1]
    is_shared = np.bincount(pool)[pool] > 1
    rows, pool = rows[is_shared], group(pool[is_shared])[1]
    first, spelling = group(values[rows])
    texts = [(len(text), text) for text in terms.decode(values[rows[first]])]
    places = np.argsort(ints(sorted(range(len(texts)), key=texts.__getitem__)))[spelling]
    order = np.lexsort([places, *(each[rows] for each in reversed(faults)), pool])
    shown[rows] = rows[order[run_starts(pool[order])]][pool]
    return shown
