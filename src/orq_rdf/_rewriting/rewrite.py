"""Rewriting a basic graph pattern so that the facts alone give its certain answers."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence

from orq_rdf._errors import UnsupportedError
from orq_rdf._ontology.classes import UNIVERSAL_PROPERTIES
from orq_rdf._ontology.model import Concept, Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._ontology.schema import is_schema_class, is_schema_predicate
from orq_rdf._rdf.terms import THING, TYPE, Term, Triple, is_literal, is_variable
from orq_rdf._rewriting.plan import (
    AllOf,
    AnyOf,
    Atom,
    ConceptAtom,
    Edge,
    Member,
    Plan,
    RoleAtom,
    all_of,
    any_of,
)
from orq_rdf._rewriting.witnesses import SOMETHING, Budget, Witness, tree_witnesses


def rewrite(triples: Sequence[Triple], named: Collection[Term], ontology: Ontology) -> Plan:
    """The variables that are not `named` are existential: they may match implied individuals."""
    if any(is_literal(subject) for subject, _, _ in triples):
        return AnyOf(())
    atoms = _roll_up(list(dict.fromkeys(map(_atom, triples))), named)
    resources = {atom.term for atom in atoms if isinstance(atom, ConceptAtom)}
    atoms = _without_implied(atoms, ontology)
    variables = {term for atom in atoms for term in atom.terms if is_variable(term)}
    budget = Budget()
    witnesses = tree_witnesses(atoms, frozenset(variables.difference(named)), ontology, budget)
    return _Planner(ontology, resources, witnesses, budget).plan(tuple(atoms))


def _atom(triple: Triple) -> Atom:
    subject, predicate, value = triple
    if is_variable(predicate) or (predicate == TYPE and is_variable(value)):
        raise UnsupportedError("a variable as class or property is not supported; name one")
    if is_schema_class(value) if predicate == TYPE else is_schema_predicate(predicate):
        raise UnsupportedError("patterns on the ontology are not supported; query the data")
    if predicate in UNIVERSAL_PROPERTIES:
        raise UnsupportedError(f"{predicate} is not supported in queries; leave that pattern out")
    return ConceptAtom(subject, value) if predicate == TYPE else RoleAtom(*triple)


def _roll_up(atoms: list[Atom], named: Collection[Term]) -> list[Atom]:
    """`?x :p ?y` only says that `?x` has some value, if `?y` is used nowhere else."""
    uses = Counter(term for atom in atoms for term in atom.terms)

    def rolled(atom: Atom) -> Atom:
        last = atom.terms[-1]
        if isinstance(atom, RoleAtom) and is_variable(last) and uses[last] == 1:
            return atom if last in named else ConceptAtom(atom.subject, Role(atom.predicate))
        return atom

    return list(dict.fromkeys(map(rolled, atoms)))


def _without_implied(atoms: list[Atom], ontology: Ontology) -> list[Atom]:
    def implies(one: Atom, other: Atom) -> bool:
        if isinstance(one, ConceptAtom):
            return isinstance(other, ConceptAtom) and other.concept in ontology.supers(one.concept)
        role = Role(one.predicate)
        if isinstance(other, RoleAtom):
            return other.terms == one.terms and Role(other.predicate) in ontology.roles.supers(role)
        ends = ((one.subject, role), (one.object, role.inverted()))
        return any(
            other.term == term and other.concept in ontology.supers(end) for term, end in ends
        )

    kept = dict.fromkeys(atoms)
    touching: dict[Term, list[Atom]] = defaultdict(list)
    for atom in atoms:
        for term in atom.terms:
            touching[term].append(atom)
    for atom in atoms:
        others = (other for other in touching[atom.terms[0]] if other != atom and other in kept)
        if any(implies(other, atom) for other in others):
            del kept[atom]
    return list(kept)


class _Planner:
    def __init__(
        self,
        ontology: Ontology,
        resources: Collection[Term],
        witnesses: dict[Witness, frozenset[Role]],
        budget: Budget,
    ) -> None:
        self._ontology, self._resources, self._budget = ontology, resources, budget
        self._witnesses = witnesses
        self._plans: dict[tuple[Atom, ...], Plan] = {}

    def plan(self, atoms: tuple[Atom, ...]) -> Plan:
        """Atoms that no witness ties together are rewritten apart, and joined."""
        present = frozenset(atoms)
        witnesses = [each for each in self._witnesses if each.atoms <= present]
        cluster_of = {atom: frozenset([atom]) for atom in atoms}
        for witness in witnesses:
            cluster = frozenset().union(*(cluster_of[atom] for atom in witness.atoms))
            cluster_of.update(dict.fromkeys(cluster, cluster))
        clusters: dict[frozenset[Atom], list[Atom]] = defaultdict(list)
        for atom in atoms:
            clusters[cluster_of[atom]].append(atom)
        return all_of([self._cluster(tuple(each), witnesses) for each in clusters.values()])

    def _cluster(self, atoms: tuple[Atom, ...], witnesses: list[Witness]) -> Plan:
        """One atom is matched either by a fact or within one of the witnesses that hold it."""
        if atoms not in self._plans:
            pivot = max(atoms, key=lambda atom: sum(atom in each.atoms for each in witnesses))
            options = [(self._atom(pivot), frozenset([pivot]))] + [
                (self._member(sorted(each.roots), self._witnesses[each]), each.atoms)
                for each in witnesses
                if pivot in each.atoms
            ]
            branches = []
            for first, covered in options:
                self._budget.spend()
                rest = self.plan(tuple(atom for atom in atoms if atom not in covered))
                branches.append(all_of([first, rest]))
            self._plans[atoms] = any_of(branches)
        return self._plans[atoms]

    def _atom(self, atom: Atom) -> Plan:
        if isinstance(atom, ConceptAtom):
            return self._member([atom.term], [atom.concept])
        role = Role(atom.predicate)
        roles = sorted(
            each for each in self._ontology.roles.subs([role]) if not each.is_generator()
        )
        edge = Edge(atom.subject, atom.object, tuple(roles), atom.object in self._resources)
        if role in self._ontology.reflexive:
            return AnyOf((edge, self._member(atom.terms, [THING])))
        return edge

    def _member(self, terms: Iterable[Term], concepts: Iterable[Concept]) -> Plan:
        terms = tuple(dict.fromkeys(terms))
        subs = self._ontology.concepts.subs(concepts)
        if THING in subs or SOMETHING in subs:
            return Member(terms, anyone=True) if terms else AllOf(())
        classes = sorted(each for each in subs if isinstance(each, str))
        roles = sorted(each for each in subs if isinstance(each, Role) and not each.is_generator())
        return Member(terms, tuple(classes), tuple(roles))
