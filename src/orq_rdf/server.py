"""The SPARQL endpoint as an ASGI application, to run by itself or to mount in your own.

service.mount("/kb", create_app(KnowledgeBase("port.orq")))
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from orq_rdf import options as _options
from orq_rdf._server import settings as _settings

if TYPE_CHECKING:
    from typing import Any

    from starlette.types import ASGIApp

    from orq_rdf.api import KnowledgeBase

__all__ = ["create_app"]


@_options.takes_keywords(_options.ServerOptions)
def create_app(kb: KnowledgeBase, **options: Any) -> ASGIApp:
    """The options are those of `orq-rdf serve`, and the token is read from `ORQ_RDF_TOKEN` now.

    Worker processes start with the application, or with its first request if it is mounted, and
    end with it. A request that comes after `kb.update` has returned sees the change.
    """
    _options.require_keywords("create_app", options, _options.SERVING)
    _settings.require()
    from orq_rdf._server.app import build_app
    from orq_rdf._server.dispatching import Dispatcher
    from orq_rdf._server.replies import log
    from orq_rdf._tasks.completeness import notice_of_gaps

    settings = _settings.ServerSettings(**options)
    if notice := notice_of_gaps(kb._backend.last_read()):
        log.warning("%s", notice)
    return build_app(Dispatcher(kb._backend, settings))
