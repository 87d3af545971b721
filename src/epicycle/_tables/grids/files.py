"""Opening NetCDF files, and finding a variable in them."""

import glob
import mmap
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from ..._errors import InputError, listed
from ..decoding import user_path

_OTHER_FORMATS = {b"GRIB": "GRIB", b"II*\0": "GeoTIFF", b"MM\0*": "GeoTIFF", b"PK\3\4": "a zip archive"}


class GridFile(NamedTuple):
    label: str
    dataset: Any  # xarray's, read only when its values are asked for


def library(name: str) -> Any:
    """xarray, netCDF4 or cftime."""
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"NetCDF files need {name}, from the extra `maps`. Install it with: "
            "pip install xarray netCDF4 cftime"
        ) from None


def with_files_listed(sources: Sequence[Any]) -> list[Any]:
    """A folder, or a pattern such as era/*.nc, stands for its files. The shells of Windows expand none."""
    found: list[Any] = []
    for source in sources:
        path, names = str(user_path(source)) if isinstance(source, str | os.PathLike) else "", []
        if os.path.isdir(path):  # noqa: PTH112 (never raises)
            names = glob.glob(f"{glob.escape(path)}/*.nc") + glob.glob(f"{glob.escape(path)}/*.nc4")  # noqa: PTH207
        elif not os.path.exists(path):  # noqa: PTH110
            names = glob.glob(path)  # noqa: PTH207 (Path.glob takes no absolute pattern)
        found += sorted(names) or [source]
    return found


def open_grid(source: object, closing: ExitStack) -> GridFile:
    xarray = library("xarray")
    undecoded = {"decode_times": False, "decode_timedelta": False}
    if isinstance(source, xarray.DataArray):
        source = source.to_dataset(name=source.name or "values")
    if isinstance(source, xarray.Dataset):
        with reading("the Dataset"):
            return GridFile("the Dataset", xarray.decode_cf(source, **undecoded))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A grid is a NetCDF file or an xarray Dataset, not {type(source).__name__}.")
    netcdf = library("netCDF4")
    path = user_path(source)
    _check_format(path)
    with reading(str(source)):
        if _library_takes(path):
            # An absolute path is never taken for a web address.
            dataset = xarray.open_dataset(path.absolute(), engine="netcdf4", cache=False, **undecoded)
        else:
            with path.open("rb") as file:
                mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            store = xarray.backends.NetCDF4DataStore(netcdf.Dataset("mapped.nc", memory=mapped))
            dataset = xarray.open_dataset(store, cache=False, **undecoded)
    _check_whole(path, closing.enter_context(dataset))
    return GridFile(str(source), dataset)


@contextmanager
def created(path: Path) -> Iterator[Any]:
    """A new netCDF4.Dataset, which is at `path` when the block ends."""
    netcdf = library("netCDF4")
    if _library_takes(path):
        with netcdf.Dataset(path, "w") as file:
            yield file
        return
    file = netcdf.Dataset("unsaved.nc", "w", memory=0)
    try:
        yield file
    finally:
        content = file.close()
    path.write_bytes(content)


def _library_takes(path: Path) -> bool:
    """On Windows the NetCDF library garbles a path with accents, so Python opens such a file for it."""
    return os.name != "nt" or str(path.absolute()).isascii()


@contextmanager
def reading(label: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*multiple fill values")
            yield
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, TypeError, KeyError, AttributeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{label} cannot be read as NetCDF ({cause}). It may be damaged.") from None


def _check_format(path: Path) -> None:
    try:
        with path.open("rb") as file:
            head = file.read(4)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if head in _OTHER_FORMATS:
        raise InputError(f"{path} is {_OTHER_FORMATS[head]}, and --grid reads NetCDF. Convert or unpack it.")
    if not head.startswith((b"CDF", b"\x89HDF")):
        raise InputError(f"{path} is not a NetCDF file. For a table of places, use --table.")


def _check_whole(path: Path, dataset: Any) -> None:
    """The library reads zeros beyond the end of a classic file that was cut short."""
    with path.open("rb") as file:
        classic = file.read(3) == b"CDF"
    stored = [(x.size, x.encoding.get("dtype", x.dtype).itemsize) for x in dataset.variables.values()]
    if classic and path.stat().st_size < sum(count * size for count, size in stored):
        raise InputError(f"{path} is shorter than its values need. Its download may have been cut short.")


def holders(files: Sequence[GridFile], wanted: str) -> tuple[str, list[GridFile]]:
    """The name in VARIABLE or FILE:VARIABLE, and the files that have it."""
    prefix, _, name = wanted.rpartition(":")
    named = [x for x in files if prefix in (x.label, Path(x.label).name)]
    files, name = (named, name) if named else (files, wanted)
    if found := [x for x in files if name in x.dataset.data_vars]:
        return name, found
    labels = listed([x.label for x in files], 3)
    raise InputError(f"there is no variable {name!r} in {labels}. {variables_in(files)}")


def variables_in(files: Sequence[GridFile]) -> str:
    """A sentence that lists those which may be weather."""
    found = {}
    for _, dataset in files:
        bounds = {x.attrs.get(key) for x in dataset.variables.values() for key in ("bounds", "climatology")}
        for name, x in dataset.data_vars.items():
            if x.ndim and name not in bounds and x.dtype.kind in "fiu":
                found[name] = f"{name} ({x.attrs['long_name']})" if "long_name" in x.attrs else str(name)
    return f"The variables are: {listed(list(found.values()), 30) or 'none'}."
