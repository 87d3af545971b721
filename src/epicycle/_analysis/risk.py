"""The chance of an outbreak and the reproductive value, by the date of introduction."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .._arrays import Floats
from .._batch.searching import own_r0
from .._dynamics.choice import dynamics_of
from .._dynamics.estimates import TOLERANCE
from .._errors import EpicycleError, InputError
from .._model.arguments import Time
from .._model.importation import importation
from .._model.model import ModelLike, setup_of
from .._model.one_off import dates_of_change
from .._model.setup import Setup
from .._model.stretches import dated_span, whole_years
from .._model.structure import Structure
from .._outbreak.chains.introduction import (
    check_deaths,
    checked_counting,
    checked_introduction,
    unit_warnings,
)
from .._outbreak.chains.on_record import OnRecord
from .._outbreak.chains.season import Counting
from .._threshold import auto
from .._threshold.auto import frozen_r0
from .import_risk import ImportRisk, import_risk
from .r0 import disease_free_point
from .readings import state_notes
from .result import Result
from .season_fields import Season, season_fields

if TYPE_CHECKING:
    import pandas as pd

_FARTHEST = 1e6  # periods; beyond it a double no longer holds the time of year


@dataclass(frozen=True)
class Risk(Result):
    times: list[float] = field(repr=False)
    outbreak_probability: list[float] = field(repr=False)
    reproductive_value: list[float] = field(repr=False)  # NaN (null in JSON) where there is none
    # Below the threshold, all later infections by the compartment that they enter; else None.
    expected_cases: dict[str, list[float]] | None = field(repr=False)
    introduce: dict[str, int]
    within: float | None
    r0: float
    notes: list[str]
    _model: Setup = field(repr=False, compare=False)
    _whole_period: bool = field(repr=False)  # the times are `_every_day`
    cases: int | None = None
    counted: list[str] = field(default_factory=list)  # new infections into these are the cases
    case_r: list[float] = field(default_factory=list, repr=False)  # NaN (null in JSON) where it is infinite
    peak_case_r: float | None = None
    peak_time: float | None = None
    season_length: float | None = None
    seasons: list[Season] = field(default_factory=list)
    _count: tuple[str, ...] = field(default=(), repr=False)  # as it was asked for
    _is_dated: bool = field(default=False, repr=False)  # whether one year differs from another
    _one_off: bool = field(default=False, repr=False)  # whether the model has such changes

    @property
    def _has_season(self) -> bool:
        """Whether cases multiply for a part of the period, and not for the rest."""
        return 0 < (self.season_length or 0) < self._model.period

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        clock, columns = self._model.structure.clock, dict[str, Any](t=self.times)
        if clock.unit:
            columns["date"] = [clock.date_at(time) or clock.season(time) for time in self.times]
        columns["outbreak_probability"] = self.outbreak_probability
        columns["case_r"] = self.case_r
        columns["reproductive_value"] = self.reproductive_value
        columns |= {f"expected_cases {name}": x for name, x in (self.expected_cases or {}).items()}
        return pd.DataFrame(columns)

    def _over_period(self) -> "Risk":
        """The same question for every date of the period."""
        if self._whole_period or self._is_dated:
            return self
        return self._whole

    @cached_property
    def _whole(self) -> "Risk":
        count = self._count or None
        return risk_by_date(self._model, self.introduce, None, self.within, self.cases, count)

    @cached_property
    def _frozen_r0(self) -> Floats:
        return frozen_r0(self._model.structure, disease_free_point(self._model), np.array(self.times))

    def _shortcut(self) -> tuple[Floats, Floats]:
        """R(t) at the times, and the risk that it suggests: 1 - 1 / R(t) for each case."""
        daily = self._frozen_r0
        return daily, 1 - np.maximum(daily, 1) ** -float(sum(self.introduce.values()))


@overload
def risk(
    model: ModelLike,
    *,
    introduce: Mapping[str, float | str],
    at: Iterable[Time] | Time | None = None,
    within: float | str | None = None,
    cases: int | None = None,
    count: str | Iterable[str] | None = None,
) -> Risk: ...
@overload
def risk(
    model: ModelLike,
    *,
    introduce: None = None,
    cases: int | None = None,
    count: str | Iterable[str] | None = None,
    from_: Time | None = None,
    to: Time | None = None,
) -> ImportRisk: ...
def risk(
    model: ModelLike,
    *,
    introduce: Mapping[str, float | str] | None = None,
    at: Iterable[Time] | Time | None = None,
    within: float | str | None = None,
    cases: int | None = None,
    count: str | Iterable[str] | None = None,
    from_: Time | None = None,
    to: Time | None = None,
) -> Risk | ImportRisk:
    """The chance that introduced cases start a chain of infections that never dies out.

    `introduce` has the count for each infected compartment, and `at` the times or dates of arrival, by
    default every day of a period. With `within`, it is the chance that the chain lasts that long.

    With `cases`, it is the chance of at least so many more cases, ever or `within`. Cases are of the same
    kind as the introduced, such as people for people, or else the new infections into those in `count`.

    Without `introduce`, it is the chance that any of the model's own imported cases starts one, of those that
    arrive between `from_` and `to`: by default, in one period from the start.
    """
    model = setup_of(model)
    if not introduce and importation(model.structure):
        if at is not None or within is not None:
            raise InputError(
                "--at and --within go with --introduce. For imported cases, give --from and --to."
            )
        return import_risk(model, from_, to, cases, count)
    if introduce and (from_ is not None or to is not None):
        raise InputError("--from and --to are for the model's imported cases. With --introduce, give --at.")
    return risk_by_date(model.without_imports(), introduce, at, within, cases, count)


def solve_for_text(result: Risk) -> None:
    """Finds what its text adds to its fields: the rest of the period, and R(t).

    `risk` leaves that until it is printed, since it can cost hundreds of times as much as a single date.
    """
    if result._is_dated:
        return
    with suppress(EpicycleError):  # the numbers that were asked for still stand
        result._over_period()._shortcut()
        result._shortcut()


def risk_by_date(
    model: Setup,
    introduce: Mapping[str, float | str] | None,
    at: Iterable[Time] | Time | None = None,
    within: float | str | None = None,
    cases: int | None = None,
    count: str | Iterable[str] | None = None,
) -> Risk:
    structure, counts = model.structure, checked_introduction(model.structure, introduce)
    dated = dated_span(structure, dates_of_change(structure, model.batch()))
    times = _every_day(structure, dated) if at is None else _checked_times(model, at)
    span = None if within is None else _checked_span(model, within)
    cases, count = checked_counting(structure, cases, count)
    counting = Counting(structure, counts, count, TOLERANCE)
    if dated:
        return _on_record(model, counting, times, span, cases, at is None)
    point = disease_free_point(model)
    check_deaths(structure, point)
    point.raise_failure()
    found = auto.thresholds(structure, point)
    point.raise_failure()
    r0, error = float(found.r0[0]), float(found.r0_error[0])
    chains = dynamics_of(structure).risks.chains_from(structure, point, counts, times)
    chances, values = chains.chances_and_values(
        r0 - error > 1 and span is None and not cases, partial(auto.growth_rate, structure, point)
    )
    notes, expected = [*model.notes, *state_notes(model, point), *unit_warnings(structure, point)], None
    if cases:
        chances, least = counting.chances(point, cases, times, span)
        if (lost := least[chances == 0]).any():
            notes.append(f"A chance shown as 0 is only known to be below {2 * lost.max():.0e}.")
    elif span is not None:
        chances = chains.survival(span) if span else np.ones(times.size)
    point.raise_failure()
    if np.isnan(values).any():
        notes.append("There is no reproductive value: the cases do not settle on a steady rate of decline.")
    elif not values.any() or (span is None and not cases and r0 - error > 1 and not chances.any()):
        notes.append("The introduced cases do not lead to a part of the model that keeps infection going.")
    if abs(r0 - 1) <= error:
        notes.append(
            f"R0 is 1 to within its error ({error:.1g}), so the chance of going on for ever is taken as 0."
        )
    elif r0 < 1 and span is None:
        try:
            expected = {name: column.tolist() for name, column in chains.expected_cases().items()}
        except EpicycleError:
            notes.append(
                "The expected number of cases is too large, or R0 too near 1, to be found accurately."
            )
    found_by_date = times.tolist(), chances.tolist(), values.tolist(), expected
    season = season_fields(counting, point, times, notes)
    return Risk(*found_by_date, counts, span, r0, notes, model, at is None, cases, _count=count, **season)


def _on_record(
    model: Setup, counting: Counting, times: Floats, span: float | None, cases: int | None, whole: bool
) -> Risk:
    structure, point = model.structure, model.batch()
    notes = [*model.notes, *unit_warnings(structure, point)]
    dated = OnRecord(counting, point)
    chances = dated.chances(times, span, cases).tolist()
    if cases and not all(chances) and span != 0:
        notes.append("A chance shown as 0 is only known to be below about 1e-11.")
    if dated.changes:
        r0 = dated.final_r0()[0]
        notes.append("R0 is that of the rates after all one-off changes.")
    else:
        r0 = own_r0(model)[0] if whole_years(structure) else math.nan
    season = season_fields(counting, point, times, notes, dated)
    by_date = times.tolist(), chances, [math.nan] * times.size, None
    return Risk(
        *by_date,
        dict(counting.introduce),
        span,
        r0,
        notes,
        model,
        whole,
        cases,
        _count=counting.count,
        _is_dated=True,
        _one_off=bool(dated.changes),
        **season,
    )


def _every_day(structure: Structure, dated: tuple[float, float] | None) -> Floats:
    """Even steps from t = 0, one in each day, or 360 where days are too few, too many or unknown.

    Where records or one-off changes cover a `dated` span, every day of that.
    """
    if dated:
        first, last = dated
        step = structure.clock.length("day") if structure.clock.unit else structure.period / 360
        return first + step * np.arange(max(1, round((last - first) / step)))
    days = int(structure.period / structure.clock.length("day") + 1e-6) if structure.clock.unit else 0
    count = days if 28 <= days <= 4000 else 360
    return np.arange(count, dtype=np.float64) * (structure.period / count)


def _checked_times(model: Setup, at: Any) -> Floats:
    several = isinstance(at, Iterable) and not isinstance(at, str) and getattr(at, "shape", None) != ()
    given = list(at) if several else [at]
    given = [x.astype("datetime64[us]").item() if isinstance(x, np.datetime64) else x for x in given]
    times = np.array([x if isinstance(x, float) else model.time(x, "--at") for x in given], np.float64)
    if not times.size:
        raise InputError("--at: give at least one time or date, or leave it out for a whole period.")
    if not (near := np.abs(times) <= _FARTHEST * model.period).all():
        raise InputError(f"--at: {times[~near][0]:g} is not a time within a million periods of t = 0.")
    return times


def _checked_span(model: Setup, within: float | str) -> float:
    if isinstance(within, date) or (isinstance(within, str) and model.structure.clock.read_date(within)):
        raise InputError(f'--within: {within} is a date. Give a length of time, such as "8 weeks".')
    span = model.time(within, "--within")
    if span < 0:
        raise InputError(f"--within: a span cannot be negative ({span:g}).")
    return span
