"""The `orq-rdf` command: parse the arguments, call the library, print."""

import ctypes
import gc
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from orq_rdf._base.errors import OrqError, OrqWarning, UnsupportedError
from orq_rdf._frontends.cli.arguments import build_parser
from orq_rdf._frontends.cli.printing import check_paths

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4


def main(argv: Sequence[str] | None = None) -> int:
    try:
        arguments = build_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    from orq_rdf._frontends.cli import commands

    shown: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", OrqWarning)
        warnings.showwarning = show
        try:
            check_paths(arguments)
            code: int = getattr(commands, arguments.command)(arguments)
        except OrqError as error:
            print(f"error: {error}", file=sys.stderr)
            return 3 if isinstance(error, UnsupportedError) else 2
        except MemoryError:
            print("error: out of memory", file=sys.stderr)
            return 2
    return code


def run() -> NoReturn:
    """The process's entry point, where process-wide settings belong."""
    # Both only slow the start: we use no linear algebra, and make little cyclic garbage.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000, 20, 20)
    if sys.argv[1:2] != ["serve"]:
        _keep_freed_memory()
    # Unwind on termination too, so that no draft file or worker is left behind.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        code = main()
        sys.stdout.flush()
    except KeyboardInterrupt:
        code = 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 141
    gc.freeze()
    sys.exit(code)


def _keep_freed_memory() -> None:
    """Make glibc reuse freed arrays, which keeps the time linear up to 20 million facts.

    Otherwise it gives each large array back, and the kernel must page in the next afresh.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, -1)
