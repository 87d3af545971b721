"""The cells of a grid as the rows of a sweep, each with its own forcings."""

import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, listed
from .._model.read.forcings import is_record
from .._model.read.scope import at
from .._model.setup import Setup
from .._tables.grids.calendars import steps_of, time_dimension
from .._tables.grids.cells import Cells, CoordinateColumn, aligned, chosen, with_cells
from .._tables.grids.field import Field, Part, values_of
from .._tables.grids.files import GridFile, holders, open_grid, reading, variables_in
from .table import ForcingColumns, Rows, check_forcing

_KELVIN = re.compile(r"(°|deg(rees?)?)?[ _.]*(k|kelvins?)", re.I)
_FREEZING = 273.15
_SURELY_KELVIN = 150  # no weather is colder in kelvin, or warmer in degrees


def read_cells(
    model: Setup,
    grids: Sequence[Any],
    forcing: ForcingColumns,
    select: Mapping[str, object],
    closing: ExitStack,
) -> Rows:
    files = [open_grid(x, closing) for x in grids]
    if not forcing:
        raise InputError(
            f"--grid needs --forcing {next(iter(model.forcings), 'NAME')}=VARIABLE. {variables_in(files)}"
        )
    rows, unused, used = Rows(), set(select), set()
    first: tuple[str, Cells] | None = None
    for name, wanted in forcing.items():
        check_forcing(model, name)
        with at(f"--forcing {name}"):
            variable, found = holders(files, str(wanted))
        parts = []
        for file in found:
            part, cells = _part_of(file, variable, select)
            first = first or (f"{variable!r} in {file.label}", cells)
            try:
                parts.append(part._replace(variable=aligned(part.variable, cells, first[1])))
            except InputError as error:
                raise InputError(
                    f"the grids of {first[0]} and {variable!r} in {file.label} do not match: {error}. "
                    "Put them on one grid first."
                ) from None
            unused -= set(file.dataset[variable].dims)
            used.add(file.label)
        with at(f"{listed([x.label for x in found], 3)}: {variable!r}"):
            rows.forcings[name] = field = Field(parts, model.structure.clock, model.period)
        rows.notes += _how_folded(model, name, field)
        _to_celsius(model, name, field, rows)
    assert first
    for dim in sorted(unused):
        raise InputError(f"--select: no variable that is used has a dimension {dim!r}.")
    rows.doubts += [f"No --forcing takes a variable from {x.label}." for x in files if x.label not in used]
    rows.cells, rows.size = first[1], first[1].size
    rows.shown = {name: CoordinateColumn(rows.cells, name) for name in rows.cells.coordinates}
    return rows


def _part_of(file: GridFile, name: str, select: Mapping[str, object]) -> tuple[Part, Cells]:
    with reading(file.label), at(file.label):
        variable = file.dataset[name]
        if variable.dtype.kind not in "fiu" or not variable.size:
            raise InputError(f"{name!r} holds no numbers. {variables_in([file])}")
        if (time := time_dimension(variable)) in select:
            raise InputError(f"--select {time}: all the dates are folded into one cycle, so none is chosen.")
        variable, cells = with_cells(file.dataset, chosen(variable, select), time)
        title = str(file.dataset.attrs.get("title", "")).strip() or Path(file.label).name
        return Part(file.label, variable, steps_of(file.dataset, time)), replace(cells, source=title)


def _how_folded(model: Setup, name: str, field: Field) -> list[str]:
    notes = list(dict.fromkeys(part.steps.note for part in field.parts if part.steps.note))
    years = [x.year for part in field.parts if not part.steps.yearless for x in part.steps.starts]
    if years and min(years) < max(years):
        notes.append(f"For {name}, the years {min(years)} to {max(years)} were folded into one mean cycle.")
    if is_record(model.forcings[name]):
        notes.append(f"In a grid {name} repeats, though the model has repeat = false.")
    return notes


def _to_celsius(model: Setup, name: str, field: Field, rows: Rows) -> None:
    """Unless the values are differences, or the model's own are in kelvin too."""
    own = float(np.mean(model.forcings[name]["values"]))
    notes, doubts = [], []
    for k, part in enumerate(field.parts):
        units, said = str(part.variable.attrs.get("units", "")).strip(), repr(part.variable.name)
        steps = (values_of(part, (slice(n, n + 1),)) for n in range(min(len(part.steps.starts), 400)))
        usual = next((float(np.nanmedian(x)) for x in steps if not np.isnan(x).all()), _FREEZING)
        if not _KELVIN.fullmatch(units):
            if not units and 220 < usual < 320 and abs(own) < 50:
                doubts.append(
                    f"{said} has no units, and is near {usual:.0f}. If it is in kelvin, add units = K."
                )
            elif units and not re.fullmatch(r"(°|deg(rees?)?)?[ _.]*(c|celsius)", units, re.I):
                notes.append(f"{said} is in {units}, and is used as {name} without conversion.")
        elif usual < _SURELY_KELVIN:
            notes.append(f"{said} is in kelvin but near {usual:.3g}, so it was taken as a difference.")
        elif own > _SURELY_KELVIN:
            notes.append(f"{said} stays in kelvin, as the model's own {name} seems to be.")
        else:
            field.shifts[k] = -_FREEZING
            notes.append(f"{said} was converted from kelvin to °C.")
    rows.notes += dict.fromkeys(notes)
    rows.doubts += dict.fromkeys(doubts)
