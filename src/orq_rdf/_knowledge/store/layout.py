"""How an image is written as the first segment of a store, and read back.

Beside the image, it has an outline and an index, so that a lookup need not read all rows. The names
of the keys and arrays are the stored format. They stay, whatever the code calls them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from orq_rdf._base.arrays import Ints, concatenated, distinct
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.constraints.sources import ConstraintSources
from orq_rdf._conflicts.priority.learned import Learned, Learner
from orq_rdf._conflicts.priority.mistakes import Mistake
from orq_rdf._knowledge.merging import disputed_names
from orq_rdf._knowledge.relevance import example_rows
from orq_rdf._knowledge.state import Settings, State
from orq_rdf._knowledge.store.image import AXIOM, HIDDEN, Columns, Flags, Image
from orq_rdf._knowledge.store.segments import Segment
from orq_rdf._knowledge.store.terms import StoredDictionary, term_arrays
from orq_rdf._ontology.axiom_graph import Schema
from orq_rdf._ontology.identity import Identity
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.names import SAME_AS, Merged, Names, Quads
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.read.by_file import SourceFile
from orq_rdf._rdf.read.imports import is_known_vocabulary
from orq_rdf._rdf.read.merge import Loaded
from orq_rdf._rdf.read.trust import SourceOrder
from orq_rdf._rdf.terms import TYPE
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.group_priority import NO_GROUP_PRIORITY, GroupPriority
from orq_rdf._repairs.groups import Groups
from orq_rdf.options import LOADING, Options

# Adds further rows to a first segment, and then the terms and the index of them all.
AddRows = Callable[[Segment], Segment]

# The arrays of a first segment that hold row numbers. In `group_nodes`, a negative item is none.
ROW_NUMBERS = (
    *("conflict_facts", "better", "worse", "group_nodes", "stated_rows"),
    *("outline_rows", "index_rows"),
)
# Those that hold term numbers, beside the columns and what was learned.
TERM_NUMBERS = ("names", "stated_subjects", "stated_predicates", "stated_objects", "stated_graphs")

# The stored settings have these options at the top, `shapes` among the constraints, and all
# others under "parsing".
_TOP_OPTIONS = ("cycles", "max_conflicts", "base", "profile", "links", "break_ties")
_CONSTRAINT_KEYS = ("denials", "shapes", "shape_files", "shape_prefixes", "without_shapes")


def segment_of(image: Image, state: State, add_rows: AddRows | None = None) -> Segment:
    """The first segment of a store. The image is that of `state`, and has had no update."""
    about = {
        "texts": image.texts,
        "prefixes": image.prefixes.declared,
        "settings": _settings_to_json(image.settings),
        "unused_rules": list(image.ontology.unused_rules.items()),
        "counted": sorted(image.counted),
        # A group can have more conflicts than Python writes in decimal.
        "counts": {name: hex(count) for name, count in state.totals._asdict().items()},
    }
    arrays = image.columns._asdict() | {"flags": image.flags, "outline_rows": _outline(state)}
    if image.learned:
        keys, tables = image.learned.stored()
        about, arrays = about | keys, arrays | tables
    arrays |= _group_arrays(image.group_priority) | _link_arrays(image.merged)
    if add_rows:
        return add_rows(Segment(about, arrays))
    return Segment(about, arrays | term_arrays(image.first_terms) | _index_arrays(image.triples))


def image_of(segment: Segment, learner: Learner | None) -> Image:
    """The image that a first segment holds. Its arrays are used as they are, with no copy."""
    about, arrays = segment.about, segment.arrays
    columns = Columns._make(arrays[name] for name in Columns._fields)
    terms, flags, prefixes = StoredDictionary(arrays), arrays["flags"], Prefixes(about["prefixes"])
    triples, merged = columns.triples(terms, len(flags)), _stored_links(arrays, terms)
    settings = replace(settings_from_json(about["settings"]), learner=learner)
    disputed = disputed_names(Loaded(triples, columns.origins, prefixes), settings.options)
    return Image(
        columns=columns,
        flags=flags,
        texts=about["texts"],
        first_terms=terms,
        first_sizes=columns.sizes(),
        prefixes=prefixes,
        settings=settings,
        ontology=stored_ontology(about, triples, flags, merged, disputed),
        group_priority=_stored_groups(arrays, settings.options.max_conflicts),
        merged=merged,
        learned=Learned.of_stored(about, arrays),
        counted=frozenset(about["counted"]),
    )


def _settings_to_json(settings: Settings) -> dict[str, Any]:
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
        "misspelt_datatypes": settings.misspelt_datatypes,
        "source_orders": settings.orders,
        "source_files": settings.source_files,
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
        misspelt_datatypes=list(map(tuple, stored.get("misspelt_datatypes", ()))),
        unrecorded=frozenset(known - recorded.keys()),
        orders=list(map(SourceOrder._make, stored.get("source_orders", ()))),
        source_files={
            name: SourceFile(*each) for name, each in stored.get("source_files", {}).items()
        },
    )


def _is_missed(missing_import: str) -> bool:
    """Earlier releases also listed vocabularies that need no file."""
    return not is_known_vocabulary(missing_import.partition("<")[2].partition(">")[0])


def with_profile(settings: Settings, profile: str | None) -> Settings:
    """The settings, in which a profile that was left to its default may be named on opening."""
    if settings.options.profile is None and profile == "rl":
        return replace(settings, options=replace(settings.options, profile=profile))
    return settings


def _group_arrays(grouped: GroupPriority) -> dict[str, Any]:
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


def _stored_groups(arrays: dict[str, Any], limit: int) -> GroupPriority:
    offsets, nodes, up, labels, copies, levels, targets, reasons = (
        arrays[name] for name in _group_arrays(NO_GROUP_PRIORITY)
    )
    return GroupPriority(
        Groups(Sets(offsets, nodes), up, labels), copies, levels, targets, reasons, limit
    )


def _link_arrays(merged: Merged | None) -> dict[str, Any]:
    if merged is None:
        return {}
    stated = {f"stated_{name}": column for name, column in merged.stated._asdict().items()}
    things = merged.names.things
    return {"name_offsets": things.offsets, "names": things.items} | stated


def _stored_links(arrays: dict[str, Any], terms: Dictionary) -> Merged | None:
    if "names" not in arrays:
        return None
    stated = Quads._make(arrays[f"stated_{name}"] for name in Quads._fields)
    return Merged(Names(terms, Sets(arrays["name_offsets"], arrays["names"])), stated)


def stored_ontology(
    about: dict[str, Any],
    triples: Triples,
    flags: Flags,
    merged: Merged | None,
    disputed: Names,
) -> Ontology:
    """From the rows of a first segment, or from those of its outline."""
    axioms = triples.decode(np.flatnonzero(flags & AXIOM))
    options = settings_from_json(about["settings"]).options
    identity = Identity.of(triples, options.links, merged, disputed)
    schema = Schema(axioms, Prefixes(about["prefixes"]), identity)
    ontology = Ontology.read(schema, triples.used_classes(flags & HIDDEN == 0), options)
    unused = {tuple(axiom): why for axiom, why in about["unused_rules"]}
    return ontology.without_rules(unused)


def without_findings(old: Segment, history: Ints) -> Segment:
    """The first segment of an older version, fit for `image_of`.

    Only its quads and settings mean anything, so a rebuild must work out all the rest.
    """
    about = {key: old.about[key] for key in ("texts", "prefixes", "settings")}
    arrays = old.arrays | _group_arrays(NO_GROUP_PRIORITY) | {"history": history}
    return Segment(about | {"unused_rules": [], "counted": []}, arrays)


def _outline(state: State) -> Ints:
    """The rows that give the ontology, the vocabulary and the warnings of the whole.

    They are the axioms, the doubtful facts, the links that were not merged, and examples of
    each class and property.
    """
    contents, triples = state.contents, state.contents.triples
    links = triples.with_predicates([SAME_AS])
    parts = [
        np.flatnonzero(contents.axioms),
        contents.hidden_axioms,
        state.graph.doubtful,
        links[triples.subjects[links] != triples.objects[links]],
        example_rows(triples, contents.hidden),
        example_rows(triples, ~contents.hidden),
    ]
    return distinct(concatenated(parts))


def index_pairs(triples: Triples) -> tuple[Ints, Ints]:
    """Terms and rows, by ascending row and each pair once.

    A row is listed under its subject, and under its object if that is a resource and no class.
    """
    subjects, objects = triples.subjects, triples.objects
    listed = np.ones((len(triples), 2), np.bool_)
    listed[:, 1] = triples.terms.are_resources(objects) & (objects != subjects)
    listed[:, 1] &= triples.predicates != triples.terms.find(TYPE)
    places = np.flatnonzero(listed)
    return np.stack([subjects, objects], axis=1).ravel()[places], places >> 1


def index_row_type(rows: int) -> type[np.int32 | np.int64]:
    return np.int32 if rows <= 2**31 else np.int64


def _index_arrays(triples: Triples) -> dict[str, Any]:
    """The rows of term `t` are `index_rows[index_offsets[t]:index_offsets[t + 1]]`, ascending.

    For the rows 0 `:a :p :b` and 1 `:b :p "x"`, those of `:a` are 0, and those of `:b` 0 and 1.
    """
    index = Sets.grouped(*index_pairs(triples), len(triples.terms))
    rows = index.items.astype(index_row_type(len(triples)))
    return {"index_offsets": index.offsets, "index_rows": rows}
