"""A query's conflicts and causes, as the texts of files for `solve` and for other solvers.

Facts and answers get generated names, so no text from the data reaches a solver. Two tables say
what the names stand for.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from orq_rdf._base.arrays import group, mask_of
from orq_rdf._base.circuit import Settled
from orq_rdf._base.errors import LimitError, UnsupportedError
from orq_rdf._base.sets import Sets
from orq_rdf._exchange import lp, orbits
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._repairs.causes import list_causes
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.algebra.scope import is_sliced, require_positive
from orq_rdf._tasks.candidates import evaluator_for, find_candidates
from orq_rdf._tasks.links import fit_query


class Export:
    """The candidate answers of a query, with all their causes and the conflicts of the data."""

    def __init__(self, backend: Backend, query: Query, names: str) -> None:
        state = backend.current(query)
        if is_sliced(query.select):
            raise UnsupportedError(
                "LIMIT and OFFSET cannot be exported, since which answers they keep depends on the"
                " semantics; leave them out, and cut the output of `solve`"
            )
        require_positive(query, "here", "only the answers of a positive query have causes")
        contents, graph = state.contents, state.graph
        if len(graph.doubtful):
            raise LimitError("the conflicts are too many to list, so none are exported")
        # No fact is settled, so that the causes are whole. The ontology always holds.
        settled = Settled(~contents.facts, contents.hidden)
        matched = fit_query(query, contents, names)
        found = find_candidates(matched, evaluator_for(matched, contents, settled))
        self.gaps = state.gaps_on(query)
        owners, causes = list_causes(found.circuit, found.nodes, graph)
        # A match that needs a whole conflict is no cause, and may have been an answer's only one.
        first, self._owners = group(owners)
        self._rows = found.rows(owners[first])
        self._variables = query.select.variables
        # Padded, so that the sorted names are in the order of the query.
        self.names = [f"a{number:0{len(str(len(first)))}}" for number in range(1, len(first) + 1)]

        used = ~graph.conflict_free | mask_of(causes.items, graph.size)
        self.graph = graph.restricted(used)
        self.causes = Sets(causes.offsets, (np.cumsum(used) - 1)[causes.items])
        self._facts = contents.triples.decode(np.flatnonzero(used))

    def files(self, format: str) -> dict[str, str]:
        """The text of each file, by its name."""
        writer = lp if format == "lp" else orbits
        facts = map(str, range(len(self._facts)))
        return {
            f"conflicts.{format}": writer.write_conflicts(self.graph),
            f"answers.{format}": writer.write_answers(self.names, self._owners, self.causes),
            "facts.tsv": _table(("fact", "subject", "predicate", "object"), facts, self._facts),
            "answers.tsv": _table(("answer", *self._variables), self.names, self._rows),
        }


def _table(
    header: Sequence[str], names: Iterable[str], rows: Iterable[Sequence[str | None]]
) -> str:
    lines = [header, *((name, *row) for name, row in zip(names, rows, strict=True))]
    return "".join("\t".join(cell or "" for cell in line) + "\n" for line in lines)
