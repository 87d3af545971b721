"""Where in the period a model's rates need an edge of the mesh."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ..._errors import AccuracyError
from ..._formulas.batch import Batch
from ..._formulas.curves import tabulate
from ..._formulas.program import TimeProgram

_MOST_BENDS = 120


class Seasons(NamedTuple):
    breaks: Floats  # jumps and kinks, which delays carry on
    bends: Floats  # where a rate is smooth, but turns too sharply for even elements

    @classmethod
    def of(cls, rates: TimeProgram, point: Batch, breaks: Floats, period: float) -> "Seasons":
        def sample(times: Floats) -> Floats:
            return np.nan_to_num(rates.at(point, times)[:, 0], posinf=0, neginf=0)

        edges = np.union1d(np.linspace(0, period, 17), breaks % period)
        try:
            bends = np.setdiff1d(tabulate(sample, edges, "a rate", 1e-9)[0].edges, edges)
        except AccuracyError:
            bends = np.empty(0)  # the even refinement will tell
        return cls(breaks, bends if bends.size <= _MOST_BENDS else np.empty(0))

    def backwards(self) -> "Seasons":
        return Seasons(-self.breaks, -self.bends)
