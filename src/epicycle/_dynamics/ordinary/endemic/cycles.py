"""Cycles of the period map by Newton's method, and the multipliers that show whether they are stable."""

import math
from dataclasses import dataclass

import numpy as np

from ...._arrays import Complexes, Flags, Floats, Ints
from ...attractors import MOST_DENSE
from .derivatives import Applied, Dense, jacobians
from .period_map import FINE, GONE, PeriodMap

SAME = 1e-5  # the distance within which two states are one
_ITERATIONS = 20
_FEW = 16  # columns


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


def converged(
    f: PeriodMap, points: Ints, z: Floats, lengths: Ints, gone: Flags, most: float = np.inf
) -> list[Cycle | None]:
    """The cycle of each length near each state, at its least period; None where there is none.

    A search is given up where the multipliers have passed `most` in size.
    """
    z, live, found = z.copy(), ~f.columns_of(gone), list[Cycle | None]([None] * points.size)
    spans, active = np.column_stack([0 * lengths, lengths]), np.arange(points.size)
    done, before = dict[int, tuple[Complexes, float]](), np.full(points.size, np.inf)
    slopes = (Applied if f.size > MOST_DENSE else Dense)(f, points, spans, live)
    for attempt in range(_ITERATIONS):
        z[:, f.logs] = np.where(gone, GONE, z[:, f.logs])
        image = f.run(points[active], z[active], spans[active], FINE)[:, 0]
        residual = np.where(live[active], image - z[active], 0)
        misfit = np.abs(residual).max(axis=1)
        sound = np.isfinite(image).all(axis=1) & ((misfit < 2 * before[active]) | (attempt < 4))
        active, image, residual, misfit = active[sound], image[sound], residual[sound], misfit[sound]
        if not active.size:
            break
        here = z[active]
        step = slopes.steps(active, here, residual, (misfit > before[active] / 20) & (misfit > 10 * FINE))
        length, before[active] = np.abs(step).max(axis=1), misfit
        z[active] = np.where(live[active], here + step / np.maximum(length, 1)[:, None], image)
        close = (misfit < 1e-6) & ((length < 1e-8) | (misfit < 10 * FINE))
        growths = np.where(gone[active], (image - here)[:, f.logs], -np.inf).max(axis=1, initial=-np.inf)
        roots = slopes.multipliers(active[close], here[close])
        done |= zip(active[close].tolist(), zip(roots, growths[close].tolist(), strict=True), strict=True)
        if not (active := active[~close & (slopes.moduli[active] <= most)]).size:
            break
    z[:, f.logs] = np.where(gone, GONE, z[:, f.logs])
    shorter = dict[int, int]()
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
                shorter[job] = least
    if shorter:
        jobs, lengths = np.array([*shorter.items()]).T
        for job, cycle in zip(shorter, converged(f, points[jobs], z[jobs], lengths, gone[jobs]), strict=True):
            found[job] = cycle
    return found


def exponents(f: PeriodMap, points: Ints, cycles: list[Cycle]) -> Floats:
    """The largest of each cycle, for a unit of time.

    Differences cannot resolve a tiny multiplier, so it is taken from a product over parts of the period.
    """
    lengths = np.array([len(cycle.orbit) for cycle in cycles])
    logs = np.log([max(cycle.modulus, 1e-300) for cycle in cycles])
    doubtful = np.flatnonzero((f.size <= _FEW) | ((logs < -4) & (f.size <= MOST_DENSE)))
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
        slopes = jacobians(f, points[owner], z, spans, live, totals.reshape(owner.size, -1))
        for k in doubtful:
            product, logs[k] = np.eye(f.size), 0.0
            for matrix in np.nan_to_num(slopes[owner == k]):
                product = matrix @ product
                norm = np.abs(product).max() + 1e-300
                product, logs[k] = product / norm, logs[k] + math.log(norm)
            logs[k] += math.log(np.abs(np.linalg.eigvals(product)).max() + 1e-300)
        doubtful = doubtful[logs[doubtful] < -4 * parts * lengths[doubtful]]
    return np.asarray(np.maximum(logs, [cycle.invasion for cycle in cycles]) / (lengths * f.period))
