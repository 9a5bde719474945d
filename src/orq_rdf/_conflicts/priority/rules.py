"""Read the priority rules, each an `orq:Rule` with a piece of SPARQL.

A rule is an `ASK` about `?better` and `?worse` (`orq:when`), or a pattern that gives each `?fact` a
`?value`, of which the highest or the lowest wins. `rule_evaluation.py` applies it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orq_rdf._base.arrays import Mask, mask_of
from orq_rdf._base.errors import InputError
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.model import Role
from orq_rdf._rdf.terms import (
    Term,
    is_iri,
    is_literal,
    is_variable,
    literal_parts,
    orq,
    rdfs,
)
from orq_rdf._rdf.values import value_of
from orq_rdf._sparql.algebra.nodes import (
    Query,
    triple_patterns,
    variables_of,
)
from orq_rdf._sparql.algebra.patterns import in_scope
from orq_rdf._sparql.passes.names import use_main_names
from orq_rdf._sparql.passes.sources import graph_variables, mark_sources, with_copies
from orq_rdf._sparql.syntax.lazy import parse_lazily

RULE, LEVEL, ON, SOURCE = map(orq, ("Rule", "level", "on", "source"))
# What a rule can consist of, each with the sign of its key.
FORMS = {orq("when"): 0, orq("highest"): 1, orq("lowest"): -1}

PAIR = BETTER, WORSE = "?better", "?worse"
FACT, VALUE = "?fact", "?value"


@dataclass(frozen=True)
class PriorityRule:
    name: str
    level: int
    query: Query
    sign: int  # 1 if the highest key wins, -1 if the lowest, and 0 for an ASK
    on: list[Term]

    @property
    def roles(self) -> tuple[Term, ...]:
        """The variables that stand for facts."""
        return (FACT,) if self.sign else PAIR

    def applies(self, contents: Contents) -> Mask:
        """The triples of the properties that it is limited to, with their subproperties."""
        return triples_below(self.on, contents) if self.on else contents.facts


def triples_below(properties: Sequence[Term], contents: Contents) -> Mask:
    """The triples of the properties and of their subproperties."""
    names = (each.property for each in contents.ontology.roles.subs(map(Role, properties)))
    return mask_of(contents.triples.with_predicates(set(names)), len(contents.triples))


def read_rules(contents: Contents, base: str | None) -> list[PriorityRule]:
    triples, label = contents.triples, rdfs("label")
    rows = np.append(triples.with_classes([RULE]), triples.with_predicates([*FORMS, LEVEL, ON]))
    labels = triples.with_predicates([label] if len(rows) else [])
    rows = np.append(rows, labels[np.isin(triples.subjects[labels], triples.subjects[rows])])
    stated: dict[Term, dict[Term, list[Term]]] = {}
    for node, predicate, value in triples.decode(rows):
        stated.setdefault(node, {}).setdefault(predicate, []).append(value)
    rules = []
    for number, (node, about) in enumerate(stated.items(), 1):
        short = contents.prefixes.short(node)
        name = f"the rule {short}" if is_iri(node) else f"rule number {number}"
        if texts := sorted(filter(is_literal, about.get(label, ()))):
            name = f'the rule "{literal_parts(texts[0]).lexical}"'
        rule = _rule(name, about, base, contents.prefixes.declared)
        query = _with_sources_marked(rule.query) if contents.has_linked_sources else rule.query
        rules.append(replace(rule, query=use_main_names(query, contents.identity, each=False)))
    return rules


def _with_sources_marked(query: Query) -> Query:
    """Mark the variables that stand for sources, which keep their own names if linked."""
    select = query.select
    triples = triple_patterns(select)
    sources = {o for _, p, o in triples if p == SOURCE and is_variable(o)} | graph_variables(select)
    return replace(query, select=mark_sources(select, with_copies(sources, select) - {VALUE}))


def _rule(
    name: str, about: dict[Term, list[Term]], base: str | None, prefixes: dict[str, str]
) -> PriorityRule:
    forms = [(sign, text) for form, sign in FORMS.items() for text in about.get(form, ())]
    if len(forms) != 1 or not is_literal(forms[0][1]):
        raise InputError(
            f"{name} needs one orq:when, with an ASK query as its text,"
            " or one orq:highest or orq:lowest, with a pattern"
        )
    levels = [value_of(each) for each in about.get(LEVEL, [])]
    if len(levels) > 1 or any(each.kind != "integer" or each.data < 1 for each in levels):
        raise InputError(f"{name}: orq:level must be one whole number, 1 or more")
    if not all(map(is_iri, about.get(ON, ()))):
        raise InputError(f"{name}: orq:on takes the IRI of a property")
    sign, text = forms[0][0], literal_parts(forms[0][1]).lexical
    query = parse_lazily(
        f"ASK {{ {text}\n}}" if sign else text, name=name, base=base, prefixes=prefixes
    )
    if sign and not in_scope(query.select.pattern) >= {FACT, VALUE}:
        raise InputError(f"{name} must be a pattern that binds ?fact and ?value")
    if not sign and (query.form != "ASK" or variables_of(query.select.pattern).isdisjoint(PAIR)):
        raise InputError(f"{name} must be an ASK query about ?better and ?worse")
    return PriorityRule(name, levels[0].data if levels else 1, query, sign, about.get(ON, []))
