"""How flags, settings, groups, links and the ontology stand in a store of any version."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.constraints.sources import ConstraintSources
from orq_rdf._conflicts.priority.mistakes import Mistake
from orq_rdf._knowledge.state import Settings
from orq_rdf._ontology.axiom_graph import Schema
from orq_rdf._ontology.identity import Identity
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.names import Merged, Names, Quads
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.read.imports import is_built_in
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.group_priority import NO_GROUP_PRIORITY, GroupPriority
from orq_rdf._repairs.groups import Groups
from orq_rdf.options import LOADING, Options

# The bits of a triple's flags.
FACT, HIDDEN, AXIOM, KEPT, DEFEATED, GONE, DOUBTFUL, MISSPELT = (np.uint8(1 << n) for n in range(8))

Arrays = dict[str, NDArray[Any]]


# The stored settings have these options at the top, `shapes` among the constraints, and all
# others under "parsing".
_TOP_OPTIONS = ("cycles", "max_conflicts", "base", "profile", "links", "break_ties")
_CONSTRAINT_KEYS = ("denials", "shapes", "shape_files", "shape_prefixes", "without_shapes")


def settings_to_json(settings: Settings) -> dict[str, Any]:
    """These keys are the stored format, whatever the fields come to be called."""
    options = settings.options.stored()
    top = {name: options.pop(name) for name in _TOP_OPTIONS}
    constraints = {key: getattr(settings.constraints, key) for key in _CONSTRAINT_KEYS}
    return top | {
        "profile": top["profile"] or "rl",
        "is_profile_given": top["profile"] is not None,
        "constraints": constraints | {"shapes_see": options.pop("shapes")},
        "parsing": {name: options[name] for name in options if name not in settings.unrecorded},
        "first_file": settings.first_file,
        "missing_imports": settings.missing_imports,
        "mistakes": settings.mistakes,
    }


def settings_from_json(stored: dict[str, Any]) -> Settings:
    """What an older version lacks gets its default."""
    constraints = stored["constraints"]
    recorded = stored.get("parsing", {}) | {name: stored.get(name) for name in _TOP_OPTIONS}
    recorded["shapes"] = constraints.get("shapes_see")
    # Version 1 had no choice of these three, so nor has a later copy of such a store.
    if recorded["shapes"] not in LOADING["shapes"].choices:
        recorded |= {"profile": "rl", "links": "trusted", "shapes": "inferred"}
    if recorded["profile"] == "rl" and not stored.get("is_profile_given"):
        recorded["profile"] = None
    known = Options().stored().keys()
    options = Options(**{name: recorded[name] for name in known & recorded.keys()})
    return Settings(
        options,
        ConstraintSources(
            **{key: constraints[key] for key in _CONSTRAINT_KEYS}, shapes_see=options.shapes
        ),
        stored["first_file"],
        list(filter(_is_missed, stored["missing_imports"])),
        list(map(Mistake._make, stored.get("mistakes", ()))),
        unrecorded=frozenset(known - recorded.keys()),
    )


def _is_missed(missing_import: str) -> bool:
    """Earlier releases also listed vocabularies that need no file."""
    return not is_built_in(missing_import.partition("<")[2].partition(">")[0])


def with_profile(settings: Settings, profile: str | None) -> Settings:
    """Whoever opens a store can choose the profile that it was loaded with by default."""
    if settings.options.profile is None and profile == "rl":
        return replace(settings, options=replace(settings.options, profile=profile))
    return settings


def group_arrays(grouped: GroupPriority) -> Arrays:
    return {
        "group_offsets": grouped.trees.nodes.offsets,
        "group_nodes": grouped.trees.nodes.items,
        "group_up": grouped.trees.up,
        "group_constraints": grouped.trees.labels,
        "group_copies": grouped.copies,
        "group_levels": grouped.levels,
        "group_targets": grouped.targets,
        "group_reasons": grouped.reasons,
    }


def stored_groups(arrays: Arrays, limit: int) -> GroupPriority:
    """A store of version 1 has none."""
    offsets, nodes, up, labels, copies, levels, targets, reasons = (
        arrays.get(name, empty) for name, empty in group_arrays(NO_GROUP_PRIORITY).items()
    )
    return GroupPriority(
        Groups(Sets(offsets, nodes), up, labels), copies, levels, targets, reasons, limit
    )


def link_arrays(merged: Merged | None) -> Arrays:
    if merged is None:
        return {}
    stated = {f"stated_{name}": column for name, column in merged.stated._asdict().items()}
    things = merged.names.things
    return {"name_offsets": things.offsets, "names": things.items} | stated


def stored_links(arrays: Arrays, terms: Dictionary) -> Merged | None:
    if "names" not in arrays:
        return None
    stated = Quads._make(arrays[f"stated_{name}"] for name in Quads._fields)
    return Merged(Names(terms, Sets(arrays["name_offsets"], arrays["names"])), stated)


def stored_ontology(
    about: dict[str, Any],
    triples: Triples,
    flags: NDArray[np.uint8],
    merged: Merged | None,
    disputed: Names,
) -> Ontology:
    """From the rows of a first segment, or from those of its outline."""
    axioms = triples.decode(np.flatnonzero(flags & AXIOM))
    options = settings_from_json(about["settings"]).options
    identity = Identity.of(triples, options.links, merged, disputed)
    schema = Schema(axioms, Prefixes(about["prefixes"]), identity)
    ontology = Ontology.read(schema, triples.used_classes(flags & HIDDEN == 0), options)
    unused = {tuple(axiom): why for axiom, why in about.get("unused_rules", ())}
    return ontology.without_rules(unused)
