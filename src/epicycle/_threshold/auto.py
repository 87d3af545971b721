"""R0 and the growth rate by the fastest method that can be verified at each point.

Every function takes a batch from `disease_free`, gives NaN for a point that fails, and marks it there.
"""

import numpy as np

from .._arrays import Floats
from .._dynamics.choice import dynamics_of
from .._dynamics.estimates import TOLERANCE, Thresholds, default_cycle_length, fail_inaccurate
from .._formulas.batch import Batch
from .._model.linearisation import linearisation
from .._model.structure import Structure
from .._model.transmission import parts
from .._solve.orbits import ORBIT_ERROR
from . import sinusoidal


def thresholds(
    structure: Structure, batch: Batch, tolerance: float = TOLERANCE, *, fast: bool = True
) -> Thresholds:
    found = Thresholds.zeros(batch.size, default_cycle_length(structure), "continued-fraction")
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
        orbit_error = ORBIT_ERROR if linearisation(structure).moving else 0.0
        allowed = max(tolerance - found.cycle_length.max() * orbit_error, tolerance / 10)
        found.put(
            rest, dynamics_of(structure).linear(batch.size).thresholds(structure, batch.take(rest), allowed)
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

    if fast and batch.size and structure.has_memory and _is_one_sinusoidal_loop(structure):
        rates, errors = sinusoidal.Sinusoidal.of(structure, batch).growth_rates(structure.period, tolerance)
    if (rest := ~(errors <= allowed())).any():
        rates[rest], errors[rest] = (
            dynamics_of(structure).linear(batch.size).growth_rates(structure, batch.take(rest), tolerance)
        )
        fail_inaccurate(structure, batch, "the growth rate", rates, errors, allowed())
    return np.where(batch.sound, rates, np.nan), errors


def growth_rate(structure: Structure, point: Batch) -> float:
    """Of a single point, more exactly than usual, since other solutions are built on it. It raises."""
    (rate,), _ = growth_rates(structure, point, TOLERANCE / 10)
    point.raise_failure()
    return float(rate)


def averaged_r0(structure: Structure, batch: Batch) -> Floats:
    if not batch.size:
        return np.empty(0)
    return np.where(
        batch.sound,
        dynamics_of(structure).linear(batch.size).averaged_thresholds(structure, batch).r0,
        np.nan,
    )


def frozen_r0(structure: Structure, point: Batch, times: Floats) -> Floats:
    """R(t): the R0 that the rates of each time would give if they held for ever. It is shown for contrast."""
    return dynamics_of(structure).linear().frozen_r0(structure, point, times)


def _is_one_sinusoidal_loop(structure: Structure) -> bool:
    return len(parts(structure)) == 1 and sinusoidal.applies(structure)
