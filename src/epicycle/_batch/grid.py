"""The cells of a grid as the rows of a sweep, each with its own forcings."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._calendar.clock import Clock
from .._errors import InputError, listed
from .._model.read.forcings import UNDERSTATES, is_record
from .._model.read.scope import at
from .._model.setup import Setup
from .._tables.grids.calendars import is_dated, steps_of, time_dimension, usual_step
from .._tables.grids.cells import Cells, CoordinateColumn, aligned, chosen, with_cells
from .._tables.grids.field import Field, FileSpan, joined
from .._tables.grids.files import GridFile, holders, open_grid, reading, variables_in
from .._tables.grids.validity import validity_of
from .._tables.grids.years import Years, whole_years, with_years, years_of
from .grid_units import in_the_models_unit
from .table import ForcingColumns, Rows, check_forcing


def read_cells(
    model: Setup,
    grids: Sequence[Any],
    forcing: ForcingColumns,
    select: Mapping[str, object],
    closing: ExitStack,
    by_year: bool,
) -> Rows:
    files = [open_grid(x, closing) for x in grids]
    if not forcing:
        raise InputError(
            f"--grid needs --forcing {next(iter(model.forcings), 'NAME')}=VARIABLE. {variables_in(files)}"
        )
    rows, unused, used, fields = Rows(), set(select), set(), {}
    first: tuple[str, Cells] | None = None
    for name, wanted in forcing.items():
        check_forcing(model, name)
        with at(f"--forcing {name}"):
            variable, found = holders(files, str(wanted))
        parts = []
        for file, (part, cells) in zip(found, _parts_of(found, variable, select), strict=True):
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
            rows.notes += dict.fromkeys(part.steps.note for part in parts if part.steps.note)
            parts = in_the_models_unit(model, name, joined(parts), rows)
            rows.forcings[name] = fields[name] = Field(parts, model.structure.clock, model.period)
        if not by_year:
            rows.notes += _how_folded(model, name, fields[name])
    assert first
    for dim in sorted(unused):
        raise InputError(f"--select: no variable that is used has a dimension {dim!r}.")
    rows.doubts += [f"No --forcing takes a variable from {x.label}." for x in files if x.label not in used]
    if by_year:
        _by_year(model, fields, first[1], rows)
    rows.cells = rows.cells or first[1]
    rows.size = rows.cells.size
    rows.shown = {name: CoordinateColumn(rows.cells, name) for name in rows.cells.coordinates}
    return rows


def _with_time(file: GridFile, name: str, several: bool) -> tuple[Any, str]:
    """The dataset and its dimension of time, which one file among several may hold as a single date."""
    dataset, variable = file.dataset, file.dataset[name]
    if variable.dtype.kind not in "fiu" or not variable.size:
        raise InputError(f"{name!r} holds no numbers. {variables_in([file])}")
    dated = [str(key) for key, x in variable.coords.items() if is_dated(x)]
    if several and dated and not set(dated) & set(variable.dims):
        lone = min(dated, key=lambda key: (variable[key].ndim, key != "time"))
        dataset = dataset.expand_dims(lone)
        dataset[name].encoding = variable.encoding
    return dataset, time_dimension(dataset[name])


def _parts_of(
    files: Sequence[GridFile], name: str, select: Mapping[str, object]
) -> Iterator[tuple[FileSpan, Cells]]:
    timed = []
    for file in files:
        with reading(file.label), at(file.label):
            timed.append(_with_time(file, name, len(files) > 1))
    step = usual_step([dataset[time] for dataset, time in timed])
    for file, (dataset, time) in zip(files, timed, strict=True):
        with reading(file.label), at(file.label):
            if time in select:
                raise InputError(f"--select {time}: dates are folded into one cycle, or taken --by-year.")
            variable, cells = with_cells(dataset, chosen(dataset[name], select), time)
            title = str(dataset.attrs.get("title", "")).strip() or Path(file.label).name
            part = FileSpan(file.label, variable, steps_of(dataset, time, step), validity_of(dataset[name]))
        yield part, replace(cells, source=title)


def _how_folded(model: Setup, name: str, field: Field) -> Iterator[str]:
    dated = [years_of(x, Clock(model.structure.clock.unit)) for x in field.parts if not x.steps.yearless]
    years, counts = np.unique(np.concatenate([np.empty(0, int), *dated]), return_counts=True)
    years = years[counts > counts.max(initial=0) / 100]  # a file may end with the next year's first midnight
    if years.size > 1 and counts.sum() > field.shape[1] + 1:
        yield (
            f"For {name}, the years {years[0]} to {years[-1]} were folded into one mean cycle. {UNDERSTATES} "
            "A grid ignores repeat = false; to answer for each year, add --by-year."
        )
    elif is_record(model.forcings[name]):
        yield f"In a grid {name} repeats, though the model has repeat = false."


def _by_year(model: Setup, fields: Mapping[str, Field], cells: Cells, rows: Rows) -> None:
    """A variable without years of its own, such as a mean of many, is the same in each."""
    clock = model.structure.clock
    if not clock.is_a_year(model.period):
        raise InputError("--by-year needs a model whose period is a year.")
    dated = {name: x.parts for name, x in fields.items() if not any(y.steps.yearless for y in x.parts)}
    yearly = {name: whole_years(parts, clock, model.period) for name, parts in dated.items()}
    every = {int(year) for parts in dated.values() for part in parts for year in years_of(part, clock)}
    if not (years := sorted(every.intersection(*yearly.values()))):
        raise InputError(
            f"--by-year: the grid has no year that is whole from {clock.season(0)} on, in all its variables. "
            "Means over many years have none."
        )
    for name, field in fields.items():
        with at(f"--forcing {name}"):
            rows.forcings[name] = Years([yearly[name][year] if name in yearly else field for year in years])
    rows.map_cells, rows.cells = cells, with_years(cells, years)
    rows.notes.append(f"Each year runs from {clock.season(0)}, and is taken as if it came back for ever.")
    if partial := [str(year) for year in sorted(every.difference(years))]:
        rows.notes.append(f"Years that are not whole in every variable are left out: {listed(partial, 6)}.")
