"""Trusted links: each triple is put under the main names of its things before anything reads it."""

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct, ints, mask_of, sort_order
from orq_rdf._base.progress import stage
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.priority.ranks import fact_ranks
from orq_rdf._ontology.contents import Contents, links_between_individuals
from orq_rdf._ontology.links import Links
from orq_rdf._ontology.reading import Reading
from orq_rdf._rdf.names import SAME_AS, Merged, Names, Quads, linked
from orq_rdf._rdf.read.merge import PRIORITY, Loaded, indexed
from orq_rdf._rdf.reification import PREFERRED_TO, Reifications
from orq_rdf._rdf.terms import is_blank, is_triple, triple_parts, triple_term
from orq_rdf._rdf.triples import Triples


@stage("merging")
def contents_of(loaded: Loaded, reading: Reading) -> Contents:
    """Merge the linked names, if links are trusted, and sort the triples by kind."""
    triples, graphs = loaded.triples, loaded.triples.graphs
    links = links_between_individuals(loaded) if reading.links == "trusted" else ints()
    if not len(links):
        return Contents.of(loaded, reading, links=disputed_links(loaded, reading))
    names = names_of(loaded, links)
    main, is_linked = renaming(names, triples)

    columns = (triples.subjects, triples.predicates, triples.objects)
    quads = [*(main[column][graphs.owners] for column in columns), graphs.items]
    merged, origins = indexed(triples.terms, quads, loaded.origins)
    del quads

    stated = np.flatnonzero(is_linked[triples.subjects] | is_linked[triples.objects])
    rows = np.repeat(merged.find(*(main[each[stated]] for each in columns)), graphs.sizes[stated])
    order = sort_order(rows)
    places = graphs.places(stated)[order]
    parts = [*(column[graphs.owners[places]] for column in columns), graphs.items[places]]
    kept = Quads._make([*parts, loaded.origins[places], rows[order]])
    return Contents.of(Loaded(merged, origins, loaded.prefixes), reading, Merged(names, kept))


def disputed_links(loaded: Loaded, reading: Reading) -> Links | None:
    rows = links_between_individuals(loaded) if reading.links == "disputed" else ints()
    return Links.of(names_of(loaded, rows), loaded.triples) if len(rows) else None


def names_of(loaded: Loaded, links: Ints) -> Names:
    things = linked(loaded.triples.subjects[links], loaded.triples.objects[links])
    return Names(loaded.triples.terms, _most_trusted_first(things, loaded))


def renaming(names: Names, triples: Triples) -> tuple[Ints, Mask]:
    """For each term, the one that takes its place, and whether it shares that with another."""
    terms, things = triples.terms, names.things
    values = np.flatnonzero(mask_of(triples.objects, len(terms)))
    values = values[~terms.are_resources(values) & ~terms.are_typed(values)]
    quoted = list(filter(is_triple, terms.decode(values)))
    mains = things.items[things.offsets[things.owners]]
    text = dict(zip(terms.decode(things.items), terms.decode(mains), strict=True)) if quoted else {}

    def renamed(term: str) -> str:
        if is_triple(term):
            return triple_term(map(renamed, triple_parts(term)))
        return text.get(term, term)

    before, after = terms.find_all(quoted), ints(terms.add(renamed(term)) for term in quoted)
    before, after = before[before != after], after[before != after]
    main = np.arange(len(terms))
    main[things.items], main[before] = mains, after
    return main, mask_of(concatenated([things.items, before, after]), len(terms))


def _most_trusted_first(things: Sets, loaded: Loaded) -> Sets:
    """Order the names of each thing: IRIs first, then by their best source, then alphabetically.

    A link vouches for neither of its ends. Within one source, a subject beats a mere value.
    """
    triples, graphs = loaded.triples, loaded.triples.graphs
    ranks = fact_ranks(triples, Reifications(ints(), ints()), loaded.prefixes)
    depths = _depths(triples)
    trust = (depths.max() - depths[graphs.items]) * len(ranks.texts) + ranks.order[graphs.owners]
    is_link = triples.predicates[graphs.owners] == triples.terms.find(SAME_AS)
    trust = np.where(is_link | (loaded.origins == PRIORITY), 0, trust + 1)
    best = np.zeros(len(triples.terms), np.int64)
    np.maximum.at(best, triples.subjects[graphs.owners], 2 * trust + (trust > 0))
    np.maximum.at(best, triples.objects[graphs.owners], 2 * trust)

    texts = triples.terms.decode(things.items)
    alphabetical = np.argsort(ints(sorted(range(len(texts)), key=texts.__getitem__)))
    keys = (alphabetical, -best[things.items], ints(map(is_blank, texts)), things.owners)
    return Sets(things.offsets, things.items[np.lexsort(keys)])


def _depths(triples: Triples) -> Ints:
    """For each source, the length of the longest chain of sources that are preferred to it."""
    rows = triples.with_predicates([PREFERRED_TO])
    is_graph = mask_of(triples.graphs.items, len(triples.terms))
    higher, lower = triples.subjects[rows], triples.objects[rows]
    depths = np.zeros(len(triples.terms), np.int64)
    for _ in distinct(lower[is_graph[lower]]):  # which bounds a cycle
        if (depths[lower] > depths[higher]).all():
            break
        np.maximum.at(depths, lower, depths[higher] + 1)
    return depths
