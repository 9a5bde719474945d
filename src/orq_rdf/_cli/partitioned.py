"""`load` with `--memory` or `--scheduler`."""

from argparse import Namespace
from functools import partial
from typing import Any

from orq_rdf._api.project import with_project
from orq_rdf._bulk.loading import BulkLoad
from orq_rdf._cli.allocation import return_freed_memory
from orq_rdf._cli.printing import protect_inputs
from orq_rdf._cli.screen import remark
from orq_rdf._knowledge.state import State
from orq_rdf.api import learn_scores
from orq_rdf.options import Options


def loaded_in_partitions(
    arguments: Namespace, data: list[str], ontology: list[str], given: dict[str, Any]
) -> State:
    """Write the store. The state has its conflicts, and only counts the facts that are in none."""
    options = Options(**with_project(given | {"data": data, "ontology": ontology}))
    if arguments.memory:
        return_freed_memory(arguments.memory)
    load = BulkLoad(arguments.output, arguments.memory, arguments.scheduler, arguments.overwrite)
    return load.run(options, learn_scores, partial(protect_inputs, arguments), remark)
