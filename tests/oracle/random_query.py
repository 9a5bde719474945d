"""Seeded queries that fit a case.

A query drawn blindly seldom has an answer. So each branch is traced from a walk through the chase
of a repair, drawn to its implied individuals, and then often changed a little: the near misses
are where a rewriting is unsound.
"""

import random
from dataclasses import replace

from tests.oracle.chase import is_implied
from tests.oracle.matching import variables
from tests.oracle.syntax import THING, TYPE, Branch, Query, Triple, is_literal

MAX_STEPS = 4


def random_queries(seed, reference, count):
    rng = random.Random(seed)
    return [_query(rng, reference) for _ in range(count)]


def _query(rng, reference):
    selected = ("?x", "?y")[: rng.choices([0, 1, 2], [2, 6, 2])[0]]
    branches = []
    for _ in range(rng.choices([1, 2, 3], [15, 4, 1])[0]):
        facts = rng.choice([reference.grounded, *reference.repairs])
        walk = _Walk(rng, reference.chase(facts, MAX_STEPS - 1).triples)
        atoms = walk.atoms(selected)
        if rng.random() < 0.4:
            atoms = _changed(rng, atoms, selected, reference.case)
        branches.append(_restricted(rng, Branch(tuple(dict.fromkeys(atoms))), reference.case))
    return Query(selected, tuple(branches))


class _Walk:
    """Atoms that match the triples, with `_nodes` as the match."""

    def __init__(self, rng, triples):
        self._rng = rng
        self._triples = triples
        self._nodes = {}  # term of the query: what it stands for
        self._atoms = []

    def atoms(self, selected):
        rng = self._rng
        self._start(implied=not selected and rng.random() < 0.5)
        for _ in range(rng.randint(1, MAX_STEPS)):
            if rng.random() < 0.08:
                self._start(implied=rng.random() < 0.7)
            self._step()
        while len(self._named_terms()) < len(selected):
            self._start(implied=False)
        self._add_classes()

        named = self._named_terms()
        renaming = dict(zip(named, selected, strict=False))
        renaming |= {t: self._nodes[t] for t in named[len(selected) :] if rng.random() < 0.25}
        return _renamed(self._atoms, renaming)

    def _named_terms(self):
        return [term for term, node in self._nodes.items() if not is_implied(node)]

    def _start(self, implied):
        individuals = [triple.subject for triple in self._triples if triple.object == THING]
        nodes = [one for one in individuals if is_implied(one) == implied]
        near = {term for triple in self._triples if any(map(is_implied, triple)) for term in triple}
        self._new_variable(self._rng.choices(nodes, [8 if one in near else 1 for one in nodes])[0])

    def _new_variable(self, node):
        variable = f"?v{len(self._nodes)}"
        self._nodes[variable] = node
        return variable

    def _step(self):
        rng = self._rng
        terms = list(self._nodes)
        term = terms[-1] if rng.random() < 0.65 else rng.choice(terms)
        here = self._nodes[term]
        edges = [
            triple
            for triple in self._triples
            if triple.predicate != TYPE and here in (triple.subject, triple.object)
        ]
        if not edges:
            return
        weights = [10 if any(map(is_implied, edge)) else 1 for edge in edges]
        subject, predicate, object_ = rng.choices(edges, weights)[0]
        there = object_ if subject == here else subject
        # Reusing a variable closes a cycle; a second one for the same node makes a fork.
        known = [one for one in terms if self._nodes[one] == there]
        other = rng.choice(known) if known and rng.random() < 0.4 else self._new_variable(there)
        ends = (term, other) if subject == here else (other, term)
        self._atoms.append(Triple(ends[0], predicate, ends[1]))

    def _add_classes(self):
        for term, node in self._nodes.items():
            classes = [triple.object for triple in self._triples if triple[:2] == (node, TYPE)]
            unused = not any(term in atom for atom in self._atoms)
            if classes and (unused or self._rng.random() < 0.4):
                weights = [1 if name == THING else 12 for name in classes]
                atom = Triple(term, TYPE, self._rng.choices(classes, weights)[0])
                if unused or atom.object != THING or self._rng.random() < 0.3:
                    self._atoms.append(atom)


def _renamed(atoms, renaming):
    return [Triple(*(renaming.get(term, term) for term in atom)) for atom in atoms]


def _changed(rng, atoms, selected, case):
    """One small change that keeps every selected variable."""
    ontology = case.ontology
    terms = variables(atoms) or case.individuals
    hidden = [term for term in variables(atoms) if term not in selected]
    change = rng.choice(["merge", "class", "edge", "predicate", "flip"])
    if change == "merge" and hidden:
        return _renamed(atoms, {rng.choice(hidden): rng.choice([*terms, *case.individuals[:1]])})
    if change == "class":
        return [*atoms, Triple(rng.choice(terms), TYPE, rng.choice([*ontology.classes, THING]))]
    if change == "edge":
        predicate = rng.choice(ontology.object_properties)
        return [*atoms, Triple(rng.choice(terms), predicate, rng.choice(terms))]

    atom, *rest = rng.sample(atoms, len(atoms))
    if atom.predicate == TYPE:
        atom = atom._replace(object=rng.choice(ontology.classes))
    elif atom.predicate in ontology.data_properties:
        atom = atom._replace(predicate=rng.choice(ontology.data_properties))
    elif change == "flip":
        atom = Triple(*reversed(atom))
    else:
        atom = atom._replace(predicate=rng.choice(ontology.object_properties))
    return [atom, *rest]


def _restricted(rng, branch, case):
    """Sometimes with a FILTER or VALUES, whose variables may then match named terms only."""
    if not (terms := variables(branch.atoms)):
        return branch
    variable = rng.choice(terms)
    literals = sorted({fact.object for fact in case.facts if is_literal(fact.object)})
    constants = case.individuals + literals
    match rng.choices(["filter", "values", None], [1, 1, 12])[0]:
        case "filter":
            other = rng.choice([term for term in terms + constants if term != variable])
            return replace(branch, unequal=((variable, other),))
        case "values":
            return replace(branch, values=((variable, rng.sample(constants, len(constants[:2]))),))
    return branch
