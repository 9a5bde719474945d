"""Propose as functional the properties that have one value within each source.

A wrong proposal would cost the user true values, so any sign against one is a doubt.

A property is left out if over a tenth of its subjects have several values in one source. It is in
doubt if any has, if too few subjects have it, if its values are in several languages, or if the
ontology can imply more of them.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from orq_rdf._base.arrays import distinct, distinct_rows, group_rows
from orq_rdf._base.wording import counted
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.model import Role
from orq_rdf._rdf.terms import TYPE, Term, is_literal, literal_parts, owl
from orq_rdf._tasks.proposals.values import PropertyValues, Proposal

_NEARLY_ALL = 0.9
_HANDFUL = 5
_RARE = 0.1  # of the facts of the commonest property


def declared_functional(contents: Contents) -> list[Term]:
    axioms, declaration = contents.ontology.schema.triples, (TYPE, owl("FunctionalProperty"))
    return sorted(axiom[0] for axiom in axioms if axiom[1:] == declaration)


def functional_properties(
    contents: Contents, facts: Mapping[Term, PropertyValues]
) -> Iterator[Proposal]:
    """Propose the properties that seem functional, and that the ontology does not declare so."""
    ontology, declared = contents.ontology, declared_functional(contents)
    commonest = max((len(each.values) for each in facts.values()), default=0)
    for name, own in facts.items():
        sources, subjects, _ = distinct_rows(own.sources, own.subjects, own.values)
        first, groups = group_rows(sources, subjects)
        several = first[np.bincount(groups) > 1]
        single = len(first) - len(several)
        if name in declared or single < _NEARLY_ALL * len(first):
            continue
        doubt = ""
        if len(several):
            example = (own.terms[column[several[0]]] for column in (subjects, sources))
            doubt = "{} has several in {}".format(*map(contents.prefixes.short, example))
        elif single < min(_HANDFUL, _RARE * commonest):
            doubt = "that is too few to tell"
        elif _has_several_languages(own):
            doubt = "the values are in several languages, and translations would conflict"
        elif Role(name) in ontology.rules or len(ontology.roles.subs([Role(name)])) > 1:
            doubt = "the ontology can imply more values"
        evidence = (
            f"One value for {single:,} of {counted(len(first), 'subject')},"
            f" in {counted(len(distinct(sources)), 'source')}"
        )
        yield Proposal(name, evidence, doubt)


def _has_several_languages(own: PropertyValues) -> bool:
    tagged = (term for term in own.terms.decode(distinct(own.values)) if term[-1] not in '">')
    return len({literal_parts(term).language for term in filter(is_literal, tagged)}) > 1
