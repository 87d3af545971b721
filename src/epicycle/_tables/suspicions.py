"""Values that may not be what they seem: codes for a missing value, running totals, weeks among days."""

from datetime import date

import numpy as np

from .._arrays import Flags, Floats
from .intervals import Intervals
from .words import is_cumulative, is_total

_LOW_CODES = [-float("9" * whole + "." + "9" * part) for whole in range(2, 8) for part in range(4)]
_LOW_CODES += [-888, -8888, -6999, -32767, -32768]
# Each with how many times larger it must be than every other value. A whole number could be a true count.
_HIGH_CODES = {
    99.9: 2.5,
    99.99: 2,
    999.9: 2,
    999.99: 2,
    9999.9: 2,
    9999.99: 2,
    99999.9: 2,
    999: 20,
} | dict.fromkeys([8888, 9999, 32767, 65535, 99999, 999999, 1e20], 10)


def missing_codes(values: Floats) -> Flags:
    """Weather files write -999 or 9999.9 for missing; among other values as extreme it is just a value."""
    low = np.isin(values, _LOW_CODES)
    low &= (values <= 2 * np.nanmin(values[~low], initial=0)) & ~low.all()
    others = values[~low & ~np.isnan(values) & ~np.isin(values, list(_HIGH_CODES))]
    codes = [code for code, times in _HIGH_CODES.items() if others.size > 1 and code > times * others.max()]
    return low | np.isin(values, codes)


def restarts(intervals: Intervals, totals: Floats) -> Flags:
    """The rows at which totals of the year to date begin again."""
    starts = [x for x in intervals.starts if isinstance(x, date)]
    middles = [x + (y - x) / 2 for x, y in zip(starts, intervals.ends, strict=False) if isinstance(y, date)]
    years = [x.year for x in middles] or [0] * totals.size
    return np.append(False, (np.diff(years) > 0) & (totals[1:] < totals[:-1] / 2))


def running_totals(header: str, values: Floats, anew: Flags) -> tuple[str, bool] | None:
    """A note, and whether it is beyond doubt. Such a total falls only where it is corrected."""
    known = values[~np.isnan(values)]
    steps = np.diff(known)[~anew[~np.isnan(values)][1:]]
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    advice = "Give --cumulative to take the rise over each interval"
    if is_cumulative(header) and rises > 5 * falls:
        return (
            f"{header!r} seems to hold running totals, by its name and its rising values. {advice}; if they "
            "are not running totals, rename the column."
        ), True
    if (
        rises >= (3 if is_total(header) else 5) + 2 * falls
        and known.min() >= 0
        and -steps[steps < 0].sum() <= 0.02 * np.ptp(known)
    ):
        return (
            f"{header!r} {'hardly ever' if falls else 'never'} "
            f"falls{' within a year' if anew.any() else ''}. "
            "That is as it should be for the new cases of a growing epidemic. Or are these running totals? "
            f"{advice} if they are."
        ), False
    return None


def weekly_among_days(intervals: Intervals, values: Floats) -> str | None:
    days = [
        start for start, x in zip(intervals.starts, values, strict=True) if isinstance(start, date) and x == x
    ]
    if intervals.length != "1 day" or len(days) < 3 or len({day.weekday() for day in days}) > 1:
        return None
    return (
        "Only one day of each week has a value. If it is the whole week's, give --interval week (and "
        "--date-marks end if that day is its last); if it is that day's alone, give --interval day."
    )
