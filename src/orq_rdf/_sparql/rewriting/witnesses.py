"""Tree witnesses: the parts of a query that implied individuals can satisfy.

If each tanker carries some cargo, then `?v :carries ?c . ?c a :Cargo` holds of any tanker `?v`. The
role of such an axiom is a *generator*. Below each individual hangs a tree of implied ones, with a
child for each generator that applies.

A *tree witness* maps some connected existential variables, its *interior*, into one branch of such
a tree. The other terms of their atoms, its *roots*, must then all name the individual on top.

Witnesses are built from smaller ones, carrying the set of generators that still fit, so the search
depends on the shape of the query and not on the number of paths through the ontology.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from orq_rdf._base.errors import LimitError
from orq_rdf._ontology.model import Concept, Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import THING, TYPE, Term, is_literal, is_variable
from orq_rdf._sparql.rewriting.plan import Atom, ConceptAtom, vocabulary_variable
from orq_rdf._sparql.rewriting.vocabulary import named_classes, named_properties

MAX_STEPS = 200_000

# Generates the individual that exists in every model, even of no data.
SOMETHING = Role("#something")


_Names = frozenset[tuple[Term, Term]]


@dataclass(frozen=True)
class TreeWitness:
    """`names` pairs each variable for a class or property with the name that it must have."""

    atoms: frozenset[Atom]
    roots: frozenset[Term]
    names: _Names


@dataclass(frozen=True)
class _Partial:
    """A witness in the making. `top` are the variables at its uppermost implied individual."""

    generators: frozenset[Role]
    top: frozenset[Term]
    roots: frozenset[Term] = frozenset()
    atoms: frozenset[Atom] = frozenset()
    names: _Names = frozenset()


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
    atoms: Sequence[Atom], named: Collection[Term], ontology: Ontology, budget: Budget
) -> dict[TreeWitness, frozenset[Role]]:
    """Each witness, with the generators that can satisfy it if one applies to its roots."""
    if all(term in named or not is_variable(term) for atom in atoms for term in atom.terms):
        return {}
    search = _WitnessSearch(atoms, named, ontology, budget)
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


def _assigned(partial: _Partial, term: Term, name: Term) -> Iterator[_Partial]:
    """The partial witness with the term standing for the name, if it can."""
    if term == name:
        yield partial
    elif is_variable(term) and dict(partial.names).get(term, name) == name:
        yield replace(partial, names=partial.names | {(term, name)})


class _WitnessSearch:
    """Finds the witnesses level by level, from the leaves of the trees upwards."""

    def __init__(
        self, atoms: Sequence[Atom], named: Collection[Term], ontology: Ontology, budget: Budget
    ) -> None:
        self._ontology, self._budget = ontology, budget
        names = list(filter(None, map(vocabulary_variable, atoms)))
        uses = Counter([*names, *(term for atom in atoms for term in atom.terms)])
        unnamed = frozenset(filter(is_variable, uses)).difference(named)
        # Classes and properties are never implied.
        self._existential = unnamed.difference(names)
        # It does not matter which class or property such a variable stands for.
        self._idle = {variable for variable in unnamed if uses[variable] == 1}
        self._types = ontology.implied_types | {SOMETHING: ontology.supers(THING)}
        self._atoms_of: dict[Term, list[Atom]] = defaultdict(list)
        # Concept atoms come first, since they rule out generators without branching.
        for atom in sorted(atoms, key=len):
            for term in set(atom.terms):
                self._atoms_of[term].append(atom)
        self.found: dict[TreeWitness, frozenset[Role]] = {}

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
                witness = TreeWitness(partial.atoms, partial.roots, partial.names)
                self.found[witness] = self.found.get(witness, frozenset()) | partial.generators
            else:
                steps = [*self._place(partial, atom), *self._hang(partial, atom, smaller)]
                waiting += self._merged(steps)
        return self.found != smaller

    def _merged(self, steps: list[_Partial]) -> list[_Partial]:
        """Merge the steps that differ only in what the query does not ask about."""
        merged: dict[_Partial, frozenset[Role]] = defaultdict(frozenset)
        for step in steps:
            names = frozenset(each for each in step.names if each[0] not in self._idle)
            merged[replace(step, generators=frozenset(), names=names)] |= step.generators
        return [replace(step, generators=fitting) for step, fitting in merged.items() if fitting]

    def _place(self, partial: _Partial, atom: Atom) -> Iterator[_Partial]:
        """Satisfy the atom at the implied individual, or between it and its parent."""
        partial = replace(partial, atoms=partial.atoms | {atom})
        if isinstance(atom, ConceptAtom):
            yield from self._typed(partial, atom.concept)
            return
        ontology, predicate = self._ontology, atom.predicate
        upwards = atom.subject in partial.top
        other = atom.object if upwards else atom.subject
        if other not in partial.top and other not in dict(partial.names):
            rooted = replace(partial, roots=partial.roots | {other})
            by_name: dict[Term, set[Role]] = defaultdict(set)
            for generator in partial.generators:
                for name in named_properties(ontology.roles.supers(generator), upwards):
                    by_name[name].add(generator)
            for name, fitting in by_name.items():
                narrowed = replace(rooted, generators=frozenset(fitting))
                yield from _assigned(narrowed, predicate, name)
        if self._may_be_top(partial, frozenset([other])):
            looped = replace(partial, top=partial.top | {other})
            for name in named_properties(ontology.reflexive):
                yield from _assigned(self._in_any(looped, frozenset([THING])), predicate, name)
        may_be_class = other != THING and other not in partial.top | partial.roots
        if upwards and is_variable(predicate) and may_be_class:
            for named in _assigned(partial, predicate, TYPE):
                yield from self._typed(named, other)

    def _typed(self, partial: _Partial, concept: Concept) -> Iterator[_Partial]:
        if not (isinstance(concept, str) and is_variable(concept)):
            yield self._in_any(partial, frozenset([concept]))
            return
        types = frozenset().union(*(self._types[each] for each in partial.generators))
        for name in named_classes(types):
            yield from _assigned(self._in_any(partial, frozenset([name])), concept, name)

    def _hang(
        self, partial: _Partial, atom: Atom, smaller: dict[TreeWitness, frozenset[Role]]
    ) -> Iterator[_Partial]:
        """Satisfy the atom within a witness that hangs below the implied individual."""
        for witness, generators in smaller.items():
            if atom in witness.atoms and partial.atoms.isdisjoint(witness.atoms):
                named = dict(witness.names).keys()
                interior = {term for each in witness.atoms for term in each.terms} - witness.roots
                names = partial.names | witness.names
                if (
                    partial.top.isdisjoint(interior)
                    and partial.roots.isdisjoint(interior - named)
                    and len(dict(names)) == len(names)
                    and self._may_be_top(partial, witness.roots)
                ):
                    top, atoms = partial.top | witness.roots, partial.atoms | witness.atoms
                    yield self._in_any(
                        replace(partial, top=top, atoms=atoms, names=names), generators
                    )

    def _may_be_top(self, partial: _Partial, terms: frozenset[Term]) -> bool:
        """Whether these terms can match its uppermost implied individual too."""
        is_free = terms.isdisjoint(partial.roots) and terms.isdisjoint(dict(partial.names))
        return is_free and terms <= self._existential

    def _in_any(self, partial: _Partial, concepts: frozenset[Concept]) -> _Partial:
        """Keep the generators whose implied individual is in one of the concepts."""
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
