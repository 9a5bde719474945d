"""Narrow a query to its first few subjects, for a `LIMIT` or an `ASK` that needs only some rows.

`SELECT * { ?s :p ?o }` becomes `SELECT * { VALUES ?s { :a :b } ?s :p ?o }`. Each row of that is a
row of the query, and comes no more often, since all that is about these subjects is still matched.
"""

from collections.abc import Iterator

from orq_rdf._base.arrays import distinct
from orq_rdf._base.limits import limits
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.terms import TYPE, Triple, is_iri, is_variable
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import Pattern, Query, find_all, triple_patterns, walk
from orq_rdf._sparql.algebra.patterns import join
from orq_rdf._sparql.algebra.scope import is_sliced
from orq_rdf._sparql.functions.compiler import is_volatile

_GROWTH, _LEAST_GAIN = 16, 8


def narrowed_patterns(query: Query, contents: Contents) -> Iterator[Pattern]:
    """The query's pattern for more and more subjects, while those are a small part of all.

    They are the same for every `LIMIT` and `OFFSET`.
    """
    if not (_wants_any_rows(query) and _may_gain(query)) or contents.identity.disputed:
        return
    select, triples = query.select, contents.triples
    # Rows of different subjects must differ, or one could come twice, in two spellings.
    required = _required_triples(select.pattern)
    if not (usable := [e for e in required if query.form == "ASK" or e[0] in select.variables]):
        return
    subject, predicate, value = usable[0]
    size = limits().first_subjects
    if is_variable(predicate):  # mostly a first look at the data, which asks for very few rows
        subjects, size = triples.ordered_subjects(), max(size // 4, 1)
    elif predicate == TYPE and not is_variable(value):
        subjects = triples.subjects[triples.with_classes([value])]
    else:
        subjects = triples.subjects[triples.with_predicates([predicate])]
    while size * _LEAST_GAIN <= len(subjects):
        names = filter(is_iri, triples.terms.decode(distinct(subjects[:size])))
        yield join([nodes.Values((subject,), tuple((name,) for name in names)), select.pattern])
        size *= _GROWTH


def _wants_any_rows(query: Query) -> bool:
    select = query.select
    if query.form == "ASK":
        return not is_sliced(select)
    if query.form != "SELECT" or select.order or not is_sliced(select):
        return False
    # The rows of several runs are put together, so each run must give the same values.
    calls = find_all(select.pattern, nodes.Call)
    return not any(call.name == "NOW" or is_volatile(call) for call in calls)


def _may_gain(query: Query) -> bool:
    """Not if it names things, which the first subjects seldom fit, or has a subquery to repeat."""
    if query.default_graphs or query.named_graphs:
        return False
    pattern = query.select.pattern
    if any(isinstance(node, nodes.Values | nodes.Select) for node in walk(pattern)):
        return False
    return all(
        is_variable(subject) and (is_variable(value) or predicate == TYPE)
        for subject, predicate, value in triple_patterns(pattern)
    )


def _required_triples(pattern: Pattern) -> Iterator[Triple]:
    """Triple patterns that every solution matches."""
    match pattern:
        case nodes.Bgp(triples):
            yield from triples
        case nodes.Join(parts):
            for part in parts:
                yield from _required_triples(part)
        case nodes.LeftJoin(inner) | nodes.Minus(inner) | nodes.Filter(inner) | nodes.Extend(inner):
            yield from _required_triples(inner)
        case nodes.Graph(_, inner):
            yield from _required_triples(inner)
