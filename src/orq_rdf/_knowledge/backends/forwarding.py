"""Passing updates to a remote store, and keeping what we hold of it in step."""

import re
from collections.abc import Sequence
from contextlib import suppress

from orq_rdf._base.errors import InputError, OrqError
from orq_rdf._knowledge.backends.base import InMemory
from orq_rdf._knowledge.backends.remote import Copied, Remote
from orq_rdf._knowledge.remote.endpoint.http import Endpoint, UnreachableError
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.prefixes import STANDARD_PREFIXES
from orq_rdf._rdf.read.merge import DATA
from orq_rdf._rdf.terms import XSD, is_iri
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._rdf.write import usable_prefixes
from orq_rdf._sparql.syntax.tokens import Scanner
from orq_rdf._sparql.syntax.update import Data, Operation, parse_update

# Some stores decode these before they parse, and would find operations where we see a string.
_ESCAPED_SYNTAX = re.compile(r"\\(?:u|U0000)00(?:0[AaDd]|[2-7][0-9A-Fa-f])")
# Literals that every store gives back as they were written.
_KEPT_AS_WRITTEN = re.compile(
    rf'".*"(?:@[a-z]+)?|"(?:0|-?[1-9][0-9]{{0,8}})"\^\^<{re.escape(XSD)}integer>', re.DOTALL
)


class Forwarder:
    """Sends one update at a time. While `is_behind`, the backend needs a refresh before a query."""

    def __init__(self, backend: Remote, url: str) -> None:
        self._backend, self._endpoint = backend, Endpoint(url)
        self._local_subjects = backend.local_subjects()
        self._copy: InMemory | None = None
        self.is_behind = False

    def update(self, text: str) -> None:
        state = self._backend.current()
        operations = parse_update(text, "the update", state.settings.base, state.contents.prefixes)
        text = _self_contained(text.removeprefix("\ufeff"), state)
        if not operations:
            return
        try:
            self._endpoint.update(text)
            if not self.is_behind and self._followed(text, operations, state):
                return
        except UnreachableError:
            raise
        except BaseException:  # even a refused update may have been applied in part
            self.is_behind = True
            raise
        self.is_behind = True

    def _followed(self, text: str, operations: Sequence[Operation], state: State) -> bool:
        """Apply to a copy what the store has done, if there is no doubt about what that was."""
        if not isinstance(self._backend, Copied):
            return False
        if not all(self._is_certain(each, state) for each in operations):
            return False
        if self._copy is None or self._copy.current() is not state:
            self._copy = InMemory(state)
        with suppress(OrqError):  # such as a change of the ontology, which a new copy will have
            self._copy.update(text)
            return self._backend.move_on(state, self._copy.current())
        return False

    def _is_certain(self, operation: Operation, state: State) -> bool:
        """Stores differ in what a pattern matches, in spellings, and in what no `GRAPH` means."""
        if not isinstance(operation, Data):
            return False
        if any(graph == DEFAULT_GRAPH for _, graph in operation.quads) and _has_graphs(state):
            return False
        return all(
            is_iri(subject)
            and subject not in self._local_subjects  # a file may state the same triple
            and (is_iri(value) or _KEPT_AS_WRITTEN.fullmatch(value))
            and (is_iri(graph) or graph == DEFAULT_GRAPH)
            for (subject, _, value), graph in operation.quads
        )


def _has_graphs(state: State) -> bool:
    """Whether the store may keep its data in named graphs: it does, or it is empty."""
    triples = state.contents.triples
    graphs = triples.graphs.items[state.contents.origins & DATA > 0]
    return not len(graphs) or bool((graphs != triples.terms.find(DEFAULT_GRAPH)).any())


def _self_contained(text: str, state: State) -> str:
    """Declare the base and prefixes that we supply, on the first line to keep the line numbers."""
    if escape := _ESCAPED_SYNTAX.search(text):
        raise InputError(f"stores differ in how they read {escape[0]}; write the character itself")
    base = state.settings.base
    declared = Scanner(text, "the update", base, {}).declared
    prefixes = STANDARD_PREFIXES | usable_prefixes(state.contents.prefixes)
    prologue = [f"BASE <{base}> "] if base else []
    prologue += [
        f"PREFIX {prefix}: <{iri}> "
        for prefix, iri in prefixes.items()
        if prefix not in declared and f"{prefix}:" in text
    ]
    return "".join([*prologue, text])
