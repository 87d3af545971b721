"""A user's table, sorted into parameters, forcings and columns that only pass through."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import AnyArray, Floats
from .._calendar.amounts import percentage
from .._calendar.clock import Clock
from .._errors import InputError, near_name, suggestion
from .._formulas.expression import as_typed
from .._model.read.forcings import late_beginning
from .._model.read.scope import at
from .._model.read.slips import too_hot
from .._model.setup import Setup
from .._tables.bins import in_order_of_time
from .._tables.numerals import parse_number
from .._tables.points import DRAW_COLUMNS, Points, read_points
from .._tables.spellings import read_spelling
from .._tables.suspicions import missing_codes
from .._tables.words import listed, month_number, words_in

if TYPE_CHECKING:
    from .._tables.grids.cells import Cells, CoordinateColumn
    from .._tables.grids.field import Field
    from .._tables.grids.years import Years

ForcingColumns = Mapping[str, str | Sequence[str]]
NO_DATA = "The cell has no data."


@dataclass
class Rows:
    """Without a table there is one row, with nothing in it. A grid's columns are read when indexed."""

    size: int = 1
    shown: dict[str, AnyArray | CoordinateColumn] = field(default_factory=dict)  # by column, for the output
    parameters: dict[str, Floats] = field(default_factory=dict)
    forcings: dict[str, Floats | Field | Years] = field(default_factory=dict)  # [row, bin]
    forcing_columns: set[str] = field(default_factory=set)
    faults: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # how the table was read
    doubts: list[str] = field(default_factory=list)  # what may be a mistake
    cells: Cells | None = None  # if the rows are those of a grid
    map_cells: Cells | None = None  # those of one year, if the `cells` are repeated for each


def read_rows(model: Setup, source: Any, forcing: ForcingColumns, **reading: Any) -> Rows:
    points = read_points(source, **reading)
    # In other tables a column called start may be anything, and one that passes through may be a slip.
    of_fit = {DRAW_COLUMNS[0], DRAW_COLUMNS[-1]} <= set(points.columns)
    rows, known = (
        Rows(len(points)),
        [*model.parameters, *_elements(model, points.columns), *(["start"] if of_fit else [])],
    )
    notes: list[str] = []
    bins = {name: _forcing_columns(model, points, name, columns, notes) for name, columns in forcing.items()}
    in_forcings = rows.forcing_columns = {column for columns in bins.values() for column in columns}
    for column in points.columns:
        if (name := as_typed(column).strip()) in known and column not in in_forcings:
            if name in rows.parameters:
                raise InputError(f"{points.source} has two columns for {name}. Leave out one.")
            rows.parameters[name], rows.shown[column], faults = _values(points, column, model.structure.clock)
            rows.faults = faults | rows.faults
        else:
            rows.shown[column] = points.passthrough(column)
    for name, columns in bins.items():
        read = [points.numbers(column) for column in columns]
        rows.forcings[name] = table = np.column_stack([values for values, _ in read])
        for column, (values, faults) in zip(columns, read, strict=True):
            rows.shown[column], rows.faults = values, faults | rows.faults
        usable = table[~np.isnan(table) & ~missing_codes(table)]
        notes += [note for _, note in too_hot(model.structure, {name: float(usable.max(initial=0))})]
        for row, k in np.argwhere(missing_codes(table)).tolist():
            cause = f"{table[row, k]:g} is the mark of a missing value"
            rows.faults.setdefault(row, f"Row {points.lines[row]}, column {columns[k]!r}: {cause}.")
    unset = [name for name in known if name not in rows.parameters]
    others = [x for x in points.columns if as_typed(x).strip() not in known and x not in in_forcings]
    others = [x for x in others if not (of_fit and x.startswith((*DRAW_COLUMNS, "reporting", "dispersion")))]
    rows.doubts = [doubt for column in others if (doubt := _doubt(model, column, unset))]
    rows.notes = [*points.notes, *notes]
    return rows


def _elements(model: Setup, columns: Sequence[str]) -> list[str]:
    """Those that name one element of a parameter, such as N[0-14]."""
    found = []
    for name in (as_typed(column).strip() for column in columns if column.endswith("]")):
        with suppress(InputError):
            found += [name] if model.parameter_name(name) == name else []
    return found


def check_forcing(model: Setup, name: str) -> None:
    if name not in (known := model.forcings):
        fix = suggestion(name, known) or f"Give the model a [forcing.{name}] table."
        raise model.structure.refusal(f"--forcing: {name!r} is not a forcing. {fix}")


def _forcing_columns(
    model: Setup, points: Points, name: str, columns: str | Sequence[str], notes: list[str]
) -> Sequence[str]:
    check_forcing(model, name)
    spanned = isinstance(columns, str) and columns not in points.columns
    named = [columns] if isinstance(columns, str) else [str(column) for column in columns]
    if spanned:
        named = [part.strip() for part in named[0].split(":")]
    if not named or (spanned and len(named) > 2):
        raise InputError(f"--forcing {name}: name the columns as FIRST:LAST.")
    for column in named:
        if column not in points.columns:
            fix = suggestion(column, points.columns)
            raise InputError(f"--forcing {name}: {points.source} has no column {column!r}. {fix}")
    first, last = (points.columns.index(column) for column in (named[0], named[-1]))
    taken = points.columns[first : last + 1] if spanned else named
    clock, month = model.structure.clock, None
    if clock.is_a_year(model.period):
        month = (clock.origin + timedelta(15)).month if clock.origin else 1
    with at(f"--forcing {name}"):
        ordered = in_order_of_time(taken, (named[0], named[-1]), points.columns if spanned else named, month)
    if not ordered:
        raise InputError(f"--forcing {name}: {named[0]!r} comes after {named[-1]!r} in {points.source}.")
    if not any(map(read_spelling, ordered)) and not any(
        month_number(x) for y in ordered for x in words_in(y)
    ):
        notes += [f"--forcing {name}: {x}" for x in late_beginning(len(ordered), clock, model.period)]
    if ordered != list(taken):
        notes.append(f"The columns of {name} were put in the order of time: {listed(ordered, 12)}.")
    return ordered


def _values(points: Points, column: str, clock: Clock) -> tuple[Floats, AnyArray, dict[int, str]]:
    """A parameter's numbers, with dates as times; what to show for them; and the cells that are neither."""
    values, faults = points.numbers(column)
    if not faults:
        return values, values, faults
    cells, times = points.passthrough(column), values.copy()
    for row in list(faults):
        try:
            if day := _date_in(cells[row], clock):
                times[row] = clock.time_of(day)
                del faults[row]
            else:
                faults[row] += _how_to_write(str(cells[row]).strip())
        except InputError as error:
            faults[row] += f" {error}"
    return times, values if np.array_equal(times, values, equal_nan=True) else cells, faults


def _how_to_write(cell: str) -> str:
    if (number := parse_number((percentage(cell) or "").replace(",", "."), ".")) is not None:
        return f" For a share of {cell}, write {number / 100:g}."
    if parse_number(cell, ".") is None and parse_number(cell, ",") is None and read_spelling(cell):
        return " Write a date as year-month-day, as in 2024-12-31."
    return ""


def _date_in(cell: object, clock: Clock) -> date | None:
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[s]").item()
    if isinstance(cell, str):
        return clock.read_date(as_typed(cell).removesuffix(" 00:00:00"))
    return cell if isinstance(cell, date) and cell == cell else None  # pandas' missing date equals nothing


def _doubt(model: Setup, column: str, unset: Sequence[str]) -> str | None:
    said = f"The column {column!r} only passes through"
    if column in model.forcings:
        return f"{said}. To use it as the forcing, add --forcing {column}={column}."
    if column in model.structure.compartments:
        return f"{said}: it is a compartment. To vary its start, use a parameter under [initial]."
    if column in ("start", "period"):
        return f'{said}. To vary the {column}, make it a parameter: {column} = "NAME" in the model.'
    bare = column.partition("(")[0].partition("[")[0].strip()  # without a unit
    if near := near_name(bare, unset):
        return f"{said}. If it is meant for the parameter {near!r}, give it exactly that name."
    return None
