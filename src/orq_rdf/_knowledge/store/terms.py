"""The dictionary of a store, used straight from its arrays, so that opening one builds nothing.

With the terms `<a>` and `"b"`, numbered 0 and 1:

    term_text     <a>"b"                              their UTF-8, end to end
    term_offsets  0, 3, 6                             where each starts
    term_hashes   crc32(term) << 31 | number, sorted  to find a term's number
    term_shapes   the kind of each, such as IRI or literal
"""

from collections.abc import Mapping
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, group, ints
from orq_rdf._rdf.dictionary import UNBOUND, Dictionary, TermKinds
from orq_rdf._rdf.terms import Term

_BITS = 31


def term_arrays(terms: Dictionary) -> dict[str, NDArray[Any]]:
    numbers = np.arange(len(terms))
    encoded = [term.encode(errors="surrogatepass") for term in terms.decode(numbers)]
    return {
        "term_text": np.frombuffer(b"".join(encoded), np.uint8),
        "term_offsets": np.concatenate([[0], np.cumsum(ints(map(len, encoded)))]),
        "term_hashes": np.sort(hash_keys(ints(map(crc32, encoded)))),
        "term_shapes": terms.kinds_of(numbers),
    }


def hash_keys(checksums: NDArray[Any]) -> Ints:
    """Each term's checksum and number in one integer."""
    keys = checksums.astype(np.int64)
    keys <<= _BITS
    keys |= np.arange(len(keys))
    return keys


class StoredDictionary(Dictionary):
    """The terms of a store. None can be added, but another dictionary can continue this one."""

    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        super().__init__()
        self._text, self._offsets = arrays["term_text"], arrays["term_offsets"]
        self._hashes = arrays["term_hashes"]
        self._stored_kinds = arrays["term_shapes"]

    def __len__(self) -> int:
        return len(self._hashes)

    def __contains__(self, term: Term) -> bool:
        return self.find(term) != UNBOUND

    def __getitem__(self, number: int) -> Term:
        offsets = self._offsets.data
        return str(self._text.data[offsets[number] : offsets[number + 1]], "utf-8", "surrogatepass")

    def find(self, term: Term) -> int:
        wanted, hashes = crc32(term.encode(errors="surrogatepass")), self._hashes
        for place in range(int(hashes.searchsorted(wanted << _BITS)), len(hashes)):
            found, number = divmod(int(hashes[place]), 1 << _BITS)
            if found != wanted:
                break
            if self[number] == term:
                return number
        return UNBOUND

    def decode(self, numbers: Ints) -> list[Term]:
        return list(map(self.__getitem__, numbers.tolist()))

    def kinds_of(self, numbers: Ints) -> TermKinds:
        kinds, is_bound = np.zeros(numbers.shape, np.int8), numbers != UNBOUND
        kinds[is_bound] = self._stored_kinds[numbers[is_bound]]
        return kinds


class CheckedDictionary(StoredDictionary):
    """The same, over arrays that are read and verified a block at a time."""

    def __getitem__(self, number: int) -> Term:
        start, stop = self._offsets[number : number + 2].tolist()
        return self._text[start:stop].tobytes().decode(errors="surrogatepass")

    def decode(self, numbers: Ints) -> list[Term]:
        """Each term once, and in the order of the file, so that no block is read twice."""
        first, groups = group(numbers)
        return list(map(super().decode(numbers[first]).__getitem__, groups.tolist()))
