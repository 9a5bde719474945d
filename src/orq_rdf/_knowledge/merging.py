"""Find the `owl:sameAs` links of loaded triples, and merge the names that trusted links connect.

Each triple is put under the main names of its things before anything else reads it. A link is not
merged if it is disputed, or if it would join names that are known to differ
(`link_exceptions.py`).

Classes and properties are merged as individuals are. Graphs are not: a source keeps its name,
whatever else that name stands for.
"""

import numpy as np

from orq_rdf._base.arrays import (
    Ints,
    Mask,
    concatenated,
    distinct,
    ints,
    mask_of,
    sort_order,
    sorted_places,
)
from orq_rdf._base.errors import InputError
from orq_rdf._base.progress import stage
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.priority.ranks import fact_ranks
from orq_rdf._knowledge.shared_values import (
    shared_values,
    with_derived_links,
    without_derived_links,
)
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.identity import link_rows
from orq_rdf._ontology.terms import (
    is_built_in,
)
from orq_rdf._rdf.names import NO_NAMES, SAME_AS, Merged, Names, Quads, connect
from orq_rdf._rdf.read.merge import DERIVED, PRIORITY, Loaded, sort_quads
from orq_rdf._rdf.reification import (
    PREFERRED_TO,
    RANK,
    REIFYING,
    Reifications,
)
from orq_rdf._rdf.terms import (
    Term,
    Triple,
    is_blank,
    substituted,
)
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.conflicts import Conflicts
from orq_rdf.options import Options, flag


@stage("merging")
def contents_of(loaded: Loaded, options: Options) -> Contents:
    """Merge the names that trusted links connect, and sort the triples by kind."""
    merged = None
    if options.link_on and options.links != "ignored":
        if (loaded.origins & DERIVED).any():
            loaded = without_derived_links(loaded)
        loaded = with_derived_links(loaded, options.linking, _stated_names(loaded, options))
    if names := _trusted_names(loaded, options):
        loaded, merged = _merge(loaded, names)
    return Contents.of(loaded, options, merged, disputed_names(loaded, options))


def values_behind_links(contents: Contents, options: Options) -> dict[tuple[Term, Term], Triple]:
    """For the two ends of each link that `link_on` made, a triple with their shared value."""
    stated = contents.unmerged[0]
    origins = stated.origins
    if stated.gone is not None:
        origins = origins * ~stated.gone[stated.triples.graphs.owners]
    loaded = without_derived_links(Loaded(stated.triples, origins, stated.prefixes))
    names, found = _stated_names(loaded, options), dict[tuple[Term, Term], Triple]()
    for name in map(loaded.prefixes.expanded, options.linking):
        ones, others = map(loaded.triples.decode, shared_values(loaded, name, names).links)
        for one, other in zip(ones, others, strict=True):
            found.setdefault((one[0], other[0]), (one[0], name, one[2]))
    return found


def _stated_names(loaded: Loaded, options: Options) -> Names:
    """The names that count as one thing by the stated links alone."""
    if options.links == "disputed" and len(links := _stated_links(loaded)):
        return connected_names(loaded, links)
    return _trusted_names(loaded, options)


def _trusted_names(loaded: Loaded, options: Options) -> Names:
    """The names to merge. Links between classes or properties are ontology, so never disputed."""
    if options.links == "ignored" or not len(links := _stated_links(loaded)):
        return NO_NAMES
    # Imported here, since most data has no links.
    from orq_rdf._knowledge.link_exceptions import are_contradicted, are_of_vocabulary

    if options.links == "disputed":
        links = links[are_of_vocabulary(loaded.triples, links)]
    if not len(links):
        return NO_NAMES
    names = connected_names(loaded, links)
    if not (contradicted := are_contradicted(loaded, links, names)).any():
        return names
    return NO_NAMES if contradicted.all() else connected_names(loaded, links[~contradicted])


def _merge(loaded: Loaded, names: Names) -> tuple[Loaded, Merged]:
    """Return the triples under their main names, and how those with a linked name were stated."""
    triples, graphs = loaded.triples, loaded.triples.graphs
    main, is_linked = renaming_table(names, triples)
    columns, renamed = triples.columns, _renamed_columns(triples, main)
    quads = [*(column[graphs.owners] for column in renamed), graphs.items]
    stated = np.flatnonzero(np.logical_or.reduce([is_linked[column] for column in columns]))
    renamed = [column[stated] for column in renamed]
    merged, origins = sort_quads(triples.terms, quads, loaded.origins)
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

    is_reifier = mask_of(subjects[rows_with(*REIFYING)], len(main))
    ordering = rows_with(RANK, PREFERRED_TO)
    for column, stated in (subjects, triples.subjects), (objects, triples.objects):
        of_sources = ordering[~is_reifier[column[ordering]]]
        column[of_sources] = stated[of_sources]
    return [subjects, predicates, objects]


def disputed_names(loaded: Loaded, options: Options) -> Names:
    """The names that disputed links connect. The trusted ones must be merged already."""
    rows = _stated_links(loaded) if options.links == "disputed" else ints()
    if len(rows):
        from orq_rdf._knowledge.link_exceptions import are_of_vocabulary

        rows = rows[~are_of_vocabulary(loaded.triples, rows)]
    return connected_names(loaded, rows) if len(rows) else NO_NAMES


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


def connected_names(loaded: Loaded, links: Ints) -> Names:
    """The things that the links at these rows make of their names."""
    things = connect(loaded.triples.subjects[links], loaded.triples.objects[links])
    return Names(loaded.triples.terms, _most_trusted_first(things, loaded))


def renaming_table(names: Names, triples: Triples) -> tuple[Ints, Mask]:
    """For each term number, the number that takes its place, and whether the term is linked.

    A triple term is renamed by its parts, which may add it to the dictionary.
    """
    terms, things = triples.terms, names.things
    quoted = terms.triple_terms(triples.objects)
    mains = things.spread_firsts()
    text = dict(zip(terms.decode(things.items), terms.decode(mains), strict=True)) if quoted else {}

    def renamed(term: str) -> str:
        return substituted(term, lambda part: text.get(part, part))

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
    # Score each quad by the order of sources, and then by rank. A name gets its best quad's score.
    ranks = fact_ranks(triples, Reifications(ints(), ints()), loaded.prefixes)
    depths = _source_depths(triples)
    trust = (depths.max() - depths[graphs.items]) * len(ranks.texts) + ranks.order[graphs.owners]
    is_link = triples.predicates[graphs.owners] == triples.terms.find(SAME_AS)
    trust = np.where(is_link | (loaded.origins == PRIORITY), 0, trust + 1)
    best = np.zeros(len(triples.terms), np.int64)
    np.maximum.at(best, triples.subjects[graphs.owners], 2 * trust + (trust > 0))
    for column in triples.predicates, triples.objects:
        np.maximum.at(best, column[graphs.owners], 2 * trust)

    texts = triples.terms.decode(things.items)
    alphabetical = sorted_places(texts)
    kinds = ints(map(is_blank, texts)) - ints(map(is_built_in, texts))
    keys = (alphabetical, -best[things.items], kinds, things.owners)
    return Sets(things.offsets, things.items[np.lexsort(keys)])


def _source_depths(triples: Triples) -> Ints:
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


def _stated_links(loaded: Loaded) -> Ints:
    """The links of the data and the ontology. `owl:sameAs` may itself have other names."""
    triples = loaded.triples
    predicates, count = triples.terms.find_all([SAME_AS]), 0
    rows = ints()
    while count < len(predicates):
        count = len(predicates)
        rows = loaded.outside_priority_files(link_rows(triples, triples.terms.decode(predicates)))
        ends = np.stack([triples.subjects[rows], triples.objects[rows]], axis=1)
        predicates = np.union1d(predicates, ends[np.isin(ends, predicates).any(axis=1)])
    return rows
