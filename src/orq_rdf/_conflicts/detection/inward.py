"""Under disputed links, find a conflict once, and not again under each name of a thing.

Say that `:a` and `:b` are linked to `:hub`, and to nothing else. A conflict that needs a fact to be
carried out to `:a` has the link of `:a`, which also carries the facts of `:a` in. So the same facts
conflict at `:hub`, and it is enough to carry facts *inward*, from each name to its parent. That
fails only for a constraint which tells the names of a thing apart.
"""

from collections.abc import Sequence

from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.detection.blanks import blanks_among
from orq_rdf._conflicts.detection.heads import heads_read
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.terms import is_triple
from orq_rdf._sparql.algebra.nodes import (
    TRIPLE_PARTS,
    Bgp,
    Call,
    Filter,
    Join,
    Union,
    find_all,
    walk,
)
from orq_rdf._sparql.passes.comparisons import MAIN_NAME
from orq_rdf._sparql.rewriting.heads import Head
from orq_rdf._sparql.rules.derived import Inward
from orq_rdf._sparql.rules.program import program_for

# These give the same result for each IRI of a thing.
_BLIND_CALLS = {
    *("||", "&&", "!", "=", "!=", "<", "<=", ">", ">=", "+", "-", "*", "/", "IN", "NOT IN"),
    *("ISIRI", "ISLITERAL", "ISNUMERIC", "LANG", "DATATYPE", "ABS", "YEAR", MAIN_NAME),
}


def inward_links(contents: Contents, constraints: Sequence[Constraint]) -> Inward | None:
    """How far links must carry facts, for all the conflicts to be found."""
    identity, ontology, triples = contents.identity, contents.ontology, contents.triples
    if not identity.disputed:
        return None
    has_blanks = len(blanks_among(identity.disputed.things.items, triples.terms)) > 0
    by_name = (each for each in constraints if _tells_names_apart(each, has_blanks))
    read = frozenset[Head]().union(*(heads_read(each, ontology) for each in by_name))
    # A name that a constraint or a rule mentions must get all the facts of its thing.
    patterns = tuple(each.pattern for each in constraints)
    rules = tuple((rule.head, rule.body) for rule in ontology.axioms.rules)
    mentioned = triples.terms.find_all(set(find_all((patterns, rules), str)))
    parents = identity.parents(triples, fixed=set(mentioned.tolist()))
    return Inward(parents, frozenset(program_for(read, ontology).heads))


def _tells_names_apart(constraint: Constraint, has_blanks: bool) -> bool:
    """Whether it may match one name of a thing and not another. Some names may be blank nodes."""

    def is_blind(node: object) -> bool:
        if isinstance(node, Call):
            return node.name in _BLIND_CALLS and not has_blanks
        if isinstance(node, str):
            return not (is_triple(node) or node in TRIPLE_PARTS)
        return isinstance(node, tuple | Bgp | Filter | Join | Union)

    return (constraint.is_key and has_blanks) or not all(map(is_blind, walk(constraint.pattern)))
