"""Make the triples of `CONSTRUCT` and `DESCRIBE` from the solutions."""

from collections.abc import Sequence
from itertools import count

from orq_rdf._base.arrays import ints
from orq_rdf._rdf.terms import Term, Triple, is_blank, is_iri, is_resource, is_variable, triple_term
from orq_rdf._sparql.algebra.nodes import TRIPLE_PARTS, Bgp, Query, quoted_triples
from orq_rdf._sparql.algebra.scope import Operand
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from orq_rdf._sparql.evaluation.seeding import seeded
from orq_rdf._sparql.evaluation.tables import Table

_ANY = ("?s", "?p", "?o")


def constructed(
    query: Query, rows: Sequence[Sequence[Term | None]], evaluator: Evaluator
) -> dict[Triple, None]:
    """The template filled in from each row, with new blank nodes for each: an ordered set."""
    terms = evaluator.expressions.terms
    blanks = sorted({term for triple in query.template for term in triple if is_blank(term)})
    unused = (label for number in count(len(terms)) if (label := f"_:n{number}") not in terms)
    quoted = quoted_triples(query.template)
    template = [pattern for pattern in query.template if pattern[1] not in TRIPLE_PARTS]

    def filled(pattern: Triple, values: dict[Term, Term | None]) -> Triple | None:
        """`None` if a variable is unbound, or if the terms make no triple."""
        s, p, o = (values.get(term, None if is_variable(term) else term) for term in pattern)
        if pattern[2] in quoted and (inner := filled(quoted[pattern[2]], values)):
            o = triple_term(inner)
        return (s, p, o) if s and p and o and is_resource(s) and is_iri(p) else None

    triples: dict[Triple, None] = {}
    for row in rows:
        values = dict(zip(query.select.variables, row, strict=True))
        values.update((blank, terms[terms.add(next(unused))]) for blank in blanks)
        for pattern in template:
            if triple := filled(pattern, values):
                triples[triple] = None
    return triples


def described(
    query: Query, rows: Sequence[Sequence[Term | None]], evaluator: Evaluator
) -> list[Triple]:
    """All that follows about each resource, and about the blank nodes that this leads to."""
    terms = evaluator.expressions.terms
    named = {term for row in (query.described, *rows) for term in row if term}
    fresh = set(filter(is_resource, named))
    triples: set[Triple] = set()
    while fresh:
        subjects = Table.certain({"?s": ints(map(terms.add, fresh))}, len(fresh))
        table = evaluator.table(Operand(seeded(Bgp((_ANY,)), subjects), frozenset(_ANY)))
        found = set(zip(*(terms.decode(table[variable]) for variable in _ANY), strict=True))
        triples |= found
        named |= fresh
        fresh = {value for _, _, value in found if is_blank(value)} - named
    return sorted(triples)
