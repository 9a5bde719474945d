"""Answers over the repairs that keep the most facts."""

from pathlib import Path

from orq_rdf.plugin import RepairSemantics, Semantics, hookimpl

PROGRAM = Path(__file__).with_name("cardinality.lp")


@hookimpl
def orq_rdf_semantics() -> list[Semantics]:
    return [
        RepairSemantics("cardinality-ar", "in every largest repair", mode="ar", encoding=PROGRAM),
        RepairSemantics(
            "cardinality-brave", "in some largest repair", mode="brave", encoding=PROGRAM
        ),
    ]
