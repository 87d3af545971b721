"""The scalar equation of a model with compartments: one loop of stages, one of them with a factor f(t)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._arrays import Complexes, Floats
from ..._formulas.batch import Batch
from ..._formulas.factors import constant_and_rest
from ..._formulas.graph import ONE, Node
from ..._formulas.program import TimeProgram
from ..._model.laws import Law
from ..._model.linearisation import MOST_IN_MATRICES
from ..._model.reduction import Reduction, Stage, reduction, steady_parameter
from ..._model.structure import Structure
from ..._solve.averaged import timing
from ..._solve.disease_free import on_orbit, with_orbit_curves
from ..._solve.matrices import entries
from . import wrapping
from .law_transforms import any_transforms
from .scalar import SAME, ScalarEquation
from .separable import separated
from .wrapping import Wrapped


@dataclass(frozen=True)
class Stages:
    """The kernel of a loop of compartments."""

    reduced: Reduction
    constants: dict[Node, Floats]
    steady: tuple[Node, ...]
    period: float

    def _law(self, stage: Stage) -> Law:
        assert stage.delay
        mean, sd = (self.constants[node].item() for node in (stage.delay.mean, stage.delay.sd))
        return Law(stage.delay.law, mean, sd)

    @cached_property
    def slowest(self) -> float:
        return min(
            float(self.constants[stage.exit_rate].item()) + (self._law(stage).tail_rate if stage.delay else 0)
            for stage in self.reduced.stages
        )

    def transform(self, discount: float, frequencies: Floats) -> Complexes:
        return self.reduced.transform(
            self.constants, discount + 1j * frequencies[None], any_transforms
        ).ravel()

    def wrapped(self) -> Wrapped:
        period = self.period

        def passing(stage: Stage, arrived: Wrapped) -> tuple[Wrapped, Wrapped]:
            rate, present = self.constants[stage.exit_rate].item(), arrived
            if not stage.delay:
                return arrived.convolved(wrapping.exponential(rate, period)), arrived
            law = self._law(stage)
            leaving, staying = any_transforms(
                law.name, np.array([law.mean]), np.array([law.sd]), np.array([rate + 0j])
            )
            if stage.feeds:
                present = arrived.convolved(wrapping.surviving(law, rate, staying.real.item(), period))
            if stage.after_delay:
                arrived = arrived.convolved(wrapping.finishing(law, rate, leaving.real.item(), period))
            return present, arrived

        start = Wrapped(period, [(0, 1)])
        return self.reduced.around(
            start, passing, lambda part, rate: part.scaled(self.constants[rate].item())
        )


def scalar_equation(structure: Structure, point: Batch) -> ScalarEquation | str:
    """The equation at a point from `disease_free`, or the reason why the model has none."""
    if structure.kernel:
        return separated(structure, point)
    if structure.is_matrix_free and len(structure.infected) > MOST_IN_MATRICES:
        return f"its {len(structure.infected):,} infected compartments are too many to look for one"
    point = with_orbit_curves(structure, point)
    steady = _steady_factors(structure, point)
    reduced = reduction(structure, tuple(steady))
    if isinstance(reduced, str):
        return reduced
    point = point.with_values({steady_parameter(k).name: x for k, x in enumerate(steady.values())})
    factor = TimeProgram(on_orbit(structure, [reduced.factor]))
    breaks = timing(structure).schedule(point).breaks[0]
    kernel = Stages(reduced, reduced.constants(point), tuple(steady), structure.period)
    return ScalarEquation(structure.period, lambda times: factor.at(point, times)[0, 0], breaks, kernel)


def _steady_factors(structure: Structure, point: Batch) -> dict[Node, float]:
    """The factors of F and V that could vary and do not, such as hosts at their equilibrium."""
    split = constant_and_rest(entries(structure))
    rests = list(dict.fromkeys(rest for _, rest in split if rest is not ONE))
    if not rests:
        return {}
    values = TimeProgram(on_orbit(structure, rests)).at(point, timing(structure).samples(point))[:, 0]
    return {
        rest: float(row.mean())
        for rest, row in zip(rests, values, strict=True)
        if np.ptp(row) <= SAME * np.abs(row).max()
    }
