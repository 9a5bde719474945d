"""Check the priority statements that are about a source or a fact that is not in the data.

That is usual, since data changes while priorities stay, and only earns a warning. It is a mistake
where the data has something very like it, of which nothing is said: a rank for `:regsitry`, say,
where `:registry` has none.
"""

import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from functools import cached_property
from pathlib import PurePath

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct, ints, mask_of
from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.sets import Sets
from orq_rdf._base.wording import abridged
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.prefixes import FILE_SOURCE, file_source
from orq_rdf._rdf.reification import CLASSIC, CONFIRMED, PREFERRED_TO, RANK, REIFIES, Reifications
from orq_rdf._rdf.terms import (
    Term,
    Triple,
    is_iri,
    is_literal,
    is_triple,
    literal_parts,
    triple_parts,
)
from orq_rdf._rdf.triples import Triples
from orq_rdf.options import flag

_SHOWN, _ALIKE = 5, 0.81
_NUMBERING = re.compile(r"\d+|(?<=[a-z])[A-Z]$|[-_.][A-Za-z]$")


def local_name(name: Term) -> str:
    return _ending(name).casefold()


def _ending(name: Term) -> str:
    return re.split("[/#:]", name[1:-1].rstrip("/#"))[-1]


def _stem(name: Term) -> str:
    """The local name without its numbering, so that `:site1` and `:site2` have one stem."""
    return _NUMBERING.sub("", _ending(name)).casefold()


def resembles(one: Term, other: Term) -> bool:
    """Whether one IRI is likely a slip for the other. `:site1` and `:site2` are just two sites."""
    if not (is_iri(one) and is_iri(other)):
        return False
    if local_name(one) == local_name(other):  # unless as in </2024/data> and </2025/data>
        return re.sub(r"\d", "", one) != re.sub(r"\d", "", other)
    ours, theirs = _stem(one), _stem(other)
    return ours != theirs and bool(get_close_matches(ours, [theirs], cutoff=_ALIKE))


class PrioritySubjects:
    """The graphs and reifiers that ranks, pairs and confirmations speak of."""

    def __init__(self, contents: Contents, reifications: Reifications, disputed: Mask) -> None:
        self.contents, self.disputed, self._reifications = contents, disputed, reifications
        triples, size = contents.triples, len(contents.triples.terms)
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
            listed = abridged(
                list(map(self.described, self._absent[: _SHOWN + 1].tolist())), _SHOWN
            )
            kinds = "graph or fact" if count == 1 else "graphs or facts"
            warn("\n  ".join([f"priorities refer to {count:,} {kinds} not in the data:", *listed]))

    def near_misses(self) -> Iterator[tuple[str, Mask]]:
        """A message for each likely slip, with the facts that the statement may be meant for."""
        triples, short = self.contents.triples, self.contents.prefixes
        for node in self._absent.tolist():
            problem = f"a priority refers to {self.described(node)}, which is not in the data"
            if quoted := self._quoted(node):
                for row in self._facts_like(quoted)[:1]:
                    meant = short.triple(triples[row])
                    yield f"{problem}; did you mean {meant}?", mask_of(ints([row]), len(triples))
            else:
                for name in self._sources_like(self._terms[node])[:1]:
                    facts = self.facts_of(self._terms.find_all([name]))
                    meant = name if name.startswith(FILE_SOURCE) else short.short(name)
                    yield f"{problem}; did you mean {meant}?", facts

    @property
    def _terms(self) -> Dictionary:
        return self.contents.triples.terms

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

    def _quoted(self, node: int) -> Triple | None:
        """The triple that this node reifies, if any."""
        said = {p: o for _, p, o in self.contents.triples.decode(ints(self._by_subject[node]))}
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
        found = zip(rows.tolist(), triples.decode(rows), strict=True)
        return [
            r
            for r, (_, p, o) in found
            if p in (predicate, *names) and value_text(o) == value_text(value)
        ]

    @cached_property
    def _properties(self) -> list[Term]:
        return self.contents.triples.used_predicates()


def _namespace(name: Term) -> str:
    return name[:-1].removesuffix(_ending(name))


def value_text(value: Term) -> str:
    """A value without its namespace, datatype or language."""
    if is_literal(value):
        return literal_parts(value).lexical
    return _ending(value) if is_iri(value) else value


def _named(triples: Triples) -> Ints:
    """The nodes that a rank, a confirmation or a stated pair is about."""
    rows, pairs = (
        triples.with_predicates([RANK, CONFIRMED]),
        triples.with_predicates([PREFERRED_TO]),
    )
    ends = [triples.subjects[rows], triples.subjects[pairs], triples.objects[pairs]]
    return distinct(concatenated(ends))


def require_file_sources(contents: Contents, paths: Sequence[str]) -> None:
    """Refuse a priority that names an input file as a source, where files are none."""
    triples = contents.triples
    if not len(named := _named(triples)):
        return
    graphs = distinct(triples.graphs.items)
    if any(name.startswith(FILE_SOURCE) for name in triples.terms.decode(graphs)):
        return
    stems = {PurePath(path).name.partition(".")[0] for path in paths}
    reifiers = triples.subjects[triples.with_predicates([REIFIES, *CLASSIC])]
    absent = named[~mask_of(np.append(graphs, reifiers), len(triples.terms))[named]]
    for name in filter(is_iri, triples.terms.decode(distinct(absent))):
        if (stem := _ending(name)) in stems:
            raise InputError(
                f"a priority refers to {name}, which is no source; to take files as sources, give"
                f" {flag('by_file')} and write {file_source(stem)}"
            )
