"""Reading the orders of sources that `trust` and `trust_on` give.

The order `crm > shop` becomes `orq:source:crm orq:preferredTo orq:source:shop`. One for a single
property stays a `SourceOrder`, since no triple can state it.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise, product
from typing import NamedTuple

from orq_rdf._base.errors import InputError
from orq_rdf._base.wording import abridged
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.merge import prefixes_of
from orq_rdf._rdf.reification import PREFERRED_TO
from orq_rdf._rdf.terms import Term, is_iri, local_name
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf.options import GivenOrders, flag, orders_by_property

_SHOWN = 50
_NAME_AND_NEXT = re.compile(r"\s*(<[^<>\s]*>|[^,>]*?)\s*([,>]|\Z)")


class SourceOrder(NamedTuple):
    """The order of `trust_on` for one property. Each level is above all later ones."""

    property: Term
    levels: list[list[Term]]


def order_of_trust(trust: str, documents: Sequence[Document], others: Iterable[Term]) -> Document:
    """The priority statements for an order such as `crm > shop, billing`.

    It may name the graphs of the documents, and the `others`.
    """
    levels = _levels(flag("trust"), trust, documents, others)
    pairs = (pair for higher, lower in pairwise(levels) for pair in product(higher, lower))
    return Document.of((one, PREFERRED_TO, other, DEFAULT_GRAPH) for one, other in pairs)


def orders_of_trust_on(
    given: GivenOrders, documents: Sequence[Document], others: Collection[Term]
) -> list[SourceOrder]:
    """As `order_of_trust`, for each property that has an order of its own."""
    found: dict[Term, SourceOrder] = {}
    for written, order in orders_by_property(given):
        if (name := prefixes_of({"data": documents}).expanded(written)) in found:
            raise InputError(f"{flag('trust_on')} names '{written}' twice; give it one order")
        found[name] = SourceOrder(
            name, _levels(flag("trust_on", written), order, documents, others)
        )
    return sorted(found.values())


def _levels(
    option: str, trust: str, documents: Sequence[Document], others: Iterable[Term]
) -> list[list[Term]]:
    graphs = [graph for each in documents for graph in each.graphs()]
    sources = list(dict.fromkeys(filter(is_iri, [*graphs, *others])))
    prefixes = prefixes_of({"data": documents})
    # A graph also goes by the last part of its IRI, unless that is another's name.
    by_local_name: dict[str, list[Term]] = {}
    for source in sources:
        by_local_name.setdefault(local_name(source), []).append(source)
    names = {name: found[0] for name, found in by_local_name.items() if len(found) == 1}
    names |= {name: each for each in sources for name in (each, each[1:-1], prefixes.short(each))}

    levels: list[list[Term]] = [[]]
    seen = set()
    for name, separator in _NAME_AND_NEXT.findall(trust):
        if not name:
            raise InputError(f"{option} lacks a name in '{trust}'; write it as 'a > b, c'")
        if (found := names.get(name)) is None:
            listed = ", ".join(abridged(list(map(prefixes.short, sources)), _SHOWN)) or "none"
            raise InputError(
                f"{option} names '{name}', which is no source; the sources are {listed}"
            )
        if found in seen:
            raise InputError(f"{option} names '{name}' twice")
        seen.add(found)
        levels[-1].append(found)
        if not separator:
            break
        if separator == ">":
            levels.append([])
    if len(levels) == 1:
        raise InputError(f"{option} '{trust}' puts no source above another; write it as 'a > b, c'")
    return levels
