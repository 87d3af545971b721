"""The scalar equation R0 v(t) = f(t) ∫ G(x) v(t - x) dx of one model (Bacaër 2007, equation 8).

Whether a factor is constant, or a sinusoid, is read from its values and not from its formula, since it may
come from a disease-free orbit or from a Python function.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ..._arrays import Complexes, Floats
from ..._formulas.curves import Curve, tabulate
from ..._formulas.piecewise import fourier_integrals, values_at
from ..._roots import root_between
from .wrapping import Wrapped

SAME = 1e-9  # relative; a disease-free orbit is known a little better than this
_HIGHEST_WAVE = 64  # cycles in a period


class Kernel(Protocol):
    """G."""

    @property
    def slowest(self) -> float:
        """The rate at which it falls in the end."""

    def transform(self, discount: float, frequencies: Floats) -> Complexes:
        """∫ G(x) exp(-(discount + i frequency) x) dx."""

    def wrapped(self) -> Wrapped: ...


class Cosine(NamedTuple):
    """f(t) = mean (1 + amplitude cos(frequency (t - peak)))."""

    mean: float
    amplitude: float
    frequency: float
    peak: float


@dataclass(frozen=True)
class ScalarEquation:
    period: float
    factor: Callable[[Floats], Floats]
    breaks: Floats  # of the factor
    kernel: Kernel

    @cached_property
    def curve(self) -> Curve:
        edges = np.union1d(np.linspace(0, self.period, 33), self.breaks)
        return tabulate(self.factor, edges, "the seasonal factor")[0]

    def coefficients(self, highest: int) -> Complexes:
        """f_0 to f_highest."""
        return (
            fourier_integrals(self.curve, np.arange(highest + 1.0) * (2 * math.pi / self.period))
            / self.period
        )

    @cached_property
    def wave(self) -> Cosine | None:
        f = self.coefficients(_HIGHEST_WAVE)
        mean, cycles = float(f[0].real), int(np.argmax(np.abs(f[1:]))) + 1
        if abs(f[cycles]) <= 1e-13 * mean:
            f[1], cycles = 0, 1
        frequency, edges = 2 * math.pi * cycles / self.period, self.curve.edges
        times = (edges[:-1, None] + np.diff(edges)[:, None] * np.linspace(0.03, 0.96, 8)).ravel()
        rest = values_at(self.curve, times) - mean - 2 * (f[cycles] * np.exp(1j * frequency * times)).real
        if np.abs(rest).max() > SAME * mean:
            return None
        peak = round(float(-np.angle(f[cycles])) / (2 * math.pi), 9) % 1 * self.period / cycles
        return Cosine(mean, float(2 * abs(f[cycles]) / mean) if mean else 0.0, frequency, peak)

    def harmonics(self, highest: int, discount: float = 0) -> Complexes:
        """For a sinusoid, G_0 to G_highest with its mean taken into G."""
        assert self.wave
        return self.wave.mean * self.kernel.transform(
            discount, np.arange(highest + 1.0) * self.wave.frequency
        )

    def growth_rate(self, radius: Callable[[float], float]) -> float:
        """The least discount at which `radius(discount)` is at most 1; NaN if it is not found."""

        def excess(discount: float) -> float:
            return float(np.log(np.clip(radius(discount), 1e-300, 1e300)))

        floor, step = -self.kernel.slowest, 1 / self.period
        near, rising = 0.0, excess(0) > 0
        for _ in range(80):
            far = (
                near + step
                if rising
                else max(near - step, floor + (near - floor) / 8 if floor > -math.inf else floor)
            )
            if not rising and far - floor <= 1e-13 / self.period - 1e-13 * far:
                return floor + 0.0
            if math.isnan(value := excess(far)):
                step /= 4
            elif (value > 0) == rising:
                near, step = far, 3 * step
            else:
                try:
                    return root_between(excess, near, far, 1e-13, 1e-13 / self.period)
                except (ValueError, RuntimeError):
                    break
        return math.nan
