"""Where in the period the rates need an edge of the mesh."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ..._formulas.batch import Batch
from ..._formulas.program import TimeProgram
from ..._model.timing import beside
from .padded import by_owner, sums
from .tables import SAMPLED, series_and_errors

_MOST_BENDS = 120
_TOLERANCE = 1e-9


class Seasons(NamedTuple):
    """Each is `padded`, as [point, time]."""

    breaks: Floats  # jumps and kinks, which delays carry on
    bends: Floats  # where a rate is smooth, but turns too sharply for even elements

    @classmethod
    def of(cls, rates: TimeProgram, batch: Batch, breaks: Floats, period: float) -> "Seasons":
        breaks = np.broadcast_to(breaks, (batch.size, breaks.shape[1]))
        edges = np.sort(beside(np.linspace(0, period, 17)[None], breaks % period))
        return cls(breaks, _bends(rates, batch, edges, period))

    def repeated(self, period: float, count: int) -> "Seasons":
        return Seasons(*(sums(times % period, period * np.arange(count)[None]) for times in self))

    def backwards(self) -> "Seasons":
        return Seasons(-self.breaks, -self.bends)


def _bends(rates: TimeProgram, batch: Batch, edges: Floats, period: float) -> Floats:
    """Halve the pieces until the rates are polynomials on each. With too many, even refinement must do."""
    owners, places = np.nonzero(np.diff(edges) > 0)
    lefts, widths, constants = edges[owners, places], np.diff(edges)[owners, places], rates.constants(batch)
    largest, counts = None, np.zeros(batch.size, np.int64)
    found_owners, found = [owners[:0]], [lefts[:0]]
    while owners.size:
        times = lefts[:, None] + widths[:, None] * SAMPLED
        values = rates.of_arrays(batch.curves, constants[owners], np.stack([times, times]))
        values = np.where(np.isfinite(values), values, 0)
        errors, sizes = series_and_errors(values)[1], np.abs(values).max(axis=2)
        if largest is None:
            largest = np.maximum.reduceat(sizes, np.searchsorted(owners, np.arange(batch.size)), axis=1)
        # A short piece weighs little, which ends the halving at a kink or in rounding noise.
        allowed = (
            _TOLERANCE * np.maximum(1e-4 * period / widths, 1) * np.maximum(sizes, 1e-3 * largest[:, owners])
        )
        rough = (errors > allowed).any(axis=0) & (widths > 1e-13 * period)
        counts += np.bincount(owners[rough], minlength=batch.size)
        rough &= counts[owners] <= _MOST_BENDS
        owners, lefts, widths = owners[rough], lefts[rough], widths[rough] / 2
        found_owners.append(owners)
        found.append(lefts + widths)
        owners, lefts, widths = np.tile(owners, 2), np.append(lefts, lefts + widths), np.tile(widths, 2)
    bends = by_owner(np.concatenate(found_owners), np.concatenate(found), batch.size)
    return np.where(counts[:, None] <= _MOST_BENDS, bends, np.nan)
