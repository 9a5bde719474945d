"""Turning rows of terms into a pandas data frame of Python values."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

from rdflib.term import Literal

from orq_rdf._base.errors import UnsupportedError
from orq_rdf._rdf.interop import to_rdflib
from orq_rdf._rdf.terms import Term, is_blank

if TYPE_CHECKING:
    from pandas import DataFrame


def native(term: Term | None) -> object:
    """A literal's Python value. An IRI, or a literal that has no such value, is a plain `str`."""
    if term is None or is_blank(term):
        return term
    node = to_rdflib(term)
    value = node.toPython() if isinstance(node, Literal) else node
    return str(value) if isinstance(value, str) else value


def frame(
    names: Sequence[str], rows: Sequence[Sequence[Term | None]], *more: Sequence[object]
) -> DataFrame:
    """`more` are further columns, which hold native values already. `names` names those too."""
    try:
        import pandas
    except ImportError:
        raise MissingPandasError("to_pandas() needs pandas: pip install pandas") from None

    def series(values: Sequence[object]) -> pandas.Series:
        kinds = set(map(type, values))
        # By itself, pandas would make floats of integers beside a gap or a float, and round them.
        if kinds == {int, type(None)}:
            fits = all(abs(each) < 2**63 for each in values if isinstance(each, int))
            return pandas.Series(values, dtype="Int64" if fits else object)
        if kinds == {bool, type(None)}:
            return pandas.Series(values, dtype="boolean")
        return pandas.Series(values, dtype=object if len(kinds - {type(None)}) > 1 else None)

    convert = cache(native)
    columns = [[convert(row[place]) for row in rows] for place in range(len(names) - len(more))]
    numbered = dict(enumerate(map(series, [*columns, *more])))
    return pandas.DataFrame(numbered, pandas.RangeIndex(len(rows))).set_axis(list(names), axis=1)


class MissingPandasError(UnsupportedError, ImportError):
    """pandas is optional, and is not installed."""
