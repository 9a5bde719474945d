"""Read `orq:tolerance`, and tell which values are near each other under one."""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from decimal import MAX_PREC, Context, Decimal
from typing import NamedTuple

import numpy as np

from orq_rdf._base.errors import InputError
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.model import Role
from orq_rdf._rdf.terms import Term, is_iri, literal_parts, orq
from orq_rdf._rdf.values import space_of, value_of

TOLERANCE, SPELLING = orq("tolerance"), orq("Spelling")
Tolerance = Decimal | Term  # a distance, or `SPELLING`

_EXACT = Context(prec=MAX_PREC)
# Other combining marks, such as the vowels of Devanagari, make another word.
_ACCENTS = re.compile("[\u0300-\u036f]")
_STROKES = str.maketrans("øłđħŧ\N{LATIN SMALL LETTER DOTLESS I}", "oldhti")
_IGNORED = ("P", "Z", "Cc", "Cf", "Sk")  # punctuation, spaces, what is invisible, loose accents
# Within a number punctuation counts: -1.5 is not 15. A dash after a word, as in A-1, is no sign.
_NUMBER = re.compile(r"(?:(?<!\w)[-\u2010-\u2014]?[.,]?)?\d+(?:[.,:/]\d+)*")


class Position(NamedTuple):
    """Where a value lies among others. It is near those with a place from `low` to `high`."""

    place: int
    low: int
    high: int
    precision: tuple[int, ...]


def read_tolerances(contents: Contents) -> dict[Term, Tolerance]:
    """The tolerance of each property that has one: its own, or else that of the nearest above."""
    triples, short = contents.triples, contents.prefixes.short
    stated: dict[Term, dict[Tolerance, Term]] = {}
    for triple in triples.decode(triples.with_predicates([TOLERANCE])):
        name, _, term = triple
        distance, text = _number(term), contents.prefixes.triple(triple)
        if not is_iri(name):
            raise InputError(f"orq:tolerance is for a property, in {text}")
        if term != SPELLING and (distance is None or distance < 0):
            raise InputError(
                f"orq:tolerance must be a number of 0 or more, or orq:Spelling, in {text}"
            )
        stated.setdefault(name, {})[SPELLING if distance is None else distance] = term

    roles, found = contents.ontology.roles, dict[Term, Tolerance]()
    for role in roles.subs(map(Role, stated)) if stated else ():
        if role.inverse or role.is_generator():
            continue
        above = {n: roles.supers(Role(n)) for n in stated if Role(n) in roles.supers(role)}
        nearest = [n for n in above if not any(above[n] < other for other in above.values())]
        own = {tolerance: term for n in nearest for tolerance, term in stated[n].items()}
        if len(own) > 1:
            listed = " and ".join(sorted(map(short, own.values())))
            raise InputError(f"{short(role.property)} has more than one orq:tolerance: {listed}")
        found[role.property] = next(iter(own))
    return found


def positions_under(tolerance: Tolerance, terms: Sequence[Term]) -> dict[Term, Position]:
    """Those of the terms that the tolerance can compare: finite numbers, or else texts."""
    if isinstance(tolerance, Decimal):
        numbers = {term: number for term in terms if (number := _number(term)) is not None}
        line = sorted(numbers.values())
        return {
            term: Position(
                bisect_left(line, number),
                bisect_left(line, _EXACT.subtract(number, tolerance)),
                bisect_right(line, _EXACT.add(number, tolerance)) - 1,
                (len(f"{number:f}".partition(".")[2]),),
            )
            for term, number in numbers.items()
        }
    found, places = {}, dict[tuple[str, ...], int]()
    for term in terms:
        if space_of(value_of(term)) in ("string", "langString", "dirLangString"):
            text, _, language = literal_parts(term)
            key = language, _letters(text), *_NUMBER.findall(text)
            place = places.setdefault(key, len(places))
            found[term] = Position(place, place, place, _precision_of_text(text))
    return found


def _number(term: Term) -> Decimal | None:
    """A float counts as its shortest decimal, so that 1.001e0 is exactly 0.001 from 1."""
    value = value_of(term)
    if value.kind in ("integer", "decimal"):
        return Decimal(value.data)
    if value.kind in ("float", "double") and np.isfinite(value.data):
        shortest = str(np.float32(value.data) if value.kind == "float" else value.data)
        return Decimal(shortest.removesuffix(".0"))
    return None


def _letters(text: str) -> str:
    """The text without case, accents, spaces and punctuation.

    >>> _letters("St. Étienne"), _letters("ŁÓDŹ"), _letters("C++")
    ('stetienne', 'lodz', 'c++')
    """
    plain = _ACCENTS.sub("", unicodedata.normalize("NFKD", text).casefold()).translate(_STROKES)
    return "".join(each for each in plain if not unicodedata.category(each).startswith(_IGNORED))


def _precision_of_text(text: str) -> tuple[int, ...]:
    """Higher for a text with more accents, then mixed case, no stray spaces, and more signs."""
    accents = sum(
        each.isalpha() and not each.isascii() for each in unicodedata.normalize("NFC", text)
    )
    is_tidy = text.isprintable() and text == " ".join(text.split())
    return accents, text not in (text.upper(), text.lower()), is_tidy, len(text)
