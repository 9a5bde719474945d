"""List the parts of the input that are not used, each with its message and its gaps.

Where the reader could take an axiom apart, `_ontology/gaps.py` has described it already. For the
rest, this assumes the worst about each class and property that the part mentions.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from orq_rdf._base.incomplete import Unused
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.constraints.sources import ConstraintSources
from orq_rdf._conflicts.gaps.datatypes import intended_datatype
from orq_rdf._conflicts.gaps.reach import Usage
from orq_rdf._conflicts.gaps.reads import Reads, triples_read
from orq_rdf._conflicts.gaps.shapes import gaps_of_part, stray_shapes
from orq_rdf._conflicts.mismatches import scheme_twins
from orq_rdf._conflicts.priority.mistakes import Mistake
from orq_rdf._ontology.axiom_graph import Schema
from orq_rdf._ontology.classes import UNIVERSAL_PROPERTIES
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.gaps import (
    ANY_EFFECT,
    as_concepts,
    gap_about,
    gap_of_subclass,
    gap_of_subproperty,
)
from orq_rdf._ontology.model import Axiom, Effect, FactKind, Gap, Pair, Role, name_of
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._ontology.terms import (
    ANNOTATION_PROPERTIES,
    DECLARATIONS,
    RESERVED_NAMESPACES,
    SWRL,
    SWRL_RULE,
    bare_name,
    intended_term,
    is_built_in_datatype,
    is_schema_class,
    is_schema_predicate,
    is_schema_triple,
    is_typo_in_facts,
    is_unknown,
    keyword_of,
)
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import (
    ORQ,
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
from orq_rdf._sparql.algebra.nodes import walk
from orq_rdf.options import flag

_CHOOSE_A_PROFILE = f"To leave such axioms out on purpose, choose {flag('profile')} rl or ql."
_NOT_AXIOMS = {*ANNOTATION_PROPERTIES, *DECLARATIONS, SAME_AS}
_NEARLY_SHACL = "w3.org/ns/shacl"


class UnusedPart(NamedTuple):
    unused: Unused
    gaps: list[Gap]  # it bears on a result if any of these does
    is_shape: bool = False  # if so, data can fail it even where no fact is to blame


def unused_input(
    usage: Usage,
    sources: ConstraintSources,
    missing_imports: Sequence[str],
    mistakes: Sequence[Mistake],
    misspelt_datatypes: Sequence[tuple[Term, Term]],
) -> Iterator[UnusedPart]:
    contents, stated, is_whole = usage.contents, usage.kinds, usage.is_whole
    compiled = sources.compiled(contents.prefixes)
    yield from (UnusedPart(Unused(text), [ANY_EFFECT]) for text in missing_imports)
    yield from _left_out_axioms(contents.ontology)
    for text, names in mistakes:
        # The priority that was meant may have kept other facts of these kinds.
        concepts = tuple(each for name in names for each in as_concepts(name))
        yield UnusedPart(Unused(text), [Gap((), (Effect(forbids=concepts),))])
    yield from _misspellings(contents, stated, is_whole)
    yield from (_unread_values(*each, contents) for each in misspelt_datatypes)
    yield from _axioms_among_priorities(contents)
    read = sources.read_by_shapes(contents)
    yield from _twins(contents, sources.with_axioms(contents) + read, stated)
    for part in compiled.left_out:
        yield UnusedPart(Unused(part.text), gaps_of_part(compiled.graph, part), is_shape=True)
    for name in sources.without_shapes:
        text = f"{name}: it has no shapes; give axioms with {flag('ontology')}"
        yield UnusedPart(Unused(text), [])
    if foreign := sources.foreign(contents):
        more = f" (and {len(foreign) - 1:,} more)" if len(foreign) > 1 else ""
        text = (
            f"axioms and facts such as {contents.prefixes.triple(min(foreign))}{more} are used only"
            f" if their file is also given with {flag('ontology')} or {flag('data')}"
        )
        yield UnusedPart(Unused(text), _gaps_among_shapes(foreign, contents.ontology, read))
    for unused, gaps in stray_shapes(contents, sources.shapes, is_whole):
        yield UnusedPart(unused, gaps, is_shape=True)


def _gaps_among_shapes(
    triples: list[Triple], ontology: Ontology, read: Sequence[Constraint]
) -> list[Gap]:
    """A plain fact or a superclass, as in an editor's header, only adds what it states.

    That holds unless the shapes, which `read` these patterns, could see it.
    """
    reads = Reads.of([triple for each in read for triple in triples_read(each.pattern)], ())
    seen = set(map(name_of, reads.kinds))
    gaps, rest = list[Gap](), []
    for triple in triples:
        subject, predicate, value = triple
        is_subclass = predicate == rdfs("subClassOf") and _is_plain(subject) and is_iri(value)
        name = value if is_subclass else keyword_of(triple)
        is_seen = reads.wildcards or not seen.isdisjoint([predicate, name, *ontology.supers(name)])
        if is_seen or not (is_subclass or _is_plain(name)):
            rest.append(triple)
        elif is_subclass:
            gaps.append(gap_of_subclass(subject, value))
        else:
            gaps.append(Gap((), (Effect(adds=(*as_concepts(name), Pair(name))),)))
    return [*dict.fromkeys(gaps), *_gaps_of_unread(rest)]


def _is_plain(name: Term) -> bool:
    """Whether it is an IRI that is no term of RDF, OWL, SHACL or ours, nor a slip for one."""
    is_special = name.startswith((*RESERVED_NAMESPACES, f"<{ORQ}")) or _NEARLY_SHACL in name
    return is_iri(name) and not is_special and not is_typo_in_facts(name)


def _gaps_of_unread(triples: list[Triple]) -> list[Gap]:
    """The gaps of axioms and facts that were not read as such."""
    axioms = list(filter(is_schema_triple, triples))
    facts = set(triples) - set(axioms)
    # A link can join any two things, and shapes in a wrong namespace could forbid anything.
    if any(p == SAME_AS or _NEARLY_SHACL in p for _, p, _ in facts):
        return [ANY_EFFECT]
    names = set(map(keyword_of, facts))
    listed = [o for _, p, o in facts if p != TYPE] if axioms else []  # as in the list of a union
    gaps = [gap_about([*listed, *(end for s, _, o in axioms for end in (s, o))])] if axioms else []
    return [*gaps, gap_about(names)._replace(needs=())] if facts else gaps


def _misspellings(
    contents: Contents, stated: set[FactKind], is_whole: bool
) -> Iterator[UnusedPart]:
    """Terms such as `rdf:subClassOf`, whose triples count as plain facts."""
    triples, prefixes = contents.triples, contents.prefixes
    for term in sorted(filter(is_typo_in_facts, set(map(name_of, stated)))):
        rows = np.append(triples.with_predicates([term]), triples.with_classes([term]))
        uses = triples.decode(rows[~contents.hidden[rows]]) if is_whole else None
        text = f"{prefixes.short(term)}: RDF has no such term{_did_you_mean(term, prefixes)}"
        yield UnusedPart(Unused(text), list(dict.fromkeys(_gaps_of_misspelling(term, uses))))


def _unread_values(name: Term, datatype: Term, contents: Contents) -> UnusedPart:
    """The values that were meant are further ones, and may lie outside the property's range."""
    short = contents.prefixes.short
    text = f"{short(datatype)} in a value of {short(name)}: XSD has no such datatype"
    if meant := intended_datatype(datatype):
        text += f"; did you mean {short(meant)}?"
    forbids = (Role(name),) if contents.ontology.datatypes.get(Role(name)) else ()
    return UnusedPart(Unused(text), [Gap((), (Effect(adds=(Pair(name),), forbids=forbids),))])


def _axioms_among_priorities(contents: Contents) -> Iterator[UnusedPart]:
    hint = f"used only if its file is also given with {flag('ontology')}"
    for axiom in sorted(contents.triples.decode(contents.hidden_axioms)):
        text = f"{contents.prefixes.triple(axiom)}: an axiom among the priorities is {hint}"
        yield UnusedPart(Unused(text), list(_gaps_of_triple(*axiom)))


def _twins(
    contents: Contents, constraints: Sequence[Constraint], stated: set[FactKind]
) -> Iterator[UnusedPart]:
    """Terms of the data that an axiom or a constraint has with the other of `http` and `https`."""
    twins = scheme_twins(contents.ontology, constraints)
    logical = contents.ontology.logical_terms()
    for twin, term in sorted(twins.items()):
        gaps = [gap_of_subclass(twin, term)] if twin in stated else []
        gaps += [gap_of_subproperty(twin, term)] if Pair(twin) in stated else []
        if not gaps and term not in logical and twin in contents.triples.terms:
            naming_it = (each.pattern for each in constraints if term in walk(each.pattern))
            reads = Reads.of([t for each in naming_it for t in triples_read(each)], ())
            gaps = [ANY_EFFECT if reads.wildcards else gap_about(map(name_of, reads.kinds))]
        if gaps:
            text = f"{twin} in the data is not {term}: http and https differ"
            yield UnusedPart(Unused(text), gaps)


def _gaps_of_misspelling(term: Term, triples: Iterable[Triple] | None) -> Iterator[Gap]:
    """What the triples with this misspelt term may have meant. Give `None` if they are remote."""
    meant = intended_term(term)
    if meant in ANNOTATION_PROPERTIES:
        yield Gap((), (Effect(adds=(Pair(meant),)),))
    elif meant in (*DECLARATIONS, THING):
        return
    elif triples is None or meant in (SAME_AS, owl("imports")):
        yield ANY_EFFECT
    else:
        is_sure = meant is not None and bare_name(meant) == bare_name(term)
        for subject, _, value in triples:
            if meant is None and is_literal(value):  # a remark, since no axiom is of that form
                continue
            yield from _gaps_of_triple(subject, meant if is_sure or meant == TYPE else None, value)


def _gaps_of_triple(subject: Term, predicate: Term | None, value: Term) -> Iterator[Gap]:
    """The gaps of a triple that was meant, but not read. Its predicate is `None` if unknown."""
    if predicate == TYPE and not is_schema_class(value):
        yield Gap((), (Effect(adds=(value,)),))
    elif is_blank(subject) or is_blank(value):
        yield ANY_EFFECT
    elif predicate == rdfs("subClassOf"):
        yield gap_of_subclass(subject, value)
    elif predicate == rdfs("subPropertyOf"):
        yield gap_of_subproperty(subject, value)
    else:
        yield gap_about(
            each for each in (subject, value) if not each.startswith(RESERVED_NAMESPACES)
        )


def _left_out_axioms(ontology: Ontology) -> Iterator[UnusedPart]:
    schema = ontology.schema
    users = defaultdict(list)
    for triple in schema.triples if ontology.axioms.left_out else ():
        users[triple[2]].append(triple)
    for axiom, omissions in ontology.axioms.left_out.items():
        text = f"{schema.quote(axiom)}: {'; '.join(dict.fromkeys(part for part, _ in omissions))}"
        terms = {term for triple in (axiom, *schema.parts_of([axiom])) for term in triple}
        if slips := sorted(filter(is_unknown, terms)):
            text += _did_you_mean(slips[0], schema.prefixes)
        is_beyond = not slips and axiom not in ontology.unused_rules
        gaps: list[Gap] = []
        for gap in dict.fromkeys(gap for _, gap in omissions):
            gaps += _guess(axiom, schema, users) if gap is None else [gap]
        yield UnusedPart(Unused(text, is_beyond, _CHOOSE_A_PROFILE if is_beyond else ""), gaps)


def _did_you_mean(term: Term, prefixes: Prefixes) -> str:
    return f"; did you mean {prefixes.short(meant)}?" if (meant := intended_term(term)) else ""


def _guess(axiom: Axiom, schema: Schema, users: dict[Term, list[Triple]]) -> Iterable[Gap]:
    """The gaps of an axiom that the reader could not take apart. `users` are triples by object."""
    subject, _, value = axiom
    term = keyword_of(axiom)
    if term == SWRL_RULE:
        return [_gap_of_swrl(subject, schema)]
    if is_unknown(term) and not is_blank(subject) and not is_blank(value):
        return _gaps_of_misspelling(term, [axiom])
    if is_unknown(term) and intended_term(term) in _NOT_AXIOMS:
        return _gaps_of_misspelling(term, None)
    # It also spoils the axioms that use its expression or datatype.
    found, seen = [axiom], {axiom}
    for node, _, _ in found:
        if is_blank(node) or schema.has_type(node, rdfs("Datatype")):
            found += (fresh := [each for each in users[node] if each not in seen])
            seen.update(fresh)
    return _gaps_by_names(axiom, [*found, *schema.parts_of(found)])


def _gaps_by_names(axiom: Axiom, triples: list[Triple]) -> Iterator[Gap]:
    """Assume that the axiom could say anything about the terms in these triples."""
    subject, predicate, value = axiom
    ends = [end for s, p, o in triples for end in ((s,) if p == TYPE else (s, o))]
    names = (each for each in ends if not each.startswith(RESERVED_NAMESPACES))
    yield (gap := gap_about(each for each in names if not is_built_in_datatype(each)))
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


def _gap_of_swrl(rule: Term, schema: Schema) -> Gap:
    body_atoms = schema.items(schema.value(rule, f"<{SWRL}body>"))
    head_atoms = schema.items(schema.value(rule, f"<{SWRL}head>"))
    if body_atoms is None or head_atoms is None:
        return ANY_EFFECT

    def names(atoms: list[Term]) -> list[Term]:
        kinds = f"<{SWRL}classPredicate>", f"<{SWRL}propertyPredicate>"
        return [name for e in atoms for kind in kinds for name in schema.about(e).get(kind, ())]

    body, head = names(body_atoms), names(head_atoms)
    if not all(map(is_iri, (*body, *head))):
        return ANY_EFFECT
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
