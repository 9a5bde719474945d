"""Prefixed names, for messages and tables that people read."""

import re
from collections.abc import Mapping
from urllib.parse import quote, unquote

from orq_rdf._base.wording import visible
from orq_rdf._rdf.terms import (
    ORQ,
    OWL,
    RDF,
    RDFS,
    TYPE,
    XSD,
    Term,
    Triple,
    is_iri,
    is_literal,
    is_triple,
    triple_parts,
)

STANDARD_PREFIXES = {"rdf": RDF, "rdfs": RDFS, "owl": OWL, "xsd": XSD, "orq": ORQ}
FILE_SOURCE = f"<{ORQ}source:"
SHARED_VALUES = f"{FILE_SOURCE}link-on>"  # the source of the links that `link_on` makes


def file_source(name: str) -> Term:
    """The graph that `--by-file` gives to the file of this name."""
    escaped = re.sub(r"[^\w.-]+", lambda text: quote(text[0], "", errors="replace"), name)
    return f"{FILE_SOURCE}{escaped}>"


class Prefixes:
    """Shortens terms by the declared prefixes and the standard ones."""

    _escaped = staticmethod(visible)
    _names_files = True
    _local_name = re.compile(r"(\w([\w.-]*[\w-])?)?")
    _bare_literal = re.compile(
        rf'"([+-]?[0-9]+)"\^\^<{XSD}integer>'
        rf'|"([+-]?[0-9]*\.[0-9]+)"\^\^<{XSD}decimal>'
        rf'|"(true|false)"\^\^<{XSD}boolean>'
    )

    def __init__(self, declared: Mapping[str, str]) -> None:
        self.declared = dict(declared)
        self._longest_first = sorted(
            (STANDARD_PREFIXES | self.declared).items(), key=lambda entry: -len(entry[1])
        )

    def short(self, term: Term) -> str:
        """The term as Turtle would write it, with control and direction characters escaped."""
        if self._names_files and term.startswith(FILE_SOURCE):
            return self._escaped(unquote(term[len(FILE_SOURCE) : -1]))
        if is_iri(term):
            for prefix, namespace in self._longest_first:
                local = term[1 + len(namespace) : -1]
                if term.startswith(namespace, 1) and self._local_name.fullmatch(local):
                    return f"{prefix}:{local}"
        elif is_triple(term):
            return f"<<( {self.triple(triple_parts(term))} )>>"
        elif is_literal(term) and term[-1] == ">":
            if bare := self._bare_literal.fullmatch(term):
                return "".join(bare.groups(""))
            text, _, datatype = term.rpartition("^^")
            return f"{self._escaped(text)}^^{self.short(datatype)}"
        return self._escaped(term)

    def expanded(self, name: str) -> Term:
        """The term for a prefixed name, or for an IRI with or without its brackets."""
        prefix, colon, local = name.partition(":")
        if colon and (namespace := (STANDARD_PREFIXES | self.declared).get(prefix)) is not None:
            return f"<{namespace}{local}>"
        return f"<{name.removeprefix('<').removesuffix('>')}>"

    def predicate(self, term: Term) -> str:
        return "a" if term == TYPE else self.short(term)

    def triple(self, triple: Triple) -> str:
        return f"{self.short(triple[0])} {self.predicate(triple[1])} {self.short(triple[2])}"
