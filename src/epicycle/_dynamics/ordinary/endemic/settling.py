"""Where each of many starts ends up. They run in ever longer rounds, and leave once they are classified."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...._arrays import Flags, Floats, Ints
from ... import irregular
from ...attractors import CHAOS, CYCLE, DIES_OUT, LONGEST_CYCLE, QUASI_PERIODIC, UNSETTLED, Allowance
from ...irregular import AT_ONCE, BLOCKS
from .cycles import SAME, Cycle, converged
from .period_map import PeriodMap

_NEAR, _IN_SIGHT = 0.03, 0.5  # distances from a stable cycle
_HOPELESS = 2.0  # a multiplier near the orbit that shows the cycle there to be unstable
_RARE = -16.0  # the logarithm of a share of the population
_SHEAR = 8.0  # the logarithm of how far twins may drift apart, or together, on a regular orbit
_APART, _TOLERANCE = 1e-5, 1e-8  # of twins, and of their steps
_SHOWS_CHAOS = 128  # the fewest periods that can
_KEPT = 320  # periods of an orbit that does not repeat
LONGER = Allowance(0, (256, 512, 1024, 2048), (), 0, 1e7)


@dataclass(eq=False)
class Fate:
    point: int
    kind: str
    orbit: Floats  # [period, column]: a cycle, or the last periods
    periods: int  # how many were run
    cycle: Cycle | None = None
    exponent: float = np.nan  # for one period, where there is no cycle
    error: float = np.nan
    starts: int = 0  # how many of the scattered ones share it

    @classmethod
    def on(cls, point: int, cycle: Cycle, periods: int = 0) -> "Fate":
        return cls(int(point), DIES_OUT if cycle.is_free else CYCLE, cycle.orbit, periods, cycle)

    def draws_in(self, orbit: Floats, late: bool) -> bool:
        """Whether another orbit has joined it. For chaos that is judged only `late`."""
        if self.kind == CHAOS:
            return late and irregular.overlap(orbit, self.orbit)
        if not self.cycle or self.cycle.gone.any():
            return False
        distances = np.abs(orbit[:: -len(self.orbit), None][:8] - self.orbit).max(axis=(0, 2))
        return bool(distances.min() < _NEAR)

    def is_like(self, other: "Fate") -> bool:
        if self.kind != other.kind or self.kind in (DIES_OUT, UNSETTLED):
            return self.kind == other.kind
        if not self.cycle:
            return irregular.overlap(self.orbit, other.orbit)
        gap = np.abs(other.orbit - self.orbit[0]).max(axis=1).min()
        return len(self.orbit) == len(other.orbit) and gap < 100 * SAME


def settle(
    f: PeriodMap,
    points: Ints,
    z: Floats,
    tolerance: float,
    allowed: Allowance,
    known: Sequence[list[Fate]] = (),
) -> list[Fate | None]:
    """None for a start from which the equations could not be solved.

    One that joins an attractor that is `known` at its point is given that very fate.
    """
    fates, active = list[Fate | None]([None] * points.size), np.arange(points.size)
    growths, spent, periods = [np.empty(0)] * points.size, np.zeros(points.size), 0
    rounds, plain = [*allowed.plain, *allowed.twinned], len(allowed.plain)
    for number, length in enumerate(rounds):
        if not active.size:
            break
        work, twinned = np.zeros(active.size), number >= plain
        if twinned:
            orbits, growth = _with_twins(f, points[active], z, length, work)
            for job, more in zip(active.tolist(), growth, strict=True):
                growths[job] = np.append(growths[job], more)
        else:
            stops = np.append(
                0, np.arange(max(length - (_KEPT if length > 1000 else LONGEST_CYCLE), 0), length) + 1
            )
            orbits = f.run(points[active], z, stops, tolerance, work=work)
        periods, spent[active] = periods + length, spent[active] + work
        sound = np.asarray(np.isfinite(orbits).all(axis=(1, 2)))
        for k in np.flatnonzero(sound) if known else ():
            joined = (x for x in known[points[active[k]]] if x.draws_in(orbits[k], number + 1 >= plain))
            fates[active[k]] = fate = next(joined, None)
            sound[k] = fate is None
        active, orbits = active[sound], orbits[sound]
        last = (spent[active] > allowed.work / 2) | (number == len(rounds) - 1)
        runaway = f.has_run_away(points[active], orbits[:, -1])
        cycles = _cycles_reached(f, points[active], orbits, last | twinned | runaway)
        if last.all() and not twinned and allowed.twinned and length >= _SHOWS_CHAOS:
            rounds[number + 1 :], plain, last = [length], number + 1, ~last  # one more, to look for chaos
        for job, orbit, cycle, ends, away in zip(active.tolist(), orbits, cycles, last, runaway, strict=True):
            if cycle and (cycle.is_free or not away):
                fates[job] = Fate.on(points[job], cycle, periods)
                continue
            kind, measured = UNSETTLED, (np.nan, np.nan)
            if (
                twinned
                and not away
                and np.isfinite(growths[job]).all()
                and not irregular.drifts(orbit[:, ~f.strains.any(axis=0)])
            ):
                measured = irregular.exponent(growths[job])
                if irregular.is_chaotic(growths[job]):
                    enough = ends or periods - sum(allowed.plain) >= allowed.chaos_after
                    kind = CHAOS if enough else UNSETTLED
                elif abs(growths[job].sum()) < _SHEAR and irregular.is_regular(orbit):
                    kind, measured = QUASI_PERIODIC, (0.0, 0.0)
            if ends or away or kind != UNSETTLED:
                fates[job] = Fate(int(points[job]), kind, orbit[-_KEPT:].copy(), periods, None, *measured)
        going = np.array([fates[job] is None for job in active], bool)
        active, z = active[going], orbits[going, -1]
    return fates


def _cycles_reached(f: PeriodMap, points: Ints, orbits: Floats, late: Flags) -> list[Cycle | None]:
    """The stable cycle on which each orbit [job, period, column] is closing in."""
    found, logs = list[Cycle | None]([None] * points.size), orbits[:, :, f.logs]
    half = orbits.shape[1] // 2
    falling = logs[:, half:].max(axis=1) < logs[:, :half].max(axis=1)
    fading = falling & ((logs[:, half:].max(axis=1) < f.log_scales[points] + _RARE) | late[:, None])
    fading |= logs[:, -1] < -1e20  # a pulse has left no one
    for gone, tried in ((fading, fading.any(axis=1)), (fading & False, np.ones(points.size, bool))):
        jobs = np.array([job for job in np.flatnonzero(tried) if not found[job]], np.int64)
        live = ~f.columns_of(gone[jobs])
        gaps = _gaps(orbits[jobs, -2 * LONGEST_CYCLE :] * live[:, None])
        best = np.minimum.accumulate(gaps, axis=1)
        hopeful = gaps < np.where(late[jobs], _IN_SIGHT, 2 * _NEAR)[:, None]
        hopeful[:, 1:] &= (gaps[:, 1:] < best[:, :-1] / 2) & (best[:, :-1] > SAME / 10)
        hopeful[:, 0] |= gone[jobs].all(axis=1) & gone[jobs].any(axis=1)
        for _ in range(3):
            if not (some := np.flatnonzero(hopeful.any(axis=1))).size:
                break
            lengths, at = hopeful[some].argmax(axis=1) + 1, jobs[some]
            hopeful[some, lengths - 1] = False
            cycles = converged(f, points[at], orbits[at, -1], lengths, gone[at], _HOPELESS)
            for k, job, cycle in zip(some, at, cycles, strict=True):
                if cycle and cycle.is_stable and _closes_in(f, points[job], orbits[job], cycle, late[job]):
                    found[job], hopeful[k] = cycle, False
                elif cycle and cycle.is_free and cycle.modulus < 1:  # a longer search would only return to it
                    hopeful[k] = False
    return found


def _gaps(orbits: Floats) -> Floats:
    """How far the last periods are from those 1, 2, ... periods before, as [job, lag]."""
    count = orbits.shape[1]
    recent = min(count // 2, 24)
    return np.column_stack(
        [
            np.abs(orbits[:, -recent:] - orbits[:, -recent - lag : -lag]).max(axis=(1, 2))
            for lag in range(1, count // 2 + 1)
        ]
    )


def _closes_in(f: PeriodMap, point: int, orbit: Floats, cycle: Cycle, late: bool) -> bool:
    """It is near the cycle, or after a long run in sight of it and nearing about as the multipliers say."""
    logs = orbit[:, f.logs[cycle.gone]]
    rare = logs[len(orbit) // 2 :] < f.log_scales[point, cycle.gone] + _RARE
    if not (rare.all() or (np.diff(logs[:: len(cycle.orbit)], axis=0) < 0).all()):
        return False
    if cycle.is_free:
        return True
    live = ~f.columns_of(cycle.gone)
    distances = np.abs(orbit[:: -len(cycle.orbit), live] - cycle.orbit[0, live]).max(axis=1)
    half = max(distances.size // 2, 1)
    now, before = distances[:half].max(), distances[-half:].max()
    nearing = now <= before * cycle.modulus ** (half / 3)
    return bool(distances[:8].max() < _NEAR or (late and nearing and now < _IN_SIGHT))


def _with_twins(f: PeriodMap, points: Ints, z: Floats, periods: int, work: Floats) -> tuple[Floats, Floats]:
    """The orbits [job, period, column], and by how much a twin parts from each, as logarithms [job, leg]."""
    count, legs = points.size, periods // AT_ONCE
    orbits, growth = np.empty((count, legs, AT_ONCE, f.size)), np.empty((count, legs))
    away, both, steps = np.cos(np.arange(f.size)) / np.sqrt(f.size), np.tile(points, 2), np.zeros(2 * count)
    for leg in range(legs):
        pair = f.run(both, np.vstack([z, z + _APART * away]), np.arange(AT_ONCE + 1), _TOLERANCE, work=steps)
        orbits[:, leg], z = pair[:count], pair[:count, -1]
        away = pair[count:, -1] - z
        away[:, f.logs] *= z[:, f.logs] > -1e3  # a strain that has gone would keep any distance for ever
        distance = np.linalg.norm(away, axis=1, keepdims=True) + 1e-300
        away, growth[:, leg] = away / distance, np.log(distance[:, 0] / _APART)
    work += steps[:count]
    return orbits.reshape(count, -1, f.size), growth[:, legs // BLOCKS :]  # once the twin has lined up
