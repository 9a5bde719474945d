"""Parse a query in a second process, which gets ready while this one loads the data."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, NoReturn

from orq_rdf._sparql.syntax.lazy import parse_lazily


@contextmanager
def forked_parser() -> Iterator[Callable[..., Any]]:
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
