"""From files to a store, within a bound on memory or on a cluster.

Any subset of the data that has every fact in conflict has the conflicts of the whole. So:

1. Sort all triples on disk (`table.py`).
2. Choose the *centre*: the axioms and priorities (`centre.py`), and the facts that some partition
   finds in conflict (`partitions.py`).
3. Load the centre in memory, as small data is.
4. Write its store, with all other rows added (`whole_store.py`).
"""

import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Mask
from orq_rdf._base.atomic import scratch_beside
from orq_rdf._base.errors import UnsupportedError, warn
from orq_rdf._base.limits import limits
from orq_rdf._base.progress import stage
from orq_rdf._base.sets import Sets
from orq_rdf._base.wording import abridged, counted
from orq_rdf._bulk import centre, partitions
from orq_rdf._bulk.spill import FileSpool, SpillingWorkspace
from orq_rdf._bulk.table import SpilledTriples
from orq_rdf._bulk.whole_store import add_conflict_free_rows
from orq_rdf._conflicts.priority.learned import Learner
from orq_rdf._dask import connected
from orq_rdf._knowledge.backends.saving import require_no_loss, save
from orq_rdf._knowledge.loading import ParsedFiles
from orq_rdf._knowledge.merging import contents_of
from orq_rdf._knowledge.relevance import NAMED_INDIVIDUAL, Relevance
from orq_rdf._knowledge.state import Settings, State, Unfetched
from orq_rdf._knowledge.store.image import FACT, HIDDEN
from orq_rdf._knowledge.store.layout import AddRows
from orq_rdf._knowledge.store.magic import is_store
from orq_rdf._rdf.names import NO_NAMES, Names
from orq_rdf._rdf.read.files import is_endpoint
from orq_rdf.options import Options, each_input, flag

# Bytes of memory while the centre is loaded: for each of its rows, and each axiom or priority,
_PER_ROW, _PER_STATEMENT = 100, 300
# and for each row and term of the whole data.
_ROW_WAITING, _TERM_WAITING = 4, 30


@dataclass(frozen=True)
class BulkLoad:
    store: str  # the file to write
    memory: int | None  # in bytes
    scheduler: str | None  # the address of a Dask cluster
    overwrite: bool

    def run(
        self,
        options: Options,
        learner: Learner,
        check_inputs: Callable[[list[str]], None],
        tell: Callable[[str], None],
    ) -> State:
        """Write the store. The state has its conflicts, and only counts the facts that are in none.

        `check_inputs` gets the paths of all files read, and may refuse to go on. `tell` gets the
        names of the features that cannot be partitioned.
        """
        if any(is_endpoint(each) or is_store(str(each)) for each in each_input(options.data)):
            raise UnsupportedError(
                f"{flag('memory')} and {flag('scheduler')} read RDF files, not a store or an"
                " endpoint; give a dump"
            )
        if not self.overwrite:
            require_no_loss(self.store)  # before the work, which may take hours
        with ExitStack() as cleanup:
            folder = cleanup.enter_context(scratch_beside(self.store))
            client = self.scheduler and cleanup.enter_context(closing(connected(self.scheduler)))
            workspace = SpillingWorkspace(folder, self.store, self.memory, client)
            files = ParsedFiles.read(options, learner, workspace=workspace)
            check_inputs(files.paths)
            state, add_rows = _load_centre(files, workspace, tell)
            with stage("writing"):
                save(state, self.store, add_rows, self.overwrite)
        if self.memory and (peak := _peak_memory()) > self.memory:
            warn(
                f"loading took {peak / 1e6:,.0f} MB, which is more than foreseen and than"
                f" {flag('memory')}"
            )
        return state


def _peak_memory() -> int:
    """In bytes, or 0 where it is not known. `getrusage` would count the parent's peak too."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024
    return 0


def _load_centre(
    files: ParsedFiles, workspace: SpillingWorkspace, tell: Callable[[str], None]
) -> tuple[State, AddRows]:
    """The state of the centre, and the function that adds the other rows to its store."""
    table = SpilledTriples.of(files.documents, workspace)
    for document in (each for kind in files.documents.values() for each in kind):
        if isinstance(document.parts, FileSpool):
            document.parts.clear()
    files.documents.clear()
    declared = table.where(lambda block: [block.triples.with_classes([NAMED_INDIVIDUAL])])
    flags = ~declared * FACT
    del declared
    chosen = _choose_centre(table, flags, files.settings, workspace, tell)

    loaded, numbers = table.excerpt(chosen)
    contents = contents_of(loaded, files.settings.options)
    del loaded
    terms, others = contents.triples.terms, np.logical_not(chosen, out=chosen)
    renamed = terms.decode(np.arange(len(numbers), len(terms)))  # triple terms, by merging
    numbers = np.append(numbers, table.terms.add_all(renamed))
    table.terms.seal()
    rest = Unfetched(int(np.count_nonzero(others & (flags == FACT))), {})
    state = replace(files.state(contents), unfetched=rest)
    given = contents.triples, numbers, table, others, flags, workspace
    return state, lambda draft: add_conflict_free_rows(draft, *given)


def _choose_centre(
    table: SpilledTriples,
    flags: NDArray[np.uint8],
    settings: Settings,
    workspace: SpillingWorkspace,
    tell: Callable[[str], None],
) -> Mask:
    """The rows of the centre. The flags of those that are no facts are set on the way."""
    require = partial(_require, workspace, table)
    if len(table.starts) <= 2:
        return np.ones(len(table), np.bool_)
    if settings.options.link_on and settings.options.links != "ignored":
        require(0, len(table), 0, [flag("link_on")])
        tell(f"with {flag('link_on')}, no triple can be partitioned, so all are held in memory")
        return np.ones(len(table), np.bool_)
    with stage("finding the axioms and priorities"):
        chosen, has_links = centre.axiom_and_priority_rows(
            table, settings.options.links != "ignored"
        )
        statements = int(chosen.sum())
        features = ["owl:sameAs, with the triples of linked names"] if has_links else []
        require(statements, 0, 0, ["the axioms and priority statements", *features])
        loaded, numbers = table.excerpt(chosen)
        contents = contents_of(loaded, settings.options)
        stated = contents.unmerged[0]
        flags[chosen] = stated.facts * FACT | stated.hidden * HIDDEN
        things = contents.identity.merged.things
        names = (
            Names(table.terms, Sets(things.offsets, numbers[things.items])) if things else NO_NAMES
        )
        relevance = Relevance(contents, settings)
        others, local, rows = centre.split_features(table, relevance, has_links)
        chosen |= rows
        chosen |= centre.rows_behind_warnings(table, relevance, flags == FACT)
        checks = partitions.PartitionChecks(contents.ontology, settings, table.prefixes, local)
        del loaded, contents, relevance, stated, rows
    features, apart = [*features, *others], int(chosen.sum())
    if features:
        listed = "\n  ".join(["", *abridged(features, 10)])
        tell(f"{counted(apart, 'triple')} cannot be partitioned, and stay in memory, for:{listed}")

    found, conflicts = partitions.find_rows_in_conflict(table, flags, checks, names, workspace)
    chosen |= found
    what = f"{counted(conflicts, 'conflict')} among {counted(int(found.sum()), 'fact')}"
    # What was not partitioned has conflicts too, of which only finding them tells the number.
    require(statements, int(chosen.sum()), conflicts + apart - statements, [what, *features])
    return chosen


def _require(
    workspace: SpillingWorkspace,
    table: SpilledTriples,
    statements: int,
    rows: int,
    conflicts: int,
    what: Sequence[str],
) -> None:
    """Refuse a centre of this size if it would not fit in memory."""
    text = table.terms.bytes / len(table)
    size = max(rows, statements) * (_PER_ROW + 2 * text) + conflicts * limits().bytes_per_conflict
    size += statements * _PER_STATEMENT + len(table) * _ROW_WAITING
    size += len(table.terms) * _TERM_WAITING
    workspace.require(size, " and ".join(abridged(list(what), 3)), beside_tasks=False)
