"""All the proposals for some data. Tolerances come last, since they need the links of the key."""

from typing import NamedTuple

from orq_rdf._base.arrays import distinct
from orq_rdf._base.errors import InputError
from orq_rdf._conflicts.priority.tolerances import read_tolerances
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.terms import Term
from orq_rdf._tasks.proposals.functional import declared_functional, functional_properties
from orq_rdf._tasks.proposals.keys import Key, candidate_keys
from orq_rdf._tasks.proposals.tolerances import tolerance_of
from orq_rdf._tasks.proposals.values import Proposal, values_by_property


class Survey(NamedTuple):
    sources: list[Term]
    functional: list[Proposal]
    declared: list[Term]  # the properties of the data that are functional already
    several: list[Term]  # those that often have several values
    keys: list[Key]  # the best first
    key: Key | None  # the best, unless it is in doubt
    tolerances: dict[Term, tuple[str, str]]  # each in Turtle, with its evidence


def survey(contents: Contents) -> Survey:
    graphs = contents.triples.graphs
    sources = distinct(graphs.items[contents.facts[graphs.owners] & contents.from_data])
    if not len(sources):
        raise InputError("the data has no facts, so there is nothing to propose")
    facts = values_by_property(contents)
    functional = list(functional_properties(contents, facts))
    declared = [name for name in declared_functional(contents) if name in facts]
    single = {*declared, *(each.property for each in functional)}
    keys = candidate_keys(contents, facts)
    key = keys[0] if keys and not keys[0].proposal.doubt else None
    tolerances = {}
    for name in sorted(single - read_tolerances(contents).keys()):
        own = facts[name]
        linked = own._replace(things=key.links.main(own.things)) if key else own
        if found := tolerance_of(linked, contents.prefixes):
            tolerances[name] = found
    names = sorted(contents.triples.terms.decode(sources))
    several = sorted(facts.keys() - single)
    return Survey(names, functional, declared, several, keys, key, tolerances)
