"""Content negotiation, and writing answers in the media type that comes out of it."""

import io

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


def acceptable(accept: str, form: str) -> list[str]:
    """The media types of this query form that the client takes, best first, and one at least."""
    offers = _OF_GRAPHS if form in GRAPH_FORMS else _OF_TABLES
    ranges = _ranges(accept.strip(", \t") or "*/*")

    def rating(offer: str) -> tuple[float, int]:
        # The most specific range decides, so `text/csv;q=0, */*` rules CSV out.
        for vagueness, name in enumerate((offer, offer.partition("/")[0] + "/*", "*/*")):
            if name in ranges:
                return ranges[name], -vagueness
        return 0, 0

    ranked = sorted((offer for offer in offers if rating(offer)[0]), key=rating, reverse=True)
    if not ranked:
        raise RefusedError(406, f"this result comes as {', '.join(offers)}")
    return ranked


def _ranges(accept: str) -> dict[str, float]:
    ranges: dict[str, float] = {}
    for item in accept.lower().split(","):
        name, *parameters = map(str.strip, item.split(";"))
        try:
            quality = next((float(each[2:]) for each in parameters if each.startswith("q=")), 1.0)
        except ValueError:
            continue
        if 0 <= quality <= 1:
            ranges[name] = max(quality, ranges.get(name, 0))
    return ranges


def written(answers: Answers, media_types: list[str]) -> tuple[bytes, str]:
    """Write the answers in the first media type that can hold them. XML cannot always."""
    for media_type in media_types:
        try:
            return _write(answers, _OF_TABLES.get(media_type) or _OF_GRAPHS[media_type]), media_type
        except InputError as error:
            cause = str(error)
    raise RefusedError(406, cause)


def _write(answers: Answers, format: str) -> bytes:
    if format not in ("jsonld", "rdfxml"):
        return write_answers(answers, format).encode()
    stream = io.BytesIO()
    write_document([write_answers(answers, "nt")], format, {}, stream)
    return stream.getvalue()
