"""What was read from a table, in words."""

from pathlib import Path

from ..._analysis.data import Data
from .layout import page, paragraph, table

_AT_EACH_END = 6


def _cell(cell: str | float | None) -> str:
    return "missing" if cell is None else cell if isinstance(cell, str) else f"{cell:.10g}"


def describe(result: Data) -> str:
    shortened = len(result.rows) > 2 * _AT_EACH_END + 1
    shown = result.rows[:_AT_EACH_END] + result.rows[-_AT_EACH_END:] if shortened else result.rows
    rows = [[_cell(cell) for cell in row.values()] for row in shown]
    if shortened:
        rows.insert(_AT_EACH_END, ["...", "", ""])
    missing = len(result.rows) - result.count
    return page(
        f"{Path(result._source).name}: {result.column}" + (" (SIMULATED values)" if result.simulated else ""),
        paragraph(
            f"{result.count:,} {'row has' if result.count == 1 else 'rows have'} a value"
            + (f", and {missing:,} {'has' if missing == 1 else 'have'} none" if missing else "")
            + f". The total is {result.total:,.10g}.",
            (
                f"The first interval starts at {_cell(result.first)} and the last at {_cell(result.last)}."
                if result.count
                else ""
            ),
        ),
        table([["from", "until before", "value"], *rows], left=2),
        ("For every row, add --out FILE.csv." if shortened else ""),
        notes=result.notes,
    )
