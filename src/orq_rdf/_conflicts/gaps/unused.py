"""List the parts of the input that are not used, each with its message and its gaps."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from orq_rdf._base.incomplete import Unused
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.constraints.sources import ConstraintSources
from orq_rdf._conflicts.gaps.axioms import (
    ANYTHING,
    AxiomGaps,
    as_concepts,
    gap_about,
    gap_of_subclass,
    gap_of_subproperty,
    gaps_of_misspelling,
    gaps_of_triple,
    has_wrong_namespace,
    intended_term,
)
from orq_rdf._conflicts.gaps.reads import Reads, triple_patterns
from orq_rdf._conflicts.gaps.shapes import gaps_of_part, stray_shapes
from orq_rdf._conflicts.gaps.usage import Usage
from orq_rdf._conflicts.mismatches import is_misspelt, scheme_twins
from orq_rdf._conflicts.priority.mistakes import Mistake
from orq_rdf._ontology.axiom_graph import is_schema_class, is_schema_predicate
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.model import Atom, Effect, Gap, Pair, name_of
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.terms import TYPE, Triple
from orq_rdf._sparql.algebra.nodes import walk
from orq_rdf.options import flag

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
) -> Iterator[UnusedPart]:
    contents, stated, is_whole = usage.contents, usage.atoms, usage.is_whole
    compiled = sources.compiled(contents.prefixes)
    yield from (UnusedPart(Unused(text), [ANYTHING]) for text in missing_imports)
    yield from (UnusedPart(*each) for each in AxiomGaps(contents.ontology))
    for text, names in mistakes:
        # The priority that was meant may have kept other facts of these kinds.
        concepts = tuple(each for name in names for each in as_concepts(name))
        yield UnusedPart(Unused(text), [Gap((), (Effect(forbids=concepts),))])
    yield from _misspellings(contents, stated, is_whole)
    yield from _axioms_among_priorities(contents)
    yield from _twins(contents, sources.with_axioms(contents), stated)
    for part in compiled.left_out:
        yield UnusedPart(Unused(part.text), gaps_of_part(compiled.graph, part), is_shape=True)
    for name in sources.without_shapes:
        yield UnusedPart(
            Unused(f"{name}: it has no shapes; give axioms with {flag('ontology')}"), []
        )
    if foreign := sources.foreign(contents):
        first = contents.prefixes.triple(min(foreign))
        more = f" (and {len(foreign) - 1:,} more)" if len(foreign) > 1 else ""
        hint = (
            f"are used only if their file is also given with {flag('ontology')} or {flag('data')}"
        )
        yield UnusedPart(
            Unused(f"axioms and facts such as {first}{more} {hint}"), _of_triples(foreign)
        )
    given = {subject for subject, _, _ in sources.shapes}
    yield from (
        UnusedPart(*each, is_shape=True) for each in stray_shapes(contents, given, is_whole)
    )


def _of_triples(triples: list[Triple]) -> list[Gap]:
    """The gaps of axioms and facts that were not read as such."""
    axioms = [
        (s, p, o)
        for s, p, o in triples
        if (is_schema_class(o) if p == TYPE else is_schema_predicate(p))
    ]
    facts = set(triples) - set(axioms)
    # A link can join any two things, and shapes in a wrong namespace could forbid anything.
    if any(p == SAME_AS or _NEARLY_SHACL in p for _, p, _ in facts):
        return [ANYTHING]
    names = {o if p == TYPE else p for _, p, o in facts}
    listed = [o for _, p, o in facts if p != TYPE] if axioms else []  # as in the list of a union
    gaps = [gap_about([*listed, *(end for s, _, o in axioms for end in (s, o))])] if axioms else []
    return [*gaps, gap_about(names)._replace(needs=())] if facts else gaps


def _misspellings(contents: Contents, stated: set[Atom], is_whole: bool) -> Iterator[UnusedPart]:
    """Terms such as `rdf:subClassOf`, whose triples count as plain facts."""
    triples, short = contents.triples, contents.prefixes.short
    for term in sorted(
        {e for e in map(name_of, stated) if is_misspelt(e) or has_wrong_namespace(e)}
    ):
        rows = np.append(triples.with_predicates([term]), triples.with_classes([term]))
        uses = triples.decode(rows[~contents.hidden[rows]]) if is_whole else None
        advice = f"; did you mean {short(meant)}?" if (meant := intended_term(term)) else ""
        gaps = list(dict.fromkeys(gaps_of_misspelling(term, uses)))
        yield UnusedPart(Unused(f"{short(term)}: RDF has no such term{advice}"), gaps)


def _axioms_among_priorities(contents: Contents) -> Iterator[UnusedPart]:
    hint = f"used only if its file is also given with {flag('ontology')}"
    for axiom in sorted(contents.triples.decode(contents.hidden_axioms)):
        text = f"{contents.prefixes.triple(axiom)}: an axiom among the priorities is {hint}"
        yield UnusedPart(Unused(text), list(gaps_of_triple(*axiom)))


def _twins(
    contents: Contents, constraints: Sequence[Constraint], stated: set[Atom]
) -> Iterator[UnusedPart]:
    """Terms of the data that an axiom or a constraint has with the other of `http` and `https`."""
    twins = scheme_twins(contents.ontology, constraints)
    logical = contents.ontology.logical_terms()
    for twin, term in sorted(twins.items()):
        gaps = [gap_of_subclass(twin, term)] if twin in stated else []
        gaps += [gap_of_subproperty(twin, term)] if Pair(twin) in stated else []
        if not gaps and term not in logical and twin in contents.triples.terms:
            naming_it = (each.pattern for each in constraints if term in walk(each.pattern))
            reads = Reads.of([t for each in naming_it for t in triple_patterns(each)], ())
            gaps = [ANYTHING if reads.wildcards else gap_about(map(name_of, reads.atoms))]
        if gaps:
            yield UnusedPart(
                Unused(f"{twin} in the data is not {term}: http and https differ"), gaps
            )
