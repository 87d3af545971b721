"""The threshold of a model: R0, the growth rate, and the seasonal profile of new cases."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._model.batch import Batch
from .._model.disease_free import disease_free
from .._model.model import Model, ModelLike, as_model
from .._model.structure import Structure
from .._model.transmission import part_with
from .result import Result, finite_or_none
from .threshold import auto
from .threshold.estimates import TOLERANCE, Thresholds, checked_tolerance

_PROFILE_TIMES = 120


@dataclass(frozen=True)
class R0(Result):
    r0: float
    r0_error: float | None  # an absolute bound; None for a truncation
    r0_per_step: float
    cycle_length: int
    r0_averaged: float
    growth_rate: float | None  # None for minus infinity
    growth_rate_error: float | None
    doubling_time: float | None  # None unless the infection grows
    method: str
    profile_times: list[float] = field(repr=False)
    # The eigenfunction: new cases by the compartment that they enter, each scaled to mean 1.
    profile: dict[str, list[float]] = field(repr=False)
    notes: list[str]
    _model: Model = field(repr=False, compare=False)


def r0(model: ModelLike, *, tolerance: float = TOLERANCE) -> R0:
    """The basic reproduction number under seasons, to a relative `tolerance`."""
    model, tolerance = as_model(model), checked_tolerance(tolerance)
    structure, point = model._structure, disease_free_point(model)
    found = auto.thresholds(structure, point, tolerance)
    point.raise_failure()
    (rate,), (rate_error,) = auto.growth_rates(structure, point, tolerance)
    averaged = auto.averaged_r0(structure, point)
    point.raise_failure()
    times = np.arange(_PROFILE_TIMES) * (structure.period / _PROFILE_TIMES)
    members, per_step = found.leading[0], float(found.per_step[0])
    cases = (
        auto.general_method(structure).new_cases(structure, point, members, per_step, times)
        if members
        else {}
    )
    return R0(
        r0=float(found.r0[0]),
        r0_error=float(found.r0_error[0]),
        r0_per_step=per_step,
        cycle_length=int(found.cycle_length[0]),
        r0_averaged=float(averaged[0]),
        growth_rate=finite_or_none(rate),
        growth_rate_error=float(rate_error) if math.isfinite(rate) else None,
        doubling_time=float(math.log(2) / rate) if rate > rate_error else None,
        method=found.method[0],
        profile_times=times.tolist(),
        profile={name: (x / x.mean()).tolist() for name, x in cases.items() if x.mean() > 0},
        notes=[*model._notes, *_notes(structure, found)],
        _model=model,
    )


def disease_free_point(model: Model) -> Batch:
    """The model's own point with its disease-free state, or the refusal."""
    point = disease_free(model._structure, model._batch())
    point.raise_failure()
    return point


def _notes(structure: Structure, found: Thresholds) -> list[str]:
    members = found.leading[0]
    if members is None:
        return ["At the disease-free state no chain of infections can go on, so R0 is 0."]
    notes = []
    if part_with(structure, members[0]).mixed:
        notes.append(
            "Infection comes round in loops of several lengths, so R0 is for each step, not for a whole cycle. "
            "For the factor on one rate that reaches the threshold, use `epicycle control`."
        )
    if len(members) < len(structure.infected):
        notes.append(f"The threshold is set by the loop through {', '.join(members[:8])}.")
    return notes
