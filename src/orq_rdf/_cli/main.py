"""The `orq-rdf` command: parse the arguments, call the library, print."""

import gc
import os
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import NoReturn

from orq_rdf._base.errors import OrqError, OrqWarning, PluginError, UnsupportedError, verbose
from orq_rdf._base.incomplete import IncompleteError
from orq_rdf._cli.allocation import keep_freed_memory
from orq_rdf._cli.arguments import build_parser
from orq_rdf._cli.commands import COMMANDS
from orq_rdf._cli.output import check_paths
from orq_rdf._cli.screen import alert, remark, showing
from orq_rdf._cli.streams import guard_streams


def main(argv: Sequence[str] | None = None) -> int:
    shown: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            remark(f"warning: {message}")

    with warnings.catch_warnings(), verbose():
        warnings.simplefilter("always", OrqWarning)
        warnings.showwarning = show
        try:
            try:
                arguments = _parsed(sys.argv[1:] if argv is None else argv)
            except SystemExit as stop:
                return int(stop.code or 0)
            with showing(is_quiet="quiet" in arguments):
                check_paths(arguments)
                code: int = arguments.run(arguments)
        except IncompleteError as error:
            alert(str(error))
            return 4
        except OrqError as error:
            if isinstance(error, PluginError) and error.traceback:
                alert(error.traceback)
            alert(f"error: {error}")
            return 3 if isinstance(error, UnsupportedError) else 2
        except MemoryError:
            alert("error: out of memory")
            return 2
    return code


def _parsed(words: Sequence[str]) -> Namespace:
    """To spare the start, the parser is built for only the command that is named."""
    named = [each for each in COMMANDS if each.run.__name__ in words[:1]]
    return build_parser(named or COMMANDS).parse_args(words)


class _Terminated(BaseException):
    """Not a `SystemExit`, which counts as the fault of the plugin in which it is raised."""


def _terminate(*_: object) -> NoReturn:
    raise _Terminated


def run() -> NoReturn:
    """The process's entry point, where process-wide settings belong."""
    # Both only slow the start: we use no linear algebra, and make little cyclic garbage.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000, 20, 20)
    if sys.argv[1:2] != ["serve"]:
        keep_freed_memory()
    # Unwind on termination too, so that no draft file or worker is left behind.
    signal.signal(signal.SIGTERM, _terminate)
    streams = guard_streams()
    try:
        code = main()
    except KeyboardInterrupt:
        code = 130
    except _Terminated:
        code = 143
    except BrokenPipeError:
        code = 141
    for stream in streams:
        if stream.failure and code in (0, 1, 4):
            code = 141 if isinstance(stream.failure, BrokenPipeError) else 2
    gc.freeze()
    sys.exit(code)
