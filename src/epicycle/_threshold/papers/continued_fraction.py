"""The continued fraction for a sinusoidal factor, cut at a given depth (Bacaër and Ouifki 2007, 10 and 11).

R / G_0 - 1 = 2 Re (ε²/4) / (R / G_1 - 1 - (ε²/4) / (R / G_2 - 1 - ...)). It has several real roots, and only
the largest counts. None exceeds (1 + ε) G_0, so the search comes down from there in small steps.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._arrays import Complexes, Floats
from .scalar import ScalarEquation

_STEPS = 2000


def radius(equation: ScalarEquation, terms: int, discount: float = 0) -> float:
    assert equation.wave
    harmonics, amplitude = equation.harmonics(terms, discount), equation.wave.amplitude
    scale = float(harmonics[0].real)
    if not (terms and amplitude and 0 < scale < math.inf):
        return scale
    high, low = 1.001 + amplitude, 0.0
    for steps in (_STEPS, *[64] * 8):
        trials = np.linspace(high, low, steps + 1)
        below = np.flatnonzero(_residual(harmonics / scale, amplitude / 2, trials) <= 0)
        if not below.size:
            return math.nan
        high, low = trials[max(below[0] - 1, 0)], trials[below[0]]
    return float(scale * low)


def _residual(G: Complexes, half: float, roots: Floats) -> Floats:
    """Multiplied through by each G_k, which may be 0."""
    ratio = np.zeros(roots.size, np.complex128)
    for harmonic in G[:0:-1]:
        ratio = half * harmonic / (roots - harmonic * (1 + half * ratio))
    return roots - 1 - 2 * half * ratio.real


def growth_rate(equation: ScalarEquation, terms: int) -> float:
    return equation.growth_rate(lambda discount: radius(equation, terms, discount))


def refinements(equation: ScalarEquation) -> Iterator[tuple[int, float]]:
    for depth in (2**power for power in range(2, 10)):
        yield depth, radius(equation, depth)
