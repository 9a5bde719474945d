"""Links for `rewrite`, whose query runs on data that nobody has merged."""

from collections.abc import Iterator

import numpy as np

from orq_rdf._base.arrays import distinct, ints
from orq_rdf._base.errors import UnsupportedError
from orq_rdf._knowledge.link_kinds import vocabulary
from orq_rdf._ontology.axiom_graph import Schema, is_schema_predicate
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_variable, owl
from orq_rdf._sparql.algebra.nodes import Bgp, Query, walk
from orq_rdf.options import flag


def with_equivalences(query: Query, contents: Contents) -> Ontology:
    """The ontology, with an equivalence for each link between classes or properties.

    No axiom can stand for a link between individuals, and the store may have any fact about them.
    So the query is refused if there is one.
    """
    ontology, triples = contents.ontology, contents.triples
    if not (things := list(_linked_things(contents))):
        return ontology
    patterns = [t for node in walk(query.select) if isinstance(node, Bgp) for t in node.triples]
    properties = {*ontology.properties, *triples.used_predicates(), *(p for _, p, _ in patterns)}
    classes = {*ontology.classes, *(o for _, p, o in patterns if p == TYPE)}
    known = {*properties, *classes, *triples.terms.decode(vocabulary(triples))}
    individuals = set(_individuals(patterns, contents))
    asks_for_links = any(p == SAME_AS or is_variable(p) for _, p, _ in patterns)
    equivalences: list[Triple] = []
    for main, *others in things:
        names = {main, *others}
        is_structural = main in (TYPE, SAME_AS) or is_schema_predicate(main)
        if asks_for_links or is_structural or names & individuals or not names & known:
            link = contents.prefixes.triple((main, SAME_AS, others[0]))
            raise UnsupportedError(
                f"a rewritten query cannot follow {link}; `orq-rdf query` does. Or rewrite with"
                f" {flag('links', 'ignored')}, and run that on the output of"
                f" `repair {flag('names', 'one')}`, with the names used there"
            )
        for kind, used in ("equivalentClass", classes), ("equivalentProperty", properties):
            equivalences += [(other, owl(kind), main) for other in others if names & used]
    schema = Schema([*ontology.schema.triples, *equivalences], contents.prefixes)
    return Ontology.read(schema, triples.used_classes(~contents.hidden), ontology.axioms.options)


def _linked_things(contents: Contents) -> Iterator[list[Term]]:
    disputed = contents.ontology.links.names if contents.ontology.links else None
    for names in filter(None, [contents.names, disputed]):
        yield from (names.terms.decode(ints(thing)) for thing in names.things)


def _individuals(patterns: list[Triple], contents: Contents) -> Iterator[Term]:
    """What the query or a fact, other than a link, speaks of as an individual."""
    for subject, predicate, value in patterns:
        if not is_schema_predicate(predicate):
            yield from (subject,) if predicate == TYPE else (subject, value)
    triples = contents.triples
    facts = contents.facts & (triples.predicates != triples.terms.find(SAME_AS))
    values = triples.objects[facts & (triples.predicates != triples.terms.find(TYPE))]
    yield from triples.terms.decode(distinct(np.append(triples.subjects[facts], values)))
