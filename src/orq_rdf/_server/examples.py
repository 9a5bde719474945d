"""A few queries about the data, with which the page starts. Each is sure to give rows."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, mask_of
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.terms import ORQ, OWL, RDF, TYPE, Term, is_blank
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._server.parameters import Parameters
from orq_rdf._server.replies import Json
from orq_rdf._shacl.graph import SHACL
from orq_rdf._sparql.syntax.write import Spelling

_OF_EACH_KIND, _DISPUTED_THINGS, _SAMPLE = 2, 6, 1000
_OF_ONTOLOGIES = (RDF, OWL, ORQ, SHACL)
_WRITABLE = re.compile(r'<[^\x00-\x20<>"{}|^`\\]+>')
_MEMBERS = """SELECT ?thing WHERE {{
  ?thing a {} .
  FILTER(isIRI(?thing))
}}
LIMIT 100"""
_VALUES = """SELECT ?thing ?value WHERE {{
  ?thing {} ?value .
  FILTER(isIRI(?thing) && !isBlank(?value))
}}
LIMIT 100"""
_DISPUTED = """SELECT ?thing ?value WHERE {{
  VALUES ?thing {{
    {things}
  }}
  ?thing {name} ?value .
  {only}
}}"""


def examples(backend: Backend, asked: Parameters) -> Json:
    """Queries on the commonest classes and properties, and on some facts in conflict."""
    state, semantics = backend.current(), asked.semantics()
    kept = registry().find(semantics).settle(state.graph).kept
    spelling = Spelling(state.contents.prefixes.declared, set())
    listed = [
        {"title": title.format(name), "query": text.format(name), "semantics": semantics}
        for title, text, of_classes in [
            ("Things in {}", _MEMBERS, True),
            ("Values of {}", _VALUES, False),
        ]
        for name in map(spelling.short, islice(_names(state, kept, of_classes), _OF_EACH_KIND))
    ]
    if query := _disputed(state, spelling):
        # Under `brave`, running it shows both sides too, as comparing does.
        listed.append(
            {
                "title": "Some facts in conflict",
                "query": query,
                "semantics": "brave",
                "compare": "true",
            }
        )
    return {"examples": listed}


def _names(state: State, kept: Mask, of_classes: bool) -> Iterator[Term]:
    """The classes or properties with a kept fact about a named thing, the commonest first."""
    contents, triples = state.contents, state.contents.triples
    column = triples.objects if of_classes else triples.predicates
    is_typing = mask_of(triples.with_predicates([TYPE]), len(triples))
    held = ~contents.hidden & (is_typing if of_classes else ~is_typing)
    # Such as `rdfs:label`, if the ontology uses it too.
    of_ontology = set(triples.terms.decode(np.unique(column[held & ~contents.facts])))
    for number in _commonest(column[held & kept]):
        name = triples.terms[number]
        if (
            _is_of_data(name)
            and name not in of_ontology
            and _named(state, held & kept & (column == number))
        ):
            yield name
    # Of a remote store, a name that no fetched fact has is in no conflict, so its facts are kept.
    if state.unfetched.facts:
        used = state.unfetched.vocabulary
        fetched = set(triples.terms.decode(np.unique(column[held])))
        yield from filter(
            _is_of_data, sorted((used.classes if of_classes else used.predicates) - fetched)
        )


def _disputed(state: State, spelling: Spelling) -> str | None:
    """A query for a few things' values of the property that is most often in conflict."""
    triples, graph = state.contents.triples, state.graph
    rivals = state.contents.facts & ~graph.conflict_free & ~graph.self_contradictory
    for number in _commonest(triples.predicates[rivals]):
        name, having = triples.terms[number], rivals & (triples.predicates == number)
        if not (_WRITABLE.fullmatch(name) and (rows := _named(state, having))):
            continue
        things = list(dict.fromkeys(triples.subjects[rows].tolist()))[:_DISPUTED_THINGS]
        only = "FILTER(!isBlank(?value))"
        if name == TYPE:  # or every superclass would be listed
            classes = triples.objects[having & np.isin(triples.subjects, things)]
            named = filter(_WRITABLE.fullmatch, triples.terms.decode(np.unique(classes)))
            only = f"VALUES ?value {{ {' '.join(map(spelling.short, named))} }}"
        listed = "\n    ".join(spelling.short(triples.terms[each]) for each in things)
        return _DISPUTED.format(things=listed, name=spelling.predicate(name), only=only)
    return None


def _commonest(numbers: Ints) -> list[int]:
    found, counts = np.unique(numbers, return_counts=True)
    return list(map(int, found[np.argsort(-counts, kind="stable")]))


def _named(state: State, chosen: Mask) -> list[int]:
    """Some of the chosen rows, in which there is no blank node."""
    rows = np.flatnonzero(chosen)[:_SAMPLE]
    return [
        row
        for row, (subject, _, value) in zip(
            rows.tolist(), state.contents.triples.decode(rows), strict=True
        )
        if _WRITABLE.fullmatch(subject) and not is_blank(value)
    ]


def _is_of_data(name: Term) -> bool:
    return bool(_WRITABLE.fullmatch(name)) and not name.startswith(_OF_ONTOLOGIES, 1)
