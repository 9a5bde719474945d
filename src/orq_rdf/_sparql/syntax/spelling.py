"""Spell terms so that every SPARQL parser reads them alike."""

import re
from collections.abc import Mapping

from orq_rdf._rdf.prefixes import STANDARD_PREFIXES
from orq_rdf._rdf.terms import XSD, Term, iri, is_iri, is_literal, is_triple, triple_parts
from orq_rdf._sparql.algebra.nodes import is_hidden

_LOCAL_NAME = re.compile(r"(\w([\w.-]*[\w-])?)?", re.ASCII)
_BARE_LITERAL = re.compile(
    rf'"([0-9]+)"\^\^<{XSD}integer>'
    rf'|"([0-9]+\.[0-9]+)"\^\^<{XSD}decimal>'
    rf'|"(true|false)"\^\^<{XSD}boolean>'
)
_ESCAPE = re.compile(r"\\u([0-9A-F]{4})|\\\\([uU])|\\.")


class Spelling:
    """Gives hidden variables names that are not `taken`, and notes the prefixes it uses."""

    def __init__(self, prefixes: Mapping[str, str], taken: set[Term]) -> None:
        self.used_prefixes: dict[str, str] = {}
        # One prefix for each namespace, the query's own first: rdflib forgets all but one.
        standard = {p: n for p, n in STANDARD_PREFIXES.items() if p not in prefixes}
        names = {namespace: prefix for prefix, namespace in {**standard, **prefixes}.items()}
        self._namespaces = sorted(names.items(), key=lambda entry: -len(entry[0]))
        self._taken = taken
        self._hidden: dict[Term, Term] = {}
        self._count = 0

    def fresh(self) -> Term:
        while True:
            self._count += 1
            if (variable := f"?_{self._count}") not in self._taken:
                return variable

    def term(self, term: Term) -> str:
        if is_hidden(term):
            if term not in self._hidden:
                self._hidden[term] = self.fresh()
            return self._hidden[term]
        if is_iri(term):
            return self._iri(term)
        if is_literal(term):
            return self._literal(term)
        if is_triple(term):
            return f"<<( {' '.join(map(self.term, triple_parts(term)))} )>>"
        return term

    def _iri(self, term: Term) -> str:
        for namespace, prefix in self._namespaces:
            local = term[1 + len(namespace) : -1]
            if term.startswith(namespace, 1) and _LOCAL_NAME.fullmatch(local):
                self.used_prefixes[prefix] = iri(namespace)
                return f"{prefix}:{local}"
        return term

    def _literal(self, term: Term) -> str:
        if bare := _BARE_LITERAL.fullmatch(term):
            return "".join(bare.groups(""))
        end = term.rindex('"') + 1
        quoted, suffix = _ESCAPE.sub(_unambiguous, term[:end]), term[end:]
        return f"{quoted}^^{self._iri(suffix[2:])}" if suffix.startswith("^^") else quoted + suffix


def _unambiguous(escape: re.Match[str]) -> str:
    r"""rdflib takes eight digits after `\u` if it can, and also expands the `\u` of `\\u`."""
    if escape[1]:
        return rf"\U0000{escape[1]}"
    return rf"\\\U{ord(escape[2]):08X}" if escape[2] else escape[0]
