"""Apply a priority rule to the facts in conflict, by evaluating its piece of SPARQL.

The pattern sees all triples, whatever their conflicts. Each fact is also a node, with the
properties `rdf:subject`, `rdf:predicate`, `rdf:object` and `orq:source`, and those of its reifiers.
The node of the fact in row `r` has the number `len(terms) + r`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, group, group_rows, ints, sort_order
from orq_rdf._base.circuit import Circuit, Settled
from orq_rdf._base.errors import OrqError
from orq_rdf._conflicts.priority.pairs import Pairs
from orq_rdf._conflicts.priority.rules import BETTER, FACT, PAIR, SOURCE, VALUE, WORSE, PriorityRule
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import UNBOUND, Dictionary
from orq_rdf._rdf.names import NO_NAMES
from orq_rdf._rdf.reification import Reifications
from orq_rdf._rdf.terms import (
    TYPE,
    Term,
    Triple,
    is_literal,
    rdf,
)
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._rdf.values import space_of, spelling_key, value_of
from orq_rdf._sparql.algebra.nodes import (
    Bgp,
    Call,
    Filter,
    Path,
    Pattern,
    Steps,
    variables_of,
    walk,
)
from orq_rdf._sparql.algebra.patterns import conjuncts, in_scope
from orq_rdf._sparql.algebra.scope import Operand
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from orq_rdf._sparql.evaluation.matching import Matcher
from orq_rdf._sparql.evaluation.seeding import seeded
from orq_rdf._sparql.evaluation.tables import Joiner, Table, Test
from orq_rdf._sparql.functions.comparison import order_key, scale_of
from orq_rdf._sparql.passes.sources import names_source

_KINDS = {
    **dict.fromkeys(("dateTime", "gYearMonth", "gYear"), "date"),
    **dict.fromkeys(("float", "double"), "real"),
    "langString": "string",
}
# For the greater side of a comparison, its greatest value is all that matters.
_GREATER = {">": 1, ">=": 1, "<": -1, "<=": -1}


def rule_keys(
    rule: PriorityRule, facts: Mask, contents: Contents, reifications: Reifications
) -> tuple[Ints, str | None]:
    """Give each fact a key by its best value, where higher is better and -1 is none.

    If some values cannot be compared, a message says which.
    """
    evaluator = _RuleEvaluator.of(rule, contents, reifications, {FACT: np.flatnonzero(facts)})
    table = evaluator.of_given(rule.query.select.pattern, {FACT, VALUE})
    table = table.take(table[VALUE] != UNBOUND)
    expressions, rows = evaluator.expressions, table[FACT] - len(contents.triples.terms)
    places = expressions.ranks(table[VALUE], _key) * rule.sign
    keys = np.full(len(facts), -1)
    np.maximum.at(keys, rows, places - places.min(initial=0))
    # The keys of one property meet, and `ORDER BY` would put any text above any number.
    kinds, predicates = expressions.ranks(table[VALUE], _kind), contents.triples.predicates[rows]
    first = group_rows(predicates, kinds)[0]
    if not len(mixed := np.flatnonzero(np.diff(predicates[first]) == 0)):
        return keys, None
    values = expressions.terms.decode(table[VALUE][first[mixed[0] : mixed[0] + 2]])
    one, other = sorted(map(contents.prefixes.short, values))
    return keys, f"its values {one} and {other} cannot be compared; cast or filter them"


def _key(term: Term | None) -> tuple[object, ...]:
    """As for `ORDER BY`, but a year, a month and a day take their place among times."""
    kind = _kind(term)
    return kind, value_of(term).data.instant if term and kind == "date" else order_key(term)


def _kind(term: Term | None) -> str:
    """Values of one kind compare with each other."""
    value = value_of(term or "_:none")
    return _KINDS.get(value.kind, space_of(value))


def preferred_by_rule(
    rule: PriorityRule, facts: Mask, contents: Contents, reifications: Reifications, pairs: Pairs
) -> Mask:
    """Run the `ASK` as one join over all the pairs of these facts."""
    rows, pattern = facts[pairs.better] & facts[pairs.worse], rule.query.select.pattern
    columns = {BETTER: pairs.better[rows], WORSE: pairs.worse[rows]}
    evaluator = _RuleEvaluator.of(rule, contents, reifications, columns)
    if apart := _comparison(pattern):
        comparison, sides = apart
        tables = [evaluator.extremes(*side) for side in sides]
        test, joiner = evaluator.expressions.test(comparison), evaluator.joiner
        table = joiner.join_all([evaluator.given, *tables], PAIR, [test])
    else:
        table = evaluator.of_given(pattern, set(PAIR))
    first = len(contents.triples.terms)
    return pairs.among(table[BETTER] - first, table[WORSE] - first)


def _comparison(pattern: Pattern) -> tuple[Call, list[tuple[Pattern, Term, Term, int]]] | None:
    """Split a rule that only asks whether some value of one fact exceeds some value of the other.

    Each side is its pattern, its fact, its value, and 1 if that is to be the greater, or else -1.
    """
    if not (isinstance(pattern, Filter) and isinstance(pattern.pattern, Bgp)):
        return None
    triples, ours = pattern.pattern.triples, frozenset([BETTER])
    for _ in triples:
        ours = ours.union(*(variables_of(each) for each in triples if variables_of(each) & ours))
    halves: dict[bool, Pattern] = {
        side: Bgp(tuple(each for each in triples if bool(variables_of(each) & ours) == side))
        for side in (True, False)
    }
    across = []
    for condition in conjuncts(pattern.condition):
        if len(sides := {name in ours for name in variables_of(condition)}) == 1:
            halves[min(sides)] = Filter(halves[min(sides)], condition)
        else:
            across.append(condition)
    match across:
        case [Call(name, (str(one), str(other))) as call] if name in _GREATER and WORSE not in ours:
            values = (one, _GREATER[name]), (other, -_GREATER[name])
            found = [(halves[v in ours], PAIR[v not in ours], v, sign) for v, sign in values]
            if all(
                value not in PAIR and {role, value} <= in_scope(half)
                for half, role, value, _ in found
            ):
                return call, found
    return None


class _SourceDescriptions:
    """What a rule reads of a source whose name is linked.

    Two records of one vessel may each be a graph with its own date. The link says that the vessels
    are one. But each source keeps what was stated under its own name, or a rule could not tell them
    apart.
    """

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


@dataclass(frozen=True, eq=False, kw_only=True)
class _RuleEvaluator(Evaluator):
    """Matches the pattern of one rule, with the facts as nodes."""

    rule: PriorityRule
    given: Table
    sources: _SourceDescriptions | None
    reifiers: tuple[Ints, Ints]
    properties: dict[Term, tuple[Ints, Ints]]

    @staticmethod
    def of(
        rule: PriorityRule, contents: Contents, reifications: Reifications, given: dict[Term, Ints]
    ) -> "_RuleEvaluator":
        """`given` has the facts that each of the rule's roles ranges over, row by row."""
        triples = contents.triples
        everything = np.ones(len(triples), np.bool_)
        terms = Dictionary(triples.terms, anonymous=len(triples))
        joiner = Joiner(terms, Circuit(len(triples)), spelling_key)

        facts, first = distinct(given[rule.roles[0]]), len(triples.terms)
        graphs = triples.graphs.take(facts)
        named = graphs.items != terms.find(DEFAULT_GRAPH)
        present = reifications.rows >= 0
        columns = {role: rows + first for role, rows in given.items()}
        has_sources = any(map(names_source, walk(rule.query.select)))
        properties = {
            rdf("subject"): (facts + first, triples.subjects[facts]),
            rdf("predicate"): (facts + first, triples.predicates[facts]),
            rdf("object"): (facts + first, triples.objects[facts]),
            SOURCE: (facts[graphs.owners[named]] + first, graphs.items[named]),
        }
        return _RuleEvaluator(
            contents,
            Settled(everything, ~everything),
            joiner,
            rule.query.base,
            rule=rule,
            given=Table.certain(columns, len(given[rule.roles[0]])),
            sources=_SourceDescriptions(contents) if has_sources else None,
            reifiers=(reifications.rows[present] + first, reifications.nodes[present]),
            properties=properties,
        )

    def of_given(self, pattern: Pattern, variables: set[Term]) -> Table:
        """Match the pattern for the given facts, and keep these variables."""
        given = self.joiner.project(self.given, variables)
        try:
            return self.table(Operand(seeded(pattern, given), frozenset(variables)))
        except OrqError as error:
            raise type(error)(f"{self.rule.name}: {error}") from None

    def extremes(self, pattern: Pattern, role: Term, value: Term, sign: int) -> Table:
        """The matches with the greatest or least value of each fact, among values that compare."""
        table = self.of_given(pattern, {role, value})
        first, same = group(table[value] + 1)
        scales: dict[object, int] = {}
        terms = self.expressions.terms.decode_optional(table[value][first])
        scale = ints(scales.setdefault(scale_of(t, True) or (t,), len(scales)) for t in terms)[same]
        places = self.expressions.ranks(table[value], order_key) * -sign
        order = sort_order(places - places.min(initial=0))
        return table.take(order[group_rows(table[role][order], scale[order])[0]])

    def basic(
        self,
        triples: Sequence[Triple],
        needed: frozenset[Term],
        tests: Sequence[Test] = (),
        given: Sequence[Table] = (),
    ) -> Table:
        tables = list(given)
        rest: list[Triple] = []

        def add(one: Term, other: Term, columns: tuple[Ints, Ints], is_thing: bool = True) -> None:
            """A fact is about each name of its things, but has only the sources that hold it."""
            facts, values = columns
            if is_thing:
                identity = self.contents.identity
                spread = identity.all_names if names_source(other) else identity.names_in_triples
                rows, values = spread(values)
                facts = facts[rows]
            tables.append(self.matcher.bound([(one, facts), (other, values)]))

        roles = self.rule.roles
        is_given = any(table.columns.keys() >= set(roles) for table in given)
        if variables_of(tuple(triples)).issuperset(roles) and not is_given:
            tables.append(self.given)
        for index, (subject, predicate, value) in enumerate(triples):
            if subject not in roles:
                rest.append((subject, predicate, value))
            elif predicate in self.properties:
                add(subject, value, self.properties[predicate], predicate != SOURCE)
            else:
                add(subject, f"?.reifier{index}", self.reifiers)
                rest.append((f"?.reifier{index}", predicate, value))
        if self.sources:
            stated = [triple for triple in rest if any(map(names_source, triple))]
            tables += [self.sources.match(*triple, self.matcher) for triple in stated]
            rest = [triple for triple in rest if triple not in stated]
        return super().basic(rest, needed, tests, tables)

    def _path(self, path: Path, part: Operand, matcher: Matcher) -> Table:
        if self.sources and any(map(names_source, variables_of(path))):
            return self.sources.match(path.subject, path.steps, path.object, matcher)
        return super()._path(path, part, matcher)
