"""From the arguments of a command to its knowledge base and its query.

The engine is imported inside the functions: `--help` does without it, and a query overlaps that
import with the start of its parser.
"""

from __future__ import annotations

import math
import os
import pickle
import re
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NoReturn

from orq_rdf._api.project import with_project
from orq_rdf._base.errors import InputError
from orq_rdf._base.progress import stage
from orq_rdf._cli.arguments import given
from orq_rdf._cli.output import protect_inputs
from orq_rdf._sparql.syntax.lazy import parse_lazily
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
    with _forked_parser() as parser:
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


@contextmanager
def _forked_parser() -> Iterator[Callable[..., Any]]:
    """A stand-in for `parse_query` that runs in a second process, and is good for one call.

    Importing and preparing rdflib's SPARQL parser is half of the time that a small query takes.
    """
    if "rdflib" in sys.modules or threading.active_count() > 1 or sys.platform != "linux":
        yield parse_lazily
        return
    requests, replies = os.pipe(), os.pipe()
    child = os.fork()
    reading, writing = (replies[0], requests[1]) if child else (requests[0], replies[1])
    for end in {*requests, *replies} - {reading, writing}:
        os.close(end)
    with open(reading, "rb") as incoming, open(writing, "wb", buffering=0) as outgoing:
        if not child:
            _serve(incoming, outgoing)

        def parse(*arguments: Any, **options: Any) -> Any:
            try:
                pickle.dump((arguments, options), outgoing)
                return pickle.load(incoming)
            except (EOFError, OSError, pickle.UnpicklingError):
                # Whatever went wrong there happens again here, where it is reported.
                return parse_lazily(*arguments, **options)

        try:
            yield parse
        finally:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def _serve(incoming: IO[bytes], outgoing: IO[bytes]) -> NoReturn:
    with suppress(BaseException):
        parse_lazily("ASK {}")
        arguments, options = pickle.load(incoming)
        outgoing.write(pickle.dumps(parse_lazily(*arguments, **options)))
    os._exit(0)
