"""One way in for every table: a text file, a workbook, a Parquet file, a DataFrame or a mapping."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import AnyArray
from .._errors import InputError
from .decoding import decode, read_bytes, user_path
from .delimited import split_text
from .layout import build_table
from .options import ReadOptions
from .table import Column, Table, name_columns
from .workbook import split_workbook

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 500_000_000


def load_table(
    source: object, options: ReadOptions, *, needs_header: bool, labels: Sequence[str] = ()
) -> Table:
    if isinstance(source, Table):  # loaded once for several series
        return source
    if isinstance(source, str | os.PathLike):
        return _from_file(user_path(source), options, needs_header, [*options.names, *labels])
    if options.sheet is not None:
        raise InputError("--sheet applies only to a workbook.")
    if isinstance(source, Mapping):
        return _from_columns("the table", [(str(name), cells) for name, cells in source.items()])
    pandas = sys.modules.get("pandas")  # whoever holds a DataFrame has imported it
    if pandas and isinstance(source, pandas.DataFrame | pandas.Series):
        return _from_frame("the DataFrame", pandas.DataFrame(source))
    raise InputError(f"A table is the path of a file or a DataFrame, not {type(source).__name__}.")


def _from_file(path: Path, options: ReadOptions, needs_header: bool, expected: Sequence[str]) -> Table:
    source, sheet = str(path), options.sheet
    content = read_bytes(path, max_bytes=MAX_BYTES)
    if path.name.startswith("~$") and path.suffix.lower().startswith(".xls") and len(content) < 500:
        raise InputError(
            f"{source} is the lock file that Excel keeps beside an open workbook. Give {path.name[2:]}."
        )
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        records, chosen = split_workbook(content, source, sheet, MAX_BYTES)
        source += f", sheet {chosen!r}" if chosen else ""
        table = build_table(records, source, None, needs_header=needs_header)
        note = f"Read the sheet {chosen!r}, the only one with a table." if chosen and sheet is None else None
    elif sheet is not None:
        raise InputError(f"{source} is not a workbook, so it has no sheet {sheet!r}. Leave out --sheet.")
    elif content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        return _from_frame(source, _read_parquet(content, source))
    else:
        text, guessed = decode(content, source, options.encoding, expected)
        del content
        records, separator = split_text(text, source)
        table = build_table(records, source, separator, needs_header=needs_header)
        note = (
            f"The file is not UTF-8; it was read as {guessed}. If names look wrong, give --encoding."
            if guessed
            else None
        )
    return replace(table, notes=(note, *table.notes)) if note else table


def import_parquet() -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            "Parquet files need pyarrow. Install it with: pip install pyarrow, or use .csv."
        ) from None
    return pyarrow


def _read_parquet(content: bytes, source: str) -> pd.DataFrame:
    pyarrow = import_parquet()
    try:
        frame: pd.DataFrame = (
            pyarrow.parquet.ParquetFile(io.BytesIO(content)).read().to_pandas(integer_object_nulls=True)
        )
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{source} cannot be read as Parquet: {error}") from None
    return frame


def _from_frame(source: str, frame: pd.DataFrame) -> Table:
    columns: list[tuple[str, object]] = []
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if (name is not None or index.dtype.kind not in "iu") and name not in frame.columns:
            columns.append(("" if name is None else str(name), index.to_series()))
    columns += [(str(name), cells) for name, cells in frame.items()]
    return _from_columns(source, columns)


def _from_columns(source: str, columns: list[tuple[str, object]]) -> Table:
    if not columns:
        raise InputError(f"There are no columns in {source}.")
    names = name_columns([name for name, _ in columns])
    arrays = [_as_array(name, cells) for name, (_, cells) in zip(names, columns, strict=True)]
    for name, array in zip(names, arrays, strict=True):
        if len(array) != len(arrays[0]):
            raise InputError(
                f"The columns must be of equal length, but {names[0]!r} has {len(arrays[0])} values "
                f"and {name!r} has {len(array)}."
            )
    return Table(source, tuple(map(Column, names, arrays)), np.arange(1, len(arrays[0]) + 1, dtype=np.int64))


def _as_array(name: str, cells: Any) -> AnyArray:
    if hasattr(cells, "isna") and getattr(cells, "ndim", 0) == 1:
        return _from_pandas(cells)
    if isinstance(cells, np.ma.MaskedArray) and cells.dtype.kind in "fiu":
        cells = np.ma.filled(cells.astype(float), np.nan)
    refusal = InputError(f"The column {name!r} must be a flat sequence with one value for each row.")
    try:
        array = np.asarray(cells)
    except ValueError:
        raise refusal from None
    if array.ndim != 1:
        raise refusal
    # NumPy turns the numbers of a mixed list into text.
    return np.array(cells, dtype=object) if array.dtype.kind == "U" else array


def _from_pandas(cells: Any) -> AnyArray:
    import pandas as pd

    cells = pd.Series(cells, copy=False)
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.start_time
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "fiubM":
        return np.asarray(cells)
    if cells.dtype.kind == "f" or (
        cells.dtype.kind in "iu" and not cells.hasnans
    ):  # floats would round long IDs
        return np.asarray(cells.to_numpy(dtype=float, na_value=np.nan) if cells.hasnans else cells.to_numpy())
    return np.asarray(cells.astype(object).to_numpy(na_value=None))
