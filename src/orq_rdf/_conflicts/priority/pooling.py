"""Pool the sources of facts that differ only in the spelling of their value.

If one source gives a functional property the value 40, and another 40.0, then that value has two
votes. The spellings stay facts of their own, so nothing stated is lost. But they have the same
conflicts and get the same priority, so every semantics keeps or drops them together.
"""

from dataclasses import dataclass, replace

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, mask_of, row_keys
from orq_rdf._base.sets import Sets
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.spellings import shown_spellings
from orq_rdf._rdf.triples import Triples


@dataclass(frozen=True)
class Pools:
    """Fact `repeats[i]` is another spelling of `shown[i]`. In `triples`, both have all sources.

    A *misspelt* fact is one whose spelling is itself in a conflict, such as 40.0 where a shape asks
    for an integer. It lends its sources to the other spellings, but gains none and is no repeat.
    That many sources say 40 is no reason to trust 40.0.
    """

    triples: Triples
    repeats: Ints
    shown: Ints

    @staticmethod
    def of(contents: Contents) -> "Pools":
        triples = contents.triples
        rows = triples.with_predicates(contents.counted)
        rows = rows[contents.facts[rows]]
        misspelt = contents.is_misspelt(rows)
        keys = row_keys([triples.predicates[rows], triples.subjects[rows]], len(rows))
        shown = shown_spellings(triples.terms, keys, triples.objects[rows], misspelt)
        repeats = (shown != np.arange(len(rows))) & ~misspelt
        gaining = np.flatnonzero((np.bincount(shown)[shown] > 1) & ~misspelt)
        if len(gaining):
            graphs, lent = triples.graphs, triples.graphs.take(rows)
            gained = Sets.collected(shown[lent.owners], lent.items, len(rows)).take(shown[gaining])
            owners = np.append(graphs.owners, rows[gaining][gained.owners])
            sources = Sets.collected(owners, np.append(graphs.items, gained.items), len(triples))
            triples = replace(triples, graphs=sources)
        return Pools(triples, rows[repeats], rows[shown[repeats]])

    @property
    def is_repeat(self) -> Mask:
        return mask_of(self.repeats, len(self.triples))

    def speakers(self, facts: Ints) -> Ints:
        """For each of these facts, the spelling that is shown for its value."""
        speaker = np.arange(len(self.triples))
        speaker[self.repeats] = self.shown
        return speaker[facts]
