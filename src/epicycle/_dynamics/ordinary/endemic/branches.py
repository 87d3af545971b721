"""Cycles followed along a parameter, both ways, and the values at which their periods double."""

import numpy as np

from ...._arrays import Floats, Ints
from ...attractors import CYCLE, MOST_DENSE, UNSETTLED, Allowance, Doubling
from .cycles import Cycle, converged
from .folds import Branch
from .period_map import PeriodMap
from .search import merged
from .settling import Fate, settle

_FURTHEST = 5.0  # from one value to the next; a cycle that is further away is another one


def follow(
    f: PeriodMap, name: str, known: list[list[Fate]], allowed: Allowance, *, unstable: bool
) -> tuple[list[Doubling], list[Branch]]:
    """Adds to the attractors `known` at each point, whose values of the parameter are in order.

    The branches go on from where those end: to the first fold, or with `unstable` to their own ends.
    """
    ends = list[tuple[Fate, int]]()
    flips = list[tuple[Fate, int]]()
    fresh = [fate for fates in known for fate in fates]
    for _ in range(2):
        lost = _continue(f, known, fresh, flips)
        ends += lost
        if not lost:
            break
        # What takes over from a cycle that has ended may be reached from few other starts.
        points, z = np.array([point for _, point in lost]), np.array([fate.orbit[0] for fate, _ in lost])
        heirs = [x for x in settle(f, points, z, 1e-8, allowed, known) if x and x.kind != UNSETTLED]
        fresh = [x for x in heirs if x not in known[x.point] and merged(known[x.point], x) is x]
    ends += _continue(f, known, fresh if lost else [], flips)
    branches = [
        Branch(f, name, *end) for end in ends if f.size <= MOST_DENSE and (unstable or end not in flips)
    ]
    for branch in branches:
        branch.follow(to_the_end=unstable)
    return _located(f, name, flips), branches


def _continue(
    f: PeriodMap, known: list[list[Fate]], fresh: list[Fate], flips: list[tuple[Fate, int]]
) -> list[tuple[Fate, int]]:
    """Carry cycles to the next points for as long as they are new there. Gives those that end, and where."""
    lost = []
    while moves := [
        (fate, point)
        for fate in fresh
        for point in (fate.point - 1, fate.point + 1)
        if fate.kind == CYCLE and 0 <= point < len(known) and known[point]
    ]:
        fresh = []
        cycles = _carried(f, np.array([point for _, point in moves]), [fate for fate, _ in moves])
        for (fate, point), cycle in zip(moves, cycles, strict=True):
            if cycle and cycle.is_stable:
                if merged(known[point], new := Fate.on(point, cycle)) is new:
                    fresh.append(new)
                continue
            lost.append((fate, point))
            if cycle and cycle.flip < 0 and cycle.orbit.shape == fate.orbit.shape:
                flips += [(fate, point)] if np.abs(cycle.orbit - fate.orbit).max() < _FURTHEST else []
    return lost


def _carried(f: PeriodMap, points: Ints, fates: list[Fate]) -> list[Cycle | None]:
    z, lengths = np.array([fate.orbit[0] for fate in fates]), np.array([len(fate.orbit) for fate in fates])
    return converged(f, points, z, lengths, np.array([fate.cycle.gone for fate in fates if fate.cycle]))


def _located(f: PeriodMap, name: str, flips: list[tuple[Fate, int]]) -> list[Doubling]:
    """Where a real multiplier is -1, between the last value at which each cycle is stable and the next."""
    from scipy.optimize.elementwise import find_root

    if not flips:
        return []
    values, latest = np.asarray(f.batch.values[name]), dict[int, Cycle]()

    def flip(trials: Floats, which: Floats) -> Floats:
        fates = [flips[int(k)][0] for k in which]
        batch = f.jobs(np.array([fate.point for fate in fates])).with_values({name: trials})
        cycles = _carried(PeriodMap(f.structure, batch, f.plain), np.arange(trials.size), fates)
        latest.update({int(k): cycle for k, cycle in zip(which, cycles, strict=True) if cycle})
        return np.array([cycle.flip if cycle else np.nan for cycle in cycles])

    ends = np.sort([[values[fate.point], values[point]] for fate, point in flips])
    found = find_root(
        flip, tuple(ends.T), args=(np.arange(len(flips)),), tolerances={"fatol": 1e-5}, maxiter=12
    )
    doublings = [
        Doubling(float(f"{found.x[k]:.6g}"), len(flips[k][0].orbit))
        for k in np.flatnonzero(np.abs(found.f_x) < 1e-3).tolist()
        if np.abs(latest[k].multipliers + 1).min() < 1e-2
    ]
    return sorted(set(doublings), key=lambda doubling: doubling.value)
