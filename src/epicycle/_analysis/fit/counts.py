"""A table's counts on the model's time axis, and which of them enter the likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from ..._arrays import Flags, Floats, Ints
from ..._errors import InputError
from ..._model.observed import Observed
from ..._model.setup import Setup
from ..._model.structure import Structure
from ..._tables.series import Series
from ..._tables.words import rows_named
from .laws import Lognormal, ObservationLaw

_LARGEST = 1e12  # beyond it the terms of the log-likelihood cancel to noise


@dataclass(frozen=True)
class Observations:
    starts: Floats
    ends: Floats
    values: Floats
    series: Ints  # to which each row belongs, ascending

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Several series, one after another."""
        columns = (
            np.concatenate(x) for x in zip(*((y.starts, y.ends, y.values) for y in parts), strict=True)
        )
        starts, ends, values = columns
        return cls(starts, ends, values, np.repeat(np.arange(len(parts)), [x.values.size for x in parts]))

    def take(self, chosen: Flags) -> Self:
        return type(self)(self.starts[chosen], self.ends[chosen], self.values[chosen], self.series[chosen])

    def sums(self, terms: Floats) -> Floats:
        """Over each series: from [..., row] to [..., series]."""
        return np.add.reduceat(terms, np.flatnonzero(np.diff(self.series, prepend=-1)), axis=-1)


@dataclass(frozen=True)
class ObservedSeries:
    """One series as it was read, the same in model time, and which of its rows are fitted."""

    observed: Observed
    series: Series
    counts: Observations
    used: Flags

    @property
    def fitted(self) -> Observations:
        return self.counts.take(self.used)


def fitted_counts(columns: Sequence[ObservedSeries]) -> Observations:
    return Observations.joined([column.fitted for column in columns])


def all_counts(columns: Sequence[ObservedSeries]) -> Observations:
    return Observations.joined([column.counts for column in columns])


def with_calendar(model: Setup, series: Series, notes: list[str]) -> Setup:
    """The model, with an origin if the table has dates."""
    first, clock = series.starts[0], model.structure.clock
    if series.yearless:
        raise InputError(
            f"{series.source} has its times without a year, so its counts cannot be placed in an outbreak. "
            "Add the year."
        )
    if (
        not isinstance(first, date)
        and clock.unit not in (None, "year")
        and series.has_decimal_years(clock.unit)
    ):
        first = date(int(first), 1, 1)
    if not isinstance(first, date) or clock.origin:
        return model
    if clock.unit is None:
        raise model.structure.refusal(
            f"{series.source} has dates, and the model has none. Add time_unit at the top of its file."
        )
    notes.append(f"The model has no origin, so t = 0 is taken as 1 January {first.year}.")
    return model.edited(origin=date(first.year, 1, 1))


def in_model_time(structure: Structure, series: Series, notes: list[str]) -> Observations:
    clock, converted = structure.clock, series.on_clock(structure.clock)
    if clock.origin and series.has_decimal_years(clock.unit):
        notes.append("The table's times are taken as calendar years with decimals.")
    elif not isinstance(series.starts[0], date):
        unit = series.unit or clock.unit
        notes.append(f"The table's times are taken as {f'{unit}s' if unit else 'model time'} since t = 0.")
    starts, ends = converted.model_times(clock.time_of)
    # Rounding must not leave a sliver between one interval and the next.
    joined = starts[1:] - ends[:-1] < 1e-9 * (ends - starts)[:-1]
    ends[:-1] = np.where(joined, starts[1:], ends[:-1])
    return Observations(starts, ends, series.values, np.zeros(starts.size, np.int64))


def columns_to_fit(
    structure: Structure,
    read: Sequence[tuple[Observed, Series]],
    span: tuple[float, float],
    skip_negative: bool,
    law: ObservationLaw,
    notes: list[str],
    remarks: list[str],
) -> list[ObservedSeries]:
    """`span` runs from the model's earliest start to --until."""
    columns, early = [], []
    for observed, series in read:
        counts = in_model_time(structure, series, remarks)
        series, counts = _without_first_total(observed, series, counts, span[0], remarks)
        used, before = _rows_to_fit(structure, series, counts, span, notes)
        used = _checked_counts(series, used, skip_negative, law, notes)
        values = np.where(used & law.whole, np.rint(counts.values), counts.values)
        columns.append(ObservedSeries(observed, series, replace(counts, values=values), used))
        early += [(series.lines[row], counts.values[row]) for row in np.flatnonzero(before).tolist()]
    if early:
        lines, cases = zip(*sorted(early), strict=True)
        notes.append(
            f"The model starts at {structure.clock.moment(span[0])}, so earlier rows are left out: "
            f"{rows_named(list(lines))}, with {sum(cases):,.0f} cases. To fit them, give an earlier `start`."
        )
    return columns


def _without_first_total(
    observed: Observed, series: Series, counts: Observations, start: float, notes: list[str]
) -> tuple[Series, Observations]:
    """A first running total holds all the earlier cases, unless the model starts with its interval."""
    earlier = start < counts.starts[0] - 1e-6 * (counts.ends[0] - counts.starts[0])
    if not (series.cumulative and earlier and series.values[0] > 0):
        return series, counts
    notes[:] = [note.replace(", the first from 0", "") for note in notes]
    notes.append(
        f"The first total{observed.within}, {series.values[0]:,.0f}, may hold earlier cases, so only later "
        "rises count."
    )
    values = np.append(np.nan, series.values[1:])
    return replace(series, values=values), replace(counts, values=values)


def _rows_to_fit(
    structure: Structure, series: Series, counts: Observations, span: tuple[float, float], notes: list[str]
) -> tuple[Flags, Flags]:
    """The rows with a value whose intervals lie within the span, and those that begin before it."""
    slack, known = 1e-6 * (counts.ends - counts.starts), ~np.isnan(counts.values)
    early, late = counts.starts < span[0] - slack, counts.ends > span[1] + slack
    moment, first = structure.clock.moment, counts.starts[0]
    if late.all():
        raise InputError(f"--until is {moment(span[1])}, before the first interval of {series.source} ends.")
    if (early | late).all():
        raise structure.refusal(
            f"the model starts at {moment(span[0])}, after the counts to fit; they begin at {moment(first)}. "
            "Give it an earlier `start`, or check its `origin`."
        )
    if first - span[0] > 1.5 * structure.period and structure.clock.unit:
        notes.append(
            f"The model starts at {moment(span[0])}, long before the first count at {moment(first)}. "
            "If that is not meant, change its `start` or `origin`."
        )
    if isinstance(series.starts[0], date) and (known & late).any():
        row, day = int((known & late).argmax()), structure.clock.length("day")
        if counts.starts[row] + day < span[1] and counts.ends[row] < span[1] + 1.01 * day:
            notes.append(
                f"--until means the start of {moment(span[1])}, so the interval whose last day that is was "
                f"not fitted. To fit it, give --until {series.ends[row]}."
            )
    return known & ~early & ~late, known & early


def _checked_counts(
    series: Series, used: Flags, skip_negative: bool, law: ObservationLaw, notes: list[str]
) -> Flags:
    """The rows still used once all are known to suit the law."""
    values, lines = series.values, np.array(series.lines)

    def place(wrong: Flags) -> str:
        return f"{rows_named(sorted(lines[wrong].tolist()))} (such as {values[wrong][0]:.10g})"

    if (negative := used & (values < 0)).any():
        if not skip_negative:
            raise InputError(
                f"{series.source}: the count is negative in {place(negative)}. "
                "If those are corrections, --skip-negative treats them as missing."
            )
        notes.append(f"Negative counts are treated as missing in {place(negative)}.")
        used = used & ~negative
    if isinstance(law, Lognormal) and (zero := used & (values == 0)).any():
        raise InputError(
            f"{series.source}: {series.column!r} is 0 in {place(zero)}, and 0 has no logarithm. Leave those "
            "cells empty, or use --likelihood least-squares."
        )
    if (
        law.whole
        and (broken := used & ((np.abs(values - np.rint(values)) > 1e-6) | (values > _LARGEST))).any()
    ):
        raise InputError(
            f"{series.source}: {series.column!r} is not a whole number of cases in {place(broken)}. "
            "This likelihood is for counts. For rates or averages, use --likelihood lognormal or "
            "least-squares. Or choose a column of counts with --value, or round the values if they are "
            "estimated counts."
        )
    return used
