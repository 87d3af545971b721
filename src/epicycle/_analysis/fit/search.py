"""The global search: rounds of quasi-random points, with a climb from the most promising of each.

A start is a point that beats its nearest neighbours (Törn and Viitanen's topographical method), or one
of the best overall. Rounds go on until one finds nothing better. No search of this kind is a proof.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import qmc

from ..._arrays import Floats, Ints
from .climbing import Candidates, Penalty, climb
from .likelihood import Likelihood

MOST_ROUNDS = 6
_SAME_PLACE = 0.01  # of each coordinate's range
_NEIGHBOURS = 8


def sample(likelihood: Likelihood, random: np.random.Generator) -> Candidates:
    """Evenly spread parameters, each with a rough reporting share and dispersion to suit."""
    unknowns, free = likelihood.unknowns, likelihood.unknowns.free
    log_count = min(4 + free, 9) if likelihood.is_costly else min(8 + free, 13)
    spread = qmc.Sobol(free, rng=random).random_base2(log_count)
    spread = spread if free else spread[:1]
    cube = np.hstack([spread, np.zeros((len(spread), len(unknowns.names) - free))])
    totals, counts = likelihood.totals(cube), likelihood.counts
    shares = counts.sums(counts.values) / counts.sums(totals)
    cube[:, unknowns.reporting] = unknowns.place(unknowns.reporting, np.nan_to_num(shares))
    best = np.full(shares.shape, -np.inf)
    unit = 1 if likelihood.law.relative else counts.sums(counts.values**2) / np.bincount(counts.series)
    for scatter in (0.1 * unit, 2.0 * unit):
        trial = cube.copy()
        trial[:, unknowns.scatter] = unknowns.place(unknowns.scatter, np.array(scatter))
        values = likelihood.by_series(trial, totals)
        cube[:, unknowns.scatter] = np.where(
            values > best, trial[:, unknowns.scatter], cube[:, unknowns.scatter]
        )
        best = np.maximum(best, values)
    return Candidates(cube, totals, best.sum(axis=1), np.zeros(len(cube)))


def search(
    likelihood: Likelihood, first: Candidates, random: np.random.Generator, advance: Callable[[], None]
) -> tuple[Candidates, bool]:
    """The distinct optima, best first, and whether the last round confirmed the best."""
    optima = _optima_from(likelihood, first)
    for _ in range(MOST_ROUNDS - 1):
        advance()
        best, points = optima.log_likelihood[0], sample(likelihood, random)
        if np.isfinite(points.log_likelihood).any():
            optima = distinct(optima.joined(_optima_from(likelihood, points)))
        if optima.log_likelihood[0] < best + 0.01:
            return optima, True
    return optima, False


def polished(likelihood: Likelihood, points: Candidates) -> Candidates:
    return distinct(climb(likelihood, points, Penalty.none(len(points.cube)), 300, 1e-7))


def distinct(points: Candidates) -> Candidates:
    """Best first, without those that lie next to a better one."""
    points = points.take(np.argsort(-points.log_likelihood, kind="stable"))
    near = np.abs(points.cube[:, None] - points.cube).max(axis=2) < _SAME_PLACE
    return points.take(~np.tril(near, -1).any(axis=1))


def _optima_from(likelihood: Likelihood, points: Candidates) -> Candidates:
    points = points.take(np.isfinite(points.log_likelihood))
    wanted = (2 if likelihood.is_costly else 16) * min(likelihood.unknowns.free + 1, 8)
    starts = points.take(
        _promising(points.cube[:, : likelihood.unknowns.free], points.log_likelihood, wanted)
    )
    climbed = distinct(climb(likelihood, starts, Penalty.none(len(starts.cube)), 30, 1e-3))
    return polished(likelihood, climbed.take(np.arange(min(len(climbed.cube), wanted // 4))))


def _promising(places: Floats, values: Floats, wanted: int) -> Ints:
    order = np.argsort(-values, kind="stable")
    if not places.shape[1]:
        return order[:wanted]
    _, neighbours = KDTree(places).query(places, range(1, min(_NEIGHBOURS, len(places)) + 1))
    peaks = order[(values >= values[neighbours].max(axis=1))[order]][: 3 * wanted // 4]
    return np.append(peaks, order[~np.isin(order, peaks)])[:wanted]
