"""Searches for zeros: of an increasing function from a guess, and of any function within a bracket."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._arrays import Floats, Ints

# (points, x, level) -> the values and their known errors. Each level is far more accurate than the last.
Evaluate = Callable[[Ints, Floats, int], tuple[Floats, Floats]]
_ROUNDING = 2e-14


class Hint(NamedTuple):
    slope: Floats
    close: bool  # it was seen to be within 1%, so it may stand wherever the guess proves close too
    enough: bool = False  # the guess was seen to be as good as a search at level 0 would make it


def increasing_root(
    evaluate: Evaluate,
    guess: Floats,
    scale: Floats,
    allowed: Callable[[Floats], Floats],
    levels: int,
    hint: Hint | None = None,
) -> tuple[Floats, Floats]:
    """The zeros and their errors, NaN where none was found. The function bends little over `scale`.

    A secant search runs at level 0. Each later level gives one more correction, which is the error of the
    level before; twice that counts as the error of its own. A `hint` of the slope aims the first move.
    """
    if hint and hint.enough:
        x, slope = guess.copy(), hint.slope.copy()
    else:
        x, slope = rough_root(evaluate, guess, scale, hint)
    error, last_step = np.full(x.size, np.inf), np.zeros(x.size)
    active = np.flatnonzero(np.isfinite(x))
    for level in range(1, levels + 1):
        if not active.size:
            break
        value, noise = evaluate(active, x[active], level)
        step = value / slope[active]
        x[active] -= step
        # Two levels can agree by chance, so a little of the correction before counts too.
        doubt, last_step[active] = 2 * np.abs(step) + last_step[active] / 200, np.abs(step)
        error[active] = doubt + noise / slope[active] + _ROUNDING * (scale + np.abs(x))[active]
        # A large correction shows that the level before was far off, and with it the slope.
        astray = active[np.abs(step) > 1e-4 * scale[active]]
        if astray.size:

            def again(
                points: Ints, at: Floats, _: int, astray: Ints = astray, level: int = level
            ) -> tuple[Floats, Floats]:
                return evaluate(astray[points], at, level)

            restart = np.where(np.isfinite(x[astray]), x[astray], guess[astray])
            x[astray], slope[astray] = rough_root(again, restart, scale[astray])
        active = active[np.isfinite(x[active]) & ((level == 1) | ~(error[active] <= allowed(x)[active]))]
    return x, error


def rough_root(
    evaluate: Evaluate, guess: Floats, scale: Floats, hint: Hint | None = None
) -> tuple[Floats, Floats]:
    """The zeros at level 0, and the slopes there."""
    x, size = guess.copy(), guess.size
    low, high, slope = np.full(size, -np.inf), np.full(size, np.inf), np.full(size, np.nan)
    before, value_before, stride = np.full(size, np.nan), np.full(size, np.nan), 0.03 * scale
    walled = np.zeros(size, bool)  # the function is infinite at `high`
    active = np.flatnonzero(np.isfinite(x))
    for attempt in range(100):
        if not active.size:
            break
        here = x[active]
        value = evaluate(active, here, 0)[0]
        low[active] = np.where(value < 0, here, low[active])
        high[active] = np.where(value > 0, here, high[active])
        walled[active] = np.where(value > 0, np.isinf(value), walled[active])
        with np.errstate(all="ignore"):
            room = high[active] - here
            # Close to such a wall and still far below zero: the zero is beyond what `evaluate` can do.
            hopeless = walled[active] & (room < 0.01 * scale[active]) & (value < -20 * slope[active] * room)
            value = np.where(hopeless, np.nan, value)
            moved = here - before[active]
            secant = (value - value_before[active]) / moved
            usable = (secant > 0) & (secant < np.inf)
            # Over a very short move the secant is mostly noise.
            fresh = usable & ((np.abs(moved) > 1e-5 * scale[active]) | np.isnan(slope[active]))
            slope[active] = np.where(fresh, secant, slope[active])
            step = np.where(usable, -value / slope[active], np.where(value > 0, -np.inf, np.inf))
            done = (
                usable
                & (np.abs(step * moved) < 1e-7 * scale[active] ** 2)
                & (np.abs(moved) < 0.1 * scale[active])
            )
            if hint is not None and not attempt:
                move, least = -value / hint.slope[active], 1e-4 * scale[active]
                done = (np.abs(move) < least) & hint.close
                slope[active[done]] = hint.slope[active[done]]
                # Otherwise far enough for the secant to rise above the noise.
                step = np.where(done, move, np.sign(step) * np.maximum(np.abs(move), least))
            trial = here + np.clip(step, -stride[active], stride[active])
            outside = (
                ~done
                & np.isfinite(high[active] - low[active])
                & ((trial <= low[active]) | (trial >= high[active]))
            )
            x[active] = np.where(
                np.isnan(value), np.nan, np.where(outside, (low[active] + high[active]) / 2, trial)
            )
        stride[active] = np.where(
            np.abs(step) > stride[active], np.maximum(3 * stride[active], scale[active]), stride[active]
        )
        before[active], value_before[active] = here, value
        active = active[~done & ~np.isnan(value)]
    x[active] = np.nan
    return x, slope


def root_between(
    function: Callable[[float], float], low: float, high: float, rtol: float = 1e-15, xtol: float = 1e-300
) -> float:
    """Brent's method."""
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=xtol, rtol=rtol, maxiter=1200))


def roots_within(function: Callable[[Floats], Floats], x: Floats, y: Floats, noise: float) -> list[float]:
    """The zero in each bracket [bracket, end], by the Illinois method. A jump across zero is left out."""
    best, least = x[:, 1].copy(), np.abs(y[:, 1])
    active = np.arange(len(x))
    for attempt in range(60):
        if not active.size:
            break
        (a, b), (at_a, at_b) = x[active].T, y[active].T
        trial = b - at_b * (b - a) / (at_b - at_a) if attempt < 12 else (a + b) / 2
        value = function(trial)
        crossed = value * at_b < 0
        x[active] = np.column_stack([np.where(crossed, b, a), trial])
        y[active] = np.column_stack([np.where(crossed, at_b, at_a / 2), value])
        closer = np.abs(value) < least[active]
        best[active[closer]], least[active[closer]] = trial[closer], np.abs(value[closer])
        active = active[(np.abs(value) > 1e-5 * noise) & (np.abs(trial - b) > 1e-12 * np.abs(trial))]
    return [float(zero) for zero in best[least <= 1e3 * noise]]


def greatest_within(
    function: Callable[[Ints, Floats], Floats], x: Floats, y: Floats, rtol: float, xtol: float
) -> tuple[Floats, Floats]:
    """The place and the value of a maximum in each bracket [3, bracket], whose middle is its highest.

    It is found once a parabola has foretold a new value and promises no more. SciPy's search waits for the
    bracket to close instead, which takes four times the evaluations.
    """
    active, foretold = np.arange(x.shape[1]), np.zeros(x.shape[1], bool)
    for attempt in range(150):
        (a, b, c), (at_a, at_b, at_c) = x[:, active], y[:, active]
        with np.errstate(all="ignore"):
            rise, fall = (at_b - at_a) / (b - a), (at_c - at_b) / (c - b)
            bend = (fall - rise) / (c - a)
            slope = rise + bend * (b - a)
            step = np.nan_to_num(-slope / (2 * bend), posinf=0, neginf=0)
        wider = np.where(c - b > b - a, c - b, a - b)
        # A probe beside the middle would test nothing.
        move = np.where((np.abs(step) < 0.1 * np.abs(wider)) | (attempt % 4 == 3), 0.3 * wider, step)
        onward = (c - a > xtol) & ~(foretold[active] & (slope * step < rtol * np.abs(at_b) / 2))
        if not (active := active[onward & np.isfinite(bend)]).size:
            break
        onward &= np.isfinite(bend)
        trial, expected = (b + move)[onward], (at_b + move * (slope + bend * move))[onward]
        value = function(active, trial)
        foretold[active] = np.abs(value - expected) <= rtol * np.abs(value) / 4
        right, higher = move[onward] > 0, value > y[1, active]
        for values, new in ((x, trial), (y, value)):
            middle = values[1, active]
            values[np.where(right == higher, 0, 2), active] = np.where(higher, middle, new)
            values[1, active] = np.where(higher, new, middle)
    return x[1], y[1]
