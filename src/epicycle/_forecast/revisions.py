"""What the newest counts will be once the late reports are in."""

import numpy as np

from .._arrays import Floats
from .averages import zero_if_missing

LAGS = 4  # steps for which a count is taken to grow
_HALF_LIFE = 8  # steps; habits of reporting change
_OF_OTHERS = 2  # the weight of all series' revisions beside a series' own, in revisions
_LARGEST = 1.0  # of a change in the logarithm; more is a correction, and no habit
_CLEAR = 50  # a count whose revision has half the full weight


def completed(counts: Floats, reports: Floats, stride: int) -> tuple[Floats, Floats]:
    """The counts with their expected revisions, and the variance of each series' last logarithm."""
    counts, size = counts.copy(), counts.shape[1]
    recency = 0.5 ** (np.arange(size)[::-1] / (_HALF_LIFE * stride))
    growth, variance = np.zeros((2, len(reports), len(counts)))  # still to come, by lag
    for lag in reversed(range(min(len(reports) - stride, size))):
        before, after = reports[lag], reports[lag + stride]
        changes = zero_if_missing(np.log1p(after) - np.log1p(before)).clip(-_LARGEST, _LARGEST)
        weights = recency * zero_if_missing((before + after) / (before + after + 2 * _CLEAR))
        of_all = (weights * changes).sum() / (weights.sum() + 1)
        own = ((weights * changes).sum(axis=1) + _OF_OTHERS * of_all) / (weights.sum(axis=1) + _OF_OTHERS)
        scatter = (weights * (changes - own[:, None]) ** 2).sum(axis=1) / (weights.sum(axis=1) + 1)
        growth[lag], variance[lag] = growth[lag + stride] + own, variance[lag + stride] + scatter
        counts[:, -1 - lag] = np.maximum((counts[:, -1 - lag] + 1) * np.exp(growth[lag]) - 1, 0)
    return counts, variance[0]
