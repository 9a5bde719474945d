"""Passing an update that the server has received on to the remote store.

It is parsed here first, so that the store gets only what we would accept ourselves.
"""

import re

from orq_rdf._base.errors import InputError
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.prefixes import STANDARD_PREFIXES
from orq_rdf._rdf.write import usable_prefixes
from orq_rdf._remote.endpoint.http import Endpoint
from orq_rdf._sparql.syntax.tokens import Scanner
from orq_rdf._sparql.syntax.update import parse_update

# Some stores decode these before they parse, and would find operations where we see a string.
_ESCAPED_SYNTAX = re.compile(r"\\(?:u|U0000)00(?:0[AaDd]|[2-7][0-9A-Fa-f])")


def forward(text: str, endpoint: Endpoint, state: State) -> None:
    """Check an update and send it. The state gives it its base and prefixes."""
    operations = parse_update(
        text, "the update", state.settings.options.base, state.contents.prefixes
    )
    text = _self_contained(text.removeprefix("\ufeff"), state)
    if operations:
        endpoint.update(text)


def _self_contained(text: str, state: State) -> str:
    """Declare the base and prefixes that we supply, on the first line to keep the line numbers."""
    if escape := _ESCAPED_SYNTAX.search(text):
        raise InputError(f"stores differ in how they read {escape[0]}; write the character itself")
    base = state.settings.options.base
    declared = Scanner(text, "the update", base, {}).declared
    prefixes = STANDARD_PREFIXES | usable_prefixes(state.contents.prefixes)
    prologue = [f"BASE <{base}> "] if base else []
    prologue += [
        f"PREFIX {prefix}: <{iri}> "
        for prefix, iri in prefixes.items()
        if prefix not in declared and f"{prefix}:" in text
    ]
    return "".join([*prologue, text])
