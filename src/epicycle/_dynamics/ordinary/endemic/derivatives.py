"""The derivative of the period map, by differences: as a matrix where that is small, and else applied."""

import math

import numpy as np

from ...._arrays import Complexes, Flags, Floats, Ints
from ...._solve.periodic import Map, newton_step
from .period_map import FINE, PeriodMap

_NUDGE = 1e-6


def jacobians(
    f: PeriodMap, points: Ints, z: Floats, spans: Floats, live: Flags, totals: Floats | None = None
) -> Floats:
    """The derivatives [job, to, from] among the `live` columns, by differences.

    Those are of second order where `totals` are given. All go upwards, since a compartment may be empty.
    """
    size, exact = f.size, totals is not None
    nudge = 10 * _NUDGE if exact else _NUDGE
    moves = nudge * np.vstack([np.zeros(size), np.eye(size), *([2 * np.eye(size)] if exact else [])])
    each = np.repeat(np.arange(points.size), len(moves))
    starts, held = (z[:, None] + moves).reshape(-1, size), None if totals is None else totals[each]
    images = f.run(points[each], starts, spans[each], FINE / 100 if exact else FINE, totals=held)
    images = images.reshape(points.size, len(moves), size)
    changes = (images[:, 1:] - images[:, :1]) / nudge
    slopes = 2 * changes[:, :size] - changes[:, size:] / 2 if exact else changes
    return np.where(live[:, :, None] & live[:, None], slopes.transpose(0, 2, 1), 0)


class Dense:
    """A matrix costs a run for each column, so it is kept for as long as Newton's steps gain fast."""

    def __init__(self, f: PeriodMap, points: Ints, spans: Floats, live: Flags) -> None:
        self.f, self.points, self.spans, self.live = f, points, spans, live
        self.matrices = np.zeros((points.size, f.size, f.size))
        self.taken_at, self.moduli = np.full((points.size, f.size), np.inf), np.zeros(points.size)

    def _renew(self, jobs: Ints, z: Floats) -> None:
        if jobs.size:
            found = jacobians(self.f, self.points[jobs], z, self.spans[jobs], self.live[jobs])
            self.matrices[jobs], self.taken_at[jobs] = np.nan_to_num(found, nan=1e30), z
            self.moduli[jobs] = np.abs(np.linalg.eigvals(self.matrices[jobs])).max(axis=1)

    def steps(self, jobs: Ints, z: Floats, residuals: Floats, slow: Flags) -> Floats:
        stale = slow | np.isinf(self.taken_at[jobs, 0])
        self._renew(jobs[stale], z[stale])
        inverses = np.linalg.pinv(np.eye(self.f.size) - self.matrices[jobs], rcond=1e-11)
        return np.asarray((inverses @ residuals[:, :, None])[:, :, 0])

    def multipliers(self, jobs: Ints, z: Floats) -> list[Complexes]:
        stale = (np.abs(self.taken_at[jobs] - z) * self.live[jobs]).max(axis=1) > _NUDGE
        self._renew(jobs[stale], z[stale])
        return list(np.linalg.eigvals(self.matrices[jobs]).astype(complex))


class Applied:
    def __init__(self, f: PeriodMap, points: Ints, spans: Floats, live: Flags) -> None:
        self.f, self.points, self.spans, self.live = f, points, spans, live
        self.moduli = np.zeros(points.size)  # not known before the end

    def _at(self, job: int, z: Floats, less: float = 0) -> Map:
        """The derivative minus a multiple of the identity."""
        points, live = self.points[[job]], self.live[job]
        image = self.f.run(points, z[None], self.spans[job], FINE)[0, 0]

        def apply(vector: Floats) -> Floats:
            nudge = _NUDGE / max(np.abs(vector).max(), 1e-300)
            moved = self.f.run(points, z[None] + nudge * vector * live, self.spans[job], FINE)[0, 0]
            return np.asarray(np.nan_to_num(np.where(live, moved - image, 0)) / nudge - less * vector)

        return apply

    def steps(self, jobs: Ints, z: Floats, residuals: Floats, slow: Flags) -> Floats:
        each = zip(jobs.tolist(), z, residuals, strict=True)
        return np.array([newton_step(self._at(job, x, 1), -y, 1e-3) if y @ y else y for job, x, y in each])

    def multipliers(self, jobs: Ints, z: Floats) -> list[Complexes]:
        """Only the largest."""
        return [_largest(self._at(job, x), self.f.size) for job, x in zip(jobs.tolist(), z, strict=True)]


def _largest(apply: Map, size: int) -> Complexes:
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    operator, start = LinearOperator((size, size), apply, dtype=float), np.cos(np.arange(size))
    try:
        return np.asarray(eigs(operator, 1, v0=start, ncv=30, maxiter=12, tol=1e-4)[0])
    except ArpackError:
        return np.array([complex(math.inf)])  # it has not been shown to be stable
