"""Find the properties of a query whose values a constraint counts, as `sh:maxCount` does.

A triple pattern gives one spelling of each such value of a subject. So that this loses no match,
the values compare as they do for the constraint: 40 matches and joins 40.0.
"""

from collections import Counter
from functools import reduce
from operator import or_
from typing import NamedTuple

from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.model import Role
from orq_rdf._rdf.terms import Term, is_variable
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import Query, children, triple_patterns


class CountedValues(NamedTuple):
    properties: frozenset[Term] = frozenset()
    implied: frozenset[Term] = frozenset()  # those that also get values from a subproperty
    variables: frozenset[Term] = frozenset()  # the objects of these properties
    # Other variables that join, as in `?s ?p ?o . ?x :width ?o`. They need every spelling.
    joined: frozenset[Term] = frozenset()

    @staticmethod
    def of(query: Query, contents: Contents) -> "CountedValues":
        if not (counted := contents.counted):
            return CountedValues()
        supers = contents.ontology.roles.supers
        implied = counted & {e.property for p in counted for e in supers(Role(p)) - {Role(p)}}
        triples = triple_patterns(query.select)
        variables = frozenset(o for _, p, o in triples if p in counted and is_variable(o))
        joined = frozenset(name for name, count in _bindings(query.select).items() if count > 1)
        return CountedValues(counted, implied, variables, joined - variables)


def _bindings(node: object) -> Counter[Term]:
    """In how many places one solution may get a literal for each variable."""
    match node:
        case nodes.Bgp(triples):
            return Counter(value for _, _, value in triples if is_variable(value))
        case nodes.Values(variables):
            return Counter(variables)
        case nodes.Union(branches):
            return reduce(or_, map(_bindings, branches), Counter())
    own = Counter([node.variable] if isinstance(node, nodes.Extend) else [])
    return sum(map(_bindings, children(node)), own)
