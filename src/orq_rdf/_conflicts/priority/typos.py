"""Statements about priority that can have no effect. A typo there silently changes answers."""

from collections.abc import Iterator, Sequence

import numpy as np

from orq_rdf._base.arrays import Ints, concatenated, distinct, mask_of
from orq_rdf._base.wording import abridged
from orq_rdf._conflicts.priority.rules import FORMS, LEVEL, ON, RULE, SOURCE, Rule
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.reification import CONFIRMED, PREFERRED_TO, RANK, REIFIES, Reifications, is_ours
from orq_rdf._rdf.terms import Term, rdf
from orq_rdf._sparql.algebra.nodes import Bgp, Filter, Path, Pattern, variables_of, walk
from orq_rdf._sparql.algebra.patterns import in_scope

_SHOWN = 5


def typos(contents: Contents, reifications: Reifications, rules: Sequence[Rule]) -> Iterator[str]:
    triples, short = contents.triples, contents.prefixes.short
    patterns = (node for rule in rules for node in walk(rule.query.select) if isinstance(node, Bgp))
    in_rules = {term for pattern in patterns for triple in pattern.triples for term in triple}
    unknown = {*filter(is_ours, triples.used_predicates())} - {
        RANK,
        PREFERRED_TO,
        CONFIRMED,
        LEVEL,
        ON,
        *FORMS,
    }
    unknown |= {*filter(is_ours, triples.used_classes())} - {RULE}
    unknown |= {*filter(is_ours, in_rules)} - {SOURCE, RANK, PREFERRED_TO, CONFIRMED}
    if unknown:
        yield "unknown terms are ignored: " + ", ".join(
            abridged(sorted(map(short, unknown)), _SHOWN)
        )
    for rule in rules:
        yield from (f"{rule.name}: {mistake}" for mistake in _in_rule(rule, contents))

    size = len(triples.terms)
    present = reifications.rows >= 0
    is_fact = mask_of(reifications.nodes[present][contents.facts[reifications.rows[present]]], size)
    is_graph = mask_of(triples.graphs.items, size)
    ranks, pairs = (
        triples.with_predicates([RANK, CONFIRMED]),
        triples.with_predicates([PREFERRED_TO]),
    )
    better, worse = triples.subjects[pairs], triples.objects[pairs]
    named = distinct(concatenated([triples.subjects[ranks], better, worse]))
    if len(absent := named[~(is_fact | is_graph)[named]]):
        listed = [_described(contents, node) for node in absent[:_SHOWN].tolist()]
        kinds = "graph or fact" if len(absent) == 1 else "graphs or facts"
        if len(absent) > _SHOWN:
            listed.append("…")
        heading = f"priorities refer to {len(absent):,} {kinds} not in the data:"
        yield "\n  ".join([heading, *listed])
    mixed = (is_fact[better] & ~is_fact[worse] & is_graph[worse]) | (
        is_fact[worse] & ~is_fact[better] & is_graph[better]
    )
    if mixed.any():
        row = int(np.flatnonzero(mixed)[0])
        ends = " and ".join(_described(contents, int(end[row])) for end in (better, worse))
        yield f"orq:preferredTo between a graph and a fact is ignored, as between {ends}"


def _in_rule(rule: Rule, contents: Contents) -> Iterator[str]:
    nodes = list(walk(rule.query.select))
    roles = "?fact has" if rule.sign else "?better and ?worse have"
    if rule.on and not rule.applies(contents).any():
        yield f"no fact has its orq:on {', '.join(map(contents.prefixes.short, rule.on))}"
    bound = set(rule.roles).union(*(in_scope(node) for node in nodes if isinstance(node, Pattern)))
    for node in nodes:
        match node:
            case Filter(_, condition):
                yield from (
                    f"{name} is never bound" for name in sorted(variables_of(condition) - bound)
                )
            case Bgp(triples):
                for subject, predicate, _ in triples:
                    if predicate == SOURCE and subject not in rule.roles:
                        name = contents.prefixes.short(subject)
                        yield f"only {roles} an orq:source, and {name} has none"
            case Path(start, _, end) if start in rule.roles or end in rule.roles:
                yield f"a path with *, +, ? or ! finds no property of {' or '.join(rule.roles)}"


def _described(contents: Contents, node: int) -> str:
    triples, prefixes = contents.triples, contents.prefixes

    def values(predicate: Term) -> list[Term]:
        rows: Ints = triples.with_predicates([predicate])
        return triples.terms.decode(triples.objects[rows[triples.subjects[rows] == node]][:1])

    parts = [value for name in ("subject", "predicate", "object") for value in values(rdf(name))]
    return " ".join(map(prefixes.short, values(REIFIES) or parts or [triples.terms[node]]))
