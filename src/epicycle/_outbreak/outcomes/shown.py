"""The curve that stands for some outcomes in a picture."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ..._formulas.batch import Batch
from ..._formulas.graph import state, total
from ..._model.species import hosts
from ..._model.structure import Outcome, Structure
from ..._solve.epidemic import beginning
from .curves import Curves
from .values import needed_for, spans_of

_SAMPLES = 240


class Shown(NamedTuple):
    outcome: Outcome  # its `written` is empty for the infected together
    times: Floats

    def heights(self, structure: Structure, batch: Batch) -> Floats:
        """[point, time]; NaN where there are none."""
        times = np.broadcast_to(self.times, (batch.size, self.times.size))
        return Curves(structure, batch.alone(), 1e-7).heights(self.outcome, times)


def shown_for(structure: Structure, point: Batch, keys: Iterable[str]) -> Shown:
    """What the first peak among the keys measures, or else a flow's total, or else the infected."""
    names = needed_for(structure, keys)
    outcomes = [structure.outcomes[name] for name in names]
    pulsed = {pulse.key for pulse in structure.pulses}
    suited = [x for x in outcomes if x.kind.startswith("peak")]
    suited += [x for x in outcomes if x.flows and pulsed.isdisjoint(x.flows)]
    infected = Outcome("peak", total(map(state, hosts(structure))))
    start = float(beginning(structure, point)[0][0])
    ends = [float(span.max()) for span in spans_of(structure, point.alone(), names).values()]
    end = max(ends, default=start + 3 * structure.period)
    return Shown(replace(suited[0], kind="peak") if suited else infected, np.linspace(start, end, _SAMPLES))
