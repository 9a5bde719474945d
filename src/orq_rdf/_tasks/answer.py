"""The path of a request, from the text of a query to its answers. Start reading at `answer`."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, group, ints, mask_of, sort_order
from orq_rdf._base.circuit import ALWAYS, Circuit, Settled
from orq_rdf._base.errors import InputError, LimitError, UnsupportedError
from orq_rdf._base.progress import stage
from orq_rdf._conflicts.left_out import refuse_rules
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.kept_links import merged_by
from orq_rdf._knowledge.state import QueryInput, State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.names import NAMES, Names
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.values import spelling_key
from orq_rdf._repairs.deciding.decider import Decider, Decision, Effort
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._sparql.algebra.apart import compares_names, told_apart
from orq_rdf._sparql.algebra.naming import over_names
from orq_rdf._sparql.algebra.nodes import Query, Select
from orq_rdf._sparql.algebra.scope import beyond_positive, is_sliced, require_positive, whole
from orq_rdf._sparql.evaluation.evaluate import Evaluator, chosen_graphs, held_by
from orq_rdf._sparql.evaluation.spreading import with_names
from orq_rdf._sparql.evaluation.tables import Joiner, Table
from orq_rdf._sparql.evaluation.templates import constructed, described
from orq_rdf._sparql.rewriting.footprint import Footprint, footprint

Row = tuple[Term | None, ...]
GRAPH_FORMS = ("CONSTRUCT", "DESCRIBE")
_SPARE_ROWS = 1_000_000
_TRIPLE = ("?subject", "?predicate", "?object")
# A front end may bring its own, to parse in another process, cache, or refuse a query early.
Parser = Callable[[State, QueryInput], Query]


@dataclass(frozen=True)
class Answers:
    """`ASK` has no variables, and one empty row if it holds. The rows of a graph are triples."""

    form: str
    variables: tuple[Term, ...]
    rows: list[Row]
    undecided: list[Row]
    prefixes: Prefixes
    wholly_undecided: bool = False  # nothing is known of the result, so both lists are empty
    has_ties: bool = False  # ties bear on the result, if that was asked

    @property
    def reported_undecided(self) -> list[Row]:
        """Users see a wholly undecided result as one undecided row that binds nothing."""
        return [(None,) * len(self.variables)] if self.wholly_undecided else self.undecided


def answer(
    backend: Backend,
    text: QueryInput,
    semantics: str,
    effort: Effort,
    parse: Parser = State.parse,
    names: str = NAMES[0],
    find_ties: bool = False,
) -> Answers:
    """Answer a query. The Python API, the command line and the server all call this."""
    chosen = registry().find(semantics)
    query = parsed = parse(backend.current(), text)
    if not chosen.by_facts:
        instead = "use a semantics that picks one set of facts, such as grounded"
        require_positive(query, f"under {chosen.name}", instead)
    # Fetch the triples that the query can match, if they are in a remote store.
    state = backend.for_query(query)
    variables = _TRIPLE if query.form in GRAPH_FORMS else query.select.variables
    # Settle the facts that need no solver as kept or dropped.
    decider = Decider(chosen, state.graph, effort)
    # Negation and counting must know which facts hold, so there each match is decided at once.
    early = decider if beyond_positive(query) else None
    try:
        # Match linked names as one thing, and spread that into its names again.
        contents, settled = by_kept_links(query, state.contents, decider, names)
        query = named(query, contents, names)
        evaluator = evaluator_for(query, contents, settled, early)
        # Match the query, decide the candidates that rest on open facts, and apply OFFSET, LIMIT.
        found = candidates(query, evaluator, decider)
        if backend.strict:
            refuse_rules(contents, {rule for each in evaluator.derived for rule in each.too_large})
        decision = decider.decide(found.circuit, found.nodes)
        sliced = map(found.rows, _sliced(decision, query.select))
        rows, undecided = _in_form(query, evaluator, *sliced)
        if query.form == "DESCRIBE" and names == "all":
            rows = _under_every_name(rows, contents, evaluator.expressions.terms)
        # With only an empty row in doubt, as for an undecided ASK, there is nothing to show.
        is_unknown = bool(undecided) and not rows and not any(map(any, undecided))
    except UndecidedError:
        is_unknown = True
    prefixes = Prefixes(state.contents.prefixes.declared | query.prefixes)
    if is_unknown:
        return Answers(query.form, variables, [], [], prefixes, wholly_undecided=True)
    has_ties = find_ties and bool(tied_facts(parsed, state, names).any())
    return Answers(query.form, variables, rows, undecided, prefixes, has_ties=has_ties)


def tied_facts(query: Query, state: State, names: str) -> Mask:
    """The facts that the priority does not settle, and that some match of the query rests on."""
    contents, grounded = state.contents, state.graph.grounded
    query = named(query, contents, "all" if contents.ontology.links else names)
    tied = np.flatnonzero(~(grounded.kept | grounded.dropped | contents.hidden))
    read = footprint(query.select.pattern, contents.ontology) if len(tied) else Footprint()
    # Rules may derive what is read from anything, and DESCRIBE reads more than its pattern.
    if not (read.everything or contents.ontology.rules or query.form == "DESCRIBE"):
        tied = tied[read.among(contents.triples, tied)]
    perhaps, found = mask_of(tied, len(contents.triples)), np.zeros(len(contents.triples), np.bool_)
    if not len(tied) or query.form == "DESCRIBE":
        return perhaps
    circuit, most = Circuit(len(found)), 2 * len(found) + _SPARE_ROWS

    def noted(table: Table) -> Table:
        found[circuit.below(table.why)[: circuit.facts]] = True
        return Table.certain(table.columns, len(table))

    joiner = Joiner(Dictionary(contents.triples.terms), circuit, spelling_key, most)
    settle = noted if beyond_positive(query) else None
    evaluator = _on_dataset(query, contents, grounded, joiner, settle)
    try:
        with warnings.catch_warnings(action="ignore"):  # answering the query gives them
            noted(Table({}, candidates(query, evaluator).nodes))
    except LimitError:  # tied facts can multiply the matches
        return perhaps
    return found


def lists_every_name(names: str) -> bool:
    if names not in NAMES:
        raise InputError(f"names must be one of {', '.join(NAMES)}, not '{names}'")
    return names == "all"


def named(query: Query, contents: Contents, names: str) -> Query:
    """The query over the merged contents, with rows for `all` the names of a thing or for `one`."""
    each, links = lists_every_name(names), contents.ontology.links
    if links and not each:
        raise UnsupportedError(
            "with disputed links, --names one needs a semantics that picks one set of facts,"
            " such as grounded; use that, or --names all"
        )
    return _told_apart(query, links.names) if links else over_names(query, contents.names, each)


def named_for_causes(query: Query, contents: Contents, decider: Decider, names: str) -> Query:
    """As `named`, but with the meaning that `answer` gives it by merging the kept links."""
    with suppress(UndecidedError):
        if (merged := by_kept_links(query, contents, decider, names)[0]) is not contents:
            return _told_apart(query, merged.names) if merged.names else query
    return named(query, contents, names)


def _told_apart(query: Query, names: Names) -> Query:
    return replace(query, select=told_apart(query.select, names, is_query=True))


def by_kept_links(
    query: Query, contents: Contents, decider: Decider, names: str
) -> tuple[Contents, Settled]:
    """Merge by the disputed links that are kept, if the query must know what is one thing."""
    links, (kept, dropped) = contents.ontology.links, decider.settled
    if not (links and decider.semantics.by_facts):
        return contents, decider.settled
    if lists_every_name(names) and not (beyond_positive(query) or compares_names(query.select)):
        return contents, decider.settled
    triples = contents.triples
    rows = links.rows(triples)
    if contents.ontology.axioms.rules:  # which take each open triple for one fact
        ends = (links.names.thing_of(each) for each in (triples.subjects, triples.objects))
        rows = np.flatnonzero(np.maximum(*ends) >= 0)
    rows = rows[~(kept | dropped)[rows]]
    decision = decider.decide(Circuit(len(triples)), rows)
    if not (decision.holds | decision.fails).all():
        raise UndecidedError
    kept = kept | mask_of(rows[decision.holds], len(kept))
    dropped = dropped | mask_of(rows[decision.fails], len(kept))
    return merged_by(contents, kept), Settled(kept, dropped)


def _under_every_name(triples: list[Row], contents: Contents, terms: Dictionary) -> list[Row]:
    if contents.names is None:
        return triples
    columns = {name: ints(terms.add(each[i]) for each in triples) for i, name in enumerate("spo")}
    table = with_names(Table.certain(columns, len(triples)), ["s", "S", "o", "O"], contents.names)
    return sorted(zip(*(terms.decode(table[name]) for name in "SpO"), strict=True))


@dataclass(frozen=True)
class Candidates:
    """The distinct solutions in order, before slicing. Each holds if its circuit node does."""

    circuit: Circuit
    nodes: Ints
    table: Table
    variables: tuple[Term, ...]
    evaluator: Evaluator

    def rows(self, chosen: Ints) -> list[Row]:
        table, terms = self.table.take(chosen), self.evaluator.expressions.terms
        columns = [terms.decode_optional(table[variable]) for variable in self.variables]
        return list(zip(*columns, strict=True)) if columns else [()] * len(table)


class UndecidedError(Exception):
    """Negation or counting met a fact that is undecided, so no answer can be trusted."""


def _settler(decider: Decider, circuit: Circuit) -> Callable[[Table], Table]:
    """Make a filter for the rows that hold. It decides each fact only once."""
    asked, kept, dropped = np.zeros((3, circuit.facts), np.bool_)

    def settle(table: Table) -> Table:
        if (table.why == ALWAYS).all():
            return table
        facts = np.flatnonzero(circuit.below(table.why)[: circuit.facts] & ~asked)
        decision = decider.decide(Circuit(circuit.facts), facts)
        asked[facts], kept[facts], dropped[facts] = True, decision.holds, decision.fails
        holds = circuit.holds(table.why, kept)
        if (holds != circuit.holds(table.why, ~dropped)).any():
            raise UndecidedError
        return Table.certain(table.columns, len(table)).take(holds)

    return settle


def evaluator_for(
    query: Query, contents: Contents, settled: Settled, decider: Decider | None = None
) -> Evaluator:
    """Set up matching on the query's dataset. With a decider, each match is decided when found."""
    joiner = Joiner(
        Dictionary(contents.triples.terms), Circuit(len(contents.triples)), spelling_key
    )
    settle = None if decider is None else _settler(decider, joiner.circuit)
    return _on_dataset(query, contents, settled, joiner, settle)


def _on_dataset(
    query: Query,
    contents: Contents,
    settled: Settled,
    joiner: Joiner,
    settle: Callable[[Table], Table] | None,
) -> Evaluator:
    visible = Settled(settled.kept, settled.dropped | contents.hidden)
    evaluator = Evaluator(contents, visible, joiner, query.base, settle or (lambda table: table))
    if not (query.default_graphs or query.named_graphs):
        return evaluator
    evaluator.graphs = chosen_graphs(contents, query.named_graphs)
    return evaluator.within(
        held_by(contents.triples, chosen_graphs(contents, query.default_graphs))
    )


@stage("matching")
def candidates(query: Query, evaluator: Evaluator, decider: Decider | None = None) -> Candidates:
    """Match the query, and merge the rows that give the same values."""
    select, operand, joiner = query.select, whole(query), evaluator.matcher.joiner
    circuit = joiner.circuit
    if decider is not None:
        evaluator.holds = lambda table: decider.decide(circuit, table.why).holds
    table = evaluator.matches(operand) if operand.counted else evaluator.table(operand)
    table = table.take(evaluator.expressions.order(table, select))
    if operand.counted and decider is not None:
        return Candidates(circuit, table.why, table, select.variables, evaluator)
    groups = joiner.by_value(table, select.variables)[1]
    first = group(groups)[0]
    nodes = circuit.either(groups, table.why, len(first))
    # An answer should take neither its place nor its spelling from a row that fails.
    is_ordered_by_more = not operand.shown <= operand.needed
    is_respelled = any((table[each] != table[each][first][groups]).any() for each in operand.needed)
    if decider is not None and (is_ordered_by_more or is_respelled):
        decision = decider.decide(circuit, table.why)
        if is_ordered_by_more and is_sliced(select) and not (decision.holds | decision.fails).all():
            raise UndecidedError
        rows = np.flatnonzero(decision.holds)
        first[mask_of(groups[rows], len(first))] = len(table)
        np.minimum.at(first, groups[rows], rows)
    order = sort_order(first)
    return Candidates(circuit, nodes[order], table.take(first[order]), select.variables, evaluator)


def _in_form(
    query: Query, evaluator: Evaluator, proven: list[Row], undecided: list[Row]
) -> tuple[list[Row], list[Row]]:
    """Turn solutions into triples, if the query asks for a graph."""
    if query.form == "DESCRIBE":
        return list(described(query, proven, evaluator)), []
    if query.form == "CONSTRUCT":
        surely = constructed(query, proven, evaluator)
        perhaps = constructed(query, undecided, evaluator)
        return list(surely), [triple for triple in perhaps if triple not in surely]
    return proven, undecided


def _sliced(decision: Decision, select: Select) -> tuple[Ints, Ints]:
    """The candidates that are surely in the result, and those that may be."""
    order = np.flatnonzero(~decision.fails)
    if not select.order:  # any order will do, so let no undecided answer displace a proven one
        order = order[np.argsort(~decision.holds[order], kind="stable")]
    holds = decision.holds[order]
    # An answer's position depends on which of the undecided ones before it hold.
    earliest: Ints = np.cumsum(holds) - holds
    latest = np.arange(len(order))
    start = min(select.offset, len(order))
    stop = len(order) if select.limit is None else min(start + select.limit, len(order))
    surely = holds & (earliest >= start) & (latest < stop)
    perhaps = (latest >= start) & (earliest < stop) & (start < stop)
    return order[surely], order[perhaps & ~surely]
