"""An epidemic advanced by whole periods, with what the proof of its end needs to know of the last one."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._arrays import Floats, Ints
from ..._formulas.batch import Batch
from ..._formulas.graph import SIDE, TIME, number, state, substitute
from ..._formulas.program import Program
from ..._model.linearisation import linearisation, matrices_of
from ..._model.structure import Structure, prepared_once
from ..._model.timing import flow_timing
from ..._model.variants import after_steps
from ..._solve.epidemic import Group, epidemic, places
from ..._solve.shares import EMPTIED, NEGLIGIBLE
from ..._solve.trajectory import refuse_negative
from .census import census, summed, uncounted_infected

_MOST_WORK = 2e7  # steps of the solver times states
# An error in a share fades as the group mixes, while those in the other states add up. It counts for more
# where sudden changes of the rates keep stirring the shares.
_SHARE_SLACK, _STIRRED_SLACK = 100, 20


@dataclass(frozen=True)
class Stretch:
    infections: Floats  # [point, population] in the whole stretch
    latest: Floats  # [point, population] in its last period
    log_shrink: Floats  # [point] of the greatest ratio of a watched compartment over that period
    values: Floats  # [point, compartment] at its end; 0 for those that are not followed
    effort: Floats  # [point] the share of the allowed work that has been done


class Run(Protocol):
    def advance(self, points: Ints, skipped: Floats) -> Stretch:
        """Go on by `skipped` periods and then one more."""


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
        self.census = found = census(structure)
        self.depleted = all(population.depleted for population in found.populations)
        counted = () if self.depleted else tuple(population.infections for population in found.populations)
        self.model = epidemic(structure, structure.compartments if whole else found.followed, counted, plain)
        self.schedule = flow_timing(structure).schedule(batch)
        self.time, self.state = start.copy(), self.model.coordinates(values)
        self.steps: Floats = np.zeros(batch.size)
        self.floor = self.model.system.floor.copy()
        self.relative = self.model.system.relative
        sets = [x.at_risk for x in found.populations if self.depleted]
        self.at_risk_columns = [[self.model.column[state(name)] for name in names] for names in sets]
        if counted:
            sizes = summed(structure, values, [population.members for population in found.populations])
            self.floor[self.model.counters] = 1e-6 * np.min(sizes, axis=0, where=sizes > 0, initial=1e30)

    def advance(self, points: Ints, skipped: Floats) -> Stretch:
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
            relative=self.relative,
        )
        self.steps[points] += steps
        if not self.census.mass_action:
            refuse_negative(
                model, batch, solved, times[:, 1:], self.tolerance, uncounted_infected(self.structure)
            )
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
        return Stretch(infections, latest, self._log_shrink(before, last), values, effort)

    def _at_risk(self, states: Floats) -> Floats:
        return np.column_stack([states.T[columns].sum(axis=0) for columns in self.at_risk_columns])

    def _log_shrink(self, before: Floats, after: Floats) -> Floats:
        (old_logs, old), (new_logs, new) = (
            self.model.factors(x, self.census.watched) for x in (before, after)
        )
        ratios = new_logs - old_logs + np.log(np.maximum(new, NEGLIGIBLE) / np.maximum(old, NEGLIGIBLE))
        # NumPy reduces along a short last axis very slowly.
        return np.asarray(
            np.where((new <= NEGLIGIBLE) | (new_logs < EMPTIED), -np.inf, ratios)
            .T.copy()
            .max(axis=0, initial=-np.inf)
        )


@prepared_once
def _paces(structure: Structure) -> Program:
    """The rates, per period, at which the infected compartments are left, in each quarter."""
    exits = [
        rate
        for (i, j), rate in matrices_of(linearisation(after_steps(structure)).singles)[1].items()
        if i == j
    ]
    times = [number(structure.period * k / 4) for k in range(4)]
    rates = [rate for time in times for rate in substitute(exits, {TIME: time, SIDE: time})]
    return Program([rate * structure.period for rate in dict.fromkeys(rates)])


class SingleRun(LaneRun):
    """Under mass action: a run that no other checks, and that tracks how its errors may have grown."""

    def __init__(
        self,
        structure: Structure,
        batch: Batch,
        start: Floats,
        values: Floats,
        plain: frozenset[Group],
        tolerance: float,
    ) -> None:
        super().__init__(structure, batch, start, values, plain, tolerance)
        shares = {x for group in self.model.scaled.values() for x in group.of.values()}
        stirred = (
            self.schedule.breaks.size
            or self.schedule.once.size
            or self.schedule.longest_step < structure.period / 4
        )
        slack = _STIRRED_SLACK if stirred else _SHARE_SLACK
        self.relative = self.relative * [slack if x in shares else 1 for x in self.model.column]
        self.size = summed(structure, values, [x.members for x in self.census.populations])
        self.pace = _paces(structure).values(batch).max(axis=0, initial=0)
        # The errors in the logarithm of the infected and in the share at risk, in tolerances.
        self.shift, self.amplification = np.zeros(batch.size), np.zeros(batch.size)

    def advance(self, points: Ints, skipped: Floats) -> Stretch:
        """An error in one wave shifts the next in proportion to the generations between them."""
        stretch, before = super().advance(points, skipped), self.amplification[points]
        share = sum(np.abs(stretch.infections.T) / np.maximum(self.size.T[:, points], 1e-300))
        self.shift[points] += (skipped + 1) * (1 + self.pace[points] * before)
        self.amplification[points] = np.minimum(before + share * self.shift[points], 1e100)
        return stretch
