"""The places of a grid: which dimensions span them, and their coordinates."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import AnyArray, Ints
from ..._errors import InputError, listed

_DEGREES = {"latitude": "degrees_north", "longitude": "degrees_east"}
_ACROSS = re.compile(r"[xyij]|r?lat\w*|r?lon\w*|easting|northing|south_north|west_east", re.I)
_EASTWARD = re.compile(r"x|r?lon\w*|easting|west_east", re.I)
_LAYER = re.compile(r"\w*(lev|height|depth|pressure|member|ens|reali[sz]|expver|scenario|model)\w*|number|z")
_KEPT = ("units", "long_name", "standard_name", "axis", "cf_role")


class Coordinate(NamedTuple):
    dims: tuple[str, ...]
    values: AnyArray
    attrs: Mapping[str, Any]


@dataclass(frozen=True)
class Cells:
    sizes: Mapping[str, int]  # by dimension; the last changes fastest
    coordinates: Mapping[str, Coordinate]
    projection: Mapping[str, Any] | None = None  # the attributes of a CF grid mapping
    source: str = ""  # the title of the data, or the name of its file

    @property
    def size(self) -> int:
        return math.prod(self.sizes.values())

    def named(self, standard_name: str) -> str | None:
        found = (x for x, y in self.coordinates.items() if y.attrs.get("standard_name") == standard_name)
        return next(found, None)

    def runs_east(self, dim: str) -> bool:
        attrs = self.coordinates[dim].attrs if dim in self.coordinates else {}
        named = attrs.get("standard_name") in ("longitude", "grid_longitude", "projection_x_coordinate")
        return named or attrs.get("axis") == "X" or bool(_EASTWARD.fullmatch(dim))


@dataclass(frozen=True)
class CoordinateColumn:
    """A coordinate as a column with an entry for each cell, made only for the cells that are asked for."""

    cells: Cells
    name: str

    def __getitem__(self, rows: slice | Ints) -> AnyArray:
        rows = np.arange(*rows.indices(self.cells.size)) if isinstance(rows, slice) else rows
        sizes, (dims, values, _) = self.cells.sizes, self.cells.coordinates[self.name]
        places = dict(zip(sizes, np.unravel_index(rows, tuple(sizes.values())), strict=True))
        return np.asarray(values[tuple(places[dim] for dim in dims)])


def _kind(name: str, variable: Any) -> str | None:
    """Latitude, longitude or neither."""
    units = re.sub(r"degrees?_?", "", str(variable.attrs.get("units", "")).lower())
    for kind, degrees in _DEGREES.items():
        by_name = name.lower() in (kind, kind[:3], f"nav_{kind[:3]}", ("long" if kind == "longitude" else ""))
        by_units = units in (degrees[8:], degrees[8]) and "degree" in str(variable.attrs["units"]).lower()
        if by_name or by_units or variable.attrs.get("standard_name") == kind:
            return kind
    return None


def plain_values(values: AnyArray) -> AnyArray:
    """Text as text, and single precision as it was typed: 0.1, and not 0.10000000149."""
    if values.dtype.kind == "f":
        return values.astype(str).astype(float) if values.itemsize < 8 else values
    if values.dtype.kind in "iu":
        return values
    texts = [x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in values.ravel().tolist()]
    return np.array([x.strip() for x in texts], object).reshape(values.shape)


def chosen(variable: Any, select: Mapping[str, object]) -> Any:
    """The variable at the level or member that is named, by its value."""
    for dim in select.keys() & variable.dims:
        values, wanted = plain_values(variable[dim].values), str(select[dim]).strip()
        try:
            same = values == wanted if values.dtype == object else np.isclose(values, float(wanted), 1e-7, 0)
        except ValueError:
            same = np.zeros(0, bool)
        if not same.any():
            raise InputError(f"--select: {dim} has no value {wanted}. It has {listed(_choices(values), 20)}.")
        variable = variable.isel({dim: int(same.argmax())})
    return variable


def _choices(values: AnyArray) -> list[str]:
    return [str(x).removesuffix(".0") if isinstance(x, float) else str(x) for x in values.tolist()]


def with_cells(dataset: Any, variable: Any, time: str) -> tuple[Any, Cells]:
    """The variable with time first and then only the dimensions of places; and those places."""
    others = [dim for dim in variable.dims if dim != time]
    about = {
        str(name): x
        for name, x in dataset.variables.items()
        if x.dims
        and set(x.dims) <= set(others)
        and (name in dataset.coords or _kind(name, x) or x.dtype.kind in "OSU" or "cf_role" in x.attrs)
    }
    located = {dim for name, x in about.items() if _kind(name, x) for dim in x.dims}
    located |= {x for x in others if _ACROSS.fullmatch(x) or variable[x].attrs.get("axis") in ("X", "Y")}
    located = located or set([x for x in others if not _LAYER.fullmatch(x.lower())][-1:])  # stations
    for dim in (x for x in others if x not in located):
        choices = _choices(plain_values(variable[dim].values))
        if len(choices) != 1:
            raise InputError(
                f"{variable.name!r} has {len(choices)} values of {dim}: {listed(choices, 20)}. "
                f"Choose one, as in --select {dim}={next(iter(choices), 'VALUE')}."
            )
        variable = variable.isel({dim: 0})
    dims = [dim for dim in others if dim in located]
    if not dims:
        variable, dims = variable.expand_dims("place"), ["place"]
    names = [*dims, *(name for name, x in about.items() if name not in dims and set(x.dims) <= set(dims))]
    coordinates = {name: _coordinate(name, about.get(name, variable.coords.get(name))) for name in names}
    for dim in dims:
        coordinates[dim] = coordinates[dim] or Coordinate((dim,), np.arange(variable.sizes[dim]), {})
    mapping = _mapping_of(variable, dims)
    return variable.transpose(time, *dims), Cells(
        {dim: variable.sizes[dim] for dim in dims},
        {name: x for name, x in coordinates.items() if x},
        dataset[mapping].attrs if mapping in dataset.variables else None,
    )


def _mapping_of(variable: Any, dims: list[str]) -> str:
    """CF's long form lists several, each with its coordinates: "osgb: x y wgs84: lat lon"."""
    written = str(variable.attrs.get("grid_mapping", variable.encoding.get("grid_mapping"))).strip()
    _, *parts = re.split(r"([^\s:]+)\s*:", written)
    shared = {
        name: len(set(own.split()) & set(dims)) for name, own in zip(parts[::2], parts[1::2], strict=True)
    }
    return max(shared, key=shared.__getitem__, default=written)


def _coordinate(name: str, variable: Any) -> Coordinate | None:
    if variable is None:
        return None
    attrs = {key: variable.attrs[key] for key in _KEPT if key in variable.attrs}
    if kind := _kind(name, variable):
        attrs |= {"standard_name": kind, "units": _DEGREES[kind]}
    return Coordinate(tuple(variable.dims), plain_values(variable.values), attrs)


def aligned(variable: Any, own: Cells, first: Cells) -> Any:
    """A variable with its dimensions in the order of the first one's. The cells must be the same."""
    renamed = {own.named(kind): first.named(kind) for kind in _DEGREES if first.named(kind)}
    names = {renamed.get(name) or name: name for name in own.coordinates}
    sizes = {renamed.get(dim) or dim: size for dim, size in own.sizes.items()}
    if sizes != first.sizes:
        shapes = (" × ".join(f"{n} {dim}" for dim, n in x.sizes.items()) for x in (first, own))
        raise InputError("one has {}, and the other {}".format(*shapes))
    for name in (x for x in first.coordinates if x in names):
        ours, theirs = first.coordinates[name].values, own.coordinates[names[name]].values
        if ours.shape != theirs.shape:
            raise InputError(f"their {name} have different shapes")
        numbers = object not in (ours.dtype, theirs.dtype)
        same = np.isclose(ours, theirs, 1e-7, 1e-4, equal_nan=True) if numbers else ours == theirs
        if not same.all():
            k = same.argmin()
            raise InputError(f"where one has {name} = {ours.flat[k]}, the other has {theirs.flat[k]}")
    return variable.transpose(variable.dims[0], *(names[dim] for dim in first.sizes))
