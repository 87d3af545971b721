"""Orbits that do not repeat: their largest exponent, and what tells chaos from a regular motion."""

import numpy as np

from .._arrays import Floats

AT_ONCE = 2  # periods between two rescalings of a twin's distance
BLOCKS, _LONGEST_RETURN = 16, 64


def exponent(growth: Floats) -> tuple[float, float]:
    """The mean for one period and its standard error, from the means of blocks."""
    blocks = [block.mean() for block in np.array_split(growth, BLOCKS)]
    return float(growth.mean()) / AT_ONCE, float(np.std(blocks, ddof=1)) / np.sqrt(BLOCKS) / AT_ONCE


def is_chaotic(growth: Floats) -> bool:
    """Twins part beyond doubt, and still do at the end, which they would not after a transient."""
    mean, error = exponent(growth)
    last = growth[-growth.size // 4 :]
    return bool(mean > 3 * error and growth.sum() > 15 and last.mean() > growth.mean() / 4)


def drifts(orbit: Floats) -> bool:
    """Whether some column has left the range in which it began, as that of a growing population does."""
    orbit, part = orbit[:, orbit.min(axis=0) > -1e3], len(orbit) // 3
    early, late = orbit[:part], orbit[-part:]
    gaps = np.maximum(late.min(axis=0) - early.max(axis=0), early.min(axis=0) - late.max(axis=0))
    means = np.abs(late.mean(axis=0) - early.mean(axis=0))
    return bool((gaps > 1e-3).any() or (means > 1e-3 + 1.5 * early.std(axis=0)).any())


def is_regular(orbit: Floats) -> bool:
    """Whether it keeps moving on one smooth closed curve or surface.

    Smoothly weighted means converge faster than any power on such an orbit (Das and others 2017), so its two
    halves agree to many digits. They do not in chaos, nor while a transient shrinks however slowly.
    """
    orbit = orbit[:, orbit.min(axis=0) > -1e3]
    # The change over the closest return leaves out a cycle's pattern, which would hide thin bands of chaos.
    lags = range(1, min(len(orbit) // 8, _LONGEST_RETURN) + 1)
    squares = min(((orbit[lag:] - orbit[:-lag]) ** 2 for lag in lags), key=np.mean).sum(axis=1)
    half = squares.size // 2
    places = (np.arange(half) + 0.5) / half
    weights = np.exp(-1 / (places * (1 - places)))
    first, second = (weights @ x / weights.sum() for x in (squares[:half], squares[-half:]))
    return bool(second > 1e-12 and orbit.var(axis=0).sum() > 1e-6 and abs(first - second) < 1e-4 * second)


def overlap(first: Floats, second: Floats) -> bool:
    """Whether two orbits lie on one attractor: one comes as near to the other as that does to itself."""
    earlier = np.maximum(second[:-64], -1e3)
    theirs, own = (
        np.abs(np.maximum(x[-64:, None], -1e3) - earlier).max(axis=2).min(axis=1) for x in (first, second)
    )
    return bool(np.quantile(theirs, 0.25) <= 2 * np.median(own) + 1e-3)
