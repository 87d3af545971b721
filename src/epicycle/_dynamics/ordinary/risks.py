"""The chains from the introduced cases in a model without delays, from the backward equation."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..._arrays import Floats, Ints
from ..._errors import AccuracyError
from ..._formulas.batch import Batch
from ..._model.groups import split_name
from ..._model.structure import Structure
from ..._model.timing import Schedule
from ..._solve.averaged import timing
from ..._solve.disease_free import with_orbit_curves
from ..interface import ChanceAt
from ..introduced import Introduction, chance_of_any, summed
from ..links import Reach
from .branching import TALLY, Backward, Process
from .periodic_risk import ACCURACY, TOLERANCES, PeriodicRisk
from .reach import lasting, reaches, valued

_MOST_PERIODS = 1024
_LOG_OF_NOTHING = -790.0  # even 1e15 such chances add up to no double


def backward(
    structure: Structure, process: Process, batch: Batch, schedule: Schedule, linear: list[bool]
) -> Backward:
    """The equation with each point of the batch once for each entry of `linear`."""
    points = np.repeat(np.arange(batch.size), len(linear))
    flags, schedule = np.array(linear * batch.size), schedule.take(points).backwards()
    return Backward(structure, process, batch.take(points), schedule, flags, np.zeros(points.size))


class Chains:
    def __init__(self, structure: Structure, point: Batch, introduce: Introduction, times: Floats) -> None:
        self.structure, self.introduce, self.times = structure, introduce, times
        self.point = with_orbit_curves(structure, point)
        self.schedule = timing(structure).schedule(point)

    @cached_property
    def reach(self) -> Reach:
        ((_, reach),) = reaches(self.structure, self.point, self.schedule, self.introduce)
        return reach

    def chances(self) -> Floats:
        return self._solved(True, with_values=False)[0]

    def chances_and_values(self, can_last: bool, growth_rate: Callable[[], float]) -> tuple[Floats, Floats]:
        return self._solved(can_last, with_values=True)

    def _solved(self, can_last: bool, *, with_values: bool) -> tuple[Floats, Floats]:
        where = self.structure, self.point, self.schedule, self.reach
        # The two share their steps where they concern the same compartments.
        kinds = {members: [False] for _, members in lasting(*where)} if can_last else {}
        if with_values and (members := valued(*where)):
            kinds.setdefault(members, []).append(True)
        chances, values = np.zeros_like(self.times), np.zeros_like(self.times)
        for members, linear in kinds.items():
            process = Process(members, tuple(self.introduce.items()))
            cycle = PeriodicRisk(
                backward(self.structure, process, self.point, self.schedule, linear), self.times
            )
            self.point.raise_failure()
            if not linear[0]:
                chances = chance_of_any(self.introduce, process.by_name(cycle.logs[0]))
            if linear[-1]:
                values = summed(self.introduce, process.by_name(cycle.logs[-1] - cycle.log_mean[-1]))
        return chances, values

    def survival(self, within: float) -> Floats:
        process, period = Process(self.reach.members), self.structure.period
        equation = backward(self.structure, process, self.point, self.schedule, [False])
        found, error = np.full(self.times.size, np.nan), np.full(self.times.size, np.inf)
        active = np.arange(self.times.size)
        for tolerance in TOLERANCES:
            logs = _surviving(equation, -self.times[active] % period, within, tolerance)
            finer = chance_of_any(self.introduce, process.by_name(logs))
            error[active] = np.abs(finer - found[active]) / np.maximum(finer, 1e-280)
            found[active] = finer
            active = active[~(error[active] <= ACCURACY / 2)]
            if not active.size:
                return found
        raise AccuracyError(
            f"{self.structure.label}: the chance of lasting so long reached a relative accuracy of "
            f"{error.max():.1g}, not {ACCURACY:g}. Try a shorter --within."
        )

    def expected_cases(self) -> dict[str, Floats]:
        point, cases = replace(self.point, failures={}), {}
        targets = {target for _, target in self.reach.infections}
        entered = [name for name in self.reach.members if name in targets]
        pools = {name: [name] for name in entered}
        if self.structure.is_large and entered:  # each costs a solution
            bases = list(dict.fromkeys(split_name(name)[0] for name in entered))
            pools = {" + ".join(bases[:4] + (["..."] if len(bases) > 4 else [])): entered}
        for name, pool in pools.items():
            tallied = frozenset(pool)
            if sources := [source for source, target in self.reach.infections if target in tallied]:
                process = Process((*self.reach.leading_to(sources), TALLY), ((TALLY, 1),), tallied)
                cycle = PeriodicRisk(
                    backward(self.structure, process, point, self.schedule, [True]), self.times
                )
                point.raise_failure()
                cases[name] = summed(self.introduce, process.by_name(cycle.logs[0] - cycle.logs[0, :, -1:]))
        return cases


def _surviving(equation: Backward, ends: Floats, within: float, tolerance: float) -> Floats:
    """log p [time, member] at the reversed times `ends`, where p was 1 a span before.

    Whole periods are added in ever longer stretches, until there are enough or nothing changes any more.
    """
    period = equation.schedule.period
    left, rest = divmod(within, period)
    certain, points = np.zeros((ends.size, len(equation.process.members))), np.zeros(ends.size, np.int64)
    logs = equation.run(points, certain, ends[:, None] + [-rest, 0], tolerance)[0][:, 0]
    active, stretch = np.arange(ends.size), 1.0
    while left and active.size and not equation.batch.failures:
        if stretch > _MOST_PERIODS:
            raise equation.structure.refusal(
                f"--within is {within / period:.3g} periods, and the chance still changes after "
                f"{math.floor(stretch - 1)}. Give a shorter span, or leave it out for the chance for ever."
            )
        periods = min(stretch, left)
        times = ends[active, None] + [0, periods * period]
        later = equation.run(points[active], logs[active], times, tolerance)[0][:, 0]
        change = np.abs(later - logs[active])
        logs[active], left, stretch = later, left - periods, 2 * stretch
        active = active[(change.max(axis=1) > ACCURACY / 1000) & (later.max(axis=1) > _LOG_OF_NOTHING)]
    equation.batch.raise_failure()
    return logs


def lasting_chances(
    structure: Structure, batch: Batch, introduce: Introduction
) -> Iterator[tuple[Ints, ChanceAt]]:
    batch = with_orbit_curves(structure, batch)
    schedule = timing(structure).schedule(batch)
    for alike, reach in reaches(structure, batch, schedule, introduce):
        for chosen, members in lasting(structure, batch.take(alike), schedule.take(alike), reach):
            points, process = alike[chosen], Process(members, tuple(introduce.items()))
            equations = backward(structure, process, batch.take(points), schedule.take(points), [False])
            yield points, partial(_of_cycle, process, PeriodicRisk(equations, np.empty(0)))


def _of_cycle(process: Process, cycle: PeriodicRisk, points: Ints, times: Floats) -> Floats:
    return chance_of_any(dict(process.introduced), process.by_name(cycle.at(points, times[:, ::-1])))[:, ::-1]


chains_from = Chains
