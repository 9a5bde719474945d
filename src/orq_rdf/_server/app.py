"""The routes."""

import asyncio
import json
import time
import weakref
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from functools import partial
from importlib.resources import files

from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from orq_rdf._base.errors import InputError
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._server.description import description
from orq_rdf._server.guards import (
    require_known_host,
    require_known_origin,
    require_own_page,
    require_token,
)
from orq_rdf._server.media import written
from orq_rdf._server.messages import (
    AGE,
    INCOMPLETE,
    RETRY,
    UNDECIDED,
    WARNING,
    Job,
    Kind,
    RefusedError,
    Reply,
    log,
    reply_to,
)
from orq_rdf._server.metrics import Metrics
from orq_rdf._server.protocol import Parameters, parameters_of, triple_of
from orq_rdf._server.service import Service
from orq_rdf._server.views import VIEWS
from orq_rdf.options import flag

Handler = Callable[[Service, Request], Awaitable[Reply]]

_ALWAYS = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store", "Vary": "Accept"}
_PAGE = files("orq_rdf._server") / "page"
_MEDIA_TYPES = {
    "html": "text/html",
    "js": "text/javascript",
    "css": "text/css",
    "svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self';"
    " base-uri 'none'; form-action 'none'; frame-ancestors 'none';"
    " require-trusted-types-for 'script'"
)


def build_app(service: Service) -> Starlette:
    settings, remote = service.settings, service.backend.remote
    metrics = Metrics(remote.age if remote else lambda: 0)

    async def measured(_: Service, __: Request) -> Reply:
        return metrics.reply()

    def route(path: str, methods: str, handler: Handler, is_open: bool = False) -> Route:
        label = "/" + path.split("/")[1]

        async def endpoint(request: Request) -> Response:
            started = time.monotonic()
            try:
                require_known_host(request, settings)
                if not is_open:
                    require_known_origin(request, settings)
                    require_token(request, settings)
                reply = await handler(service, request)
            except ClientDisconnect:
                reply = Reply(400)
            except Exception as error:
                reply = reply_to(error)
            if reply.fault:
                log.error("%s", reply.fault)
            metrics.record(label, reply, time.monotonic() - started)
            return Response(reply.body, reply.status, _ALWAYS | reply.headers, reply.media_type)

        return Route(path, endpoint, methods=methods.split())

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        service.start()
        try:
            yield
        finally:
            await asyncio.to_thread(service.stop)

    routes = [
        route("/sparql", "GET POST", _sparql),
        route("/sparql/{semantics}", "GET POST", _sparql),
        route("/health", "GET", _health, is_open=True),
        route("/metrics", "GET", measured),
        route("/refresh", "POST", _refresh),
        route("/", "GET", _file("index.html"), is_open=True),
        # These are the page's own, and private.
        *(route(f"/_page/{name}", "GET", _file(name), is_open=True) for name in _assets()),
        *(route(f"/_page/{name}", "GET POST", partial(_view, name)) for name in VIEWS),
        route("/_page/settings", "GET", _settings),
        route("/_page/confirm", "POST", partial(_decide, True)),
        route("/_page/withdraw", "POST", partial(_decide, False)),
        route("/_page/explainable", "POST", partial(_of_a_query, "explainable")),
        route("/_page/compare", "POST", partial(_of_a_query, "compare")),
        route("/_page/explain", "POST", partial(_of_a_query, "explain")),
    ]
    cors = Middleware(
        CORSMiddleware,
        allow_origins=settings.cors,
        allow_methods=["GET", "POST"],
        allow_headers=["Authorization", "Content-Type"],
        expose_headers=[UNDECIDED, INCOMPLETE, AGE, WARNING, *RETRY],
    )
    app = Starlette(routes=routes, middleware=[cors] if settings.cors else [], lifespan=lifespan)
    weakref.finalize(app, service.stop)  # a mounted application gets no lifespan events
    return app


async def _sparql(service: Service, request: Request) -> Reply:
    parameters = await parameters_of(request, service.settings)
    if (update := parameters.one("update")) is not None:
        if request.method != "POST":
            raise RefusedError(405, "send an update by POST", {"Allow": "POST"})
        if parameters.every("query"):
            raise InputError("send a query or an update, not both")
        if not service.settings.allow_updates:
            raise RefusedError(403, f"this endpoint is read-only; see {flag('allow_updates')}")
        return await service.update(update, *parameters.using())
    if request.method != "POST" and not parameters.every("query"):
        return _description(service, request, parameters)
    return await _answer(service, request, parameters.job("query"))


async def _answer(service: Service, request: Request, job: Job) -> Reply:
    async def gone() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        patience.reschedule(0)

    watching = asyncio.create_task(gone())
    try:
        async with asyncio.timeout(None) as patience:
            return await service.answer(job)
    except TimeoutError:
        raise ClientDisconnect from None
    finally:
        watching.cancel()


def _description(service: Service, request: Request, parameters: Parameters) -> Reply:
    url, semantics = str(request.url.replace(query="")), parameters.semantics()
    graph = description(url, semantics, bool(parameters.path_semantics), service.settings)
    return Reply(200, *written(graph, parameters.accept))


async def _health(service: Service, _: Request) -> Reply:
    if not service.is_ready:
        return Reply.text(503, "not ready", RETRY)
    remote = service.backend.remote
    if not remote or await asyncio.to_thread(remote.is_up):
        return Reply.text(200, "ok")
    if remote.is_live or service.settings.refresh is None:
        return Reply.text(503, "the store is down", RETRY)
    return Reply.text(200, "the store is down; answering from the copy")


async def _refresh(service: Service, _: Request) -> Reply:
    return await service.refresh()


def _assets() -> list[str]:
    return [each.name for each in _PAGE.iterdir() if each.name.endswith((".js", ".css", ".svg"))]


def _file(name: str) -> Handler:
    content, media_type = (_PAGE / name).read_bytes(), _MEDIA_TYPES[name.rpartition(".")[2]]

    async def handler(_: Service, __: Request) -> Reply:
        return Reply(200, content, media_type, {"Content-Security-Policy": _POLICY})

    return handler


async def _settings(service: Service, _: Request) -> Reply:
    document = {
        "default": registry().find(service.settings.semantics).name,
        "installed": {each.name: each.description for each, _ in registry().installed},
        "saves": service.settings.decisions is not None,
    }
    return Reply(200, json.dumps(document).encode(), "application/json")


async def _view(name: str, service: Service, request: Request) -> Reply:
    parameters = await parameters_of(request, service.settings)
    return await _answer(service, request, Job("view", name, options=tuple(parameters.pairs)))


async def _decide(confirm: bool, service: Service, request: Request) -> Reply:
    if service.settings.decisions is None:
        raise RefusedError(403, f"this server saves no decisions; see {flag('decisions')}")
    require_own_page(request, service.settings)
    terms = (await parameters_of(request, service.settings)).every("term")
    return await service.decide(triple_of(terms), confirm)


async def _of_a_query(kind: Kind, service: Service, request: Request) -> Reply:
    parameters = await parameters_of(request, service.settings)
    return await _answer(service, request, parameters.job(kind))
