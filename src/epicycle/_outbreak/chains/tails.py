"""The chance of at least N cases, from the generating function G of their number.

That chance is the coefficient of z^(N-1) in the power series of (1 - G(z)) / (1 - z). Cauchy's formula
gives it from values on a circle just inside |z| = 1, of which half are the conjugates of the others. The
coefficients fall, so those that the circle's M points confuse with it add less than the share radius^M.

For a large N the coefficients change slowly, and the far side of the circle cancels. The sum is then
tapered, and widened until a narrower taper agrees, so that the work does not grow with N.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._arrays import Complexes, Floats
from ..._dynamics.introduced import NO_CHANCE

_POINTS_A_CASE = 6
_CONFUSED = 1e-9
_TAPER = 11.0  # its width, in points


class Tail:
    def __init__(self, cases: int, tolerance: float, noise: float) -> None:
        self.tolerance, self.step_tolerance = tolerance, max(tolerance / 1e5, noise)
        self.power, self.points = cases - 1, _POINTS_A_CASE * cases
        self.half, self.used = self.points // 2 + 1, min(self.points // 2 + 1, int(11 * _TAPER))

    def _logs(self, first: int = 0) -> Complexes:
        return np.asarray(
            (math.log(_CONFUSED) + 2j * np.pi * np.arange(first, self.used)) / self.points, complex
        )

    def gaps(self, first: int = 0) -> Complexes:
        """1 - z at the points in use."""
        from scipy.special import expm1

        return np.asarray(-expm1(self._logs(first)))

    def weights(self, narrower: float = 0) -> Complexes:
        from scipy.special import erfc

        k = np.arange(self.used)
        twins = np.where((k == 0) | (2 * k == self.points), 1, 2)
        taper = erfc((k - self.used + narrower) / _TAPER + 5) / 2 if self.used < self.half else 1
        return np.asarray(twins * taper * np.exp(-self.power * self._logs()) / (self.points * self.gaps()))

    def chances(self, values: Complexes) -> tuple[Floats, Floats]:
        """From 1 - G as [z, time]: the chances, and what the solver's noise leaves in them.

        A chance that is lost in that noise is given as 0.
        """
        weights = self.weights()
        found, noise = (
            (weights @ values).real,
            self.step_tolerance * np.abs(weights) @ (np.abs(values) + NO_CHANCE * (values != 0)),
        )
        return np.where(found <= noise, 0, np.minimum(found, 1)), noise

    def widened(self, solve: Callable[[Complexes], Complexes]) -> tuple[Floats, Floats]:
        """`chances`, with as many points as they need. `solve` takes 1 - z to 1 - G [z, ...]."""
        values = solve(self.gaps()).reshape(self.used, -1)
        while True:
            found, noise = self.chances(values)
            doubt = np.abs(((self.weights() - self.weights(_TAPER)) @ values).real)
            if not (doubt > self.tolerance * found + noise).any():
                return found, noise
            self.used = min(self.half, 3 * len(values) // 2)
            values = np.concatenate([values, solve(self.gaps(len(values))).reshape(-1, values.shape[1])])
