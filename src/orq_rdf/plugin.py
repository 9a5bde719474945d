"""The API for adding a semantics. Everything here works on integers, and knows nothing of RDF.

@hookimpl
def orq_rdf_semantics() -> list[Semantics]:
    program = Path(__file__).with_name("largest.lp")
    return [RepairSemantics("largest-ar", "in every largest repair", mode="ar", encoding=program)]
"""

from orq_rdf._asp.aspq import QuantifiedProgram
from orq_rdf._asp.encodings import encoding
from orq_rdf._core.graph import ConflictGraph, Settled
from orq_rdf._core.parts import Part
from orq_rdf._core.reach import Reach
from orq_rdf._semantics.base import Bound, Semantics, Verdict, hookimpl
from orq_rdf._semantics.repairs import Mode, RepairSemantics

__all__ = [
    "Bound",
    "ConflictGraph",
    "Mode",
    "Part",
    "QuantifiedProgram",
    "Reach",
    "RepairSemantics",
    "Semantics",
    "Settled",
    "Verdict",
    "encoding",
    "hookimpl",
]
