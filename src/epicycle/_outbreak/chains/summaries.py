"""The mean and the peak of the risk over the period, for a batch of points."""

from typing import Any

import numpy as np

from ..._arrays import Floats, Ints
from ..._errors import EpicycleError
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._model.timing import Schedule
from ..._solve.averaged import timing
from ..._solve.disease_free import with_orbit_curves
from ..._solve.peaks import Course, quadrature, sample_times
from ..._threshold import auto
from ..._threshold.estimates import TOLERANCE
from .cycle import PeriodicRisk
from .introduction import Introduction, chance_of_any
from .process import Process
from .reach import lasting, reaches
from .without_ages import Chains, backward

_POINTS_AT_ONCE = 512


def risk_summaries(structure: Structure, batch: Batch, introduce: Introduction) -> tuple[Floats, Floats]:
    """For a batch from `disease_free`. A point that fails has NaN, and is marked there."""
    summaries = np.zeros((2, batch.size))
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
    cycle = PeriodicRisk(backward(structure, process, batch, schedule, [False]), np.empty(0))

    def risk_at(points: Ints, times: Floats) -> Floats:
        return chance_of_any(dict(process.introduced), process.by_name(cycle.at(points, times)))

    times = sample_times(structure, batch, schedule, TOLERANCE)
    risks = risk_at(np.arange(batch.size), np.broadcast_to(times, (batch.size, times.shape[1]))[:, ::-1])
    course = Course(
        structure.period, times, risks[:, ::-1], lambda x, at: risk_at(x, at[:, None])[:, 0], TOLERANCE
    )
    peaks = course.peaks()[1]
    return np.array([np.minimum(np.exp(cycle.log_mean), peaks), peaks])


def _with_ages(structure: Structure, point: Batch, introduce: Introduction) -> Floats:
    from .renewal import outbreak_chances

    def risk_at(_: object, times: Floats) -> Floats:
        return chance_of_any(introduce, chances(times))

    try:
        times, weights = quadrature(structure, point, timing(structure).schedule(point), TOLERANCE)
        chances = outbreak_chances(structure, point, times[0], introduce)
        risks = risk_at(0, times[0])[None]
        return np.array(
            [risks @ weights[0], Course(structure.period, times, risks, risk_at, 10 * TOLERANCE).peaks()[1]]
        )
    except EpicycleError as error:
        point.refuse(error)
        return np.full((2, 1), np.nan)


def chains_from(structure: Structure, point: Batch, introduce: Introduction, times: Floats) -> Any:
    """The chains from the introduced cases, by the solver that suits the model."""
    if auto.has_ages(structure):
        from . import with_ages

        return with_ages.Chains(structure, point, introduce, times)
    return Chains(structure, point, introduce, times)
