"""From the arguments of a command to its knowledge base, its query and its effort."""

from __future__ import annotations

import math
import os
import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orq_rdf._api.project import with_project
from orq_rdf._base.errors import InputError
from orq_rdf._base.progress import stage
from orq_rdf._cli.parsing_aside import parser_aside
from orq_rdf._cli.printing import protect_inputs
from orq_rdf.options import Options

if TYPE_CHECKING:
    from orq_rdf._knowledge.backends.base import Backend
    from orq_rdf._knowledge.state import QueryInput, State
    from orq_rdf._repairs.deciding.decider import Effort
    from orq_rdf._sparql.algebra.nodes import Query
    from orq_rdf._tasks.answer import Parser
    from orq_rdf.api import KnowledgeBase

_WITHOUT_BRACES = re.compile(
    r"(?i)describe |^(select|ask) |(^|[\s>])(clear|drop|create|add|copy|move|load)\s+"
    r"(silent|graph|default|named|all|<|[\w-]*:)"
)


def given_for(arguments: Namespace, options: type[Any]) -> dict[str, Any]:
    """The arguments that the user gave for the fields of a dataclass."""
    values = {each.name: getattr(arguments, each.name, None) for each in fields(options)}
    return {name: value for name, value in values.items() if value is not None}


def inputs_of(arguments: Namespace) -> tuple[list[str], list[str], dict[str, Any]]:
    ontology = [*filter(None, [arguments.ontology]), *arguments.imports]
    data = [*filter(None, [arguments.data]), *getattr(arguments, "more_data", ())]
    return (
        data,
        ontology,
        {k: v for k, v in given_for(arguments, Options).items() if k not in ("data", "ontology")},
    )


def opened_base(arguments: Namespace) -> KnowledgeBase:
    from orq_rdf.api import KnowledgeBase

    data, ontology, options = inputs_of(arguments)
    is_stated = "remote" in with_project({"data": data})
    if arguments.command != "serve" and not is_stated:
        options.setdefault("remote", "auto")
    with stage("reading"):
        opened = KnowledgeBase(data, ontology, **options)
        if arguments.command != "serve":  # one request, which came before anything was read
            opened._backend = opened._backend.as_of(-math.inf)
    protect_inputs(arguments, opened._backend.outline().files)
    return opened


def effort_of(arguments: Namespace) -> Effort:
    from orq_rdf._repairs.deciding.decider import Effort

    without = frozenset(getattr(arguments, "without", ()))
    return Effort(arguments.timeout, arguments.jobs, arguments.scheduler, without)


@contextmanager
def requested(arguments: Namespace) -> Iterator[tuple[Backend, QueryInput, Parser]]:
    """Load the data while another process gets ready to parse. Import within, to overlap too."""
    text = text_or_file(arguments.query)
    with parser_aside() as parser:
        if "semantics" in arguments:  # a typo should not cost a load
            from orq_rdf._repairs.semantics.registry import registry

            arguments.semantics = registry().find(arguments.semantics).name
        backend = opened_base(arguments)._backend

        def parse(state: State, text: QueryInput) -> Query:
            from orq_rdf._tasks.unknown_terms import warn_of_unknown_terms

            parsed = state.parse(text, parser)
            # Of a remote store only a part is here, and `rewrite` may have no data at all.
            is_live = backend.remote and backend.remote.is_live
            if not is_live and arguments.command != "rewrite":
                warn_of_unknown_terms(parsed, state.contents)
            return parsed

        with stage("answering"):
            yield backend, text, parse


def text_or_file(given: str) -> str | Path:
    if not given.strip():
        raise InputError("expected SPARQL text or a file, but the argument is empty")
    if given == "-" or os.path.exists(given):
        return Path(given)
    if "{" in given or _WITHOUT_BRACES.search(given):
        return given
    raise InputError(f"{given}: no such file")
