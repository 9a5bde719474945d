"""Among rival strings, the one that is most like the others is likely the original."""

import numpy as np

from orq_rdf._base.arrays import Floats, Ints, distinct, run_starts, sort_order
from orq_rdf._learning.claims import Claims
from orq_rdf._learning.sums import totals

_BATCH, _LONGEST = 2048, 1000  # items at a time, and the characters read of each string


def likeness(claims: Claims, weights: Floats) -> Floats:
    """How much nearer than is usual in its item each string is to the others, by their weight."""
    triples, result = claims.contents.triples, np.zeros(claims.size)
    objects = triples.objects[claims.rows]
    is_text = ~triples.terms.are_resources(objects) & ~triples.terms.are_typed(objects)
    is_text &= claims.exclusive
    count = np.bincount(claims.item)
    all_text = (count > 2) & (np.bincount(claims.item, is_text) == count)
    facts = np.flatnonzero(all_text[claims.item])
    facts = facts[sort_order(claims.item[facts])]
    starts = np.flatnonzero(run_starts(claims.item[facts]))
    for batch in np.split(facts, starts[_BATCH::_BATCH]) if len(facts) else ():
        item = np.cumsum(run_starts(claims.item[batch])) - 1
        result[batch] = _nearness(triples.terms.decode(objects[batch]), item, weights[batch])
    return result


def _nearness(texts: list[str], item: Ints, weight: Floats) -> Floats:
    """The distance of two strings is the number of trigrams that only one of them has.

    Summed over an item's strings, that needs only the weight of each trigram, and no pairs.
    """
    encoded = [text[:_LONGEST].encode(errors="replace") for text in texts]
    letters = np.frombuffer(b"".join(encoded), np.uint8).astype(np.int64)
    owner = np.repeat(np.arange(len(texts)), [len(each) for each in encoded])
    keys = item[owner[2:]] << 24 | letters[:-2] << 16 | letters[1:-1] << 8 | letters[2:]
    bits = len(texts).bit_length()
    keys = distinct((keys << bits | owner[2:])[owner[:-2] == owner[2:]])
    owner, trigram = keys & (1 << bits) - 1, np.cumsum(run_starts(keys >> bits)) - 1
    size = np.bincount(owner, minlength=len(texts))
    shared = totals(owner, totals(trigram, weight[owner])[trigram], len(texts))
    whole = totals(item, weight)[item]
    distance = size * whole + totals(item, weight * size)[item] - 2 * shared
    usual = totals(item, weight * distance / whole)[item] * whole
    usual /= np.maximum(whole**2 - totals(item, weight**2)[item], 1e-6)
    nearness: Floats = whole - weight - distance / np.maximum(usual, 1e-6)
    return nearness
