"""The even intervals on which several series lie, and those that follow them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Self

import numpy as np

from ..._arrays import Floats, Ints
from ..._calendar.clock import DAYS_IN, Clock
from ..._errors import InputError
from ..._forecast.panel import stride_of
from ..._model.arguments import Time
from ..._tables.intervals import CalendarStep, day_numbers, shifted
from ..._tables.numerals import parse_number, parse_span
from ..._tables.series import Series

_UNEVEN = 0.35  # of the usual length, as where a year's last week has eight or nine days
_MOST_INTERVALS = 20_000
_MOST_AHEAD = 366


@dataclass(frozen=True)
class Calendar:
    """Dates are counted in days."""

    starts: Floats
    length: float  # the usual one
    dated: bool
    days: float | None  # that length in days, where it is known

    @classmethod
    def of(cls, series: Sequence[Series]) -> Self:
        """It follows the longest series' latest rows, and reaches a year beyond the last."""
        longest = max(series, key=lambda x: len(x.starts))
        if longest.yearless:
            raise InputError(f"{longest.source} has its times without a year. Add the year.")
        dated, starts = isinstance(longest.starts[0], date), day_numbers(longest.starts)
        lengths = day_numbers(longest.ends) - starts
        length = float(np.median(lengths[-9:]))
        months = round(length / DAYS_IN["month"]) if dated and _keeps_its_day(longest) else 0
        length = months * DAYS_IN["month"] or length
        starts = starts[np.abs(lengths / length - 1) < _UNEVEN]
        first, last = (
            min(day_numbers(x.starts[:1])[0] for x in series),
            max(day_numbers(x.ends[-1:])[0] for x in series),
        )
        if (last - first) / length > _MOST_INTERVALS:
            raise InputError(
                f"{longest.source} spans more than {_MOST_INTERVALS:,} intervals. Check its times."
            )
        before, after = (
            round((starts[0] - first) / length),
            round((last - starts[-1]) / length) + _MOST_AHEAD + 1,
        )
        if months:
            anchor, count = date.fromordinal(int(starts[0])), round((starts[-1] - starts[0]) / length) + after
            every = day_numbers(
                [shifted(anchor, CalendarStep(months=months), k) for k in range(-before, count + 1)]
            )
        else:
            known = np.concatenate([[starts[0] - before * length], starts, [starts[-1] + after * length]])
            places = np.append(0, np.cumsum(np.rint(np.diff(known) / length)))
            every = np.interp(np.arange(places[-1] + 1), places, known)
        days = length if dated else DAYS_IN[longest.unit] * length if longest.unit else None
        return cls(np.rint(every) if dated else every, length, dated, days)

    @property
    def stride(self) -> int:
        return stride_of(self.days)

    def places(self, series: Series) -> Ints:
        """The interval of each row, or -1 for a row that is not one of them."""
        starts, ends = day_numbers(series.starts), day_numbers(series.ends)
        nearest = np.searchsorted(self.starts, starts - self.length / 2).clip(0, self.starts.size - 1)
        fits = np.abs(self.starts[nearest] - starts) < _UNEVEN * self.length
        fits &= (np.abs((ends - starts) / self.length - 1) < _UNEVEN) | (starts.size == 1)
        return np.where(fits, nearest, -1)

    def time(self, interval: int) -> date | float:
        """At which it starts."""
        start = float(self.starts[max(interval, 0)] + min(interval, 0) * self.length)
        return date.fromordinal(round(start)) if self.dated else float(f"{start:.12g}")

    def ended_by(self, time: float) -> int:
        """How many intervals have."""
        return int(np.searchsorted(self.starts[1:], time + 1e-6 * self.length))

    def read_time(self, given: Time, option: str) -> float:
        text = given.strftime("%Y-%m-%d") if isinstance(given, date) else str(given)
        if self.dated:
            day = Clock().read_date(text, date.min)
            if not day or day.year == date.min.year:
                raise InputError(f"{option} {given} is not a date with its year. Write it as in 2024-12-28.")
            return day.toordinal()
        if (number := parse_number(text, ".")) is None:
            raise InputError(f"{option} {given}: the table has plain times, so give a number.")
        return number

    def count_in(self, span: Time | timedelta, option: str) -> int:
        """The intervals that begin within a span. A bare number counts them."""
        count, unit = parse_span(span)
        if count is None or (unit and not self.days):
            example = f'a span such as "{self.duration(4)}", or ' if self.days else ""
            raise InputError(f"{option} takes {example}a number of intervals, not {span!r}.")
        count *= DAYS_IN[unit] / self.days if unit and self.days else 1
        most = min(_MOST_AHEAD, max(4, round(DAYS_IN["year"] / (self.days or 7))))
        if not 0.85 <= count <= most + 0.15:
            raise InputError(f"{option} {span}: ask for {self.duration(1)} to {self.duration(most)}.")
        return int(np.ceil(count - 0.15))

    def duration(self, count: int) -> str:
        amount, unit = float(count), "interval"
        for name, days in DAYS_IN.items():
            if self.days and abs(self.days / days - round(self.days / days)) < 0.03 and self.days > days / 2:
                amount, unit = count * round(self.days / days), name
        return f"{amount:g} {unit}{'' if amount == 1 else 's'}"


def _keeps_its_day(series: Series) -> bool:
    """As months do."""
    start: Any = series.starts[-1]
    end: Any = series.ends[-1]
    return bool(start.day == end.day and len({x.day for x in series.starts[-9:] if isinstance(x, date)}) == 1)
