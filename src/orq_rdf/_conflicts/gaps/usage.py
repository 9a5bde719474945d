"""Which classes and properties the data uses, and of which individuals."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.model import Atom, Concept, Pair
from orq_rdf._sparql.rewriting.footprint import Footprint


@dataclass(frozen=True)
class Usage:
    """What the stated triples say, with no inference."""

    contents: Contents
    # If some facts are not among the contents, as of a remote store: their classes and properties.
    elsewhere: Footprint | None
    undisputed: Callable[[], Mask]  # the triples that are in no conflict

    @property
    def is_whole(self) -> bool:
        return self.elsewhere is None

    @cached_property
    def atoms(self) -> set[Atom]:
        """The classes and properties that are in use, and perhaps more if the data is not whole."""
        contents, more = self.contents, self.elsewhere
        triples, ontology = contents.triples, contents.ontology
        properties = triples.used_predicates()
        if more is None:
            classes = triples.used_classes(~contents.hidden)
            if contents.gone is not None:
                properties = triples.terms.decode(distinct(triples.predicates[~contents.gone]))
        else:
            classes = [
                *triples.used_classes(),
                *(ontology.classes if more.everything else more.classes),
            ]
            properties += ontology.properties if more.everything else more.predicates
        return {*classes, *map(Pair, properties)}

    def members(self, concepts: Iterable[Concept], surely: bool = False) -> Ints:
        """The individuals that a stated triple puts in one of the concepts.

        With `surely`, only those triples count that every repair has.
        """
        triples, found = self.contents.triples, []
        counting = ~self.contents.hidden & self.undisputed() if surely else ~self.contents.hidden
        for each in concepts:
            if isinstance(each, str):
                rows, ends = triples.with_classes([each]), triples.subjects
            else:
                rows = triples.with_predicates([each.property])
                ends = triples.objects if each.inverse else triples.subjects
            found.append(ends[rows[counting[rows]]])
        return distinct(concatenated(found))
