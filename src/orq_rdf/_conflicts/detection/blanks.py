"""Merge blank nodes that have the same description, for constraints that count or compare.

Two sources that each give `:a :address [ :city "Oslo" ]` agree, though their blank nodes differ.
"""

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, group, group_rows, ints, mask_of, positions
from orq_rdf._base.digraph import reachable
from orq_rdf._base.sets import Sets
from orq_rdf._ontology.axiom_graph import FIRST
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.terms import is_blank, owl
from orq_rdf._rdf.values import identity


def blanks_among(numbers: Ints, terms: Dictionary) -> Ints:
    """The distinct blank nodes, in order."""
    found = distinct(numbers[(numbers >= 0) & (numbers < len(terms))])
    found = found[terms.are_resources(found)]
    return found[ints(map(is_blank, terms.decode(found))) > 0]


def merge_alike_blanks(numbers: Ints, contents: Contents) -> Ints:
    """The column with one blank node in place of all those that are described as it is.

    A description is what is stated of the node, and of the blank nodes that this leads to.
    """
    terms = contents.triples.terms
    asked = blanks_among(numbers, terms)
    if len(asked) < 2:
        return numbers
    contents = contents.whole() if contents.whole else contents
    triples = contents.triples
    is_blank_node = mask_of(blanks_among(np.append(triples.subjects, asked), terms), len(terms))
    describes = is_blank_node[triples.subjects] & ~contents.hidden
    describes[contents.trusted_links] = False
    rows = np.flatnonzero(describes)
    is_blank_node[blanks_among(triples.objects[rows], terms)] = True
    reached = reachable(mask_of(asked, len(terms)), triples.subjects[rows], triples.objects[rows])
    rows, nodes = rows[reached[triples.subjects[rows]]], np.flatnonzero(reached & is_blank_node)
    owners, nested = (positions(nodes, each[rows]) for each in (triples.subjects, triples.objects))
    values = contents.identity.things(terms.merged(triples.objects[rows], identity))

    # All start as one kind, which splits until the descriptions within each kind agree.
    kinds, count = np.zeros(len(nodes), np.int64), 0
    apart = np.where(np.isin(nodes, _stated_to_differ(contents)), nodes + 1, 0)
    while count <= kinds.max():
        count = int(kinds.max()) + 1
        said = group_rows(triples.predicates[rows], np.where(nested < 0, values, ~kinds[nested]))[1]
        kinds = group_rows(Sets.collected(owners, said, len(nodes)).numbered(), apart)[1]
    first, same = group(kinds[positions(nodes, asked)])
    places = positions(asked, numbers)
    return np.where(places < 0, numbers, asked[first][same][places])


def _stated_to_differ(contents: Contents) -> Ints:
    """The objects of `owl:differentFrom`, and the members of lists such as `owl:AllDifferent`'s."""
    triples = contents.triples
    facts, members = (triples.with_predicates([each]) for each in (owl("differentFrom"), FIRST))
    rows = np.append(facts[~contents.hidden[facts]], members[contents.axioms[members]])
    return triples.objects[rows]
