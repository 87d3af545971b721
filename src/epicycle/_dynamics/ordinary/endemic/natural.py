"""The damped oscillation about the equilibrium that the model would have with its rates averaged."""

import numpy as np

from ...._arrays import Floats
from ...._formulas.graph import number, state, total
from ...._formulas.impulses import with_impulses
from ...._formulas.program import TimeProgram
from ...._model.structure import Structure, prepared_once
from ...._solve.peaks import quadrature
from ...attractors import Attractor
from .period_map import PeriodMap

_NUDGE = 1e-5
_LEAST_PART = 0.05  # of the infected in a mode; ageing, for one, has oscillations of its own


@prepared_once
def _changes(structure: Structure, names: tuple[str, ...]) -> TimeProgram:
    """A pulse is spread over the period."""
    changes = [
        total(x.rate * ((x.target == name) - (x.source == name)) for x in structure.flows_of([name]))
        for name in names
    ]
    spread = with_impulses(changes, lambda _: number(1 / structure.period))
    return TimeProgram(spread, [state(name) for name in names])


def natural_mode(f: PeriodMap, near: Attractor) -> complex | None:
    """For a single point: the least damped eigenvalue with which the infected swing, if there is one."""
    from scipy.optimize import least_squares

    structure, names = f.structure, f.model.names
    times, weights = quadrature(structure, f.batch, f.schedule, 1e-5)
    program, mean = _changes(structure, names), np.array([near.mean[name] or 0.0 for name in names])
    held, sets = np.flatnonzero(mean > 0), f.conserved_sets(0)
    if not held.size:
        return None

    def relative_changes(logs: Floats) -> Floats:
        sizes = mean.copy()
        sizes[held] *= np.exp(logs)
        changes = program.at(f.batch, times, *sizes)[:, 0] @ weights[0]
        return np.asarray(changes[held] / sizes[held])

    def slopes(logs: Floats) -> Floats:
        moves = _NUDGE * np.eye(held.size)
        return np.array([relative_changes(logs + x) - relative_changes(logs - x) for x in moves]).T / (
            2 * _NUDGE
        )

    paces = np.abs(slopes(np.zeros(held.size))).max(axis=1) + 1e-300
    if not np.isfinite(paces).all():
        return None

    def misfit(logs: Floats) -> Floats:
        totals = sets[:, held] @ (mean[held] * np.exp(logs)) / (sets @ mean)
        return np.append(relative_changes(logs) / paces, totals - 1)

    try:
        with np.errstate(all="ignore"):
            found = least_squares(
                misfit, np.zeros(held.size), bounds=(-30, 30), xtol=1e-14, ftol=None, gtol=None, max_nfev=60
            )
    except ValueError:  # the search left the finite numbers, so no equilibrium is near
        return None
    if not np.abs(found.fun).max() < 1e-9:
        return None
    roots, vectors = np.linalg.eig(slopes(found.x))
    parts = np.abs(vectors * np.linalg.pinv(vectors).T)
    infected = np.array([names[k] in structure.infected_set for k in held])
    swings = (roots.imag > 1e-4 * np.abs(roots)) & (
        parts[infected].sum(axis=0) > _LEAST_PART * parts.sum(axis=0)
    )
    return complex(max(roots[swings], key=lambda root: root.real)) if swings.any() else None
