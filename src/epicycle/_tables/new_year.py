"""Tables that cross the new year: seasons such as 2024/25, and times that fall back instead of going on."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import groupby, pairwise

import numpy as np

from .._calendar.clock import DAYS_IN
from .._errors import InputError
from .intervals import day_numbers
from .table import Column, Table
from .words import time_role, words_in

_SEASON = re.compile(r"(\d{4}|\d\d) ?[-/–_] ?(\d{4}|\d\d)")
SEASON_WORDS = {"season", "saison", "temporada", "stagione", "seizoen", "epoca", "winter"}
# Every usual season has these in its second year up to the first number, and in its first from the second.
_BEYOND_DOUBT = {"week": (20, 40), "month": (5, 10)}


def first_year(season: str) -> int | None:
    """2024 for 2024/25, 2024-2025 or 24/25."""
    match = _SEASON.fullmatch(season)
    return int(match[1]) if match and (int(match[2]) - int(match[1])) % 100 == 1 else None


def is_season(column: Column) -> bool:
    if time_role(column.name) != "year" and SEASON_WORDS.isdisjoint(words_in(column.name)):
        return False
    sample = column.sample()
    return 2 * sum(first_year(text) is not None for text in sample) > len(sample)


def years_in_seasons(table: Table, seasons: list[str], numbers: list[int | None], unit: str) -> list[str]:
    """The year of each row's week or month. The order of the rows shows where a season turns."""
    rows = [(first_year(season), number) for season, number in zip(seasons, numbers, strict=True)]
    by_season: dict[int, list[int]] = {}
    for year, number in dict.fromkeys(rows):
        if year is not None and number is not None:
            by_season.setdefault(year, []).append(number)
    turns = {year: turn for year, order in by_season.items() if (turn := _turn(order))}
    lasts, firsts = zip(_BEYOND_DOUBT[unit], *turns.values(), strict=True)
    years = list(seasons)
    for row, (year, number) in enumerate(rows):
        if year is None or number is None:
            continue
        last, first = turns.get(year, (max(lasts), min(firsts)))
        if (number <= last) == (number >= first):
            raise InputError(
                f"{table.place(row)}: {unit} {number} could lie in either year of the season {seasons[row]}. "
                f"Add a column 'year' with the calendar year of each {unit}."
            )
        years[row] = str(year + 1 if number <= last else year).zfill(2)
    orders = [sorted(order) for order in by_season.values()]
    if not turns and orders and all(order == list(range(1, len(order) + 1)) for order in orders):
        raise InputError(
            f"{table.source}: each season begins with {unit} 1, so they may count from its start. "
            "If they do, add a column of dates; if they are the calendar's, a column 'year'."
        )
    return years


def strays_at_new_year(weeks: Sequence[tuple[int, int]]) -> dict[int, int]:
    """By row, the right year of a week that stands beside the calendar year of one of its days.

    30 December 2019 lies in week 1 of 2020, so a table may run 2019-52, 2019-1, 2020-2.
    """
    runs = [(week, list(rows)) for week, rows in groupby(range(len(weeks)), weeks.__getitem__)]
    found: dict[int, int] = {}
    for k in range(1, len(runs) - 1):
        (year, week), rows = runs[k]
        before, after = sorted((runs[k - 1][0], runs[k + 1][0]))
        if before[1] >= 51 and after[1] <= 2 and after[0] == before[0] + 1:
            right = after[0] if week == 1 else before[0] if week >= 52 else year
            found |= dict.fromkeys(rows, right) if abs(right - year) == 1 else {}
    return found


def _turn(numbers: list[int]) -> tuple[int, int] | None:
    """The last and the first of numbers that run as 45, ..., 52, 1, ..., 17, or so backwards."""
    for order in (numbers, numbers[::-1]):
        falls = [earlier - later for earlier, later in pairwise(order) if later < earlier]
        if len(order) > 2 and len(falls) == 1 and order[-1] < order[0] and 2 * falls[0] > max(order):
            return order[-1], order[0]
    return None


def check_no_wrap(
    table: Table, times: Sequence[date] | Sequence[float], unit: str | None, *, weekly: bool
) -> None:
    """Refuse rows that are in order but for falls of about a year: sorting would put spring before autumn."""
    dated = isinstance(times[0], date)
    keys = day_numbers(times)
    year = DAYS_IN["year"] / DAYS_IN[unit or "day"]
    if not dated and (unit in (None, "year") or keys.max() > year + 1):
        return
    rows = np.sort(np.unique(keys, return_index=True)[1])
    for steps in (np.diff(keys[rows]) / year, -np.diff(keys[rows]) / year):
        falls = steps < 0
        if not 0 < 3 * falls.sum() <= steps.size or (np.abs(steps[falls] + 0.88) > 0.14).any():
            continue
        before, row = rows[falls.argmax() :][:2].tolist()
        if keys[row - 1] != keys[before]:  # another series has begun
            continue
        earlier, later = (f"{times[k]}" if dated else f"{unit} {times[k]:g}" for k in (before, row))
        fix = "Give each row its own calendar year" if dated else "Add a column 'year', or write dates"
        if weekly:
            fix = "Give each week its own calendar year: that of most of its days, so week 1 begins a year"
        raise InputError(
            f"{table.place(row)}: {later} follows {earlier}, so the times seem to start again at the new "
            f"year. {fix}. If the times are right as they stand, sort the rows by time."
        )
