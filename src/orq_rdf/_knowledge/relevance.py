"""Which triples the axioms, constraints and priorities read.

Several parts work on a subset of the data and must reach the result of the whole: a load in
partitions, an update in place, a lookup in a large store, and a remote store. They all ask here
what that subset must hold. To name too many triples only costs time; to name too few is wrong.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct, run_starts
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.detection.heads import heads_read, touching_rules
from orq_rdf._conflicts.gaps.reads import triples_read
from orq_rdf._conflicts.gaps.shapes import TARGETS
from orq_rdf._conflicts.mismatches import scheme_twins
from orq_rdf._conflicts.priority.rules import SOURCE, PriorityRule, read_rules
from orq_rdf._conflicts.priority.statements import BY_LEARNING
from orq_rdf._conflicts.priority.tolerances import read_tolerances
from orq_rdf._knowledge.local_shapes import shapes_by_locality
from orq_rdf._knowledge.state import Settings
from orq_rdf._ontology.axiom_graph import FIRST, REST
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.hierarchy import Hierarchy
from orq_rdf._ontology.ontology import no_axioms
from orq_rdf._ontology.terms import is_schema_class, is_schema_predicate, is_typo_in_facts
from orq_rdf._rdf.reification import CLASSIC, REIFYING, is_ours
from orq_rdf._rdf.terms import OWL, RDF, TYPE, Term, Triple, is_blank, is_variable, owl, rdf, rdfs
from orq_rdf._rdf.triples import Triples
from orq_rdf._shacl.graph import SHACL, SHAPE_CLASSES
from orq_rdf._shacl.model import TargetedShape
from orq_rdf._sparql.algebra.nodes import Bgp, Path, Values, walk
from orq_rdf._sparql.rewriting.footprint import Footprint, footprint
from orq_rdf._sparql.rewriting.heads import heads_in_query
from orq_rdf._sparql.rules.program import read_by_rules
from orq_rdf.options import flag

# To have this class is neither a fact nor an axiom.
NAMED_INDIVIDUAL = owl("NamedIndividual")
SUBCLASS = rdfs("subClassOf")
SHAPES = "the shapes"
_KINDS_OF_PROPERTY = {
    rdf("Property"),
    *(owl(f"{kind}Property") for kind in ("Object", "Datatype", "Annotation")),
}


def statements(properties: Iterable[Term], classes: Iterable[Term]) -> Footprint:
    """Those of the properties and classes with which axioms and priorities are stated."""
    return Footprint(
        {p for p in properties if is_schema_predicate(p) or is_ours(p) or p in (FIRST, REST)},
        {c for c in classes if (is_schema_class(c) or is_ours(c)) and c != NAMED_INDIVIDUAL},
    )


def is_statement(triple: Triple) -> bool:
    """Whether it can be part of an axiom or a priority, or needs one to describe its class."""
    _, name, value = triple
    return statements([name], [value]).has(triple) or (name == TYPE and is_blank(value))


def example_rows(triples: Triples, among: Mask) -> Ints:
    """Rows that show the vocabulary in use, on which the hierarchies and the warnings depend.

    There is one for each class, and for each property one with a resource and one without.
    """
    typed = triples.with_predicates([TYPE])
    typed, is_resource = typed[among[typed]], triples.terms.are_resources(triples.objects)
    found = [typed[run_starts(triples.objects[typed])]]
    for rows in map(np.flatnonzero, (among & is_resource, among & ~is_resource)):
        found.append(rows[run_starts(triples.predicates[rows])])
    return concatenated(found)


def patterns_of(rule: PriorityRule, annotations: bool = True) -> Iterator[Triple]:
    """The triple patterns that a priority rule matches against the data.

    The subject, predicate, object and sources of a fact come with the fact. All else that the rule
    asks of a fact is among the `annotations`, which are stated of its reifiers.
    """
    for node in walk(rule.query.select):
        if isinstance(node, Path):
            yield from (("?from", name, "?to") for _, name, _ in triples_read(node))
        for triple in node.triples if isinstance(node, Bgp) else ():
            if triple[0] not in rule.roles:
                yield triple
            elif annotations and triple[1] not in (*CLASSIC, SOURCE):
                yield triple
                yield from (("?reifier", name, "?part") for name in REIFYING)


@dataclass(frozen=True, eq=False)
class Relevance:
    """What a knowledge base reads. The contents need only have its axioms and priorities."""

    contents: Contents
    settings: Settings

    @cached_property
    def constraints(self) -> list[Constraint]:
        return self.settings.constraints.with_axioms(self.contents)

    @cached_property
    def priority_rules(self) -> list[PriorityRule]:
        return read_rules(self.contents, self.settings.default_base)

    @property
    def is_learning(self) -> bool:
        """Learning reads every fact, since each is evidence of how accurate its sources are."""
        return self.settings.options.break_ties == BY_LEARNING

    @cached_property
    def through_rules(self) -> Footprint:
        """The facts that can be in a conflict by what the ontology's rules derive from them."""
        return touching_rules(self.contents.ontology, self.constraints)

    @cached_property
    def shapes(self) -> list[TargetedShape]:
        return self.settings.constraints.compiled(self.contents.prefixes).shapes

    @cached_property
    def local_shapes(self) -> list[TargetedShape]:
        """The parts that can be checked one subject at a time. With inference, there are none."""
        return [] if self._is_inferred else list(shapes_by_locality(self.shapes, local=True))

    @property
    def _is_inferred(self) -> bool:
        return self.settings.options.shapes == "inferred"

    @cached_property
    def of_shapes(self) -> Footprint:
        """The triples that all the shapes read, be it for a conflict or only for a violation."""
        found, ontology = self.stated_for(self.shapes), self.contents.ontology
        for each in self._read_by_shapes if self._is_inferred else ():
            found |= self.of_constraint(each) | read_by_rules(heads_read(each, ontology), ontology)
        return found

    @cached_property
    def of_local_shapes(self) -> Footprint:
        return self.stated_for(self.local_shapes)

    @cached_property
    def of_other_shapes(self) -> Footprint:
        others = shapes_by_locality(self.shapes, local=False)
        return self.of_shapes if self._is_inferred else self.stated_for(others)

    def stated_for(self, shapes: Iterable[TargetedShape]) -> Footprint:
        """The stated triples that these shapes read."""
        main, properties, classes = self.contents.identity.main_name, set[Term](), set[Term]()
        for _, name, value in (triple for each in shapes for triple in each.patterns()):
            if name == TYPE and not is_variable(value):
                classes.add(main(value))
            else:
                properties.add(main(name))
        named = {name for name in properties if not is_variable(name)}
        below = set(self.stated_hierarchy.subs(classes)) if classes else classes
        return Footprint(named, below, everything=named != properties)

    @cached_property
    def stated_hierarchy(self) -> Hierarchy[Term]:
        """A validator follows each `rdfs:subClassOf`, also one that the ontology leaves out."""
        axioms = self.contents.ontology.schema.triples
        return Hierarchy(((s, o) for s, p, o in axioms if p == SUBCLASS), [])

    @cached_property
    def _read_by_shapes(self) -> list[Constraint]:
        return self.settings.constraints.read_by_shapes(self.contents)

    def of_constraint(self, constraint: Constraint) -> Footprint:
        """The triples that can match it, with inference or as they are stated."""
        pattern = constraint.pattern
        return footprint(pattern, self.contents.ontology) | footprint(pattern, no_axioms())

    def of_priority_rule(self, rule: PriorityRule, annotations: bool = True) -> Footprint:
        ontology = self.contents.ontology
        found = read_by_rules(heads_in_query(rule.query, ontology), ontology)
        for triple in patterns_of(rule, annotations):
            found |= footprint(Bgp((triple,)), ontology)
        return found

    @cached_property
    def far_reaching(self) -> dict[str, Footprint]:
        """What can bear on a fact at any distance from it, by the name of what reads it."""
        found = {"the rules of the ontology": self.through_rules, SHAPES: self.of_other_shapes}
        if self.is_learning:
            found[flag("break_ties", "learned")] = Footprint(everything=True)
        for rule in self.priority_rules:
            found[rule.name] = found.get(rule.name, Footprint()) | self.of_priority_rule(rule)
        return {name: read for name, read in found.items() if read != Footprint()}

    @cached_property
    def scheme_twins(self) -> dict[Term, Term]:
        """The IRIs that differ from a constrained one only by http and https, each with that."""
        return scheme_twins(self.contents.ontology, self.constraints + self._read_by_shapes)

    @cached_property
    def suspect_individuals(self) -> list[Term]:
        """The twins of the individuals that constraints name, which may be anywhere in the data."""
        named: set[Term | None] = set()
        for node in (node for each in self.constraints for node in walk(each.pattern)):
            if isinstance(node, Values):
                named.update(*node.rows)
            for subject, name, value in node.triples if isinstance(node, Bgp) else ():
                named.update([subject] if name == TYPE else [subject, value])
        return sorted(twin for twin, term in self.scheme_twins.items() if term in named)

    def is_suspect(self, name: Term) -> bool:
        """Whether the use of this class or property in the data can make a result incomplete."""
        is_mistake = name in self.scheme_twins or is_typo_in_facts(name)
        return is_mistake or name in SHAPE_CLASSES or name in TARGETS or name in self._tolerant

    @cached_property
    def _tolerant(self) -> set[Term]:
        """The properties with a tolerance. Without a fact, one would seem to be misspelt."""
        return set(read_tolerances(self.contents))

    @cached_property
    def among_shapes(self) -> list[Triple]:
        """The facts in a file of shapes. They count as left out, unless the data has them too."""
        stray = self.settings.constraints.foreign(self.contents)
        return [triple for triple in stray if not is_statement(triple)]

    def properties(self, names: set[Term]) -> set[Term]:
        """Those of the properties whose triples can change a conflict or the priority.

        The contents must also have the triples with blank nodes.
        """
        if not names or self._properties is None:
            return names
        built_in = (f"<{OWL}", f"<{RDF}", f"<{SHACL}")
        stating = statements(names, ()).predicates
        used = {name for name in names if name.startswith(built_in) or self.is_suspect(name)}
        return used.union(stating, names & self._properties)

    @cached_property
    def _properties(self) -> set[Term] | None:
        """All terms that the axioms, constraints and priority rules name, or `None` for any."""
        contents, triples = self.contents, self.contents.triples
        constraints = self.constraints + self._read_by_shapes
        patterns = [each for c in constraints for each in triples_read(c.pattern)]
        patterns += (each for rule in self.priority_rules for each in patterns_of(rule))
        used = {name for _, name, _ in patterns}
        # With links, a property may have other names.
        is_linked = contents.identity.has_links or self.settings.options.link_on
        if is_linked or self.is_learning or any(map(is_variable, used)):
            return None
        for subject, predicate, value in contents.ontology.schema.triples:
            is_declaration = predicate == TYPE and value in _KINDS_OF_PROPERTY
            if not is_declaration and predicate not in (rdfs("label"), rdfs("comment")):
                used |= {subject, value}
        rows = triples.with_predicates(used - {TYPE})
        ends = distinct(np.append(triples.subjects[rows], triples.objects[rows]))
        if any(map(is_blank, triples.terms.decode(ends))):
            return None  # all that is said of two blank nodes tells whether they are one value
        return used | {value for *_, value in self.settings.constraints.shapes}  # also unused ones
