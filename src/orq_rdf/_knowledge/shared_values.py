"""The links of `link_on`: things that share a value of such a property get an `owl:sameAs`.

These links are quads of a source of their own, with the origin `DERIVED`. They are made anew
whenever triples are merged, so they follow the data.
"""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import (
    Ints,
    Mask,
    distinct,
    group,
    group_rows,
    mask_of,
    run_starts,
    sorted_places,
)
from orq_rdf._base.errors import warn
from orq_rdf._base.sets import Sets
from orq_rdf._base.wording import abridged, counted
from orq_rdf._ontology.hierarchy import Hierarchy
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.names import SAME_AS, Names
from orq_rdf._rdf.prefixes import SHARED_VALUES, Prefixes
from orq_rdf._rdf.read.merge import DATA, DERIVED, ONTOLOGY, Loaded, sort_quads
from orq_rdf._rdf.reification import REIFIES, confirmations
from orq_rdf._rdf.spellings import same_values
from orq_rdf._rdf.terms import Term, is_literal, is_triple, literal_parts, owl, rdfs, triple_parts
from orq_rdf._rdf.triples import DEFAULT_GRAPH, Triples
from orq_rdf.options import flag

# Among so many names, each two are linked, so that the rest stay linked if one of them loses its
# links. More are all linked to the first, since the paths between them would be too many.
_MOST_PAIRED = 5
_SHOWN = 3


class SharedValues(NamedTuple):
    """What one property links, as rows of the triples that state its values."""

    links: tuple[Ints, Ints]  # the subjects of each two rows are linked
    ambiguous: Ints  # a row for each value that two things of one source have
    sources: Ints  # for each of those, such a source


def properties_below(name: Term, triples: Triples, names: Names) -> list[Term]:
    """The property, its other names, and those that are stated to be below it or equivalent."""
    below, equivalent = (
        [(s, o) for s, _, o in triples.decode(triples.with_predicates([each]))]
        for each in (rdfs("subPropertyOf"), owl("equivalentProperty"))
    )
    edges = [*below, *equivalent, *((o, s) for s, o in equivalent)]
    hierarchy = Hierarchy(((names.renamed(s), names.renamed(o)) for s, o in edges), [])
    mains = triples.terms.find_all(hierarchy.subs([names.renamed(name)]))
    return [name, *triples.terms.decode(names.spread(mains)[1])]


def shared_values(loaded: Loaded, name: Term, names: Names) -> SharedValues:
    """Find what a property links. The `names` are those that stated links make one thing."""
    triples, graphs, terms = loaded.triples, loaded.triples.graphs, loaded.triples.terms
    rows = triples.with_predicates(set(properties_below(name, triples, names)))
    rows = distinct(rows[~confirmations(triples, loaded.prefixes, False)[rows]])
    rows = rows[~are_empty_cells(terms, triples.objects[rows])]
    places = graphs.places(rows)
    places = places[loaded.origins[places] & (DATA | ONTOLOGY) > 0]
    rows, sources = graphs.owners[places], graphs.items[places]
    subjects = triples.subjects[rows]
    values = same_values(terms, names.main(triples.objects[rows]))

    # With one quad for each value, source and thing, a second of one source is another thing.
    own = group_rows(values, sources, names.main(subjects))[0]
    repeats = own[~(run_starts(values[own]) | run_starts(sources[own]))]
    repeats = repeats[run_starts(values[repeats])]
    usable = np.flatnonzero(~mask_of(values[repeats], len(terms))[values])

    # By the alphabet, so that a link keeps its direction whatever else is loaded.
    first, named = group(subjects[usable])
    texts = terms.decode(subjects[usable[first]])
    alphabetical = sorted_places(texts)[named]
    usable = usable[group_rows(values[usable], alphabetical)[0]]
    sharing = Sets(np.append(np.flatnonzero(run_starts(values[usable])), len(usable)), rows[usable])
    return SharedValues(_pairs(sharing, triples), rows[repeats], sources[repeats])


def are_empty_cells(terms: Dictionary, values: Ints) -> Mask:
    """Which have only spaces and punctuation, as "" and "-" have, and so identify nothing."""

    def is_empty(term: Term) -> bool:
        kinds = map(unicodedata.category, literal_parts(term).lexical)
        return all(each.startswith(("P", "Z", "Cc", "Cf")) for each in kinds)

    literals = filter(is_literal, terms.decode(distinct(values)))
    return np.isin(values, terms.find_all(filter(is_empty, literals)))


def _pairs(sharing: Sets, triples: Triples) -> tuple[Ints, Ints]:
    """The rows to link, from the sets of those that share a value."""
    is_large = sharing.sizes > _MOST_PAIRED
    small = sharing.take(np.flatnonzero(~is_large & (sharing.sizes > 1)))
    large = sharing.take(np.flatnonzero(is_large))
    one, other = (small.items[places] for places in small.pairs())
    hubs = large.spread_firsts()
    is_spoke = hubs != large.items
    pairs = np.stack([np.append(one, hubs[is_spoke]), np.append(other, large.items[is_spoke])])

    # A link that is quoted, as to refute it, must be there just as it is quoted.
    if quoted := _quoted_links(triples):
        chosen = dict.fromkeys(zip(*pairs.tolist(), strict=True))
        subjects, by_subject = triples.subjects, sharing.transposed(len(triples))
        held: dict[int, dict[int, int]] = {}  # the row of each name in each of its sets
        for row in sharing.items[np.isin(subjects[sharing.items], list(quoted))].tolist():
            held.setdefault(int(subjects[row]), {}).update(dict.fromkeys(by_subject[row], row))
        for start, end in quoted:
            for shared in held.get(start, {}).keys() & held.get(end, {}).keys():
                rows = held[start][shared], held[end][shared]
                chosen[rows] = None
                if (end, start) not in quoted:
                    chosen.pop((rows[1], rows[0]), None)
        pairs = np.array(list(chosen), np.int64).reshape(-1, 2).T
    return pairs[0], pairs[1]


def _quoted_links(triples: Triples) -> set[tuple[int, int]]:
    terms = triples.terms
    quoted = terms.decode(distinct(triples.objects[triples.with_predicates([REIFIES])]))
    parts = (triple_parts(each) for each in quoted if SAME_AS in each and is_triple(each))
    return {(terms.find(s), terms.find(o)) for s, p, o in parts if p == SAME_AS and s != o}


def without_derived_links(loaded: Loaded) -> Loaded:
    """The quads that were stated."""
    triples, origins = loaded.triples, loaded.origins & ~np.uint8(DERIVED)
    places = np.flatnonzero(origins)
    quads = [column[places] for column in triples.quads()]
    return Loaded(*sort_quads(triples.terms, quads, origins[places]), loaded.prefixes)


def with_derived_links(loaded: Loaded, link_on: Sequence[str], names: Names) -> Loaded:
    """Add the links that are not stated already, and warn of the values that link nothing."""
    triples, terms, found = loaded.triples, loaded.triples.terms, []
    for name in map(loaded.prefixes.expanded, link_on):
        shared = shared_values(loaded, name, names)
        _warn_of_ambiguous(shared, name, triples, loaded.prefixes)
        found.append(triples.subjects[np.stack(shared.links)])
    one, other = np.concatenate(found, axis=1)
    stated = triples.find(one, np.full(len(one), terms.find(SAME_AS)), other)
    is_stated = triples.graphs.count(loaded.origins & (DATA | ONTOLOGY) > 0) > 0
    is_new = ~np.append(is_stated, False)[stated]
    if not (size := int(is_new.sum())):
        return loaded
    link, source = (np.full(size, terms.add(each)) for each in (SAME_AS, SHARED_VALUES))
    quads = list(map(np.append, triples.quads(), [one[is_new], link, other[is_new], source]))
    origins = np.append(loaded.origins, np.full(size, DERIVED, np.uint8))
    return Loaded(*sort_quads(terms, quads, origins), loaded.prefixes)


def _warn_of_ambiguous(
    shared: SharedValues, name: Term, triples: Triples, prefixes: Prefixes
) -> None:
    if not len(shared.ambiguous):
        return
    values, sources = map(triples.terms.decode, (triples.objects[shared.ambiguous], shared.sources))
    examples = sorted(
        f"{prefixes.short(value)} in "
        + ("the default graph" if source == DEFAULT_GRAPH else prefixes.short(source))
        for value, source in zip(values, sources, strict=True)
    )
    warn(
        f"{flag('link_on', prefixes.short(name))}: no link is made by"
        f" {counted(len(examples), 'value')} that several things of one source share:"
        f" {', '.join(abridged(examples, _SHOWN))}"
    )
