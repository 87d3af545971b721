"""R(t): the R0 that the rates of time t would give if they held for ever. A shortcut, shown for contrast."""

import numpy as np

from .._arrays import Floats, Ints
from .._formulas.batch import Batch
from .._formulas.program import TimeProgram
from .._model.linearisation import linearisation
from .._model.structure import Structure, prepared_once
from .._model.transmission import parts
from .._solve.averaged import Means
from .._solve.disease_free import on_orbit, with_orbit_curves
from .auto import has_ages, thresholds

_LEAK = 1e-14  # of the fastest rate; it keeps V invertible on days when nobody leaves a compartment
_MOST_CELLS = 4_000_000  # held at once


@prepared_once
def _entries(structure: Structure) -> tuple[TimeProgram, tuple[Ints, ...]]:
    linear, place = linearisation(structure), {name: k for k, name in enumerate(structure.infected)}
    cells = [(k, place[i], place[j]) for k, matrix in enumerate((linear.F, linear.V)) for i, j in matrix]
    program = TimeProgram(on_orbit(structure, [*linear.F.values(), *linear.V.values()]))
    return program, tuple(np.array(cells, np.int64).reshape(-1, 3).T)


def frozen_r0(structure: Structure, point: Batch, times: Floats) -> Floats:
    """R(t) for a whole cycle of infection, at a point from `disease_free`. Infinite where nobody recovers."""
    if has_ages(structure):
        return _with_ages(structure, point, times)
    point = with_orbit_curves(structure, point)
    pieces = times.size * len(structure.infected) ** 2 // _MOST_CELLS
    return np.concatenate([_at(structure, point, some) for some in np.array_split(times, pieces + 1)])


def _with_ages(structure: Structure, point: Batch, times: Floats) -> Floats:
    from .._solve.memory.linear import WithAges

    found = thresholds(structure, point)
    daily = WithAges(structure, point).frozen(times)
    leaving = (np.diagonal(daily.V, axis1=1, axis2=2) > 0).all(axis=1)
    values = np.full(times.size, np.inf)
    if leaving.any():
        values[leaving] = daily.within(np.flatnonzero(leaving), range(len(structure.infected))).per_step()
    return np.asarray(values ** found.cycle_length[0])


def _at(structure: Structure, point: Batch, times: Floats) -> Floats:
    program, cells = _entries(structure)
    count = len(structure.infected)
    matrices = np.zeros((2, count, count, times.size))
    matrices[cells] = program.at(point, times)[:, 0]
    F, V = matrices.transpose(0, 3, 1, 2)
    leak = _LEAK * np.maximum(np.abs(matrices).max(axis=(0, 1, 2)), 1e-100)
    rates = Means(F, V + leak[:, None, None] * np.eye(count))
    per_step, found = np.zeros(times.size), np.zeros(times.size)
    for part in parts(structure):
        if part.cycle_length:
            members = [structure.infected.index(name) for name in part.members]
            radius = rates.within(np.arange(times.size), members).per_step()
            found = np.where(radius > per_step, radius**part.cycle_length, found)
            per_step = np.maximum(per_step, radius)
    return np.where(found > 1e-4 / _LEAK, np.inf, found)
