"""Whether a patch may turn a priority statement into a mistake, which only a rebuild finds.

A rank for `:regstry` is harmless until a fact of `:registry` is in a conflict, and one for the
fact `:a :size "4"` until the data has `:a :size 4`.
"""

from collections.abc import Collection, Sequence

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, mask_of
from orq_rdf._conflicts.priority.mistakes import resembles, value_text
from orq_rdf._conflicts.priority.rules import PriorityRule
from orq_rdf._knowledge.store.image import FACT, GONE, Image
from orq_rdf._knowledge.updates import index
from orq_rdf._rdf.reification import CLASSIC, CONFIRMED, PREFERRED_TO, RANK, REIFIES
from orq_rdf._rdf.terms import Term, Triple

_SLICE = 1 << 14


class MistakeCheck:
    """Serves an image and those patched from it, as no patch changes what is said of graphs."""

    def __init__(self, image: Image, rules: Sequence[PriorityRule]) -> None:
        triples = image.triples

        def ends(column: Ints, *predicates: Term) -> Ints:
            return column[image.current(triples.with_predicates(predicates))]

        is_reifier = mask_of(ends(triples.subjects, REIFIES, *CLASSIC), len(triples.terms))
        better, worse = ends(triples.subjects, PREFERRED_TO), ends(triples.objects, PREFERRED_TO)
        named = distinct(np.concatenate([ends(triples.subjects, RANK, CONFIRMED), better, worse]))
        dropped = triples.graphs.places(np.flatnonzero(image.has(GONE)))
        is_graph = mask_of(np.delete(triples.graphs.items, dropped), len(triples.terms))
        self._graphs = named[is_graph[named]]
        absent = named[~is_graph[named] & ~is_reifier[named]]
        self._names_not_in_data = [
            *triples.terms.decode(absent),
            *(name for r in rules for name in r.on),
        ]
        # A pair of a graph and a fact is a mistake as soon as both are there.
        is_only_reifier = is_reifier & ~is_graph
        self._has_mixed_pair = bool((is_only_reifier[better] != is_only_reifier[worse]).any())

    def may_start(self, trial: Image, gone: Ints, new: Ints, disputed: Ints) -> bool:
        """`trial` has dropped the rows `gone` and added `new`. `disputed` are in new conflicts."""
        triples = trial.triples
        sources = triples.graphs.union(disputed)
        names = triples.terms.decode(distinct(np.append(sources, triples.predicates[disputed])))
        return (
            self._has_mixed_pair
            or self._changes_named_graphs(trial, gone, new)
            or any(resembles(one, other) for one in self._names_not_in_data for other in names)
            or self._has_fact_like_an_absent_one(trial, triples.subjects[np.append(gone, new)])
        )

    def _changes_named_graphs(self, trial: Image, gone: Ints, new: Ints) -> bool:
        """Whether a graph that a priority statement names starts or ceases to exist."""
        graphs, stating = trial.triples.graphs, (RANK, PREFERRED_TO, CONFIRMED)
        filled = graphs.union(new)
        others = np.setdiff1d(filled, self._graphs)
        if any(len(index.having(trial, e, others, stating)) for e in ("subjects", "objects")):
            return True
        reduced = np.setdiff1d(np.intersect1d(graphs.union(gone), self._graphs), filled)
        return not all(_is_in_use(trial, graph) for graph in reduced.tolist())

    def _has_fact_like_an_absent_one(self, trial: Image, subjects: Ints) -> bool:
        """Whether a quoted triple is no fact, while a fact has its subject and a like value."""
        if not (quoted := index.quoted(trial, subjects)):
            return False
        rows = index.having(trial, "subjects", subjects, None)
        facts = trial.triples.decode(rows[trial.flags[rows] & FACT > 0])
        return not _subjects_and_texts(facts).isdisjoint(
            _subjects_and_texts(set(quoted).difference(facts))
        )


def _subjects_and_texts(triples: Collection[Triple]) -> set[tuple[Term, str]]:
    return {(subject, value_text(value)) for subject, _, value in triples}


def _is_in_use(image: Image, graph: int) -> bool:
    """Whether a current row has the graph. The first slice usually tells."""
    graphs = image.triples.graphs
    for start in range(0, len(graphs.items), _SLICE):
        places = np.flatnonzero(graphs.items[start : start + _SLICE] == graph) + start
        if len(image.current(np.searchsorted(graphs.offsets, places, side="right") - 1)):
            return True
    return False
