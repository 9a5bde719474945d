"""The Prometheus figures of `/metrics`. No label holds text that a client chose."""

from collections.abc import Callable

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest

from orq_rdf._server.replies import UNDECIDED, Reply

_MEDIA_TYPE = "text/plain; version=0.0.4"
_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)


class Metrics:
    def __init__(self, age: Callable[[], float]) -> None:
        self._registry = own = CollectorRegistry()
        self._requests = Counter("orq_requests", "Requests", ["route", "status"], registry=own)
        self._latency = Histogram(
            "orq_request_duration_seconds",
            "Time until the response is ready",
            ["route"],
            buckets=_SECONDS,
            registry=own,
        )
        self._undecided = Counter(
            "orq_undecided_answers", "Answers that stayed undecided", registry=own
        )
        Gauge(
            "orq_snapshot_age_seconds",
            "Time since a remote store's conflicts were found; 0 for other data",
            registry=own,
        ).set_function(age)

    def record(self, route: str, reply: Reply, seconds: float) -> None:
        self._requests.labels(route, reply.status).inc()
        self._latency.labels(route).observe(seconds)
        self._undecided.inc(int(reply.headers.get(UNDECIDED, 0)))

    def reply(self) -> Reply:
        return Reply(200, generate_latest(self._registry), _MEDIA_TYPE)
