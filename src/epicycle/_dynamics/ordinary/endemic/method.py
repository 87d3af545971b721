"""The attractors that [initial] and scattered starts reach, and their cycles along a parameter."""

import math

from ...._arrays import Ints
from ...._formulas.batch import Batch
from ...._model.structure import Structure
from ...attractors import DIES_OUT, MOST_DENSE, LongRun, Search
from ...interface import Growth
from .branches import follow
from .describing import described_attractors
from .folds import Branch
from .natural import natural_mode
from .period_map import PeriodMap
from .search import add_scattered, from_initial, merged, outlast_transients, period_maps
from .settling import Fate

STEP_TOLERANCE, ACCURACY = 1e-12, 1e-7
MOST_FOR_UNSTABLE, MOST_FOR_MODE = MOST_DENSE, 300
RESUMES = True
_SMALL_MODEL = 16  # compartments; a larger one gets fewer starts


def add_attractors(found: LongRun, structure: Structure, batch: Batch, search: Search, _: Growth, /) -> None:
    allowed = search.allowed
    usual = max(2, min(allowed.starts, allowed.starts * _SMALL_MODEL // len(structure.compartments)))
    found.starts = usual if search.starts is None else search.starts
    for points, f in period_maps(structure, batch):
        known = from_initial(f, allowed)
        add_scattered(f, known, found.starts, search.seed, allowed)
        if search.along:
            doublings, branches = follow(f, search.along, known, allowed, unstable=search.unstable)
            found.doublings = [*(found.doublings or ()), *doublings]
            _add_folds(found, branches)
            if search.unstable:
                _add_unstable(found, f, points, branches)
        if allowed.outlasts:
            outlast_transients(f, known)
        for fates in known:
            fates[1:] = sorted(fates[1:], key=lambda fate: -fate.starts)
        if batch.size == 1:  # a start from which the equations could not be solved does not count
            found.starts = sum(fate.starts for fate in known[0])
        drawn = described_attractors(f, known, found.infected, 256 if batch.size == 1 else 96)
        for point, attractors, sound in zip(points, drawn, f.batch.sound, strict=True):
            found.attractors[point] = attractors if sound else []
        lasting = [x for x in found.attractors[0] if x.kind != DIES_OUT]
        if search.with_mode and lasting and f.size <= MOST_FOR_MODE:
            found.mode = natural_mode(f, lasting[0])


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
