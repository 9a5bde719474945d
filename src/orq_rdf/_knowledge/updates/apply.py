"""The path of an update, from its text to the next image. Start reading at `apply_update`.

A local change becomes a patch, which takes milliseconds. Any other finds all conflicts again.
Either way the result is that of a fresh load of the same quads.
"""

import os
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints
from orq_rdf._base.errors import warn
from orq_rdf._base.limits import limits
from orq_rdf._conflicts.priority.mistakes import refuse_mistakes
from orq_rdf._conflicts.priority.rules import FORMS
from orq_rdf._knowledge.shared_values import properties_below
from orq_rdf._knowledge.state import Replacement, UpdateInput
from orq_rdf._knowledge.store.history import next_identifier
from orq_rdf._knowledge.store.image import Image
from orq_rdf._knowledge.store.segments import Segment
from orq_rdf._knowledge.updates.changes import Counts, PendingChanges, warning_of_absent
from orq_rdf._knowledge.updates.locality import NotLocalError
from orq_rdf._knowledge.updates.operations import LinkedNameError, run_operations
from orq_rdf._knowledge.updates.patch import Patcher
from orq_rdf._knowledge.updates.rebuild import rebuild
from orq_rdf._knowledge.updates.replacing import replace_sources
from orq_rdf._rdf.reification import CONFIRMED, REIFYING, is_ours
from orq_rdf._rdf.terms import is_literal, literal_parts
from orq_rdf._sparql.syntax.source import read_sparql
from orq_rdf._sparql.syntax.tokens import Scanner
from orq_rdf._sparql.syntax.update import Operation, parse_update

# Beyond this many, appended rows slow every reader down, and a rebuild is due.
_MAX_APPENDED_ROWS = 50_000
# Beyond this many triples in one request, a rebuild is quicker.
_MAX_PATCHED_TRIPLES = 2_000


class Updated(NamedTuple):
    """The result of an update. With no patch, the image is rebuilt, or unchanged."""

    image: Image
    patch: Segment | None
    counts: Counts


def apply_update(
    image: Image, request: UpdateInput, *, may_patch: bool = True, from_client: bool = False
) -> Updated:
    """Give the image after the update. The given one is not changed, and must be the latest.

    In a request `from_client`, a relative IRI never resolves against the path of a file.
    """
    if isinstance(request, Replacement):
        new, counts = replace_sources(image.state, request)
        history = image.columns.history
        if counts.inserted or counts.deleted:
            # Hashing a whole delivery would be slow, and any identifier serves that no other has.
            history = np.append(history, next_identifier(history, os.urandom(16)))
        return Updated(Image.of(replace(new, history=history)), None, counts)
    chosen_base = image.settings.options.base
    text, name, base = read_sparql(request, "the update", chosen_base, image.settings.first_file)
    base = chosen_base if from_client else base
    changes, counts = _run(image, parse_update(text, name, base, image.prefixes))
    if from_client:
        _require_absolute_rules(changes)
    patch = None
    if changed := changes.changed():
        identifier = next_identifier(image.columns.history, sorted(changed.items()))
        if may_patch and (patch := _patch(image, changes)):
            patch.arrays["history"] = identifier
            image = image.patched([patch])
        else:
            image = _rebuilt(changes, identifier)
    if counts.absent:
        warn(warning_of_absent(counts))
    return Updated(image, patch, counts)


def _run(image: Image, operations: list[Operation]) -> tuple[PendingChanges, Counts]:
    """Unmerging passes over all the data, so it is done only for a request that needs it."""
    with suppress(LinkedNameError):
        return run_operations(image, operations)
    return run_operations(image.unmerged(), operations)


def _patch(image: Image, changes: PendingChanges) -> Segment | None:
    if (
        image.updates >= limits().appended_updates
        or image.triples.unsorted > _MAX_APPENDED_ROWS
        or len(changes.changed()) > _MAX_PATCHED_TRIPLES
        or image.learned  # any fact is evidence of how accurate its sources are
        or image.settings.mistakes  # which any update may end
        or image.ontology.identity.is_affected(image.triples, changes.terms())
        or _may_change_links(image, changes)
    ):
        return None
    patcher = image.memo.get("patcher", lambda: Patcher(image))
    try:
        return patcher.patch(changes if changes.image is image else changes.moved_to(image))
    except NotLocalError:
        return None


def _may_change_links(image: Image, changes: PendingChanges) -> bool:
    """Whether a value of a `link_on` property changes, or a statement that may refute one."""
    if not (written := image.settings.options.linking):
        return False
    read, names = {CONFIRMED, *REIFYING}, image.ontology.identity.merged
    for name in map(image.prefixes.expanded, written):
        read.update(properties_below(name, image.triples, names))
    return any(predicate in read for _, predicate, _ in changes.changed())


def _rebuilt(changes: PendingChanges, identifier: Ints) -> Image:
    old, changed = changes.image.state, changes.changed()
    new = rebuild(old, changed, changes.rows_of(changed))
    if any(is_ours(term) for triple in changed if changed[triple] for term in triple[1:]):
        refuse_mistakes(new.settings.mistakes, known=old.settings.mistakes)
    return Image.of(replace(new, history=np.append(new.history, identifier)))


def _require_absolute_rules(changes: PendingChanges) -> None:
    """A rule is stored as text, and a relative IRI in it would resolve against a file later."""
    image = changes.image
    for (_, predicate, text), sources in changes.changed().items():
        if sources and predicate in FORMS and is_literal(text):
            rule = literal_parts(text).lexical
            scanner = Scanner(
                rule, "the rule", image.settings.options.base, image.prefixes.declared
            )
            while scanner.next().kind != "end":
                pass
