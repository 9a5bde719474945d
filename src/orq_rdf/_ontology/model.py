"""The axioms of an ontology in normal form. Each remembers the triple that stated it.

There are three forms: the inclusions and disjointness of DL-Lite, *denials*, which limit how often
a pattern may match, and *rules*. What fits none of them is left out, and described by a `Gap`.
"""

from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from orq_rdf._rdf.datatypes import DataRange
from orq_rdf._rdf.terms import TYPE, Term, Triple
from orq_rdf.options import Options


class Role(NamedTuple):
    """A property or its inverse. As a concept, it stands for whatever has such a value.

    `Role(":owns")` is then the owners, and `Role(":owns", inverse=True)` what is owned.
    """

    property: Term
    inverse: bool = False

    def inverted(self) -> "Role":
        return Role(self.property, not self.inverse)

    def is_generator(self) -> bool:
        """Whether we made it for an existential; see `Axioms`."""
        return self.property.startswith("#")


# A basic concept: a class, or an unqualified existential.
Concept = Term | Role
# An axiom is known by the triple that states it.
Axiom = Triple

Node = TypeVar("Node", bound=Concept)


class Inclusion(NamedTuple, Generic[Node]):
    sub: Node
    sup: Node
    axiom: Axiom


class Disjointness(NamedTuple, Generic[Node]):
    """No two members overlap, so a member that is listed twice is empty."""

    members: tuple[Node, ...]
    axiom: Axiom


class Denial(NamedTuple):
    """A limit on a pattern: for given `keys`, it matches at most `most` values of `counted`.

    A functional `:imo` has the pattern `?x :imo ?y`, with the key `?x` and at most one `?y`.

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


def concept_of(triple: Triple) -> Concept:
    """The concept that the triple puts its subject in."""
    return triple[2] if triple[1] == TYPE else Role(triple[1])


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
    """Whatever has a value of the role within the data range."""

    role: Role
    values: DataRange
    axiom: Axiom


class Pair(NamedTuple):
    """Stands for the triples of a property. A `Role`, as a concept, stands only for one end.

    If `:partOf` is transitive, new `Pair(":partOf")` follow, but no new `Role(":partOf")`: whatever
    gains a value had one before.
    """

    property: Term


# A kind of fact, whichever individuals it is about: what a pattern reads, or an axiom adds.
FactKind = Concept | Pair


def kind_of(triple: Triple) -> FactKind:
    return triple[2] if triple[1] == TYPE else Pair(triple[1])


def name_of(kind: FactKind) -> Term:
    """Its class or property."""
    return kind if isinstance(kind, str) else kind.property


def derived_by(rule: Rule) -> tuple[FactKind, ...]:
    """The kinds of fact that the rule adds."""
    head, pair = concept_of(rule.head), Pair(rule.head[1])
    if isinstance(head, str):
        return (head,)
    return (pair,) if rule.is_transitivity else (pair, head, head.inverted())


class Effect(NamedTuple):
    """What it would take to satisfy, in one way, an axiom that we cannot use."""

    adds: tuple[FactKind, ...] = ()  # facts about named individuals
    implies: tuple[FactKind, ...] = ()  # facts about individuals that exist, but have no name
    forbids: tuple[Concept, ...] = ()  # facts of these kinds may contradict it


class Gap(NamedTuple):
    """What an axiom that we cannot use could do, in terms of classes and properties alone.

    `:Vessel ⊑ :Tug ⊔ :Ferry` needs a `:Vessel`. Its two effects add `:Tug` and add `:Ferry`. It is
    about a `:Vessel`, and is satisfied by a `:Tug` or a `:Ferry`. `Gap()` could do anything.
    """

    # The axiom does nothing unless each of these sets has a concept with an instance.
    needs: tuple[frozenset[Concept], ...] = ()
    # Any one of these satisfies it. `None` means that we cannot tell what would.
    effects: tuple[Effect, ...] | None = None
    # It only applies to an individual that has all of `about`, and none of `satisfied_by`.
    about: tuple[FactKind, ...] = ()
    satisfied_by: tuple[Concept, ...] = ()


@dataclass
class Axioms:
    """All the axioms of an ontology. Nothing changes them once their `Ontology` is made.

    `B ⊑ ∃R.C` becomes `B ⊑ ∃g`, `g ⊑ R` and `∃g⁻ ⊑ C` for a *generator* `g`.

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
    # The parts of axioms that are not used, as a message names them. Each has its gap, or `None` if
    # the reader could not take the axiom apart.
    left_out: dict[Axiom, tuple[tuple[str, Gap | None], ...]] = field(default_factory=dict)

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
        omissions = self.left_out.get(axiom, ())
        if (part, gap) not in omissions:
            self.left_out[axiom] = *omissions, (part, gap)
