"""Where a constraint counts or compares a property's values, 40 and 40.0 are one value throughout.

They do not conflict, and they pool their sources: if one source says 40 and another 40.0, that
value has two votes. The spellings stay facts of their own, so nothing stated is lost. But they have
the same conflicts and get the same priority, so every semantics keeps or drops them together.

This holds for every subject of such a property and of its subproperties, not only for the targets
of a shape. Facts of different properties never pool, even if one property is below the other.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, mask_of, row_keys
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.model import Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.spellings import shown_spellings
from orq_rdf._rdf.terms import TYPE, Term, is_iri, is_variable
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.conflicts import Conflicts
from orq_rdf._sparql.algebra.nodes import (
    Bgp,
    Call,
    Pattern,
    Values,
    triple_patterns,
    variables_of,
    walk,
)
from orq_rdf._sparql.algebra.scope import variables_read_as_spelled

_CONNECTIVES = ("&&", "||", "!", "COALESCE", "IF")


@dataclass(frozen=True)
class Pools:
    """Fact `repeats[i]` is another spelling of `shown[i]`. In `triples`, both have all sources.

    A *misspelt* fact is one whose spelling is itself in a conflict, such as 40.0 where a shape asks
    for an integer. It lends its sources to the other spellings, but gains none and is no repeat.
    That many sources say 40 is no reason to trust 40.0.
    """

    triples: Triples
    repeats: Ints
    shown: Ints

    @staticmethod
    def of(contents: Contents) -> "Pools":
        triples = contents.triples
        rows = triples.with_predicates(contents.counted)
        rows = rows[contents.facts[rows]]
        misspelt = contents.is_misspelt(rows)
        keys = row_keys([triples.predicates[rows], triples.subjects[rows]], len(rows))
        shown = shown_spellings(triples.terms, keys, triples.objects[rows], misspelt)
        repeats = (shown != np.arange(len(rows))) & ~misspelt
        gaining = np.flatnonzero((np.bincount(shown)[shown] > 1) & ~misspelt)
        if len(gaining):
            graphs, lent = triples.graphs, triples.graphs.take(rows)
            gained = Sets.collected(shown[lent.owners], lent.items, len(rows)).take(shown[gaining])
            owners = np.append(graphs.owners, rows[gaining][gained.owners])
            sources = Sets.collected(owners, np.append(graphs.items, gained.items), len(triples))
            triples = replace(triples, graphs=sources)
        return Pools(triples, rows[repeats], rows[shown[repeats]])

    @property
    def is_repeat(self) -> Mask:
        return mask_of(self.repeats, len(self.triples))

    def speakers(self, facts: Ints) -> Ints:
        """For each of these facts, the spelling that is shown for its value."""
        speaker = np.arange(len(self.triples))
        speaker[self.repeats] = self.shown
        return speaker[facts]


def counted_properties(constraints: Iterable[Constraint], ontology: Ontology) -> frozenset[Term]:
    """The properties whose values are counted, serve as a key, or are compared with each other."""
    found: set[Term] = set()
    for each in constraints:
        found |= _properties(
            each.pattern, _compared(each) - variables_read_as_spelled(each.pattern)
        )
    return _with_subproperties(found, ontology)


def misspelt_facts(
    contents: Contents, constraints: Sequence[Constraint], conflicts: Conflicts, bad_values: Ints
) -> Mask:
    """The values of counted properties that are in a conflict for how they are spelled.

    Such is 40.0 under `sh:datatype xsd:integer`. `bad_values` are those that fail a shape.
    """
    triples = contents.triples
    counted = triples.terms.find_all(contents.counted)
    misspelt = mask_of(bad_values[np.isin(triples.predicates[bad_values], counted)], len(triples))
    for each in constraints:
        read = _properties(each.pattern, variables_read_as_spelled(each.pattern))
        names = contents.counted & _with_subproperties(read, contents.ontology)
        if names and len(bundles := conflicts.violating(each.name)):
            facts = conflicts.bundles.union(bundles)
            is_named = mask_of(triples.terms.find_all(names), len(triples.terms))
            misspelt[facts[is_named[triples.predicates[facts]]]] = True
    return misspelt


def _compared(constraint: Constraint) -> set[Term]:
    """The variables whose values it tells apart."""
    found = set(constraint.compared) if constraint.most else set()
    for node in walk(constraint.pattern):
        if isinstance(node, Bgp):
            uses = Counter(value for _, _, value in node.triples)
            found.update(value for value, count in uses.items() if count > 1)
        elif isinstance(node, Call) and node.name not in _CONNECTIVES:
            variables = variables_of(node)
            found.update(variables if len(variables) > 1 else ())
    return set(filter(is_variable, found))


def _properties(pattern: Pattern, values: Collection[Term]) -> set[Term]:
    """The properties that have one of these variables as object."""
    found = {p for _, p, o in triple_patterns(pattern) if o in values and p != TYPE}
    # A variable stands for the properties that `VALUES` or a `FILTER` names beside it.
    for node in walk(pattern) if any(map(is_variable, found)) else ():
        if isinstance(node, Values) and not found.isdisjoint(node.variables):
            found.update(term for row in node.rows for term in row if term and is_iri(term))
        elif isinstance(node, Call) and node.name in ("=", "IN") and found & variables_of(node):
            found.update(term for term in node.arguments if isinstance(term, str) and is_iri(term))
    return set(filter(is_iri, found))


def _with_subproperties(names: Iterable[Term], ontology: Ontology) -> frozenset[Term]:
    roles = ontology.roles.subs(map(Role, names))
    return frozenset(each.property for each in roles if not (each.inverse or each.is_generator()))
