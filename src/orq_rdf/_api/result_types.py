"""The types that the methods of `KnowledgeBase` return, each imported only when it is asked for.

So `api.py` names them without importing rdflib or the tasks, and `typing.get_type_hints` works.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rdflib.term import Identifier as Identifier

    from orq_rdf._api.conflicts import ConflictIterator as ConflictIterator
    from orq_rdf._api.graph import HoldingGraph as HoldingGraph
    from orq_rdf._api.result import Result as Result
    from orq_rdf._knowledge.updates.changes import Counts as Counts
    from orq_rdf._tasks.check.check import Check as Check
    from orq_rdf._tasks.compare import Comparison as Comparison
    from orq_rdf._tasks.diff.report import Difference as Difference
    from orq_rdf._tasks.explain.render import Explanation as Explanation
    from orq_rdf._tasks.repair import Repair as Repair
    from orq_rdf._tasks.review import Review as Review

_MODULES = {
    "Identifier": "rdflib.term",
    "ConflictIterator": "orq_rdf._api.conflicts",
    "HoldingGraph": "orq_rdf._api.graph",
    "Result": "orq_rdf._api.result",
    "Counts": "orq_rdf._knowledge.updates.changes",
    "Check": "orq_rdf._tasks.check.check",
    "Comparison": "orq_rdf._tasks.compare",
    "Difference": "orq_rdf._tasks.diff.report",
    "Explanation": "orq_rdf._tasks.explain.render",
    "Repair": "orq_rdf._tasks.repair",
    "Review": "orq_rdf._tasks.review",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(name)
    return getattr(import_module(_MODULES[name]), name)
