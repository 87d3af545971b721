"""The part of an explanation that needs numbers, as far as it gets before the model is refused."""

from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Floats
from ..._dynamics.choice import dynamics_of
from ..._dynamics.estimates import default_cycle_length
from ..._errors import EpicycleError
from ..._formulas.batch import Batch
from ..._model.linearisation import MOST_IN_MATRICES
from ..._model.setup import Setup
from ..._model.structure import Structure
from ..._model.transmission import parts
from ..._solve.disease_free import with_orbit_curves
from ..._threshold import auto
from ..._threshold.papers.scalar import ScalarEquation
from ..._threshold.papers.second_order import SecondOrder, of_kernel, of_matrices
from ..._threshold.papers.stages import scalar_equation
from ..r0 import disease_free_point
from .levels import Level, levels

_QUICK = 32  # infected compartments; beyond this the true R0 is left to `r0`


@dataclass
class Numerics:
    cycle_length: int
    disease_free: dict[str, Level | None] | None = None
    equation: ScalarEquation | str = "R0 is refused"
    second_order: SecondOrder | None = None
    r0: float | None = None
    refusal: str | None = None
    members: tuple[str, ...] = ()  # the loop that sets the threshold

    point: Batch | None = None  # with its disease-free state

    def refuse(self, structure: Structure, error: EpicycleError) -> None:
        self.refusal = structure.cause(error)


def findings(model: Setup, times: Floats) -> Numerics:
    structure = model.structure
    found = Numerics(default_cycle_length(structure))
    if structure.records:
        found.equation = "it has a record that does not repeat"
        return found
    try:
        point = with_orbit_curves(structure, disease_free_point(model))
        found.disease_free = levels(structure, point, model.batch(), times) if structure.flows else {}
        _add_threshold(found, structure, point)
        found.point = point
    except EpicycleError as error:
        found.refuse(structure, error)
    return found


def _add_threshold(found: Numerics, structure: Structure, point: Batch) -> None:
    if len(structure.infected) > MOST_IN_MATRICES:
        found.equation = "it is too large"
        return
    leading = dynamics_of(structure).linear().averaged_thresholds(structure, point)
    point.raise_failure()
    lengths = {part.cycle_length for part in parts(structure)} - {0}
    if len(structure.infected) <= _QUICK or len(lengths) > 1:
        attempt = replace(point, failures={})
        true = auto.thresholds(structure, attempt, 1e-6)
        for error in attempt.failures.values():
            found.refuse(structure, error)
        if not attempt.failures:
            leading, found.r0 = true, float(true.r0[0])
    found.cycle_length, found.members = int(leading.cycle_length[0]), leading.leading[0] or ()
    with np.errstate(all="ignore"):
        found.equation = scalar_equation(structure, point)
        if isinstance(found.equation, ScalarEquation):
            found.second_order = of_kernel(found.equation)
        elif found.members:
            found.second_order = of_matrices(structure, point, found.members, found.cycle_length)
