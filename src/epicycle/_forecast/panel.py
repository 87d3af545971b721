"""Series on one grid of intervals, as they were known at one time."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints
from .._calendar.clock import DAYS_IN


def stride_of(days: float | None) -> int:
    """The intervals in a step, which is the methods' unit of time: a week, or one longer interval."""
    return max(1, round(7 / days)) if days else 1


@dataclass(frozen=True)
class Panel:
    values: Floats  # [series, interval], with NaN where unknown
    reports: Floats | None  # [lag, series, interval]: the value when so many later intervals had one too
    days: float | None  # in an interval, where the table says

    @property
    def stride(self) -> int:
        return stride_of(self.days)

    @property
    def year(self) -> float:
        """In intervals. Where their length is unknown, they are taken as weeks that have no season."""
        return DAYS_IN["year"] / (self.days or 7)

    @property
    def is_whole(self) -> bool:
        return bool(np.all(self.values % 1 == 0, where=~np.isnan(self.values)))

    @property
    def units(self) -> Floats:
        """What one case is worth, as [series, 1]. For rates, the least step above 0 stands for it."""
        if self.is_whole:
            return np.ones((len(self.values), 1))
        least = np.min(self.values, axis=1, keepdims=True, where=self.values > 0, initial=np.inf)
        has_zeros = (self.values == 0).any(axis=1, keepdims=True)
        return np.where(np.isfinite(least), np.where(has_zeros, least, least / 100), 1e-6)

    @property
    def lasts(self) -> Ints:
        """The place of each series' last value."""
        return np.asarray(self.values.shape[1] - 1 - np.isnan(self.values[:, ::-1]).argmin(axis=1))

    def take(self, series: Ints) -> "Panel":
        return Panel(
            self.values[series], None if self.reports is None else self.reports[:, series], self.days
        )
