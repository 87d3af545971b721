"""Putting rows in order of time, and merging or refusing those that share one."""

from collections.abc import Collection
from datetime import date

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .numerals import is_number
from .rows import labelled_totals
from .table import Table
from .timing import Timed
from .words import rows_named, words_in

LINE_LIST = (
    "If each row is one case (a line list), first count the cases of each day or week, for example in a "
    "pivot table, and write 0 where there were none."
)
_IDENTIFIERS = {"id", "identifier", "patient", "case", "record", "person", "name"}


def merge_repeats(
    timed: Timed, values: NDArray[np.float64], used: Collection[str], how: str | None, notes: list[str]
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The first row of each time, ascending, and the value at that time. `used` names the columns read."""
    table = timed.table
    keys = np.array([time.toordinal() if isinstance(time, date) else time for time in timed.times], float)
    steps = np.diff(keys)
    _, firsts, groups, sizes = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    if sizes.max() == 1:
        if (steps < 0).any():
            order = "newest first" if (steps < 0).all() else "out of order"
            notes.append(f"The rows were {order}, and have been sorted by time.")
        return firsts, values[firsts]
    if how is None:
        repeated = np.flatnonzero(groups == groups[(sizes[groups] > 1).argmax()])
        raise InputError(
            f"{table.source}: {timed.times[repeated[0]]} is repeated, in "
            f"{rows_named(table.lines[repeated].tolist())}. {_advice(table, repeated, used)}"
        )

    totals = labelled_totals(table, used)
    totals &= np.bincount(groups, ~totals)[groups] > 0
    if totals.any():
        notes.append(f"Skipped totals of other rows in {rows_named(table.lines[totals].tolist())}.")
    known = ~totals & ~np.isnan(values)
    sums = np.bincount(groups, np.where(known, values, 0.0))
    counts, sizes = np.bincount(groups, known), np.bincount(groups, ~totals)
    notes.append(f"Rows with the same time were {'summed' if how == 'sum' else 'averaged'}.")
    if how == "mean":
        return firsts, sums / np.where(counts > 0, counts, np.nan)
    if ((counts > 0) & (counts < sizes)).any():
        notes.append("A sum is missing wherever one of its terms is.")
    if sizes.min() != sizes.max():
        notes.append(f"The sums have from {sizes.min():g} to {sizes.max():g} terms.")
    return firsts, np.where(counts == sizes, sums, np.nan)


def _advice(table: Table, rows: NDArray[np.intp], used: Collection[str]) -> str:
    merge = "To merge such rows, give --repeats sum or --repeats mean."
    named = [c for c in table.columns if c.name not in used and _IDENTIFIERS.intersection(words_in(c.name))]
    if len(rows) < len(table) and any(len(set(column.texts.tolist())) == len(table) for column in named):
        return f"{LINE_LIST} If the rows already hold counts, --repeats sum adds them up."
    return f"{choice}{merge}" if (choice := _how_to_choose(table, rows, used)) else f"{merge} {LINE_LIST}"


def _how_to_choose(table: Table, rows: NDArray[np.intp], used: Collection[str]) -> str:
    """The --where that would tell these rows apart, by a column of names if there is one."""
    differing = [c for c in table.columns if c.name not in used and len(set(c.texts[rows].tolist())) > 1]
    if not differing:
        return ""
    column = min(differing, key=lambda column: is_number(column.texts[rows[0]]))
    return f'To keep one series, give for example --where "{column.name}={column.texts[rows[0]]}". '
