"""The rows of a sweep as text."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._batch.table import NO_DATA
from .layout import figure, page, paragraph, table

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 200
_MOST_ERRORS = 5


def describe_rows(title: str, head: pd.DataFrame, total: int, hidden: set[str]) -> str:
    """The first rows of `total`, without the `hidden` columns, and why some of them failed."""
    head = head.iloc[: total if total <= MOST_ROWS else 20]
    shown = head.drop(columns=[*hidden, "error"])
    cells = zip(*([_cell(value) for value in column.tolist()] for _, column in shown.items()), strict=True)
    failed = [(row, error) for row, error in enumerate(head["error"], 1) if error and error != NO_DATA]
    return page(
        title,
        table([list(shown.columns), *cells], left=int(shown.dtypes.iloc[0].kind == "O")),
        (
            f"These are the first {len(head)} of {total:,} rows. For all, add --out FILE.csv."
            if len(head) < total
            else ""
        ),
        *(paragraph(f"Point {row}: {error}") for row, error in failed[:_MOST_ERRORS]),
    )


def _cell(value: object) -> str:
    import pandas as pd

    if value is None or value is pd.NA or value is pd.NaT:
        return "-"
    return (
        figure(value, 6)
        if isinstance(value, float)
        else " ".join(str(value).removesuffix(" 00:00:00").split())
    )


def describe_failures(failed: int, total: int, first: str) -> str:
    share = "Every row" if failed == total else f"{failed:,} of {total:,} rows"
    return f"{share} failed; the column `error` of --out or --json says why. {first}".strip()
