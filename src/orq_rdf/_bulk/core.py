"""The rows that must meet in one place whatever their conflicts: all that is no plain fact, and
all that a feature reads which cannot be partitioned. Taking more is never wrong.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct, group, run_starts
from orq_rdf._bulk.table import Table
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.constraints.shape_graph import SHAPE_CLASSES
from orq_rdf._conflicts.constraints.sight import no_axioms
from orq_rdf._conflicts.detection.derivations import touching_rules
from orq_rdf._conflicts.mismatches import scheme_twins
from orq_rdf._conflicts.priority.rules import SOURCE, Rule, read_rules
from orq_rdf._conflicts.priority.statements import BY_LEARNING
from orq_rdf._knowledge.state import Settings
from orq_rdf._ontology.axiom_graph import (
    FIRST,
    REST,
    is_built_in,
    is_schema_class,
    is_schema_predicate,
)
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.read.merge import PRIORITY, Loaded
from orq_rdf._rdf.reification import CLASSIC, REIFIES, is_ours
from orq_rdf._rdf.terms import TYPE, is_blank, is_triple, is_variable, owl, triple_parts
from orq_rdf._rdf.triples import Triples
from orq_rdf._sparql.algebra.nodes import Bgp, Filter, walk
from orq_rdf._sparql.rewriting.footprint import Footprint, footprint
from orq_rdf._sparql.rewriting.heads import heads_in_query
from orq_rdf._sparql.rules.program import read_by_rules

DECLARED = owl("NamedIndividual")


def stating(table: Table, follows_links: bool) -> tuple[Mask, bool]:
    """Axioms, priorities and links with what they speak of, and whether there are links."""
    named, linked = (np.zeros(len(table.terms), np.bool_) for _ in range(2))

    def statements(block: Loaded) -> Iterator[Ints]:
        triples = block.triples
        properties = (
            name
            for name in triples.used_predicates()
            if is_schema_predicate(name) or is_ours(name) or name in (FIRST, REST, SAME_AS)
        )
        classes = (
            name
            for name in triples.used_classes()
            if (is_schema_class(name) or is_ours(name)) and name != DECLARED
        )
        rows = concatenated([triples.with_predicates(properties), triples.with_classes(classes)])
        links = triples.with_predicates([SAME_AS] if follows_links else [])
        for mask, own in ((named, rows), (linked, links)):
            mask[triples.subjects[own]] = mask[triples.objects[own]] = True
        yield rows
        yield triples.with_classes(SHAPE_CLASSES)  # each may be a stray, which has a warning
        yield triples.graphs.owners[block.origins & PRIORITY > 0]

    chosen = table.where(statements)
    has_links, reified = bool(linked.any()), [np.zeros(0, np.int64)]
    if any(map(is_built_in, chain.from_iterable(table.terms.in_pages(np.flatnonzero(linked))))):
        return np.ones(len(table), np.bool_), True  # any triple may then be an axiom or a link
    if has_links:  # merging also renames within triple terms
        linked |= table.terms.starting_with(b"<<")

    def described(block: Loaded) -> Iterator[Ints | Mask]:
        triples, graphs = block.triples, block.triples.graphs
        rows = triples.with_predicates([REIFIES, *CLASSIC])
        reified.append(distinct(triples.objects[rows[named[triples.subjects[rows]]]]))
        yield named[triples.subjects] | linked[triples.predicates] | linked[triples.objects]
        places = np.flatnonzero(named[graphs.items])
        yield graphs.owners[places[group(graphs.items[places])[0]]]

    chosen |= table.where(described)
    quoted = _with_parts(distinct(concatenated(reified)), table)
    for rows, block in table:
        # What is chosen so far may be hidden, and then it is no example of a fact.
        examples = concatenated(_examples(block.triples, ~chosen[rows]))
        chosen[rows][examples] = chosen[rows][_may_be_quoted(quoted, block.triples)] = True
    return chosen, has_links


def _made_of(terms: Mask, triples: Triples) -> Mask:
    return terms[triples.subjects] & terms[triples.predicates] & terms[triples.objects]


def _may_be_quoted(terms: Mask, triples: Triples) -> Mask:
    """A literal may be quoted in another spelling."""
    values: Mask = terms[triples.objects] | ~triples.terms.are_resources(triples.objects)
    return values & terms[triples.subjects] & terms[triples.predicates]


def _with_parts(numbers: Ints, table: Table) -> Mask:
    """These terms, and the parts of those that are triple terms."""
    found = table.term_mask(numbers)
    for terms in table.terms.in_pages(numbers):
        parts = dict.fromkeys(p for term in terms if is_triple(term) for p in triple_parts(term))
        known = table.terms.numbers_of(list(parts))
        found[known[known >= 0]] = True
    return found


def _examples(triples: Triples, among: Mask) -> Iterator[Ints]:
    """One row of each class, and of each property one with a resource and one without."""
    typed = triples.with_predicates([TYPE])
    typed, is_resource = typed[among[typed]], triples.terms.are_resources(triples.objects)
    yield typed[run_starts(triples.objects[typed])]
    for rows in map(np.flatnonzero, (among & is_resource, among & ~is_resource)):
        yield rows[run_starts(triples.predicates[rows])]


def warned_of(table: Table, contents: Contents, settings: Settings, facts: Mask) -> Mask:
    """The rows on which it depends whether the constraints earn a warning.

    These are the triples that also stand among the shapes, and a fact for each term that differs
    from a constrained one only by http and https.
    """
    sources, terms = settings.constraints, table.terms
    foreign = {term for each in sources.compiled(contents.prefixes).foreign for term in each}
    twins = terms.numbers_of(list(scheme_twins(contents.ontology, sources.with_axioms(contents))))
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


def unpartitioned(
    table: Table, contents: Contents, settings: Settings, has_links: bool
) -> tuple[list[str], list[int], Mask]:
    """The features that cannot be partitioned, the other constraints, and the rows read."""
    ontology, constraints = contents.ontology, settings.constraints.with_axioms(contents)
    features = {"the rules of the ontology": touching_rules(ontology, constraints)}
    if settings.break_ties == BY_LEARNING:
        features["--break-ties learned"] = Footprint(everything=True)
    for rule in read_rules(contents, settings.default_base):
        read = footprint(rule.query.select.pattern, ontology, rule.roles)
        read |= read_by_rules(heads_in_query(rule.query, ontology), ontology)
        features[rule.name] = read | _said_of_facts(rule, contents)

    # Two blank nodes count as one if they are described alike, which no partition can tell.
    blanks, with_blanks = table.terms.starting_with(b"_:"), Footprint()
    for _, block in table if constraints else ():
        triples = block.triples
        rows = blanks[triples.subjects] | blanks[triples.objects]
        names = table.terms.decode(distinct(triples.predicates[rows]))
        with_blanks |= Footprint(set(names) - {TYPE}, set(triples.used_classes(rows)))
    if linked := contents.names:
        for stated in with_blanks.predicates, with_blanks.classes:
            stated |= set(map(linked.renamed, stated))
    local, meets_blanks = [], False
    for number, each in enumerate(constraints):
        read = footprint(each.pattern, ontology) | footprint(each.pattern, no_axioms())
        has_blanks = read.everything or not (
            read.predicates.isdisjoint(with_blanks.predicates)
            and read.classes.isdisjoint(with_blanks.classes)
        )
        meets_blanks |= has_blanks
        # A declaration is in no conflict that it causes, so no partition would send it.
        is_apart = has_blanks or DECLARED in read.classes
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


def _said_of_facts(rule: Rule, contents: Contents) -> Footprint:
    """What a priority rule reads of the reifiers of the facts that it compares."""
    patterns = (node for node in walk(rule.query.select) if isinstance(node, Bgp))
    about = [each for node in patterns for each in node.triples if each[0] in rule.roles]
    read = Footprint()
    for triple in about:
        if triple[1] not in (*CLASSIC, SOURCE):
            read |= footprint(Bgp((triple,)), contents.ontology) | Footprint({REIFIES, *CLASSIC})
    return read


def _is_about_one_individual(constraint: Constraint, has_links: bool) -> bool:
    """Whether all the facts of a violation have one individual as subject or object."""
    pattern = constraint.pattern
    while isinstance(pattern, Filter) and not has_links:
        pattern = pattern.pattern
    basics = sum(isinstance(node, Bgp) for node in walk(constraint.pattern))
    if constraint.stated or not isinstance(pattern, Bgp) or basics > 1:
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
