"""The gaps of axioms that are left out, and of misspelt terms such as `rdfs:subclassOf`.

Where the reader could take an axiom apart, `_ontology/gaps.py` has described it already. For the
rest, this assumes the worst about each class and property that the axiom mentions.
"""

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

ANYTHING = Gap()  # it always applies, and could do anything
_BY_NAME = {term.rpartition("#")[2][:-1].lower(): term for term in sorted(COMMON_TERMS)}
_NOT_AXIOMS = {*ANNOTATION_PROPERTIES, *DECLARATIONS, SAME_AS}
_RESERVED = tuple(f"<{each}" for each in (OWL, RDF, RDFS, SWRL))
# A reserved term whose prefix has `https`, lacks its `#`, has the wrong year or was never declared.
_NEAR_RESERVED = re.compile(
    r"<(?:https?://(?:www\.)?w3\.org/[\w/]*(?:22-rdf-syntax-ns|rdf-schema|owl)[#/]*|rdfs?:|owl:)"
    r"(\w+)>"
)


def gap_about(names: Iterable[Term]) -> Gap:
    """The gap of a statement that could say anything about these classes and properties."""
    names = [each for each in dict.fromkeys(names) if is_iri(each)]
    concepts = tuple(each for name in names for each in as_concepts(name))
    effect = Effect(adds=(*concepts, *map(Pair, names)), forbids=concepts)
    return Gap((frozenset(concepts),), (effect,))


def as_concepts(name: Term) -> tuple[Concept, ...]:
    """The concepts of a name that may be a class or a property."""
    return name, Role(name), Role(name, inverse=True)


def gap_of_subclass(sub: Concept, *supers: Atom) -> Gap:
    return Gap((frozenset([sub]),), (Effect(adds=supers),), about=(sub,))


def gap_of_subproperty(sub: Term, sup: Term) -> Gap:
    role = Role(sup)
    return gap_of_subclass(Role(sub), Pair(sup), role, role.inverted())._replace(about=())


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


def intended_term(term: Term) -> Term | None:
    """The term of RDF, RDFS or OWL for which this is likely a slip."""
    close = get_close_matches(_local_name(term), _BY_NAME, n=1, cutoff=0.8)
    return _BY_NAME[close[0]] if close else None


def gaps_of_misspelling(term: Term, triples: Iterable[Triple] | None) -> Iterator[Gap]:
    """What the triples with this misspelt term may have meant. Give `None` if they are remote."""
    meant = intended_term(term)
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
            yield from gaps_of_triple(subject, meant if is_sure or meant == TYPE else None, value)


def gaps_of_triple(subject: Term, predicate: Term | None, value: Term) -> Iterator[Gap]:
    """The gaps of a triple that was meant, but not read. Its predicate is `None` if unknown."""
    if predicate == TYPE and not is_schema_class(value):
        yield Gap((), (Effect(adds=(value,)),))
    elif is_blank(subject) or is_blank(value):
        yield ANYTHING
    elif predicate == rdfs("subClassOf"):
        yield gap_of_subclass(subject, value)
    elif predicate == rdfs("subPropertyOf"):
        yield gap_of_subproperty(subject, value)
    else:
        yield gap_about(each for each in (subject, value) if not each.startswith(_RESERVED))


def _local_name(term: Term) -> str:
    near = _NEAR_RESERVED.fullmatch(term)
    return (near[1] if near else term.rpartition("#")[2][:-1]).lower()


class AxiomGaps:
    """Iterates over each axiom that is not used in full, with its gaps."""

    def __init__(self, ontology: Ontology) -> None:
        self._ontology, self._schema = ontology, ontology.schema

    def __iter__(self) -> Iterator[tuple[Unused, list[Gap]]]:
        axioms, schema = self._ontology.axioms, self._schema
        for axiom, omissions in axioms.left_out.items():
            parts = dict.fromkeys(each.part for each in omissions)
            terms = {term for triple in (axiom, *parts_of(schema, [axiom])) for term in triple}
            slips = sorted(filter(is_unknown, terms))
            text = f"{schema.quote(axiom)}: {'; '.join(parts)}"
            if slips and (meant := intended_term(slips[0])):
                text += f"; did you mean {schema.prefixes.short(meant)}?"
            is_beyond = not slips and axiom not in self._ontology.unused_rules
            gaps: list[Gap] = []
            for gap in dict.fromkeys(each.gap for each in omissions):
                gaps += self._guess(axiom) if gap is None else [gap]
            yield Unused(text, is_beyond, _CHOOSE_A_PROFILE if is_beyond else ""), gaps

    def _guess(self, axiom: Axiom) -> Iterator[Gap]:
        """The gaps of an axiom that the reader could not take apart."""
        subject, predicate, value = axiom
        term = value if predicate == TYPE else predicate
        if term == f"<{SWRL}Imp>":
            yield self._of_swrl(subject)
        elif is_unknown(term) and not is_blank(subject) and not is_blank(value):
            yield from gaps_of_misspelling(term, [axiom])
        elif is_unknown(term) and intended_term(term) in _NOT_AXIOMS:
            yield from gaps_of_misspelling(term, None)
        else:
            yield from self._by_names(axiom)

    def _by_names(self, axiom: Axiom) -> Iterator[Gap]:
        """Assume that the axiom could say anything about the terms in it."""
        subject, predicate, value = axiom
        triples = self._with_users(axiom)
        ends = [end for s, p, o in triples for end in ((s,) if p == TYPE else (s, o))]
        gap = gap_about(e for e in ends if not (e.startswith(_RESERVED) or is_built_in_datatype(e)))
        yield gap
        if built_in := list(filter(_has_own_meaning, ends)):
            goes_both_ways = predicate == owl("equivalentProperty")
            # Whatever has a built-in term on its left applies even with no instance.
            if goes_both_ways or value not in built_in:
                yield gap._replace(needs=())
            # To imply a type, a link or an axiom can change anything.
            if goes_both_ways or subject not in built_in:
                yield gap._replace(effects=None)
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
        body_atoms = schema.items(schema.value(rule, f"<{SWRL}body>"))
        head_atoms = schema.items(schema.value(rule, f"<{SWRL}head>"))
        if body_atoms is None or head_atoms is None:
            return ANYTHING

        def names(atoms: list[Term]) -> list[Term]:
            kinds = f"<{SWRL}classPredicate>", f"<{SWRL}propertyPredicate>"
            return [name for e in atoms for kind in kinds for name in schema.about(e).get(kind, ())]

        body, head = names(body_atoms), names(head_atoms)
        if not all(map(is_iri, (*body, *head))):
            return ANYTHING
        needs = tuple(frozenset(as_concepts(name)) for name in body)
        if len(head) < len(head_atoms):  # it says that two things are the same, or different
            return Gap(needs)
        adds = tuple(each for name in head for each in (*as_concepts(name), Pair(name)))
        return Gap(needs, (Effect(adds, forbids=() if head else (THING,)),))


def _has_own_meaning(term: Term) -> bool:
    """Whether it is a built-in property, which no axiom that we use can have on either side."""
    is_property = is_schema_predicate(term) and term.rpartition("#")[2][0].islower()
    return term in (TYPE, SAME_AS, *UNIVERSAL_PROPERTIES) or (
        is_property and not is_built_in_datatype(term)
    )
