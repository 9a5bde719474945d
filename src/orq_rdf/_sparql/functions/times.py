"""The fields, order and arithmetic of durations and of *moments*: dates, times and years."""

import re
from datetime import date
from typing import NamedTuple

from orq_rdf._rdf.values import (
    DAY,
    DAYS_IN_400_YEARS,
    DURATIONS,
    MOMENT_LAYOUTS,
    Duration,
    Moment,
    Seconds,
    Value,
    day_number,
)

_MOVABLE = ("dateTime", "date", "time")

# XSD orders two durations if they end in the same order from each of these months.
_TRIAL_MONTHS = ((1696, 9), (1697, 2), (1903, 3), (1903, 7))


class Fields(NamedTuple):
    """A moment as its own zone reads it."""

    year: int
    month: int
    day: int
    clock: Seconds  # since midnight


def fields_of(moment: Moment) -> Fields:
    days, clock = divmod(moment.instant + (moment.offset or 0), DAY)
    cycles, days = divmod(days - 1, DAYS_IN_400_YEARS)
    day = date.fromordinal(days + 1)
    return Fields(cycles * 400 + day.year, day.month, day.day, clock)


def kinds_with(field: str) -> frozenset[str]:
    """The kinds of moment that have a `year`, `month`, `day` or `time`."""
    return frozenset(kind for kind, layout in MOMENT_LAYOUTS.items() if field in layout)


def has_fields_of(kind: str, target: str) -> bool:
    """Whether a moment of one kind says all that one of the target kind does."""
    fields = re.findall("{.*?}", MOMENT_LAYOUTS[target])
    return all(field in MOMENT_LAYOUTS[kind] for field in fields)


def moment_of(kind: str, fields: Fields, offset: int | None) -> Value:
    """A value of the kind, without the fields that the kind lacks."""
    layout = MOMENT_LAYOUTS[kind]
    day = day_number(
        fields.year if "year" in layout else 1972,
        fields.month if "month" in layout else 1,
        fields.day if "day" in layout else 1,
    )
    clock = fields.clock if "time" in layout else 0
    return Value(kind, Moment(day * DAY - (offset or 0) + clock, offset))


def _first_day(year: int, month: int) -> int:
    """The month may lie outside 1 to 12."""
    years, month = divmod(month - 1, 12)
    return day_number(year + years, month + 1, 1)


def duration_ends(duration: Duration) -> list[Seconds]:
    return [
        _first_day(year, month + duration.months) * DAY + duration.seconds
        for year, month in _TRIAL_MONTHS
    ]


def duration_gap(a: Duration, b: Duration) -> Seconds | None:
    """A number with the sign of a - b, or None if that depends on the lengths of months."""
    if a.months == b.months:
        return a.seconds - b.seconds
    gaps = [x - y for x, y in zip(duration_ends(a), duration_ends(b), strict=True)]
    return gaps[0] if min(gaps) > 0 or max(gaps) < 0 else None


def negate(duration: Value) -> Value:
    return Value(duration.kind, Duration(-duration.data.months, -duration.data.seconds))


def add(a: Value, b: Value) -> Value | None:
    if b.kind not in DURATIONS:
        return add(b, a) if a.kind in DURATIONS else None
    months, seconds = b.data
    if a.kind in DURATIONS:
        total = Duration(a.data.months + months, a.data.seconds + seconds)
        if total.months * total.seconds < 0:
            return None
        return Value(a.kind if a.kind == b.kind else "duration", total)
    if a.kind not in _MOVABLE or (a.kind, b.kind) == ("time", "yearMonthDuration"):
        return None
    year, month, day, clock = fields_of(a.data)
    # A day that the new month lacks becomes its last.
    first, following = _first_day(year, month + months), _first_day(year, month + months + 1)
    local = (min(first + day, following) - 1) * DAY + clock + seconds
    return moment_of(a.kind, fields_of(Moment(local, None)), a.data.offset)


def subtract(a: Value, b: Value) -> Value | None:
    if b.kind in DURATIONS:
        return add(a, negate(b))
    if a.kind != b.kind or a.kind not in _MOVABLE:
        return None
    if (a.data.offset is None) != (b.data.offset is None):
        return None
    return Value("dayTimeDuration", Duration(0, a.data.instant - b.data.instant))
