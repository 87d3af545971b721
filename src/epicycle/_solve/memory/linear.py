"""A linearised model with delays or a kernel at one parameter point: what its solvers share."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property, partial

import numpy as np

from ..._arrays import Floats
from ..._engine.volterra import NODE_WEIGHTS, NODES
from ..._errors import AccuracyError
from ..._formulas.batch import Batch
from ..._formulas.graph import (
    AGE,
    ONE,
    STATES,
    ZERO,
    Node,
    apply,
    number,
    parameter,
    state,
    substitute,
    symbols,
)
from ..._formulas.impulses import kicks
from ..._formulas.program import TimeProgram
from ..._model.age_kernels import time_and_age_factors
from ..._model.linear_system import new_infections
from ..._model.linearisation import linearisation
from ..._model.structure import Structure, prepared_once
from ..._model.timing import Timing
from ..._model.transmission import Part
from ..averaged import check_exits, means
from ..disease_free import on_orbit, with_orbit_curves
from ..large_means import LargeMeans
from ..matrices import Means, entries, matrices_at
from ..pulses import Pulses
from .ages import Ages
from .mesh import SPLITS, Mesh, Seasons
from .periodic import TooCoarse, log_multiplier
from .system import LEAVING, STAYING, Marcher, MemorySystem, ProfileKey, Store, channel
from .weights import Reach

SCALE, DISCOUNT = parameter("#scale"), parameter("#discount")


def kernel_factors(structure: Structure) -> list[Node]:
    """For each entry of the kernel, the factor that its profile leaves out; any sign is the profile's."""
    return [apply("abs", time_and_age_factors(entry.rate)[0]) for entry in structure.kernel]


@prepared_once
def linear_timing(structure: Structure) -> Timing:
    rates = substitute([entry.rate for entry in structure.kernel], {AGE: number(0.382 * structure.period)})
    return Timing(
        structure,
        [
            *linearisation(structure).formulas,
            *rates,
            *structure.courses.values(),
            *structure.delayed_gains.values(),
        ],
    )


@prepared_once
def linear_rates(structure: Structure) -> TimeProgram:
    """The entries of F and V, or of a kernel. Where F is not formed, its row sums stand for it."""
    if structure.is_matrix_free:
        sums = new_infections(structure, dict.fromkeys(structure.infected, ONE))
        rates = [*dict.fromkeys(sums.values()), *linearisation(structure).V.values()]
    else:
        rates = entries(structure)
    return TimeProgram([*on_orbit(structure, rates), *kernel_factors(structure)])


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


@prepared_once
def forward_system(structure: Structure, members: tuple[str, ...]) -> MemorySystem:
    """New infections times SCALE, and ages discounted at DISCOUNT. It observes each member's new cases."""
    infections = new_infections(structure, {name: state(name) for name in members})
    new = dict(zip(members, on_orbit(structure, list(infections.values())), strict=True))
    moved, hazards = dict.fromkeys(members, ZERO), dict.fromkeys(members, ZERO)
    transfers = [x for x in linearisation(structure).singles if x.source in hazards]
    for transfer, rate in zip(transfers, on_orbit(structure, [x.rate for x in transfers]), strict=True):
        if transfer.leaves:
            hazards[transfer.source] += rate
        if transfer.target in hazards and not transfer.new_infection:
            moved[transfer.target] += rate * state(transfer.source)
    channels: dict[str, dict[Node, ProfileKey | None]] = {name: {} for name in members}
    acting = {x.name for x in symbols([*new.values(), *moved.values()], STATES)}
    for name in members:
        if flow := structure.delays.get(name):
            if name in acting or flow.target not in hazards:
                channels[name][state(name)] = STAYING, name
            if flow.target in hazards:
                channels[name][channel((LEAVING, name))] = LEAVING, name
                (new if flow.new_infection else moved)[flow.target] += flow.gain * channel((LEAVING, name))
        elif not structure.kernel:
            channels[name][state(name)] = None
    for index, (entry, factor) in enumerate(zip(structure.kernel, kernel_factors(structure), strict=True)):
        if entry.source in hazards and entry.target in hazards:
            channels[entry.source][channel(("kernel", index))] = "kernel", index
            new[entry.target] += factor * channel(("kernel", index))
    stores: dict[Hashable, Store] = {
        name: Store(SCALE * new[name] + moved[name], hazards[name] + DISCOUNT, True, channels[name])
        for name in members
    }
    return MemorySystem(structure, stores, list(new.values()))


class WithAges:
    def __init__(self, structure: Structure, point: Batch) -> None:
        self.structure, self.period = structure, structure.period
        self.point = with_orbit_curves(structure, point).with_values({SCALE.name: 1.0, DISCOUNT.name: 0.0})
        self.ages = Ages(structure, self.point)
        self.schedule = linear_timing(structure).schedule(self.point)
        breaks = np.append(self.schedule.breaks, [jump for entry in structure.kernel for jump in entry.jumps])
        self.seasons = Seasons.of(linear_rates(structure), self.point, breaks, self.period)
        self.place = {name: k for k, name in enumerate(structure.infected)}

    @cached_property
    def _mean_rates(self) -> Means:
        if self.structure.is_matrix_free:
            return LargeMeans.over_period(self.structure, self.point).matrices()
        return means(self.structure, self.point, self.schedule, 1e-12)

    @cached_property
    def averaged(self) -> Means:
        """Matrices with the next generation of the averaged rates: a delay is a stay of the same length."""
        if not self.structure.kernel:
            return self._without_delays(self._mean_rates, np.zeros(1), {})
        edges = self.mesh(max(16, min(self.elements, 32)), 1).edges
        weights = (np.diff(edges)[:, None] * NODE_WEIGHTS).ravel()
        daily = self.frozen((edges[:-1, None] + np.diff(edges)[:, None] * NODES).ravel() * self.period)
        return Means(np.tensordot(weights, daily.F, 1)[None], daily.V[:1])

    def frozen(self, times: Floats) -> Means:
        """Such matrices for the rates of each time, held constant."""
        daily = matrices_at(self.structure, self.point, times)
        if not self.structure.kernel:
            return self._without_delays(daily, times, self._durations_at(times))
        values, F = iter(linear_rates(self.structure).at(self.point, times)[:, 0]), daily.F
        for index, entry in enumerate(self.structure.kernel):
            offspring = next(values) * self.ages.profiles["kernel", index].integral(times)
            F[:, self.place[entry.target], self.place[entry.source]] = offspring
        return Means(F, daily.V + np.eye(len(self.place)))

    def frozen_stays(self, times: Floats) -> dict[str, tuple[Floats, Floats]]:
        """What `fixed_stay` gives for each infected compartment with a delay, at the rates of each time."""
        hazards, durations = self._hazards_at(times), self._durations_at(times)
        return {
            name: self._stay(times, durations, name, hazards.get(name, np.zeros(times.size)))
            for name in self.structure.delays
            if name in self.place
        }

    def _hazards_at(self, times: Floats) -> dict[str, Floats]:
        """The diagonal of V, whose entries end the `linear_rates` of a model without a kernel."""
        V, rates = linearisation(self.structure).V, linear_rates(self.structure).at(self.point, times)[:, 0]
        return {j: rates[k - len(V)] for k, (i, j) in enumerate(V) if i == j}

    def _durations_at(self, times: Floats) -> dict[str, Floats]:
        courses = _durations(self.structure).at(self.point, times)[:, 0]
        return dict(zip(self.structure.courses, courses, strict=True))

    def _stay(
        self, times: Floats, durations: Mapping[str, Floats], name: str, hazard: Floats
    ) -> tuple[Floats, Floats]:
        if name in self.ages.sharp:
            return fixed_stay(durations.get(name, np.array(self.ages.laws[name].mean)), hazard)
        staying, leaving = (self.ages.profiles[kind, name] for kind in (STAYING, LEAVING))
        return staying.integral(times, hazard), leaving.integral(times, hazard)

    def _without_delays(self, rates: Means, times: Floats, durations: Mapping[str, Floats]) -> Means:
        found = without_delays(self.structure, rates, partial(self._stay, times, durations))
        for name, gain in self.structure.delayed_gains.items():
            # Its rough mean will do: such a model is only ever searched from here.
            mean = (
                TimeProgram([gain]).at(self.point, linear_timing(self.structure).samples(self.point)).mean()
            )
            found.F[:, self.place[str(self.structure.delays[name].target)], self.place[name]] *= mean
        return found

    def parts(self) -> Iterator[tuple[Part, Means]]:
        """The parts into which the open links split the model, each with its averaged matrices."""
        for points, found in self.averaged.patterns(self.structure.infected):
            for part in found:
                inside = self.averaged.within(points, [self.place[name] for name in part.members])
                check_exits(self.structure, self.point, part.members, inside.V)
                if not self.point.sound[0]:
                    raise self.point.failures[int(self.point.rows[0])]
                yield part, inside

    def mean_hazard(self, name: Hashable) -> float:
        """Of leaving a compartment other than by its delay; 0 for an entry of a kernel."""
        return float(self._mean_hazards[self.place[name]]) if isinstance(name, str) else 0.0

    @cached_property
    def _mean_hazards(self) -> Floats:
        hazards, pulses = np.diagonal(self._mean_rates.V[0]), _shares_taken(self.structure)
        times = pulses.times(self.point)
        for k, time in enumerate(times.T):
            acting = pulses.acting(times, time)
            if np.argmax(acting) == k:
                shares = np.minimum(pulses.at(self.point, time, acting, np.empty((1, 0)))[0], 1)
                with np.errstate(divide="ignore"):
                    hazards = hazards - (np.log1p(-shares) + shares) / self.period
        return np.asarray(hazards)

    def decays(self, system: MemorySystem, discount: float) -> Mapping[ProfileKey, float]:
        return {key: min(self.mean_hazard(key[1]), 1e300) + discount for key in filter(None, system.profiles)}

    def tails(self, system: MemorySystem) -> list[tuple[float, float]]:
        """For each channel, how fast its weight falls in the end with the hazard, and without."""
        tails = [(key[1], self.ages.tail_rate(key)) for key in filter(None, system.profiles)]
        return [(self.mean_hazard(name) + tail, tail) for name, tail in tails]

    def mean_age(self, key: ProfileKey) -> float:
        """Of the offspring in a kernel's entry; roughly, so that it is finite also for a heavy tail."""
        profile, times = self.ages.profiles[key], self.period * (np.arange(7) + 0.382) / 7
        whole, discounted = (profile.integral(times, rate / self.period).sum() for rate in (0, 0.1))
        return 10 * self.period * math.log(whole / discounted) if whole > discounted > 0 else self.period

    @cached_property
    def elements(self) -> int:
        """How many a period needs at least, by the fastest loss or renewal."""
        times = linear_timing(self.structure).samples(self.point)[0]
        fastest = max(8 / self.period, 0.5 / self.schedule.longest_step)
        for index in range(len(self.structure.kernel)):
            fastest = max(fastest, 1 / (3 * self.mean_age(("kernel", index))))
        if not self.structure.kernel:
            losses = [hazard.max() for hazard in self._hazards_at(times).values()]
            fastest = max(fastest, max([*losses, self.ages.turnover()]) / 3)
        return math.ceil(min(fastest * self.period, 1e6))

    def mesh(self, elements: int, level: int, *, backwards: bool = False) -> Mesh:
        return self.ages.periodic_mesh(
            self.seasons.backwards() if backwards else self.seasons, elements, level, backwards=backwards
        )


class Eigenproblem:
    """A linear system's multiplier at any scale, discount and level, each solution starting the next."""

    def __init__(self, model: WithAges, system: MemorySystem, elements: int) -> None:
        self.model, self.system, self.elements = model, system, elements
        self._made_for: tuple[int, dict[ProfileKey, Reach]] | None = None
        self.marcher: Marcher

    def log_multiplier(
        self, scale: float, discount: float, level: int, tolerance: float
    ) -> tuple[float, float]:
        """Infinite where the growth within one element is too fast to follow."""
        model = self.model
        if level >= len(SPLITS):
            raise AccuracyError("the finest mesh was not enough.")
        reaches = model.ages.reaches(self.system, model.decays(self.system, discount), fold=True)
        if self._made_for != (level, reaches):
            mesh = model.mesh(self.elements, level, backwards=self.system.backwards)
            self.marcher = model.ages.marcher(self.system, mesh, periodic=True, reaches=reaches)
            self._made_for = level, reaches
        self.marcher.set_point(model.point.with_values({SCALE.name: scale, DISCOUNT.name: discount}))
        try:
            return log_multiplier(self.marcher, tolerance)
        except TooCoarse:
            self._made_for = None
            return math.inf, 0.0

    def observed(self, times: Floats) -> Floats:
        """The observed formulas along the last eigenvector, as [formula, time]."""
        observed = self.marcher.advance()
        assert observed
        return observed.periodic(self.marcher.mesh, -times if self.system.backwards else times)
