"""R0 of the model whose flows are averaged over time, at that model's own disease-free state."""

from dataclasses import replace

import numpy as np

from .._arrays import Floats
from .._dynamics.estimates import TOLERANCE
from .._formulas.batch import Batch
from .._formulas.graph import TIME_OF_YEAR
from .._formulas.program import TimeProgram
from .._model.averaging import averaged, sample_parameters, without_seasons
from .._model.linearisation import linearisation
from .._model.structure import Structure, prepared_once
from .._model.timing import Timing, flow_timing
from .._solve.disease_free import disease_free
from .._solve.peaks import quadrature
from . import auto

_MOST_NODES = 1_000_000  # in the rates that are written out for each time of a quadrature


def state_has_seasons(structure: Structure) -> bool:
    """Whether the disease-free state may change with the seasons. If not, the two averages are one."""
    moving = linearisation(structure).moving
    courses = [course for name, course in structure.courses.items() if name in moving]
    return any(x.uses & TIME_OF_YEAR for x in (*moving.values(), *courses))


@prepared_once
def _seasons(structure: Structure) -> tuple[TimeProgram, Timing]:
    seasons = list(averaged(structure).means.values())
    return TimeProgram(seasons), flow_timing(structure) if structure.flows else Timing(structure, seasons)


def averaged_model(structure: Structure, batch: Batch) -> tuple[Structure, Batch] | None:
    """The model without seasons, and the points with what it needs. None where it would be too large."""
    parts, (program, timing) = averaged(structure), _seasons(structure)
    times, weights = quadrature(structure, batch, timing.schedule(batch), TOLERANCE)
    times, weights = (x[:, weights.any(axis=0)] for x in (times, weights))
    means = (program.at(batch, times) * weights).sum(axis=2) if parts.means else ()
    values = {node.name: mean for node, mean in zip(parts.means, means, strict=True)}
    samples = times.shape[1] if parts.needs_samples else 0
    if samples * sum(rate.size for rate in parts.rates if rate.uses & TIME_OF_YEAR) > _MOST_NODES:
        return None
    for k in range(samples):
        for node, column in zip(sample_parameters(k), (times[:, k], weights[:, k]), strict=True):
            values[node.name] = np.resize(column, batch.size)
    return without_seasons(structure, samples), batch.with_values(values)


def r0_without_seasons(structure: Structure, free: Batch, r0_averaged: Floats) -> Floats:
    """For a batch from `disease_free`. NaN where the averaged model has none."""
    if not state_has_seasons(structure):
        return r0_averaged
    found = np.full(free.size, np.nan)
    # Each point's row is its place here, and what fails without seasons does not fail with them.
    if model := averaged_model(structure, replace(free, rows=np.arange(free.size), failures={})):
        steady = disease_free(*model)
        found[steady.rows] = auto.averaged_r0(model[0], steady)
    return found
