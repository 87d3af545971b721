"""A stream of random numbers for each lane, by xoshiro256++ (Blackman and Vigna 2021).

Word w of the state of lane l is `streams[w * lanes + l]`. A lane's numbers depend on its own state alone,
whether they are drawn for all lanes at once or for that one.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir

from .._arrays import AnyArray
from .elementary import polynomial
from .jit import inner
from .simd import WIDTH, Vector, if_less, lanewise, load, muladd, store

FIXED, GAMMA, LOGNORMAL, WEIBULL, PASSAGE = range(5)
WORDS = 4

_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS_OF_ONE = 1023 << 52
_ATANH_TERMS = tuple(2 / k for k in range(21, 2, -2))


def _on_bits(emit: Any) -> Any:
    """A function of two vectors that works on their bits, from one that emits its code."""

    def lower(builder: Any, a: Any, b: Any) -> Any:
        return builder.bitcast(emit(builder, builder.bitcast(a, _BITS), builder.bitcast(b, _BITS)), a.type)

    return lanewise(lower)


def _all(value: int) -> Any:
    return _BITS([value] * WIDTH)


def _rotated(builder: Any, bits: Any, places: int) -> Any:
    return builder.or_(builder.shl(bits, _all(places)), builder.lshr(bits, _all(64 - places)))


def _emit_output(builder: Any, first: Any, last: Any) -> Any:
    scrambled = builder.add(_rotated(builder, builder.add(first, last), 23), first)
    return builder.or_(builder.lshr(scrambled, _all(12)), _all(_BITS_OF_ONE))


_output = _on_bits(_emit_output)  # in [1, 2)
_xor = _on_bits(lambda builder, a, b: builder.xor(a, b))
_xor_shifted = _on_bits(lambda builder, a, b: builder.xor(a, builder.shl(b, _all(17))))
_xor_rotated = _on_bits(lambda builder, a, b: _rotated(builder, builder.xor(a, b), 45))
_mantissa = _on_bits(lambda builder, a, one: builder.or_(builder.and_(a, _all(2**52 - 1)), one))
_exponent_plus = _on_bits(lambda builder, a, offset: builder.or_(builder.lshr(a, _all(52)), offset))


@inner
def uniforms(streams: AnyArray, lanes: int, first: int) -> Vector:
    """Numbers in (0, 1) for the lanes from `first` on."""
    a, b = load(streams, first), load(streams, lanes + first)
    c, d = load(streams, 2 * lanes + first), load(streams, 3 * lanes + first)
    store(streams, first, _xor(a, _xor(d, b)))
    store(streams, lanes + first, _xor(b, _xor(c, a)))
    store(streams, 2 * lanes + first, _xor_shifted(_xor(c, a), b))
    store(streams, 3 * lanes + first, _xor_rotated(d, b))
    return _output(a, d) - (1 - 2.0**-53)


@inner
def log(x: Vector) -> Vector:
    """Of positive normal numbers, by the series of atanh."""
    mantissa, twos = _mantissa(x, 1.0), _exponent_plus(x, 2.0**52) - (2.0**52 + 1023)
    twos = if_less(mantissa, math.sqrt(2.0), twos, twos + 1.0)
    mantissa = if_less(mantissa, math.sqrt(2.0), mantissa, mantissa * 0.5)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    total = muladd(polynomial(square, _ATANH_TERMS), square, 2.0)
    return muladd(twos, math.log(2.0), total * ratio)


@inner
def _rotate(bits: np.uint64, places: int) -> np.uint64:
    return (bits << np.uint64(places)) | (bits >> np.uint64(64 - places))


@inner
def uniform(streams: AnyArray, lanes: int, lane: int) -> float:
    """The same for one lane."""
    a, b, c, d = streams[lane], streams[lanes + lane], streams[2 * lanes + lane], streams[3 * lanes + lane]
    streams[lane], streams[lanes + lane] = a ^ d ^ b, b ^ c ^ a
    streams[2 * lanes + lane], streams[3 * lanes + lane] = c ^ a ^ (b << np.uint64(17)), _rotate(d ^ b, 45)
    return (float((_rotate(a + d, 23) + a) >> np.uint64(12)) + 0.5) * 2.0**-52


@inner
def _normal(streams: AnyArray, lanes: int, lane: int) -> float:
    radius = math.sqrt(-2 * math.log(uniform(streams, lanes, lane)))
    return radius * math.cos(2 * math.pi * uniform(streams, lanes, lane))


@inner
def _gamma(streams: AnyArray, lanes: int, lane: int, shape: float) -> float:
    """By the method of Marsaglia and Tsang (2000)."""
    factor = 1.0
    if shape < 1:
        factor, shape = uniform(streams, lanes, lane) ** (1 / shape), shape + 1
    centre = shape - 1 / 3
    while True:
        normal = _normal(streams, lanes, lane)
        cube = (1 + normal / math.sqrt(9 * centre)) ** 3
        if cube > 0:
            chance = math.log(uniform(streams, lanes, lane))
            if chance < normal**2 / 2 + centre * (1 - cube + math.log(cube)):
                return factor * centre * cube


@inner
def delay(streams: AnyArray, lanes: int, lane: int, law: int, shape: float, scale: float) -> float:
    if law == GAMMA:
        return scale * _gamma(streams, lanes, lane, shape)
    if law == LOGNORMAL:
        return scale * math.exp(shape * _normal(streams, lanes, lane))
    if law == WEIBULL:
        return scale * math.pow(-math.log(uniform(streams, lanes, lane)), 1 / shape)
    return scale


@inner
def binomial(streams: AnyArray, lanes: int, lane: int, trials: float, chance: float) -> float:
    """Exact for any size: the median of the trials' uniform numbers halves them (Knuth, 3.4.1)."""
    found = 0.0
    while trials > 16:
        rank = np.floor(trials / 2) + 1
        below = _gamma(streams, lanes, lane, rank)
        median = below / (below + _gamma(streams, lanes, lane, trials + 1 - rank))
        if median < chance:
            found, trials, chance = found + rank, trials - rank, (chance - median) / (1 - median)
        else:
            trials, chance = rank - 1, chance / median
    for _ in range(int(trials)):
        found += uniform(streams, lanes, lane) < chance
    return found


@inner
def poisson(streams: AnyArray, lanes: int, lane: int, mean: float) -> float:
    """Likewise, from the time of an arrival that comes late."""
    found = 0.0
    while mean > 16:
        rank = np.floor(0.875 * mean)
        time = _gamma(streams, lanes, lane, rank)
        if time >= mean:
            return found + binomial(streams, lanes, lane, rank - 1, mean / time)
        found, mean = found + rank, mean - time
    mean += math.log(uniform(streams, lanes, lane))
    while mean > 0:
        found, mean = found + 1, mean + math.log(uniform(streams, lanes, lane))
    return found
