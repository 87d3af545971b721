"""An epidemic advanced by whole periods, with what the proof of its end needs to know of the last one."""

import numpy as np

from ..._arrays import Floats, Ints
from ..._formulas.batch import Batch
from ..._formulas.graph import state
from ..._model.structure import Structure
from ..._model.timing import flow_timing
from ..._solve.epidemic import Group, epidemic, places
from ..._solve.shares import EMPTIED, NEGLIGIBLE
from ..endings import Advance
from ..populations import populations_of, summed, uncounted_infected
from .curves import refuse_negative

_MOST_WORK = 2e7  # steps of the solver times states


class LaneRun:
    """A model without delays, for many points at once."""

    def __init__(
        self,
        structure: Structure,
        batch: Batch,
        start: Floats,
        values: Floats,
        plain: frozenset[Group],
        tolerance: float,
        *,
        whole: bool = False,
    ) -> None:
        self.structure, self.batch, self.tolerance = structure, batch, tolerance
        self.counted = found = populations_of(structure)
        self.depleted = all(population.depleted for population in found.populations)
        counted = () if self.depleted else tuple(population.infections for population in found.populations)
        self.model = epidemic(structure, structure.compartments if whole else found.followed, counted, plain)
        self.schedule = flow_timing(structure).schedule(batch)
        self.time, self.state = start.copy(), self.model.coordinates(values)
        self.steps: Floats = np.zeros(batch.size)
        self.floor = self.model.system.floor.copy()
        sets = [x.at_risk for x in found.populations if self.depleted]
        self.at_risk_columns = [[self.model.column[state(name)] for name in names] for names in sets]
        if counted:
            sizes = summed(structure, values, [population.members for population in found.populations])
            self.floor[self.model.counters] = 1e-6 * np.min(sizes, axis=0, where=sizes > 0, initial=1e30)

    def advance(self, points: Ints, skipped: Floats) -> Advance:
        model, batch, first = self.model, self.batch.take(points), self.state.take(points, axis=0)
        offsets = np.column_stack([0 * skipped, skipped, skipped + 1]) if skipped.any() else np.arange(2)
        times = self.time[points, None] + offsets * self.structure.period
        steps = np.zeros(points.size)
        solved = model.system.solve(
            batch,
            self.schedule.take(points),
            first,
            times,
            self.tolerance,
            work=steps,
            floor=self.floor,
            slack=self._slack(points),
        )
        self.steps[points] += steps
        if not (self.counted.mass_action and self.depleted):
            spared = uncounted_infected(self.structure)
            refuse_negative(model, batch, solved, times[:, 1:], self.tolerance, spared)
        before, last = solved[:, 0] if skipped.any() else first, solved[:, -1]
        if self.depleted:
            left = [self._at_risk(states) for states in (first, before, last)]
            infections: Floats = left[0] - left[2]
            latest: Floats = left[1] - left[2]
        else:
            infections, latest = solved[:, :, model.counters].sum(axis=1), last[:, model.counters].copy()
            last[:, model.counters] = 0
        self.time[points], self.state[points] = times[:, -1], last
        values = np.zeros((points.size, len(self.structure.compartments)))
        values[:, places(self.structure, model.names)] = np.maximum(model.values(last, model.names), 0)
        effort = self.steps[points] * (max(last.shape[1], 4) / _MOST_WORK)
        return Advance(infections, latest, self._log_shrink(before, last), values, effort)

    def _slack(self, points: Ints) -> Floats | None:
        return None

    def _at_risk(self, states: Floats) -> Floats:
        found = np.zeros((len(states), len(self.at_risk_columns)))
        for k, columns in enumerate(self.at_risk_columns):
            found[:, k] = sum(states[:, column] for column in columns)
        return found

    def _log_shrink(self, before: Floats, after: Floats) -> Floats:
        (old_logs, old), (new_logs, new) = (
            self.model.factors(x, self.counted.watched) for x in (before, after)
        )
        ratios = new_logs - old_logs + np.log(np.maximum(new, NEGLIGIBLE) / np.maximum(old, NEGLIGIBLE))
        # NumPy reduces along a short last axis very slowly.
        return np.asarray(
            np.where((new <= NEGLIGIBLE) | (new_logs < EMPTIED), -np.inf, ratios)
            .T.copy()
            .max(axis=0, initial=-np.inf)
        )
