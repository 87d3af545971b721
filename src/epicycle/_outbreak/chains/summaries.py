"""The mean and the peak of the risk over the period, for a batch of points."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._solve.averaged import timing
from ..._solve.disease_free import with_orbit_curves
from ..._solve.peaks import Course, quadrature
from ..._threshold import auto
from ..._threshold.estimates import TOLERANCE
from .cycle import PeriodicRisk
from .introduction import Introduction, chance_of_any
from .process import Process
from .reach import lasting, reaches
from .without_ages import Chains, backward

_POINTS_AT_ONCE = 512


RiskAt = Callable[[Ints, Floats], Floats]  # for some points, and ascending times [point, time] in the period


def _risks(structure: Structure, batch: Batch, introduce: Introduction) -> Iterator[tuple[Ints, RiskAt]]:
    """Sets of points at which a chain can go on for ever, each with the chance that it does."""
    if batch.size:
        found = auto.thresholds(structure, batch)
        above = np.flatnonzero((found.r0 - found.r0_error > 1) & batch.sound)
        solve = _with_ages if auto.has_ages(structure) else _without_ages
        for first in range(0, above.size, _POINTS_AT_ONCE):
            points = above[first : first + _POINTS_AT_ONCE]
            for chosen, risk_at in solve(structure, batch.take(points), introduce):
                yield points[chosen], risk_at


def risk_summaries(structure: Structure, batch: Batch, introduce: Introduction) -> tuple[Floats, Floats]:
    """For a batch from `disease_free`. A point that fails has NaN, and is marked there."""
    summaries = np.zeros((2, batch.size))
    for points, risk_at in _risks(structure, batch, introduce):
        some = batch.take(points)
        times, weights = quadrature(structure, some, timing(structure).schedule(some), TOLERANCE)
        risks = risk_at(np.arange(some.size), np.broadcast_to(times, (some.size, times.shape[1])))
        at = partial(_at_one_time, risk_at)
        peaks = Course(structure.period, times, risks, at, TOLERANCE).peaks()[1]
        summaries[:, points] = np.minimum((risks * weights).sum(axis=1), peaks), peaks
    summaries[:, ~batch.sound] = np.nan
    return summaries[0], summaries[1]


def _at_one_time(risk_at: RiskAt, points: Ints, times: Floats) -> Floats:
    return risk_at(points, times[:, None])[:, 0]


def risks_of_each(structure: Structure, batch: Batch, introduce: Introduction, times: Floats) -> Floats:
    """The risk [point, time], for ascending times [point or 1, time] in the period."""
    found = np.zeros((batch.size, times.shape[1]))
    for points, risk_at in _risks(structure, batch, introduce):
        found[points] = risk_at(np.arange(points.size), np.broadcast_to(times, found.shape)[points])
    return found


def _without_ages(
    structure: Structure, batch: Batch, introduce: Introduction
) -> Iterator[tuple[Ints, RiskAt]]:
    batch = with_orbit_curves(structure, batch)
    schedule = timing(structure).schedule(batch)
    for alike, reach in reaches(structure, batch, schedule, introduce):
        for chosen, members in lasting(structure, batch.take(alike), schedule.take(alike), reach):
            points, process = alike[chosen], Process(members, tuple(introduce.items()))
            equations = backward(structure, process, batch.take(points), schedule.take(points), [False])
            yield points, partial(_of_cycle, process, PeriodicRisk(equations, np.empty(0)))


def _of_cycle(process: Process, cycle: PeriodicRisk, points: Ints, times: Floats) -> Floats:
    return chance_of_any(dict(process.introduced), process.by_name(cycle.at(points, times[:, ::-1])))[:, ::-1]


def _with_ages(structure: Structure, batch: Batch, introduce: Introduction) -> Iterator[tuple[Ints, RiskAt]]:
    from ..._solve.memory.delays import points_at_once
    from .renewal import Periodic, outbreak_chances

    found: list[tuple[Ints, RiskAt]] = []

    def risk_at(chances: Periodic, points: Ints, times: Floats) -> Floats:
        return chance_of_any(introduce, chances.by_name(points, times))

    def solve(points: Ints, part: Batch) -> None:
        checked = quadrature(structure, part, timing(structure).schedule(part), TOLERANCE)[0]
        solutions = list(outbreak_chances(structure, part, checked, introduce))
        found.extend((points[chosen], partial(risk_at, chances)) for chosen, chances in solutions)

    batch.in_parts(points_at_once(structure), solve)
    yield from found


def chains_from(structure: Structure, point: Batch, introduce: Introduction, times: Floats) -> Any:
    """The chains from the introduced cases, by the solver that suits the model."""
    if auto.has_ages(structure):
        from . import with_ages

        return with_ages.Chains(structure, point, introduce, times)
    return Chains(structure, point, introduce, times)
