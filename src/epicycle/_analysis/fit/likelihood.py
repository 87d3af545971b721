"""The log-likelihood of the counts, for many points of the unit cube at once.

A count y has the mean m = reporting * (a flow's total over its interval, or a compartment's level at its
start). Each series has its own reporting share and its own dispersion.

Counts are taken as independent given m. A point at which the model is refused has minus infinity.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np

from ..._arrays import Floats
from ..._batch.cost import is_costly
from ..._dynamics.curves import trajectories
from ..._formulas.batch import Batch
from ..._formulas.program import Program
from ..._model.checks import check_for_simulation
from ..._model.observed import PULSE, Observed
from ..._model.setup import Setup
from ..._model.stretches import as_periodic, has_threshold
from ..._model.structure import Structure, prepared_once
from ..._solve.disease_free import disease_free
from ..._threshold.auto import thresholds
from .counts import Observations
from .laws import Moments, ObservationLaw
from .unknowns import Unknowns

NO_CASES = 1e-200  # stands for a mean of 0, so that the search can still rank such points
_TOLERANCE = 1e-9  # of each step
_PIECE = 256  # points; it does not depend on the threads, so neither does any result
_JUST_BEFORE = 1e-6  # of the shortest interval


@prepared_once
def _parts(structure: Structure, what: str, labels: tuple[tuple[str, str], ...]) -> list[str]:
    return Observed(None, what, dict(labels)).parts(structure)


def true_totals(model: Setup, batch: Batch, observed: Sequence[Observed], counts: Observations) -> Floats:
    """What the counts would be if all were reported, as [point, row].

    A point that fails has NaN, and is marked in the batch.
    """
    structure = model.structure
    parts = [_parts(structure, x.observe, tuple(x.labels.items())) for x in observed]
    levels, pulses = (
        np.array(flags)[counts.series]
        for flags in zip(*((x.is_level, x.observe.endswith(PULSE)) for x in observed), strict=True)
    )
    # A pulse belongs to the interval that begins with it, and the solver gives it to the one that ends.
    shift = pulses * _JUST_BEFORE * np.min(counts.ends - counts.starts)
    opens, closes = counts.starts - shift, np.where(levels, counts.starts, counts.ends) - shift
    times = np.union1d(opens, closes)
    starts = Program([structure.start]).values(batch)[0]
    earliest = np.min(starts, where=np.isfinite(starts), initial=times[0])
    check_for_simulation(structure, batch, (float(earliest), float(times[-1])))

    keys, names = (
        list(
            dict.fromkeys(
                y for x, own in zip(observed, parts, strict=True) if x.is_level == kind for y in own
            )
        )
        for kind in (False, True)
    )
    found = trajectories(structure, batch, times, compartments=names, flows=keys, tolerance=_TOLERANCE)
    totals = np.empty((batch.size, opens.size))
    for index, (each, own) in enumerate(zip(observed, parts, strict=True)):
        rows = counts.series == index
        first, last = np.searchsorted(times, opens[rows]), np.searchsorted(times, closes[rows])
        if each.is_level:
            totals[:, rows] = found.states[:, :, [names.index(x) for x in own]].sum(axis=2)[:, first]
        elif rows.any():
            # Other series may cut an interval into pieces. A running sum would lose the digits of the tail.
            pieces = np.roll(found.totals[:, :, [keys.index(x) for x in own]].sum(axis=2), -1, axis=1)
            totals[:, rows] = np.add.reduceat(pieces, np.column_stack([first, last]).ravel(), axis=1)[:, ::2]
    return totals


def periodic_r0(structure: Structure, batch: Batch) -> Floats:
    """NaN where there is none. One-off changes of size 0 are none."""
    found = np.full(batch.size, np.nan)
    if has_threshold(structure):
        structure = as_periodic(structure)
        if (free := disease_free(structure, batch)).size:
            found[free.rows] = thresholds(structure, free).r0
    return found


@dataclass(frozen=True)
class Likelihood:
    model: Setup
    observed: Sequence[Observed]
    counts: Observations
    unknowns: Unknowns
    pool: Executor
    law: ObservationLaw
    _known_r0: dict[bytes, float] = field(default_factory=dict)  # by the model's own coordinates

    @property
    def is_costly(self) -> bool:
        return is_costly(self.model.structure)

    def batch(self, cube: Floats) -> Batch:
        columns = np.ascontiguousarray(self.unknowns.values(cube).T)
        return self.model.batch(dict(zip(self.unknowns.parameters, columns, strict=False)), len(cube))

    def solved(self, batch: Batch) -> Floats:
        return true_totals(self.model, batch, self.observed, self.counts)

    def totals(self, cube: Floats) -> Floats:
        return np.clip(self._in_pieces(lambda piece: self.solved(self.batch(piece)), cube), NO_CASES, 1e100)

    def moments(self, cube: Floats, totals: Floats) -> Moments:
        """Of each count, as [point, row]."""
        values, series = self.unknowns.values(cube), self.counts.series
        reporting = values[:, self.unknowns.reporting[series]]
        return Moments(reporting * totals, values[:, self.unknowns.scatter[series]], reporting)

    def by_series(self, cube: Floats, totals: Floats) -> Floats:
        """The log-likelihood as [point, series]."""
        sums = self.counts.sums(self.law.log_probabilities(self.counts.values, self.moments(cube, totals)))
        return np.where(np.isnan(sums), -np.inf, sums)

    def value(self, cube: Floats, totals: Floats) -> Floats:
        return np.asarray(self.by_series(cube, totals).sum(axis=1))

    def r0(self, cube: Floats) -> Floats:
        def solve(piece: Floats) -> Floats:
            return periodic_r0(self.model.structure, self.batch(piece))

        keys = [point.tobytes() for point in cube[:, : self.unknowns.free]]
        if new := {key: row for row, key in enumerate(keys) if key not in self._known_r0}:
            self._known_r0.update(zip(new, self._in_pieces(solve, cube[list(new.values())]), strict=True))
        return np.array([self._known_r0[key] for key in keys])

    def _in_pieces(self, solve: Callable[[Floats], Floats], cube: Floats) -> Floats:
        def quietly(piece: Floats) -> Floats:
            with np.errstate(all="ignore"):  # each thread has its own setting
                return solve(piece)

        if len(cube) <= _PIECE:
            return quietly(cube)
        return np.concatenate(list(self.pool.map(quietly, np.array_split(cube, -(-len(cube) // _PIECE)))))
