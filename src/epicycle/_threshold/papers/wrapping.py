"""Kernels wrapped round the period, Ĝ(x) = Σ G(x + k θ) (Bacaër 2007, equation 12).

Each stage is wrapped alone, and the stages are convolved on the circle by quadrature. Nothing is divided by a
difference of rates, so equal rates are ordinary. A fixed delay is a point mass, and only shifts a curve.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from ..._arrays import Floats
from ..._formulas.curves import Curve, tabulate
from ..._formulas.piecewise import values_at
from ..._model.laws import Law

_MOST_PERIODS = 2000
_MOST_BREAKS = 200
_NODES, _WEIGHTS = legendre.leggauss(12)


@dataclass(frozen=True)
class Wrapped:
    """A sum of point masses and curves on a circle."""

    period: float
    masses: Sequence[tuple[float, float]] = ()  # place and weight
    curves: Sequence[Curve] = ()
    breaks: Sequence[float] = (0.0,)  # where it may jump, kink or peak

    def __add__(self, other: "Wrapped") -> "Wrapped":
        masses, curves = [*self.masses, *other.masses], [*self.curves, *other.curves]
        return Wrapped(self.period, masses, curves, [*self.breaks, *other.breaks])

    def scaled(self, factor: float) -> "Wrapped":
        return self.convolved(Wrapped(self.period, [(0, factor)]))

    def convolved(self, other: "Wrapped") -> "Wrapped":
        period = self.period
        breaks = np.unique(np.add.outer(self.breaks, other.breaks) % period)
        breaks = breaks[:: breaks.size // _MOST_BREAKS + 1]
        curves = [
            Curve(curve.edges + place % period, curve.series * weight)
            for first, second in ((self, other), (other, self))
            for place, weight in first.masses
            for curve in second.curves
        ]
        if pairs := [(a, b) for a in self.curves for b in other.curves]:
            pieces = min(round(period / np.diff(curve.edges).max()) for pair in pairs for curve in pair)

            def function(x: Floats) -> Floats:
                return np.asarray(np.sum([_convolution(a, b, x, period) for a, b in pairs], axis=0))

            curves.append(_tabulated(function, period, breaks, pieces))
        masses = [(x + y, a * b) for x, a in self.masses for y, b in other.masses]
        return Wrapped(period, masses, curves, breaks.tolist())

    def just_before(self, x: Floats) -> Floats:
        return np.asarray(
            np.sum([values_at(curve, x - 1e-13 * self.period) for curve in self.curves], axis=0)
        )


def _convolution(a: Curve, b: Curve, x: Floats, period: float) -> Floats:
    found = []
    for part in np.array_split(x, x.size * (a.edges.size + b.edges.size) // 5000 + 1):
        mirrored = a.edges[0] + (part[:, None] - b.edges[1:] - a.edges[0]) % period
        cuts = np.sort(np.hstack([np.tile(a.edges, (part.size, 1)), mirrored]))
        halves = np.diff(cuts) / 2
        y = cuts[:, :-1, None] + halves[:, :, None] * (1 + _NODES)
        found.append(((values_at(a, y) * values_at(b, part[:, None, None] - y)) @ _WEIGHTS * halves).sum(1))
    return np.concatenate(found)


def _tabulated(function: Callable[[Floats], Floats], period: float, breaks: Floats, pieces: float) -> Curve:
    """Enough even pieces keep a decaying kernel accurate relative to its own size, far down its tail."""
    edges = np.union1d(np.linspace(0, period, int(np.clip(pieces, 4, 128)) + 1), breaks)
    edges = edges[np.append(True, np.diff(edges) > 1e-13 * period)]
    edges[-1] = period
    return tabulate(function, edges, "the kernel", 1e-11)[0]


def wrapped(
    function: Callable[[Floats], Floats], ages: Floats, integral: float, period: float, decay: float = 0
) -> Wrapped:
    """A function that is smooth between `ages` and nothing beyond them; a very long tail is spread evenly."""
    first = math.floor(ages[0] / period)
    count = math.floor(min(ages[-1] / period - first, _MOST_PERIODS - 1)) + 1
    turns = (first + np.arange(count))[:, None] * period

    def summed(x: Floats) -> Floats:
        at = x + turns
        inside = (at > ages[0]) & (at < ages[-1])
        return np.asarray(np.where(inside, function(np.clip(at, ages[0], ages[-1])), 0).sum(axis=0))

    breaks = np.unique(ages[ages <= turns[-1] + period] % period)
    curve = _tabulated(summed, period, breaks, decay * period / 3)
    missing = integral - curve.mean * period
    if count == _MOST_PERIODS:
        curve.series[:, 0] += missing / period
    # What a density that is infinite at 0 holds in its first instant is beyond any table.
    masses = [(0.0, missing)] if count < _MOST_PERIODS and missing > 1e-10 * integral else []
    return Wrapped(period, masses, [curve], breaks.tolist())


def exponential(rate: float, period: float) -> Wrapped:
    curve = _tabulated(
        lambda x: -np.exp(-rate * x) / math.expm1(-rate * period), period, np.zeros(1), rate * period / 3
    )
    return Wrapped(period, curves=[curve])


def surviving(law: Law, rate: float, integral: float, period: float) -> Wrapped:
    """The share still in a compartment with a delay, from which there is another exit at `rate`."""
    if not law.mean:
        return Wrapped(period)
    ages = _landmarks(law)
    return wrapped(
        lambda x: np.exp(-rate * x) * (law.is_fixed or law.survival(x)), ages, integral, period, rate
    )


def finishing(law: Law, rate: float, integral: float, period: float) -> Wrapped:
    """The density of reaching the end of the delay."""
    if law.is_fixed:
        return Wrapped(period, [(law.mean, integral)], breaks=[law.mean])
    return wrapped(
        lambda x: np.exp(-rate * x) * law.density(np.maximum(x, 1e-300)),
        _landmarks(law),
        integral,
        period,
        rate,
    )


def _landmarks(law: Law) -> Floats:
    shares = np.array([1 - 1e-15, 0.99, 0.5, 0.01, 1e-18])
    return np.append(0, law.mean if law.is_fixed else law.age_surviving(shares))
