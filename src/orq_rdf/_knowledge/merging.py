"""Find the `owl:sameAs` links of loaded triples, and merge the names that trusted links connect.

Each triple is put under the main names of its things before anything else reads it. A link is not
merged if it is disputed, or if it would join names that are known to differ.

Classes and properties are merged as individuals are. Graphs are not: a source keeps its name,
whatever else that name stands for.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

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
from orq_rdf._ontology.axiom_graph import FIRST, REST, Schema
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.identity import link_rows
from orq_rdf._ontology.terms import (
    AXIOM_PARTS,
    AXIOM_PREDICATES,
    CONSTRUCTORS,
    is_built_in,
    is_schema_class,
)
from orq_rdf._rdf.names import NO_NAMES, SAME_AS, Merged, Names, Quads, connect
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.read.merge import DERIVED, PRIORITY, Loaded, sort_quads
from orq_rdf._rdf.reification import (
    PREFERRED_TO,
    RANK,
    REIFYING,
    Reifications,
    confirmations,
)
from orq_rdf._rdf.terms import (
    TYPE,
    Term,
    Triple,
    is_blank,
    owl,
    substituted,
)
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.conflicts import Conflicts
from orq_rdf.options import Options, flag

_MEMBERS = owl("members"), owl("distinctMembers")
_NAMING_INDIVIDUALS = {*map(owl, ("hasValue", "oneOf", "sourceIndividual", "targetIndividual"))}
# For each name, the names that it is linked to, by the index of the link.
_Neighbours = dict[int, dict[int, int]]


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
    links = ints() if options.links == "ignored" else _stated_links(loaded)
    if len(links) and options.links == "disputed":
        links = links[_are_of_vocabulary(loaded.triples, links)]
    if not len(links):
        return NO_NAMES
    names = connected_names(loaded, links)
    if not (contradicted := _are_contradicted(loaded, links, names)).any():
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
        rows = rows[~_are_of_vocabulary(loaded.triples, rows)]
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
        rows = _outside_priority_files(loaded, link_rows(triples, triples.terms.decode(predicates)))
        ends = np.stack([triples.subjects[rows], triples.objects[rows]], axis=1)
        predicates = np.union1d(predicates, ends[np.isin(ends, predicates).any(axis=1)])
    return rows


def _outside_priority_files(loaded: Loaded, rows: Ints) -> Ints:
    """The rows that some data or ontology file states."""
    graphs = loaded.triples.graphs
    return rows[graphs.take(rows).count(loaded.origins[graphs.places(rows)] != PRIORITY) > 0]


def _are_of_vocabulary(triples: Triples, links: Ints) -> Mask:
    """Which of the links lead, perhaps through others, to a class or a property."""
    names = Names(triples.terms, connect(triples.subjects[links], triples.objects[links]))
    items = names.things.items
    built_in = items[ints(map(is_built_in, triples.terms.decode(items))) > 0]
    things = names.thing_of(np.append(vocabulary(triples), built_in))
    return mask_of(things[things >= 0], len(names))[names.thing_of(triples.subjects[links])]


def vocabulary(triples: Triples) -> Ints:
    """The terms that are declared or used as a class or a property."""
    declaring = set(filter(is_schema_class, triples.used_classes()))
    declared = triples.with_classes(declaring - {owl("NamedIndividual"), owl("Ontology")})
    axioms = triples.with_predicates(AXIOM_PREDICATES | CONSTRUCTORS | AXIOM_PARTS)
    individuals = np.append(triples.with_predicates(_NAMING_INDIVIDUALS), _all_different(triples))
    parts = triples.objects[np.setdiff1d(axioms, individuals)]
    classes = triples.objects[triples.with_predicates([TYPE])]
    used = [triples.predicates, classes, triples.subjects[np.append(declared, axioms)], parts]
    return np.flatnonzero(
        mask_of(concatenated([*used, *_lists(triples, parts)]), len(triples.terms))
    )


def _all_different(triples: Triples) -> Ints:
    """The triples that lead from an `owl:AllDifferent` to its list."""
    rows = triples.with_predicates(_MEMBERS)
    axioms = triples.subjects[triples.with_classes([owl("AllDifferent")])]
    return rows[np.isin(triples.subjects[rows], axioms)]


def _lists(triples: Triples, heads: Ints) -> Iterator[Ints]:
    """The members of each of the nodes that is a list."""
    rows = triples.with_predicates([FIRST, REST])
    if len(heads := np.intersect1d(heads, triples.subjects[rows])):
        cells = Schema(triples.decode(rows), Prefixes({}))
        for head in triples.terms.decode(heads):
            yield triples.terms.find_all(cells.items(head) or ())


def _are_contradicted(loaded: Loaded, links: Ints, names: Names) -> Mask:
    """Which of the links, that together give `names`, would make different names one thing.

    These are the links of the shortest chains between such names, then of the shortest that are
    left, and so on. No link of a chain is more to blame than another, unless one is confirmed.
    """
    triples, cut = loaded.triples, np.zeros(len(links), np.bool_)
    if not (groups := list(_within_one_thing(_different(loaded, links, names), names))):
        return cut
    subjects, objects = triples.subjects[links], triples.objects[links]
    concerned = np.isin(names.thing_of(subjects), names.thing_of(ints(each[0] for each in groups)))
    confirmed = set(np.flatnonzero(confirmations(triples, loaded.prefixes, True)[links]).tolist())
    while True:
        neighbours: _Neighbours = defaultdict(dict)
        for link in np.flatnonzero(concerned & ~cut).tolist():
            one, other = int(subjects[link]), int(objects[link])
            neighbours[one][link], neighbours[other][link] = other, one
        if not (chains := list(filter(None, (_shortest_chains(g, neighbours) for g in groups)))):
            return cut
        shortest = min(length for length, _ in chains)
        for length, chain in chains:
            if length == shortest:
                cut[list(chain - confirmed or chain)] = True


def _different(loaded: Loaded, links: Ints, names: Names) -> Iterator[Ints]:
    """Sets of names that differ: by an axiom, by a refuted link, or as built-in terms do."""
    triples, things = loaded.triples, names.things
    axioms = _outside_priority_files(loaded, _all_different(triples))
    yield from _lists(triples, triples.objects[axioms])
    refuted = links[confirmations(triples, loaded.prefixes, False)[links]]
    yield from np.stack([triples.subjects[refuted], triples.objects[refuted]], axis=1)
    mains = triples.terms.decode(things.firsts())
    for thing in np.flatnonzero(list(map(is_built_in, mains))).tolist():
        texts = triples.terms.decode(ints(things[thing]))
        yield triples.terms.find_all(filter(is_built_in, texts))


def _within_one_thing(groups: Iterable[Ints], names: Names) -> Iterator[list[int]]:
    """From each group, the sets of two or more names that would be one thing."""
    for members in map(distinct, groups):
        by_thing = defaultdict(list)
        for name, thing in zip(members.tolist(), names.thing_of(members).tolist(), strict=True):
            by_thing[thing].append(name)
        yield from (each for thing, each in by_thing.items() if thing >= 0 and len(each) > 1)


def _shortest_chains(members: list[int], neighbours: _Neighbours) -> tuple[int, set[int]] | None:
    """The least number of links between two of the members, and the links of all such chains.

    It searches outwards from all members at once, until two searches meet.
    """
    depths, starts = dict.fromkeys(members, 0), {name: name for name in members}
    frontier, meetings = members, list[tuple[int, int, int, int]]()
    while frontier and not meetings:
        frontier, last = [], frontier
        for name in last:
            for link, other in neighbours[name].items():
                if other not in depths:
                    depths[other], starts[other] = depths[name] + 1, starts[name]
                    frontier.append(other)
                elif starts[other] != starts[name]:
                    meetings.append((depths[name] + 1 + depths[other], link, name, other))
    if not meetings:
        return None
    shortest = min(meetings)[0]
    chain = {link for length, link, _, _ in meetings if length == shortest}
    ends = {end for length, _, *both in meetings if length == shortest for end in both}
    while ends:
        back = [
            (link, other)
            for name in ends
            for link, other in neighbours[name].items()
            if depths.get(other) == depths[name] - 1
        ]
        chain.update(link for link, _ in back)
        ends = {other for _, other in back}
    return shortest, chain
