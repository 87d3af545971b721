"""Every analysis that a report needs. One that is refused leaves its reason, and spoils no other."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from ..._arrays import Floats
from ..._batch.cost import is_costly, is_slow
from ..._batch.quantities import Quantities
from ..._batch.searching import own_r0
from ..._errors import EpicycleError, InputError
from ..._model import one_off
from ..._model.checks import check_for_simulation
from ..._model.factors import checked_scalable, unused_name, with_start
from ..._model.importation import importation
from ..._model.read.outcomes import BASELINE
from ..._model.read.slips import likely_slips
from ..._model.setup import Setup
from ..._model.species import first_case
from ..._model.structure import Structure
from ..._outbreak.chains.introduction import checked_introduction, unit_warnings
from ..._outbreak.size.sizes import final_sizes
from ..._solve.epidemic import beginning
from ..._tables.series import ROUTINE
from ..compare import Comparison, compare
from ..control import Control, control
from ..endemic import Endemic, quick_endemic
from ..explain import as_written, equations_of
from ..final_size import FinalSize, final_size
from ..import_risk import ImportRisk
from ..r0 import R0, r0
from ..readings import state_notes
from ..risk import Risk, risk, risk_by_date, solve_for_text
from ..seasons import Seasonal, seasonal_rates
from ..sensitivity import Sensitivity, sensitivity
from ..sensitivity.local import elasticities
from ..simulate import Simulation, simulate

if TYPE_CHECKING:
    from ..fit.record import Fit

Found = TypeVar("Found")
LOCAL_CASES = 10
_PERIODS_SIMULATED = 5
_MOST_YEARS_VARIED = 10
_MOST_FOR_STARTS = 200  # compartments
_STRONG = 0.4  # an elasticity that makes a parameter worth trying for control


@dataclass(frozen=True)
class Headline:
    question: str
    answer: str
    detail: str
    warnings: list[str] = field(default_factory=list)  # that may change it


@dataclass(frozen=True)
class Missing:
    reason: str
    refused: bool = True  # or else the accuracy was not reached


_NOT_NEEDED = Missing("not needed.")


@dataclass(frozen=True)
class Findings:
    model: Setup
    fit: Fit | None
    r0: R0 | Missing
    risk: Risk | Missing
    size: FinalSize | Missing
    course: Simulation | Missing  # of an epidemic that has no final size
    endemic: Endemic | Missing  # and where that settles
    by_start: tuple[Floats, Floats] | Missing  # times of the first cases, and final sizes
    sensitivity: Sensitivity | Missing
    controls: list[Control] | Missing
    reduce: str | None  # the parameter that the user chose for control
    local: Risk | Missing | None = None  # of some local cases, where only a season supports the infection
    by_group: Simulation | Missing | None = None  # the course, of a model with groups
    cases: Mapping[str, int] = field(default_factory=dict)  # that are introduced
    scenarios: Comparison | Missing | None = None
    outcomes: dict[str, dict[str, float]] | Missing | None = None  # by scenario, and then by key
    imports: ImportRisk | Missing | None = None
    before_changes: bool = False  # whether R0, the risk and control leave out some one-off changes
    risk_doubts: list[str] = field(default_factory=list)  # about the units and the disease-free state
    seasons: tuple[Floats, list[Seasonal]] | Missing = _NOT_NEEDED  # times, and the rates that vary
    equations: dict[str, str] | Missing = field(default_factory=dict)  # of a model with groups, by index

    @property
    def first_control(self) -> Control | None:
        return None if isinstance(self.controls, Missing) else self.controls[0]

    @property
    def warnings(self) -> list[str]:
        """The doubts about the model, which bear on every answer."""
        return list(likely_slips(self.model.structure))

    @property
    def notes(self) -> list[str]:
        """Those that bear on the answers."""
        results = [x for x in (self.r0, self.risk, self.size) if not isinstance(x, Missing)]
        own = [without_commands(x) if " --" in x else x for result in results for x in result.notes]
        notes = dict.fromkeys([*self.model.notes, *(self.fit.notes if self.fit else ()), *own])
        return [note for note in notes if not note.startswith(ROUTINE)]


def attempt(model: Setup, work: Callable[[], Found]) -> Found | Missing:
    try:
        return work()
    except EpicycleError as error:
        reason = model.structure.cause(error)
        return Missing(without_commands(reason), isinstance(error, InputError))


def without_commands(message: str) -> str:
    """A message on one line, without later sentences on what to type: a report's reader has no terminal."""
    first, *others = re.split(r"(?<=[^.]\.) ", " ".join(message.split()))
    return " ".join([first, *(sentence for sentence in others if not re.search("`| --", sentence))])


def findings(
    model: Setup,
    fit: Fit | str | os.PathLike[str] | None,
    introduce: Mapping[str, float | str] | None,
    reduce: str | None,
) -> Findings:
    fitted = None if fit is None else _fit_of(model, fit)
    model = fitted._model if fitted else model
    structure = model.structure
    cases = checked_introduction(structure, {first_case(structure): 1} if introduce is None else introduce)
    found = _for_answers(model, fitted, cases, None if reduce is None else checked_scalable(model, reduce))
    if isinstance(found.risk, Risk):
        solve_for_text(found.risk)
    repeating, size = _repeating(model), found.size
    slopes = _given(found.r0, model, lambda: _sensitivity(repeating))
    seasonal = found.r0._model if found.before_changes and isinstance(found.r0, R0) else model
    found = replace(
        found,
        by_start=attempt(model, lambda: _by_start(model, size)),
        sensitivity=slopes,
        controls=_given(found.r0, model, lambda: _controls(repeating, found.reduce, slopes, found)),
        seasons=attempt(model, lambda: seasonal_rates(seasonal)),
    )
    if not structure.groups.labels:
        return found
    return replace(
        found,
        by_group=attempt(model, lambda: _during(model, size))
        if isinstance(size, FinalSize)
        else found.course,
        equations=attempt(model, lambda: equations_of(as_written(model))),
    )


def findings_beside(start: Findings, model: Setup) -> Findings:
    """What the opening answers need, at other values. A fit's intervals do not hold there."""
    found = _for_answers(model, None, start.cases, start.reduce)
    chosen = start.reduce
    if not chosen and start.first_control and isinstance(found.size, Missing) and not found.local:
        chosen = start.first_control.reduce  # its search shows whether the infection can stay below R0 = 1
    if not chosen:
        return found
    controls = _given(found.r0, model, lambda: _controls(_repeating(model), chosen, _NOT_NEEDED, found))
    return replace(found, controls=controls)


def _for_answers(model: Setup, fitted: Fit | None, cases: Mapping[str, int], reduce: str | None) -> Findings:
    structure, point = model.structure, model.batch()
    check_for_simulation(structure, point)
    point.raise_failure()
    repeating = _repeating(model)
    threshold, size = attempt(model, lambda: r0(repeating)), attempt(model, lambda: final_size(model))
    course = attempt(model, lambda: _course(model)) if isinstance(size, Missing) else _NOT_NEEDED
    if all(isinstance(x, Missing) and x.refused for x in (threshold, size, course)):
        assert isinstance(threshold, Missing)
        raise structure.refusal(threshold.reason)
    chances = _given(threshold, model, lambda: risk_by_date(repeating.without_imports(), cases))
    seasonal = isinstance(chances, Risk) and chances._has_season and not any(chances.outbreak_probability)
    draws = fitted.draws if fitted else None
    compared = attempt(model, lambda: compare(model, draws=draws)) if structure.scenarios else None
    local_cases = LOCAL_CASES if seasonal else None
    return Findings(
        model=model,
        fit=fitted,
        r0=threshold,
        risk=chances,
        size=size,
        course=course,
        endemic=attempt(model, lambda: quick_endemic(model))
        if isinstance(size, Missing) and not seasonal
        else _NOT_NEEDED,
        by_start=_NOT_NEEDED,
        sensitivity=_NOT_NEEDED,
        controls=_NOT_NEEDED,
        reduce=reduce,
        local=local_risk(model, cases) if seasonal else None,
        cases=cases,
        scenarios=compared,
        outcomes=_outcomes(model, compared),
        imports=attempt(model, lambda: risk(model, cases=local_cases)) if importation(structure) else None,
        before_changes=repeating is not model,
        risk_doubts=_risk_doubts(model) if isinstance(chances, Risk) else [],
    )


def _risk_doubts(model: Setup) -> list[str]:
    return [*unit_warnings(model.structure, model.batch()), *state_notes(model)]


def local_risk(model: Setup, cases: Mapping[str, int]) -> Risk | Missing:
    return attempt(model, lambda: risk_by_date(_repeating(model).without_imports(), cases, cases=LOCAL_CASES))


def _given(threshold: R0 | Missing, model: Setup, work: Callable[[], Found]) -> Found | Missing:
    return Missing("it needs R0.") if isinstance(threshold, Missing) else attempt(model, work)


def _repeating(model: Setup) -> Setup:
    structure = one_off.repeating(model.structure, model.batch())
    return model if structure is model.structure else replace(model, structure=structure)


def _outcomes(
    model: Setup, compared: Comparison | Missing | None
) -> dict[str, dict[str, float]] | Missing | None:
    if isinstance(compared, Comparison):
        return {
            name: {key: np.nan if (x := own[key]["value"]) is None else x for key in compared._keys}
            for name, own in compared.scenarios.items()
        }
    keys = tuple(name for name, outcome in model.structure.outcomes.items() if not outcome.part_of)
    if compared or not keys:
        return compared

    def alone() -> dict[str, dict[str, float]]:
        (found := Quantities(keys).at(model.structure, model.batch())).raise_failure()
        return {BASELINE: dict(zip(keys, found.values[:, 0].tolist(), strict=True))}

    return attempt(model, alone)


def _fit_of(model: Setup, fit: Fit | str | os.PathLike[str]) -> Fit:
    from ..fit.files import read_fit, with_its_model
    from ..fit.record import Fit

    if isinstance(fit, str | os.PathLike):
        return read_fit(fit, model)
    if not isinstance(fit, Fit):
        raise InputError("fit must be what epicycle.fit returned, or the path of its JSON.")
    return with_its_model(replace(fit, _model=model))


def _course(model: Setup) -> Simulation:
    if not model.structure.flows:
        return simulate(model)
    start, span = float(beginning(model.structure, model.batch())[0][0]), _PERIODS_SIMULATED * model.period
    return simulate(model, until=start + span, every=span / 1000)


def _during(model: Setup, size: FinalSize) -> Simulation:
    """The course until nearly all infections are over."""
    times, cases = size._course.times, size._course.cases
    span = 1.1 * (times[max(1, int(np.searchsorted(cases, 0.999 * cases[-1])))] - times[0])
    return simulate(model, until=times[0] + span, every=span / 200)


def _by_start(model: Setup, size: FinalSize | Missing) -> tuple[Floats, Floats]:
    if isinstance(size, Missing) or size.final_size is None:
        raise InputError("there is no single final size.")
    if size.r0 is None:
        raise InputError("the rates do not repeat from one period to the next.")
    if len(model.structure.compartments) > _MOST_FOR_STARTS:
        raise InputError("a model this large would take long for each date.")
    name = unused_name(model, "first_cases_at")
    moved = with_start(model, name, 0.0)
    starts = np.linspace(0, model.period, _start_count(model.structure) + 1)
    batch = moved.batch({name: starts[:-1]}, starts.size - 1)
    sizes = final_sizes(moved.structure, batch, with_error=False)[0]
    if np.isnan(sizes).all():
        batch.raise_failure()
    return starts, np.append(sizes, sizes[0])


def _start_count(structure: Structure) -> int:
    if is_costly(structure):
        return 12
    return 52 if is_slow(structure) else 182


def _sensitivity(model: Setup) -> Sensitivity:
    """Without the weeks where each of them would cost a slow solution."""
    if sum(x.last - x.first for x in model.structure.records) > _MOST_YEARS_VARIED * model.period:
        raise InputError("each parameter would take long over so many years of weather.")
    if not is_slow(model.structure, by_week=True) or not (value := own_r0(model)[0]):
        return sensitivity(model)
    by_name, error, notes = elasticities(model)
    return Sensitivity(value, by_name, error, None, [], [], None, None, None, notes, model)


def _controls(
    model: Setup, reduce: str | None, slopes: Sensitivity | Missing, found: Findings
) -> list[Control]:
    """Where only a season supports the infection, those that close it."""
    cases = found.cases if found.local else None

    def reducing(reduce: str) -> Control:
        return cast(Control, control(model, reduce=reduce, season=bool(cases), introduce=cases))

    if reduce:
        return [reducing(reduce=reduce)]
    if isinstance(slopes, Missing):
        raise InputError("it needs the elasticities, or a parameter to act on.")
    sizes = {name: abs(x) for name, x in slopes._ranked.items()}
    strong = [name for name, size in sizes.items() if size >= _STRONG * min(1, max(sizes.values()))]
    # Plain numbers are preferred, since a derived parameter often repeats one of them.
    names = [name for name in strong if name in model.numbers] or strong
    if not names:
        raise InputError("no parameter is known to change R0.")
    tried = [
        attempt(model, partial(reducing, reduce=x)) for x in names[: 1 if is_slow(model.structure) else 3]
    ]
    if isinstance(tried[0], Missing) and all(isinstance(x, Missing) for x in tried):
        raise InputError(tried[0].reason)
    return sorted((x for x in tried if isinstance(x, Control)), key=lambda x: x.factor is None)
