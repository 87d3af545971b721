"""Cycles of the period map by Newton's method, and the multipliers that show whether they are stable."""

import math
from dataclasses import dataclass

import numpy as np

from ..._arrays import Complexes, Flags, Floats, Ints
from ..._solve.periodic import Map, newton_step
from .period_map import FINE, GONE, PeriodMap

MOST_DENSE = 100  # columns; a larger map is only applied
SAME = 1e-5  # the distance within which two states are one
_NUDGE, _ITERATIONS = 1e-6, 14


@dataclass(frozen=True)
class Cycle:
    orbit: Floats  # [period, column]
    gone: Flags  # [strain] those that die out
    multipliers: Complexes  # over the whole cycle, without those strains
    invasion: float  # the logarithm of the fastest growth among them over the cycle

    @property
    def modulus(self) -> float:
        return float(np.abs(self.multipliers).max())

    @property
    def is_stable(self) -> bool:
        """With no infection left, the rest may come to a halt anywhere."""
        return self.invasion < 0 and self.modulus < (1 + 1e-5 if self.is_free else 1 - 1e-7)

    @property
    def is_free(self) -> bool:
        return bool(self.gone.size and self.gone.all())

    @property
    def flip(self) -> float:
        """It passes 0 downwards where the period doubles."""
        return 1 + float(self.multipliers.real.min())


def converged(f: PeriodMap, points: Ints, z: Floats, lengths: Ints, gone: Flags) -> list[Cycle | None]:
    """The cycle of each length near each state, at its least period; None where there is none."""
    z, live, found = z.copy(), ~f.columns_of(gone), list[Cycle | None]([None] * points.size)
    spans, active = np.column_stack([0 * lengths, lengths]), np.arange(points.size)
    done, before = dict[int, tuple[Complexes, float]](), np.full(points.size, np.inf)
    for attempt in range(_ITERATIONS):
        if not active.size:
            break
        z[:, f.logs] = np.where(gone, GONE, z[:, f.logs])
        here, kept = z[active], live[active]
        if f.size > MOST_DENSE:
            image = f.run(points[active], here, spans[active], FINE)[:, 0]
        else:
            image, slopes = jacobians(f, points[active], here, spans[active], kept)
        residual = np.where(kept, image - here, 0)
        misfit = np.abs(residual).max(axis=1)
        sound = np.isfinite(image).all(axis=1) & ((misfit < 2 * before[active]) | (attempt < 4))
        step, before[active] = np.zeros_like(here), misfit
        if f.size > MOST_DENSE:
            maps = [_applied(f, *job) for job in zip(points[active], here, spans[active], kept, strict=True)]
            for k in np.flatnonzero(sound & (misfit > 0)):
                step[k] = newton_step(_less(maps[k]), residual[k], 1e-4)
        else:
            sound &= np.isfinite(slopes).all(axis=(1, 2))
            inverse = np.linalg.pinv(np.eye(f.size) - slopes[sound], rcond=1e-11)
            step[sound] = (inverse @ residual[sound, :, None])[:, :, 0]
        length = np.abs(step).max(axis=1)
        z[active] = np.where(kept, here + step / np.maximum(length, 1)[:, None], image)
        close = sound & (misfit < 1e-6) & ((length < 1e-7) | (misfit < 10 * FINE))
        for k in np.flatnonzero(close):
            roots = _largest(maps[k], f.size) if f.size > MOST_DENSE else np.linalg.eigvals(slopes[k])
            growth = (image[k] - here[k])[f.logs][gone[active[k]]]
            done[int(active[k])] = roots.astype(complex), float(growth.max(initial=-np.inf))
        active = active[sound & ~close]
    z[:, f.logs] = np.where(gone, GONE, z[:, f.logs])
    for length in {int(lengths[job]) for job in done}:
        jobs = np.array([job for job in done if lengths[job] == length])
        orbits = f.run(points[jobs], z[jobs], np.arange(length + 1), FINE)
        orbits[..., f.logs] = np.where(gone[jobs, None], GONE, orbits[..., f.logs])
        gaps = np.abs((orbits - z[jobs, None]) * live[jobs, None]).max(axis=2)
        for job, orbit, gap in zip(jobs.tolist(), orbits, gaps, strict=True):
            least = int(np.argmax(gap < SAME)) + 1
            if least == length:
                found[job] = Cycle(np.roll(orbit, 1, axis=0), gone[job], *done[job])
            elif gap[least - 1] < SAME:
                (found[job],) = converged(f, points[[job]], z[[job]], np.array([least]), gone[[job]])
    return found


def jacobians(
    f: PeriodMap, points: Ints, z: Floats, spans: Floats, live: Flags, totals: Floats | None = None
) -> tuple[Floats, Floats]:
    """The images and the derivatives [job, to, from] among the `live` columns, by differences.

    Those are of second order where `totals` are given. All go upwards, since a compartment may be empty.
    """
    size, exact = f.size, totals is not None
    nudge = 10 * _NUDGE if exact else _NUDGE
    moves = nudge * np.vstack([np.zeros(size), np.eye(size), *[2 * np.eye(size)] * exact])
    each = np.repeat(np.arange(points.size), len(moves))
    starts, held = (z[:, None] + moves).reshape(-1, size), None if totals is None else totals[each]
    images = f.run(points[each], starts, spans[each], FINE / 100 if exact else FINE, totals=held)
    images = images.reshape(points.size, len(moves), size)
    changes = (images[:, 1:] - images[:, :1]) / nudge
    slopes = 2 * changes[:, :size] - changes[:, size:] / 2 if exact else changes
    return images[:, 0], np.where(live[:, :, None] & live[:, None], slopes.transpose(0, 2, 1), 0)


def _applied(f: PeriodMap, point: int, z: Floats, span: Floats, live: Flags) -> Map:
    def apply(vector: Floats) -> Floats:
        nudge = 10 * _NUDGE / max(np.abs(vector).max(), 1e-300)
        pair = f.run(np.array([point, point]), z + np.outer([nudge, -nudge], vector * live), span, FINE)
        return np.asarray(np.nan_to_num(np.where(live, pair[0, 0] - pair[1, 0], 0)) / (2 * nudge))

    return apply


def _less(apply: Map) -> Map:
    return lambda vector: vector - apply(vector)


def _largest(apply: Map, size: int) -> Complexes:
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    operator, start = LinearOperator((size, size), apply, dtype=float), np.cos(np.arange(size))
    try:
        return np.asarray(eigs(operator, 2, v0=start, ncv=40, maxiter=12, tol=1e-5)[0])
    except ArpackError:
        return np.array([complex(math.inf)])  # it has not been shown to be stable


def exponents(f: PeriodMap, points: Ints, cycles: list[Cycle]) -> Floats:
    """The largest of each cycle, for a unit of time.

    Differences cannot resolve a tiny multiplier, so it is taken from a product over parts of the period.
    """
    lengths = np.array([len(cycle.orbit) for cycle in cycles])
    logs = np.log([max(cycle.modulus, 1e-300) for cycle in cycles])
    doubtful = np.arange(len(cycles) if f.size <= MOST_DENSE else 0)
    for parts in (1, 16, 256):
        if not doubtful.size:
            break
        owner = np.repeat(doubtful, lengths[doubtful])
        z, edges = np.vstack([cycles[k].orbit for k in doubtful]), np.arange(parts + 1) / parts
        states = f.decoded(points[owner], z)
        later = f.solve(f.model, points[owner], states, edges * f.period, FINE / 100)
        states = np.concatenate([states[:, None], later[:, :-1]], axis=1)
        z, totals = f.encoded(points[owner], states).reshape(-1, f.size), f.totals_in(states)
        spans = np.tile(np.column_stack([edges[:-1], edges[1:]]), (owner.size, 1))
        owner = np.repeat(owner, parts)
        live = ~f.columns_of(np.array([cycle.gone for cycle in cycles]))[owner]
        slopes = jacobians(f, points[owner], z, spans, live, totals.reshape(owner.size, -1))[1]
        for k in doubtful:
            product, logs[k] = np.eye(f.size), 0.0
            for matrix in np.nan_to_num(slopes[owner == k]):
                product = matrix @ product
                norm = np.abs(product).max() + 1e-300
                product, logs[k] = product / norm, logs[k] + math.log(norm)
            logs[k] += math.log(np.abs(np.linalg.eigvals(product)).max() + 1e-300)
        doubtful = doubtful[logs[doubtful] < -4 * parts * lengths[doubtful]]
    return np.asarray(np.maximum(logs, [cycle.invasion for cycle in cycles]) / (lengths * f.period))
