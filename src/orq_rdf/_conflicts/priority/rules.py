"""Preference rules: `ASK` patterns over `?better` and `?worse`, run as one join over all pairs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct
from orq_rdf._base.circuit import Circuit, Settled
from orq_rdf._base.errors import InputError, OrqError
from orq_rdf._conflicts.priority.pairs import Pairs
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.reification import Reifications
from orq_rdf._rdf.terms import Term, Triple, is_iri, is_literal, literal_parts, orq, rdf
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._rdf.values import spelling_key, value_of
from orq_rdf._sparql.algebra.nodes import Query, variables_of
from orq_rdf._sparql.algebra.scope import Operand
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from orq_rdf._sparql.evaluation.seeding import seeded
from orq_rdf._sparql.evaluation.tables import Joiner, Table, Test
from orq_rdf._sparql.syntax.lazy import parse_lazily

RULE, LEVEL, WHEN, SOURCE = map(orq, ("Rule", "level", "when", "source"))

ROLES = _BETTER, _WORSE = "?better", "?worse"


@dataclass(frozen=True)
class Rule:
    name: str
    level: int
    query: Query


def read_rules(contents: Contents, base: str | None) -> list[Rule]:
    triples, prefixes = contents.triples, contents.prefixes
    stated: dict[Term, dict[Term, list[Term]]] = {}
    rows = np.concatenate([triples.with_classes([RULE]), triples.with_predicates([WHEN, LEVEL])])
    for node, predicate, value in triples.decode(rows):
        stated.setdefault(node, {}).setdefault(predicate, []).append(value)
    rules = []
    for number, (node, about) in enumerate(stated.items(), 1):
        name = f"the rule {prefixes.short(node)}" if is_iri(node) else f"rule number {number}"
        texts, levels = about.get(WHEN, []), [value_of(each) for each in about.get(LEVEL, [])]
        if len(texts) != 1 or not is_literal(texts[0]):
            raise InputError(f"{name} needs one orq:when, with an ASK query as its text")
        if len(levels) > 1 or any(each.kind != "integer" or each.data < 1 for each in levels):
            raise InputError(f"{name}: orq:level must be one whole number, 1 or more")
        text = literal_parts(texts[0]).lexical
        query = parse_lazily(text, name=name, base=base, prefixes=prefixes.declared)
        if query.form != "ASK" or variables_of(query.select.pattern).isdisjoint(ROLES):
            raise InputError(f"{name} must be an ASK query about ?better and ?worse")
        rules.append(Rule(name, levels[0].data if levels else 1, query))
    return rules


def by_rule(rule: Rule, pairs: Pairs, contents: Contents, reifications: Reifications) -> Mask:
    evaluator = _RuleEvaluator(contents, pairs, reifications, rule.query.base)
    try:
        pattern = seeded(rule.query.select.pattern, evaluator.pairs)
        table = evaluator.table(Operand(pattern, frozenset(ROLES)))
    except OrqError as error:
        raise type(error)(f"{rule.name}: {error}") from None
    first = len(contents.triples.terms)
    return pairs.among(table[_BETTER] - first, table[_WORSE] - first)


class _RuleEvaluator(Evaluator):
    """Sees all triples, whatever their conflicts, and each fact as a node of its own."""

    def __init__(
        self, contents: Contents, pairs: Pairs, reifications: Reifications, base: str | None
    ) -> None:
        triples = contents.triples
        everything = np.ones(len(triples), np.bool_)
        terms = Dictionary(triples.terms, anonymous=len(triples))
        joiner = Joiner(terms, Circuit(len(triples)), spelling_key)
        super().__init__(contents, Settled(everything, ~everything), joiner, base)

        facts, first = distinct(pairs.better), len(triples.terms)
        graphs = triples.graphs.take(facts)
        named = graphs.items != terms.find(DEFAULT_GRAPH)
        present = reifications.rows >= 0
        self.pairs = Table.certain(
            {_BETTER: pairs.better + first, _WORSE: pairs.worse + first}, len(pairs)
        )
        self._reifiers = reifications.rows[present] + first, reifications.nodes[present]
        self._properties = {
            rdf("subject"): (facts + first, triples.subjects[facts]),
            rdf("predicate"): (facts + first, triples.predicates[facts]),
            rdf("object"): (facts + first, triples.objects[facts]),
            SOURCE: (facts[graphs.owners[named]] + first, graphs.items[named]),
        }

    def basic(
        self,
        triples: Sequence[Triple],
        needed: frozenset[Term],
        tests: Sequence[Test] = (),
        given: Sequence[Table] = (),
    ) -> Table:
        tables = list(given)
        rest: list[Triple] = []

        def add(one: Term, other: Term, columns: tuple[Ints, Ints]) -> None:
            tables.append(self.matcher.bound([(one, columns[0]), (other, columns[1])]))

        is_paired = any(table.columns.keys() >= set(ROLES) for table in given)
        if variables_of(tuple(triples)).issuperset(ROLES) and not is_paired:
            tables.append(self.pairs)
        for index, (subject, predicate, value) in enumerate(triples):
            if subject not in ROLES:
                rest.append((subject, predicate, value))
            elif predicate in self._properties:
                add(subject, value, self._properties[predicate])
            else:
                add(subject, f"?.reifier{index}", self._reifiers)
                rest.append((f"?.reifier{index}", predicate, value))
        return super().basic(rest, needed, tests, tables)
