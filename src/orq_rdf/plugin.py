"""The API for adding a semantics. Everything here works on integers, and knows nothing of RDF.

@hookimpl
def orq_rdf_semantics() -> list[Semantics]:
    program = Path(__file__).with_name("largest.lp")
    return [RepairSemantics("largest-ar", "in every largest repair", mode="ar", encoding=program)]
"""

from orq_rdf._base.circuit import Settled
from orq_rdf._repairs.asp.programs import QuantifiedProgram, encoding
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._repairs.parts import Part, Verdict
from orq_rdf._repairs.reach import Reach
from orq_rdf._repairs.semantics.base import Bound, Semantics, hookimpl
from orq_rdf._repairs.semantics.encoded import Mode, RepairSemantics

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
