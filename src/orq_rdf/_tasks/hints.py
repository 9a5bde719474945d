"""Hints at slips in a query: an unknown IRI or datatype, or a variable that nothing binds.

Every query is checked, so one without a slip must cost next to nothing.
"""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from functools import partial
from string import ascii_letters, digits

from orq_rdf._base.arrays import concatenated, distinct
from orq_rdf._base.errors import mention, warn
from orq_rdf._base.wording import abridged
from orq_rdf._conflicts.gaps.datatypes import datatype_of, has_misspelt_datatype, intended_datatype
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import OWL, RDF, TYPE, XSD, Term, is_iri, rdfs
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import Query, find_all, has_triple_terms, is_hidden, walk
from orq_rdf._sparql.algebra.patterns import in_scope, unwrapped
from orq_rdf._sparql.evaluation.quoted import triple_terms

_MOST_ADVISED = 5
_LONGEST_RESPELLED = 80
# These have a meaning even where no file mentions them.
_BUILT_IN = (f"<{OWL}", f"<{XSD}", f"<{RDF}langString>", TYPE, rdfs("Resource"), rdfs("Literal"))
# Programs ask for such identifiers by the thousand, and the next number is no likely meaning.
_NUMBERED = re.compile(r"\d.*\d")
_COMPARISONS = ("=", "!=", "IN", "NOT IN", "SAMETERM")


def give_hints(
    query: Query, backend: Backend, state: State | None = None, known: Dictionary | tuple[()] = ()
) -> list[str]:
    """Tell of each slip, and return the hints.

    The `state` is the one that the query was matched in, and `known` has further terms.
    """
    hints = dict.fromkeys(_on_variables(query.select), True)  # each with whether it is a warning
    contents = (state or backend.outline()).contents
    hints |= dict.fromkeys(_on_datatypes(query, contents.prefixes), True)
    terms = contents.triples.terms
    if unknown := [each for each in _sought(query) if each not in terms and each not in known]:
        if not (backend.remote and backend.remote.is_live):
            hints.update(_on_terms(unknown, query, backend.outline()))
        elif state:
            hints |= dict.fromkeys(_on_unfetched_terms(unknown, query, state), True)
    for hint, is_warning in hints.items():
        (warn if is_warning else mention)(hint)
    return list(hints)


def _on_variables(select: nodes.Select) -> Iterator[str]:
    """The selected variables that the pattern lacks, also those within an aggregate or an `AS`."""
    pattern, above = unwrapped(select.pattern)
    bound, used = in_scope(select.pattern), list(select.variables)
    expressions: list[object] = [
        each.expression for each in above if isinstance(each, nodes.Extend)
    ]
    if isinstance(pattern, nodes.Group):
        bound = bound.difference(pattern.keys) | in_scope(pattern.pattern)
        expressions += [pattern.keys, *(each.argument for each in pattern.aggregates)]
    if expressions:
        used += find_all(tuple(expressions), str, stop_at=(nodes.Exists,))
    for name in dict.fromkeys(used):
        if name not in bound and name[0] == "?" and not is_hidden(name):
            named = {each.lower(): each for each in sorted(bound) if not is_hidden(each)}
            close = get_close_matches(name.lower(), named, n=1, cutoff=0.7)
            yield f"the pattern does not bind {name}" + _advice(named[close[0]] if close else None)


def _on_datatypes(query: Query, prefixes: Prefixes) -> Iterator[str]:
    literals = filter(has_misspelt_datatype, find_all(query.select, str))
    for name in list(dict.fromkeys(map(datatype_of, literals)))[:_MOST_ADVISED]:
        short, meant = Prefixes(prefixes.declared | query.prefixes).short, intended_datatype(name)
        yield f"{short(name)} is no datatype of XSD{_advice(meant and short(meant))}"


def _on_terms(absent: list[Term], query: Query, state: State) -> Iterator[tuple[str, bool]]:
    """Each hint, and whether it suggests a name. If not, it may be a lookup that finds nothing.

    The state must know every term, though it need not have every triple.
    """
    triples = state.contents.triples
    unknown = [term for term in absent if term not in triples.terms]
    if unknown and has_triple_terms(query.select):  # a name may occur only within a triple term
        unknown = [term for term in unknown if term not in triple_terms(triples).parts.terms]
    short = Prefixes(state.contents.prefixes.declared | query.prefixes).short
    for term in unknown[:_MOST_ADVISED]:
        meant = state.spellings.get(term, partial(_meant, term, state))
        advice = _advice(meant and short(meant))
        yield f"{short(term)} occurs nowhere in the data or the ontology{advice}", bool(meant)
    if rest := unknown[_MOST_ADVISED:]:
        listed = ", ".join(abridged(list(map(short, rest)), _MOST_ADVISED))
        yield f"these occur nowhere either: {listed}", False


def _on_unfetched_terms(absent: list[Term], query: Query, state: State) -> Iterator[str]:
    """A remote store may well have them, so only those close to a class or property are named.

    A term that stands where an individual does is left alone: `:tug7` is no slip for `:Tug`.
    """
    short = Prefixes(state.contents.prefixes.declared | query.prefixes).short
    triples = list(nodes.triple_patterns(query.select))
    individuals = {s for s, _, _ in triples} | {o for _, p, o in triples if p != TYPE}
    for term in [each for each in absent if each not in individuals][:_MOST_ADVISED]:
        if meant := _close_in_vocabulary(term, state):
            advice = _advice(short(meant))
            yield f"{short(term)} is neither in the ontology nor in what the store sent{advice}"


def _advice(meant: str | None) -> str:
    return f"; did you mean {meant}?" if meant else ""


def _sought(query: Query) -> list[Term]:
    """The IRIs that the query looks for. Those that it makes, as by `BIND`, may well be new."""
    found = [*query.described, *query.default_graphs, *query.named_graphs]
    tables = []
    for node in walk(query.select.pattern, stop_at=(nodes.Bgp, nodes.Path, nodes.Values)):
        if isinstance(node, str | tuple):
            continue
        match node:
            case nodes.Bgp():
                found += [term for triple in node.triples for term in triple]
            case nodes.Call() if node.name in _COMPARISONS:
                found += [each for each in node.arguments if isinstance(each, str) and is_iri(each)]
            case nodes.Path():
                found += find_all(node, str)
            case nodes.Graph():
                found.append(node.name)
            case nodes.Values():
                tables.append(node)
    for table in tables:
        matched = [place for place, variable in enumerate(table.variables) if variable in found]
        found += [term for row in table.rows for place in matched if (term := row[place])]
    return [
        term
        for term in dict.fromkeys(found)
        if term[0] == "<" and is_iri(term) and not term.startswith(_BUILT_IN)
    ]


def _vocabulary(contents: Contents) -> dict[str, Term]:
    """The classes and properties, by their local names in lower case."""
    triples, axioms = contents.triples, contents.axioms
    in_axioms = distinct(concatenated([triples.subjects[axioms], triples.objects[axioms]]))
    terms = [*triples.terms.decode(in_axioms), *triples.used_classes(), *triples.used_predicates()]
    return {_split(term)[1].lower(): term for term in terms if is_iri(term)}


def _meant(term: Term, state: State) -> Term:
    """Individuals are too many to compare with, so near spellings are looked up instead."""
    contents, (namespace, name) = state.contents, _split(term)
    guesses = [
        *(f"<{namespace}{each}>" for each in (name.lower(), name.capitalize(), name.upper())),
        *(f"<{each}{name}>" for each in contents.prefixes.declared.values()),
        _names(state).get(name.lower(), term),
        *(f"<{namespace}{each}>" for each in _one_slip_from(name)),
    ]
    found = next(filter(contents.triples.terms.__contains__, guesses), None)
    return found or _close_in_vocabulary(term, state) or ""


def _names(state: State) -> dict[str, Term]:
    return state.spellings.get("vocabulary", lambda: _vocabulary(state.contents))


def _close_in_vocabulary(term: Term, state: State) -> Term | None:
    names, name = _names(state), _split(term)[1].lower()
    if name in names or _NUMBERED.search(name):
        return names.get(name)
    close = get_close_matches(name, names, n=1, cutoff=0.75)
    return names[close[0]] if close else None


def _one_slip_from(name: str) -> Iterator[str]:
    """The name with two neighbours swapped, or one character dropped, added or changed."""
    if not 2 < len(name) <= _LONGEST_RESPELLED or _NUMBERED.search(name):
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
