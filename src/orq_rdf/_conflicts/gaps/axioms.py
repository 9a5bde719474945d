"""The gaps that the ontology leaves: axioms that we cannot use, and misspelt terms."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from functools import cached_property

from orq_rdf._base.incomplete import Unused
from orq_rdf._conflicts.mismatches import is_misspelt
from orq_rdf._ontology.accounting import parts_of
from orq_rdf._ontology.axiom_graph import (
    ANNOTATION_PROPERTIES,
    SWRL,
    is_schema_class,
    is_schema_predicate,
)
from orq_rdf._ontology.classes import UNIVERSAL_PROPERTIES
from orq_rdf._ontology.data_ranges import is_built_in_datatype
from orq_rdf._ontology.model import Atom, Axiom, Concept, Effect, Gap, Pair, Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._ontology.terms import COMMON_TERMS, DECLARATIONS
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.terms import (
    OWL,
    RDF,
    RDFS,
    THING,
    TYPE,
    Term,
    Triple,
    is_blank,
    is_iri,
    is_literal,
    owl,
    rdfs,
)
from orq_rdf.options import flag

_CHOOSE_A_PROFILE = (
    f"{flag('profile')} rl or ql chooses just that much of the ontology, and so does without."
)

ANYTHING = Gap()
_BY_NAME = {term.rpartition("#")[2][:-1].lower(): term for term in sorted(COMMON_TERMS)}
_RESERVED = tuple(f"<{each}" for each in (OWL, RDF, RDFS, SWRL))
# As from a prefix with `https`, without its `#` or of the wrong year; or one never declared.
_NEAR_RESERVED = re.compile(
    r"<(?:https?://(?:www\.)?w3\.org/[\w/]*(?:22-rdf-syntax-ns|rdf-schema|owl)[#/]*|rdfs?:|owl:)"
    r"(\w+)>"
)


def naming(names: Iterable[Term]) -> Gap:
    """The gap of a statement that could say anything about these classes and properties."""
    names = [each for each in dict.fromkeys(names) if is_iri(each)]
    concepts = tuple(each for name in names for each in as_concepts(name))
    effect = Effect(adds=(*concepts, *map(Pair, names)), forbids=concepts)
    return Gap((frozenset(concepts),), (effect,))


def as_concepts(name: Term) -> tuple[Concept, ...]:
    """For a name that may be a class or a property."""
    return name, Role(name), Role(name, inverse=True)


def included(sub: Concept, *supers: Atom) -> Gap:
    return Gap((frozenset([sub]),), (Effect(adds=supers),), known=(sub,))


def subproperty(sub: Term, sup: Term) -> Gap:
    role = Role(sup)
    return included(Role(sub), Pair(sup), role, role.inverted())._replace(known=())


def is_unknown(term: Term) -> bool:
    """Whether it is in the namespace of RDF, RDFS or OWL, which has no such term."""
    if term.startswith((f"<{OWL}", f"<{RDFS}")):
        return (
            is_schema_predicate(term)
            and term not in COMMON_TERMS
            and not is_built_in_datatype(term)
        )
    return is_misspelt(term)


def has_wrong_namespace(term: Term) -> bool:
    """Whether it would be a term of RDF, RDFS or OWL, but for a slip in its namespace."""
    is_near = _NEAR_RESERVED.fullmatch(term) and not term.startswith(_RESERVED)
    return bool(is_near) and _local_name(term) in _BY_NAME


def meant_by(term: Term) -> Term | None:
    """The term of RDF, RDFS or OWL for which this is likely a slip."""
    close = get_close_matches(_local_name(term), _BY_NAME, n=1, cutoff=0.8)
    return _BY_NAME[close[0]] if close else None


def misspelling_gaps(term: Term, triples: Iterable[Triple] | None) -> Iterator[Gap]:
    """What the triples with this misspelt term may have meant. They may not be at hand."""
    meant = meant_by(term)
    if meant in ANNOTATION_PROPERTIES:
        yield Gap((), (Effect(adds=(Pair(meant),)),))
    elif meant in (*DECLARATIONS, THING):
        return
    elif triples is None or meant in (SAME_AS, owl("imports")):
        yield ANYTHING
    else:
        is_sure = meant is not None and _local_name(meant) == _local_name(term)
        for subject, _, value in triples:
            if meant is None and is_literal(value):  # a remark, since no axiom is of that form
                continue
            yield from as_meant(subject, meant if is_sure or meant == TYPE else None, value)


def as_meant(subject: Term, predicate: Term | None, value: Term) -> Iterator[Gap]:
    """The gaps of a triple that was not read as this one. The predicate may be unknown."""
    if predicate == TYPE and not is_schema_class(value):
        yield Gap((), (Effect(adds=(value,)),))
    elif is_blank(subject) or is_blank(value):
        yield ANYTHING
    elif predicate == rdfs("subClassOf"):
        yield included(subject, value)
    elif predicate == rdfs("subPropertyOf"):
        yield subproperty(subject, value)
    else:
        yield naming(each for each in (subject, value) if not each.startswith(_RESERVED))


def _local_name(term: Term) -> str:
    near = _NEAR_RESERVED.fullmatch(term)
    return (near[1] if near else term.rpartition("#")[2][:-1]).lower()


class AxiomGaps:
    """Iterates over each axiom that is not used in full, with its gaps."""

    def __init__(self, ontology: Ontology) -> None:
        self._ontology, self._schema = ontology, ontology.schema

    def __iter__(self) -> Iterator[tuple[Unused, list[Gap]]]:
        axioms, schema = self._ontology.axioms, self._schema
        for axiom, parts in axioms.left_out.items():
            terms = {term for triple in (axiom, *parts_of(schema, [axiom])) for term in triple}
            slips = sorted(filter(is_unknown, terms))
            text = f"{schema.quote(axiom)}: {'; '.join(parts)}"
            if slips and (meant := meant_by(slips[0])):
                text += f"; did you mean {schema.prefixes.short(meant)}?"
            is_beyond = not slips and axiom not in self._ontology.unused_rules
            gaps = [g for gap in axioms.gaps[axiom] for g in ([gap] if gap else self._guess(axiom))]
            yield Unused(text, is_beyond, _CHOOSE_A_PROFILE if is_beyond else ""), gaps

    def _guess(self, axiom: Axiom) -> Iterator[Gap]:
        """The gaps of an axiom that the reader could not take apart."""
        subject, predicate, value = axiom
        term = value if predicate == TYPE else predicate
        if term == f"<{SWRL}Imp>":
            yield self._of_swrl(subject)
        elif is_unknown(term) and not is_blank(subject) and not is_blank(value):
            yield from misspelling_gaps(term, [axiom])
        elif is_unknown(term) and meant_by(term) in (
            *ANNOTATION_PROPERTIES,
            *DECLARATIONS,
            SAME_AS,
        ):
            yield from misspelling_gaps(term, None)
        else:
            whole = self._with_users(axiom)
            ends = [end for s, p, o in whole for end in ((s,) if p == TYPE else (s, o))]
            gap = naming(
                e for e in ends if not (e.startswith(_RESERVED) or is_built_in_datatype(e))
            )
            yield gap
            if built_in := list(filter(_has_own_meaning, ends)):
                # Whatever has a built-in term on its left applies even with no instance.
                if predicate == owl("equivalentProperty") or value not in built_in:
                    yield gap._replace(needs=())
                # To imply a type, a link or an axiom can change anything.
                if subject not in built_in or predicate == owl("equivalentProperty"):
                    yield gap._replace(options=None)
            elif THING in ends or is_schema_class(subject):
                yield gap._replace(needs=())

    def _with_users(self, axiom: Axiom) -> list[Triple]:
        """The triples of the axiom, and of those that use its expression or datatype."""
        found, seen = [axiom], {axiom}
        for subject, _, _ in found:
            if is_blank(subject) or self._schema.has_type(subject, rdfs("Datatype")):
                found += (users := [each for each in self._users[subject] if each not in seen])
                seen.update(users)
        return [*found, *parts_of(self._schema, found)]

    @cached_property
    def _users(self) -> dict[Term, list[Triple]]:
        users = defaultdict(list)
        for triple in self._schema.triples:
            users[triple[2]].append(triple)
        return users

    def _of_swrl(self, rule: Term) -> Gap:
        schema = self._schema
        sides = [schema.items(schema.value(rule, f"<{SWRL}{side}>")) for side in ("body", "head")]
        if sides[0] is None or sides[1] is None:
            return ANYTHING
        body, head = (
            [
                name
                for atom in side or ()
                for kind in ("classPredicate", "propertyPredicate")
                for name in schema.about(atom).get(f"<{SWRL}{kind}>", ())
            ]
            for side in sides
        )
        if not all(map(is_iri, (*body, *head))):
            return ANYTHING
        needs = tuple(frozenset(as_concepts(name)) for name in body)
        if len(head) < len(sides[1]):  # it says that two things are the same, or different
            return Gap(needs)
        adds = tuple(each for name in head for each in (*as_concepts(name), Pair(name)))
        return Gap(needs, (Effect(adds, forbids=() if head else (THING,)),))


def _has_own_meaning(term: Term) -> bool:
    """Whether it is a built-in property that an axiom cannot imply, or follow from."""
    is_property = is_schema_predicate(term) and term.rpartition("#")[2][0].islower()
    return term in (TYPE, SAME_AS, *UNIVERSAL_PROPERTIES) or (
        is_property and not is_built_in_datatype(term)
    )
