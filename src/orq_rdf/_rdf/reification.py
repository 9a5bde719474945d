"""Finding the statements about priority among the triples."""

from dataclasses import dataclass
from functools import cache
from itertools import chain

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, Matches, concatenated, group, ints, mask_of
from orq_rdf._base.errors import InputError
from orq_rdf._rdf.prefixes import FILE_SOURCE, Prefixes
from orq_rdf._rdf.terms import ORQ, Term, is_triple, orq, rdf, triple_parts
from orq_rdf._rdf.triples import Triples
from orq_rdf._rdf.values import value_of

RANK, PREFERRED_TO, REIFIES = orq("rank"), orq("preferredTo"), rdf("reifies")
CONFIRMED = orq("confirmed")
CLASSIC = [rdf("subject"), rdf("predicate"), rdf("object")]


def is_ours(term: Term) -> bool:
    return term.startswith(ORQ, 1) and not term.startswith(FILE_SOURCE)


def priority_statements(triples: Triples) -> Mask:
    """The triples in our vocabulary, and the reifications that carry them."""
    ours = triples.with_predicates(filter(is_ours, triples.used_predicates()))
    rules = triples.with_classes(filter(is_ours, triples.used_classes()))
    carriers = triples.about(np.concatenate([triples.subjects[ours], triples.objects[ours]]))
    reifying = concatenated(
        [triples.with_predicates([REIFIES, *CLASSIC]), triples.with_classes([rdf("Statement")])]
    )
    statements = triples.about(triples.subjects[rules])
    statements[ours] = True
    statements[reifying[carriers[reifying]]] = True
    return statements


@dataclass(frozen=True)
class Reifications:
    """Node `nodes[i]` stands for the triple in row `rows[i]`, or for one that is absent (-1)."""

    nodes: Ints
    rows: Ints

    @staticmethod
    def among(triples: Triples) -> "Reifications":
        terms = triples.terms
        quoting = triples.with_predicates([REIFIES])
        first, quoted = group(triples.objects[quoting])
        texts = (
            triple_parts(term) if is_triple(term) else ("", "", "")
            for term in terms.decode(triples.objects[quoting[first]])
        )
        parts = ints(map(cache(terms.find), chain.from_iterable(texts))).reshape(-1, 3)

        rows = triples.with_predicates(CLASSIC[:1])
        nodes, columns = triples.subjects[rows], [triples.objects[rows]]
        for predicate in CLASSIC[1:]:
            rows = triples.with_predicates([predicate])
            left, right = Matches(nodes, triples.subjects[rows]).pairs()
            nodes = nodes[left]
            columns = [*(column[left] for column in columns), triples.objects[rows[right]]]
        parts = np.concatenate([parts, np.stack(columns, axis=1)])
        found = triples.find(*parts.T) if len(parts) else ints()
        rows = np.append(found[quoted], found[len(first) :])
        return Reifications(np.append(triples.subjects[quoting], nodes), rows)

    def resolve(self, nodes: Ints) -> tuple[Ints, Ints]:
        """Indices into `nodes`, each with the row of a present triple that the node stands for."""
        present = self.rows >= 0
        left, right = Matches(nodes, self.nodes[present]).pairs()
        return left, self.rows[present][right]


def confirmations(triples: Triples, prefixes: Prefixes, truth: bool) -> Mask:
    """The triples that `orq:confirmed` says this of."""
    rows = triples.with_predicates([CONFIRMED])
    values = list(map(value_of, triples.terms.decode(triples.objects[rows])))
    for value in values:
        if value.kind != "boolean":
            raise InputError(
                f"orq:confirmed takes true or false, not {prefixes.short(value.term or '')}"
            )
    nodes = triples.subjects[rows[np.array([each.data == truth for each in values], np.bool_)]]
    return mask_of(
        Reifications.among(triples).resolve(nodes)[1] if len(nodes) else nodes, len(triples)
    )
