"""The counts of one series beside the best fit."""

from collections.abc import Mapping

import numpy as np
from scipy.stats import nbinom, poisson

from ..._model.observed import Observed
from ..._model.setup import Setup
from ..data import shown_time
from ..result import finite_or_none
from .counts import Column
from .likelihood import true_totals
from .record import Row


def rows_of(model: Setup, observed: Observed, values: Mapping[str, float], column: Column) -> list[Row]:
    """Rows after --until get a mean too; those before the start get none."""
    series, counts, used = column.series, column.counts, column.used
    means = np.full(used.size, np.nan)
    for chosen in (np.arange(used.size) >= used.argmax(), used):
        totals = true_totals(model, model.batch(), [observed], counts.take(chosen))[0]
        means[chosen] = values[observed.own("reporting")] * np.maximum(totals, 0)
        if np.isfinite(totals).all():
            break
    k, shares = values[observed.own("dispersion")], [[0.025], [0.975]]
    bounded = np.where(means < 1e10, means, np.nan)
    with np.errstate(all="ignore"):
        lows, highs = poisson.ppf(shares, bounded) if k > 1e12 else nbinom.ppf(shares, k, k / (k + bounded))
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
