"""The end of an epidemic with delays, one point at a time. The error is the change from a coarser mesh."""

import math
from collections.abc import Sequence

import numpy as np

from ..._arrays import Floats, Ints
from ..._errors import AccuracyError, EpicycleError
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._solve.epidemic import beginning
from ..._solve.memory.ages import Ages
from ..._solve.memory.courses import cycle_of
from ..._solve.memory.epidemic import DelayedRun
from ..._solve.memory.periodic import TooCoarse
from ..._solve.memory.refining import refined
from ..._solve.trajectory import Trajectory
from .ending import ACCURACY, REMAINDER, Ending, EndSearch
from .populations import populations_of
from .runs import Stretch

_MOST_WORK = 4e5  # elements of the mesh times compartments
_MOST_COUNTED = 120  # compartments; a larger model needs no fewer years to end


class _Run:
    def __init__(self, ages: Ages, level: int) -> None:
        self.structure, self.level, self.periods = ages.structure, level, 0
        self.run = DelayedRun(ages, level, until=ages.cycle.needed_until)
        self.counted = np.zeros(len(populations_of(self.structure).populations))

    def reaching(self, time: float) -> DelayedRun:
        """Delays that do not repeat were laid out for a span, and beyond it the run begins anew."""
        run = self.run
        if time > run.until:
            cycle = cycle_of(self.structure, run.point, run.start, 2 * time - run.start)
            self.run = DelayedRun(
                Ages(self.structure, run.point, cycle), self.level, until=cycle.needed_until
            )
        self.run.advance(time)
        return self.run

    def advance(self, points: Ints, skipped: Floats) -> Stretch:
        structure, period, self.periods = (
            self.structure,
            self.structure.period,
            self.periods + int(skipped[0]) + 1,
        )
        end = self.run.marcher.mesh.origin + self.periods * period
        run = self.reaching(end - 2e-9 * period)
        times = np.array([max(end - period, run.start), end - 1e-12 * period])
        populations = populations_of(structure).populations
        totals = np.array(
            [run.totals(population.infections, times).sum(axis=1) for population in populations]
        )
        infections, self.counted = totals.sum(axis=1) - self.counted, totals.sum(axis=1)
        shrink = run.shrink() if math.isinf(run.until) else run.shrink_in_spans(float(times[1]))
        # A mesh for delays that do not repeat is as long as their record, which is no sign of lingering.
        steps = run.marcher.mesh.size * len(run.periods) / (1 if math.isinf(run.until) else 20)
        work = steps * min(len(structure.compartments), _MOST_COUNTED)
        return Stretch(
            infections[None],
            totals[None, :, 1],
            np.array([math.log(shrink) if shrink else -math.inf]),
            run.states(structure.compartments, times[1:]),
            np.array([work / _MOST_WORK]),
        )


class DelayedEpidemic:
    """Keeps the finest run, so that its course needs no second solution."""

    def __init__(self, structure: Structure, point: Batch) -> None:
        self.structure, self.point = structure, point

    def ending(self, first: Ending, lead: Floats) -> tuple[Ending, Floats]:
        """The ending that follows from the count at the start, and the error of its cases."""
        structure, point = self.structure, self.point

        def solve(level: int) -> Ending:
            ending = first.take(np.arange(1))
            if point.sound[0]:
                self._latest = _Run(ages, level)
                EndSearch(structure, point, ending, frozenset()).follow(self._latest, lead)
            return ending

        def differ(coarse: Ending, fine: Ending) -> float:
            return float(fine.shares(np.abs(fine.cases - coarse.cases)).max()) if point.sound[0] else 0.0

        try:
            start = float(beginning(structure, point)[0][0])
            until = start + (float(lead[0]) + 4) * structure.period
            ages = Ages(structure, point, cycle_of(structure, point, start, until))
            ending, change = refined(ages, solve, differ, ACCURACY - 2 * REMAINDER)
        except EpicycleError as error:
            point.refuse(error)
            return first, first.remaining
        return ending, ending.remaining + (change + 1e-12) * ending.sizes

    def trace(self, times: Floats, flows: Sequence[str]) -> Trajectory:
        """Every compartment and some flows, once `ending` has succeeded."""
        try:
            run = self._latest.reaching(float(times[-1]))
        except TooCoarse:
            raise AccuracyError(
                f"{self.structure.label}: the rates became too fast for the delays."
            ) from None
        return Trajectory(
            run.states(self.structure.compartments, times)[None], run.totals(flows, times)[None]
        )
