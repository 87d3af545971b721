"""R0 and the growth rate of a large model, one point at a time.

The mathematics is that of `floquet`, but F and the map over a period are only applied to vectors, so time and
memory grow with the couplings that are written. Parts with the same length of cycle are solved as one.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Floats, Ints
from ..._formulas.batch import Batch
from ..._formulas.graph import parameter
from ..._model.linear_system import new_infections, other_changes
from ..._model.structure import Structure, prepared_once
from ..._model.transmission import loops
from ..._roots import increasing_root
from ..._solve.averaged import never_leave, timing
from ..._solve.disease_free import orbit_start
from ..._solve.large_means import LargeMeans, held_r0
from ..._solve.ode import System
from ..._solve.orbits import carried
from ..._solve.periodic import Anderson, perron
from ..._solve.shares import EMPTIED, Shares
from ..estimates import Thresholds, default_cycle_length
from .large_stepwise import Stepwise

SCALE = parameter("#scale")
METHOD = "floquet"
_LEVELS = 6


@prepared_once
def _system(structure: Structure, members: tuple[str, ...]) -> tuple[System, Shares]:
    group = Shares(members)
    new, other = new_infections(structure, group.of), other_changes(structure, group.of)
    slopes = group.slopes({name: SCALE * new[name] + other[name] for name in members})
    return System(structure, slopes | carried(structure), absolute=[group.log]), group


class Multiplier:
    """Keeps the latest eigenvector, from which the next evaluation starts."""

    def __init__(self, structure: Structure, members: tuple[str, ...], point: Batch) -> None:
        self.structure, self.point, self.schedule = structure, point, timing(structure).schedule(point)
        self.members = members
        self.logs: Floats = np.zeros(len(members))

    @cached_property
    def stepwise(self) -> Stepwise | None:
        return Stepwise.of(self.structure, self.members, self.point)

    def run(self, scale: float, logs: Floats, times: ArrayLike, tolerance: float, steps: float = 1) -> Floats:
        """The logarithms at the stops, on at least so many steps a period."""
        system, group = _system(self.structure, self.members)
        start = np.append(group.packed(logs), orbit_start(self.structure, self.point))[None]
        point, self.steps = self.point.with_values({SCALE.name: scale}), np.zeros(1)
        longest = min(self.schedule.longest_step, self.schedule.period / steps)
        schedule = replace(self.schedule, longest_step=longest)
        states = system.solve(point, schedule, start, times, max(tolerance, 2e-15), work=self.steps)[0]
        point.raise_failure()
        return group.logs(states)

    def is_emptied(self) -> bool:
        """Whether pulses end every chain of infections."""
        times = [0, 2 * self.structure.period]
        return bool(self.structure.pulses) and self.run(1.0, 0 * self.logs, times, 1e-2).max() < EMPTIED

    def on_even_steps(self, log_scale: float, response: float, allowed: float) -> tuple[float, float] | None:
        """The fast path. With a `response`, the logarithm of the scale at which the multiplier is 1; with
        none, that of the multiplier. Each comes with its error; None where that is more than `allowed`.

        Even steps that are just stable make the map smooth, so vector and scale can converge together. The
        least and greatest growth of a state enclose the multiplier, and shorter steps show the rest.
        """
        period, mixer = [0, self.schedule.period], Anderson()
        logs = self.run(math.exp(log_scale), self.logs, period, 1e-3)[0]
        steps, spreads = math.ceil(1.08 * self.steps[0]), [math.inf] * 6

        def growth_at(log_scale: float) -> Floats:
            return np.asarray(self.run(math.exp(log_scale), logs, period, 1e-2, steps)[0] - logs)

        while True:
            logs = logs - logs.mean()
            growth, taken = growth_at(log_scale), float(self.steps[0])
            value = float(growth.max() + growth.min()) / 2
            spreads.append(float(np.ptp(growth)) / 2 + (abs(value) if response else 0))
            if spreads[-1] < 0.5 * allowed * (response or max(abs(value), 1)):
                break
            if not spreads[-1] < spreads[-7] / 5:
                return None
            # The scale is one more coordinate, weighted like a typical state.
            weight, moved = (
                math.sqrt(logs.size) / 3 * response,
                log_scale - growth.mean() / (response or math.inf),
            )
            mixed = mixer.next(
                np.append(logs, weight * log_scale), np.append(logs + growth - growth.mean(), weight * moved)
            )
            logs, log_scale = (
                mixed[:-1],
                np.clip(mixed[-1] / weight, log_scale - 1, log_scale + 1) if response else 0.0,
            )
        slope = (growth_at(log_scale + 1e-3) - growth).min() / 1e-3 if response else max(abs(value), 1)
        # The tolerance falls too, since it alone sets the steps just after a jump.
        for finer, tolerance in ((1.3, 1e-4), (1.7, 1e-6)):
            # A short lead lets the fast states forget the longer steps.
            times = np.array([0, 1 / 16, 17 / 16]) * self.schedule.period
            ends = self.run(math.exp(log_scale), logs, times, tolerance, finer * steps)
            before, growth = value, ends[1] - ends[0]
            value = float(growth.max() + growth.min()) / 2
            # The method has order 8, and still 4 where it is stiff, so the change exceeds what is left.
            error = np.ptp(growth) / 2 + abs(value - before)
            if self.steps[0] < 1.25 * taken:
                break
            if error < 0.8 * allowed * slope:
                self.logs = logs
                return (
                    (log_scale - value / slope, (error + abs(value) / 4) / slope)
                    if response
                    else (value, error)
                )
            taken = float(self.steps[0]) * 16 / 17
        return None

    def __call__(self, scale: float, tolerance: float, share: float = 0.0) -> tuple[float, float]:
        """The logarithm of the multiplier and its error, which may also be a `share` of it."""

        def once_round(logs: Floats) -> Floats:
            return np.asarray(self.run(scale, logs, [0, self.structure.period], min(tolerance, 1e-6))[0])

        value, error, self.logs = perron(
            once_round, self.logs, lambda x: 2 * tolerance + 1e-13 + share * abs(x)
        )
        return value, error


def _multiplier(structure: Structure, members: tuple[str, ...], point: Batch) -> Multiplier:
    return point.remembered((Multiplier, structure, members), lambda: Multiplier(structure, members, point))


def _means(structure: Structure, point: Batch) -> LargeMeans:
    means = point.remembered((LargeMeans, structure), lambda: LargeMeans.over_period(structure, point))
    if stuck := means.stuck():
        raise never_leave(structure, stuck)
    return means


def thresholds(structure: Structure, batch: Batch, tolerance: float) -> Thresholds:
    found = Thresholds.zeros(batch.size, default_cycle_length(structure), METHOD)

    def solve(at: Ints, point: Batch) -> None:
        means = _means(structure, point)
        for length, members in loops(structure).items():
            multiplier = _multiplier(structure, members, point)
            guess, lifetime = (multiplier.stepwise or means).per_step(members, 1e-3)
            if guess > 0 and not multiplier.is_emptied():
                response = float(np.clip(structure.period / lifetime, 1e-6, 100))
                log_scale, error = _balance(multiplier, guess, response, 0.99 * tolerance / length)
                found.offer(at, np.exp(-log_scale), error, length, members)

    batch.in_parts(1, solve)
    return found


def _balance(multiplier: Multiplier, guess: float, response: float, allowed: float) -> tuple[Floats, Floats]:
    """`response` is about the slope of the multiplier's logarithm against that of the scale."""
    if multiplier.stepwise and (exact := multiplier.stepwise.balance(guess, allowed)):
        return exact
    if quick := multiplier.on_even_steps(-math.log(guess), response, allowed):
        return np.array(quick[:1]), np.array(quick[1:])

    def evaluate(_: Ints, log_scale: Floats, level: int) -> tuple[Floats, Floats]:
        tolerance = response * min(allowed, 1e-6) / 8 / 20 ** (level - 1)
        value, error = multiplier(math.exp(min(log_scale[0], 700)), tolerance, 0 if level else 0.003)
        return np.array([value]), np.array([error + 10 * min(tolerance, 1e-6)])

    return increasing_root(evaluate, -np.log([guess]), np.ones(1), lambda x: 0 * x + allowed, _LEVELS)


def growth_rates(structure: Structure, batch: Batch, tolerance: float) -> tuple[Floats, Floats]:
    values, errors = np.full(batch.size, np.nan), np.full(batch.size, np.inf)

    def solve(at: Ints, point: Batch) -> None:
        _means(structure, point)
        multiplier = Multiplier(structure, structure.infected, point)
        balanced = _multiplier(structure, structure.infected, point)
        multiplier.logs = balanced.logs
        if multiplier.is_emptied():
            values[at], errors[at] = -np.inf, 0
            return
        quick = balanced.stepwise.growth(tolerance) if balanced.stepwise else None
        if quick := quick or multiplier.on_even_steps(0.0, 0.0, tolerance):
            values[at], errors[at] = quick
            return
        values[at] = rough = multiplier(1.0, 1e-4, 0.003)[0]
        for level in range(_LEVELS):
            allowed = tolerance * max(abs(rough), 1)
            finer, error = multiplier(1.0, step := min(allowed, 1e-6) / 8 / 20**level)
            errors[at], values[at] = (
                2 * abs(finer - values[at]) + error + 10 * step if level else np.inf,
                finer,
            )
            if errors[at] <= tolerance * max(abs(finer), 1):
                break

    batch.in_parts(1, solve)
    return values / structure.period, errors / structure.period


def averaged_thresholds(structure: Structure, batch: Batch) -> Thresholds:
    found = Thresholds.zeros(batch.size, default_cycle_length(structure), "averaged")

    def solve(at: Ints, point: Batch) -> None:
        means = _means(structure, point)
        for length, members in loops(structure).items():
            radius = (_multiplier(structure, members, point).stepwise or means).per_step(members, 1e-9)[0]
            found.offer(at, np.array([radius]), np.zeros(1), length, members)

    batch.in_parts(1, solve)
    return found


def new_cases(
    structure: Structure, point: Batch, members: tuple[str, ...], per_step: float, times: Floats
) -> dict[str, Floats]:
    multiplier = _multiplier(structure, members, point.alone())
    if (logs := multiplier.stepwise.course(1 / per_step, times) if multiplier.stepwise else None) is None:
        if not multiplier.logs.any():
            multiplier(1 / per_step, 1e-6)
        logs = multiplier.run(1 / per_step, multiplier.logs, np.append(0, times), 1e-5)
    x = np.zeros((len(structure.infected), times.size))
    place = {name: k for k, name in enumerate(structure.infected)}
    x[[place[name] for name in members]] = np.exp(logs - logs.max()).T
    cases = LargeMeans(structure, point, times, np.ones(times.size)).at_each_time(x)
    return {name: cases[place[name]] for name in members}


def log_multipliers(structure: Structure, batch: Batch, sets: Sequence[tuple[str, ...]]) -> Floats:
    """Of each set of compartments taken alone, as [point, set]."""
    found = np.full((batch.size, len(sets)), np.nan)

    def solve(at: Ints, point: Batch) -> None:
        each = [Multiplier(structure, members, point) for members in sets]
        found[at] = [2 * EMPTIED if x.is_emptied() else x(1.0, 1e-10, 1e-3)[0] for x in each]

    batch.in_parts(1, solve)
    return found


def frozen_r0(structure: Structure, point: Batch, times: Floats) -> Floats:
    return np.array([held_r0(structure, point, time, {}) for time in times.tolist()])
