"""Trusted links: each triple is put under the main names of its things before anything reads it.

Classes and properties are merged as individuals are. Graphs are not: a source keeps its name,
whatever else that name stands for.
"""

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct, ints, mask_of, sort_order
from orq_rdf._base.errors import InputError
from orq_rdf._base.progress import stage
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.priority.ranks import fact_ranks
from orq_rdf._knowledge.link_kinds import are_contradicted, are_of_vocabulary, stated_links
from orq_rdf._ontology.axiom_graph import is_built_in
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.links import Links
from orq_rdf._rdf.names import SAME_AS, Merged, Names, Quads, linked
from orq_rdf._rdf.read.merge import PRIORITY, Loaded, indexed
from orq_rdf._rdf.reification import CLASSIC, PREFERRED_TO, RANK, REIFIES, Reifications
from orq_rdf._rdf.terms import is_blank, is_triple, triple_parts, triple_term
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.conflicts import Conflicts
from orq_rdf.options import Options, flag


@stage("merging")
def contents_of(loaded: Loaded, options: Options) -> Contents:
    """Merge the names that trusted links connect, and sort the triples by kind."""
    merged = None
    if names := _trusted_names(loaded, options):
        loaded, merged = _merged(loaded, names)
    return Contents.of(loaded, options, merged, disputed_links(loaded, options))


def _trusted_names(loaded: Loaded, options: Options) -> Names | None:
    """Links between classes or properties belong to the ontology, so they are never disputed."""
    links = ints() if options.links == "ignored" else stated_links(loaded)
    if len(links) and options.links == "disputed":
        links = links[are_of_vocabulary(loaded.triples, links)]
    if not len(links):
        return None
    names = names_of(loaded, links)
    if not (contradicted := are_contradicted(loaded, links, names)).any():
        return names
    return None if contradicted.all() else names_of(loaded, links[~contradicted])


def _merged(loaded: Loaded, names: Names) -> tuple[Loaded, Merged]:
    triples, graphs = loaded.triples, loaded.triples.graphs
    main, is_linked = renaming(names, triples)
    columns, renamed = triples.columns, _renamed_columns(triples, main)
    quads = [*(column[graphs.owners] for column in renamed), graphs.items]
    stated = np.flatnonzero(np.logical_or.reduce([is_linked[column] for column in columns]))
    renamed = [column[stated] for column in renamed]
    merged, origins = indexed(triples.terms, quads, loaded.origins)
    del quads

    rows = np.repeat(merged.find(*renamed), graphs.sizes[stated])
    order = sort_order(rows)
    places = graphs.places(stated)[order]
    parts = [*(column[graphs.owners[places]] for column in columns), graphs.items[places]]
    kept = Quads._make([*parts, loaded.origins[places], rows[order]])
    return Loaded(merged, origins, loaded.prefixes), Merged(names, kept)


def _renamed_columns(triples: Triples, main: Ints) -> list[Ints]:
    """Main names throughout, but a rank or an order of sources stays with its own graph."""
    subjects, predicates, objects = (main[column] for column in triples.columns)

    def rows_with(*wanted: str) -> Ints:
        return np.flatnonzero(mask_of(triples.terms.find_all(wanted), len(main))[predicates])

    is_reifier = mask_of(subjects[rows_with(REIFIES, *CLASSIC)], len(main))
    ordering = rows_with(RANK, PREFERRED_TO)
    for column, stated in (subjects, triples.subjects), (objects, triples.objects):
        of_sources = ordering[~is_reifier[column[ordering]]]
        column[of_sources] = stated[of_sources]
    return [subjects, predicates, objects]


def disputed_links(loaded: Loaded, options: Options) -> Links | None:
    rows = stated_links(loaded) if options.links == "disputed" else ints()
    if len(rows):
        rows = rows[~are_of_vocabulary(loaded.triples, rows)]
    return Links.of(names_of(loaded, rows), loaded.triples) if len(rows) else None


def require_trusted_links(contents: Contents, conflicts: Conflicts) -> None:
    """Refuse if a merged link is in a conflict: a repair would drop what queries go on using."""
    if not len(links := contents.trusted_links):
        return
    if len(links := links[conflicts.in_conflict(len(contents.triples))[links]]):
        name = contents.prefixes.short(contents.triples[int(links[0])][0])
        raise InputError(
            f"the links of {name} are trusted, but an axiom on owl:sameAs or a confirmation"
            f" contradicts them; remove one or the other, or give {flag('links', 'disputed')}"
        )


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

    A built-in term comes before all. A link vouches for neither of its ends. Within one source, a
    subject beats a mere value or property.
    """
    triples, graphs = loaded.triples, loaded.triples.graphs
    ranks = fact_ranks(triples, Reifications(ints(), ints()), loaded.prefixes)
    depths = _depths(triples)
    trust = (depths.max() - depths[graphs.items]) * len(ranks.texts) + ranks.order[graphs.owners]
    is_link = triples.predicates[graphs.owners] == triples.terms.find(SAME_AS)
    trust = np.where(is_link | (loaded.origins == PRIORITY), 0, trust + 1)
    best = np.zeros(len(triples.terms), np.int64)
    np.maximum.at(best, triples.subjects[graphs.owners], 2 * trust + (trust > 0))
    for column in triples.predicates, triples.objects:
        np.maximum.at(best, column[graphs.owners], 2 * trust)

    texts = triples.terms.decode(things.items)
    alphabetical = np.argsort(ints(sorted(range(len(texts)), key=texts.__getitem__)))
    kinds = ints(map(is_blank, texts)) - ints(map(is_built_in, texts))
    keys = (alphabetical, -best[things.items], kinds, things.owners)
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
