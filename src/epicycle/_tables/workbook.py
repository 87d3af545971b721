"""The rows of one sheet of a workbook: xlsx, xls, xlsb or ods."""

import inspect
import io
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

from .._errors import InputError, suggestion
from .far_cells import closed_up
from .layout import looks_like_data
from .table import RawRow, cell_text
from .words import folded, listed

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook


def split_workbook(
    content: bytes, source: str, sheet: str | int | None, max_bytes: int
) -> tuple[Iterator[RawRow], str | None]:
    """The rows that are not empty, and the sheet's name if there are several."""
    from python_calamine import CalamineError, CalamineWorkbook

    lines = None
    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(member.file_size for member in archive.infolist()) > max_bytes:
                    raise InputError(f"{source} is too large: it unpacks to over {max_bytes / 1e6:g} MB.")
            content, lines = closed_up(content, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _only_table(book, source) if sheet is None else _named_sheet(book.sheet_names, source, sheet)
        records = (
            (lines[k - 1] if lines and k <= len(lines) else k, cells) for k, cells in _records(book, name)
        )
        return records, name if len(book.sheet_names) > 1 else None
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        NotImplementedError,
        UnicodeError,
    ) as error:
        raise InputError(
            f"{source} cannot be read as a workbook ({error}). "
            "Unpack it if it is an archive; otherwise save it again, without a password."
        ) from None


def _records(book: "CalamineWorkbook", name: str) -> Iterator[RawRow]:
    # Later versions of the library warn unless they are told, and earlier ones cannot be told.
    asks = "load_merged_cells" in inspect.signature(book.get_sheet_by_name).parameters
    sheet = book.get_sheet_by_name(name, **({"load_merged_cells": False} if asks else {}))
    first = sheet.start[0] + 1 if sheet.start else 1
    rows = ([_trimmed(cell) for cell in row] for row in sheet.to_python())
    return ((line, cells) for line, cells in enumerate(rows, first) if any(cells))


def _trimmed(cell: object) -> str:
    return cell.strip() if isinstance(cell, str) else cell_text(cell)


def _named_sheet(names: list[str], source: str, sheet: str | int) -> str:
    if isinstance(sheet, str):
        for name in sorted(names, key=lambda name: name != sheet):
            if folded(name) == folded(sheet):
                return name
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(
        f"{source} has no sheet {sheet!r} (--sheet takes a name, or a position counted from 1). "
        + suggestion(str(sheet), names)
    )


def _only_table(book: "CalamineWorkbook", source: str) -> str:
    """The one visible sheet with rows of numbers; covers and notes do not count."""
    from python_calamine import SheetVisibleEnum

    names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
    names = names or book.sheet_names
    if not names:
        raise InputError(f"{source} has no sheets.")
    if len(names) > 1:
        counts = {name: _count_data_rows(_records(book, name)) for name in names}
        names = [name for name in names if counts[name] >= min(2, max(counts.values()))]
    if len(names) > 1:
        raise InputError(f"{source} has several sheets: {listed(names, 20)}. Choose one with --sheet.")
    return names[0]


def _count_data_rows(records: Iterator[RawRow]) -> int:
    rows = (list(filter(None, cells)) for _, cells in islice(records, 300))
    return sum(len(cells) > 1 and any(map(looks_like_data, cells)) for cells in rows)
