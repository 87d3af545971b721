"""A run that spends accuracy where the final size needs it, and tracks how far its errors may have grown."""

import numpy as np

from ..._arrays import Flags, Floats, Ints
from ..._formulas.batch import Batch
from ..._formulas.graph import SIDE, TIME, number, substitute
from ..._formulas.program import Program
from ..._model.linearisation import linearisation
from ..._model.structure import Structure, prepared_once
from ..._model.variants import after_steps
from ..._solve.epidemic import Group
from ..endings import ACCURACY, Advance
from ..populations import summed
from .runs import LaneRun

_TOLERANCE = ACCURACY / 40  # a run errs by a few times this, unless wave after wave amplifies that
_MOST_AMPLIFICATION, _MOST_EASED_ERROR = 1e4, 4
# The slack of a share, of the logarithm of a group that has shares, and of any other state. An error in the
# mix of a group fades, and it is most of what the solver sees in that logarithm, while other errors add up.
# All count for more where sudden changes of the rates keep stirring the shares.
_SMOOTH, _WITH_JUMPS = (600, 20, 3), (20, 1, 1)


def step_tolerance(accuracy: float) -> float:
    """For a run that stands alone. Long steps judge their own errors less well, so the margin grows."""
    return _TOLERANCE * float(np.clip(accuracy / ACCURACY, 1, 1e4) ** 0.75)


@prepared_once
def _paces(structure: Structure) -> Program:
    """The rates, per period, at which the infected compartments are left, in each quarter."""
    exits = [rate for (i, j), rate in linearisation(after_steps(structure)).V.items() if i == j]
    times = [number(structure.period * k / 4) for k in range(4)]
    rates = [rate for time in times for rate in substitute(exits, {TIME: time, SIDE: time})]
    return Program([rate * structure.period for rate in dict.fromkeys(rates)])


class BudgetedRun(LaneRun):
    """An error in the infected counts in proportion to the infections still to come, so a tail is eased."""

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
        share, mixed, other = _WITH_JUMPS if self.schedule.breaks.size or self.schedule.once.size else _SMOOTH
        kinds = dict.fromkeys(self.model.column, (other, 0))  # the slack, and how much an ease gives
        for group in self.model.scaled.values():
            kinds[group.log] = mixed if group.count else other, 1
            kinds |= {x: (share, 10) for x in group.of.values() if group.count}
        self.kinds = list(kinds.values())
        self.size = summed(structure, values, [x.members for x in self.counted.populations]).T + 1e-300
        self.pace = _paces(structure).values(batch).max(axis=0, initial=0)
        # The errors in the logarithm of the infected and in the share at risk, in tolerances.
        self.shift, self.amplification = np.zeros(batch.size), np.zeros(batch.size)
        # The ease of the next stretch, and the same two errors from easing alone.
        self.ease, self.eased_shift, self.eased_error = np.ones(batch.size), *np.zeros((2, batch.size))

    @property
    def doubtful(self) -> Flags:
        """The points whose errors may have grown too large, as when a wave follows what seemed the tail."""
        return (self.amplification > _MOST_AMPLIFICATION) | (self.eased_error > _MOST_EASED_ERROR)

    def advance(self, points: Ints, skipped: Floats) -> Advance:
        """An error in one wave shifts the next in proportion to the generations between them."""
        stretch, before = super().advance(points, skipped), self.amplification[points]
        size = self.size.take(points, axis=1)
        share, latest = (sum(np.abs(x.T) / size) for x in (stretch.infections, stretch.latest))
        self.shift[points] = shift = self.shift[points] + (skipped + 1) * (1 + self.pace[points] * before)
        self.amplification[points] = np.minimum(before + share * shift, 1e100)
        self.eased_shift[points] = shift = self.eased_shift[points] + (skipped + 1) * (self.ease[points] - 1)
        self.eased_error[points] += share * shift
        # Were each period a copy of the last, times q, an error in each would add up to q / (1 - q)^2 of it.
        fall = np.minimum(np.fmax(-stretch.log_shrink, 0), 30)
        q = np.exp(-fall)
        # The proof of the end needs log q too, so the error stays far below that.
        most = 3e3 * min(_TOLERANCE / self.tolerance, 1) * fall
        self.ease[points] = 1 + np.fmin((1 - q) ** 2 / (2 * latest * q + 1e-300), most)
        return stretch

    def _slack(self, points: Ints) -> Floats:
        slack, ease = np.empty((points.size, len(self.kinds))), self.ease[points]
        for k, (usual, gain) in enumerate(self.kinds):
            slack[:, k] = np.maximum(usual, gain * ease) if gain else usual
        return slack
