"""From a request to the next image: by a patch where the change is local, or else afresh."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from orq_rdf._base.errors import warn
from orq_rdf._base.limits import limits
from orq_rdf._conflicts.priority.mistakes import refuse_mistakes
from orq_rdf._conflicts.priority.rules import FORMS
from orq_rdf._knowledge.state import QueryInput, State
from orq_rdf._knowledge.store.file import Segment
from orq_rdf._knowledge.store.history import next_identifier
from orq_rdf._knowledge.store.image import AppendBuffers, Image
from orq_rdf._knowledge.updates.changes import Changes, Counts, absence
from orq_rdf._knowledge.updates.index import Index
from orq_rdf._knowledge.updates.locality import NotLocalError
from orq_rdf._knowledge.updates.patch import Patcher
from orq_rdf._knowledge.updates.rebuild import afresh, recomputed
from orq_rdf._rdf.reification import is_ours
from orq_rdf._rdf.terms import is_literal, literal_parts
from orq_rdf._sparql.syntax.tokens import Scanner
from orq_rdf._sparql.syntax.update import Data, Operation, parse_update, terms_of

# Beyond this many, appended rows slow every reader down, and a fresh start is due.
MAX_APPENDED_ROWS = 50_000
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
        self._indexed_terms, self._index = image.first_terms, Index()
        self._patcher: Patcher | None = None

    def prepare(
        self, request: QueryInput, *, may_patch: bool = True, from_client: bool = False
    ) -> Outcome:
        """Nothing has changed until the caller sets `image` to the outcome's.

        In a request `from_client`, a relative IRI never resolves against the path of a file.
        """
        image = self.image
        if self._indexed_terms is not image.first_terms:  # the rows have been numbered anew
            self._indexed_terms, self._index, self._patcher = image.first_terms, Index(), None
        text, name, base = image.state.source(request, "the update")
        base = image.settings.options.base if from_client else base
        changes = self._changes(parse_update(text, name, base, image.prefixes))
        if from_client:
            _require_absolute_rules(changes)
        outcome = self._applied(changes, may_patch)
        if outcome.counts.absent:
            warn(absence(outcome.counts))
        return outcome

    def _changes(self, operations: list[Operation]) -> Changes:
        """A pattern has to see the names as they were stated, and so has data with a linked one."""
        image = self.image
        if not image.merged:
            return Changes(image, self._index, operations)
        bears_on_links = partial(image.ontology.identity.is_affected, image.triples)
        data = [each.quads for each in operations if isinstance(each, Data)]
        named = (term for quads in data for term in terms_of(quads))
        if len(data) == len(operations) and not bears_on_links(named):
            changes = Changes(image, self._index, operations)
            if not bears_on_links(changes.terms()):  # a reifier can lead to a linked name
                return changes
        return Changes(image.unmerged(), Index(), operations)

    def _applied(self, changes: Changes, may_patch: bool) -> Outcome:
        image, after = self.image, changes.after
        if not after:
            return Outcome(image, None, changes.counts)
        identifier = next_identifier(image.columns.history, sorted(after.items()))
        if may_patch:
            with suppress(NotLocalError):
                patch = self._patch(changes)
                patch.arrays["history"] = identifier
                return Outcome(image.patched([patch], self._buffers), patch, changes.counts)
        fresh = recomputed(changes.image.state, after, changes.rows_of(after))
        if any(is_ours(term) for triple in after if after[triple] for term in triple[1:]):
            refuse_mistakes(fresh.settings.mistakes, known=image.settings.mistakes)
        fresh = replace(fresh, history=np.append(fresh.history, identifier))
        return Outcome(Image.of(fresh), None, changes.counts)

    def _patch(self, changes: Changes) -> Segment:
        image = self.image
        if (
            image.updates >= limits().appended_updates
            or image.triples.unsorted > MAX_APPENDED_ROWS
            or len(changes.after) > MAX_PATCHED_TRIPLES
            or image.learned  # any fact is evidence of how accurate its sources are
            or image.settings.mistakes  # which any update may end
            or image.ontology.identity.is_affected(image.triples, changes.terms())
        ):
            raise NotLocalError
        if changes.image is not image:
            changes = changes.moved_to(image, self._index)
        self._patcher = self._patcher or Patcher(image, self._index, self._buffers)
        return self._patcher.patch(image, changes)


def _require_absolute_rules(changes: Changes) -> None:
    """A rule is stored as text, and a relative IRI in it would resolve against a file later."""
    image = changes.image
    for (_, predicate, text), sources in changes.after.items():
        if sources and predicate in FORMS and is_literal(text):
            rule = literal_parts(text).lexical
            scanner = Scanner(
                rule, "the rule", image.settings.options.base, image.prefixes.declared
            )
            while scanner.next().kind != "end":
                pass


def compacted(state: State) -> State:
    """The same knowledge base, without the rows that updates have dropped."""
    return state if state.contents.gone is None else afresh(state)
