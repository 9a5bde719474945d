"""All that facts imply under OWL 2 RL: apply every axiom to every individual until nothing is new.

Different names are different things here. `random_rules.Naming` adds the links afterwards.
"""

from tests.oracle import matching
from tests.oracle.chase import is_implied
from tests.oracle.reference import Reference
from tests.oracle.syntax import (
    NOTHING,
    THING,
    TYPE,
    And,
    AtMost,
    HasValue,
    Not,
    OneOf,
    Only,
    Or,
    Role,
    Some,
    Triple,
)

# How far from a named individual the implied ones go.
DEPTH = 3


class Materialisation:
    def __init__(self, axioms, facts, individuals):
        self.triples, self._depths = set(), dict.fromkeys(individuals, 0)
        self._values, self._implied = {}, {}
        for subject, predicate, value in facts:
            self._add(subject, Role(predicate), value)
        known = -1
        while known < len(self.triples):
            known = len(self.triples)
            for axiom in axioms:
                for node in list(self._depths):
                    self._apply(axiom, node)
        self.consistent = not any(triple[1:] == (TYPE, NOTHING) for triple in self.triples)

    def values(self, node, *roles):
        reached = {node}
        for role in roles:
            reached = {value for each in reached for value in self._values.get((each, role), ())}
        return reached

    def _add(self, node, role, value):
        self.triples.add((value, role.name, node) if role.backwards else (node, role.name, value))
        self._values.setdefault((node, role), set()).add(value)
        self._values.setdefault((value, role.inverse), set()).add(node)

    def _apply(self, axiom, node):
        match axiom:
            case "rdfs:subClassOf", (sub, sup) if self._holds(node, sub):
                self._make(node, sup)
            case "rdfs:subPropertyOf", (sub, sup):
                self._chain(node, sup, sub)
            case "owl:propertyChainAxiom", (name, *steps):
                self._chain(node, Role(name), *steps)
            case "owl:TransitiveProperty", (role,):
                self._chain(node, role, role, role)
            case "owl:SymmetricProperty", (role,):
                self._chain(node, role, role.inverse)
            case "owl:ReflexiveProperty", (role,):
                self._make(node, HasValue(role))
            case "owl:IrreflexiveProperty", (role,):
                self._make(node, Not(HasValue(role)))
            case "owl:FunctionalProperty", (role,):
                self._make(node, AtMost(1, role))
            case "owl:InverseFunctionalProperty", (role,):
                self._make(node, AtMost(1, role.inverse))
            case "owl:AsymmetricProperty", (role,):
                self._fail_if(node, self.values(node, role) & self.values(node, role.inverse))
            case "owl:propertyDisjointWith", (one, other):
                self._fail_if(node, self.values(node, one) & self.values(node, other))

    def _chain(self, node, role, *steps):
        for value in self.values(node, *steps):
            self._add(node, role, value)

    def _holds(self, node, concept):
        match concept:
            case And(parts):
                return all(self._holds(node, part) for part in parts)
            case Or(parts):
                return any(self._holds(node, part) for part in parts)
            case Some(role, filler):
                return any(self._holds(value, filler) for value in self.values(node, role))
            case HasValue(role, value):
                return (value or node) in self.values(node, role)
            case OneOf(members):
                return node in members
        return concept == THING or (node, TYPE, concept) in self.triples

    def _make(self, node, concept):
        match concept:
            case And(parts):
                for part in parts:
                    self._make(node, part)
            case Only(role, filler):
                for value in self.values(node, role):
                    self._make(value, filler)
            case HasValue(role, value):
                self._add(node, role, value or node)
            case Some(role, filler):
                if self._depths[node] < DEPTH:
                    value = self._implied.setdefault((node, concept), f"_:{len(self._implied)}")
                    self._depths[value] = self._depths[node] + 1
                    self._add(node, role, value)
                    self._make(value, filler)
            case Not(other):
                self._fail_if(node, self._holds(node, other))
            case OneOf(members):
                self._fail_if(node, node not in members and not is_implied(node))
            case AtMost(most, role, filler):
                counted = [each for each in self.values(node, role) if self._holds(each, filler)]
                # An implied individual may be any of the others.
                named = [each for each in counted if not is_implied(each)]
                self._fail_if(node, len(named or counted[:1]) > most)
            case _ if concept != THING:
                self._add(node, Role(TYPE), concept)

    def _fail_if(self, node, is_violated):
        if is_violated:
            self._make(node, NOTHING)


class RuleReference(Reference):
    """The property of an atom may also be a path such as `(:p|^:q)+` or `(:p)*`."""

    def __init__(self, case, individuals):
        self.case, self.individuals, self._chases = case, individuals, {}

    def chase(self, facts):
        if (key := frozenset(facts)) not in self._chases:
            self._chases[key] = Materialisation(self.case.ontology.axioms, key, self.individuals)
        return self._chases[key]

    def certain_answers(self, query, facts):
        chase = self.chase(facts)
        predicates = {atom.predicate for branch in query.branches for atom in branch.atoms}
        connected = {
            (start, path, end)
            for path in predicates
            if path.startswith("(")
            for start in self.individuals
            for end in _reached(chase, start, path)
        }
        return matching.answers(query, list(map(Triple._make, chase.triples | connected)))


def _reached(chase, start, path):
    roles = [Role(step.lstrip("^"), step.startswith("^")) for step in path[1:-2].split("|")]
    reached, waiting = set(), [start]
    for node in waiting:
        values = set().union(*(chase.values(node, role) for role in roles))
        waiting += (fresh := {each for each in values - reached if not is_implied(each)})
        reached |= fresh
    return reached | {start} if path.endswith("*") else reached
