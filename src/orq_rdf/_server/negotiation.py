"""Write answers in the media type that the `Accept` header asks for."""

import mimeparse

from orq_rdf._base.errors import InputError
from orq_rdf._server.replies import RefusedError
from orq_rdf._tasks.answer import GRAPH_FORMS, Answers
from orq_rdf._tasks.write_answers import write_answers
from orq_rdf.formats import SOLUTIONS, TRIPLES, media_types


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
    try:
        return str(mimeparse.best_match(reversed(offers), accept.lower().strip(", \t") or "*/*"))
    except mimeparse.MimeTypeParseException:
        raise RefusedError(406, "the Accept header is not a list of media types") from None
