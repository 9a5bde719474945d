"""Narrow a query to its first few subjects, for a `LIMIT` or an `ASK` that needs only some rows.

`SELECT * { ?s :p ?o }` becomes `SELECT * { VALUES ?s { :a :b } ?s :p ?o }`. Each row of that is a
row of the query, with no extra duplicates, since all the triples about these subjects are still
matched.
"""

from collections.abc import Iterator, Sequence

from orq_rdf._base.arrays import Ints, distinct
from orq_rdf._base.limits import limits
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_iri, is_literal, is_variable
from orq_rdf._rdf.triples import Triples
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import Pattern, Query, find_all, triple_patterns, walk
from orq_rdf._sparql.algebra.patterns import join
from orq_rdf._sparql.algebra.scope import is_sliced, keeps_repeats
from orq_rdf._sparql.functions.compiler import is_volatile

_GROWTH = 16  # from one try to the next
_LEAST_GAIN = 8  # a try takes at most an eighth of the subjects


def narrowed_patterns(query: Query, contents: Contents) -> Iterator[Pattern]:
    """The query's pattern for more and more subjects, while those are a small part of all.

    They are the same for every `LIMIT` and `OFFSET`.
    """
    if not (_wants_any_rows(query) and _may_gain(query)) or contents.identity.disputed:
        return
    select, triples = query.select, contents.triples
    # Without repeats, rows of different subjects must differ, or one could come in two spellings.
    any_will_do = query.form == "ASK" or keeps_repeats(query)
    starts = [
        start
        for start in _starts(select.pattern)
        if any_will_do or _subject_of(start) in select.variables
    ]
    if not starts:
        return
    start = next((each for each in starts if all(map(_has_given_value, each))), starts[0])
    subject = _subject_of(start)
    selective = filter(_has_given_value, triple_patterns(select.pattern))
    if any(each[0] != subject for each in selective):  # the first subjects would seldom fit
        return
    subjects = max((_subjects(triple, triples) for triple in start), key=len)
    size = limits().first_subjects
    if is_variable(start[0][1]):  # mostly a first look at the data, which asks for very few rows
        size = max(size // 4, 1)
    while size * _LEAST_GAIN <= len(subjects):
        names = filter(is_iri, triples.terms.decode(distinct(subjects[:size])))
        yield join([nodes.Values((subject,), tuple((name,) for name in names)), select.pattern])
        size *= _GROWTH


def narrowed_to(rows: Sequence[Sequence[Term | None]], query: Query, contents: Contents) -> Pattern:
    """The query's pattern for only the subjects of these rows of it, if they show a subject."""
    select = query.select
    if query.form == "SELECT" and not contents.identity.disputed:
        subjects = set(map(_subject_of, _starts(select.pattern)))
        for place, variable in enumerate(select.variables):
            names = dict.fromkeys(row[place] for row in rows)
            if variable in subjects and all(name and is_iri(name) for name in names):
                values = nodes.Values((variable,), tuple((name,) for name in names))
                return join([values, select.pattern])
    return select.pattern


def _wants_any_rows(query: Query) -> bool:
    select = query.select
    if query.form == "ASK":
        return not is_sliced(select)
    if select.order or not is_sliced(select):
        return False
    # The rows of several runs are put together, so each run must give the same values.
    calls = find_all(select.pattern, nodes.Call)
    return not any(call.name == "NOW" or is_volatile(call) for call in calls)


def _may_gain(query: Query) -> bool:
    """Not if it names its graphs or subjects already, or has a subquery for each try to repeat."""
    if query.default_graphs or query.named_graphs:
        return False
    pattern = query.select.pattern
    if any(isinstance(node, nodes.Values | nodes.Select) for node in walk(pattern)):
        return False
    return all(is_variable(subject) for subject, _, _ in triple_patterns(pattern))


def _subject_of(start: list[Triple]) -> Term:
    return start[0][0]


def _has_given_value(triple: Triple) -> bool:
    """Whether its object is a constant, and no class, so that few subjects are likely to match."""
    return not is_variable(triple[2]) and triple[1] != TYPE


def _subjects(triple: Triple, triples: Triples) -> Ints:
    """The subjects of the stated triples that match, and perhaps of others."""
    _, predicate, value = triple
    name = None if is_variable(predicate) else predicate
    if is_variable(value):
        return (
            triples.subjects[triples.with_predicates([name])]
            if name
            else triples.ordered_subjects()
        )
    objects = (
        triples.spellings(name, [value]) if is_literal(value) else triples.terms.find_all([value])
    )
    return triples.subjects[triples.select(name, None, objects).rows()]


def _starts(pattern: Pattern) -> Iterator[list[Triple]]:
    """Lists of triple patterns with one subject. Every solution matches one pattern of each."""
    match pattern:
        case nodes.Bgp(triples):
            yield from ([triple] for triple in triples)
        case nodes.Join(parts):
            for part in parts:
                yield from _starts(part)
        case nodes.Union(branches):
            by_subject = [{_subject_of(e): e for e in _starts(branch)} for branch in branches]
            for subject in by_subject[0] if branches else ():
                if all(subject in each for each in by_subject):
                    yield [triple for each in by_subject for triple in each[subject]]
        case nodes.LeftJoin(inner) | nodes.Minus(inner) | nodes.Filter(inner) | nodes.Extend(inner):
            yield from _starts(inner)
        case nodes.Graph(_, inner):
            yield from _starts(inner)
