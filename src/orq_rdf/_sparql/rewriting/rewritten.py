"""A whole query with the ontology compiled in."""

from collections.abc import Callable
from dataclasses import replace

from orq_rdf._base.errors import UnsupportedError
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import Term
from orq_rdf._sparql.algebra.nodes import Bgp, Path, Query, walk
from orq_rdf._sparql.algebra.scope import basic_patterns, whole
from orq_rdf._sparql.rewriting.rewrite import rewrite
from orq_rdf._sparql.rewriting.to_sparql import PlanWriter
from orq_rdf._sparql.syntax.write import write_query


def rewritten(query: Query, ontology: Ontology) -> str:
    found = list(basic_patterns(whole(query.select)))
    obstacles = {
        "DESCRIBE": query.form == "DESCRIBE",
        "a property path with *, +, ? or !": any(isinstance(n, Path) for n in walk(query.select)),
        "counting duplicate rows, as an aggregate or LIMIT in a subquery does,": any(
            each.counted for each in found
        ),
    }
    for construct, is_used in obstacles.items():
        if is_used:
            raise UnsupportedError(f"{construct} cannot be rewritten; `orq-rdf query` answers it")
    # A pattern that stands in several places may be one object.
    named: dict[int, set[Term]] = {}
    for each in found:
        named.setdefault(id(each.pattern), set()).update(each.needed)
    writer = PlanWriter()

    def write(pattern: Bgp, spell: Callable[[Term], str]) -> str:
        return writer.write(rewrite(pattern.triples, named[id(pattern)], ontology), spell)

    return write_query(replace(query, select=replace(query.select, distinct=True)), write)
