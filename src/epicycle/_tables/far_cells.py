"""An xlsx file without its empty rows and columns: a sheet is read as one rectangle, up to its last cell."""

import io
import re
import zipfile

from .._errors import InputError

_CELL = re.compile(rb"""(<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["'])([A-Z]{1,3})(\d{1,7})(?=["'][^<>]*(?<!/)>)""")
_FEW_CELLS, _MOST_CELLS = 2_000_000, 30_000_000


def closed_up(content: bytes, source: str) -> tuple[bytes, list[int] | None]:
    """The workbook, and if its cells were moved, the number that each row had."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sheets = [name for name in archive.namelist() if re.search(r"worksheets/[^/]+\.xml$", name)]
        columns, rows, count = set[bytes](), set[bytes](), 0
        for name in sheets:
            for cell in _CELL.finditer(archive.read(name)):
                columns.add(cell[2])
                rows.add(cell[3])
                count += 1
        letters, lines = sorted(columns, key=lambda x: (len(x), x)), sorted(map(int, rows))
        if not count or _number(letters[-1]) * lines[-1] <= max(_FEW_CELLS, 4 * count):
            return content, None
        if len(letters) * len(lines) > max(_MOST_CELLS, 4 * count):
            raise InputError(
                f"{source} has cells scattered over too large an area. Copy the table to a new workbook."
            )
        across = {old: _letters(k) for k, old in enumerate(letters, 1)}
        down = {old: b"%d" % k for k, old in enumerate(lines, 1)}
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as moved:
            for name in dict.fromkeys(archive.namelist()):
                part = archive.read(name)
                if name in sheets:
                    part = _CELL.sub(lambda cell: cell[1] + across[cell[2]] + down[int(cell[3])], part)
                moved.writestr(name, part)
    return packed.getvalue(), lines


def _number(letters: bytes) -> int:
    return _number(letters[:-1]) * 26 + letters[-1] - 64 if letters else 0


def _letters(number: int) -> bytes:
    return _letters((number - 1) // 26) + bytes([65 + (number - 1) % 26]) if number else b""
