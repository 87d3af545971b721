"""Profile-likelihood intervals: the extremes of each quantity over the region

    2 (best log-likelihood - log-likelihood) <= 3.84.

A walker for each quantity and side pulls it outwards in steps, with all else climbing to its best, and
finds where the root of that deviance is 1.96 by secants. Walkers set out from every optimum in the
region. A part of the region that holds no optimum found, and that no walker passes, is missed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Flags, Floats, Ints
from .climbing import R0, Candidates, Penalty, climb, derivatives, measures
from .laws import Z95
from .likelihood import Likelihood

DROP = Z95**2 / 2
MOST_OPTIMA = 4  # from which walkers set out, beside the most extreme for each
_CLOSE = 1e-3  # to the edge
_LONGEST_STEP = 0.15
_STIFFNESS = 50  # the penalty's weight, times the square of the step


@dataclass(frozen=True)
class IntervalEnds:
    """For each quantity, its lowest and then its highest point."""

    quantity: Ints
    points: Candidates
    reached: Flags  # False where the walker ran out of steps
    best: Candidates  # the one point of the highest likelihood met on the way


def interval_ends(
    likelihood: Likelihood, optima: Candidates, quantities: Ints, advance: Callable[[], None]
) -> IntervalEnds:
    top = float(optima.log_likelihood[0])
    known = optima.take(optima.log_likelihood >= top - DROP)
    quantity, side = np.repeat(quantities, 2), np.tile([-1.0, 1.0], quantities.size)
    best = known.row(0)

    def outwardness(points: Candidates) -> Floats:
        """As [end, point]."""
        table = {
            k: measures(likelihood, points.cube, np.full(len(points.cube), k)) for k in quantities.tolist()
        }
        return np.asarray(
            np.nan_to_num(side[:, None] * np.array([table[k] for k in quantity.tolist()]), nan=-np.inf)
        )

    # First from the optima; then again wherever another walker went further than an end's own.
    chosen = np.tile(np.arange(len(known.cube)) < MOST_OPTIMA, (quantity.size, 1))
    chosen[np.arange(quantity.size), outwardness(known).argmax(axis=1)] = True
    walked_for, reached = np.full(len(known.cube), -1), np.zeros(len(known.cube), bool)
    for _ in range(4):
        end, origin = np.nonzero(chosen)
        walked, done, seen = _walk(likelihood, known.take(origin), quantity[end], side[end], top)
        best = seen if seen.log_likelihood[0] > best.log_likelihood[0] else best
        known, walked_for, reached = (
            known.joined(walked),
            np.append(walked_for, end),
            np.append(reached, done),
        )
        table = outwardness(known)
        own = np.where(walked_for == np.arange(quantity.size)[:, None], table, -np.inf)
        widths = np.repeat(table.max(axis=1).reshape(-1, 2).sum(axis=1), 2)
        behind = table.max(axis=1) > own.max(axis=1) + 1e-3 * widths + 1e-9
        chosen = behind[:, None] & (np.arange(len(known.cube)) == table.argmax(axis=1)[:, None])
        advance()
        if not behind.any():
            break
    return IntervalEnds(
        quantity, known.take(table.argmax(axis=1)), reached[own.argmax(axis=1)] & ~behind, best
    )


def _walk(
    likelihood: Likelihood, start: Candidates, quantity: Ints, side: Floats, top: float
) -> tuple[Candidates, Flags, Candidates]:
    """The last point inside the region for each walker, whether that is its edge, and the best point met."""

    def root(points: Candidates) -> Floats:
        return np.asarray(np.sqrt(2 * np.maximum(top - points.log_likelihood, 0)))

    inside = replace(start, measure=measures(likelihood, start.cube, quantity))
    step, best = _first_steps(likelihood, inside, quantity), inside.row(0)
    room, blocked = np.full(side.size, np.inf), np.zeros(side.size)  # room: to a point found outside
    active = np.flatnonzero(np.isfinite(inside.measure))
    for _ in range(60):
        at_bound = (quantity != R0) & (inside.measure == (side > 0))
        active = active[~at_bound[active]]
        if not active.size:
            break
        here, asked = inside.take(active), step[active]
        penalty = Penalty(quantity[active], here.measure + side[active] * asked, _STIFFNESS / asked**2)
        there = climb(likelihood, here, penalty, 40, 1e-4)
        if there.log_likelihood.max() > best.log_likelihood[0]:
            best = there.row(there.log_likelihood.argmax())
        moved, before, after = side[active] * (there.measure - here.measure), root(here), root(there)
        outside, stuck = after > Z95 + _CLOSE, moved < 1e-3 * asked
        accepted = ~outside & (moved > 0)
        inside.put(active[accepted], there.take(accepted))
        # A point found outside is tried again from nearer, since its climb may have stopped short.
        left = np.where(room[active] - moved > 0.1 * moved, room[active] - moved, np.inf)
        room[active] = np.where(outside, moved, left)
        secant = np.where(after > before, moved * (Z95 - after) / (after - before), np.inf)
        onward = np.minimum(np.minimum(secant, 3 * moved), np.minimum(room[active], _LONGEST_STEP))
        back = np.clip(moved + secant, 0.1 * moved, 0.98 * moved)
        step[active] = np.where(stuck, asked / 10, np.where(outside, back, onward))
        blocked[active] = np.where(stuck, blocked[active] + 1, 0)
        arrived = accepted & (after > Z95 - _CLOSE)
        active = active[~arrived & (blocked[active] < 2) & (step[active] > 1e-9)]
    return inside, ~np.isin(np.arange(side.size), active), best


def _first_steps(likelihood: Likelihood, points: Candidates, quantity: Ints) -> Floats:
    """One standard error of each quantity, from the curvature."""
    _, curvature, direction = derivatives(likelihood, points, quantity)
    identity = np.eye(direction.shape[1])
    spread = np.linalg.solve(curvature * (1 + 1e-13 * identity) + identity, direction[:, :, None])[:, :, 0]
    return np.asarray(np.clip(np.sqrt(np.abs(np.sum(direction * spread, axis=1))), 1e-7, _LONGEST_STEP / 2))
