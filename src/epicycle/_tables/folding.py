"""Several years of a series folded into the equal bins of one cycle."""

from collections.abc import Callable, Iterable
from datetime import date, timedelta
from typing import Any

import numpy as np

from .._arrays import Flags, Floats, Ints
from .._errors import InputError
from .series import Series
from .words import listed

# 52 weeks leave 18% of one bin bare, and 365 days 25%. One missing row leaves at least half a bin bare.
_LEAST_COVER = 0.6
_MOST_BINS = 2_000_000


def fold(series: Series, to_time: Callable[[date], float], period: float) -> Floats:
    """The mean in each bin of a cycle that starts at time 0. Bins are about as long as the intervals."""
    starts, ends = series.model_times(to_time)
    try:
        count = _count_bins(ends - starts, period)
    except InputError as error:
        raise InputError(f"{series.source}: {error}") from None
    known = ~np.isnan(series.values)
    rows, bins, lows, highs = _pieces(
        starts[known], ends[known], count, period, _is_by_calendar_month(series)
    )
    cover = _cover(bins, lows, highs, count)
    bare = cover < _LEAST_COVER
    if bare.any() and series.missing is None:
        raise InputError(
            f"{series.source}: {series.column!r} has no values for part of the cycle: "
            f"{listed(_name_stretches(bare, series, to_time, period), 4)}. "
            "Add rows for that part, from any year. If the value is 0 then, write missing = 0."
        )
    weights = highs - lows
    sums = np.bincount(bins, weights * series.values[known][rows], count)
    means = sums / np.where(cover > 0, np.bincount(bins, weights, count), 1)
    return np.where(bare, cover * means + (1 - cover) * (series.missing or 0), means)


class Folding:
    """The same for many series over the same intervals, such as the cells of a grid."""

    def __init__(self, starts: Floats, ends: Floats, period: float, by_calendar_month: bool) -> None:
        from scipy.sparse import csc_array

        self.count = _count_bins(ends - starts, period)
        self._rows, self.bins, self._lows, self._highs = _pieces(
            starts, ends, self.count, period, by_calendar_month
        )
        self.weights = csc_array(
            (self._highs - self._lows, (self.bins, self._rows)), (self.count, starts.size)
        )

    def bare(self, known: Flags | None = None) -> Flags:
        """The bins that too little covers, of the `known` intervals or of all."""
        kept = slice(None) if known is None else known[self._rows]
        return _cover(self.bins[kept], self._lows[kept], self._highs[kept], self.count) < _LEAST_COVER

    def means(self, runs: Iterable[tuple[int, Floats]]) -> Floats:
        """[series, bin], NaN where bare, from successive runs: a first interval, and [interval, series]."""
        sums: Any = 0.0
        totals: Any = 0.0
        holes = []  # a bit for each value
        for first, values in runs:
            weights, missing = self.weights[:, first : first + len(values)], np.isnan(values)
            sums += weights @ np.where(missing, 0, values)
            totals += weights @ (~missing).astype(float)
            holes.append((np.packbits(missing, axis=0), len(values)))
        means: Floats = np.divide(sums, totals, out=np.full_like(sums, np.nan), where=totals > 0).T
        patchy = np.any([bits.any(axis=0) for bits, _ in holes], axis=0) & totals.any(axis=0)
        found: dict[bytes, Flags] = {}
        for k in np.flatnonzero(patchy).tolist():
            missing = np.concatenate([np.unpackbits(bits[:, k], count=size) for bits, size in holes])
            if (pattern := np.packbits(missing).tobytes()) not in found:
                found[pattern] = self.bare(missing == 0)
            means[k, found[pattern]] = np.nan
        return means


def _count_bins(lengths: Floats, period: float) -> int:
    middle = np.sort(lengths)[len(lengths) // 2]
    length = float(lengths[np.abs(lengths - middle) <= middle / 4].mean())
    if not 1.5 * length <= period <= _MOST_BINS * length:
        raise InputError(
            f"each row covers {length:.6g} in model time, too "
            f"{'long' if period < 1.5 * length else 'short'} for the seasons of a period of {period:.6g}. "
            "Check the time column, and the model's time unit and period."
            + (
                " For a forcing that changes over the years, add repeat = false."
                if period < 1.5 * length
                else ""
            )
        )
    return round(period / length)


def _is_by_calendar_month(series: Series) -> bool:
    return all(isinstance(time, date) and time.day == 1 for time in (*series.starts, *series.ends))


def _pieces(
    starts: Floats, ends: Floats, count: int, period: float, by_calendar_month: bool
) -> tuple[Ints, Ints, Floats, Floats]:
    """For each piece of an interval within one bin: its row, its bin, and its ends as shares of the bin."""
    starts, ends = starts * (count / period), ends * (count / period)  # now in bins
    middles = (starts + ends) / 2
    if by_calendar_month and (np.abs(middles % 1 - 0.5) < 0.2).all():
        starts, ends = np.floor(middles), np.floor(middles) + 1
    firsts = np.floor(starts).astype(np.intp)
    pieces = np.ceil(ends).astype(np.intp) - firsts
    rows = np.repeat(np.arange(len(starts)), pieces)
    edges = firsts[rows] + np.arange(len(rows)) - (np.cumsum(pieces) - pieces)[rows]
    return rows, edges % count, np.maximum(starts[rows] - edges, 0), np.minimum(ends[rows] - edges, 1)


def _cover(bins: Ints, lows: Floats, highs: Floats, count: int) -> Floats:
    """The share of each bin that some piece covers; what several years cover counts once."""
    order = np.argsort(bins + lows)
    lows, highs = (bins + lows)[order], (bins + highs)[order]
    reached = np.maximum.accumulate(np.concatenate([[0.0], highs]))[:-1]
    return np.asarray(
        np.bincount(bins[order], np.maximum(highs - np.maximum(lows, reached), 0), count), float
    )


def _name_stretches(
    bare: Flags, series: Series, to_time: Callable[[date], float], period: float
) -> list[str]:
    count = len(bare)
    firsts, lasts = np.flatnonzero(bare & ~np.roll(bare, 1)), np.flatnonzero(bare & ~np.roll(bare, -1))
    if not len(firsts):
        return ["all of it"]
    if lasts[0] < firsts[0]:  # one stretch runs round the cycle's end
        lasts = np.roll(lasts, -1)
    spans = [(a * period / count, (b + 1) * period / count) for a, b in zip(firsts, lasts, strict=True)]
    names = [f"t = {low:.4g} to {high:.4g}" for low, high in spans]
    if not isinstance(series.starts[0], date):
        return names
    first = series.starts[0]
    day = (to_time(first + timedelta(1461)) - to_time(first)) / 1461
    if abs(period / day - 365.25) > 1:
        return names

    def name_day(time: float) -> str:
        found = first + timedelta(int((time - to_time(first)) % period / day))
        return f"{found.day} {found:%B}"

    def name_month(time: float) -> str:
        return name_day(time).split()[1]

    by_month = count == 12 and _is_by_calendar_month(series)
    name, inset = (name_month, period / 24) if by_month else (name_day, day / 2)
    ends = [dict.fromkeys((name(low + inset), name(high - inset))) for low, high in spans]
    return [f"{'' if by_month else 'about '}{' to '.join(e)} ({t})" for e, t in zip(ends, names, strict=True)]
