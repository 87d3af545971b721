"""exp, sin and cos of a vector, by range reduction and polynomials, to a few units in the last place of 1.

A library call for each lane would cost more than all the rest of a model's equations.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from .jit import inner
from .simd import Vector, if_less, maximum, minimum, muladd, negated_if_odd, with_exponent


def _economised(taylor: list[float], low: float, high: float, terms: int) -> tuple[float, ...]:
    """A shorter polynomial that is as good on the interval, with its highest term first."""
    tail = Polynomial([0.0] * terms + taylor[terms:]).convert(kind=Chebyshev, domain=[low, high])
    return tuple(np.add(taylor[:terms], tail.truncate(terms).convert(kind=Polynomial).coef).tolist()[::-1])


_EXP = _economised([1 / math.factorial(k) for k in range(2, 16)], -0.35, 0.35, 10)
_SIN = _economised([(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 13)], 0, 2.47, 8)
_COS = _economised([(-1) ** k / math.factorial(2 * k) for k in range(1, 13)], 0, 2.47, 8)
# The leading parts end in zero bits, so that their whole multiples are exact.
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_PI_HIGH, _PI_LOW = 3.1415926534682512, 1.2154201013012384e-10
_ROUNDER = 1.5 * 2.0**52


@inner
def polynomial(x: Vector, c: tuple[float, ...]) -> Vector:
    """Its even and odd terms apart, which the processor works on together."""
    square = x * x
    odd, even = muladd(square, c[0], c[2]), muladd(square, c[1], c[3])
    for k in range(4, len(c), 2):
        odd, even = muladd(odd, square, c[k]), muladd(even, square, c[k + 1])
    return muladd(odd, x, even)


@inner
def exp(x: Vector) -> Vector:
    rounded = muladd(x, 1 / math.log(2), _ROUNDER + 1023)
    twos = rounded - (_ROUNDER + 1023)
    rest = muladd(twos, -_LOG2_LOW, muladd(twos, -_LOG2_HIGH, x))
    scale = with_exponent(rounded)
    value = muladd(muladd(polynomial(rest, _EXP), rest * rest, rest), scale, scale)
    return if_less(x, -708.0, 0.0, if_less(709.0, x, math.inf, value))


@inner
def sin_or_cos(x: Vector, cosine: bool) -> Vector:
    rounded = muladd(x, 1 / math.pi, _ROUNDER)
    turns = rounded - _ROUNDER
    rest = muladd(turns, -_PI_LOW, muladd(turns, -_PI_HIGH, x))
    square = rest * rest
    if cosine:
        value = muladd(polynomial(square, _COS), square, 1.0)
    else:
        value = muladd(polynomial(square, _SIN), square * rest, rest)
    return minimum(maximum(negated_if_odd(value, rounded), -1.0), 1.0)
