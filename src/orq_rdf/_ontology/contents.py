"""What a knowledge base holds: its triples, sorted into facts, ontology and priority statements."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct, ints, mask_of, positions
from orq_rdf._base.memo import Memo
from orq_rdf._ontology.axiom_graph import FIRST, REST, Schema
from orq_rdf._ontology.identity import Identity
from orq_rdf._ontology.model import Axiom, Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._ontology.terms import (
    AXIOM_CLASSES,
    AXIOM_PREDICATES,
    CONSTRUCTORS,
    describes_ontology,
    is_schema_class,
    is_schema_predicate,
)
from orq_rdf._rdf.names import NO_NAMES, Merged, Names, Quads
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.read.merge import DATA, PRIORITY, Loaded, Origins, sort_quads
from orq_rdf._rdf.reification import CONFIRMED, confirmations, hidden_statements
from orq_rdf._rdf.terms import TYPE, Term, Triple, owl, rdfs
from orq_rdf._rdf.triples import DEFAULT_GRAPH, Triples
from orq_rdf.options import Options

BETWEEN_ENTITIES = [
    *map(rdfs, ("subClassOf", "subPropertyOf", "domain", "range")),
    *map(owl, ("equivalentClass", "equivalentProperty", "disjointWith", "inverseOf")),
]


@dataclass(frozen=True, eq=False)
class Contents:
    """The triples, with a mask for each kind.

    A repair can drop only `facts`. A triple that is neither a fact nor `hidden` always holds: it
    is one of the `axioms`, an annotation of the ontology, or the declaration of an individual.
    """

    triples: Triples
    origins: Origins  # for each place in `triples.graphs`, the kinds of input that gave it
    prefixes: Prefixes
    ontology: Ontology
    facts: Mask
    hidden: Mask  # priority statements, which queries do not see
    axioms: Mask
    gone: Mask | None = None  # after an update, the rows that no longer count; they are hidden too
    merged: Merged | None = None  # with trusted links, the triples have main names
    whole: Callable[[], Contents] | None = None  # if these are a part, gives all the contents
    # Spares a part the `whole`: it gives the triples that describe some blank nodes.
    describing: Callable[[Ints], Contents] | None = None
    # The properties whose values a constraint counts, and their facts that are in a conflict for
    # how they are spelled. Both are known only once the conflicts are.
    counted: frozenset[Term] = frozenset()
    misspelt: Mask | None = None
    given_individuals: Ints | None = None  # in place of those that these triples name

    @staticmethod
    def of(loaded: Loaded, options: Options, merged: Merged | None, disputed: Names) -> Contents:
        triples, origins = loaded.triples, loaded.origins
        hidden = hidden_statements(triples) | (triples.graphs.count(origins != PRIORITY) == 0)
        individuals = mask_of(triples.with_classes([owl("NamedIndividual")]), len(triples))
        stating = _schema_triples(triples) & ~hidden & ~individuals
        identity = Identity.of(triples, options.links, merged, disputed)
        schema = Schema(triples.decode(np.flatnonzero(stating)), loaded.prefixes, identity)
        ontology = Ontology.read(schema, triples.used_classes(~hidden), options)
        facts = ~(hidden | stating | individuals | _annotation_triples(triples, ontology))
        links = identity.unmerged_links(triples)  # these can lose, even that of a class
        facts[links] = ~hidden[links]
        return Contents(
            triples, origins, loaded.prefixes, ontology, facts, hidden, stating, None, merged
        )

    def restricted(self, rows: Ints) -> Contents:
        """Some of the triples, which must be listed as `Triples.in_order` does."""
        return Contents(
            self.triples.take(rows),
            self.origins[self.triples.graphs.places(rows)],
            self.prefixes,
            self.ontology,
            self.facts[rows],
            self.hidden[rows],
            self.axioms[rows],
            merged=self.merged and self.merged.restricted(rows),
            whole=self.whole or (lambda: self),
            describing=self.describing,
            counted=self.counted,
            misspelt=self.is_misspelt(rows),
        )

    def without_rules(self, unused: Mapping[Axiom, str]) -> Contents:
        return replace(self, ontology=self.ontology.without_rules(unused)) if unused else self

    def present(self, rows: Ints) -> Ints:
        """The rows that no update has deleted."""
        return rows if self.gone is None else rows[~self.gone[rows]]

    def is_misspelt(self, rows: Ints) -> Mask:
        return np.zeros(len(rows), np.bool_) if self.misspelt is None else self.misspelt[rows]

    def confirmed(self, truth: bool) -> Mask:
        """The facts that `orq:confirmed` says this of."""
        if self.gone is not None and CONFIRMED in self.triples.terms:
            rows = self.triples.in_order(np.flatnonzero(~self.gone))  # updates leave them unsorted
            return mask_of(rows[self.restricted(rows).confirmed(truth)], len(self.triples))
        misspelt = self.misspelt if truth else None  # a wrong value is wrong in any spelling
        said = confirmations(self.triples, self.prefixes, truth, self.counted, misspelt)
        return said & self.facts

    @cached_property
    def identity(self) -> Identity:
        """That of the ontology, except that `unmerged` contents have no merged names."""
        names = self.merged.names if self.merged else NO_NAMES
        return replace(self.ontology.identity, merged=names)

    @cached_property
    def has_linked_sources(self) -> bool:
        """Whether a link has the name of a graph."""
        return self.identity.links_any(self.triples.graphs.items)

    @property
    def hidden_axioms(self) -> Ints:
        """The rows of the axioms that stand only in a priority file, and so are not used."""
        stating = self.triples.with_predicates(AXIOM_PREDICATES | CONSTRUCTORS)
        rows = self.present(np.append(stating, self.triples.with_classes(AXIOM_CLASSES)))
        return rows[np.flatnonzero(self.hidden[rows])]

    @property
    def trusted_links(self) -> Ints:
        """The rows of the links that were merged."""
        return self.identity.merged_links(self.triples)

    @property
    def contradicted_links(self) -> Ints:
        """The links that are neither merged nor disputed, since their names are known to differ."""
        rows = self.identity.unmerged_links(self.triples)
        disputed = self.identity.disputed_links(self.triples)
        return np.setdiff1d(distinct(rows[self.facts[rows]]), disputed, assume_unique=True)

    @cached_property
    def unmerged(self) -> tuple[Contents, Ints]:
        """The triples as they were stated, and for each the row that it counts as here."""
        triples, graphs = self.triples, self.triples.graphs
        if self.merged is None:
            return self, np.arange(len(triples))
        is_same = ~mask_of(self.merged.stated.rows, len(triples))
        places = np.flatnonzero(
            (is_same if self.gone is None else is_same & ~self.gone)[graphs.owners]
        )
        rows = graphs.owners[places]
        columns = (each[rows] for each in (triples.subjects, triples.predicates, triples.objects))
        same = Quads._make([*columns, graphs.items[places], self.origins[places], rows])
        quads = self.merged.stated.after(same)
        stated, origins = sort_quads(triples.terms, quads[:4], quads.origins)
        rows = np.zeros(len(stated), np.int64)
        rows[stated.find(*quads[:3])] = quads.rows
        hidden = self.hidden[rows] | (stated.graphs.count(origins != PRIORITY) == 0)
        masks = self.facts[rows] & ~hidden, hidden, self.axioms[rows] & ~hidden
        return Contents(stated, origins, self.prefixes, self.ontology, *masks), rows

    @cached_property
    def stated_axioms(self) -> list[Triple]:
        """The triples of the ontology, with the names that they were stated with."""
        if not self.ontology.identity.merged:
            return self.ontology.schema.triples
        if self.whole:
            return self.whole().stated_axioms
        stated = self.restricted(self.triples.in_order(np.flatnonzero(self.axioms))).unmerged[0]
        return stated.triples.decode(np.flatnonzero(stated.axioms))

    @property
    def from_data(self) -> Mask:
        """The places in `triples.graphs` that were given as data."""
        given = (self.origins & DATA).astype(np.bool_)
        return given if self.gone is None else given & ~self.gone[self.triples.graphs.owners]

    @cached_property
    def merged_by_kept_links(self) -> Memo:
        """These contents with disputed links merged, for the set of links that was kept last."""
        return Memo(1)

    def hidden_or(self, dropped: Mask) -> Mask:
        """The triples that are hidden or dropped. Cached, to spare each query a pass over all."""
        # The entry holds on to `dropped`, so that its id is not reused.
        return self._hidden_or.get(id(dropped), lambda: (dropped | self.hidden, dropped))[0]

    @cached_property
    def _hidden_or(self) -> Memo:
        return Memo(4)

    @cached_property
    def derivations(self) -> Memo:
        """What rules derived from these triples for the last few queries."""
        return Memo(4)

    @cached_property
    def named_graphs(self) -> Ints:
        """The named graphs that hold a triple which queries see."""
        graphs = self.triples.graphs
        names = distinct(graphs.items[~self.hidden[graphs.owners]])
        named: Ints = names[names != self.triples.terms.find(DEFAULT_GRAPH)]
        return named

    @cached_property
    def individuals(self) -> Ints:
        """The resources that a fact, a declaration or the head of a rule names."""
        if self.given_individuals is not None:
            return self.given_individuals
        triples = self.triples
        values = triples.objects[self.facts & (triples.predicates != triples.terms.find(TYPE))]
        declarations = triples.with_classes([owl("NamedIndividual")])
        declared = triples.subjects[declarations[~self.hidden[declarations]]]
        heads = (rule.head for rule in self.ontology.axioms.rules)
        given = triples.terms.find_all(
            t for s, p, o in heads for t in ((s,) if p == TYPE else (s, o))
        )
        named = distinct(concatenated([triples.subjects[self.facts], values, declared, given]))
        return named[triples.terms.are_resources(named)]


def _schema_triples(triples: Triples) -> Mask:
    """Axioms and declarations, with the lists that they use."""
    rows = triples.with_predicates(filter(is_schema_predicate, triples.used_predicates()))
    stating = mask_of(rows, len(triples))
    stating[triples.with_classes(filter(is_schema_class, triples.used_classes()))] = True

    links = triples.with_predicates([REST])
    rest = dict(zip(triples.subjects[links].tolist(), triples.objects[links].tolist(), strict=True))
    cells: set[int] = set()
    heads = triples.objects[rows]
    for cell in heads[positions(distinct(triples.subjects[links]), heads) >= 0].tolist():
        while cell in rest and cell not in cells:
            cells.add(cell)
            cell = rest[cell]
    parts = triples.with_predicates([FIRST, REST])
    stating[parts[positions(ints(sorted(cells)), triples.subjects[parts]) >= 0]] = True
    return stating


def _annotation_triples(triples: Triples, ontology: Ontology) -> Mask:
    """Find the annotations of classes, properties and the ontology, which imply nothing.

    Anything else about them is a fact: a class may also be an individual.
    """
    related = triples.objects[triples.with_predicates(BETWEEN_ENTITIES)]
    described = {triple[0] for triple in ontology.schema.triples if describes_ontology(triple)}
    found = triples.about(concatenated([triples.terms.find_all(described), related]))
    logical = (name for name in triples.used_predicates() if ontology.constrains(Role(name)))
    found[triples.with_predicates(logical)] = False
    classes = (name for name in triples.used_classes() if ontology.constrains(name))
    found[triples.with_classes(classes)] = False
    return found
