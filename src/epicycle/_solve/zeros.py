"""Every zero of a function in an interval, where many values at once are cheap.

Intervals are halved wherever the function bends enough to hide a zero, or changes fast. A feature much
narrower than the first spacing, with no trace at any sample, is missed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints
from .._roots import roots_within

Function = Callable[[Floats], Floats]
_STEEPEST = 0.02  # the share of the function's range that one interval may span


@dataclass(frozen=True)
class Scan:
    x: Floats
    y: Floats
    complete: bool  # False where the allowed samples ran out


def scan(function: Function, low: float, high: float, samples: int, noise: float) -> Scan:
    """The function at about `samples` points, and up to 100 times more where it needs them."""
    x = np.linspace(low, high, samples + 1)
    if low > 0 and high > 30 * low:
        x = np.union1d(x, np.geomspace(low, high, samples + 1)[1:-1])
    y = function(x)
    doubtful = np.arange(x.size - 1)
    while doubtful.size and x.size + doubtful.size <= 100 * samples:
        middles = (x[doubtful] + x[doubtful + 1]) / 2
        left, middle, right = y[doubtful], function(middles), y[doubtful + 1]
        width = x[doubtful + 1] - x[doubtful]
        bend = np.abs(middle - (left + right) / 2)
        again = np.zeros((doubtful.size, 2), bool)
        for half, end in enumerate((left, right)):
            # Across a change of sign, a bend matters only if it could undo the slope.
            room = np.where(end * middle > 0, np.minimum(np.abs(end), np.abs(middle)), np.abs(end - middle))
            steep = (np.abs(end - middle) > _STEEPEST * np.ptp(y) + noise) & (
                width > (high - low) / samples / 64
            )
            again[:, half] = ((bend > room / 8) & (bend > noise)) | steep
        again &= (width > 1e-11 * np.abs(middles) + 1e-15 * (high - low))[:, None]
        x, y = np.insert(x, doubtful + 1, middles), np.insert(y, doubtful + 1, middle)
        doubtful = ((doubtful + np.arange(doubtful.size))[:, None] + np.arange(2))[again]
    return Scan(x, y, complete=not doubtful.size)


def flat_stretch(found: Scan, noise: float) -> tuple[float, float] | None:
    """A stretch over which the function is zero within its noise, and too wide to be one zero."""
    for run in _runs_near_zero(found, noise):
        if (
            found.x[run[-1]] - found.x[run[0]] > 0.01 * min(np.ptp(found.x), np.abs(found.x[run]).max())
            and run.size > 2
        ):
            return float(found.x[run[0]]), float(found.x[run[-1]])
    return None


def zeros(function: Function, found: Scan, noise: float) -> list[float]:
    """The crossings, and the places where the function touches zero within its noise."""
    x, y = found.x, found.y
    sign = np.where(np.abs(y) > noise, np.sign(y), 0)
    brackets = [(k, k + 1) for k in np.flatnonzero(sign[:-1] * sign[1:] < 0).tolist()]
    touching = []
    for run in _runs_near_zero(found, noise):
        before, after = max(run[0] - 1, 0), min(run[-1] + 1, x.size - 1)
        if sign[before] * sign[after] < 0:
            brackets.append((before, after))
        else:
            touching.append(float(x[run[np.argmin(np.abs(y[run]))]]))
    ends = np.array(brackets, np.int64).reshape(-1, 2)
    return sorted([*touching, *roots_within(function, x[ends], y[ends], noise)])


def _runs_near_zero(found: Scan, noise: float) -> list[Ints]:
    near = np.flatnonzero(np.abs(found.y) <= noise)
    return np.split(near, np.flatnonzero(np.diff(near) > 1) + 1) if near.size else []
