"""Find signs that the constraints do not check what the user thinks they do, and warn of them.

Examples are `http:` in the data where the ontology has `https:`, and a literal as the value of an
object property.
"""

from collections.abc import Sequence

from orq_rdf._base.errors import warn
from orq_rdf._base.wording import abridged
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.constraints.sources import ConstraintSources
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.model import Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.datatypes import excludes
from orq_rdf._rdf.terms import THING, TYPE, Term, is_literal
from orq_rdf._sparql.algebra.nodes import Bgp, Values, walk
from orq_rdf.options import flag

_SHOWN = 5


def warn_if_unconstrained(contents: Contents, sources: ConstraintSources) -> None:
    """Warn if there is no constraint at all. One that was left out is reported elsewhere."""
    ontology, stated = contents.ontology, sources.compiled(contents.prefixes)
    is_left_out = ontology.axioms.left_out or stated.left_out
    if not (ontology.has_constraints() or stated.denials or stated.shapes or is_left_out):
        warn(
            "there is no constraint to check, so only an ill-typed literal can conflict;"
            f" give an ontology that has some, such as owl:disjointWith, or {flag('constraints')}"
        )


def scheme_twins(ontology: Ontology, constraints: Sequence[Constraint]) -> dict[Term, Term]:
    """Map each IRI that nothing constrains to the constrained one with the other of http(s)."""
    terms = ontology.logical_terms()
    for node in (node for each in constraints for node in walk(each.pattern)):
        rows = (
            node.triples if isinstance(node, Bgp) else node.rows if isinstance(node, Values) else ()
        )
        terms.update(term for row in rows for term in row if term)
    twins = {
        other + term.removeprefix(scheme): term
        for scheme, other in (("<http:", "<https:"), ("<https:", "<http:"))
        for term in terms
        if term.startswith(scheme)
    }
    return {twin: term for twin, term in twins.items() if twin not in terms}


def wants_literals(ontology: Ontology, name: Term) -> bool | None:
    """Whether the property is for literals, or else for individuals.

    This is `None` if either will do, or if a value of the wrong kind is a conflict anyway.
    """
    if Role(name) not in ontology.valued:
        return False if name != TYPE and ontology.needs_individuals(name) else None
    is_checked = any(excludes(each, THING) for each in ontology.datatypes.get(Role(name), ()))
    return None if is_checked else True


def warn_of_wrong_kinds(contents: Contents) -> None:
    """Warn of literals where individuals belong, and the other way round."""
    triples = contents.triples
    examples: dict[bool, list[str]] = {False: [], True: []}
    for name in triples.used_predicates():
        if (literals := wants_literals(contents.ontology, name)) is not None:
            rows = triples.with_predicates([name])
            is_resource = triples.terms.are_resources(triples.objects[rows])
            for triple in triples.decode(
                rows[contents.facts[rows] & (is_resource == literals)][:1]
            ):
                if is_literal(triple[2]) != literals:  # a triple term is neither
                    examples[literals].append(contents.prefixes.triple(triple))
    problems = {
        False: "an object property has a literal as value, to which its range does not apply",
        True: "a data property has an IRI or a blank node as value",
    }
    for literals, found in examples.items():
        if found:
            listed = "\n  ".join(["", *abridged(sorted(found), _SHOWN)])
            warn(f"{problems[literals]}; one fact of each such property:{listed}")
