"""x' = A(t) x for many points whose A are sums of the same few curves, on fixed steps of DOP853.

The curves are sampled once for all points, so a stage costs one multiplication for each term. Nothing
adapts: the caller compares two meshes.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .dop853 import STAGES, STEP, WEIGHTS
from .jit import inner, kernel
from .simd import WIDTH, Vector, absolute, load, muladd, splat, store
from .tape import aligned_zeros

_LANES = 4 * WIDTH


class LinearSteps(NamedTuple):
    lengths: Floats  # [step], covering one period; 0 for a pulse, which adds A x at its first stage
    curves: Floats  # [step, stage, curve]
    lead: int  # the steps that are run twice, first only to forget the start
    row_ends: Ints  # [state] where its terms end
    terms: Ints  # [term, 2] the state and the curve that it multiplies


@inner
def _step(steps: LinearSteps, step: int, factors: Floats, x: Floats, trial: Floats, slopes: Floats) -> None:
    size, length = x.size, steps.lengths[step]
    if length == 0:
        _slopes(steps, steps.curves[step, 0], factors, x, slopes, 0)
        for at in range(0, size, WIDTH):
            store(x, at, load(x, at) + load(slopes, at))
        return
    for stage in range(STAGES + 1):
        target = x if stage == STEP else trial
        first_used = 1 if stage < 3 else 2 if stage < 5 else 3 if stage < STEP else 5
        for at in range(0, size, _LANES):
            a, b = load(x, at), load(x, at + WIDTH)
            c, d = load(x, at + 2 * WIDTH), load(x, at + 3 * WIDTH)
            earlier = 0
            while earlier < stage:
                weight, source = WEIGHTS[np.uint64(stage), np.uint64(earlier)] * length, earlier * size + at
                a, b = (
                    muladd(load(slopes, source), weight, a),
                    muladd(load(slopes, source + WIDTH), weight, b),
                )
                c = muladd(load(slopes, source + 2 * WIDTH), weight, c)
                d = muladd(load(slopes, source + 3 * WIDTH), weight, d)
                earlier = max(earlier + 1, first_used)  # the weights between are zero
            _store_four(target, at, a, b, c, d)
        if stage < STAGES:
            _slopes(steps, steps.curves[step, stage], factors, trial, slopes, stage * size)


@inner
def _slopes(
    steps: LinearSteps, curves: Floats, factors: Floats, x: Floats, slopes: Floats, first: int
) -> None:
    term = 0
    for row in range(steps.row_ends.size):
        a = b = c = d = splat(0.0)
        while term < steps.row_ends[row]:
            place = np.uint64(term)
            at, source, curve = (
                term * _LANES,
                steps.terms[place, 0] * _LANES,
                curves[np.uint64(steps.terms[place, 1])],
            )
            a = muladd(load(factors, at) * curve, load(x, source), a)
            b = muladd(load(factors, at + WIDTH) * curve, load(x, source + WIDTH), b)
            c = muladd(load(factors, at + 2 * WIDTH) * curve, load(x, source + 2 * WIDTH), c)
            d = muladd(load(factors, at + 3 * WIDTH) * curve, load(x, source + 3 * WIDTH), d)
            term += 1
        _store_four(slopes, first + row * _LANES, a, b, c, d)


@inner
def _store_four(target: Floats, at: int, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    store(target, at, a)
    store(target, at + WIDTH, b)
    store(target, at + 2 * WIDTH, c)
    store(target, at + 3 * WIDTH, d)


@inner
def _normalise(x: Floats, sizes: Floats, growth: Floats) -> None:
    for k in range(0, _LANES, WIDTH):
        size = splat(0.0)
        for at in range(k, x.size, _LANES):
            size += absolute(load(x, at))
        for at in range(k, x.size, _LANES):
            store(x, at, load(x, at) / size)
        store(sizes, k, size)
    for lane in range(_LANES):
        growth[lane] += math.log(sizes[lane])


@kernel
def once_round(steps: LinearSteps, factors: Floats, shares: Floats, growth: Floats, spread: Floats) -> None:
    """Run the lead and then a period from `shares` [point, state], for `factors` [point, term].

    Writes the logarithm of each total's growth over the period, and the spread of the states' own; that is
    NaN where one is not positive. `shares` become those a period after the start.
    """
    (points, states), count = shares.shape, steps.lengths.size
    x, trial, before = (
        aligned_zeros(states * _LANES),
        aligned_zeros(states * _LANES),
        aligned_zeros(states * _LANES),
    )
    slopes, own = aligned_zeros(STAGES * x.size), aligned_zeros(factors.shape[1] * _LANES)
    sizes, logs = aligned_zeros(_LANES), aligned_zeros(_LANES)
    for first in range(0, points, _LANES):
        used = min(_LANES, points - first)
        for lane in range(used):
            for state in range(states):
                x[state * _LANES + lane] = shares[first + lane, state]
            for term in range(factors.shape[1]):
                own[term * _LANES + lane] = factors[first + lane, term]
        for done in range(1, steps.lead + count + 1):
            _step(steps, (done - 1) % count, own, x, trial, slopes)
            if done % 64 == 0 or done == steps.lead or done == count or done == steps.lead + count:
                _normalise(x, sizes, logs)
            if done == steps.lead:
                for at in range(x.size):
                    before[at], logs[at % _LANES] = x[at], 0.0
            if done == count:
                for lane in range(used):
                    for state in range(states):
                        shares[first + lane, state] = x[state * _LANES + lane]
        for lane in range(used):
            low, high = math.inf, 0.0
            for at in range(lane, x.size, _LANES):
                ratio = x[at] / before[at] if min(x[at], before[at]) > 0 else 0.0
                low, high = min(low, ratio), max(high, ratio)
            growth[first + lane], spread[first + lane] = logs[lane], high / low - 1 if low > 0 else math.nan
