"""The record: the same method at earlier dates, scored on what came, beside a flat forecast."""

from collections.abc import Callable

import numpy as np

from ..._arrays import Floats
from ..._errors import InputError
from ..._model.arguments import Progress
from ..data import shown_time
from ..fit.record import LEVELS
from ..fit.scores import skill
from .making import LEAST_VALUES, SeriesOutlook
from .reading import Reports
from .result import Backtest


def earlier_dates(known: Reports, stride: int, most: int) -> list[float]:
    """Two steps apart where the table is long enough, the latest first."""
    dates, calendar = np.unique(known.entries["published"][~np.isnan(known.entries["value"])]), known.calendar
    dates = dates[dates >= calendar.starts[LEAST_VALUES] - 1e-6 * calendar.length][-2::-1]
    spacing = stride * calendar.length * (2 if dates.size >= 2 * most * stride else 1)
    _, firsts = np.unique(np.floor((dates[:1] - dates) / spacing + 0.1), return_index=True)
    return list(dates[firsts][:most].tolist())


def record_of(
    known: Reports,
    dates: list[float],
    count: int,
    forecast_from: Callable[[Reports], SeriesOutlook | None],
    progress: Progress | None = None,
) -> Backtest | None:
    """The scores are of log(1 + count), so that neither the peaks nor the large series decide alone."""
    panel, own, flat, seen, used = known.panel(), [], [], [], []
    truth = np.log1p(panel.values / panel.units)
    for done, day in enumerate(dates, 1):
        if progress:
            progress(done, len(dates) + 1)
        try:
            made = forecast_from(known.published_by(day))
        except InputError:  # a model may start too late for an earlier date
            continue
        if not made:
            continue
        then, units = made.outlook.history.panel, panel.units[made.series]
        intervals = np.arange(then.values.shape[1], min(then.values.shape[1] + count, known.size))
        came = truth[made.series][:, intervals]
        quantiles = np.log1p(made.outlook.quantiles(LEVELS, intervals) / units[:, :, None])
        for series, place in zip(*np.nonzero(~np.isnan(came)), strict=True):
            logs = np.log1p(then.values[series, : then.lasts[series] + 1] / units[series])
            flat.append(_flat(logs, int(intervals[place]) + 1 - logs.size))
            own.append(quantiles[series, place])
            seen.append(came[series, place])
        used += [then.values.shape[1]] if not np.isnan(came).all() else []
    if not seen:
        return None
    ours, theirs = (skill(np.array(x), np.array(seen)) for x in (own, flat))
    relative = ours.wis / theirs.wis if theirs.wis else np.inf if ours.wis else 1.0
    first = shown_time(known.calendar.time(min(used)))
    return Backtest(len(used), first, len(seen), relative, ours.coverage_50, ours.coverage_95)


def _flat(logs: Floats, ahead: int) -> Floats:
    """The last value, with the past changes over as many intervals, upwards and downwards alike."""
    lag = min(ahead, logs.size - 1)
    changes = logs[lag:] - logs[:-lag]
    changes = np.sort(np.abs(changes[~np.isnan(changes)])) if not np.isnan(changes).all() else np.zeros(1)
    both = np.append(-changes[::-1], changes)
    return np.asarray(np.maximum(logs[-1] + np.interp(LEVELS, np.linspace(0, 1, both.size), both), 0))
