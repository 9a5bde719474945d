"""Pass a client's update on to a remote store, and say what is known of its fate."""

from orq_rdf._base.errors import InputError, UpstreamError
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._rdf.read.files import is_endpoint
from orq_rdf._remote.endpoint.http import Endpoint, UnreachableError
from orq_rdf._remote.forwarding import forward
from orq_rdf._server.replies import RETRY, Reply
from orq_rdf.options import flag


class Forwarder:
    def __init__(self, backend: Backend, url: str) -> None:
        option = flag("update_url")
        if not backend.remote:
            raise InputError(f"{option} is for a remote store, whose URL is given as the data")
        if not is_endpoint(url):
            raise InputError(f"{option} must be an http or https URL")
        self._backend, self._endpoint = backend, Endpoint(url)

    def __call__(self, update: str) -> Reply:
        try:
            forward(update, self._endpoint, self._backend.outline())
        except UnreachableError as error:
            message = "the remote store cannot be reached, so the update was not applied"
            return Reply.text(503, message, RETRY, fault=str(error))
        except UpstreamError as error:
            status, what = (504, "did not answer in time") if error.timed_out else (502, "failed")
            message = f"the remote store {what}, so it is unknown whether the update was applied"
            return Reply.text(
                status, f"{message}; query before you send it again", fault=str(error)
            )
        return Reply(204)
