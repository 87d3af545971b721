"""Cycles followed beyond the end of their stability, round folds, by pseudo-arclength continuation.

A place on a branch is the cycle's first state with the parameter as one more coordinate.
"""

from itertools import pairwise

import numpy as np

from ...._arrays import Floats
from ...._roots import root_between
from ...attractors import Fold
from .cycles import Cycle, converged
from .derivatives import jacobians
from .period_map import FINE, PeriodMap
from .settling import Fate

_SPAN = 4.0  # the length that the parameter's whole range counts as, beside logarithms
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.05, 0.4, 1e-3
_MOST_STEPS = 150
_VANISHED = 7.0  # a fall in the logarithm of the infected, by which a branch has met the disease-free state
_NUDGE = 1e-6


class _Lost(Exception):
    """Newton's method has left the branch."""


class Branch:
    """It sets out from a stable cycle towards a neighbouring point, at which that cycle was not found."""

    def __init__(self, f: PeriodMap, name: str, fate: Fate, towards: int) -> None:
        assert fate.cycle
        self.f, self.name, self.fate, self.length = f, name, fate, len(fate.orbit)
        self.values = np.asarray(f.batch.values[name])
        self.unit, self.gone = float(np.ptp(self.values)) / _SPAN, fate.cycle.gone
        self.live = np.append(~f.columns_of(self.gone), True)
        self.places = [np.append(fate.orbit[0], self.values[fate.point] / self.unit)]
        self.goal = self.values[towards] / self.unit
        self.folds: list[Fold] = []
        self.unstable: list[tuple[float, Cycle]] = []  # in order, from the end of stability

    def _map_at(self, values: Floats) -> PeriodMap:
        batch = self.f.jobs(np.full(values.size, self.fate.point)).with_values({self.name: values})
        return PeriodMap(self.f.structure, batch, self.f.plain)

    def _linearised(self, place: Floats) -> tuple[Floats, Floats]:
        """How far it is from closing, and the derivative of that."""
        f, z = self._map_at(self.unit * (place[-1] + np.array([0, _NUDGE]))), place[:-1]
        points, spans, live = np.arange(2), np.array([[0, self.length]]), self.live[:-1]
        here, moved = f.run(points, np.array([z, z]), spans, FINE)[:, 0]
        slopes = jacobians(f, points[:1], z[None], spans, live[None])[0] - np.eye(z.size)
        residual, slopes = (here - z) * live, np.column_stack([slopes, (moved - here) * live / _NUDGE])
        if not np.isfinite(slopes).all():
            raise _Lost
        return residual, slopes

    def _corrected(self, guess: Floats, direction: Floats) -> tuple[Floats, Floats]:
        """The place that lies from the guess at right angles to the direction, and the tangent there."""
        place = guess
        for _ in range(7):
            residual, slopes = self._linearised(place)
            aims = np.column_stack([np.append(-residual, 0), np.eye(place.size)[-1]])
            step, tangent = np.linalg.lstsq(np.vstack([slopes, direction]), aims, rcond=1e-11)[0].T
            place = place + step
            if np.abs(place - guess).max() > 2 * _LONGEST_STEP:
                break
            if np.abs(step).max() < 1e-5 and np.abs(residual).max() < 1e-4:
                return place, tangent / np.linalg.norm(tangent)
        raise _Lost

    def _cycle_at(self, value: float, z: Floats, f: PeriodMap | None = None, point: int = 0) -> Cycle | None:
        f, lengths = f or self._map_at(np.array([value])), np.array([self.length])
        (cycle,) = converged(f, np.array([point]), z[None], lengths, self.gone[None])
        return cycle if cycle and len(cycle.orbit) == self.length else None

    def follow(self, *, to_the_end: bool) -> None:
        """Up to the first fold or the neighbouring point; or for as long as it is unstable and in range."""
        start, length = self.places[0], _FIRST_STEP
        heading = np.sign(self.goal - start[-1])
        try:
            tangent = self._corrected(start, heading * np.eye(start.size)[-1])[1]
        except _Lost:
            return
        for _ in range(_MOST_STEPS):
            try:
                place, following = self._corrected(self.places[-1] + length * tangent, tangent)
                if following @ tangent < 0.9:
                    raise _Lost
                if following[-1] * tangent[-1] < 0 and not self._add_fold(tangent, length):
                    return
            except _Lost:
                if (length := length / 2) < _SHORTEST_STEP:
                    return
                continue
            self.places.append(place)
            tangent, length = following, min(1.4 * length, _LONGEST_STEP)
            if not to_the_end and (self.folds or (place[-1] - self.goal) * heading > 0):
                return
            if self._has_vanished(place) or (to_the_end and not self._stays_unstable(place)):
                return

    def _add_fold(self, tangent: Floats, length: float) -> bool:
        """False where the branch only passes through a cycle of half its length, and so back along itself."""

        def along(distance: float) -> tuple[Floats, Floats]:
            return self._corrected(self.places[-1] + distance * tangent, tangent)

        try:
            place = along(root_between(lambda x: along(x)[1][-1], 0, length, xtol=1e-4))[0]
        except (_Lost, ValueError):
            raise _Lost from None
        value = float(place[-1] * self.unit)
        f, live = self._map_at(np.array([value])), self.live[:-1]
        orbit = f.run(np.zeros(1, np.int64), place[None, :-1], np.arange(self.length + 1), FINE)[0]
        if (np.abs(orbit[:-1] - place[:-1])[:, live].max(axis=1) < 1e-2).any():
            return False
        if self.values.min() <= value <= self.values.max():
            self.folds.append(Fold(float(f"{value:.7g}"), self.length))
        self.places.append(place)
        self.unstable.append(
            (value, Cycle(np.roll(orbit, 1, axis=0), self.gone, np.ones(1, complex), -np.inf))
        )
        return True

    def _has_vanished(self, place: Floats) -> bool:
        """Whether a strain has, in every period of the cycle."""
        logs = self.f.logs[~self.gone]
        if not (place[logs] < self.places[0][logs] - _VANISHED).any():
            return False
        f = self._map_at(place[-1:] * self.unit)
        stops = np.linspace(0, self.length, 12 * self.length + 1)
        orbit = f.run(np.zeros(1, np.int64), place[None, :-1], stops, 1e-8)[0]
        return bool((orbit[:, logs].max(axis=0) < self.fate.orbit[:, logs].max(axis=0) - _VANISHED).any())

    def _stays_unstable(self, place: Floats) -> bool:
        value = float(place[-1] * self.unit)
        cycle = self._cycle_at(value, place[:-1])
        if cycle and cycle.is_stable:
            return not self.unstable and self.values.min() < value < self.values.max()
        self.unstable += [(value, cycle)] if cycle else []
        return bool(self.values.min() < value < self.values.max())

    def at_points(self) -> list[Fate]:
        """Its unstable cycles at the points that it passes."""
        found, levels = [], self.values / self.unit
        for a, b in pairwise(self.places):
            for point in np.flatnonzero((levels - a[-1]) * (levels - b[-1]) < 0).tolist():
                guess = a + (b - a) * (levels[point] - a[-1]) / (b[-1] - a[-1])
                cycle = self._cycle_at(self.values[point], guess[:-1], self.f, point)
                found += [Fate.on(point, cycle)] if cycle and not cycle.is_stable else []
        return found

    def traced(self) -> tuple[PeriodMap, list[list[Fate]]]:
        """Its unstable part, at points of its own."""
        f = self._map_at(np.array([value for value, _ in self.unstable]))
        return f, [[Fate.on(k, cycle)] for k, (_, cycle) in enumerate(self.unstable)]
