"""Which updates a store holds, so that saving over it loses none.

A history has an identifier for each update, in order. Each is a hash of the update's changes and of
the identifier before it. So if a history has another's last identifier, it has all of its updates.
"""

from hashlib import blake2b

from orq_rdf._base.arrays import Ints, concatenated, ints
from orq_rdf._knowledge.store.file import VERSION, Reading


def next_identifier(history: Ints, changes: object) -> Ints:
    return ints([_hashed([history[-1:].tolist(), changes])])


def history_of(read: Reading) -> Ints:
    """The history of a whole file.

    An older version records none, so one identifier stands for all that it may hold. That is
    negative if no update shows, for one that wrote the whole file anew left no trace.
    """
    if read.version == VERSION:
        return concatenated(each.arrays["history"][:] for each in read.segments)
    identifier = _hashed(read.heads)
    return ints([identifier if len(read.segments) > 1 else ~identifier])


def _hashed(value: object) -> int:
    return int.from_bytes(blake2b(ascii(value).encode(), digest_size=8).digest()) >> 1
