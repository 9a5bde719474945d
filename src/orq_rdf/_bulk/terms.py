"""A dictionary whose text is on disk, in pages. Memory has a few bytes for each term.

Terms are looked up by hash, in a few sorted runs that are merged as they grow.
"""

from collections.abc import Iterator
from itertools import chain, compress, pairwise
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct, ints, spans
from orq_rdf._bulk.spill import SpillingWorkspace
from orq_rdf._knowledge.store.segments import Chunks
from orq_rdf._knowledge.store.terms import hash_keys
from orq_rdf._rdf.dictionary import UNBOUND, Dictionary, TermKinds, kinds_of
from orq_rdf._rdf.terms import TYPE, Term


class _HashRun(NamedTuple):
    """Terms in the order of their hashes.

    Two count as one if both hashes agree. The first has a secret key, and among a billion terms the
    chance of a mistake is one in 10¹¹.
    """

    hashes: Ints
    checksums: NDArray[np.uint32]
    numbers: NDArray[np.int32]

    def find(self, hashes: Ints, checksums: NDArray[np.uint32], found: Ints) -> None:
        asked = np.flatnonzero(found == UNBOUND)
        places = np.searchsorted(self.hashes, hashes[asked])
        while len(asked):
            inside = places < len(self.hashes)
            alike = inside & (self.hashes[places * inside] == hashes[asked])
            asked, places = asked[alike], places[alike]
            same = self.checksums[places] == checksums[asked]
            found[asked[same]] = self.numbers[places[same]]
            asked, places = asked[~same], places[~same] + 1

    def merged(self, other: "_HashRun") -> "_HashRun":
        places = np.searchsorted(self.hashes, other.hashes)
        return _HashRun._make(np.insert(self[i], places, other[i]) for i in range(len(self)))


class _TermPage(NamedTuple):
    text: NDArray[np.uint8]
    offsets: Ints
    checksums: NDArray[np.uint32]


class SpilledDictionary(Dictionary):
    def __init__(self, workspace: SpillingWorkspace) -> None:
        super().__init__()
        self._workspace, self._pages = workspace, workspace.spool()
        self._firsts, self.bytes = [0], 0
        self._runs: list[_HashRun] = []
        # For each term its kind, and the first two of its bytes.
        self._all_kinds, self._openings = bytearray(), bytearray()
        self._decoded: dict[int, Term] = {}

    def __len__(self) -> int:
        return self._firsts[-1]

    def __getitem__(self, number: int) -> Term:
        return self.decode(ints([number]))[0]

    def find(self, term: Term) -> int:
        if term not in self._numbers:
            self._numbers[term] = int(self.numbers_of([term])[0])
        return self._numbers[term]

    def numbers_of(self, terms: list[Term]) -> Ints:
        return self._looked_up([term.encode(errors="surrogatepass") for term in terms])[0]

    def _looked_up(self, encoded: list[bytes]) -> tuple[Ints, Ints, NDArray[np.uint32]]:
        hashes, checksums = ints(map(hash, encoded)), np.fromiter(map(crc32, encoded), np.uint32)
        order = np.argsort(hashes)
        found = np.full(len(encoded), UNBOUND)
        for run in self._runs:
            run.find(hashes[order], checksums[order], found)
        found[order] = found.copy()
        return found, hashes, checksums

    def add_all(self, terms: list[Term]) -> Ints:
        own = Dictionary()
        places, terms = own.add_all(terms), own._terms
        encoded = [term.encode(errors="surrogatepass") for term in terms]
        numbers, hashes, checksums = self._looked_up(encoded)
        if not (is_new := numbers == UNBOUND).any():
            return numbers[places]
        numbers[is_new] = np.arange(len(self), len(self) + is_new.sum())
        fresh = list(compress(encoded, is_new.tolist()))
        offsets = np.append(0, np.cumsum(ints(map(len, fresh))))
        text = np.frombuffer(b"".join(fresh), np.uint8)
        self._pages.append(_TermPage(text, offsets, checksums[is_new]))
        self._firsts.append(len(self) + len(fresh))
        self.bytes += len(text)
        self._all_kinds += kinds_of(list(compress(terms, is_new.tolist()))).tobytes()
        self._openings += text[offsets[:-1, None] + [0, 1]].tobytes()

        order = np.flatnonzero(is_new)[np.argsort(hashes[is_new])]
        run = _HashRun(hashes[order], checksums[order], numbers[order].astype(np.int32))
        while self._runs and len(self._runs[-1].hashes) < 4 * len(run.hashes):
            run = self._runs.pop().merged(run)
        self._runs.append(run)
        self._numbers.clear()
        return numbers[places]

    def seal(self) -> None:
        """Free the hashes. From now on only `rdf:type` can be found, and nothing added."""
        self.find(TYPE)
        self._runs.clear()

    def decode(self, numbers: Ints) -> list[Term]:
        """For the few terms that are classes or properties. They stay in memory."""
        wanted = distinct(ints(each for each in numbers.tolist() if each not in self._decoded))
        self._decoded.update(zip(wanted.tolist(), chain(*self.in_pages(wanted)), strict=True))
        return [self._decoded[each] for each in numbers.tolist()]

    def in_pages(self, numbers: Ints) -> Iterator[list[Term]]:
        """The terms of ascending numbers, some at a time."""
        for start in range(0, len(numbers), self._workspace.rows):
            text, offsets, _ = self._taken(numbers[start : start + self._workspace.rows])
            places = pairwise(offsets.tolist())
            yield [str(text.data[first:end], "utf-8", "surrogatepass") for first, end in places]

    def kinds_of(self, numbers: Ints) -> TermKinds:
        return np.frombuffer(self._all_kinds, np.int8)[numbers]

    def starting_with(self, opening: bytes) -> Mask:
        starting: Mask = np.frombuffer(self._openings, "S2") == opening
        return starting

    def arrays_of(self, numbers: Ints) -> dict[str, NDArray[Any]]:
        """Those of a `StoredDictionary` of just these terms, whose numbers ascend."""
        text, offsets, checksums = self._taken(numbers)
        return {
            "term_text": text,
            "term_offsets": offsets,
            "term_hashes": np.sort(hash_keys(checksums)),
            "term_shapes": self.kinds_of(numbers),
        }

    def _taken(self, numbers: Ints) -> _TermPage:
        texts, sizes, checksums = [np.zeros(0, np.uint8)], [ints([0])], [np.zeros(0, np.uint32)]
        bounds = np.searchsorted(numbers, self._firsts)
        for index in np.flatnonzero(np.diff(bounds)).tolist():
            page = self._pages[index]
            own = numbers[bounds[index] : bounds[index + 1]] - self._firsts[index]
            sizes.append(page.offsets[own + 1] - page.offsets[own])
            texts.append(page.text[spans(page.offsets[own], sizes[-1])])
            checksums.append(page.checksums[own])
        offsets = np.cumsum(np.concatenate(sizes))
        return _TermPage(np.concatenate(texts), offsets, np.concatenate(checksums))

    def stored(self) -> dict[str, NDArray[Any] | Chunks]:
        """The arrays of all terms, for a store."""

        def offsets() -> Iterator[Ints]:
            yield (ends := ints([0]))
            for page in self._pages:
                yield (ends := page.offsets[1:] + ends[-1])

        def hashes() -> Iterator[Ints]:
            keys = hash_keys(concatenated(page.checksums for page in self._pages))
            keys.sort()
            yield keys

        return {
            "term_text": Chunks(np.uint8, self.bytes, (page.text for page in self._pages)),
            "term_offsets": Chunks(np.int64, len(self) + 1, offsets()),
            "term_hashes": Chunks(np.int64, len(self), hashes()),
            "term_shapes": np.frombuffer(self._all_kinds, np.int8),
        }
