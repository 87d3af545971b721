"""Many local maximisations in the unit cube at once, so that every step is one batch on the lanes.

Each step solves (H + damping) step = gradient within the bounds (Levenberg and Marquardt), for several
dampings at once. H is Gauss and Newton's: the curvature in the logarithms of the means, through their
derivatives by differences. It converges only linearly where the model fits badly.
"""

from dataclasses import dataclass, fields
from typing import Self, SupportsIndex

import numpy as np

from ..._arrays import AnyArray, Floats, Ints
from .likelihood import Likelihood

R0 = -1  # as a quantity; the others are coordinates
R0_OFFSET = 1e-3  # R0 is measured as log(R0 + offset), since it can be 0
_NUDGE = 1e-6
_SCATTER_NUDGE = 1e-4
_DAMPINGS = np.array([1 / 20, 1, 20])


@dataclass(frozen=True)
class RowArrays:
    """Arrays with one row for each climber."""

    def take(self, chosen: AnyArray) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def row(self, index: SupportsIndex) -> Self:
        return self.take(np.array([index]))

    def put(self, chosen: AnyArray, other: Self) -> None:
        for field in fields(self):
            getattr(self, field.name)[chosen] = getattr(other, field.name)

    def joined(self, other: Self) -> Self:
        return type(self)(
            *(np.concatenate([getattr(x, f.name) for x in (self, other)]) for f in fields(self))
        )


@dataclass(frozen=True)
class Candidates(RowArrays):
    cube: Floats
    totals: Floats
    log_likelihood: Floats
    measure: Floats  # of the quantity that is penalised


@dataclass(frozen=True)
class Penalty(RowArrays):
    """A penalty of weight (measure - target)² / 2. Any maximum under it lies on the quantity's profile."""

    quantity: Ints
    target: Floats
    weight: Floats

    @classmethod
    def none(cls, size: int) -> Self:
        return cls(np.zeros(size, np.int64), np.zeros(size), np.zeros(size))

    def score(self, points: Candidates) -> Floats:
        score = points.log_likelihood - self.weight * (points.measure - self.target) ** 2 / 2
        return np.where(np.isnan(score), -np.inf, score)


def measures(likelihood: Likelihood, cube: Floats, quantity: Ints) -> Floats:
    found = cube[np.arange(len(cube)), quantity]
    if (of_r0 := quantity == R0).any():
        found[of_r0] = np.log(likelihood.r0(cube[of_r0]) + R0_OFFSET)
    return found


def evaluated(likelihood: Likelihood, cube: Floats, quantity: Ints) -> Candidates:
    totals = likelihood.totals(cube)
    return Candidates(cube, totals, likelihood.value(cube, totals), measures(likelihood, cube, quantity))


def climb(
    likelihood: Likelihood, start: Candidates, penalty: Penalty, steps: int, tolerance: float
) -> Candidates:
    """Each point after at most `steps` steps, or once a step gains less than `tolerance`."""
    active = np.arange(len(start.cube))
    points, damping, stalls = start.take(active), np.full(active.size, 20.0), np.zeros(active.size)
    for _ in range(steps):
        here, penalised = points.take(active), penalty.take(active)
        gradient, curvature, direction = derivatives(likelihood, here, penalised.quantity)
        gradient -= (penalised.weight * (here.measure - penalised.target))[:, None] * direction
        curvature += penalised.weight[:, None, None] * direction[:, :, None] * direction[:, None]
        best, damping[active] = _best_trial(likelihood, here, penalised, gradient, curvature, damping[active])
        gain = penalised.score(best) - penalised.score(here)
        points.put(active[gain > 0], best.take(gain > 0))
        damping[active] = np.clip(np.where(gain > 0, 1, 400) * damping[active], 1e-6, 1e18)
        stalls[active] = np.where(gain > tolerance, 0, stalls[active] + 1)
        newton = _bounded_steps(here.cube, gradient, curvature, np.full(active.size, 1e-6))
        settled = np.abs(np.sum(newton * gradient, axis=1)) < tolerance
        active = active[~settled & (stalls[active] < 4)]
        if not active.size:
            break
    return points


def derivatives(likelihood: Likelihood, points: Candidates, quantity: Ints) -> tuple[Floats, Floats, Floats]:
    """The gradient of the log-likelihood, its curvature (positive), and the gradient of the measure."""
    (count, size), unknowns, y = points.cube.shape, likelihood.unknowns, likelihood.counts.values
    free = unknowns.free
    nudges = np.where(points.cube[:, :free] > 0.5, -_NUDGE, _NUDGE)
    nudged = (points.cube[:, None] + nudges[:, :, None] * np.eye(free, size)).reshape(-1, size)
    slopes = np.zeros((count, size, y.size))
    ratios = likelihood.totals(nudged).reshape(count, free, y.size) / points.totals[:, None]
    slopes[:, :free] = np.nan_to_num(np.log(ratios)) / nudges[:, :, None]
    own = (unknowns.slopes(points.cube) / unknowns.values(points.cube))[:, unknowns.reporting, None]
    slopes[:, unknowns.reporting] = own * (likelihood.counts.series == np.arange(own.shape[1])[:, None])

    scores, weights = likelihood.law.slopes(y, likelihood.moments(points.cube, points.totals))
    gradient = np.einsum("pur,pr->pu", slopes, scores)
    curvature = (slopes * weights[:, None]) @ slopes.transpose(0, 2, 1)
    if (varied := unknowns.varied[unknowns.scatter]).any():
        first, second = _along(likelihood, points, unknowns.scatter)
        places = unknowns.scatter[varied]
        gradient[:, places], curvature[:, places, places] = first[:, varied], second[:, varied]
    if likelihood.law.uses_reporting:
        gradient[:, unknowns.reporting] = _along(likelihood, points, unknowns.reporting)[0]

    direction = np.eye(size)[quantity] * (quantity != R0)[:, None]
    moved = measures(likelihood, nudged, np.repeat(quantity, free)).reshape(count, free)
    direction[:, :free] = np.nan_to_num(moved - points.measure[:, None]) / nudges
    return gradient, curvature, direction


def _along(likelihood: Likelihood, points: Candidates, places: Ints) -> tuple[Floats, Floats]:
    """By a parabola through two more values towards the middle of the range, for all series at once."""
    nudge = np.where(points.cube[:, places] > 0.5, -_SCATTER_NUDGE, _SCATTER_NUDGE)
    along = nudge @ np.eye(points.cube.shape[1])[places]
    here, near, far = (likelihood.by_series(points.cube + k * along, points.totals) for k in range(3))
    near, far = near - here, far - here
    return (4 * near - far) / (2 * nudge), np.abs(far - 2 * near) / nudge**2


def _best_trial(
    likelihood: Likelihood,
    here: Candidates,
    penalty: Penalty,
    gradient: Floats,
    curvature: Floats,
    damping: Floats,
) -> tuple[Candidates, Floats]:
    count, size = here.cube.shape

    def tried(owners: Ints, dampings: Floats, held: AnyArray | None = None) -> Candidates:
        cube = here.cube[owners]
        step = _bounded_steps(cube, gradient[owners], curvature[owners], dampings, held)
        return evaluated(likelihood, np.clip(cube + step, 0, 1), penalty.quantity[owners])

    owners, dampings = np.repeat(np.arange(count), _DAMPINGS.size), np.outer(damping, _DAMPINGS).ravel()
    trials = tried(owners, dampings)
    # Against values at which the model is refused, slide along: hold one parameter at a time.
    if (blocked := np.unique(owners[np.isinf(penalty.take(owners).score(trials))])).size:
        holds = np.eye(likelihood.unknowns.free, size, dtype=bool)
        more = np.repeat(blocked, len(holds))
        gentle = np.minimum(damping[more], 20)
        trials = trials.joined(tried(more, gentle, np.tile(holds, (blocked.size, 1))))
        owners, dampings = np.append(owners, more), np.append(dampings, 20 * damping[more])
    order = np.lexsort((-penalty.take(owners).score(trials), owners))
    best = order[np.searchsorted(owners[order], np.arange(count))]
    return trials.take(best), dampings[best]


def _bounded_steps(
    cube: Floats, gradient: Floats, curvature: Floats, damping: Floats, held: AnyArray | None = None
) -> Floats:
    """Damped Newton steps; a coordinate that meets its bound stays there while the others go on."""
    identity = np.eye(cube.shape[1])
    matrix = curvature * (1 + 1e-13 * identity) + damping[:, None, None] * identity
    stuck = ((cube == 0) & (gradient < 0)) | ((cube == 1) & (gradient > 0))
    stuck, step = stuck if held is None else stuck | held, np.zeros_like(cube)
    for _ in range(len(identity)):
        system, sides = np.where(stuck[:, :, None], identity, matrix), np.where(stuck, step, gradient)
        aim = np.where(stuck, step, np.nan_to_num(np.linalg.solve(system, sides[:, :, None])[:, :, 0]))
        limit = np.clip(aim, -cube, 1 - cube)
        if (limit == aim).all():
            return aim
        shares = np.where(limit == aim, 1, (limit - step) / (aim - step))
        share = shares.min(axis=1, keepdims=True)
        met = (shares == share) & (limit != aim)
        stuck, step = stuck | met, np.where(met, limit, step + share * (aim - step))
    return step
