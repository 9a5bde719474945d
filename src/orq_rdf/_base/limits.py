"""The limits on work, and the thresholds that choose between two ways to the same result.

Code reads them with `limits()`. A test changes them with `changed_limits`, so that a small input
runs the code for a large one. A constant that no test needs to change stays beside its use.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple


class Limits(NamedTuple):
    # Beyond these, a result is refused or undecided.
    closure_pairs: int = 10_000_000  # that rules may join, besides a few for each triple
    cycle_steps: int = 2_000_000  # of the search for cycles, besides a few for each fact
    unfolded_facts: int = 5_000_000  # in all sets of a recursive circuit, besides a few per wire
    rewriting_length: int = 50_000_000  # characters
    trial_facts: int = 2_000_000  # copied to count what choices settle, besides a few for each
    stored_terms: int = 2**31 - 1  # their numbers have 32 bits

    # A pattern is matched in parts if more trees of implied individuals can match it.
    unsplit_trees: int = 3
    # Before a join gives this many times the rows of all the tables, a smaller one is looked for.
    join_growth: float = 4
    # LIMIT and ASK first try the subjects of this many triples.
    first_subjects: int = 128
    # A transitive property is searched from up to so many things, and beyond that closed whole.
    searched_starts: int = 100
    # To look a term up in an index costs about as much as to scan this many rows.
    rows_per_lookup: int = 4
    # Up to this many rows, patterns are joined by a lookup for each row.
    index_join_rows: int = 4096

    # Work on this many rows at a time stays in the processor's cache, and needs little memory.
    slice_rows: int = 2**15
    # A smaller file is read sooner than Arrow is imported.
    small_file_bytes: int = 6 << 20
    chunk_bytes: int = 8 << 20  # of a large file, which one task reads
    written_triples: int = 50_000  # of a repair, at a time

    # Listed conflicts are quicker to work with. So a group is listed if that costs only so many
    # pairs of facts for each of its facts, and so are further groups up to a total.
    listed_pairs_per_fact: int = 4
    spare_listed_pairs: int = 20_000
    # To copy a node of a group's tree costs about as much as to list this many conflicts.
    conflicts_per_node: int = 1
    # To settle near values, a group's tree is copied for each winner, up to about so many nodes.
    near_value_nodes: int = 2**20

    # Below this many facts in a round, or conflicts of a fact, arrays cost more than they save.
    smallest_array: int = 48
    # Semantics get the candidates in batches of about this size.
    batch_size: int = 10_000
    # Candidates are halved after this many solver conflicts, so a hard one cannot delay easy ones.
    first_search_effort: int = 20_000

    # A store of more bytes is opened whole only once something needs that.
    large_store_bytes: int = 32 << 20
    block_bytes: int = 1 << 16  # under one checksum
    looked_up_rows: int = 100_000  # beyond which opening the whole store is quicker
    # Beyond this many, appended updates slow every reader down, and the store is written anew.
    appended_updates: int = 2_000
    # An update's WHERE scans so many quads with linked names. For more, it sorts all quads once.
    scanned_linked_quads: int = 20_000

    partition_rows: int = 1 << 20
    partition_samples: int = 100  # for each partition, to find where it should end
    bytes_per_conflict: int = 100
    bytes_per_term: int = 45  # in a dictionary on disk, while two of its runs are merged
    bytes_per_blank_node: int = 150

    copied_quads: int = 500_000  # the most that are copied from a remote store unasked
    few_remote_facts: int = 1_000  # a lookup may always fetch so many
    retry_seconds: float = 0.6  # the backoff factor, unless the store says how long to wait
    cluster_connect_seconds: float = 10

    seconds_before_progress: float = 1.0  # a shorter command shows none

    waiting_requests: int = 128
    request_seconds: float = 10.0  # in which a client must send more of its request
    # Longer, since the kernel takes a response in large steps, so a slow reader seems to stall.
    response_seconds: float = 60.0


_DEFAULTS = Limits()
_limits = ContextVar("limits", default=_DEFAULTS)
limits = _limits.get


@contextmanager
def changed_limits(**changes: Any) -> Iterator[None]:
    """Change some limits in the block. A thread or process that starts afresh does not see that."""
    token = _limits.set(limits()._replace(**changes))
    try:
        yield
    finally:
        _limits.reset(token)
