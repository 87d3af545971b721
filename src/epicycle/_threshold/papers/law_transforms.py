"""Laplace transforms of every law of delay, E exp(-s X), for Im s >= 0.

The lognormal and Weibull laws have no closed form. With X = scale exp(width z), the integral over z is taken
by the trapezoidal rule on a line below the real axis, where exp(-s X) decays instead of oscillating, so one
rule serves every frequency. It loses digits for a Weibull law at a strongly negative Re s.
"""

import math

import numpy as np

from ..._arrays import Complexes, Floats
from ..._model.laws import Law, closed_transforms

_AT_ONCE = 2048


def any_transforms(name: str, mean: Floats, sd: Floats, s: Complexes) -> tuple[Complexes, Complexes]:
    """The transforms of the density and of the survival function, at a single point."""
    law = Law(name, mean.item(), sd.item())
    if law.is_fixed or name == "gamma":
        return closed_transforms(name, mean, sd, s)
    ages, weights = _rule(law, max(-float(s.real.min()), 0))
    leaving, staying = [], []
    for part in np.array_split(s.ravel(), s.size // _AT_ONCE + 1):
        exponents = -part[:, None] * ages
        leaving.append(np.exp(exponents) @ weights)
        staying.append(np.where(part == 0, law.mean, -np.expm1(exponents) @ weights / (part + (part == 0))))
    return np.concatenate(leaving).reshape(s.shape), np.concatenate(staying).reshape(s.shape)


def _rule(law: Law, growth: float) -> tuple[Complexes, Complexes]:
    """Complex ages and weights, for integrands that grow no faster than exp(growth * age)."""
    shape, scale = law.shape_and_scale
    if law.name == "lognormal":
        width, low, high = shape, -9.0, 9.0 + shape
    else:
        width, low, high = 1 / shape, -38.0, math.log(70 + 10 / shape)
        while high < 12 and 0.7 * math.exp(high) < 45 + growth * scale * math.exp(width * high):
            high += 0.1
    depth = math.pi / 4 / max(width, 1)
    step = depth / (12 if growth else 6)
    z = np.arange(low, high, step) - 1j * depth
    density = (
        np.exp(-z * z / 2) / math.sqrt(2 * math.pi) if law.name == "lognormal" else np.exp(z - np.exp(z))
    )
    return np.asarray(scale * np.exp(width * z), np.complex128), step * density
