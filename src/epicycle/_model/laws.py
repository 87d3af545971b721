"""The laws of a delay, given by their mean and standard deviation."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Complexes, Floats
from .._roots import root_between


def closed_transforms(law: str, mean: Floats, sd: Floats, s: Complexes) -> tuple[Complexes, Complexes]:
    """The Laplace transforms of the density and of the survival function of a fixed or gamma delay."""
    exponent = -mean * s
    if law == "gamma":
        x = s * np.where(mean > 0, sd**2 / np.where(mean > 0, mean, 1), 0)
        small = np.abs(x) < 1e-4
        exponent = exponent * np.where(
            small, 1 - x * (1 / 2 - x * (1 / 3 - x / 4)), _log1p(x) / np.where(small, 1, x)
        )
    return np.exp(exponent), np.where(s == 0, mean, -np.expm1(exponent) / np.where(s == 0, 1, s))


def _log1p(x: Complexes) -> Complexes:
    # NumPy's complex log1p loses the digits of a small argument.
    return np.log1p(x.real * (2 + x.real) + x.imag**2) / 2 + 1j * np.arctan2(x.imag, 1 + x.real)


@dataclass(frozen=True)
class Law:
    name: str
    mean: float
    sd: float

    @property
    def is_fixed(self) -> bool:
        return self.name == "fixed" or self.sd <= 1e-7 * self.mean or self.mean == 0

    @cached_property
    def shape_and_scale(self) -> tuple[float, float]:
        """For a lognormal law, the standard deviation of the logarithm and the median."""
        spread = (self.sd / self.mean) ** 2
        if self.name == "gamma":
            return 1 / spread, self.mean * spread
        if self.name == "lognormal":
            return math.sqrt(math.log1p(spread)), self.mean / math.sqrt(1 + spread)

        def excess(inverse: float) -> float:
            return math.lgamma(1 + 2 * inverse) - 2 * math.lgamma(1 + inverse) - math.log1p(spread)

        inverse = root_between(excess, 0, 100)
        return 1 / inverse, self.mean / math.gamma(1 + inverse)

    @property
    def tail_rate(self) -> float:
        """The rate at which the survival function falls in the end; 0 for a heavy tail."""
        if self.is_fixed:
            return math.inf
        shape, scale = self.shape_and_scale
        if self.name == "gamma" or (self.name == "weibull" and abs(shape - 1) < 1e-12):
            return 1 / scale
        return math.inf if self.name == "weibull" and shape > 1 else 0.0

    def survival(self, age: Floats) -> Floats:
        if self.is_fixed:
            return (age < self.mean).astype(np.float64)
        from scipy import special

        shape, scale = self.shape_and_scale
        with np.errstate(divide="ignore", over="ignore"):
            if self.name == "weibull":
                return np.exp(-((age / scale) ** shape))
            if self.name == "gamma":
                return np.asarray(special.gammaincc(shape, age / scale))
            return np.asarray(special.ndtr(-np.log(age / scale) / shape))

    def density(self, age: Floats) -> Floats:
        """At ages above 0, for a law that is not fixed."""
        shape, scale = self.shape_and_scale
        logarithm = np.log(age / scale)
        with np.errstate(over="ignore"):
            if self.name == "weibull":
                return np.asarray(shape * np.exp(shape * logarithm - np.exp(shape * logarithm)) / age)
            if self.name == "gamma":
                return np.asarray(np.exp(shape * logarithm - age / scale - math.lgamma(shape)) / age)
            return np.asarray(
                np.exp(-((logarithm / shape) ** 2) / 2) / (age * shape * math.sqrt(2 * math.pi))
            )

    @cached_property
    def cuts(self) -> Floats:
        """Ages from 0 to where the survival underflows, between which the law is nearly a polynomial."""
        if self.is_fixed:
            return np.array([0.0, self.mean])
        early = 1 - np.array([1e-15, 1e-12, 1e-9, 1e-6, 1e-4, 3e-3, 0.03, 0.15, 0.5])
        late = 10.0 ** -np.array([0.8, 1.5, 2.5, 4, 6, 8, 11, 14, 18, 23, 30, 40, 60, 90, 130, 200, 300])
        ages = np.unique(np.clip(self.age_surviving(np.append(early, late)), 1e-300, 1e300))
        # A power of the age, as at 0 or in a heavy tail, needs pieces of bounded ratio.
        counts = np.ceil(np.log(ages[1:] / ages[:-1]) / np.log(3)).astype(int)
        pieces = [np.geomspace(a, b, n + 1)[1:] for a, b, n in zip(ages, ages[1:], counts, strict=False)]
        return np.concatenate([[0.0, ages[0]], *pieces])

    def age_surviving(self, share: Floats) -> Floats:
        """The inverse of the survival function, for a law that is not fixed."""
        from scipy import special

        shape, scale = self.shape_and_scale
        if self.name == "weibull":
            return np.asarray(scale * (-np.log(share)) ** (1 / shape))
        if self.name == "gamma":
            return np.asarray(scale * special.gammainccinv(shape, share))
        return np.asarray(scale * np.exp(-shape * special.ndtri(share)))
