"""The rows that must meet in one place whatever their conflicts: all that is no plain fact, and
all that a feature reads which cannot be partitioned. Taking more is never wrong.
"""

from collections.abc import Iterator

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct, group, run_starts
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.constraints.sight import no_axioms
from orq_rdf._conflicts.detection.derivations import touching_rules
from orq_rdf._conflicts.priority.rules import SOURCE, Rule, read_rules
from orq_rdf._conflicts.priority.statements import BY_LEARNING
from orq_rdf._knowledge.partitions.table import Table
from orq_rdf._knowledge.state import Settings
from orq_rdf._ontology.axiom_graph import FIRST, REST, is_schema_class, is_schema_predicate
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.read.merge import PRIORITY, Loaded
from orq_rdf._rdf.reification import CLASSIC, REIFIES, is_ours
from orq_rdf._rdf.terms import TYPE, is_triple, is_variable, owl, triple_parts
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
        yield triples.graphs.owners[block.origins & PRIORITY > 0]

    chosen = table.where(statements)
    has_links, reified = bool(linked.any()), [np.zeros(0, np.int64)]
    if has_links:  # merging also renames within triple terms
        linked |= table.terms.starting_with(b"<<")

    def described(block: Loaded) -> Iterator[Ints | Mask]:
        triples, graphs = block.triples, block.triples.graphs
        rows = triples.with_predicates([REIFIES, *CLASSIC])
        reified.append(distinct(triples.objects[rows[named[triples.subjects[rows]]]]))
        yield named[triples.subjects] | linked[triples.objects]
        places = np.flatnonzero(named[graphs.items])
        yield graphs.owners[places[group(graphs.items[places])[0]]]

    chosen |= table.where(described)
    quoted = _with_parts(distinct(concatenated(reified)), table)

    def ranked(block: Loaded) -> Iterator[Ints | Mask]:
        triples = block.triples
        yield quoted[triples.subjects] & quoted[triples.predicates] & quoted[triples.objects]
        yield from _examples(triples)

    return chosen | table.where(ranked), has_links


def _with_parts(numbers: Ints, table: Table) -> Mask:
    """These terms, and the parts of those that are triple terms."""
    found = table.term_mask(numbers)
    for terms in table.terms.in_pages(numbers):
        parts = dict.fromkeys(p for term in terms if is_triple(term) for p in triple_parts(term))
        known = table.terms.numbers_of(list(parts))
        found[known[known >= 0]] = True
    return found


def _examples(triples: Triples) -> Iterator[Ints]:
    """One row of each class, and of each property one with a resource and one without."""
    typed, is_resource = (
        triples.with_predicates([TYPE]),
        triples.terms.are_resources(triples.objects),
    )
    yield typed[run_starts(triples.objects[typed])]
    for rows in map(np.flatnonzero, (is_resource, ~is_resource)):
        yield rows[run_starts(triples.predicates[rows])]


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
    is_blank, with_blanks = table.terms.starting_with(b"_:"), Footprint()
    for _, block in table if constraints else ():
        triples = block.triples
        rows = is_blank[triples.subjects] | is_blank[triples.objects]
        names = table.terms.decode(distinct(triples.predicates[rows]))
        with_blanks |= Footprint(set(names) - {TYPE}, set(triples.used_classes(rows)))
    local, meets_blanks = [], False
    for number, each in enumerate(constraints):
        read = footprint(each.pattern, ontology) | footprint(each.pattern, no_axioms())
        has_blanks = read.everything or not (
            read.predicates.isdisjoint(with_blanks.predicates)
            and read.classes.isdisjoint(with_blanks.classes)
        )
        meets_blanks |= has_blanks
        if not has_blanks and _is_about_one_individual(each, has_links):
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
            yield is_blank[block.triples.subjects]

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
