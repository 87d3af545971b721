"""A linearised model with delays or a kernel at each point of a batch: what its solvers share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from ..._arrays import Floats, Ints
from ..._engine.elements import NODE_WEIGHTS, NODES
from ..._formulas.batch import Batch
from ..._formulas.graph import (
    ZERO,
)
from ..._formulas.impulses import kicks
from ..._formulas.program import TimeProgram
from ..._model.laws import closed_transforms
from ..._model.linearisation import linearisation
from ..._model.structure import Structure, prepared_once
from ..._model.timing import beside
from ..._model.transmission import Part
from ..averaged import check_exits, means
from ..disease_free import on_orbit, with_orbit_curves
from ..large_means import LargeMeans
from ..matrices import Means, matrices_at
from ..pulses import Pulses
from .delays import Delays
from .linear_systems import DISCOUNT, SCALE, linear_rates, linear_timing
from .meshing import Meshes
from .seasons import Seasons
from .system import KERNEL, LEAVING, STAYING, MemorySystem, ProfileKey
from .weights import WholeTails


@prepared_once
def _durations(structure: Structure) -> TimeProgram:
    return TimeProgram([x.delay.mean for x in structure.delays.values() if x.delay and x.delay.course])


@prepared_once
def _shares_taken(structure: Structure) -> Pulses:
    V = linearisation(structure).V
    return Pulses(
        structure, kicks(on_orbit(structure, [V.get((x, x), ZERO) for x in structure.infected])), []
    )


def fixed_stay(duration: Floats, hazard: Floats) -> tuple[Floats, Floats]:
    """The mean time spent under a constant hazard, and the share who stay to the end."""
    with np.errstate(all="ignore"):
        stay = np.where(hazard > 0, -np.expm1(-hazard * duration) / hazard, duration)
        return stay, np.where(duration < np.inf, np.exp(-hazard * duration), 0.0)


def without_delays(
    structure: Structure, rates: Means, passing: Callable[[str, Floats], tuple[Floats, Floats]]
) -> Means:
    """Matrices with the same next generation. `passing` gives what `fixed_stay` does, for a compartment."""
    F, V, place = rates.F.copy(), rates.V.copy(), {name: k for k, name in enumerate(structure.infected)}
    for name, flow in structure.delays.items():
        if (k := place.get(name)) is not None:
            stay, leave = passing(name, rates.V[:, k, k])
            F[stay == 0, :, k] = V[stay == 0, :, k] = 0  # no time in which to do anything else
            stay = np.maximum(stay, 1e-100 * structure.period)
            V[:, k, k] = 1 / stay
            if flow.target in place:
                sign = 1 if flow.new_infection else -1
                (F if flow.new_infection else V)[:, place[flow.target], k] += sign * leave / stay
    return Means(F, V)


class RenewalModel(ABC):
    """It raises where anything is wrong at any point. With a kernel, or without F formed, what needs its
    averaged rates is for a single point."""

    def __init__(self, structure: Structure, batch: Batch) -> None:
        self.structure, self.period, self.size = structure, structure.period, batch.size
        self.batch = with_orbit_curves(structure, batch.alone()).with_values(
            {SCALE.name: 1.0, DISCOUNT.name: 0.0}
        )
        self.delays = Delays(structure, self.batch)
        self.schedule = linear_timing(structure).schedule(self.batch)
        self.place = {name: k for k, name in enumerate(structure.infected)}

    @cached_property
    def seasons(self) -> Seasons:
        jumps = np.array([[jump for entry in self.structure.kernel for jump in entry.jumps]])
        return Seasons.of(
            linear_rates(self.structure), self.batch, beside(self.schedule.breaks, jumps), self.period
        )

    def parts(self, averaged: Means | None = None) -> Iterator[tuple[Ints, Part, Means]]:
        """Sets of points, each with a part into which the open links split the model, and its `averaged`."""
        averaged = averaged or self.averaged
        for points, found in averaged.patterns(self.structure.infected):
            for part in found:
                inside, some = (
                    averaged.within(points, [self.place[x] for x in part.members]),
                    self.batch.take(points).alone(),
                )
                check_exits(self.structure, some, part.members, inside.V)
                some.raise_failure()
                yield points, part, inside

    def tails(
        self, system: MemorySystem, discount: float | None = None, *, fold: bool, share: float = 1e-13
    ) -> WholeTails:
        """A multiplier, which has a `discount`, can rest on the few who outlast some dead years of a record.

        For a chance or a count they are too few to matter.
        """
        margin = self.structure.calendar[1] if discount is None else self.period
        keys = [key for key in filter(None, system.channels.keys) if self.delays.has_profile(key).any()]
        decays = {key: np.minimum(self.mean_hazard(key[1]), 1e300) + (discount or 0.0) for key in keys}
        return WholeTails(self.delays, system.channels, decays, fold=fold, share=share, margin=margin)

    def tail_rates(self, system: MemorySystem) -> list[tuple[float, float]]:
        """How fast each channel's weight falls in the end, with the hazard and without; for one point."""
        tails = [(key[1], self.delays.tail_rates(key).item()) for key in filter(None, system.channels.keys)]
        return [(self.mean_hazard(name).item() + tail, tail) for name, tail in tails]

    def meshes(
        self, *, backwards: bool, elements: Floats | None = None, starts: Floats | None = None
    ) -> Meshes:
        elements = self.elements if elements is None else elements
        return Meshes(self.delays, self.seasons, elements, starts=starts, backwards=backwards)

    @cached_property
    def elements(self) -> Floats:
        """How many a period needs at least."""
        least = max(8 / self.period, 0.5 / self.schedule.longest_step)
        return np.asarray(np.ceil(np.minimum(np.fmax(self.fastest_pace() / 3, least) * self.period, 1e6)))

    @cached_property
    @abstractmethod
    def averaged(self) -> Means:
        """Matrices with the next generation of the averaged rates."""

    @abstractmethod
    def frozen(self, times: Floats) -> Means:
        """For a single point, such matrices for the rates of each time, held constant."""

    @abstractmethod
    def mean_hazard(self, name: Hashable) -> Floats:
        """Of leaving a store other than by its delay."""

    @abstractmethod
    def fastest_pace(self) -> Floats:
        """The greatest rate of loss or renewal."""

    @abstractmethod
    def slowest_pace(self, system: MemorySystem, averages: Means) -> float:
        """For a single point, roughly one over the longest time from one infection to the next."""

    @abstractmethod
    def lone_decay(self, name: str) -> Floats:
        """The rate at which the members of a compartment dwindle in the end, if they lead to no others."""


class DelayModel(RenewalModel):
    """Compartments, some with a delay. On average that is a stay of the same length."""

    @cached_property
    def averaged(self) -> Means:
        return self._without_delays(self.mean_rates, {})

    def frozen(self, times: Floats) -> Means:
        return self._without_delays(matrices_at(self.structure, self.batch, times), self._durations_at(times))

    def mean_hazard(self, name: Hashable) -> Floats:
        return self._mean_hazards[:, self.place[str(name)]]

    def fastest_pace(self) -> Floats:
        hazards = self._hazards_at(linear_timing(self.structure).samples(self.batch))
        return np.asarray(
            np.max([self.delays.turnover(), *(x.max(axis=1) for x in hazards.values())], axis=0)
        )

    def slowest_pace(self, system: MemorySystem, averages: Means) -> float:
        return float(np.diagonal(averages.V[0]).min())

    def lone_decay(self, name: str) -> Floats:
        tails = self.delays.tail_rates((STAYING, name)) if name in self.delays.column else 0
        return np.asarray(self.mean_hazard(name) + tails)

    @cached_property
    def mean_rates(self) -> Means:
        if self.structure.is_matrix_free:
            return LargeMeans.over_period(self.structure, self.batch).matrices()
        found = means(self.structure, self.batch, self.schedule, 1e-12)
        self.batch.raise_failure()
        return found

    def frozen_stays(self, times: Floats) -> dict[str, tuple[Floats, Floats]]:
        """What `stay` gives for each infected compartment with a delay, at the rates of each time."""
        hazards, durations = self._hazards_at(times), self._durations_at(times)
        return {
            name: self.stay(name, hazards[name][0] if name in hazards else np.zeros(times.size), durations)
            for name in self.structure.delays
            if name in self.place
        }

    def _hazards_at(self, times: Floats) -> dict[str, Floats]:
        """The diagonal of V, whose entries end the `linear_rates` of a model without a kernel."""
        V, rates = linearisation(self.structure).V, linear_rates(self.structure).at(self.batch, times)
        return {j: rates[k - len(V)] for k, (i, j) in enumerate(V) if i == j}

    def _durations_at(self, times: Floats) -> dict[str, Floats]:
        courses = _durations(self.structure).at(self.batch, times)[:, 0]
        return dict(zip(self.structure.courses, courses, strict=True))

    def stay(
        self, name: str, hazards: Floats, durations: Mapping[str, Floats], *, as_gamma: bool = False
    ) -> tuple[Floats, Floats]:
        """The mean time spent under a constant hazard, and the share who stay to the end.

        There is a hazard for each point, or several for a single one. `durations` replace the mean ones.
        """
        delays, k = self.delays, self.delays.column[name]
        stay, share = fixed_stay(durations.get(name, delays.durations[:, k]), hazards)
        if delays.sharp[:, k].all():
            return stay, share
        if as_gamma or delays.law_name(name) == "gamma":
            leaving, staying = closed_transforms(
                "gamma", delays.durations[:, k], delays.sds[:, k], hazards.astype(np.complex128)
            )
            return staying.real, leaving.real
        for point in np.flatnonzero(~delays.sharp[:, k]).tolist():
            own = slice(point, point + 1) if self.size > 1 else slice(None)
            for kind, found in ((STAYING, stay), (LEAVING, share)):
                found[own] = delays.profile((kind, name), point).integral(0 * hazards[own], hazards[own])
        return stay, share

    def _without_delays(self, rates: Means, durations: Mapping[str, Floats]) -> Means:
        structure = self.structure
        found = without_delays(structure, rates, partial(self.stay, durations=durations))
        for name, gain in structure.delayed_gains.items():
            # Its rough mean will do: such a model is only ever searched from here.
            gains = TimeProgram([gain]).at(self.batch, linear_timing(structure).samples(self.batch))[0]
            found.F[:, self.place[str(structure.delays[name].target)], self.place[name]] *= gains.mean(axis=1)
        return found

    @cached_property
    def _mean_hazards(self) -> Floats:
        hazards, pulses = np.diagonal(self.mean_rates.V, axis1=1, axis2=2), _shares_taken(self.structure)
        times = pulses.times(self.batch)
        for k, time in enumerate(times.T):
            acting = pulses.acting(times, time)
            shares = np.minimum(pulses.at(self.batch, time, acting, np.empty((self.size, 0))), 1)
            shares[np.argmax(acting, axis=1) != k] = 0  # those that fall together count once
            with np.errstate(divide="ignore"):
                hazards = hazards - (np.log1p(-shares) + shares) / self.period
        return np.asarray(hazards)


class KernelModel(RenewalModel):
    """New infections alone, which make others at a rate that depends on the time since."""

    @cached_property
    def averaged(self) -> Means:
        (edges,) = self.meshes(backwards=False, elements=np.clip(self.elements, 16, 32)).whole(1).edges
        weights = (np.diff(edges)[:, None] * NODE_WEIGHTS).ravel()
        daily = self.frozen((edges[:-1, None] + np.diff(edges)[:, None] * NODES).ravel() * self.period)
        return Means(np.tensordot(weights, daily.F, 1)[None], daily.V[:1])

    def frozen(self, times: Floats) -> Means:
        factors = linear_rates(self.structure).at(self.batch, times)[:, 0]
        totals = (self.delays.profile((KERNEL, k), 0).integral(times) for k in range(len(factors)))
        return self.generations(
            [factor * total for factor, total in zip(factors, totals, strict=True)], times.size
        )

    def generations(self, offspring: Sequence[Floats], count: int) -> Means:
        """From the mean offspring by each entry, in so many cases."""
        F = np.zeros((count, len(self.place), len(self.place)))
        for entry, mean in zip(self.structure.kernel, offspring, strict=False):
            F[:, self.place[entry.target], self.place[entry.source]] = mean
        return Means(F, np.zeros_like(F) + np.eye(len(self.place)))

    def mean_hazard(self, name: Hashable) -> Floats:
        return np.zeros(self.size)

    def fastest_pace(self) -> Floats:
        return np.array([1 / min(self.mean_age((KERNEL, k)) for k in range(len(self.structure.kernel)))])

    def slowest_pace(self, system: MemorySystem, averages: Means) -> float:
        return 1 / max(self.mean_age(key) for key in filter(None, system.channels.keys))

    def lone_decay(self, name: str) -> Floats:
        return np.full(self.size, math.inf)

    def mean_age(self, key: ProfileKey) -> float:
        """Of the offspring in a kernel's entry; roughly, so that it is finite also for a heavy tail."""
        profile, times = self.delays.profile(key, 0), self.period * (np.arange(7) + 0.382) / 7
        whole, discounted = (profile.integral(times, rate / self.period).sum() for rate in (0, 0.1))
        return 10 * self.period * math.log(whole / discounted) if whole > discounted > 0 else self.period


def renewal_model(structure: Structure, batch: Batch) -> RenewalModel:
    """Several questions about the same points share one."""
    kind = KernelModel if structure.kernel else DelayModel
    return batch.remembered((renewal_model, structure), lambda: kind(structure, batch))
