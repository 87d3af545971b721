"""Printing a result, and saving its table and picture."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._analysis.result import Result
from .._plain import plain


def print_json(value: Any) -> None:
    print(json.dumps(plain(value), allow_nan=False))


def check_destinations(inputs: Sequence[object], *tables: Path | None, plot: Path | None) -> None:
    """Refuse a file that cannot be written, or is one of those read, before the work is done."""
    if any(tables):
        from .._tables.writing import check_tables

        check_tables(tables, inputs)
    if plot:
        from .._present.plots.saving import check_picture

        check_picture(plot, inputs)


def show(
    result: Result,
    as_json: bool,
    *,
    out: Path | None = None,
    plot: Path | None = None,
    title: bool = True,
    tidy: bool = False,
) -> None:
    """Save, then print even if that failed; a closed pipe then loses no file. `out` needs `to_frame`."""
    try:
        if out:
            from .._tables.writing import write_table

            table: Any = result
            write_table([table.to_frame(tidy=True) if tidy else table.to_frame()], out)
        if plot:
            from .._present.plots.saving import save_drawing

            save_drawing(result.plot, plot, title)
    finally:
        if as_json:
            print_json(result)
        else:
            print(result)
