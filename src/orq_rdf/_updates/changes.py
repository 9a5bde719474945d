"""What a request comes to: the triples whose sources change, and their sources afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

from orq_rdf._errors import InputError
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_blank, is_triple, rdf, triple_parts
from orq_rdf._storage.image import Image
from orq_rdf._store.documents import Document
from orq_rdf._store.loading import DATA
from orq_rdf._store.statements import CLASSIC, PREFERRED_TO, REIFIES
from orq_rdf._updates.index import Index
from orq_rdf._updates.syntax import Operation

# The graphs that hold a triple, each with the kinds of input that put it there.
Sources = dict[Term, int]
Quad = tuple[Triple, Term]


def is_reifying(triple: Triple) -> bool:
    return triple[1] in (REIFIES, *CLASSIC) or triple[1:] == (TYPE, rdf("Statement"))


@dataclass(frozen=True)
class Counts:
    """The quads `inserted` and `deleted`, and those to delete that were `absent`."""

    inserted: int
    deleted: int
    absent: int


class Changes:
    def __init__(self, image: Image, index: Index, operations: Sequence[Operation]) -> None:
        self._image, self._index = image, index
        self._before: dict[Triple, Sources] = {}
        self._now: dict[Triple, Sources] = {}
        self._labels = (f"_:u{number}" for number in count(len(image.triples.terms)))
        self._absent = 0
        for inserts, document in operations:
            if inserts:
                self._insert(_quads(document))
            else:
                self._delete(_quads(document))
        self.after = {
            triple: now for triple, now in self._now.items() if now != self._before[triple]
        }
        self.counts = Counts(
            sum(len(now.keys() - self._before[triple]) for triple, now in self.after.items()),
            sum(len(self._before[triple].keys() - now) for triple, now in self.after.items()),
            self._absent,
        )

    def sources(self, triple: Triple) -> Sources:
        if triple not in self._now:
            triples, row = self._image.triples, self._index.row_of(self._image, triple)
            places = range(0) if row is None else range(*triples.graphs.offsets[row : row + 2])
            origins = self._image.arrays["origins"]
            self._before[triple] = {
                triples.terms[triples.graphs.items[p]]: int(origins[p]) for p in places
            }
            self._now[triple] = dict(self._before[triple])
        return self._now[triple]

    def around(self, term: Term, position: int) -> list[Triple]:
        """The triples that have the term there, by now."""
        image = self._image
        rows = self._index.touching(image, image.triples.terms.find_all([term]))
        found = dict.fromkeys([*image.triples.decode(rows), *self._now])
        return [triple for triple in found if triple[position] == term and self.sources(triple)]

    def reified_by(self, node: Term) -> list[Triple]:
        return _reified(self.around(node, 0))

    def reified_before(self, node: Term) -> list[Triple]:
        return _reified(
            [each for each, sources in self._before.items() if sources and each[0] == node]
        )

    def reifiers(self, triple: Triple) -> list[Term]:
        quoting = self.around("<<( {} {} {} )>>".format(*triple), 2) + self.around(triple[0], 2)
        nodes = dict.fromkeys(s for s, p, _ in quoting if p in (REIFIES, CLASSIC[0]))
        return [node for node in nodes if triple in self.reified_by(node)]

    def _insert(self, quads: list[Quad]) -> None:
        terms, fresh = self._image.triples.terms, dict[Term, Term]()

        def renamed(term: Term) -> Term:
            if is_triple(term):
                return "<<( {} {} {} )>>".format(*map(renamed, triple_parts(term)))
            if is_blank(term) and term not in fresh:
                fresh[term] = next(label for label in self._labels if label not in terms)
            return fresh.get(term, term)

        for (subject, predicate, value), graph in quads:
            sources = self.sources((renamed(subject), predicate, renamed(value)))
            sources[renamed(graph)] = sources.get(renamed(graph), 0) | DATA

    def _delete(self, quads: list[Quad]) -> None:
        """A blank node may only be a reifier, and then stands for any reifier of its triple."""
        described: dict[Term, list[Triple]] = {}
        for triple, _ in quads:
            if is_reifying(triple) and is_blank(triple[0]):
                described.setdefault(triple[0], []).append(triple)

        def meant(term: Term) -> list[Term]:
            if term in described:
                return [
                    node for triple in _reified(described[term]) for node in self.reifiers(triple)
                ]
            if is_blank(term) or (is_triple(term) and any(map(is_blank, triple_parts(term)))):
                raise InputError("DELETE DATA cannot name a blank node, other than by << >>")
            return [term]

        touched: set[Term] = set()
        for (subject, predicate, value), graph in quads:
            if subject in described and is_reifying((subject, predicate, value)):
                continue
            options = [(s, predicate, o) for s in meant(subject) for o in meant(value)]
            found = [each for each in options if self.sources(each).pop(meant(graph)[0], None)]
            self._absent += not found
            touched.update(
                each[end]
                for each in found
                for end, term in ((0, subject), (2, value))
                if term in described
            )
        for node in touched:
            own = self.around(node, 0)
            is_used = not all(map(is_reifying, own)) or any(
                p == PREFERRED_TO for _, p, _ in self.around(node, 2)
            )
            for triple in () if is_used or not is_blank(node) else own:
                self.sources(triple).clear()


def _quads(document: Document) -> list[Quad]:
    rows = (map(document.terms.__getitem__, row) for row in document.quads.tolist())
    return [((s, p, o), graph) for s, p, o, graph in rows]


def _reified(about_one_node: list[Triple]) -> list[Triple]:
    def values(predicate: Term) -> list[Term]:
        return [o for _, p, o in about_one_node if p == predicate]

    subjects, predicates, objects = map(values, CLASSIC)
    classic = [(s, p, o) for s in subjects for p in predicates for o in objects]
    return [*map(triple_parts, filter(is_triple, values(REIFIES))), *classic]
