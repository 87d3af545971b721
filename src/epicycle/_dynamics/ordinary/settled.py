"""The periodic solution of a backward equation that forgets where it began, as those that count cases do.

One period is solved, and then solved again in stretches only as far as the start still shows. Where it
shows for longer than that, the map over a period is iterated with Anderson's mixing.
"""

import numpy as np

from ..._arrays import Flags, Floats, Ints
from ..._formulas.batch import Batch
from ..._model.timing import Schedule
from ..._solve.ode import SMALLEST, System
from ..._solve.periodic import Anderson
from .counting import as_complex

_STRETCHES = 6
_ROUNDS = 80


class Settled:
    """At `times` [point or 1, sample], which ascend in [0, period). A point that never settles has NaN.

    `accuracy` is that of the periodic solution, and `tolerance` that of a step. Both are relative, for
    states above `least`.
    """

    def __init__(
        self,
        system: System,
        batch: Batch,
        schedule: Schedule,
        start: Floats,
        times: Floats,
        tolerance: float,
        accuracy: float,
        least: float = SMALLEST,
    ) -> None:
        self._floor = np.full(start.size, least)
        self.system, self.batch, self.schedule = system, batch, schedule.backwards()
        self.tolerance, self.accuracy, self.period = tolerance, accuracy, schedule.period
        stops = np.hstack([-self.period - times[:, :1], -times[:, ::-1]])
        self._stops = np.broadcast_to(stops, (batch.size, stops.shape[1]))
        active = np.arange(batch.size)
        self._states = self._run(active, np.tile(start, (batch.size, 1)), self._stops)
        self.states = self._states[:, ::-1]  # [point, sample, state]
        edges = np.unique(np.linspace(0, times.shape[1], _STRETCHES + 1).astype(int)).tolist()
        for first, last in zip(edges, edges[1:], strict=False):
            before = self._states[active, last - 1]
            found = self._run(active, self._states[active, first - 1], self._stops[active, first : last + 1])
            self._states[active, first:last] = found
            if not (active := active[self._gap(before, found[:, -1]) > accuracy]).size:
                return
        self._mix(active)

    def _run(self, points: Ints, start: Floats, stops: Floats) -> Floats:
        return self.system.solve(
            self.batch, self.schedule, start, stops, self.tolerance, points=points, floor=self._floor
        )

    def _sizes(self, states: Floats) -> Floats:
        return np.asarray(np.abs(states) + self._floor)

    def _is_possible(self, states: Floats) -> Flags:
        """Where a mean is infinite, its equations have a solution all the same, but a negative one."""
        return np.asarray((states >= -1e-9 * np.abs(states).max(axis=1, keepdims=True)).all(axis=1))

    def _gap(self, before: Floats, after: Floats) -> Floats:
        return np.asarray((np.abs(after - before) / self._sizes(after)).max(axis=1))

    def _mix(self, points: Ints) -> None:
        now, active, before = self._states[points, -1], np.arange(points.size), np.full(points.size, np.inf)
        units = self._sizes(now)
        mixers = [Anderson(memory=min(now.shape[1], 20)) for _ in points]
        for _ in range(_ROUNDS):
            image = self._run(points[active], now[active], self._stops[points[active]][:, [0, -1]])[:, 0]
            mixed = image.copy()
            for row in np.flatnonzero((np.abs(image) < 1e100).all(axis=1)).tolist():
                k = active[row]
                mixed[row] = units[k] * mixers[k].next(now[k] / units[k], image[row] / units[k])
            step, possible = self._gap(now[active], mixed), self._is_possible(mixed)
            now[active] = np.where(possible[:, None], mixed, image)
            step[~possible] = np.inf
            # Slow forgetting magnifies the solver's noise, and the steps then stop falling.
            done = (step < self.accuracy) | ((step < 1e3 * self.accuracy) & (step > before[active] / 2))
            lost = ~(np.abs(mixed) < 1e100).all(axis=1)
            before[active], now[active[lost]] = step, np.nan
            if not (active := active[~done & ~lost]).size:
                break
        now[active] = np.nan
        found = self._is_possible(now)
        self._states[points] = np.nan
        if found.any():
            self._states[points[found]] = self._run(points[found], now[found], self._stops[points[found]])

    def at(self, points: Ints, times: Floats) -> Floats:
        """The states [job, state] at a time for each of the points."""
        wanted = -times - self.period * np.floor((-times - self._stops[points, 0]) / self.period)
        last, count = np.zeros(points.size, np.int64), self._stops.shape[1]
        while count > 1:  # bisection in every row at once
            last += count // 2 * (self._stops[points, last + count // 2] <= wanted)
            count -= count // 2
        since = self._stops[points, last]
        found = self._states[points, last - 1]
        if (moved := (wanted > since) & np.isfinite(found[:, 0])).any():
            found[moved] = self._run(points[moved], found[moved], np.column_stack([since, wanted])[moved])[
                :, 0
            ]
        return np.asarray(found)


class SettledComplex(Settled):
    """Its states are those of `all_cases`."""

    def _sizes(self, states: Floats) -> Floats:
        return super()._sizes(np.repeat(np.abs(as_complex(states)), 2, axis=1))

    def _is_possible(self, states: Floats) -> Flags:
        """A generating function lies in the unit disc, and only one solution does."""
        return np.asarray((np.abs(1 - as_complex(states)) <= 1 + 1e-9).all(axis=1))
