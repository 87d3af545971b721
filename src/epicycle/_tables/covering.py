"""What each row covers, from its spacing, its own last day or --interval; and the rows that are absent."""

import math
from datetime import date, timedelta
from itertools import groupby
from typing import Any, cast

import numpy as np

from .._arrays import Flags, Ints
from .._calendar.clock import DAYS_IN
from .._errors import InputError
from .intervals import (
    CalendarStep,
    Intervals,
    dated_intervals,
    day_numbers,
    is_month_end,
    plain_intervals,
    shifted,
)
from .numerals import parse_span
from .options import ReadOptions
from .time_columns import TimeColumns, names_a_start, names_an_end
from .timing import Timed
from .words import rows_named

_NAMED_SPANS = {unit: f"1 {unit}" for unit in DAYS_IN} | {"fortnight": "2 weeks", "quarter": "3 months"}
_MOST_ROWS = 1_000_000


def stated_step(timed: Timed, interval: str | float | timedelta) -> CalendarStep | float:
    """--interval as a step in the calendar, or as a length in the table's plain time."""
    count, unit = parse_span(_NAMED_SPANS.get(str(interval).strip().lower(), interval))
    if count is None or not 1e-9 < count < 1e5:
        raise InputError(f'--interval takes day, week, month or a span such as "2 weeks", not {interval!r}.')
    if not isinstance(timed.times[0], date):
        if unit and not timed.unit:
            raise InputError("the table's times have no unit, so give --interval as a number, such as 7.")
        return count * DAYS_IN[unit] / DAYS_IN[timed.unit] if unit and timed.unit else count
    count *= {"week": 7, "year": 12}.get(unit, 1)
    if not unit or not count.is_integer():
        raise InputError(
            f'--interval {interval}: between dates, give whole days, weeks or months, as in "14 days".'
        )
    return CalendarStep(months=int(count)) if unit in ("month", "year") else CalendarStep(days=int(count))


def is_padding(times: list[Any], known: Flags, step: CalendarStep | float) -> Flags:
    """The rows without a value, but for those that stand where a value was due."""
    anchor = times[known.argmax()]

    def is_due(time: Any) -> bool:
        if not isinstance(step, CalendarStep):
            return bool(abs(math.remainder(time - anchor, step)) < 1e-6 * step)
        if step.days:
            return not (time - anchor).days % step.days
        same_day = is_month_end(time) if is_month_end(anchor) else time.day == anchor.day
        return same_day and not (12 * (time.year - anchor.year) + time.month - anchor.month) % step.months

    due = np.array(list(map(is_due, times)))
    return np.asarray(~known & ~(due & due[known].all()))


def intervals_of(
    timed: Timed, rows: Ints, columns: TimeColumns, options: ReadOptions, notes: list[str]
) -> Intervals:
    times, lines = [timed.times[row] for row in rows.tolist()], timed.table.lines[rows]
    stated = None if options.interval is None else stated_step(timed, options.interval)
    marks_end = options.date_marks == "end"
    if timed.lasts:
        return _with_own_ends(timed, rows, notes)
    if isinstance(times[0], date):
        days = cast(list[date], times)
        undecided = options.date_marks is None and not timed.step
        if undecided and names_an_end(columns.names[0]):
            marks_end = True
            notes.append(
                f"Each date was taken as the last day of its interval, as the header {columns} says. "
                "If it is the first, give --date-marks start."
            )
        if undecided and not (marks_end or stated) and _are_mid_month(days):
            notes.append(
                "Each date was taken as the middle of its month. If it starts its interval, give "
                "--date-marks start."
            )
            return dated_intervals([day.replace(day=1) for day in days], CalendarStep(months=1), False)
        if timed.step and stated and marks_end:
            days = [shifted(day, timed.step, 1) - timedelta(1) for day in days]
        step = cast(CalendarStep | None, stated) or timed.step
        intervals = dated_intervals(days, step, marks_end and bool(stated or not timed.step))
        if (
            undecided
            and not marks_end
            and intervals.length != "1 day"
            and not names_a_start(columns.names[0])
        ):
            notes += _doubt_of_start(days)
        if not step and options.missing is None and (longer := _longer_rows(intervals)):
            if undecided and not marks_end:
                raise InputError(
                    f"{timed.table.place(rows[longer[0]])}: from here the dates are further apart than "
                    f"{intervals.length}. If these rows cover longer intervals, give --date-marks start or "
                    f'--date-marks end; if they do not, give --interval "{intervals.length}".'
                )
            intervals = _stretched(intervals, longer, marks_end)
    else:
        intervals = plain_intervals(cast(list[float], times), marks_end, cast(float | None, stated))
    if stated:
        _check_no_overlap(timed, rows, intervals)
    if intervals.uneven:
        uneven = rows_named(lines[intervals.uneven].tolist())
        notes.append(f"The times are uneven: the interval is shorter or longer in {uneven}.")
    return intervals


def _doubt_of_start(days: list[date]) -> list[str]:
    """Weeks are dated by their last day as often as by their first, but no usual week ends on a Monday."""
    if all(map(is_month_end, days)):
        return ["Each date was taken to start its interval. If it ends it, give --date-marks end."]
    if days[0].weekday() and {day.weekday() for day in days} == {days[0].weekday()}:
        return [
            f"Each date, a {days[0]:%A}, was taken as the first day of its interval. If it is the last, as "
            "in many weekly reports, give --date-marks end."
        ]
    return []


def _are_mid_month(days: list[date]) -> bool:
    """As climate records date their monthly means."""
    gaps = np.diff(day_numbers(days))
    return len(days) > 2 and all(14 <= day.day <= 17 for day in days) and 27 < gaps.min() < 33


def _check_no_overlap(timed: Timed, rows: Ints, intervals: Intervals) -> None:
    lengths = np.subtract(*(day_numbers(times) for times in (intervals.ends, intervals.starts)))
    for row in np.flatnonzero(lengths < 0.7 * lengths.max()):
        raise InputError(
            f"{timed.table.place(rows[row])}: the values are closer than --interval, {intervals.length}, so "
            "they would overlap. Leave it out; to add rows up by the week or month, give --tally and --value."
        )


def _with_own_ends(timed: Timed, rows: Ints, notes: list[str]) -> Intervals:
    """An end is the last day, unless it is the next row's first, as in the tables that epicycle writes."""
    starts = cast(list[date], [timed.times[row] for row in rows.tolist()])
    ends = [timed.lasts[row] for row in rows.tolist()]
    own = dict(zip(starts, ends, strict=True))
    for row, (start, end) in enumerate(zip(timed.times, timed.lasts, strict=True)):
        if own.get(cast(date, start), end) != end:
            raise InputError(
                f"{timed.table.place(row)}: two rows start on {start} and end on different days."
            )
    gaps, lengths = day_numbers(starts[1:]) - day_numbers(ends[:-1]), day_numbers(ends) - day_numbers(starts)
    exclusive = lengths.min() > 0 and (
        (gaps == 0).any() or (not (gaps == 1).any() and not (lengths % 7).any())
    )
    ends = ends if exclusive else [end + timedelta(1) for end in ends]
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if end <= start or (row + 1 < len(starts) and end > starts[row + 1]):
            cause = "ends before it starts" if end <= start else f"overlaps the one from {starts[row + 1]}"
            raise InputError(
                f"{timed.table.place(rows[row])}: the interval from {start} {cause}. Correct the dates, or "
                "give --interval to ignore the ends."
            )
    notes.append(f"Each row's end was read as {'the day after its last' if exclusive else 'its last day'}.")
    if (lengths == lengths[0]).all():
        step = CalendarStep(days=(ends[0] - starts[0]).days)
        return Intervals(tuple(starts), tuple(ends), str(step), [], step)
    monthly = all(
        start.day == 1 and shifted(start, CalendarStep(months=1), 1) == end
        for start, end in zip(starts, ends, strict=True)
    )
    return Intervals(
        tuple(starts), tuple(ends), "its own dates", [], CalendarStep(months=1) if monthly else None
    )


def _longer_rows(intervals: Intervals) -> list[int]:
    """The rows before each of a run of like gaps, as where weeks follow days."""
    starts, ends = day_numbers(intervals.starts), day_numbers(intervals.ends)
    spacing = np.diff(starts)
    months = np.rint(spacing / DAYS_IN["month"])
    kinds = np.where((months > 0) & (np.abs(spacing - months * DAYS_IN["month"]) < 2.5), -months, spacing)
    kinds[(ends[:-1] == starts[1:]) | (spacing < 7)] = 0
    found: list[int] = []
    for kind, group in groupby(range(kinds.size), kinds.__getitem__):
        run = list(group)
        # Every other row may be absent by chance.
        if kind and len(run) >= (3 if spacing[run[0]] > 2.5 * (ends - starts)[run[0]] else 6):
            found += run
    return found


def _stretched(intervals: Intervals, longer: list[int], marks_end: bool) -> Intervals:
    starts, ends = cast(list[date], list(intervals.starts)), cast(list[date], list(intervals.ends))
    for row in longer:
        if marks_end:
            starts[row + 1] = ends[row]
        else:
            ends[row] = starts[row + 1]
    changed = [row + 1 if marks_end else row for row in longer]
    outer, inner = (0, 1) if marks_end else (len(starts) - 1, len(starts) - 2)
    if inner in changed:  # the row at the table's edge is like its neighbour
        by_month = starts[inner].day == ends[inner].day
        days = (ends[inner] - starts[inner]).days
        step = CalendarStep(months=round(days / DAYS_IN["month"])) if by_month else CalendarStep(days=days)
        if marks_end:
            starts[outer] = shifted(ends[outer], step, -1)
        else:
            ends[outer] = shifted(starts[outer], step, 1)
        changed.append(outer)
    return Intervals(
        tuple(starts), tuple(ends), intervals.length, sorted({*intervals.uneven, *changed}), None
    )


def without_gaps(intervals: Intervals, source: str) -> tuple[Intervals, Ints]:
    """With an interval for each absent row; and for each interval its row, or -1."""
    step, starts, ends = intervals.step, list[Any](), list[Any]()
    origins: list[int] = []
    for row, (start, end) in enumerate(zip(intervals.starts, intervals.ends, strict=True)):
        if ends and (reached := ends[-1]) != start:
            edges = _edges(reached, start, step)
            if edges is None or len(starts) > _MOST_ROWS:
                raise InputError(
                    f"{source}: the gap from {reached} until {start} is too long, or is no whole number "
                    f"of rows of {intervals.length}, so it cannot be filled. Check the times, or --interval."
                )
            starts += edges[:-1]
            ends += edges[1:]
            origins += [-1] * (len(edges) - 1)
        starts.append(start)
        ends.append(end)
        origins.append(row)
    return Intervals(tuple(starts), tuple(ends), intervals.length, [], step), np.array(origins)


def _edges(first: Any, last: Any, step: CalendarStep | float | None) -> list[Any] | None:
    if not isinstance(step, CalendarStep):
        count = (last - first) / step if step else 0.5
        whole = abs(count - round(count)) < 0.02 and 0 < round(count) < _MOST_ROWS
        return np.linspace(first, last, round(count) + 1).tolist() if whole else None
    count = round((last - first).days / (step.days or step.months * DAYS_IN["month"]))
    month_ends = is_month_end(first) and is_month_end(last)
    edges = [shifted(first, step, k, month_ends) for k in range(count + 1 if count < _MOST_ROWS else 0)]
    if step.days and len(edges) > 5:  # traps come back after a winter, on any day of the week
        edges[-1] = last
    return edges if edges[-1:] == [last] else None
