"""Exact binomial, Poisson, gamma and normal numbers, for many lanes at once.

`stream` holds the generators of those lanes. A rejection method goes on until every lane has accepted.
"""

import math

from .._arrays import AnyArray, Floats
from .elementary import exp, sin_or_cos
from .jit import inlined, inner
from .randomness import log, uniforms
from .simd import WIDTH, Vector, absolute, floor, if_less, least, load, maximum, minimum, splat, sqrt, store

_INVERTED_BELOW = 25.0  # a mean; from there on rejection is quicker
ENDLESS = 1e30  # trials, with which a binomial law is Poisson to rounding
LANES = 64
TRIALS, CHANCES, DRAWN, _OWNERS, _N, _P, _U, _V, WORK = range(0, 9 * LANES, LANES)  # rows, and their end


@inlined
def greatest(x: Vector) -> float:
    return -float(least(x * -1.0))


@inlined
def _log1p(x: Vector) -> Vector:
    rounded = x + 1.0
    return log(rounded) + (x - (rounded - 1.0)) / rounded


@inner
def normals(stream: AnyArray) -> Vector:
    radius = sqrt(log(uniforms(stream, WIDTH, 0)) * -2.0)
    return radius * sin_or_cos(uniforms(stream, WIDTH, 0) * (2 * math.pi), True)


@inner
def gammas(stream: AnyArray, shape: float) -> Vector:
    """With the scale 1, by the method of Marsaglia and Tsang (2000)."""
    centre = shape + (shape < 1) - 1 / 3
    found = splat(-1.0)
    while least(found) < 0:
        normal = normals(stream)
        root = maximum(normal * (1 / math.sqrt(9 * centre)) + 1.0, 1e-100)
        cube = root * root * root
        bound = normal * normal * 0.5 + (1.0 - cube + log(cube)) * centre
        accepted = if_less(log(uniforms(stream, WIDTH, 0)), bound, cube * centre, -1.0)
        found = if_less(found, 0.0, accepted, found)
    return found * exp(log(uniforms(stream, WIDTH, 0)) * (1 / shape)) if shape < 1 else found


@inlined
def _by_inversion(stream: AnyArray, trials: Vector, chance: Vector) -> Vector:
    drawn, found, count = uniforms(stream, WIDTH, 0), splat(0.0), 0.0
    if greatest(drawn + trials * chance) < 1:  # the chance of none is at least 1 less the mean
        return found
    odds, term = chance / (1.0 - chance), exp(trials * _log1p(chance * -1.0))
    left = drawn - term
    while greatest(left) > 0 and count < 200:  # rounding can leave a crumb that no term reaches
        for _ in range(4):  # a look at all lanes costs more than a term
            found = if_less(0.0, left, found + 1.0, found)
            term = term * (odds * (trials - count) * (1 / (count + 1)))
            left, count = left - term, count + 1
    return minimum(found, trials)


@inlined
def _stirling_rest(inverse: Vector) -> Vector:
    """Of log k!, from 1 / (k + 1)."""
    square = inverse * inverse
    return (1 / 12 - (1 / 360 - square * (1 / 1260)) * square) * inverse


@inlined
def _inverses(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """By one division, which is the slowest of the operations."""
    both = 1.0 / (a * b)
    return both * b, both * a


@inlined
def _hat(n: Vector, p: Vector, u: Vector) -> tuple[Vector, Vector, Vector, Vector, Vector]:
    """Hörmann's (1993) transformed rejection: its a and b, the sd, and the candidate with its stretch."""
    sd, stretch = sqrt(n * p * (1.0 - p)), 1.0 / (0.5 - absolute(u))
    b = sd * 2.53 + 1.15
    a = b * 0.0248 + p * 0.01 - 0.0873
    return a, b, sd, floor((a * stretch * 2.0 + b) * u + n * p + 0.5), stretch


@inlined
def _tested(n: Vector, p: Vector, u: Vector, v: Vector) -> Vector:
    """The candidate of two uniform numbers, or -1 if it is rejected."""
    (a, b, sd, tried, stretch), mode = _hat(n, p, u), floor((n + 1.0) * p)
    over_b, over_q = _inverses(b, 1.0 - p)
    k, height, odds = minimum(maximum(tried, 0.0), n), (over_b * 5.1 + 2.83) * sd, p * over_q
    over_mode, over_others = _inverses(mode + 1.0, n - mode + 1.0)
    over_k, over_rest = _inverses(k + 1.0, n - k + 1.0)
    ratio = (n + 1.0) * _log1p(maximum((k - mode) * over_rest, 1e-16 - 1))
    ratio += (
        (k + 0.5) * log(odds * (n - k + 1.0) * over_k) - _stirling_rest(over_k) - _stirling_rest(over_rest)
    )
    ratio -= (mode + 0.5) * log(odds * (n - mode + 1.0) * over_mode)
    ratio += _stirling_rest(over_mode) + _stirling_rest(over_others)
    accepted = if_less(ratio, log(v * height / (a * stretch * stretch + b)), -1.0, maximum(tried, -1.0))
    return if_less(n, tried, -1.0, accepted)


@inlined
def _first_attempt(stream: AnyArray, work: Floats, lane: int) -> Vector:
    """How many of the rarer outcome, or -1 where a candidate needs the full test."""
    trials, chance = load(work, TRIALS + lane), load(work, CHANCES + lane)
    rare = minimum(chance, 1.0 - chance)
    mean, found = trials * rare, splat(0.0)
    if least(mean) < _INVERTED_BELOW and greatest(mean) > 0:
        found = _by_inversion(stream, if_less(mean, _INVERTED_BELOW, trials, 0.0), rare)
    if greatest(mean) >= _INVERTED_BELOW:
        u, v = uniforms(stream, WIDTH, 0) - 0.5, uniforms(stream, WIDTH, 0)
        store(work, _U + lane, u)
        store(work, _V + lane, v)
        _, b, _, tried, _ = _hat(trials, rare, u)
        surely = if_less(0.43, absolute(u), -1.0, if_less(v * b, b * 0.92 - 4.2, tried, -1.0))
        found = if_less(mean, _INVERTED_BELOW, found, surely)
    return found


@inner
def draw_binomials(stream: AnyArray, work: Floats) -> None:
    """Fills the row DRAWN from the rows TRIALS and CHANCES."""
    lowest = splat(0.0)
    for lane in range(0, LANES, WIDTH):
        found = _first_attempt(stream, work, lane)
        store(work, DRAWN + lane, found)
        lowest = minimum(lowest, found)
    if least(lowest) < 0:
        _settle_the_rest(stream, work)
    for lane in range(0, LANES, WIDTH):
        found, trials = load(work, DRAWN + lane), load(work, TRIALS + lane)
        store(work, DRAWN + lane, if_less(0.5, load(work, CHANCES + lane), trials - found, found))


@inlined
def _settle_the_rest(stream: AnyArray, work: Floats) -> None:
    """The full test is costly, so the few lanes that need it are packed together for each round."""
    waiting, fresh = 0, False
    for lane in range(LANES):
        work[_OWNERS + waiting] = lane
        waiting += work[DRAWN + lane] < 0
    while waiting:
        for place in range(waiting):
            lane = int(work[_OWNERS + place])
            work[_N + place], work[_P + place] = work[TRIALS + lane], work[CHANCES + lane]
            work[_U + place], work[_V + place] = work[_U + lane], work[_V + lane]
        for place in range(0, waiting, WIDTH):
            u, v, p = load(work, _U + place), load(work, _V + place), load(work, _P + place)
            if fresh:
                u, v = uniforms(stream, WIDTH, 0) - 0.5, uniforms(stream, WIDTH, 0)
            store(work, _N + place, _tested(load(work, _N + place), minimum(p, 1.0 - p), u, v))
        tested, waiting, fresh = waiting, 0, True
        for place in range(tested):
            owner = work[_OWNERS + place]
            work[DRAWN + int(owner)], work[_OWNERS + waiting] = work[_N + place], owner
            waiting += work[_N + place] < 0
