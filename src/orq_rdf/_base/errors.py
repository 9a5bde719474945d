"""The errors and the warning that users see."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from orq_rdf._base.urls import without_secrets
from orq_rdf._base.wording import visible

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_is_muted = ContextVar("is_muted", default=False)
_is_verbose = ContextVar("is_verbose", default=False)


class OrqError(Exception):
    """Base of every error that orq-rdf raises on purpose."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(without_secrets(a) if isinstance(a, str) else a for a in args))

    def __str__(self) -> str:
        return visible(super().__str__())


class InputError(OrqError, ValueError):
    """Bad usage or bad input. The message names the file, the line where known, and the cause."""


class LimitError(InputError):
    """The input is beyond one of the stated limits."""


class UnsupportedError(OrqError):
    """A feature that is not supported. The message names it and says what to do instead."""


class PluginError(OrqError):
    """A plugin or its logic program failed. `traceback` is text, to outlive a worker."""

    def __init__(self, message: str, crash: BaseException | None = None) -> None:
        super().__init__(message)
        self.traceback: str = getattr(crash, "traceback", "") if isinstance(crash, OrqError) else ""
        if crash is not None and not isinstance(crash, OrqError):
            from traceback import format_exception  # slow to import

            self.traceback = "".join(format_exception(crash)).rstrip()


class UpstreamError(OrqError):
    """A remote store failed, or gave less than a whole answer."""

    def __init__(self, message: str, timed_out: bool = False) -> None:
        super().__init__(message)
        self.timed_out = timed_out


class StaleError(OrqError):
    """A remote store has changed, and a server's worker needs it read again."""


class OrqWarning(UserWarning):
    """Something that the user should know, such as a statement that was skipped on request."""


@contextmanager
def naming_file(name: str, verb: str = "") -> Iterator[None]:
    """Turn an `OSError` into an `InputError` that names the file. A `verb` is like "read"."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{name}: no such file") from None
    except OSError as error:
        failure = f"cannot be {verb}: " if verb else ""
        raise InputError(f"{name}: {failure}{error.strerror or error}") from None


@contextmanager
def muted() -> Iterator[None]:
    """Silence `warn` in the block. Unlike `warnings.catch_warnings`, it affects no other thread."""
    token = _is_muted.set(True)
    try:
        yield
    finally:
        _is_muted.reset(token)


@contextmanager
def verbose() -> Iterator[None]:
    """Make `mention` warn in the block, as the command line and the server do."""
    token = _is_verbose.set(True)
    try:
        yield
    finally:
        _is_verbose.reset(token)


def mention(message: str) -> None:
    """Warn, but only within `verbose`. A correct program may get this message at every call."""
    if _is_verbose.get():
        warn(message)


def warn(message: str) -> None:
    """Give an `OrqWarning` that points at the line from which our package was called."""
    if _is_muted.get():
        return
    frame, depth, outermost = sys._getframe(), 1, 1
    while frame.f_back:
        if frame.f_code.co_filename.startswith(_PACKAGE):
            outermost = depth
        frame, depth = frame.f_back, depth + 1
    warnings.warn(visible(without_secrets(message)), OrqWarning, stacklevel=outermost + 1)
