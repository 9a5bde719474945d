"""The SPARQL endpoint as an ASGI application, to run by itself or to mount in your own.

service.mount("/kb", create_app(KnowledgeBase("port.orq")))
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from orq_rdf._server import settings as _settings

if TYPE_CHECKING:
    from os import PathLike

    from starlette.types import ASGIApp

    from orq_rdf.api import KnowledgeBase

__all__ = ["create_app"]


def create_app(
    kb: KnowledgeBase,
    *,
    semantics: str = "grounded",
    timeout: float = _settings.TIMEOUT,
    workers: int | None = None,
    max_body: int = _settings.MAX_BODY,
    cors: Sequence[str] = (),
    allow_hosts: Sequence[str] = (),
    refresh: float | None = None,
    allow_updates: bool = False,
    decisions: str | PathLike[str] | None = None,
    max_memory: int | None = None,
    scheduler: str | None = None,
    duplicates: bool | None = None,
    update_url: str | None = None,
) -> ASGIApp:
    """The options are those of `orq-rdf serve`, and the token is read from `ORQ_RDF_TOKEN` now.

    Worker processes start with the application, or with its first request if it is mounted, and
    end with it. A request that comes after `kb.update` has returned sees the change.
    """
    _settings.require()
    from orq_rdf._server.app import build_app
    from orq_rdf._server.messages import log
    from orq_rdf._server.service import Service
    from orq_rdf._tasks.completeness import notice_of_gaps

    settings = _settings.Settings(
        semantics,
        timeout,
        workers,
        max_body,
        cors,
        allow_hosts,
        refresh,
        allow_updates,
        decisions,
        max_memory=max_memory,
        scheduler=scheduler,
        duplicates=duplicates,
        update_url=update_url,
    )
    if notice := notice_of_gaps(kb._backend.last_read()):
        log.warning("%s", notice)
    return build_app(Service(kb._backend, settings))
