"""Data ranges and datatype definitions, read from the triples that describe them."""

from collections import Counter
from functools import partial
from itertools import count

from orq_rdf._ontology.axiom_graph import MAX_DEPTH, Schema
from orq_rdf._ontology.model import Axioms
from orq_rdf._ontology.terms import DATA_CONSTRUCTORS, is_built_in_datatype
from orq_rdf._rdf.datatypes import (
    FACETS,
    Complement,
    DataRange,
    DataUnion,
    Facet,
    Intersection,
    OneOf,
    is_datatype,
    spaces_of,
)
from orq_rdf._rdf.terms import TYPE, XSD, Term, Triple, is_blank, is_literal, owl, rdfs

EQUIVALENT = owl("equivalentClass")
_DECLARING = frozenset([rdfs("Datatype"), owl("DataRange")])
_COMBINING = {owl("intersectionOf"): Intersection, owl("unionOf"): DataUnion}


def is_unknown_xsd(values: DataRange) -> bool:
    """Whether it is a name in the namespace of XSD whose values we do not know."""
    return isinstance(values, str) and values.startswith(f"<{XSD}") and not is_datatype(values)


class DataRangeReader:
    """Reads data ranges, and marks their triples as used in the `Axioms`."""

    def __init__(self, schema: Schema, axioms: Axioms) -> None:
        self._schema, self._used, self._leave_out = schema, axioms.used, axioms.leave_out
        self._numbers, self._sizes = count(), Counter[Term]()
        self._is_data: dict[Term, bool] = {}
        self._read: dict[Term, DataRange | None] = {}
        self._aliases: dict[Term, list[Term]] = {}
        for subject, predicate, value in schema.triples:
            if predicate == EQUIVALENT and (is_blank(subject) or is_built_in_datatype(subject)):
                self._aliases.setdefault(value, []).append(subject)

    def is_data(self, node: Term, depth: int = 0) -> bool:
        """Whether the node is declared as a data range, or is built as only those can be."""
        if node not in self._is_data:
            self._is_data[node] = False
            self._is_data[node] = depth <= MAX_DEPTH and self._shows_data(node, depth + 1)
        return self._is_data[node]

    def _shows_data(self, node: Term, depth: int) -> bool:
        about, items = self._schema.about(node), self._schema.items
        types = about.get(TYPE, ())
        if is_built_in_datatype(node) or _DECLARING.intersection(types):
            return True
        if not DATA_CONSTRUCTORS.isdisjoint(about):
            return True
        for head in about.get(owl("oneOf"), ()):
            if (members := items(head)) and all(map(is_literal, members)):
                return True
        for head in (each for predicate in _COMBINING for each in about.get(predicate, ())):
            if (members := items(head)) and all(self.is_data(each, depth) for each in members):
                return True
        equivalents = () if owl("Class") in types else about.get(EQUIVALENT, ())
        return any(self.is_data(each, depth) for each in equivalents)

    def read(self, node: Term, depth: int = 0) -> DataRange:
        if is_built_in_datatype(node):
            return node
        if node not in self._read:
            self._read[node] = None
            stated = self._schema.triples_about(node)
            if is_blank(node):
                stated = [triple for triple in stated if triple[1] != EQUIVALENT]
            else:
                stated += [(other, EQUIVALENT, node) for other in self._aliases.get(node, ())]
            parts = tuple(filter(None, (self._define(node, each, depth + 1) for each in stated)))
            name = None if is_blank(node) else node
            self._read[node] = Intersection(parts, name) if parts else node
        return self._read[node] or node

    def _unread(self, triple: Triple, why: str) -> DataRange:
        """Stand in for a part with an unknown datatype of its own, which decides nothing."""
        self._leave_out(triple, why)
        return f"_:#unread{next(self._numbers)}"

    def _define(self, node: Term, triple: Triple, depth: int) -> DataRange | None:
        """What one triple says that the node is, if anything."""
        subject, predicate, value = triple
        unread = partial(self._unread, triple)

        def part(other: Term) -> DataRange:
            if depth > MAX_DEPTH or self._read.get(other, other) is None:
                return unread("a datatype that contains itself, or is nested too deep")
            if not self.is_data(other) or is_unknown_xsd(other):
                return unread("an unknown datatype")
            found = self.read(other, depth)
            # Definitions that share parts can be far larger than their text.
            if self._sizes[other] > MAX_DEPTH:
                return unread(f"a datatype with over {MAX_DEPTH} parts")
            self._sizes[node] += self._sizes[other] + 1
            return found

        found: DataRange
        if predicate in _COMBINING or predicate == owl("oneOf"):
            if (members := self._schema.items(value)) is None:
                found = unread("a broken list")
            elif predicate in _COMBINING:
                found = _COMBINING[predicate](tuple(map(part, members)))
            elif all(map(is_literal, members)):
                found = OneOf(tuple(members))
            else:
                found = unread("an individual in a datatype")
        elif predicate == owl("datatypeComplementOf"):
            found = Complement(part(value))
        elif predicate == EQUIVALENT:
            found = part(value if subject == node else subject)
        elif predicate == owl("onDatatype"):
            base = part(value)
            found = Intersection((base, *self._facets(node, base)))
        else:
            return None
        self._used.add(triple)
        return found

    def _facets(self, node: Term, base: DataRange) -> list[DataRange]:
        schema, found = self._schema, list[DataRange]()
        for head in schema.about(node).get(owl("withRestrictions"), ()):
            triple = (node, owl("withRestrictions"), head)
            self._used.add(triple)
            # A broken list is read as one member with no facet.
            members = schema.items(head)
            for member in [head] if members is None else members:
                stated = [each for each in schema.triples_about(member) if each[1] != TYPE]
                self._used.update(stated)
                facets = [Facet(FACETS[name], v) for _, name, v in stated if name in FACETS]
                usable = [each for each in facets if each.applies_to(spaces_of([base]))]
                found += usable
                if not stated or len(usable) < len(stated):
                    why = "a facet that is malformed, or not supported for this datatype"
                    found.append(self._unread(triple, why))
        return found
