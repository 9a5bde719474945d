"""Choosing the rows of the *centre*, which is the part of the data that is loaded in memory.

Besides the facts in conflict, it has the axioms, priorities and links, and all that is read by a
feature that cannot be partitioned, such as a key. Taking more is never wrong.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct, group
from orq_rdf._bulk.table import SpilledTriples
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._knowledge.relevance import (
    NAMED_INDIVIDUAL,
    SHAPES,
    Relevance,
    example_rows,
    statements,
)
from orq_rdf._ontology.terms import is_built_in
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.read.merge import PRIORITY, Loaded
from orq_rdf._rdf.reification import REIFYING
from orq_rdf._rdf.terms import TYPE, is_blank, is_triple, is_variable, triple_parts
from orq_rdf._rdf.triples import Triples
from orq_rdf._shacl.graph import SHAPE_CLASSES
from orq_rdf._sparql.algebra.nodes import Bgp, Filter, has_triple_terms, walk
from orq_rdf._sparql.rewriting.footprint import Footprint


def axiom_and_priority_rows(table: SpilledTriples, follows_links: bool) -> tuple[Mask, bool]:
    """The axioms, priorities and links with the rows that they speak of, and if there are links."""
    named, linked = (np.zeros(len(table.terms), np.bool_) for _ in range(2))

    def statement_rows(block: Loaded) -> Iterator[Ints]:
        triples = block.triples
        stated = statements(triples.used_predicates(), triples.used_classes())
        rows = (stated | Footprint({SAME_AS})).rows(triples)
        links = triples.with_predicates([SAME_AS] if follows_links else [])
        for mask, own in ((named, rows), (linked, links)):
            mask[triples.subjects[own]] = mask[triples.objects[own]] = True
        yield rows
        yield triples.with_classes(SHAPE_CLASSES)  # each may be a stray, which has a warning
        yield triples.graphs.owners[block.origins & PRIORITY > 0]

    chosen = table.where(statement_rows)
    has_links, reified = bool(linked.any()), [np.zeros(0, np.int64)]
    if any(map(is_built_in, chain.from_iterable(table.terms.in_pages(np.flatnonzero(linked))))):
        return np.ones(len(table), np.bool_), True  # any triple may then be an axiom or a link
    if has_links:  # merging also renames within triple terms
        linked |= table.terms.starting_with(b"<<")

    def described(block: Loaded) -> Iterator[Ints | Mask]:
        triples, graphs = block.triples, block.triples.graphs
        rows = triples.with_predicates(REIFYING)
        reified.append(distinct(triples.objects[rows[named[triples.subjects[rows]]]]))
        yield named[triples.subjects] | linked[triples.predicates] | linked[triples.objects]
        places = np.flatnonzero(named[graphs.items])
        yield graphs.owners[places[group(graphs.items[places])[0]]]

    chosen |= table.where(described)
    quoted = _with_parts(distinct(concatenated(reified)), table)
    for rows, block in table:
        # What is chosen so far may be hidden, and then it is no example of a fact.
        examples = example_rows(block.triples, ~chosen[rows])
        chosen[rows][examples] = chosen[rows][_may_be_quoted(quoted, block.triples)] = True
    return chosen, has_links


def _made_of(terms: Mask, triples: Triples) -> Mask:
    return terms[triples.subjects] & terms[triples.predicates] & terms[triples.objects]


def _may_be_quoted(terms: Mask, triples: Triples) -> Mask:
    """A literal may be quoted in another spelling."""
    values: Mask = terms[triples.objects] | ~triples.terms.are_resources(triples.objects)
    return values & terms[triples.subjects] & terms[triples.predicates]


def _with_parts(numbers: Ints, table: SpilledTriples) -> Mask:
    """These terms, and the parts of those that are triple terms."""
    found = table.term_mask(numbers)
    for terms in table.terms.in_pages(numbers):
        parts = dict.fromkeys(p for term in terms if is_triple(term) for p in triple_parts(term))
        known = table.terms.numbers_of(list(parts))
        found[known[known >= 0]] = True
    return found


def rows_behind_warnings(table: SpilledTriples, relevance: Relevance, facts: Mask) -> Mask:
    """The rows on which it depends whether the constraints earn a warning.

    These are the triples that also stand among the shapes, and a fact for each term that differs
    from a constrained one only by http and https.
    """
    terms = table.terms
    shapes = relevance.settings.constraints.compiled(relevance.contents.prefixes)
    foreign = {term for each in shapes.foreign for term in each}
    twins = terms.numbers_of(list(relevance.scheme_twins))
    found = np.zeros(len(table), np.bool_)
    if not foreign and (twins < 0).all():
        return found
    is_twin, is_foreign = table.term_mask(twins), table.term_mask(terms.numbers_of(list(foreign)))
    if any(map(is_blank, foreign)):  # their labels do not count
        is_foreign |= terms.starting_with(b"_:")
    for rows, block in table:
        found[rows] = _made_of(is_foreign, block.triples)
        for column in (block.triples.subjects, block.triples.objects):
            own = np.flatnonzero(is_twin[column] & facts[rows])
            found[rows][own[group(column[own])[0]]] = True
    return found


def split_features(
    table: SpilledTriples, relevance: Relevance, has_links: bool
) -> tuple[list[str], list[int], Mask]:
    """Tell what can be checked partition by partition from what cannot.

    Give the names of the features that cannot, the numbers of the constraints that can, and the
    rows that those features read.
    """
    constraints, features = relevance.constraints, dict(relevance.far_reaching)

    # Two blank nodes count as one if they are described alike, which no partition can tell.
    has_shapes = relevance.of_shapes != Footprint()
    blanks, with_blanks = table.terms.starting_with(b"_:"), Footprint()
    for _, block in table if constraints or has_shapes else ():
        triples = block.triples
        rows = blanks[triples.subjects] | blanks[triples.objects]
        names = table.terms.decode(distinct(triples.predicates[rows]))
        with_blanks |= Footprint(set(names) - {TYPE}, set(triples.used_classes(rows)))
    for stated in with_blanks.predicates, with_blanks.classes:
        stated |= set(map(relevance.contents.identity.main_name, stated))

    def has_blanks_in(read: Footprint) -> bool:
        return read.everything or not (
            read.predicates.isdisjoint(with_blanks.predicates)
            and read.classes.isdisjoint(with_blanks.classes)
        )

    local, meets_blanks = [], has_blanks_in(relevance.of_shapes)
    if has_links or has_blanks_in(relevance.of_local_shapes):
        features[SHAPES] = relevance.of_shapes
    for number, each in enumerate(constraints):
        read = relevance.of_constraint(each)
        has_blanks = has_blanks_in(read)
        meets_blanks |= has_blanks
        # A declaration is in no conflict that it causes, so no partition would send it.
        is_apart = has_blanks or NAMED_INDIVIDUAL in read.classes
        if not is_apart and _is_about_one_individual(each, has_links):
            local.append(number)
        else:
            features[each.name] = features.get(each.name, Footprint()) | read

    features = {name: read for name, read in features.items() if read != Footprint()}
    together = Footprint()
    for read in features.values():
        together |= read
    if together.everything:
        return list(features), local, np.ones(len(table), np.bool_)

    def rows_read(block: Loaded) -> Iterator[Ints | Mask]:
        yield together.rows(block.triples)
        if meets_blanks:
            yield blanks[block.triples.subjects]

    return list(features), local, table.where(rows_read)


def _is_about_one_individual(constraint: Constraint, has_links: bool) -> bool:
    """Whether all the facts of a violation have one individual as subject or object."""
    pattern = constraint.pattern
    while isinstance(pattern, Filter) and not has_links:
        pattern = pattern.pattern
    basics = sum(isinstance(node, Bgp) for node in walk(constraint.pattern))
    if not isinstance(pattern, Bgp) or basics > 1 or has_triple_terms(pattern):
        return False
    shared = {subject for subject, _, _ in pattern.triples if is_variable(subject)}
    for subject, name, value in pattern.triples:
        shared &= {subject} if name == TYPE else {subject, value}
    if constraint.counted:
        shared &= set(constraint.keys)
    if has_links:  # which make fewer values to count, but more to join or to compare
        edges = sum(name != TYPE for _, name, _ in pattern.triples)
        return bool(shared and constraint.counted and edges == 1)
    return bool(shared)
