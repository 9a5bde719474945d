"""Apply changes by finding all conflicts again, as a load does but with no parsing.

This works for any update. A patch is only a quicker way to the same result.
"""

from dataclasses import replace

import numpy as np

from orq_rdf._base.arrays import Ints, concatenated, ints, mask_of
from orq_rdf._base.errors import InputError
from orq_rdf._knowledge.merging import contents_of
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.read.merge import Loaded, quoted_blanks, sort_quads
from orq_rdf._rdf.terms import Term, Triple

# The graphs that hold a triple, each with the kinds of input that put it there.
Sources = dict[Term, int]


def rebuild(old: State, changed: dict[Triple, Sources], gone: Ints) -> State:
    """What a fresh load of the changed quads gives. `gone` are the changed triples' old rows."""
    contents = rebuild_contents(old.contents, changed, gone)
    if changed and (different := {*old.contents.stated_axioms} ^ {*contents.stated_axioms}):
        axiom = contents.prefixes.triple(min(different))
        raise InputError(
            f"an update cannot change the ontology, as {axiom} would; load the data again instead"
        )
    return replace(State.of(contents, old.settings), history=old.history)


def compact(state: State) -> State:
    """The same knowledge base, without the rows that updates have dropped."""
    return state if state.contents.gone is None else rebuild(state, {}, ints())


def rebuild_contents(
    old_contents: Contents, changed: dict[Triple, Sources], gone: Ints
) -> Contents:
    """Number the terms in use, merge linked names and tell facts from axioms, all anew."""
    old_contents, rows = old_contents.unmerged
    triples, gone = old_contents.triples, np.flatnonzero(np.isin(rows, gone))
    terms, dropped = Dictionary(triples.terms), mask_of(gone, len(triples))
    if old_contents.gone is not None:
        dropped |= old_contents.gone
    graphs = triples.graphs
    places = np.flatnonzero(~dropped[graphs.owners])
    rows = graphs.owners[places]
    old = [*(column[rows] for column in triples.columns), graphs.items[places]]
    quads = [(*triple, graph) for triple, sources in changed.items() for graph in sources]
    new = ints(terms.add(term) for quad in quads for term in quad).reshape(-1, 4).T
    origins = [origin for sources in changed.values() for origin in sources.values()]

    columns = [np.concatenate(pair) for pair in zip(old, new, strict=True)]
    used = np.flatnonzero(mask_of(concatenated(columns), len(terms)))
    numbers, in_use = np.zeros(len(terms), np.int64), Dictionary()
    kept = terms.decode(used)
    numbers[used] = in_use.add_all(kept)
    in_use.add_all(quoted_blanks(kept))
    every_origin = np.concatenate([old_contents.origins[places], np.array(origins, np.uint8)])
    renumbered = sort_quads(in_use, [numbers[each] for each in columns], every_origin)
    return contents_of(
        Loaded(*renumbered, old_contents.prefixes), old_contents.ontology.axioms.options
    )
