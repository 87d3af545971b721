"""Slopes of log R0, or of any key in its place, against the logarithm of a factor, by differences.

With g(s) = log R0(exp s) at s = 0, ±h, ±2h the central formula has order 4. Where one side is not a valid
model, as at a seasonal amplitude of 1, the other side is taken to 3h, with order 3. The gap between two
formulas, plus the bounds on R0 over h, estimates the error; where it is large, h shrinks. At a corner, as
where two strains are level, the slopes from the left and the right stay apart, and there is no answer.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats, Ints
from ..._batch.quantities import Answers

TOLERANCE = 1e-11  # asked of R0
_FIRST_STEP, _GENTLE_STEP = 4e-4, 1e-3
_WANTED, _USELESS = 1e-6, 1e-3

Evaluate = Callable[[Ints, Floats], Answers]  # R0 and its error, for some parameters each at some factor


@dataclass(frozen=True)
class Slopes:
    values: Floats  # NaN where there is none
    errors: Floats
    causes: dict[int, str]  # why not


def slopes(evaluate: Evaluate, count: int) -> Slopes:
    values, errors, sides = np.full(count, np.nan), np.full(count, np.inf), np.full((2, count), np.nan)
    refusals: dict[int, str] = {}

    def logs(which: Ints, shifts: Floats) -> tuple[Floats, Floats]:
        found = evaluate(which, np.exp(shifts))
        for row, error in found.failures.items():
            refusals[int(which[row])] = str(error)
        size = np.where(found.values[0] != 0, np.abs(found.values[0]), np.nan)
        return np.log(size), found.values[1] / size

    active, centre = np.arange(count), logs(np.zeros(1, np.int64), np.zeros(1))
    for step in _FIRST_STEP / 8.0 ** np.arange(3):
        value, truncation, noise, sides[:, active] = _differences(logs, centre, active, step)
        better = truncation + noise < errors[active]
        values[active[better]], errors[active[better]] = value[better], (truncation + noise)[better]
        active = active[~(truncation <= np.maximum(_WANTED * np.maximum(np.abs(value), 1), 4 * noise))]
        if not active.size:
            break
    unknown = ~(errors <= _USELESS * np.maximum(np.abs(values), 1))
    causes = {k: _cause(sides[0, k], sides[1, k], refusals.get(k)) for k in np.flatnonzero(unknown).tolist()}
    values = np.where(np.abs(values) <= errors, 0.0, values)
    return Slopes(np.where(unknown, np.nan, values), np.where(unknown, np.nan, errors), causes)


def gentle_slopes(evaluate: Evaluate, count: int, value: float) -> Slopes:
    """The same at half the cost where R0 bends so little that two points will do, as it does for a week."""
    shifts = np.array([[-_GENTLE_STEP], [_GENTLE_STEP]])
    found = evaluate(np.tile(np.arange(count), 2), np.exp(shifts).repeat(count)).values.reshape(2, 2, count)
    with np.errstate(all="ignore"):
        left, right = np.log(found[0] / value) / shifts
        values, errors = (left + right) / 2, np.abs(found[1] / found[0]).mean(axis=0) / _GENTLE_STEP
        (rest,) = np.nonzero(~(np.abs(right - left) < _GENTLE_STEP / 2))
    values[np.abs(values) <= errors] = 0
    if not rest.size:
        return Slopes(values, errors, {})
    careful = slopes(lambda which, factors: evaluate(rest[which], factors), rest.size)
    values[rest], errors[rest] = careful.values, careful.errors
    return Slopes(values, errors, {int(rest[k]): cause for k, cause in careful.causes.items()})


def _differences(
    logs: Callable[[Ints, Floats], tuple[Floats, Floats]],
    centre: tuple[Floats, Floats],
    which: Ints,
    step: float,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The slope, its errors from the step and from R0, and the slopes from the left and from the right."""
    multiples = np.array([-1.0, 1, -2, 2])
    g, bounds = (x.reshape(4, -1) for x in logs(np.tile(which, 4), np.repeat(multiples * step, which.size)))
    near, far = ((g - centre[0]) / (multiples[:, None] * step)).reshape(2, 2, -1)
    sides = 2 * near - far
    value, truncation = (4 * near - far).mean(axis=0) / 3, np.abs(sides[1] - sides[0]) / 2
    truncation += np.abs((near - far).mean(axis=0)) / 3
    noise = 1.5 * np.fmax.reduce(bounds, initial=centre[1][0]) / step
    (lone,) = np.nonzero(np.isnan(sides).sum(axis=0) == 1)
    if lone.size:
        side = np.isnan(sides[0, lone]).astype(np.int64)
        shift = (2 * side - 1) * 3 * step
        third = (logs(which[lone], shift)[0] - centre[0]) / shift
        value[lone] = 3 * near[side, lone] - 3 * far[side, lone] + third
        truncation[lone] = np.abs(value[lone] - sides[side, lone])
        noise[lone] *= 4
    return value, truncation, noise, sides


def _cause(left: float, right: float, refusal: str | None) -> str:
    if abs(left - right) > _USELESS:
        return f"there is a corner, with the slope {left:.4g} going down and {right:.4g} going up."
    if refusal and np.isnan(left) and np.isnan(right):
        return f"the smallest change gives no answer ({refusal.rstrip('.')})."
    return "the change is not smooth there."
