"""R0 as a power series in the amplitude of a sinusoid (Bacaër 2007, section 3.3, equations 28 and 29).

The odd coefficients are 0. The radius of convergence is not known beforehand, and is often below 1 for a
short infection or a delay near a whole number of periods; the terms then grow.
"""

from collections.abc import Iterator

import numpy as np

from ..._arrays import Floats
from .scalar import ScalarEquation


def coefficients(equation: ScalarEquation, order: int) -> Floats:
    """ρ_0 to ρ_order."""
    harmonics = equation.harmonics(order + 1)
    scale = harmonics[0].real
    G, rho = harmonics / (scale or 1), np.zeros(order + 1)
    c = np.zeros((order + 1, order + 2), np.complex128)  # [power, harmonic]
    rho[0] = c[0, 0] = 1
    for k in range(1, order + 1):
        before = G * c[k - 1]
        rho[k] = before[1].real
        lower = rho[1:k] @ c[k - 1 : 0 : -1, 1 : k + 1]
        c[k, 1 : k + 1] = ((before[:k] + before[2 : k + 2]) / 2 - lower) / (1 - G[1 : k + 1])
    return np.asarray(scale * rho + 0.0)


def _terms(equation: ScalarEquation, order: int) -> Floats:
    assert equation.wave
    return coefficients(equation, order) * equation.wave.amplitude ** np.arange(order + 1)


def radius(equation: ScalarEquation, terms: int) -> float:
    return float(_terms(equation, terms).sum())


def diverges(equation: ScalarEquation) -> bool:
    """Whether the terms of orders 33 to 64 are larger than those of 17 to 32, and than rounding."""
    sizes = np.abs(_terms(equation, 64))
    return not sizes[33:].max() <= max(sizes[17:33].max(), 1e-12 * sizes[0])


def refinements(equation: ScalarEquation) -> Iterator[tuple[int, float]]:
    for order in (4, 8, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512):
        yield order, radius(equation, order)
