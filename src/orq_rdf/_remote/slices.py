"""Fetching only some matches of a query that any few rows answer: an `ASK`, or one with a `LIMIT`.

If the rows that hold in such a slice are too few, a larger one is tried, and at last all matches.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from orq_rdf._knowledge.selections import CHUNK, Among, Selection
from orq_rdf._rdf.terms import Term, is_iri
from orq_rdf._remote.endpoint.dataset import Dataset, Quad
from orq_rdf._sparql.algebra.nodes import Query, Select, walk
from orq_rdf._sparql.algebra.scope import beyond_positive

_LEAST, _GROWTH, _SLICES = 16, 8, 3


def sizes(query: Query) -> Iterator[int]:
    """How many triples to try for each pattern. No size, unless more facts only add rows."""
    select = query.select
    is_limited = query.form == "SELECT" and query.duplicates and select.limit is not None
    is_plain = not (select.order or select.offset or beyond_positive(query))
    is_flat = not any(isinstance(node, Select) for node in walk(select.pattern))
    if (query.form == "ASK" or is_limited) and is_plain and is_flat:
        first = max(2 * (select.limit or 0), _LEAST)
        yield from (first * _GROWTH**step for step in range(_SLICES))


def sliced(dataset: Dataset, selections: Iterable[Selection], size: int) -> tuple[set[Quad], bool]:
    """Up to `size` quads of each selection, and whether any had that many.

    Each pattern is asked about the individuals that earlier ones gave, so that the slices join.
    """
    patterns = defaultdict(list)
    for each in dict.fromkeys(selections):
        patterns[each.resources, each.conditions].append(each)
    found: set[Quad] = set()
    known: dict[Term, set[Term]] = {}
    is_cut = False
    for (resources, conditions), alternatives in patterns.items():
        lists = [Among(v, tuple(sorted(known[v])[:CHUNK])) for v in resources if known.get(v)]
        values: dict[Term, set[Term]] = defaultdict(set)
        for each in alternatives:
            quads = dataset.selected([each._replace(conditions=(*lists, *conditions))], size)
            found, is_cut = found | quads, is_cut or len(quads) >= size
            for place, term in enumerate(each.step.triple):
                if term in resources:
                    values[term].update(quad[place] for quad in quads if is_iri(quad[place]))
        known |= values
    return found, is_cut
