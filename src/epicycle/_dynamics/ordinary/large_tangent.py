"""R0 of a large model very near one point, right to first order, for the cost of one period.

With x and w the right and left eigenvectors of the map P over a period, at the scale 1 / R0, a small change
of the model changes the logarithm of the multiplier as it does that of w P x.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Floats
from ..._formulas.batch import Batch
from ..._formulas.graph import ZERO
from ..._model.linear_system import worths
from ..._model.structure import Structure, prepared_once
from ..._model.transmission import parts
from ..._model.variants import without_closed_flows
from ..._solve.averaged import timing
from ..._solve.disease_free import disease_free, on_orbit, with_orbit_curves
from ..._solve.ode import System, backwards
from ..._solve.periodic import perron
from ..._solve.shares import Shares
from ..interface import Threshold
from .large import SCALE, Multiplier

_TOLERANCE = 1e-12
_SETTLED = 1e-9
_NUDGE = 1e-4


@prepared_once
def _adjoint(structure: Structure, members: tuple[str, ...]) -> tuple[System, Shares]:
    group = Shares(members)
    births, moves, exits = worths(
        structure, lambda x, new: group.of.get(x, ZERO) * (SCALE if new else 1), members
    )
    changes = [births[x] + moves[x] - exits[x] * share for x, share in group.of.items()]
    slopes = group.slopes(dict(zip(members, backwards(on_orbit(structure, changes)), strict=True)))
    return System(structure, slopes, absolute=[group.log]), group


@dataclass(frozen=True, eq=False)
class Tangent:
    members: tuple[str, ...]
    scale: float
    right: Floats  # logarithms
    left: Floats
    r0: float = 1.0
    level: float = 0.0  # of log(w P x) at the point itself
    slope: float = 1.0  # of log(R0) against that

    @classmethod
    def at(cls, structure: Structure, point: Batch, thresholds: Threshold) -> "Tangent | None":
        """None where two loops may be level, or a vector does not settle."""
        point = disease_free(structure, point)
        point.raise_failure()
        ((_, variant),) = without_closed_flows(structure, point)
        found = thresholds(structure, point)
        point.raise_failure()
        if sum(bool(part.cycle_length) for part in parts(variant)) != 1 or not (members := found.leading[0]):
            return None
        scale, (system, group) = 1 / float(found.per_step[0]), _adjoint(structure, members)
        forwards = Multiplier(structure, members, point)
        schedule = timing(structure).schedule(point).backwards()
        scaled = with_orbit_curves(structure, point).with_values({SCALE.name: scale})

        def once_back(logs: Floats) -> Floats:
            ends = system.solve(
                scaled, schedule, group.packed(logs)[None], [0, structure.period], _SETTLED / 10
            )
            return group.logs(ends[0, 0])

        _, error, left = perron(once_back, np.zeros(len(members)), lambda _: _SETTLED)
        if not max(error, forwards(scale, _SETTLED / 10)[1]) < 10 * _SETTLED:
            return None
        bare = cls(members, scale, forwards.logs, left)
        low, level, high = (bare._growth(structure, point, math.exp(k * _NUDGE)) for k in (-1, 0, 1))
        return replace(
            bare, r0=float(found.r0[0]), level=level, slope=found.cycle_length[0] * 2 * _NUDGE / (high - low)
        )

    def _growth(self, structure: Structure, point: Batch, factor: float = 1.0) -> float:
        run = Multiplier(structure, self.members, point).run
        later = run(factor * self.scale, self.right, [0, structure.period], _TOLERANCE)[0]
        return float(np.logaddexp.reduce(self.left + later))

    def near(self, structure: Structure, batch: Batch) -> tuple[Floats, Floats]:
        growth = np.array([self._growth(structure, batch.point(k)) for k in range(batch.size)])
        r0 = self.r0 * np.exp(self.slope * (growth - self.level))
        return r0, r0 * abs(self.slope) * 30 * _TOLERANCE
