"""Find mistakes in priority statements, such as `orq:rnak`, which would change answers unseen.

New input that has one is refused. A store may have one already, and then the results that it can
bear on are incomplete.
"""

from collections.abc import Collection, Iterator, Sequence
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct
from orq_rdf._base.errors import InputError
from orq_rdf._base.wording import abridged
from orq_rdf._conflicts.priority.near_misses import (
    PrioritySubjects,
    local_name,
    require_file_sources,
    resembles,
)
from orq_rdf._conflicts.priority.rules import FORMS, LEVEL, ON, RULE, SOURCE, PriorityRule
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.read.merge import PRIORITY
from orq_rdf._rdf.reification import CONFIRMED, PREFERRED_TO, RANK, is_ours
from orq_rdf._rdf.terms import TYPE, Term
from orq_rdf._rdf.triples import Triples
from orq_rdf._sparql.algebra.nodes import Bgp, Filter, Path, Pattern, variables_of, walk
from orq_rdf._sparql.algebra.patterns import in_scope

_PROPERTIES = (RANK, PREFERRED_TO, CONFIRMED, LEVEL, ON, *FORMS)
_IN_RULES = (SOURCE, RANK, PREFERRED_TO, CONFIRMED)
_Found = Iterator[tuple[str, Mask]]  # each with the facts that it may have been meant for


class Mistake(NamedTuple):
    text: str
    names: Sequence[Term]  # the classes and properties of the facts that it may have been meant for

    @staticmethod
    def of(text: str, facts: Mask, triples: Triples) -> "Mistake":
        predicates = triples.predicates[facts]
        is_type = predicates == triples.terms.find(TYPE)
        numbers = np.where(is_type, triples.objects[facts], predicates)
        return Mistake(text, sorted(triples.terms.decode(distinct(numbers))))


def refuse_mistakes(found: Sequence[Mistake], known: Collection[Mistake] = ()) -> None:
    """Raise if any was found that is not among the known ones."""
    if texts := sorted({each.text for each in found} - {each.text for each in known}):
        raise InputError("\n".join(abridged(texts, 10)))


def require_a_priority(contents: Contents, paths: Sequence[str]) -> None:
    """Refuse priorities that can order nothing, given these input files."""
    states_one = any(map(is_ours, contents.triples.used_predicates()))
    if not states_one and (contents.origins & PRIORITY).any():
        raise InputError("the priority files state no priority: they use no property in <urn:orq:>")
    require_file_sources(contents, paths)


def find_mistakes(subjects: PrioritySubjects, rules: Sequence[PriorityRule]) -> list[Mistake]:
    found = [*_unknown_terms(subjects, bool(rules)), *_misplaced(subjects), *subjects.near_misses()]
    for rule in rules:
        found += ((f"{rule.name}: {text}", subjects.disputed) for text in _in_rule(rule, subjects))
    return [Mistake.of(text, facts, subjects.contents.triples) for text, facts in found]


def _unknown_terms(subjects: PrioritySubjects, has_rules: bool) -> _Found:
    """Classes and properties that look like ours, but are not."""
    contents, triples = subjects.contents, subjects.contents.triples
    unknown = set(filter(is_ours, triples.used_predicates())).difference(_PROPERTIES)
    if not has_rules:  # then nothing reads the other properties of a priority file
        given = triples.predicates[triples.graphs.owners[contents.origins == PRIORITY]]
        ours = set(map(local_name, _PROPERTIES))
        others = set(triples.terms.decode(distinct(given))).difference(_PROPERTIES)
        unknown.update(name for name in others if local_name(name) in ours)
    for name in sorted(unknown):
        rows = triples.with_predicates([name])
        ends = np.append(triples.subjects[rows], triples.objects[rows])
        is_of_rule = triples.about(ends)[triples.with_predicates(FORMS)].any()
        facts = subjects.disputed if is_of_rule else subjects.facts_of(ends)
        yield _no_such("property", name, _PROPERTIES, contents), facts
    for name in sorted(set(filter(is_ours, triples.used_classes())) - {RULE}):
        yield _no_such("class", name, [RULE], contents), subjects.disputed


def _no_such(noun: str, name: Term, known: Sequence[Term], contents: Contents) -> str:
    short, by_name = contents.prefixes.short, {local_name(each): each for each in known}
    close = get_close_matches(local_name(name), by_name, n=1, cutoff=0.7)
    advice = f"choose from {', '.join(map(short, known))}"
    if close:
        advice = f"did you mean {short(by_name[close[0]])}?"
    shown = short(name) if is_ours(name) else name
    return f"{shown} is no {noun} that states a priority; {advice}"


def _misplaced(subjects: PrioritySubjects) -> _Found:
    """Statements about something that exists, but that they cannot be about."""
    triples, is_fact, is_graph = subjects.contents.triples, subjects.is_fact, subjects.is_graph
    rows = triples.with_predicates([PREFERRED_TO])
    better, worse = triples.subjects[rows], triples.objects[rows]
    only_graph = is_graph & ~is_fact
    for row in rows[(is_fact[better] & only_graph[worse]) | (is_fact[worse] & only_graph[better])]:
        ends: Ints = np.array([triples.subjects[row], triples.objects[row]])
        named = " and ".join(map(subjects.described, ends.tolist()))
        yield f"orq:preferredTo cannot order a graph and a fact: {named}", subjects.facts_of(ends)
    nodes = distinct(triples.subjects[triples.with_predicates([CONFIRMED])])
    for node in nodes[only_graph[nodes]].tolist():
        text = f"orq:confirmed is for a fact, and {subjects.described(node)} is a graph"
        facts = triples.graphs.count(triples.graphs.items == node) > 0
        yield f"{text}; give it an orq:rank", facts & subjects.contents.facts


def _in_rule(rule: PriorityRule, subjects: PrioritySubjects) -> Iterator[str]:
    """The parts of a rule that can never match as they were meant to."""
    contents, nodes = subjects.contents, list(walk(rule.query.select))
    short, triples = contents.prefixes.short, contents.triples
    if rule.on:
        spared = triples.predicates[subjects.disputed & ~rule.applies(contents)]
        known = {*triples.used_predicates(), *contents.ontology.properties}
        for name in triples.terms.decode(distinct(spared)):
            for given in (each for each in rule.on if each not in known and resembles(each, name)):
                yield f"no fact has its orq:on {short(given)}; did you mean {short(name)}?"
    roles = "?fact has" if rule.sign else "?better and ?worse have"
    bound = set(rule.roles).union(*(in_scope(node) for node in nodes if isinstance(node, Pattern)))
    for node in nodes:
        match node:
            case Filter(_, condition):
                yield from (
                    f"{name} is never bound" for name in sorted(variables_of(condition) - bound)
                )
            case Bgp(patterns):
                for subject, predicate, _ in patterns:
                    if is_ours(predicate) and predicate not in (*_IN_RULES, *_PROPERTIES):
                        yield _no_such("property", predicate, _IN_RULES, contents)
                    elif predicate == SOURCE and subject not in rule.roles:
                        yield f"only {roles} an orq:source, and {short(subject)} has none"
            case Path(start, _, end) if start in rule.roles or end in rule.roles:
                yield f"a path with *, +, ? or ! finds no property of {' or '.join(rule.roles)}"
