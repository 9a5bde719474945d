"""The views of the data that the page asks for, each as JSON. Terms are as in N-Triples."""

import re
from collections.abc import Callable, Sequence
from pathlib import PurePath

import numpy as np

from orq_rdf._base.arrays import Mask, mask_of
from orq_rdf._base.errors import InputError
from orq_rdf._base.wording import clipped, visible
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.prefixes import STANDARD_PREFIXES
from orq_rdf._rdf.terms import Term, is_iri, is_literal, literal_parts, rdfs
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._server.parameters import Parameters
from orq_rdf._tasks.check.check import check
from orq_rdf._tasks.check.tangles import WORDS, Tangles, words
from orq_rdf._tasks.decisions import has_blank_node
from orq_rdf._tasks.facts import Fact
from orq_rdf._tasks.ties import Question, Ties

Json = dict[str, object]

_TANGLES_AT_A_TIME, _MOST_RIVALS, _MOST_FACTS, _MOST_NAMES = 20, 40, 500, 5000
_ANYWHERE = "{ ?it ?p ?o } UNION { ?s ?p ?it } UNION { ?s ?it ?o }"
# The properties that give a label, the best first.
_LABELS = [
    rdfs("label"),
    "<http://www.w3.org/2004/02/skos/core#prefLabel>",
    "<http://schema.org/name>",
    "<https://schema.org/name>",
    "<http://xmlns.com/foaf/0.1/name>",
    "<http://purl.org/dc/terms/title>",
]
_LONGEST_LABEL = 80
_MOST_RESULTS = 3  # of each violated constraint
_IRI = re.compile(r'<[A-Za-z][\w+.-]*:[^\x00-\x20<>"{}|^`\\]*>')


def state_around(backend: Backend, things: Sequence[Term], pattern: str = "?it ?p ?o") -> State:
    """A state with the triples that match the pattern, where `?it` is one of the things."""
    if not (backend.remote and backend.remote.is_live):
        return backend.current()
    if wrong := [each for each in things if not _IRI.fullmatch(each)]:
        raise InputError(f"{wrong[0]} is not an absolute IRI")
    values = f"VALUES ?it {{ {' '.join(things)} }}"
    return backend.state_for(backend.outline().parse(f"SELECT * {{ {values} {pattern} }}"))


def _vocabulary(backend: Backend, _: Parameters) -> Json:
    """What completes a query: the prefixes, and the classes and properties in use or in axioms."""
    contents = backend.current().contents
    triples = contents.triples
    names = triples.terms.decode(np.unique(triples.predicates[~contents.hidden]))
    names += triples.used_classes(~contents.hidden)
    names += [term for triple in contents.ontology.schema.triples for term in triple[::2]]
    return {
        "prefixes": STANDARD_PREFIXES | contents.prefixes.declared,
        "names": list(filter(is_iri, dict.fromkeys(names)))[:_MOST_NAMES],
    }


def _labels(backend: Backend, asked: Parameters) -> Json:
    """A label for each thing that has one. Defeated ones are skipped, and English comes first."""
    things = list(filter(_IRI.fullmatch, asked.every("term")))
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


def _overview(backend: Backend, _: Parameters) -> Json:
    state = backend.current()
    return check(state)._dictionary(most_results=_MOST_RESULTS) | _open_facts(state)


def _conflicts(backend: Backend, asked: Parameters) -> Json:
    """A page of tangles. A source and a status together select those with a fact that has both."""
    state, having = backend.current(), None
    triples, source, status = state.contents.triples, asked.one("source"), asked.one("status")
    if status and status not in WORDS:
        raise InputError(f"'status' is one of {', '.join(WORDS)}")
    if source or status:
        having = words(state) == WORDS.index(status) if status else state.contents.facts
    if source and having is not None:
        graph = triples.terms.find(DEFAULT_GRAPH if source == "default" else source)
        having = having & (triples.graphs.count(triples.graphs.items == graph) > 0)
    return _page_of(state, Tangles(state, _constraint(state, asked), having), asked)


def _constraint(state: State, asked: Parameters) -> str | None:
    """The page knows a denial by the name of its file, without the folder."""
    if not (shown := asked.one("constraint")):
        return None
    for constraint in state.conflicts.constraints:
        for path, _, _ in state.settings.constraints.denials:
            if constraint.replace(path, PurePath(path).name) == shown:
                return constraint
    return shown


def _thing(backend: Backend, asked: Parameters) -> Json:
    """All that the data says about one term."""
    if (term := asked.one("term")) is None or len(term) < 2 or is_literal(term):
        raise InputError("'term' must be an IRI or a blank node")
    state = state_around(backend, [term], _ANYWHERE) if is_iri(term) else backend.current()
    contents, triples = state.contents, state.contents.triples
    about = _mentions(contents, term)
    links = mask_of(triples.with_predicates([SAME_AS]), len(triples))
    about &= ~(links & (triples.subjects == triples.objects))  # they show as its other names
    undisputed = np.flatnonzero(about & contents.facts & state.graph.conflict_free)
    is_incoming = triples.subjects[undisputed] != triples.terms.find(term)
    shown = undisputed[np.argsort(is_incoming, kind="stable")][:_MOST_FACTS].tolist()
    status, confirmed = words(state), contents.confirmed(True)
    return _page_of(state, Tangles(state, around=about), asked) | {
        "names": contents.identity.other_names(term),
        "facts": [_fact(Fact.of(state, r), WORDS[status[r]], confirmed[r]) for r in shown],
        "more_facts": len(undisputed) - len(shown),
        "axioms": triples.decode(np.flatnonzero(about & ~contents.facts)[:_MOST_FACTS]),
        "is_source": bool((triples.graphs.items == triples.terms.find(term)).any()),
    }


def _mentions(contents: Contents, term: Term) -> Mask:
    """The facts and axioms that have the term, under any of its names."""
    triples = contents.triples
    number = triples.terms.find(contents.identity.main_name(term))
    found: Mask = (triples.subjects == number) | (triples.predicates == number)
    found |= triples.objects == number
    return found & ~contents.hidden


def _questions(backend: Backend, asked: Parameters) -> Json:
    """The next ties for a person to settle."""
    state = backend.current()
    ties, unasked = Ties.of(state).by_answerability()

    def choice(fact: Fact, question: Question) -> Json:
        shown = _fact(fact, fact.word, fact in question.decisions)
        return shown | {"has_blank_node": has_blank_node(fact.triple)}

    listed = [
        vars(each)
        | {
            "choices": [choice(fact, each) for fact in each.choices],
            "decisions": [fact.triple for fact in each.decisions],
            "stamp": ties.stamp(index),
        }
        for index, each in enumerate(ties.questions(asked.number("count") or 1, _MOST_FACTS))
    ]
    counts = {"total": len(ties), "unanswerable": len(unasked)}
    return {"questions": listed} | counts | _open_facts(state)


def _open_facts(state: State) -> Json:
    counts = dict(zip(WORDS, np.bincount(words(state), minlength=len(WORDS)).tolist(), strict=True))
    return {"tied": counts["tied"], "at_a_limit": counts["undecided"]}


def _page_of(state: State, tangles: Tangles, asked: Parameters) -> Json:
    confirmed = state.contents.confirmed(True)
    listed = [
        {
            "constraint": each.constraint,
            "rivals": [_fact(r.fact, r.word, confirmed[r.row]) for r in each.rivals],
            "facts": each.total_facts,
            "conflicts": f"{each.total_conflicts:,}",  # too many, at times, for a JavaScript number
        }
        for each in tangles.some(asked.number("start"), _TANGLES_AT_A_TIME, _MOST_RIVALS)
    ]
    return {"tangles": listed, "total": len(tangles)}


def _fact(fact: Fact, word: str, confirmed: object = False) -> Json:
    return {
        "triple": fact.triple,
        "sources": fact.sources,
        "word": word,
        "confirmed": bool(confirmed),
    }


VIEWS: dict[str, Callable[[Backend, Parameters], Json]] = {
    "vocabulary": _vocabulary,
    "labels": _labels,
    "overview": _overview,
    "conflicts": _conflicts,
    "thing": _thing,
    "questions": _questions,
}
