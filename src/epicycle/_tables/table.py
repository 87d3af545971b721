"""A table as named columns of cells, whatever it was read from."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._arrays import AnyArray, Flags, Ints
from .._errors import InputError, suggestion
from .words import folded

TEXT = np.dtypes.StringDType()
RawRow = tuple[int, list[str]]  # a row's number in the file, and its cells


class StoredNumber(str):
    """The text of a cell that a workbook holds as a number, whose point is beyond doubt."""

    __slots__ = ()


class QuotedText(str):
    """Text that stood in quotation marks, so that a leading # does not make a comment of its row."""

    __slots__ = ()


def cell_text(cell: object) -> str:
    """A typed cell as a clean CSV file would have it."""
    if isinstance(cell, str):
        return cell
    if cell is None:
        return ""
    if isinstance(cell, numbers.Number) and not isinstance(cell, bool):
        return StoredNumber("" if cell != cell else str(cell).removesuffix(".0"))
    return str(cell).removesuffix(" 00:00:00")


@dataclass(frozen=True, eq=False)
class Column:
    """Text from a file, or the array of a DataFrame as it is."""

    name: str
    cells: AnyArray
    stored: Flags | None = None  # which texts are a workbook's numbers

    @property
    def is_numeric(self) -> bool:
        return self.cells.dtype.kind in "fiub"

    @cached_property
    def texts(self) -> AnyArray:
        if self.cells.dtype == TEXT:
            return np.strings.strip(self.cells)
        return np.array([cell_text(cell).strip() for cell in self.cells], dtype=TEXT)

    @cached_property
    def written(self) -> Flags:
        """Which cells are text, so that their decimal mark is a matter of spelling."""
        if self.cells.dtype == object:
            return np.array([not isinstance(cell_text(cell), StoredNumber) for cell in self.cells], bool)
        return np.full(len(self.cells), not self.is_numeric) if self.stored is None else ~self.stored

    def sample(self) -> list[str]:
        """Up to 200 of the cells that are not empty, from all along the column."""
        filled = np.flatnonzero(self.texts != "")
        return list(self.texts[filled[:: len(filled) // 200 + 1]])

    def take(self, rows: AnyArray) -> Column:
        return Column(self.name, self.cells[rows], None if self.stored is None else self.stored[rows])


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    columns: tuple[Column, ...]
    lines: Ints
    titles: tuple[str, ...] = ()  # what stands above the header
    notes: tuple[str, ...] = ()
    separator: str | None = None
    misshapen: dict[int, str] = field(default_factory=dict)  # by line, why its cells may have slipped
    headed: bool = True

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def column(self, name: str, flag: str = "") -> Column:
        """The column of that name; case, accents and spacing count only where they tell columns apart."""
        found = [column for column in self.columns if column.name == name]
        found = found or [column for column in self.columns if _loose(column.name) == _loose(name)]
        asked = f"{name!r} ({flag})" if flag else repr(name)
        if not found:
            raise InputError(f"{self.source} has no column {asked}. {suggestion(name, self.names)}")
        if len(found) > 1:
            raise InputError(f"{self.source} has {len(found)} columns called {asked}. Rename all but one.")
        return found[0]

    def take(self, rows: Flags) -> Table:
        if rows.all():
            return self
        return replace(self, columns=tuple(c.take(rows) for c in self.columns), lines=self.lines[rows])

    def label(self, row: int) -> str:
        """The first cell of a row that is not empty."""
        return next((str(column.texts[row]) for column in self.columns if column.texts[row]), "")

    def place(self, row: int) -> str:
        return f"{self.source}, row {self.lines[row]}"

    def refuse_misshapen(self) -> None:
        for row in np.flatnonzero(np.isin(self.lines, list(self.misshapen))).tolist():
            raise InputError(f"{self.place(row)}: {self.misshapen[self.lines[row]]}.")


def stacked(columns: Sequence[Column], name: str) -> Column:
    """Columns one below another, so that their decimal mark is decided once."""
    if all(column.is_numeric for column in columns):
        return Column(name, np.concatenate([column.cells for column in columns]))
    written = np.concatenate([column.written for column in columns])
    return Column(name, np.concatenate([column.texts for column in columns]), ~written)


def factorised(texts: Sequence[str]) -> tuple[list[str], Ints]:
    """The distinct texts in their order, and which of them each one is."""
    codes = {text: code for code, text in enumerate(dict.fromkeys(texts))}
    return list(codes), np.array([codes[text] for text in texts], np.int64)


def _loose(name: str) -> str:
    return folded(name.replace("_", " "))


def name_columns(headers: list[str]) -> list[str]:
    """The headers, with names for the empty ones."""
    return [
        header or ("row" if position == 1 and "row" not in headers else f"column {position}")
        for position, header in enumerate(headers, 1)
    ]
