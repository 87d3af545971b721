"""The table of a sweep: a row for each place or scenario."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import AnyArray, Floats
from .._errors import InputError
from .numerals import Numbers, is_number, read_numbers
from .options import ReadOptions
from .sources import load_table
from .table import TEXT, Column, Table
from .words import is_missing, is_total_label, quoted

if TYPE_CHECKING:
    import pandas as pd

# Leading zeros, a plus sign, more digits than a float keeps, or a bare exponent: a code, not a quantity.
_CODE = re.compile(r"\n(?:-?0\d|\+|-?\d{16,}\n|\d+[eE]\d+\n)")

DRAW_COLUMNS = ("draw", "r0_of_draw", "log_likelihood")  # in the draws of a fit, beside the unknowns


class Points:
    """Columns that are read as numbers only on demand, so that a bad cell spoils only its own row."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self._table = table
        self._decimal = decimal
        self._numbers: dict[str, Numbers] = {}
        self.columns: tuple[str, ...] = tuple(table.names)
        self.source, self.lines = table.source, table.lines

    def __len__(self) -> int:
        return len(self._table)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was inferred, including the decimal mark once a column has been read."""
        inferred = [numbers.note for numbers in self._numbers.values() if numbers.note]
        return (*self._table.notes, *inferred[:1])

    def numbers(self, column: str) -> tuple[Floats, dict[int, str]]:
        """The column as floats, and by row index the message for each cell that gave NaN."""
        found = self._table.column(column)
        numbers, lines = self._read(found), self._table.lines
        values, causes = numbers.values, dict(numbers.faults)
        if misshapen := self._table.misshapen:
            slipped = np.flatnonzero(np.isin(lines, list(misshapen)))
            causes |= {row: misshapen[lines[row]] for row in slipped.tolist()}
            values = values.copy()
            values[slipped] = np.nan
        messages = {}
        for row in np.flatnonzero(np.isnan(values)).tolist():
            mark = "" if found.is_numeric or not found.texts[row] else f" ({quoted(found.texts[row])})"
            cause = causes.get(row, f"the value is missing{mark}")
            messages[row] = f"Row {lines[row]}, column {found.name!r}: {cause}."
        return values, messages

    def passthrough(self, column: str) -> AnyArray:
        """The column for the output: numbers if that loses nothing, else the text as written."""
        found = self._table.column(column)
        if found.cells.dtype != TEXT:
            return found.cells
        if (values := self._lossless_numbers(found)) is None:
            return found.cells.astype(object)
        whole = (values == np.rint(values)).all() and np.abs(values).max(initial=0) < 2**53
        return values.astype(np.int64) if whole else values

    def _read(self, column: Column) -> Numbers:
        if column.name not in self._numbers:
            self._numbers[column.name] = read_numbers(column, self._table, self._decimal)
        return self._numbers[column.name]

    def _lossless_numbers(self, column: Column) -> Floats | None:
        filled = column.texts != ""
        if not filled.any() or not all(map(is_number, column.sample())):
            return None
        blocks = np.array_split(column.texts, len(filled) // 50_000 + 1)
        if any(_CODE.search("\n" + "\n".join(block.tolist()) + "\n") for block in blocks):
            return None
        values = self._read(column).values
        if np.isnan(values[filled]).any():
            return None
        # Labels such as 1.1 and 1.10 must stay apart; two spellings of a number differ in length.
        order = np.argsort(values)
        lengths = np.strings.str_len(column.texts)[order]
        same = values[order[1:]] == values[order[:-1]]
        return None if (same & (np.diff(lengths) != 0) & (values[order[1:]] != 0)).any() else values


def read_points(
    source: str | Path | pd.DataFrame | Mapping[str, Any],
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Points:
    table = load_table(
        source, ReadOptions(sheet=sheet, decimal=decimal, encoding=encoding), needs_header=True
    )
    name, count = Counter(table.names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{table.source} has {count} columns called {name!r}. Rename all but one.")
    if isinstance(source, str | Path) and len(table) > 2:
        table = _without_total(_without_units(table))
    return Points(table, decimal)


def _without_units(table: Table) -> Table:
    """Leave out a first row that has no name, and a word such as "mm" or "(°C)" above each number."""
    head = table.take(np.arange(len(table)) < 20)
    numeric = [column for column in head.columns if any(map(is_number, column.texts[1:].tolist()))]
    above = [str(column.texts[0]) for column in numeric]
    names = [str(column.texts[0]) for column in head.columns if column not in numeric]
    units = [text for text in above if not is_missing(text) or (names and text == "-")]
    unnamed = not any(names) if names else len(units) > 1
    if not (units and unnamed) or any(map(is_number, units)):
        return table
    body = table.take(table.lines != table.lines[0])
    return replace(body, notes=(*table.notes, f"Skipped the units in row {table.lines[0]}."))


def _without_total(table: Table) -> Table:
    last = table.take(np.arange(len(table)) == len(table) - 1)
    if not is_total_label(last.label(0)):
        return table
    body = table.take(table.lines != last.lines[0])
    return replace(body, notes=(*table.notes, f"Skipped the total in row {last.lines[0]}."))
