"""Tables whose time runs across the columns, or stands as a span in one cell, put into the usual shape."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from .._arrays import Flags
from .new_year import first_year
from .numerals import is_number
from .options import ReadOptions
from .spellings import Form, is_year, read_spelling, split_dates
from .table import TEXT, Column, Table, stacked
from .time_columns import find_time_columns
from .words import WEEK_WORDS, folded, is_missing, time_role, words_in

_NUMBERED_WEEK = re.compile(rf"(?:{'|'.join(sorted(WEEK_WORDS))}|w|s|se)[ _.-]?(\d\d?)")


def _part_named(header: str) -> str | None:
    """What a column's header is: a whole time ("period"), a part of one, or a small "number"."""
    if is_year(header):
        return "year"
    if header.isdecimal() and len(header) < 3:
        return "number"
    if _NUMBERED_WEEK.fullmatch(folded(header)):
        return "week"
    if spelling := read_spelling(header):
        return "month" if spelling.form is Form.MONTH_ALONE else "period"
    return None


def _holds_values(cells: list[str]) -> bool:
    return all(is_missing(cell) or is_number(cell) or not read_spelling(cell) for cell in cells)


def first_row_names_times(table: Table) -> bool:
    """Whether a header was taken for data, because it holds weeks, dates or years."""
    if table.headed or len(table) < 2:
        return False
    columns = [column.texts[:20].tolist() for column in table.columns]
    parts = [_part_named(x[0]) if _holds_values(x[1:]) else None for x in columns]
    whole = sum(part == "period" and not is_number(x[0]) for part, x in zip(parts, columns, strict=True))
    corner = columns[0][0]
    return whole > 1 or (
        not is_number(corner)
        and not read_spelling(corner)
        and sum(map(bool, parts)) > 1
        and set(parts) <= {None, "year", "period"}
    )


def with_time_down(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """A row for each cell under a header that is a time. Any other table is left as it is."""
    parts = [_part_named(name) for name in table.names]
    part, count = next(iter(Counter(filter(None, parts)).most_common(1)), ("", 0))
    if count < 2 or options.value is not None or options.tally:
        return table, options
    timed = [column for column, x in zip(table.columns, parts, strict=True) if x == part]
    others = [column for column in table.columns if column not in timed]
    headers, roles = [column.name for column in timed], {time_role(column.name) for column in others}
    if all(first_year(header) is not None for header in headers):
        part = "season"
    elif part == "number":
        numbers = sorted(map(int, headers))
        if "year" not in roles or (numbers != list(range(1, 13)) and numbers[-1] < 13):
            return table, options
        part = "day" if "month" in roles else "month" if numbers[-1] == 12 else "week"
    elif part == "week":
        headers = [re.sub(r"\D", "", header) for header in headers]
    # In a town's climate table, "Month" heads the names of the rows, and "Year" their means.
    if part == "month" and any(folded(x.name) == part and not is_number(x.texts[0]) for x in others):
        others, part = [x for x in others if time_role(x.name) != "year"], "month name"
    if {part, "value"} & {folded(column.name) for column in others}:
        return table, options
    # The cells are taken in the order of time: along each row, but down each year.
    grid = np.arange(len(timed) * len(table)).reshape(len(timed), -1)
    cells = grid.ravel() if part in ("year", "season") else grid.T.ravel()
    values, times = stacked(timed, "value").take(cells), np.array(headers, TEXT)[cells // len(table)]
    rows = cells % len(table)
    note = f"The time runs across the columns, from {timed[0].name!r} to {timed[-1].name!r}."
    columns = (*(column.take(rows) for column in others), Column(part, times), values)
    long = replace(table, columns=columns, lines=table.lines[rows], notes=(*table.notes, note))
    long = long.take(~_is_spare(long))
    time = [*options.time_names, part] if options.time_names or part == "period" else None
    options_down = replace(options, value="value", time=time)
    return (long, options_down) if part in find_time_columns(long, options_down).names else (table, options)


def _is_spare(table: Table) -> Flags:
    """The empty cells that a grid has for a week 53 or a 30 February."""
    spare = np.zeros(len(table), bool)
    for column in table.columns[:-1]:
        if late := {"week": ["53"], "day": ["29", "30", "31"]}.get(time_role(column.name) or ""):
            spare |= np.array(
                [text[-2:] in late and len(words_in(text)) < 2 for text in column.texts.tolist()]
            )
    spare[spare] = [is_missing(text) for text in table.columns[-1].texts[spare]]
    return spare


def with_spans_split(table: Table) -> Table:
    """A column of cells such as "1-7 Jan 2024" becomes two: its first days, and "NAME end"."""
    for k, column in enumerate(table.columns):
        if column.is_numeric or not any(split_dates(text) for text in column.texts[:3].tolist()):
            continue
        spans = {text: split_dates(text) or (text, text) for text in set(column.texts.tolist())}
        firsts, lasts = np.array([spans[text] for text in column.texts.tolist()], TEXT).T
        pair = Column(column.name, firsts), Column(f"{column.name} end", lasts)
        return replace(table, columns=(*table.columns[:k], *pair, *table.columns[k + 1 :]))
    return table
