"""Which properties, classes and datatypes an endpoint uses, and how much it holds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

from orq_rdf._knowledge.relevance import NAMED_INDIVIDUAL
from orq_rdf._knowledge.selections import Selection
from orq_rdf._knowledge.state import Unfetched
from orq_rdf._rdf.terms import TYPE, Term, literal_parts
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._remote.endpoint.dataset import Dataset, Quad
from orq_rdf._remote.endpoint.http import side_by_side
from orq_rdf._remote.endpoint.sparql import chunks
from orq_rdf._sparql.rewriting.footprint import Footprint

# The kind of a value is the IRI of its datatype, or one of these.
RESOURCE, TAGGED, OTHER = "resource", "tagged", "other"
KIND = (
    f'IF(isIRI(?o) || isBlank(?o), "{RESOURCE}", IF(isLiteral(?o),'
    f' IF(LANG(?o) = "", STR(DATATYPE(?o)), "{TAGGED}"), "{OTHER}"))'
)
Counted = tuple[Term, bool]  # a name, and whether it is a class rather than a property
_SCAN = 30  # asking about one individual costs a store about as much as scanning so many quads


@dataclass(frozen=True)
class Census:
    kinds: dict[Term, set[str]]  # of the values of each property
    counts: dict[Counted, int]  # of quads

    @staticmethod
    def of(dataset: Dataset) -> Census:
        every, quad, counts = dataset.results.every, dataset.quad, _counts(dataset)
        kinds: dict[Term, set[str]] = {}
        for row in every(f"SELECT DISTINCT ?p ({KIND} AS ?kind) WHERE {{ {quad} }}", "?p ?kind"):
            kind = literal_parts(row["kind"]).lexical if "kind" in row else OTHER
            kinds.setdefault(row["p"], set()).add(kind)
        return Census(kinds, counts)

    @cached_property
    def classes(self) -> list[Term]:
        return [name for name, is_class in self.counts if is_class]

    @cached_property
    def vocabulary(self) -> Footprint:
        return Footprint(set(self.kinds), set(self.classes))

    def has_same_names(self, dataset: Dataset) -> bool:
        """Whether the store still uses just these properties and classes."""
        known = {"p": sorted(self.kinds), "o": sorted(self.classes)}

        def is_same(name: str) -> bool:
            # Only the names are counted, since a store may have thousands.
            tests = (f"?{name} IN ({', '.join(each)})" for each in chunks(known[name]))
            weight = f"IF({' || '.join(tests) or 'false'}, 1, {len(known[name]) + 1})"
            names = f"SELECT DISTINCT ?{name} WHERE {{ {_naming(dataset)[name]} }}"
            total = f"COALESCE(SUM({weight}), 0)"  # Virtuoso has no sum of no rows
            return dataset.results.total(total, names) == len(known[name])

        return all(side_by_side(is_same, known))

    @cached_property
    def size(self) -> int:
        return sum(count for (_, is_class), count in self.counts.items() if not is_class)

    @property
    def much(self) -> int:
        """A scan of the store costs less than asking about more individuals than this."""
        return self.size // _SCAN

    def has_literals(self, name: Term) -> bool:
        return self.kinds.get(name, {RESOURCE}) != {RESOURCE}

    def misleads(self, dataset: Dataset, selections: Iterable[Selection]) -> bool:
        """Whether the selections join on a property that has gained literals since the census."""
        joined = {name for each in selections for name in each.joined_by_value()}
        valued = f"{dataset.quad} FILTER(!isIRI(?o) && !isBlank(?o))"
        return any(
            dataset.results.exists(f"{dataset.among('?p', chunk)} {valued}")
            for chunk in chunks(sorted(name for name in joined if not self.has_literals(name)))
        )


def _naming(dataset: Dataset) -> dict[str, str]:
    """A pattern in which `?p` is any property, and one in which `?o` is any class."""
    return {"p": dataset.quad, "o": f"{dataset.of_property(TYPE)} FILTER(isIRI(?o))"}


def _counts(dataset: Dataset) -> dict[Counted, int]:
    bodies = _naming(dataset)

    def counted(name: str) -> dict[Counted, int]:
        query = f"SELECT ?{name} (COUNT(*) AS ?n) WHERE {{ {bodies[name]} }} GROUP BY ?{name}"
        rows = (row for row in dataset.results.every(query, f"?{name}") if name in row)
        return {(row[name], name == "o"): dataset.results.number(row.get("n")) for row in rows}

    properties, classes = side_by_side(counted, bodies)
    return properties | classes


def unfetched(dataset: Dataset, census: Census, held: Collection[Quad]) -> Unfetched:
    """Count the facts not fetched. Every other triple is held, bar declarations of individuals."""
    results = dataset.results
    pattern = f"{dataset.quad} FILTER(?p != {TYPE} || !isIRI(?o) || ?o != {NAMED_INDIVIDUAL})"
    total = results.count(f"SELECT DISTINCT ?s ?p ?o WHERE {{ {pattern} }}")
    named = f"{pattern} FILTER(!BOUND(?g) || isIRI(?g))"
    rows = results.every(f"SELECT ?g (COUNT(*) AS ?n) WHERE {{ {named} }} GROUP BY ?g", "?g")
    sources = {row.get("g", DEFAULT_GRAPH): results.number(row.get("n")) for row in rows}
    return without(Unfetched(total, sources, census.vocabulary), held)


def without(counts: Unfetched, fetched: Collection[Quad]) -> Unfetched:
    counted = [quad for quad in fetched if quad[1:3] != (TYPE, NAMED_INDIVIDUAL)]
    graphs = Counter(graph for *_, graph in counted)
    facts = max(counts.facts - len({quad[:3] for quad in counted}), 0)
    return counts._replace(facts=facts, sources=Counter(counts.sources) - graphs)
