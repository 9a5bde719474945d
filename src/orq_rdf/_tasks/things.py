"""Looking things up by their IRI: the triples that mention one, and its label."""

import re
from collections.abc import Sequence

import numpy as np

from orq_rdf._base.arrays import Mask
from orq_rdf._base.errors import InputError
from orq_rdf._base.wording import clipped, visible
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.terms import Term, is_literal, literal_parts, rdfs

# The first that a thing has counts.
_LABELS = [
    rdfs("label"),
    "<http://www.w3.org/2004/02/skos/core#prefLabel>",
    "<http://schema.org/name>",
    "<https://schema.org/name>",
    "<http://xmlns.com/foaf/0.1/name>",
    "<http://purl.org/dc/terms/title>",
]
_LONGEST_LABEL = 80
_IRI = re.compile(r'<[A-Za-z][\w+.-]*:[^\x00-\x20<>"{}|^`\\]*>')


def state_around(backend: Backend, things: Sequence[Term], pattern: str = "?it ?p ?o") -> State:
    """A state with the triples that match the pattern, where `?it` is one of the things."""
    if not (backend.remote and backend.remote.is_live):
        return backend.current()
    if wrong := [each for each in things if not _IRI.fullmatch(each)]:
        raise InputError(f"{wrong[0]} is not an absolute IRI")
    values = f"VALUES ?it {{ {' '.join(things)} }}"
    return backend.state_for(backend.outline().parse(f"SELECT * {{ {values} {pattern} }}"))


def mentions(contents: Contents, term: Term) -> Mask:
    """The facts and axioms that have the term, under any of its names."""
    triples = contents.triples
    number = triples.terms.find(contents.identity.main_name(term))
    found: Mask = (triples.subjects == number) | (triples.predicates == number)
    found |= triples.objects == number
    return found & ~contents.hidden


def labels(backend: Backend, things: Sequence[Term]) -> dict[Term, str]:
    """A label for each thing that has one. A defeated one is none, and English comes first."""
    things = list(filter(_IRI.fullmatch, things))
    state = state_around(backend, things, " UNION ".join(f"{{ ?it {p} ?o }}" for p in _LABELS))
    contents, triples = state.contents, state.contents.triples
    mains = {thing: contents.identity.main_name(thing) for thing in things}
    properties = [contents.identity.main_name(each) for each in _LABELS]
    rows = triples.with_predicates(properties)
    rows = rows[np.isin(triples.subjects[rows], triples.terms.find_all(mains.values()))]
    rows = rows[~contents.hidden[rows] & ~state.graph.grounded.dropped[rows]]
    offers = []
    for subject, predicate, value in triples.decode(rows):
        if is_literal(value) and (parts := literal_parts(value)).lexical.strip():
            is_foreign = parts.language.partition("-")[0] not in ("", "en")
            offers.append((is_foreign, properties.index(predicate), parts.lexical, subject))
    best = {subject: text for *_, text, subject in sorted(offers, reverse=True)}
    return {
        thing: visible(clipped(best[main], _LONGEST_LABEL))
        for thing, main in mains.items()
        if main in best
    }
