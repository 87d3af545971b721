"""Ridge regressions that are fitted anew at each of many times, to what was known by then."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from .averages import zero_if_missing


def walked_forward(
    signals: Floats, target: Floats, weights: Floats, relevance: Floats, penalties: Floats
) -> Floats:
    """The predictions at the last times, as [series, origin].

    `signals` is [time, series, signal], and `target` and `weights` are [time, series]. `relevance`
    [origin, time] says how much each time teaches each origin, and is 0 where its target was still unknown.
    """
    weighted = (signals * weights[:, :, None]).transpose(0, 2, 1)
    count = signals.shape[2]
    squares = (relevance @ (weighted @ signals).reshape(len(signals), -1)).reshape(-1, count, count)
    products = relevance @ (weighted @ target[:, :, None])[:, :, 0]
    coefficients = np.linalg.solve(squares + np.diag(penalties), products[:, :, None])
    return np.asarray((signals[-len(relevance) :] @ coefficients)[:, :, 0].T)


def stacked(columns: Sequence[Floats]) -> Floats:
    """From [series, time] each to [time, series, column], with 0 in the gaps."""
    return zero_if_missing(np.stack([x.T for x in columns], axis=-1))
