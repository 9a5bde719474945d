"""Make a query from an earlier one whose text differs only in plain constants, without parsing.

Programs fill IRIs, strings and numbers into a fixed text. A regular expression guesses where, and
the parser checks the guess once: it parses the text with a random term in each of those places.
"""

import re
from collections.abc import Callable, Hashable
from contextlib import suppress
from itertools import count
from typing import NamedTuple
from uuid import uuid4

from orq_rdf._base.errors import InputError
from orq_rdf._base.memo import Memo
from orq_rdf._rdf.terms import Term
from orq_rdf._sparql.algebra.nodes import Query, find_all, rename_variables
from orq_rdf._sparql.syntax.tokens import Scanner

_IRI = r"""<[a-z]+:[^<>"'{}|^`\\\x00-\x20]*+>"""
# Nothing in a constant can change where a token ends. The second group passes over all else.
_CONSTANT_OR_SKIPPED = re.compile(
    rf"""
      ( {_IRI} | "[^"'\\\r\n]++" (?:@[A-Za-z]+(?:-[A-Za-z]+)*|\^\^{_IRI})? | (?<![\w.:+-])[0-9]++ )
      (?= [\s,;)}}] | \.\s | \Z )
    | ( (?i: PREFIX \s+ [^\s<]* | BASE ) \s* {_IRI} | (?i: LIMIT | OFFSET ) \s* [0-9]+
      | {_IRI} | "[^"\r\n]*+" | \#[^\r\n]* | [\w?:]++ | \s++ )
    """,
    re.VERBOSE,
)
_STAND_INS = {"<": "<urn:{}>", '"': '"{}"'}
_Piece = str | tuple[str, int]  # fixed text, or the form and number of a stand-in


class _Prepared(NamedTuple):
    query: Query
    stand_ins: list[Term]
    fixed: frozenset[Term]

    def filled(self, constants: list[str]) -> Query | None:
        """`None` if a constant equals another term, since the parser may merge what is equal."""
        terms = _terms(constants, self.query.base)
        if len(set(terms) - self.fixed) < len(terms):
            return None
        return rename_variables(self.query, dict(zip(self.stand_ins, terms, strict=True)))


def parse_prepared(text: str, parse: Callable[[str], Query], known: Memo, key: Hashable) -> Query:
    """As `parse(text)`. The `key` must hold all else that `parse` depends on."""
    numbers: dict[str, int] = {}
    pieces: list[_Piece] = []
    end = 0
    for match in _CONSTANT_OR_SKIPPED.finditer(text):
        if written := match[1]:
            number = numbers.setdefault(written, len(numbers))
            pieces += text[end : match.start()], (_STAND_INS.get(written[0], "{}"), number)
            end = match.end()
    pieces.append(text[end:])
    key, constants = (key, *pieces), list(numbers)
    # To prepare costs a further parse, which a text that is seen only once would not repay.
    if next(known.get(("times seen", key), count)):
        with suppress(InputError):  # parsing it gives the error its place
            # In a tuple, since a memo does not keep `None`.
            (prepared,) = known.get(key, lambda: (_prepare(pieces, constants, parse(text), parse),))
            if prepared and (query := prepared.filled(constants)):
                return query
    return parse(text)


def _prepare(
    pieces: list[_Piece], constants: list[str], expected: Query, parse: Callable[[str], Query]
) -> _Prepared | None:
    """`None`, unless each constant is a whole term, and filling them in gives what was expected."""
    start = uuid4().int
    written = [
        each if isinstance(each, str) else each[0].format(start + each[1]) for each in pieces
    ]
    with suppress(InputError):
        query = parse("".join(written))
        stand_ins = _terms(list(dict.fromkeys(written[1::2])), query.base)
        terms = frozenset(find_all(query, str))
        prepared = _Prepared(query, stand_ins, terms.difference(stand_ins))
        if terms.issuperset(stand_ins) and prepared.filled(constants) == expected:
            return prepared
    return None


def _terms(constants: list[str], base: str | None) -> list[Term]:
    scanner = Scanner(" ".join(constants), "the query", base, {})
    return [scanner.next().value for _ in constants]
