"""Axioms as patterns: denials, which must not match or not too often, and rules."""

from itertools import count, product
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
    Or,
    Some,
    construct_of,
)
from orq_rdf._ontology.gaps import gap_of_inclusion
from orq_rdf._ontology.model import (
    Axiom,
    Axioms,
    Concept,
    Denial,
    Gap,
    Inclusion,
    Role,
    Rule,
    ValueClass,
    pattern_of,
)
from orq_rdf._rdf.datatypes import is_datatype
from orq_rdf._rdf.terms import NOTHING, THING, TYPE, Term, Triple

_MAX_PATTERNS = 256


class DenialBuilder:
    """Adds the denials and rules of one axiom, and notes the parts that no pattern can match."""

    def __init__(self, axioms: Axioms, axiom: Axiom) -> None:
        self._axioms = axioms
        self._axiom = axiom
        self._numbers = count()
        # The inclusion whose subclass is being translated, if the axiom is one.
        self._inclusion: tuple[Class, Class] | None = None

    def leave_out(self, part: str, gap: Gap | None = None) -> None:
        self._axioms.leave_out(self._axiom, part, gap)

    def at_most(self, sub: Class, role: Role, filler: Class, most: int = 1) -> None:
        self._inclusion = sub, AtMost(role, filler, most)
        datatype = filler.values if isinstance(filler, Datatype) else None
        if isinstance(datatype, str) and not is_datatype(datatype):
            self.leave_out("a cardinality over an unknown datatype")
            return
        # Only stated values are counted, so an existential may exceed the limit unseen.
        self._axioms.functional.append((role, filler, self._axiom))
        values = self._together(THING if datatype else filler, "?y")
        # Anything qualifies as `owl:Thing` here: a literal may be inverse-functional's key.
        for holder, value in product([()] if sub == THING else self._patterns(sub, "?x"), values):
            triples = (*holder, self._edge("?x", role, "?y"), *value)
            self._axioms.denials.append(Denial(triples, self._axiom, ("?x",), "?y", most, datatype))
        if len(values) > 1:
            self.leave_out("a cardinality over a union")

    def key(self, owner: Class, roles: list[Role]) -> None:
        keys = tuple(f"?key{index}" for index in range(len(roles)))
        edges = [self._edge("?x", role, key) for role, key in zip(roles, keys, strict=True)]
        if not roles:
            self.leave_out("a key with no property")
            return
        owners = self._together(owner, "?x")
        for pattern in owners:
            self._axioms.denials.append(Denial((*pattern, *edges), self._axiom, keys, "?x", 1))
        if len(owners) > 1:
            self.leave_out("a key shared between the members of a union")

    def never(self, subject: Term, role: Role, value: Term) -> None:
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

    def _atom(self, concept: Concept) -> Triple:
        """A pattern for `?x` being in the concept. No fact uses a generator, so it gets a class."""
        if isinstance(concept, Role) and concept.is_generator():
            name = self._fresh_class()
            self._axioms.concept_inclusions.append(Inclusion(concept, name, self._axiom))
            concept = name
        if isinstance(concept, Role):
            self._axioms.properties.add(concept.property)
        return pattern_of(concept, "?other")

    def _together(self, matched: Class, term: Term) -> list[tuple[Triple, ...]]:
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

    def _empty(self, empty: Class) -> None:
        self._inclusion = empty, NOTHING
        self._axioms.denials += [Denial(each, self._axiom) for each in self._patterns(empty, "?x")]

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
                    options = [self._together(part, term) for part in parts]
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
        part = sub.construct if isinstance(sub, Beyond) else f"{construct_of(sub)} as a subclass"
        self.leave_out(part, self._inclusion and gap_of_inclusion(*self._inclusion))
