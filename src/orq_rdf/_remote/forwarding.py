"""Passing an update that the server has received on to the remote store.

It is parsed here first, so that the store gets only what we would accept ourselves.
"""

import re

from orq_rdf._base.errors import InputError, UpstreamError
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.prefixes import STANDARD_PREFIXES
from orq_rdf._rdf.terms import Triple
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._rdf.write import usable_prefixes
from orq_rdf._remote.endpoint.http import Endpoint
from orq_rdf._remote.endpoint.paging import Results
from orq_rdf._remote.endpoint.sparql import chunks
from orq_rdf._sparql.syntax.tokens import Scanner
from orq_rdf._sparql.syntax.update import Data, Operation, has_blanks, parse_update

# Some stores decode these before they parse, and would find operations where we see a string.
_ESCAPED_SYNTAX = re.compile(r"\\(?:u|U0000)00(?:0[AaDd]|[2-7][0-9A-Fa-f])")


def forward(text: str, endpoint: Endpoint, state: State) -> list[Operation]:
    """Check an update and send it. The state gives it its base and prefixes."""
    operations = parse_update(
        text, "the update", state.settings.options.base, state.contents.prefixes
    )
    text = _self_contained(text.removeprefix("\ufeff"), state)
    if operations:
        endpoint.update(text)
    return operations


def count_missed(operations: list[Operation], endpoint: Endpoint) -> int:
    """The triples that `DELETE DATA` gave with no graph, and that a named graph still has."""
    missed: set[Triple] = set()
    for each in (each for each in operations if isinstance(each, Data)):
        if each.inserts:  # to move a triple into a graph is no mistake
            missed -= {triple for triple, _ in each.quads}
        else:
            missed |= {q[0] for q in each.quads if q[1] == DEFAULT_GRAPH and not has_blanks([q])}
    rows = sorted(f"({' '.join(triple)})" for triple in missed)
    query = "SELECT DISTINCT ?s ?p ?o WHERE { VALUES (?s ?p ?o) { %s } GRAPH ?g { ?s ?p ?o } }"
    try:
        return sum(Results(endpoint).count(query % " ".join(chunk)) for chunk in chunks(rows))
    except UpstreamError:  # the update is applied all the same
        return 0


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
