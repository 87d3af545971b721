"""The time of each row, as a date or as plain model time; rows that have none are skipped or refused."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from .._errors import InputError
from .calendar_times import CalendarReader
from .intervals import CalendarStep
from .new_year import strays_at_new_year
from .numerals import is_number, parse_number, read_numbers
from .options import ReadOptions
from .spellings import Form, Spelling, are_years, is_year
from .table import Table
from .time_columns import TimeColumns, read_part
from .words import folded, is_footnote, is_missing, is_summary, quoted, rows_named, time_role, words_in

_SPREADSHEET_EPOCH = date(1899, 12, 30)
_LATEST = 1e9  # beyond this it is a count of seconds or a code


@dataclass(frozen=True, eq=False)
class Timed:
    table: Table  # the rows that have a time
    times: list[date] | list[float]
    step: CalendarStep | None = None  # where the spelling implies one
    notes: list[str] = field(default_factory=list)
    unit: str | None = None  # of plain times, if their header names one
    yearless: bool = False
    lasts: list[date] = field(default_factory=list)  # where each row has an end of its own


def read_times(table: Table, whole: Table, columns: TimeColumns, value: str, options: ReadOptions) -> Timed:
    """The times of `table`, which holds the rows of `whole` that were asked for."""
    texts = columns.texts(table)
    distinct = list(dict.fromkeys(texts))
    spellings = _spellings(distinct, columns, options)
    readable = set(spellings) or {text for text in distinct if is_number(text)}
    keep = np.array([text in readable for text in texts], bool)
    notes = _excuse_timeless_rows(table, texts, keep.tolist(), columns, value)
    table, texts = table.take(keep), [text for text in texts if text in readable]
    if not spellings:
        return _plain(table, whole, columns, options, notes)

    texts, spellings = _with_years_of_weeks(table, texts, spellings, notes), _with_days_alone(spellings)
    lasts: list[str] = table.column(columns.end).texts.tolist() if columns.end else []

    def place(text: str) -> str:
        return table.place([*texts, *lasts].index(text) % len(table))

    spellings = {text: spellings[text] for text in texts}
    for text in dict.fromkeys(lasts):
        if not (spelling := columns.spelling(text)):
            raise InputError(
                f"{place(text)}: {quoted(text)} in {columns.end!r} is not a date. Correct it, or give "
                "--interval to ignore the ends."
            )
        spellings[text] = spelling

    def every_spelling() -> Iterator[Spelling | None]:
        yield from map(columns.spelling, set(columns.texts(whole)))

    reader = CalendarReader(spellings, columns, options, place, every_spelling())
    dates, step = reader.read()
    yearless = spellings[texts[0]].form in (Form.MONTH_ALONE, Form.DAY_ALONE)
    if columns.seasons:
        notes.append(f"The seasons in {columns.names[0]!r} were each split into their two calendar years.")
    starts, ends = ([dates[text] for text in side] for side in (texts, lasts))
    return Timed(table, starts, step, notes + reader.notes, yearless=yearless, lasts=ends)


def _with_days_alone(spellings: dict[str, Spelling]) -> dict[str, Spelling]:
    """In 01-Jan, 02-Jan, 03-Jan the numbers are days; in Jan-01, Feb-01 they are years."""
    found = list(spellings.values())
    if any(x.form is not Form.MONTH_AND_TWO_DIGITS or not 0 < x.year < 32 for x in found):
        return spellings
    if 2 * sum(a.first == b.first for a, b in pairwise(found)) <= len(found) or len(found) < 28:
        return spellings
    return {text: Spelling(Form.DAY_ALONE, 0, x.first, x.year) for text, x in spellings.items()}


def _with_years_of_weeks(
    table: Table, texts: list[str], spellings: dict[str, Spelling], notes: list[str]
) -> list[str]:
    """The texts, with new ones, and their spellings, for the weeks that stand beside the wrong year."""
    if any(spelling.form not in (Form.WEEK, Form.WEEK_OR_MONTH) for spelling in spellings.values()):
        return texts
    texts, strays = list(texts), strays_at_new_year([(spellings[x].year, spellings[x].first) for x in texts])
    for row, year in strays.items():
        spelling = spellings[texts[row]]._replace(year=year)
        texts[row] = f"{year}-W{spelling.first:02}"
        spellings[texts[row]] = spelling
    if strays:
        notes.append(
            f"In {rows_named(table.lines[list(strays)].tolist())} the year is that of a day and not of its "
            f"week, as the rows around show; the first was read as {texts[min(strays)]}."
        )
    return texts


def _spellings(texts: list[str], columns: TimeColumns, options: ReadOptions) -> dict[str, Spelling]:
    """The texts that spell a time in the calendar; none if the column holds plain numbers."""
    role = time_role(columns.names[0])
    with_digits = [text for text in texts if any(map(str.isdecimal, text))]
    numeric = [] if columns.parts else [text for text in with_digits if is_number(text)]
    if 2 * len(numeric) > len(with_digits):
        years = {text: read_part(text.rstrip("*† ")) or 0 for text in texts}  # a mark means provisional
        named = role == "year" or (
            folded(columns.names[0]) not in ("t", "time")
            and role in (None, "date", "time")
            and are_years(numeric)
        )
        if named and all(is_year(str(years[text])) for text in numeric):
            return {text: Spelling(Form.YEAR, year) for text, year in years.items() if is_year(str(year))}
        numbers, months = {parse_number(text, ".") for text in numeric}, set(range(1, 13))
        if role == "month" and (numbers == months or (numbers < months and options.missing is not None)):
            return {text: Spelling(Form.MONTH_ALONE, 0, read_part(text) or 0) for text in numeric}
        # 2024.05 is a decimal year unless the header says otherwise.
        candidates = (
            numeric[:200] if role in ("week", "month", "date") else filter(str.isdecimal, numeric[:200])
        )
        if 2 * sum(columns.spelling(text) is not None for text in candidates) <= len(numeric[:200]):
            return {}
    return {text: spelling for text in texts if (spelling := columns.spelling(text))}


def _plain(table: Table, whole: Table, columns: TimeColumns, options: ReadOptions, notes: list[str]) -> Timed:
    numbers = read_numbers(table.column(columns.names[0]), whole, options.decimal)
    for row, fault in numbers.faults.items():
        raise InputError(f"{table.place(row)}, column {columns}: {fault}.")
    times, role = numbers.values, time_role(columns.names[0])
    if np.abs(times).max() > _LATEST:
        row = int(np.abs(times).argmax())
        raise InputError(f"{table.place(row)}: {times[row]:g} in column {columns} is too large for a time.")
    is_dated = role == "date" or (role == "week" and times.max() <= 80_000)  # no week has such a number
    if is_dated and times.min() > 10_000:
        if times.max() > 80_000:
            raise InputError(
                f"{table.place(int(times.argmax()))}: {times.max():.15g} in column {columns} is not a date. "
                "Write dates as 2024-03-05."
            )
        notes.append(f"The numbers in {columns} were read as a spreadsheet's dates, in days since 1900.")
        return Timed(table, [_SPREADSHEET_EPOCH + timedelta(int(time)) for time in times], notes=notes)
    units = [time_role(word) for word in words_in(columns.names[0])]
    unit = next((unit for unit in units if unit in ("day", "week", "month", "year")), None)
    if unit is None and times.min() >= 1800 and times.max() <= 2200 and (times % 1).any():
        unit = "year"  # as in 1950.25, whatever the model's unit is
    notes.append(f"The numbers in {columns} were read as model time.")
    return Timed(table, times.tolist(), notes=notes, unit=unit)


def _excuse_timeless_rows(
    table: Table, texts: list[str], timed: list[bool], columns: TimeColumns, value: str
) -> list[str]:
    """Notes on the totals and remarks among the rows without a time. Any other such row is refused."""
    skipped: dict[str, list[int]] = {"totals": [], "remarks": []}
    values = table.column(value)
    with_time = [row for row, has_time in enumerate(timed) if has_time] or [0]
    for row in (row for row, has_time in enumerate(timed) if not has_time):
        label, text, cell = table.label(row), texts[row].strip(" /"), str(values.texts[row])
        starts_like_time = text[:1].isdecimal() and len(words_in(text)) < 3
        outside = not with_time[0] < row < with_time[-1]
        # Words for a value amid the data may be the header of a second table.
        valueless = is_missing(cell) or cell == label or (outside and not any(map(str.isdecimal, cell)))
        if is_summary(text) or (is_summary(label) and not text and label != table.label(with_time[0])):
            skipped["totals"].append(int(table.lines[row]))
        elif (outside and is_footnote(label)) or (valueless and not starts_like_time):
            skipped["remarks"].append(int(table.lines[row]))
        elif not text and row == len(table) - 1 and _is_sum_of_the_rest(table, value):
            skipped["totals"].append(int(table.lines[row]))
        else:
            cause = f"{quoted(text)} in {columns} is not a time like the others" if text else "it has no time"
            raise InputError(
                f"{table.place(row)}: {cause}. Write times as 2024-03-05, 2024-W10, March 2024 or a number; "
                "delete the row if it is not data; or name another column with --time."
            )
    if not any(timed):
        raise InputError(f"{table.source}: there is no time in {columns}. Name the column with --time.")
    return [f"Skipped {kind} in {rows_named(lines)}." for kind, lines in skipped.items() if lines]


def _is_sum_of_the_rest(table: Table, value: str) -> bool:
    values = read_numbers(table.column(value), table, None).values
    return len(values) > 2 and bool(np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-9))
