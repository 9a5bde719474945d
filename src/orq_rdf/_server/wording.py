"""Name options as a client knows them. The core spells them as flags, which no client has.

Finished messages are reworded, since some are made on loading, before any client asks.
"""

import re
from dataclasses import replace

from orq_rdf._server.replies import WARNING, Reply
from orq_rdf.options import LOADING, flag

PAGE_HEADER = "Orq-Page"  # the page sends it with each request
PARTIAL = "partial=true gives the answers that are proven"

# What the core says, what a client of the endpoint is told, and what a user of the page is.
_OF_REQUESTS = {
    flag("semantics", ""): ("semantics=", "the semantics "),
    flag("ranges"): ("ranges=true", "the option 'ranges'"),
    flag("names", ""): ("names=", "the endpoint's parameter names="),
    flag("duplicates", False): ("duplicates=false", "the endpoint's parameter duplicates=false"),
    PARTIAL: (PARTIAL, "Only a complete result can be downloaded."),
}
_OF_LOADING = {flag(name): (f"the server's option '{flag(name)[2:]}'",) * 2 for name in LOADING}
_WORDING = _OF_LOADING | _OF_REQUESTS
_OPTIONS = "|".join(map(re.escape, sorted(_WORDING, key=len, reverse=True)))
# A literal is matched too, so that nothing in it is taken for a flag. A header escapes its quotes.
_FOUND = re.compile(rf'"(?:[^"\\\n]|\\.)*"|"[^"\n]*"|(?<!\S)(?:{_OPTIONS})')


def for_client(reply: Reply, is_page: bool) -> Reply:
    """The reply, with its error and its warning reworded."""
    if warning := reply.headers.get(WARNING):
        reply = replace(reply, headers=reply.headers | {WARNING: reworded(warning, is_page)})
    if reply.status >= 400:
        reply = replace(reply, body=reworded(reply.body.decode(), is_page).encode())
    return reply


def reworded(message: str, for_page: bool) -> str:
    """The message, with its flags replaced.

    >>> reworded('use -s ar or --ranges, not "a --ranges"', for_page=False)
    'use semantics=ar or ranges=true, not "a --ranges"'
    """
    return _FOUND.sub(
        lambda found: _WORDING[found[0]][for_page] if found[0] in _WORDING else found[0], message
    )
