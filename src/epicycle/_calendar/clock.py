"""Between model time and the calendar."""

import math
import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from .._errors import InputError

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
MONTHS = tuple(name[:3] for name in _MONTH_NAMES)
ISO_DATE = re.compile(r"(?<![\w.])(\d{4})-(\d\d?)-(\d\d?)(?![\w.])")
_NAMED_DAY = re.compile(r"(?:(\d\d?)[ -]*([A-Za-z]{3,})|([A-Za-z]{3,})[ -]+(\d\d?))(?:[ ,-]+(\d{4}))?")
_ANY_YEAR = date(2001, 1, 1)


@dataclass(frozen=True)
class Clock:
    """Without a unit there are no dates; without an origin t = 0 is 1 January of no particular year."""

    unit: str | None = None
    origin: date | None = None

    def length(self, unit: str) -> float:
        """A day, week, month or year in model time."""
        if self.unit is None:
            raise InputError(f"a {unit} has no length in this model. Add time_unit at the top of its file.")
        return DAYS_IN[unit] / DAYS_IN[self.unit]

    def is_a_year(self, span: float) -> bool:
        """Near enough for 360 days or 52 weeks to count."""
        return self.unit is not None and abs(span / self.length("year") - 1) < 0.02

    def time_of(self, day: date) -> float:
        if self.unit is None:
            raise InputError(
                f"{day} is a date, and the model has none. Add time_unit at the top of its file."
            )
        origin = self.origin or date(day.year, 1, 1)
        moment = day.replace(tzinfo=None) if isinstance(day, datetime) else datetime(*day.timetuple()[:3])
        return (moment - datetime(*origin.timetuple()[:3])) / timedelta(days=DAYS_IN[self.unit])

    def read_date(self, text: str, start: date | None = None) -> date | None:
        """The date in "2005-03-15", "15 March 2005" or "March 15" (the first from `start` on); else None."""
        text = text.strip()
        if match := ISO_DATE.fullmatch(text):
            year, month, day = map(int, match.groups())
        elif match := _NAMED_DAY.fullmatch(text):
            name = (match[2] or match[3]).title()
            month = next((k for k, full in enumerate(_MONTH_NAMES, 1) if full.startswith(name)), 0)
            if not month:
                return None
            day, start = (
                int(match[1] or match[4]),
                start or (self.origin or _ANY_YEAR).replace(month=1, day=1),
            )
            is_past = (month, day) < (start.month, start.day)
            year = int(match[5] or (start.year + 1 if is_past else start.year))
        else:
            return None
        try:
            return date(year, month, day)
        except ValueError as error:
            raise InputError(f"{text} is not a date: {error}.") from None

    def date_at(self, time: float) -> date | None:
        """The day in which a time falls, if the model has an origin."""
        if self.unit is None or self.origin is None:
            return None
        days = self.origin.toordinal() + time * DAYS_IN[self.unit] + 1e-6
        return date.fromordinal(math.floor(days)) if 1 <= days < date.max.toordinal() else None

    def season(self, time: float) -> str:
        """A time of year, as in "15 Mar"."""
        if self.unit is None:
            return f"t = {time:.4g}"
        day = self.date_at(time)
        if day is None:
            days = (time * DAYS_IN[self.unit] + 1e-6) % DAYS_IN["year"]
            day = _ANY_YEAR + timedelta(days=min(math.floor(days), 364))
        return f"{day.day} {MONTHS[day.month - 1]}"

    def moment(self, time: float) -> str:
        """A time with its year, as in "15 Mar 2005", or "15 Mar of year 2" where there is no origin."""
        if self.unit is None:
            return self.season(time)
        if day := self.date_at(time):
            return f"{self.season(time)} {day.year}"
        year = math.floor((time * DAYS_IN[self.unit] + 1e-6) / DAYS_IN["year"]) + 1
        return f"{self.season(time)} of year {year}"

    def duration(self, span: float, most_days: float = 120) -> str:
        """A length of time in the unit that reads best."""
        if self.unit is None:
            return f"{span:.3g} units of time"
        days = span * DAYS_IN[self.unit]
        unit = "day" if days < most_days else "month" if days < 730 else "year"
        amount = f"{days / DAYS_IN[unit]:.3g}"
        return f"{amount} {unit}{'s' if amount != '1' else ''}"
