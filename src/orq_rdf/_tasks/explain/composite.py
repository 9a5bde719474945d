"""Explain a row of an `OPTIONAL` or a `COUNT` by the positive queries that it consists of."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from orq_rdf._base.circuit import Settled
from orq_rdf._rdf.dictionary import UNBOUND
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import TRUE, Term, is_variable
from orq_rdf._sparql.algebra.nodes import (
    Aggregate,
    Call,
    Extend,
    Filter,
    Group,
    Pattern,
    Query,
    Select,
    Values,
    is_hidden,
    variables_of,
)
from orq_rdf._sparql.algebra.patterns import in_scope, join, unwrapped
from orq_rdf._sparql.algebra.scope import Operand, operands, query_operand
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from orq_rdf._tasks.candidates import Row, evaluator_for, row_key
from orq_rdf._tasks.explain.model import CountedMatches, ExplainedPart, Reasoning
from orq_rdf._tasks.explain.optionals import OptionalPart, TracedPattern
from orq_rdf._tasks.explain.positive import Bindings, PositiveExplainer, rows_with
from orq_rdf._tasks.explain.verdicts import FactExplainer
from orq_rdf._tasks.links import fit_query, fit_query_for_causes, merge_links_for_query

_VALUE = "?.counted"


class CompositeExplainer:
    """Explains under a semantics that picks one set of facts. It may raise `UndecidedError`."""

    def __init__(self, facts: FactExplainer, query: Query, names: str, prefixes: Prefixes) -> None:
        self._facts, self._query, self._names, self._prefixes = facts, query, names, prefixes
        self._stated, self._decider = facts.state.contents, facts.decider
        self._contents, self._settled = merge_links_for_query(
            query, self._stated, facts.decider, names
        )

    def explain(self, row: Row) -> Reasoning:
        select = self._query.select
        bindings = dict(zip(select.variables, row, strict=True))
        group, above = unwrapped(select.pattern)
        if isinstance(group, Group):
            return self._counts(group, above, bindings)
        return self._optionals(select.pattern, bindings, self._names)

    def _selecting(self, pattern: Pattern, variables: Iterable[Term]) -> Query:
        """Another selection, with the base and prefixes of the query."""
        select = Select(pattern, tuple(dict.fromkeys(variables)))
        return replace(self._query, form="SELECT", select=select, template=())

    def _solution(
        self, pattern: Pattern, bindings: Bindings, more: Sequence[Term], names: str
    ) -> Bindings | None:
        """Extend the bindings to `more` variables, by a solution that holds."""
        plain = self._selecting(pattern, [*bindings, *more])
        query, contents = fit_query(plain, self._contents, names), self._contents
        evaluator = evaluator_for(query, contents, self._settled, self._decider)
        columns = dict(zip(plain.select.variables, query.select.variables, strict=True))
        wanted = {columns[variable]: term for variable, term in bindings.items()}
        table = rows_with(evaluator.table(query_operand(query)), wanted, evaluator, contents)
        if not len(table):
            return None
        decode = evaluator.expressions.terms.decode_optional
        return {variable: decode(table[name][:1])[0] for variable, name in columns.items()}

    def _optionals(self, pattern: Pattern, bindings: Bindings, names: str) -> Reasoning:
        """A row holds if what it matched does, and no optional part that it skipped matches."""
        traced = TracedPattern.of(pattern)

        def matching(values: Bindings) -> Reasoning:
            # Disputed links are facts of a cause, so this is not over what they merge.
            relaxed = self._selecting(traced.relaxed, values)
            relaxed = fit_query_for_causes(relaxed, self._stated, self._decider, names)
            return PositiveExplainer(self._facts, relaxed, tuple(values.values())).explain()

        if not traced.parts:
            return matching(bindings)
        exact = self._solution(traced.exact, bindings, traced.markers, names)
        found = exact or self._solution(traced.relaxed, bindings, traced.markers, names)
        if found is None:
            return matching(bindings)
        skipped = [each for each in traced.parts if found[each.reached] and not found[each.matched]]
        parts = [self._skipped(each, found) for each in skipped]
        if exact is None:
            parts = [each for each in parts if each.kind == "matched"]
        reasoning = matching(found)
        reasons = [
            reasoning.reason if exact else "The rest of it follows from facts that are kept."
        ]
        reasons += [f"{each.title}." for each in parts]
        verdict = reasoning.verdict if exact else "fails"
        return replace(reasoning, verdict=verdict, reason=" ".join(reasons), parts=parts)

    def _skipped(self, part: OptionalPart, solution: Bindings) -> ExplainedPart:
        given = {name: solution[copy] for name, copy in part.given.items() if solution[copy]}
        pattern = join([Values(tuple(given), (tuple(given.values()),)), part.pattern])
        if part.condition is not None:
            pattern = Filter(pattern, part.condition)
        # A selected variable matches no implied individual, and nor does one that a filter reads.
        for name in sorted(variables_of(pattern).intersection(self._query.select.variables)):
            pattern = Filter(pattern, Call("||", (Call("SAMETERM", (name, name)), TRUE)))
        reasoning = self._with_title(self._optionals(pattern, {}, "one"), given)
        own = " ".join(each for each in part.own if not is_hidden(each))
        subject = f"The OPTIONAL that binds {own}" if own else "An OPTIONAL"
        if reasoning.verdict == "holds":
            return ExplainedPart(
                "matched", f"{subject} has a match, so it cannot be skipped", reasoning
            )
        why = "loses its matches to conflicts" if reasoning.standings else "has no match"
        return ExplainedPart("unmatched", f"{subject} {why}", reasoning)

    def _with_title(self, reasoning: Reasoning, bindings: Bindings) -> Reasoning:
        short = self._prefixes.short
        shown = {name: term for name, term in bindings.items() if not is_hidden(name)}
        texts = [f"{name} = {short(term) if term else 'UNDEF'}" for name, term in shown.items()]
        texts = texts or [short(term) for term in bindings.values() if term]
        text = f"A match with {', '.join(texts)}" if texts else "A match"
        answer = {name[1:]: term for name, term in shown.items()}
        return replace(reasoning, answer=answer, answer_text=text)

    def _counts(self, group: Group, above: list[Filter | Extend], bindings: Bindings) -> Reasoning:
        """Find the row's group, and sort its matches into the counted and the lost.

        `above` are `HAVING` and the aliases of `SELECT`.
        """
        keys = group.keys
        aliases = {e.expression: e.variable for e in above if isinstance(e, Extend)}
        exact = self._solution(self._query.select.pattern, bindings, keys, self._names)
        renamed = {key: bindings[aliases[key]] for key in keys if aliases.get(key) in bindings}
        known = exact or {**renamed, **bindings}
        blank = Reasoning({}, "", self._decider.semantics.name, "holds" if exact else "fails")
        if not known.keys() >= set(keys):
            return replace(blank, reason="No group gives this row. Select the keys to see why.")
        own = {key: known[key] for key in keys}
        counts, parts, more, most = [], list[ExplainedPart](), 0, self._facts.most
        for aggregate in group.aggregates:
            label = aliases.get(aggregate.variable, "COUNT")
            pattern, kept, lost = self._matches(group, aggregate, own)
            counts.append(CountedMatches(label, len(kept), len(lost)))
            explained = partial(self._match, pattern, own)
            parts += [
                ExplainedPart("counted", f"Counted in {label}", explained(m)) for m in kept[:most]
            ]
            parts += [
                ExplainedPart("lost", f"Lost from {label}", explained(m)) for m in lost[:most]
            ]
            more += len(kept[most:]) + len(lost[most:])
        reasons = [
            f"{each.name} counts {each.counted:,} from facts that are kept,"
            f" and lost {each.lost:,} to conflicts."
            for each in counts
        ]
        if not exact and keys and not self._solution(group, own, [], "one"):
            reasons.insert(0, "Its group has no match, and so no row.")
        elif not exact:
            having = " or fails HAVING" if any(isinstance(e, Filter) for e in above) else ""
            reasons.insert(0, f"Its group gives another row{having}.")
        elif not counts:  # with GROUP BY alone, one match is the reason
            return self._optionals(group.pattern, own, "one")
        return replace(blank, reason=" ".join(reasons), counts=counts, parts=parts, more_parts=more)

    def _matches(
        self, group: Group, aggregate: Aggregate, keys: Bindings
    ) -> tuple[Pattern, list[Bindings], list[Bindings]]:
        """What one group's count counts, and what else it would if no fact were in conflict."""
        pattern, value = group.pattern, aggregate.argument
        if value is not None and not (isinstance(value, str) and is_variable(value)):
            pattern, value = Extend(pattern, _VALUE, value), _VALUE
        alone = Group(pattern, group.keys, (replace(aggregate, argument=value),))
        over = fit_query(self._selecting(alone, ()), self._contents, "one")
        [operand] = operands(Operand(over.select.pattern, frozenset()))
        variables = sorted(in_scope(pattern) - keys.keys())
        if aggregate.distinct:
            variables = [value] if value else [each for each in variables if not is_hidden(each)]

        def listed(evaluator: Evaluator) -> list[Row]:
            table = evaluator.table(operand._replace(shown=frozenset(variables)))
            table = rows_with(table, keys, evaluator, self._contents)
            if value is not None:
                table = table.take(table[value] != UNBOUND)
            if aggregate.distinct:
                table = table.take(evaluator.joiner.by_value(table, variables)[0])
            rows = table.rows(variables, evaluator.expressions.terms)
            return sorted(rows, key=lambda row: [term or "" for term in row])

        contents, decider = self._contents, self._decider
        kept = listed(evaluator_for(over, contents, self._settled, decider))
        every = listed(evaluator_for(over, contents, Settled(~contents.hidden, contents.hidden)))
        spare, lost = Counter(map(row_key, kept)), []
        for row in every:
            spare[key := row_key(row)] -= 1
            if spare[key] < 0:
                lost.append(row)
        return (
            pattern,
            [dict(zip(variables, row, strict=True)) for row in kept],
            [dict(zip(variables, row, strict=True)) for row in lost],
        )

    def _match(self, pattern: Pattern, keys: Bindings, match: Bindings) -> Reasoning:
        reasoning = self._optionals(pattern, {**keys, **match}, "one")
        if reasoning.verdict == "fails" and not reasoning.causes and None in match.values():
            # An individual that the ontology only implies is unbound in a match.
            match = {variable: term for variable, term in match.items() if term}
            reasoning = self._optionals(pattern, {**keys, **match}, "one")
        return self._with_title(reasoning, match)
