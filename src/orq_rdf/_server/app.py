"""The Starlette application: its routes, and a handler for each."""

import asyncio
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
from orq_rdf._rdf.terms import Triple
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._server import jobs
from orq_rdf._server.decisions_file import DecisionsFile
from orq_rdf._server.description import description
from orq_rdf._server.dispatching import Dispatcher
from orq_rdf._server.guards import (
    require_known_host,
    require_known_origin,
    require_own_page,
    require_token,
)
from orq_rdf._server.metrics import Metrics
from orq_rdf._server.page_data import VIEWS
from orq_rdf._server.parameters import Parameters, parameters_of, triple_of
from orq_rdf._server.replies import (
    AGE,
    INCOMPLETE,
    RETRY,
    UNDECIDED,
    WARNING,
    RefusedError,
    Reply,
    log,
    reply_to,
    written,
)
from orq_rdf._server.wording import PAGE_HEADER, for_client
from orq_rdf.options import flag

Handler = Callable[[Dispatcher, Request], Awaitable[Reply]]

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


def build_app(dispatcher: Dispatcher) -> Starlette:
    settings, remote = dispatcher.settings, dispatcher.backend.remote
    metrics = Metrics(remote.age if remote else lambda: 0)

    async def report_metrics(_: Dispatcher, __: Request) -> Reply:
        return metrics.reply()

    def route(path: str, methods: str, handler: Handler, is_open: bool = False) -> Route:
        """One that `is_open` holds no data, and so needs no token."""
        label = "/" + path.split("/")[1]

        async def endpoint(request: Request) -> Response:
            started = time.monotonic()
            try:
                require_known_host(request, settings)
                if not is_open:
                    require_known_origin(request, settings)
                    require_token(request, settings)
                reply = await handler(dispatcher, request)
            except ClientDisconnect:
                reply = Reply(400)
            except Exception as error:
                reply = reply_to(error)
            if reply.fault:
                log.error("%s", reply.fault)
            reply = for_client(reply, PAGE_HEADER in request.headers)
            metrics.record(label, reply, time.monotonic() - started)
            return Response(reply.body, reply.status, _ALWAYS | reply.headers, reply.media_type)

        return Route(path, endpoint, methods=methods.split())

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        dispatcher.start()
        try:
            yield
        finally:
            await asyncio.to_thread(dispatcher.stop)

    routes = [
        route("/sparql", "GET POST", _sparql),
        route("/sparql/{semantics}", "GET POST", _sparql),
        route("/health", "GET", _health, is_open=True),
        route("/metrics", "GET", report_metrics),
        route("/refresh", "POST", _refresh),
        route("/", "GET", _file("index.html"), is_open=True),
        # These are the page's own, and private.
        *(route(f"/_page/{name}", "GET", _file(name), is_open=True) for name in _assets()),
        *(
            route(f"/_page/{name}", "GET POST", _job(partial(jobs.show_view, name)))
            for name in VIEWS
        ),
        route("/_page/settings", "GET", _settings),
        route("/_page/saved", "GET", _saved),
        route("/_page/confirm", "POST", _confirm),
        route("/_page/withdraw", "POST", partial(_take_back, DecisionsFile.withdraw)),
        route("/_page/undo", "POST", partial(_take_back, DecisionsFile.undo)),
        route("/_page/result", "POST", _job(jobs.show_result)),
        route("/_page/compare", "POST", _job(jobs.compare_semantics)),
        route("/_page/explain", "POST", _job(jobs.explain_answer)),
    ]
    cors = Middleware(
        CORSMiddleware,
        allow_origins=settings.cors,
        allow_methods=["GET", "POST"],
        allow_headers=["Authorization", "Content-Type"],
        expose_headers=[UNDECIDED, INCOMPLETE, AGE, WARNING, *RETRY],
    )
    app = Starlette(routes=routes, middleware=[cors] if settings.cors else [], lifespan=lifespan)
    weakref.finalize(app, dispatcher.stop)  # a mounted application gets no lifespan events
    return app


async def _sparql(dispatcher: Dispatcher, request: Request) -> Reply:
    parameters = await parameters_of(request, dispatcher.settings)
    if (update := parameters.one("update")) is not None:
        if request.method != "POST":
            raise RefusedError(405, "send an update by POST", {"Allow": "POST"})
        if parameters.every("query"):
            raise InputError("send a query or an update, not both")
        if not dispatcher.settings.allow_updates:
            raise RefusedError(403, f"this endpoint is read-only; see {flag('allow_updates')}")
        graphs = map(parameters.graphs, ("using-graph-uri", "using-named-graph-uri"))
        return await dispatcher.changes.update(update, *graphs)
    if request.method != "POST" and not parameters.every("query"):
        graph = description(str(request.url.replace(query="")), parameters, dispatcher.settings)
        return Reply(200, *written(graph, parameters.accept))
    return await _answer(dispatcher, request, partial(jobs.answer_query, parameters))


def _job(function: Callable[..., Reply]) -> Handler:
    """A handler that has a worker call one of the functions of `jobs`."""

    async def handler(dispatcher: Dispatcher, request: Request) -> Reply:
        parameters = await parameters_of(request, dispatcher.settings)
        return await _answer(dispatcher, request, partial(function, parameters))

    return handler


async def _answer(dispatcher: Dispatcher, request: Request, job: jobs.Job) -> Reply:
    """Run a job, and stop it if the client disconnects."""

    async def stop_on_disconnect() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        until_disconnect.reschedule(0)

    watching = asyncio.create_task(stop_on_disconnect())
    try:
        async with asyncio.timeout(None) as until_disconnect:
            return await dispatcher.answer(job)
    except TimeoutError:
        raise ClientDisconnect from None
    finally:
        watching.cancel()


async def _health(dispatcher: Dispatcher, _: Request) -> Reply:
    if not dispatcher.is_ready:
        return Reply.text(503, "not ready", RETRY)
    remote = dispatcher.backend.remote
    if not remote or await asyncio.to_thread(remote.is_up):
        return Reply.text(200, "ok")
    if remote.is_live or dispatcher.settings.refresh is None:
        return Reply.text(503, "the store is down", RETRY)
    return Reply.text(200, "the store is down; answering from the copy")


async def _refresh(dispatcher: Dispatcher, _: Request) -> Reply:
    return await dispatcher.changes.refresh()


def _assets() -> list[str]:
    return [each.name for each in _PAGE.iterdir() if each.name.endswith((".js", ".css", ".svg"))]


def _file(name: str) -> Handler:
    content, media_type = (_PAGE / name).read_bytes(), _MEDIA_TYPES[name.rpartition(".")[2]]

    async def handler(_: Dispatcher, __: Request) -> Reply:
        return Reply(200, content, media_type, {"Content-Security-Policy": _POLICY})

    return handler


async def _settings(dispatcher: Dispatcher, _: Request) -> Reply:
    document = {
        "default": registry().find(dispatcher.settings.semantics).name,
        "installed": {each.name: each.description for each, _ in registry().installed},
        "saves": dispatcher.settings.decisions is not None,
    }
    return Reply.json(document)


async def _saved(dispatcher: Dispatcher, _: Request) -> Reply:
    saved = await asyncio.to_thread(dispatcher.decisions.saved) if dispatcher.decisions else []
    return Reply.json([{"triple": each.fact, "truth": each.truth} for each in saved])


async def _confirm(dispatcher: Dispatcher, request: Request) -> Reply:
    asked, triple = await _decision_of(dispatcher, request)
    stamp, replaced, seen = asked.one("stamp"), asked.triples("replaces"), asked.one("seen")
    return await dispatcher.changes.decide(lambda file: file.confirm(triple, stamp, replaced, seen))


async def _take_back(
    method: Callable[[DecisionsFile, Triple], None], dispatcher: Dispatcher, request: Request
) -> Reply:
    _, triple = await _decision_of(dispatcher, request)
    return await dispatcher.changes.decide(lambda file: method(file, triple))


async def _decision_of(dispatcher: Dispatcher, request: Request) -> tuple[Parameters, Triple]:
    if dispatcher.decisions is None:
        raise RefusedError(403, f"this server saves no decisions; see {flag('decisions')}")
    require_own_page(request, dispatcher.settings)
    asked = await parameters_of(request, dispatcher.settings)
    return asked, triple_of(asked.every("term"))
