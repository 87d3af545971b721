"""What a director asks: rising or falling, the next values, and the peak."""

import numpy as np
from scipy.special import ndtr

from ..._arrays import Floats
from ..._forecast.peaks import peaks
from ..data import shown_time
from ..fit.record import LEVELS, ForecastRow, by_level
from ..result import Estimate, finite_or_none
from .making import SeriesOutlook
from .reading import Reports
from .result import Peak, Trend, When

GENERATION_SHAPE = 4  # of the gamma law of generation times, whose sd is then half its mean
_BAND = (0.5, 0.025, 0.975)


def rows_of(made: SeriesOutlook, everything: Reports, count: int) -> list[ForecastRow]:
    """From after each series' last value. `everything` has the later counts too."""
    calendar, panel, later = everything.calendar, made.outlook.history.panel, everything.latest()
    intervals = np.arange(panel.lasts.min() + 1, panel.values.shape[1] + count)
    quantiles, rows = made.outlook.quantiles(LEVELS, intervals), []
    origin = calendar.starts[0] if calendar.dated else 0
    for series, last, own in zip(made.series.tolist(), panel.lasts, quantiles, strict=True):
        for k, values in zip(
            intervals[intervals > last].tolist(), own[intervals > last].tolist(), strict=True
        ):
            rows.append(
                ForecastRow(
                    series=everything.names[series],
                    start=shown_time(calendar.time(k)),
                    end=shown_time(calendar.time(k + 1)),
                    t_start=float(calendar.starts[k] - origin),
                    t_end=float(calendar.starts[k + 1] - origin),
                    count=finite_or_none(later[series, k]) if k < later.shape[1] else None,
                    quantiles=by_level(map(round, values) if panel.is_whole else values),
                )
            )
    return rows


def trends_of(
    made: SeriesOutlook, known: Reports, generation_days: float | None, of_model: Floats | None
) -> list[Trend]:
    """`of_model` has each series' Rt and the ends of its interval."""
    history, calendar, found = made.outlook.history, known.calendar, []
    now, step = history.undamped, history.stride * (calendar.days or calendar.length)
    for k, (series, last) in enumerate(zip(made.series.tolist(), history.panel.lasts.tolist(), strict=True)):
        rate = float(now.slope[k, last]) / step
        error = float(np.sqrt(now.slope_variance[k, last] + history.revision_variance[k] / 4)) / step
        rt = [] if of_model is None else of_model[k].tolist()
        if generation_days:
            rates = rate + error * np.array([0, -1.96, 1.96])
            rt = (np.maximum(1 + rates * generation_days / GENERATION_SHAPE, 0) ** GENERATION_SHAPE).tolist()
        doubling = float(np.log(2)) / rate if abs(rate * step) > 1e-9 else None
        value = float(history.panel.values[k, last])
        found.append(Trend(known.names[series], value, rate, doubling, float(ndtr(rate / error)), *rt))
    return found


def peaks_of(made: SeriesOutlook, known: Reports, seed: int) -> list[Peak]:
    panel, found = made.outlook.history.panel, []

    def shown(interval: int) -> str | float:
        return shown_time(known.calendar.time(interval))

    for k, series in enumerate(made.series.tolist()):
        with np.errstate(all="ignore"):
            if not (paths := peaks(made.outlook, k, np.random.default_rng([seed, 6]))):
                continue
        dates, sizes = (np.quantile(x, _BAND, method="inverted_cdf") for x in (paths.intervals, paths.values))
        passed = float(np.mean(paths.intervals <= panel.lasts[k]))
        size = Estimate(*(np.rint(sizes) if panel.is_whole else sizes).tolist())
        found.append(
            Peak(known.names[series], passed, When(*map(shown, dates.tolist())), size, shown(paths.first))
        )
    return found
