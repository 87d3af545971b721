"""The Fourier matrix (f_{j-k} G_k), for harmonics -N to N (Bacaër 2007, section 3.2, equation 21).

The error falls geometrically for a smooth factor, and as 1 / N³ for one that jumps.
Where the eigenfunction spans more orders of magnitude than a double has digits, the matrix has spurious
eigenvalues that stay put as N grows, so agreement of two truncations proves nothing.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._arrays import Complexes
from .leading import largest_modulus
from .scalar import ScalarEquation

_LARGEST_DENSE = 64


def radius(equation: ScalarEquation, terms: int) -> float:
    return _radius(equation, equation.coefficients(2 * terms), 0)


def growth_rate(equation: ScalarEquation, terms: int) -> float:
    coefficients = equation.coefficients(2 * terms)
    return equation.growth_rate(lambda discount: _radius(equation, coefficients, discount))


def refinements(equation: ScalarEquation) -> Iterator[tuple[int, float]]:
    for terms in (2**power for power in range(2, 13)):
        yield terms, radius(equation, terms)


def _both_signs(coefficients: Complexes) -> Complexes:
    return np.concatenate([coefficients[:0:-1].conj(), coefficients])


def _radius(equation: ScalarEquation, coefficients: Complexes, discount: float) -> float:
    terms = coefficients.size // 2
    frequencies = np.arange(terms + 1.0) * (2 * math.pi / equation.period)
    f, G = _both_signs(coefficients), _both_signs(equation.kernel.transform(discount, frequencies))
    if not np.isfinite(G).all():
        return math.nan
    if terms <= _LARGEST_DENSE:
        places = np.arange(G.size)
        return float(np.abs(np.linalg.eigvals(f[places[:, None] - places + 2 * terms] * G)).max())
    from scipy import fft

    size = fft.next_fast_len(f.size)
    spectrum, start = fft.fft(f, size), f[terms : 3 * terms + 1] + 1e-3 * f[2 * terms]
    return largest_modulus(lambda c: fft.ifft(spectrum * fft.fft(G * c, size))[2 * terms : f.size], start)[0]
