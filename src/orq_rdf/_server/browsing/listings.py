"""Triples with their status: the members of a class, the uses of a property, a source's facts."""

from dataclasses import dataclass

import numpy as np

from orq_rdf._base.arrays import Ints, ints
from orq_rdf._base.circuit import Settled
from orq_rdf._base.errors import LimitError
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.terms import Term, Triple
from orq_rdf._server.browsing.paging import Pages
from orq_rdf._server.replies import Json
from orq_rdf._sparql.algebra.nodes import Bgp, Query, Select
from orq_rdf._tasks.candidates import evaluator_for, find_candidates
from orq_rdf._tasks.facts import WORDS, status_numbers
from orq_rdf._tasks.links import fit_query, names_to_match


@dataclass(frozen=True)
class Lister:
    """Gives a page of each list, by name. With a `status`, the page has only such triples."""

    state: State
    pages: Pages
    status: str | None

    def matches(self, name: str, pattern: Triple, is_expected: bool) -> Json | None:
        """All that matches under the ontology, each with the best status of its causes.

        If nothing does, there is a list only where one `is_expected`.
        """
        state, contents = self.state, self.state.contents
        variables = tuple(term for term in pattern if term.startswith("?"))
        query = Query("SELECT", Select(Bgp((pattern,)), variables), duplicates=False)
        fitted = fit_query(query, contents, names_to_match(contents, "one"))
        status = status_numbers(state)
        unsettled = Settled(status == WORDS.index("kept"), np.zeros(len(status), np.bool_))
        try:
            found = find_candidates(fitted, evaluator_for(fitted, contents, unsettled))
        except LimitError as error:
            summary = self._page(name, contents.triples.terms, [ints()], ints())[1]
            return summary | {"items": [], "gaps": [str(error)]} if is_expected else None
        if not (len(found.nodes) or is_expected):
            return None
        best = np.zeros(len(found.nodes), np.int64)
        for word in range(len(WORDS) - 1):  # it moves on while the better facts are not enough
            best += ~found.circuit.holds(found.nodes, status <= word)
        columns = [found.table[each] for each in variables]
        shown, summary = self._page(name, found.evaluator.expressions.terms, columns, best)
        items = []
        for values, word in zip(found.rows(shown), best[shown].tolist(), strict=True):
            bound = dict(zip(variables, values, strict=True))
            triple = [bound.get(term) or term for term in pattern]
            rows = self._stating(triple)
            rows = rows[status[rows] == word]  # a defeated statement is not why it is kept
            sources = contents.triples.sources(rows[0]) if len(rows) else []
            items.append(_item(triple, word, sources) | {"is_implied": not len(rows)})
        return summary | {"items": items, "gaps": [each.text for each in state.gaps_on(query)]}

    def facts_of(self, name: str, source: Term) -> Json:
        triples = self.state.contents.unmerged[0].triples
        is_own = triples.graphs.count(triples.graphs.items == triples.terms.find(source)) > 0
        unfetched = self.state.unfetched.sources.get(source, 0)
        return self._as_stated(name, np.flatnonzero(is_own)) | {"unfetched": unfetched}

    def links(self, name: str) -> Json:
        """A query would show only that each merged thing is the same as itself."""
        triples = self.state.contents.unmerged[0].triples
        return self._as_stated(name, triples.with_predicates([SAME_AS]))

    def _as_stated(self, name: str, rows: Ints) -> Json:
        """The facts among these unmerged rows, with the names that their sources give to things."""
        stated, merged_rows = self.state.contents.unmerged
        triples, rows = stated.triples, rows[stated.facts[rows]]
        status = status_numbers(self.state)[merged_rows[rows]]
        columns = [column[rows] for column in triples.columns]
        shown, summary = self._page(name, triples.terms, columns, status)
        listed = zip(rows[shown].tolist(), status[shown].tolist(), strict=True)
        items = [_item(list(triples[row]), word, triples.sources(row)) for row, word in listed]
        return summary | {"items": items}

    def _page(
        self, name: str, terms: Dictionary, columns: list[Ints], status: Ints
    ) -> tuple[Ints, Json]:
        """The rows of the page, and how many of all rows have each status."""
        rows = in_text_order(terms, columns)
        if self.status:
            rows = rows[status[rows] == WORDS.index(self.status)]
        counts = np.bincount(status, minlength=len(WORDS)).tolist()
        return rows[self.pages.of(name, len(rows))], {
            "counts": dict(zip(WORDS, counts, strict=True))
        }

    def _stating(self, triple: list[Term]) -> Ints:
        contents = self.state.contents
        subject, predicate, value = map(contents.identity.main_name, triple)
        triples = contents.triples
        rows = triples.neighbours(predicate, triples.terms.find_all([subject]), False).rows()[1]
        is_same = triples.objects[rows] == triples.terms.find(value)
        return rows[np.flatnonzero(is_same & ~contents.hidden[rows])]


def in_text_order(terms: Dictionary, columns: list[Ints]) -> Ints:
    """Order rows by their terms' text. Their numbers change with each reading of a remote store."""
    keys = []
    for column in reversed(columns):
        numbers, places = np.unique(column, return_inverse=True)
        order = np.argsort(np.array(terms.decode(numbers), dtype=object))
        keys.append(np.argsort(order)[places])
    return np.lexsort(keys)


def _item(triple: list[Term], word: int, sources: list[Term]) -> Json:
    return {"triple": triple, "word": WORDS[word], "sources": sorted(sources)}
