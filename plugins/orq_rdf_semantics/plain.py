"""`ar` and `brave`, over all repairs."""

from orq_rdf.plugin import Reach, RepairSemantics, Semantics, encoding, hookimpl


@hookimpl
def orq_rdf_semantics() -> list[Semantics]:
    # Every consistent set extends to a repair, so neither has to look far.
    return [
        RepairSemantics(
            "ar",
            "in every repair; ignores priorities",
            aliases=["s-ar"],
            mode="ar",
            encoding=encoding("repair.lp"),
            binary=encoding("repair-binary.lp"),
            reach=Reach.NEIGHBOURS,
        ),
        RepairSemantics(
            "brave",
            "in some repair; ignores priorities",
            aliases=["s-brave"],
            mode="brave",
            encoding=encoding("consistent.lp"),
            reach=Reach.CAUSES,
        ),
    ]
