"""Lists of times, one for each point, as the rows of an array. NaN fills up the shorter rows."""

import numpy as np

from ..._arrays import Floats, Ints


def lengths(rows: Floats) -> Ints:
    return np.asarray((~np.isnan(rows)).sum(axis=1))


def by_owner(owners: Ints, values: Floats, count: int, filling: float = np.nan) -> Floats:
    """`count` rows, each with the values that it owns in their order."""
    order, sizes = np.argsort(owners, kind="stable"), np.bincount(owners, minlength=count)
    rows = np.full((count, sizes.max(initial=0)), filling)
    rows[np.arange(rows.shape[1]) < sizes[:, None]] = values[order]
    return rows


def distinct(rows: Floats, apart: float = 0.0) -> Floats:
    """Each row ascending, without the values that are no further than `apart` from the one before."""
    rows = np.sort(rows, axis=1)
    rows[:, 1:][rows[:, 1:] - rows[:, :-1] <= apart] = np.nan
    rows.sort(axis=1)
    return rows[:, : lengths(rows).max(initial=0)]


def sums(first: Floats, second: Floats) -> Floats:
    """In each row, every value of one plus every value of the other."""
    every = first[:, :, None] + second[:, None, :]
    return every.reshape(len(every), -1)
