"""Make a denial about annotations blame the facts that they annotate.

`<< ?v :owner ?o >> :since ?year` gets the triple `?v :owner ?o`, as if it were written with
`{| |}`. What it asks of the reifier is matched in all the stated data and is never blamed, so
dropping a fact makes no new conflict.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, count, product

from orq_rdf._base.errors import UnsupportedError
from orq_rdf._rdf.reification import CLASSIC, REIFIES
from orq_rdf._rdf.terms import Term, Triple, is_variable
from orq_rdf._sparql.algebra.nodes import (
    TRIPLE_PARTS,
    Bgp,
    Pattern,
    Union,
    children,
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
                triples += ((term, part, next(fresh)) for part in TRIPLE_PARTS)
        triples += [fact for _, fact in _reified(triples)]
        return Bgp(tuple(dict.fromkeys(triples)))

    return transform(pattern, completed, stop_at=(Bgp,))


def annotations_in(pattern: Pattern) -> frozenset[Triple]:
    """The triple patterns that name a reifier, and those that go on from their values.

    In `?v :owner ?o {| :period ?p |} . ?p :from ?year`, that is all but `?v :owner ?o`.
    """
    if not any(any(_reified(basic.triples)) for basic in find_all(pattern, Bgp)):
        return frozenset()
    annotations, facts = set[Triple](), set[Triple]()
    for branch in _branches(pattern):
        own = _annotations_among(branch)
        annotations |= own
        facts |= set(triple_patterns(branch)) - own
    if both := annotations & facts:
        raise UnsupportedError(
            f"{' '.join(min(both))} is an annotation in one branch of a UNION and a fact in"
            " another; write each branch as a denial of its own"
        )
    return frozenset(annotations)


def _branches(node: object) -> list[tuple[Bgp, ...]]:
    """The basic patterns that match together, for each way through the unions."""
    if isinstance(node, Bgp):
        return [(node,)]
    if isinstance(node, Union):
        return [branch for each in node.branches for branch in _branches(each)]
    return [tuple(chain(*parts)) for parts in product(*map(_branches, children(node)))]


def _annotations_among(basics: tuple[Bgp, ...]) -> set[Triple]:
    reified = [each for basic in basics for each in _reified(basic.triples)]
    reifiers = {reifier for reifier, _ in reified}
    things = {term for _, fact in reified for term in fact}
    stated = [triple for triple in triple_patterns(basics) if triple[1] not in TRIPLE_PARTS]
    reached = set(reifiers)
    while more := {o for s, _, o in stated if s in reached and is_variable(o)} - things - reached:
        reached |= more
    return {each for each in stated if each[0] in reached or each[2] in reifiers}


def _reified(triples: Sequence[Triple]) -> Iterator[tuple[Term, Triple]]:
    """Each reifier with its triple, in the style of RDF 1.2 or of RDF 1.1."""
    quoted = quoted_triples(triples)
    for node, name, value in triples:
        if name == REIFIES and value in quoted:
            yield node, quoted[value]
        elif name == CLASSIC[0]:
            rest = ([o for s, p, o in triples if (s, p) == (node, part)] for part in CLASSIC[1:])
            yield from ((node, (value, p, o)) for p, o in product(*rest))
