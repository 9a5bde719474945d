"""From a request to the next image: by a patch where the change is local, or else afresh."""

from contextlib import suppress
from typing import NamedTuple

from orq_rdf._base.arrays import ints
from orq_rdf._base.errors import warn
from orq_rdf._base.wording import counted
from orq_rdf._conflicts.left_out import report_gaps
from orq_rdf._knowledge.state import QueryInput, State
from orq_rdf._knowledge.store.file import Segment
from orq_rdf._knowledge.store.image import AppendBuffers, Image
from orq_rdf._knowledge.updates.changes import Changes, Counts
from orq_rdf._knowledge.updates.index import Index
from orq_rdf._knowledge.updates.linked import applied_as_stated, bears_on_links
from orq_rdf._knowledge.updates.locality import NotLocalError
from orq_rdf._knowledge.updates.patch import Patcher
from orq_rdf._knowledge.updates.rebuild import recomputed
from orq_rdf._rdf.terms import owl
from orq_rdf._sparql.syntax.update import Data, parse_update, terms_of

# Beyond these, appended rows slow every reader down, and a fresh start is due.
MAX_PATCHES, MAX_APPENDED_ROWS = 2_000, 50_000
# Beyond this many triples in one request, a fresh start is quicker.
MAX_PATCHED_TRIPLES = 2_000


class Outcome(NamedTuple):
    """With no patch, the image is the old one or a fresh one."""

    image: Image
    patch: Segment | None
    counts: Counts


class Updater:
    def __init__(self, image: Image, buffers: AppendBuffers | None = None) -> None:
        self.image, self._buffers = image, buffers or AppendBuffers()
        self._patcher: Patcher | None = None

    def prepare(self, request: QueryInput) -> Outcome:
        """Nothing has changed until the caller sets `image` to the outcome's."""
        image = self.image
        if self._patcher is None or self._patcher.first_terms is not image.first_terms:
            self._patcher = Patcher(image, self._buffers)
        patcher, state = self._patcher, image.state
        operations = parse_update(*state.source(request, "the update"), image.prefixes)
        data = [each.quads for each in operations if isinstance(each, Data)]
        terms = {term for quads in data for term in terms_of(quads)}
        # A pattern has to see the stated names, and so has data that names a linked one.
        is_unmerged = image.merged and (len(data) < len(operations) or bears_on_links(image, terms))
        stated, index = (image.unmerged(), Index()) if is_unmerged else (image, patcher.index)
        changes = Changes(stated, index, operations)
        changed = {term for triple in changes.after for term in triple}
        if not bears_on_links(image, terms | changed):
            if is_unmerged:
                changes = changes.moved_to(image, patcher.index)
            outcome = self._applied(image, patcher, changes)
        else:
            if image.merged and not is_unmerged:  # a reifier led to a linked name
                changes = Changes(stated := image.unmerged(), Index(), operations)
            outcome = Outcome(applied_as_stated(image, stated, changes), None, changes.counts)

        if outcome.counts.absent:
            message = "to delete was not there; a fact in a named graph needs its GRAPH"
            warn(f"{counted(outcome.counts.absent, 'quad')} {message}")
        if owl("sameAs") in terms | changed and outcome.counts.inserted:
            report_gaps(outcome.image.state.contents, image.settings.shapes_left_out, False)
        return outcome

    def _applied(self, image: Image, patcher: Patcher, changes: Changes) -> Outcome:
        if not changes.after:
            return Outcome(image, None, changes.counts)
        is_due = image.updates >= MAX_PATCHES or image.triples.unsorted > MAX_APPENDED_ROWS
        if not is_due and len(changes.after) <= MAX_PATCHED_TRIPLES:
            with suppress(NotLocalError):
                patch = patcher.patch(image, changes)
                return Outcome(image.patched([patch], self._buffers), patch, changes.counts)
        gone = changes.rows_of(changes.after)
        fresh = recomputed(image.state.contents, image.settings, changes.after, gone, image.learned)
        return Outcome(Image.of(fresh), None, changes.counts)


def compacted(state: State) -> State:
    """The same knowledge base, with no trace of updates."""
    if state.contents.gone is None:
        return state
    return recomputed(state.contents, state.settings, {}, ints(), state.priority.learned)
