"""Find the tied facts that a query could match.

`query` hints at `review` if there is one, and `review QUERY` asks only about these.
"""

import warnings
from dataclasses import replace

import numpy as np

from orq_rdf._base.arrays import Mask, mask_of
from orq_rdf._base.circuit import Settled
from orq_rdf._base.errors import LimitError
from orq_rdf._knowledge.state import State
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.algebra.scope import beyond_positive
from orq_rdf._sparql.evaluation.tables import Table
from orq_rdf._sparql.rewriting.footprint import Footprint, footprint
from orq_rdf._tasks.candidates import evaluator_for, find_candidates
from orq_rdf._tasks.links import fit_query, names_to_match

_SPARE_ROWS = 1_000_000


def tied_facts(query: Query, state: State, names: str, reopened: Mask | None = None) -> Mask:
    """The facts that are tied or `reopened`, and that some match of the query rests on."""
    contents, grounded = state.contents, state.graph.grounded
    if reopened is not None:
        grounded = Settled(grounded.kept & ~reopened, grounded.dropped & ~reopened)
    query = fit_query(query, contents, names_to_match(contents, names))
    tied = np.flatnonzero(~(grounded.kept | grounded.dropped | contents.hidden))
    read = footprint(query.select.pattern, contents.ontology) if len(tied) else Footprint()
    # Rules may derive what is read from anything, and DESCRIBE reads more than its pattern.
    if not (read.everything or contents.ontology.rules or query.form == "DESCRIBE"):
        tied = tied[read.among(contents.triples, tied)]
    perhaps, found = mask_of(tied, len(contents.triples)), np.zeros(len(contents.triples), np.bool_)
    if not len(tied) or query.form == "DESCRIBE":
        return perhaps
    evaluator = evaluator_for(query, contents, grounded, max_rows=2 * len(found) + _SPARE_ROWS)

    def noted(table: Table) -> Table:
        """Record the facts that the rows rest on, and go on as if all of them held."""
        found[evaluator.joiner.circuit.below(table.why)[: len(found)]] = True
        return Table.certain(table.columns, len(table))

    if beyond_positive(query, graphs=True):
        evaluator = replace(evaluator, settle=noted)
    else:  # repeated rows are merged in the end, so it need not keep them apart
        query = replace(query, duplicates=False)
    try:
        with warnings.catch_warnings(action="ignore"):  # answering the query gives them
            # ORDER BY can have an EXISTS, which reads facts too.
            candidates = find_candidates(query, evaluator, ordered=bool(query.select.order))
            noted(Table({}, candidates.nodes))
    except LimitError:  # tied facts can multiply the matches
        return perhaps
    return found
