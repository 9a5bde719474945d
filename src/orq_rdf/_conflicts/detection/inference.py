"""Telling the user of violated shapes that a validator would pass."""

from collections import defaultdict

from orq_rdf._base.errors import LimitError, warn
from orq_rdf._base.wording import abridged
from orq_rdf._conflicts.constraints.sources import ConstraintSources
from orq_rdf._conflicts.detection.collector import Collector
from orq_rdf._conflicts.detection.denials import DenialConflicts
from orq_rdf._ontology.contents import Contents
from orq_rdf._repairs.conflicts import Conflicts
from orq_rdf.options import MAX_CONFLICTS, flag


def warn_of_inference(contents: Contents, sources: ConstraintSources, conflicts: Conflicts) -> None:
    """Name the shapes with a conflict of which `--shapes stated` would blame no fact."""
    if sources.shapes_see == "stated" or not sources.shapes or not conflicts.count:
        return
    stated = defaultdict(list)
    for constraint in sources.stated_shapes(contents):
        stated[constraint.name].append(constraint)
    names, size = [], len(contents.triples)
    for name in conflicts.constraints:
        if name not in stated or not len(own := conflicts.violating(name)):
            continue
        found = Collector(size, MAX_CONFLICTS)
        try:
            for constraint in stated[name]:
                DenialConflicts(contents, found).collect(constraint)
            seen = found.minimal()
        except LimitError:  # violated many times over, as stated
            continue
        bundles = conflicts.bundles.take(own)
        if not bundles.count(seen.in_conflict(size)[bundles.items]).all():
            names.append(name)
    if names:
        listed = "\n  ".join(["", *abridged(names, 5)])
        warn(
            "some violations of these shapes arise only through inference; to check what a SHACL"
            f" validator sees, use {flag('shapes', 'stated')}:{listed}"
        )
