"""The laws of a delay, given by their mean and standard deviation."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Complexes, Flags, Floats, Ints
from .._roots import root_between

_EARLY = 1 - np.array([1e-15, 1e-12, 1e-9, 1e-6, 1e-4, 3e-3, 0.03, 0.15, 0.5])
_SHARES = np.append(
    _EARLY, 10.0 ** -np.array([0.8, 1.5, 2.5, 4, 6, 8, 11, 14, 18, 23, 30, 40, 60, 90, 130, 200])
)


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


def is_sharp(mean: Floats, sd: Floats) -> Flags:
    return np.asarray((sd <= 1e-7 * mean) | (mean == 0))


def _weibull_inverse_shape(spread: float) -> float:
    def excess(inverse: float) -> float:
        return math.lgamma(1 + 2 * inverse) - 2 * math.lgamma(1 + inverse) - math.log1p(spread)

    return root_between(excess, 0, 100)


def _stirling(shape: Floats) -> Floats:
    """k log k - k - log Γ(k), by its series where the terms would cancel."""
    from scipy import special

    large = np.maximum(shape, 100)
    series = (
        np.log(large / (2 * math.pi)) / 2 - (1 / 12 - (1 / 360 - 1 / (1260 * large**2)) / large**2) / large
    )
    return np.asarray(np.where(shape > 100, series, shape * (np.log(shape) - 1) - special.gammaln(shape)))


@dataclass(frozen=True)
class Laws:
    """Several with a spread, as columns [law, 1]; or one, as numbers."""

    name: str
    shape: Floats  # for a lognormal law, the standard deviation of the logarithm
    scale: Floats  # and its median

    @classmethod
    def of(cls, name: str, mean: Floats, sd: Floats) -> "Laws":
        from scipy import special

        mean, spread = mean[:, None], (sd / mean)[:, None] ** 2
        if name == "gamma":
            return cls(name, 1 / spread, mean * spread)
        if name == "lognormal":
            return cls(name, np.sqrt(np.log1p(spread)), mean / np.sqrt(1 + spread))
        inverse = np.array([[_weibull_inverse_shape(x)] for x in spread[:, 0].tolist()])
        return cls(name, 1 / inverse, mean / special.gamma(1 + inverse))

    def take(self, chosen: Ints | tuple[int, int]) -> "Laws":
        return Laws(self.name, self.shape[chosen], self.scale[chosen])

    @property
    def tail_rate(self) -> Floats:
        """The rate at which the survival function falls in the end; 0 for a heavy tail."""
        weibull = self.name == "weibull"
        exponential = (self.name == "gamma") | (weibull & (np.abs(self.shape - 1) < 1e-12))
        return np.where(exponential, 1 / self.scale, np.where(weibull & (self.shape > 1), np.inf, 0.0))

    def survival(self, age: Floats) -> Floats:
        from scipy import special

        with np.errstate(divide="ignore", over="ignore"):
            if self.name == "weibull":
                return np.exp(-((age / self.scale) ** self.shape))
            if self.name == "gamma":
                return np.asarray(special.gammaincc(self.shape, age / self.scale))
            return np.asarray(special.ndtr(-np.log(age / self.scale) / self.shape))

    def log_density(self, age: Floats) -> Floats:
        """At ages above 0."""
        shape, logarithm = self.shape, np.log(age / self.scale)
        with np.errstate(over="ignore"):
            if self.name == "weibull":
                found = np.log(shape) + shape * logarithm - np.exp(shape * logarithm)
            elif self.name == "gamma":
                ratio = age / (shape * self.scale)  # about the mean, where a narrow law keeps its digits
                found = shape * (np.log(ratio) - (ratio - 1)) + _stirling(shape)
            else:
                found = -((logarithm / shape) ** 2) / 2 - np.log(shape * math.sqrt(2 * math.pi))
        return np.asarray(found - logarithm - np.log(self.scale))

    def age_surviving(self, share: Floats) -> Floats:
        """The inverse of the survival function."""
        from scipy import special

        if self.name == "weibull":
            return np.asarray(self.scale * (-np.log(share)) ** (1 / self.shape))
        if self.name == "gamma":
            return np.asarray(self.scale * special.gammainccinv(self.shape, share))
        return np.asarray(self.scale * np.exp(-self.shape * special.ndtri(share)))

    def pieces(self, surviving: float) -> tuple[Ints, Floats]:
        """Spans of age on which a law is nearly a polynomial, until a share is left: their laws and ends."""
        ages = np.clip(self.age_surviving(np.append(_SHARES[surviving < _SHARES], surviving)), 1e-300, 1e300)
        # A power of the age, as at 0 or in a heavy tail, needs pieces of bounded ratio.
        rises = np.diff(np.log(ages), prepend=np.log(ages[:, :1]) - 1).ravel()
        counts = np.ceil(np.maximum(rises, 0) / np.log(3)).astype(np.int64)
        spans = np.repeat(np.arange(counts.size), counts)
        short = (np.cumsum(counts)[spans] - 1 - np.arange(spans.size)) / counts[spans]
        owners, oldest = spans // ages.shape[1], ages.ravel()[spans] * np.exp(-short * rises[spans])
        youngest = np.where(np.diff(owners, prepend=-1) > 0, 0, np.roll(oldest, 1))
        return owners, np.column_stack([youngest, oldest])


@dataclass(frozen=True)
class Law:
    name: str
    mean: float
    sd: float

    @cached_property
    def is_fixed(self) -> bool:
        return self.name == "fixed" or bool(is_sharp(np.array(self.mean), np.array(self.sd)))

    @cached_property
    def spread(self) -> Laws:
        """For a law that is not fixed."""
        return Laws.of(self.name, np.array([self.mean]), np.array([self.sd]))

    @property
    def shape_and_scale(self) -> tuple[float, float]:
        return self.spread.shape.item(), self.spread.scale.item()

    @property
    def tail_rate(self) -> float:
        return math.inf if self.is_fixed else self.spread.tail_rate.item()

    def survival(self, age: Floats) -> Floats:
        return (
            (age < self.mean).astype(np.float64) if self.is_fixed else self.spread.take((0, 0)).survival(age)
        )

    def density(self, age: Floats) -> Floats:
        return np.exp(self.spread.take((0, 0)).log_density(age))

    @cached_property
    def cuts(self) -> Floats:
        """Ages from 0 to where the survival underflows, between which the law is nearly a polynomial."""
        return np.append(0.0, self.mean if self.is_fixed else self.spread.pieces(1e-300)[1][:, 1])

    def age_surviving(self, share: Floats) -> Floats:
        return self.spread.take((0, 0)).age_surviving(share)
