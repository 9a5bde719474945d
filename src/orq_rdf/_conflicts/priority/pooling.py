"""One value has one voice: facts that differ only in its spelling pool their sources.

They stay facts of their own, so nothing stated is lost. But they have the same conflicts and get
the same priority, so every semantics keeps or drops them together.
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
    """Fact `repeats[i]` is another spelling of `shown[i]`, and `triples` gives both all sources.

    A misspelt fact lends its sources to the other spellings, but gains none and is no repeat:
    that 40 is well attested is no reason to prefer 40.0 to the type whose shape forbids it.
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
        """For each fact, the one that speaks for its value."""
        speaker = np.arange(len(self.triples))
        speaker[self.repeats] = self.shown
        return speaker[facts]
