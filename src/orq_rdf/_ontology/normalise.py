"""Reduce an axiom between class expressions to the normal forms of `model.py`.

For example, `:Tanker ⊑ :Ship ⊓ ¬:Tug ⊓ ≤1 :imo` gives an inclusion, a disjointness and a denial,
and `∃:tows.:Barge ⊑ :Tug` gives a rule.
"""

from collections.abc import Iterator
from itertools import combinations, count, product
from math import prod

from orq_rdf._ontology.classes import (
    ANYTHING,
    And,
    AtMost,
    Beyond,
    Class,
    Datatype,
    HasValue,
    Individuals,
    Not,
    Only,
    Or,
    Some,
    describe,
)
from orq_rdf._ontology.data_ranges import is_unknown_xsd
from orq_rdf._ontology.gaps import gap_of_inclusion
from orq_rdf._ontology.model import (
    Axiom,
    Axioms,
    Concept,
    Denial,
    Disjointness,
    Effect,
    Gap,
    Inclusion,
    Pair,
    Role,
    Rule,
    ValueClass,
    pattern_of,
)
from orq_rdf._rdf.datatypes import OneOf, conjuncts, is_datatype
from orq_rdf._rdf.terms import NOTHING, THING, TYPE, Term, Triple

_MAX_PATTERNS = 256


class Normaliser:
    """Adds the normal forms of one axiom to the `Axioms`, and notes the parts that are left out."""

    def __init__(self, axioms: Axioms, axiom: Axiom) -> None:
        self._axioms = axioms
        self._axiom = axiom
        self._numbers = count()
        # The inclusion whose subclass is being translated, if the axiom is one.
        self._inclusion: tuple[Class, Class] | None = None

    def leave_out(self, part: str, gap: Gap | None = None) -> None:
        self._axioms.leave_out(self._axiom, part, gap)

    def include(self, sub: Class, sup: Class) -> None:
        """Add `sub ⊑ sup`. If `sup` only forbids, `sub` may be any class that a pattern matches."""
        match sup:
            case And(parts):
                for part in parts:
                    self.include(sub, part)
            case Not(part) if not isinstance(part, Not):
                self.disjoint([sub, part])
            case AtMost(role, filler, most):
                self.at_most(sub, role, filler, most)
            case _ if sup == NOTHING and not _is_basic(sub):
                self._deny(sub)
            case _ if sup != THING:
                self._inclusion = sub, sup
                for concept in list(self._concepts(sub)):
                    self.imply(concept, sup)

    def disjoint(self, members: list[Class]) -> None:
        options = [list(self._concepts(each)) if _is_basic(each) else None for each in members]
        if all(concepts and len(concepts) == 1 for concepts in options):
            self._add_disjoint(*(concepts[0] for concepts in options if concepts))
            return
        for (one, ours), (other, theirs) in combinations(zip(members, options, strict=True), 2):
            if ours is not None and theirs is not None:
                for pair in product(ours, theirs):
                    self._add_disjoint(*pair)
            else:
                self._deny(And((one, other)))

    def _deny(self, empty: Class) -> None:
        """Add `empty ⊑ ⊥`."""
        if isinstance(empty, And) and len(empty.parts) == 2 and all(map(_is_basic, empty.parts)):
            self.disjoint(list(empty.parts))
        else:
            self._inclusion = empty, NOTHING
            patterns = self._patterns(empty, "?x")
            self._axioms.denials += [Denial(each, self._axiom) for each in patterns]

    def _add_disjoint(self, *members: Concept) -> None:
        self._axioms.disjoint_concepts.append(Disjointness(members, self._axiom))

    def _concepts(self, sub: Class) -> Iterator[Concept]:
        """Basic concepts whose union is the class, or is within it."""
        match sub:
            case str():
                self._axioms.classes.add(sub)
                yield sub
            case Or(parts) | And((_,) as parts):
                for part in parts:
                    yield from self._concepts(part)
            case And(parts) if THING in parts or not parts:
                rest = tuple(part for part in parts if part != THING)
                yield from self._concepts(And(rest) if rest else THING)
            case Some(role, filler) if filler in ANYTHING:
                self._axioms.properties.add(role.property)
                yield role
            case Some(role, Datatype() as datatype):
                yield self._value_class(role, datatype)
            case And() | Some() | HasValue() | Individuals() if self._axioms.has_rules:
                yield self._derived_class(sub)
            case _:
                self._leave_out_subclass(sub)

    def imply(self, sub: Concept, sup: Class) -> None:
        """Add `sub ⊑ sup` for a basic concept `sub`."""
        match sup:
            case str():
                self._axioms.classes.add(sup)
                self._axioms.concept_inclusions.append(Inclusion(sub, sup, self._axiom))
                if sup == NOTHING:
                    self._add_disjoint(sub, sub)
            case And(parts) | Or((_,) as parts):
                for part in parts:
                    self.imply(sub, part)
            case Or(()):
                self.imply(sub, NOTHING)
            case Not(Not(part)):
                self.imply(sub, part)
            case Not(part) if _is_basic(part):
                for other in self._concepts(part):
                    self._add_disjoint(sub, other)
            case Not() | AtMost() if isinstance(sub, str):
                self.include(sub, sup)
            case Not() | AtMost() if isinstance(sub, Role) and not sub.is_generator():
                self.include(Some(sub, THING), sup)
            case Some(role, filler):
                generator = Role(f"#{len(self._axioms.generators)}")
                self._axioms.generators[generator] = role, filler
                self._axioms.concept_inclusions.append(Inclusion(sub, generator, self._axiom))
                self._axioms.role_inclusions.append(Inclusion(generator, role, self._axiom))
                self.imply(generator.inverted(), filler)
                if isinstance(filler, Datatype):
                    self._axioms.data_properties.add(role.property)
            case Only(role, filler) if sub == THING:
                self.imply(role.inverted(), filler)
            case Only(_, filler) if filler in ANYTHING:
                pass
            case Only(role, filler) if filler == NOTHING:
                self._add_disjoint(sub, role)
            case Only(role, Datatype(values)) if self._axioms.has_rules:
                triples = self._pattern_of(sub), self._edge("?x", role, "?y")
                denial = Denial(triples, self._axiom, ("?x",), "?y", outside=values)
                self._axioms.denials.append(denial)
                if is_unknown_xsd(values):
                    self.leave_out("an unknown datatype", gap_of_inclusion(sub, sup))
            case Only(role, filler) if self._axioms.has_rules:
                name = self._fresh_class()
                self._rule(("?y", TYPE, name), self._pattern_of(sub), self._edge("?x", role, "?y"))
                self.imply(name, filler)
            case HasValue(role, value):
                self._rule(self._edge("?x", role, value or "?x"), self._pattern_of(sub))
                self._axioms.named_values.add(Role(f"#{len(self._axioms.generators)}"))
                self.imply(sub, sup.some)
            case Individuals(members):
                pattern, allowed = (self._pattern_of(sub),), frozenset(members)
                self._axioms.denials.append(Denial(pattern, self._axiom, (), "?x", outside=allowed))
            case Datatype(values) if isinstance(sub, Role) and sub.inverse:
                self._axioms.datatype_ranges.append((sub.inverted(), values, self._axiom))
                if is_unknown_xsd(values):
                    self.leave_out("an unknown datatype", gap_of_inclusion(sub, NOTHING))
                if sub.is_generator() and any(isinstance(e, OneOf) for e in conjuncts([values])):
                    named = Gap((frozenset([sub]),), (Effect(adds=(Pair(sub.property),)),))
                    self.leave_out("which member of owl:oneOf an implied value is", named)
            case Beyond(construct, Some(role) as within):
                # Further values are like the first, so only what counts them can tell.
                more = Gap((frozenset([sub]),), (Effect(implies=(Pair(role.property),)),))
                self.leave_out(construct, more)
                self.imply(sub, within)
            case Beyond(construct):
                self.leave_out(construct)
            case _:
                self.leave_out(describe(sup, "superclass"), gap_of_inclusion(sub, sup))

    def at_most(self, sub: Class, role: Role, filler: Class, most: int = 1) -> None:
        """Add `sub ⊑ ≤most role.filler`."""
        self._inclusion = sub, AtMost(role, filler, most)
        datatype = filler.values if isinstance(filler, Datatype) else None
        if isinstance(datatype, str) and not is_datatype(datatype):
            self.leave_out("a cardinality over an unknown datatype")
            return
        # Only stated values are counted, so an existential may exceed the limit unseen.
        self._axioms.functional.append((role, filler, self._axiom))
        values = self._united_patterns(THING if datatype else filler, "?y")
        # Anything qualifies as `owl:Thing` here: a literal may be inverse-functional's key.
        for holder, value in product([()] if sub == THING else self._patterns(sub, "?x"), values):
            triples = (*holder, self._edge("?x", role, "?y"), *value)
            self._axioms.denials.append(Denial(triples, self._axiom, ("?x",), "?y", most, datatype))
        if len(values) > 1:
            self.leave_out("a cardinality over a union")

    def key(self, owner: Class, roles: list[Role]) -> None:
        """No two members of the class share a value for each of the roles."""
        keys = tuple(f"?key{index}" for index in range(len(roles)))
        edges = [self._edge("?x", role, key) for role, key in zip(roles, keys, strict=True)]
        if not roles:
            self.leave_out("a key with no property")
            return
        owners = self._united_patterns(owner, "?x")
        for pattern in owners:
            self._axioms.denials.append(Denial((*pattern, *edges), self._axiom, keys, "?x", 1))
        if len(owners) > 1:
            self.leave_out("a key shared between the members of a union")

    def never(self, subject: Term, role: Role, value: Term) -> None:
        """Forbid one fact."""
        self._axioms.denials.append(Denial((self._edge(subject, role, value),), self._axiom))

    def chain(self, steps: list[Role], role: Role) -> None:
        """A path along the steps is one step of the role."""
        if role.inverse:
            steps, role = [step.inverted() for step in reversed(steps)], role.inverted()
        nodes = [f"?{index}" for index in range(len(steps) + 1)]
        body = map(self._edge, nodes, steps, nodes[1:])
        self._rule(self._edge(nodes[0], role, nodes[-1]), *body)

    def _rule(self, head: Triple, *body: Triple) -> None:
        self._axioms.rules.append(Rule(head, body, self._axiom))

    def _fresh_class(self) -> Term:
        name = f"_:#derived{len(self._axioms.derived_classes)}"
        self._axioms.derived_classes.add(name)
        self._axioms.classes.add(name)
        return name

    def _derived_class(self, matched: Class) -> Term:
        """A class for the named individuals that are known to be in the expression."""
        name = self._fresh_class()
        if isinstance(matched, Individuals):
            for member in matched.members:
                self._rule((member, TYPE, name))
        else:
            for pattern in self._patterns(matched, "?x"):
                self._rule(("?x", TYPE, name), *pattern)
        return name

    def _pattern_of(self, concept: Concept) -> Triple:
        """A pattern for `?x` being in the concept. No fact uses a generator, so it gets a class."""
        if isinstance(concept, Role) and concept.is_generator():
            name = self._fresh_class()
            self._axioms.concept_inclusions.append(Inclusion(concept, name, self._axiom))
            concept = name
        if isinstance(concept, Role):
            self._axioms.properties.add(concept.property)
        return pattern_of(concept, "?other")

    def _united_patterns(self, matched: Class, term: Term) -> list[tuple[Triple, ...]]:
        """As `_patterns`, but only one where rules can unite them."""
        patterns = self._patterns(matched, term)
        if len(patterns) > 1 and self._axioms.has_rules:
            return [((term, TYPE, self._derived_class(matched)),)]
        return patterns

    def _value_class(self, role: Role, datatype: Datatype) -> Term:
        name = f"_:#{len(self._axioms.value_classes)}"
        self._axioms.value_classes[name] = ValueClass(role, datatype.values, self._axiom)
        self._axioms.properties.add(role.property)
        return name

    def _edge(self, subject: Term, role: Role, value: Term) -> Triple:
        self._axioms.properties.add(role.property)
        return (value, role.property, subject) if role.inverse else (subject, role.property, value)

    def _patterns(self, matched: Class, term: Term) -> list[tuple[Triple, ...]]:
        """Translate a class into patterns, any of which makes the term an instance of it."""
        match matched:
            case str():
                self._axioms.classes.add(matched)
                # What has no other condition must still be an individual.
                return [((term, TYPE, matched),) if matched != THING or term == "?x" else ()]
            case Or(parts):
                return [pattern for part in parts for pattern in self._patterns(part, term)]
            case And(parts):
                options = [self._patterns(part, term) for part in parts or (THING,)]
                if prod(map(len, options)) > _MAX_PATTERNS:
                    options = [self._united_patterns(part, term) for part in parts]
                if prod(map(len, options)) <= _MAX_PATTERNS:
                    return [sum(choice, ()) for choice in product(*options)]
                self.leave_out(f"an intersection of unions with over {_MAX_PATTERNS} cases")
            case Some(role, Datatype() as datatype) if datatype not in ANYTHING:
                return [((term, TYPE, self._value_class(role, datatype)),)]
            case Some(role, filler):
                value = f"?{next(self._numbers)}"
                fillers = self._patterns(THING if filler in ANYTHING else filler, value)
                return [(self._edge(term, role, value), *pattern) for pattern in fillers]
            case HasValue(role, constant):
                return [(self._edge(term, role, constant or term),)]
            case Individuals():
                return [((term, TYPE, self._derived_class(matched)),)]
            case _:
                self._leave_out_subclass(matched)
        return []

    def _leave_out_subclass(self, sub: Class) -> None:
        gap = self._inclusion and gap_of_inclusion(*self._inclusion)
        self.leave_out(describe(sub, "subclass"), gap)


def _is_basic(sub: Class) -> bool:
    """Whether it is a union of basic concepts."""
    match sub:
        case Or(parts) | And((_,) as parts):
            return all(map(_is_basic, parts))
        case Some(_, filler):
            return filler == THING or isinstance(filler, Datatype)
    return isinstance(sub, str)
