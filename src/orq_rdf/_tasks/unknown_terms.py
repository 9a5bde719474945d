"""Finding the IRIs of a query that occur nowhere, and what each may be a slip for."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from string import ascii_letters, digits

from orq_rdf._base.arrays import concatenated, distinct
from orq_rdf._base.errors import warn
from orq_rdf._base.wording import abridged
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import OWL, RDF, TYPE, XSD, Term, is_iri, rdfs
from orq_rdf._sparql.algebra.nodes import (
    Bgp,
    Call,
    Graph,
    Path,
    Query,
    Values,
    has_triple_terms,
    walk,
)
from orq_rdf._sparql.evaluation.quoted import triple_terms

_MOST_ADVISED = 5
_LONGEST_RESPELLED = 80
# These have a meaning even where no file mentions them.
_BUILT_IN = (f"<{OWL}", f"<{XSD}", f"<{RDF}langString>", TYPE, rdfs("Resource"), rdfs("Literal"))
_COMPARISONS = ("=", "!=", "IN", "NOT IN", "SAMETERM")


def warn_of_unknown_terms(
    query: Query, contents: Contents, known: Dictionary | tuple[()] = ()
) -> None:
    """The contents must be whole, unlike those of a remote store. `known` has further terms."""
    unknown = [
        term
        for term in dict.fromkeys(filter(is_iri, _sought(query)))
        if term not in contents.triples.terms
        and term not in known
        and not term.startswith(_BUILT_IN)
    ]
    if unknown and has_triple_terms(query.select):  # a name may occur only within a triple term
        quoted = triple_terms(contents.triples).parts.terms
        unknown = [term for term in unknown if term not in quoted]
    if not unknown:
        return
    prefixes = Prefixes(contents.prefixes.declared | query.prefixes)
    vocabulary = _vocabulary(contents)
    for term in unknown[:_MOST_ADVISED]:
        meant = _meant(term, contents, vocabulary)
        advice = f"; did you mean {prefixes.short(meant)}?" if meant else ""
        warn(f"{prefixes.short(term)} occurs nowhere in the data or the ontology{advice}")
    if rest := unknown[_MOST_ADVISED:]:
        listed = ", ".join(abridged(list(map(prefixes.short, rest)), _MOST_ADVISED))
        warn(f"these occur nowhere either: {listed}")


def _sought(query: Query) -> Iterator[Term]:
    """The terms that the query looks for. Those that it makes, as by `BIND`, may well be new."""
    yield from (*query.described, *query.default_graphs, *query.named_graphs)
    matched: set[Term] = set()
    tables = []
    for node in walk(query.select):
        match node:
            case Bgp() | Path():
                terms = [each for each in walk(node) if isinstance(each, str)]
                matched.update(terms)
                yield from terms
            case Graph(name):
                matched.add(name)
                yield name
            case Call(name, arguments) if name in _COMPARISONS:
                yield from (each for each in arguments if isinstance(each, str))
            case Values():
                tables.append(node)
    for table in tables:
        for row in table.rows:
            cells = zip(table.variables, row, strict=True)
            yield from (term for variable, term in cells if term and variable in matched)


def _vocabulary(contents: Contents) -> dict[str, Term]:
    """The classes and properties, by their local names in lower case."""
    triples, axioms = contents.triples, contents.axioms
    in_axioms = distinct(concatenated([triples.subjects[axioms], triples.objects[axioms]]))
    terms = [*triples.terms.decode(in_axioms), *triples.used_classes(), *triples.used_predicates()]
    return {_split(term)[1].lower(): term for term in terms if is_iri(term)}


def _meant(term: Term, contents: Contents, vocabulary: dict[str, Term]) -> Term | None:
    """Individuals are too many to compare with, so near spellings are looked up instead."""
    namespace, name = _split(term)
    guesses = [
        *(f"<{namespace}{each}>" for each in (name.lower(), name.capitalize(), name.upper())),
        *(f"<{each}{name}>" for each in contents.prefixes.declared.values()),
        vocabulary.get(name.lower(), term),
        *(f"<{namespace}{each}>" for each in _one_slip_from(name)),
    ]
    if found := next((each for each in guesses if each in contents.triples.terms), None):
        return found
    close = get_close_matches(name.lower(), vocabulary, n=1, cutoff=0.75)
    return vocabulary[close[0]] if close else None


def _one_slip_from(name: str) -> Iterator[str]:
    """The name with two neighbours swapped, or one character dropped, added or changed."""
    if not 2 < len(name) <= _LONGEST_RESPELLED:
        return
    cuts = [(name[:place], name[place:]) for place in range(len(name) + 1)]
    yield from (head + tail[1::-1] + tail[2:] for head, tail in cuts)
    yield from (head + tail[1:] for head, tail in cuts)
    for skipped in (0, 1):
        for head, tail in cuts:
            yield from (head + each + tail[skipped:] for each in ascii_letters + digits + "_-")


def _split(iri: Term) -> tuple[str, str]:
    name = re.split("[/#:]", iri[1:-1])[-1]
    return iri[1:-1].removesuffix(name), name
