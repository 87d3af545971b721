"""Writing tables so that no half-written file bears the final name, and no text runs as a formula."""

from __future__ import annotations

import os
import re
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .decoding import user_path
from .guarding import guard
from .sources import import_parquet

if TYPE_CHECKING:
    import pandas as pd

# Some spreadsheets also split at semicolons and tabs, and readers drop bare padding and comments.
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^[\s#/]|\s$')
_ROWS_IN_A_BLOCK = 20_000


def check_writable(path: Path) -> None:
    """Refuse now what `write_table` would refuse after the work is done."""
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"Cannot write a table to {path}: the name must end in .csv or .parquet.")
    if path.suffix.lower() == ".parquet":
        import_parquet()
    check_destination(path)


def check_destination(path: Path) -> None:
    """Refuse a place at which no file can be made."""
    with _refusing_os_errors(path):
        _create_beside(path).unlink()


def check_not_input(path: Path, inputs: Iterable[object]) -> None:
    """Refuse to write over a file that is being read, by whatever name or link. Inputs may be no files."""
    for source in inputs:
        with suppress(OSError):
            if isinstance(source, str | os.PathLike) and user_path(path).samefile(user_path(source)):
                raise InputError(f"{path} is being read, and would be lost. Write to another file.")


def check_tables(paths: Iterable[str | os.PathLike[str] | None], inputs: Sequence[object]) -> None:
    """Refuse now a table that cannot be written, or would take the place of an input or of another."""
    taken = set()
    for path in map(Path, filter(None, paths)):
        check_not_input(path, inputs)
        check_writable(path)
        if target_of(path) in taken:
            raise InputError(f"Two tables would be written to {path}. Give each a file of its own.")
        taken.add(target_of(path))


def check_page(path: Path, inputs: Iterable[object]) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"Cannot write a report to {path}: the name must end in .html.")
    check_not_input(path, inputs)
    check_destination(path)


def write_page(html: str, path: Path) -> None:
    with replace_atomically(path) as temporary:
        temporary.write_text(html, encoding="utf-8", errors="replace")


def write_table(frames: Iterable[pd.DataFrame], path: Path, *, for_excel: bool = True) -> None:
    """Write frames with the same columns one after another. Excel needs a byte-order mark to read UTF-8."""
    check_writable(path)
    with replace_atomically(path) as temporary:
        if path.suffix.lower() == ".csv":
            _write_csv(_with_same_columns(frames), temporary, "utf-8-sig" if for_excel else "utf-8")
        else:
            _write_parquet(_with_same_columns(frames), temporary)


@contextmanager
def replace_atomically(path: Path) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that takes the place of `path` if all goes well."""
    with _refusing_os_errors(path):
        temporary = _create_beside(path)
        try:
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                temporary.chmod(stat.S_IMODE(target_of(path).stat().st_mode))
            temporary.replace(target_of(path))
        finally:
            temporary.unlink(missing_ok=True)


@contextmanager
def _refusing_os_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno is None or isinstance(error, ConnectionError | TimeoutError):
            raise  # from whatever produces the content, not from the disk
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error


def target_of(path: Path) -> Path:
    """Where a file is written: through a link, which stays a link."""
    return Path(os.path.realpath(user_path(path)))


def _create_beside(path: Path) -> Path:
    target = target_of(path)
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is a {'folder' if target.is_dir() else 'device or pipe'}.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"Cannot write {path}: it is read-only.")
    temporary = target.with_name(f".{target.stem[:40]}.{os.urandom(4).hex()}.partial{path.suffix}")
    temporary.touch(exist_ok=False)
    return temporary


def _with_same_columns(frames: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    columns = None
    for frame in frames:
        if columns is not None and list(frame.columns) != columns:
            raise ValueError(f"Frames of one table have different columns: {columns}, {list(frame.columns)}")
        columns = list(frame.columns)
        yield frame


def _write_csv(frames: Iterable[pd.DataFrame], path: Path, encoding: str) -> None:
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        file.writelines(_csv_blocks(frames))


def csv_text(frame: pd.DataFrame) -> str:
    return "".join(_csv_blocks([frame]))


def _csv_blocks(frames: Iterable[pd.DataFrame]) -> Iterator[str]:
    for index, frame in enumerate(frames):
        if index == 0:
            yield ",".join(_csv_cell(str(name)) for name in frame.columns) + "\n"
        for start in range(0, len(frame), _ROWS_IN_A_BLOCK):
            block = frame.iloc[start : start + _ROWS_IN_A_BLOCK]
            rows = map(",".join, zip(*(_csv_cells(cells) for _, cells in block.items()), strict=True))
            yield "".join((row or '""') + "\n" for row in rows)


def _csv_cells(cells: pd.Series[Any]) -> list[str]:
    texts = list(map(str if cells.dtype.kind in "fiub" else _csv_cell, cells.tolist()))
    for row in np.flatnonzero(cells.isna()).tolist():
        texts[row] = ""
    return texts


def _csv_cell(cell: object) -> str:
    if isinstance(cell, int | float | np.number):
        return str(cell)
    text = guard(str(cell).removesuffix(" 00:00:00") if not isinstance(cell, str) else cell)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _write_parquet(frames: Iterable[pd.DataFrame], path: Path) -> None:
    pyarrow = import_parquet()
    writer = None
    try:
        for frame in frames:
            arrays = [_arrow_array(pyarrow, cells) for _, cells in frame.items()]
            table = pyarrow.table(arrays, names=[str(name) for name in frame.columns])
            writer = writer or pyarrow.parquet.ParquetWriter(path, table.schema)
            schema = pyarrow.schema(map(partial(_wider_field, pyarrow), writer.schema, table.schema))
            if schema != writer.schema:
                writer.close()
                writer = _copy_with_schema(pyarrow, path, schema)
            writer.write_table(table.cast(schema))
    finally:
        if writer:
            writer.close()
    if writer is None:
        pyarrow.parquet.write_table(pyarrow.table({}), path)


def _arrow_array(pyarrow: Any, cells: pd.Series[Any]) -> Any:
    try:
        return pyarrow.array(cells, from_pandas=True)
    except (pyarrow.ArrowInvalid, pyarrow.ArrowTypeError, OverflowError):  # mixed types
        texts = [None if null else str(cell) for cell, null in zip(cells, cells.isna(), strict=True)]
        return pyarrow.array(texts, pyarrow.string())


def _wider_field(pyarrow: Any, first: Any, second: Any) -> Any:
    schemas = [pyarrow.schema([first]), pyarrow.schema([second])]
    try:
        return pyarrow.unify_schemas(schemas, promote_options="permissive").field(0)
    except (pyarrow.ArrowInvalid, pyarrow.ArrowTypeError):
        return first.with_type(pyarrow.large_string())


def _copy_with_schema(pyarrow: Any, path: Path, schema: Any) -> Any:
    """Start the file again with wider types, as when a column that was all null gets its first text."""
    earlier = path.replace(path.with_suffix(".earlier"))
    try:
        writer = pyarrow.parquet.ParquetWriter(path, schema)
        with pyarrow.parquet.ParquetFile(earlier) as file:
            for group in range(file.num_row_groups):
                writer.write_table(file.read_row_group(group).cast(schema))
    finally:
        earlier.unlink()
    return writer
