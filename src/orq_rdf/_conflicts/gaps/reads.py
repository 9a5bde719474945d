"""The classes and properties that a query or a constraint reads."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import IntEnum

from orq_rdf._ontology.model import FactKind, Role, kind_of, name_of
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_iri, is_variable, rdfs
from orq_rdf._sparql.algebra.nodes import (
    TRIPLE_PARTS,
    Bgp,
    Path,
    Query,
    Select,
    Steps,
    variables_of,
    walk,
)
from orq_rdf._sparql.rewriting.vocabulary import HIERARCHIES


class Level(IntEnum):
    """Which individuals a kind of fact is about. A pattern that sees one level sees those above.

    `SELECT ?x { ?x :flag [] }` also matches a flag that has no name, so it sees `NEW`. With `?flag`
    selected too, it sees only `NAMED`.
    """

    NEW = 0  # one that exists only because of the gap, and so contradicts no fact
    IMPLIED = 1  # one that has no name, but that the axioms in use imply anyway
    NAMED = 2


@dataclass(frozen=True)
class Reads:
    """The kinds of fact that some triple patterns match, each with the lowest level they see."""

    kinds: dict[FactKind, Level]
    # For each pattern like `?x a ?c` or `?x ?p ?y`: whether it is the latter, and its level.
    wildcards: tuple[tuple[bool, Level], ...] = ()

    @staticmethod
    def of(triples: Collection[Triple], named: Collection[Term]) -> Reads:
        """The variables that are not `named` may match implied individuals."""
        kinds: dict[FactKind, Level] = {}
        wildcards = []
        for subject, predicate, value in triples:
            ends, name = ((subject,), value) if predicate == TYPE else ((subject, value), predicate)
            is_named = all(end in named or not is_variable(end) for end in ends)
            level = Level.NAMED if is_named else Level.NEW
            if is_variable(name):
                wildcards.append((predicate != TYPE, level))
            elif name not in TRIPLE_PARTS:
                kind = kind_of((subject, predicate, value))
                kinds[kind] = min(level, kinds.get(kind, level))
        return Reads(kinds, tuple(wildcards))

    @staticmethod
    def of_query(query: Query) -> Reads:
        select = query.select
        named = set(select.variables)
        for inner in walk(select.pattern):
            if isinstance(inner, Select):  # it may use a selected name for a variable of its own
                named -= variables_of(inner.pattern) - set(inner.variables)
        described = [("<described>", "?any", "<value>")] if query.form == "DESCRIBE" else []
        return Reads.of([*triples_read(select), *described], named)

    @staticmethod
    def of_hierarchies(query: Query) -> Reads:
        """What decides its patterns on `rdfs:subClassOf` and the like.

        `?c rdfs:subClassOf :Ship` has more answers if, in some data, more things would be ships.
        """
        asked = []
        for _, predicate, value in triples_read(query.select):
            if predicate == rdfs("subPropertyOf"):
                asked.append(("?x", value, "?y"))
            elif predicate in (rdfs("subClassOf"), rdfs("domain"), rdfs("range")):
                asked.append(("?x", TYPE, value))
            elif predicate in HIERARCHIES:
                asked.append(("?x", "?any", "?y"))
        return Reads.of(asked, ["?x", "?y"])

    def __bool__(self) -> bool:
        return bool(self.kinds or self.wildcards)

    def sees_by_name(self, added: dict[FactKind, Level]) -> bool:
        """Whether a pattern that names its class or property matches any of the added facts."""
        return any(added.get(kind, -1) >= level for kind, level in self.kinds.items())

    def seen_by_variable(self, added: dict[FactKind, Level]) -> set[FactKind]:
        """The kinds of added fact that a wildcard matches."""
        return {
            kind
            for is_property, least in set(self.wildcards)
            for kind, level in added.items()
            if level >= least and has_iri(kind) and (is_property or isinstance(kind, str))
        }


def has_iri(kind: FactKind) -> bool:
    """Whether it is a class or property of the user's, and not one that we made."""
    return not isinstance(kind, Role) and is_iri(name_of(kind))


def triples_read(pattern: object) -> Iterator[Triple]:
    """All the triple patterns in it. Each step of a path counts as one between the path's ends."""
    for node in walk(pattern):
        if isinstance(node, Bgp):
            yield from node.triples
        elif isinstance(node, Path):
            start, end = node.subject, node.object
            # With no step at all, such a path matches the ends of every triple.
            anything = ("!", "*", "?") if is_variable(start) and is_variable(end) else ("!",)
            for step in walk(node.steps):
                if isinstance(step, str):
                    yield start, step, "?class" if step == TYPE else end
                elif isinstance(step, Steps) and step.operator in anything:
                    yield start, "?any", end
