"""RDF terms as text in canonical N-Triples syntax, so that equal terms are equal strings.

>>> literal("01", XSD + "integer")
'"01"^^<http://www.w3.org/2001/XMLSchema#integer>'

A query variable is written the same way, as `?name`.
"""

import json
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

Term = str
Triple = tuple[Term, Term, Term]

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
OWL = "http://www.w3.org/2002/07/owl#"
XSD = "http://www.w3.org/2001/XMLSchema#"
ORQ = "urn:orq:"

_ESCAPES = {code: f"\\u{code:04X}" for code in (*range(0x20), 0x7F, 0xFFFE, 0xFFFF)} | {
    ord(char): "\\" + letter for char, letter in zip('\b\t\n\f\r"\\', 'btnfr"\\', strict=True)
}


class LiteralParts(NamedTuple):
    """The datatype is a bare IRI. The language is empty, `en`, or with a direction `en--ltr`."""

    lexical: str
    datatype: str
    language: str


def iri(text: str) -> Term:
    return f"<{text}>"


def literal(lexical: str, datatype: str = XSD + "string", language: str = "") -> Term:
    quoted = f'"{lexical.translate(_ESCAPES)}"'
    if language:
        return f"{quoted}@{language.lower()}"
    return quoted if datatype == XSD + "string" else f"{quoted}^^<{datatype}>"


def literal_parts(term: Term) -> LiteralParts:
    end = term.rindex('"') + 1
    lexical = json.loads(term[:end]) if "\\" in term else term[1 : end - 1]
    if end == len(term):
        return LiteralParts(lexical, XSD + "string", "")
    if term[end] == "@":
        language = term[end + 1 :]
        datatype = "dirLangString" if "--" in language else "langString"
        return LiteralParts(lexical, RDF + datatype, language)
    return LiteralParts(lexical, term[end + 3 : -1], "")


def triple_term(parts: Iterable[str]) -> Term:
    """Make an RDF 1.2 triple term of a subject, a predicate and an object."""
    return f"<<( {' '.join(parts)} )>>"


def triple_parts(term: Term) -> Triple:
    """The subject, predicate and object of an RDF 1.2 triple term."""
    subject, predicate, value = term[4:-4].split(" ", 2)
    return subject, predicate, value


def substituted(term: Term, value_of: Callable[[Term], Term]) -> Term:
    """Replace a term, or each part of a triple term."""
    if is_triple(term):
        return triple_term(substituted(part, value_of) for part in triple_parts(term))
    return value_of(term)


def leaves_of(term: Term) -> list[Term]:
    """The term itself, or the parts of a triple term and of those within it."""
    if is_triple(term):
        return [leaf for part in triple_parts(term) for leaf in leaves_of(part)]
    return [term]


def local_name(name: Term) -> str:
    """The last part of an IRI: `crm` of `<http://example.org/sources/crm/>`."""
    return re.split("[/#:]", name[1:-1].rstrip("/#"))[-1]


def is_iri(term: Term) -> bool:
    return term[0] == "<" and term[1] != "<"


def is_blank(term: Term) -> bool:
    return term[0] == "_"


def is_resource(term: Term) -> bool:
    """Whether it can be a subject: an IRI or a blank node."""
    return is_iri(term) or is_blank(term)


def is_literal(term: Term) -> bool:
    return term[0] == '"'


def is_triple(term: Term) -> bool:
    return term.startswith("<<")


def is_variable(term: Term) -> bool:
    return term[0] == "?"


def rdf(name: str) -> Term:
    return iri(RDF + name)


def rdfs(name: str) -> Term:
    return iri(RDFS + name)


def owl(name: str) -> Term:
    return iri(OWL + name)


def orq(name: str) -> Term:
    return iri(ORQ + name)


TYPE = rdf("type")
THING = owl("Thing")
NOTHING = owl("Nothing")
TRUE = literal("true", XSD + "boolean")
FALSE = literal("false", XSD + "boolean")
