"""From the spellings of a whole column to dates: the column decides what one cell cannot."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise

from .._errors import InputError
from .intervals import CalendarStep, is_unbroken
from .options import ReadOptions
from .spellings import Form, Spelling
from .time_columns import TimeColumns
from .weeks import CALENDARS, calendar_named, calendars_fitting, calendars_with_week_53, week_start
from .words import quoted, time_role

NOMINAL_YEAR = 2001  # for months that come without a year
_DAYS = (Form.DATE, Form.EITHER_ORDER, Form.DAY_OF_YEAR)
_MONTHS_IN = {
    Form.MONTH: 1,
    Form.MONTH_ALONE: 1,
    Form.MONTH_AND_TWO_DIGITS: 1,
    Form.QUARTER: 3,
    Form.YEAR: 12,
}


@dataclass
class CalendarReader:
    """Reads the distinct cells of one time column, and keeps notes of what it infers."""

    spellings: dict[str, Spelling]
    columns: TimeColumns
    options: ReadOptions
    place: Callable[[str], str]  # where a text first stands
    whole_column: Iterable[Spelling | None]  # with the rows that --where left out
    notes: list[str] = field(default_factory=list)

    def read(self) -> tuple[dict[str, date], CalendarStep | None]:
        """The date of each text, and the length of the intervals where the spelling implies one."""
        form = self._common_form()
        if form is Form.DAY_ALONE:
            has_leap_day = any(s[2:] == (2, 29) for s in self.spellings.values())
            year = NOMINAL_YEAR - 1 if has_leap_day else NOMINAL_YEAR
            self.notes.append(f"The days have no year, so they are shown in {year}.")
            return self._convert(lambda s: date(year, s.first, s.second)), None
        if form is Form.WEEK_OR_MONTH:
            form = self._weeks_or_months()
        if form is not Form.MONTH_ALONE and any(s.year < 100 for s in self.spellings.values()):
            self.notes.append("Years of two digits were read as 1969 to 2068.")
        if form in _DAYS:
            day_first = self._is_day_first()
            return self._convert(lambda spelling: _day(spelling, day_first)), None
        if form is Form.WEEK:
            calendar = self._calendar()
            return self._convert(lambda s: week_start(_full_year(s), s.first, calendar)), CalendarStep(days=7)
        return self._months(form), CalendarStep(months=_MONTHS_IN[form])

    def _refusal(self, text: str, cause: str) -> InputError:
        return InputError(f"{self.place(text)}: {quoted(text)} {cause}")

    def _convert(self, convert: Callable[[Spelling], date]) -> dict[str, date]:
        dates = {}
        for text, spelling in self.spellings.items():
            try:
                if not 1000 <= _full_year(spelling) < 9000:
                    raise ValueError("the year is out of range")
                dates[text] = convert(spelling)
            except ValueError as error:
                check = (
                    "Check --weeks; days of January in week 53 belong to the year before."
                    if "weeks" in str(error)
                    else "Correct it."
                )
                raise self._refusal(text, f"is not in the calendar: {error}. {check}") from None
        return dates

    def _common_form(self) -> Form:
        forms = {text: Form.DATE if s.form in _DAYS else s.form for text, s in self.spellings.items()}
        usual = Counter(forms.values()).most_common(1)[0][0]
        if odd := next((text for text, form in forms.items() if form is not usual), None):
            example = next(text for text, form in forms.items() if form is usual)
            raise self._refusal(odd, f"is another kind of time than {example!r}. Write them all alike.")
        return usual

    def _weeks_or_months(self) -> Form:
        pairs = sorted({(s.year, s.first) for s in self.spellings.values()})
        role, text = time_role(self.columns.names[0]), next(iter(self.spellings))
        turns_at_12 = any(a == (b[0] - 1, 12) and b[1] == 1 for a, b in pairwise(pairs))
        over_12 = sum(number > 12 for _, number in pairs)
        if role == "month" and over_12 <= 1:
            form = Form.MONTH
        elif self.options.weeks or (not turns_at_12 and (over_12 or role == "week")):
            form = Form.WEEK
        elif role != "week" and (turns_at_12 or not text.isdecimal()):
            form = Form.MONTH
        else:
            raise self._refusal(
                text,
                "could be a week or a month. For weeks give --weeks iso or --weeks mmwr; "
                "for months, call the column 'month'.",
            )
        other = "; give --weeks if they are weeks" if form is Form.MONTH and role != "month" else ""
        self.notes.append(f"Times such as {text!r} were read as a year and a {form.name.lower()}{other}.")
        return form

    def _calendar(self) -> str:
        if self.options.weeks:
            return self.options.weeks
        long_years = {_full_year(s): text for text, s in self.spellings.items() if s.first == 53}
        possible, reason = calendars_with_week_53([x for x in long_years if 1000 <= x < 9000]), "its week 53s"
        if named := calendar_named(self.columns.names[-1]):
            self.notes.append(f"The weeks are {CALENDARS[named]} weeks, as the header says.")
            return named
        if len(possible) > 1:
            forms = (Form.WEEK, Form.WEEK_OR_MONTH)
            weeks = {(_full_year(s), s.first) for s in self.whole_column if s and s.form in forms}
            possible = calendars_fitting(weeks) or possible
            reason = "the years with and without a week 53 in the whole table"
        if len(possible) == 1:
            self.notes.append(f"The weeks are {CALENDARS[possible[0]]} weeks: only those fit {reason}.")
            return possible[0]
        if not possible:
            odd = next((year for year in long_years if not calendars_with_week_53([year])), max(long_years))
            raise self._refusal(
                long_years[odd],
                "is a week 53, and neither ISO nor MMWR weeks fit all those in the table. "
                "If the year is that of a day in January, write the year before.",
            )
        raise self._refusal(
            next(iter(self.spellings)),
            "is a week, and no week 53 shows in which calendar. Give --weeks iso (from Monday, as in Europe) "
            "or --weeks mmwr (from Sunday, as in the Americas).",
        )

    def _months(self, form: Form) -> dict[str, date]:
        if form is Form.MONTH_ALONE:
            self.notes.append(f"The months have no year, so they are shown in {NOMINAL_YEAR}.")
            return self._convert(lambda s: date(NOMINAL_YEAR, s.first, 1))
        dates = self._convert(lambda s: date(_full_year(s), (s.first - 1) * _MONTHS_IN[form] + 1, 1))
        if form is Form.MONTH_AND_TWO_DIGITS:
            gaps = [(later - earlier).days for earlier, later in pairwise(sorted(set(dates.values())))]
            if 2 * sum(gap <= 31 for gap in gaps) <= len(gaps):
                raise self._refusal(next(iter(dates)), "has no year of four digits. Write dates in full.")
        return dates

    def _is_day_first(self) -> bool:
        doubtful = {text: s for text, s in self.spellings.items() if s.form is Form.EITHER_ORDER}
        if self.options.dates or not doubtful:
            return self.options.dates == "day-first"
        self._refuse_if_year_may_lead(doubtful)
        by_day = next((text for text, s in doubtful.items() if s.first > 12 >= s.second), None)
        by_month = next((text for text, s in doubtful.items() if s.second > 12 >= s.first), None)
        if by_day and by_month:
            raise self._refusal(
                by_day, f"has the day first, but {by_month!r} ({self.place(by_month)}) has the month first."
            )
        if by_day or by_month:
            day_first, reason = bool(by_day), f"as {by_day or by_month!r} shows"
        else:
            day_first, reason = self._order_without_large_days(doubtful)
        self.notes.append(f"Dates were read with the {'day' if day_first else 'month'} first, {reason}.")
        return day_first

    def _order_without_large_days(self, doubtful: dict[str, Spelling]) -> tuple[bool, str]:
        others = [s for s in self.whole_column if s and s.form is Form.EITHER_ORDER]
        if len(orders := {s.first > 12 for s in others if max(s.first, s.second) > 12}) == 1:
            return orders.pop(), "as other rows of the table show"
        as_days = self._convert(lambda spelling: _day(spelling, True))
        as_months = self._convert(lambda spelling: _day(spelling, False))
        text = next((text for text in doubtful if as_days[text] != as_months[text]), None)
        if text is None:
            return True, "which makes no difference here"
        even = [is_unbroken(sorted(set(dates.values()))) for dates in (as_days, as_months)]
        if len(set(as_days.values())) >= 6 and even[0] != even[1]:
            return even[0], "the only order in which they are evenly spaced"
        raise self._refusal(
            text,
            f"could be {as_days[text]} or {as_months[text]}, and no other date shows which. "
            "Give --dates day-first or --dates month-first.",
        )

    def _refuse_if_year_may_lead(self, doubtful: dict[str, Spelling]) -> None:
        """24-03-01, 24-03-02 are more likely two days of 2024 than a day each of 2001 and 2002."""
        spellings = doubtful.values()
        if all(1 <= s.year <= 31 and s.second <= 12 for s in spellings):
            leading, trailing = ({s.first for s in spellings}, {s.year for s in spellings})
            if len(leading) < len(trailing) and (len(leading) > 1 or min(leading) > 12):
                raise self._refusal(
                    next(iter(doubtful)),
                    "could have the year first or last. Write years in full, or give --dates if it is last.",
                )


def _full_year(spelling: Spelling) -> int:
    return spelling.year if spelling.year >= 100 else 1969 + (spelling.year - 69) % 100


def _day(spelling: Spelling, day_first: bool) -> date:
    year = _full_year(spelling)
    if spelling.form is Form.DAY_OF_YEAR:
        day = date(year, 1, 1) + timedelta(spelling.first - 1)
        if day.year != year:
            raise ValueError(f"{year} has no day {spelling.first}")
        return day
    if spelling.form is Form.EITHER_ORDER and day_first:
        return date(year, spelling.second, spelling.first)
    return date(year, spelling.first, spelling.second)
