"""All that holds under a semantics that picks one set of facts."""

from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Mask
from orq_rdf._base.circuit import Settled
from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.wording import counted
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.kept_links import merged_by
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Triple, is_iri, is_resource
from orq_rdf._repairs.deciding.decider import Decider, Effort
from orq_rdf._repairs.semantics.base import Semantics
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._sparql.algebra.nodes import Bgp, Query, Select
from orq_rdf._tasks.candidates import candidates, evaluator_for, require_all_rules
from orq_rdf._tasks.naming import named

_ANY = ("?s", "?p", "?o")


class Holding(NamedTuple):
    triples: list[Triple]
    undecided: list[Triple]  # the facts that are left out for a tie or a limit
    prefixes: Prefixes


def one_set(name: str, otherwise: str) -> Semantics:
    """Find a semantics that picks one set of facts. `otherwise` ends the advice if it does not."""
    semantics = registry().find(name)
    if not semantics.by_facts:
        raise InputError(
            f"{semantics.name} has no one set of facts; choose grounded, trivial or an iar"
            f" semantics, or {otherwise}"
        )
    return semantics


def picked(state: State, semantics: Semantics, effort: Effort) -> tuple[Mask, Mask]:
    """The triples that the semantics keeps, and those that a limit leaves open."""
    decider = Decider(semantics, state.graph, effort)
    facts = np.flatnonzero(~(decider.settled.kept | decider.settled.dropped))
    kept, dropped = decider.settled_with(facts, decider.decide_facts(facts))
    return kept, ~(kept | dropped)


def holding(backend: Backend, semantics: str, effort: Effort, names: str) -> Holding:
    """The triples that `?s ?p ?o` matches. It warns of the facts that are undecided."""
    chosen = one_set(semantics, "take the graph of one whole repair, `repair(one=…).graph`")
    state = backend.whole()
    contents, grounded = state.contents, state.graph.grounded
    kept, still_open = picked(state, chosen, effort)
    merged = merged_by(contents, kept) if contents.ontology.links else contents
    query = named(Query("SELECT", Select(Bgp((_ANY,)), _ANY)), merged, names)
    found = candidates(query, evaluator_for(query, merged, Settled(kept, ~kept)))
    if backend.strict:
        require_all_rules(found.evaluator, contents)
    triples = [
        (s, p, o)
        for s, p, o in found.rows(np.arange(len(found.nodes)))
        if s and p and o and is_resource(s) and is_iri(p)
    ]
    tied = ~(kept | still_open | grounded.kept | grounded.dropped)
    reasons = {"the priority does not settle": tied, "a limit left open": still_open}
    lacking = [
        f"{counted(int(facts.sum()), 'fact')} that {reason}"
        for reason, facts in reasons.items()
        if facts.any()
    ]
    if lacking:
        warn(f"the graph lacks {' and '.join(lacking)}; they are in its `undecided`")
    undecided = contents.triples.decode(np.flatnonzero(tied | still_open))
    return Holding(triples, undecided, contents.prefixes)
