"""The input of learning: who states which fact, and which facts compete."""

import numpy as np

from orq_rdf._base.arrays import group, group_rows, ints, mask_of
from orq_rdf._base.digraph import components_of_sets
from orq_rdf._learning.opposition import oppositions
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.spellings import same_values
from orq_rdf._repairs.conflicts import Conflicts

FEW_VALUES, FEW_SOURCES = 20, 4
_USES = 3  # facts for each value, or there are few values only because there is little data


class Claims:
    """Claim `i` is that source `source[i]` states `fact[i]`. Claims are in the order of facts.

    The facts are those in conflict, and those that several sources agree on for a property with
    few values and with rivals elsewhere. They are numbered from 0, and `rows` has their triples.
    Sources are numbered in the order of their `names`.

    If :g and :h say `:a :p 1`, and :k says `:a :p 2`, then `fact` is [0, 0, 1], `source` is
    [0, 1, 2] and `votes` is [2, 1]. Where :p is functional, the two facts form one `item`.
    """

    def __init__(self, contents: Contents, conflicts: Conflicts) -> None:
        self.contents, triples = contents, contents.triples
        size = len(triples)
        self.slots = group_rows(triples.subjects, triples.predicates)[1]
        rivals, wide = oppositions(conflicts, self.slots)
        graphs = triples.graphs
        false = mask_of(conflicts.bundles.singles(), size)
        disputed = rivals.facts | wide.facts | false

        # Each triple's object, in one spelling for all subjects where its values are counted.
        self.objects, counted = triples.objects.copy(), triples.with_predicates(contents.counted)
        self.objects[counted] = same_values(triples.terms, self.objects[counted])
        first, value = group_rows(triples.predicates, self.objects)
        contested = mask_of(triples.predicates[rivals.facts], len(triples.terms))
        stated = contents.facts & contested[triples.predicates]
        used = first[mask_of(value[stated], len(first))]
        choices = np.bincount(triples.predicates[used], minlength=len(contested))
        choices = choices[triples.predicates]
        uses = np.bincount(triples.predicates[stated], minlength=len(contested))
        few = stated & (choices <= FEW_VALUES) & (uses[triples.predicates] >= _USES * choices)
        guards = conflicts.in_conflict(size) & ~disputed
        # With two values or few sources, disputes alone would make good sources look like coins.
        voters = group_rows(triples.predicates[graphs.owners], graphs.items)[0]
        voters = np.bincount(triples.predicates[graphs.owners[voters]], minlength=len(contested))
        agreed = stated & (graphs.sizes > 1) & ~guards
        judged = (choices == 2) | (voters[triples.predicates] <= FEW_SOURCES)
        judged = disputed | (agreed & judged)
        chosen = judged | guards | (agreed & few)
        self.rows = np.flatnonzero(chosen)
        self.size, numbers = len(self.rows), np.cumsum(chosen) - 1
        self.rivals, self.wide = (each.renumbered(numbers, self.size) for each in (rivals, wide))
        self.disputed, self.false, self.few = disputed[chosen], false[chosen], few[chosen]
        self.judged = judged[chosen]  # facts that count towards the accuracy of their sources
        self.guards = guards[chosen]  # facts that only make two values conflict
        self.predicate, self.value = group(triples.predicates[chosen])[1], value[chosen]
        self.choices = choices[chosen]  # how many values the fact's property has

        graphs = graphs.take(self.rows)
        used = np.flatnonzero(np.bincount(graphs.items))
        self.names = sorted(triples.terms.decode(used))
        ranks = np.zeros(len(triples.terms), np.int64)
        ranks[ints(map(triples.terms.find, self.names))] = np.arange(len(used))
        self.fact, self.source, self.votes = graphs.owners, ranks[graphs.items], graphs.sizes

        # Facts that answer one question share an item, which is *exclusive* if each two are rivals.
        # Any other tangle of rivals is split by subject.
        members = self.rivals.trees.facts
        part = components_of_sets(self.size, members)
        lacking = np.exp(self.rivals.against(np.zeros(self.size))) < np.bincount(part)[part] - 1.5
        self.part = part  # the same for facts that a chain of rivals joins
        self.exclusive = ~mask_of(part[lacking], self.size)[part]
        self.item = group_rows(part, np.where(self.exclusive, 0, triples.subjects[self.rows]))[1]
