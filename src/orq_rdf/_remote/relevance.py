"""Which properties a result depends on. A write to any other cannot change it."""

from collections.abc import Iterator

import numpy as np

from orq_rdf._base.arrays import distinct
from orq_rdf._conflicts.constraints.shape_graph import SHACL
from orq_rdf._conflicts.priority.rules import read_rules
from orq_rdf._conflicts.priority.statements import BY_LEARNING
from orq_rdf._knowledge.state import Settings
from orq_rdf._ontology.axiom_graph import is_schema_predicate
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.reification import is_ours
from orq_rdf._rdf.terms import OWL, RDF, TYPE, Term, is_blank, is_variable, owl, rdf, rdfs
from orq_rdf._remote.planner import FetchPlanner
from orq_rdf._sparql.algebra.nodes import Bgp, Query, Steps, walk
from orq_rdf._sparql.rewriting.footprint import Footprint

_DECLARATIONS = {
    rdf("Property"),
    *(owl(f"{k}Property") for k in ("Object", "Datatype", "Annotation")),
}


def relevant(
    names: set[Term], contents: Contents, settings: Settings, query: Query | None = None
) -> set[Term]:
    """Those of the properties that a conflict, an inference, a priority or the query may read."""
    if not names:
        return names
    patterns: list[object] = [each.pattern for each in settings.constraints.with_axioms(contents)]
    patterns += [rule.query.select for rule in read_rules(contents, settings.default_base)]
    used = {name for pattern in patterns for name in _properties(pattern)}
    is_linked = contents.names or contents.ontology.links  # then a property has other names
    if is_linked or settings.break_ties == BY_LEARNING or any(map(is_variable, used)):
        return names
    for subject, predicate, value in contents.ontology.schema.triples:
        is_declaration = predicate == TYPE and value in _DECLARATIONS
        if not is_declaration and predicate not in (rdfs("label"), rdfs("comment")):
            used |= {subject, value}
    triples = contents.triples
    rows = triples.with_predicates(used - {TYPE})
    ends = distinct(np.append(triples.subjects[rows], triples.objects[rows]))
    if any(map(is_blank, triples.terms.decode(ends))):  # all that is said of two tells them apart
        return names
    if query:
        planner = FetchPlanner(contents.ontology, lambda _: True, Footprint())
        if any(planner.graphs_of(query)):
            return names
        steps = {each.step for each in planner.of_query(query)}
        used |= {name for name in names if any(step.may_have(1, name) for step in steps)}
    used |= {value for *_, value in settings.constraints.shapes}  # also of shapes that are not used
    # A term that differs only by its scheme makes a result incomplete.
    used |= {name for name in names if _other_scheme(name) in used}
    used |= {name for name in names if name.startswith((f"<{OWL}", f"<{RDF}", f"<{SHACL}"))}
    return {name for name in names if name in used or is_ours(name) or is_schema_predicate(name)}


def _other_scheme(name: Term) -> Term:
    schemes = ("<https:", "<http:") if name.startswith("<https:") else ("<http:", "<https:")
    return name.replace(*schemes, 1)


def _properties(pattern: object) -> Iterator[Term]:
    """The properties that a pattern reads. A variable stands for any."""
    for node in walk(pattern):
        if isinstance(node, Bgp):
            yield from (triple[1] for triple in node.triples)
        elif isinstance(node, Steps):
            names = [part for part in node.parts if isinstance(part, str)]
            yield from ["?any"] if node.operator == "!" else names
