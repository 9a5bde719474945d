"""From the arguments of a command to its knowledge base and its query.

The engine is imported inside the functions: `--help` does without it, and a query overlaps that
import with the start of its parser.
"""

from __future__ import annotations

import math
import os
import re
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orq_rdf._api.project import with_project
from orq_rdf._base.errors import InputError
from orq_rdf._base.progress import stage
from orq_rdf._cli.arguments import given
from orq_rdf._cli.forked_parser import forked_parser
from orq_rdf._cli.output import protect_inputs
from orq_rdf.options import LOADING

if TYPE_CHECKING:
    from orq_rdf._knowledge.backends.base import Backend
    from orq_rdf._sparql.algebra.nodes import Query
    from orq_rdf.api import KnowledgeBase

_SPARQL_WITHOUT_BRACES = re.compile(
    r"(?i)describe |^(select|ask) |(^|[\s>])(clear|drop|create|add|copy|move|load)\s+"
    r"(silent|graph|default|named|all|<|[\w-]*:)"
)


def keywords_of(arguments: Namespace) -> dict[str, Any]:
    """The keywords of `KnowledgeBase` that the command line and its project file give."""
    return with_project(given(arguments, LOADING))


def backend_of(arguments: Namespace) -> Backend:
    from orq_rdf.api import open_backend

    keywords, is_server = keywords_of(arguments), arguments.command == "serve"
    with stage("reading"):
        if is_server:
            backend = open_backend(keywords)
        else:  # one request, which came before anything was read
            backend = open_backend({"remote": "auto"} | keywords).as_of(-math.inf)
    protect_inputs(arguments, backend.outline().files)
    return backend


def opened(arguments: Namespace) -> KnowledgeBase:
    from orq_rdf.api import KnowledgeBase

    return KnowledgeBase._over(backend_of(arguments))


def opened_with_query(arguments: Namespace) -> tuple[KnowledgeBase, Query]:
    """Load the data while another process gets ready to parse the query."""
    text = text_or_file(arguments.query)
    with forked_parser() as parser:
        from orq_rdf._repairs.semantics.registry import registry

        if isinstance(semantics := vars(arguments).get("semantics"), str):
            registry().find(semantics)  # a typo should not cost a load
        kb = opened(arguments)
        return kb, kb._backend.outline().parse(text, parser)


def text_or_file(operand: str) -> str | Path:
    """SPARQL is given as its text or as the name of a file."""
    if not operand.strip():
        raise InputError("expected SPARQL text or a file, but the argument is empty")
    if operand == "-" or os.path.exists(operand):
        return Path(operand)
    if "{" in operand or _SPARQL_WITHOUT_BRACES.search(operand):
        return operand
    raise InputError(f"{operand}: no such file")
