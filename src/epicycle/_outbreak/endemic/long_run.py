"""The attractors at each point of a batch, by whichever means suit the model."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..._arrays import Floats, Ints
from ..._errors import AccuracyError, EpicycleError
from ..._formulas.batch import Batch
from ..._model.species import hosts
from ..._model.structure import Structure
from .attractors import Attractor, described_attractors
from .branches import Doubling, follow
from .folds import Branch, Fold
from .natural import MOST_COMPARTMENTS, natural_mode
from .period_map import PeriodMap
from .scope import check_long_run
from .search import add_scattered, from_initial, merged, outlast_transients, period_maps
from .settling import DIES_OUT, QUICK, THOROUGH, UNSETTLED, Allowance, Fate

_SMALL_MODEL = 16  # compartments; a larger one gets fewer starts


@dataclass
class LongRun:
    attractors: list[list[Attractor]]  # by point; none where it has failed and is marked
    infected: tuple[str, ...] = ()  # those that are counted
    starts: int = 0
    doublings: list[Doubling] = field(default_factory=list)
    folds: list[Fold] = field(default_factory=list)
    unstable: dict[int, list[Attractor]] = field(default_factory=dict)  # cycles, by point
    paths: list[list[tuple[float, Attractor]]] = field(default_factory=list)  # their branches, by value
    mode: complex | None = None  # the natural one, for a single point


def long_run(
    structure: Structure,
    batch: Batch,
    allowed: Allowance,
    *,
    starts: int | None = None,
    seed: int = 0,
    along: str | None = None,
    unstable: bool = False,
    with_mode: bool = False,
) -> LongRun:
    """The points are in the order of the parameter `along`, if cycles are to be followed along one."""
    found = LongRun([[] for _ in range(batch.size)])
    check_long_run(structure, batch)
    if not batch.sound.any():
        return found
    found.infected = hosts(structure)
    if structure.delays:
        from .delayed import delayed_attractor

        for k in np.flatnonzero(batch.sound):
            try:
                point, most = batch.point(k), allowed.with_delays
                found.attractors[k] = [delayed_attractor(structure, point, found.infected, most)]
            except EpicycleError as error:
                batch.point(k).refuse(error)
        return found
    usual = max(2, min(allowed.starts, allowed.starts * _SMALL_MODEL // len(structure.compartments)))
    found.starts = usual if starts is None else starts
    for points, f in period_maps(structure, batch):
        known = from_initial(f, allowed)
        add_scattered(f, known, found.starts, seed, allowed)
        if along:
            doublings, branches = follow(f, along, known, allowed, unstable=unstable)
            found.doublings += doublings
            _add_folds(found, branches)
            if unstable:
                _add_unstable(found, f, points, branches)
        if allowed is not QUICK:
            outlast_transients(f, known)
        for fates in known:
            fates[1:] = sorted(fates[1:], key=lambda fate: -fate.starts)
        if batch.size == 1:  # a start from which the equations could not be solved does not count
            found.starts = sum(fate.starts for fate in known[0])
        drawn = described_attractors(f, known, found.infected, 256 if batch.size == 1 else 96)
        for point, attractors, sound in zip(points, drawn, f.batch.sound, strict=True):
            found.attractors[point] = attractors if sound else []
        lasting = [x for x in found.attractors[0] if x.kind != DIES_OUT]
        if with_mode and lasting and f.size <= MOST_COMPARTMENTS:
            found.mode = natural_mode(f, lasting[0])
    return found


def _add_folds(found: LongRun, branches: list[Branch]) -> None:
    for fold in (fold for branch in branches for fold in branch.folds):
        if not any(
            x.cycle == fold.cycle and math.isclose(x.value, fold.value, rel_tol=1e-5) for x in found.folds
        ):
            found.folds.append(fold)
    found.folds.sort(key=lambda fold: fold.value)


def _add_unstable(found: LongRun, f: PeriodMap, points: Ints, branches: list[Branch]) -> None:
    """A branch between two stable ones is met from both ends, and kept once."""
    known: list[list[Fate]] = [[] for _ in points]
    for branch in (x for x in branches if x.unstable):
        are_new = [merged(known[fate.point], fate) is fate for fate in branch.at_points()]
        if any(are_new) or not are_new:
            drawn = described_attractors(*branch.traced(), found.infected, 1)
            found.paths.append([(value, x) for (value, _), (x,) in zip(branch.unstable, drawn, strict=True)])
    found.unstable |= zip(points.tolist(), described_attractors(f, known, found.infected, 1), strict=True)


def cycles_and_infections(structure: Structure, batch: Batch) -> Floats:
    """Those of the attractor that [initial] reaches, as [2, point]. A point that has not settled fails."""
    found, firsts = (
        np.full((2, batch.size), np.nan),
        long_run(structure, batch, THOROUGH, starts=0).attractors,
    )
    for k, (first, *_) in ((k, some) for k, some in enumerate(firsts) if some):
        found[:, k] = first.cycle or np.nan, first.mean_infections
        if first.kind == UNSETTLED:
            cause = f"the infection had not settled after {first.periods_run:,} periods."
            batch.point(k).refuse(AccuracyError(f"{structure.label}: {cause}"))
    return found
