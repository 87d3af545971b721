"""Exact binomial, Poisson, gamma and normal numbers, for a vector of lanes at once.

`stream` holds the generators of those lanes. A rejection method goes on until every lane has accepted.
"""

import math

from .._arrays import AnyArray
from .elementary import exp, sin_or_cos
from .jit import inlined, inner
from .randomness import log, uniforms
from .simd import WIDTH, Vector, absolute, floor, if_less, least, maximum, minimum, splat, sqrt

_INVERTED_BELOW = 25.0  # a mean; from there on rejection is quicker
_ENDLESS = 1e30  # trials, with which a binomial law is Poisson to rounding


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
        root = maximum(normal / math.sqrt(9 * centre) + 1.0, 1e-100)
        cube = root * root * root
        bound = normal * normal * 0.5 + (1.0 - cube + log(cube)) * centre
        accepted = if_less(log(uniforms(stream, WIDTH, 0)), bound, cube * centre, -1.0)
        found = if_less(found, 0.0, accepted, found)
    return found * exp(log(uniforms(stream, WIDTH, 0)) / shape) if shape < 1 else found


@inlined
def _by_inversion(stream: AnyArray, trials: Vector, chance: Vector) -> Vector:
    odds, term = chance / (1.0 - chance), exp(trials * _log1p(chance * -1.0))
    left, found, count = uniforms(stream, WIDTH, 0) - term, splat(0.0), 0.0
    while greatest(left) > 0 and count < 200:  # rounding can leave a crumb that no term reaches
        found = if_less(0.0, left, found + 1.0, found)
        term = term * (odds * (trials - count) * (1 / (count + 1)))
        left, count = left - term, count + 1
    return minimum(found, trials)


@inlined
def _stirling_rest(k: Vector) -> Vector:
    inverse = 1.0 / (k + 1.0)
    square = inverse * inverse
    return (1 / 12 - (1 / 360 - square * (1 / 1260)) * square) * inverse


@inlined
def _by_rejection(stream: AnyArray, n: Vector, p: Vector, found: Vector) -> Vector:
    """Fills the lanes of `found` that are negative, by Hörmann's (1993) transformed rejection."""
    sd, odds, mode = sqrt(n * p * (1.0 - p)), p / (1.0 - p), floor((n + 1.0) * p)
    b = sd * 2.53 + 1.15
    a, height = b * 0.0248 + p * 0.01 - 0.0873, (5.1 / b + 2.83) * sd
    at_mode = (mode + 0.5) * log((mode + 1.0) / (odds * (n - mode + 1.0)))
    at_mode += _stirling_rest(mode) + _stirling_rest(n - mode)
    while least(found) < 0:
        u, v = uniforms(stream, WIDTH, 0) - 0.5, uniforms(stream, WIDTH, 0)
        inverse = 1.0 / (0.5 - absolute(u))
        tried = floor((a * inverse * 2.0 + b) * u + n * p + 0.5)
        k = minimum(maximum(tried, 0.0), n)
        ratio = at_mode + (n + 1.0) * _log1p(maximum((k - mode) / (n - k + 1.0), 1e-16 - 1))
        ratio += (k + 0.5) * log(odds * (n - k + 1.0) / (k + 1.0))
        ratio -= _stirling_rest(k) + _stirling_rest(n - k)
        accepted = if_less(ratio, log(v * height / (a * inverse * inverse + b)), -1.0, tried)
        found = if_less(found, 0.0, if_less(n, tried, -1.0, accepted), found)
    return found


@inner
def binomials(stream: AnyArray, trials: Vector, chance: Vector) -> Vector:
    rare = minimum(chance, 1.0 - chance)
    mean, found = trials * rare, splat(0.0)
    if least(mean) < _INVERTED_BELOW and greatest(mean) > 0:
        found = _by_inversion(stream, if_less(mean, _INVERTED_BELOW, trials, 0.0), rare)
    if greatest(mean) >= _INVERTED_BELOW:
        # The lanes that are done get harmless numbers.
        n, p = if_less(mean, _INVERTED_BELOW, 100.0, trials), if_less(mean, _INVERTED_BELOW, 0.5, rare)
        found = _by_rejection(stream, n, p, if_less(mean, _INVERTED_BELOW, found, -1.0))
    return if_less(0.5, chance, trials - found, found)


@inner
def poissons(stream: AnyArray, mean: Vector) -> Vector:
    return binomials(stream, splat(_ENDLESS), mean * (1 / _ENDLESS))
