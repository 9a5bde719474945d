"""Read the terms of the answer to explain, as people type them on a command line."""

import re

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.prefixes import STANDARD_PREFIXES, Prefixes
from orq_rdf._rdf.terms import Term, iri, literal
from orq_rdf._sparql.syntax.tokens import Scanner

_BARE_IRI = re.compile(r"(?:[a-z][a-z0-9+.-]*://|urn:|mailto:|tag:|did:)\S+", re.IGNORECASE)
_PREFIXED = re.compile(r"([\w.-]*):(\S*)")


def read_term(text: str, prefixes: Prefixes, base: str | None) -> Term | None:
    """Read a term as in SPARQL, but an IRI needs no brackets and a string no quotes."""
    declared = STANDARD_PREFIXES | prefixes.declared
    if text == "UNDEF":
        return None
    if text.startswith(("_:", "<<(")):
        return text
    if (name := _PREFIXED.fullmatch(text)) and name[1] in declared and name[2][:2] != "//":
        return iri(declared[name[1]] + name[2].replace("\\", ""))
    if _BARE_IRI.fullmatch(text):
        return iri(text)
    is_marked = text.startswith(("<", '"')) or bool(name and not name[1][:1].isdigit())
    try:
        scanner = Scanner(text, f"the term {text}", base, declared)
        token = scanner.next()
        if token.kind in ("iri", "literal") and scanner.next().kind == "end":
            return token.value
    except InputError:
        if is_marked:
            raise
    if is_marked:
        raise InputError(f"{text} is not one IRI, prefixed name or literal")
    return literal(text)
