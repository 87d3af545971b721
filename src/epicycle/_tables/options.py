"""What a user can say about a table of values over time."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from datetime import timedelta
from numbers import Real

from .._errors import InputError
from .numerals import check_decimal

_CHOICES = {
    "weeks": ("iso", "mmwr"),
    "dates": ("day-first", "month-first"),
    "date_marks": ("start", "end"),
    "repeats": ("sum", "mean"),
    "tally": ("day", "week", "month"),
}


@dataclass(frozen=True)
class ReadOptions:
    value: str | None = None
    time: str | Sequence[str] | None = None
    where: Mapping[str, str] | None = None
    weeks: str | None = None
    cumulative: bool = False
    sheet: str | int | None = None
    dates: str | None = None
    decimal: str | None = None
    date_marks: str | None = None
    repeats: str | None = None
    interval: str | float | timedelta | None = None
    tally: str | None = None
    missing: float | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            given = getattr(self, name)
            if isinstance(given, str) and given.lower() in choices:
                object.__setattr__(self, name, given.lower())
            elif given is not None:
                _refuse(name, " or ".join(choices), given)
        if isinstance(where := self.where, str):
            if "=" not in where:
                raise InputError(f'where = {where!r}: write it as where = {{ column = "value" }}.')
            object.__setattr__(self, "where", dict([where.partition("=")[::2]]))
        if self.missing is not None:
            if isinstance(self.missing, bool) or not (
                isinstance(self.missing, Real) and abs(self.missing) < 1e300
            ):
                _refuse("missing", "a number", self.missing)
            object.__setattr__(self, "missing", float(self.missing))
        if self.cumulative and self.missing is not None:
            raise InputError("--missing cannot stand for a running total. Leave it out, or --cumulative.")
        if self.tally and (self.cumulative or self.interval is not None or self.repeats):
            raise InputError("--tally counts the rows, so leave out --cumulative, --interval and --repeats.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                _refuse("encoding", "the name of a code page, such as cp1254 or utf-8", self.encoding)
        check_decimal(self.decimal)
        if not isinstance(self.value, str | None):
            _refuse("value", "the name of a column", self.value)
        if self.time is not None and not (
            isinstance(self.time, Sequence) and self.time and all(isinstance(n, str) for n in self.time)
        ):
            _refuse("time", "the names of one to three columns", self.time)
        if self.where is not None and not (
            isinstance(self.where, Mapping)
            and all(isinstance(k, str) and isinstance(v, str | int | float) for k, v in self.where.items())
        ):
            _refuse("where", "columns, each with one value to keep", self.where)
        if not isinstance(self.cumulative, bool):
            _refuse("cumulative", "true or false", self.cumulative)
        if isinstance(self.sheet, bool) or not isinstance(self.sheet, str | int | None):
            _refuse("sheet", "a name or a position", self.sheet)

    @property
    def time_names(self) -> list[str]:
        return [self.time] if isinstance(self.time, str) else list(self.time or ())

    @property
    def names(self) -> list[str]:
        """The words that the user expects in the table."""
        where = self.where or {}
        return [self.value or "", *self.time_names, *where, *map(str, where.values())]


def as_keys(message: str) -> str:
    """A reader's message with its options as a model file spells them: --weeks iso is weeks = "iso"."""

    def key(match: re.Match[str]) -> str:
        name, value = match[1].replace("-", "_"), (match[2] or "").strip(" '\"")
        if name == "cumulative":
            return f"cumulative = true{match[2] or ''}"
        return f'{name} = "{value}"' if value else f"the key `{name}`"

    names = "|".join(field.name.replace("_", "-") for field in fields(ReadOptions))
    words = "|".join(sorted({word for choices in _CHOICES.values() for word in choices}, reverse=True))
    return re.sub(rf"""(?<![\w-])--({names})\b( (?:"[^"]*"|'[.,]'|(?:{words})\b))?""", key, message)


@contextmanager
def advising_keys() -> Iterator[None]:
    """For a table that a model file names, where the command's options do not reach."""
    try:
        yield
    except InputError as error:
        error.args = (as_keys(str(error)),)
        raise


def _refuse(name: str, expected: str, given: object) -> None:
    raise InputError(f"--{name.replace('_', '-')} takes {expected}, not {given!r}.")
