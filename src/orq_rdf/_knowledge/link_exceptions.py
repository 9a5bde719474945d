"""Find the `owl:sameAs` links that are exceptions to the option `links`.

A link between classes or properties is ontology, so it is merged even if links are disputed. A link
that would join names that are known to differ is not merged, even if links are trusted.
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
)
from orq_rdf._ontology.axiom_graph import FIRST, REST, Schema
from orq_rdf._ontology.terms import (
    AXIOM_PARTS,
    AXIOM_PREDICATES,
    CONSTRUCTORS,
    is_built_in,
    is_schema_class,
)
from orq_rdf._rdf.names import Names, connect
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.read.merge import Loaded
from orq_rdf._rdf.reification import (
    confirmations,
)
from orq_rdf._rdf.terms import (
    TYPE,
    owl,
)
from orq_rdf._rdf.triples import Triples

_MEMBERS = owl("members"), owl("distinctMembers")
_NAMING_INDIVIDUALS = {*map(owl, ("hasValue", "oneOf", "sourceIndividual", "targetIndividual"))}
# For each name, the names that it is linked to, by the index of the link.
_Neighbours = dict[int, dict[int, int]]


def are_of_vocabulary(triples: Triples, links: Ints) -> Mask:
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


def are_contradicted(loaded: Loaded, links: Ints, names: Names) -> Mask:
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
    axioms = loaded.outside_priority_files(_all_different(triples))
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
