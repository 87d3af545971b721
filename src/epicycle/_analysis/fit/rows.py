"""The counts of one series beside the best fit."""

from collections.abc import Mapping

import numpy as np

from ..._arrays import Floats
from ..._model.observed import Observed
from ..._model.setup import Setup
from ..data import shown_time
from ..result import finite_or_none
from .counts import ObservedSeries
from .laws import Moments, ObservationLaw
from .likelihood import true_totals
from .record import Row
from .unknowns import POISSON


def curve_rows(
    model: Setup, observed: Observed, law: ObservationLaw, values: Mapping[str, float], column: ObservedSeries
) -> list[Row]:
    """Rows after --until get a mean too; those before the start get none."""
    counts, used = column.counts, column.used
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
        return rows_of(observed, column, means, *law.bounds(Moments(means, *own)))


def rows_of(
    observed: Observed, column: ObservedSeries, means: Floats, lows: Floats, highs: Floats
) -> list[Row]:
    series, counts, used = column.series, column.counts, column.used
    rows = [
        Row(
            start=shown_time(series.starts[row]),
            end=shown_time(series.ends[row]),
            t_start=float(counts.starts[row]),
            t_end=float(counts.ends[row]),
            count=finite_or_none(counts.values[row]),
            mean=finite_or_none(means[row]),
            low=finite_or_none(lows[row]),
            high=finite_or_none(highs[row]),
            used=bool(used[row]),
        )
        for row in range(used.size)
    ]
    return rows if observed.name is None else [{"series": observed.name, **row} for row in rows]
