"""Tables for many points at once: of any function, and of profiles by age for `_engine.spreads`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..._arrays import Floats, Ints
from ..._engine.spreads import TERMS, Spreads
from ..._errors import AccuracyError
from ..._model.laws import Laws

NODES = (chebyshev.chebpts1(TERMS) + 1) / 2
TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, TERMS - 1)).T
TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(np.eye(k + 1)[k]), (0, TERMS - 1 - k)) for k in range(TERMS)]
)
MEANS = chebyshev.chebval(1.0, chebyshev.chebint(np.eye(TERMS), lbnd=-1)) / 2  # of each term
_RIMS = np.array([1e-9, 1 - 1e-9])  # they show a jump between the last node and the edge
SAMPLED = np.append(NODES, _RIMS)
_AT_RIMS = chebyshev.chebvander(2 * _RIMS - 1, TERMS - 1).T
_STEEPEST = 500  # the fall of a logarithm over a piece


class Pieces(NamedTuple):
    owners: Ints  # [piece] its point, ascending
    ends: Floats  # [piece, left and right]
    series: Floats  # [piece, Chebyshev term]


def series_and_errors(values: Floats) -> tuple[Floats, Floats]:
    """From values at the `SAMPLED` places of each piece, on the last axis."""
    series = values[..., :TERMS] @ TO_SERIES
    at_rims = np.abs(series @ _AT_RIMS - values[..., TERMS:])
    return series, np.abs(series[..., -1]) + np.abs(series[..., -2]) + (
        at_rims[..., 0] + at_rims[..., 1]
    ) / 10


def tabulate_each(
    sample: Callable[[Ints, Floats], Floats], edges: Floats, what: str, absolute: float, relative: float
) -> Pieces:
    """From `edges` [point, edge], halving each piece whose error is beyond both tolerances.

    The absolute one is for its integral, as a share of the point's largest value.
    """
    owners, places = np.nonzero(np.diff(edges) > 0)
    lefts, rights, sizes, kept = edges[owners, places], edges[owners, places + 1], np.zeros(len(edges)), []
    while owners.size:
        middles, widths = (lefts + rights) / 2, rights - lefts
        values = sample(owners, lefts[:, None] + widths[:, None] * SAMPLED)
        (series, errors), largest = series_and_errors(values), values.max(axis=1)
        np.maximum.at(sizes, owners, largest)
        rough = (errors * widths > absolute * sizes[owners]) & (errors > relative * largest)
        rough &= widths > 1e-13 * np.maximum(np.abs(rights), 1)
        kept.append((owners[~rough], lefts[~rough], rights[~rough], series[~rough]))
        owners = np.tile(owners[rough], 2)
        lefts, rights = np.append(lefts[rough], middles[rough]), np.append(middles[rough], rights[rough])
        if owners.size > 4 * edges.size + 200_000:
            raise AccuracyError(f"{what} is too rough to tabulate.")
    owners, lefts, rights, series = (np.concatenate(parts) for parts in zip(*kept, strict=True))
    order = np.lexsort((lefts, owners))
    return Pieces(owners[order], np.column_stack([lefts, rights])[order], series[order])


class Tables(NamedTuple):
    spreads: Spreads
    left_out: Floats  # [profile] its integral beyond the table


def tables_of(owners: Ints, ends: Floats, series: Floats, left_out: Floats, *, logarithms: bool) -> Tables:
    """From each piece's profile, its youngest and oldest age in periods, and its Chebyshev series."""
    counts = np.bincount(owners, minlength=left_out.size)
    heads = np.column_stack([np.cumsum(counts) - counts, counts, np.full(counts.size, int(logarithms))])
    return Tables(Spreads(heads, np.hstack([ends, series @ TO_POWERS])), left_out)


def law_tables(laws: Laws, period: float, surviving: float, *, staying: bool) -> Tables:
    """The survival or the density, up to the age that a share is `surviving`."""
    owners, ends = laws.pieces(surviving)
    ages, each = ends[:, :1] + np.diff(ends) * NODES, laws.take(owners)
    logs = np.log(np.maximum(each.survival(ages), 1e-305)) if staying else each.log_density(ages)
    # In the first piece a share of 1e-15 leaves. A narrow law plunges there as no polynomial can.
    kept = (ends[:, 0] > 0) | (np.ptp(logs, axis=1) < _STEEPEST)
    owners, ends, logs = owners[kept], ends[kept], logs[kept]
    oldest = ends[np.diff(owners, append=-1) != 0, 1]
    left_out = surviving * (oldest if staying else np.ones(oldest.size))
    return tables_of(owners, ends / period, (logs + np.log(period)) @ TO_SERIES, left_out, logarithms=True)
