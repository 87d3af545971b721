"""A sweep's answers as a NetCDF file that follows the CF conventions, written a few lines at a time."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from .._errors import InputError
from .._model.naming import worded
from .._tables.grids.cells import Cells, Coordinate, plain_values
from .._tables.grids.files import created
from .designs import Sample
from .meanings import cf_units, words_of
from .plan import Plan
from .quantities import Answers
from .table import NO_DATA

_FLAGS, _MOST_REASONS = "answered no_data failed", 10


def write_netcdf(plan: Plan, answers: Iterable[Answers], path: Path) -> None:
    places, points = _places(plan), _points(plan)
    try:
        with created(path) as file:
            file.setncatts(
                {"Conventions": "CF-1.8", "title": plan.job.model.name, "source": f"epicycle {__version__}"}
            )
            if places.source:
                file.input_data = places.source
            if plan.notes:
                file.comment = "\n".join(plan.notes)
            _fill(_variables(file, plan, places, points), answers, places, points)
    except RuntimeError as error:  # the library's word for a full disk, or a name that it forbids
        raise InputError(f"Cannot write the NetCDF file: {error}. Try .csv, with --resume.") from error


def _places(plan: Plan) -> Cells:
    if plan.rows.cells or not plan.rows.shown:
        return plan.rows.cells or Cells({}, {})
    dim, shown = _unused("row", plan), plan.rows.shown.items()
    columns = {name: Coordinate((dim,), plain_values(x[:]), {}) for name, x in shown}
    return Cells({dim: plan.rows.size}, columns)


def _points(plan: Plan) -> Cells:
    """The points of --vary."""
    design, read = plan.design, plan.design.reader()
    words = {name: {"long_name": worded(plan.job.model.structure, name)} for name in design.ranges}
    if isinstance(design, Sample):
        dim, drawn = _unused("sample", plan), read(np.arange(design.size))
        return Cells({dim: design.size}, {x: Coordinate((dim,), drawn[x], words[x]) for x in drawn})
    sizes, stride, coordinates = {x: int(y[2]) for x, y in design.ranges.items()}, design.size, {}
    for name, size in sizes.items():
        stride //= size
        coordinates[name] = Coordinate((name,), read(np.arange(size) * stride)[name], words[name])
    return Cells(sizes, coordinates)


def _unused(name: str, plan: Plan) -> str:
    return _unused(f"{name}_", plan) if name in (*plan.rows.shown, *plan.inputs) else name


def _name(text: str) -> str:
    """One that NetCDF allows, and that can stand in a list with spaces."""
    text = "_".join(text.replace("/", " ").split())
    return text if text[:1].isalnum() else f"x{text}"


def _as_mapped(places: Cells) -> list[str]:
    """GIS tools take the last dimension to run east, and the one before it north."""
    return sorted(places.sizes, key=places.runs_east)


def _variables(file: Any, plan: Plan, places: Cells, points: Cells) -> list[Any]:
    """One for each key, and `error`. Places come last, where GIS tools look for them."""
    sizes, coordinates = {**points.sizes, **places.sizes}, {**points.coordinates, **places.coordinates}
    for dim, size in sizes.items():
        file.createDimension(_name(dim), size)
    for name, (dims, values, attrs) in coordinates.items():
        kind = str if values.dtype == object else values.dtype.newbyteorder("=")
        variable = file.createVariable(_name(name), kind, tuple(map(_name, dims)))
        variable.setncatts(attrs)
        variable[:] = values
    shared = {"coordinates": " ".join(_name(name) for name in coordinates if name not in sizes)}
    if places.projection:
        shared["grid_mapping"] = "crs"
        file.createVariable("crs", "i4").setncatts(
            {k: x for k, x in places.projection.items() if k[0] != "_"}
        )
    found, dims = [], tuple(_name(x) for x in (*points.sizes, *_as_mapped(places)))
    for key in plan.job.quantities.keys:
        found.append(file.createVariable(key, "f8", dims, fill_value=np.nan))
        attrs = {"long_name": words_of(key), "units": cf_units(key, plan.job.model.structure.clock), **shared}
        found[-1].setncatts({name: x for name, x in attrs.items() if x})
    flags = file.createVariable("error", "i1", dims)
    flags.setncatts({name: x for name, x in shared.items() if x})
    flags.long_name, flags.flag_meanings = "Why there is no value", _FLAGS
    flags.flag_values = np.arange(3, dtype="i1")
    return [*found, flags]


def _fill(variables: list[Any], answers: Iterable[Answers], places: Cells, points: Cells) -> None:
    """The answers come with the places changing slowest, and wait until they fill a line of the first."""
    _, *inner = shape = (*places.sizes.values(), *points.sizes.values())
    count, width = len(places.sizes), math.prod(inner)
    order = [*range(count, len(shape)), *map(list(places.sizes).index, _as_mapped(places))]
    waiting, held, done, reasons = [], 0, 0, dict[str, None]()
    for part in answers:
        flags = np.zeros(part.values.shape[1])
        for row, error in part.failures.items():
            flags[row] = 1 if str(error) == NO_DATA else 2
            if flags[row] == 2 and len(reasons) < _MOST_REASONS:
                reasons[str(error)] = None
        waiting.append(np.vstack([part.values, flags]))
        if lines := (held := held + flags.size) // width:
            ready, rest = np.split(np.hstack(waiting), [lines * width], axis=1)
            where = (*[slice(None)] * order.index(0), slice(done, done + lines))
            for variable, values in zip(variables, ready, strict=True):
                variable[where] = values.reshape(lines, *inner).transpose(order)
            waiting, held, done = [rest], rest.shape[1], done + lines
    if reasons:
        variables[-1].comment = "\n".join(["The first reasons for a failure:", *reasons])
