"""The integral equation on a grid of N times (Bacaër 2007, section 3.1, equation 13).

M[k, j] = f(t_k) (θ / N) Ĝ(t_k - t_j), with θ added to the age unless j < k. Its error is of order 1 / N
where Ĝ jumps, 1 / N² where it kinks, and so on; with a jump between grid points it is also erratic. So to
converge, f and Ĝ are averaged over the cell round each point, and the order 1 / N² is extrapolated away.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._arrays import Floats
from ..._formulas.piecewise import cell_means
from .leading import largest_modulus
from .scalar import ScalarEquation

_SMALL = 256


def radius(equation: ScalarEquation, terms: int) -> float:
    step = equation.period / terms
    times = np.arange(terms, dtype=np.float64) * step
    return _perron_root(equation.factor(times), step * equation.kernel.wrapped().just_before(times))


def refinements(equation: ScalarEquation) -> Iterator[tuple[int, float]]:
    curves = equation.kernel.wrapped().curves
    coarser: list[float] = []
    for count in (2**power for power in range(5, 18)):
        weights = np.sum([cell_means(curve, count) for curve in curves], axis=0) * equation.period / count
        row = [_perron_root(cell_means(equation.curve, count), weights, _SMALL)]
        for order, before in enumerate(coarser[:2], 2):
            row.append(row[-1] + (row[-1] - before) / (2**order - 1))
        coarser = row
        yield count, row[-1]


def _perron_root(factor: Floats, weights: Floats, largest_dense: int = 2048) -> float:
    """The spectral radius of M[k, j] = factor[k] weights[k - j]."""
    count = factor.size
    factor, weights = np.maximum(factor, 0), np.maximum(weights, 0) + np.zeros(count)
    if count > _SMALL:
        spectrum = np.fft.rfft(weights)
        root, vector = largest_modulus(
            lambda u: np.fft.irfft(spectrum * np.fft.rfft(factor * u), count), np.ones(count)
        )
        # The FFT's rounding swamps a trough that is very deep.
        if np.abs(vector).min() > 1e-9 * np.abs(vector).max() and not math.isnan(root):
            return root
    if count > largest_dense:
        return math.nan
    open_times = np.flatnonzero(factor)
    return _by_squaring(factor[open_times, None] * weights[open_times[:, None] - open_times])


def _by_squaring(matrix: Floats) -> float:
    """Nothing is subtracted, so even the tiniest entries of the eigenvector keep their digits."""
    if not matrix.any():
        return 0.0
    # The shift separates the root from others of the same modulus.
    power = matrix / matrix.sum(axis=1).max() + 0.05 * np.eye(len(matrix))
    for _ in range(60):
        vector = np.ones(len(matrix))
        for _ in range(20 + len(matrix) // 8):
            vector = power @ vector
            vector /= vector.max()
        ratios = (matrix @ vector)[vector > 1e-120] / vector[vector > 1e-120]
        if np.ptp(ratios) <= 1e-12 * ratios.max():
            return float(ratios.max())
        power = power @ power
        power /= power.max()
        power[power < 1e-150] = 0  # products of these would be subnormal, which is very slow
    return math.nan
