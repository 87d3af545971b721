"""The interval that each row covers. A missing row is a gap, never a longer interval."""

import math
from calendar import monthrange
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from .._arrays import Floats

Times = tuple[date, ...] | tuple[float, ...]


@dataclass(frozen=True)
class CalendarStep:
    days: int = 0
    months: int = 0

    def __str__(self) -> str:
        count, unit = (self.months, "month") if self.months else (self.days, "day")
        return f"{count} {unit}" + ("s" if count != 1 else "")


@dataclass(frozen=True)
class Intervals:
    starts: Times
    ends: Times
    length: str  # the usual one, in words
    uneven: list[int]  # the rows whose interval has another length
    step: CalendarStep | float | None  # the usual length, where it holds for every row


def day_numbers(times: Iterable[date | float]) -> Floats:
    """Dates as days since a fixed one, and plain times as they are."""
    return np.array([x.toordinal() if isinstance(x, date) else x for x in times], float)


def is_unbroken(days: Sequence[date]) -> bool:
    """Whether ascending dates are all the same number of days, or of months, apart."""
    counts = _month_counts(days) or [day.toordinal() for day in days]
    return len({later - earlier for earlier, later in pairwise(counts)}) == 1


def is_month_end(day: date) -> bool:
    return day.day == monthrange(day.year, day.month)[1]


def dated_intervals(days: Sequence[date], implied: CalendarStep | None, marks_end: bool) -> Intervals:
    """The intervals of ascending dates. A date that ends its interval is the last day in it."""
    months = None if implied else _month_counts(days)
    edges = [day + timedelta(marks_end) for day in days]
    step = implied or (
        CalendarStep(months=int(_usual_gap(np.diff(months).astype(float)))) if months else None
    )
    if step is None:
        ordinals = np.array([day.toordinal() for day in edges], np.float64)
        gaps = np.diff(ordinals)
        weekly = math.gcd(*gaps.astype(int).tolist()) == 7
        length = 7 if weekly else _usual_gap(gaps)
        starts, ends, uneven = _spans(ordinals, length, marks_end)
        step = CalendarStep(days=int(length))
        return Intervals(_as_dates(starts), _as_dates(ends), str(step), uneven, step)
    month_ends = bool(step.months) and all(map(is_month_end, days))
    if marks_end:
        before = [shifted(day, step, -1, month_ends) + timedelta(1) for day in days]
        return _clipped(before, edges, step)
    return _clipped(edges, [shifted(day, step, 1, month_ends) for day in days], step)


def plain_intervals(times: Sequence[float], marks_end: bool, stated: float | None) -> Intervals:
    edges = np.array(times, np.float64)
    length = stated or _usual_gap(np.diff(edges))
    starts, ends, uneven = _spans(edges, length, marks_end, 1.02 if stated else 1.5)
    return Intervals(
        tuple(starts.tolist()), tuple(ends.tolist()), f"{length:.6g} in model time", uneven, length
    )


def _month_counts(days: Sequence[date]) -> list[int] | None:
    """The dates in months, if they all fall on the same day of theirs."""
    if len(days) > 1 and (all(day.day == days[0].day for day in days) or all(map(is_month_end, days))):
        return [12 * day.year + day.month for day in days]
    return None


def _usual_gap(gaps: Floats) -> float:
    """The shortest gap, if it is not rare and the others are its multiples; else the commonest."""
    if not len(gaps):
        return 1.0
    shortest = gaps.min()
    multiples = gaps / shortest
    exact = np.abs(multiples - np.rint(multiples)) < 1e-6 * multiples
    if exact.all() and (multiples < 1.5).mean() >= 0.15:
        return float(f"{shortest:.12g}")
    _, firsts, counts = np.unique(multiples.round(6), return_index=True, return_counts=True)
    commonest = gaps[firsts[counts.argmax()]] if counts.max() > 1 else np.sort(gaps)[(len(gaps) - 1) // 2]
    return float(f"{commonest:.12g}")


def _spans(
    edges: Floats, length: float, marks_end: bool, reach: float = 1.5
) -> tuple[Floats, Floats, list[int]]:
    """An interval reaches its neighbour unless a row could be missing between them."""
    near = np.diff(edges) < reach * length
    if marks_end:
        starts, ends = edges - length, edges
        starts[1:][near] = edges[:-1][near]
    else:
        starts, ends = edges, edges + length
        ends[:-1][near] = edges[1:][near]
    return starts, ends, np.flatnonzero(np.abs(ends - starts - length) > 0.02 * length).tolist()


def _as_dates(ordinals: Floats) -> tuple[date, ...]:
    return tuple(map(date.fromordinal, ordinals.clip(1, date.max.toordinal()).astype(int).tolist()))


def shifted(day: date, step: CalendarStep, count: int, to_month_end: bool = False) -> date:
    if not step.months:
        return date.fromordinal(min(max(day.toordinal() + count * step.days, 1), date.max.toordinal()))
    year, month = divmod(12 * day.year + day.month - 1 + count * step.months, 12)
    year = min(max(year, date.min.year), date.max.year)
    last = monthrange(year, month + 1)[1]
    return date(year, month + 1, last if to_month_end else min(day.day, last))


def _clipped(starts: list[date], ends: list[date], step: CalendarStep) -> Intervals:
    overlapping = [row for row in range(len(starts) - 1) if ends[row] > starts[row + 1]]
    for row in overlapping:
        ends[row] = starts[row + 1]
    return Intervals(tuple(starts), tuple(ends), str(step), overlapping, step)
