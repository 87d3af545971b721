"""The log-likelihood of the counts, for many points of the unit cube at once.

A count y has the mean m = reporting * (the flow's total over its interval) and the variance m + m² / k:

    log P(y) = log(Γ(y + k) / (Γ(k) k^y)) - log y! + y log m - (y + k) log(1 + m / k).

Counts are taken as independent given m. A point at which the model is refused has minus infinity.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from ..._arrays import Floats
from ..._batch.cost import is_pointwise
from ..._formulas.batch import Batch
from ..._formulas.program import Program
from ..._model.checks import check_for_simulation
from ..._model.setup import Setup
from ..._solve.disease_free import disease_free
from ..._solve.trajectory import trajectories
from ..._threshold.auto import thresholds
from .counts import Counts
from .unknowns import REPORTING, SCATTER, Unknowns

NO_CASES = 1e-200  # stands for a mean of 0, so that the search can still rank such points
_TOLERANCE = 1e-9  # of each step
_PIECE = 256  # points; it does not depend on the threads, so neither does any result


def log_probabilities(counts: Floats, means: Floats, dispersion: Floats) -> Floats:
    y, k = counts, dispersion
    # Stirling's series, where the difference of two log-gammas would lose its digits.
    rising = (y + k - 0.5) * np.log1p(y / k) - y - y / (12 * k * (y + k))
    if (k < 1e3).any():
        rising = np.where(k < 1e3, gammaln(y + k) - gammaln(k) - y * np.log(k), rising)
    return np.asarray(rising - gammaln(y + 1) + y * np.log(means) - (y + k) * np.log1p(means / k))


def interval_totals(model: Setup, batch: Batch, flow: str, counts: Counts) -> Floats:
    """The flow's total as [point, interval]; NaN for a point that fails, which is marked in the batch."""
    structure, times = model.structure, np.union1d(counts.starts, counts.ends)
    starts = Program([structure.start]).values(batch)[0]
    earliest = np.min(starts, where=np.isfinite(starts), initial=times[0])
    check_for_simulation(structure, batch, (float(earliest), float(times[-1])))

    found = trajectories(structure, batch, times, compartments=(), flows=(flow,), tolerance=_TOLERANCE)
    return found.totals[:, np.searchsorted(times, counts.ends), 0]


@dataclass(frozen=True)
class Likelihood:
    model: Setup
    flow: str
    counts: Counts
    unknowns: Unknowns
    pool: Executor

    @property
    def is_costly(self) -> bool:
        """With delays the points are solved one by one, and the search must do with fewer."""
        return is_pointwise(self.model.structure)

    def batch(self, cube: Floats) -> Batch:
        columns = np.ascontiguousarray(self.unknowns.values(cube).T)
        return self.model.batch(dict(zip(self.unknowns.parameters, columns, strict=False)), len(cube))

    def solved(self, batch: Batch) -> Floats:
        return interval_totals(self.model, batch, self.flow, self.counts)

    def totals(self, cube: Floats) -> Floats:
        return np.clip(self._in_pieces(lambda piece: self.solved(self.batch(piece)), cube), NO_CASES, 1e100)

    def value(self, cube: Floats, totals: Floats) -> Floats:
        values = self.unknowns.values(cube)
        terms = log_probabilities(
            self.counts.values, values[:, [REPORTING]] * totals, 1 / values[:, [SCATTER]]
        )
        sums = terms.sum(axis=1)
        return np.where(np.isnan(sums), -np.inf, sums)

    def r0(self, cube: Floats) -> Floats:
        """The periodic R0; NaN where there is none."""

        def solve(piece: Floats) -> Floats:
            structure, found = self.model.structure, np.full(len(piece), np.nan)
            batch = disease_free(structure, self.batch(piece))
            if batch.size:
                found[batch.rows] = thresholds(structure, batch).r0
            return found

        return self._in_pieces(solve, cube)

    def _in_pieces(self, solve: Callable[[Floats], Floats], cube: Floats) -> Floats:
        def quietly(piece: Floats) -> Floats:
            with np.errstate(all="ignore"):  # each thread has its own setting
                return solve(piece)

        if len(cube) <= _PIECE:
            return quietly(cube)
        return np.concatenate(list(self.pool.map(quietly, np.array_split(cube, -(-len(cube) // _PIECE)))))
