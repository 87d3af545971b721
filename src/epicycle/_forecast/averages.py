"""Shifts and averages of arrays [series, time], in which NaN is a gap."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from .._arrays import Floats

REACH = 3  # of `smoothed`, in its widths
_TINY = 1e-300


def lagged(values: Floats, steps: int) -> Floats:
    """What they were so many steps before; after, if it is negative."""
    found, kept = np.full_like(values, np.nan), values.shape[-1] - abs(steps)
    if kept > 0 and steps >= 0:
        found[..., steps:] = values[..., :kept]
    elif kept > 0:
        found[..., :kept] = values[..., -steps:]
    return found


def recent_mean(values: Floats, half_life: float, prior: float = 0, prior_weight: float = _TINY) -> Floats:
    """Of each value and those before it, whose weights halve with each `half_life` of age."""
    decay = [1, -(0.5 ** (1 / half_life))]
    total, weight = (lfilter([1], decay, x) for x in (zero_if_missing(values), 1.0 * ~np.isnan(values)))
    return np.asarray((total + prior * prior_weight) / (weight + prior_weight))


def smoothed(values: Floats, width: float) -> Floats:
    """It looks ahead as well as back."""
    known = ~np.isnan(values)
    total, weight = (
        gaussian_filter1d(x, width, mode="constant", truncate=REACH)
        for x in (zero_if_missing(values), 1.0 * known)
    )
    return np.where(known, total / (weight + _TINY), np.nan)


def pooled(values: Floats, weights: Floats) -> Floats:
    """The weighted mean of all series, as [1, time]; 0 where none has a value."""
    weights = np.where(np.isnan(values), 0, weights)
    total = (zero_if_missing(values) * weights).sum(axis=0, keepdims=True)
    return np.asarray(total / (weights.sum(axis=0) + _TINY))


def zero_if_missing(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0, values)
