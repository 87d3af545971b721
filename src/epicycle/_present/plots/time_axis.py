"""An axis in model time, marked with days, months or years as there is room."""

import math
from collections.abc import Sequence
from datetime import date
from itertools import accumulate

from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, Locator, MaxNLocator

from ..._calendar.clock import DAYS_IN, MONTHS, Clock
from ..._model.setup import Setup
from ..._model.stretches import calendar_times
from ..._model.structure import Structure
from .canvas import GREEN, as_numbers, width_in_letters

_DAYS_BEFORE = (0, *accumulate((31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30)))
_MOST_PULSES = 40
_DAYS_MARKED = {1: range(1, 29), 2: range(1, 29, 2), 7: (1, 8, 15, 22), 15: (1, 15)}


def time_axis(
    ax: Axes, clock: Clock, first: float, last: float, *, label: str = "Date", years: bool = True
) -> None:
    """Show the times from `first` to `last`. The data stay in model time, so that users can add their own."""
    if last > first:
        ax.set_xlim(first, last)
    days = (last - first) / clock.length("day") if clock.unit else 0
    if not 3 <= days <= 3e5 or (clock.origin and not (clock.date_at(first) and clock.date_at(last))):
        ax.set_xlabel(
            f"{label.replace('Date', 'Time')} ({f'{clock.unit}s' if clock.unit else 'model units'})"
        )
        as_numbers(ax.xaxis)
        return
    marks = _Marks(ax, clock, years)
    ax.xaxis.set_major_locator(marks)
    ax.xaxis.set_major_formatter(_Labels(marks))
    ax.set_xlabel(label)


def season_axis(ax: Axes, structure: Structure, label: str = "Date") -> None:
    """Show one period."""
    clock, period = structure.clock, structure.period
    time_axis(
        ax, clock, 0, period, label=label, years=bool(clock.unit) and period > 1.1 * clock.length("year")
    )


def mark_pulses(ax: Axes, model: Setup) -> None:
    """A line at each pulse in view, unless they are too many to tell apart."""
    (first, last), period, shown = ax.get_xlim(), model.period, set[float]()
    for _, once, (time,), pause in calendar_times(model.structure, model.batch()):
        turns = range(math.ceil((first - time) / period), math.floor((last - time) / period) + 1)
        times = [time + k * period for k in turns[: _MOST_PULSES + 1] if not (once and k)]
        shown |= {x for x in times if not (pause and pause[0].item() < x < pause[1].item())}
    for k, time in enumerate(sorted(shown) if len(shown) <= _MOST_PULSES else ()):
        ax.axvline(time, color=GREEN, linewidth=1, linestyle="-.", zorder=1.5, label=None if k else "Pulse")


def interval_name(clock: Clock, span: float) -> str:
    """What follows "per" in a unit: "week", "month" or "10 days"."""
    near = (unit for unit in DAYS_IN if clock.unit and abs(span / clock.length(unit) - 1) < 0.02)
    return next(near, "unit of time" if span == 1 else clock.duration(span))


class _Marks(Locator):
    def __init__(self, ax: Axes, clock: Clock, years: bool) -> None:
        self.ax, self.clock, self.years = ax, clock, years
        self.labels: dict[float, str] = {}

    def __call__(self) -> Sequence[float]:
        low, high = sorted(self.ax.get_xlim())
        marks = [(self._time(*day), *day) for day in self._days(low, high)]
        marks = [mark for mark in marks if low - 1e-9 * (high - low) <= mark[0] <= high]
        by_day, by_year = any(mark[3] > 1 for mark in marks), all(mark[2:] == (1, 1) for mark in marks)
        self.labels, year_before = {}, None
        if len(marks) > 2 and marks[0][1] != marks[1][1] and not by_year:  # the two years would collide
            year_before = marks[0][1]
        for time, year, month, day in marks:
            of_year = str(year) if self.clock.origin else f"year {year}"
            label = (
                (f"{day} " if by_day else "")
                + MONTHS[month - 1]
                + (f"\n{of_year}" if self.years and year != year_before else "")
            )
            self.labels[time], year_before = of_year if by_year and self.years else label, year
        return list(self.labels)

    def _days(self, low: float, high: float) -> list[tuple[int, int, int]]:
        """The year, month and day of each mark, in whole years that cover the view."""
        first, last = self._year(low), self._year(high)
        letters_a_day = width_in_letters(self.ax) * self.clock.length("day") / (high - low)
        years = range(first, last + 1)
        for step, days in _DAYS_MARKED.items():
            if step * letters_a_day >= 7:
                return [(year, month, day) for year in years for month in range(1, 13) for day in days]
        for step in (1, 2, 3, 6):
            if step * DAYS_IN["month"] * letters_a_day >= 3.7:
                return [(year, month, 1) for year in years for month in range(1, 13, step)]
        locator = MaxNLocator(max(2, int(width_in_letters(self.ax) / 8)), integer=True, steps=[1, 2, 5, 10])
        return [(int(year), 1, 1) for year in locator.tick_values(first, last) if first <= year <= last]

    def _year(self, time: float) -> int:
        if not self.clock.origin:
            return math.floor(time / self.clock.length("year")) + 1
        return (self.clock.date_at(time) or (date.max if time > 0 else date.min)).year

    def _time(self, year: int, month: int, day: int) -> float:
        if self.clock.origin:
            return self.clock.time_of(date(year, month, day))
        return ((year - 1) * DAYS_IN["year"] + _DAYS_BEFORE[month - 1] + day - 1) * self.clock.length("day")


class _Labels(Formatter):
    def __init__(self, marks: _Marks) -> None:
        self.marks = marks

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.marks.labels.get(x) or self.marks.clock.moment(x)
