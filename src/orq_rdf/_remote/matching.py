"""Matching selections against triples that are held in memory, rather than in the store.

A lookup needs this for the triples of local files and those with blank nodes, which it holds before
it asks. It also tells from an earlier state which facts a query is likely to match.
"""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, ints, mask_of
from orq_rdf._knowledge.selections import LISTED, Among, Condition, Leaf, Like, Selection, Step
from orq_rdf._rdf.terms import TYPE, Term, is_blank, is_iri
from orq_rdf._rdf.triples import Triples
from orq_rdf._remote.endpoint.dataset import Quad

_Domains = dict[Term, Mask]  # the terms that each variable may still take


def selected_rows(triples: Triples, selections: Iterable[Selection]) -> Mask:
    """The rows that a store with these triples would have to send, and perhaps more."""
    columns, size = triples.columns, len(triples.terms)

    @cache
    def candidates(step: Step) -> Ints:
        rows = np.arange(len(triples))
        for term, column in zip(step.triple, columns, strict=True):
            if term == LISTED or _is_exact(term):
                names = triples.terms.find_all(step.names if term == LISTED else [term])
                rows = rows[mask_of(names, size)[column[rows]]]
        return rows

    def matches(step: Step, domains: _Domains) -> Ints:
        rows = candidates(step)
        for term, column in zip(step.triple, columns, strict=True):
            if term in domains:
                rows = rows[domains[term][column[rows]]]
        return rows

    def narrowed(conditions: Sequence[Condition]) -> _Domains:
        lists = (each for each in conditions if isinstance(each, Among))
        domains = {e.variable: mask_of(triples.terms.find_all(e.names), size) for e in lists}
        for each in conditions:
            if isinstance(each, Like) and all(map(_is_exact, each.values)):
                typed = triples.terms.are_typed(np.arange(size))
                domains[each.variable] = typed | mask_of(triples.terms.find_all(each.values), size)
        leaves = [each for each in conditions if isinstance(each, Leaf)]
        for leaf in [*leaves, *reversed(leaves), *leaves]:
            found = [(step.triple, matches(step, domains)) for step in leaf.steps]
            for variable in leaf.resources:
                values = (columns[triple.index(variable)][rows] for triple, rows in found)
                domains[variable] = mask_of(concatenated(values), size)
        return domains

    rows = (matches(each.step, narrowed(each.conditions)) for each in dict.fromkeys(selections))
    return mask_of(concatenated(rows), len(triples))


def _is_exact(term: Term) -> bool:
    """Whether it is an IRI or a plain string, which has one spelling."""
    return is_iri(term) or term[0] == term[-1] == '"'


def matched_rows(triples: Triples, selections: list[Selection], fetched: set[Quad]) -> Mask:
    """The rows that the query may match, also those of the local files and with blank nodes."""
    columns = (ints(triples.terms.find(quad[place]) for quad in fetched) for place in range(3))
    rows = triples.find(*columns) if len(triples) else ints()
    typing = triples.with_predicates([TYPE])
    classes = np.unique(triples.objects[typing])
    unnamed = classes[[is_blank(each) for each in triples.terms.decode(classes)]]
    # A selection leaves out the classes that have no name.
    rows = np.append(rows[rows >= 0], typing[np.isin(triples.objects[typing], unnamed)])
    return selected_rows(triples, selections) | mask_of(rows, len(triples))
