"""Which properties a result depends on. A write to any other cannot change it."""

from orq_rdf._knowledge.planner import FetchPlanner
from orq_rdf._knowledge.relevance import Relevance
from orq_rdf._knowledge.state import Settings
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.terms import Term
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.rewriting.footprint import Footprint


def relevant(
    names: set[Term], contents: Contents, settings: Settings, query: Query | None = None
) -> set[Term]:
    """Those of the properties that a conflict, an inference, a priority or the query may read."""
    found = Relevance(contents, settings).properties(names)
    if not query or found == names:
        return found
    planner = FetchPlanner(contents.ontology, lambda _: True, Footprint())
    if any(planner.graphs_of(query)):
        return names
    steps = {each.step for each in planner.of_query(query)}
    return found | {name for name in names if any(step.may_have(1, name) for step in steps)}
