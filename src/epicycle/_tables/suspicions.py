"""Values that may not be what they seem: codes for a missing value, running totals, weeks among days."""

from datetime import date

import numpy as np

from .._arrays import Flags, Floats
from .intervals import Intervals
from .words import is_cumulative

_LOW_CODES = (-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999)
# Each with how many times larger it must be than every other value. A whole number could be a true count.
_HIGH_CODES = {
    99.99: 2,
    999.9: 2,
    999.99: 2,
    9999.9: 2,
    9999.99: 2,
    99999.9: 2,
    999: 20,
    9999: 10,
    99999: 10,
    999999: 10,
}


def missing_codes(values: Floats) -> Flags:
    """Weather files write -999 or 9999.9 for missing; among other values as extreme it is just a value."""
    low = np.isin(values, _LOW_CODES)
    if low.any() and (low.all() or (values[~low] < values[low].max() / 2).any()):
        low[:] = False
    others = values[~low & ~np.isnan(values) & ~np.isin(values, list(_HIGH_CODES))]
    codes = [code for code, times in _HIGH_CODES.items() if others.size > 1 and code > times * others.max()]
    return low | np.isin(values, codes)


def running_totals(header: str, values: Floats) -> tuple[str, bool] | None:
    """A note, and whether it is beyond doubt. Such a total falls only where it is corrected."""
    known = values[~np.isnan(values)]
    steps = np.diff(known)
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    advice = "Give --cumulative to take the rise over each interval"
    if is_cumulative(header) and rises > 5 * falls:
        return (
            f"{header!r} seems to hold running totals, by its name and its rising values. {advice}; if they "
            "are not running totals, rename the column."
        ), True
    if rises >= 5 + 2 * falls and known.min() >= 0 and -steps[steps < 0].sum() <= 0.02 * np.ptp(known):
        return (
            f"{header!r} {'hardly ever' if falls else 'never'} falls. That is as it should be for the new "
            f"cases of a growing epidemic. Or are these running totals? {advice} if they are."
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
