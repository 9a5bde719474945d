"""`load` with `--memory` or `--scheduler`."""

from argparse import Namespace
from functools import partial
from typing import Any

from orq_rdf._bulk.loading import BulkLoad
from orq_rdf._cli.allocation import return_freed_memory
from orq_rdf._cli.printing import protect_inputs
from orq_rdf._cli.screen import remark
from orq_rdf._knowledge.backends.open import with_project
from orq_rdf._knowledge.state import Options, State


def loaded_in_partitions(
    arguments: Namespace, data: list[str], ontology: list[str], given: dict[str, Any]
) -> State:
    """Write the store. The state has its conflicts, and only counts the facts that are in none."""
    keywords = with_project(data, ontology, given)
    data, ontology, options = keywords.pop("data"), keywords.pop("ontology"), Options(**keywords)
    if arguments.memory:
        return_freed_memory(arguments.memory)
    load = BulkLoad(arguments.output, arguments.memory, arguments.scheduler, arguments.overwrite)
    return load.run(data, ontology, options, partial(protect_inputs, arguments), remark)
