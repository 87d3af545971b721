"""The largest Floquet multiplier of x' = (u F(t) - V(t)) x in one irreducible part, as its logarithm.

x is followed as shares that sum to 1 and the logarithm of the total, so nothing overflows and tiny
compartments keep their relative accuracy. For any positive x the least and the greatest growth of a
compartment over a period enclose the multiplier (Collatz and Wielandt). Their spread is driven down by
running on, or where mixing is slow, by the eigenvector of the whole monodromy matrix.
"""

import numpy as np

from ...._arrays import Floats, Ints
from ...._formulas.batch import Batch
from ...._formulas.graph import ONE, ZERO, parameter
from ...._model.linearisation import linearisation
from ...._model.structure import Structure, prepared_once
from ...._model.timing import Schedule
from ...._solve.averaged import running_forwards
from ...._solve.disease_free import orbit_at, orbit_start
from ...._solve.ode import System
from ...._solve.orbits import ORBIT_ERROR, carried
from ...._solve.periodic import leading_vectors
from ...._solve.shares import EMPTIED, NEGLIGIBLE, Shares

SCALE = parameter("#scale")
_PHASES = 8  # an evaluation first runs for up to three of these parts of a period, to forget its start
_MANY_POINTS = 32


@prepared_once
def _system(structure: Structure, members: tuple[str, ...]) -> System:
    """Its states are those of `Shares`, and then the carried states."""
    linear, group, changes = linearisation(structure), Shares(members), dict.fromkeys(members, ZERO)
    for factor, matrix in ((SCALE, linear.F), (-ONE, linear.V)):
        keys, sums = (
            [(i, j) for i, j in matrix if i in changes and j in changes],
            dict.fromkeys(members, ZERO),
        )
        for (i, j), rate in zip(
            keys, running_forwards(structure, [matrix[key] for key in keys]), strict=True
        ):
            sums[i] += rate * group.of[j]
        changes = {name: changes[name] + factor * sums[name] for name in members}
    return System(structure, group.slopes(changes) | carried(structure), groups=[group])


class Monodromy:
    """Keeps each point's latest shares, from which the next evaluation starts."""

    def __init__(
        self, structure: Structure, members: tuple[str, ...], batch: Batch, schedule: Schedule
    ) -> None:
        self.system, self.batch, self.schedule = _system(structure, members), batch, schedule
        self.count = len(members) if len(members) > 1 else 0
        self.shares = slice(1, 1 + self.count)
        shares = np.full((batch.size, self.count), 1 / len(members))
        self.state = np.hstack([np.zeros((batch.size, 1)), shares, orbit_start(structure, batch)])
        self.time, self.lead = np.zeros(batch.size), 1
        if structure.stretch and carried(structure):  # they do not come round, so no run may pass its end
            self.lead = 0
        self.mixes_slowly = np.zeros(batch.size, bool)
        self.emptied = np.zeros(batch.size, bool)  # where pulses end every chain of infections, so R0 is 0
        self._orbit = orbit_at(
            structure, batch, np.arange(_PHASES) * (schedule.period / _PHASES), ORBIT_ERROR / 10
        )

    def log_multiplier(
        self, points: Ints, scale: Floats, tolerance: float, *, searching: bool = False
    ) -> tuple[Floats, Floats]:
        """The logarithm at u = `scale`, and the spread. A search needs it only in proportion to its size."""
        value, spread = np.full(points.size, np.nan), np.full(points.size, np.inf)
        active = np.arange(points.size)
        for attempt in range(12 + self.count // 4):
            chosen = points[active]
            slow = self.mixes_slowly[chosen]
            if slow.any():
                self._jump_to_eigenvector(chosen[slow], scale[active[slow]], tolerance)
            lead = self.schedule.period / _PHASES * self.lead if self.count and not attempt else 0 * self.lead
            before = spread[active]
            value[active], spread[active] = self._one_period(chosen, scale[active], tolerance, lead)
            enough = (
                (8 + self.count) * tolerance + 1e-14 + (0.003 * np.abs(value[active]) if searching else 0)
            )
            # After the eigenvector, what no longer shrinks is the solver's noise.
            unsettled = (spread[active] > enough) & ~(
                slow & (spread[active] > before / 2) & (before < 1e3 * enough)
            )
            if not attempt and 2 * unsettled.sum() > active.size >= _MANY_POINTS:
                self.lead = self.lead and min(self.lead + 1, 3)
            if attempt:
                periods_left = np.log(spread[active] / enough + 1e-300) / np.log1p(
                    np.maximum(before / (spread[active] + 1e-300) - 1, 1e-9)
                )
                self.mixes_slowly[chosen] |= unsettled & (attempt + periods_left > 3 + self.count / 4)
            active = active[unsettled]
            if not active.size:
                break
        return value, spread

    def run(self, points: Ints, scale: Floats, state: Floats, times: Floats, tolerance: float) -> Floats:
        """The states at the stops, for one row of `state`, or the same number of rows, for each point."""
        batch = self.batch.take(points).with_values({SCALE.name: scale})
        jobs = np.repeat(np.arange(points.size), len(state) // points.size)
        return self.system.solve(
            batch, self.schedule.take(points), state, times[jobs], tolerance, points=jobs
        )

    def _one_period(
        self, points: Ints, scale: Floats, tolerance: float, lead: float
    ) -> tuple[Floats, Floats]:
        period, start = self.schedule.period, self.state[points]
        times = self.time[points, None] + ([0, lead, lead + period] if lead else [0, period])
        states = self.run(points, scale, start, times, tolerance)
        first, last = states[:, 0] if lead else start, states[:, -1]
        value = last[:, 0] - first[:, 0]
        self.emptied[points] |= last[:, 0] < EMPTIED
        old, new = (
            np.maximum(first[:, self.shares], NEGLIGIBLE),
            np.maximum(last[:, self.shares], NEGLIGIBLE),
        )
        ratios = np.log(new / old)
        self.state[points, 1:], self.time[points] = last[:, 1:], times[:, -1] % period
        self.state[points, self.shares] = new
        # The uninfected are put back on their orbit, since a slow one would remember every loose run.
        phase = np.rint(self.time[points] * (_PHASES / period)).astype(np.int64) % _PHASES
        self.state[points, 1 + self.count :] = self._orbit[points, phase]
        return value, ratios.max(axis=1, initial=0) - ratios.min(axis=1, initial=0)

    def _jump_to_eigenvector(self, points: Ints, scale: Floats, tolerance: float) -> None:
        count, shares = self.count, self.state[points, self.shares]
        starts = np.repeat(self.state[points, None], count + 1, axis=1)
        # Doubling one compartment at a time keeps every start positive, and the matrix scaled by the shares.
        starts[:, 1:, self.shares] *= 1 + np.eye(count)
        times = self.time[points, None] + [0, self.schedule.period]
        ends = self.run(points, scale, starts.reshape(-1, starts.shape[2]), times, tolerance).reshape(
            starts.shape
        )
        with np.errstate(all="ignore"):
            sizes = np.exp(ends[:, :, :1] - ends[:, :1, :1]) * ends[:, :, self.shares] / shares[:, None]
        matrices = np.nan_to_num((sizes[:, 1:] - sizes[:, :1]).transpose(0, 2, 1), posinf=0, neginf=0)
        leading = leading_vectors(matrices)[1]
        shares = np.maximum(shares * np.maximum(leading, 1e-30), 1e-290)
        self.state[points, self.shares] = shares / shares.sum(axis=1, keepdims=True)
