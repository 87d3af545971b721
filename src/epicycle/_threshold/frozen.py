"""R(t): the R0 that the rates of time t would give if they held for ever. A shortcut, shown for contrast."""

import math
from collections.abc import Mapping

import numpy as np

from .._arrays import Floats
from .._formulas.batch import Batch
from .._model.structure import Structure
from .._model.transmission import loops, parts
from .._solve.disease_free import with_orbit_curves
from .._solve.large_means import LargeMeans
from .._solve.matrices import Means, matrices_at
from .auto import has_ages, thresholds

_LEAK = 1e-14  # of the fastest rate; it keeps V invertible on days when nobody leaves a compartment
_MOST_CELLS = 4_000_000  # held at once


def frozen_r0(structure: Structure, point: Batch, times: Floats) -> Floats:
    """R(t) for a whole cycle of infection, at a point from `disease_free`. Infinite where nobody recovers."""
    if has_ages(structure):
        return _with_ages(structure, point, times)
    if structure.is_large:
        return np.array([_large(structure, point, time, {}) for time in times.tolist()])
    point = with_orbit_curves(structure, point)
    pieces = times.size * len(structure.infected) ** 2 // _MOST_CELLS
    return np.concatenate([_at(structure, point, some) for some in np.array_split(times, pieces + 1)])


def _with_ages(structure: Structure, point: Batch, times: Floats) -> Floats:
    from .._solve.memory.linear import RenewalModel

    model = RenewalModel.of(structure, point)
    if structure.is_matrix_free and not any(flow.new_infection for flow in structure.delays.values()):
        stays = model.frozen_stays(times)
        each = (
            {name: (stay[k], share[k]) for name, (stay, share) in stays.items()} for k in range(times.size)
        )
        return np.array([_large(structure, model.batch, *pair) for pair in zip(times, each, strict=True)])
    found, daily = thresholds(structure, point), model.frozen(times)
    leaving = (np.diagonal(daily.V, axis1=1, axis2=2) > 0).all(axis=1)
    values = np.full(times.size, np.inf)
    if leaving.any():
        values[leaving] = daily.within(np.flatnonzero(leaving), range(len(structure.infected))).per_step()
    return np.asarray(values ** found.cycle_length[0])


def _at(structure: Structure, point: Batch, times: Floats) -> Floats:
    daily = matrices_at(structure, point, times)
    leak = _LEAK * np.maximum(np.abs([daily.F, daily.V]).max(axis=(0, 2, 3)), 1e-100)
    rates = Means(daily.F, daily.V + leak[:, None, None] * np.eye(len(structure.infected)))
    per_step, found = np.zeros(times.size), np.zeros(times.size)
    for part in parts(structure):
        if part.cycle_length:
            members = [structure.infected.index(name) for name in part.members]
            radius = rates.within(np.arange(times.size), members).per_step()
            found = np.where(radius > per_step, radius**part.cycle_length, found)
            per_step = np.maximum(per_step, radius)
    return np.where(found > 1e-4 / _LEAK, np.inf, found)


def _large(
    structure: Structure, point: Batch, time: float, stays: Mapping[str, tuple[float, float]]
) -> float:
    held = LargeMeans(structure, point, np.array([time % structure.period]), np.ones(1))
    if stays:
        held.replace_delays(stays)
    if held.stuck():
        return math.inf
    found = [(held.per_step(members, 1e-4)[0], length) for length, members in loops(structure).items()]
    return math.pow(*max(found, default=(0, 1)))
