"""The server's responses: the status of each error, and the media type of each result."""

import json
import logging
import re
import traceback
from dataclasses import dataclass, field

import mimeparse

from orq_rdf._base.errors import InputError, OrqError, StaleError, UnsupportedError, UpstreamError
from orq_rdf._base.incomplete import IncompleteError
from orq_rdf._dask import SchedulerError
from orq_rdf._knowledge.backends.decided import DecisionsError
from orq_rdf._tasks.answer import GRAPH_FORMS, Answers
from orq_rdf._tasks.write_answers import write_answers
from orq_rdf.formats import SOLUTIONS, TRIPLES, media_types

UNDECIDED, AGE, WARNING = "Orq-Undecided", "Orq-Snapshot-Age", "Orq-Warning"
INCOMPLETE = "Orq-Incomplete"
RETRY = {"Retry-After": "1"}
OUT_OF_MEMORY = "the request was stopped, as it needs more memory than the server has"

_LEADING_URL = re.compile(r"\Ahttps?://\S+: ")
# Other items of an `Accept` header are ignored. A lone * is what Java sends.
_MEDIA_RANGE = re.compile(r"\s*(\*|[^/;]+/[^/;]+)\s*(;|$)")

Json = dict[str, object]

log = logging.getLogger("orq_rdf.server")


@dataclass(frozen=True)
class Reply:
    """An HTTP response that can be pickled, so that a worker can make it."""

    status: int
    body: bytes = b""
    media_type: str | None = None
    headers: dict[str, str] = field(default_factory=dict)
    fault: str | None = None  # for the log only, since it may name files and hosts
    is_stale: bool = False  # the job must run again once the remote store has been read anew

    @staticmethod
    def text(
        status: int, message: str, headers: dict[str, str] | None = None, fault: str | None = None
    ) -> "Reply":
        body = f"{message}\n".encode(errors="backslashreplace")
        return Reply(status, body, "text/plain", headers or {}, fault)

    @staticmethod
    def json(document: object) -> "Reply":
        return Reply(200, json.dumps(document).encode(), "application/json")


class RefusedError(Exception):
    """Ends a request with this status and message."""

    def __init__(self, status: int, message: str, headers: dict[str, str] | None = None) -> None:
        self.reply = Reply.text(status, message, headers)


class ServerError(OrqError):
    """Bad input that is the server's own, such as a damaged store."""


def reply_to(error: Exception) -> Reply:
    """The response to an error. It names none of the server's own files or hosts."""
    if isinstance(error, RefusedError):
        return error.reply
    if isinstance(error, IncompleteError):
        return Reply.text(422, str(error))
    if isinstance(error, MemoryError):
        return Reply.text(507, OUT_OF_MEMORY)
    if isinstance(error, DecisionsError):
        advice = "Withdraw one under Decisions, mend their file, or undo the change to the data."
        return Reply.text(409, f"the saved decisions no longer fit the data: {error}\n{advice}")
    if isinstance(error, SchedulerError):
        return Reply.text(502, "the Dask scheduler does not answer", fault=str(error))
    if isinstance(error, StaleError):
        message = b"the remote store has changed, and is being read again; try again\n"
        return Reply(503, message, "text/plain", RETRY, is_stale=True)
    if isinstance(error, UpstreamError):
        status, what = (504, "did not answer in time") if error.timed_out else (502, "failed")
        return Reply.text(status, f"the remote store {what}", fault=str(error))
    # No request names a file, so a file that fails is never the client's mistake.
    is_of_a_file = isinstance(error.__context__, OSError)
    if isinstance(error, InputError | UnsupportedError) and not is_of_a_file:
        return Reply.text(400, _LEADING_URL.sub("the remote store: ", str(error)))
    fault = (
        str(error) if isinstance(error, OrqError) else "".join(traceback.format_exception(error))
    )
    return Reply.text(500, "the server failed; its log has the cause", fault=fault)


def require_acceptable(accept: str, form: str) -> None:
    """Refuse a client that takes none of the media types in which this query form comes."""
    offers = _offers(form)
    if not _best(accept, offers):
        raise RefusedError(406, f"this result comes as {', '.join(offers)}")


def written(answers: Answers, accept: str) -> tuple[bytes, str]:
    """Write the answers in the best media type that can hold them. XML cannot always."""
    require_acceptable(accept, answers.form)
    offers = _offers(answers.form)
    while media_type := _best(accept, offers):
        try:
            return write_answers(answers, offers.pop(media_type)).encode(), media_type
        except InputError as error:
            cause = str(error)
    raise RefusedError(406, cause)


def _offers(form: str) -> dict[str, str]:
    return media_types(TRIPLES if form in GRAPH_FORMS else SOLUTIONS)


def _best(accept: str, offers: dict[str, str]) -> str:
    """The offer that the client likes most, the first among equals, or "" if it takes none."""
    items = (accept.lower().strip(", \t") or "*/*").split(",")
    return str(mimeparse.best_match(reversed(offers), ",".join(filter(_MEDIA_RANGE.match, items))))
