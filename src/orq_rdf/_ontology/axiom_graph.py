"""The triples that state an ontology, as a graph to walk and to quote in messages."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from orq_rdf._ontology.identity import NO_LINKS, Identity
from orq_rdf._ontology.terms import SWRL_RULE, is_swrl
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import RDFS, TYPE, Term, Triple, is_blank, owl, rdf

FIRST, REST, NIL = rdf("first"), rdf("rest"), rdf("nil")

_QUOTED_DEPTH, _QUOTED_ITEMS = 4, 6
MAX_DEPTH = 100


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

    def triples_about(self, subject: Term) -> list[Triple]:
        return [(subject, name, v) for name, values in self.about(subject).items() for v in values]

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

    def parts_of(self, axioms: Iterable[Triple]) -> Iterator[Triple]:
        """The triples of the expressions, lists and rules that the axioms are made of."""
        nodes: list[Term] = []
        for subject, predicate, value in axioms:
            is_rule = (predicate, value) == (TYPE, SWRL_RULE)
            nodes += [subject] if is_rule else filter(is_blank, (subject, value))
        seen = set(nodes)
        for node in nodes:
            for triple in self.triples_about(node):
                yield triple
                value = triple[2]
                # Some editors give IRIs to the atoms of a rule.
                if value not in seen and (is_blank(value) or any(map(is_swrl, self.about(value)))):
                    seen.add(value)
                    nodes.append(value)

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
