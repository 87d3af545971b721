"""The argument and the options of the commands that read a table of values over time."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from .options import assignments

FileArgument = Annotated[
    str, typer.Argument(metavar="FILE", help="A CSV or TSV file, a workbook, or the name of an example.")
]


def _option(name: str, metavar: str | None, meaning: str, kind: Any = str | None, default: Any = None) -> Any:
    flag = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=meaning)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, flag]
    )


_OPTIONS = [
    _option("value", "COL", "The column of values."),
    _option("time", "COL,...", "The column of times, or those of year and week, or of year, month and day."),
    _option("where", "COL=V", "Keep only these rows. May be repeated.", list[str] | None),
    _option("weeks", "iso|mmwr", "Numbered weeks start on Monday (iso) or on Sunday (mmwr)."),
    _option("cumulative", None, "The values are running totals.", bool, False),
    _option("sheet", "NAME", "The sheet of a workbook, by name or by position from 1."),
    _option("dates", "day-first|month-first", "The order in a date such as 05/06/2024."),
    _option("decimal", ".|,", "The decimal mark."),
    _option("date_marks", "start|end", "A date is the first or the last day of its interval."),
    _option("repeats", "sum|mean", "Merge the rows that share a time."),
    _option("interval", "day|week|month|SPAN", "What each value covers. Empty rows between are padding."),
    _option("tally", "day|week|month", "The rows are cases: count them."),
    _option("missing", "NUMBER", "The value of empty cells and absent rows.", float | None),
    _option("encoding", "NAME", "The code page, such as cp1254, where the guess is wrong."),
]


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's options, which it receives as `**reading`."""

    @functools.wraps(command)
    def reading_command(**arguments: Any) -> None:
        command(**arguments | {"where": assignments(arguments["where"], "--where", "COL=V") or None})

    own = [x for x in inspect.signature(command).parameters.values() if x.kind != x.VAR_KEYWORD]
    reading_command.__signature__ = inspect.Signature([*own, *_OPTIONS])  # type: ignore[attr-defined]
    reading_command.__annotations__ = {x.name: x.annotation for x in (*own, *_OPTIONS)}
    return reading_command
