"""The facts that a semantics keeps, and all the triples that follow from them.

That is `kb.graph()`. It needs a semantics that picks one set of facts, such as grounded.
"""

from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Mask
from orq_rdf._base.circuit import Settled
from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.incomplete import Shortfall
from orq_rdf._base.wording import counted
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Triple, is_iri, is_resource
from orq_rdf._repairs.deciding.decider import Decider, Effort
from orq_rdf._repairs.semantics.base import Semantics
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._sparql.algebra.nodes import Bgp, Query, Select
from orq_rdf._tasks.candidates import evaluator_for, find_candidates
from orq_rdf._tasks.completeness import shortfall_of_facts
from orq_rdf._tasks.links import fit_query, merge_kept_links

_ANY = ("?s", "?p", "?o")
_EVERYTHING = Query("SELECT", Select(Bgp((_ANY,)), _ANY))


class Holding(NamedTuple):
    triples: list[Triple]
    undecided: list[Triple]  # the facts that are left out for a tie or a limit
    prefixes: Prefixes
    shortfall: Shortfall


def find_semantics_of_facts(name: str, otherwise: str) -> Semantics:
    """Find a semantics that picks one set of facts. `otherwise` ends the advice if it does not."""
    semantics = registry().find(name)
    if not semantics.by_facts:
        raise InputError(
            f"{semantics.name} has no one set of facts; choose grounded, trivial or an iar"
            f" semantics, or {otherwise}"
        )
    return semantics


def decide_every_fact(state: State, semantics: Semantics, effort: Effort) -> tuple[Mask, Mask]:
    """Mark the triples that the semantics keeps, and those that a limit leaves undecided."""
    decider = Decider(semantics, state.graph, effort)
    facts = np.flatnonzero(~(decider.settled.kept | decider.settled.dropped))
    kept, dropped = decider.settled_with(facts, decider.decide_facts(facts))
    return kept, ~(kept | dropped)


def holding(backend: Backend, semantics: str, effort: Effort, names: str) -> Holding:
    """The triples that `?s ?p ?o` matches. It warns of the facts that are tied."""
    chosen = find_semantics_of_facts(
        semantics, "take the graph of one whole repair, `repair(one=…).graph`"
    )
    state = backend.whole()
    contents, grounded = state.contents, state.graph.grounded
    kept, still_open = decide_every_fact(state, chosen, effort)
    merged = merge_kept_links(contents, kept)
    query = fit_query(_EVERYTHING, merged, names)
    found = find_candidates(query, evaluator_for(query, merged, Settled(kept, ~kept)))
    triples = [
        (s, p, o)
        for s, p, o in found.rows(np.arange(len(found.nodes)))
        if s and p and o and is_resource(s) and is_iri(p)
    ]
    tied = ~(kept | still_open | grounded.kept | grounded.dropped)
    if tied.any():
        lacking = f"{counted(int(tied.sum()), 'fact')} that the priority does not settle"
        warn(f"the graph lacks {lacking}; they are in its `undecided`")
    undecided = contents.triples.decode(np.flatnonzero(tied | still_open))
    gaps = state.gaps_on(_EVERYTHING)
    shortfall = shortfall_of_facts(state, np.flatnonzero(still_open), gaps, effort)
    return Holding(triples, undecided, contents.prefixes, shortfall)
