"""A panel as logarithms with their noise, level and slope. Slopes are per step."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .._engine.trends import filter_trends
from .averages import REACH, lagged, pooled, recent_mean, smoothed, zero_if_missing
from .panel import Panel
from .revisions import completed

_LEAST_NOISE = 0.005  # the variance of a huge count's logarithm, before its own is known
_MOST_SCATTER = 10  # times that and Poisson's
_PROCESS_VARIANCE = 0.02  # the variance that the slope gains in a step
_MOST_YEARS = 15
_KEPT_A_YEAR = 0.9  # of an earlier year's weight
_WEEKDAY_WEEKS = 8


class LevelAndSlope(NamedTuple):
    level: Floats
    slope: Floats
    slope_variance: Floats
    surprise: Floats


class LogHistory:
    def __init__(self, panel: Panel) -> None:
        self.panel, self.stride, self.year, self.units = panel, panel.stride, panel.year, panel.units
        counts: Floats = panel.values / self.units
        self.revision_variance: Floats = np.zeros(len(counts))
        if panel.reports is not None:
            counts, self.revision_variance = completed(counts, panel.reports / self.units, self.stride)
        self.size, self.weeks_a_step = counts.shape[1], max(1, round(52 * self.stride / self.year))
        self.weekdays = _weekday_effects(np.log1p(counts), self.stride)
        self.logs = np.log1p(counts) - self.weekdays[:, np.arange(self.size) % self.stride]
        self.noise = self._noise()
        self.weights = 1 / (self.noise + 0.03)  # of a series among the others
        self.damped = self.trend(_PROCESS_VARIANCE, 0.85)

    def _noise(self) -> Floats:
        """Poisson's variance and a floor, scaled by how much neighbouring values zigzag."""
        plain = 1 / np.maximum(recent_mean(np.exp(self.logs), self.stride), 1) + _LEAST_NOISE
        bends = self.logs - 2 * lagged(self.logs, 1) + lagged(self.logs, 2)
        zigzag = (-bends * lagged(bends, 1) / 4 / plain).clip(-_MOST_SCATTER, 2 * _MOST_SCATTER)
        return np.asarray(plain * recent_mean(zigzag, 26 * self.stride, 1, 10).clip(0.3, _MOST_SCATTER))

    def trend(self, process_variance: float, damping: float) -> LevelAndSlope:
        found = np.empty((4, *self.logs.shape))
        filter_trends(self.logs, self.noise, 1 / self.stride, process_variance, damping, found)
        return LevelAndSlope(*found)

    @property
    def undamped(self) -> LevelAndSlope:
        """For the present slope, which the methods' own filter draws towards 0."""
        return self.trend(_PROCESS_VARIANCE / 2, 1)

    def pooled(self, values: Floats) -> Floats:
        return pooled(np.where(np.isnan(self.logs), np.nan, values), self.weights)

    @cached_property
    def common(self) -> Floats:
        """The curve that all series share, as [1, time]. Series may come and go, so it adds up changes."""
        changes = self.pooled(self.logs - lagged(self.logs, 1))
        return np.where(np.isnan(self.logs).all(axis=0), np.nan, np.cumsum(changes, axis=1))

    def in_weeks(self, weeks: float) -> float:
        return weeks * self.year / 52

    def smoothed(self, values: Floats, weeks: float) -> Floats:
        return smoothed(values, self.in_weeks(weeks))

    def of_earlier_years(self, values: Floats, ahead: int = 0, shrinkage: float = 1) -> Floats:
        """Their mean at each time of year, drawn towards 0 as if by `shrinkage` more years.

        The values may look `ahead` and be smoothed, so a year counts only if all of that is past.
        """
        total, weight = np.zeros((2, *values.shape))
        filled, known = zero_if_missing(values), ~np.isnan(values)
        for years in range(1, _MOST_YEARS + 1 if self.panel.days else 0):
            lag = round(years * self.year)
            if ahead + REACH * self.in_weeks(4) < lag < self.size:
                total[:, lag:] += _KEPT_A_YEAR ** (years - 1) * filled[:, :-lag]
                weight[:, lag:] += _KEPT_A_YEAR ** (years - 1) * known[:, :-lag]
        return np.asarray(total / np.where(weight + shrinkage > 0, weight + shrinkage, np.nan))

    def at_steps(self, values: Floats) -> Floats:
        """Only the times that are whole steps before the last, for every series."""
        return np.broadcast_to(values, self.logs.shape)[:, (self.size - 1) % self.stride :: self.stride]


def _weekday_effects(logs: Floats, stride: int) -> Floats:
    """How far each day of the week has lately been from its week's mean, as [series, day]."""
    if stride == 1:
        return np.zeros((len(logs), 1))
    week = np.mean([lagged(logs, k - stride // 2) for k in range(stride)], axis=0)
    apart = [(logs - week)[:, day::stride] for day in range(stride)]
    effects = np.column_stack(
        [recent_mean(x, _WEEKDAY_WEEKS, 0, 0.1)[:, -1] if x.size else np.zeros(len(x)) for x in apart]
    )
    return np.asarray(effects - effects.mean(axis=1, keepdims=True))
