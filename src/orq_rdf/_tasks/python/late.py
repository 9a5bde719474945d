"""The types in the API's signatures, imported only if `typing.get_type_hints` asks for them."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rdflib.term import Identifier as Identifier

    from orq_rdf._knowledge.updates.changes import Counts as Counts
    from orq_rdf._tasks.check.check import Check as Check
    from orq_rdf._tasks.compare import Comparison as Comparison
    from orq_rdf._tasks.explain.render import Explanation as Explanation
    from orq_rdf._tasks.python.conflicts import Conflicts as Conflicts
    from orq_rdf._tasks.python.graph import HoldingGraph as HoldingGraph
    from orq_rdf._tasks.python.result import Result as Result
    from orq_rdf._tasks.repair import Repair as Repair
    from orq_rdf._tasks.review import Review as Review

_MODULES = {
    "Identifier": "rdflib.term",
    "Conflicts": "orq_rdf._tasks.python.conflicts",
    "HoldingGraph": "orq_rdf._tasks.python.graph",
    "Result": "orq_rdf._tasks.python.result",
    "Counts": "orq_rdf._knowledge.updates.changes",
    "Check": "orq_rdf._tasks.check.check",
    "Comparison": "orq_rdf._tasks.compare",
    "Explanation": "orq_rdf._tasks.explain.render",
    "Repair": "orq_rdf._tasks.repair",
    "Review": "orq_rdf._tasks.review",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(name)
    return getattr(import_module(_MODULES[name]), name)
