"""Merge blank nodes that have the same description, for constraints that count or compare.

Two sources that each give `:a :address [ :city "Oslo" ]` agree, though their blank nodes differ.
"""

import numpy as np

from orq_rdf._base.arrays import (
    Ints,
    distinct,
    group,
    group_rows,
    ints,
    mask_of,
    positions,
    run_starts,
)
from orq_rdf._base.digraph import reachable
from orq_rdf._base.sets import Sets
from orq_rdf._ontology.axiom_graph import FIRST
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.terms import is_blank, owl
from orq_rdf._rdf.values import identity

# The properties by which a node can be stated to differ from another, as their object.
TELLING_APART = (owl("differentFrom"), FIRST)


def blanks_among(numbers: Ints, terms: Dictionary) -> Ints:
    """The distinct blank nodes, in order."""
    found = distinct(numbers[(numbers >= 0) & (numbers < len(terms))])
    found = found[terms.are_resources(found)]
    return found[ints(map(is_blank, terms.decode(found))) > 0]


def merge_alike_blanks(numbers: Ints, contents: Contents) -> Ints:
    """The column with one blank node in place of all those that have the same description.

    A description is what is stated of the node, and of the blank nodes that this leads to.
    """
    terms = contents.triples.terms
    asked = blanks_among(numbers, terms)
    if len(asked) < 2:
        return numbers
    if contents.describing:
        contents = contents.describing(asked)
    elif contents.whole:
        contents = contents.whole()
    triples = contents.triples
    describes = ~contents.hidden
    describes[contents.trusted_links] = False
    nodes = blanks_among(np.append(triples.subjects, asked), terms)
    rows = np.flatnonzero(describes & np.isin(triples.subjects, nodes))
    nodes = distinct(np.append(nodes, blanks_among(triples.objects[rows], terms)))
    owners, nested = (positions(nodes, each[rows]) for each in (triples.subjects, triples.objects))
    starts = mask_of(positions(nodes, asked), len(nodes))
    is_reached = reachable(starts, owners[nested >= 0], nested[nested >= 0])[owners]
    rows, owners, nested = rows[is_reached], owners[is_reached], nested[is_reached]
    values = contents.identity.things(terms.merged(triples.objects[rows], identity))
    apart = np.where(np.isin(nodes, _stated_to_differ(contents)), nodes + 1, 0)
    kinds = kinds_by_description(owners, triples.predicates[rows], values, nested, apart)
    first, same = group(kinds[positions(nodes, asked)])
    places = positions(asked, numbers)
    return np.where(places < 0, numbers, asked[first][same][places])


def kinds_by_description(
    owners: Ints, predicates: Ints, values: Ints, nested: Ints, apart: Ints
) -> Ints:
    """Number the nodes, the same for those that are described alike and are equal in `apart`.

    A row gives its owner a value, or else the node `nested`. All nodes start as one kind, which
    splits until the descriptions within each kind agree. A round looks only at the nodes that hold
    one whose kind has just changed, so a long list does not make all others be compared again.
    """
    size, count = len(apart), 1
    rows_of = Sets.grouped(owners, np.arange(len(owners)), size)
    holders = Sets.grouped(nested[nested >= 0], owners[nested >= 0], size)
    kinds, pending = np.zeros(size, np.int64), np.arange(size)
    members = np.bincount(kinds, minlength=size)
    while len(pending):
        own = rows_of.take(pending)
        inner = nested[own.items]
        objects = np.where(inner < 0, values[own.items], ~kinds[inner])
        said = group_rows(predicates[own.items], objects)[1]
        descriptions = Sets.collected(own.owners, said, len(pending)).numbered()
        first, parts = group_rows(kinds[pending], descriptions, apart[pending])
        old, sizes = kinds[pending[first]], np.bincount(parts)
        # Only the largest part of a kind keeps its number, so a node seldom gets a new one. The
        # members that are not pending are a part too.
        np.subtract.at(members, old, sizes)
        largest = np.lexsort((-sizes, old))[run_starts(old)]
        stays = largest[sizes[largest] > members[old[largest]]]
        moves = ~mask_of(stays, len(old))
        changed = pending[moves[parts]]
        new = np.where(moves, count + np.cumsum(moves) - 1, old)
        count += int(moves.sum())
        if len(outgrown := old[stays][members[old[stays]] > 0]):
            rest = np.setdiff1d(np.flatnonzero(np.isin(kinds, outgrown)), pending)
            kinds[rest] = count + positions(np.sort(outgrown), kinds[rest])
            np.add.at(members, kinds[rest], 1)
            changed, count = np.append(changed, rest), count + len(outgrown)
        kinds[pending], members[new] = new[parts], sizes
        pending = distinct(holders.union(changed))
    return kinds


def _stated_to_differ(contents: Contents) -> Ints:
    """The objects of `owl:differentFrom`, and the members of lists such as `owl:AllDifferent`'s."""
    triples = contents.triples
    facts, members = (triples.with_predicates([each]) for each in TELLING_APART)
    rows = np.append(facts[~contents.hidden[facts]], members[contents.axioms[members]])
    return triples.objects[rows]
