"""A line list, with a row for each case, counted by the day, the week or the month."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from .._errors import InputError
from .intervals import CalendarStep
from .options import ReadOptions
from .table import Column, Table
from .time_columns import TimeColumns
from .timing import Timed
from .words import folded, is_missing, rows_named, words_in

LINE_LIST = (
    "If each row is one case (a line list), count them with --tally day, --tally week or --tally month."
)
COUNT = "cases counted"
_STEPS = {"day": CalendarStep(days=1), "week": CalendarStep(days=7), "month": CalendarStep(months=1)}
_OF_A_PERSON = {"age", "edad", "idade", "alter", "eta", "leeftijd", "id", "sex", "gender", "zip", "postcode"}
_OF_A_PERSON |= {"ageyears", "ageyrs", "caseid"}
_BESIDE = {"in", "at", "years", "yrs", "yr", "y", "months", "onset", "patient", "case", "record", "code"}
_BESIDE |= {"of", "ans", "anos", "anni", "jahre", "en", "nu", "n", "diagnosis", "death"}
_UNKNOWN = {"unknown", "unk", "inconnu", "inconnue", "desconocido", "unbekannt", "nat"}


def describes_a_person(header: str) -> bool:
    """As "Age (years)" and "case_id" do, and "Age 0-4" does not."""
    words = set(words_in(header))
    return (
        bool(words & _OF_A_PERSON) and words <= _OF_A_PERSON | _BESIDE and not any(map(str.isdecimal, header))
    )


def measures_a_body(header: str) -> bool:
    return not {"weight", "height", "bmi"}.isdisjoint(words_in(header))


def with_ones(table: Table) -> Table:
    return replace(table, columns=(*table.columns, Column(COUNT, np.ones(len(table)))))


def with_a_time(table: Table, columns: TimeColumns, notes: list[str]) -> Table:
    """Without the cases whose date is unknown."""
    texts = table.column(columns.names[-1]).texts.tolist()
    unknown = np.array([is_missing(text) or folded(text) in _UNKNOWN for text in texts], bool)
    if unknown.any():
        lines = rows_named(table.lines[unknown].tolist())
        notes.append(f"{unknown.sum():,} row(s) have no time in {columns}, and are not counted: {lines}.")
    return table.take(~unknown)


def binned(timed: Timed, options: ReadOptions, notes: list[str]) -> Timed:
    """Each row at the start of its day, week or month."""
    unit = options.tally or "day"
    step = _STEPS[unit]
    if not isinstance(timed.times[0], date):
        if timed.unit != unit and (timed.unit, unit) != ("day", "week"):
            raise InputError(
                f"{timed.table.source}: --tally {unit} needs dates, or a column called {unit!r}."
            )
        width = 1 if timed.unit == unit else 7
        return replace(timed, times=(np.array(timed.times) // width * width).tolist())
    if timed.step not in (None, step):
        raise InputError(
            f"{timed.table.source}: its times each cover {timed.step}, so --tally {unit} cannot count them."
        )
    days = timed.times
    if unit == "week" and not timed.step:
        first_weekday = 6 if options.weeks == "mmwr" else 0  # Sunday or Monday
        days = [day - timedelta((day.weekday() - first_weekday) % 7) for day in days]
        notes += (
            ["The weeks start on Monday; for Sunday, give --weeks mmwr."] if options.weeks is None else []
        )
    days = [day.replace(day=1) for day in days] if unit == "month" else days
    return replace(timed, times=days, step=step, lasts=[])
