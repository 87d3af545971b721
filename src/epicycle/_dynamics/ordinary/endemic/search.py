"""The attractors at each point: the one that [initial] reaches, and those of scattered starts."""

from collections.abc import Iterator

import numpy as np

from ...._arrays import Floats, Ints
from ...._formulas.batch import Batch
from ...._formulas.graph import state
from ...._model.structure import Structure
from ...._solve.epidemic import by_coordinates, imported, set_off
from ...attractors import DIES_OUT, Allowance
from .period_map import FINE, PeriodMap
from .settling import LONGER, Fate, settle

_ROUGH = 1e-7  # a scattered start need not be followed exactly, since any other would do as well


def period_maps(structure: Structure, batch: Batch) -> Iterator[tuple[Ints, PeriodMap]]:
    """The sound points, in sets that share their coordinates."""
    sound = np.flatnonzero(batch.sound)
    points = batch.take(sound)
    fed = imported(structure, points, (0, structure.period))
    for chosen, plain in by_coordinates(structure, set_off(structure, points)[1], fed):
        yield sound[chosen], PeriodMap(structure, points.take(chosen), plain)


def from_initial(f: PeriodMap, allowed: Allowance) -> list[list[Fate]]:
    """For each point a list of one, or an empty one where it has failed and is marked."""
    fates = settle(f, np.arange(f.batch.size), f.first, 10 * FINE, allowed)
    vague = f.structure.refusal("the equations become infinite or undefined in the long run.")
    f.batch.fail([fate is None for fate in fates], lambda point: f.failures.get(point, vague))
    return [[fate] if fate else [] for fate in fates]


def add_scattered(f: PeriodMap, known: list[list[Fate]], count: int, seed: int, allowed: Allowance) -> None:
    """Add what so many starts reach at each point."""
    firsts = [fates[0] for fates in known if fates]
    if not (firsts and count):
        return
    points = np.repeat([fate.point for fate in firsts], count)
    for fate in settle(f, points, _scattered(f, firsts, count, seed), _ROUGH, allowed, known):
        if fate:
            merged(known[fate.point], fate).starts += 1


def outlast_transients(f: PeriodMap, known: list[list[Fate]]) -> None:
    """Chaos can go on for centuries and then fall on another attractor, so beside one it is run on."""
    doubtful = [fate for fates in known if len(fates) > 1 for fate in fates if not fate.cycle]
    if not doubtful:
        return
    points, z = np.array([x.point for x in doubtful]), np.array([x.orbit[-1] for x in doubtful])
    for fate, later in zip(doubtful, settle(f, points, z, _ROUGH / 10, LONGER), strict=True):
        if later and (later.cycle or len(later.orbit) >= len(fate.orbit)):
            fate.orbit, fate.periods = later.orbit, fate.periods + later.periods
            fate.kind, fate.cycle = later.kind if later.cycle else fate.kind, later.cycle
            fate.error = np.nan if later.cycle else fate.error
    for point in set(points.tolist()):
        before, known[point] = known[point], []
        for fate in before:
            if (same := merged(known[point], fate)) is not fate:
                same.starts += fate.starts


def merged(fates: list[Fate], new: Fate) -> Fate:
    """The fate among these that is the same, after adding it if there was none."""
    for fate in fates:
        if new is fate or new.is_like(fate):
            return fate
    fates.append(new)
    return new


def _scattered(f: PeriodMap, firsts: list[Fate], count: int, seed: int) -> Floats:
    """Round each attractor, with from 0.6 to 1.6 times its susceptibles, and from 1e-5 to 3 times its most
    infected. A strain that has died out comes back in up to a third of the population."""
    random, column, starts = np.random.default_rng(seed), f.model.column, []
    sources = {flow.source for flow in f.structure.flows if flow.new_infection}
    open_to = [column[state(name)] for name in f.model.unscaled if name in sources]
    fed = [column[state(name)] for name in f.model.unscaled if name in f.structure.infected_set]
    for fate in firsts:
        z = fate.orbit[random.integers(len(fate.orbit), size=count)]
        z[:, open_to] += random.uniform(-0.4, 0.4, (count, 1)) + random.uniform(
            -0.1, 0.1, (count, len(open_to))
        )
        z[:, fed] += random.uniform(-5, 1, (count, 1))
        top, everyone = fate.orbit[:, f.logs].max(axis=0), f.log_scales[fate.point]
        top = np.minimum(np.where(top < everyone - 30, everyone, top + 1), everyone - 1)
        depths = random.uniform(0, 1, (count, top.size))
        z[:, f.logs] = top - 12.5 * depths ** (3 if fate.kind == DIES_OUT else 1)
        starts.append(z)
    return np.vstack(starts)
