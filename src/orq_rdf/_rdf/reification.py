"""What is said about triples: what each reifier stands for, and which triples state priorities.

Priorities are stated of reifiers, as in `<< :a :p 1 >> orq:rank 2`, or of an `rdf:Statement`.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain

import numpy as np

from orq_rdf._base.arrays import (
    Ints,
    Mask,
    Matches,
    among,
    concatenated,
    distinct,
    group,
    ints,
    mask_of,
    shared_keys,
)
from orq_rdf._base.errors import InputError
from orq_rdf._rdf.dictionary import Dictionary, Equality
from orq_rdf._rdf.prefixes import FILE_SOURCE, Prefixes
from orq_rdf._rdf.spellings import same_values
from orq_rdf._rdf.terms import (
    ORQ,
    Term,
    is_blank,
    is_triple,
    orq,
    rdf,
    triple_parts,
)
from orq_rdf._rdf.triples import Triples
from orq_rdf._rdf.values import identity, spelling_key, value_of

RANK, PREFERRED_TO, REIFIES = orq("rank"), orq("preferredTo"), rdf("reifies")
CONFIRMED, SEEN = orq("confirmed"), orq("seen")
CLASSIC = [rdf("subject"), rdf("predicate"), rdf("object")]
REIFYING = (REIFIES, *CLASSIC)
# These give a priority to a graph, or to a fact by way of its reifier.
PRIORITY_PROPERTIES = (RANK, PREFERRED_TO, CONFIRMED)


def is_ours(term: Term) -> bool:
    """Whether the term is of the `orq:` vocabulary, and not the name of a file as a source."""
    return term.startswith(ORQ, 1) and not term.startswith(FILE_SOURCE)


def priority_statements(triples: Triples) -> Mask:
    """The triples in our vocabulary, and the reifications that carry them."""
    ours = triples.with_predicates(filter(is_ours, triples.used_predicates()))
    rules = triples.with_classes(filter(is_ours, triples.used_classes()))
    records = triples.with_predicates([SEEN])
    # In a record of rivals, only a blank node is a reifier. Anything else is a value.
    values = records[ints(map(is_blank, triples.terms.decode(triples.objects[records]))) == 0]
    ends = triples.subjects[ours], triples.objects[ours[~among(ours, np.sort(values))]]
    carriers = triples.about(np.concatenate(ends))
    reifying = _reifying_rows(triples)
    statements = triples.about(triples.subjects[rules])
    statements[ours] = True
    statements[reifying[carriers[reifying]]] = True
    return statements


def hidden_statements(triples: Triples) -> Mask:
    """The priority statements, but for the reifications that carry an annotation too."""
    statements = priority_statements(triples)
    rows = _reifying_rows(triples)
    if len(rows := rows[statements[rows]]):
        is_annotated = mask_of(triples.subjects[~statements], len(triples.terms))
        statements[rows] = ~is_annotated[triples.subjects[rows]]
    return statements


def _reifying_rows(triples: Triples) -> Ints:
    return concatenated(
        [triples.with_predicates(REIFYING), triples.with_classes([rdf("Statement")])]
    )


@dataclass(frozen=True)
class Reifications:
    """Node `nodes[i]` stands for the triple in row `rows[i]`, or for one that is absent (-1).

    With the nodes 7, 7, 9 and the rows 3, 4, -1, reifier 7 stands for two triples, and 9 for none.
    """

    nodes: Ints
    rows: Ints

    @staticmethod
    def among(
        triples: Triples, counted: Collection[Term] = (), misspelt: Mask | None = None
    ) -> "Reifications":
        """Find the triple of each reifier, in the style of RDF 1.2 and of RDF 1.1.

        For the `counted` properties, on which there is a cardinality, a quoted value stands for all
        its spellings, except in the `misspelt` rows. For others, a quoted triple that is absent
        stands for those that a query would match, as 1.50 does for 1.5.
        """
        terms = Dictionary(triples.terms)
        quoting = triples.with_predicates([REIFIES])
        first, quoted = group(triples.objects[quoting])
        texts = (
            triple_parts(term) if is_triple(term) else (None, None, None)
            for term in terms.decode(triples.objects[quoting[first]])
        )
        parts = ints(map(cache(terms.add), chain.from_iterable(texts))).reshape(-1, 3)

        rows = triples.with_predicates(CLASSIC[:1])
        nodes, columns = triples.subjects[rows], [triples.objects[rows]]
        for predicate in CLASSIC[1:]:
            rows = triples.with_predicates([predicate])
            left, right = Matches(nodes, triples.subjects[rows]).pairs()
            nodes = nodes[left]
            columns = [*(column[left] for column in columns), triples.objects[rows[right]]]
        parts = np.concatenate([parts, np.stack(columns, axis=1)])
        nodes = np.append(triples.subjects[quoting], nodes)
        if not len(nodes):
            return Reifications(nodes, ints())
        quoted = np.append(quoted, np.arange(len(first), len(parts)))
        triples = replace(triples, terms=terms)
        found = triples.find(*parts.T)
        is_counted = np.isin(parts[:, 1], terms.find_all(counted))
        pairs = [
            (np.flatnonzero(found >= 0), found[found >= 0]),
            _other_spellings(triples, parts, is_counted, identity, misspelt),
            _other_spellings(triples, parts, ~is_counted & (found < 0), spelling_key, None),
        ]
        present, rows = map(concatenated, zip(*pairs, strict=True))
        absent = np.flatnonzero(~mask_of(present, len(parts)))
        ours, theirs = Matches(quoted, np.append(present, absent)).pairs()
        return Reifications(nodes[ours], np.append(rows, np.full(len(absent), -1))[theirs])

    def resolve(self, nodes: Ints) -> tuple[Ints, Ints]:
        """Indices into `nodes`, each with the row of a present triple that the node stands for."""
        present = self.rows >= 0
        left, right = Matches(nodes, self.nodes[present]).pairs()
        return left, self.rows[present][right]


def _other_spellings(
    triples: Triples, parts: Ints, chosen: Mask, equality: Equality, skipped: Mask | None
) -> tuple[Ints, Ints]:
    """Indices into `parts`, each with a row that has another spelling of its value."""
    terms = triples.terms
    wanted = np.flatnonzero(chosen & ~terms.are_resources(parts[:, 2]))
    subjects, predicates, objects = parts[wanted].T
    rows = triples.with_predicates(terms.decode(distinct(predicates)))
    rows = rows[mask_of(subjects, len(terms))[triples.subjects[rows]]]
    rows = rows if skipped is None else rows[~skipped[rows]]
    values = same_values(terms, np.append(objects, triples.objects[rows]), equality)
    ours = subjects, predicates, values[: len(wanted)]
    theirs = triples.subjects[rows], triples.predicates[rows], values[len(wanted) :]
    left, right = Matches(*shared_keys(ours, theirs)).pairs()
    differ = objects[left] != triples.objects[rows[right]]
    return wanted[left[differ]], rows[right[differ]]


def confirmations(
    triples: Triples,
    prefixes: Prefixes,
    truth: bool,
    counted: Collection[Term] = (),
    misspelt: Mask | None = None,
) -> Mask:
    """The triples whose reifier has `orq:confirmed` with the value `truth`."""
    rows = triples.with_predicates([CONFIRMED])
    values = list(map(value_of, triples.terms.decode(triples.objects[rows])))
    for value in values:
        if value.kind != "boolean":
            raise InputError(
                f"orq:confirmed takes true or false, not {prefixes.short(value.term or '')}"
            )
    nodes = triples.subjects[rows[np.array([each.data == truth for each in values], np.bool_)]]
    if not len(nodes):
        return np.zeros(len(triples), np.bool_)
    return mask_of(Reifications.among(triples, counted, misspelt).resolve(nodes)[1], len(triples))
