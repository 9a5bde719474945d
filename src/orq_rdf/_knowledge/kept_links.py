"""Disputed links, once it is known which of them are kept."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, ints
from orq_rdf._base.errors import LimitError, warn
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.detection.find import find_conflicts
from orq_rdf._knowledge.merging import contents_of, names_of, renaming
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.names import SAME_AS, Merged, Names, Quads
from orq_rdf._rdf.read.merge import Loaded, indexed

_last: WeakKeyDictionary[Contents, tuple[bytes, Contents]] = WeakKeyDictionary()


def merged_by(contents: Contents, kept: Mask) -> Contents:
    """The contents as if the kept links were trusted. Rows keep their numbers, so some repeat."""
    assert contents.ontology.links
    links = contents.ontology.links.rows(contents.triples)
    links = links[(kept | ~contents.facts)[links] & ~contents.hidden[links]]
    if (known := _last.get(contents)) and known[0] == links.tobytes():
        return known[1]
    triples = replace(contents.triples, terms=Dictionary(contents.triples.terms))
    merged = contents.merged
    if len(links):
        names = names_of(Loaded(triples, contents.origins, contents.prefixes), links)
        main = renaming(names, triples)[0]
        triples = replace(triples, subjects=main[triples.subjects], objects=main[triples.objects])
        if merged:  # the classes and properties, which no disputed link has
            names = Names(names.terms, Sets.chained([merged.names.things, names.things]))
        merged = Merged(names, Quads._make([ints()] * len(Quads._fields)))
    ontology = contents.ontology.merged(merged.names if merged else None)
    found = replace(contents, triples=triples, ontology=ontology, merged=merged)
    _last[contents] = links.tobytes(), found
    return found


def under_main_names(contents: Contents, kept: Mask) -> tuple[Contents, Ints]:
    """The triples of a repair with `--names one`, and for each its row in the contents.

    Only the links keep the names that they were stated with.
    """
    if merged := contents.merged:
        triples, stated = contents.triples, merged.stated
        links = stated.take(triples.predicates[stated.rows] == triples.terms.find(SAME_AS))
        contents = replace(contents, merged=merged._replace(stated=links))
    contents, rows = contents.unmerged
    if contents.ontology.links is None:
        return contents, rows
    contents, former = merged_repair(contents, kept[rows])
    return contents, rows[former]


def merged_repair(contents: Contents, kept: Mask) -> tuple[Contents, Ints]:
    """The kept facts under their main names, and the rest as stated; and a former row for each."""
    stated, merged = contents.triples, merged_by(contents, kept).triples
    is_renamed = contents.facts & kept & (stated.predicates != stated.terms.find(SAME_AS))
    subjects = np.where(is_renamed, merged.subjects, stated.subjects)
    objects = np.where(is_renamed, merged.objects, stated.objects)
    columns, graphs = (subjects, stated.predicates, objects), stated.graphs
    quads = [*(column[graphs.owners] for column in columns), graphs.items]
    triples, origins = indexed(merged.terms, quads, contents.origins)
    rows, places = np.zeros(len(triples), np.int64), triples.find(*columns)
    rows[places] = np.arange(len(stated))
    rows[places[is_renamed]] = np.flatnonzero(is_renamed)
    masks = contents.facts[rows], contents.hidden[rows], contents.axioms[rows]
    return Contents(triples, origins, contents.prefixes, contents.ontology, *masks), rows


def warn_of_parted_names(state: State, kept: Mask) -> None:
    """Warn if the kept facts conflict once nothing tells that their names were linked."""
    contents, settings = state.contents, state.settings
    links, removed = contents.ontology.links, contents.facts & ~kept
    if links is None or not removed[links.rows(contents.triples)].any():
        return
    rest = contents.restricted(np.flatnonzero(~removed)).unmerged[0]
    output = contents_of(Loaded(rest.triples, rest.origins, rest.prefixes), settings.options)
    output = replace(output, whole=lambda: rest)  # as a part, it repeats no warning
    example = ""
    try:
        constraints = settings.constraints.with_axioms(output)
        found = find_conflicts(output, constraints, settings.options.max_conflicts)
        if not found.count:
            return
        facts = ints(found.example()[0])
        example = "\n  ".join(
            [", such as:", *map(rest.prefixes.triple, output.triples.decode(facts))]
        )
    except LimitError:
        pass
    warn(
        "names whose link is removed count as different when the output is read again, so it"
        f" will show a conflict{example}"
    )
