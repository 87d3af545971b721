"""The [forcing.NAME] tables."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._calendar.clock import Clock
from ..._errors import InputError, suggestion
from ..._formulas.curves import INTERPOLATIONS, Curve, through_bins
from ..._tables.decoding import user_path
from ..._tables.options import ReadOptions
from ..structure import Forcing
from .scope import checked_keys, plain_number

_SHAPE_KEYS = ("interpolation", "normalize")


def number_list(values: object, key: str) -> Floats:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"`{key}` must be a list of numbers, such as [1, 2.5, 4].")
    numbers = []
    for position, value in enumerate(values, 1):
        try:
            numbers.append(plain_number(value))
        except InputError as error:
            raise InputError(f"entry {position} of `{key}`: {error}") from None
    if not numbers:
        raise InputError(f"`{key}` is empty.")
    return np.array(numbers)


def file_of(table: Mapping[str, Any], folder: Path) -> Any:
    """A forcing's path, DataFrame or None."""
    source = table.get("file")
    return folder / user_path(str(source).replace("\\", "/")) if isinstance(source, str | Path) else source


def with_values_inline(
    table: object, folder: Path, clock: Clock, period: float
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The table with its file, if it has one, folded into `values`; and the reader's notes."""
    if not isinstance(table, Mapping) or "file" not in table:
        entry = checked_keys(table, ("values", "file", *_SHAPE_KEYS), "forcing")
        if "values" not in entry:
            raise InputError("give `values = [...]`, or `file` and `value`.")
        return {**entry, "values": number_list(entry["values"], "values").tolist()}, ()
    from ..._tables.folding import fold
    from ..._tables.series import read_series

    reading = [field.name for field in fields(ReadOptions)]
    if "values" in table:
        raise InputError("give `values` or `file`, not both.")
    checked_keys(table, ("file", *_SHAPE_KEYS, *reading), "forcing")
    options = {key: table[key] for key in reading if key in table}
    series = read_series(file_of(table, folder), ReadOptions(**options))
    first = series.starts[0]
    if not isinstance(first, date):
        series = series.in_unit(clock.unit)
    elif clock.origin is None:
        clock = Clock(clock.unit, first.replace(month=1, day=1))
    elif series.yearless:  # its months are those of the origin's year
        clock = Clock(
            clock.unit, first.replace(month=1, day=1) + (clock.origin - date(clock.origin.year, 1, 1))
        )
    values = fold(series, clock.time_of, period).tolist()
    return {"values": values} | {key: table[key] for key in _SHAPE_KEYS if key in table}, series.notes


def curve_of(table: Mapping[str, Any], values: Floats, period: float) -> Curve:
    """The curve through some values, in the shape that the forcing's table asks for."""
    interpolation, normalize = table.get("interpolation", "smooth"), table.get("normalize", False)
    if interpolation not in INTERPOLATIONS:
        raise InputError(
            f"unknown interpolation {interpolation!r}. {suggestion(str(interpolation), INTERPOLATIONS)}"
        )
    if not isinstance(normalize, bool):
        raise InputError("normalize is true or false, without quotes.")
    if normalize:
        # Each of the interpolations keeps the mean of equal bins.
        if not values.mean() > 0:
            raise InputError("values whose mean is not above 0 cannot be normalized.")
        values = values / values.mean()
    return through_bins(values, period, interpolation)


def forcing_of(table: Mapping[str, Any], period: float) -> Forcing:
    curve = curve_of(table, np.array(table["values"]), period)
    return Forcing(curve, np.sort(curve.edges[:-1] % period))
