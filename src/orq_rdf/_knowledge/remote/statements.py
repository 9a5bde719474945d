"""What a snapshot holds whole: axioms, priority statements and triples with blank nodes."""

from collections.abc import Collection, Sequence

from orq_rdf._knowledge.remote.endpoint.census import DECLARED, Census, Counted
from orq_rdf._knowledge.remote.endpoint.dataset import Dataset, Quad
from orq_rdf._knowledge.remote.selections import LISTED, Selection
from orq_rdf._knowledge.state import Settings
from orq_rdf._ontology.axiom_graph import FIRST, REST, is_schema_class, is_schema_predicate
from orq_rdf._ontology.model import Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.reification import is_ours
from orq_rdf._rdf.terms import TYPE, Term


def is_stating_property(name: Term) -> bool:
    return is_schema_predicate(name) or is_ours(name) or name in (FIRST, REST)


def is_stating_class(name: Term) -> bool:
    return (is_schema_class(name) or is_ours(name)) and name != DECLARED


def statements(dataset: Dataset, census: Census) -> set[Quad]:
    found = dataset.listed(("?s", LISTED, "?o"), filter(is_stating_property, census.kinds))
    return found | dataset.listed(("?s", TYPE, LISTED), filter(is_stating_class, census.classes))


def stating(quads: Collection[Quad]) -> set[Quad]:
    """Those of the quads that `statements` would fetch."""
    names = set(filter(is_stating_property, {quad[1] for quad in quads}))
    classes = set(filter(is_stating_class, {quad[2] for quad in quads if quad[1] == TYPE}))
    return {q for q in quads if q[1] in names or (q[1] == TYPE and q[2] in classes)}


def links(dataset: Dataset) -> str:
    return f"{dataset.among('?p', [SAME_AS])} {dataset.quad} FILTER(?s != ?o)"


def merges(dataset: Dataset, settings: Settings) -> bool:
    return settings.reading.links != "ignored" and dataset.results.exists(links(dataset))


def matters(key: Counted, ontology: Ontology, read: Sequence[Selection]) -> bool:
    """Whether a write to the property or class can change a conflict or the priority."""
    name, is_class = key
    if is_class:
        steps = (each.step for each in read)
        is_read = any(step.may_have(1, TYPE) and step.may_have(2, name) for step in steps)
        return is_read or is_stating_class(name) or ontology.concepts.may_clash(name)
    if name == TYPE:  # which is counted by class
        return False
    roles = Role(name), Role(name, inverse=True)
    return (
        is_stating_property(name)
        or name == SAME_AS
        or any(map(ontology.concepts.may_clash, roles))
        or bool(ontology.datatypes.get(roles[0]))
        or any(each.step.may_have(1, name) for each in read)
    )
