"""Spell terms so that every SPARQL parser reads them alike."""

import re
from collections.abc import Mapping

from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Term, is_iri, is_literal
from orq_rdf._sparql.algebra.nodes import is_hidden

_ESCAPE = re.compile(r"\\u([0-9A-F]{4})|\\\\([uU])|\\.")


class Spelling(Prefixes):
    """Gives hidden variables names that are not `taken`, and notes the prefixes it uses."""

    _escaped = staticmethod(lambda text: text)  # this is for parsers, not for people
    _names_files = False
    # Parsers differ on names beyond ASCII, and on numbers that do not start with a digit.
    _local_name = re.compile(Prefixes._local_name.pattern, re.ASCII)
    _bare_literal = re.compile(f'(?!"[-+.])(?:{Prefixes._bare_literal.pattern})')

    def __init__(self, prefixes: Mapping[str, str], taken: set[Term]) -> None:
        super().__init__(prefixes)
        # One prefix for each namespace, the query's own first: rdflib forgets all but one.
        self._longest_first.sort(key=lambda entry: (-len(entry[1]), entry[0] not in prefixes))
        self._used: set[str] = set()
        self._taken = taken
        self._hidden: dict[Term, Term] = {}
        self._count = 0

    def fresh(self) -> Term:
        while True:
            self._count += 1
            if (variable := f"?_{self._count}") not in self._taken:
                return variable

    def short(self, term: Term) -> str:
        if is_hidden(term):
            if term not in self._hidden:
                self._hidden[term] = self.fresh()
            return self._hidden[term]
        text = super().short(_ESCAPE.sub(_unambiguous, term) if is_literal(term) else term)
        if is_iri(term) and text != term:
            self._used.add(text.partition(":")[0])
        return text

    def used_prefixes(self) -> list[tuple[str, str]]:
        return sorted(entry for entry in self._longest_first if entry[0] in self._used)


def _unambiguous(escape: re.Match[str]) -> str:
    r"""rdflib takes eight digits after `\u` if it can, and also expands the `\u` of `\\u`."""
    if escape[1]:
        return rf"\U0000{escape[1]}"
    return rf"\\\U{ord(escape[2]):08X}" if escape[2] else escape[0]
