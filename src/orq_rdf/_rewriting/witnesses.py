"""Tree witnesses: the parts of a query that implied individuals can satisfy.

Below each individual hangs a tree of implied ones, one child for each generator that applies.
A *tree witness* maps some connected existential variables, its *interior*, into one branch of such
a tree. The other terms of their atoms, its *roots*, must then all name the individual on top.

Witnesses are built from smaller ones, carrying the set of generators that still fit, so the search
depends on the shape of the query and not on the number of paths through the ontology.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from orq_rdf._errors import LimitError
from orq_rdf._ontology.model import Concept, Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import THING, Term, is_literal, is_variable
from orq_rdf._rewriting.plan import Atom, ConceptAtom

MAX_STEPS = 200_000

# Generates the individual that exists in every model, even of no data.
SOMETHING = Role("?something")


@dataclass(frozen=True)
class Witness:
    atoms: frozenset[Atom]
    roots: frozenset[Term]


@dataclass(frozen=True)
class _Partial:
    """A witness in the making. `top` are the variables at its uppermost implied individual."""

    generators: frozenset[Role]
    top: frozenset[Term]
    roots: frozenset[Term] = frozenset()
    atoms: frozenset[Atom] = frozenset()


class Budget:
    """Some queries have no small rewriting. Refuse those, rather than run out of memory."""

    def __init__(self) -> None:
        self._left = MAX_STEPS

    def spend(self) -> None:
        self._left -= 1
        if self._left < 0:
            raise LimitError(
                f"rewriting the query takes more than the limit of {MAX_STEPS:,} steps;"
                " select more of its variables, so that fewer can match implied individuals"
            )


def tree_witnesses(
    atoms: Sequence[Atom], existential: frozenset[Term], ontology: Ontology, budget: Budget
) -> dict[Witness, frozenset[Role]]:
    """Each witness, with the generators of which its roots need one."""
    search = _Search(atoms, existential, ontology, budget)
    while search.grow():
        pass
    return {
        witness: generators if witness.roots else search.ancestors(generators)
        for witness, generators in search.found.items()
        if _can_coincide(witness.roots)
    }


def _can_coincide(terms: frozenset[Term]) -> bool:
    constants = [term for term in terms if not is_variable(term)]
    return len(constants) < 2 and not any(map(is_literal, constants))


class _Search:
    def __init__(
        self,
        atoms: Sequence[Atom],
        existential: frozenset[Term],
        ontology: Ontology,
        budget: Budget,
    ) -> None:
        self._existential, self._ontology, self._budget = existential, ontology, budget
        self._types: dict[Role, frozenset[Concept]] = {
            generator: ontology.supers(generator.inverted())
            for generator in ontology.axioms.generators
        } | {SOMETHING: ontology.supers(THING)}
        self._atoms_of: dict[Term, list[Atom]] = defaultdict(list)
        # Concept atoms come first, since they rule out generators without branching.
        for atom in sorted(atoms, key=len):
            for term in set(atom.terms):
                self._atoms_of[term].append(atom)
        self.found: dict[Witness, frozenset[Role]] = {}

    def grow(self) -> bool:
        """Find the witnesses that are one level deeper than those known."""
        smaller = dict(self.found)
        everything = frozenset(self._types)
        waiting = [_Partial(everything, frozenset([seed])) for seed in sorted(self._existential)]
        while waiting:
            self._budget.spend()
            partial = waiting.pop()
            touching = (atom for term in sorted(partial.top) for atom in self._atoms_of[term])
            atom = next((atom for atom in touching if atom not in partial.atoms), None)
            if atom is None:
                witness = Witness(partial.atoms, partial.roots)
                self.found[witness] = self.found.get(witness, frozenset()) | partial.generators
            else:
                steps = [*self._place(partial, atom), *self._hang(partial, atom, smaller)]
                waiting += [step for step in steps if step.generators]
        return self.found != smaller

    def _place(self, partial: _Partial, atom: Atom) -> Iterator[_Partial]:
        """Satisfy the atom at the implied individual, or between it and its parent."""
        partial = replace(partial, atoms=partial.atoms | {atom})
        if isinstance(atom, ConceptAtom):
            yield self._in_any(partial, frozenset([atom.concept]))
            return
        upwards = atom.subject in partial.top
        other = atom.object if upwards else atom.subject
        role = Role(atom.predicate, inverse=upwards)
        if other not in partial.top:
            supers = self._ontology.roles.supers
            fitting = frozenset(each for each in partial.generators if role in supers(each))
            yield replace(partial, generators=fitting, roots=partial.roots | {other})
        if role in self._ontology.reflexive and self._may_be_top(partial, frozenset([other])):
            yield self._in_any(replace(partial, top=partial.top | {other}), frozenset([THING]))

    def _hang(
        self, partial: _Partial, atom: Atom, smaller: dict[Witness, frozenset[Role]]
    ) -> Iterator[_Partial]:
        """Satisfy the atom within a witness that hangs below the implied individual."""
        for witness, generators in smaller.items():
            if atom in witness.atoms and partial.atoms.isdisjoint(witness.atoms):
                interior = {term for each in witness.atoms for term in each.terms} - witness.roots
                if partial.top.isdisjoint(interior) and self._may_be_top(partial, witness.roots):
                    grown = replace(
                        partial,
                        top=partial.top | witness.roots,
                        atoms=partial.atoms | witness.atoms,
                    )
                    yield self._in_any(grown, generators)

    def _may_be_top(self, partial: _Partial, terms: frozenset[Term]) -> bool:
        return terms <= self._existential and terms.isdisjoint(partial.roots)

    def _in_any(self, partial: _Partial, concepts: frozenset[Concept]) -> _Partial:
        fitting = (
            each for each in partial.generators if not self._types[each].isdisjoint(concepts)
        )
        return replace(partial, generators=frozenset(fitting))

    def ancestors(self, generators: frozenset[Role]) -> frozenset[Role]:
        """The generators that lead to one of these, in any number of steps."""
        found = fresh = generators
        while fresh:
            above = (each for each, kinds in self._types.items() if not kinds.isdisjoint(fresh))
            fresh = frozenset(above) - found
            found |= fresh
        return found
