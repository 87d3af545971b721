"""The scalar equation of a [kernel] model: one cycle of entries g(age), one of them with a factor f(t).

Bacaër 2007, equation 7. G is the convolution of the g round the cycle.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._arrays import Complexes, Floats
from ..._formulas.batch import Batch
from ..._formulas.curves import tabulate
from ..._formulas.piecewise import fourier_integrals
from ..._formulas.program import TimeProgram
from ..._model.age_kernels import kernel_profile, time_and_age_factors
from ..._model.age_profiles import Profile
from ..._model.structure import Structure
from ..._model.timing import Timing
from ..._model.transmission import parts
from . import wrapping
from .scalar import SAME, ScalarEquation
from .wrapping import Wrapped

Function = Callable[[Floats], Floats]


@dataclass(frozen=True)
class AgePart:
    g: Function
    profile: Profile
    period: float

    def _cuts(self, discount: float) -> Floats:
        cuts, reach = self.profile.cuts, self.profile.reach(self.period, discount)
        steps = np.arange(40 if discount > 0 else 1000) * 2 / max(abs(discount), 1e-200)
        return np.unique(np.minimum(np.concatenate([cuts, cuts[0] + steps]), reach))

    def transform(self, discount: float, frequencies: Floats) -> Complexes:
        def discounted(ages: Floats) -> Floats:
            return np.asarray(np.exp(np.log(self.g(ages)) - discount * ages))

        if (cuts := self._cuts(discount)).size < 2:
            return np.zeros(frequencies.size, np.complex128)
        return fourier_integrals(tabulate(discounted, cuts, "the kernel", np.inf)[0], frequencies)

    def wrapped(self) -> Wrapped:
        if not (integral := float(self.transform(0, np.zeros(1))[0].real)):
            return Wrapped(self.period)
        whole = wrapping.wrapped(self.g, self._cuts(0), integral, self.period)
        return Wrapped(self.period, whole.masses, whole.curves, self.profile.jumps)


@dataclass(frozen=True)
class TransmissionCycle:
    steps: list[AgePart]

    @property
    def slowest(self) -> float:
        return min(step.profile.tail_rate for step in self.steps)

    def transform(self, discount: float, frequencies: Floats) -> Complexes:
        return np.asarray(np.prod([step.transform(discount, frequencies) for step in self.steps], axis=0))

    def wrapped(self) -> Wrapped:
        return functools.reduce(Wrapped.convolved, (step.wrapped() for step in self.steps))


def separated(structure: Structure, point: Batch) -> ScalarEquation | str:
    looping = [set(part.members) for part in parts(structure) if part.cycle_length]
    inside = [k for k, x in enumerate(structure.kernel) if looping and {x.source, x.target} <= looping[0]]
    if len(looping) != 1 or len(inside) != len(looping[0]):
        return "the entries of its kernel do not form exactly one cycle"
    steps, seasons = [], []
    for index in inside:
        entry = structure.kernel[index]
        timing, profile = Timing(structure, [entry.rate]), kernel_profile(structure, point, index)
        times = timing.samples(point)[0]
        if not (split := _split(_whole(structure, point, index, profile), times, profile)):
            return f'"{entry.key}" is not a product f(t) g(age)'
        steps.append(AgePart(split[1], profile, structure.period))
        if np.ptp(split[0](times)) > SAME:
            breaks = np.append(timing.schedule(point).breaks[0], np.array(entry.jumps) % structure.period)
            seasons.append((split[0], breaks))
    if len(seasons) > 1:
        return "more than one entry of its kernel is seasonal"
    factor, breaks = seasons[0] if seasons else (np.ones_like, np.empty(0))
    return ScalarEquation(structure.period, factor, breaks, TransmissionCycle(steps))


def _whole(
    structure: Structure, point: Batch, index: int, profile: Profile
) -> Callable[[Floats, Floats], Floats]:
    """The entry as a function of time and age."""
    factor, weight = TimeProgram([time_and_age_factors(structure.kernel[index].rate)[0]]), profile.weight

    def rate(times: Floats, ages: Floats) -> Floats:
        return np.abs(factor.at(point, times.ravel())).reshape(times.shape) * weight(
            *np.broadcast_arrays(times, ages)
        )

    return rate


def _split(
    rate: Callable[[Floats, Floats], Floats], times: Floats, profile: Profile
) -> tuple[Function, Function] | None:
    """f, with a peak of 1, and g, if the entry's table over times and ages has rank one."""
    ages, weights = (x[:: 5 + profile.cuts.size // 200] for x in profile.quadrature())
    table = rate(times[:, None], ages) * weights
    row, column = np.unravel_index(np.argmax(table), table.shape)
    if not (largest := table[row, column]):
        return np.ones_like, np.zeros_like
    if np.abs(table - np.outer(table[:, column] / largest, table[row])).max() > SAME * largest:
        return None
    time, age = times[[row]], ages[[column]]
    peak = rate(time, age).item()
    return lambda at: rate(at, age) / peak, lambda at: rate(time, at)
