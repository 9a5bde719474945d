"""Spare the copies of a conflict that disputed links give under each name of a thing.

If `:a`, `:b` and `:c` are linked, and two values of `:a` and `:b` conflict, then links carry both
to all three names. It is enough to look where one of the values, the *anchor*, is stated: the links
that lead both to `:c` also lead the other value there. The anchor is the value that most names
state, so only the paths of the rarer values are ever listed.
"""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, group_rows, mask_of, sort_order
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.detection.derivations import append_derived
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.model import Role, concept_of
from orq_rdf._rdf.terms import TYPE
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.conflicts import ConflictList
from orq_rdf._sparql.algebra.nodes import Bgp


def are_copies(
    derived: Triples, contents: Contents, constraints: Sequence[Constraint], conflicts: ConflictList
) -> Mask:
    """Mark the conflicts about one name whose anchor was only carried there.

    The `derived` rows are numbered after the stated ones.
    """
    sets = conflicts.facts
    if not (contents.identity.disputed and len(sets)):
        return np.zeros(len(sets), np.bool_)
    triples = append_derived(contents.triples, derived)
    ranks, starts = _ranks(triples, contents)[sets.items], sets.offsets[:-1]
    subjects = triples.subjects[sets.items]
    is_fixed = (ranks < 0) | (subjects != subjects[starts][sets.owners])
    is_anchor = ranks == np.maximum.reduceat(ranks, starts)[sets.owners]
    is_fixed |= is_anchor & (sets.items < len(contents.triples))
    by_name = _telling_names_apart(constraints, contents)
    is_by_name = np.array([name in by_name for name in conflicts.constraints], np.bool_)
    copies: Mask = (sets.count(is_fixed) == 0) & ~is_by_name[conflicts.reasons]
    return copies


def _telling_names_apart(constraints: Sequence[Constraint], contents: Contents) -> set[str]:
    """The constraints that may match one name of a thing and not another.

    A user's denial can do so in many ways. An axiom needs a filter or a linked constant, or must be
    a key, which skips blank nodes.
    """
    ontology, terms = contents.ontology, contents.triples.terms
    of_axioms = {ontology.schema.quote(each.axiom) for each in ontology.axioms.denials}
    return {
        each.name
        for each in constraints
        if each.name not in of_axioms
        or each.is_key
        or not isinstance(each.pattern, Bgp)
        or contents.identity.links_any(terms.find_all(chain(*each.pattern.triples)))
    }


def _ranks(triples: Triples, contents: Contents) -> Ints:
    """Order the values of things by how many names state them, and give each row its value's place.

    That is -1 unless all the rows of the value are facts, or facts with their subject replaced.
    """
    identity, size = contents.identity, len(contents.triples)
    is_linked = mask_of(identity.disputed.things.items, len(triples.terms))
    rows = np.flatnonzero(is_linked[triples.subjects] & ~is_linked[triples.objects])
    predicates, objects = triples.predicates[rows], triples.objects[rows]
    first, values = group_rows(identity.things(triples.subjects[rows]), predicates, objects)
    stated = rows < size
    places = sort_order(sort_order(np.bincount(values[stated], minlength=len(first))))
    places[values[stated][~contents.facts[rows[stated]]]] = -1
    ruled = (concept_of(rule.head) for rule in contents.ontology.axioms.rules)
    plain, find_all = set(identity.carried).difference(ruled), triples.terms.find_all
    properties = find_all(each.property for each in plain if isinstance(each, Role))
    classes = find_all(each for each in plain if isinstance(each, str))
    is_type = predicates[first] == triples.terms.find(TYPE)
    is_plain = np.isin(predicates[first], properties) | is_type & np.isin(objects[first], classes)
    places[~is_plain] = -1
    ranks = np.full(len(triples), -1)
    ranks[rows] = places[values]
    return ranks
