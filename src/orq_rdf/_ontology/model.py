"""Axioms in normal form: DL-Lite, denials and rules. Each remembers the triple that stated it."""

from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from orq_rdf._rdf.datatypes import DataRange
from orq_rdf._rdf.terms import TYPE, Term, Triple
from orq_rdf.options import Options


class Role(NamedTuple):
    """A property or its inverse. As a concept, it stands for whatever has such a value."""

    property: Term
    inverse: bool = False

    def inverted(self) -> "Role":
        return Role(self.property, not self.inverse)

    def is_generator(self) -> bool:
        return self.property.startswith("#")


# A basic concept: a class, or an unqualified existential.
Concept = Term | Role
Axiom = Triple

Node = TypeVar("Node", bound=Concept)


@dataclass(frozen=True)
class Inclusion(Generic[Node]):
    sub: Node
    sup: Node
    axiom: Axiom


@dataclass(frozen=True)
class Disjointness(Generic[Node]):
    """No two members overlap, so a member that is listed twice is empty."""

    members: tuple[Node, ...]
    axiom: Axiom


@dataclass(frozen=True)
class Denial:
    """A limit on a pattern: for given `keys`, it matches at most `most` values of `counted`.

    With nothing counted it must not match. With a datatype, only its values count. With `outside`,
    only the values count that are not in that range, or the IRIs that are not in that set.
    """

    triples: tuple[Triple, ...]
    axiom: Axiom
    keys: tuple[Term, ...] = ()
    counted: Term | None = None
    most: int = 0
    datatype: DataRange | None = None
    outside: DataRange | frozenset[Term] | None = None


def pattern_of(concept: Concept, other: Term = "?y") -> Triple:
    """The triple pattern that puts `?x` in the concept. `other` is at the far end of a role."""
    if isinstance(concept, str):
        return "?x", TYPE, concept
    return (other, concept.property, "?x") if concept.inverse else ("?x", concept.property, other)


class Rule(NamedTuple):
    """The head holds wherever the body matches. The body is a tree, or empty."""

    head: Triple
    body: tuple[Triple, ...]
    axiom: Axiom

    @property
    def is_transitivity(self) -> bool:
        start, name, end = self.head
        middle = self.body[0][2] if self.body else None
        return self.body == ((start, name, middle), (middle, name, end))


class ValueClass(NamedTuple):
    role: Role
    values: DataRange
    axiom: Axiom


class Pair(NamedTuple):
    """That the property relates two things. A `Role`, as a concept, says only that of one end."""

    property: Term


# What a triple pattern asks for, or an axiom adds, if the individuals are disregarded.
Atom = Concept | Pair


class Effect(NamedTuple):
    """One way to satisfy an axiom that we cannot use."""

    adds: tuple[Atom, ...] = ()  # to named individuals
    implies: tuple[Atom, ...] = ()  # where an individual is only implied
    forbids: tuple[Concept, ...] = ()


class Gap(NamedTuple):
    """What an axiom that we cannot use could do: any one of its `options`, or else anything.

    It applies if each set in `needs` has a concept with an instance. It is about an individual that
    is in all the `known` concepts already, and says nothing new of one that is in any of `unless`.
    """

    needs: tuple[frozenset[Concept], ...] = ()
    options: tuple[Effect, ...] | None = None
    known: tuple[Atom, ...] = ()
    unless: tuple[Concept, ...] = ()


@dataclass
class Axioms:
    """`B ⊑ ∃R.C` becomes `B ⊑ ∃g`, `g ⊑ R` and `∃g⁻ ⊑ C` for a *generator* `g`.

    A generator is a role of our own, which no fact uses. It stands for one implied value.

    `∃P.D` as a subclass, for a data range `D`, becomes a *value class*: a class of our own, whose
    members are those with a value of `P` in `D`.

    Any other subclass that DL-Lite lacks becomes a *derived class*: a class of our own, whose
    members rules derive.
    """

    options: Options
    concept_inclusions: list[Inclusion[Concept]] = field(default_factory=list)
    role_inclusions: list[Inclusion[Role]] = field(default_factory=list)
    disjoint_concepts: list[Disjointness[Concept]] = field(default_factory=list)
    disjoint_roles: list[Disjointness[Role]] = field(default_factory=list)
    reflexive: list[tuple[Role, Axiom]] = field(default_factory=list)
    irreflexive: list[tuple[Role, Axiom]] = field(default_factory=list)
    datatype_ranges: list[tuple[Role, DataRange, Axiom]] = field(default_factory=list)
    denials: list[Denial] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    derived_classes: set[Term] = field(default_factory=set)
    named_values: set[Role] = field(default_factory=set)  # the generators whose value a rule gives
    # Each generator, and each role that is limited to one value, with the class of its values.
    generators: dict[Role, tuple[Role, object]] = field(default_factory=dict)
    functional: list[tuple[Role, object, Axiom]] = field(default_factory=list)
    classes: set[Term] = field(default_factory=set)
    properties: set[Term] = field(default_factory=set)  # all but annotation properties
    data_properties: set[Term] = field(default_factory=set)
    object_properties: set[Term] = field(default_factory=set)
    value_classes: dict[Term, ValueClass] = field(default_factory=dict)
    # The triples that were read as an axiom or as part of one, and those that say nothing.
    used: set[Triple] = field(default_factory=set)
    harmless: set[Triple] = field(default_factory=set)
    # For each axiom that is not used in full, the parts that are not.
    left_out: dict[Axiom, list[str]] = field(default_factory=dict)
    # What those parts could do. `None` stands for one of which only the names are known.
    gaps: dict[Axiom, list[Gap | None]] = field(default_factory=dict)

    @property
    def has_rules(self) -> bool:
        """Whether the profile goes beyond QL."""
        return self.options.profile != "ql"

    def forbidding(self) -> list[Axiom]:
        """The axioms that forbid some facts together, or a loop. Ranges of data are not listed."""
        return [
            *(each.axiom for each in self.disjoint_concepts),
            *(each.axiom for each in self.disjoint_roles),
            *(axiom for _, axiom in self.irreflexive),
            *(each.axiom for each in self.denials),
        ]

    def leave_out(self, axiom: Axiom, part: str, gap: Gap | None = None) -> None:
        # These make new lists, since `Ontology.without_rules` shares the old ones.
        self.left_out[axiom] = list(dict.fromkeys([*self.left_out.get(axiom, ()), part]))
        self.gaps[axiom] = list(dict.fromkeys([*self.gaps.get(axiom, ()), gap]))
