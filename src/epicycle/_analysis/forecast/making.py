"""One forecast, from what was known at one time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._arrays import Ints
from ..._forecast.history import LogHistory
from ..._forecast.outlook import ExtraMethod, Outlook, outlook
from .reading import Reports

LEAST_VALUES = 4
_MOST_STALE = 8  # steps by which a series may end before the others


@dataclass(frozen=True)
class SeriesOutlook:
    series: Ints  # of the table, for each of the outlook
    outlook: Outlook
    extra: ExtraMethod | None


def reasons_against(known: Reports) -> dict[int, str]:
    """The series that cannot be forecast."""
    values, calendar, found = known.latest(), known.calendar, {}
    for series, own in enumerate(values):
        present = np.flatnonzero(~np.isnan(own))
        if present.size < LEAST_VALUES:
            found[series] = f"It has too few values: {present.size}, and a forecast needs {LEAST_VALUES}."
        elif own.size - 1 - present[-1] > _MOST_STALE * calendar.stride:
            found[series] = (
                f"Its last value, from {calendar.time(present[-1])}, is too long before the others'."
            )
    return found


def make(
    known: Reports, count: int, extra_for: Callable[[Reports, Ints], ExtraMethod] | None
) -> SeriesOutlook | None:
    """For `count` intervals; None if no series has enough values."""
    series = np.setdiff1d(np.arange(len(known.names)), list(reasons_against(known))).astype(np.int64)
    if not series.size:
        return None
    extra = extra_for(known, series) if extra_for else None
    with np.errstate(all="ignore"):
        return SeriesOutlook(series, outlook(LogHistory(known.panel().take(series)), count, extra), extra)
