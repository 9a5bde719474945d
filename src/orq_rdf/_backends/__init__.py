"""Where a knowledge base lives: in memory, or in a store on disk."""

import os
from dataclasses import replace

from orq_rdf._backends.base import Backend, InMemory
from orq_rdf._errors import InputError
from orq_rdf._reasoner import Options, Reasoner
from orq_rdf._storage.magic import is_store
from orq_rdf._store.inputs import Inputs, each_input


def open_backend(data: Inputs, ontology: Inputs, options: Options) -> Backend:
    given = list(each_input(data))
    stores = [each for each in given if isinstance(each, str | os.PathLike) and is_store(each)]
    if not stores:
        return InMemory(Reasoner.read(data, ontology, options))
    from orq_rdf._backends.stored import Stored

    more = [
        *given[1:],
        *each_input(ontology),
        *each_input(options.priority),
        *each_input(options.constraints),
    ]
    if more or replace(options, strict=False, priority=None, constraints=None) != Options():
        raise InputError(
            f"{stores[0]}: a store has its own ontology, priorities, constraints and options;"
            " give it alone, and change it with `orq-rdf update` or `orq-rdf load`"
        )
    return Stored(os.fspath(stores[0]), options.strict)
