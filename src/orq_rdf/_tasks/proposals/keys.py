"""Propose a property to link on: one whose values tell things apart, and that the sources share.

Values can also match by chance, as row numbers do. So where that is likely, the things that they
would link must agree on something else.
"""

import re
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, distinct_rows, group_rows, run_starts
from orq_rdf._base.wording import clipped, counted
from orq_rdf._knowledge.shared_values import are_empty_cells
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.names import Names, connect
from orq_rdf._rdf.terms import Term, is_blank, is_triple
from orq_rdf._rdf.values import space_of, value_of
from orq_rdf._tasks.proposals.values import PropertyValues, Proposal, number_of, text_of

_NEARLY_ALL = 0.9
_ENOUGH_LINKS = 10  # to conclude something from their disagreeing
_ABOVE_CHANCE = 0.25  # by how much two values must agree more often than any two do
_PLACEHOLDERS = {"", "0", "na", "nan", "nil", "none", "null", "tbd", "unknown", "missing"}
_NAME_OF_A_KEY = re.compile(r"((?i:\b|_)(?i:id|no)|Id|ID|No|(?i:identifier|code|key|number))>$")
_FRACTION = re.compile(r"[+-]?\d*\.\d+([eE][+-]?\d+)?")


class Key(NamedTuple):
    proposal: Proposal
    links: Names  # the things that it would link
    merit: float
    warning: str = ""


def candidate_keys(contents: Contents, facts: Mapping[Term, PropertyValues]) -> list[Key]:
    """The properties that would link something, with the best first."""
    found = (_as_key(name, facts, contents) for name in facts)
    return sorted(filter(None, found), key=lambda key: (bool(key.proposal.doubt), -key.merit))


def _as_key(name: Term, facts: Mapping[Term, PropertyValues], contents: Contents) -> Key | None:
    own = facts[name]
    # As in linking, an empty cell or a value that two things of one source share links nothing.
    sources, values, things = distinct_rows(own.sources, own.values, own.things)
    first, groups = group_rows(sources, values)
    repeated = distinct(values[first[np.bincount(groups) > 1]])
    is_unique = ~np.isin(values, repeated) & ~are_empty_cells(own.terms, values)
    shared, ends = distinct_rows(values[is_unique], things[is_unique])
    links = np.flatnonzero(~run_starts(shared))
    linking = own.terms.decode(distinct(shared[links]))
    placeholders = list(filter(_is_placeholder, linking))
    repeats = sum(not _is_placeholder(term) for term in own.terms.decode(repeated))
    # Among few values, one may still repeat: it can be a placeholder that we do not know.
    allowed = max((1 - _NEARLY_ALL) * len(distinct(values)), len(linking) > 2)
    if len(placeholders) == len(linking) or repeats > allowed:
        return None
    if any(is_blank(term) or is_triple(term) for term in linking):
        return None

    names = Names(own.terms, connect(ends[links - 1], ends[links]))
    linking = [term for term in linking if not _is_placeholder(term)]
    is_named_as_key = bool(_NAME_OF_A_KEY.search(name))
    per_source = np.unique_counts(sources[first]).counts
    # With a source for each record, any value is unique within its source.
    is_weak = 2 * len(links) < per_source.sum() - per_source.max() or per_source.mean() < 2
    doubt = ""
    if not is_named_as_key and _are_measurements(linking):
        doubt = "its values look like measurements"
    else:
        others = (each for other, each in facts.items() if other != name)
        agreements = [each for other in others if (each := _agreement(other, names)) is not None]
        if max(agreements, default=0) < _ABOVE_CHANCE:
            if _are_row_numbers(linking, values):
                doubt = "its values look like row numbers, and nothing else backs the links"
            elif (agreements and is_weak and not is_named_as_key) or (
                len(agreements) > 1 and len(links) >= _ENOUGH_LINKS
            ):
                doubt = "the things that it links agree on nothing else"

    def shown(term: Term) -> str:
        return clipped(contents.prefixes.short(term), 60)

    evidence = (
        f"{int(is_unique.sum()):,} of {counted(len(things), 'subject')} have a value that is unique"
        f" within each source. It links {counted(len(names), 'thing')} across sources, as by"
        f" {shown(linking[0])}"
    )
    if len(repeated):
        evidence += f". A repeated value, such as {shown(own.terms[repeated[0]])}, links nothing"
    warning = ""
    if placeholders:
        warning = f"{shown(placeholders[0])} links things too, since no source has it twice"
    merit = len(links) * (1 if is_named_as_key else _likeness_to_codes(linking))
    return Key(Proposal(name, evidence, doubt), names, merit, warning)


def _is_placeholder(term: Term) -> bool:
    return _is_name(term) and _roughly(term) in _PLACEHOLDERS


def _is_name(term: Term) -> bool:
    """Whether it is a text or an IRI, and no number, date or the like."""
    return space_of(value_of(term)) in ("string", "langString", "anyURI", "iri", "unknown")


def _are_measurements(terms: list[Term]) -> bool:
    """Fractions, dates and the like, and whole numbers unless all have one length, as codes do."""
    texts = list(map(text_of, terms))
    if 2 * sum(bool(_FRACTION.fullmatch(text)) for text in texts) > len(texts):
        return True
    if all(map(_is_name, terms)):
        return False
    return not all(map(str.isdecimal, texts)) or len(set(map(len, texts))) > 1


def _are_row_numbers(terms: list[Term], column: Ints) -> bool:
    return all(text.isdecimal() and float(text) <= 2 * len(column) for text in map(text_of, terms))


def _likeness_to_codes(terms: list[Term]) -> float:
    """A code is likelier to identify than a word, and a word than a number or a longer text."""
    texts = list(map(text_of, terms))
    if not all(map(_is_name, terms)):
        return 0.6
    if any(" " in text for text in texts):
        return 0.5
    return 0.7 if all(text.isalpha() and not text.isupper() for text in texts) else 0.9


def _agreement(own: PropertyValues, links: Names) -> float | None:
    """How much more often linked things have about the same value than any two things have.

    It is None if there is nothing to compare.
    """
    rows = np.flatnonzero(links.thing_of(own.things) >= 0)
    # Each name counts as a source, so that a thing is not compared with itself.
    names = own.things[rows]
    pairs = PropertyValues(own.terms, names, names, links.main(names), own.values[rows]).pairs()
    rough = [(_roughly(one), _roughly(other)) for one, other in pairs]
    counts = Counter(value for pair in rough for value in pair)
    if len(counts) < 2:
        return None
    chance = sum((count / counts.total()) ** 2 for count in counts.values())
    return sum(one == other for one, other in rough) / len(rough) - chance


def _roughly(term: Term) -> str:
    if (number := number_of(term)) is not None:
        return f"{number:.3g}"
    return "".join(filter(str.isalnum, text_of(term).casefold()))
