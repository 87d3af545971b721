"""Numbered weeks: ISO from Monday and MMWR from Sunday, which differ on the years that have 53."""

from collections.abc import Collection
from datetime import date, timedelta
from functools import cache

from .words import folded

CALENDARS = {"iso": "ISO", "mmwr": "MMWR"}


@cache
def _year(year: int, calendar: str) -> tuple[date, int]:
    from epiweeks import Year

    found = Year(year, system="iso" if calendar == "iso" else "cdc")
    return found.startdate(), found.totalweeks()


def week_start(year: int, week: int, calendar: str) -> date:
    first_day, count = _year(year, calendar)
    if not 1 <= week <= count:
        raise ValueError(f"{year} has {CALENDARS[calendar]} weeks 1 to {count}")
    return first_day + timedelta(weeks=week - 1)


def calendars_with_week_53(years: Collection[int]) -> list[str]:
    return [calendar for calendar in CALENDARS if all(_year(year, calendar)[1] == 53 for year in years)]


def calendars_fitting(weeks: Collection[tuple[int, int]]) -> list[str]:
    """Those in which every week 53 is in its place. A table with none may simply leave them out."""
    long = {year for year, week in weeks if week == 53 and 1000 <= year < 9000}
    turns = {year for year, week in weeks if week == 52 and (year + 1, 1) in weeks and 1000 <= year < 9000}
    possible = calendars_with_week_53(long)
    if len(possible) < 2 or not long:
        return possible
    return [calendar for calendar in possible if all(_year(year, calendar)[1] == 52 for year in turns - long)]


def calendar_named(header: str) -> str | None:
    """The calendar in a header such as "ISO_WEEK" or "MMWR week"."""
    name = folded(header)
    return "mmwr" if "mmwr" in name else "iso" if name.startswith("iso") or name.endswith("iso") else None
