"""The Python API."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rdflib.term import Identifier

from orq_rdf._conflicts.found import MAX_CONFLICTS
from orq_rdf._explain.check import Check, check
from orq_rdf._explain.compare import Comparison, compare
from orq_rdf._explain.explain import explain
from orq_rdf._explain.explanation import Explanation
from orq_rdf._explain.repair import Repair, repair
from orq_rdf._output.result import Result
from orq_rdf._query.rewritten import rewritten
from orq_rdf._rdf.interop import from_rdflib, to_rdflib
from orq_rdf._reasoner import QueryInput, Reasoner
from orq_rdf._semantics.deciding import Effort
from orq_rdf._semantics.registry import registry
from orq_rdf._store.inputs import Inputs


class Conflict(NamedTuple):
    """Facts that cannot all be true, though any fewer can, and the constraint that says so."""

    facts: tuple[tuple[Identifier, ...], ...]
    constraint: str


class KnowledgeBase:
    """Data, an ontology and priorities, with their conflicts found once for any number of queries.

    Each input is a path, an rdflib graph or dataset, an owlready2 ontology or world, or a list of
    those. Axioms that cannot be used give an `OrqWarning`, or with `strict` an `UnsupportedError`.
    With `lenient`, malformed statements are skipped and counted. Relative IRIs resolve against
    `base`, or else against the file that they are in.
    """

    def __init__(
        self,
        data: Inputs,
        ontology: Inputs = None,
        *,
        priority: Inputs = None,
        constraints: Inputs = None,
        cycles: str | None = None,
        max_conflicts: int = MAX_CONFLICTS,
        strict: bool = False,
        lenient: bool = False,
        base: str | None = None,
    ) -> None:
        self._reasoner = Reasoner.read(
            data,
            ontology,
            priority=priority,
            constraints=constraints,
            cycles=cycles,
            max_conflicts=max_conflicts,
            strict=strict,
            lenient=lenient,
            base=base,
        )

    def query(
        self,
        query: QueryInput,
        semantics: str = "grounded",
        *,
        timeout: float | None = None,
        jobs: int = 1,
    ) -> Result:
        """Answer a SPARQL query, given as text or as a `Path`.

        `timeout` bounds the deciding, in seconds. Answers left open are in `undecided`.
        """
        reasoner, chosen = self._reasoner, registry().find(semantics)
        return Result(reasoner.answer(reasoner.parse(query), chosen, Effort(timeout, jobs)))

    def explain(
        self,
        query: QueryInput,
        answer: Sequence[Identifier | str | None] = (),
        semantics: str = "grounded",
        *,
        show: int = 5,
        timeout: float | None = None,
        jobs: int = 1,
    ) -> Explanation:
        """Why an answer holds or does not. Its terms are rdflib's, or text as on the command line.

        `show` bounds the causes, and the conflicts of each fact, that are spelled out.
        """
        reasoner, chosen = self._reasoner, registry().find(semantics)
        given = [answer] if isinstance(answer, str) else answer
        texts = [from_rdflib(term) if isinstance(term, Identifier) else term for term in given]
        return explain(reasoner, reasoner.parse(query), texts, chosen, Effort(timeout, jobs), show)

    def compare(
        self,
        query: QueryInput,
        semantics: Sequence[str] | None = None,
        *,
        timeout: float | None = None,
        jobs: int = 1,
    ) -> Comparison:
        """Every candidate answer against several semantics, or against `"all"`."""
        names = [semantics] if isinstance(semantics, str) else semantics
        return compare(self._reasoner, self._reasoner.parse(query), names, Effort(timeout, jobs))

    def repair(
        self,
        semantics: str | None = None,
        *,
        one: str | None = None,
        timeout: float | None = None,
        jobs: int = 1,
    ) -> Repair:
        """The facts of `grounded` or another semantics that picks one set, or `one` whole repair
        of the kind `pareto`, `global` or `completion`.
        """
        return repair(self._reasoner, semantics, one, Effort(timeout, jobs))

    def rewrite(self, query: QueryInput) -> str:
        """SPARQL that gives the query's answers on consistent data, in a store with no reasoner."""
        return rewritten(self._reasoner.parse(query), self._reasoner.contents.ontology)

    def check(self) -> Check:
        """The counts of facts and conflicts. Print it for a report."""
        return check(self._reasoner)

    def conflicts(self) -> Iterator[Conflict]:
        conflicts, triples = self._reasoner.conflicts, self._reasoner.contents.triples
        for facts, reason in zip(conflicts.sets, conflicts.reasons.tolist(), strict=True):
            quoted = tuple(tuple(map(to_rdflib, triples[fact])) for fact in facts)
            yield Conflict(quoted, conflicts.constraints[reason])
