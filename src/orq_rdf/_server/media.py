"""Content negotiation, and writing answers in the media type that comes out of it."""

import io

import mimeparse

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.write import write_document
from orq_rdf._server.messages import RefusedError
from orq_rdf._tasks.answer import GRAPH_FORMS, Answers
from orq_rdf._tasks.formats import write_answers

# Where the client likes several equally, the first wins.
_OF_TABLES = {
    "application/sparql-results+json": "json",
    "application/sparql-results+xml": "xml",
    "text/tab-separated-values": "tsv",
    "text/csv": "csv",
    "application/json": "json",
    "application/xml": "xml",
    "text/x-excel-csv": "excel",  # what the page downloads
}
_OF_GRAPHS = {
    "text/turtle": "turtle",
    "application/n-triples": "nt",
    "application/n-quads": "nq",
    "application/trig": "trig",
    "application/ld+json": "jsonld",
    "application/rdf+xml": "rdfxml",
}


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
            return _write(answers, offers.pop(media_type)), media_type
        except InputError as error:
            cause = str(error)
    raise RefusedError(406, cause)


def _offers(form: str) -> dict[str, str]:
    return dict(_OF_GRAPHS if form in GRAPH_FORMS else _OF_TABLES)


def _best(accept: str, offers: dict[str, str]) -> str:
    """The offer that the client likes most, the first among equals, or "" if it takes none."""
    try:
        return str(mimeparse.best_match(reversed(offers), accept.lower().strip(", \t") or "*/*"))
    except mimeparse.MimeTypeParseException:
        raise RefusedError(406, "the Accept header is not a list of media types") from None


def _write(answers: Answers, format: str) -> bytes:
    if format not in ("jsonld", "rdfxml"):
        return write_answers(answers, format).encode()
    stream = io.BytesIO()
    write_document([write_answers(answers, "nt")], format, {}, stream)
    return stream.getvalue()
