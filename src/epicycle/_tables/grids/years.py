"""A grid's years taken one by one, each as if it came back for ever."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._arrays import Floats, Ints
from ..._calendar.clock import Clock
from ..._errors import InputError
from .cells import Cells, Coordinate
from .field import Field, FileSpan

YEAR = "year"


def years_of(part: FileSpan, clock: Clock) -> Ints:
    """The year in which each step's middle falls. A year begins on the date of the model's origin."""
    first_day = (clock.origin.month, clock.origin.day) if clock.origin else (1, 1)
    middles = (a + (b - a) / 2 for a, b in zip(part.steps.starts, part.steps.ends, strict=True))
    return np.array([x.year - 1 if (x.month, x.day) < first_day else x.year for x in middles], np.int64)


def whole_years(parts: Sequence[FileSpan], clock: Clock, period: float) -> dict[int, Field]:
    """Those that have values all the year round."""
    years, found = [years_of(part, clock) for part in parts], {}
    for year in np.unique(np.concatenate(years)).tolist():
        own = [part.take(x == year) for part, x in zip(parts, years, strict=True) if year in x]
        with suppress(InputError):
            found[year] = Field(own, clock, period)
    return found


def with_years(cells: Cells, years: Sequence[int]) -> Cells:
    if YEAR in cells.coordinates:
        raise InputError(f"the grid has a coordinate called {YEAR} already. Rename it for --by-year.")
    coordinate = Coordinate((YEAR,), np.array(years), {"long_name": "Year, as if it came back for ever"})
    return replace(
        cells, sizes={YEAR: len(years), **cells.sizes}, coordinates={YEAR: coordinate, **cells.coordinates}
    )


class Years:
    """Indexed like an array [row, bin], with all the cells of one year before those of the next."""

    def __init__(self, fields: Sequence[Field]) -> None:
        if len({field.shape for field in fields}) > 1:
            raise InputError("its years are cut into steps of different lengths. Map them separately.")
        self._fields, (self._cells, bins) = fields, fields[0].shape
        self.shape, self._last = (len(fields) * self._cells, bins), fields[0]

    def __getitem__(self, rows: slice | Ints) -> Floats:
        rows = np.arange(*rows.indices(self.shape[0])) if isinstance(rows, slice) else rows
        years, cells = np.divmod(rows, self._cells)
        found = np.empty((rows.size, self.shape[1]))
        for year in np.unique(years).tolist():
            if self._fields[year] is not self._last:
                self._last.forget()
            self._last = self._fields[year]
            found[years == year] = self._last[cells[years == year]]
        return found

    @cached_property
    def digest(self) -> bytes:
        return hashlib.sha256(b"".join(field.digest for field in self._fields)).digest()
