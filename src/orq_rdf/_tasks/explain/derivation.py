"""Find the axioms that lead from a cause to its answer, or from a conflict to its constraint.

The rewriting does not record them. So the few facts are matched again under fewer and fewer axioms,
until none can be spared.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from orq_rdf._base.arrays import ints, mask_of
from orq_rdf._base.circuit import Circuit
from orq_rdf._base.quickxplain import minimal_subset
from orq_rdf._conflicts.detection.find import find_conflicts
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.model import Axiom, Axioms, Concept, Role, concept_of
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import THING, Triple, is_iri
from orq_rdf._sparql.rules.derived import Derived
from orq_rdf.options import MAX_CONFLICTS


def conflict_axioms(state: State, facts: list[int], constraint: str) -> list[str]:
    """A minimal set of further axioms under which the facts violate the constraint."""
    contents, ontology = state.contents, state.contents.ontology
    stated = [
        each for each in state.settings.constraints.with_axioms(contents) if each.name == constraint
    ]
    given = [
        each for each in ontology.axioms.forbidding() if ontology.schema.quote(each) == constraint
    ]

    def violate(trial: Contents) -> bool:
        return len(find_conflicts(trial, stated, MAX_CONFLICTS).conflicts.violating(constraint)) > 0

    return needed_axioms(contents, facts, violate, given)[0]


def needed_axioms(
    contents: Contents,
    cause: list[int],
    follows: Callable[[Contents], bool],
    given: Sequence[Axiom] = (),
) -> tuple[list[str], Contents]:
    """A minimal set of axioms under which the answer `follows`, and the cause under just those."""
    ontology = contents.ontology
    rows = np.flatnonzero(
        mask_of(ints(cause), len(contents.triples)) | ~(contents.facts | contents.hidden)
    )
    small = contents.restricted(contents.triples.in_order(rows))
    small = replace(small, given_individuals=contents.individuals)  # these exist whatever is kept

    def under(chosen: list[Axiom]) -> Contents:
        fewer = Ontology(
            ontology.schema, _with_only(ontology.axioms, {*chosen, *given}), ontology.classes
        )
        return replace(small, ontology=fewer)

    def enough(chosen: list[Axiom]) -> bool:
        return follows(under(chosen))

    relevant = _inclusions_above(ontology, contents.triples.decode(ints(cause)))
    if not enough(relevant):  # a pattern on the hierarchies needs axioms that no fact leads to
        relevant = _inclusions_above(ontology, None)
    found = minimal_subset(relevant, enough) if enough(relevant) else []
    return list(map(ontology.schema.quote, found)), under(found)


def derived_steps(
    contents: Contents, derived: Iterable[Derived], circuit: Circuit, node: int
) -> list[str]:
    """The derived triples that the node rests on, each after those that it follows from."""
    used = np.append(circuit.below(ints([node])), True)
    rounds = circuit.rounds(np.ones(circuit.facts, np.bool_))
    inclusions = contents.ontology.axioms.concept_inclusions
    steps: list[tuple[int, Triple]] = []
    for found, why in derived:
        for row in np.flatnonzero(used[why]).tolist():
            subject, predicate, value = found.triples[row]
            values = [value]
            if found.private[row]:  # show the classes that it stands for
                above = (each.sup for each in inclusions if each.sub == value)
                values = [each for each in above if isinstance(each, str) and is_iri(each)]
            steps += [(rounds[why[row]], (subject, predicate, each)) for each in values]
    stated = set(contents.triples.decode(np.flatnonzero(contents.facts)))
    ordered = dict.fromkeys(triple for _, triple in sorted(steps) if triple not in stated)
    return list(map(contents.prefixes.triple, ordered))


def _inclusions_above(ontology: Ontology, facts: list[Triple] | None) -> list[Axiom]:
    """The inclusions that start from what the facts state or imply, the nearest first."""
    axioms = ontology.axioms
    leaving: dict[Concept, list[tuple[Concept, Axiom | None]]] = {}
    edges: list[tuple[Concept, Concept, Axiom]] = [
        *((each.sub, each.sup, each.axiom) for each in axioms.concept_inclusions),
        *((each.sub, each.sup, each.axiom) for each in axioms.role_inclusions),
        *((THING, role, axiom) for role, axiom in axioms.reflexive),
        *(
            (concept_of(triple) if body else THING, concept_of(head), axiom)
            for head, body, axiom in axioms.rules
            if axiom not in ontology.unused_rules
            for triple in body or [head]
        ),
    ]
    for sub, sup, axiom in edges:
        leaving.setdefault(sub, []).append((sup, axiom))
    stated = map(concept_of, facts or ())
    reached = list(leaving) if facts is None else [*stated, THING]
    seen, found = set(reached), []
    for concept in reached:
        opposite = [(concept.inverted(), None)] if isinstance(concept, Role) else []
        for sup, step in (*opposite, *leaving.get(concept, ())):
            found.append(step)
            if sup not in seen:
                seen.add(sup)
                reached.append(sup)
    return list(dict.fromkeys(filter(None, found)))


def _with_only(axioms: Axioms, chosen: set[Axiom]) -> Axioms:
    role_inclusions = [each for each in axioms.role_inclusions if each.axiom in chosen]
    return Axioms(
        axioms.options,
        concept_inclusions=[each for each in axioms.concept_inclusions if each.axiom in chosen],
        role_inclusions=role_inclusions,
        reflexive=[each for each in axioms.reflexive if each[1] in chosen],
        irreflexive=[each for each in axioms.irreflexive if each[1] in chosen],
        disjoint_concepts=[each for each in axioms.disjoint_concepts if each.axiom in chosen],
        disjoint_roles=[each for each in axioms.disjoint_roles if each.axiom in chosen],
        generators={
            each.sub: axioms.generators[each.sub]
            for each in role_inclusions
            if each.sub.is_generator()
        },
        rules=[each for each in axioms.rules if each.axiom in chosen],
        datatype_ranges=axioms.datatype_ranges,
        value_classes=axioms.value_classes,
        classes=axioms.classes,
        properties=axioms.properties,
        data_properties=axioms.data_properties,
    )
