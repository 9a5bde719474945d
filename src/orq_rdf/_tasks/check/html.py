"""Render the report of `check` as one HTML page, which runs nothing and fetches nothing."""

import re
from functools import partial

from jinja2 import Environment, PackageLoader, StrictUndefined

from orq_rdf._base.wording import abridged, clipped, counted

_clipped = partial(clipped, most=300)
# A literal is matched too, so that nothing in it is taken for an IRI.
_TERM = re.compile(r'"(?:[^"\\]|\\.)*"|<[^<>\s]*([/#][^<>\s/#]+>)')


def page(**context: object) -> str:
    loader = PackageLoader(__package__, ".")
    jinja = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    jinja.filters.update(abridged=abridged, counted=counted)
    jinja.filters.update(brief=_brief, clipped=_clipped, number="{:,}".format)
    return jinja.get_template("report.html").render(context, zip=zip) + "\n"


def _brief(text: str) -> str:
    """Cut each full IRI down to its last segment: `<http://a/b#C>` becomes `<…#C>`."""
    return _clipped(_TERM.sub(lambda term: f"<…{term[1]}" if term[1] else term[0], text))
