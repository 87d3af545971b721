"""The mean of a function over a period, at many points, by adaptive Clenshaw-Curtis quadrature."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from .._arrays import Floats, Ints

_PIECES, _MOST_HALVINGS, _MOST_PIECES, _TOLERANCE = 64, 40, 2_000_000, 1e-14
_NODES = chebyshev.chebpts2(17)


def _weights(nodes: Floats) -> Floats:
    """Of the mean over [-1, 1]."""
    means = [0 if k % 2 else 1 / (1 - k * k) for k in range(nodes.size)]
    return np.asarray(np.linalg.solve(chebyshev.chebvander(nodes, nodes.size - 1).T, means))


_FINE, _COARSE = _weights(_NODES), _weights(_NODES[::2])


def period_means(function: Callable[[Ints, Floats, Floats], Floats], period: float, breaks: Floats) -> Floats:
    """NaN where it does not converge. The function may jump at `breaks` [point, break].

    It takes each piece's point, times [piece, node], and the middle of the piece.
    """
    count = len(breaks)
    even = np.tile(np.linspace(0, period, _PIECES + 1), (count, 1))
    edges = np.sort(np.hstack([even, np.nan_to_num(breaks) % period]))
    points = np.repeat(np.arange(count), edges.shape[1] - 1)
    left, right = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    means, sizes = np.zeros(count), np.zeros(count)
    for _ in range(_MOST_HALVINGS):
        middle, share = (left + right) / 2, (right - left) / period
        values = function(points, middle[:, None] + (right - middle)[:, None] * _NODES, middle[:, None])
        with np.errstate(invalid="ignore"):
            fine, coarse = values @ _FINE * share, values[:, ::2] @ _COARSE * share
            size = sizes + np.bincount(points, np.abs(fine), count)
            rough = np.abs(fine - coarse) > _TOLERANCE * size[points]
            means += np.bincount(points[~rough], fine[~rough], count)
        sizes += np.bincount(points[~rough], np.abs(fine[~rough]), count)
        points = np.tile(points[rough], 2)
        left, right = np.append(left[rough], middle[rough]), np.append(middle[rough], right[rough])
        if not 0 < points.size < _MOST_PIECES:
            break
    means[points] = np.nan
    return means
