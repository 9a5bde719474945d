"""What a priority rule reads of a source whose name is linked.

Two records of one vessel may each be a graph with its own date. The link says that the vessels are
one, so each source keeps what was stated under its own name, or a rule could not tell them apart.
"""

from dataclasses import replace

import numpy as np

from orq_rdf._base.circuit import Settled
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.names import NO_NAMES
from orq_rdf._rdf.terms import TYPE, Term, is_literal
from orq_rdf._sparql.algebra.nodes import Bgp, Path, Steps, variables_of
from orq_rdf._sparql.algebra.scope import Operand
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from orq_rdf._sparql.evaluation.matching import Matcher
from orq_rdf._sparql.evaluation.tables import Table
from orq_rdf._sparql.passes.sources import names_source


class SourceDescriptions:
    def __init__(self, contents: Contents) -> None:
        self._identity = contents.identity
        if merged := contents.merged:  # only classes and properties keep their main names
            triples, stated = contents.triples, merged.stated
            predicates = triples.predicates[stated.rows]
            is_typing = predicates == triples.terms.find(TYPE)
            objects = np.where(is_typing, triples.objects[stated.rows], stated.objects)
            stated = stated._replace(predicates=predicates, objects=objects)
            contents = replace(contents, merged=merged._replace(stated=stated)).unmerged[0]
        self._contents = replace(contents, ontology=contents.ontology.with_links_merged(NO_NAMES))

    def match(self, start: Term, step: Term | Steps, end: Term, matcher: Matcher) -> Table:
        """Match a triple pattern or a path as stated. An end that is no source is a thing again."""
        things: dict[Term, Term] = {}
        if not names_source(start):
            things["?.start"], start = start, "?.start"
        if not (names_source(end) or is_literal(end) or step == TYPE):
            things["?.end"], end = end, "?.end"
        pattern = Bgp(((start, step, end),)) if isinstance(step, str) else Path(start, step, end)
        everything = np.ones(len(self._contents.triples), np.bool_)
        settled = Settled(everything, ~everything)
        evaluator = Evaluator(self._contents, settled, matcher.joiner, graphs=matcher.graphs)
        table = evaluator.table(Operand(pattern, variables_of(pattern)))
        for variable in things:
            rows, column = self._identity.names_in_triples(table[variable])
            table = table.take(rows)
            table = replace(table, columns=table.columns | {variable: column})
        return matcher.bound([(things.get(v, v), column) for v, column in table.columns.items()])
