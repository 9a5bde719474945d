"""The triples that state an ontology, as a graph to walk and to quote in messages.

This also tells the terms of OWL and RDFS that state axioms from those that state facts.
"""

from collections import defaultdict
from collections.abc import Iterable

from orq_rdf._ontology.identity import NO_LINKS, Identity
from orq_rdf._rdf.prefixes import FILE_SOURCE, Prefixes
from orq_rdf._rdf.terms import (
    ORQ,
    OWL,
    RDF,
    RDFS,
    TYPE,
    XSD,
    Term,
    Triple,
    is_blank,
    owl,
    rdf,
    rdfs,
)

SWRL = "http://www.w3.org/2003/11/swrl#"
FIRST, REST, NIL = rdf("first"), rdf("rest"), rdf("nil")

ANNOTATION_PROPERTIES = frozenset(
    [
        *map(rdfs, ("label", "comment", "seeAlso", "isDefinedBy")),
        *map(owl, ("versionInfo", "deprecated", "priorVersion")),
        *map(owl, ("backwardCompatibleWith", "incompatibleWith")),
    ]
)
# The terms of OWL and RDFS with which data states plain facts.
_ASSERTED = ANNOTATION_PROPERTIES | {
    *map(owl, ("sameAs", "differentFrom", "Thing", "Nothing")),
    *map(owl, ("topObjectProperty", "topDataProperty")),
    *map(owl, ("bottomObjectProperty", "bottomDataProperty")),
    *map(rdfs, ("member", "Resource", "Literal", "Container")),
}
_SCHEMA_NAMESPACES = tuple(f"<{namespace}" for namespace in (OWL, RDFS, SWRL))
_BUILT_IN_NAMESPACES = (*_SCHEMA_NAMESPACES, f"<{RDF}", f"<{XSD}", f"<{ORQ}")
_QUOTED_DEPTH, _QUOTED_ITEMS = 4, 6
MAX_DEPTH = 100


def is_built_in(term: Term) -> bool:
    """Whether the term has a fixed meaning, so that no other name can take its place."""
    return term.startswith(_BUILT_IN_NAMESPACES) and not term.startswith(FILE_SOURCE)


def is_schema_predicate(term: Term) -> bool:
    """Whether a triple with this predicate belongs to the ontology."""
    reserved = term.startswith((*_SCHEMA_NAMESPACES, f"<{XSD}")) or term == rdf("langRange")
    return reserved and term not in _ASSERTED


def is_schema_class(term: Term) -> bool:
    """Whether `rdf:type` with this class declares something, rather than assert a fact."""
    return term == rdf("Property") or (
        term.startswith(_SCHEMA_NAMESPACES) and term not in _ASSERTED
    )


class Schema:
    """The triples of the ontology, indexed by subject."""

    def __init__(
        self, triples: Iterable[Triple], prefixes: Prefixes, identity: Identity = NO_LINKS
    ) -> None:
        self.triples, self.prefixes, self.identity = list(triples), prefixes, identity
        self._about: dict[Term, dict[Term, list[Term]]] = defaultdict(dict)
        for subject, predicate, value in self.triples:
            self._about[subject].setdefault(predicate, []).append(value)
        self._quoted: dict[Triple, str] = {}

    def about(self, subject: Term) -> dict[Term, list[Term]]:
        return self._about.get(subject, {})

    def value(self, subject: Term, predicate: Term) -> Term | None:
        """The value, if there is exactly one."""
        values = self.about(subject).get(predicate, ())
        return values[0] if len(values) == 1 else None

    def has_type(self, subject: Term, kind: Term) -> bool:
        return kind in self.about(subject).get(TYPE, ())

    def items(self, cell: Term | None) -> list[Term] | None:
        """The members of an RDF list, or nothing if it is broken."""
        members: dict[Term, Term] = {}
        while cell != NIL:
            if cell is None or cell in members or (first := self.value(cell, FIRST)) is None:
                return None
            members[cell] = first
            cell = self.value(cell, REST)
        return list(members.values())

    def quote(self, axiom: Triple) -> str:
        """The axiom in Turtle, on one line."""
        if axiom not in self._quoted:
            self._quoted[axiom] = self._in_turtle(axiom)
        return self._quoted[axiom]

    def _in_turtle(self, axiom: Triple) -> str:
        subject, predicate, value = axiom
        if predicate == TYPE and is_blank(subject) and len(self.about(subject)) > 1:
            return self._body(subject, 1, typed=True)
        return f"{self.node(subject)} {self.prefixes.predicate(predicate)} {self.node(value)}"

    def node(self, term: Term, depth: int = 0) -> str:
        """The term in Turtle, with a blank node written out as a list or in brackets."""
        if not is_blank(term) or not self.about(term):
            return self.prefixes.short(term)
        if depth >= _QUOTED_DEPTH:
            return "[ … ]"
        if (members := self.items(term)) is not None:
            shown = [self.node(member, depth + 1) for member in members[:_QUOTED_ITEMS]]
            return f"( {' '.join(shown)}{' …' if len(members) > _QUOTED_ITEMS else ''} )"
        return self._body(term, depth + 1, typed=False)

    def _body(self, term: Term, depth: int, typed: bool) -> str:
        def relevant(predicate: Term) -> bool:
            stated = predicate.startswith(f"<{RDFS}") or predicate.endswith(("With>", "Class>"))
            return typed if predicate == TYPE else not stated or predicate == owl("onClass")

        described = sorted(
            self.about(term).items(), key=lambda entry: entry[0] != owl("onProperty")
        )
        parts = [
            f"{self.prefixes.predicate(predicate)} {self.node(value, depth)}"
            for predicate, values in described
            if relevant(predicate)
            for value in values[:_QUOTED_ITEMS]
        ]
        return f"[ {' ; '.join(parts)} ]"
