"""The peak of a periodic function, and the spans in which it is above a level, at each of some points.

The function is sampled, on both sides of any jump too. Where it bends one way between three samples, it
stays under the two chords that meet at the middle one, so only a peak that might matter is climbed.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arrays import Flags, Floats, Ints
from .._formulas.batch import Batch
from .._formulas.program import Program
from .._model.structure import Structure
from .._model.timing import Schedule, beside
from .._roots import greatest_within

_SAME_TIME, _SAME_VALUE = 1e-6, 1e-5  # of the period, and relative


class Spans(NamedTuple):
    point: Ints
    start: Floats  # in [0, period), and ascending for each point
    end: Floats  # after the start, and so perhaps in the next period


class Course:
    """`values` [point, sample] at `times` that ascend over one period. `at` takes points and times."""

    def __init__(
        self,
        period: float,
        times: Floats,
        values: Floats,
        at: Callable[[Ints, Floats], Floats],
        tolerance: float,
    ) -> None:
        self.period, self.at, self.tolerance = period, at, tolerance
        self.highest = values.max(axis=1)  # NaN for a point that failed, which has no samples below
        times = np.broadcast_to(times, values.shape)
        gaps = np.diff(times, prepend=times[:, -1:] - period)
        alike = np.abs(values - np.roll(values, 1, axis=1)) <= _SAME_VALUE * np.abs(values)
        kept = ~((gaps < _SAME_TIME * period) & alike) & np.isfinite(self.highest)[:, None]
        self._keep(np.nonzero(kept)[0], times[kept], values[kept])

    def only(self, first: float, last: float) -> "Course":
        """For a single point: the same from one time to another within [0, period), and 0 elsewhere."""

        def at(points: Ints, times: Floats) -> Floats:
            return np.where(
                (first <= times % self.period) & (times % self.period <= last), self.at(points, times), 0
            )

        times = self.time[(self.time > first) & (self.time < last)]
        inside = np.concatenate([[first], times, [last]])
        hair = 1e-12 * self.period
        values = np.pad(at(np.zeros(inside.size, np.int64), inside), 1)
        return Course(
            self.period,
            np.concatenate([[first - hair], inside, [last + hair]])[None],
            values[None],
            at,
            self.tolerance,
        )

    def _keep(self, point: Ints, time: Floats, value: Floats) -> None:
        self.point, self.time, self.value = point, time, value
        self.after, self.before = _neighbours(point)

    def _next_time(self, chosen: Ints) -> Floats:
        return np.asarray(self.time[self.after[chosen]] + self.period * (self.after[chosen] <= chosen))

    def _climbed(self, sign: int, low: Floats, high: float) -> tuple[Ints, Floats, Floats]:
        """The peaks of sign * the function that are sampled under `high` and may pass `low` [point]."""
        value = sign * self.value
        (top,) = np.nonzero((value > value[self.before]) & (value >= value[self.after]) & (value <= high))
        before, after, middle = self.before[top], self.after[top], self.time[top]
        left, right = self.time[before] - self.period * (before >= top), self._next_time(top)
        ratio = np.maximum(right - middle, 1e-300) / np.maximum(middle - left, 1e-16 * self.period)
        room = np.maximum((value[top] - value[before]) * ratio, (value[top] - value[after]) / ratio)
        worth = (value[top] + room > low[self.point[top]]) & (room > self.tolerance * np.abs(value[top]) / 4)
        points = self.point[top[worth]]
        times, values = np.array([left, middle, right]), np.array([value[before], value[top], value[after]])
        times, values = greatest_within(
            lambda chosen, at: sign * self.at(points[chosen], at),
            times[:, worth],
            values[:, worth],
            self.tolerance,
            1e-11 * self.period,
        )
        return points, times, sign * values

    def peaks(self) -> tuple[Floats, Floats]:
        """The time in [0, period) and the value, for each point."""
        (top,) = np.nonzero(self.value == self.highest[self.point])
        points, times, values = self._climbed(1, self.highest, np.inf)
        points, times = np.append(self.point[top], points), np.append(self.time[top], times)
        values = np.append(self.value[top], values)
        order, found = np.argsort(values), np.full((2, self.highest.size), np.nan)
        found[:, points[order]] = times[order] % self.period, values[order]
        return found[0], found[1]

    def spans_above(self, level: float) -> Spans:
        from scipy.optimize.elementwise import find_root

        level *= 1 + 1e-9  # so that a function that stays at the level has no span
        levels = np.full(self.highest.size, level)
        hidden = []
        for sign in (1, -1):
            point, time, value = self._climbed(sign, sign * levels, sign * level)
            across = sign * (value - level) > 0
            hidden.append((point[across], time[across], value[across]))
        if any(found[0].size for found in hidden):
            parts = zip((self.point, self.time, self.value), *hidden, strict=True)
            point, time, value = map(np.concatenate, parts)
            order = np.lexsort((time := time % self.period, point))
            self._keep(point[order], time[order], value[order])
        above: Flags = self.value > level
        (edges,) = np.nonzero(above != above[self.after])
        points, left, right = self.point[edges], self.time[edges], self._next_time(edges)
        times = np.where(
            np.abs(self.value[edges] - level) < np.abs(self.value[self.after[edges]] - level), left, right
        )
        if edges.size:
            found = find_root(
                lambda times, points: self.at(points.astype(np.int64), times) - level,
                (left, right),
                args=(points,),
                tolerances={"xatol": 1e-12 * self.period, "xrtol": 0, "fatol": self.tolerance * level / 100},
            )
            times = np.where(found.success, found.x, times)  # it fails where a sample is at the level
        following, rising = _neighbours(points)[0], ~above[edges]
        length = (times[following] - times + self.period * (following <= np.arange(edges.size)))[rising]
        always = np.setdiff1d(np.flatnonzero(self.highest > level), points)
        point, start = np.append(points[rising], always), np.append(times[rising] % self.period, 0.0 * always)
        order = np.lexsort((start, point))
        end = start + np.append(length, np.full(always.size, self.period))
        return Spans(point[order], start[order], end[order])


def _neighbours(point: Ints) -> tuple[Ints, Ints]:
    """The next and the last entry of the same point, going round."""
    after, before = np.arange(1, point.size + 1), np.arange(-1, point.size - 1)
    firsts, lasts = np.flatnonzero(np.diff(point, prepend=-1)), np.flatnonzero(np.diff(point, append=-1))
    after[lasts], before[firsts] = firsts, lasts
    return after, before


def sample_times(structure: Structure, batch: Batch, schedule: Schedule, tolerance: float) -> Floats:
    """Ascending times [point or 1, sample] in [0, period): even ones, breaks, and both sides of pulses."""
    period, times = structure.period, schedule.breaks
    cycles = round(period / structure.calendar[1])
    count = max(cycles * (24 if tolerance > 1e-6 else 192), math.ceil(1.01 * period / schedule.longest_step))
    if instants := [x.time for pulse in structure.pulses for x in pulse.instants]:
        sides = Program(instants).values(batch).T[:, :, None] + period * np.array([-1e-4, -1e-11, 1e-4])
        times = beside(times, sides.reshape(batch.size, -1) % period)
    return np.sort(beside(times, np.arange(count)[None] * (period / count)))


def quadrature(
    structure: Structure, batch: Batch, schedule: Schedule, tolerance: float
) -> tuple[Floats, Floats]:
    """Those times with Gauss's nodes between them, and the weights of a mean over the period."""
    edges = sample_times(structure, batch, schedule, tolerance)
    nodes, weights = np.polynomial.legendre.leggauss(3 if tolerance > 1e-6 else 5)
    halves = np.diff(edges, append=structure.period)[:, :, None] / 2
    times = edges[:, :, None] + halves * np.append(0, 1 + nodes)
    return times.reshape(len(edges), -1), (halves * np.append(0, weights)).reshape(
        len(edges), -1
    ) / structure.period
