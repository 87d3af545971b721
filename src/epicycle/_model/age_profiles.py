"""Weights by age at one parameter point: a law's survival or density, or the age part of a kernel."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import leggauss

from .._arrays import Floats
from .._formulas.batch import Batch
from .._formulas.graph import ZERO
from .._formulas.program import Program
from .laws import Law
from .structure import Structure, prepared_once

_points, _weights = leggauss(12)
GAUSS_NODES, GAUSS_WEIGHTS = (_points + 1) / 2, _weights / 2


@dataclass(frozen=True, eq=False)
class Profile:
    weight: Callable[[Floats, Floats], Floats]  # of time and age
    cuts: Floats  # the ages, first to last, between which the weight is smooth
    jumps: tuple[float, ...] = ()  # the ages at which it jumps
    tail_rate: float = math.inf  # at which it falls in the end
    seasonal: bool = False  # whether it depends on the time

    def quadrature(self) -> tuple[Floats, Floats]:
        """Ages and weights that integrate over the profile's ages."""
        widths = np.diff(self.cuts)[:, None]
        return (self.cuts[:-1, None] + widths * GAUSS_NODES).ravel(), (widths * GAUSS_WEIGHTS).ravel()

    def integral(self, times: Floats, decay: Floats | float = 0.0, since: float = 0.0) -> Floats:
        """The integral of weight * exp(-decay * (age - since)) at each time."""
        decay = np.broadcast_to(decay, times.shape)[:, None]
        extra = 2.0 ** np.arange(-2, 12) / max(decay.max(), 1e-300)
        cuts = np.union1d(self.cuts, np.clip(self.cuts[0] + extra, None, self.cuts[-1]))
        ages, weights = replace(self, cuts=cuts).quadrature()
        values = self.weight(*np.broadcast_arrays(times[: None if self.seasonal else 1, None], ages))
        return np.asarray((values * np.exp(np.minimum(-decay * (ages - since), 700))) @ weights)

    def reach(self, period: float, decay: float, share: float = 1e-13) -> float:
        """The age beyond which only a `share` lies, when each unit of age is discounted by `decay`.

        A period more is kept, since after a dead season the tail is all that is left.
        """
        if self.cuts.size < 3:
            return float(self.cuts[-1])
        ages, weights = self.quadrature()
        times = period * np.arange(7 if self.seasonal else 1)[:, None] / 7
        with np.errstate(divide="ignore"):
            masses = (
                np.log(self.weight(*np.broadcast_arrays(times, ages)).max(axis=0) * weights) - decay * ages
            )
        tails = np.logaddexp.accumulate(masses[::-1])[::-1]
        counted = np.flatnonzero(tails > tails[0] + math.log(share))
        return float(min(ages[counted[-1] if counted.size else 0] * 1.05 + period, self.cuts[-1]))

    def fold_age(self, period: float) -> float:
        """An age from which on the weight changes little within a period."""
        detailed = self.cuts[1:-1][np.diff(self.cuts)[:-1] < 4 * period]
        return max(48 * period, *detailed[-1:], *self.jumps, self.cuts[0])

    def folded(self, period: float, decay: float) -> "Profile":
        """The profile that does the same to a periodic function, with its far tail laid onto one period.

        The sum over the later periods is an integral with Euler and Maclaurin's first correction.
        """
        weight, first = self.weight, self.fold_age(period)
        tail = replace(
            self, cuts=np.append(first + 1.5 * period, self.cuts[self.cuts > first + 1.5 * period])
        )
        rest = float(tail.integral(np.zeros(1), decay, since=first)[0])

        def with_tail(time: Floats, age: Floats) -> Floats:
            values, far = weight(time, age), age > first
            start = age[far][:, None] + period / 2
            span = tail.cuts[0] - start
            ages = np.hstack([start - period / 2, start + period / 2, start + span * GAUSS_NODES])
            later = weight(0 * ages, ages) * np.exp(-decay * (ages - first))
            integral = rest + later[:, 2:] @ GAUSS_WEIGHTS * span[:, 0]
            values[far] += (integral / period + (later[:, 1] - later[:, 0]) / 24) * np.exp(
                decay * (age[far] - first)
            )
            return values

        cuts = np.append(self.cuts[self.cuts < first], [first, first + period])
        return replace(self, weight=with_tail, cuts=cuts)


@functools.lru_cache(maxsize=32)
def law_profiles(law: Law) -> tuple[Profile, Profile]:
    """The chance of staying until an age, and the density of leaving at it, for a law that is not fixed."""
    return (
        Profile(lambda _, age: law.survival(age), law.cuts, tail_rate=law.tail_rate),
        Profile(lambda _, age: law.density(age), law.cuts, tail_rate=law.tail_rate),
    )


@prepared_once
def delay_values(structure: Structure) -> Program:
    """The mean and then the sd of each delay; zeros for one that changes."""
    delays = [flow.delay for flow in structure.delays.values() if flow.delay]
    return Program([ZERO if delay.course else x for delay in delays for x in (delay.mean, delay.sd)])


def laws_at(structure: Structure, point: Batch) -> dict[str, Law]:
    """The law of each delay, by the compartment that it leaves. One that changes counts as fixed at 0."""
    values = np.maximum(delay_values(structure).values(point).reshape(-1, 2), 0).tolist()
    delays = [(name, flow.delay.law) for name, flow in structure.delays.items() if flow.delay]
    return {name: Law(law, *pair) for (name, law), pair in zip(delays, values, strict=True)}
