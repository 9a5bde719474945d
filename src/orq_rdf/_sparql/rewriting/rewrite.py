"""Rewrite a basic graph pattern into a plan, so that the facts alone give its certain answers.

This is tree-witness rewriting for OWL 2 QL. Each atom becomes the union of all that implies it,
and the atoms that implied individuals can satisfy together get that as a further choice.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from orq_rdf._base.errors import UnsupportedError
from orq_rdf._ontology.model import Concept, Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import THING, TYPE, Term, Triple, is_literal, is_variable, owl
from orq_rdf._sparql.algebra.nodes import TRIPLE_PARTS
from orq_rdf._sparql.rewriting.plan import (
    AllOf,
    AnyOf,
    Atom,
    ConceptAtom,
    Edge,
    Lookup,
    Member,
    Plan,
    RoleAtom,
    all_of,
    any_of,
    vocabulary_variable,
)
from orq_rdf._sparql.rewriting.vocabulary import HIERARCHIES, Vocabulary
from orq_rdf._sparql.rewriting.witnesses import SOMETHING, Budget, TreeWitness, tree_witnesses


def rewrite(triples: Sequence[Triple], named: Collection[Term], ontology: Ontology) -> Plan:
    """The variables that are not `named` are existential: they may match implied individuals."""
    if any(is_literal(subject) for subject, _, _ in triples):
        return AnyOf(())
    atoms, others = _split(triples)
    named = set(named).union(*others)
    atoms = _roll_up(atoms, named.union(filter(None, map(vocabulary_variable, atoms))))
    resources = {atom.term for atom in atoms if isinstance(atom, ConceptAtom)}
    atoms = _without_redundant(atoms, ontology)
    rewriter = _Rewriter(atoms, named, resources, ontology)
    vocabulary = rewriter.vocabulary
    plans = (
        vocabulary.part(t) if t[1] in TRIPLE_PARTS else vocabulary.hierarchy(t) for t in others
    )
    return all_of([rewriter.plan(tuple(atoms)), *plans])


def implied_together(
    triples: Sequence[Triple], named: Collection[Term], ontology: Ontology
) -> set[frozenset[Term]]:
    """The sets of variables that can match one tree of implied individuals."""
    atoms, others = _split(triples)
    named = set(named).union(*others)
    return {
        # The ?c of `?x ?p ?c` may name a class of the implied ?x.
        frozenset(term for atom in witness.atoms for term in atom.terms).difference(
            witness.roots, dict(witness.names)
        )
        for witness in tree_witnesses(atoms, named, ontology, Budget())
    }


def _split(triples: Sequence[Triple]) -> tuple[list[Atom], list[Triple]]:
    """The distinct atoms about individuals, and the patterns about hierarchies or triple terms."""
    apart = HIERARCHIES.union(TRIPLE_PARTS)
    atoms = (atom for triple in triples if triple[1] not in apart for atom in _atoms(triple))
    return list(dict.fromkeys(atoms)), [triple for triple in triples if triple[1] in apart]


def _atoms(triple: Triple) -> list[Atom]:
    subject, predicate, value = triple
    if predicate == owl("topDataProperty"):
        raise UnsupportedError("owl:topDataProperty is not supported; use a variable as property")
    if predicate == owl("topObjectProperty"):
        return [ConceptAtom(subject, THING), ConceptAtom(value, THING)]
    return [ConceptAtom(subject, value) if predicate == TYPE else RoleAtom(*triple)]


def _roll_up(atoms: list[Atom], named: Collection[Term]) -> list[Atom]:
    """`?x :p ?y` only says that `?x` has some value, if `?y` is used nowhere else."""
    uses = Counter(term for atom in atoms for term in atom.terms)

    def rolled(atom: Atom) -> Atom:
        last = atom.terms[-1]
        if isinstance(atom, RoleAtom) and is_variable(last) and uses[last] == 1:
            is_kept = last in named or vocabulary_variable(atom)
            return atom if is_kept else ConceptAtom(atom.subject, Role(atom.predicate))
        return atom

    return list(dict.fromkeys(map(rolled, atoms)))


def _without_redundant(atoms: list[Atom], ontology: Ontology) -> list[Atom]:
    """Drop each atom that another one implies, as `?x a :Tanker` does `?x a :Ship`."""

    def implies(one: Atom, other: Atom) -> bool:
        if vocabulary_variable(one) or vocabulary_variable(other):
            return False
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


class _Rewriter:
    """Builds the plan for the atoms from their tree witnesses. `resources` match no literal."""

    def __init__(
        self, atoms: list[Atom], named: Collection[Term], resources: set[Term], ontology: Ontology
    ) -> None:
        self._ontology, self._resources, self._budget = ontology, resources, Budget()
        self._witnesses = tree_witnesses(atoms, named, ontology, self._budget)
        self.vocabulary = Vocabulary(ontology)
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

    def _cluster(self, atoms: tuple[Atom, ...], witnesses: list[TreeWitness]) -> Plan:
        """One atom is matched either by a fact or within one of the witnesses that hold it."""
        if atoms not in self._plans:
            pivot = max(atoms, key=lambda atom: sum(atom in each.atoms for each in witnesses))
            # Ways to cover the same atoms share the rest of the plan.
            options = {frozenset([pivot]): [self._atom(pivot)]}
            for each in witnesses:
                if pivot in each.atoms:
                    options.setdefault(each.atoms, []).append(self._witness(each))
            branches = []
            for covered, firsts in options.items():
                self._budget.spend()
                rest = self.plan(tuple(atom for atom in atoms if atom not in covered))
                branches.append(all_of([any_of(firsts), rest]))
            self._plans[atoms] = any_of(branches)
        return self._plans[atoms]

    def _witness(self, witness: TreeWitness) -> Plan:
        member = self._member(sorted(witness.roots), self._witnesses[witness])
        names = [Lookup((variable,), ((name,),)) for variable, name in sorted(witness.names)]
        return all_of([member, *names])

    def _atom(self, atom: Atom) -> Plan:
        name = vocabulary_variable(atom)
        if isinstance(atom, ConceptAtom) and name:
            return self.vocabulary.typing(atom.term, name)
        if isinstance(atom, ConceptAtom):
            return self._member([atom.term], [atom.concept])
        if name:
            return self.vocabulary.statement(*atom, resource=atom.object in self._resources)
        role = Role(atom.predicate)
        roles = self.vocabulary.roles_below(role)
        edge = Edge(atom.subject, atom.object, roles, atom.object in self._resources)
        if role in self._ontology.reflexive:
            return AnyOf((edge, self._member(atom.terms, [THING])))
        return edge

    def _member(self, terms: Iterable[Term], concepts: Iterable[Concept]) -> Plan:
        """The terms name one individual, which is in one of the concepts."""
        terms = tuple(dict.fromkeys(terms))
        link_roles = self._ontology.identity.link_roles
        if len(terms) < 2 or not link_roles:
            return self._under_one_name(terms, concepts)
        concepts = list(concepts)
        links = (Edge(terms[0], each, link_roles, True) for each in terms[1:])
        linked = all_of([self._under_one_name(terms[:1], concepts), *links])
        return AnyOf((self._under_one_name(terms, concepts), linked))

    def _under_one_name(self, terms: tuple[Term, ...], concepts: Iterable[Concept]) -> Plan:
        concepts = tuple(concepts)
        members = self._ontology.below.get(("members", concepts), lambda: self._members(concepts))
        if members[0].anyone and not terms:
            return AllOf(())
        return any_of([replace(each, terms=terms) for each in members])

    def _members(self, concepts: Iterable[Concept]) -> list[Member]:
        """The ways to be in one of the concepts, with the terms left empty."""
        subs = self._ontology.concepts.subs(concepts)
        if THING in subs or SOMETHING in subs:
            return [Member((), anyone=True)]
        valued = self._ontology.axioms.value_classes
        classes = sorted(each for each in subs if isinstance(each, str) and each not in valued)
        roles = sorted(each for each in subs if isinstance(each, Role) and not each.is_generator())
        narrower = (name for name in valued if name in subs and valued[name].role not in roles)
        by_value = (self.vocabulary.by_value((), name) for name in narrower)
        return [Member((), tuple(classes), tuple(roles)), *by_value]
