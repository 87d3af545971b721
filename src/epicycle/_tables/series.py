"""One column of values over time: cases, trap counts or temperatures."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Flags, Floats, Ints
from .._calendar.clock import DAYS_IN, Clock
from .._errors import InputError
from .across import first_row_names_times, with_spans_split, with_time_down
from .covering import intervals_of, is_padding, stated_step, without_gaps
from .intervals import CalendarStep, Intervals, Times
from .new_year import check_no_wrap
from .numerals import has_numbers, read_numbers
from .options import ReadOptions
from .repeats import merge_repeats
from .rows import select
from .sources import load_table
from .suspicions import missing_codes, restarts, running_totals, weekly_among_days
from .table import Table
from .tallies import COUNT, LINE_LIST, binned, describes_a_person, measures_a_body, with_a_time, with_ones
from .time_columns import TimeColumns, find_time_columns, is_temperature
from .timing import Timed, read_times
from .words import folded, is_missing, listed, rows_named, time_role

if TYPE_CHECKING:
    import pandas as pd

ROUTINE = ("Time is read from", "The values are those of", "Each row covers")  # notes that warn of nothing
_ROW_NUMBER_HEADERS = {"row", "id", "index", "#", "no.", "unnamed: 0"}
_LARGEST = 1e30  # climate files fill their holes with 9.97e36


@dataclass(frozen=True, eq=False)
class Series:
    """Values over intervals, ascending in time; each end is exclusive."""

    starts: Times
    ends: Times
    values: Floats  # NaN where missing
    lines: tuple[int, ...]  # the row of each in the file
    column: str
    source: str
    notes: tuple[str, ...] = ()
    simulated: bool = False
    unit: str | None = None  # of plain times, if their header says day, week, month or year
    yearless: bool = False  # the file names no year, so the year of the dates means nothing
    doubt: str | None = None  # the note, if any, that the values are not what each interval holds
    missing: float | None = None  # the value of whatever has none
    cumulative: bool = False  # so the first value is a total since an unknown time

    def in_unit(self, unit: str | None) -> Series:
        """With plain times converted, where their header names another unit."""
        if not (unit and self.unit) or isinstance(self.starts[0], date):
            return self
        factor = DAYS_IN[self.unit] / DAYS_IN[unit]
        starts, ends = (tuple((np.array(times) * factor).tolist()) for times in (self.starts, self.ends))
        return replace(self, starts=starts, ends=ends, unit=unit)

    def model_times(self, to_time: Callable[[date], float]) -> tuple[Floats, Floats]:
        """The starts and the ends, with each date converted."""
        starts, ends = (
            np.array([to_time(time) if isinstance(time, date) else time for time in times], float)
            for times in (self.starts, self.ends)
        )
        return starts, ends

    def has_decimal_years(self, unit: str | None) -> bool:
        """Whether plain times such as 1950.25 name years, where a time without a unit is in `unit`."""
        first = self.starts[0]
        return not isinstance(first, date) and (self.unit or unit) == "year" and 1000 < first < 3000

    def on_clock(self, clock: Clock) -> Series:
        """With plain times as model times. Where the model has an origin, 1950.25 is a calendar year."""
        series = self.in_unit(clock.unit)
        if not (clock.origin and self.has_decimal_years(clock.unit)):
            return series
        year = clock.origin.year
        shift = clock.time_of(date(year, 1, 1)) - year * clock.length("year")
        starts, ends = (tuple((np.array(times) + shift).tolist()) for times in (series.starts, series.ends))
        notes = tuple(x.replace("read as model time", "read as years with decimals") for x in self.notes)
        return replace(series, starts=starts, ends=ends, notes=notes)


@dataclass(frozen=True, eq=False)
class TimedRows:
    """The time and the value of each row that was asked for. They may be of several series."""

    timed: Timed
    values: Floats
    whole: Table
    columns: TimeColumns
    value: str
    options: ReadOptions  # as they apply to the table in its usual shape
    notes: tuple[str, ...]

    def take(self, chosen: Flags) -> TimedRows:
        timed, places = self.timed, np.flatnonzero(chosen).tolist()
        times: Any = [timed.times[k] for k in places]
        lasts = [timed.lasts[k] for k in places] if timed.lasts else []
        timed = replace(timed, table=timed.table.take(chosen), times=times, lasts=lasts)
        return replace(self, timed=timed, values=self.values[chosen])


def read_series(source: str | Path | pd.DataFrame, given: ReadOptions) -> Series:
    return series_of(read_rows(source, given))


def read_rows(source: object, given: ReadOptions, labels: Mapping[str, str] | None = None) -> TimedRows:
    """`labels` has, by the option that names it, each column that holds neither the times nor the values."""
    whole, options = _in_usual_shape(source, given)
    apart = [whole.column(name, option) for option, name in (labels or {}).items()]
    others = replace(whole, columns=tuple(x for x in whole.columns if x not in apart))
    columns = find_time_columns(others, options)
    value = _value_column(others, columns, options)
    table, notes = _without_comments(whole)
    table = select(table, options)
    table = with_a_time(table, columns, notes) if options.tally else table
    timed = read_times(table, whole, columns, value, options)
    notes += timed.notes
    values = _read_values(timed.table, whole, value, columns, options, notes)
    return TimedRows(timed, values, whole, columns, value, options, tuple(notes))


def series_of(read: TimedRows) -> Series:
    timed, values, whole, columns, value = read.timed, read.values, read.whole, read.columns, read.value
    options, notes = read.options, list(read.notes)
    if not (timed.yearless or options.tally):
        check_no_wrap(timed.table, timed.times, timed.unit, weekly=timed.step == CalendarStep(days=7))
    routine = [f"Time is read from {columns}."] if options.time is None else []
    routine += [f"The values are those of {value!r}."] if options.value is None else []
    if options.tally:
        timed = binned(timed, options, notes)
        width = 7 if (timed.unit, options.tally) == ("day", "week") else 1
        options = replace(options, missing=0, interval=None if timed.step else width, date_marks=None)
    rows, values = merge_repeats(timed, values, (value, *columns.taken), options, notes)
    if options.interval is not None and not np.isnan(values).all():
        times = [timed.times[row] for row in rows.tolist()]
        padding = is_padding(times, ~np.isnan(values), stated_step(timed, options.interval))
        rows, values = rows[~padding], values[~padding]
        notes += [f"{padding.sum():,} row(s) without a value were taken as padding."] if padding.any() else []
    intervals, lines = intervals_of(timed, rows, columns, options, notes), timed.table.lines[rows]
    routine.append(f"Each row covers {intervals.length}.")
    if options.missing is not None:
        intervals, values, lines = _filled(intervals, values, lines, whole.source, read.options, notes)
    after_gap = _note_gaps(intervals, values, lines, notes)
    doubt = None if options.interval is not None else weekly_among_days(intervals, values)
    if options.cumulative:
        values = _increments(values, after_gap, restarts(intervals, values), lines, notes)
    elif not options.tally and (totals := running_totals(value, values, restarts(intervals, values))):
        doubt, notes = (totals[0], notes) if totals[1] else (doubt, [*notes, totals[0]])
    simulated = any(re.search(r"(?<!not )\bsimulated\b", title, re.IGNORECASE) for title in whole.titles)
    notes = (["The file labels its values as simulated."] if simulated else []) + [*whole.notes, *notes]
    return Series(
        intervals.starts,
        intervals.ends,
        values,
        tuple(lines.tolist()),
        value,
        whole.source,
        (*filter(None, [doubt]), *notes, *routine),
        simulated,
        timed.unit,
        timed.yearless,
        doubt,
        read.options.missing,
        options.cumulative,
    )


def _in_usual_shape(source: object, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """With the time running down a column, beside a column of values."""
    table = load_table(source, options, needs_header=False)
    if first_row_names_times(table):
        table = load_table(source, options, needs_header=True)
    if not len(table):
        raise InputError(f"There are no rows in {table.source}.")
    if options.tally and options.value is None:
        return with_ones(table), replace(options, value=COUNT)
    table, options = with_time_down(table, options)
    return with_spans_split(table), options


def _filled(
    intervals: Intervals, values: Floats, lines: Ints, source: str, options: ReadOptions, notes: list[str]
) -> tuple[Intervals, Floats, Ints]:
    """With --missing for empty cells and absent rows; a tally has 0 only where there was no row."""
    intervals, rows = without_gaps(intervals, source)
    values = np.where(rows < 0, options.missing or 0.0, values[rows])
    if options.missing is not None and (count := np.isnan(values).sum() + (rows < 0).sum()):
        notes.append(f"{count:,} empty or absent value(s) were taken as {options.missing:g}.")
        values = np.where(np.isnan(values), options.missing, values)
    return intervals, values, lines[np.maximum.accumulate(rows)]


def _note_gaps(intervals: Intervals, values: Floats, lines: Ints, notes: list[str]) -> Flags:
    """Which rows follow a gap."""
    after_gap = np.array([False, *map(lambda a, b: a != b, intervals.ends, intervals.starts[1:])])
    if gaps := [f"{intervals.ends[k - 1]} until {intervals.starts[k]}" for k in np.flatnonzero(after_gap)]:
        notes.append(f"No row covers {listed(gaps, 4)}.")
    if missing := lines[np.isnan(values)].tolist():
        notes.append(f"The value is missing in {rows_named(sorted(missing))}.")
    return after_gap


def _value_column(table: Table, time: TimeColumns, options: ReadOptions) -> str:
    if options.value is not None:
        name = table.column(options.value, "--value").name
        if name in time.names:
            raise InputError(f"{table.source}: {name!r} cannot be both the --value and the --time.")
        return name
    taken = {*time.taken, *(table.column(name, "--where").name for name in options.where or {})}
    free = [column for column in table.columns if column.name not in taken]
    numeric = [column for column in free if has_numbers(column)]
    likely = [c for c in numeric if is_temperature(c.name) or not time_role(c.name)]
    likely = [c for c in likely if folded(c.name) not in _ROW_NUMBER_HEADERS]
    names = [column.name for column in likely or numeric or free]
    if not names:
        raise InputError(f"{table.source} has no column of values besides {time}. {LINE_LIST}")
    people = any(map(describes_a_person, table.names))  # else a height may be a river's
    if all(describes_a_person(x) or (people and measures_a_body(x)) for x in names) or not (
        numeric or len(names) == 1
    ):
        raise InputError(
            f"{table.source} seems to have no column of counts, only {listed([repr(x) for x in names])}. "
            f"{LINE_LIST} Otherwise name the column with --value."
        )
    if len(names) > 1:
        raise InputError(
            f"{table.source}: several columns could hold the values: {listed(names, 20)}. "
            "Choose one with --value." + (f" {LINE_LIST}" if people else "")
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
) -> Floats:
    table.refuse_misshapen()
    numbers = read_numbers(table.column(name), whole, options.decimal, ignore=time.taken)
    if numbers.faults:
        first, *others = numbers.faults
        more = f" See also {rows_named(table.lines[others].tolist())}." if others else ""
        more += f" {LINE_LIST}" if len(numbers.faults) == len(table) > 1 else ""
        raise InputError(f"{table.place(first)}, column {name!r}: {numbers.faults[first]}.{more}")
    if np.isnan(numbers.values).all() and options.missing is None:
        raise InputError(f"{table.source}: every value of {name!r} is missing.")
    notes += [numbers.note] if numbers.note else []
    values = numbers.values
    for row in np.flatnonzero(np.abs(values) > _LARGEST).tolist():
        raise InputError(
            f"{table.place(row)}, column {name!r}: {values[row]:g} is too large for a measurement."
        )
    if (coded := missing_codes(values)).any():
        notes.append(f"{values[coded][0]:g} was taken as the mark of a missing value.")
        return np.where(coded, np.nan, values)
    return values


def _increments(totals: Floats, after_gap: Flags, anew: Flags, lines: Ints, notes: list[str]) -> Floats:
    """The rise over each interval. A rise that spans a gap belongs to no one interval, so it is missing."""
    rises = np.where(after_gap, np.nan, np.where(anew, totals, np.diff(totals, prepend=0.0)))
    notes.append("Cumulative values were turned into the rise over each interval, the first from 0.")
    if anew.any():
        notes.append(
            f"The totals start again from 0 with the new year, in {rows_named(lines[anew].tolist())}."
        )
    if lost := lines[np.isnan(rises) & ~np.isnan(totals)].tolist():
        notes.append(f"The rise is unknown in {rows_named(lost)}, since the total before it is missing.")
    if falls := lines[rises < 0].tolist():
        notes.append(f"The cumulative value falls in {rows_named(falls)}, which gives a negative value.")
    return rises
