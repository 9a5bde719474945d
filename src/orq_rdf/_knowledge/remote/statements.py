"""What a snapshot holds whole: axioms, priority statements and triples with blank nodes."""

from collections import Counter
from collections.abc import Collection

from orq_rdf._knowledge.remote.endpoint.census import DECLARED, Census
from orq_rdf._knowledge.remote.endpoint.dataset import Dataset, Quad
from orq_rdf._knowledge.remote.selections import LISTED
from orq_rdf._knowledge.state import Settings
from orq_rdf._ontology.axiom_graph import FIRST, REST, is_schema_class, is_schema_predicate
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.reification import is_ours
from orq_rdf._rdf.terms import TYPE, Term, is_blank


def is_stating_property(name: Term) -> bool:
    return is_schema_predicate(name) or is_ours(name) or name in (FIRST, REST)


def is_stating_class(name: Term) -> bool:
    return (is_schema_class(name) or is_ours(name)) and name != DECLARED


def statements(dataset: Dataset, census: Census) -> set[Quad]:
    found = dataset.listed(("?s", LISTED, "?o"), filter(is_stating_property, census.kinds))
    return found | dataset.listed(("?s", TYPE, LISTED), filter(is_stating_class, census.classes))


def has_blank(quad: Quad) -> bool:
    return is_blank(quad[0]) or is_blank(quad[2])


def unlabelled(quads: Collection[Quad]) -> Counter[tuple[Term, ...]]:
    """Without the labels of blank nodes, which a store may change from request to request."""
    return Counter(tuple("_" if is_blank(term) else term for term in quad) for quad in quads)


def links(dataset: Dataset) -> str:
    return f"{dataset.among('?p', [SAME_AS])} {dataset.quad} FILTER(?s != ?o)"


def merges(dataset: Dataset, settings: Settings) -> bool:
    return settings.reading.links != "ignored" and dataset.results.exists(links(dataset))
