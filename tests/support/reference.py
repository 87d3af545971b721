"""Second methods, written with SciPy alone and sharing no code with the package."""

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq


def _magnus_log_multiplier(matrices, edges, steps):
    """Sixth-order Magnus steps, multiplied with rescaling. `matrices(times)` gives [time, n, n]."""
    pieces = [
        np.linspace(a, b, max(2, round(steps * (b - a) / edges[-1])) + 1)[:-1]
        for a, b in zip(edges, edges[1:], strict=False)
    ]
    starts = np.concatenate(pieces)
    h = np.diff(np.append(starts, edges[-1]))
    a1, a2, a3 = (
        matrices(starts + c * h) * h[:, None, None] for c in 0.5 + np.sqrt(15) / 10 * np.array([-1, 0, 1])
    )
    b1, b2, b3 = a2, np.sqrt(15) / 3 * (a3 - a1), 10 / 3 * (a3 - 2 * a2 + a1)

    def bracket(x, y):
        return x @ y - y @ x

    c1 = bracket(b1, b2)
    factors = expm(b1 + b3 / 12 + bracket(-20 * b1 - b3 + c1, b2 - bracket(b1, 2 * b3 + c1) / 60) / 240)
    logarithm = 0.0
    while len(factors) > 1:
        paired = len(factors) // 2 * 2
        factors = np.concatenate([factors[1:paired:2] @ factors[:paired:2], factors[paired:]])
        sizes = np.abs(factors).max(axis=(1, 2))
        factors, logarithm = factors / sizes[:, None, None], logarithm + np.log(sizes).sum()
    return logarithm + np.log(np.abs(np.linalg.eigvals(factors[0])).max())


def growth_rate(F, V, edges, steps=200):
    return _magnus_log_multiplier(lambda t: F(t) - V(t), edges, steps) / edges[-1]


def r0_per_step(F, V, edges, near, steps=200):
    """`near` only brackets the root; `edges` run from 0 to the period and hold every jump."""

    def log_multiplier(value):
        return _magnus_log_multiplier(lambda t: F(t) / value - V(t), edges, steps)

    return brentq(log_multiplier, near * 0.999, near * 1.001, xtol=1e-300, rtol=1e-15)


def fourier_r0(transform, amplitude, frequency, harmonics=60):
    """The radius of v -> (1 + amplitude cos) G * v, for G with the given Laplace transform."""
    size = 2 * harmonics + 1
    factor = np.eye(size) + amplitude / 2 * (np.eye(size, k=1) + np.eye(size, k=-1))
    values = [transform(1j * frequency * k) for k in range(-harmonics, harmonics + 1)]
    return np.abs(np.linalg.eigvals(factor * values)).max()
