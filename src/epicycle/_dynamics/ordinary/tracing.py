"""The course of one epidemic without delays. Later questions start from the states of the first."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..interface import Trajectory
from ..populations import uncounted_infected
from .curves import advance

_LONG = 50  # periods; over more, the course is found no more exactly than the final size needs
_NEARBY = 8  # samples of the first course; it is quicker to solve across so few than to start again


class Tracer:
    """A `Trace`, which may add to the `notes`."""

    def __init__(self, structure: Structure, point: Batch, notes: list[str]) -> None:
        self.structure, self.point, self.notes = structure, point, notes
        self.known: tuple[Floats, Floats] | None = None  # times, and the compartments then

    def __call__(self, times: Floats, flows: Sequence[str]) -> Trajectory:
        if flows or self.known is None or self.notes or times[0] < self.known[0][0]:
            found = self._solve(times, flows, None)
            self.known = self.known or (times, found.states[0])
            return found
        before = np.searchsorted(self.known[0], times, side="right") - 1
        states = []
        for run in np.split(np.arange(times.size), np.flatnonzero(np.diff(before) > _NEARBY) + 1):
            time, values = (part[before[run[:1]]] for part in self.known)
            states.append(self._solve(times[run], (), (time, values)).states)
        return Trajectory(np.concatenate(states, axis=1), np.empty((1, times.size, 0)))

    def _solve(self, times: Floats, flows: Sequence[str], since: tuple[Floats, Floats] | None) -> Trajectory:
        structure = self.structure

        def solve(point: Batch, spared: set[str]) -> Trajectory:
            tolerance = 1e-12 if np.ptp(times) < _LONG * structure.period else 1e-9
            return Trajectory(
                *advance(
                    structure, point, times[None], structure.compartments, flows, tolerance, spared, since
                )
            )

        found = solve(strict := replace(self.point, failures={}), set())
        if strict.failures:
            found = solve(self.point, uncounted_infected(structure))
            self.point.raise_failure()
            (dip,) = strict.failures.values()
            note = f"{structure.cause(dip)} The final size is that of the equations as written."
            self.notes[:] = self.notes or [note]
        return found
