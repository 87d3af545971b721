"""One column of values over time: cases, trap counts or temperatures."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import NDArray

from .._calendar.clock import DAYS_IN
from .._errors import InputError
from .intervals import Intervals, Times, dated_intervals, is_month_end, plain_intervals
from .new_year import check_no_wrap
from .numerals import is_number, read_numbers
from .options import ReadOptions
from .repeats import LINE_LIST, merge_repeats
from .rows import select
from .sources import load_table
from .table import Table
from .time_columns import TimeColumns, find_time_columns, is_temperature, names_an_end
from .timing import Timed, read_times
from .words import folded, is_cumulative, is_missing, listed, rows_named, time_role

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["ReadOptions", "Series", "read_series"]

_ROW_NUMBER_HEADERS = {"row", "id", "index", "#", "no.", "unnamed: 0"}
_LARGEST = 1e30  # climate files fill their holes with 9.97e36
_MISSING_CODES = (-99.9, -99.99, -999, -999.9, -999.99, -9999, -99999)


@dataclass(frozen=True, eq=False)
class Series:
    """Values over intervals, ascending in time; each end is exclusive."""

    starts: Times
    ends: Times
    values: NDArray[np.float64]  # NaN where missing
    lines: tuple[int, ...]  # the row of each in the file
    column: str
    source: str
    notes: tuple[str, ...] = ()
    simulated: bool = False
    unit: str | None = None  # of plain times, if their header says day, week, month or year
    yearless: bool = False  # the file names months only, so the year of the dates means nothing
    routine: tuple[str, ...] = ()  # those of the notes that warn of nothing
    doubt: str | None = None  # the note, if any, that the values are not what each interval holds

    def in_unit(self, unit: str | None) -> Series:
        """With plain times converted, where their header names another unit."""
        if not (unit and self.unit) or isinstance(self.starts[0], date):
            return self
        factor = DAYS_IN[self.unit] / DAYS_IN[unit]
        starts, ends = (tuple((np.array(times) * factor).tolist()) for times in (self.starts, self.ends))
        return replace(self, starts=starts, ends=ends, unit=unit)


def read_series(source: str | Path | pd.DataFrame, options: ReadOptions) -> Series:
    whole = load_table(source, options, needs_header=False)
    if not len(whole):
        raise InputError(f"There are no rows in {whole.source}.")
    columns = find_time_columns(whole, options)
    value = _value_column(whole, columns, options)
    table, notes = _without_comments(whole)
    timed = read_times(select(table, options), whole, columns, value, options)
    if not timed.yearless:
        check_no_wrap(timed.table, timed.times, timed.unit)
    routine = [f"Time is read from {columns}."] * (options.time is None)
    routine += [f"The values are those of {value!r}."] * (options.value is None)
    notes += timed.notes

    values = _read_values(timed.table, whole, value, columns, options, notes)
    rows, values = merge_repeats(timed, values, (value, *columns.names), options.repeats, notes)
    lines = timed.table.lines[rows]
    intervals = _intervals(timed, rows, columns, options, notes)
    routine.append(f"Each row covers {intervals.length}.")
    after_gap = np.array([False, *map(lambda a, b: a != b, intervals.ends, intervals.starts[1:])])
    if after_gap.any():
        gaps = [
            f"{intervals.ends[row - 1]} until {intervals.starts[row]}" for row in np.flatnonzero(after_gap)
        ]
        notes.append(f"No row covers {listed(gaps, 4)}.")
    if missing := lines[np.isnan(values)].tolist():
        notes.append(f"The value is missing in {rows_named(sorted(missing))}.")
    doubt = None if options.cumulative else _doubt_of_totals(value, values)
    if options.cumulative:
        values = _increments(values, after_gap, lines, notes)
    simulated = any(re.search(r"(?<!not )\bsimulated\b", title, re.IGNORECASE) for title in whole.titles)
    notes = ["The file labels its values as simulated."] * simulated + [*whole.notes, *notes]
    notes = [*filter(None, [doubt]), *notes, *routine]
    return Series(
        intervals.starts,
        intervals.ends,
        values,
        tuple(lines.tolist()),
        value,
        whole.source,
        tuple(notes),
        simulated,
        timed.unit,
        timed.yearless,
        tuple(routine),
        doubt,
    )


def _doubt_of_totals(header: str, values: NDArray[np.float64]) -> str | None:
    """A running total falls only where it is corrected, or starts again."""
    steps = np.diff(values[~np.isnan(values)])
    if not is_cumulative(header) or (steps > 0).sum() <= 5 * (steps < 0).sum():
        return None
    return (
        f"{header!r} seems to hold running totals, by its name and its rising values. Give --cumulative "
        "to take the rise over each interval; if they are not running totals, rename the column."
    )


def _value_column(table: Table, time: TimeColumns, options: ReadOptions) -> str:
    if options.value is not None:
        name = table.column(options.value, "--value").name
        if name in time.names:
            raise InputError(f"{table.source}: {name!r} cannot be both the --value and the --time.")
        return name
    taken = {*time.names, *(table.column(name, "--where").name for name in options.where or {})}
    free = [column for column in table.columns if column.name not in taken]
    numeric = [column for column in free if any(map(is_number, column.sample()))]
    likely = [c for c in numeric if is_temperature(c.name) or not time_role(c.name)]
    likely = [c for c in likely if folded(c.name) not in _ROW_NUMBER_HEADERS]
    names = [column.name for column in likely or numeric or free]
    if not names:
        raise InputError(f"{table.source} has no column of values besides {time}. {LINE_LIST}")
    if len(names) > 1:
        raise InputError(
            f"{table.source}: several columns could hold the values: {listed(names, 20)}. "
            "Choose one with --value."
        )
    return names[0]


def _without_comments(table: Table) -> tuple[Table, list[str]]:
    """Leave out rows that were commented out, unless every row begins so, as with #1, #2 and so on."""
    labels = table.columns[0].texts
    commented = np.strings.startswith(labels, "#")
    commented[commented] = [not is_missing(label) for label in labels[commented]]
    if commented.all() or not commented.any():
        return table, []
    return table.take(~commented), [f"Skipped comments in {rows_named(table.lines[commented].tolist())}."]


def _read_values(
    table: Table, whole: Table, name: str, time: TimeColumns, options: ReadOptions, notes: list[str]
) -> NDArray[np.float64]:
    table.refuse_misshapen()
    numbers = read_numbers(table.column(name), whole, options.decimal, ignore=time.names)
    if numbers.faults:
        first, *others = numbers.faults
        more = f" See also {rows_named(table.lines[others].tolist())}." if others else ""
        raise InputError(f"{table.place(first)}, column {name!r}: {numbers.faults[first]}.{more}")
    if np.isnan(numbers.values).all():
        raise InputError(f"{table.source}: every value of {name!r} is missing.")
    notes += [numbers.note] if numbers.note else []
    values = numbers.values
    for row in np.flatnonzero(np.abs(values) > _LARGEST).tolist():
        raise InputError(
            f"{table.place(row)}, column {name!r}: {values[row]:g} is too large for a measurement."
        )
    coded = np.isin(values, _MISSING_CODES)
    # Weather files write -999 for missing; among other large negative values it is just a value.
    if coded.any() and not coded.all() and not (values[~coded] < values[coded].max() / 2).any():
        notes.append(f"{values[coded][0]:g} was taken as the mark of a missing value.")
        return np.where(coded, np.nan, values)
    return values


def _intervals(
    timed: Timed, rows: NDArray[np.intp], columns: TimeColumns, options: ReadOptions, notes: list[str]
) -> Intervals:
    times = [timed.times[row] for row in rows.tolist()]
    marks_end = options.date_marks == "end"
    if isinstance(times[0], date):
        days = cast(list[date], times)
        undecided = options.date_marks is None and not timed.step
        if undecided and names_an_end(columns.names[0]):
            marks_end = True
            notes.append(
                f"Each date was taken as the last day of its interval, as the header {columns} says. "
                "If it is the first, give --date-marks start."
            )
        intervals = dated_intervals(days, timed.step, marks_end)
        if undecided and not marks_end and all(map(is_month_end, days)) and intervals.length != "1 day":
            notes.append("Each date was taken to start its interval. If it ends it, give --date-marks end.")
    else:
        intervals = plain_intervals(cast(list[float], times), marks_end)
    if intervals.uneven:
        lines = timed.table.lines[rows[intervals.uneven]].tolist()
        notes.append(f"The times are uneven: the interval is shorter or longer in {rows_named(lines)}.")
    return intervals


def _increments(
    totals: NDArray[np.float64], after_gap: NDArray[np.bool_], lines: NDArray[np.int64], notes: list[str]
) -> NDArray[np.float64]:
    """The rise over each interval. A rise that spans a gap belongs to no one interval, so it is missing."""
    rises = np.where(after_gap, np.nan, np.diff(totals, prepend=0.0))
    notes.append("Cumulative values were turned into the rise over each interval, the first from 0.")
    if lost := lines[np.isnan(rises) & ~np.isnan(totals)].tolist():
        notes.append(f"The rise is unknown in {rows_named(lost)}, since the total before it is missing.")
    if falls := lines[rises < 0].tolist():
        notes.append(f"The cumulative value falls in {rows_named(falls)}, which gives a negative value.")
    return rises
