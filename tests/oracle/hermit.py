"""Ask HermiT whether sets of facts are consistent, many in one start of Java.

One inconsistent set would sink a shared ontology, so no fact is asserted. Each set becomes a
probe: a class whose members reach, by a property of its own, the subject of each fact with that
fact true of it. The class is satisfiable exactly when the set is consistent.

Each ontology has its own namespace. OWL 2 QL cannot bound the size of a model, so ontologies
that have a model and share no name do not affect one another.
"""

import os
from io import BytesIO
from unittest import mock

import owlready2
import pyoxigraph
from rdflib import OWL, URIRef

from tests.oracle import render
from tests.oracle.syntax import TYPE, And, Role, Some

# In a run of seconds, Java's optimising compiler and parallel collector cost more than they save.
_SHORT_RUN = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"


def consistent(questions):
    """For pairs of an ontology and a list of sets of facts, a list of lists of booleans.

    Raises `owlready2.OwlReadyInconsistentOntologyError` if one of the ontologies has no model.
    """
    namespaces = [f"{render.NAMESPACE}case{number}#" for number in range(len(questions))]
    turtle = "".join(
        render.ontology_turtle(ontology, namespace) + _probes(fact_sets)
        for namespace, (ontology, fact_sets) in zip(namespaces, questions, strict=True)
    )
    empty = _unsatisfiable_classes(turtle)
    return [
        [URIRef(f"{namespace}Probe{number}") not in empty for number in range(len(fact_sets))]
        for namespace, (_, fact_sets) in zip(namespaces, questions, strict=True)
    ]


def _probes(fact_sets):
    lines = [":reaches a owl:ObjectProperty .\n"]
    for number, facts in enumerate(fact_sets):
        lines.append(f":Probe{number} a owl:Class .\n")
        lines += [
            f":Probe{number} rdfs:subClassOf {render.expression(_reaching(fact))} .\n"
            for fact in sorted(facts, key=str)
        ]
    return "".join(lines)


def _reaching(fact):
    subject, predicate, other = fact
    if predicate != TYPE:
        other = f"[ a owl:Restriction ; owl:onProperty {predicate} ; owl:hasValue {other} ]"
    return Some(Role(":reaches"), And((f"[ a owl:Class ; owl:oneOf ( {subject} ) ]", other)))


def _unsatisfiable_classes(turtle):
    triples = pyoxigraph.parse(turtle, pyoxigraph.RdfFormat.TURTLE)
    text = pyoxigraph.serialize(triples, format=pyoxigraph.RdfFormat.N_TRIPLES)
    world = owlready2.World()
    try:
        world.get_ontology(render.NAMESPACE).load(fileobj=BytesIO(text), format="ntriples")
        with mock.patch.dict(os.environ, JAVA_TOOL_OPTIONS=_SHORT_RUN):
            owlready2.sync_reasoner_hermit(world, debug=0)
        # As triples: owlready2's classes cannot represent a cycle of subclasses.
        return set(world.as_rdflib_graph().subjects(OWL.equivalentClass, OWL.Nothing))
    finally:
        world.close()
