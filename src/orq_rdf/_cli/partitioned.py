"""`load` with `--memory` or `--scheduler`."""

import re
from argparse import Namespace
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from orq_rdf._base.atomic import scratch_beside
from orq_rdf._base.errors import UnsupportedError, warn
from orq_rdf._base.progress import stage
from orq_rdf._bulk.loading import centre_of
from orq_rdf._bulk.spill import Spilling
from orq_rdf._cli.allocation import return_freed_memory
from orq_rdf._cli.printing import protect_inputs
from orq_rdf._cli.screen import remark
from orq_rdf._knowledge.backends.open import with_project
from orq_rdf._knowledge.backends.stored import require_no_loss, save
from orq_rdf._knowledge.state import Options, ParsedFiles, State
from orq_rdf._knowledge.store.magic import is_store
from orq_rdf._rdf.read.files import is_endpoint
from orq_rdf._repairs.deciding.cluster import connected


def loaded_in_partitions(
    arguments: Namespace, data: list[str], ontology: list[str], given: dict[str, Any]
) -> State:
    """Write the store. The state has its conflicts, and only counts the facts that are in none."""
    keywords = with_project(data, ontology, given)
    data, ontology, options = keywords.pop("data"), keywords.pop("ontology"), Options(**keywords)
    if any(is_endpoint(each) or is_store(each) for each in data):
        raise UnsupportedError(
            "--memory and --scheduler read RDF files, not a store or an endpoint; give a dump"
        )
    if not arguments.overwrite:
        require_no_loss(arguments.output)  # before the work, which may take hours
    if arguments.memory:
        return_freed_memory(arguments.memory)
    with ExitStack() as cleanup:
        folder = cleanup.enter_context(scratch_beside(arguments.output))
        client = arguments.scheduler and cleanup.enter_context(
            closing(connected(arguments.scheduler))
        )
        room = Spilling(folder, arguments.output, arguments.memory, client)
        files = ParsedFiles.read(data, ontology, options, room=room)
        protect_inputs(arguments, files.paths)
        state, widen = centre_of(files, room, remark)
        with stage("writing"):
            save(state, arguments.output, widen, arguments.overwrite)
    if arguments.memory and (peak := _peak()) > arguments.memory:
        warn(f"loading took {peak / 1e6:,.0f} MB, which is more than foreseen and than --memory")
    return state


def _peak() -> int:
    """In bytes, or 0 where it is not known. `getrusage` would count the parent's peak too."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024
    return 0
