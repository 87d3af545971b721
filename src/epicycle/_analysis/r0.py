"""The threshold of a model: R0, the growth rate, and the seasonal profile of new cases."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Floats
from .._dynamics.choice import dynamics_of
from .._dynamics.estimates import TOLERANCE, checked_tolerance
from .._errors import listed
from .._formulas.batch import Batch
from .._model.arguments import checked_entered
from .._model.model import ModelLike, setup_of
from .._model.setup import Setup
from .._model.structure import Structure
from .._model.transmission import part_with
from .._networks import successors_of
from .._solve.averaged import timing
from .._solve.disease_free import disease_free
from .._threshold import auto
from .._threshold.among import type_r0
from .._threshold.answer import Answer, check_choice, verified
from .._threshold.auto import frozen_r0
from .._threshold.by_year import r0_by_year
from .._threshold.without_seasons import r0_without_seasons
from .by_group import shares_frame
from .readings import r0_without_shedding, state_notes
from .result import Result, finite_or_none

if TYPE_CHECKING:
    import pandas as pd

    from .._dynamics.attractors import Attractor

_PROFILE_TIMES = 120


@dataclass(frozen=True)
class Compared:
    """One method's converged answer, or the reason why it has none."""

    method: str
    r0: float | None = None
    r0_error: float | None = None
    growth_rate: float | None = None  # None also where the method does not find one
    reason: str | None = None


@dataclass(frozen=True)
class Year:
    year: int
    r0: float | None  # if that year came back for ever


@dataclass(frozen=True)
class R0(Result):
    r0: float
    r0_error: (
        float | None
    )  # absolute; a bound for the continued fraction, else an estimate; None for a truncation
    r0_per_step: float
    cycle_length: int
    r0_averaged: float  # with F and V averaged along the seasonal disease-free state
    growth_rate: float | None  # None for minus infinity
    growth_rate_error: float | None
    doubling_time: float | None  # None unless the infection grows
    method: str
    terms: int | None  # the truncation that was asked for
    coefficients: list[float] | None = field(repr=False)  # of the series, by power of the amplitude
    comparison: list[Compared] | None = field(repr=False)
    profile_times: list[float] = field(repr=False)
    # The eigenfunction: new cases by the compartment that they enter, each scaled to mean 1.
    profile: dict[str, list[float]] = field(repr=False)
    # With groups: each element's share of the new cases into its compartment, once the pattern has settled.
    burden: dict[str, float] = field(repr=False)
    among: list[str] | None = field(repr=False)
    type_r0: float | None  # None also where the others sustain the infection alone
    notes: list[str]
    _model: Setup = field(repr=False, compare=False)
    # R0 and R0 for each step with the likely reservoirs taken as such
    _without_shedding: tuple[float, float] | None = field(default=None, repr=False, compare=False)
    by_year: list[Year] | None = field(default=None, repr=False)  # for a record that does not repeat
    r0_without_seasons: float | None = None  # with every flow averaged; None if that model has no R0
    invader: list[str] | None = None
    invasion_r0: float | None = None  # its R0 on the attractor that the others reach without it
    invasion_r0_error: float | None = None  # a standard error, where that attractor does not repeat
    invasion_growth_rate: float | None = None
    resident: "Attractor | None" = field(default=None, repr=False)

    def to_frame(self) -> "pd.DataFrame":
        """For a record, `by_year`; else the `burden`, with a column for each index."""
        import pandas as pd

        if self.by_year:
            return pd.DataFrame(map(vars, self.by_year))
        return shares_frame(self._model.structure, self.burden, "burden")

    @cached_property
    def _frozen_r0(self) -> tuple[Floats, Floats]:
        """For the picture: times over a period, and the R0 that the rates of each would give."""
        structure, point = self._model.structure, disease_free_point(self._model)
        times = times_to_show(structure, point)
        return times, frozen_r0(structure, point, times)


def r0(
    model: ModelLike,
    *,
    method: str = "auto",
    terms: int | None = None,
    tolerance: float = TOLERANCE,
    compare: bool = False,
    among: str | Iterable[str] | None = None,
    invader: str | Iterable[str] | None = None,
) -> R0:
    """The basic reproduction number under seasons, to a relative `tolerance`.

    `method` is auto, floquet, discretize, fourier, series or continued-fraction. With `terms`, the last
    four give exactly that truncation, which has no error figure. `compare` adds the answer of every method.
    `among` names compartments, and adds the number by which new infections into them alone must be divided.
    `invader` names the infected compartments of one strain, and adds its R0 where the others have settled.
    """
    whole = setup_of(model).with_invader(invader)
    dated, tolerance = whole.without_imports(), checked_tolerance(tolerance)
    check_choice(method, terms)
    model = dated.as_periodic()
    if model is not dated and (compare or method not in ("auto", "floquet")):
        raise model.structure.refusal("with a record that does not repeat, the one method is floquet.")
    first, _ = model.structure.calendar
    structure, point = model.structure, disease_free_point(model)
    types = None if among is None else checked_entered(structure, among, "--among")
    if method != "auto" or compare:
        from .._threshold.papers.named import NamedMethods

        methods = NamedMethods(structure, point, tolerance)
    if method == "auto":
        found = verified(structure, point, tolerance)
    else:
        found = methods.answer(method, None if terms is None else int(terms))
    averaged = auto.averaged_r0(structure, point)
    point.raise_failure()
    times = np.arange(_PROFILE_TIMES) * (structure.period / _PROFILE_TIMES)
    general, rate = dynamics_of(structure).linear(), found.growth_rate
    cases = (
        general.new_cases(structure, point, found.members, found.true_per_step, times)
        if found.members
        else {}
    )
    by_type, others = (
        type_r0(structure, point, types, found.true_per_step**found.cycle_length, tolerance)
        if types
        else (None, 0)
    )
    alone = f"There is no type reproduction number: the others alone sustain it, with R0 = {others:.4g}."
    otherwise = r0_without_shedding(model)
    shed = (
        [f"If it is shedding that enters {structure.may_be_reservoirs[0]}, R0 is {otherwise[0]:.4g}."]
        if otherwise
        else []
    )
    result = R0(
        r0=found.r0,
        r0_error=found.r0_error,
        r0_per_step=found.per_step,
        cycle_length=found.cycle_length,
        r0_averaged=float(averaged[0]),
        growth_rate=finite_or_none(rate),
        growth_rate_error=found.growth_rate_error if math.isfinite(rate) else None,
        doubling_time=math.log(2) / rate if rate > (found.growth_rate_error or 0) else None,
        method=found.method,
        terms=found.terms,
        coefficients=found.coefficients,
        comparison=[_compared(*row) for row in methods.compared().items()] if compare else None,
        profile_times=(first + times).tolist(),
        profile={name: (x / mean).tolist() for name, x in cases.items() if (mean := x.sum() / x.size) > 0},
        burden=_burden(cases),
        among=types,
        type_r0=by_type,
        notes=[
            *model.notes,
            *shed,
            *state_notes(model, point),
            *loop_notes(structure, found.members),
            *found.notes,
            *([alone] if others >= 1 else []),
        ],
        r0_without_seasons=finite_or_none(r0_without_seasons(structure, point, averaged)[0]),
        _model=model,
        _without_shedding=otherwise,
        by_year=None
        if model is dated
        else [Year(*x) for x in r0_by_year(dated.structure, dated.batch(), tolerance).items()],
    )
    return _with_invasion(result, whole) if whole.structure.invader else result


def _with_invasion(result: R0, model: Setup) -> R0:
    from .._dynamics.attractors import DIES_OUT
    from .._outbreak.endemic.invasion import invasions

    (found,) = invasions(model.structure, point := model.batch(), model.structure.invader)
    point.raise_failure()
    assert found
    alone = "The residents die out even without the invader, so its invasion number is its plain R0."
    return replace(
        result,
        invader=list(model.structure.invader),
        invasion_r0=found.r0,
        invasion_r0_error=found.r0_error,
        invasion_growth_rate=finite_or_none(found.growth_rate),
        resident=found.resident,
        notes=[*result.notes, alone] if found.resident.kind == DIES_OUT else result.notes,
    )


def _burden(cases: Mapping[str, Floats]) -> dict[str, float]:
    elements = successors_of(
        (name.partition("[")[0], (name, float(x.sum()))) for name, x in cases.items() if "[" in name
    )
    totals = {base: sum(size for _, size in sizes) for base, sizes in elements.items()}
    return {
        name: size / totals[base]
        for base, sizes in elements.items()
        if totals[base] > 0
        for name, size in sizes
    }


def _compared(method: str, found: Answer | str) -> Compared:
    if isinstance(found, str):
        return Compared(method, reason=found)
    rate = None if found.borrowed_growth else finite_or_none(found.growth_rate)
    return Compared(method, found.r0, found.r0_error, rate)


def disease_free_point(model: Setup) -> Batch:
    """The model's own point with its disease-free state, or the refusal."""
    point = disease_free(model.structure, model.batch())
    point.raise_failure()
    return point


def times_to_show(structure: Structure, point: Batch) -> Floats:
    """Even times over one period, and those on both sides of each jump."""
    period = structure.period
    even = np.linspace(0, period, dynamics_of(structure).cost.TIMES_SHOWN)
    breaks = timing(structure).schedule(point).breaks.ravel() % period
    beside = (breaks[:, None] + np.array([-1e-7, 1e-7]) * period).ravel() if breaks.size <= 200 else []
    return np.unique(np.clip(np.append(even, beside), 1e-9 * period, (1 - 1e-9) * period))


def loop_notes(structure: Structure, members: tuple[str, ...] | None) -> list[str]:
    if members is None:
        return ["At the disease-free state no chain of infections can go on, so R0 is 0."]
    notes = []
    if part_with(structure, members[0]).mixed:
        notes.append(
            "Infection comes round in loops of several lengths, so R0 is for each step, not for a whole "
            "cycle. For the factor on one rate that reaches the threshold, use `epicycle control`."
        )
    if len(members) < len(structure.infected):
        notes.append(f"The threshold is set by the loop through {listed(members, 8)}.")
    return notes
