"""How far a source is trusted: by its rank, the orders of sources, and its learned accuracy."""

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, mask_of
from orq_rdf._base.digraph import reachable
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.reification import PREFERRED_TO, RANK
from orq_rdf._rdf.terms import Term, literal_parts
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._rdf.values import value_of
from orq_rdf._server.replies import Json
from orq_rdf._tasks.check.sources import accuracies


def trust_in(state: State, source: Term) -> Json | None:
    """The rank, orders and learned accuracy of a source, or `None` if the term is no source."""
    contents, graphs = state.contents, state.contents.triples.graphs
    used = contents.triples.terms.decode(distinct(graphs.items[~contents.hidden[graphs.owners]]))
    if source not in (sources := {*used, *state.unfetched.sources}):
        return None
    learned = accuracies(state)
    judged = {e.source or DEFAULT_GRAPH: e for e in learned.sources} if learned else {}
    return {
        "rank": _rank(state, source, sources),
        "orders": [each for each in _orders(state, source) if each["above"] or each["below"]],
        "learned": vars(judged[source]) if source in judged else None,
    }


def _rank(state: State, source: Term, sources: set[Term]) -> Json | None:
    """`None` if no source has a rank. Of several ranks the highest counts, and of none 0."""
    contents = state.contents
    stated = contents.triples.decode(contents.present(contents.triples.with_predicates([RANK])))
    ranks = sorted((value_of(o).data, s, o) for s, _, o in stated if s in sources)
    if not ranks:
        return None
    numbers = dict.fromkeys(sources, 0) | {each: number for number, each, _ in ranks}
    texts = {each: literal_parts(term).lexical for _, each, term in ranks}
    return {
        "stated": texts.get(source),
        "higher": sum(each > numbers[source] for each in numbers.values()),
        "lower": sum(each < numbers[source] for each in numbers.values()),
    }


def _orders(state: State, source: Term) -> list[Json]:
    """The sources above and below it: for each property with an order of its own, then for all."""
    found: list[Json] = []
    for order in state.settings.orders:
        for place, level in enumerate(order.levels):
            if source in level:
                above = [each for some in order.levels[:place] for each in some]
                below = [each for some in order.levels[place + 1 :] for each in some]
                found.append({"property": order.property, "above": above, "below": below})
    triples = state.contents.triples
    rows = state.contents.present(triples.with_predicates([PREFERRED_TO]))
    higher, lower = triples.subjects[rows], triples.objects[rows]
    start = mask_of(triples.terms.find_all([source]), len(triples.terms))

    def reached(tails: Ints, heads: Ints) -> list[Term]:
        return sorted(triples.terms.decode(np.flatnonzero(reachable(start, tails, heads) & ~start)))

    general = {"above": reached(lower, higher), "below": reached(higher, lower)}
    return [*found, {"property": None, **general}]
