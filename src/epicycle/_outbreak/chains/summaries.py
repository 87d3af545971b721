"""The mean and the peak of the risk over the period, for a batch of points."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._arrays import Floats, Ints
from ..._dynamics.choice import dynamics_of
from ..._dynamics.estimates import TOLERANCE
from ..._dynamics.interface import ChanceAt
from ..._dynamics.introduced import Introduction
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._solve.averaged import timing
from ..._solve.peaks import Course, quadrature
from ..._threshold import auto

_POINTS_AT_ONCE = 512


def _risks(structure: Structure, batch: Batch, introduce: Introduction) -> Iterator[tuple[Ints, ChanceAt]]:
    """Sets of points at which a chain can go on for ever, each with the chance that it does."""
    if batch.size:
        found = auto.thresholds(structure, batch)
        above = np.flatnonzero((found.r0 - found.r0_error > 1) & batch.sound)
        solve = dynamics_of(structure).risks.lasting_chances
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


def _at_one_time(risk_at: ChanceAt, points: Ints, times: Floats) -> Floats:
    return risk_at(points, times[:, None])[:, 0]


def risks_of_each(structure: Structure, batch: Batch, introduce: Introduction, times: Floats) -> Floats:
    """The risk [point, time], for ascending times [point or 1, time] in the period."""
    found = np.zeros((batch.size, times.shape[1]))
    for points, risk_at in _risks(structure, batch, introduce):
        found[points] = risk_at(np.arange(points.size), np.broadcast_to(times, found.shape)[points])
    return found
