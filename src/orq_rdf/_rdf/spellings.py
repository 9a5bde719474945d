"""Telling which literals spell one value, as `1`, `01` and `1.0` do, and choosing one to show."""

import re
from collections import Counter

import numpy as np

from orq_rdf._base.arrays import (
    Ints,
    Mask,
    distinct,
    group,
    group_rows,
    ints,
    run_starts,
    sorted_places,
)
from orq_rdf._rdf.dictionary import Dictionary, Equality
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import XSD, Term
from orq_rdf._rdf.values import identity

_NUMBER = re.compile(
    rf'"([+-]?\d+\.?\d*(?:[eE][+-]?\d+)?)"\^\^<{re.escape(XSD)}(?:integer|decimal|double)>'
)
# No two of these have one value.
_USUAL_DATE = re.compile(
    rf'"\d{{4}}-\d\d-\d\d(?:T(?!24)\d\d:\d\d:\d\d)?Z?"\^\^<{re.escape(XSD)}date(?:Time)?>'
)


def same_values(terms: Dictionary, column: Ints, equality: Equality = identity) -> Ints:
    """The column with one spelling in place of all those that are equal."""
    typed = distinct(column[terms.are_typed(column)])
    keys = list(map(_rough_key, terms.decode(typed)))
    if None in (counts := Counter(keys)):
        return terms.merged(column, equality)
    if len(counts) == len(keys):
        return column
    rows, result = np.isin(column, typed[ints(map(counts.__getitem__, keys)) > 1]), column.copy()
    result[rows] = terms.merged(column[rows], equality)
    return result


def _rough_key(term: Term) -> float | str | None:
    """A key that equal values share, and that is quick to find. None if there is no such key."""
    if number := _NUMBER.fullmatch(term):
        return float(number[1])
    return term if _USUAL_DATE.fullmatch(term) else None


def shown_spellings(terms: Dictionary, keys: Ints, values: Ints, *faults: Mask) -> Ints:
    """For each row, the row to show for all that have its key and an equal value.

    That is one without the `faults`, of which the first is the worst, and then the shortest in
    Turtle, where 40 is shorter than "40"^^xsd:int.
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
    short = Prefixes({}).short
    texts = [(len(short(text)), text) for text in terms.decode(values[rows[first]])]
    places = sorted_places(texts)[spelling]
    order = np.lexsort([places, *(each[rows] for each in reversed(faults)), pool])
    shown[rows] = rows[order[run_starts(pool[order])]][pool]
    return shown
