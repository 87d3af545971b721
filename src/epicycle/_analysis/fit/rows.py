"""The counts of one series beside the best fit."""

from collections.abc import Mapping

import numpy as np

from ..._arrays import Floats
from ..._model.setup import Setup
from ..data import shown_time
from ..result import finite_or_none
from .counts import ObservedSeries
from .laws import Moments, ObservationLaw
from .likelihood import true_totals
from .record import CountedInterval, Row
from .unknowns import POISSON


def curve_rows(
    model: Setup, law: ObservationLaw, values: Mapping[str, float], column: ObservedSeries
) -> list[Row]:
    """Rows after --until get a mean too; those before the start get none."""
    observed, counts, used = column.observed, column.counts, column.used
    means = np.full(used.size, np.nan)
    for chosen in (np.arange(used.size) >= used.argmax(), used):
        totals = true_totals(model, model.batch(), [observed], counts.take(chosen))[0]
        means[chosen] = values[observed.own("reporting")] * np.maximum(totals, 0)
        if np.isfinite(totals).all():
            break
    own = np.array(
        [max(1 / values[observed.own("dispersion")], 1 / POISSON), values[observed.own("reporting")]]
    )
    with np.errstate(all="ignore"):
        return rows_of(column, means, *law.bounds(Moments(means, *own)))


def rows_of(column: ObservedSeries, means: Floats, lows: Floats, highs: Floats) -> list[Row]:
    rows = [
        Row(
            series=str(column.observed.name),
            **interval_of(column, row),
            mean=finite_or_none(means[row]),
            low=finite_or_none(lows[row]),
            high=finite_or_none(highs[row]),
            used=used,
        )
        for row, used in enumerate(column.used.tolist())
    ]
    if column.observed.name is None:
        for each in rows:
            del each["series"]
    return rows


def interval_of(column: ObservedSeries, row: int) -> CountedInterval:
    return CountedInterval(
        start=shown_time(column.series.starts[row]),
        end=shown_time(column.series.ends[row]),
        t_start=float(column.counts.starts[row]),
        t_end=float(column.counts.ends[row]),
        count=finite_or_none(column.counts.values[row]),
    )
