"""R0 and the growth rate by the fastest method that can be verified at each point.

Every function takes a batch from `disease_free`, gives NaN for a point that fails, and marks it there.
"""

from types import ModuleType

import numpy as np

from .._arrays import Floats
from .._formulas.batch import Batch
from .._model.linearisation import linearisation
from .._model.structure import Structure
from .._model.transmission import parts
from .._solve.orbits import ORBIT_ERROR
from . import sinusoidal
from .estimates import TOLERANCE, Thresholds, fail_inaccurate
from .floquet import method as floquet


def has_ages(structure: Structure) -> bool:
    """Whether what an infected individual does depends on the time since it entered its compartment."""
    return bool(structure.kernel or structure.delays.keys() & set(structure.infected))


def general_method(structure: Structure, points: int = 1) -> ModuleType:
    """The module that can solve this model whatever its form."""
    # Many points of a model that is barely large are quicker side by side.
    if structure.is_large and (points < 32 or len(structure.compartments) > 80):
        from . import large

        return large
    if has_ages(structure):
        from . import renewal

        return renewal
    return floquet


def thresholds(
    structure: Structure, batch: Batch, tolerance: float = TOLERANCE, *, fast: bool = True
) -> Thresholds:
    found = Thresholds.zeros(batch.size, floquet.default_cycle_length(structure), "continued-fraction")
    rest = np.ones(batch.size, bool)
    if fast and batch.size and _is_one_sinusoidal_loop(structure):
        form = sinusoidal.Sinusoidal.of(structure, batch)
        everywhere, length = np.arange(batch.size), form.reduced.cycle_length
        radius, error = form.radii(everywhere, None, tolerance / 2)
        found.offer(
            everywhere, radius ** (1 / length), (error + 1e-15) / length, length, parts(structure)[0].members
        )
        rest = np.isnan(radius)
    if rest.any():
        orbit_error = ORBIT_ERROR * bool(linearisation(structure).moving)
        allowed = max(tolerance - found.cycle_length.max() * orbit_error, tolerance / 10)
        found.put(
            rest, general_method(structure, batch.size).thresholds(structure, batch.take(rest), allowed)
        )
        found.log_error[...] += orbit_error
        fail_inaccurate(structure, batch, "R0", found.r0, found.r0_error, tolerance * found.r0)
    found.per_step[~batch.sound] = np.nan
    return found


def growth_rates(
    structure: Structure, batch: Batch, tolerance: float = TOLERANCE, *, fast: bool = True
) -> tuple[Floats, Floats]:
    """The rates and their errors, which are within the tolerance of the rate or of 1 / period."""
    rates, errors = np.full(batch.size, np.nan), np.full(batch.size, np.nan)

    def allowed() -> Floats:
        return np.asarray(tolerance * np.maximum(np.abs(rates), 1 / structure.period))

    if fast and batch.size and has_ages(structure) and _is_one_sinusoidal_loop(structure):
        rates, errors = sinusoidal.Sinusoidal.of(structure, batch).growth_rates(structure.period, tolerance)
    if (rest := ~(errors <= allowed())).any():
        rates[rest], errors[rest] = general_method(structure, batch.size).growth_rates(
            structure, batch.take(rest), tolerance
        )
        fail_inaccurate(structure, batch, "the growth rate", rates, errors, allowed())
    return np.where(batch.sound, rates, np.nan), errors


def averaged_r0(structure: Structure, batch: Batch) -> Floats:
    if not batch.size:
        return np.empty(0)
    return np.where(
        batch.sound, general_method(structure, batch.size).averaged_thresholds(structure, batch).r0, np.nan
    )


def _is_one_sinusoidal_loop(structure: Structure) -> bool:
    return len(parts(structure)) == 1 and sinusoidal.applies(structure)
