"""Shrink a set to a minimal one that still passes a test, by Junker's QuickXplain."""

from collections.abc import Callable, Sequence
from typing import TypeVar

_Item = TypeVar("_Item")


def minimal_subset(items: Sequence[_Item], enough: Callable[[list[_Item]], bool]) -> list[_Item]:
    """Find a minimal subset that is `enough`, in few tests, preferring earlier items.

    All the items together must be enough, and so must any superset of a subset that is.

    >>> minimal_subset([1, 5, 2, 6], lambda chosen: sum(chosen) >= 7)
    [5, 2]
    """

    def needed(given: list[_Item], choice: Sequence[_Item], grown: bool) -> list[_Item]:
        if grown and enough(given):
            return []
        if len(choice) < 2:
            return list(choice)
        early, late = choice[: len(choice) // 2], choice[len(choice) // 2 :]
        second = needed([*given, *early], late, True)
        return needed(given + second, early, bool(second)) + second

    return needed([], items, True)
