"""Everything that some facts imply under an OWL 2 QL ontology, built one individual at a time.

The full chase may be infinite. But all that lies below an implied individual is fixed by the
existential that made it, so it is enough to go `depth` steps below the named individuals, and as
far again below the first individual that each existential makes. A connected pattern with at most
`depth` property atoms that matches in the full chase then matches in this one.
"""

from collections import defaultdict, deque
from functools import cache
from itertools import combinations, count, permutations

from tests.oracle.syntax import (
    LITERAL,
    NOTHING,
    THING,
    TYPE,
    And,
    Not,
    Role,
    Some,
    Triple,
)


def is_implied(term):
    return term.startswith("_:")


class Rules:
    """What the axioms mean, in five forms."""

    def __init__(self, axioms):
        self.inclusions = []
        self.role_inclusions = []
        self.disjoint_roles = []
        self.reflexive = []
        self.irreflexive = []
        for axiom in axioms:
            self._read(*axiom)
        self.roles_above = cache(self._roles_above)

    def _roles_above(self, role):
        above = {role}
        for _ in self.role_inclusions:
            for narrow, wide in self.role_inclusions:
                if narrow in above:
                    above.add(wide)
                if narrow.inverse in above:
                    above.add(wide.inverse)
        return sorted(above)

    def _read(self, kind, operands):
        first, last = operands[0], operands[-1]
        match kind:
            case "rdfs:subClassOf":
                self.inclusions.append((first, last))
            case "owl:equivalentClass":
                self.inclusions += permutations(operands)
            case "owl:disjointWith" | "owl:AllDisjointClasses":
                self.inclusions += [(one, Not(other)) for one, other in combinations(operands, 2)]
            case "rdfs:domain":
                self.inclusions.append((Some(first), last))
            case "rdfs:range":
                self.inclusions.append((Some(first.inverse), last))
            case "rdfs:subPropertyOf":
                self.role_inclusions.append((first, last))
            case "owl:equivalentProperty":
                self.role_inclusions += permutations(operands)
            case "owl:inverseOf":
                self.role_inclusions += permutations((first, last.inverse))
            case "owl:SymmetricProperty":
                self.role_inclusions.append((first, first.inverse))
            case "owl:propertyDisjointWith" | "owl:AllDisjointProperties":
                self.disjoint_roles += combinations(operands, 2)
            case "owl:AsymmetricProperty":
                self.disjoint_roles.append((first, first.inverse))
            case "owl:ReflexiveProperty":
                self.reflexive.append(first)
            case "owl:IrreflexiveProperty":
                self.irreflexive.append(first)
            case _:
                raise ValueError(f"no meaning for {kind}")


class Chase:
    """The `individuals` exist whatever the facts are. Depth 0 is enough for `consistent`."""

    def __init__(self, rules, facts, individuals, depth=0):
        self._rules = rules
        self._depth = depth
        self._concepts = defaultdict(dict)  # dicts as sets: their order does not vary by run
        self._edges = defaultdict(dict)  # node: role: neighbours
        self._existentials = set()
        self._numbers = count()

        for subject, predicate, other in facts:
            if predicate == TYPE:
                self._add_concept(subject, other)
            else:
                self._add_edge(subject, Role(predicate), other)
        # No model is empty, so there is always one individual of which nothing is stated.
        waiting = deque((node, depth) for node in [*individuals, "_:anyone"])
        while waiting:
            node, steps_left = waiting.popleft()
            self._saturate(node)
            waiting += self._imply_neighbours(node, steps_left)

    @property
    def consistent(self):
        return not any(self._clashes(node) for node in list(self._concepts))

    @property
    def triples(self):
        memberships = [
            Triple(node, TYPE, concept)
            for node, concepts in self._concepts.items()
            for concept in concepts
            if isinstance(concept, str)
        ]
        return memberships + [
            Triple(node, role.name, other)
            for node, edges in self._edges.items()
            for role, others in edges.items()
            for other in others
            if not role.backwards
        ]

    def _add_concept(self, node, concept):
        self._concepts[node][concept] = None
        if isinstance(concept, And):
            for part in concept.parts:
                self._add_concept(node, part)

    def _add_edge(self, node, role, other):
        for wide in self._rules.roles_above(role):
            self._edges[node].setdefault(wide, {})[other] = None
            self._edges[other].setdefault(wide.inverse, {})[node] = None

    def _neighbours(self, node, role):
        return self._edges[node].get(role, {}).keys()

    def _holds(self, node, concept):
        """For the concepts that may stand on the left: a class, or ∃role with no filler."""
        if not isinstance(concept, Some):
            return concept in self._concepts[node]
        return bool(self._neighbours(node, concept.role)) or any(
            isinstance(due, Some) and concept.role in self._rules.roles_above(due.role)
            for due in self._concepts[node]
        )

    def _saturate(self, node):
        self._add_concept(node, THING)
        for role in self._rules.reflexive:
            self._add_edge(node, role, node)
        known = 0
        while known < len(self._concepts[node]):
            known = len(self._concepts[node])
            for left, right in self._rules.inclusions:
                if right not in self._concepts[node] and self._holds(node, left):
                    self._add_concept(node, right)

    def _imply_neighbours(self, node, steps_left):
        for concept in self._concepts[node]:
            if not isinstance(concept, Some):
                continue
            first = concept not in self._existentials
            if not first and steps_left == 0:
                continue
            self._existentials.add(concept)
            neighbour = f"_:{next(self._numbers)}"
            self._add_edge(node, concept.role, neighbour)
            if concept.filler != LITERAL:
                self._add_concept(neighbour, concept.filler)
                yield neighbour, self._depth if first else steps_left - 1

    def _clashes(self, node):
        return (
            NOTHING in self._concepts[node]
            or any(
                isinstance(concept, Not) and self._holds(node, concept.concept)
                for concept in self._concepts[node]
            )
            or any(node in self._neighbours(node, role) for role in self._rules.irreflexive)
            or any(
                self._neighbours(node, one) & self._neighbours(node, other)
                for one, other in self._rules.disjoint_roles
            )
        )
