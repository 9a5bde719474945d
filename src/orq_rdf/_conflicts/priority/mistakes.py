"""Find mistakes in priority statements, such as `orq:rnak`, which would change answers unseen.

New input that has one is refused. A store may have one already, and then the results that it can
bear on are incomplete.

A statement about a source or a fact that is not in the data only earns a warning, since data
changes while priorities stay. But it is a mistake, a *near miss*, if the data has a very similar
source or fact with no statement: a rank for `:regsitry`, say, where `:registry` has none. A saved
decision may stay after its fact is gone, so there a similar value is no near miss.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from difflib import get_close_matches
from functools import cached_property
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, ints, mask_of
from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.sets import Sets
from orq_rdf._base.wording import abridged
from orq_rdf._conflicts.priority.rules import FORMS, LEVEL, ON, RULE, SOURCE, PriorityRule
from orq_rdf._conflicts.priority.tolerances import TOLERANCE, positions_under, read_tolerances
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.prefixes import FILE_SOURCE, file_source
from orq_rdf._rdf.read.merge import PRIORITY
from orq_rdf._rdf.reification import (
    CLASSIC,
    CONFIRMED,
    PREFERRED_TO,
    PRIORITY_PROPERTIES,
    REIFIES,
    REIFYING,
    SEEN,
    Reifications,
    is_ours,
)
from orq_rdf._rdf.terms import (
    TYPE,
    Term,
    Triple,
    is_iri,
    is_literal,
    is_triple,
    literal_parts,
    local_name,
    triple_parts,
)
from orq_rdf._rdf.triples import Triples
from orq_rdf._rdf.values import value_of
from orq_rdf._sparql.algebra.nodes import Bgp, Filter, Path, Pattern, variables_of, walk
from orq_rdf._sparql.algebra.patterns import in_scope
from orq_rdf.options import flag

_PROPERTIES = (*PRIORITY_PROPERTIES, SEEN, TOLERANCE, LEVEL, ON, *FORMS)
_IN_RULES = (SOURCE, *PRIORITY_PROPERTIES)
_ALIKE = 0.81  # how much of two names must agree for one to be a slip
_NUMBERING = re.compile(r"\d+|(?<=[a-z])[A-Z]$|[-_.][A-Za-z]$")
_Found = Iterator[tuple[str, Mask]]  # each with the facts that it may have been meant for


class Mistake(NamedTuple):
    text: str
    names: Sequence[Term]  # the classes and properties of the facts that it may have been meant for

    @staticmethod
    def of(text: str, facts: Mask, triples: Triples) -> Mistake:
        predicates = triples.predicates[facts]
        is_type = predicates == triples.terms.find(TYPE)
        numbers = np.where(is_type, triples.objects[facts], predicates)
        return Mistake(text, sorted(triples.terms.decode(distinct(numbers))))


def refuse_mistakes(found: Sequence[Mistake], known: Collection[Mistake] = ()) -> None:
    """Raise if any was found that is not among the known ones."""
    if texts := sorted({each.text for each in found} - {each.text for each in known}):
        raise InputError("\n".join(abridged(texts, 10)))


def require_a_priority(contents: Contents, paths: Sequence[str]) -> None:
    """Refuse priorities that order nothing, or that name an input file that is no source."""
    triples = contents.triples
    states_one = any(map(is_ours, triples.used_predicates()))
    if not states_one and (contents.origins & PRIORITY).any():
        raise InputError("the priority files state no priority: they use no property in <urn:orq:>")
    if not len(named := _named(triples)):
        return
    graphs = distinct(triples.graphs.items)
    if any(name.startswith(FILE_SOURCE) for name in triples.terms.decode(graphs)):
        return
    stems = {PurePath(path).name.partition(".")[0] for path in paths}
    reifiers = triples.subjects[triples.with_predicates(REIFYING)]
    absent = named[~mask_of(np.append(graphs, reifiers), len(triples.terms))[named]]
    for name in filter(is_iri, triples.terms.decode(absent)):
        if (stem := local_name(name)) in stems:
            raise InputError(
                f"a priority refers to {name}, which is no source; to take files as sources, give"
                f" {flag('by_file')} and write {file_source(stem)}"
            )


def find_mistakes(
    contents: Contents,
    reifications: Reifications,
    disputed: Mask,
    rules: Sequence[PriorityRule],
    flaws: Sequence[Mistake],
) -> list[Mistake]:
    """Add to the `flaws` that applying the rules showed. With none, warn of what is absent."""
    subjects = _Subjects(contents, reifications, disputed)
    found = [*_unknown_terms(subjects, bool(rules)), *_misplaced(subjects), *subjects.near_misses()]
    found += _in_tolerances(contents, disputed)
    for rule in rules:
        found += ((f"{rule.name}: {text}", disputed) for text in _in_rule(rule, subjects))
    if not (found or flaws):
        subjects.warn_of_absent()
    return [*(Mistake.of(text, facts, contents.triples) for text, facts in found), *flaws]


def _unknown_terms(subjects: _Subjects, has_rules: bool) -> _Found:
    """Classes and properties that look like ours, but are not."""
    contents, triples = subjects.contents, subjects.contents.triples
    unknown = set(filter(is_ours, triples.used_predicates())).difference(_PROPERTIES)
    if not has_rules:  # then nothing reads the other properties of a priority file
        given = triples.predicates[triples.graphs.owners[contents.origins == PRIORITY]]
        ours = set(map(_folded_name, _PROPERTIES))
        others = set(triples.terms.decode(distinct(given))).difference(_PROPERTIES)
        unknown.update(name for name in others if _folded_name(name) in ours)
    for name in sorted(unknown):
        rows = triples.with_predicates([name])
        ends = np.append(triples.subjects[rows], triples.objects[rows])
        is_of_rule = triples.about(ends)[triples.with_predicates(FORMS)].any()
        facts = subjects.disputed if is_of_rule else subjects.facts_of(ends)
        yield _no_such("property", name, _PROPERTIES, contents), facts
    for name in sorted(set(filter(is_ours, triples.used_classes())) - {RULE}):
        yield _no_such("class", name, [RULE], contents), subjects.disputed


def _no_such(noun: str, name: Term, known: Sequence[Term], contents: Contents) -> str:
    short, by_name = contents.prefixes.short, {_folded_name(each): each for each in known}
    close = get_close_matches(_folded_name(name), by_name, n=1, cutoff=0.7)
    advice = f"choose from {', '.join(map(short, known))}"
    if close:
        advice = f"did you mean {short(by_name[close[0]])}?"
    shown = short(name) if is_ours(name) else name
    return f"{shown} is no {noun} that states a priority; {advice}"


def _misplaced(subjects: _Subjects) -> _Found:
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


def _in_tolerances(contents: Contents, disputed: Mask) -> _Found:
    """Tolerances for a misspelt property. One that merely applies to nothing earns a warning."""
    if not (tolerances := read_tolerances(contents)):
        return
    triples, short = contents.triples, contents.prefixes.short
    known = {*triples.used_predicates(), *contents.ontology.properties}
    spared = set(triples.terms.decode(distinct(triples.predicates[disputed]))) - set(tolerances)
    for name, tolerance in sorted(tolerances.items()):
        problem, rows = f"{short(name)} has an orq:tolerance", triples.with_predicates([name])
        values = triples.terms.decode(distinct(triples.objects[rows[disputed[rows]]]))
        if name not in known:
            problem += ", but no fact has that property"
            if meant := sorted(each for each in spared if resembles(name, each)):
                facts = mask_of(triples.with_predicates(meant), len(triples))
                yield f"{problem}; did you mean {short(meant[0])}?", facts
            else:
                warn(problem)
        elif values and not any(positions_under(tolerance, [each]) for each in values):
            kind = "texts" if isinstance(tolerance, str) else "numbers"
            warn(f"{problem} for {kind}, but has values such as {short(min(values))}")


def _in_rule(rule: PriorityRule, subjects: _Subjects) -> Iterator[str]:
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
                for name in sorted(variables_of(condition) - bound):
                    yield f"{name} is never bound"
            case Bgp(patterns):
                for subject, predicate, _ in patterns:
                    if is_ours(predicate) and predicate not in (*_IN_RULES, *_PROPERTIES):
                        yield _no_such("property", predicate, _IN_RULES, contents)
                    elif predicate == SOURCE and subject not in rule.roles:
                        yield f"only {roles} an orq:source, and {short(subject)} has none"
            case Path(start, _, end) if start in rule.roles or end in rule.roles:
                yield f"a path with *, +, ? or ! finds no property of {' or '.join(rule.roles)}"


def _folded_name(name: Term) -> str:
    return local_name(name).casefold()


def _stem(name: Term) -> str:
    """The local name without its numbering, so that `:site1` and `:site2` have one stem."""
    return _NUMBERING.sub("", local_name(name)).casefold()


def resembles(one: Term, other: Term) -> bool:
    """Whether one IRI is likely a slip for the other. `:site1` and `:site2` are just two sites."""
    if not (is_iri(one) and is_iri(other)):
        return False
    if _folded_name(one) == _folded_name(other):  # unless as in </2024/data> and </2025/data>
        return re.sub(r"\d", "", one) != re.sub(r"\d", "", other)
    ours, theirs = _stem(one), _stem(other)
    return ours != theirs and bool(get_close_matches(ours, [theirs], cutoff=_ALIKE))


class _Subjects:
    """The graphs and reifiers that ranks, pairs and confirmations speak of."""

    def __init__(self, contents: Contents, reifications: Reifications, disputed: Mask) -> None:
        self.contents, self.disputed, self._reifications = contents, disputed, reifications
        triples, size = contents.triples, len(contents.triples.terms)
        self._terms = triples.terms
        present = np.flatnonzero(reifications.rows >= 0)
        facts = present[contents.facts[reifications.rows[present]]]
        self.is_fact = mask_of(reifications.nodes[facts], size)
        self.is_graph = mask_of(triples.graphs.items, size)
        self._named = _named(triples)
        self._absent = self._named[~(self.is_fact | self.is_graph)[self._named]]

    def facts_of(self, nodes: Ints) -> Mask:
        """The facts that these nodes reify, and those in conflict that they hold as graphs."""
        triples = self.contents.triples
        held = triples.graphs.count(mask_of(nodes, len(triples.terms))[triples.graphs.items]) > 0
        reified = mask_of(self._reifications.resolve(nodes)[1], len(triples))
        return reified & self.contents.facts | held & self.disputed

    def described(self, node: int) -> str:
        prefixes, quoted = self.contents.prefixes, self._quoted(node)
        return f"<< {prefixes.triple(quoted)} >>" if quoted else prefixes.short(self._terms[node])

    def warn_of_absent(self) -> None:
        if count := len(self._absent):
            listed = abridged(list(map(self.described, self._absent.tolist())), 5)
            kinds = "graph or fact" if count == 1 else "graphs or facts"
            warn("\n  ".join([f"priorities refer to {count:,} {kinds} not in the data:", *listed]))

    def near_misses(self) -> Iterator[tuple[str, Mask]]:
        """A message for each likely slip, with the facts that the statement may be meant for."""
        triples, prefixes = self.contents.triples, self.contents.prefixes
        for node in self._absent.tolist():
            problem = f"a priority refers to {self.described(node)}, which is not in the data"
            if quoted := self._quoted(node):
                like = self._facts_like(quoted)
                for row in [each for each in like if not self._outlives(node, quoted, each)][:1]:
                    meant = prefixes.triple(triples[row])
                    yield f"{problem}; did you mean {meant}?", mask_of(ints([row]), len(triples))
            else:
                for name in self._sources_like(self._terms[node])[:1]:
                    facts = self.facts_of(self._terms.find_all([name]))
                    meant = name if name.startswith(FILE_SOURCE) else prefixes.short(name)
                    yield f"{problem}; did you mean {meant}?", facts

    def _outlives(self, node: int, quoted: Triple, row: int) -> bool:
        """Whether the node is a decision, and the fact in this row may be a later delivery's."""
        said = self._said_of(node)
        confirms = CONFIRMED in said and value_of(said[CONFIRMED]).data is True
        return SEEN in said or (confirms and self.contents.triples[row][1] == quoted[1])

    @cached_property
    def _unnamed(self) -> dict[str, list[Term]]:
        """By stem, the sources of facts in conflict that no statement ranks or orders."""
        sources = distinct(self.contents.triples.graphs.union(np.flatnonzero(self.disputed)))
        found: dict[str, list[Term]] = {}
        for name in sorted(self._terms.decode(np.setdiff1d(sources, self._named))):
            found.setdefault(_stem(name), []).append(name)
        return found

    def _sources_like(self, name: Term) -> list[Term]:
        stems = get_close_matches(_stem(name), self._unnamed, cutoff=_ALIKE)
        return [each for stem in stems for each in self._unnamed[stem] if resembles(name, each)]

    @cached_property
    def _by_subject(self) -> Sets:
        triples = self.contents.triples
        return Sets.grouped(triples.subjects, np.arange(len(triples)), len(triples.terms))

    @cached_property
    def _is_named(self) -> Mask:
        return mask_of(self._reifications.resolve(self._named)[1], len(self.contents.triples))

    def _said_of(self, node: int) -> dict[Term, Term]:
        return {p: o for _, p, o in self.contents.triples.decode(ints(self._by_subject[node]))}

    def _quoted(self, node: int) -> Triple | None:
        """The triple that this node reifies, if any."""
        said = self._said_of(node)
        if is_triple(said.get(REIFIES, "_:none")):
            return triple_parts(said[REIFIES])
        subject, predicate, value = map(said.get, CLASSIC)
        return (subject, predicate, value) if subject and predicate and value else None

    def _facts_like(self, quoted: Triple) -> list[int]:
        """Those with a slip in the property, or with another namespace or datatype."""
        subject, predicate, value = quoted
        triples, is_known = self.contents.triples, predicate in self.contents.ontology.properties
        is_known |= predicate in self._properties
        names = [each for each in self._properties if not is_known and resembles(each, predicate)]
        # A wrong prefix is likely to be in the subject too.
        moved = (subject.replace(_namespace(predicate), _namespace(each)) for each in names)
        rows = self._by_subject.union(self._terms.find_all(sorted({subject, *moved})))
        rows = rows[self.contents.facts[rows] & ~self._is_named[rows]]
        return [
            row
            for row, (_, p, o) in zip(rows.tolist(), triples.decode(rows), strict=True)
            if p in (predicate, *names) and value_text(o) == value_text(value)
        ]

    @cached_property
    def _properties(self) -> list[Term]:
        return self.contents.triples.used_predicates()


def _namespace(name: Term) -> str:
    return name[:-1].removesuffix(local_name(name))


def value_text(value: Term) -> str:
    """A value without its namespace, datatype or language."""
    if is_literal(value):
        return literal_parts(value).lexical
    return local_name(value) if is_iri(value) else value


def _named(triples: Triples) -> Ints:
    """The nodes that a rank, a confirmation or a stated pair is about."""
    subjects = triples.subjects[triples.with_predicates(PRIORITY_PROPERTIES)]
    return distinct(np.append(subjects, triples.objects[triples.with_predicates([PREFERRED_TO])]))
