"""A series on its own dates, without gaps."""

from collections.abc import Callable
from datetime import date, timedelta

import numpy as np

from .._arrays import Floats
from .._errors import InputError
from .series import Series


def unbroken(series: Series, to_time: Callable[[date], float], fill: int) -> tuple[Floats, Floats, int]:
    """The edges and the values of bins that follow one another, and how many of them bridge a gap.

    A gap of up to `fill` rows, whether they are empty or absent, is bridged by a straight line.
    """
    (known,) = np.nonzero(~np.isnan(series.values))
    starts, ends = (times[known] for times in series.model_times(to_time))
    if not known.size:
        raise InputError(f"{series.source}: {series.column!r} has no values.")
    usual = float(np.median(ends - starts))
    lacking = np.rint(np.maximum(starts[1:] - ends[:-1], 0) / usual).astype(np.int64)
    for k in np.flatnonzero(lacking > fill)[:1].tolist():
        first, last = series.ends[known[k]], series.starts[known[k + 1]]
        if isinstance(first, date) and isinstance(last, date):
            last -= timedelta(1)
        dates = " to ".join(
            dict.fromkeys(x.isoformat() if isinstance(x, date) else f"{x:g}" for x in (first, last))
        )
        others = int((lacking > fill).sum()) - 1
        raise InputError(
            f"{series.source}: {series.column!r} has no value for {dates}, after row {series.lines[known[k]]}"
            f"{(f', and has {others:,} more such gaps' if others else '')}. Add the values, or write "
            f"fill = {lacking.max()} to bridge gaps of up to so many rows by straight lines."
        )
    bridges = [
        np.linspace(ends[k], starts[k + 1], lacking[k], endpoint=False) for k in np.flatnonzero(lacking)
    ]
    edges = np.sort(np.concatenate([starts, *bridges, ends[-1:]]))
    values = np.interp((edges[:-1] + edges[1:]) / 2, (starts + ends) / 2, series.values[known])
    values[np.searchsorted(edges, starts)] = series.values[known]
    return edges, values, int(lacking.sum())
