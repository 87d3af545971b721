"""The map from the state at the start of one period to that at the next, for many jobs at once.

It follows only what the infections depend on. Its coordinates are like logarithms, so a distance is a
relative one. Each run first restores the sum of the shares and the conserved totals, which gives the
directions that would change them a multiplier of 0 in place of 1.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...._arrays import Flags, Floats, Ints
from ...._errors import EpicycleError
from ...._formulas.batch import Batch
from ...._formulas.graph import state, substitute, total
from ...._formulas.program import TimeProgram
from ...._model.structure import Structure, prepared_once, probe_state
from ...._model.timing import flow_timing, has_seasons
from ...._model.transmission import transmitting
from ...._solve.epidemic import Epidemic, Group, epidemic, needed, places, set_off
from ...populations import summed

FINE = 1e-11
_GENERATIONS = 30
_RUNAWAY = 20.0  # the logarithm of a share of the first population
GONE = -1e4  # the logarithm at which a strain that dies out is held
_SMALL, _SMALL_INFECTED, _SMALL_SHARE = 1e-3, 1e-15, 1e-9  # below these a coordinate turns linear


class PeriodMap:
    def __init__(self, structure: Structure, batch: Batch, plain: frozenset[Group]) -> None:
        self.structure, self.batch, self.plain = structure, batch, plain
        keys = [flow.key for flow in structure.flows if flow.new_infection]
        self.model = model = epidemic(structure, needed(structure, transmitting(structure), keys), (), plain)
        self.size, self.schedule = len(model.column), flow_timing(structure).schedule(batch)
        self.stride = _periods_at_once(structure, batch)
        self.period = structure.period * self.stride
        self.failures: dict[int, EpicycleError] = {}  # the latest at each point
        self.start, self.initial, _ = set_off(structure, batch)
        sizes = summed(structure, self.initial, structure.populations)
        sizes = np.where(sizes > 0, sizes, np.where((top := sizes.max(axis=1, keepdims=True)) > 0, top, 1))
        self.scales = sizes[:, [structure.population_of[name] for name in structure.compartments]]
        self.logs = np.array([model.column[x.log] for x in model.scaled.values()], np.int64)
        self.strains = np.zeros((self.logs.size, self.size), bool)  # the columns of each
        self.log_scales = np.zeros((batch.size, self.logs.size))
        self._floor = np.full((batch.size, self.size), _SMALL_SHARE)
        for k, (names, shares) in enumerate(model.scaled.items()):
            self.strains[k, self.logs[k] : self.logs[k] + 1 + shares.count] = True
            self.log_scales[:, k] = np.log(self.scales[:, places(structure, names)].max(axis=1))
        for name in model.unscaled:
            small = _SMALL_INFECTED if name in structure.infected_set else _SMALL
            self._floor[:, model.column[state(name)]] = small * self.scales[:, structure.place[name]]
        self._empty = np.zeros((batch.size, self.size), bool)
        self._sets = np.zeros((0, len(model.names)))
        self._conserved = np.zeros((batch.size, 0), bool)
        self.totals = np.zeros((batch.size, 0))
        self.first = self._first()
        self._find_invariants()

    def _first(self) -> Floats:
        """Where [initial] has got to at the first whole period."""
        points, period = np.arange(self.batch.size), self.structure.period
        times = np.column_stack([self.start, period * (np.floor(self.start / period) + 1)])
        states = self.solve(self.model, points, self.model.coordinates(self.initial), times, FINE / 10)
        return self.encoded(points, states)[:, 0]

    def _find_invariants(self) -> None:
        """The strains that stay empty, and the populations whose total returns whatever the state."""
        structure, points, names = self.structure, np.arange(self.batch.size), self.model.names
        for group in self.plain:
            columns = [self.model.column[state(name)] for name in group]
            self._empty[:, columns] = ~self.first[:, columns].any(axis=1, keepdims=True)
        population = np.array([structure.population_of[name] for name in names])
        sets = (np.unique(population)[:, None] == population).astype(float)
        states = self.decoded(points, self.first)
        perturbed = states * np.random.default_rng(0).uniform(0.8, 0.95, self.size)
        perturbed[:, self.logs] = states[:, self.logs]
        after = self.solve(self.model, points, perturbed, [0, self.period], FINE)[:, 0]
        totals, before, later = (self.model.values(x, names) @ sets.T for x in (states, perturbed, after))
        conserved = (np.abs(later - before) <= 1e-9 * before) & (totals > 0)
        conserved &= sets @ [name not in structure.infected_set for name in names] > 0
        some = conserved.any(axis=0)
        self._sets, self._conserved, self.totals = sets[some], conserved[:, some], totals[:, some]

    def conserved_sets(self, point: int) -> Floats:
        """A row of 0 and 1 over the model's names for each conserved total."""
        return np.asarray(self._sets[self._conserved[point]])

    def totals_in(self, states: Floats) -> Floats:
        return self.model.values(states, self.model.names) @ self._sets.T

    def encoded(self, points: Ints, states: Floats) -> Floats:
        """For states [job, stop, column]."""
        with np.errstate(over="ignore"):
            found = np.arcsinh(states / self._floor[points, None])
        found[..., self.logs] = states[..., self.logs]
        return np.asarray(found)

    def decoded(self, points: Ints, z: Floats, totals: Floats | None = None) -> Floats:
        """The solver's states [job, column], with the conserved totals of the point or else those given."""
        model = self.model
        states = np.sinh(np.clip(z, -700, 700)) * self._floor[points] * ~self._empty[points]
        states[:, : len(model.unscaled)] = np.maximum(states[:, : len(model.unscaled)], 0)
        states[:, self.logs] = z[:, self.logs]
        self._normalise(states)
        if not self._sets.size:
            return np.asarray(states)
        with np.errstate(all="ignore"):
            ratios = (self.totals[points] if totals is None else totals) / self.totals_in(states)
            factors = 1 + np.where(self._conserved[points], ratios - 1, 0) @ self._sets
            for k, name in enumerate(model.names):
                if name in model.unscaled:
                    states[:, model.column[state(name)]] *= factors[:, k]
            for log, (names, shares) in zip(self.logs, model.scaled.items(), strict=True):
                own = factors[:, [model.names.index(name) for name in names]]
                if shares.count:
                    states[:, log + 1 : log + 1 + shares.count] *= own
                    own = states[:, log + 1 : log + 1 + shares.count].sum(axis=1, keepdims=True)
                states[:, log] += np.log(own[:, 0])
        self._normalise(states)
        return np.asarray(states)

    def _normalise(self, states: Floats) -> None:
        for log, shares in zip(self.logs, self.model.scaled.values(), strict=True):
            part = states[:, log + 1 : log + 1 + shares.count]
            part /= part.sum(axis=1, keepdims=True)

    def has_run_away(self, points: Ints, z: Floats) -> Flags:
        """Whether the population has grown or dwindled so far that its coordinates only seem to settle."""
        plain, logs = z[:, : len(self.model.unscaled)], z[:, self.logs] - self.log_scales[points]
        dwindled = (plain < 1e-6).all(axis=1) & (logs < -_RUNAWAY).all(axis=1) & bool(plain.shape[1])
        return np.asarray(dwindled | (plain > 4 * _RUNAWAY).any(axis=1) | (logs > 2 * _RUNAWAY).any(axis=1))

    def columns_of(self, strains: Flags) -> Flags:
        """For flags [job, strain]."""
        return np.asarray(strains @ self.strains)

    def jobs(self, points: Ints) -> Batch:
        """A batch in which one job's failure spoils no other at its point."""
        return replace(self.batch.take(points), rows=np.arange(points.size), failures={})

    def solve(
        self,
        model: Epidemic,
        points: Ints,
        states: Floats,
        times: ArrayLike,
        tolerance: float,
        work: Floats | None = None,
    ) -> Floats:
        """As `System.solve`. A job that starts from NaN, or fails, gives NaN."""
        times = np.atleast_2d(np.asarray(times, np.float64))
        found = np.full((points.size, times.shape[1] - 1, states.shape[1]), np.nan)
        if (sound := np.flatnonzero(np.isfinite(states).all(axis=1))).size:
            jobs, schedule = self.jobs(points[sound]), self.schedule.take(points[sound])
            steps, times = np.zeros(sound.size), times[sound] if len(times) > 1 else times
            found[sound] = model.system.solve(jobs, schedule, states[sound], times, tolerance, work=steps)
            self.failures |= {int(points[sound[job]]): error for job, error in jobs.failures.items()}
            if work is not None:
                work[sound] += steps * self.size
        return found

    def run(
        self,
        points: Ints,
        z: Floats,
        periods: ArrayLike,
        tolerance: float,
        *,
        totals: Floats | None = None,
        work: Floats | None = None,
    ) -> Floats:
        """The coordinates [job, stop, column] at `periods` [job or 1, start and stops]."""
        states, times = self.decoded(points, z, totals), np.asarray(periods) * self.period
        return self.encoded(points, self.solve(self.model, points, states, times, tolerance, work))


@prepared_once
def _exits(structure: Structure) -> TimeProgram:
    """For each infected compartment, the rate of leaving it."""
    rates = [
        total(x.rate for x in structure.flows_of([name]) if x.source == name) / state(name)
        for name in structure.infected
    ]
    return TimeProgram(substitute(rates, probe_state(structure)))


def _periods_at_once(structure: Structure, batch: Batch) -> int:
    """Without seasons the period is arbitrary, and may be far too short to show any change."""
    if has_seasons(structure):
        return 1
    fastest = np.nan_to_num(_exits(structure).at(batch, np.zeros(1))).max() * structure.period
    return min(math.ceil(_GENERATIONS / fastest), 1000) if fastest > 0 else 1
