"""The periodic solution of the backward equation, or the periodic part of the adjoint one.

The map over a period is monotone and concave, so iterating it from p = 1 approaches the solution from
above, and so does Newton's method, which takes over where that is slow, as it is near the threshold.
The map also never widens a relative gap. So the stretches between knots are solved again, side by side
and more finely, and their mismatches add up to the error of one period. The error of the periodic solution
is that times the sum of the powers of the map's derivative.
"""

import numpy as np

from ..._arrays import Floats, Ints
from ..._errors import AccuracyError
from ..._solve.periodic import fixed_point, leading_vectors, perron
from ..._solve.shares import NEGLIGIBLE
from .branching import Backward

ACCURACY = 1e-7
TOLERANCES = (2e-10, 5e-12, 1e-13, 1e-14, 2e-15)
_KNOTS = 16
_NUDGE = 0.01  # the map is as nearly linear as it is nearly neutral, so a large nudge serves
_NEWTON_ROUNDS = 80


class PeriodicRisk:
    """Solves on construction. A point that fails has NaN, and is marked in the batch."""

    def __init__(self, equation: Backward, times: Floats) -> None:
        self.equation, self.period = equation, equation.schedule.period
        size, count = equation.batch.size, len(equation.process.members)
        self._knots = np.arange(_KNOTS + 1) * (self.period / _KNOTS)
        self._logs = np.zeros((size, _KNOTS + 1, count))  # at the knots, in reversed time
        self._amplification, self._pending = np.full(size, 2.0), np.zeros(size)
        self.logs = np.full((size, times.size, count), np.nan)  # at `times`
        self.log_mean = np.full(size, np.nan)  # over the period, for the introduced cases
        active, error = np.arange(size), np.full(size, np.inf)
        with np.errstate(all="ignore"):
            for level, tolerance in enumerate(TOLERANCES):
                before = self._logs[active]
                settle = self._krylov if equation.structure.is_large and count > _KNOTS else self._newton
                settle(active if level else self._iterate(active, tolerance), tolerance)
                reached = self._shoot(active, times, max(tolerance / 30, 1e-15)) * self._amplification[active]
                if level:
                    moved = self._gap(active, self._logs[active] - before)
                    reached = np.minimum(reached, 2 * moved + self._pending[active])
                error[active] = reached
                active = active[reached > ACCURACY / 2]
                if not active.size:
                    break
            self._vet(error)

    def at(self, points: Ints, times: Floats) -> Floats:
        """log p [job, time, member] at descending `times` [job, time], with a job for each of `points`."""
        stops = -times + self.period * np.ceil(times[:, :1] / self.period)
        knot = np.clip(stops[:, 0] // self._knots[1], 0, _KNOTS).astype(np.int64)
        stops = np.maximum.accumulate(np.hstack([self._knots[knot, None], stops]), axis=1)
        return self.equation.run(points, np.nan_to_num(self._logs[points, knot]), stops, TOLERANCES[0])[0]

    def _gap(self, points: Ints, change: Floats) -> Floats:
        """The size of a change of the logarithms. The adjoint has no scale, so a common shift is none."""
        change = change.reshape(points.size, -1)
        low, high = change.min(axis=1), change.max(axis=1)
        return np.asarray(np.where(self.equation.linear[points], high - low, np.maximum(high, -low)))

    def _keep(self, points: Ints, logs: Floats) -> Floats:
        """Store one period's solution without the adjoint's growth. Gives what is left of the change."""
        change, linear = logs[:, -1] - logs[:, 0], self.equation.linear[points]
        growth = np.where(linear, change[np.arange(points.size), logs[:, 0].argmax(axis=1)], 0) / self.period
        self.equation.discount[points] += growth
        origin = np.where(linear, logs[:, 0].max(axis=1), 0)
        self._logs[points] = logs - (origin[:, None] + growth[:, None] * self._knots)[:, :, None]
        return np.asarray(change - growth[:, None] * self.period)

    def _iterate(self, points: Ints, tolerance: float) -> Ints:
        """Run on for some periods. Gives the points that this has not settled."""
        times = np.append(0, 2 * self.period + self._knots)
        for _ in range(min(1 + self._logs.shape[2] // 16, 2)):
            logs, _ = self.equation.run(points, self._logs[points, -1], times, tolerance)
            points = points[np.abs(self._keep(points, logs)).max(axis=1) > ACCURACY / 10]
            if not points.size:
                break
        return points

    def _krylov(self, points: Ints, tolerance: float) -> None:
        """For a large model, whose map is only applied."""
        for point in points[:, None]:

            def run(logs: Floats, point: Ints = point) -> Floats:
                return np.asarray(self.equation.run(point, logs[None], [0, self.period], tolerance)[0][0, 0])

            start = self._logs[point[0], -1]
            if self.equation.linear[point[0]]:
                _, pending, start = perron(run, start, lambda _: 10 * tolerance)
                self._amplification[point] = 10
            else:
                chances, pending, gain = fixed_point(
                    lambda p: np.exp(run(np.log(p))), np.exp(start), 100 * tolerance, NEGLIGIBLE
                )
                start, self._amplification[point] = np.log(chances), 2 * gain
            logs = self.equation.run(point, start[None], self._knots, tolerance)[0]
            self._keep(point, np.concatenate([start[None, None], logs], axis=1))
            self._pending[point] = pending

    def _newton(self, points: Ints, tolerance: float) -> None:
        count = self._logs.shape[2]
        nudges = np.vstack([np.zeros(count), np.eye(count)]) * np.log1p(-_NUDGE)
        start, before = self._logs[points, -1], np.full(points.size, np.inf)
        for _ in range(_NEWTON_ROUNDS):
            if not points.size:
                return
            starts = (start[:, None] + nudges).reshape(-1, count)
            logs, _ = self.equation.run(np.repeat(points, count + 1), starts, self._knots, tolerance)
            logs = logs.reshape(points.size, count + 1, _KNOTS, count)
            change = self._keep(points, np.concatenate([start[:, None], logs[:, 0]], axis=1))
            # The derivative of the map, with every member in units of its present value.
            response = -np.expm1(logs[:, 1:, -1] - logs[:, :1, -1]).transpose(0, 2, 1) / _NUDGE
            step = self._step(points, np.nan_to_num(response), np.clip(np.nan_to_num(change), -300, 300))
            self._pending[points] = pending = self._gap(points, step)
            residual = np.abs(change).max(axis=1)
            noise = (residual < 300 * tolerance) & (residual > before / 2)
            unresolved = self._amplification[points] * tolerance > 1e-4
            onward = (pending > ACCURACY / 50) & ~noise & ~unresolved & np.isfinite(residual)
            start = np.minimum(self._logs[points, 0] + step, 0)[onward]
            points, before = points[onward], residual[onward]

    def _step(self, points: Ints, response: Floats, change: Floats) -> Floats:
        """The change of the logarithms towards the fixed point, or towards the leading eigenvector."""
        values, identity = np.exp(change)[:, :, None] * response, np.eye(change.shape[1])
        linear, step = self.equation.linear[points], change.copy()
        if not linear.all():
            sides = np.stack([np.expm1(change), np.ones(change.shape)], axis=2)[~linear]
            solved = np.linalg.solve(identity * (1 + 1e-15) - values[~linear], sides)
            self._amplification[points[~linear]] = np.abs(solved[:, :, 1]).max(axis=1)
            # Where the start was below the solution, Newton's step points away from it.
            trusted = (solved[:, :, 1] > 0).all(axis=1, keepdims=True) & (solved[:, :, 0] > -0.999)
            step[~linear] = np.where(trusted, np.log1p(solved[:, :, 0]), change[~linear])
        if linear.any() and len(identity) > 1:
            roots, leading = leading_vectors(values[linear])
            gaps = np.abs(1 - roots[:, 1:] / roots[:, :1])
            self._amplification[points[linear]] = 2 / np.clip(gaps.min(axis=1), 1e-16, 1)
            step[linear] = np.log(np.maximum(leading, 1e-30))
        return step

    def _shoot(self, points: Ints, times: Floats, tolerance: float) -> Floats:
        """Fill in the results by solving on from each knot. Gives the sum of the mismatches at the next."""
        wanted = -times % self.period
        order = np.argsort(wanted)
        knot = np.searchsorted(self._knots[1:-1], wanted[order], side="right")
        slot = np.arange(knot.size) - np.searchsorted(knot, knot)
        stops = np.repeat(self._knots[1:, None], slot.max(initial=-1) + 3, axis=1)
        stops[:, 0], stops[knot, slot + 1] = self._knots[:-1], wanted[order]
        starts = self._logs[points, :-1]
        logs, areas = self.equation.run(
            np.repeat(points, _KNOTS),
            starts.reshape(-1, starts.shape[2]),
            np.tile(stops, (points.size, 1)),
            tolerance,
            with_area=True,
        )
        logs = logs.reshape(points.size, _KNOTS, -1, starts.shape[2])
        self.logs[points[:, None], order] = logs[:, knot, slot]
        self.log_mean[points] = np.logaddexp.reduce(areas.reshape(-1, _KNOTS), axis=1) - np.log(self.period)
        mismatch = logs[:, :, -1] - starts[:, np.arange(1 - _KNOTS, 1)]
        return np.asarray(np.abs(mismatch).max(axis=2).sum(axis=1))

    def _vet(self, error: Floats) -> None:
        failed, equation = ~(error <= ACCURACY), self.equation

        def message(point: int) -> AccuracyError:
            what = "the reproductive value" if equation.linear[point] else "the chance of an outbreak"
            cause = "its groups barely mix" if equation.linear[point] else "R0 is extremely near 1"
            best = np.exp(self.log_mean[point])
            mean = "" if equation.linear[point] else f" Its mean over the period is about {best:.4g}."
            return AccuracyError(
                f"{equation.structure.label}: {what} reached a relative accuracy of {error[point]:.1g}, "
                f"not {ACCURACY:g}.{mean} This happens where {cause}, or where rates differ vastly."
            )

        if failed.any():
            equation.batch.fail(failed, message)
            self.logs[failed] = self.log_mean[failed] = np.nan
