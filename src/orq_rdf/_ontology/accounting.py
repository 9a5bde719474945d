"""Check that no triple of the ontology is dropped in silence.

Each must be used, be harmless, as a declaration is, or be reported as left out.
"""

from collections.abc import Iterable, Iterator

from orq_rdf._ontology.axiom_graph import (
    FIRST,
    REST,
    SWRL,
    Schema,
    is_schema_class,
    is_schema_predicate,
)
from orq_rdf._ontology.model import Axiom, Axioms, Concept, Role, Rule
from orq_rdf._ontology.terms import DECLARATIONS, PARTS, describes_ontology
from orq_rdf._rdf.datatypes import FACETS
from orq_rdf._rdf.terms import THING, TYPE, Term, Triple, is_blank, is_variable, owl

_SAME = Role(owl("sameAs"))


def account_for_parts(schema: Schema, axioms: Axioms) -> None:
    """Report each triple that nothing has read, unless it is part of an axiom that is reported."""
    reported = set(parts_of(schema, axioms.left_out))
    for triple in schema.triples:
        subject, predicate, value = triple
        if triple in axioms.used or triple in axioms.harmless or triple in axioms.left_out:
            continue
        term = value if predicate == TYPE else predicate
        if predicate in (FIRST, REST):  # a list goes with the triple that points to it
            axioms.used.add(triple)
        elif term == f"<{SWRL}Variable>":
            axioms.harmless.add(triple)
        elif triple not in reported:
            is_known = describes_ontology(triple) or predicate in PARTS or predicate in FACETS
            why = "it is part of no axiom" if is_known else "a term that is not in OWL 2 or RDFS"
            axioms.leave_out(triple, why)
            if is_known and is_blank(subject):
                reported.update(parts_of(schema, [triple]))


def parts_of(schema: Schema, axioms: Iterable[Axiom]) -> Iterator[Triple]:
    """The triples of the expressions, lists and rules that the axioms are made of."""
    nodes: list[Term] = []
    for subject, predicate, value in axioms:
        is_rule = (predicate, value) == (TYPE, f"<{SWRL}Imp>")
        nodes += [subject] if is_rule else filter(is_blank, (subject, value))
    seen = set(nodes)
    for node in nodes:
        for predicate, values in schema.about(node).items():
            for value in values:
                yield node, predicate, value
                if value not in seen and (is_blank(value) or _is_atom(schema, value)):
                    seen.add(value)
                    nodes.append(value)


def _is_atom(schema: Schema, node: Term) -> bool:
    """Some editors give IRIs to the atoms of a rule."""
    return any(predicate.startswith(SWRL, 1) for predicate in schema.about(node))


def leave_out_built_ins(axioms: Axioms) -> None:
    """Leave out the axioms that would change what `rdf:type` or the terms of OWL and RDFS mean.

    To imply a declaration, as `rdfs:range owl:Class` does, changes nothing.
    """
    mentions: list[tuple[Concept, Axiom]] = [*axioms.reflexive, *axioms.irreflexive]
    mentions += [(role, axiom) for role, _, axiom in axioms.datatype_ranges]
    mentions += [(role, axiom) for role, _, axiom in axioms.value_classes.values()]
    for sub, sup, axiom in (
        *((each.sub, each.sup, each.axiom) for each in axioms.concept_inclusions),
        *((each.sub, each.sup, each.axiom) for each in axioms.role_inclusions),
    ):
        if sup != THING:
            mentions += [(sub, axiom)] if sup in DECLARATIONS else [(sub, axiom), (sup, axiom)]
        if sup in (_SAME, _SAME.inverted()):
            axioms.leave_out(axiom, "the equalities that it implies")
    mentions += [(m, each.axiom) for each in axioms.disjoint_concepts for m in each.members]
    mentions += [(m, each.axiom) for each in axioms.disjoint_roles for m in each.members]
    for concept, axiom in mentions:
        if _is_built_in(concept):
            axioms.leave_out(axiom, "its effect on a built-in term")
    axioms.rules = [rule for rule in axioms.rules if _is_usable(rule, axioms)]


def _is_usable(rule: Rule, axioms: Axioms) -> bool:
    """Whether the rule keeps clear of the built-in terms. If not, it is left out."""
    if rule.head[1] == _SAME.property:
        axioms.leave_out(rule.axiom, "the equalities that it implies")
    elif any(is_variable(o) if p == TYPE else is_schema_predicate(p) for _, p, o in rule.body) or (
        rule.head[2] not in axioms.derived_classes and _is_built_in(Role(rule.head[1]))
    ):
        axioms.leave_out(rule.axiom, "its effect on a built-in term")
    else:
        return True
    return False


def _is_built_in(concept: Concept) -> bool:
    if isinstance(concept, str):
        return is_schema_class(concept)
    return concept.property == TYPE or is_schema_predicate(concept.property)
