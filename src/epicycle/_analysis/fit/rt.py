"""Rt at the end of each row, for a fit without chance."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Floats
from ..._dynamics.curves import trajectories
from ..._errors import EpicycleError
from ..._threshold.effective import MOST_INFECTED, Effective
from ..result import finite_or_none
from .counts import ObservedSeries, all_counts
from .likelihood import Likelihood
from .record import Band

QUANTILES = (0.025, 0.5, 0.975)


def bands(times: Floats, levels: Floats) -> list[Band]:
    """From the low, the median and the high, as [3, time]."""
    return [Band(time, *map(finite_or_none, x)) for time, x in zip(times.tolist(), levels.T, strict=True)]


def rt_of_curves(
    likelihood: Likelihood, columns: Sequence[ObservedSeries], points: Floats, sampled: bool
) -> list[Band] | None:
    """Over the draws of a posterior; or else at the best point and the ends of the intervals."""
    structure, batch = likelihood.model.structure, likelihood.batch(points)
    times, back = np.unique(all_counts(columns).ends, return_inverse=True)
    if len(structure.infected) > MOST_INFECTED:
        return None
    try:
        states = trajectories(
            structure, batch, times, compartments=structure.compartments, flows=[], tolerance=1e-7
        ).states
        rt = Effective(likelihood.model).at(
            batch, times, states.transpose(2, 0, 1), np.zeros((len(structure.noise), *states.shape[:2]))
        )
    except EpicycleError:
        return None
    rt[np.isnan(states).any(axis=2)] = np.nan
    levels = (
        np.quantile(rt, QUANTILES, axis=0) if sampled else np.array([rt.min(axis=0), rt[0], rt.max(axis=0)])
    )
    return bands(times[back], levels[:, back])
