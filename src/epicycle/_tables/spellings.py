"""What one cell says about time, before the rest of its column settles the doubts."""

import re
from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

from .words import WEEK_WORDS, WEEKDAYS, folded, month_number


class Form(Enum):
    DATE = auto()  # 2024-03-05, 5 March 2024
    EITHER_ORDER = auto()  # 05/03/2024: `first` and `second` stand as written
    WEEK = auto()  # 2024-W05
    MONTH = auto()  # March 2024, 2024M03
    QUARTER = auto()  # 2024-Q1
    WEEK_OR_MONTH = auto()  # 2024-05, 202405, 05/2024
    MONTH_AND_TWO_DIGITS = auto()  # Mar-24: a year or a day
    MONTH_ALONE = auto()
    DAY_ALONE = auto()  # a month and its day, as in a table of daily normals
    YEAR = auto()
    DAY_OF_YEAR = auto()


class Spelling(NamedTuple):
    form: Form
    year: int  # as written, so perhaps of two digits
    first: int = 1  # the month, week, quarter or day of the year
    second: int = 1  # the day of the month


_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_CLOCK = re.compile(r"(?:t|,? )\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[-+]\d\d:?\d*)?$")
_COMPACT_HOUR = re.compile(
    r"((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)[t:_ ]?(?:[01]\d|2[0-4])(?::?[0-5]\d){0,2}(?:z|\.0)?"
)
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_ALLOWED = re.compile(r"\w[\w ,./\-–]*")
_BETWEEN = re.compile(r"[-–—~/]|\s(?:to|until|au|al|a|bis)\s", re.IGNORECASE)
_FILLERS = WEEKDAYS | {"st", "nd", "rd", "th", "er", "of", "de", "del", "the", "epi", "年", "月", "日"}
_FILLERS |= {"x"}  # which R puts before a header that begins with a digit
_LETTER_FORMS = dict.fromkeys(WEEK_WORDS | {"w", "s", "se", "cw"}, "w") | {"m": "p", "q": "q", "t": "q"}
# By the shape of a cell: its form, and which of its numbers are the year, the first and the second.
_SHAPES: dict[str, tuple[Form, tuple[int, ...]]] = {
    "Ynn": (Form.DATE, (0, 1, 2)),
    "YMn": (Form.DATE, (0, 1, 2)),
    "nMY": (Form.DATE, (2, 1, 0)),
    "nMn": (Form.DATE, (2, 1, 0)),
    "MnY": (Form.DATE, (2, 0, 1)),
    "Mnn": (Form.DATE, (2, 0, 1)),
    "nnY": (Form.EITHER_ORDER, (2, 0, 1)),
    "nnn": (Form.EITHER_ORDER, (2, 0, 1)),
    "Ywn": (Form.WEEK, (0, 1)),
    "wYn": (Form.WEEK, (0, 1)),
    "wnY": (Form.WEEK, (1, 0)),
    "nwY": (Form.WEEK, (1, 0)),
    "YM": (Form.MONTH, (0, 1)),
    "MY": (Form.MONTH, (1, 0)),
    "Ypn": (Form.MONTH, (0, 1)),
    "Yqn": (Form.QUARTER, (0, 1)),
    "qnY": (Form.QUARTER, (1, 0)),
    "Yn": (Form.WEEK_OR_MONTH, (0, 1)),
    "nY": (Form.WEEK_OR_MONTH, (1, 0)),
    "Mn": (Form.MONTH_AND_TWO_DIGITS, (1, 0)),
    "nM": (Form.MONTH_AND_TWO_DIGITS, (0, 1)),
}


def is_year(digits: str) -> bool:
    return len(digits) == 4 and "1000" <= digits < "3000" and digits.isdecimal()


def are_years(texts: Iterable[str]) -> bool:
    """Whether numbers under any header are years: three or more of our era, with none left out."""
    distinct = set(texts)
    years = sorted(int(text) for text in distinct if is_year(text) and "1800" <= text < "2101")
    return len(distinct) == len(years) > 2 and years[-1] - years[0] < len(years)


def read_spelling(text: str) -> Spelling | None:
    """The parts of a date, week or month; None for anything else. A time of day is dropped."""
    if iso := _ISO.fullmatch(text):
        return Spelling(Form.DATE, int(iso[1]), int(iso[2]), int(iso[3]))
    if len(text) > 60:
        return None
    text = _CLOCK.sub("", folded(text).rstrip("*† "))
    text = hourly[1] if (hourly := _COMPACT_HOUR.fullmatch(text)) else text
    if compact := re.fullmatch(r"([12]\d{3})(\d\d)(\d\d)?(?:\.0)?", text):
        form = Form.DATE if compact[3] else Form.WEEK_OR_MONTH
        return Spelling(form, int(compact[1]), int(compact[2]), int(compact[3] or 1))
    if not _ALLOWED.fullmatch(text) or re.fullmatch(r"\d+[.,]0+", text):
        return None
    shape, numbers = "", []
    for token in _TOKEN.findall(text):
        if token[0].isdecimal():
            shape += "Y" if is_year(token) else "n" if len(token) <= 2 else "?"
            numbers.append(int(token))
        elif token in _LETTER_FORMS:
            shape += _LETTER_FORMS[token]
        elif month := month_number(token):
            shape += "M"
            numbers.append(month)
        elif token not in _FILLERS:
            return None
    if shape == "M":
        return Spelling(Form.MONTH_ALONE, 0, numbers[0])
    if shape not in _SHAPES:
        return None
    form, order = _SHAPES[shape]
    return Spelling(form, *(numbers[position] for position in order))


def split_dates(text: str) -> tuple[str, str] | None:
    """The two dates of a span. Either may leave out what they share: "1-7 Jan 2024", "Jan 1-7, 2024"."""
    if len(text) > 80 or read_spelling(text):
        return None
    text = re.sub(r"^(?:du|del|from|vom) |^[^(]*\((?=.{12,}\)$)|\)$", "", text, flags=re.IGNORECASE)
    for mark in _BETWEEN.finditer(text):
        left, right = text[: mark.start()].strip(), text[mark.end() :].strip()
        ours, theirs = _TOKEN.findall(left), _TOKEN.findall(right)
        if not (ours and theirs) or not any(map(is_year, ours + theirs)) and len(ours) != len(theirs):
            continue
        if len(theirs) == 2 and len(ours) == 2 and ours[0].isalpha():
            right, theirs = f"{ours[0]} {right}", [ours[0], *theirs]
        short = len(ours) < len(theirs)
        if short and is_year(theirs[-1]):
            left = " ".join([*ours, *theirs[len(ours) :]])
        first, last = read_spelling(left), read_spelling(right)
        if first and last and first.form is last.form and first.form in (Form.DATE, Form.EITHER_ORDER):
            if short and first.first > last.first and first.second > last.second:  # over the new year
                left = left.replace(str(last.year), str(last.year - 1))
            return left, right
    return None
