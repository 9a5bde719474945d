"""The views of the data that the page asks for, each as JSON. Terms are as in N-Triples."""

from collections.abc import Callable
from typing import Any

import numpy as np

from orq_rdf._base.arrays import Mask, mask_of
from orq_rdf._base.errors import InputError
from orq_rdf._base.limits import limits
from orq_rdf._base.wording import clipped, visible
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.prefixes import STANDARD_PREFIXES
from orq_rdf._rdf.terms import TYPE, Term, is_iri, is_literal, literal_parts, rdfs
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._server.browsing.listings import Lister, in_text_order
from orq_rdf._server.browsing.paging import Pages
from orq_rdf._server.browsing.trust import trust_in
from orq_rdf._server.browsing.violations import Violations
from orq_rdf._server.decision_views import decisions_view, offers_view
from orq_rdf._server.examples import examples
from orq_rdf._server.lookup import ABSOLUTE_IRI, query_around, state_around
from orq_rdf._server.parameters import Parameters
from orq_rdf._server.replies import Json
from orq_rdf._server.wording import reworded
from orq_rdf._tasks.check.check import check
from orq_rdf._tasks.check.tangles import Tangles
from orq_rdf._tasks.choices import Choice
from orq_rdf._tasks.decisions import has_blank_node
from orq_rdf._tasks.facts import WORDS, Fact, status_numbers
from orq_rdf._tasks.folders import without_folders
from orq_rdf._tasks.ties import Question, Ties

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
    things = list(filter(ABSOLUTE_IRI.fullmatch, asked.every("term")))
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
    report: dict[str, Any] = check(state)._dictionary(most_results=0)
    for key in ("gaps", "advice"):
        report[key] = [reworded(each, for_page=True) for each in report[key]]
    return report | _open_facts(state)


def _conflicts(backend: Backend, asked: Parameters) -> Json:
    """Tangles and violations. A source and a status select those with a fact that has both."""
    state, pages, having = backend.current(), Pages(asked), None
    triples, source = state.contents.triples, asked.one("source")
    constraint, status = _constraint(state, asked), _status(asked, "violation")
    if status in WORDS:
        having = status_numbers(state) == WORDS.index(status)
    if source:
        graph = triples.terms.find(DEFAULT_GRAPH if source == "default" else source)
        is_own = triples.graphs.count(triples.graphs.items == graph) > 0
        having = is_own if having is None else having & is_own
    violations = Violations(state, lambda each: constraint in (None, each.constraint))
    if having is not None:
        violations.keep(having, by_focus=status not in WORDS)
    tangled = np.zeros(len(triples), np.bool_) if status == "violation" else having
    return _disputes(state, Tangles(state, constraint, tangled), violations, pages, having)


def _status(asked: Parameters, *others: str) -> str | None:
    if (status := asked.one("status")) and status not in (*WORDS, *others):
        raise InputError(f"'status' is one of {', '.join((*WORDS, *others))}")
    return status


def _constraint(state: State, asked: Parameters) -> str | None:
    """The page knows a constraint without the folder of its file."""
    if not (shown := asked.one("constraint")):
        return None
    known = {*state.conflicts.constraints, *(each.constraint for each in state.violations)}
    return next((each for each in known if without_folders(each, state) == shown), shown)


def _thing(backend: Backend, asked: Parameters) -> Json:
    """All that the data says about one term."""
    term = asked.one("term") or ""
    if term != DEFAULT_GRAPH and not (len(term) > 2 and term.startswith(("<", "_:"))):
        raise InputError("'term' must be an IRI or a blank node")
    state, pages = _state_of_thing(backend, term), Pages(asked)
    contents, triples = state.contents, state.contents.triples
    about, main = _mentions(contents, term), contents.identity.main_name(term)
    links = mask_of(triples.with_predicates([SAME_AS]), len(triples))
    about &= ~(links & (triples.subjects == triples.objects))  # they show as its other names
    listed = mask_of(triples.with_predicates([main]), len(triples))  # among its uses or members
    listed[triples.with_classes([main])] = True

    def page_of(name: str, chosen: Mask) -> list[int]:
        """Its own triples come before those that point at it."""
        rows = np.flatnonzero(chosen)
        rows = rows[in_text_order(triples.terms, [column[rows] for column in triples.columns])]
        rows = rows[np.argsort(triples.subjects[rows] != triples.terms.find(main), kind="stable")]
        return [int(row) for row in rows[pages.of(name, len(rows))]]

    undisputed = page_of("facts", about & ~listed & contents.facts & state.graph.conflict_free)
    violations = Violations(state, lambda each: contents.identity.main_name(each.focus) == main)
    lister, trust = Lister(state, pages, _status(asked)), trust_in(state, term)
    if term == SAME_AS:
        uses: Json | None = lister.links("uses")
    else:
        uses = lister.matches("uses", ("?s", term, "?o"), main in contents.ontology.properties)
    return {
        "names": contents.identity.other_names(term),
        "standing": trust,
        "stated": trust and lister.facts_of("stated", term),
        "members": lister.matches("members", ("?s", TYPE, term), main in contents.ontology.classes),
        "uses": uses,
        "facts": list(map(_describer(state), undisputed)),
        "axioms": [triples[row] for row in page_of("axioms", about & ~listed & ~contents.facts)],
    } | _disputes(state, Tangles(state, around=about), violations, pages, about)


def _state_of_thing(backend: Backend, term: Term) -> State:
    """A lookup in a remote store is not enough, since it lacks what the shapes read."""
    if not (backend.remote and backend.remote.is_live):
        return backend.current()
    state = backend.current(query_around(backend, [term], _ANYWHERE) if is_iri(term) else None)
    if state.unfetched.sources.get(term) and state.total_facts <= limits().copied_quads:
        # No query fetches just one graph.
        return backend.state_for(state.parse("SELECT * { ?s ?p ?o }"))
    return state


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

    def choice(fact: Choice, question: Question) -> Json:
        shown = _fact(fact, fact in question.decisions)
        return shown | {"has_blank_node": has_blank_node(fact.triple), "effect": fact.effect}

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
    counts = dict(
        zip(WORDS, np.bincount(status_numbers(state), minlength=len(WORDS)).tolist(), strict=True)
    )
    return {"tied": counts["tied"], "at_a_limit": counts["undecided"]}


def _disputes(
    state: State, tangles: Tangles, violations: Violations, pages: Pages, wanted: Mask | None
) -> Json:
    """A page of each. The `wanted` facts are marked, so that no long list hides them.

    A long tangle shows a selection, unless it is the one that is `open`, which has pages itself.
    """
    describe = _describer(state, wanted)
    page = pages.of("rivals", len(tangles), _TANGLES_AT_A_TIME)
    listed = []
    for index, each in enumerate(
        tangles.some(page.start, _TANGLES_AT_A_TIME, _MOST_RIVALS), page.start
    ):
        rows = [rival.row for rival in each.rivals]
        if is_open := pages.asked.number("open") == index + 1:
            rows = tangles.all_facts(index)[pages.of("tangle", each.total_facts)].tolist()
        listed.append(
            {
                "number": index + 1,
                "is_open": is_open,
                "constraint": each.constraint,
                "rivals": list(map(describe, rows)),
                "facts": each.total_facts,
                "conflicts": f"{each.total_conflicts:,}",  # may not fit a JavaScript number
            }
        )
    return {
        "tangles": listed,
        "total": len(tangles),
        "violations": violations.page(pages, describe, wanted),
        "pages": pages.shown,
    }


def _describer(state: State, wanted: Mask | None = None) -> Callable[[int], Json]:
    confirmed = state.contents.confirmed(True)

    def describe(row: int) -> Json:
        shown = _fact(Fact.of(state, row), confirmed[row])
        return shown | {"matches": wanted is not None and bool(wanted[row])}

    return describe


def _fact(fact: Fact, confirmed: object) -> Json:
    return {
        "triple": fact.triple,
        "sources": fact.sources,
        "word": fact.word,
        "confirmed": bool(confirmed),
    }


VIEWS: dict[str, Callable[[Backend, Parameters], Json]] = {
    "vocabulary": _vocabulary,
    "examples": examples,
    "labels": _labels,
    "overview": _overview,
    "conflicts": _conflicts,
    "thing": _thing,
    "questions": _questions,
    "offers": offers_view,
    "decisions": decisions_view,
}
