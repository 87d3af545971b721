"""The mean and the peak of the risk over the period, for a batch of points."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._errors import EpicycleError
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._model.timing import Schedule
from ..._solve.averaged import timing
from ..._solve.disease_free import with_orbit_curves
from ..._threshold import auto
from .cycle import Cycle
from .introduction import Introduction, chance_of_any, check_deaths
from .process import Process
from .reach import lasting, reaches
from .without_ages import Chains, backward

_GRID = 192
_CANDIDATES = 3
_ZOOMS = 4
_SPREAD = np.linspace(1, -1, 13)
_POINTS_AT_ONCE = 512


def risk_summaries(structure: Structure, batch: Batch, introduce: Introduction) -> tuple[Floats, Floats]:
    """For a batch from `disease_free`. A point that fails has NaN, and is marked there."""
    summaries = np.zeros((2, batch.size))
    check_deaths(structure, batch)
    if batch.size:
        found = auto.thresholds(structure, batch)
        above = np.flatnonzero((found.r0 - found.r0_error > 1) & batch.sound)
        solve, size = (_with_ages, 1) if auto.has_ages(structure) else (_without_ages, _POINTS_AT_ONCE)
        for first in range(0, above.size, size):
            points = above[first : first + size]
            summaries[:, points] = solve(structure, batch.take(points), introduce)
    summaries[:, ~batch.sound] = np.nan
    return summaries[0], summaries[1]


def _without_ages(structure: Structure, batch: Batch, introduce: Introduction) -> Floats:
    summaries, batch = np.zeros((2, batch.size)), with_orbit_curves(structure, batch)
    schedule = timing(structure).schedule(batch)
    for alike, reach in reaches(structure, batch, schedule, introduce):
        for chosen, members in lasting(structure, batch.take(alike), schedule.take(alike), reach):
            points, process = alike[chosen], Process(members, tuple(introduce.items()))
            summaries[:, points] = _of_process(structure, process, batch.take(points), schedule.take(points))
    return summaries


def _of_process(structure: Structure, process: Process, batch: Batch, schedule: Schedule) -> Floats:
    grid, introduce = np.arange(_GRID) * (structure.period / _GRID), dict(process.introduced)
    cycle = Cycle(backward(structure, process, batch, schedule, [False]), grid)

    def risk_at(times: Floats) -> Floats:
        return chance_of_any(introduce, process.by_name(cycle.at(times)))

    peaks = _peak(risk_at, grid, chance_of_any(introduce, process.by_name(cycle.logs)), schedule)
    return np.array([np.minimum(np.exp(cycle.log_mean), peaks), peaks])


def _with_ages(structure: Structure, point: Batch, introduce: Introduction) -> Floats:
    from .with_ages import Chains, quadrature

    def risk_at(times: Floats) -> Floats:
        return Chains(structure, point, introduce, times.ravel()).chances().reshape(times.shape)

    try:
        nodes, weights = quadrature(structure, point)
        risks = risk_at(nodes[None])
        return np.array([risks @ weights, _peak(risk_at, nodes, risks, timing(structure).schedule(point))])
    except EpicycleError as error:
        point.refuse(error)
        return np.full((2, 1), np.nan)


def _peak(risk_at: Callable[[Floats], Floats], grid: Floats, risks: Floats, schedule: Schedule) -> Floats:
    """The greatest risk at each point, by closing in on the highest local maxima of `risks` [point, time].

    A spike narrower than the grid needs a jump in the rates, so the breaks are tried too.
    """
    summits = np.where((risks >= np.roll(risks, 1, axis=1)) & (risks >= np.roll(risks, -1, axis=1)), risks, 0)
    centres = grid[np.argsort(-summits, axis=1)[:, :_CANDIDATES]]
    if schedule.breaks.size:
        breaks = np.broadcast_to(schedule.breaks, (len(risks), schedule.breaks.shape[1]))
        highest = np.argsort(-risk_at(breaks[:, :, None])[:, :, 0], axis=1)[:, :2]
        centres = np.hstack([centres, np.take_along_axis(breaks, highest, axis=1)])
    peaks, width = risks.max(axis=1), np.diff(grid).max()
    for _ in range(_ZOOMS):
        times = centres[:, :, None] + width * _SPREAD
        risks = risk_at(times)
        peaks, width = np.maximum(peaks, risks.max(axis=(1, 2))), width * (_SPREAD[0] - _SPREAD[1])
        centres = np.take_along_axis(times, risks.argmax(axis=2)[:, :, None], axis=2)[:, :, 0]
    return np.asarray(peaks)


def chains_from(structure: Structure, point: Batch, introduce: Introduction, times: Floats) -> Any:
    """The chains from the introduced cases, by the solver that suits the model."""
    if auto.has_ages(structure):
        from . import with_ages

        return with_ages.Chains(structure, point, introduce, times)
    return Chains(structure, point, introduce, times)
