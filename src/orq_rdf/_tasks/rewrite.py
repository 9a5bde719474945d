"""A query as SPARQL that any store can run."""

from collections.abc import Iterator

import numpy as np

from orq_rdf._base.arrays import distinct
from orq_rdf._base.errors import UnsupportedError
from orq_rdf._base.incomplete import listed_gaps
from orq_rdf._knowledge.link_exceptions import vocabulary
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.axiom_graph import Schema
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._ontology.terms import is_schema_predicate
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_blank, is_variable, owl
from orq_rdf._sparql.algebra.nodes import Bgp, Query, walk
from orq_rdf._sparql.passes.names import use_main_names
from orq_rdf._sparql.rewriting.to_sparql import rewrite_as_sparql
from orq_rdf.options import flag


def rewrite(query: Query, state: State) -> str:
    """Write the query for any store, or refuse if that could give other answers."""
    contents = state.contents
    if gaps := state.gaps.on_rewriting(use_main_names(query, contents.identity, each=False)):
        problem = "a rewritten query could miss answers, since what we cannot use bears on it:"
        raise UnsupportedError("\n".join([problem, *listed_gaps(gaps)]))
    unnamed = set(filter(is_blank, contents.triples.used_classes(~contents.hidden)))
    return rewrite_as_sparql(query, _with_equivalences(query, contents), unnamed)


def _with_equivalences(query: Query, contents: Contents) -> Ontology:
    """The ontology, with an equivalence for each link between classes or properties.

    The rewritten query runs on data that nobody has merged. No axiom can stand for a link
    between individuals, and the store may have any fact about them. So the query is refused if
    there is one.
    """
    ontology, triples = contents.ontology, contents.triples
    if not (things := list(contents.identity.linked_things())):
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


def _individuals(patterns: list[Triple], contents: Contents) -> Iterator[Term]:
    """What the query or a fact, other than a link, speaks of as an individual."""
    for subject, predicate, value in patterns:
        if not is_schema_predicate(predicate):
            yield from (subject,) if predicate == TYPE else (subject, value)
    triples = contents.triples
    facts = contents.facts & (triples.predicates != triples.terms.find(SAME_AS))
    values = triples.objects[facts & (triples.predicates != triples.terms.find(TYPE))]
    yield from triples.terms.decode(distinct(np.append(triples.subjects[facts], values)))
