"""The coordinates in which the walkers move, and the log-posterior there.

The model's parameters keep their place in the search's cube. A dispersion is its logarithm. A reporting share
is the logarithm of the typical count that it gives, which the data fix whatever the parameters are; that
straightens the ridge on which fewer infections make up for a greater share, and changes no volume.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Flags, Floats
from ..climbing import Candidates, derivatives
from ..likelihood import Likelihood

_NARROW = 3  # a range of reporting within this factor confines it more than the counts do


class Places(NamedTuple):
    cube: Floats
    log_likelihood: Floats  # [point, series]; minus infinity where a value is out of its range
    log_posterior: Floats  # [point, series], with the prior of that series' own unknowns


class Space:
    def __init__(self, likelihood: Likelihood, best: Candidates) -> None:
        self.likelihood, self.unknowns = likelihood, likelihood.unknowns
        unknowns, counts = self.unknowns, likelihood.counts
        self.moving = np.flatnonzero(unknowns.varied)
        own = np.arange(len(unknowns.names)) >= unknowns.free
        self._lows, self._highs = (
            np.where(own, np.log(np.where(own, ends, 1)), corner)
            for ends, corner in ((unknowns.lows, 0), (unknowns.highs, 1))
        )
        exact = likelihood.moments(best.cube, best.totals)._replace(means=counts.values[None])
        weights = np.nan_to_num(counts.values**2 / likelihood.law.variances(exact)[0])
        self._information = counts.sums(weights) + 1e-9
        self._sheared = (self._highs - self._lows)[unknowns.reporting] > np.log(_NARROW)
        self._weights = weights * (self._sheared / self._information)[counts.series]

    def whole(self, points: Floats) -> Floats:
        """With a column for each unknown; one that is fixed, or is not given, has its lowest value."""
        found = np.tile(self._lows, (len(points), 1))
        found[:, self.moving[: points.shape[1]]] = points
        return found

    def may_be_inside(self, points: Floats) -> Flags:
        """As far as can be told without solving the model."""
        whole = self.whole(points)
        inside = (whole >= self._lows) & (whole <= self._highs)
        inside[:, self.unknowns.reporting[self._sheared]] = True
        return np.asarray(inside.all(axis=1))

    def totals(self, points: Floats) -> Floats:
        cube = self.whole(points)
        cube[:, self.unknowns.free :] = 0
        return self.likelihood.totals(cube)

    def places(self, whole: Floats, totals: Floats) -> Places:
        unknowns, logs = self.unknowns, whole.copy()
        logs[:, unknowns.reporting] -= self._typical(totals)
        inside, cube = (logs >= self._lows) & (logs <= self._highs), logs.copy()
        own = np.arange(unknowns.free, len(unknowns.names))
        cube[:, own] = unknowns.place(own, np.exp(logs[:, own]))
        values = self.likelihood.by_series(cube, totals)
        values[~(inside[:, unknowns.reporting] & inside[:, unknowns.scatter])] = -np.inf
        return Places(cube, values, values + np.nan_to_num(logs[:, unknowns.reporting]))

    def log_posterior(self, points: Floats) -> Floats:
        found, inside = np.full(len(points), -np.inf), self.may_be_inside(points)
        if inside.any():
            chosen = points[inside]
            series = self.places(self.whole(chosen), self.totals(chosen)).log_posterior
            found[inside] = series.sum(axis=1) + self.unknowns.log_prior(chosen)
        return found

    def unstretched(self, points: Floats) -> Floats:
        """With the parameters in proportion to their values, where a ridge such as a + b = 1 is straight."""
        free, spans = self.unknowns.free, self.unknowns.spans[: self.unknowns.free]
        return np.hstack([np.expm1(points[:, :free] * spans) / spans, points[:, free:]])

    def stretched(self, points: Floats) -> Floats:
        free, spans = self.unknowns.free, self.unknowns.spans[: self.unknowns.free]
        return np.hstack([np.log1p(np.maximum(points[:, :free] * spans, -0.5)) / spans, points[:, free:]])

    def round_optima(self, optima: Candidates) -> tuple[Floats, Floats]:
        """A centre and a covariance for each optimum, from the curvature there."""
        unknowns, counts, free = self.unknowns, self.likelihood.counts, self.unknowns.free
        count, size = optima.cube.shape
        gradient, curvature, _ = derivatives(self.likelihood, optima, np.zeros(count, np.int64))
        # On a bound the slope sets the width, and where the counts say nothing the range does.
        firm = np.nan_to_num(
            curvature * (1 + 1e-12 * np.eye(size)) + (gradient**2 + 12)[:, None] * np.eye(size)
        )
        covariances = np.zeros((count, size, size))
        covariances[:, :free, :free] = np.linalg.inv(firm)[:, :free, :free]
        variances = np.append(1 / self._information, 4 / counts.sums(np.ones(counts.values.size)))
        own = np.arange(free, size)
        covariances[:, own, own] = np.minimum(variances, (self._highs - self._lows)[own] ** 2 / 12)

        centres = optima.cube.copy()
        centres[:, own] = np.log(unknowns.values(optima.cube)[:, own])
        centres[:, unknowns.reporting] += self._typical(optima.totals)
        return centres[:, self.moving], covariances[:, self.moving][:, :, self.moving]

    def _typical(self, totals: Floats) -> Floats:
        return self.likelihood.counts.sums(self._weights * np.log(totals))
