"""How counts scatter round their mean m. Each law has a scatter s, which is 1 / dispersion."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, log_ndtr

from ..._arrays import Floats
from ..._errors import InputError, suggestion

Z95 = 1.959963984540054  # standard deviations, within which 95% of a normal law lies
_LARGE = 1e12  # a mean beside which Poisson scatter is nothing
_NUDGE = 1e-4


class Moments(NamedTuple):
    """Arrays that broadcast with one another."""

    means: Floats
    scatter: Floats
    reporting: Floats


class ObservationLaw:
    """A normal law with the variance s: least squares. The others change what differs."""

    whole = False  # whether it is for counts, and not for rates
    relative = False  # whether s is a squared share of the mean
    uses_reporting = False

    def variances(self, x: Moments) -> Floats:
        return x.scatter + 0 * x.means

    def log_probabilities(self, y: Floats, x: Moments) -> Floats:
        return np.asarray(-((y - x.means) ** 2 / x.scatter + np.log(2 * np.pi * x.scatter)) / 2)

    def slopes(self, y: Floats, x: Moments) -> tuple[Floats, Floats]:
        """The derivative of each log-probability in log m, and a positive curvature to go with it."""
        up, down = (
            self.log_probabilities(y, x._replace(means=x.means * np.exp(k))) for k in (_NUDGE, -_NUDGE)
        )
        return (up - down) / (2 * _NUDGE), np.nan_to_num(x.means**2 / self.variances(x))

    def draws(self, x: Moments, shape: tuple[int, ...], random: np.random.Generator) -> Floats:
        return self._from_normal(x, random.normal(size=shape))

    def bounds(self, x: Moments) -> Floats:
        """Between which 95% of the counts lie, as [2, row]."""
        return self._from_normal(x, np.array([[-Z95], [Z95]]))

    def _from_normal(self, x: Moments, normal: Floats) -> Floats:
        return np.asarray(x.means + np.sqrt(self.variances(x)) * normal)


class Lognormal(ObservationLaw):
    """log y is normal round log m, with the variance s."""

    relative = True

    def variances(self, x: Moments) -> Floats:
        return x.scatter * x.means**2

    def log_probabilities(self, y: Floats, x: Moments) -> Floats:
        return np.asarray(super().log_probabilities(np.log(y), x._replace(means=np.log(x.means))) - np.log(y))

    def slopes(self, y: Floats, x: Moments) -> tuple[Floats, Floats]:
        return np.log(y / x.means) / x.scatter, 1 / x.scatter + 0 * x.means

    def _from_normal(self, x: Moments, normal: Floats) -> Floats:
        return np.asarray(x.means * np.exp(np.sqrt(x.scatter) * normal))


class RoundedNormal(ObservationLaw):
    """He, Ionides and King (2010): binomial reporting, with more scatter."""

    whole = relative = uses_reporting = True

    def variances(self, x: Moments) -> Floats:
        return x.means * (1 - x.reporting + x.scatter * x.means) + 1e-12

    def log_probabilities(self, y: Floats, x: Moments) -> Floats:
        sd, apart = np.sqrt(self.variances(x)), np.where(y > 0, np.abs(y - x.means), x.means)
        near = log_ndtr((0.5 - apart) / sd)
        beyond = np.minimum(log_ndtr((-0.5 - apart) / sd) - near, -1e-300)
        return np.asarray(near + np.where(y > 0, np.log(-np.expm1(beyond)), 0))

    def _from_normal(self, x: Moments, normal: Floats) -> Floats:
        return np.asarray(np.maximum(np.floor(super()._from_normal(x, normal) + 0.5), 0))


class NegativeBinomial(ObservationLaw):
    """log P(y) = log(Γ(y + k) / (Γ(k) k^y)) - log y! + y log m - (y + k) log(1 + m / k), with k = 1 / s."""

    whole = relative = True

    def variances(self, x: Moments) -> Floats:
        return x.means * (1 + x.scatter * x.means)

    def log_probabilities(self, y: Floats, x: Moments) -> Floats:
        k = 1 / x.scatter
        # Stirling's series, where the difference of two log-gammas would lose its digits.
        rising = (y + k - 0.5) * np.log1p(y / k) - y - y / (12 * k * (y + k))
        if (k < 1e3).any():
            rising = np.where(k < 1e3, gammaln(y + k) - gammaln(k) - y * np.log(k), rising)
        return np.asarray(rising - gammaln(y + 1) + y * np.log(x.means) - (y + k) * np.log1p(x.means / k))

    def slopes(self, y: Floats, x: Moments) -> tuple[Floats, Floats]:
        spread = 1 + x.scatter * x.means
        return (y - x.means) / spread, x.means / spread * (1 + x.scatter * y) / spread

    def draws(self, x: Moments, shape: tuple[int, ...], random: np.random.Generator) -> Floats:
        """A Poisson count whose mean has a gamma law."""
        rates = x.means * x.scatter * random.standard_gamma(1 / x.scatter, shape)
        return np.where(rates < _LARGE, random.poisson(np.minimum(rates, _LARGE)), rates)

    def bounds(self, x: Moments) -> Floats:
        from scipy.stats import nbinom, poisson

        k, shares, means = 1 / x.scatter, [[0.025], [0.975]], np.where(x.means < 1e10, x.means, np.nan)
        return np.asarray(poisson.ppf(shares, means) if k > 1e12 else nbinom.ppf(shares, k, k / (k + means)))


LAWS: dict[str, ObservationLaw] = {
    "negative-binomial": NegativeBinomial(),
    "poisson": NegativeBinomial(),  # with its dispersion fixed
    "rounded-normal": RoundedNormal(),
    "lognormal": Lognormal(),
    "least-squares": ObservationLaw(),
}


def law_named(name: str) -> ObservationLaw:
    if str(name).lower() not in LAWS:
        raise InputError(f"unknown --likelihood {name!r}. {suggestion(str(name), LAWS)}")
    return LAWS[name.lower()]
