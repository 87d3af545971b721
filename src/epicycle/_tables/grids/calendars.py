"""The time axis of a grid, in any CF calendar, as intervals of model time."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints
from ..._calendar.clock import DAYS_IN, Clock
from ..._errors import InputError
from .files import library

_REAL = ("standard", "gregorian", "proleptic_gregorian")
_DIGITS = re.compile(r"([12]\d{3})(0[1-9]|1[0-2])(?:([0-3]\d)([01]\d|2[0-3])?)?")
_NAMES = ("time", "valid_time", "t", "date", "month", "months", "dayofyear", "doy", "day")


@dataclass(frozen=True)
class TimeSteps:
    """Intervals between dates of cftime."""

    starts: Sequence[Any]
    ends: Sequence[Any]
    monthly: bool
    yearless: bool  # means over many years, whose own year means nothing
    note: str = ""
    moments: Sequence[Any] = ()  # of values that come several times a day


def time_dimension(variable: Any) -> str:
    found = [x for x in variable.dims if is_dated(variable[x]) or variable[x].attrs.get("axis") == "T"]
    found += [x for x in variable.dims if x.lower() in _NAMES]
    if not found:
        raise InputError(
            f"{variable.name!r} does not change with time: its dimensions are "
            f"{', '.join(variable.dims) or 'none'}. A forcing needs a year of values."
        )
    return str(max(found, key=variable.sizes.get))


def is_dated(axis: Any) -> bool:
    return bool(re.search(" since | as %", str(axis.attrs.get("units")))) or _holds_dates(axis)


def _holds_dates(axis: Any) -> bool:
    return bool(axis.dtype.kind == "M" or (axis.size and hasattr(axis.values.flat[0], "calendar")))


def _spells_dates(axis: Any) -> bool:
    """As 200101, 20010131, 2001013118 and 20010131.75 do."""
    return _is_absolute(axis) and all(
        _DIGITS.fullmatch(f"{x // 1:.0f}") for x in axis.values.ravel().tolist()
    )


def _is_absolute(axis: Any) -> bool:
    return bool(axis.size) and axis.dtype.kind in "fiu" and " since " not in str(axis.attrs.get("units"))


def _holds_decimal_years(axis: Any) -> bool:
    units = str(axis.attrs.get("units", "year")).lower()
    if not (_is_absolute(axis) and re.search(r"year|^yr|^a$|^$", units)):
        return False
    return bool(
        ((axis.values > 1000) & (axis.values < 3000)).all() and (axis.size == 1 or (axis.values % 1).any())
    )


def usual_step(axes: Sequence[Any]) -> float | None:
    """In days, over several files that may each have a single time."""
    with suppress(InputError, TypeError):  # each file is judged when it is read
        stamps = [x for axis in axes for x in _dates(axis.values[:2], axis)]
        if (days := np.unique([(x - stamps[0]) / timedelta(1) for x in stamps])).size > 1:
            return float(np.quantile(np.diff(days), 0.25))
    return None


def steps_of(dataset: Any, time: str, lone_step: float | None = None) -> TimeSteps:
    """`lone_step` is the length in days of a step that is alone in its file."""
    axis = dataset[time]
    if not (is_dated(axis) or _spells_dates(axis) or _holds_decimal_years(axis)):
        return _numbered(axis)
    if not axis.size:
        raise InputError(f"{time} is empty.")
    stamps = _dates(axis.values, axis)
    days = np.unique([(x - stamps[0]) / timedelta(1) for x in stamps])
    step = float(np.median(np.diff(days))) if days.size > 1 else lone_step or 30.0
    yearless = "climatology" in axis.attrs or "climatology" in axis.encoding or stamps[0].year < 100
    bounds = axis.attrs.get("bounds", axis.encoding.get("bounds"))
    if bounds in dataset.variables and dataset[bounds].size == 2 * axis.size:
        starts, ends = (_dates(x, axis) for x in np.sort(dataset[bounds].transpose(time, ...).values).T)
        lengths = np.array([(b - a) / timedelta(1) for a, b in zip(starts, ends, strict=True)])
        if step / 2 < np.median(lengths) < 2 * step:  # those of means over many years span the years
            monthly = all(x.day == 1 for x in starts) and 26 < lengths.min() <= lengths.max() < 32
            if step >= 1.5 and not monthly:
                return TimeSteps(starts, ends, False, yearless)
            stamps = [a + (b - a) / 2 for a, b in zip(starts, ends, strict=True)]
    midnights = [x.replace(hour=0, minute=0, second=0, microsecond=0) for x in stamps]
    if 27 < step < 32 and len({(x.year, x.month) for x in stamps}) == days.size:
        starts = [x.replace(day=1) for x in midnights]
        note = "" if bounds in dataset.variables else _doubt_of_months(stamps, time, bounds)
        return TimeSteps(starts, [(x + timedelta(32)).replace(day=1) for x in starts], True, yearless, note)
    if step < 1.5:
        note = "The values of each day were averaged." if step < 0.9 else ""
        return TimeSteps(
            midnights, [x + timedelta(1) for x in midnights], False, yearless, note, stamps if note else ()
        )
    note = f"Each date was taken as the start of its {step:.3g} days."
    ends = [x + timedelta(step) for x in midnights]
    for k, following in enumerate(midnights[1:]):
        if timedelta(0) < following - midnights[k] < timedelta(1.25 * step):
            ends[k] = following
    return TimeSteps(midnights, ends, False, yearless, note)


def _doubt_of_months(stamps: Sequence[Any], time: str, lost_bounds: str | None) -> str:
    """Some models date a month's mean by its end, so that January's bears 1 February. Only bounds tell."""
    if any(x.day != 1 for x in stamps) or (first := min(stamps).month) == 1 or len(stamps) == 1:
        return ""
    if lost_bounds and first == 2:
        raise InputError(
            f"{time} begins on 1 February, and its bounds, {lost_bounds!r}, are not with it, so each date "
            "may begin its month or end the one before. Give the whole file or Dataset, with the bounds; or, "
            f"if the dates begin their months, delete the attribute `bounds` of {time}."
        )
    if lost_bounds or first == 2:
        return (
            f"Each date of {time} was taken to begin its month. If it ends the month before, as in some "
            "climate models, give the file with its time bounds."
        )
    return ""


def _numbered(axis: Any) -> TimeSteps:
    """Months or days of no particular year, counted from 1 or from 0."""
    cftime, numbers = library("cftime"), axis.values
    counted = axis.size and numbers.dtype.kind in "fiu" and numbers.min() in (0, 1)
    if not (counted and axis.size in (12, 360, 365, 366) and (np.diff(np.sort(numbers)) == 1).all()):
        raise InputError(
            f"its {axis.size} values of {axis.name} are neither dates nor all the months or days of a year. "
            'Dates need units such as "days since 2000-01-01".'
        )
    calendar = {365: "noleap", 366: "all_leap"}.get(axis.size, "360_day")
    first, length = cftime.datetime(1, 1, 1, calendar=calendar), timedelta(30 if axis.size == 12 else 1)
    starts = [first + int(k) * length for k in numbers - numbers.min()]
    note = (
        f"The values of {axis.name} were taken as the {'months' if axis.size == 12 else 'days'} from January."
    )
    return TimeSteps(starts, [x + length for x in starts], axis.size == 12, True, note)


def _dates(values: Any, axis: Any) -> list[Any]:
    cftime, units = library("cftime"), str(axis.attrs.get("units"))
    calendar = str(axis.attrs.get("calendar", "standard")).lower()
    calendar = {"360": "360_day", "365": "noleap", "no_leap": "noleap"}.get(calendar, calendar)
    if values.dtype == object:
        return list(values)
    if np.isnan(values).any():
        raise InputError(f"some values of {axis.name} are missing.")
    if values.dtype.kind == "M":
        values, units = values.astype("datetime64[s]").astype(np.int64), "seconds since 1970-01-01"
        calendar = "proleptic_gregorian"
    try:
        if _spells_dates(axis):
            return [_spelled(x, calendar) for x in values.tolist()]
        if _holds_decimal_years(axis):
            return _from_years(values.astype(float), calendar)
        if since := re.match(r"(?:common_)?years? since (\d+)-0?1-0?1\b", units):
            return _from_years(values.astype(float) + int(since[1]), calendar)
        if since := re.match(r"months? since (\d+)-(\d+)", units):  # which cftime takes in one calendar only
            months = np.floor(values + 1e-3).astype(int) + 12 * int(since[1]) + int(since[2]) - 1
            return _first_days(months, "noleap")
        if re.search(r"since 0+-", units) and calendar in _REAL:  # a year 0, which that calendar lacks
            calendar = "proleptic_gregorian"
        return list(cftime.num2date(values, units, calendar))
    except (ValueError, OverflowError) as error:
        raise InputError(f"the dates of {axis.name}, in {units!r}, cannot be read: {error}") from None


def _spelled(number: float, calendar: str) -> Any:
    year, month, day, hour = _DIGITS.findall(f"{number // 1:.0f}")[0]
    minutes = 60 * int(hour) if hour else round(number % 1 * 1440) if day else 0
    midnight = library("cftime").datetime(int(year), int(month), int(day or 1), calendar=calendar)
    return midnight + timedelta(minutes=minutes)


def _first_days(months: Ints, calendar: str) -> list[Any]:
    """Of months that are counted from January of the year 0."""
    cftime = library("cftime")
    return [cftime.datetime(k // 12, k % 12 + 1, 1, calendar=calendar) for k in months.tolist()]


def _from_years(years: Floats, calendar: str) -> list[Any]:
    """Twelfths of a year are its months, though 2001.083 would fall on 31 January."""
    cftime, months = library("cftime"), np.rint(12 * years).astype(int)
    if (np.abs(12 * years - months) < (0.07 if years.size >= 12 else 0.005)).all():
        return _first_days(months, calendar)
    found = []
    for year, share in zip(*np.divmod(years, 1), strict=True):
        first, following = (cftime.datetime(int(year) + k, 1, 1, calendar=calendar) for k in (0, 1))
        # Rounded to 3 hours, so that a midnight written with few digits stays in its day.
        found.append(first + timedelta(round(8 * share * (following - first).days) / 8))
    return found


def in_model_time(parts: Sequence[TimeSteps], clock: Clock) -> tuple[Floats, Floats]:
    """The starts and ends. A real calendar counts days; in any other, each year is one year of the model."""
    day, first = clock.length("day"), min((x for part in parts for x in part.starts), key=lambda x: x.year)
    real = all(not part.yearless and part.starts[0].calendar in _REAL for part in parts)
    origin = clock.origin or date(2001, 1, 1)
    year = origin.year if clock.origin and not parts[0].yearless else first.year

    def days_of(x: Any) -> float:
        new_year = x.replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
        if real and x.year < 10_000 and year < 10_000:
            return float((date(x.year, 1, 1) - date(year, 1, 1)).days + (x - new_year) / timedelta(1))
        share = (x - new_year) / (new_year.replace(year=x.year + 1) - new_year)
        return float((x.year - year + share) * DAYS_IN["year"])

    late = (origin - date(origin.year, 1, 1)).days
    starts = np.array([days_of(x) for part in parts for x in part.starts])
    ends = np.array([days_of(x) for part in parts for x in part.ends])
    return (starts - late) * day, (ends - late) * day
