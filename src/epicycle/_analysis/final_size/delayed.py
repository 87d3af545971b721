"""The end of an epidemic with delays, one point at a time. The error is the change from a coarser mesh."""

import math

import numpy as np

from ..._arrays import Floats, Ints
from ..._errors import EpicycleError
from ..._model.batch import Batch
from ..._model.delayed_epidemic import DelayedRun, refined
from ..._model.renewal.ages import Ages
from ..._model.structure import Structure
from .census import census
from .ending import ACCURACY, REMAINDER, Ending, Pursuit
from .runs import Stretch

_MOST_WORK = 4e5  # elements of the mesh times compartments


class _Run:
    def __init__(self, ages: Ages, level: int) -> None:
        self.run, self.structure = DelayedRun(ages, level), ages.structure
        self.counted = np.zeros(len(census(self.structure).populations))

    def advance(self, points: Ints, skipped: Floats) -> Stretch:
        run, structure = self.run, self.structure
        before = run.start
        for _ in range(int(skipped[0]) + 1):
            before = max(run.time, run.start)
            run.advance()
        times = np.array([before, run.time - 1e-12 * structure.period])
        populations = census(structure).populations
        totals = np.array(
            [run.totals(population.infections, times).sum(axis=1) for population in populations]
        )
        infections, self.counted = totals.sum(axis=1) - self.counted, totals.sum(axis=1)
        shrink, work = run.shrink(), len(run.periods) * run.marcher.mesh.size * len(structure.compartments)
        return Stretch(
            infections[None],
            totals[None, :, 1],
            np.array([math.log(shrink) if shrink else -math.inf]),
            run.states(structure.compartments, times[1:]),
            np.array([work / _MOST_WORK]),
        )


def delayed_ending(structure: Structure, point: Batch, first: Ending, lead: Floats) -> tuple[Ending, Floats]:
    """The ending that follows from that of the start, `first`, and the error of its cases."""

    def solve(level: int) -> Ending:
        ending = first.take(np.arange(1))
        if not point.failures.get(int(point.rows[0])):
            Pursuit(structure, point, ending, frozenset()).follow(_Run(ages, level), lead)
        return ending

    def differ(coarse: Ending, fine: Ending) -> float:
        return float(fine.shares(np.abs(fine.cases - coarse.cases)).max()) if point.sound[0] else 0.0

    try:
        ages = Ages(structure, point)
        ending, change = refined(ages, solve, differ, ACCURACY - 2 * REMAINDER)
    except EpicycleError as error:
        point.refuse(error)
        return first, first.remaining
    return ending, ending.remaining + (change + 1e-12) * ending.sizes
