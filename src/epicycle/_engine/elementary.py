"""exp and sin of a vector, by range reduction and Taylor polynomials, to two units in the last place.

A library call for each lane would cost more than all the rest of a model's equations.
"""

import math

from .jit import inner
from .simd import Vector, floor, if_less, maximum, minimum, muladd, power_of_two, splat

_EXP_TERMS = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_SIN_TERMS = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1))
# The leading parts end in zero bits, so that their whole multiples are exact.
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_PI_HIGH, _PI_LOW = 3.1415926534682512, 1.2154201013012384e-10


@inner
def exp(x: Vector) -> Vector:
    twos = floor(muladd(x, 1 / math.log(2), 0.5))
    rest = muladd(twos, -_LOG2_LOW, muladd(twos, -_LOG2_HIGH, x))
    total = splat(_EXP_TERMS[0])
    for k in range(1, len(_EXP_TERMS)):
        total = muladd(total, rest, _EXP_TERMS[k])
    return if_less(x, -708.0, 0.0, if_less(709.0, x, math.inf, total * power_of_two(twos)))


@inner
def shifted_sin(x: Vector, half_turns: float) -> Vector:
    """sin(x + pi * half_turns)."""
    turns = floor(muladd(x, 1 / math.pi, 0.5 + half_turns))
    removed = half_turns - turns
    rest = muladd(removed, _PI_LOW, muladd(removed, _PI_HIGH, x))
    rest = rest * muladd(floor(turns * 0.5), 4.0, muladd(turns, -2.0, 1.0))
    square = rest * rest
    total = splat(_SIN_TERMS[0])
    for k in range(1, len(_SIN_TERMS)):
        total = muladd(total, square, _SIN_TERMS[k])
    return minimum(maximum(muladd(total * square, rest, rest), -1.0), 1.0)
