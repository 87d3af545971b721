"""Which columns tell the time, and what each row says in them."""

import re
from collections import Counter
from dataclasses import dataclass

from .._errors import InputError
from .new_year import SEASON_WORDS, first_year, is_season, years_in_seasons
from .numerals import is_number, parse_number
from .options import ReadOptions
from .spellings import Form, Spelling, are_years, is_year, read_spelling
from .table import Column, Table
from .words import folded, listed, month_number, time_role, words_in

_PARTS = {
    ("year", "month", "day"): Form.DATE,
    ("year", "week"): Form.WEEK,
    ("year", "month"): Form.MONTH,
    ("year", "day"): Form.DAY_OF_YEAR,
    ("month", "day"): Form.DAY_ALONE,
}
_FINEST_FIRST = (
    (Form.DATE, Form.EITHER_ORDER),
    (Form.WEEK,),
    (Form.WEEK_OR_MONTH, Form.MONTH, Form.MONTH_AND_TWO_DIGITS),
    (Form.QUARTER,),
    (Form.DAY_ALONE,),
)
# As in WEEKEND and startdate.
_STEMS = "(?:mmwr|epi|iso|week|wochen|wk|date|datum|period|day|saturday|sunday)*"
_START = re.compile(
    f"{_STEMS}(?:start|starting|beginn?|beginning|commencing|anfangs?|firstday){_STEMS}"
    "|from|debut|ini[cz]io|inicial|desde|von|[sb]date"
)
_END = re.compile(
    f"{_STEMS}(?:end|ending|ended|ende|eind|stop|lastday){_STEMS}"
    "|to|until|through|thru|fin|final|fine|fim|hasta|terminada|bis|edate|eow"
)
_PART = re.compile(r"(?:[a-z]{1,8} ?)?([0-9]{1,4})(?:[.,]0+|\.)?")


@dataclass(frozen=True)
class TimeColumns:
    names: tuple[str, ...]
    parts: Form | None = None  # what several columns spell together, the year first
    seasons: bool = False  # the year is written as 2024/25
    end: str | None = None  # the column of each row's last day

    @property
    def taken(self) -> tuple[str, ...]:
        return (*self.names, self.end) if self.end else self.names

    def __str__(self) -> str:
        return ", ".join(map(repr, self.names))

    def texts(self, table: Table) -> list[str]:
        """The time of each row as one text. A year or month left empty is that of the row above."""
        columns: list[list[str]] = [table.column(name).texts.tolist() for name in self.names]
        for cells in columns[:-1]:
            read = first_year if self.seasons and cells is columns[0] else read_part
            for row in range(1, len(cells)):
                if not cells[row] and columns[-1][row] and read(cells[row - 1]) is not None:
                    cells[row] = cells[row - 1]
        if self.seasons:
            unit = "week" if self.parts is Form.WEEK else "month"
            columns[0] = years_in_seasons(table, columns[0], list(map(read_part, columns[1])), unit)
        return list(map(" / ".join, zip(*columns, strict=True))) if self.parts else columns[0]

    def spelling(self, text: str) -> Spelling | None:
        if self.parts is None:
            return read_spelling(text)
        numbers = [read_part(part) for part in text.split(" / ")]
        known = [number for number in numbers if number is not None]
        if not len(known) == len(numbers) == len(self.names):
            return None
        return Spelling(self.parts, *([0] if self.parts is Form.DAY_ALONE else []), *known)


def read_part(text: str) -> int | None:
    """The number of a year, month, week or day: 5, 05, W05 or May."""
    if len(text) <= 4 and text.isdecimal():
        return int(text)
    text = folded(text)
    if (number := parse_number(text, ".")) is not None:
        return int(number) if number.is_integer() and 0 <= number < 10_000 else None
    return int(match[1]) if (match := _PART.fullmatch(text)) else month_number(text.rstrip("."))


def find_time_columns(table: Table, options: ReadOptions) -> TimeColumns:
    found = _recognised(table, options) if options.time is None else _named(table, options)
    if found.parts and not SEASON_WORDS.isdisjoint(words_in(found.names[-1])):
        raise InputError(
            f"{table.source}: {found.names[-1]!r} counts from the start of a season, whose date is unknown. "
            "Add a column of dates, or the calendar's own year and week."
        )
    return found if found.parts or options.interval is not None else _with_end(table, found)


def _with_end(table: Table, found: TimeColumns) -> TimeColumns:
    """With the column of last days, where the table has one of first days and one of last."""

    def subject(header: str) -> set[str]:
        return {x for x in _words(header) if not (_START.fullmatch(x) or _END.fullmatch(x) or time_role(x))}

    (name,) = found.names
    alike = [c for c in table.columns if c.name == name or subject(c.name) <= subject(name)]
    dated = [column.name for column in alike if _usual_form(column, first=True) in _FINEST_FIRST[0]]
    starts = [x for x in dated if names_a_start(x)] if names_an_end(name) else [name]
    ends = [x for x in dated if names_an_end(x)]
    paired = len(starts) == len(ends) == 1 and name in dated
    return TimeColumns((starts[0],), end=ends[0]) if paired else found


def _recognised(table: Table, options: ReadOptions) -> TimeColumns:
    value = table.column(options.value, "--value") if options.value is not None else None
    columns = [column for column in table.columns if column is not value]
    forms = {column: _usual_form(column, first=column is table.columns[0]) for column in columns}
    roles = _by_role([column for column in columns if forms[column] in (None, Form.MONTH_ALONE)])
    parts = _from_parts(roles)
    # A date that never changes is that of the export, if anything else tells the time.
    varying = [column for column in columns if forms[column] and len(set(column.sample())) > 1]
    dated = varying or ([] if parts else [column for column in columns if forms[column]])
    for rank, level in enumerate(_FINEST_FIRST):
        if found := [column for column in dated if forms[column] in level]:
            return _only(found, table, options)
        if parts and (parts.parts in level or (rank == 0 and parts.parts is Form.DAY_OF_YEAR)):
            return parts
    named = [roles.get(role, []) for role in ("date", "time", "day", "week", "month", "year")]
    months = [column for column in columns if forms[column] is Form.MONTH_ALONE]
    years = [c for c in columns if not time_role(c.name) and are_years(filter(is_number, c.sample()))]
    for found in (
        *([c for c in group if not is_temperature(c.name)] for group in named),
        months,
        *named,
        years,
    ):
        if found:
            return _only(found, table, options)
    raise InputError(
        f"{table.source}: no column holds dates, weeks or months, or is called 'time'. "
        f"Name the time column with --time. The columns are: {listed(table.names, 20)}."
    )


def names_an_end(header: str) -> bool:
    """As "Week ending" and "w/e" do."""
    words = _words(header)
    short = words[:2] == ["w", "e"] or words == ["we"]
    return short or (any(map(_END.fullmatch, words)) and not names_a_start(header))


def _words(header: str) -> list[str]:
    return re.sub(r"\b(first|last) da(?:y|te)\b", r"\1day", " ".join(words_in(header))).split()


def names_a_start(header: str) -> bool:
    return any(map(_START.fullmatch, _words(header)))


def is_temperature(header: str) -> bool:
    """A capital T is the time only where nothing else is."""
    return re.match(r"T\b", header) is not None


def _usual_form(column: Column, *, first: bool) -> Form | None:
    """The form of most cells. Digits such as 202405 may be counts, so they need a header or first place."""
    sample = column.sample()
    if is_season(column):
        return None
    if time_role(column.name) is None:
        digits_allowed = first and not column.name.lower().endswith(("id", "code"))
        sample = ["" if is_number(t) and not (digits_allowed and t.isdecimal()) else t for t in sample]
    elif time_role(column.name) == "time":
        sample = ["" if is_number(text) and not text.isdecimal() else text for text in sample]
    forms = Counter(spelling.form for text in sample if (spelling := read_spelling(text)))
    return forms.most_common(1)[0][0] if forms and 2 * forms.total() >= _count_with_digits(column) else None


def _count_with_digits(column: Column) -> int:
    return sum(any(map(str.isdecimal, text)) for text in column.sample())


def _by_role(columns: list[Column]) -> dict[str, list[Column]]:
    roles: dict[str, list[Column]] = {}
    for column in columns:
        role, sample = time_role(column.name), column.sample()
        if role and any(is_number(text) or read_part(text) is not None or role == "date" for text in sample):
            roles.setdefault(role, []).append(column)
    if "year" not in roles and roles.keys() & {"week", "month"}:
        roles["year"] = list(filter(is_season, columns))
    return roles


def _from_parts(roles: dict[str, list[Column]]) -> TimeColumns | None:
    # Beside a year, "days" counts the days of a month or of trapping.
    roles = {role: [c for c in columns if folded(c.name) != "days"] for role, columns in roles.items()}
    for needed, form in _PARTS.items():
        if all(len(roles.get(role, ())) == 1 for role in needed):
            if form is Form.DAY_ALONE and (
                sum(map(bool, roles.values())) > 2 or not _are_days_of_months(roles["day"][0])
            ):
                continue
            seasons = form not in (Form.DAY_OF_YEAR, Form.DAY_ALONE) and is_season(roles["year"][0])
            return TimeColumns(tuple(roles[role][0].name for role in needed), form, seasons)
    return None


def _are_days_of_months(column: Column) -> bool:
    """Days that count on from the first, or from 0, are model time."""
    days = [read_part(text) or 0 for text in column.texts[:400].tolist() if is_number(text)]
    return 0 < min(days, default=0) <= max(days, default=0) <= 31 and days != sorted(days)


def _only(columns: list[Column], table: Table, options: ReadOptions) -> TimeColumns:
    wanted = names_an_end if options.date_marks == "end" else names_a_start
    if all(column.sample() == columns[0].sample() for column in columns):
        columns = columns[:1]
    columns = [column for column in columns if wanted(column.name)] or columns
    if (
        len(columns) == 2
        and _with_end(table, first := TimeColumns((columns[0].name,))).end == columns[1].name
    ):
        return first
    if len(columns) > 1:
        names = listed([repr(column.name) for column in columns])
        raise InputError(f"{table.source}: several columns could be the time: {names}. Choose with --time.")
    return TimeColumns((columns[0].name,))


def _named(table: Table, options: ReadOptions) -> TimeColumns:
    names = options.time_names
    if len(names) == 1 and names[0] not in table.names:
        names = names[0].split(",")
    columns = [table.column(name, "--time") for name in names]
    if len(columns) == 1:
        return TimeColumns((columns[0].name,))
    roles = {time_role(column.name) or _role_by_content(column, options): [column] for column in columns}
    if (parts := _from_parts(roles)) and len(parts.names) == len(columns):
        return parts
    if len(columns) == 3 and _role_by_content(columns[0], options) == "year":
        return TimeColumns(tuple(column.name for column in columns), Form.DATE)
    raise InputError(
        f"{table.source}: --time {','.join(names)} does not make a time. Name one column, or those of the "
        "year, month and day in that order, or of the year and month, or of the year and week (with --weeks)."
    )


def _role_by_content(column: Column, options: ReadOptions) -> str:
    sample = column.sample()
    if 2 * sum(map(is_year, sample)) > len(sample) or is_season(column):
        return "year"
    numbers = [number for text in sample if (number := read_part(text)) is not None]
    return "week" if options.weeks or max(numbers, default=0) > 12 else "month"
