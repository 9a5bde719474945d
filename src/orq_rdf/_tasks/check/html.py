"""Render the report of `check` as one HTML page, which runs nothing and fetches nothing."""

import os
import re
from collections.abc import Iterable
from functools import partial

from jinja2 import Environment, PackageLoader, StrictUndefined

from orq_rdf._base.wording import abridged, clipped, counted
from orq_rdf._knowledge.state import State
from orq_rdf._tasks.folders import without_folders

_clipped = partial(clipped, most=300)
# A literal is matched too, so that nothing in it is taken for an IRI.
_TERM = re.compile(r'"(?:[^"\\]|\\.)*"|<[^<>\s]*([/#][^<>\s/#]+>)')


def page(state: State, **context: object) -> str:
    """Render the report. It names no folder, since it may be passed on to others."""
    loader = PackageLoader(__package__, ".")
    jinja = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    jinja.filters.update(abridged=abridged, counted=counted, namespace=_namespace)
    jinja.filters.update(brief=_brief, clipped=_clipped, number="{:,}".format)
    html = jinja.get_template("report.html").render(context, zip=zip) + "\n"
    return without_folders(html, state, lambda text: str(jinja.filters["escape"](text)))


def _namespace(names: Iterable[str]) -> str:
    """The start that all the full IRIs share, if there are several, up to its last / or #."""
    iris = [each for each in names if each.startswith("<")]
    shared = re.match(r"(.+)[/#]", os.path.commonprefix(iris))  # noqa: RUF071
    return shared[1] if shared and len(iris) > 1 else ""


def _brief(text: str) -> str:
    """Cut each full IRI down to its last segment: `<http://a/b#C>` becomes `<…#C>`."""
    return _clipped(_TERM.sub(lambda term: f"<…{term[1]}" if term[1] else term[0], text))
