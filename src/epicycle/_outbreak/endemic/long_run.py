"""The attractors at each point of a batch, and the course on one of them."""

import math
from collections.abc import Sequence

import numpy as np

from ..._arrays import Floats
from ..._dynamics.attractors import UNSETTLED, Attractor, LongRun, Search
from ..._dynamics.choice import dynamics_of
from ..._dynamics.curves import trajectories
from ..._errors import AccuracyError
from ..._formulas.batch import Batch
from ..._model.checks import imports_infection
from ..._model.species import hosts
from ..._model.structure import Structure
from ..._solve.disease_free import disease_free
from ..._threshold import auto
from .allowances import THOROUGH
from .scope import check_long_run


def long_run(structure: Structure, batch: Batch, search: Search) -> LongRun:
    found = LongRun([[] for _ in range(batch.size)])
    check_long_run(structure, batch)
    if batch.sound.any():
        found.infected = hosts(structure)
        dynamics_of(structure).endemic.add_attractors(found, structure, batch, search, _growth)
    return found


def _growth(structure: Structure, point: Batch) -> float:
    """Of a rare infection; NaN where that has no meaning."""
    if imports_infection(structure, point) or not (free := disease_free(structure, point.alone())).size:
        return math.nan
    return float(auto.growth_rates(structure, free, 1e-6)[0][0])


def course_of(
    structure: Structure, point: Batch, on: Attractor, names: Sequence[str], times: Floats
) -> Floats:
    """The compartments [time, name] at ascending times after it was reached."""
    first, sizes = on._reached
    sizes = np.where(np.isin(structure.compartments, on.extinct), 0, sizes)
    since, tolerance = (np.array([first]), sizes[None]), dynamics_of(structure).endemic.STEP_TOLERANCE
    found = trajectories(
        structure, point, first + times, compartments=names, flows=(), tolerance=tolerance, since=since
    )
    point.raise_failure()
    return np.asarray(found.states[0])


def cycles_and_infections(structure: Structure, batch: Batch) -> Floats:
    """Those of the attractor that [initial] reaches, as [2, point]. A point that has not settled fails."""
    found = np.full((2, batch.size), np.nan)
    firsts = long_run(structure, batch, Search(THOROUGH)).attractors
    for k, (first, *_) in ((k, some) for k, some in enumerate(firsts) if some):
        found[:, k] = first.cycle or np.nan, first.mean_infections
        if first.kind == UNSETTLED:
            cause = f"the infection had not settled after {first.periods_run:,} periods."
            batch.point(k).refuse(AccuracyError(f"{structure.label}: {cause}"))
    return found
