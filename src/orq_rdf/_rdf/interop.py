"""Converting terms and graphs to and from rdflib's, without changing how literals are spelled."""

from collections.abc import Sequence
from functools import cache

from rdflib.graph import Graph
from rdflib.term import BNode, Identifier, Literal, Node, URIRef, XSDToPython

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.annotations import ClassicReification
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
from orq_rdf._rdf.write import usable_prefixes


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
        return URIRef(term[1:-1])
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
