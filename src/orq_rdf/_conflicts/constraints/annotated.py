"""Make a denial about annotations blame the facts that they annotate.

`<< ?v :owner ?o >> :since ?year` gets the triple `?v :owner ?o`, as if it were written with
`{| |}`. What it asks of the reifier is matched in all the stated data and is never blamed, so
dropping a fact makes no new conflict.
"""

from collections.abc import Iterator, Sequence
from itertools import count, product

from orq_rdf._rdf.reification import CLASSIC, REIFIES
from orq_rdf._rdf.terms import Term, Triple, is_variable
from orq_rdf._sparql.algebra.nodes import (
    PARTS,
    Bgp,
    Pattern,
    find_all,
    quoted_triples,
    transform,
    triple_patterns,
)


def with_annotated_facts(pattern: Pattern) -> Pattern:
    """The pattern, in which each triple that is reified must hold too."""
    fresh = (f"?.part{number}" for number in count())

    def completed(node: object) -> object:
        if not isinstance(node, Bgp):
            return node
        triples, quoted = list(node.triples), quoted_triples(node.triples)
        for _, name, term in node.triples:
            if name == REIFIES and term not in quoted:
                triples += ((term, part, next(fresh)) for part in PARTS)
        triples += [fact for _, fact in _reified(triples)]
        return Bgp(tuple(dict.fromkeys(triples)))

    return transform(pattern, completed, stop_at=(Bgp,))


def annotations_in(pattern: Pattern) -> frozenset[Triple]:
    """The triple patterns that name a reifier, and those that go on from their values.

    In `?v :owner ?o {| :period ?p |} . ?p :from ?year`, that is all but `?v :owner ?o`.
    """
    triples = list(triple_patterns(pattern))
    reified = [each for basic in find_all(pattern, Bgp) for each in _reified(basic.triples)]
    reifiers = {reifier for reifier, _ in reified}
    things = {term for _, fact in reified for term in fact}
    stated = [triple for triple in triples if triple[1] not in PARTS]
    reached = set(reifiers)
    while more := {o for s, _, o in stated if s in reached and is_variable(o)} - things - reached:
        reached |= more
    return frozenset(each for each in stated if each[0] in reached or each[2] in reifiers)


def _reified(triples: Sequence[Triple]) -> Iterator[tuple[Term, Triple]]:
    """Each reifier with its triple, in the style of RDF 1.2 or of RDF 1.1."""
    quoted = quoted_triples(triples)
    for node, name, value in triples:
        if name == REIFIES and value in quoted:
            yield node, quoted[value]
        elif name == CLASSIC[0]:
            rest = ([o for s, p, o in triples if (s, p) == (node, part)] for part in CLASSIC[1:])
            yield from ((node, (value, p, o)) for p, o in product(*rest))
