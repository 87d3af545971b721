"""Numbers as people write them: either decimal mark, thousands marks, and marks for missing values."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np

from .._arrays import AnyArray, Floats
from .._calendar.amounts import split_span
from .._errors import InputError
from .table import Column, Table
from .words import is_missing, quoted

MARK_NAMES = {".": "point", ",": "comma"}
_SPELLING = str.maketrans("−–’\xa0\u202f\u2009０１２３４５６７８９．，－", "--'   0123456789.,-")
_EITHER_WAY = re.compile(r"[-+−–]?[1-9]\d{0,2}[.,]\d{3}")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    return re.compile(
        rf"[-+]?(?:(?:\d+|{grouped}{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


@dataclass(frozen=True, eq=False)
class Numbers:
    values: Floats  # NaN where a cell is missing or at fault
    faults: dict[int, str] = field(default_factory=dict)  # by index; a missing cell is no fault
    note: str | None = None


def check_decimal(decimal: object) -> None:
    if decimal not in (None, *MARK_NAMES):
        raise InputError(f"--decimal takes '.' or ',', not {decimal!r}.")


def parse_number(text: str, decimal: str) -> float | None:
    if not text.isascii():
        text = text.translate(_SPELLING)
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    value = float(text.translate(_TO_PYTHON[decimal]))
    return value if math.isfinite(value) else None


def parse_span(span: object) -> tuple[float | None, str]:
    """The amount and the unit of "2 weeks" or a timedelta. A bare number has no unit."""
    text = f"{span / timedelta(1)} days" if isinstance(span, timedelta) else str(span).strip().lower()
    amount, unit = split_span(text) or (text, "")
    return parse_number(amount, "."), unit


def is_number(text: str) -> bool:
    return any(parse_number(text, decimal) is not None for decimal in MARK_NAMES)


def has_numbers(column: Column) -> bool:
    return any(map(is_number, column.sample()))


def read_numbers(column: Column, table: Table, decimal: str | None, ignore: Collection[str] = ()) -> Numbers:
    """The numbers of a column, or of some of its rows.

    The rest of `table` may settle the decimal mark, but for the columns named in `ignore`.
    """
    if column.is_numeric:
        return _finite(column.cells.astype(np.float64, copy=False))
    if decimal != "," and (plain := _read_plain(column.texts, decimal)) is not None:
        return Numbers(plain)

    texts: list[str] = column.texts.tolist()
    spelled = list(dict.fromkeys(column.texts[column.written].tolist()))
    doubtful = [text for text in spelled if _EITHER_WAY.fullmatch(text)]
    mark = decimal or _mark_shown(spelled)
    if mark is None and doubtful:
        others = [other for other in table.columns if other.name not in ignore]
        mark = _mark_elsewhere(column.name, others) or _mark_by_separator(table.separator, spelled, doubtful)
    readings = {text: parse_number(text, mark or ".") for text in spelled}
    if mark is None:
        readings |= dict.fromkeys(doubtful)
    cells = zip(texts, column.written.tolist(), strict=True)
    values = np.array(
        [readings[text] if written else parse_number(text, ".") for text, written in cells], float
    )
    unread = np.flatnonzero(np.isnan(values)).tolist()
    faults = {row: _fault(texts[row], mark) for row in unread if not is_missing(texts[row])}
    note = None
    if mark and not decimal and (example := next((t for t in spelled if "," in t and readings[t]), None)):
        note = f"In {column.name!r}, {example!r} was read as {readings[example]:.15g}"
    elif mark and not decimal and doubtful and (mark == "," or table.separator != ","):
        note = f"In {column.name!r}, {doubtful[0]!r} was read as {readings[doubtful[0]]:.15g}"
    return Numbers(values, faults, note and f"{note} (decimal {MARK_NAMES[mark or '.']}).")


def _finite(values: Floats) -> Numbers:
    infinite = np.isinf(values)
    if not infinite.any():
        return Numbers(values)
    faults = dict.fromkeys(np.flatnonzero(infinite).tolist(), "the number is infinite")
    return Numbers(np.where(infinite, np.nan, values), faults)


def _read_plain(texts: AnyArray, decimal: str | None) -> Floats | None:
    """The column in one step, if it is written as a program would and shows its point to be decimal."""
    filled = texts != ""
    values = np.full(len(texts), np.nan)
    try:
        with np.errstate(over="ignore"):
            values[filled] = texts[filled].astype(np.float64)
    except ValueError:
        return None
    if not np.isfinite(values[filled]).all() or (np.strings.find(texts, "_") >= 0).any():
        return None
    pointed = texts[np.strings.find(texts, ".") >= 0]
    return None if not decimal and len(pointed) and all(map(_EITHER_WAY.fullmatch, pointed)) else values


def _mark_shown(texts: Iterable[str]) -> str | None:
    """The decimal mark of most of the cells that can be read in one way only."""
    votes = Counter[str]()
    for text in texts:
        if "." in text or "," in text:
            possible = [mark for mark in MARK_NAMES if parse_number(text, mark) is not None]
            if len(possible) == 1:
                votes[possible[0]] += 1
                if votes[possible[0]] > 1000:
                    break
    return max(votes, key=votes.__getitem__, default=None)


def _mark_elsewhere(name: str, columns: Sequence[Column]) -> str | None:
    """The mark shown by the column's other rows, or else the one on which the other columns agree."""
    marks = {c.name: _mark_shown(c.texts[c.written].tolist()) for c in columns if not c.is_numeric}
    shown = set(marks.values()) - {None}
    return marks.get(name) or (shown.pop() if len(shown) == 1 else None)


def _mark_by_separator(separator: str | None, texts: list[str], doubtful: list[str]) -> str | None:
    """Commas between cells imply decimal points, unless the column itself casts doubt on that."""
    if separator != ",":
        return None
    whole = [int(text) for text in texts if text.isdecimal() and len(text) < 16]
    if any("," in text for text in doubtful):  # thousands, if the smaller numbers have no decimals
        return "." if whole and max(whole) < 1000 else None
    largest = max(abs(parse_number(text, ".") or 0) for text in doubtful)
    like_thousands = any(whole) and max(whole) < 1000
    like_thousands = like_thousands and (max(whole) > 10 * largest or any(t[-1] == "0" for t in doubtful))
    return None if like_thousands else "."


def _fault(text: str, mark: str | None) -> str:
    if mark is None and _EITHER_WAY.fullmatch(text):
        return (
            f"{text!r} could be {parse_number(text, '.'):g} or {parse_number(text, ','):g}, and the table "
            "does not show which. Give the decimal mark with --decimal '.' or --decimal ','"
        )
    if mark and is_number(text):
        return (
            f"{quoted(text)} is not a number with a decimal {MARK_NAMES[mark]}, as the column is read. "
            "Correct it, or give the mark with --decimal"
        )
    return f"{quoted(text)} is not a number. Correct it, or write NA if the value is unknown"
