"""Measuring the memory that a query takes, from outside its worker.

A limit set in the kernel would count mapped files, and each process by itself.
"""

from contextlib import suppress
from pathlib import Path

import psutil

from orq_rdf._server.replies import OUT_OF_MEMORY, RefusedError

# Of the memory that would be free without the query. So the largest query is the first to go.
_SHARE = 0.9
_LOOKS_BETWEEN_LISTINGS = 5  # listing processes costs far more than measuring them
_GROUPS, _OWN_GROUP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def resident_bytes(process: psutil.Process) -> int:
    """The memory of a process, without mapped files where the system tells them apart."""
    try:
        memory = process.memory_info()
    except psutil.Error:
        return 0
    return int(memory.rss - getattr(memory, "shared", 0))


def descendants(process: psutil.Process) -> list[psutil.Process]:
    try:
        return list(process.children(recursive=True))
    except psutil.Error:
        return []


def available() -> int:
    """The bytes left on the machine, or in a control group (version 2) such as a container's."""
    left = [int(psutil.virtual_memory().available)]
    with suppress(OSError):
        own = Path(_OWN_GROUP.read_text().partition("0::/")[2].strip())
        for group in (_GROUPS / each for each in (own, *own.parents)):
            with suppress(OSError, ValueError, KeyError):  # it has no limit
                limit = int((group / "memory.max").read_text())
                used = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
                left.append(limit - int(used["anon"]) - int(used["shmem"]))
    return max(min(left), 0)


class MemoryMeter:
    """Counts what a worker has gained since it held `before`, and what its descendants gain."""

    def __init__(self, worker: psutil.Process, before: int, limit: int | None) -> None:
        self._worker, self._limit = worker, limit
        self._before = {worker: before}
        self._looks = 0

    def check(self) -> None:
        """Refuse the query if it is over the limit, or is about to use up the machine's memory."""
        if self._looks % _LOOKS_BETWEEN_LISTINGS == 0:
            for each in descendants(self._worker):
                # One that is there at the first look may be kept from an earlier query.
                self._before.setdefault(each, 0 if self._looks else resident_bytes(each))
        self._looks += 1
        used = sum(max(resident_bytes(each) - before, 0) for each, before in self._before.items())
        if self._limit is not None and used > self._limit:
            raise RefusedError(
                507, f"the query was stopped at the memory limit of {self._limit:,} bytes"
            )
        if used > _SHARE * (used + available()):
            raise RefusedError(507, OUT_OF_MEMORY)
