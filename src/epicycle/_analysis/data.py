"""A table of values over time, as every other command would read it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from .._tables.options import ReadOptions
from .._tables.series import read_series
from .examples import table_or_example
from .result import Result

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Data(Result):
    """What was read. Times are ISO dates, or numbers where the table has plain model time."""

    rows: list[dict[str, str | float | None]] = field(repr=False)
    """`start`, `end` (exclusive) and `value` (None where missing) of each interval, ascending."""
    count: int
    """How many rows have a value."""
    total: float
    first: str | float | None
    """The start of the first interval that has a value."""
    last: str | float | None
    """The start of the last interval that has a value."""
    notes: list[str]
    """What was inferred or skipped."""
    column: str
    simulated: bool
    """Whether the table labels its values as simulated."""
    _source: str = field(repr=False, compare=False)

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        frame = pd.DataFrame(self.rows).astype({"value": float})
        return frame.assign(simulated=True) if self.simulated else frame


def data(
    source: str | Path | pd.DataFrame,
    *,
    value: str | None = None,
    time: str | Sequence[str] | None = None,
    where: Mapping[str, str] | None = None,
    weeks: str | None = None,
    cumulative: bool = False,
    sheet: str | int | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    date_marks: str | None = None,
    repeats: str | None = None,
    interval: str | float | timedelta | None = None,
    tally: str | None = None,
    missing: float | None = None,
    encoding: str | None = None,
) -> Data:
    """Read a series from a CSV or TSV file, a workbook or a DataFrame.

    An option is needed only where the table leaves a doubt, and the `InputError` then names it.

    Args:
        value: The column of values.
        time: The column of times, or those of the year and week, or of the year, month and day.
        where: Keep the rows with these values in these columns.
        weeks: The calendar of numbered weeks, "iso" or "mmwr".
        cumulative: The values are running totals.
        sheet: The name of a workbook's sheet, or its position counted from 1.
        dates: "day-first" or "month-first".
        decimal: The decimal mark, "." or ",".
        date_marks: Whether a date is the "start" of its interval or its "end", the last day in it.
            By default the start, unless the header says otherwise, as "Week ending" does.
        repeats: Merge rows with the same time by their "sum" or their "mean".
        interval: What each value covers: "day", "week", "month" or a span such as "2 weeks".
        tally: The rows are cases; count them by the "day", the "week" or the "month".
        missing: The value of empty cells and absent rows.
        encoding: The code page, where the guess is wrong.
    """
    options = ReadOptions(
        *(value, time, where, weeks, cumulative, sheet, dates, decimal, date_marks, repeats),
        *(interval, tally, missing, encoding),
    )
    series = read_series(table_or_example(source), options)
    values = [None if math.isnan(number) else number for number in series.values.tolist()]
    starts = [shown_time(start) for start in series.starts]
    known = [start for start, number in zip(starts, values, strict=True) if number is not None]
    return Data(
        rows=[
            {"start": start, "end": shown_time(series.ends[row]), "value": values[row]}
            for row, start in enumerate(starts)
        ],
        count=len(known),
        total=math.fsum(filter(None, values)),
        first=known[0] if known else None,
        last=known[-1] if known else None,
        notes=list(series.notes),
        column=series.column,
        simulated=series.simulated,
        _source=series.source,
    )


def shown_time(time: date | float) -> str | float:
    return time.isoformat() if isinstance(time, date) else time
