"""Converting to and from rdflib's terms and graphs, and to pandas. Literals keep their spelling."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

from rdflib.graph import Graph
from rdflib.term import BNode, Identifier, Literal, Node, URIRef, XSDToPython

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import (
    XSD,
    Term,
    Triple,
    iri,
    is_blank,
    is_iri,
    is_literal,
    literal,
    literal_parts,
)
from orq_rdf._rdf.write import ClassicReification, usable_prefixes

if TYPE_CHECKING:
    from pandas import DataFrame


def from_rdflib(node: Node) -> Term:
    if isinstance(node, URIRef):
        return iri(node)
    if isinstance(node, BNode):
        return f"_:{node}"
    if isinstance(node, Literal):
        return literal(str(node), str(node.datatype or XSD + "string"), node.language or "")
    raise InputError(f"{node!r} is not an IRI, a blank node or a literal")


def to_rdflib(term: Term) -> Identifier:
    """rdflib has no triple terms and no text direction: those come back as plain text."""
    if is_iri(term):
        return str.__new__(URIRef, term[1:-1])  # its constructor would check the IRI again
    if is_blank(term):
        return BNode(term[2:])
    if not is_literal(term):
        return Literal(term)
    lexical, datatype, language = literal_parts(term)
    if language:
        return Literal(lexical, lang=language.partition("--")[0])
    if datatype == XSD + "string":
        return Literal(lexical)
    if _convertible(lexical, name := URIRef(datatype)):
        typed = Literal(lexical, datatype=name, normalize=False)
        if str(typed) == lexical:  # rdflib tidies the spaces of an ill-typed xsd:token
            return typed
    # Its constructor would log a traceback or warn, and has no option to keep quiet.
    ill_typed = Literal(lexical)
    ill_typed._datatype, ill_typed._value, ill_typed._ill_typed = name, None, True
    return ill_typed


def add_to_graph(graph: Graph, triples: Sequence[Triple], prefixes: Prefixes) -> Graph:
    """Fill a graph. Triple terms become classic reification."""
    for prefix, namespace in usable_prefixes(prefixes).items():
        graph.bind(prefix, namespace, replace=True)
    convert, classic = cache(to_rdflib), ClassicReification(triples)
    for triple in triples:
        for subject, predicate, value in classic(triple):
            graph.add((convert(subject), convert(predicate), convert(value)))
    return graph


def _convertible(lexical: str, datatype: URIRef) -> bool:
    if str(datatype) == XSD + "boolean":
        return lexical.lower() in ("true", "false", "1", "0")
    try:
        (XSDToPython.get(datatype) or str)(lexical)
    except Exception:
        return False
    return True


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
    """The rows as Python values, with `more` columns that need no converting. All have `names`."""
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
